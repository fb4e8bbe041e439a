//! A template in each form that a testbench may want.

use std::path::Path;

use anyhow::{Result, bail};
use serde_json::{Value, json};
use tracewright_optimizer::templates::{Finding, Measured};
use tracewright_schemas::template::{Directives, Template};

use crate::{files, shell};

/// A user's own text, in which `{DIRECTIVE.VALUE}` stands for a weight.
pub(super) struct Pattern {
    text: String,
    extension: String,
}

impl Pattern {
    pub fn read(path: &Path, directives: &Directives) -> Result<Pattern> {
        let text = files::read_text(path)?;
        let placeholders = text.split('{').skip(1).filter_map(|piece| piece.split_once('}')?.0.split_once('.'));
        let known: Vec<(&str, &str)> =
            placeholders.filter(|(directive, _)| directives.0.contains_key(*directive)).collect();
        if let Some((directive, value)) =
            known.iter().find(|(directive, value)| !directives.0[*directive].iter().any(|known| known == value))
        {
            bail!("{}: the directive `{directive}` has no value `{value}`", path.display());
        } else if known.is_empty() {
            bail!("{}: the pattern has no `{{DIRECTIVE.VALUE}}` to fill in", path.display());
        }
        let extension = path.extension().map_or("txt".into(), |extension| extension.to_string_lossy().into_owned());
        let is_taken = ["json", "plusargs", "svh"].contains(&extension.as_str());
        Ok(Pattern { text, extension: if is_taken { format!("own.{extension}") } else { extension } })
    }
}

/// A name as SystemVerilog reads it: a number, an identifier, or else an escaped identifier.
fn verilog_name(name: &str) -> String {
    let is_plain =
        !name.is_empty() && name.trim_start_matches('-').chars().all(|c| c.is_ascii_alphanumeric() || "_'".contains(c));
    if is_plain { name.into() } else { format!("\\{} ", name.replace(|c: char| !c.is_ascii_graphic(), "_")) }
}

fn dist(template: &Template) -> String {
    let weights: Vec<_> = template.whole_weights().collect();
    let constraint = |values: &[(&str, &str, u64)]| {
        let items: Vec<String> =
            values.iter().map(|(_, value, weight)| format!("{} := {weight}", verilog_name(value))).collect();
        format!(
            "constraint {} {{ {} dist {{ {} }}; }}\n",
            verilog_name(&format!("{}_weights", values[0].0)),
            verilog_name(values[0].0),
            items.join(", ")
        )
    };
    weights.chunk_by(|a, b| a.0 == b.0).map(constraint).collect()
}

/// Writes `stem` with the extensions `json`, `plusargs`, `svh` and the pattern's own.
pub(super) fn write_all(
    stem: &Path,
    finding: &Finding,
    baseline: &Measured,
    origin: Value,
    pattern: Option<&Pattern>,
) -> Result<()> {
    let (template, measured) = (
        Template { directives: finding.directives.clone() },
        Some(finding.measured).filter(|measured| measured.runs > 0),
    );
    let gain = measured.map_or("not yet measured".into(), |measured| {
        format!(
            "hit a target in {} of {} fresh runs, against {} of {} for uniform weights",
            measured.runs_hit, measured.runs, baseline.runs_hit, baseline.runs
        )
    });
    files::write(
        &stem.with_extension("plusargs"),
        template.plusargs().map(|plusarg| plusarg + "\n").collect::<String>(),
    )?;
    files::write(
        &stem.with_extension("svh"),
        format!("// From Tracewright: {origin}\n// This template: {gain}.\n{}", dist(&template)),
    )?;
    if let Some(Pattern { text, extension }) = pattern {
        let weight_of = |name: &str| {
            template.whole_weights().find(|(directive, value, _)| name.split_once('.') == Some((directive, value)))
        };
        files::write(
            &stem.with_extension(extension),
            shell::fill_placeholders(text, |name| Some(weight_of(name)?.2.to_string())),
        )?;
    }
    let document = json!({"directives": template.directives, "origin": origin, "measured": measured, "baseline": baseline, "seeds": finding.seeds});
    files::write_json(&stem.with_extension("json"), &document)
}

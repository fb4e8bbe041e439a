mod waveform;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::json;
use tracewright_folcsl::quote;
use tracewright_run::{Analysis, Spec};
use tracewright_schemas::config::TraceConfig;
use tracewright_sftag::{Findings, MineOptions};

use super::flags::LearningFlags;
use super::map::Opening;
use super::mine::mine;
use super::{Status, finish};
use crate::files;
use crate::inputs::{Writer, analyse_file};

const CONFIG: &str = "tracewright.toml";
const RULES: &str = "rules.fol";

#[derive(Args)]
pub struct Init {
    /// A trace or a waveform of a run that is known to be good. Its folder is watched for more like it.
    trace: PathBuf,
    /// The folder to write tracewright.toml and rules.fol into.
    #[arg(long, short, value_name = "DIR", default_value = ".")]
    out: PathBuf,
    #[command(flatten)]
    flags: LearningFlags,
}

/// What is written.
struct Start {
    rules: String,
    /// Judges the runs beside those rules.
    pack: Option<&'static str>,
    /// The config's `[wave]` table.
    map: String,
    /// For the message.
    contents: String,
}

impl Init {
    pub fn run(self, json: bool) -> Result<Status> {
        let [config, rules] = [CONFIG, RULES].map(|name| self.out.join(name));
        for path in [&config, &rules] {
            ensure!(!path.exists(), "{} exists already, and is left as it is", path.display());
        }
        ensure!(!files::is_stdin(&self.trace), "`init` needs a file, since it watches that file's folder");
        let spec = self.flags.spec()?;
        let guess = if spec.map.is_none() { Opening::of(&self.trace, None)?.guess } else { None };
        let start = match guess {
            Some(guess) => waveform::start(&guess)?,
            None => self.mined_start(&spec)?,
        };
        std::fs::create_dir_all(&self.out)?;
        let config_text = config_text(&self.trace.canonicalize()?, &self.out.canonicalize()?, &spec, &start)?;
        files::write(&rules, &start.rules).and_then(|()| files::write(&config, config_text))?;
        let text = format!(
            "wrote {} and {} with {}\nnext: tracewright serve {0}\n",
            config.display(),
            rules.display(),
            start.contents
        );
        finish(json, &json!({"config": config.to_string_lossy(), "rules": rules.to_string_lossy()}), &text)
    }

    fn mined_start(&self, spec: &Spec) -> Result<Start> {
        let options = MineOptions { drained: spec.drained, ..MineOptions::default() };
        let found = mine(std::slice::from_ref(&self.trace), spec.clone(), options)?;
        if found.mined.rules.is_empty() {
            crate::present::note("warning", "nothing happened often enough to support a rule; give a longer trace");
        }
        let (rules, has_pack) = starter_rules(&found, &self.trace, spec)?;
        let map = spec
            .map
            .as_ref()
            .map(|map| toml::to_string(&json!({"wave": toml::Table::try_from(map).ok()})))
            .transpose()?;
        Ok(Start {
            rules,
            pack: has_pack.then_some(if map.is_some() { "pack:auto" } else { "pack:riscv" }),
            map: map.map_or(String::new(), |map| format!("\n{map}")),
            contents: format!("{} mined rule(s)", found.mined.rules.len()),
        })
    }
}

/// The mined rules, one that any trace can start with, and a bin for each stage. Also whether the trace is judged by
/// a pack when there are no rules, as a commit log or a bus is.
fn starter_rules(mined: &Findings, trace: &Path, spec: &Spec) -> Result<(String, bool)> {
    let mut has_pack = false;
    let mut stages = std::collections::BTreeSet::new();
    let mut spec = spec.clone();
    spec.builds_graph = true;
    analyse_file(&Analysis::new(spec)?, trace, Writer::Finished, &|_| (), &mut |run| {
        has_pack |= !run.summary.rules.is_empty();
        let entered = run
            .summary
            .graph
            .iter()
            .flat_map(|graph| &graph.edges)
            .filter(|edge| edge.to != tracewright_schemas::graph::END);
        stages.extend(
            entered
                .flat_map(|edge| edge.to.split('&'))
                .filter(|stage| !stage.contains([',', '*']))
                .map(|stage| format!("\"{}\"", quote(stage).trim_matches('"'))),
        );
    });
    let stages = stages.into_iter().collect::<Vec<_>>().join(", ");
    let text = format!(
        "{mined}\n# Add your own rules here.\nrule has_a_stage: forall z, z.s != \"\";\n\n\
         coverpoint stage: each event z, z.s {{ {stages}, ignore other = default }};\n"
    );
    Ok((text, has_pack))
}

fn config_text(trace: &Path, out: &Path, spec: &Spec, start: &Start) -> Result<String> {
    let pack = start.pack.map_or(String::new(), |pack| format!(", \"{pack}\""));
    let map = &start.map;
    let folder = trace.parent().unwrap_or(Path::new("/"));
    let name = trace.extension().map_or_else(
        || globset::escape(&trace.file_name().unwrap_or_default().to_string_lossy()),
        |extension| format!("*.{}", extension.to_string_lossy()),
    );
    let glob = folder.strip_prefix(out).unwrap_or(folder).join("**").join(name);
    let (mut settings, defaults) =
        (toml::Table::try_from(&spec.trace)?, toml::Table::try_from(TraceConfig::default())?);
    settings.retain(|key, value| defaults.get(key) != Some(value));
    let trace_table = if settings.is_empty() { String::new() } else { format!("\n[trace]\n{settings}") };
    Ok(format!(
        "state = \"state\"\nrules = [\"{RULES}\"{pack}]\nwatch = [{}]\n{}\n[listen]\nhttp = \"127.0.0.1:9464\"\ntcp = \"127.0.0.1:9465\"\n{trace_table}{map}",
        toml::Value::from(glob.to_string_lossy().as_ref()),
        if spec.drained { "drained = true\n" } else { "" }
    ))
}

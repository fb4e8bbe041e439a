//! `tracewright mine --update`.

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Result, ensure};
use indexmap::IndexMap;
use serde::Serialize;
use tracewright_run::Spec;
use tracewright_schemas::events::{Cell, Rows};
use tracewright_sftag::loosen;
use tracewright_trace::{RunEnd, RunStart};

use super::accepted::Accepted;
use super::{Mine, Named};
use crate::cli::traces::Visitor;
use crate::cli::{Status, finish};
use crate::{files, rule_files};

/// A column with more values than this is no stage.
const MOST_STAGES: usize = 128;

#[derive(Default)]
struct Survey {
    column: Option<usize>,
    names: IndexMap<Cell, String>,
    /// Of the present run.
    first_cycle: Option<i64>,
    longest_run: u64,
}

impl Visitor for Named<'_, Survey> {
    fn start(&mut self, start: RunStart<'_>) -> Result<()> {
        self.visitor.column = start.layout.stage;
        self.visitor.first_cycle = None;
        Ok(())
    }

    fn events(&mut self, rows: &Rows<'_>) -> Result<()> {
        if let Some(&first) = rows.batch.times[rows.range.clone()].first() {
            self.visitor.first_cycle.get_or_insert(first);
            self.last_cycle(rows.batch.times[rows.range.end - 1]);
        }
        let Survey { column: Some(column), names, .. } = self.visitor else { return Ok(()) };
        for cell in rows.range.clone().map(|row| rows.batch.columns[*column].get(row)) {
            if names.len() < MOST_STAGES && cell != Cell::EMPTY {
                names.entry(cell).or_insert_with(|| rows.texts.spell(cell).into());
            }
        }
        Ok(())
    }

    fn last_cycle(&mut self, cycle: i64) {
        let length = self.visitor.first_cycle.map_or(0, |first| cycle.abs_diff(first));
        self.visitor.longest_run = self.visitor.longest_run.max(length);
    }

    fn end(&mut self, _: &RunEnd) -> Result<()> {
        Ok(())
    }
}

#[derive(Serialize)]
struct Report<'a> {
    loosened: &'a [String],
    dropped: &'a [String],
    diff: &'a str,
    text: &'a str,
}

pub(super) fn run(file: &Path, flags: &Mine, mut spec: Spec, json: bool) -> Result<Status> {
    let name = file.display().to_string();
    // For the files that it includes.
    rule_files::add_rules(&mut spec, &[file.into()], Path::new(""))?;
    ensure!(file.is_file(), "--update rewrites a rule file, and {name} is none");
    let before = spec.rules.pop().map(|(_, text)| text).unwrap_or_default();
    let mut stages = Survey::default();
    let accepted = Accepted::read(&flags.traces, spec, vec!["s".into()], &mut stages)?;
    let cycles = stages.longest_run;
    let stages: Vec<String> = stages.names.into_values().collect();
    let violated_in = |text: &str| -> Result<HashSet<String>> {
        Ok(accepted.check(&name, text)?.into_iter().map(|breach| breach.rule).collect())
    };
    let after =
        loosen(&before, &accepted.analysis(&name, &before)?.rules, (&stages, cycles), flags.margin, violated_in)?;
    let is_changed = after.text != before;
    let mut left: Vec<String> =
        if is_changed { violated_in(&after.text)?.into_iter().collect() } else { after.left.clone() };
    left.sort_unstable();
    ensure!(
        left.is_empty(),
        "{name} is unchanged: the runs violate {}, which cannot be loosened there; edit that yourself first",
        left.join(", ")
    );
    if is_changed && !flags.dry_run {
        // A link keeps pointing to the file.
        files::write(&file.canonicalize()?, &after.text)?;
    }
    let diff = similar::TextDiff::from_lines(&before, &after.text).unified_diff().header(&name, &name).to_string();
    let outcome = match (is_changed, flags.dry_run) {
        (false, _) => format!("{name} already admits these runs\n"),
        (true, dry_run) => format!(
            "{diff}{} rule(s) loosened and {} dropped{}\n",
            after.loosened.len(),
            after.dropped.len(),
            if dry_run { "; nothing was written" } else { "" }
        ),
    };
    finish(
        json,
        &Report { loosened: &after.loosened, dropped: &after.dropped, diff: &diff, text: &after.text },
        &outcome,
    )
}

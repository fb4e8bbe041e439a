//! Traces that are known to be good, which are read more than once.

use std::path::PathBuf;

use anyhow::{Result, bail};
use tempfile::TempDir;
use tracewright_run::{Analysis, Spec};
use tracewright_trace::Hints;

use super::Named;
use crate::cli::Status;
use crate::cli::traces::{Visitor, expand, visit_gathering};
use crate::files;
use crate::inputs::{Input, analyse_all};
use crate::present::remarks::Remarks;

pub struct Accepted {
    inputs: Vec<Input>,
    spec: Spec,
    /// Holds copies of the inputs that can be read only once.
    _spool: TempDir,
}

/// A run's first violation of a rule.
pub struct Breach {
    pub rule: String,
    /// Runs are numbered in the order in which they are read.
    pub run: usize,
    pub place: String,
}

impl Accepted {
    /// Shows them to `visitor`, with the long texts of `named_columns` spelt out.
    pub(super) fn read<V>(
        paths: &[PathBuf],
        spec: Spec,
        named_columns: Vec<String>,
        visitor: &mut V,
    ) -> Result<Accepted>
    where
        for<'a> Named<'a, V>: Visitor,
    {
        let spool = tempfile::tempdir()?;
        let mut inputs = Vec::new();
        let mut hints = Hints::default();
        hints.explores = true;
        let mut remarks = Remarks::default();
        for (number, mut path) in expand(paths)?.into_iter().enumerate() {
            let mut named = Named { visitor, source: path.display().to_string() };
            if files::is_stdin(&path) || path.metadata().is_ok_and(|found| !found.is_file()) {
                let copy = spool.path().join(number.to_string());
                std::io::copy(&mut files::open(&path)?, &mut std::fs::File::create(&copy)?)?;
                path = copy;
            }
            let columns = Some(named_columns.clone());
            let status = visit_gathering(&path, &spec, columns, hints.clone(), &mut remarks, &mut named);
            if !matches!(status, Ok(Status::Passed)) {
                remarks.print();
                status?;
                bail!("rules are mined from clean traces only; --skip-malformed goes on without those rows");
            }
            inputs.push(Input::Named(path));
        }
        remarks.print();
        Ok(Accepted { inputs, spec, _spool: spool })
    }

    pub fn analysis(&self, name: &str, rules: &str) -> Result<std::sync::Arc<Analysis>> {
        let mut spec = self.spec.clone();
        spec.rules = vec![(name.into(), rules.into())];
        spec.limits.max_violations = 1;
        Ok(Analysis::new(spec)?)
    }

    pub fn check(&self, name: &str, rules: &str) -> Result<Vec<Breach>> {
        let mut errors = Vec::new();
        let mut breaches = Vec::new();
        let mut number = 0;
        analyse_all(&self.analysis(name, rules)?, &self.inputs, |_, run| {
            let summary = &run.summary;
            let has_skipped = self.spec.skips_malformed && summary.malformed > 0;
            errors.extend(run.first_error().filter(|_| !has_skipped));
            for tally in summary.rules.iter().filter(|tally| tally.violated > 0) {
                let first = summary.violations.iter().find(|violation| violation.rule == tally.name);
                let cycle = first.and_then(|violation| violation.time).map(|time| format!(" at cycle {time}"));
                let place = format!("{}{}", summary.name, cycle.unwrap_or_default());
                breaches.push(Breach { rule: tally.name.clone(), run: number, place });
            }
            number += 1;
        });
        errors.into_iter().next().map_or(Ok(breaches), |error| Err(error.into()))
    }
}

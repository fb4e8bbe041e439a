use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::json;
use tracewright_schemas::events::Rows;
use tracewright_sftag::{ArbiterStudy, ArbiterTable, Selection};
use tracewright_trace::{RunEnd, RunStart};

use super::selecting::Selecting;
use super::traces::Visitor;
use super::{Status, finish};
use crate::present;

#[derive(Args)]
pub struct Arbiter {
    #[arg(value_name = "TRACE", required = true)]
    traces: Vec<PathBuf>,
    /// The stage that instructions compete to leave.
    #[arg(long)]
    stage: String,
    /// The column with each instruction's class.
    #[arg(long, value_name = "COLUMN", default_value = "h")]
    by: String,
    /// Rows of the table to print.
    #[arg(long, value_name = "N", default_value_t = 15)]
    show: usize,
    #[command(flatten)]
    selecting: Selecting,
}

struct Studies<'a> {
    stage: &'a str,
    selection: &'a Selection,
    study: Option<ArbiterStudy>,
    table: ArbiterTable,
}

impl Visitor for Studies<'_> {
    fn start(&mut self, start: RunStart<'_>) -> Result<()> {
        self.study = Some(ArbiterStudy::new(start.layout, self.stage, self.selection)?);
        Ok(())
    }

    fn events(&mut self, rows: &Rows<'_>) -> Result<()> {
        Ok(self.study.iter_mut().try_for_each(|study| study.events(rows))?)
    }

    fn end(&mut self, _: &RunEnd) -> Result<()> {
        self.table.merge(&self.study.take().map(ArbiterStudy::finish).transpose()?.unwrap_or_default());
        Ok(())
    }
}

impl Arbiter {
    pub fn run(self, json: bool) -> Result<Status> {
        let selection = self.selecting.selection(Some(self.by))?;
        let new = || Studies { stage: &self.stage, selection: &selection, study: None, table: ArbiterTable::default() };
        let (Studies { table, .. }, status) =
            self.selecting.visit_all(&self.traces, &selection, new, |mut all, more| {
                all.table.merge(&more.table);
                all
            })?;
        ensure!(
            !table.rows.is_empty(),
            "no instruction was ever in a stage `{}`; `tracewright graph` lists the stages",
            self.stage
        );
        let rows: Vec<_> = table
            .rows
            .iter()
            .map(|((present, leaving), cycles)| json!({"present": present, "leaving": leaving, "cycles": cycles}))
            .collect();
        let result = if json {
            json!({"classes": table.classes, "table": rows, "rules": table.rules(), "priorities": table.priorities()})
        } else {
            json!({})
        };
        finish(json, &result, &if json { String::new() } else { present::graph::arbiter(&table, self.show) })
            .map(|_| status)
    }
}

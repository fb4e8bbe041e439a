//! `tracewright mine`.

mod accepted;
mod update;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use indexmap::IndexMap;
use serde::Serialize;
use tracewright_run::Spec;
use tracewright_schemas::events::Rows;
use tracewright_sftag::{CLASS_COLUMNS, Findings, MineOptions, Miner};
use tracewright_trace::{RunEnd, RunStart};

use self::accepted::Accepted;
use super::flags::LearningFlags;
use super::traces::Visitor;
use super::{Status, finish};
use crate::present;

#[derive(Args)]
pub struct Mine {
    /// Traces of runs that are known to be good, or folders of them.
    #[arg(value_name = "TRACE", required = true)]
    traces: Vec<PathBuf>,
    /// Loosen this rule file until it admits the traces, and show the change.
    #[arg(long, value_name = "FILE", conflicts_with_all = ["by", "min_support"])]
    update: Option<PathBuf>,
    /// Show what --update would change, and leave the file as it is.
    #[arg(long, requires = "update")]
    dry_run: bool,
    /// The observations that a rule needs.
    #[arg(long, value_name = "N", default_value_t = MineOptions::default().min_support)]
    min_support: u64,
    /// How far at least to move out a limit that may not be a hard one, as a share of the largest value seen.
    #[arg(long, value_name = "SHARE", default_value_t = MineOptions::default().margin)]
    margin: f64,
    /// The column with each instruction's class [default: h, class, kind, op, mnemonic, cls or type].
    #[arg(long, value_name = "COLUMN")]
    by: Option<String>,
    #[command(flatten)]
    trace: LearningFlags,
}

impl Visitor for Named<'_, Miner> {
    fn start(&mut self, start: RunStart<'_>) -> Result<()> {
        Ok(self.visitor.start_run(start.labels.name.as_ref().unwrap_or(&self.source), start.layout)?)
    }

    fn events(&mut self, rows: &Rows<'_>) -> Result<()> {
        Ok(self.visitor.events(rows)?)
    }

    fn last_cycle(&mut self, cycle: i64) {
        self.visitor.ran_through(cycle);
    }

    fn end(&mut self, _: &RunEnd) -> Result<()> {
        Ok(self.visitor.end_run()?)
    }
}

/// Something that visits a file, and that file's name.
struct Named<'a, V> {
    visitor: &'a mut V,
    source: String,
}

/// Mines, then checks the rules on the same traces, so that none is printed that fails on them.
pub fn mine(paths: &[PathBuf], spec: Spec, options: MineOptions) -> Result<Findings> {
    let classes = options.class_column.clone().into_iter().chain(CLASS_COLUMNS.map(String::from));
    let named_columns = classes.chain(["s".into()]).collect();
    let mut miner = Miner::new(options).inferring_ends().in_depth();
    let accepted = Accepted::read(paths, spec, named_columns, &mut miner)?;
    let mut findings = miner.finish_with_forecast();
    if findings.mined.rules.is_empty() {
        return Ok(findings);
    }
    let mut broken: IndexMap<String, (Vec<usize>, String)> = IndexMap::new();
    for breach in accepted.check("the mined rules", &findings.to_string())? {
        broken.entry(breach.rule).or_insert((Vec::new(), breach.place)).0.push(breach.run);
    }
    for (rule, (runs, first_place)) in broken {
        findings.strike(&rule, &runs, &first_place);
    }
    Ok(findings)
}

#[derive(Serialize)]
struct Report<'a> {
    rules: Vec<Rule<'a>>,
    leads: &'a [String],
    false_alarms: FalseAlarms,
    text: &'a str,
}

#[derive(Serialize)]
struct Rule<'a> {
    name: &'a str,
    comment: &'a str,
    formula: &'a str,
}

#[derive(Serialize)]
struct FalseAlarms {
    rate: f64,
    resolution: f64,
    held_out: usize,
    alarmed: usize,
}

impl Mine {
    pub fn run(self, json: bool) -> Result<Status> {
        ensure!(
            self.margin >= 0.0 && self.min_support > 0,
            "--margin must be zero or more, and --min-support above zero"
        );
        let spec = self.trace.spec()?;
        if let Some(file) = &self.update {
            return update::run(file, &self, spec, json);
        }
        let options = MineOptions {
            min_support: self.min_support,
            margin: self.margin,
            class_column: self.by,
            drained: self.trace.is_drained(),
        };
        let findings = mine(&self.traces, spec, options)?;
        let Findings { mined, forecast, .. } = &findings;
        if mined.rules.is_empty() {
            present::note(
                "warning",
                "nothing happened often enough to support a rule; give more traces, or lower --min-support",
            );
        }
        let text = findings.to_string();
        let rules =
            mined.rules.iter().map(|rule| Rule { name: &rule.name, comment: &rule.comment, formula: &rule.formula });
        let false_alarms = FalseAlarms {
            rate: forecast.rate(),
            resolution: forecast.resolution(),
            held_out: forecast.parts(),
            alarmed: forecast.parts_alarmed(),
        };
        finish(json, &Report { rules: rules.collect(), leads: &mined.leads, false_alarms, text: &text }, &text)
    }
}

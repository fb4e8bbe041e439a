mod side;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::json;
use tracewright_sftag::{StageOrder, Tolerance, diff, throughput_shift, unfinished_shift};

use self::side::Side;
use super::selecting::Selecting;
use super::traces::worse;
use super::{Status, finish};
use crate::present;

#[derive(Args)]
pub struct DiffCommand {
    /// Each is a trace, a folder of them, a .json file from `graph --json`, or a daemon's state folder.
    before: PathBuf,
    after: PathBuf,
    /// Pass over changes in an edge's ratio of less than this.
    #[arg(long, value_name = "SHARE", default_value_t = 0.02)]
    ratio_tolerance: f64,
    /// Pass over shifts of less than this share of an edge's latencies.
    #[arg(long, value_name = "SHARE", default_value_t = 0.05)]
    latency_tolerance: f64,
    /// Pass over shifts of less than this share of the throughput.
    #[arg(long, value_name = "SHARE", default_value_t = 0.05)]
    throughput_tolerance: f64,
    /// Pass over shifts of less than this share of a figure of the profile.
    #[arg(long, value_name = "SHARE", default_value_t = 0.1)]
    profile_tolerance: f64,
    /// The column that holds an instruction's class [default: the first of h, class, kind, op, mnemonic, cls, type]
    #[arg(long, value_name = "COLUMN")]
    by: Option<String>,
    /// Exit 1 also for a gained or lost edge so rare that it may be chance.
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    selecting: Selecting,
}

impl DiffCommand {
    pub fn run(self, json: bool) -> Result<Status> {
        ensure!((0.0..=1.0).contains(&self.profile_tolerance), "--profile-tolerance must lie between 0 and 1");
        let [old, new] = Side::read_both([&self.before, &self.after], &self.selecting, self.by)?;
        let order = StageOrder::of([&old.graph, &new.graph], &[&old.extent.stages[..], &new.extent.stages].concat());
        let before = order.restate(&old.graph);
        let after = order.restate(&new.graph);
        let mut diff =
            diff(&before, &after, Tolerance { ratio: self.ratio_tolerance, latency: self.latency_tolerance });
        let runs = [&old, &new].map(|side| side.graphs.iter().map(|graph| order.restate(graph)).collect::<Vec<_>>());
        diff.keep_steady([&runs[0], &runs[1]]);
        let throughput =
            throughput_shift((&before, old.extent.cycles), (&after, new.extent.cycles), self.throughput_tolerance);
        let unfinished = unfinished_shift((&before, old.extent.runs), (&after, new.extent.runs));
        let mut result = json!(diff);
        let mut shifts = String::new();
        for (key, unit, shift) in [("throughput", "a cycle", throughput), ("unfinished", "a run", unfinished)] {
            result[key] = json!(shift);
            shifts.extend(
                shift.map(|shift| {
                    format!("{key}: from {:.3} to {:.3} instructions {unit}\n", shift.before, shift.after)
                }),
            );
        }
        let profiles = old.profile.as_ref().zip(new.profile.as_ref());
        let figures = profiles.map(|(before, after)| before.shifts_to(after, self.profile_tolerance));
        result["profile"] = json!(figures);
        shifts += &present::profile::shifts(&figures.unwrap_or_default());
        let has_only_shifts = !shifts.is_empty() && diff.changes().next().is_none();
        let edges = if has_only_shifts { String::new() } else { present::graph::diff(&diff) };
        finish(json, &result, &(edges + &shifts))?;
        let differs = !shifts.is_empty() || diff.changes().any(|change| change.significant || self.strict);
        Ok(worse(if differs { Status::Violated } else { Status::Passed }, worse(old.status, new.status)))
    }
}

//! What the coverage lacks by leaving out failed runs.

use std::collections::HashSet;

use serde::Serialize;
use tracewright_coverage::Tally;

const MOST_LISTED: usize = 1000;

#[derive(Clone, Serialize)]
pub struct LeftOut {
    pub failed_runs: u64,
    /// The bins that only those runs cover: how many, and the first of them.
    pub only_failed_count: usize,
    pub only_failed: Vec<String>,
}

impl LeftOut {
    pub fn of(failed: &Tally, counted: &Tally) -> LeftOut {
        LeftOut::listing(failed, counted, MOST_LISTED)
    }

    pub fn listing(failed: &Tally, counted: &Tally, most_bins: usize) -> LeftOut {
        let mut only: HashSet<&str> = failed.covered_bins().collect();
        if !only.is_empty() {
            for bin in counted.covered_bins() {
                only.remove(bin);
            }
        }
        let listed = failed.covered_bins().filter(|bin| only.contains(bin)).take(most_bins);
        LeftOut {
            failed_runs: failed.runs(),
            only_failed_count: only.len(),
            only_failed: listed.map(String::from).collect(),
        }
    }

    pub fn text(&self, show: usize) -> String {
        let LeftOut { failed_runs, only_failed_count, only_failed } = self;
        if *failed_runs == 0 {
            return String::new();
        }
        let bins: String = only_failed.iter().take(show).map(|bin| format!("  {bin}\n")).collect();
        format!(
            "\n{failed_runs} failed run(s) are left out, and {only_failed_count} bin(s) that only they cover\n{bins}"
        )
    }
}

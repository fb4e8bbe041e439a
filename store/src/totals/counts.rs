//! The plain sums over runs.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::runs::StoredRun;

/// How many runs there are, and how much is in them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Counts {
    /// The runs that were read whole, and their events.
    pub runs: u64,
    pub events: u64,
    /// The rest count every run.
    pub verdicts: BTreeMap<String, u64>,
    pub violations: u64,
    pub events_read: u64,
    pub malformed: u64,
    pub late: u64,
}

impl Counts {
    fn of(stored: &StoredRun) -> Counts {
        let summary = &stored.run.summary;
        let finished = u64::from(summary.is_finished());
        Counts {
            runs: finished,
            events: finished * summary.events,
            verdicts: [(stored.verdict.name().into(), 1)].into(),
            violations: summary.violated(),
            events_read: summary.events,
            malformed: summary.malformed,
            late: summary.late.count,
        }
    }

    fn combine(&mut self, other: &Counts, apply: fn(u64, u64) -> u64) {
        self.runs = apply(self.runs, other.runs);
        self.events = apply(self.events, other.events);
        self.violations = apply(self.violations, other.violations);
        self.events_read = apply(self.events_read, other.events_read);
        self.malformed = apply(self.malformed, other.malformed);
        self.late = apply(self.late, other.late);
        for (verdict, &runs) in &other.verdicts {
            let sum = self.verdicts.entry(verdict.clone()).or_default();
            *sum = apply(*sum, runs);
        }
        self.verdicts.retain(|_, runs| *runs > 0);
    }

    pub(super) fn add(&mut self, stored: &StoredRun) {
        self.merge(&Counts::of(stored));
    }

    pub(super) fn remove(&mut self, stored: &StoredRun) {
        self.combine(&Counts::of(stored), u64::saturating_sub);
    }

    pub(super) fn merge(&mut self, other: &Counts) {
        self.combine(other, u64::saturating_add);
    }

    /// The runs of every verdict.
    pub fn all_runs(&self) -> u64 {
        self.verdicts.values().sum()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.verdicts.is_empty()
    }
}

/// What can be said of a regression without loading its totals.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Regression {
    pub counts: Counts,
    /// When its newest run was made, in nanoseconds since 1970.
    pub last_run_at: i64,
    /// Changes whenever its totals do.
    pub last_change: i64,
}

impl Regression {
    pub(super) fn add(&mut self, stored: &StoredRun) {
        self.merge(&Regression { counts: Counts::of(stored), last_run_at: stored.made_at, last_change: stored.id });
    }

    pub(super) fn merge(&mut self, other: &Regression) {
        self.counts.merge(&other.counts);
        self.last_run_at = self.last_run_at.max(other.last_run_at);
        self.last_change = self.last_change.max(other.last_change);
    }
}

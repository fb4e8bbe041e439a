//! What a set of runs comes to. A run is added, or taken back, without looking at any other.

mod activity;
mod counts;
mod ledger;
mod saved;

use std::collections::BTreeMap;

pub use counts::{Counts, Regression};
use indexmap::IndexMap;
pub use ledger::Ledger;
use serde::{Deserialize, Serialize};
use tracewright_coverage::{History, RunLabel};
use tracewright_schemas::failure::FailureKind;
use tracewright_schemas::graph::Graph;
use tracewright_schemas::run::Run;
use tracewright_schemas::summary::RuleTally;

use self::activity::Activity;
use crate::runs::{StoredRun, bucket_of, bucket_of_failure, label_of};
use crate::trial_named;

/// Clients choose these names, so their numbers are capped.
const MOST_BUCKETS: usize = 5000;
const MOST_RULES: usize = 10_000;
const MOST_EDGES: usize = 20_000;
const MOST_RESPONSES: usize = 64;
/// The template under which a search's trials are counted, since each has a name of its own.
const SEARCH_TEMPLATE: &str = "search";

/// Violations of one rule with one cause, or failed tests with one cause.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bucket {
    /// Empty for failed tests, which have a `kind`.
    pub rule: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kind: Option<FailureKind>,
    pub signature: String,
    pub runs: u64,
    /// In seconds since 1970.
    pub last_seen: u64,
}

/// The totals of one regression, or of all runs.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Totals {
    pub counts: Counts,
    pub rules: Vec<RuleTally>,
    /// By rule, in seconds since 1970.
    pub last_violations: BTreeMap<String, u64>,
    pub buckets: BTreeMap<String, Bucket>,
    pub graph: Graph,
    #[serde(skip)]
    pub coverage: History,
    /// That of the failed runs that are kept out of `coverage`.
    #[serde(skip)]
    pub left_out: History,
    /// The latest responses to each sample plan.
    pub responses: IndexMap<String, IndexMap<String, Vec<u64>>>,
    /// The regressions that these runs belong to.
    pub regressions: BTreeMap<String, Regression>,
    activity: Activity,
    /// The number of the last change that these totals have.
    pub(crate) last_change: i64,
}

/// Each of a run's causes, by id, as a bucket of that one run.
fn causes_of(run: &Run) -> BTreeMap<String, Bucket> {
    let bucket = |rule: &str, kind, signature: &str| Bucket {
        rule: rule.into(),
        kind,
        signature: signature.into(),
        runs: 1,
        last_seen: 0,
    };
    let violations =
        run.summary.violations.iter().map(|found| (bucket_of(found), bucket(&found.rule, None, &found.signature)));
    let failure = run.failure().map(|found| (bucket_of_failure(found), bucket("", Some(found.kind), &found.signature)));
    violations.chain(failure).collect()
}

fn coverage_label(stored: &StoredRun) -> RunLabel {
    let mut label = label_of(&stored.run.summary, stored.finished_at);
    if label.template.as_deref().and_then(trial_named).is_some() {
        label.template = Some(SEARCH_TEMPLATE.into());
    }
    label
}

impl Totals {
    /// Whether runs have been judged by this version of a rule, and none of the recent ones triggered it.
    pub fn is_idle(&self, rule: &str, version: u32) -> bool {
        self.activity.is_idle(rule, version)
    }

    /// The regressions, the one with the newest run first.
    pub fn latest_regressions(&self) -> Vec<(&str, &Regression)> {
        let mut regressions: Vec<_> = self.regressions.iter().map(|(name, found)| (name.as_str(), found)).collect();
        regressions.sort_by_key(|(_, regression)| std::cmp::Reverse((regression.last_run_at, regression.last_change)));
        regressions
    }

    /// A graph that has as many edges as it may still takes runs that add none.
    fn takes_graph(&self, graph: &Graph) -> bool {
        self.graph.edges.len() < MOST_EDGES
            || graph.edges.iter().all(|edge| self.graph.edge(&edge.from, &edge.to).is_some())
    }

    pub(crate) fn add(&mut self, stored: &StoredRun) {
        let summary = &stored.run.summary;
        self.counts.add(stored);
        if !stored.regression.is_empty() {
            self.regressions.entry(stored.regression.clone()).or_default().add(stored);
        }
        RuleTally::add_all(&mut self.rules, &summary.rules);
        self.rules.truncate(MOST_RULES);
        self.activity.add(stored);
        self.add_causes(&stored.run, stored.finished_at);
        if !summary.is_finished() {
            return;
        }
        if let Some(graph) = summary.graph.as_ref().filter(|graph| self.takes_graph(graph)) {
            self.graph.merge(graph);
        }
        if stored.has_whole_coverage() {
            self.history_of(stored).add(&coverage_label(stored), stored.revision(), stored.made_at, &summary.coverage);
        }
        if let Some(plan) = summary.template.as_ref().filter(|_| !summary.responses.is_empty()) {
            self.responses.shift_insert(0, plan.clone(), summary.responses.clone());
            self.responses.truncate(MOST_RESPONSES);
        }
    }

    fn history_of(&mut self, stored: &StoredRun) -> &mut History {
        if stored.run.is_left_out { &mut self.left_out } else { &mut self.coverage }
    }

    pub(crate) fn shelve(&mut self) {
        self.coverage.shelve();
        self.left_out.shelve();
    }

    fn add_causes(&mut self, run: &Run, time: u64) {
        for rule in run.summary.rules.iter().filter(|rule| rule.violated > 0) {
            if self.last_violations.len() < MOST_RULES || self.last_violations.contains_key(&rule.name) {
                self.last_violations.insert(rule.name.clone(), time);
            }
        }
        for (id, cause) in causes_of(run) {
            if !self.buckets.contains_key(&id) {
                self.make_room_for_a_bucket();
            }
            let bucket = self.buckets.entry(id).or_default();
            *bucket = Bucket { runs: bucket.runs + 1, last_seen: time, ..cause };
        }
    }

    /// Today's cause matters more than the one that has not been seen for longest.
    fn make_room_for_a_bucket(&mut self) {
        while self.buckets.len() >= MOST_BUCKETS {
            let oldest = self.buckets.iter().min_by_key(|(_, bucket)| (bucket.last_seen, bucket.runs));
            let Some(id) = oldest.map(|(id, _)| id.clone()) else { return };
            self.buckets.remove(&id);
        }
    }

    /// Takes back a run, in the change with this number.
    pub(crate) fn remove(&mut self, stored: &StoredRun, change: i64) {
        let summary = &stored.run.summary;
        self.counts.remove(stored);
        if let Some(regression) = self.regressions.get_mut(&stored.regression) {
            regression.counts.remove(stored);
            regression.last_change = change;
            if regression.counts.is_empty() {
                self.regressions.remove(&stored.regression);
            }
        }
        for gone in &summary.rules {
            let Some(rule) = self.rules.iter_mut().find(|rule| rule.name == gone.name) else { continue };
            rule.triggered = rule.triggered.saturating_sub(gone.triggered);
            rule.violated = rule.violated.saturating_sub(gone.violated);
            rule.inconclusive = rule.inconclusive.saturating_sub(gone.inconclusive);
            if rule.violated == 0 {
                self.last_violations.remove(&rule.name);
            }
        }
        for id in causes_of(&stored.run).into_keys() {
            match self.buckets.get_mut(&id) {
                Some(bucket) if bucket.runs > 1 => bucket.runs -= 1,
                _ => drop(self.buckets.remove(&id)),
            }
        }
        if let Some(graph) = summary.graph.as_ref().filter(|graph| summary.is_finished() && self.takes_graph(graph)) {
            self.graph.subtract(graph);
        }
        if stored.has_whole_coverage() {
            self.history_of(stored).remove(&coverage_label(stored), stored.revision(), &summary.coverage);
        }
    }

    /// Adds the runs of other totals, as if they had come after these.
    pub(crate) fn merge(&mut self, other: &Totals) {
        self.counts.merge(&other.counts);
        for (name, regression) in &other.regressions {
            self.regressions.entry(name.clone()).or_default().merge(regression);
        }
        RuleTally::add_all(&mut self.rules, &other.rules);
        self.rules.truncate(MOST_RULES);
        for (rule, &time) in &other.last_violations {
            let last = self.last_violations.entry(rule.clone()).or_default();
            *last = time.max(*last);
        }
        for (id, theirs) in &other.buckets {
            if !self.buckets.contains_key(id) {
                self.make_room_for_a_bucket();
            }
            let ours = self.buckets.entry(id.clone()).or_default();
            *ours = Bucket {
                runs: ours.runs + theirs.runs,
                last_seen: ours.last_seen.max(theirs.last_seen),
                ..theirs.clone()
            };
        }
        if self.takes_graph(&other.graph) {
            self.graph.merge(&other.graph);
        }
        self.coverage.merge(&other.coverage);
        self.left_out.merge(&other.left_out);
        self.activity.merge(&other.activity);
        self.responses.extend(other.responses.clone());
        self.responses.truncate(MOST_RESPONSES);
    }
}

//! What all stored runs come to. A run is added without looking at any other.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use tracewright_coverage::{RunLabel, Tally};
use tracewright_schemas::graph::Graph;
use tracewright_schemas::summary::{RuleTally, RunSummary, Violation};

/// Clients choose these names, so their numbers are capped.
const MOST_BUCKETS: usize = 5000;
const MOST_RULES: usize = 10_000;
const MOST_EDGES: usize = 20_000;
const MOST_RESPONSES: usize = 64;

/// Violations of one rule with one cause.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Bucket {
    pub rule: String,
    pub signature: String,
    pub runs: u64,
    /// In seconds since 1970.
    pub last_seen: u64,
}

pub fn bucket_of(violation: &Violation) -> String {
    format!("{:016x}", xxhash_rust::xxh3::xxh3_64(format!("{}\0{}", violation.rule, violation.signature).as_bytes()))
}

pub fn label_of(run: &RunSummary, time: u64) -> RunLabel {
    RunLabel { name: run.name.clone(), template: run.template.clone(), seed: run.seed.clone(), time }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Totals {
    /// The runs that were read whole, and their events.
    pub runs: u64,
    pub events: u64,
    /// These count every run.
    pub verdicts: BTreeMap<String, u64>,
    pub events_read: u64,
    pub malformed: u64,
    pub late: u64,
    pub rules: Vec<RuleTally>,
    pub last_violations: BTreeMap<String, u64>,
    pub buckets: BTreeMap<String, Bucket>,
    pub graph: Graph,
    pub coverage: Tally,
    /// The latest responses to each sample plan.
    pub responses: IndexMap<String, IndexMap<String, Vec<u64>>>,
}

impl Totals {
    pub fn violations(&self) -> u64 {
        self.rules.iter().fold(0, |sum, rule| sum.saturating_add(rule.violated))
    }

    fn count(&mut self, run: &RunSummary, apply: fn(u64, u64) -> u64) {
        let finished = u64::from(run.is_finished());
        let verdict = self.verdicts.entry(run.verdict().name().into()).or_default();
        let sums =
            [&mut self.runs, &mut self.events, verdict, &mut self.events_read, &mut self.malformed, &mut self.late];
        for (sum, change) in
            sums.into_iter().zip([finished, finished * run.events, 1, run.events, run.malformed, run.late.count])
        {
            *sum = apply(*sum, change);
        }
    }

    pub fn add(&mut self, run: &RunSummary, time: u64) {
        self.count(run, u64::saturating_add);
        RuleTally::add_all(&mut self.rules, &run.rules);
        self.rules.truncate(MOST_RULES);
        for rule in run
            .rules
            .iter()
            .filter(|rule| rule.violated > 0)
            .take(MOST_RULES.saturating_sub(self.last_violations.len()))
        {
            self.last_violations.insert(rule.name.clone(), time);
        }
        for (id, violation) in
            run.violations.iter().map(|violation| (bucket_of(violation), violation)).collect::<BTreeMap<_, _>>()
        {
            if self.buckets.len() < MOST_BUCKETS || self.buckets.contains_key(&id) {
                let runs = self.buckets.get(&id).map_or(0, |bucket| bucket.runs) + 1;
                self.buckets.insert(
                    id,
                    Bucket {
                        rule: violation.rule.clone(),
                        signature: violation.signature.clone(),
                        runs,
                        last_seen: time,
                    },
                );
            }
        }
        if !run.is_finished() {
            return;
        }
        if let Some(graph) = run.graph.as_ref().filter(|_| self.graph.edges.len() < MOST_EDGES) {
            self.graph.merge(graph);
        }
        if !run.coverage.is_empty() {
            self.coverage.add(&label_of(run, time), &run.coverage);
        }
        if let Some(plan) = run.template.as_ref().filter(|_| !run.responses.is_empty()) {
            self.responses.shift_insert(0, plan.clone(), run.responses.clone());
            self.responses.truncate(MOST_RESPONSES);
        }
    }

    /// Takes back a run that another replaces.
    pub fn remove(&mut self, run: &RunSummary) {
        self.count(run, u64::saturating_sub);
        for gone in &run.rules {
            if let Some(rule) = self.rules.iter_mut().find(|rule| rule.name == gone.name) {
                rule.triggered = rule.triggered.saturating_sub(gone.triggered);
                rule.violated = rule.violated.saturating_sub(gone.violated);
                rule.inconclusive = rule.inconclusive.saturating_sub(gone.inconclusive);
            }
        }
        for id in run.violations.iter().map(bucket_of).collect::<BTreeSet<_>>() {
            self.buckets.entry(id).and_modify(|bucket| bucket.runs -= 1);
        }
        self.buckets.retain(|_, bucket| bucket.runs > 0);
        if run.is_finished() {
            run.graph.iter().for_each(|graph| self.graph.subtract(graph));
            if !run.coverage.is_empty() {
                self.coverage.remove(&label_of(run, 0), &run.coverage);
            }
        }
    }

    pub fn merge(&mut self, other: &Totals) {
        let sums = [&mut self.runs, &mut self.events, &mut self.events_read, &mut self.malformed, &mut self.late];
        sums.into_iter()
            .zip([other.runs, other.events, other.events_read, other.malformed, other.late])
            .for_each(|(sum, more)| *sum = sum.saturating_add(more));
        other.verdicts.iter().for_each(|(verdict, runs)| *self.verdicts.entry(verdict.clone()).or_default() += runs);
        RuleTally::add_all(&mut self.rules, &other.rules);
        for (rule, &time) in &other.last_violations {
            self.last_violations.entry(rule.clone()).and_modify(|last| *last = time.max(*last)).or_insert(time);
        }
        for (id, theirs) in &other.buckets {
            let ours = self.buckets.entry(id.clone()).or_default();
            *ours = Bucket {
                runs: ours.runs + theirs.runs,
                last_seen: ours.last_seen.max(theirs.last_seen),
                ..theirs.clone()
            };
        }
        self.graph.merge(&other.graph);
        self.coverage.merge(&other.coverage);
        self.responses.extend(other.responses.clone());
    }
}

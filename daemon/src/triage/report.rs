//! The result, alone or against an earlier regression.

use std::cmp::Reverse;

use serde::Serialize;

use super::cause::Cause;
use super::test_history::TestRow;
use super::{Counts, Example, Failures, MOST_BUCKETS, OTHER_CAUSES, Triage, Unjudged};

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    New,
    StillFailing,
}

#[derive(Serialize)]
#[non_exhaustive]
pub struct Bucket {
    #[serde(flatten)]
    pub cause: Cause,
    pub runs: u64,
    pub tests: Vec<String>,
    pub shortest: Example,
    pub reproduce: Option<String>,
    pub status: Option<Status>,
}

impl Bucket {
    fn new(failures: &Failures, status: Option<Status>) -> Bucket {
        Bucket {
            cause: failures.cause.clone(),
            runs: failures.runs,
            tests: failures.tests.iter().cloned().collect(),
            shortest: failures.shortest.clone(),
            reproduce: failures.shortest.reproduce.clone(),
            status,
        }
    }
}

#[derive(Serialize)]
#[non_exhaustive]
pub struct Report {
    pub regression: Option<String>,
    #[serde(flatten)]
    pub counts: Counts,
    pub pass_rate: Option<f64>,
    /// The runs that are in the counts, but in no bucket or list.
    pub without_detail: u64,
    pub against: Option<String>,
    pub against_counts: Option<Counts>,
    /// New causes first, then those with the most runs.
    pub buckets: Vec<Bucket>,
    /// The earlier regression's causes that are gone, as they were then.
    pub fixed: Vec<Bucket>,
    /// Those that may be gone only because none of their tests ran again.
    pub not_rerun: Vec<Bucket>,
    pub tests: Vec<TestRow>,
    pub unjudged: Vec<Unjudged>,
    pub warnings: Vec<String>,
}

impl Triage {
    /// `against` is an earlier regression, and its name.
    pub fn report(&self, regression: Option<&str>, against: Option<(&str, &Triage)>) -> Report {
        let earlier = against.map(|(_, earlier)| earlier);
        let mut buckets = Vec::new();
        for (signature, failures) in &self.buckets {
            let was_known = earlier.map(|earlier| earlier.buckets.contains_key(signature));
            let status = was_known.map(|was_known| if was_known { Status::StillFailing } else { Status::New });
            buckets.push(Bucket::new(failures, status));
        }
        let mut fixed = Vec::new();
        let mut not_rerun = Vec::new();
        for (signature, failures) in earlier.iter().flat_map(|earlier| &earlier.buckets) {
            if self.buckets.contains_key(signature) {
                continue;
            }
            let has_run = !failures.knows_its_tests || failures.tests.iter().any(|test| self.tests.has_run(test));
            let list = if has_run { &mut fixed } else { &mut not_rerun };
            list.push(Bucket::new(failures, None));
        }
        for list in [&mut buckets, &mut fixed, &mut not_rerun] {
            list.sort_by_key(|bucket| (bucket.status != Some(Status::New), Reverse(bucket.runs)));
        }
        Report {
            regression: regression.map(String::from),
            counts: self.counts,
            pass_rate: self.counts.pass_rate(),
            without_detail: self.without_detail,
            against: against.map(|(name, _)| name.into()),
            against_counts: earlier.map(Triage::counts),
            buckets,
            fixed,
            not_rerun,
            tests: self.tests.rows(earlier.map(|earlier| &earlier.tests)),
            unjudged: self.unjudged.clone(),
            warnings: self.warnings(earlier),
        }
    }

    fn warnings(&self, earlier: Option<&Triage>) -> Vec<String> {
        let mut warnings = self.tests.warnings();
        warnings.extend(self.misfits.iter().cloned());
        if self.buckets.len() > MOST_BUCKETS {
            warnings.push(format!("the causes after the first {MOST_BUCKETS} share the bucket {OTHER_CAUSES}"));
        }
        if self.without_detail > 0 {
            let runs = self.without_detail;
            warnings.push(format!("{runs} run(s) have lost their detail; they are counted, but in no bucket or test"));
        }
        if earlier.is_some_and(|earlier| !earlier.has_every_cause()) {
            warnings.push("not every earlier failure's cause is known, so a new cause may be an old one".into());
        }
        if earlier.is_some() && !self.has_every_cause() {
            warnings.push("not every failure's cause is known, so a fixed cause may still be there".into());
        }
        warnings
    }

    fn has_every_cause(&self) -> bool {
        let in_buckets: u64 = self.buckets.values().map(|failures| failures.runs).sum();
        in_buckets == self.counts.failed && self.buckets.len() <= MOST_BUCKETS
    }
}

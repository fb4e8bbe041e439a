//! Sorts failed runs by cause.
//!
//! A [`Triage`] takes runs one by one, in bounded memory. Its [`Report`] may compare it with an earlier one.

mod cause;
mod report;
mod stored;
mod test_history;

use std::collections::{BTreeMap, BTreeSet};

pub use report::{Bucket, Report, Status};
use serde::Serialize;
pub use stored::{SEARCHES, previous_regression, verdicts_of};
use tracewright_schemas::labels::TEST;
use tracewright_schemas::run::Run;
use tracewright_schemas::summary::Verdict;

use self::cause::{Cause, shortened};
use self::test_history::TestHistory;

/// Users' files choose these names, so their numbers are capped. The counts stay whole.
const MOST_BUCKETS: usize = 2000;
const MOST_TESTS_OF_A_BUCKET: usize = 100;
const MOST_UNJUDGED: usize = 1000;
const MOST_WARNINGS: usize = 20;
const OTHER_CAUSES: &str = "(other causes)";

/// Runs by verdict.
#[derive(Clone, Copy, Default, Serialize)]
#[non_exhaustive]
pub struct Counts {
    pub runs: u64,
    pub passed: u64,
    pub failed: u64,
    pub unchecked: u64,
    pub incomplete: u64,
    pub invalid: u64,
}

impl Counts {
    fn of(&mut self, verdict: Verdict) -> &mut u64 {
        match verdict {
            Verdict::Passed => &mut self.passed,
            Verdict::Failed => &mut self.failed,
            Verdict::Unchecked => &mut self.unchecked,
            Verdict::Incomplete => &mut self.incomplete,
            Verdict::Invalid => &mut self.invalid,
        }
    }

    fn add(&mut self, verdict: Verdict, runs: u64) {
        self.runs += runs;
        *self.of(verdict) += runs;
    }

    /// Of all runs, so that one which was cut off or checked nothing never raises it.
    pub fn pass_rate(&self) -> Option<f64> {
        (self.runs > 0).then(|| self.passed as f64 / self.runs as f64)
    }
}

/// The run that stands for a bucket.
#[derive(Clone, Serialize)]
#[non_exhaustive]
pub struct Example {
    pub run: String,
    pub test: Option<String>,
    pub seed: Option<String>,
    pub seconds: Option<f64>,
    pub cycles: Option<u64>,
    #[serde(skip)]
    reproduce: Option<String>,
}

impl Example {
    fn of(run: &Run) -> Example {
        Example {
            run: shortened(&run.summary.name),
            test: run.labels.get(TEST).map(String::from),
            seed: run.summary.seed.as_deref().map(shortened),
            seconds: run.seconds,
            cycles: Some(run.summary.cycles).filter(|&cycles| cycles > 0),
            reproduce: run.summary.reproduce.clone(),
        }
    }

    /// The least is the one to debug. The name breaks ties, so that the order of the runs does not matter.
    fn cost(&self) -> (bool, f64, u64, &str) {
        (self.reproduce.is_none(), self.seconds.unwrap_or(f64::INFINITY), self.cycles.unwrap_or(u64::MAX), &self.run)
    }
}

/// The failed runs with one signature.
struct Failures {
    runs: u64,
    cause: Cause,
    shortest: Example,
    tests: BTreeSet<String>,
    /// Each of the runs has a `test` label and is in `tests`, so it can be told whether they ran again.
    knows_its_tests: bool,
}

/// A run that is incomplete or invalid.
#[derive(Clone, Serialize)]
#[non_exhaustive]
pub struct Unjudged {
    pub run: String,
    pub verdict: Verdict,
    pub reason: String,
    pub violations: u64,
}

#[derive(Default)]
pub struct Triage {
    counts: Counts,
    /// The runs of which only the verdict is left.
    without_detail: u64,
    buckets: BTreeMap<String, Failures>,
    tests: TestHistory,
    unjudged: Vec<Unjudged>,
    /// Why some rule could not judge some run.
    misfits: BTreeSet<String>,
}

impl Triage {
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// The verdict comes apart, since a stored run is read without the coverage that may have decided it.
    pub fn add(&mut self, run: &Run, verdict: Verdict) {
        self.counts.add(verdict, 1);
        let test = shortened(run.labels.get(TEST).unwrap_or(&run.summary.name));
        self.tests.add(&test, run, verdict);
        match verdict {
            Verdict::Failed => self.add_failed(run, test),
            Verdict::Incomplete | Verdict::Invalid => self.add_unjudged(run, verdict),
            Verdict::Passed | Verdict::Unchecked => {}
        }
        for misfit in &run.misfits {
            if self.misfits.len() < MOST_WARNINGS {
                self.misfits.insert(format!("`{}` could not judge every run: {}", misfit.rule, misfit.cause));
            }
        }
    }

    fn add_failed(&mut self, run: &Run, test: String) {
        let mut cause = Cause::of(run);
        if self.buckets.len() >= MOST_BUCKETS && !self.buckets.contains_key(&cause.signature) {
            cause.signature = OTHER_CAUSES.into();
        }
        let example = Example::of(run);
        let bucket = self.buckets.entry(cause.signature.clone()).or_insert_with(|| Failures {
            runs: 0,
            cause: cause.clone(),
            shortest: example.clone(),
            tests: BTreeSet::new(),
            knows_its_tests: true,
        });
        bucket.runs += 1;
        bucket.knows_its_tests &= example.test.is_some();
        bucket.tests.insert(test);
        if bucket.tests.len() > MOST_TESTS_OF_A_BUCKET {
            bucket.tests.pop_last();
            bucket.knows_its_tests = false;
        }
        // The error that is shown is the one which the command repeats.
        if example.cost() < bucket.shortest.cost() {
            bucket.shortest = example;
            bucket.cause = cause;
        }
    }

    fn add_unjudged(&mut self, run: &Run, verdict: Verdict) {
        if self.unjudged.len() >= MOST_UNJUDGED {
            return;
        }
        let reason = run.first_error().map_or_else(|| "it was cut off".into(), |error| shortened(&error.to_string()));
        let violations = run.summary.violated();
        self.unjudged.push(Unjudged { run: shortened(&run.summary.name), verdict, reason, violations });
    }
}

#[cfg(test)]
mod tests {
    use tracewright_schemas::failure::{Failure, FailureKind};

    use super::*;

    fn failed(test: &str, kind: FailureKind, signature: &str) -> Run {
        let mut run = Run::default();
        run.labels.set(TEST, test);
        run.failures.push(Failure::new(kind, format!("from {test}"), signature.into()));
        run
    }

    #[test]
    fn one_signature_is_one_bucket_whatever_its_kind_and_seconds_outrank_cycles() {
        let mut triage = Triage::default();
        for (test, kind, seconds, cycles) in [
            ("slow", FailureKind::Log, Some(9.0), 5),
            ("quick", FailureKind::Junit, Some(2.0), 900),
            ("untimed", FailureKind::Log, None, 1),
        ] {
            let mut run = failed(test, kind, "same");
            run.seconds = seconds;
            run.summary.cycles = cycles;
            triage.add(&run, run.verdict());
        }
        let report = triage.report(None, None);
        let [bucket] = &report.buckets[..] else { panic!("{} buckets", report.buckets.len()) };
        assert_eq!((bucket.runs, bucket.cause.message.as_str()), (3, "from quick"));
    }

    #[test]
    fn causes_beyond_the_limit_share_a_bucket_and_are_still_counted() {
        let mut triage = Triage::default();
        for number in 0..MOST_BUCKETS + 500 {
            triage.add(&failed(&format!("t{number}"), FailureKind::Log, &format!("cause {number}")), Verdict::Failed);
        }
        let report = triage.report(None, None);
        assert_eq!(report.buckets.len(), MOST_BUCKETS + 1);
        let others = &report.buckets[0];
        assert_eq!((others.cause.signature.as_str(), others.runs), (OTHER_CAUSES, 500));
        assert_eq!(others.tests.len(), MOST_TESTS_OF_A_BUCKET);
        assert!(report.warnings[0].contains(OTHER_CAUSES));
    }
}

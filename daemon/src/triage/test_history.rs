//! How each test has fared, and whether the same simulation has gone both ways.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use serde::Serialize;
use tracewright_schemas::labels::{REGRESSION, REVISION};
use tracewright_schemas::run::Run;
use tracewright_schemas::summary::Verdict;

use super::Counts;

const MOST_TESTS: usize = 20_000;
const MOST_SIMULATIONS: usize = 500_000;
const OTHER_TESTS: &str = "(other tests)";

#[derive(Serialize)]
#[non_exhaustive]
pub struct TestRow {
    pub name: String,
    #[serde(flatten)]
    pub counts: Counts,
    pub pass_rate: Option<f64>,
    pub flaky: bool,
}

/// What has become of the runs with one test, seed, template and revision.
#[derive(Default)]
struct Simulation {
    has_passed: bool,
    has_failed: bool,
    /// Without it, two runs of one regression may have had different stimuli.
    has_seed: bool,
    /// Without it, two regressions may have had different designs.
    has_revision: bool,
}

#[derive(Default)]
struct Test {
    counts: Counts,
    simulations: HashMap<u64, Simulation>,
}

impl Test {
    fn is_flaky(&self, earlier: Option<&Test>) -> bool {
        self.simulations.iter().any(|(key, now)| {
            let before = earlier.and_then(|test| test.simulations.get(key)).filter(|_| now.has_revision);
            let has_turned = |before: &Simulation| {
                let is_steady = |side: &Simulation| side.has_passed != side.has_failed;
                let differs = now.has_passed && before.has_failed || now.has_failed && before.has_passed;
                // Mixed results with no seed are those of a random test, on either night.
                differs && (now.has_seed || is_steady(now) && is_steady(before))
            };
            now.has_seed && now.has_passed && now.has_failed || before.is_some_and(has_turned)
        })
    }
}

#[derive(Default)]
pub(super) struct TestHistory {
    tests: BTreeMap<String, Test>,
    simulations: usize,
}

impl TestHistory {
    pub fn add(&mut self, name: &str, run: &Run, verdict: Verdict) {
        let has_room = self.tests.len() < MOST_TESTS || self.tests.contains_key(name);
        let test = self.tests.entry(if has_room { name } else { OTHER_TESTS }.into()).or_default();
        test.counts.add(verdict, 1);
        if !has_room || !matches!(verdict, Verdict::Passed | Verdict::Failed) {
            return;
        }
        let revision = run.labels.get(REVISION);
        // One regression is taken to be of one design, unless its runs say otherwise.
        let design = revision.ok_or(run.labels.get(REGRESSION));
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        let key = hasher.hash_one((&run.summary.seed, &run.summary.template, design));
        if !test.simulations.contains_key(&key) {
            if self.simulations >= MOST_SIMULATIONS {
                return;
            }
            self.simulations += 1;
        }
        let simulation = test.simulations.entry(key).or_default();
        simulation.has_passed |= verdict == Verdict::Passed;
        simulation.has_failed |= verdict == Verdict::Failed;
        simulation.has_seed = run.summary.seed.is_some();
        simulation.has_revision = revision.is_some();
    }

    /// Whether some run of the test has come to its end.
    pub fn has_run(&self, name: &str) -> bool {
        self.tests.get(name).is_some_and(|test| test.counts.runs > test.counts.incomplete + test.counts.invalid)
    }

    /// Failing tests first, then flaky ones, each with the lowest pass rate first.
    pub fn rows(&self, earlier: Option<&TestHistory>) -> Vec<TestRow> {
        let row = |(name, test): (&String, &Test)| TestRow {
            name: name.clone(),
            counts: test.counts,
            pass_rate: test.counts.pass_rate(),
            flaky: test.is_flaky(earlier.and_then(|history| history.tests.get(name))),
        };
        let mut rows: Vec<TestRow> = self.tests.iter().map(row).collect();
        rows.sort_by(|a, b| a.pass_rate.unwrap_or(0.0).total_cmp(&b.pass_rate.unwrap_or(0.0)));
        rows.sort_by_key(|row| (row.counts.failed == 0, row.counts.failed == 0 && !row.flaky));
        rows
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.tests.len() > MOST_TESTS {
            warnings.push(format!("the tests after the first {MOST_TESTS} are counted as {OTHER_TESTS}"));
        }
        if self.simulations >= MOST_SIMULATIONS {
            warnings.push(format!("flaky tests were sought only among the first {MOST_SIMULATIONS} seeds"));
        }
        warnings
    }
}

//! Runs from what a bench says of its own test: a log, a JUnit file, or a status.

use std::sync::Arc;

use tracewright_results::{LogReader, read_junit, signature_of};
use tracewright_schemas::failure::{Failure, FailureKind};
use tracewright_schemas::labels::TEST;
use tracewright_schemas::run::Run;
use xxhash_rust::xxh3::{Xxh3Default, xxh3_64};

use crate::Analysis;
use crate::trace_run::TraceRuns;

/// A simulator's output, read for its test's result.
pub struct Log {
    reader: LogReader,
    hasher: Box<Xxh3Default>,
}

impl Log {
    pub fn new(analysis: &Arc<Analysis>) -> Log {
        Log { reader: LogReader::new(analysis.patterns.clone()), hasher: Box::default() }
    }

    pub fn feed(&mut self, text: &[u8]) {
        self.reader.feed(text);
        self.hasher.update(text);
    }

    pub(crate) fn is_log(&self) -> bool {
        self.reader.is_log()
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.reader.has_ended()
    }

    /// The run is foreign if no simulator or compiler is seen to have written the text. Its failures are then only
    /// lines that look like errors. With `is_cut`, the rest of the log may exist, so its absence is no failure.
    pub fn finish(self, source: &str, is_cut: bool) -> Run {
        let report = self.reader.finish(is_cut);
        let mut run = Run::default();
        run.summary.name = source.into();
        run.summary.source = source.into();
        run.summary.seed = report.seed;
        run.content = self.hasher.digest();
        run.failures = report.failures;
        let has_run = report.has_started || report.has_ended;
        run.is_foreign = !report.is_log || !has_run && run.failures.is_empty();
        // Some simulators end without a word, so only a log that owes one is known to be cut off.
        run.summary.incomplete = is_cut && !report.has_ended && report.unfinished.is_some();
        if run.failures.is_empty() && !run.summary.incomplete {
            run.failures.extend(report.unfinished);
        }
        for failure in &mut run.failures {
            failure.file = source.into();
        }
        run.has_result = report.has_ended;
        run.log_tail = report.tail;
        guess_test(&mut run, report.test.as_deref());
        run
    }
}

fn guess_test(run: &mut Run, test: Option<&str>) {
    if let Some(test) = test {
        run.labels.set(TEST, test);
        run.is_test_guessed = true;
    }
}

/// One run for each case that was not skipped.
pub(crate) fn junit_runs(text: &[u8], runs: &TraceRuns) -> Result<Vec<Run>, Box<Run>> {
    let cases = read_junit(text, &runs.analysis.patterns);
    let cases = cases.map_err(|error| runs.unreadable(error.line(), error.to_string()))?;
    let content = xxh3_64(text);
    let mut found = Vec::new();
    for (position, case) in (0..).zip(cases).filter(|(_, case)| !case.is_skipped) {
        let mut run = Run::from(runs.blank_summary(Some(case.name.clone())));
        run.summary.seed = case.seed;
        run.content = content.wrapping_add(position);
        run.failures.extend(case.failure);
        for failure in &mut run.failures {
            failure.file.clone_from(&run.summary.source);
        }
        run.has_result = true;
        run.seconds = Some(case.seconds);
        guess_test(&mut run, Some(&case.name));
        found.push(run);
    }
    if found.is_empty() {
        found.push(runs.blank_summary(None).into());
    }
    Ok(found)
}

/// Gives a run whose status means a failure the evidence of it.
pub(crate) fn note_status(run: &mut Run) {
    let Some(status) = run.summary.failing_status().filter(|_| run.failures.is_empty()) else { return };
    let message = format!("the run ended with `{status}`");
    let mut failure = Failure::new(FailureKind::Status, message.clone(), signature_of(&message));
    failure.file.clone_from(&run.summary.source);
    run.failures.push(failure);
}

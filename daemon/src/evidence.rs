//! What a simulator's end and its messages show of its test, for those who run it themselves.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use tracewright_schemas::failure::{Failure, FailureKind};
use tracewright_schemas::run::Run;

const CONTEXT_LINES: usize = 10;
/// A shell reports a signal that ended its command as a status of this much more.
const SIGNAL_STATUS: i32 = 128;
const SIGNALS: [(i32, &str); 8] = [
    (4, "SIGILL"),
    (6, "SIGABRT"),
    (7, "SIGBUS"),
    (8, "SIGFPE"),
    (9, "SIGKILL"),
    (11, "SIGSEGV"),
    (15, "SIGTERM"),
    (24, "SIGXCPU"),
];

fn failure(kind: FailureKind, message: String) -> Failure {
    Failure::new(kind, message.clone(), message)
}

pub fn timeout() -> Failure {
    failure(FailureKind::Timeout, "the simulator ran out of time".into())
}

/// `None` for a clean exit.
pub fn of_exit(exit: ExitStatus) -> Option<Failure> {
    let signal = exit.signal().or(exit.code().map(|code| code - SIGNAL_STATUS))?;
    let name = SIGNALS.iter().find(|(number, _)| *number == signal).map(|(_, name)| name.to_string());
    match (name, exit.code()) {
        (_, Some(0)) => None,
        (None, Some(code)) => Some(failure(FailureKind::Exit, format!("the simulator exited with status {code}"))),
        (name, _) => {
            let name = name.unwrap_or_else(|| format!("signal {signal}"));
            Some(failure(FailureKind::Signal, format!("{name} ended the simulator")))
        }
    }
}

/// Adds what the simulator printed, and how it ended if that was bad.
pub fn add_to(run: &mut Run, mut logs: Vec<Run>, ending: Option<Failure>) {
    let tail: Vec<String> = logs.iter_mut().flat_map(|log| std::mem::take(&mut log.log_tail)).collect();
    let is_unfinished = |failure: &Failure| failure.kind == FailureKind::Unfinished;
    // One stream of two has the last word, and the other need not repeat it.
    let has_ended = logs.iter().any(|log| log.has_result && !log.failures.iter().any(is_unfinished));
    for log in &mut logs {
        log.failures.retain(|failure| !(has_ended && is_unfinished(failure)));
        log.summary.incomplete = false;
        log.summary.rules_version.clone_from(&run.summary.rules_version);
    }
    // A stream that shows no simulator lacks a pass pattern only if the other does too.
    let has_log = logs.iter().any(|log| !log.is_foreign) || run.has_result;
    for log in logs.iter_mut().filter(|log| log.is_foreign && has_log) {
        log.failures.retain(|failure| !is_unfinished(failure));
    }
    run.failures.extend(ending.map(|mut ending| {
        ending.context = tail[tail.len().saturating_sub(CONTEXT_LINES)..].to_vec();
        ending
    }));
    run.absorb(logs);
    if run.log_tail.is_empty() {
        run.log_tail = tail;
    }
}

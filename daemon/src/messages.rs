//! Wording that the terminal and the daemon's log share.

use tracewright_schemas::summary::RunSummary;

/// Text from a trace must not be able to steer a terminal.
pub fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

pub fn late_warning(run: &RunSummary) -> String {
    format!(
        "{}:{}: {} late event(s) came after their cycle had been judged, and were left out; raise --slack to {}",
        run.source, run.late.first_line, run.late.count, run.late.slack_needed
    )
}

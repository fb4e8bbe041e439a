//! cocotb's log lines, and Python's tracebacks.

use crate::text::{after, leading_digits, starts_with_any};

const LEVELS: [&str; 5] = ["DEBUG", "INFO", "WARNING", "ERROR", "CRITICAL"];
const UNNAMED_FAILURES: [&str; 2] = ["Failed to initialize", "Test error has lead to"];
const EXCEPTION_ENDINGS: [&str; 3] = ["Error", "Failure", "Exception"];

/// The logger and the message of a line such as `1.00ns INFO cocotb.regression text`.
pub(crate) fn message_of(body: &str) -> Option<(&str, &str)> {
    let (time, rest) = body.trim_start().split_once(' ')?;
    if !time.starts_with(|first: char| first.is_ascii_digit() || first == '-') || !time.ends_with('s') {
        return None;
    }
    let (level, rest) = rest.trim_start().split_once(' ')?;
    let (logger, rest) = rest.trim_start().split_once(' ')?;
    let mut message = rest.trim_start();
    // The long format adds `file.py:12 in function`.
    if let Some((place, rest)) = message.split_once(" in ")
        && place.contains(".py:")
        && !place.trim_end().contains(' ')
    {
        message = rest.split_once(' ')?.1.trim_start();
    }
    LEVELS.contains(&level).then_some((logger, message))
}

/// The message of a line from the part of cocotb that runs the tests.
pub(crate) fn regression_message(body: &str) -> Option<&str> {
    let (logger, message) = message_of(body)?;
    (logger == "cocotb.regression").then_some(message)
}

/// An expected failure reads `name passed: failed as expected`, and does not count.
pub(crate) fn is_failure(message: &str) -> bool {
    let verdict = message.split(' ').nth(1);
    matches!(verdict, Some("failed" | "failed:" | "Failed:")) || starts_with_any(message, &UNNAMED_FAILURES)
}

/// Drops the name from `name failed: reason`, as the JUnit file does.
pub(crate) fn reason_of(message: &str) -> &str {
    message.split_once(' ').and_then(|(_, rest)| rest.strip_prefix("failed: ")).unwrap_or(message)
}

/// How many tests failed, if this is the line of totals.
pub(crate) fn failed_total(body: &str) -> Option<u64> {
    let count = if body.trim_start().starts_with("** TESTS=") {
        after(body, " FAIL=")?
    } else {
        // Before cocotb 1.6.
        let message = regression_message(body).filter(|message| message.contains(" tests ("))?;
        if message.starts_with("Passed ") { "0" } else { message.strip_prefix("Failed ")? }
    };
    leading_digits(count).parse().ok()
}

/// Draws the innermost place and the exception from the first traceback in some lines.
#[derive(Default)]
pub(crate) struct Traceback {
    /// The place, and the indent of the line that named it.
    frame: Option<(String, usize)>,
}

impl Traceback {
    /// The cause, once `line` completes it.
    pub(crate) fn read(&mut self, line: &str) -> Option<String> {
        let text = line.trim_start();
        let indent = line.len() - text.len();
        if let Some((file, rest)) = text.strip_prefix("File \"").and_then(|rest| rest.split_once("\", line ")) {
            let name = file.rsplit(['/', '\\']).next().unwrap_or(file);
            self.frame = Some((format!("{name}:{}", leading_digits(rest)), indent));
            return None;
        }
        let Some((place, frame_indent)) = &self.frame else {
            // A time-out has no frames, since cocotb hides its own.
            let name = text.split(':').next()?.trim_end();
            let is_dotted = name.contains('.') && !name.contains(' ');
            let is_exception = is_dotted && EXCEPTION_ENDINGS.iter().any(|ending| name.ends_with(ending));
            return is_exception.then(|| text.trim_end().to_owned());
        };
        (indent < *frame_indent && !text.is_empty()).then(|| format!("{place}: {}", text.trim_end()))
    }
}

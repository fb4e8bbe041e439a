//! JUnit files, as cocotb and VUnit write them.

use std::sync::Arc;

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};
use tracewright_schemas::failure::{Failure, FailureKind};

use crate::cocotb::Traceback;
use crate::judge::{CONTEXT_LINES, MAX_MESSAGE_BYTES};
use crate::patterns::{List, Patterns};
use crate::reader::LogReader;
use crate::signature::signature_of;
use crate::text::{after, cut, decode, leading_digits, shown};

const ROOTS: [&[u8]; 2] = [b"testsuites", b"testsuite"];
/// Messages that name no cause.
const EMPTY_MESSAGES: [&str; 5] = ["", "failed", "failure", "error", "test failed"];

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TestCase {
    /// `classname.name`.
    pub name: String,
    pub seed: Option<String>,
    pub is_skipped: bool,
    pub failure: Option<Failure>,
    pub seconds: f64,
}

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum JunitError {
    #[error("invalid XML: {cause}")]
    Xml { line: u64, cause: quick_xml::Error },
    #[error("the JUnit file is cut short")]
    CutShort { line: u64 },
    #[error("not a JUnit file: it does not open with <testsuites> or <testsuite>")]
    NotJunit,
}

impl JunitError {
    pub fn line(&self) -> Option<u64> {
        match self {
            JunitError::Xml { line, .. } | JunitError::CutShort { line } => Some(*line),
            JunitError::NotJunit => None,
        }
    }
}

/// Whether a file that starts with `head` is a JUnit file.
pub fn is_junit(head: &[u8]) -> bool {
    let mut reader = Reader::from_reader(head);
    loop {
        match reader.read_event() {
            Ok(Event::Start(root) | Event::Empty(root)) => return ROOTS.contains(&root.local_name().as_ref()),
            Ok(Event::Text(text)) if text.trim_ascii().is_empty() => {}
            Ok(Event::Decl(_) | Event::Comment(_) | Event::PI(_) | Event::DocType(_)) => {}
            _ => return false,
        }
    }
}

/// Reads every test case. `patterns` help to find a failure's cause, and never change a verdict.
pub fn read_junit(text: &[u8], patterns: &Patterns) -> Result<Vec<TestCase>, JunitError> {
    let mut reader = Reader::from_reader(text);
    reader.config_mut().expand_empty_elements = true;
    // The file gives the verdict, so a pass pattern has no part.
    let patterns = Arc::new(Patterns { pass: List::default(), ..patterns.clone() });
    let mut file = File::default();
    let mut line = 1;
    let mut counted = 0;
    loop {
        let event = reader.read_event();
        let position = (reader.buffer_position() as usize).clamp(counted, text.len());
        line += memchr::memchr_iter(b'\n', &text[counted..position]).count() as u64;
        counted = position;
        let invalid = |cause| JunitError::Xml { line, cause };
        match event.map_err(invalid)? {
            Event::Start(tag) if file.depth == 0 && !ROOTS.contains(&tag.local_name().as_ref()) => {
                return Err(JunitError::NotJunit);
            }
            Event::Start(tag) => file.open(&tag, line).map_err(invalid)?,
            Event::End(tag) => file.close(tag.local_name().as_ref(), &patterns),
            Event::Text(text) => file.add_text(&decode(&text)),
            Event::CData(text) => file.add_text(&decode(&text)),
            Event::GeneralRef(name) => file.add_text(&unescaped(&format!("&{};", decode(&name)))),
            Event::Eof if file.depth > 0 || !file.has_root => return Err(JunitError::CutShort { line }),
            Event::Eof => return Ok(file.cases),
            _ => {}
        }
    }
}

#[derive(Default)]
struct File {
    cases: Vec<TestCase>,
    case: Option<Case>,
    suite_seed: Option<String>,
    depth: usize,
    has_root: bool,
}

#[derive(Default)]
struct Case {
    result: TestCase,
    /// Where its first `<failure>` or `<error>` is.
    failure_line: Option<u64>,
    message: String,
    details: String,
    output: String,
    is_in_failure: bool,
}

fn unescaped(text: &str) -> String {
    unescape(text).map_or_else(|_| text.to_owned(), String::from)
}

fn attribute(tag: &BytesStart, name: &str) -> Result<String, quick_xml::Error> {
    Ok(tag.try_get_attribute(name)?.map(|found| unescaped(&decode(&found.value))).unwrap_or_default())
}

impl File {
    fn open(&mut self, tag: &BytesStart, line: u64) -> Result<(), quick_xml::Error> {
        self.depth += 1;
        self.has_root = true;
        match (tag.local_name().as_ref(), &mut self.case) {
            (b"testsuite", None) => self.suite_seed = None,
            (b"testcase", None) => {
                let mut parts = vec![attribute(tag, "classname")?, attribute(tag, "name")?];
                parts.retain(|part| !part.is_empty());
                let seconds =
                    attribute(tag, "time")?.parse().ok().filter(|time: &f64| time.is_finite() && *time >= 0.0);
                let mut case = Case::default();
                case.result.name = parts.join(".");
                case.result.seconds = seconds.unwrap_or(0.0);
                case.result.seed = self.suite_seed.clone();
                self.case = Some(case);
            }
            (b"property", case) if matches!(attribute(tag, "name")?.as_str(), "random_seed" | "seed") => {
                let seed = case.as_mut().map_or(&mut self.suite_seed, |case| &mut case.result.seed);
                *seed = Some(attribute(tag, "value")?).filter(|seed| !seed.is_empty());
            }
            (b"skipped", Some(case)) => case.result.is_skipped = true,
            (b"failure" | b"error", Some(case)) if case.failure_line.is_none() => {
                case.failure_line = Some(line);
                case.is_in_failure = true;
                // cocotb 2.0 gives the exception in attributes of its own.
                let mut parts = vec![attribute(tag, "error_type")?, attribute(tag, "error_msg")?];
                parts.retain(|part| !part.is_empty());
                case.message = if parts.is_empty() { attribute(tag, "message")? } else { parts.join(": ") };
            }
            _ => {}
        }
        Ok(())
    }

    fn add_text(&mut self, text: &str) {
        if let Some(case) = &mut self.case {
            let kept = if case.is_in_failure { &mut case.details } else { &mut case.output };
            kept.push_str(text);
        }
    }

    fn close(&mut self, name: &[u8], patterns: &Arc<Patterns>) {
        self.depth = self.depth.saturating_sub(1);
        if name == b"testcase" {
            self.cases.extend(self.case.take().map(|case| case.finish(patterns)));
        } else if let Some(case) = &mut self.case {
            case.is_in_failure = false;
            if name.starts_with(b"system-") {
                case.output.push('\n');
            }
        }
    }
}

impl Case {
    fn finish(mut self, patterns: &Arc<Patterns>) -> TestCase {
        if self.failure_line.is_none() {
            return self.result;
        }
        let mut failure = self.cause(patterns);
        failure.kind = FailureKind::Junit;
        failure.line = self.failure_line;
        self.result.failure = Some(failure);
        self.result.is_skipped = false;
        let seed = after(&self.message, "RANDOM_SEED=").map(leading_digits).filter(|seed| !seed.is_empty());
        self.result.seed = self.result.seed.or(seed.map(str::to_owned));
        self.result
    }

    fn cause(&self, patterns: &Arc<Patterns>) -> Failure {
        let described = |message: &str| {
            let message = cut(message, MAX_MESSAGE_BYTES);
            let mut failure = Failure::new(FailureKind::Junit, message.to_owned(), signature_of(message));
            let lines = self.details.trim_end().lines().rev().take(2 * CONTEXT_LINES + 1);
            failure.context = lines.map(|line| shown(line.as_bytes())).collect();
            failure.context.reverse();
            failure
        };
        // The log has the same traceback, so the two get one signature.
        let mut traceback = Traceback::default();
        if let Some(cause) = self.details.lines().find_map(|line| traceback.read(line)) {
            return described(&cause);
        }
        if let Some(message) = telling_line(&self.message) {
            return described(message);
        }
        let logged = |text: &str| {
            let mut reader = LogReader::new(Arc::clone(patterns));
            reader.feed(text.as_bytes());
            reader.finish(false).failures.into_iter().next()
        };
        let found = logged(&self.details).or_else(|| logged(&self.output));
        found.or_else(|| telling_line(&self.details).map(described)).unwrap_or_else(|| {
            // The name is all that tells two causes apart, so its digits stay.
            let mut failure = described(&format!("{} failed", self.result.name));
            failure.signature = cut(&failure.message, crate::signature::MAX_BYTES).to_owned();
            failure
        })
    }
}

/// The first line of `text`, unless it says only that the test failed.
fn telling_line(text: &str) -> Option<&str> {
    let line = text.trim().lines().next()?;
    let is_empty = EMPTY_MESSAGES.iter().any(|empty| empty.eq_ignore_ascii_case(line));
    (!is_empty && !line.starts_with("Test failed with ")).then_some(line)
}

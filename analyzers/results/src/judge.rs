//! Turns the lines that matter into a report.

use tracewright_schemas::failure::{Failure, FailureKind};

use crate::cocotb::{self, Traceback};
use crate::facts::{Facts, is_quotation};
use crate::forms::{Form, Role, Sequel, error_form};
use crate::patterns::Patterns;
use crate::repeats::Repeats;
use crate::signature::signature_of;
use crate::text::{body_of, cut, decode, shown, starts_with_any};
use crate::time::time_in;

const MAX_FAILURES: usize = 10;
pub(crate) const MAX_MESSAGE_BYTES: usize = 2000;
/// On each side of an error.
pub(crate) const CONTEXT_LINES: usize = 5;
const MAX_TRACEBACK_LINES: usize = 500;
/// Lines that start so are not the text of the error before them.
const REPORT_STARTS: [&str; 5] = ["UVM_", "$finish", "Warning", "Info", "Simulation "];

/// What a log shows.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LogReport {
    pub is_log: bool,
    pub has_ended: bool,
    /// A simulation began, as opposed to a compilation alone.
    pub has_started: bool,
    pub test: Option<String>,
    pub seed: Option<String>,
    /// The first error of each distinct signature, in order, at most 10. The first is the cause.
    pub failures: Vec<Failure>,
    /// Set if none of the user's pass patterns was found, or if a UVM or cocotb run never reached its end.
    pub unfinished: Option<Failure>,
    /// The last 30 lines.
    pub tail: Vec<String>,
    /// The last simulated time that the log shows, in femtoseconds. A time without a unit is as written.
    pub simulated_time: Option<u128>,
}

/// A failure, and how many lines its context still lacks.
struct Found {
    failure: Failure,
    lines_due: usize,
}

/// An error whose message may go on.
struct Open {
    found: Found,
    form: Form,
    /// Its lines as written.
    text: String,
    traceback: Traceback,
    lines_read: usize,
    is_ignored: bool,
}

#[derive(Default)]
pub(crate) struct Judge {
    pub(crate) facts: Facts,
    pub(crate) repeats: Repeats,
    causes: Vec<Found>,
    aftermath: Option<Found>,
    open: Option<Open>,
    has_passed: bool,
    ignored_errors: u64,
    ignored_uvm_errors: u64,
    counted_uvm_errors: u64,
    /// The last error was ignored, and so is the stop that it leads to.
    was_last_ignored: bool,
}

impl Judge {
    /// Whether the next line is needed, whatever it holds.
    pub(crate) fn wants_next_line(&self) -> bool {
        self.open.is_some() || self.causes.last().into_iter().chain(&self.aftermath).any(|found| found.lines_due > 0)
    }

    /// Gives a line to the errors before it. Returns whether it is part of one's message.
    pub(crate) fn follow(&mut self, raw: &[u8], patterns: &Patterns) -> bool {
        let open = self.open.as_mut().map(|open| &mut open.found);
        for found in self.causes.iter_mut().chain(&mut self.aftermath).chain(open) {
            if found.lines_due > 0 {
                found.lines_due -= 1;
                found.failure.context.push(shown(raw));
            }
        }
        let Some(open) = &mut self.open else { return false };
        let line = decode(raw);
        let body = body_of(line.trim_end());
        let text = body.trim_start();
        let is_part = match open.form.sequel {
            Sequel::None => false,
            Sequel::Scope | Sequel::RequiredScope => text.starts_with("Time: ") && body.starts_with(' '),
            Sequel::Detail => starts_with_any(text, &["Offending ", "what():"]),
            Sequel::Text => !starts_with_any(text, &REPORT_STARTS) && error_form(body).is_none(),
            Sequel::Traceback => {
                let is_indented = text.is_empty() || body.starts_with(' ');
                is_indented && cocotb::message_of(body).is_none() && open.lines_read < MAX_TRACEBACK_LINES
            }
        };
        if is_part {
            open.is_ignored |= patterns.ignore.matches(line.trim_end().as_bytes());
            if !open.extend(&line, body) {
                return true;
            }
        }
        self.close();
        is_part
    }

    /// `place` gives the line's number and the lines before it, which only an error needs.
    pub(crate) fn read(&mut self, raw: &[u8], patterns: &Patterns, place: impl FnOnce() -> (u64, Vec<String>)) {
        let whole = decode(raw);
        let line = whole.trim_end();
        let body = body_of(line);
        let is_remark = self.facts.read(line, body);
        if patterns.pass.matches(line.as_bytes()) && (self.facts.is_log || !is_quotation(line)) {
            self.facts.note_start();
            self.facts.has_ended = true;
            self.has_passed = true;
        }
        let mut form = if is_remark { None } else { error_form(body) };
        if form.is_none_or(Form::yields_to_user) && patterns.fail.matches(line.as_bytes()) {
            form = Some(Form { is_generic: is_quotation(line), ..Form::default() });
        }
        let Some(form) = form else { return };
        if !form.is_generic && form.sequel != Sequel::RequiredScope {
            self.facts.note_log();
        }
        if !self.is_unexplained(form) {
            return;
        }
        let is_ignored = patterns.ignore.matches(line.as_bytes());
        self.facts.has_ended |= form.is_fatal && !is_ignored;
        if is_ignored && form.sequel == Sequel::None {
            self.note_ignored(form);
            return;
        }
        let (number, mut context) = place();
        context.push(shown(raw));
        let message = cocotb::regression_message(body).unwrap_or(body.trim_start());
        let mut failure = Failure::new(FailureKind::Log, cut(message, MAX_MESSAGE_BYTES).to_owned(), String::new());
        failure.line = Some(number);
        failure.context = context;
        let found = Found { failure, lines_due: CONTEXT_LINES };
        let text = format!("{whole}\n");
        self.open = Some(Open { found, form, text, traceback: Traceback::default(), lines_read: 0, is_ignored });
        if form.sequel == Sequel::None {
            self.close();
        }
    }

    /// Whether the line says more than the errors that the user ignores account for.
    fn is_unexplained(&mut self, form: Form) -> bool {
        match form.role {
            Role::Cause => true,
            Role::Aftermath => !self.was_last_ignored,
            Role::Count(total) if form.is_uvm => {
                // Errors and fatal errors have a total each.
                self.counted_uvm_errors = self.counted_uvm_errors.saturating_add(total);
                let is_unexplained = self.counted_uvm_errors > self.ignored_uvm_errors;
                if self.facts.has_ended {
                    self.counted_uvm_errors = 0;
                }
                is_unexplained && total > 0
            }
            Role::Count(total) => total > self.ignored_errors,
        }
    }

    fn note_ignored(&mut self, form: Form) {
        if form.role == Role::Cause {
            self.ignored_errors += 1;
            self.ignored_uvm_errors += u64::from(form.is_uvm);
            self.was_last_ignored = true;
        }
    }

    fn close(&mut self) {
        let Some(Open { mut found, form, text, lines_read, is_ignored, .. }) = self.open.take() else { return };
        if form.sequel == Sequel::RequiredScope && lines_read == 0 {
            return;
        }
        if matches!(form.sequel, Sequel::Scope | Sequel::RequiredScope) && lines_read > 0 {
            self.facts.note_log();
        }
        if is_ignored {
            self.note_ignored(form);
            return;
        }
        self.was_last_ignored = false;
        let message = &found.failure.message;
        let time = text.lines().filter_map(time_in).next_back();
        self.facts.has_started |= time.is_some();
        let cause = if form.sequel == Sequel::Traceback { cocotb::reason_of(message) } else { message };
        let signature = signature_of(cause);
        let is_known = self.causes.iter().any(|known| known.failure.signature == signature);
        found.failure.signature = signature;
        if form.role != Role::Cause {
            self.aftermath.get_or_insert(found);
        } else if !is_known && self.causes.len() < MAX_FAILURES {
            self.facts.time = time.or(self.facts.time);
            self.causes.push(found);
        } else if form.sequel != Sequel::Traceback {
            self.repeats.learn(&text);
        }
    }

    pub(crate) fn finish(mut self, patterns: &Patterns, tail: Vec<String>, last_line: u64) -> LogReport {
        self.close();
        if self.causes.is_empty() {
            self.causes.extend(self.aftermath);
        }
        let facts = self.facts;
        let reason = match facts.open_framework {
            _ if self.has_passed && facts.open_framework != Some("cocotb") => None,
            Some(framework) => Some(format!("the log stops before {framework}'s summary")),
            None if patterns.pass.is_empty() => None,
            None => Some(format!("no line matches a pass pattern: {}", patterns.pass.sources().join(", "))),
        };
        let unfinished = reason.map(|reason| {
            let signature = signature_of(&reason);
            let mut failure = Failure::new(FailureKind::Unfinished, reason, signature);
            failure.line = Some(last_line).filter(|&line| line > 0);
            failure.context = tail[tail.len().saturating_sub(CONTEXT_LINES + 1)..].to_vec();
            failure
        });
        LogReport {
            is_log: facts.is_log,
            has_ended: facts.has_ended,
            has_started: facts.has_started,
            test: facts.test,
            seed: facts.reported_seed.or(facts.given_seed),
            failures: self.causes.into_iter().map(|found| found.failure).collect(),
            unfinished,
            tail,
            simulated_time: facts.time,
        }
    }
}

impl Open {
    /// Returns whether the message is now whole.
    fn extend(&mut self, line: &str, body: &str) -> bool {
        self.lines_read += 1;
        let message = &mut self.found.failure.message;
        if self.form.sequel == Sequel::Traceback {
            let Some(cause) = self.traceback.read(body) else { return false };
            *message = cause;
        } else {
            self.text.push_str(line);
            self.text.push('\n');
            message.push(' ');
            message.push_str(body.trim_start());
        }
        message.truncate(message.floor_char_boundary(MAX_MESSAGE_BYTES));
        true
    }
}

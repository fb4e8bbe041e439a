//! The forms in which tools report errors. Each is tied to the start of a line, so a mention is no error.

use crate::cocotb;
use crate::text::{after, contains_any, leading_digits, starts_with_any};

/// Every line of a form below holds one of these.
pub(crate) const TRIGGERS: &[&str] = &[
    "Error",
    "ERROR",
    "Fatal",
    "FATAL",
    "** Failure",
    "error:",
    "error)",
    "failure)",
    "syntax error",
    " failed at ",
    ": *E",
    ": *F",
    "Segmentation f",
    "Aborted",
    "Bus error",
    "Illegal instruction",
    "Floating point e",
    "terminate called",
    "' failed.",
    "unexpected termination",
    "cocotb.regression",
    "TESTS=",
];
const CRASHES: [&str; 5] =
    ["Segmentation fault", "Bus error", "Illegal instruction", "Floating point exception", "Aborted"];
pub(crate) const CADENCE_TOOLS: [&str; 10] =
    ["xmsim", "ncsim", "xmelab", "ncelab", "xmvlog", "ncvlog", "xmvhdl", "ncvhdl", "xrun", "irun"];

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Role {
    #[default]
    Cause,
    /// What an error leads to. It is the cause only if no other shows.
    Aftermath,
    /// A total of errors.
    Count(u64),
}

/// What the following lines add to the message.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Sequel {
    #[default]
    None,
    /// A line that starts with `Time:`.
    Scope,
    /// The same, without which the first line was no error.
    RequiredScope,
    /// VCS's `Offending '...'`, or C++'s `what():`.
    Detail,
    /// The next line, unless it is a report of its own.
    Text,
    Traceback,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Form {
    pub(crate) role: Role,
    pub(crate) sequel: Sequel,
    pub(crate) is_fatal: bool,
    /// Any program may write it, so it does not show that the file is a simulator's log.
    pub(crate) is_generic: bool,
    pub(crate) is_uvm: bool,
}

impl Form {
    /// Whether the line may turn out harmless, so that a user's fail pattern on it must decide.
    pub(crate) fn yields_to_user(self) -> bool {
        let is_clean_total = self.role == Role::Count(0) && !self.is_uvm;
        is_clean_total || self.is_generic || self.sequel == Sequel::RequiredScope
    }
}

pub(crate) fn error_form(body: &str) -> Option<Form> {
    let tools = [uvm, questa, verilator, xcelium, vcs, severity_word, cocotb_test, ghdl, compiler, crash];
    tools.iter().find_map(|tool| tool(body))
}

fn count(text: &str) -> Option<Form> {
    Some(Form { role: Role::Count(leading_digits(text).parse().ok()?), ..Form::default() })
}

/// Whether the text after a UVM severity is a report's: `file(1) @ 5: ...` or `@ 5: ...`.
pub(crate) fn is_uvm_report(rest: &str) -> bool {
    let Some((place, time)) = rest.split_once('@') else { return false };
    let is_place = place.trim().is_empty() || place.trim_end().ends_with(')');
    rest.starts_with([' ', '(']) && is_place && !leading_digits(time.trim_start()).is_empty()
}

fn uvm(body: &str) -> Option<Form> {
    let body = body.trim_start();
    let rest = body.strip_prefix("UVM_ERROR").or_else(|| body.strip_prefix("UVM_FATAL"))?;
    let form = Form { is_uvm: true, ..Form::default() };
    if let Some(total) = rest.trim_start().strip_prefix(':').map(str::trim)
        && leading_digits(total) == total
    {
        return Some(Form { role: count(total)?.role, ..form });
    }
    // A bench's own report server may leave out the time, but keeps the id.
    let is_report = is_uvm_report(rest) || rest.starts_with([' ', ':']) && rest.contains(" [") && rest.contains("] ");
    is_report.then_some(Form { is_fatal: body.starts_with("UVM_FATAL"), ..form })
}

fn questa(body: &str) -> Option<Form> {
    if let Some(total) = body.strip_prefix("Errors: ") {
        return count(total).filter(|_| total.contains(", Warnings: "));
    }
    let rest = body.strip_prefix("** ")?;
    let is_fatal = starts_with_any(rest, &["Fatal:", "Fatal (", "Failure:"]);
    let is_error = is_fatal || starts_with_any(rest, &["Error:", "Error ("]);
    is_error.then_some(Form { is_fatal, sequel: Sequel::Scope, ..Form::default() })
}

fn verilator(body: &str) -> Option<Form> {
    let (lead, rest) = body.split_once('%').filter(|(_, rest)| starts_with_any(rest, &["Error", "Fatal"]))?;
    let is_timed = lead.starts_with('[') && lead.ends_with("] ");
    // A `$write` may have left the line open.
    let is_appended = contains_any(rest, &[": Assertion failed in ", ": Verilog $stop"]) && !lead.contains(['"', '`']);
    if !(lead.is_empty() || is_timed || is_appended) || !rest["Error".len()..].starts_with([':', '-']) {
        return None;
    }
    let is_stop = rest.ends_with("Verilog $stop");
    let is_aftermath = is_stop || contains_any(rest, &[": Exiting due to", ": Cannot continue", ": Command Failed"]);
    let role = if is_aftermath { Role::Aftermath } else { Role::Cause };
    Some(Form { role, is_fatal: is_aftermath || rest.starts_with("Fatal"), ..Form::default() })
}

fn xcelium(body: &str) -> Option<Form> {
    let (tool, rest) = body.split_once(':')?;
    if !CADENCE_TOOLS.contains(&tool) || !starts_with_any(rest, &[" *E,", " *F,"]) {
        return None;
    }
    let role = if tool.ends_with("run") { Role::Aftermath } else { Role::Cause };
    // `$error` and `$fatal` give their scope on the next line.
    let sequel = if contains_any(rest, &["ERRSEV", "FATSEV"]) { Sequel::Text } else { Sequel::None };
    Some(Form { role, sequel, is_fatal: rest.starts_with(" *F"), ..Form::default() })
}

fn vcs(body: &str) -> Option<Form> {
    if starts_with_any(body, &["Error-[", "Fatal-[", "Error: \"", "Fatal: \""]) {
        return Some(Form { sequel: Sequel::Text, is_fatal: body.starts_with('F'), ..Form::default() });
    }
    let line = after(body.strip_prefix('"')?, "\", ")?;
    let is_assertion = !leading_digits(line).is_empty() && after(line, ": started at ")?.contains(" failed at ");
    is_assertion.then_some(Form { sequel: Sequel::Detail, ..Form::default() })
}

/// Whether `text` starts with `file:12:`.
pub(crate) fn starts_with_place(text: &str) -> bool {
    let mut parts = text.split(' ').next().unwrap_or_default().split(':').skip_while(|part| !part.contains('.'));
    parts.nth(1).is_some_and(|line| line.parse::<u32>().is_ok()) && !text.starts_with(['"', '`', '{'])
}

/// Icarus's `ERROR: file:1: text`, and a bench's own `ERROR: text`.
fn severity_word(body: &str) -> Option<Form> {
    let Some(rest) = ["ERROR: ", "FATAL: ", "Error: ", "Fatal: "].iter().find_map(|word| body.strip_prefix(word))
    else {
        let rest = after(body, "ERROR: ").or_else(|| after(body, "FATAL: "))?;
        return starts_with_place(rest).then_some(Form { sequel: Sequel::RequiredScope, ..Form::default() });
    };
    let first = rest.trim_start().split([' ', ',', ';']).next().unwrap_or_default();
    if first == "0" || first.eq_ignore_ascii_case("none") {
        return None;
    }
    let is_generic = !starts_with_place(rest);
    Some(Form { sequel: Sequel::Scope, is_fatal: body.starts_with('F'), is_generic, ..Form::default() })
}

fn cocotb_test(body: &str) -> Option<Form> {
    if let Some(total) = cocotb::failed_total(body) {
        return Some(Form { role: Role::Count(total), ..Form::default() });
    }
    cocotb::is_failure(cocotb::regression_message(body)?)
        .then_some(Form { sequel: Sequel::Traceback, ..Form::default() })
}

fn ghdl(body: &str) -> Option<Form> {
    if let Some((program, rest)) = body.split_once(':')
        && let Some(text) = rest.strip_prefix("error: ")
        && !program.contains([' ', '"'])
    {
        let is_aftermath = matches!(text, "assertion failed" | "report failed" | "simulation failed");
        let role = if is_aftermath { Role::Aftermath } else { Role::Cause };
        return Some(Form { role, is_fatal: true, ..Form::default() });
    }
    let (kind, _) = after(after(body, ":@")?, ":(")?.split_once("):")?;
    let is_fatal = kind.ends_with(" failure");
    let is_error = starts_with_place(body) && (is_fatal || kind.ends_with(" error"));
    is_error.then_some(Form { is_fatal, ..Form::default() })
}

fn compiler(body: &str) -> Option<Form> {
    if body.starts_with("make") && after(body, ": *** [").is_some_and(|rest| rest.contains("] Error ")) {
        return Some(Form { role: Role::Aftermath, is_generic: true, ..Form::default() });
    }
    let (place, text) = body.split_once(' ')?;
    let is_error = starts_with_any(text, &["error: ", "syntax error", "fatal error: "]) || place.ends_with(":error:");
    let is_generic = !contains_any(place, &[".v:", ".sv:", ".svh:", ".vh:", ".vhd:", ".vhdl:"]);
    (is_error && starts_with_place(place)).then_some(Form { is_generic, ..Form::default() })
}

fn crash(body: &str) -> Option<Form> {
    let form = Form { is_fatal: true, ..Form::default() };
    if body.starts_with("terminate called ") {
        return Some(Form { sequel: Sequel::Detail, ..form });
    }
    let is_c_assertion = body.ends_with("' failed.") && body.contains(": Assertion `");
    if is_c_assertion || body.starts_with("An unexpected termination has occurred") {
        return Some(form);
    }
    let name = CRASHES.iter().find(|name| body.contains(*name))?;
    let (lead, rest) = body.split_once(name)?;
    if lead.contains(['"', '`']) {
        return None;
    }
    let is_from_shell = lead.contains(": line ") && lead.trim_end().ends_with(|last: char| last.is_ascii_digit());
    let is_from_make = lead.starts_with("make") && lead.contains("***");
    // A processor's bench prints some of these words for the traps that it tests.
    let is_bare = lead.is_empty() && rest.is_empty() && matches!(*name, "Segmentation fault" | "Aborted");
    let has_dumped = rest.trim_start().starts_with("(core dumped)");
    let role = if *name == "Aborted" { Role::Aftermath } else { Role::Cause };
    let is_crash = is_from_shell || is_from_make || is_bare || has_dumped || lead == "Fatal Python error: ";
    is_crash.then_some(Form { role, ..form })
}

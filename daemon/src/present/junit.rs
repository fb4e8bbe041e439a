//! A run as a JUnit test suite.

use tracewright_schemas::run::Run;
use tracewright_schemas::summary::{RuleTally, RunSummary};

use super::findings::describe;
use crate::messages::printable;

const MOST_DESCRIBED: usize = 5;

fn xml(text: &str) -> String {
    quick_xml::escape::escape(printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")).into_owned()
}

fn of_rule(rule: &RuleTally, run: &RunSummary) -> String {
    let described = run.violations.iter().filter(|violation| violation.rule == rule.name).take(MOST_DESCRIBED);
    let details: String = described.map(|violation| describe(violation, &run.name, &run.source)).collect();
    match (rule.violated, rule.triggered) {
        (0, 0) => "<skipped message=\"never triggered\"/>".into(),
        (0, _) => String::new(),
        (count, _) => format!("<failure message=\"{count} violation(s)\">{}</failure>", xml(&details)),
    }
}

/// One test case for each rule, one for the test's own result, and one for the input if it is bad.
pub(super) fn suite(finished: &Run) -> String {
    let run = &finished.summary;
    let mut cases: Vec<(&str, String)> = run.rules.iter().map(|rule| (&rule.name[..], of_rule(rule, run))).collect();
    if let Some(failure) = finished.failure() {
        let (message, context) = (xml(&failure.message), xml(&failure.context.join("\n")));
        cases.push(("test", format!("<failure message=\"{message}\">{context}</failure>")));
    } else if finished.has_result {
        cases.push(("test", String::new()));
    }
    cases.extend(
        finished.first_error().map(|error| ("input", format!("<error message=\"{}\"/>", xml(&error.to_string())))),
    );
    // GitLab keeps only the first of several cases with one name.
    let class = xml(&run.seed.as_ref().map_or(run.name.clone(), |seed| format!("{} (seed {seed})", run.name)));
    let count = |start: &str| cases.iter().filter(|(_, body)| body.starts_with(start)).count();
    let case = |(name, body): &(&str, String)| {
        format!("    <testcase classname=\"{class}\" name=\"{}\">{body}</testcase>\n", xml(name))
    };
    format!(
        "  <testsuite name=\"{}\" tests=\"{}\" failures=\"{}\" errors=\"{}\" skipped=\"{}\">\n{}  </testsuite>\n",
        xml(&run.name),
        cases.len(),
        count("<failure"),
        count("<error"),
        count("<skipped"),
        cases.iter().map(case).collect::<String>()
    )
}

//! What becomes of a rule set when it is edited, is too large, or meets a trace that it does not suit.

mod definitions;
mod fitting;
mod limits;
mod sparing;

use std::sync::Arc;

use tracewright_folcsl::{CompileOptions, Outcome, RuleSet, Source};
use tracewright_trace::{CollectedRun, Collector};

fn try_compile(rules: &str, options: &CompileOptions) -> Result<Arc<RuleSet>, String> {
    let sources = vec![Source::new("rules/test.fol", rules)];
    RuleSet::compile(sources, options).map(Arc::new).map_err(|error| error.to_string())
}

fn compile(rules: &str) -> Arc<RuleSet> {
    try_compile(rules, &Default::default()).unwrap()
}

/// A trace whose lines are separated by blanks.
fn trace(rows: &str) -> CollectedRun {
    let text = rows.split_whitespace().collect::<Vec<_>>().join("\n");
    Collector::read(text.as_bytes(), Default::default()).remove(0)
}

fn hit(outcome: &Outcome) -> Vec<String> {
    outcome.coverage.iter().filter(|&(_, hits)| hits > 0).map(|(bin, hits)| format!("{}={hits}", bin.name)).collect()
}

mod coverage;
mod defines;
mod diagnostics;
mod explanations;
mod extended;
mod history;
mod keywords;
mod naive;
mod optional;
mod random;
mod semantics;
mod silence;
mod values;

use std::sync::Arc;

use tracewright_folcsl::{CompileOptions, Ending, Monitor, Outcome, RuleSet, Source};
use tracewright_schemas::events::Rows;
use tracewright_trace::Collector;

fn compile_with(rules: &str, options: &CompileOptions) -> Result<Arc<RuleSet>, String> {
    RuleSet::compile(vec![Source::new("test.fol", rules)], options).map(Arc::new).map_err(|error| error.to_string())
}

/// Runs rules over rows of `a,c,s,t,h`, or over a trace with its own header, separated by blanks.
fn try_check(rules: &str, rows: &str, ending: Ending, options: &CompileOptions) -> Result<Outcome, String> {
    let text = rows.split_whitespace().collect::<Vec<_>>().join("\n");
    let run = Collector::read(text.as_bytes(), Default::default()).remove(0);
    assert_eq!((&run.end.errors[..], &run.end.failure), (&[][..], &None));
    let mut monitor =
        Monitor::new(compile_with(rules, options)?, run.layout.as_ref().unwrap()).map_err(|error| error.to_string())?;
    monitor.events(run.rows(), *run.events.times.last().unwrap()).map_err(|error| error.to_string())?;
    monitor.late(Rows { batch: &run.late, range: 0..run.late.len(), texts: &run.texts });
    monitor.finish(ending, &run.texts).map_err(|error| error.to_string())
}

fn check(rules: &str, rows: &str, ending: Ending) -> Outcome {
    try_check(rules, rows, ending, &Default::default()).unwrap()
}

/// Triggered, violated and inconclusive pivots of the first rule.
fn counts(rules: &str, rows: &str, ending: Ending) -> [u64; 3] {
    let rule = check(rules, rows, ending).rules.remove(0);
    [rule.triggered, rule.violated, rule.inconclusive]
}

const C4: &str = "const K = 4; rule c4: forall z exists y, z.s = IF =>
    y.a = z.a and y.c = z.c and y.t - z.t > 0 and y.t - z.t <= K and (y.s = ID or y.s = RB);";
const C3: &str = "∀q ∈ T, car(set(∀z ∈ T, (s^z = MEMPORT) ∧ (t^z = t^q))) ≤ 2";
const C5: &str =
    "window 20; ∀z ∈ T ∀y ∈ T, ∃x ∈ T ∃w ∈ T (s^z = EX) ∧ (h^z = LOAD) ∧ (s^y = EX) ∧ (h^y ≠ LOAD) ∧ (t^y = t^z)
    ⇒ (a^x = a^z) ∧ (c^x = c^z) ∧ (a^w = a^y) ∧ (c^w = c^y)
    ∧ [((s^x = WB) ∧ (s^w = WB) ∧ (t^x ≤ t^w)) ∨ (s^x = RB) ∨ (s^w = RB)];";

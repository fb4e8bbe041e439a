use tracewright_folcsl::{CompileOptions, Ending, Monitor, MonitorError, Outcome};
use tracewright_schemas::events::Rows;
use tracewright_trace::CollectedRun;

use crate::{hit, trace, try_compile};

const MOST_STEPS: u64 = 10;
const CROWDED_CYCLE: i64 = 3;
const OTHER: &str = "rule other: forall z, z.v != 1;";

/// One event a cycle, with `v` its cycle, but for one cycle with too many to search.
fn crowded_trace(cycles: i64) -> CollectedRun {
    let row = |t: i64| format!(" {t},{t}").repeat(if t == CROWDED_CYCLE { 20 } else { 1 });
    trace(&format!("t,v{}", (1..=cycles).map(row).collect::<String>()))
}

fn monitor(rules: &str, run: &CollectedRun) -> Monitor {
    let mut options = CompileOptions::default();
    options.limits.max_search_steps = MOST_STEPS;
    options.limits.max_window_events = 1000;
    Monitor::new(try_compile(rules, &options).unwrap(), run.layout.as_ref().unwrap()).unwrap()
}

fn cycle(run: &CollectedRun, time: i64) -> Rows<'_> {
    let times = &run.events.times;
    Rows { range: times.partition_point(|&t| t < time)..times.partition_point(|&t| t <= time), ..run.rows() }
}

/// The outcome, and the names of the stopped jobs.
fn spared(rules: &str, cycles: i64) -> (Outcome, Vec<String>) {
    let run = crowded_trace(cycles);
    let mut monitor = monitor(rules, &run).sparing_other_rules();
    for time in 1..=cycles {
        monitor.events(cycle(&run, time), time + 1).unwrap();
    }
    let (outcome, refusals) = monitor.finish_with_refusals(Ending::Drained, &run.texts).unwrap();
    let name = |refusal| match refusal {
        MonitorError::SearchTooLong { rule, limit: MOST_STEPS, .. } => rule,
        other => panic!("{other}"),
    };
    (outcome, refusals.into_iter().map(name).collect())
}

fn counts(outcome: &Outcome) -> Vec<[u64; 3]> {
    outcome.rules.iter().map(|rule| [rule.triggered, rule.violated, rule.inconclusive]).collect()
}

#[test]
fn a_stopped_rule_keeps_its_violations_and_gains_no_false_one() {
    let (outcome, stopped) = spared(&format!("rule slow: forall z exists y, y.t = z.t and y.v > z.v; {OTHER}"), 500);
    assert_eq!(stopped, ["slow"]);
    assert_eq!(counts(&outcome), [[3, 2, 1], [519, 1, 0]]);
    assert_eq!(outcome.violations.len(), 3);
}

#[test]
fn a_broken_off_premise_triggers_nothing() {
    let (outcome, _) = spared("rule slow: forall z, car(set(forall y, y.t = z.t)) < 15 => z.v > 0;", 5);
    assert_eq!(counts(&outcome), [[2, 0, 1]]);
}

#[test]
fn a_stopped_leading_exists_is_inconclusive() {
    for count in ["= 20", "> 1 and car(set(forall y, y.t = z.t)) < 15"] {
        let (outcome, stopped) = spared(&format!("rule some: exists z, car(set(forall y, y.t = z.t)) {count};"), 5);
        assert_eq!(stopped, ["some"]);
        assert_eq!(counts(&outcome), [[24, 0, 1]]);
    }
}

#[test]
fn stopped_coverage_keeps_its_hits_and_gains_no_false_one() {
    let rules = "cover few: forall z, car(set(forall y, y.t = z.t)) < 15;
        coverpoint busy: each cycle, car(set(forall y, true)) { 1, illegal some = 2..19, 20 };
        cross again: busy;
        coverpoint plain: each event z, z.v { 5 };";
    let (outcome, stopped) = spared(rules, 5);
    assert_eq!(stopped, ["few", "busy", "again"]);
    assert_eq!(hit(&outcome), ["few=2", "busy/1=2", "again/1=2", "plain/5=1"]);
    assert_eq!(outcome.violations, []);
}

#[test]
fn a_stopped_rule_no_longer_holds_the_window() {
    let (outcome, stopped) =
        spared(&format!("window 100000, 0; rule slow: forall z exists y, y.v > z.v; {OTHER}"), 5000);
    assert_eq!(stopped, ["slow"]);
    assert_eq!(counts(&outcome), [[3, 2, 1], [5019, 1, 0]]);
}

#[test]
fn a_preview_and_the_end_of_a_run_spare_other_rules_too() {
    let run = crowded_trace(CROWDED_CYCLE);
    let rules = format!("rule slow: forall z exists y, y.t = z.t and y.v > z.v; {OTHER}");
    let sparing = monitor(&rules, &run).sparing_other_rules();
    assert_eq!(counts(&sparing.preview(run.rows()).unwrap())[1], [22, 1, 0]);
    let strict = monitor(&rules, &run);
    assert!(matches!(strict.preview(run.rows()), Err(MonitorError::SearchTooLong { .. })));
}

#[test]
fn a_late_event_is_no_pivot_of_a_stopped_rule() {
    let run = crowded_trace(5);
    let mut monitor = monitor("rule slow: forall z, car(set(forall y, y.t = z.t)) > 0;", &run).sparing_other_rules();
    monitor.events(run.rows(), 6).unwrap();
    let before = monitor.clone().finish(Ending::Drained, &run.texts).unwrap();
    monitor.late(cycle(&run, 1));
    assert_eq!(monitor.finish(Ending::Drained, &run.texts).unwrap().rules, before.rules);
}

//! Runs that say how long they ran.

use tracewright_folcsl::Ending::{self, Cut, Drained, Stopped};
use tracewright_folcsl::{Monitor, Outcome};
use tracewright_schemas::events::Rows;
use tracewright_trace::Collector;

use crate::{C4, compile_with};

const BUSY: &str = "coverpoint busy: each cycle, car(set(forall z, z.s = IF)) { illegal idle = 0, 1 };";

fn check(rules: &str, rows: &str, last_cycle: i64, ending: Ending) -> Outcome {
    let run = Collector::read(rows.replace(' ', "\n").as_bytes(), Default::default()).remove(0);
    let rules = compile_with(rules, &Default::default()).unwrap();
    let mut monitor = Monitor::new(rules, run.layout.as_ref().unwrap()).unwrap();
    monitor.events(run.rows(), *run.events.times.last().unwrap()).unwrap();
    monitor.late(Rows { batch: &run.late, range: 0..run.late.len(), texts: &run.texts });
    monitor.ran_through(last_cycle);
    monitor.finish(ending, &run.texts).unwrap()
}

/// Violated and inconclusive pivots of the first rule.
fn counts(rules: &str, rows: &str, last_cycle: i64, ending: Ending) -> [u64; 2] {
    let rule = check(rules, rows, last_cycle, ending).rules.remove(0);
    [rule.violated, rule.inconclusive]
}

#[test]
fn a_deadline_missed_in_silence_is_a_violation() {
    let rows = "1,1,IF,17,A 2,2,IF,18,A";
    assert_eq!(counts(C4, rows, 20, Stopped), [0, 2]);
    assert_eq!(counts(C4, rows, 21, Stopped), [1, 1]);
    assert_eq!(counts(C4, rows, i64::MAX, Stopped), [2, 0]);
    assert_eq!(counts(C4, rows, i64::MIN, Stopped), [0, 2]);
    assert_eq!(counts(C4, rows, 499, Cut), [0, 2]);
    assert_eq!(counts(C4, rows, 20, Drained), [2, 0]);
}

#[test]
fn only_a_violation_that_rests_on_the_silence_mentions_it() {
    let violations = check(C4, "1,1,IF,1,A 2,2,IF,18,A", 499, Stopped).violations;
    assert_eq!(violations[0].reasons, violations[1].reasons[..1]);
    assert_eq!(
        violations[1].reasons[1],
        "nothing happened after cycle 18, though the simulation ran through cycle 499"
    );
    assert_eq!(violations[0].signature, violations[1].signature);
}

#[test]
fn the_last_events_cycle_is_whole_once_it_was_run_through() {
    let rows = "1,1,IF,14,A 2,2,EX,18,A";
    assert_eq!(counts(C4, rows, 17, Stopped), [0, 1]);
    assert_eq!(counts(C4, rows, 18, Stopped), [1, 0]);
}

#[test]
fn a_late_event_still_puts_a_violation_in_doubt() {
    let rule = "forall z exists y, z.s = IF => y.c = z.c and y.s = ID and y.t >= z.t and y.t - z.t <= 200;";
    assert_eq!(counts(rule, "1,1,IF,0,A 2,2,IF,100,A 1,1,ID,1,A", 499, Stopped), [1, 1]);
}

#[test]
fn silence_decides_a_leading_exists() {
    let rule = "exists z exists y, y.s = ID and y.t = z.t + 4;";
    assert_eq!(counts(rule, "1,1,IF,18,A", 21, Stopped), [0, 1]);
    assert_eq!(counts(rule, "1,1,IF,18,A", 22, Stopped), [1, 0]);
    assert_eq!(counts(rule, "1,1,IF,18,A", 22, Cut), [0, 1]);
}

#[test]
fn silent_cycles_are_sampled_all_at_once() {
    const LONG: u64 = 1_000_000_000_000;
    let rows = "1,1,IF,0,A 2,2,IF,2,A";
    // A cut trace's last cycle may be half written, so its count hits no bin.
    for (ending, idle, busy) in [(Stopped, LONG - 1, 2), (Drained, LONG - 1, 2), (Cut, 1, 1)] {
        let outcome = check(BUSY, rows, LONG as i64, ending);
        assert_eq!(outcome.coverage.counts, [idle, busy]);
        assert_eq!(outcome.rules[0].violated, idle);
    }
    assert_eq!(check(BUSY, rows, 2, Stopped).coverage.counts, [1, 2]);
}

#[test]
fn the_longest_run_does_not_overflow() {
    let outcome = check(BUSY, &format!("1,1,EX,{},A", i64::MIN), i64::MAX, Stopped);
    assert_eq!(outcome.coverage.counts, [u64::MAX, 0]);
    assert_eq!(outcome.rules[0].violated, u64::MAX);
}

//! `latest`, `ordinal` and `occupancy`, by example.

use tracewright_folcsl::{CompileOptions, Ending, Monitor, MonitorError, Outcome};
use tracewright_schemas::events::Rows;
use tracewright_trace::Collector;

use crate::{compile_with, counts};

const OPERAND: &str =
    "rule operand: forall z, z.s = READ => forall latest w where w.s = WRITE and w.r = z.r, z.v = w.v;";

/// Feeds one cycle at a time, so that the window slides as early as it can.
fn stream_with(rules: &str, rows: &str, gaps: &[i64], options: &CompileOptions) -> Result<Outcome, MonitorError> {
    let text = rows.split_whitespace().collect::<Vec<_>>().join("\n");
    let run = Collector::read(text.as_bytes(), Default::default()).remove(0);
    let mut monitor = Monitor::new(compile_with(rules, options).unwrap(), run.layout.as_ref().unwrap()).unwrap();
    for &cycle in gaps {
        monitor.gap(cycle);
    }
    let mut start = 0;
    for cycle in run.events.times.chunk_by(|time, next| time == next) {
        let range = start..start + cycle.len();
        start = range.end;
        let until = run.events.times.get(start).copied().unwrap_or(cycle[0] + 1);
        monitor.events(Rows { batch: &run.events, range, texts: &run.texts }, until)?;
    }
    monitor.finish(Ending::Drained, &run.texts)
}

fn stream(rules: &str, rows: &str) -> Outcome {
    stream_with(rules, rows, &[], &Default::default()).unwrap()
}

/// The cycles of the violations, and the number of inconclusive pivots.
fn verdicts(outcome: &Outcome) -> (Vec<i64>, u64) {
    (outcome.violations.iter().filter_map(|violation| violation.time).collect(), outcome.rules[0].inconclusive)
}

#[test]
fn a_write_long_ago_is_found_and_shown_with_its_line() {
    let rows = "t,s,r,v 1,WRITE,1,10 2,WRITE,1,11 3,WRITE,2,20 9000,READ,1,11 9001,READ,3,0 90000,READ,1,10";
    let outcome = stream(OPERAND, rows);
    assert_eq!(verdicts(&outcome), (vec![90000], 0));
    let violation = &outcome.violations[0];
    let witnesses: Vec<_> =
        violation.witnesses.iter().map(|event| (&event.variable[..], event.time, event.line)).collect();
    assert_eq!(witnesses, [("z", 90000, 7), ("w", 2, 3)]);
    assert_eq!(violation.reasons, ["`z.v = w.v` fails (10 != 11)"]);
}

#[test]
fn exists_latest_needs_an_event() {
    let outcome = stream(&OPERAND.replace("forall latest", "exists latest"), "t,s,r,v 1,WRITE,1,10 1,READ,1,10");
    assert_eq!(outcome.violations[0].reasons, ["no event `w` before `z` has `w.s = WRITE and w.r = z.r`"]);
}

#[test]
fn tied_events_are_all_bound_unless_the_order_parts_them() {
    let rows = "t,s,r,v,lane 1,WRITE,1,11,1 1,WRITE,1,10,0 5000,READ,1,11,0";
    assert_eq!(verdicts(&stream(OPERAND, rows)), (vec![5000], 0));
    assert_eq!(verdicts(&stream(&OPERAND.replace("forall latest", "exists latest"), rows)), (vec![], 0));
    assert_eq!(verdicts(&stream(&OPERAND.replace("w where", "w by t, lane where"), rows)), (vec![], 0));
}

#[test]
fn in_program_order_the_write_may_come_after_the_read() {
    let rows = "t,c,s,r,v 1,1,WRITE,1,10 5000,3,READ,1,11 5001,4,WRITE,1,12 5002,2,WRITE,1,11";
    let by_instance = OPERAND.replace("w where", "w by c where");
    assert_eq!(verdicts(&stream(&by_instance, rows)), (vec![5000], 0));
    assert_eq!(verdicts(&stream(&format!("window 2; {by_instance}"), rows)), (vec![], 0));
    let with_limit = by_instance.replace("where", "where w.t - z.t <= 2 and");
    assert_eq!(verdicts(&stream(&format!("window 0; {with_limit}"), rows)), (vec![], 0));
    assert_eq!(counts(&with_limit, "t,c,s,r,v 1,1,WRITE,1,10 9,3,READ,1,11 10,4,X,,", Ending::Stopped), [1, 0, 1]);
}

#[test]
fn what_was_kept_may_be_unable_to_decide() {
    let rows = "t,c,s,r,v 1,1,WRITE,1,10 2,9,WRITE,1,11 5000,5,READ,1,10 5001,10,READ,1,10";
    assert_eq!(verdicts(&stream(&OPERAND.replace("w where", "w by c where"), rows)), (vec![5001], 1));
}

#[test]
fn a_gap_forgets_what_came_before_it() {
    let rows = "t,s,r,v 1,WRITE,1,10 2,READ,1,0 7000,READ,1,0 7001,WRITE,1,5 9000,READ,1,0";
    let with_gap = |cycle| verdicts(&stream_with(OPERAND, rows, &[cycle], &Default::default()).unwrap());
    assert_eq!(with_gap(500), (vec![2, 9000], 1));
    assert_eq!(with_gap(1), (vec![2, 7000, 9000], 0));
}

#[test]
fn kept_events_count_toward_the_limit() {
    let mut options = CompileOptions::default();
    options.limits.max_window_events = 20;
    let writes = |registers| (0..100).map(|n| format!(" {},WRITE,{},0", n * 1000, n % registers)).collect::<String>();
    assert!(stream_with(OPERAND, &format!("t,s,r,v{}", writes(10)), &[], &options).is_ok());
    let error = stream_with(OPERAND, &format!("t,s,r,v{}", writes(50)), &[], &options).unwrap_err();
    assert!(error.to_string().contains("--max-window-events"));
}

#[test]
fn a_hot_key_costs_a_pivot_only_a_few_steps() {
    let mut options = CompileOptions::default();
    options.limits.max_search_steps = 2;
    let rows: String =
        (0..3000).map(|n| format!(" {n},{n},{},1,0", if n % 1000 < 500 { "WRITE" } else { "READ" })).collect();
    for variant in ["w where", "w by c where", "w where z.t - w.t <= 900 and", "w by c where z.t - w.t <= 9 and"] {
        let rules = OPERAND.replace("w where", variant);
        let outcome = crate::try_check(&rules, &format!("t,c,s,r,v{rows}"), Ending::Drained, &options).unwrap();
        assert_eq!(verdicts(&outcome), (vec![], 0));
    }
}

#[test]
fn rules_with_one_condition_share_a_table() {
    let rules = "rule one: forall z, forall latest w where w.x[3:0] = z.r and w.x > 3, w.v = z.v;
        rule two: forall z, forall latest y where z.t - y.t < 9, exists latest u where u.x > 3 and y.q = u.x[3:0], true;";
    let plan = compile_with(rules, &Default::default()).unwrap().explain();
    assert_eq!(plan.matches("table 1 of all events, from the run's start").count(), 2, "{plan}");
    assert!(plan.contains("one event for each key in each of 1 table"), "{plan}");
}

#[test]
fn a_condition_that_one_event_a_key_cannot_decide_is_refused() {
    for condition in ["w.v > z.v", "w.r = z.r or w.r = z.q", "last(w)", "z.v = 1", "w.v + z.v = 3"] {
        let rule = |limit: &str| format!("forall z, forall latest w where {limit} ({condition}), true");
        let error = compile_with(&format!("window 9; {}", rule("")), &Default::default()).unwrap_err();
        assert!(error.contains("`latest w` looks back without limit"), "{error}");
        assert!(compile_with(&rule("z.t - w.t <= 200 and"), &Default::default()).is_ok());
    }
}

#[test]
fn coverage_can_look_back_from_an_event_but_not_from_a_cycle() {
    let rows = "t,s,r 1,WRITE,1 900,READ,1 901,READ,2 902,READ,1";
    for each in ["event", "cycle"] {
        let rules = format!(
            "coverpoint p: each {each} z where z.s = READ, exists latest w where w.s = WRITE and w.r = z.r, true {{ 0, 1 }}"
        );
        assert_eq!(stream(&rules, rows).coverage.counts, [1, 2]);
    }
    let error = compile_with("coverpoint p: each cycle, exists latest w where true, true { 1 }", &Default::default());
    assert!(error.unwrap_err().contains("needs an event to look back from"));
}

#[test]
fn a_late_event_puts_in_doubt_only_the_violations_of_its_key() {
    let run = Collector::read(b"t,s,r,v\n1,WRITE,1,0\n2,WRITE,2,0\n9000,READ,1,7\n9001,READ,2,7\n", Default::default())
        .remove(0);
    let mut monitor =
        Monitor::new(compile_with(OPERAND, &Default::default()).unwrap(), run.layout.as_ref().unwrap()).unwrap();
    monitor.events(run.rows(), 9001).unwrap();
    monitor.late(Rows { range: 0..1, ..run.rows() });
    assert_eq!(verdicts(&monitor.finish(Ending::Drained, &run.texts).unwrap()), (vec![9001], 1));
}

#[test]
fn occupancy_does_not_fit_a_trace_without_instructions() {
    let error = crate::try_check("forall z, occupancy(IF) < 2", "t,s 1,IF", Ending::Drained, &Default::default());
    assert!(error.unwrap_err().contains("`occupancy` needs to know each event's stage and instruction"));
}

#[test]
fn ordinals_pair_the_ends_of_a_queue() {
    let rule = "window 20, 0; forall p, p.s = POP => exists u, u.s = PUSH and ordinal(u) = ordinal(p) and u.v = p.v";
    assert_eq!(
        verdicts(&stream(rule, "t,s,v 1,PUSH,7 2,PUSH,8 2,POP,7 4,POP,8 900,PUSH,1 901,PUSH,2 902,POP,2")),
        (vec![902], 0)
    );
    assert!(compile_with(rule, &Default::default()).unwrap().explain().contains("index on (v, ordinal)"));
    let tied = "t,s,v,lane,ok 1,PUSH,8,1,1 1,PUSH,7,0,1 2,POP,7,0,1 3,POP,9,0,0 4,POP,8,0,1";
    assert_eq!(verdicts(&stream(rule, tied)), (vec![3], 2));
    let refined = rule.replace("(u)", "(u by lane)").replace("(p)", "(p where p.ok = 1)");
    assert_eq!(verdicts(&stream(&refined, tied)), (vec![3], 0));
}

#[test]
fn occupancy_counts_an_instruction_until_it_moves_on_or_has_ended() {
    let rows = "c,s,t 1,IF,1 2,IF,2 1,IF,3 1,ID,4 2,RB,5 1,EX,6";
    let bins = |value: &str| stream(&format!("coverpoint p: each cycle, {value} {{ 0..2 }}"), rows).coverage.counts;
    assert_eq!(bins("occupancy(IF)"), [2, 2, 2]);
    assert_eq!(bins("occupancy(IF, EX)"), [1, 1, 4]);
    assert_eq!(verdicts(&stream("forall z, occupancy(IF) <= 1", rows)), (vec![2, 3], 0));
}

#[test]
fn a_violation_of_a_count_after_a_gap_is_inconclusive() {
    for rule in ["forall z, ordinal(z) = 0", "forall z, occupancy(IF) = 1"] {
        let outcome = stream_with(rule, "c,s,t 1,IF,1 2,IF,2 3,IF,50 4,IF,51", &[40], &Default::default());
        assert_eq!(verdicts(&outcome.unwrap()), (vec![2], 1));
    }
}

use tracewright_folcsl::CompileOptions;
use tracewright_folcsl::Ending::{Cut, Drained, Stopped};

use crate::{C3, C4, C5, check, compile_with, counts, try_check};

#[test]
fn c1_accepts_a_decode_that_comes_before_its_fetch() {
    let c1 = "window 10; ∀z ∈ T ∃y ∈ T, (s^z = IF) ⇒ (a^y = a^z) ∧ (c^y = c^z) ∧ ((s^y = ID) ∨ (s^y = RB));";
    assert_eq!(counts(c1, "1,1,ID,0 1,1,IF,5 2,1,IF,5 2,1,ID,16", Drained), [2, 1, 0]);
}

#[test]
fn c2_fails_on_a_drained_trace_with_a_fetch() {
    let c2 = "window 10; ∀z ∈ T ∀y ∈ T ∃x ∈ T, (s^z = IF) ⇒ (a^y = a^z) ∧ (t^x > t^y)";
    assert_eq!(counts(c2, "1,1,IF,0 1,1,ID,1", Drained), [1, 1, 0]);
    assert_eq!(counts(c2, "1,1,IF,0 1,1,ID,1", Stopped), [1, 0, 1]);
}

#[test]
fn c3_counts_equal_rows_apart_and_fails_for_every_event_of_the_cycle() {
    let rows = "1,1,MEMPORT,3 1,1,MEMPORT,3 2,1,IF,4 1,1,MEMPORT,4 1,1,MEMPORT,4 1,1,MEMPORT,4";
    assert_eq!(counts(C3, rows, Stopped), [6, 4, 0]);
}

#[test]
fn c4_rejects_a_stalled_fetch_unless_it_asks_for_the_last() {
    let stalled = "1,1,IF,0 1,1,IF,1 1,1,IF,9 1,1,ID,10";
    assert_eq!(counts(C4, stalled, Drained), [3, 2, 0]);
    assert_eq!(counts(&C4.replace("= IF", "= IF and last(z)"), stalled, Stopped), [1, 0, 0]);
    assert_eq!(counts(&C4.replace("= IF", "= IF and first(z)"), stalled, Stopped), [1, 1, 0]);
    assert_eq!(counts(C4, "1,1,IF,0 1,1,RB,0", Drained), [1, 1, 0]);
}

#[test]
fn c5_gives_loads_priority_and_joins_on_keys() {
    let rows = |load_wb| format!("1,1,EX,0,LOAD 2,1,EX,0,INT 3,1,EX,1,LOAD 2,1,WB,2,INT 1,1,WB,{load_wb},LOAD");
    assert_eq!(counts(C5, &rows(2), Drained), [1, 0, 0]);
    assert_eq!(counts(C5, &rows(3), Drained), [1, 1, 0]);
    let plan = compile_with(C5, &Default::default()).unwrap().explain();
    assert!(plan.contains("find y: scan events with s = EX and h != LOAD, from z.t+0 to z.t+0"), "{plan}");
    assert_eq!(plan.matches("index on (a, c)").count(), 2, "{plan}");
}

#[test]
fn c6_holds_and_c7_accepts_another_instructions_rollback() {
    let c6 = "window 10; ∀z ∈ T ∃y ∈ T ∃x ∈ T, (s^z = ID) ⇒ (a^y = a^z) ∧ (c^y = c^z)
        ∧ [(s^y = II) ∨ [(s^y = II) ∧ ((s^x = W4O) ∧ (a^x = a^z) ∧ (c^x = c^z))] ∨ (s^y = RB)]";
    let c7 = "window 10; ∀z ∈ T ∃y ∈ T ∃x ∈ T, (s^z = ID) ⇒ (a^y = a^z) ∧ (c^y = c^z) ∧ [(s^y = II) ∧ (t^y − t^z = 1)]
        ∨ [(s^y = II) ∧ (s^x = W4O) ∧ (a^x = a^z) ∧ (c^x = c^z) ∧ (t^y − t^z = 1) ∧ (t^x − t^z = 1)]
        ∨ (s^y = RB) ∧ (t^y − t^z = 0)";
    let rows = "1,1,ID,0 1,1,II,1 2,1,ID,5 9,9,RB,5 3,1,ID,7 3,1,II,9";
    assert_eq!(counts(c6, rows, Drained), [3, 1, 0]);
    assert_eq!(check(c7, rows, Drained).violations.iter().map(|found| found.time).collect::<Vec<_>>(), [Some(7)]);
}

#[test]
fn an_event_missing_from_the_last_cycle_is_no_violation() {
    assert_eq!(counts(C4, "1,1,IF,0 2,1,EX,4", Stopped), [1, 0, 1]);
    assert_eq!(counts(C4, "1,1,IF,0 2,1,EX,5", Stopped), [1, 1, 0]);
    assert_eq!(counts(C4, "1,1,IF,0", Drained), [1, 1, 0]);
}

#[test]
fn a_late_event_puts_in_doubt_only_what_it_could_overturn() {
    let rows = "1,1,IF,0 2,1,IF,0 3,1,IF,50 9,9,EX,500";
    assert_eq!(counts(C4, &format!("{rows} 1,1,ID,2"), Drained), [3, 2, 1]);
    assert_eq!(counts(C4, &format!("{rows} 1,1,EX,2 3,1,ID,2"), Drained), [3, 3, 0]);
    assert_eq!(counts(C4, &format!("{rows} 4,1,IF,2"), Drained), [4, 3, 1]);
    assert_eq!(check(C4, &format!("{rows} 1,1,ID,2"), Drained).violations.len(), 2);
    assert_eq!(counts(C3, "1,1,MEMPORT,0 1,1,MEMPORT,0 1,1,MEMPORT,0 1,1,IF,500 1,1,MEMPORT,0", Drained), [5, 3, 1]);
}

#[test]
fn a_late_event_among_very_many_violations_leaves_most_standing() {
    let rows: String = (0..30_000).map(|time| format!("{time},1,IF,{time} ")).collect();
    let [_, violated, inconclusive] = counts(C4, &format!("{rows} 15000,1,ID,15001"), Drained);
    assert_eq!(violated + inconclusive, 30_000);
    assert!((1..300).contains(&inconclusive), "{inconclusive}");
}

#[test]
fn a_leading_exists_is_decided_when_the_run_ends() {
    assert_eq!(counts("exists z, z.s = HALT", "1,1,HALT,0 1,1,IF,1", Stopped), [2, 0, 0]);
    assert_eq!(counts("exists z, z.s = HALT", "1,1,IF,0 1,1,IF,1", Stopped), [2, 1, 0]);
    assert_eq!(counts("exists z, z.s = HALT", "1,1,IF,0", Cut), [1, 0, 1]);
    assert_eq!(counts("not exists z, z.s = IF", "1,1,IF,0 1,1,IF,1", Stopped), [2, 2, 0]);
}

#[test]
fn arithmetic_never_wraps_and_unknown_is_inconclusive() {
    let rows = "t,x 0,0xffffffffffffffff 1,-9223372036854775808 2, 3,0";
    assert_eq!(counts("forall z, z.x + 1 > z.x", rows, Drained), [4, 0, 1]);
    assert_eq!(counts("forall z, z.x * z.x * z.x != 7", rows, Drained), [4, 0, 3]);
    assert_eq!(counts("forall z, 1 / z.x = 5 or z.t = 3", rows, Drained), [4, 2, 1]);
    assert_eq!(counts("forall z, -7 / 2 = -3 and 2 + 3 * 4 = 14 and z.t >= 0", rows, Drained), [4, 0, 0]);
    let edges = "s,t IF,-9223372036854775808 ID,9223372036854775807";
    assert_eq!(counts("forall z exists y, y.t - z.t = 1", edges, Drained), [2, 2, 0]);
}

#[test]
fn connectives_bind_as_documented() {
    let holds = |formula: &str| counts(&format!("forall z, {formula}"), "1,1,IF,0", Drained)[1] == 0;
    assert!(holds("true or true and false"));
    assert!(holds("false => false => false"));
    assert!(!holds("true or true => false"));
    assert!(!holds("false => true <=> false"));
    assert!(!holds("not z.t = 1 and false"));
}

#[test]
fn two_variables_can_be_told_apart() {
    assert_eq!(
        counts("forall z forall y, y.t = z.t and y != z => y.c != z.c", "1,1,A,0 1,1,A,0 1,2,A,0 1,3,A,1", Drained),
        [3, 2, 0]
    );
}

#[test]
fn a_value_never_seen_comes_with_the_nearest_that_was() {
    let outcome = check("rule r: forall z, z.s = WRITEBAKC => z.h != LOAD", "1,1,WRITEBACK,0,LOAD", Drained);
    assert_eq!(outcome.rules[0].triggered, 0);
    let [unseen] = &outcome.unseen_values[..] else { panic!("{:?}", outcome.unseen_values) };
    assert_eq!((unseen.value.as_str(), unseen.nearest.as_deref()), ("WRITEBAKC", Some("WRITEBACK")));
}

#[test]
fn passing_a_limit_is_refused_by_name() {
    let rows: String = (0..200).map(|time| format!("1,{time},IF,{time} ")).collect();
    let mut options = CompileOptions::default();
    options.limits.max_search_steps = 1000;
    let blind = "window 500; rule blind: forall z forall y forall x, y.c + x.c + z.c >= 0";
    assert!(try_check(blind, &rows, Drained, &options).unwrap_err().contains("`blind` took more than 1000 steps"));
    options.limits.max_window_events = 100;
    assert!(try_check(C4, &rows, Drained, &options).unwrap_err().contains("--max-window-events"));
}

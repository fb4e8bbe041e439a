use tracewright_folcsl::Ending::Drained;
use tracewright_schemas::summary::Violation;

use crate::{C3, C4, C5, check};

fn first(rules: &str, rows: &str) -> Violation {
    check(rules, rows, Drained).violations.remove(0)
}

fn miss(rules: &str, rows: &str) -> String {
    first(rules, rows).nearest_miss.unwrap().reason
}

#[test]
fn a_missing_witness_shows_the_nearest_miss() {
    assert_eq!(miss(C4, "1,1,IF,10 2,1,ID,11 1,1,EX,12 1,1,ID,15"), "ID came at +5; at most 4 is allowed");
    assert_eq!(miss(C4, "1,1,IF,10 1,1,RB,10"), "RB came at +0; at least 1 is required");
    assert_eq!(miss(C4, "1,1,IF,10 1,1,EX,12"), "EX came at +2, but `y.s = ID or y.s = RB` fails");
    let windowed = "window 3; forall z exists y, z.s = IF => y.c = z.c and y.s = ID";
    assert_eq!(miss(windowed, "1,1,IF,0 1,1,ID,9"), "ID came at +9; at most 3 is allowed by the window");
    assert_eq!(first(C4, "1,1,IF,10 2,1,ID,11").nearest_miss, None);
}

#[test]
fn nested_searches_are_followed_to_the_comparison_that_fails() {
    let violation = first(C5, "1,1,EX,0,LOAD 2,1,EX,0,INT 2,1,WB,2,INT 1,1,WB,3,LOAD");
    let bound: Vec<_> = violation.witnesses.iter().map(|witness| (witness.variable.as_str(), witness.line)).collect();
    assert_eq!(bound, [("z", 1), ("y", 2)]);
    assert_eq!(violation.nearest_miss.unwrap().reason, "WB came at -1 from `x`; at least 0 is required");
}

#[test]
fn a_counterexample_shows_its_events_and_values() {
    let rule = "forall z forall y, z.s = WB and y.s = WB and y.t = z.t + 1 => y.a > z.a";
    let violation = first(rule, "0x20,1,WB,0 0x10,1,WB,1");
    assert_eq!(violation.reasons, ["`y.a > z.a` fails (0x10 <= 0x20)"]);
    assert_eq!(
        (violation.witnesses[1].values["a"].as_str(), violation.signature.as_str()),
        ("0x10", "`y.a > z.a` fails")
    );
}

#[test]
fn a_count_lists_what_it_counted() {
    let violation = first(C3, "9,1,IF,4 1,1,MEMPORT,4 2,1,MEMPORT,4 3,1,MEMPORT,4");
    assert_eq!(violation.witnesses.iter().map(|witness| witness.line).collect::<Vec<_>>(), [1, 2, 3, 4]);
    assert!(violation.reasons[0].ends_with("fails (3 > 2)"), "{:?}", violation.reasons);
}

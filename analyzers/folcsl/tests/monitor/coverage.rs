use tracewright_folcsl::Ending::{Drained, Stopped};
use tracewright_schemas::coverage::BinKind;

use crate::{check, compile_with, counts};

pub const EVERYTHING: &str = "
cover quick_load (at_least 2, weight 3): forall z exists y, z.s = IF and z.h = LD and y.c = z.c and y.t = z.t + 1;
coverpoint size (weight 2): each event z where z.s = IF, z.a
    { 0..1, small = 2..7 | 9, large = 8.. (at_least 5), illegal bad = ..-1, ignore 100, default };
axis kind: each event z, z.h { LD, ST };
cross both: size, kind { ignore 0 | 1, ST; illegal large, ST };";

fn hit(rules: &str, rows: &str) -> Vec<String> {
    let coverage = check(rules, rows, Drained).coverage;
    coverage.iter().filter(|&(_, hits)| hits > 0).map(|(bin, hits)| format!("{}={hits}", bin.name)).collect()
}

#[test]
fn event_samples_fill_value_range_and_cross_bins() {
    let rows = "1,1,IF,0,LD 1,1,ID,1,LD 9,2,IF,1,LD 100,3,IF,2,LD w,4,IF,2,ST";
    let expected = [
        "quick_load=1",
        "size/1=1",
        "size/small=1",
        "size/large=1",
        "size/100=1",
        "size/default=1",
        "both/1,LD=1",
        "both/small,LD=1",
        "both/large,LD=1",
        "both/100,LD=1",
        "both/default,ST=1",
    ];
    assert_eq!(hit(EVERYTHING, rows), expected);
}

#[test]
fn bins_carry_their_kind_goal_and_weight() {
    let rules = compile_with(EVERYTHING, &Default::default()).unwrap();
    let describe = |name: &str| {
        let bin = rules.model().bins().iter().find(|bin| bin.name == name).unwrap();
        (bin.kind, bin.at_least, bin.weight)
    };
    assert_eq!(describe("quick_load"), (BinKind::Goal, 2, 3));
    assert_eq!(describe("size/large"), (BinKind::Goal, 5, 2));
    assert_eq!(describe("both/1,ST").0, BinKind::Ignored);
    assert_eq!(describe("both/bad,LD").0, BinKind::Ignored);
    assert_eq!(describe("both/large,ST").0, BinKind::Illegal);
    assert!(rules.model().bins().iter().all(|bin| bin.group != "kind"));
}

#[test]
fn an_illegal_bin_is_a_violation_reported_once() {
    let outcome = check(EVERYTHING, "-4,1,IF,3,LD 8,2,IF,5,ST", Stopped);
    let found: Vec<_> =
        outcome.violations.iter().map(|found| (found.rule.as_str(), found.time, found.reasons[0].as_str())).collect();
    let expected = [
        ("size", Some(3), "the illegal bin `size/bad` was hit"),
        ("both", Some(5), "the illegal bin `both/large,ST` was hit"),
    ];
    assert_eq!(found, expected);
}

#[test]
fn cycles_without_events_are_sampled_too() {
    let rules = "sample 2..1000000000000 every 2;
        coverpoint busy: each cycle, car(set(forall z, z.s = EX)) { 0, 1, many = 2.. };
        coverpoint what: each cycle z where z.s = EX, z.h else idle { idle, LD, ST };
        coverpoint any: each cycle, exists z, true { 0, 1 };";
    let rows = "1,1,EX,0,LD 1,1,EX,2,LD 1,1,EX,2,LD 1,1,EX,2,ST 1,1,EX,3,ST 1,1,ID,4,ST 1,1,EX,2000000,ST";
    let expected = [
        "busy/0=999998",
        "busy/1=1",
        "busy/many=1",
        "what/idle=999998",
        "what/LD=1",
        "what/ST=2",
        "any/0=999997",
        "any/1=3",
    ];
    assert_eq!(hit(rules, rows), expected);
}

#[test]
fn an_illegal_bin_in_a_last_cycle_that_may_be_cut_is_inconclusive() {
    let rules = "coverpoint pair: each cycle, car(set(forall z, true)) { illegal 1, 2 };";
    assert_eq!(counts(rules, "1,1,A,0 1,1,B,0 1,1,A,1", Stopped), [2, 0, 1]);
    assert_eq!(counts(rules, "1,1,A,0 1,1,B,0 1,1,A,1", Drained), [2, 1, 0]);
}

#[test]
fn mistakes_in_coverage_are_named() {
    let rules = "axis kind: each event z, z.h { LD, LD, 0.. };
axis op: each event z, z.h { LOAD };
axis busy: each cycle, 1 { 1 };
cross a: op, busy;
cross b: op, po { illegal *, *; };
cross c: op { illegal LAOD; ignore *, *; };";
    let errors = compile_with(rules, &Default::default()).unwrap_err();
    for expected in
        ["two bins `LD`", "too wide", "all be sampled", "did you mean `op`", "did you mean `LOAD`", "has 2 parts"]
    {
        assert!(errors.contains(expected), "{expected}: {errors}");
    }
}

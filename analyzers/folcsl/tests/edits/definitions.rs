use std::collections::BTreeMap;

use tracewright_folcsl::{CompileOptions, RuleSet, Source};

use crate::{compile, try_compile};

const RULES: &str = "const K = 4; const UNUSED = 1; window 10;
rule bounded: forall z exists y, z.s = IF => y.c = z.c and y.t > z.t and y.t <= z.t + K;
rule open: forall z exists y, z.s = IF => y.c = z.c and y.t > z.t and last(y);
rule some: exists z, z.h = A_VERY_LONG_TEXT;
cover again: forall z exists y, y.a = z.a and y.t > z.t;
coverpoint size: each event z where z.s = IF, z.a / K { 0..1, mid = 2..7, ignore 7, rest = default };
axis op: each event z, z.h { LD, ST };
cross both: size, op;
sample 0..100;
coverpoint busy: each cycle z where z.s = EX, z.h else idle { idle, LD };";

type Hashes = BTreeMap<String, u64>;

fn definitions(rules: &RuleSet) -> Hashes {
    let names = rules.model().bins().iter().map(|bin| bin.name.clone());
    names.zip(rules.model().definitions().unwrap().iter().copied()).collect()
}

fn versions(rules: &RuleSet) -> Hashes {
    rules.versions().map(|(name, version)| (name.into(), version)).collect()
}

/// The names that both have, with different hashes.
fn differing(before: &Hashes, after: &Hashes) -> String {
    let differs = |name: &&String| after.get(*name).is_some_and(|hash| *hash != before[*name]);
    before.keys().filter(differs).cloned().collect::<Vec<_>>().join(" ")
}

fn changed_by(hashes: fn(&RuleSet) -> Hashes, from: &str, to: &str) -> String {
    assert!(RULES.contains(from), "{from}");
    differing(&hashes(&compile(RULES)), &hashes(&compile(&RULES.replace(from, to))))
}

#[test]
fn edits_that_change_no_meaning_change_no_hash() {
    for (from, to) in [
        (", ", " , # a comment\n "),
        ("forall z", "∀z ∈ T"),
        ("z", "event"),
        ("K", "LATENCY"),
        ("K = 4", "K = 2 * 0x2"),
        ("UNUSED = 1", "UNUSED = 2"),
        ("window 10;", "window 99, 10; cover early: forall z, z.other = 1 and z.h = 2;"),
        ("y.a = z.a and y.t > z.t", "y.t > z.t and y.a = z.a"),
        ("size:", "size (at_least 3, weight 2):"),
        ("LD, ST", "ST, \"LD\""),
        ("0..1, mid = 2..7", "mid = 5..7 | 2..4, 1, 0"),
        ("0..100", "0..100 every 1"),
    ] {
        assert_eq!(changed_by(definitions, from, to), "", "{to}");
        assert_eq!(changed_by(versions, from, to), "", "{to}");
    }
}

#[test]
fn a_definition_changes_when_other_events_would_hit_the_bin() {
    for (from, to, expected) in [
        ("window 10", "window 11", "again"),
        ("y.a = z.a", "y.a != z.a", "again"),
        ("0..100", "0..100 every 2", "busy/LD busy/idle"),
        ("else idle", "else LD", "busy/LD busy/idle"),
        ("z.s = EX", "z.s = WB", "busy/LD busy/idle"),
        ("each cycle z where z.s = EX, z.h else idle", "each event z where z.s = EX, z.h", "busy/LD busy/idle"),
        ("{ idle, LD }", "{ idle, LD = LD | ST }", "busy/LD"),
        ("{ idle, LD }", "{ idle, LD, ST, both = idle | LD }", ""),
        ("{ idle, LD }", "{ idle, LD, illegal bad = LD }", "busy/LD"),
        ("ignore 7", "ignore 6..7", "both/mid,LD both/mid,ST size/mid"),
        ("ignore 7", "ignore 7, 9", "both/rest,LD both/rest,ST size/rest"),
        ("ignore 7", "ignore 7, ignore default", "both/rest,LD both/rest,ST size/rest"),
        ("ignore 7", "ignore 7, illegal bad = 7", "both/7,LD both/7,ST size/7"),
        ("LD, ST", "LD, ST = SW", "both/0,ST both/1,ST both/7,ST both/mid,ST both/rest,ST"),
        ("size, op;", "size, op { ignore 0, *; };", ""),
    ] {
        assert_eq!(changed_by(definitions, from, to), expected, "{to}");
    }
}

#[test]
fn a_version_changes_with_its_own_job_only() {
    for (from, to, expected) in [
        ("K = 4", "K = 5", "both bounded size"),
        ("window 10", "window 11", "again open"),
        ("window 10", "window 3", "again bounded open"),
        ("last(y)", "not last(y)", "open"),
        ("some: exists", "some: forall", "some"),
        ("LONG_TEXT", "LONG_WORD", "some"),
        ("LD, ST", "LD, ST, BR", "both"),
        ("size, op;", "size, op { ignore 0, *; };", "both"),
    ] {
        assert_eq!(changed_by(versions, from, to), expected, "{to}");
    }
}

#[test]
fn a_constant_that_is_set_counts_as_if_it_were_written() {
    let options = CompileOptions { constants: vec![("K".into(), "5".into())], ..Default::default() };
    let set = try_compile(RULES, &options).unwrap();
    let written = compile(&RULES.replace("K = 4", "K = 5"));
    assert_eq!(set.model(), written.model());
    assert_eq!(versions(&set), versions(&written));
    assert_ne!(definitions(&set)["size/0"], definitions(&compile(RULES))["size/0"]);
}

#[test]
fn the_origin_names_the_files_that_declare_bins() {
    let sources = vec![
        Source::new("/farm/a.fol", "cover one: forall z, true; cover two: forall z, z.t = 2;"),
        Source::new("checks.fol", "rule r: forall z, true; axis unused: each event z, z.a { 0 };"),
        Source::new("pack:b", "coverpoint p: each event z, z.a { 0 };"),
    ];
    assert_eq!(RuleSet::compile(sources, &Default::default()).unwrap().model().origin(), Some("a.fol pack:b"));
}

/// Stores hold these. If one changes, every farm's coverage starts afresh on an upgrade.
#[test]
fn hashes_are_the_same_in_every_release() {
    let rules = compile(RULES);
    let listed: Vec<String> = rules.versions().map(|(name, version)| format!("{name}={version:016x}")).collect();
    let expected = [
        "bounded=647ff360e54d8e07",
        "open=35e8aa0fc560d3e7",
        "some=fec07dcfabf6893e",
        "again=8ff8513134722b6f",
        "size=de963ee442223c5a",
        "both=415f9fdf88f4a0e4",
        "busy=4b126ae4547f75bd",
    ];
    assert_eq!(listed, expected);
}

use tracewright_folcsl::{Ending, Monitor};

use crate::{compile, hit, trace, try_compile};

const AXES: &str = "axis x: each event z, z.a { 0..1023 }; axis y: each event z, z.c { 0..1023 };\n";
const TOO_MANY: &str =
    "with this, the rules declare more than the limit of 2200000 bins in all, those of axes included";

fn errors(rules: &str) -> String {
    try_compile(rules, &Default::default()).unwrap_err()
}

#[test]
fn many_large_crosses_are_refused_at_the_one_that_passes_the_limit() {
    let crosses: String = (0..1000).map(|n| format!("cross c{n}: x, y;\n")).collect();
    assert_eq!(errors(&format!("{AXES}{crosses}")), format!("rules/test.fol:4:7: {TOO_MANY}"));
}

#[test]
fn ranges_count_even_in_an_unused_axis() {
    let ranges: Vec<String> = (0..1000u64).map(|n| format!("{}..{}", n << 20, ((n + 1) << 20) - 1)).collect();
    let rules = format!("axis wide: each event z, z.a {{ {} }};", ranges.join(", "));
    assert_eq!(errors(&rules), format!("rules/test.fol:1:6: {TOO_MANY}"));
}

#[test]
fn long_names_are_not_multiplied() {
    let long = "w".repeat(1000);
    for rules in [
        format!("{AXES}axis one: each event z, z.h {{ {long} }}; cross c: x, y, one;"),
        format!("{AXES}cross {long}: x, y;"),
        format!("coverpoint {long}: each event z, z.a {{ 0..999999 }};"),
    ] {
        assert!(errors(&rules).contains("more than 128 MiB"));
    }
}

#[test]
fn a_cross_has_a_limited_number_of_axes() {
    let cross = |axes: usize| format!("axis one: each event z, z.a {{ 0 }}; cross c: {};", vec!["one"; axes].join(","));
    assert_eq!(compile(&cross(64)).model().bins().len(), 1);
    assert!(errors(&cross(65)).contains("more than 64 axes"));
}

#[test]
fn the_largest_cross_over_the_largest_range_compiles() {
    let rules = "axis x: each event z, z.a { 0..1048575 }; axis one: each event z, z.h { LD }; cross c: x, one;";
    let rules = compile(rules);
    assert_eq!(rules.model().bins().len(), 1 << 20);
    assert_eq!(rules.model().bins().last().unwrap().name, "c/1048575,LD");
}

#[test]
fn a_label_that_a_range_repeats_is_reported_once() {
    for (bins, label) in [("0..999999, 5..999999", 5), ("7 = LD, 0..9", 7), ("-3..3, -1", -1)] {
        let errors = errors(&format!("axis x: each event z, z.a {{ {bins} }};"));
        assert_eq!(errors.lines().count(), 1);
        assert!(errors.ends_with(&format!("there are two bins `{label}`")), "{errors}");
    }
}

#[test]
fn unlabelled_ranges_in_any_order_take_just_their_numbers() {
    let rules = "coverpoint p: each event z, z.v { 10..12, 5, -2..1, ignore gap = 11, default };
        cross c: p { illegal -1 | 12; };";
    let run = trace("t,v 1,-3 1,-2 1,-1 1,1 1,2 1,5 1,9 1,10 1,11 1,12 1,13");
    let mut monitor = Monitor::new(compile(rules), run.layout.as_ref().unwrap()).unwrap();
    monitor.events(run.rows(), 1).unwrap();
    let outcome = monitor.finish(Ending::Drained, &run.texts).unwrap();
    assert_eq!(
        hit(&outcome)[..8],
        ["p/10=1", "p/12=1", "p/5=1", "p/-2=1", "p/-1=1", "p/1=1", "p/gap=1", "p/default=4"]
    );
    assert_eq!(outcome.rules[0].violated, 2);
}

//! Bit operators, slices, sign extension and sets.

use tracewright_folcsl::Ending::Drained;

use crate::{check, compile_with, counts};

const EVENT: &str = "t,s,x,y,e 1,LOAD,0xfff00093,5,";

/// `None` if it is unknown.
fn truth(statement: &str) -> Option<bool> {
    let [_, violated, inconclusive] = counts(&format!("const MASK = 0xf0; forall z, {statement};"), EVENT, Drained);
    (inconclusive == 0).then_some(violated == 0)
}

#[test]
fn operators_bind_and_wrap_as_in_hardware() {
    for statement in [
        "z.y & 4 = 4",
        "1 | 2 ^ 3 & 6 << 1 + 1 * 2 % 3 = 3",
        "z.y - 1 >> 1 = 2",
        "~z.y = -6 and ~z.y[0] = -2",
        "-7 % z.y = -2 and 7 % -z.y = 2",
        "-z.y >> 1 = -3 and -z.y >> 500 = -1 and z.y >> 500 = 0",
        "(4 - z.y)[31:0] = 0xffffffff and (-1)[63:0] = 0xffffffffffffffff",
        "z.x[6:0] = 0x13 and z.x[7] = 1 and z.x[z.y - 1] = 1 and z.x[31:16][7:4] = 15",
        "signed(z.x[31:20], 12) = -1 and signed(z.x[31:20], 13) = 4095",
        "signed(z.x[31:20], 12)[31:0] = 0xffffffff",
        "(z.x * z.x)[63:32] = 0xffe00225",
        "MASK ^ z.y = 0xf5 and MASK ^ MASK = 0 and MASK[7:4] = 15",
        "y^z ^ y^z = 0 and y ^ z = 5 and y^{z}[2] = 1 and [z.y + 1][1] = 1",
    ] {
        assert_eq!(truth(statement), Some(true), "{statement}");
    }
}

#[test]
fn what_has_no_value_is_unknown() {
    for value in
        ["z.y % 0", "1 << -z.y", "1 >> -z.y", "z.y << 125", "z.y << 500", "z.e & 1", "z.s[0]", "signed(1, -z.y)"]
    {
        assert_eq!(truth(&format!("{value} = 0")), None, "{value}");
    }
}

#[test]
fn a_set_holds_text_numbers_and_ranges() {
    assert_eq!(truth(r#"z.s in {STORE, "a b", LOAD} and z.y in {3, 4..5} and z.e in {""}"#), Some(true));
    assert_eq!(truth("z.y not in {1, 6.., ..-1} and not z.s in {STORE}"), Some(true));
    assert_eq!(truth("z.y + 1 in {z.x, MASK}"), Some(false));
}

#[test]
fn a_set_of_single_values_is_planned_as_a_filter() {
    let plan = compile_with("forall z, z.s in {A, B} and z.x not in {1, 2} => z.y = 0", &Default::default());
    assert!(plan.unwrap().explain().contains("events with x != 1 and x != 2 and (s = A or s = B)"));
}

#[test]
fn sets_within_sets_cannot_multiply_without_bound() {
    let nested =
        |depth| (0..depth).fold("z.y = 5".to_owned(), |inner, _| format!("ordinal(z where {inner}) in {{0, 1}}"));
    assert_eq!(truth(&nested(3)), Some(true));
    let error = compile_with(&format!("forall z, {}", nested(30)), &Default::default()).unwrap_err();
    assert!(error.contains("too large or too many"), "{error}");
}

#[test]
fn a_bar_still_parts_the_members_of_a_bin() {
    let outcome = check("coverpoint p: each event z, z.y | 2 { either = 3 | 4, both = (3 | 4) }", EVENT, Drained);
    assert_eq!(outcome.coverage.counts, [0, 1]);
}

#[test]
fn a_violation_shows_words_in_hex_and_a_set_once() {
    let reasons = |rule: &str| check(rule, EVENT, Drained).violations.remove(0).reasons;
    assert_eq!(reasons("forall z, z.x = z.y << 8"), ["`z.x = z.y << 8` fails (0xfff00093 != 0x500)"]);
    assert_eq!(reasons("forall z, z.y in {1, 2, 7..9}"), ["`z.y in {1, 2, 7..9}` fails (it is 5)"]);
    assert_eq!(reasons("forall z, z.s not in {LOAD, A}"), ["`z.s not in {LOAD, A}` fails (it is LOAD)"]);
}

#[test]
fn mistakes_are_named() {
    for (statement, message) in [
        ("z.x[3:7] = 0", "this must be from 7 to 126, but it is 3"),
        ("z.x[z.y:0] = 0", "this must be a constant"),
        ("z.x[-1] = 0", "bits are numbered from 0"),
        ("signed(z.x, 0) = 0", "this must be from 1 to 128"),
        ("signed(z.x) = 0", "`signed` takes a value and its width"),
        ("z.x in {5..1}", "this range is empty"),
        ("z.x in {}", "expected a value or a range"),
        ("s^q = IF", "no quantifier binds `q` here"),
        ("sined(z.x, 2) = 0", "there is no function `sined`"),
    ] {
        let error = compile_with(&format!("forall z, {statement}"), &Default::default()).unwrap_err();
        assert!(error.contains(message), "{statement}: {error}");
    }
}

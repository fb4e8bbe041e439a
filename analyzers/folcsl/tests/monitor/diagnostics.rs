use tracewright_folcsl::{CompileOptions, Ending, PACKS};

use crate::{C4, compile_with, try_check};

fn errors(rules: &str) -> String {
    compile_with(rules, &Default::default()).unwrap_err()
}

#[test]
fn every_mistake_is_reported_at_once_with_its_place() {
    let rules = "const LIMIT = 4;
rule a: forall z, z.s = ;
rule b: forall z, q.s = IF and z.t < LIMT
rule c: forall z exists y, y.t > z.t and y.c = z.c;
rul d: forall z, true;
rule c: forall z, s = IF or 1 < z.t < 3;
rule b: forall z, s = IF or z.t;";
    let expected = "\
test.fol:2:25: expected a value or a statement, found `;`
test.fol:3:19: no quantifier binds `q` here; did you mean `z`?
test.fol:3:38: a `;` is missing after this
test.fol:3:38: a number belongs here, and `LIMT` is no constant; did you mean `LIMIT`?
test.fol:4:25: nothing limits how long after the pivot `y` may be; compare `y.t` or declare a window above, as in `window 200;`
test.fol:5:1: expected a declaration such as `rule`, found `rul`; did you mean `rule`?
test.fol:6:37: comparisons do not chain; join two with `and`
test.fol:7:6: the name `b` is already taken
test.fol:7:19: both sides are fixed text; a column is written `z.s`
test.fol:7:29: this is a value where a statement belongs; compare it with something";
    assert_eq!(errors(rules), expected);
}

#[test]
fn a_misspelt_column_gets_a_suggestion() {
    let error =
        try_check("forall z, z.knid = 1 or z.q = 2", "t,kind 1,2", Ending::Drained, &Default::default()).unwrap_err();
    let expected = "test.fol:1:13: the trace has no column `knid`; did you mean `kind`?\n\
                    test.fol:1:27: the trace has no column `q`; it has t, kind";
    assert_eq!(error, expected);
}

#[test]
fn constants_can_be_set_but_not_invented() {
    let set = |name: &str| CompileOptions { constants: vec![(name.into(), "5".into())], ..Default::default() };
    assert_eq!(try_check(C4, "1,1,IF,0 1,1,ID,5", Ending::Drained, &set("K")).unwrap().rules[0].violated, 0);
    assert_eq!(compile_with(C4, &set("k")).unwrap_err(), "the rules have no constant `k` to set; did you mean `K`?");
}

#[test]
fn deep_nesting_is_refused_without_exhausting_the_stack() {
    let mut options = CompileOptions::default();
    options.limits.max_nesting = usize::MAX;
    for piece in ["(", "not ", "z.t = 1 => ", "1 + ", "- ", "true <=> ", "exists y, ", "car(set(forall y, "] {
        let error = compile_with(&format!("forall z, {}", piece.repeat(50_000)), &options).unwrap_err();
        assert!(error.contains("--max-nesting"), "{piece}: {error}");
    }
    assert!(compile_with(&format!("forall z, {} true", "z.t = 1 or ".repeat(5000)), &options).is_ok());
}

#[test]
fn no_prefix_of_a_rule_file_panics() {
    let text = format!("{}{}{}", crate::C5, PACKS[0].1, crate::coverage::EVERYTHING);
    let accepted =
        text.char_indices().filter(|&(end, _)| compile_with(&text[..end], &Default::default()).is_ok()).count();
    assert!(accepted > 0 && accepted < text.len());
}

//! The words that were added to the language are still free for every older use.

use tracewright_folcsl::Ending::Drained;

use crate::{check, compile_with, counts};

const WORDS: [&str; 10] =
    ["latest", "where", "by", "before", "per", "signed", "ordinal", "occupancy", "define", "include"];

/// Each of these has one violation in the trace, with `WORD` as any plain name.
const RULES: [&str; 11] = [
    "forall z, z.h = WORD",
    "forall z, WORD = z.h and z.WORD > 0",
    "forall z, WORD^z = 1",
    "const WORD = 1; forall z, z.WORD <= WORD * (WORD)",
    "forall WORD, WORD.t = 1",
    "forall WORD WORD.t = 1",
    "forall WORD t^WORD = 1",
    "forall WORD (WORD.t = 1)",
    "forall WORD in T [WORD.t = 1 and first(WORD)]",
    "window 5; forall z exists WORD WORD.t > z.t",
    "window 5; rule WORD: forall z forall WORD exists where, z != WORD => z.t < where.t",
];

fn trace(word: &str) -> String {
    format!("t,c,s,h,{word} 1,1,IF,{word},1 2,2,IF,other,2")
}

#[test]
fn a_new_keyword_is_still_a_text_a_column_a_constant_and_a_variable() {
    for word in WORDS {
        for rule in RULES.into_iter().filter(|rule| !rule.contains(word)) {
            assert_eq!(counts(&rule.replace("WORD", word), &trace(word), Drained)[1..], [1, 0], "{word} in {rule}");
        }
    }
}

#[test]
fn it_is_still_a_value_and_a_label_of_a_bin() {
    for word in WORDS {
        let rules =
            format!("coverpoint {word}: each event z where true, z.h {{ {word} (at_least 2), x = {word} | other }}");
        assert_eq!(check(&rules, &trace(word), Drained).coverage.counts, [1, 2], "{word}");
    }
}

#[test]
fn a_variable_named_latest_changes_no_version() {
    let version = |variable: &str| {
        let rules =
            "window 5; coverpoint p: each event z where exists WORD true, z.h { A }; forall z forall WORD WORD.t > 0";
        let compiled = compile_with(&rules.replace("WORD", variable), &Default::default()).unwrap();
        compiled.versions().map(|(_, version)| version).collect::<Vec<_>>()
    };
    assert_eq!(version("latest"), version("y"));
}

//! `define` and `include`.

use tracewright_folcsl::Ending::Drained;
use tracewright_folcsl::{CompileOptions, Includes, RuleSet, Source};

use crate::{check, compile_with, counts};

/// The first file is the rule file, and each can include any by its name.
fn compile_files(files: &[(&str, &str)], options: &CompileOptions) -> Result<RuleSet, String> {
    let mut includes = Includes::default();
    for (includer, _) in files {
        for &(name, text) in files {
            includes.insert(includer, name, Ok(Source::new(name, text)));
        }
    }
    let sources = vec![Source::new(files[0].0, files[0].1)];
    RuleSet::compile_with_includes(sources, includes, options, None).map_err(|error| error.to_string())
}

fn versions(files: &[(&str, &str)]) -> Vec<u64> {
    compile_files(files, &Default::default()).unwrap().versions().map(|(_, version)| version).collect()
}

fn assert_means(rules: &str, expanded: &str) {
    assert_eq!(versions(&[("a", rules)]), versions(&[("a", expanded)]), "{rules}");
}

#[test]
fn a_define_takes_events_values_and_statements() {
    assert_means(
        "define twice(v) = v + v; forall z, twice(z.x | 1) * 3 = 6",
        "forall z, ((z.x | 1) + (z.x | 1)) * 3 = 6",
    );
    assert_means("define is(e, stage) = s^e = stage; forall z, is(z, IF)", "forall z, z.s = IF");
    assert_means("define only(p, q) = p => q; forall z, only(z.s = A, z.x = 1)", "forall z, z.s = A => z.x = 1");
    assert_means(
        "const M = 3; define f(a, b) = a^b ^ M ^ a; forall z, f(z.x, 1) = 0",
        "forall z, z.x ^ 1 ^ 3 ^ z.x = 0",
    );
    assert_means(
        "define ones(n) = (1 << n) - 1; const M = ones(4); define all = forall z, z.x < M; rule r: all",
        "forall z, z.x < 15",
    );
    assert_means(
        "define low(z) = z.x[1:0]; define top = 3; coverpoint p: each event e, low(e) { 0..top }",
        "coverpoint p: each event z, z.x[1:0] { 0..3 }",
    );
}

#[test]
fn a_bodys_variables_and_words_never_meet_those_of_its_caller() {
    let later = "window 5; define later(e, p) = exists y, y.t > e.t and p;";
    assert_means(
        &format!("{later} forall y, later(y, later(y, y.s = A))"),
        "window 5; forall y, exists u, u.t > y.t and exists v, v.t > y.t and y.s = A",
    );
    let unbound = compile_with(&format!("{later} forall z, later(z, y.s = A)"), &Default::default()).unwrap_err();
    assert!(unbound.contains("no quantifier binds `y`"), "{unbound}");
    let files = [("a", "include \"b\"; const IF = 3; forall z, fetches(z)"), ("b", "define fetches(z) = z.s = IF;")];
    assert_eq!(versions(&files), versions(&[("a", "forall z, z.s = IF")]));
}

#[test]
fn a_violation_and_a_plan_show_a_body_with_its_arguments() {
    let rules = "define imm(i) = signed(i.x[3:0], 4);
        define adds(e, base) = e.y = base * 2 + imm(e); # the sum
        define written(e) = exists latest w where w.x in {1, 2} and w.y = e.y, true;
        rule sum: forall z, adds(z, z.t + 1);
        rule source: forall z, written(z);";
    let outcome = check(rules, "t,x,y 1,15,7", Drained);
    assert_eq!(outcome.violations[0].reasons, ["`z.y = (z.t + 1) * 2 + imm(z)` fails (7 != 3)"]);
    assert_eq!(outcome.violations[1].reasons, ["no event `w` before `z` has `w.x in {1, 2} and w.y = z.y`"]);
    assert!(compile_with(rules, &Default::default()).unwrap().explain().contains("key w.y = z.y"));
}

#[test]
fn a_premise_within_a_define_still_says_when_the_rule_is_triggered() {
    assert_eq!(counts("define ok(e) = e.s = A => e.x = 1; forall z, ok(z)", "t,s,x 1,A,2 2,B,2", Drained), [1, 1, 0]);
}

#[test]
fn mistakes_in_defines_have_their_places() {
    for (rules, expected) in [
        ("define f(z) = f(z);", "1:15: a define can only use those above it, so it cannot use `f`"),
        ("define f(z) = y.s = A;", "1:15: `y` is no parameter, and no quantifier binds it here"),
        ("define f(z, z) = true;", "1:13: there are two parameters `z`"),
        ("define f(z) = exists z, true;", "1:22: `z` is already a variable here; give this one another name"),
        ("define signed(z) = 1;", "1:8: `signed` already has a meaning; give this another name"),
        ("define f(z) = z.x; forall z, f(z, z) = 1", "1:30: `f` takes 1 argument(s), but here it has 2"),
        ("define f(e) = e.x; forall z, f(3) = 1", "1:32: this stands for the event `e`, so it must be a variable"),
        ("define low(z) = z.x; forall z, lov(z) = 1", "1:32: there is no function `lov`; did you mean `low`?"),
        (
            "define f(z) = z.x; forall z, f(z)",
            "1:30: this is a value where a statement belongs; compare it with something",
        ),
    ] {
        assert_eq!(compile_with(rules, &Default::default()).unwrap_err(), format!("test.fol:{expected}"));
    }
}

#[test]
fn an_expansion_is_bounded_in_size_and_depth() {
    let chain = |step: &str| {
        let define = |n: usize| format!("define f{}(v) = {};\n", n + 1, step.replace('f', &format!("f{n}")));
        let rules = format!("define f0(v) = v + 1;\n{}", (0..300).map(define).collect::<String>());
        compile_with(&rules, &Default::default()).unwrap_err()
    };
    let too_large = chain("f(v) + f(v)");
    assert!(too_large.ends_with("the defines expand to more than rules can hold"), "{too_large}");
    assert_eq!(too_large.lines().count(), 1);
    assert!(chain("f(v + v)").contains("the defines expand to more than rules can hold"));
    assert!(chain("f(v) + 1").contains("--max-nesting"));
    assert!(chain("f(f(v))").contains("--max-nesting"));
}

#[test]
fn a_file_is_included_once_and_hands_on_its_constants_but_not_its_window() {
    let files = [
        ("top", "include \"left\"; include \"right\"; rule top: forall z, z.x < K + J;"),
        ("left", "include \"base\"; const J = K + 1;"),
        ("right", "include \"base\";"),
        ("base", "const K = 4; window 9; rule base: forall z exists y, y.x = K;"),
    ];
    let alone =
        |k: i64| format!("window 9; rule base: forall z exists y, y.x = {k}; rule top: forall z, z.x < {};", 2 * k + 1);
    assert_eq!(versions(&files), versions(&[("a", &alone(4))]));
    let set = CompileOptions { constants: vec![("K".into(), "7".into())], ..Default::default() };
    assert!(
        compile_files(&files, &set).unwrap().versions().map(|(_, version)| version).eq(versions(&[("a", &alone(7))]))
    );
    let unbounded =
        compile_files(&[("top", "include \"base\"; forall z exists y, y.x = z.x"), files[3]], &Default::default());
    assert!(unbounded.unwrap_err().contains("nothing limits"));
}

#[test]
fn packs_can_be_included_together_until_a_name_of_both_is_used() {
    let both = "include \"pack:apb\"; include \"pack:wishbone\";";
    assert!(compile_with(both, &Default::default()).unwrap().knows_protocol("wishbone"));
    let error = compile_with(&format!("{both} forall z, z.x = P"), &Default::default()).unwrap_err();
    assert_eq!(error, "test.fol:1:62: two included files declare `P` differently");
}

#[test]
fn mistakes_in_includes_have_their_places() {
    let error = |files: &[(&str, &str)]| compile_files(files, &Default::default()).unwrap_err();
    assert_eq!(
        error(&[("a", "include \"b\";"), ("b", "\ninclude \"a\";")]),
        "b:2:9: cannot include `a`: that makes a cycle, in which a includes b includes a"
    );
    assert_eq!(
        error(&[("a", "include \"b\";"), ("b", "rule r: 1 +;")]),
        "b:1:12: expected a value or a statement, found `;`"
    );
    assert_eq!(
        error(&[("a", "include \"b\"; const K = 1;"), ("b", "const K = 2;")]),
        "a:1:20: the constant `K` is declared twice"
    );
    assert!(error(&[("a", "include \"pack:none\";")]).contains("there is no such pack; there are kanata"));
}

#[test]
fn text_alone_can_include_no_file() {
    let error = compile_with("include \"Cargo.toml\";", &Default::default()).unwrap_err();
    assert_eq!(error, "test.fol:1:9: cannot include `Cargo.toml`: these rules did not come from a file");
}

#[test]
fn only_the_rules_below_each_bus_and_those_of_a_copied_pack_may_be_idle() {
    let source = Source::new(
        "own.fol",
        "rule own: forall z, z.s = A => z.x = 1;\neach bus apb;\nrule each: forall z, z.s = A => z.x = 1;",
    );
    let rules =
        RuleSet::compile_for_buses(vec![source], &Default::default(), vec![("cpu".into(), "apb".into())]).unwrap();
    assert_eq!(rules.may_be_idle().collect::<Vec<_>>(), ["cpu.each"]);
    let (_, pack) = tracewright_folcsl::packs().find(|(name, _)| *name == "apb").unwrap();
    let edited =
        compile_with(&format!("rule own: forall z, z.s = A => z.x = 1;\n{pack}"), &Default::default()).unwrap();
    assert!(edited.may_be_idle().eq(edited.rule_names().filter(|name| *name != "own")));
}

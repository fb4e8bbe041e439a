use std::collections::BTreeSet;
use std::convert::Infallible;

use tracewright_sftag::{Loosened, loosen};

use crate::{broken, compile, read};

fn loosened(text: &str, rows: &str) -> Loosened {
    let runs = [read(&format!("# last-cycle: 100000\na,c,s,t,h,v\n{rows}"))];
    let stages = ["IF", "ID", "EX", "WB"].map(String::from);
    let violated_in = |text: &str| Ok::<_, Infallible>(broken(text, &runs).into_iter().collect());
    let Ok(result) = loosen(text, &compile(text), (&stages, 1000), 1.0, violated_in);
    assert_eq!(broken(&result.text, &runs), result.left.iter().cloned().collect::<BTreeSet<_>>());
    result
}

#[test]
fn only_the_limit_that_is_passed_moves_and_the_rest_of_the_file_stays() {
    let text = "# Ours.\r\nconst K = 4;\r\nrule soon: forall z exists y, z.s = IF => # why\r\n  y.c = z.c and y.s = ID and y.t - z.t >= 2 and y.t - z.t <= K;\r\n\
        rule narrow: forall z, car(set(forall y, y.t = z.t)) <= 1;\r\n";
    assert_eq!(loosened(text, "0,1,IF,0,,\n0,1,ID,3,,\n").text, text);
    assert_eq!(loosened(text, "0,1,IF,0,,\n0,1,ID,6,,\n").text, text.replace("<= K;", "<= 6;"));
    assert_eq!(loosened(text, "0,1,IF,0,,\n0,1,ID,1,,\n").text, text.replace(">= 2", ">= 1"));
    assert_eq!(loosened(text, "0,1,IF,0,,\n0,1,EX,3,,\n").text, text.replace("y.s = ID", "y.s in {ID, EX}"));
    let both = loosened(text, "0,1,IF,0,,\n0,1,ID,1,,\n0,2,IF,2,,\n0,2,ID,9,,\n").text;
    assert_eq!(both, text.replace(">= 2", ">= 1").replace("<= K;", "<= 7;"));
    let wider = loosened(text, "0,1,IF,0,,\n0,2,IF,0,,\n0,1,ID,3,,\n0,2,ID,3,,\n");
    assert_eq!((wider.text, wider.loosened), (text.replace("<= 1;", "<= 2;"), vec!["narrow".to_owned()]));
}

#[test]
fn a_long_delay_gets_a_margin_and_a_fixed_one_becomes_a_range() {
    let text = "rule fixed: forall z exists y, z.s = IF => y.c = z.c and y.s = ID and y.t - z.t = 1;";
    let slow = loosened(text, "0,1,IF,0,,\n0,1,ID,10,,\n0,1,EX,11,,\n");
    assert_eq!(slow.text, text.replace("y.t - z.t = 1", "y.t - z.t >= 1 and y.t - z.t <= 20"));
}

#[test]
fn a_rule_about_data_loses_a_class_or_else_becomes_a_comment() {
    let text = "rule even: forall z, z.h in {add, mul, div} => z.v % 2 = 0; rule small:\n forall z, z.v != 7; rule kept: forall z, z.a = 0;\n\
        coverpoint p: each event z, z.v { illegal 3, other = default };";
    let result = loosened(text, "0,1,IF,0,add,2\n0,2,IF,1,mul,7\n0,3,IF,2,nop,3\n");
    assert!(
        result.text.starts_with("rule even: forall z, z.h in {add, div} => z.v % 2 = 0; # Dropped"),
        "{}",
        result.text
    );
    assert_eq!([result.loosened, result.dropped, result.left], [["even"], ["small"], ["p"]]);
    assert_eq!(compile(&result.text).rule_names().collect::<Vec<_>>(), ["even", "kept", "p"]);
}

//! A run long enough to be judged on a second thread, and what its rules cost.

use std::fmt::Write;

use serde_json::Value;

use crate::support::{Ran, Scratch};

const INSTRUCTIONS: u64 = 60_000;
const RULES: &str = "
    rule decodes: forall z exists y, z.s = IF and first(z) => y.a = z.a and y.c = z.c and y.s = ID and y.t = z.t + 1;
    rule known: forall z, z.s = IF or z.s = ID;
    rule dear: forall z forall y, z.s = IF and y.t < z.t and z.t - y.t <= 10 => y.c * z.c >= 0;";

/// One instruction in 10,000 has a wrong stage with a long name, and the row after it comes far too late.
fn scratch() -> Scratch {
    let mut trace = String::from("a,c,s,t\n");
    for number in 0..INSTRUCTIONS {
        writeln!(trace, "4,{number},IF,{number}").unwrap();
        match number % 10_000 {
            9000 => writeln!(trace, "4,{number},a_wrong_stage_{number},{}\n8,0,ID,{}", number + 1, number - 500),
            _ => writeln!(trace, "4,{number},ID,{}", number + 1),
        }
        .unwrap();
    }
    let scratch = Scratch::new();
    scratch.write("long.csv", trace);
    scratch.write("rules.fol", RULES);
    scratch
}

fn check_on(threads: u32, scratch: &Scratch, flags: &str) -> Ran {
    scratch.shell(&format!("RAYON_NUM_THREADS={threads} tracewright check --rules rules.fol {flags} long.csv"))
}

#[test]
fn a_second_thread_changes_no_result() {
    let scratch = scratch();
    let [alone, shared] = [1, 2].map(|threads| check_on(threads, &scratch, "--json").exits(1).json());
    assert_eq!(alone, shared);
    assert_eq!([&shared["late_events"], &shared["rules"][0]["violated"], &shared["rules"][1]["violated"]], [6, 6, 6]);
    assert!(shared["violations"].to_string().contains("a_wrong_stage_59000"));
    assert_eq!(shared.get("costs"), None);
}

#[test]
fn a_window_that_overflows_on_the_second_thread_is_an_error() {
    let scratch = scratch();
    scratch.write("rules.fol", "window 100000, 0; forall z exists y, y.c = z.c and y.s = IF;");
    check_on(2, &scratch, "--max-window-events 50000").exits(2).says("raise --max-window-events");
}

#[test]
fn explain_lists_what_each_rule_cost_with_the_dearest_first() {
    let scratch = scratch();
    check_on(2, &scratch, "--explain").exits(1).says("judged singly");
    let output = check_on(2, &scratch, "--explain --json").exits(1).json();
    let costs = output["costs"].as_array().unwrap();
    let shares: Vec<f64> = costs.iter().map(|cost| cost["share"].as_f64().unwrap()).collect();
    assert!(shares.len() == 3 && shares.is_sorted_by(|a, b| a >= b) && (shares.iter().sum::<f64>() - 1.0).abs() < 1e-9);
    let decodes: &Value = costs.iter().find(|cost| cost["name"] == "decodes").unwrap();
    assert_eq!(decodes["pivots"], INSTRUCTIONS);
    assert!(decodes["single_pivots"].as_u64().unwrap() < 100, "{decodes}");
}

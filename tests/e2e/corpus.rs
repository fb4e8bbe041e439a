//! Real files that other tools wrote.

use crate::support::{Scratch, corpus};

const RSD: &str = "traces/kanata/rsd_dhrystone.log.gz";

#[test]
#[ignore = "needs the corpus"]
fn every_trace_passes_its_pack_and_keeps_its_facts_through_csv() {
    let scratch = Scratch::new();
    for line in std::fs::read_to_string(corpus("traces/FACTS.tsv")).unwrap().lines().skip(1) {
        let cells: Vec<&str> = line.split('\t').collect();
        let path = corpus(&format!("traces/{}", cells[0]));
        scratch.run(&format!("check {path}")).exits(0);
        scratch.write("converted.csv", scratch.run(&format!("convert {path}")).exits(0).out);
        for input in [path.as_str(), "converted.csv"] {
            let graph = scratch.run(&format!("graph --json {input}")).exits(0).json();
            let counts = ["instructions", "retired", "flushed", "unfinished"].map(|key| graph[key].to_string());
            assert_eq!(counts, cells[1..5], "{path} as {input}");
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn rules_about_a_real_core_are_judged_and_mined() {
    let (scratch, log) = (Scratch::new(), corpus(RSD));
    let width =
        |limit| format!("rule width: forall z, z.s = Rn => car(set(forall y, y.s = Rn and y.t = z.t)) <= {limit};");
    scratch.write("true.fol", width(2));
    scratch.write("false.fol", width(1));
    scratch.run(&format!("check --rules true.fol {log}")).exits(0);
    scratch.run(&format!("check --rules false.fol {log}")).exits(1).says("width").says("Rn");
    scratch.write("mined.fol", scratch.run(&format!("mine {log}")).exits(0).out);
    let report = scratch.run(&format!("check --json --rules mined.fol {log}")).exits(0).json();
    assert!(report["rules"].as_array().unwrap().len() > 20);
}

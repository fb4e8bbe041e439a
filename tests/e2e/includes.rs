//! Rule files that include others.

use crate::support::{Scratch, trace};

const TRACE: &str = "t,s,x\n1,IF,5\n";

#[test]
fn a_path_starts_at_the_including_file_and_each_file_counts_once() {
    let scratch = Scratch::new();
    scratch.write("trace.csv", TRACE);
    scratch.write("common/base.fol", "const LIMIT = 4; rule fetches: forall z, z.s = IF;");
    scratch.write("common/small.fol", "include \"base.fol\"; define small(e) = e.x < LIMIT;");
    scratch.write("core/rules.fol", "include \"../common/small.fol\"; rule is_small: forall z, small(z);");
    let check = "check --rules core/rules.fol --rules ./common/base.fol trace.csv";
    scratch.run(check).exits(1).says("`z.x < LIMIT` fails (5 >= 4)");
    let rules = scratch.run(&format!("{check} --set LIMIT=6 --json")).exits(0).json()["rules"].clone();
    let names: Vec<_> = rules.as_array().unwrap().iter().map(|rule| rule["name"].as_str().unwrap()).collect();
    assert_eq!(names, ["fetches", "is_small"]);
}

#[test]
fn equal_files_in_two_folders_include_their_own_neighbours() {
    let scratch = Scratch::new();
    scratch.write("trace.csv", TRACE);
    for (folder, value) in [("one", 5), ("two", 6)] {
        scratch.write(&format!("{folder}/all.fol"), "include \"own.fol\";");
        scratch.write(&format!("{folder}/own.fol"), format!("rule {folder}: forall z, z.x = {value};"));
    }
    scratch.run("check --rules one/all.fol --rules two/all.fol trace.csv").exits(1).says("1 of 2 rule(s) violated");
}

#[test]
fn what_cannot_be_included_is_named_with_its_place() {
    let scratch = Scratch::new();
    scratch.write("trace.csv", TRACE);
    scratch.write("sub/back.fol", "include \"../rules.fol\";");
    for (path, cause) in [
        ("missing.fol", "No such file"),
        ("sub", "is no regular file"),
        ("sub/back.fol", "rules.fol includes sub/back.fol includes rules.fol"),
        ("pack:none", "there is no pack `none`"),
        ("pack:auto", "it depends on the trace"),
    ] {
        scratch.write("rules.fol", format!("include \"{path}\";"));
        scratch.run("check --rules rules.fol trace.csv").exits(2).says("cannot include").says(".fol:1:9").says(cause);
    }
}

#[test]
fn the_daemon_reloads_when_an_included_file_appears_or_changes() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    scratch.write("rules.fol", "include \"kinds.fol\"; rule known: forall z, z.h = KIND;");
    daemon.wait_for("config_error", 1.0);
    for (kind, is_violated) in [("ALU", false), ("LOAD", true)] {
        scratch.write("kinds.fol", format!("const KIND = {kind};"));
        daemon.wait_for("config_error", 0.0);
        daemon.send(&trace(kind, "ALU", 5, &[]));
        assert_eq!(daemon.api("runs")["runs"][0]["violations"] != 0, is_violated);
        scratch.write("kinds.fol", "const KIND");
        daemon.wait_for("config_error", 1.0);
    }
}

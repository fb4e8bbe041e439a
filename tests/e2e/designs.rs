//! Design-space search, alone and under the daemon.

use std::collections::HashSet;

use serde_json::json;

use crate::support::{Scratch, eventually, trace};

const COMMAND: &str = "simulator.command = ['bash', 'sim.sh', '{plusargs}']";

/// `more` helps, `less` hurts, `middle` is best at 3, and `kind` at `fast`.
const FOUR_PARAMETERS: &str = "parameters.more.values = [1, 2, 3, 4, 5]\nparameters.less.values = [1, 2, 3, 4, 5]
parameters.middle.values = [1, 2, 3, 4, 5]\nparameters.kind.values = ['slow', 'fast', 'odd']";
const FOUR_EFFECTS: &str = r#"more=${1#*=} less=${2#*=} middle=${3#*=}; [ $4 = +kind=fast ] && kind=9 || kind=0
echo "$*" >> tried; echo $((100 + 4 * more - 3 * less - 2 * (middle - 3) ** 2 + kind))"#;

#[test]
fn explore_finds_the_best_legal_design_and_simulates_no_other_kind() {
    for method in ["auto", "sobp"] {
        let scratch = Scratch::new();
        let script = "a=${1#*=} b=${2#*=}; echo $a $b >> tried; [ $a$b != 11 ] && echo $((3 * a + 2 * b))";
        scratch.write("sim.sh", script);
        let parameter = "{ values = [1, 2, 3, 4, 5, 6], area = [1, 2, 4, 6, 9, 12] }";
        let space = format!(
            "method = '{method}'\nbudget = 20\nbatch = 2\nrules = ['area <= 13']\n\
             simulator.command = ['bash', 'sim.sh', '{{plusargs}}']\nparameters = {{ a = {parameter}, b = {parameter} }}"
        );
        scratch.write("s.toml", &space);
        let report = scratch.run("explore --json s.toml").exits(0).json();
        assert_eq!(json!([report["best"]["design"], report["best"]["score"]]), json!([{"a": 5, "b": 3}, 21.0]));
        let area = |value: &str| [0, 1, 2, 4, 6, 9, 12][value.parse::<usize>().unwrap()];
        assert!(scratch.read("tried").lines().all(|line| line.split(' ').map(area).sum::<u32>() <= 13));
        scratch.write("s.toml", space.replace("'area <= 13'", "'area <= 9', 'b > 0', 'a >= 5'"));
        assert!(!scratch.run("explore s.toml").exits(2).says("area <= 9").says("a >= 5").err.contains("b > 0"));
    }
}

#[test]
fn auto_learns_what_each_parameter_does() {
    let scratch = Scratch::new();
    scratch.write("sim.sh", FOUR_EFFECTS);
    scratch.write("s.toml", format!("budget = 50\n{COMMAND}\n{FOUR_PARAMETERS}"));
    let report = scratch.run("explore --json s.toml").exits(0).json();
    assert_eq!(report["best"]["design"], json!({"more": 5, "less": 1, "middle": 3, "kind": "fast"}));
    let shapes: Vec<_> = report["effects"].as_array().unwrap().iter().map(|effect| &effect["shape"]).collect();
    assert_eq!(json!(shapes), json!(["helps", "hurts", "peaks", "varies"]));
    assert!(report["rank_correlation"].as_f64().unwrap() > 0.8, "{report}");
}

#[test]
fn earlier_results_count_and_are_not_simulated_again() {
    let scratch = Scratch::new();
    scratch.write("sim.sh", "echo ${1#*=} >> tried; echo ${1#*=}");
    scratch.write("s.toml", format!("budget = 9\nhistory = 'old.csv'\n{COMMAND}\nparameters.a.values = [1, 2, 3, 4]"));
    scratch.write("old.csv", "Last week, by hand\r\n\r\nScore;note;A\r\n7.5;\"a; b\";1\r\n;;\r\n2;;2");
    let report = scratch.run("explore --json s.toml").exits(0).json();
    assert_eq!(json!([report["best"], report["runs"]]), json!([{"design": {"a": 1}, "score": 7.5}, 2]));
    assert_eq!(scratch.read("tried").lines().collect::<HashSet<_>>(), ["3", "4"].into());
    for (row, cause) in [("5,1", "no value `5`"), ("2,n/a", "no number"), ("2,1,5", "more fields")] {
        scratch.write("old.csv", format!("a,score\n1,1\n{row}\n"));
        scratch.run("explore s.toml").exits(2).says("old.csv:3").says(cause);
    }
}

#[test]
fn suites_are_weighted_and_merged_parameters_may_interact() {
    let script = r#"s=${1#*=} w=${2#*=}; echo "{\"int\": $((s * w)), \"fp\": $((20 - w))}"; echo finished"#;
    let parameters = "parameters.sets.values = [1, 2, 4, 8]\nparameters.ways.values = [1, 2, 4, 8]";
    for method in ["auto", "sobp"] {
        let scratch = Scratch::new();
        scratch.write("sim.sh", script);
        let settings =
            "budget = 12\nrules = ['sets * ways <= 16']\nmerge = [['sets', 'ways']]\nsuites = { int = 2, fp = 1 }";
        scratch.write("s.toml", format!("method = '{method}'\n{settings}\n{COMMAND}\n{parameters}"));
        let report = scratch.run("explore --json s.toml").exits(0).json();
        assert_eq!(report["best"], json!({"design": {"sets": 8, "ways": 2}, "score": 50.0}), "{method}");
    }
}

#[test]
fn the_score_can_come_from_the_trace() {
    let scratch = Scratch::new();
    scratch.write("one.csv", trace("one", "ALU", 10, &[]));
    scratch.write(
        "two.csv",
        trace("two", "ALU", 10, &[]).replace(",0,ALU", ",0,LOAD").replace("# end", "0x10,9,X,99,ALU\n# end"),
    );
    let space = "budget = 2\nrule_files = ['rules.fol']\ntrace.final_stages = ['ID']
simulator.command = ['cp', '{file}.csv', '{out}']\nparameters.file.values = ['one', 'two']";
    for (score, file, best) in [("'ipc'", "one", 10.0 / 38.0), ("{ coverage = 'kind' }", "two", 0.5)] {
        scratch.write("s.toml", format!("score = {score}\n{space}"));
        assert_eq!(
            scratch.run("explore --json s.toml").exits(0).json()["best"],
            json!({"design": {"file": file}, "score": best})
        );
    }
}

#[test]
fn a_killed_daemon_resumes_its_search() {
    let scratch = Scratch::new();
    scratch.write("sim.sh", format!("sleep 0.05\n{FOUR_EFFECTS}"));
    let settings = format!("[explore]\nbudget = 50\nsimulator.jobs = 2\n{COMMAND}\n{FOUR_PARAMETERS}");
    let daemon = scratch.serve(&settings);
    eventually("progress", || daemon.metric("search_runs{search=\"exploration\"}").filter(|runs| *runs >= 20.0));
    drop(daemon);
    let daemon = scratch.serve(&settings);
    assert_eq!(daemon.finished_search()["succeeded"], 50);
    assert_eq!(daemon.metric("search_best_score{search=\"exploration\"}"), Some(126.0));
    assert_eq!(scratch.read("state/designs/best.plusargs"), "+more=5\n+less=1\n+middle=3\n+kind=fast\n");
    // Only the round that was under way may be simulated twice.
    let tried = scratch.read("tried");
    assert_eq!(tried.lines().collect::<HashSet<_>>().len(), 50);
    assert!(tried.lines().count() <= 55);
}

#[test]
#[ignore = "needs Valgrind"]
fn the_cachegrind_example_runs() {
    let scratch = Scratch::new();
    scratch.build_simulator("cachegrind");
    scratch.write("space.toml", scratch.read("space.toml").replace("budget = 60", "budget = 10"));
    let report = scratch.run("explore --json space.toml").exits(0).json();
    assert_eq!(json!([report["runs"], report["failed"]]), json!([10, 0]));
    assert!(report["best"]["score"].as_f64().unwrap() > 1.0);
}

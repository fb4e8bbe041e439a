//! Failures by cause, from files and from a daemon.

use serde_json::{Value, json};

use crate::support::{Scratch, agent, eventually, trace};

/// These keys of each item.
fn columns(list: &Value, keys: &[&str]) -> Value {
    list.as_array().unwrap().iter().map(|item| keys.iter().map(|key| item[key].clone()).collect::<Value>()).collect()
}

fn counts(report: &Value) -> Value {
    json!([report["runs"], report["passed"], report["failed"]])
}

/// A trace of one test that breaks `decode` if `late` has any instruction.
fn labelled(night: &str, test: &str, seed: u32, length: usize, late: &[usize]) -> String {
    let run = trace(&format!("{night}.{test}.{seed}.{length}"), "ALU", length, late);
    format!("# regression: {night}\n# test: {test}\n{}", run.replace("seed: 7", &format!("seed: {seed}")))
}

fn uvm_log(test: &str, seed: u32, error: Option<&str>) -> String {
    format!(
        "NOTE: automatic random seed used: {seed}\nUVM_INFO @ 0: reporter [RNTST] Running test {test}...\n{}\n\
         --- UVM Report Summary ---\nUVM_ERROR :    {}\nUVM_FATAL :    0\n",
        error.unwrap_or_default(),
        u8::from(error.is_some())
    )
}

#[test]
fn one_cause_is_one_bucket_with_the_command_of_its_shortest_run() {
    let scratch = Scratch::new();
    scratch.write("runs/a.csv", labelled("mon", "lsu", 1, 30, &[20]));
    scratch.write("runs/b.csv", labelled("mon", "fpu", 2, 5, &[1, 3]));
    scratch.write("runs/c.csv", labelled("mon", "lsu", 3, 9, &[]));
    scratch.write("runs/notes.txt", "nothing to see\n");
    let report = scratch.run("triage --json --rules rules.fol runs").exits(1).says("notes.txt").json();
    assert_eq!(counts(&report), json!([3, 1, 2]));
    assert_eq!(
        columns(&report["buckets"], &["runs", "rule", "tests", "message", "file", "status"]),
        json!([[2, "decode", ["fpu", "lsu"], "violation of decode at cycle 4", "runs/b.csv", null]])
    );
    assert_eq!(columns(&report["tests"], &["name", "pass_rate"]), json!([["fpu", 0.0], ["lsu", 0.5]]));
    scratch.shell(report["buckets"][0]["reproduce"].as_str().unwrap()).exits(1).says("mon.fpu.2");
    scratch.shell("tracewright triage --rules rules.fol runs --reproduce 'make {test} S={seed}'").says("make fpu S=2");
    scratch.run("triage --rules rules.fol runs/c.csv").exits(0).says("1 of 1 run(s) passed (100.0%)");
}

#[test]
fn bad_input_is_listed_and_exits_2() {
    let scratch = Scratch::new();
    scratch.write("runs/good.csv", trace("good", "ALU", 3, &[]));
    scratch.write("runs/torn.csv", "a,c,s,t,h\n1,1,IF,0,ALU\n1,1,ID,soon,ALU\n");
    scratch.write("clutter/notes.txt", "nothing to see\n");
    let report = scratch.run("triage --json runs").exits(2).json();
    assert_eq!(columns(&report["unjudged"], &["verdict"]), json!([["invalid"]]));
    scratch.run("triage runs").says("runs/torn.csv:3");
    scratch.run("triage clutter").exits(2).says("found no log");
    scratch.run("triage runs/good.csv --against nowhere").exits(2).says("cannot find nowhere");
    scratch.run("triage runs --regression mon").exits(2).says("state folder");
}

#[test]
fn two_nights_of_logs_give_new_fixed_and_still_failing_causes() {
    let scratch = Scratch::new();
    for (night, test, seed, error) in [
        ("mon", "lsu", 1, Some("UVM_ERROR sb.sv(40) @ 15 ns: env.sb [CMP] got 0x1f")),
        ("mon", "fpu", 2, Some("UVM_ERROR fp.sv(7) @ 5 ns: env.fp [NAN] not a number")),
        ("mon", "mmu", 3, Some("UVM_ERROR tlb.sv(9) @ 5 ns: env.tlb [TLB] no entry")),
        ("tue", "lsu", 4, Some("UVM_ERROR sb.sv(40) @ 990 ns: env.sb [CMP] got 0xa0")),
        ("tue", "lsu", 5, Some("UVM_ERROR sb.sv(40) @ 20 ns: env.sb [CMP] got 0x3")),
        ("tue", "fpu", 2, None),
        ("tue", "alu", 6, Some("UVM_ERROR alu.sv(3) @ 1 ns: env.alu [SUM] no carry")),
    ] {
        scratch.write(&format!("{night}/{test}.{seed}.log"), uvm_log(test, seed, error));
    }
    let report = scratch.run("triage --json tue --against mon").exits(1).json();
    assert_eq!(counts(&report), json!([4, 1, 3]));
    assert_eq!(
        columns(&report["buckets"], &["status", "runs", "tests", "kind", "line"]),
        json!([["new", 1, ["alu"], "log", 3], ["still_failing", 2, ["lsu"], "log", 3]])
    );
    assert!(report["buckets"][0]["context"].to_string().contains("Running test alu"));
    assert_eq!(columns(&report["fixed"], &["tests"]), json!([[["fpu"]]]));
    assert_eq!(columns(&report["not_rerun"], &["tests"]), json!([[["mmu"]]]));
}

#[test]
fn a_log_and_its_results_are_one_run() {
    let scratch = Scratch::new();
    for (test, error, body) in
        [("good", None, ""), ("bad", Some("UVM_ERROR sb.sv(1) @ 1: sb [CMP] wrong"), "<failure message=\"wrong\"/>")]
    {
        let case = format!("<testcase classname=\"tb\" name=\"{test}\">{body}</testcase>");
        scratch.write(
            &format!("runs/{test}/results.xml"),
            format!("<testsuites><testsuite>{case}</testsuite></testsuites>"),
        );
        scratch.write(&format!("runs/{test}/sim.log"), uvm_log(test, 1, error));
        scratch.write(&format!("runs/{test}/Makefile"), "all:\n");
    }
    assert_eq!(counts(&scratch.run("triage --json runs").exits(1).json()), json!([2, 1, 1]));
    assert_eq!(counts(&scratch.run("triage --json --run-per file runs").exits(1).json()), json!([4, 2, 2]));
}

#[test]
fn a_test_is_flaky_only_if_the_same_simulation_goes_both_ways() {
    let scratch = Scratch::new();
    let runs = [
        ("tue", "retried", 1, "r1", true),
        ("tue", "retried", 1, "r1", false),
        ("tue", "random", 1, "r1", true),
        ("tue", "random", 2, "r1", false),
        ("mon", "turned", 1, "r1", true),
        ("tue", "turned", 1, "r1", false),
        ("mon", "mended", 1, "r0", true),
        ("tue", "mended", 1, "r1", false),
        ("mon", "unlabelled", 1, "", true),
        ("tue", "unlabelled", 1, "", false),
    ];
    for (number, (night, test, seed, revision, fails)) in runs.into_iter().enumerate() {
        let run = labelled(night, test, seed, 4, if fails { &[1] } else { &[] });
        scratch.write(&format!("{night}/{number}.csv"), format!("# revision: {revision}\n{run}"));
    }
    let report = scratch.run("triage --json --rules rules.fol tue --against mon").exits(1).json();
    let flaky = report["tests"].as_array().unwrap().iter().filter(|test| test["flaky"] == true);
    assert_eq!(flaky.map(|test| test["name"].clone()).collect::<Value>(), json!(["retried", "turned"]));
}

#[test]
fn users_text_stays_text_in_markdown_and_html() {
    let scratch = Scratch::new();
    scratch.write("t.csv", labelled("mon", "<script>a|b</script> ``` @all", 1, 4, &[1]));
    scratch.run("triage --rules rules.fol t.csv --reproduce {test} --markdown t.md --html t.html").exits(1);
    let html = scratch.read("t.html");
    assert!(html.contains("<code>&lt;script&gt;a|b&lt;/script&gt;") && !html.contains("<script"), "{html}");
    let markdown = scratch.read("t.md");
    for expected in [
        "Tests: ```` <script>a|b</script> ``` @all ````\n",
        "````text\n'<script>a|b</script> ``` @all'\n````\n",
        "| <code>&#60;script&#62;a&#124;b",
    ] {
        assert!(markdown.contains(expected), "no {expected} in {markdown}");
    }
}

#[test]
fn the_daemon_and_its_store_compare_with_the_previous_regression() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("reproduce = 'make {test} SEED={seed}'");
    assert_eq!(counts(&daemon.api("triage")), json!([0, 0, 0]));
    daemon.send(&labelled("mon", "lsu", 1, 4, &[1]));
    daemon.send(&labelled("tue", "lsu", 2, 4, &[]));
    // More than one page of the store.
    daemon.send(&(0..250).map(|seed| labelled("wed", "lsu", seed, 300 - seed as usize, &[2])).collect::<String>());
    daemon.wait_for("runs_total", 252.0);
    let wednesday = daemon.api("triage?regression=wed");
    assert_eq!(wednesday["against"], "tue");
    assert_eq!(
        columns(&wednesday["buckets"], &["status", "runs", "reproduce"]),
        json!([["new", 250, "make lsu SEED=249"]])
    );
    assert_eq!(scratch.run("triage --json state --regression wed").exits(1).json(), wednesday);
    let against_monday = daemon.api("triage?regression=wed&against=mon");
    assert_eq!(against_monday["buckets"][0]["status"], "still_failing");
    assert_eq!(scratch.run("triage --json state --regression wed --against mon").json(), against_monday);
    assert_eq!(columns(&daemon.api("triage?regression=tue")["fixed"], &["rule"]), json!([["decode"]]));
    assert_eq!(daemon.api("triage?regression=mon")["against"], Value::Null);
    assert_eq!(counts(&daemon.api("triage")), json!([252, 1, 251]));
    let unknown = agent().get(format!("http://{}/api/v1/triage?regression=wed&against=sun", daemon.http)).call();
    assert_eq!(unknown.unwrap().status(), 404);
    scratch.run("triage state --regression wed --against mom").exits(2).says("mon");
}

#[test]
fn runs_without_their_detail_are_counted_and_said_to_be() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("keep_runs = 2");
    for seed in 0..5 {
        daemon.send(&labelled("mon", "lsu", seed, 4, &[1]));
    }
    daemon.stop();
    let _daemon = scratch.serve("keep_runs = 2");
    let report = eventually("the runs to age", || {
        Some(scratch.run("triage --json state").exits(1).json()).filter(|report| report["without_detail"] == 3)
    });
    assert_eq!(json!([report["failed"], report["buckets"][0]["runs"]]), json!([5, 2]));
    assert!(report["warnings"][0].as_str().unwrap().starts_with("3 run(s) have lost their detail"));
}

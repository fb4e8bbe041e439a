//! Labels, totals by regression, and coverage against today's model.

use serde_json::{Value, json};

use crate::support::{Daemon, Scratch, eventually, trace};

fn covered(daemon: &Daemon, query: &str) -> Value {
    let summary = daemon.api(&format!("summary{query}"));
    json!([summary["covered"], summary["total"]])
}

fn edit(scratch: &Scratch, daemon: &Daemon, rules: &str) {
    let version = daemon.api("summary")["rules_version"].clone();
    scratch.write("rules.fol", rules);
    eventually("the new rules", || (daemon.api("summary")["rules_version"] != version).then_some(()));
}

#[test]
fn labels_come_from_lines_run_json_flags_and_paths() {
    let scratch = Scratch::new();
    let daemon =
        scratch.serve("label_paths = ['runs/{regression}/{test}.{seed}/']\nreproduce = 'make {test} SEED={seed}'");
    let plain = "a,c,s,t,h\n1,1,IF,0,ALU\n1,1,ID,1,ALU\n# end\n";
    scratch.write("t.csv", plain);
    scratch.write("runs/mon/lsu.17/run.json", r#"{"revision": "r1", "site": "austin"}"#);
    scratch.write("runs/mon/lsu.17/t.csv", plain);
    daemon.wait_for("runs_total", 1.0);
    daemon.send(&format!("# regression: tue\n# test: alu\n{plain}"));
    scratch.run(&format!("send --to {} --regression wed --label site=oslo t.csv", daemon.tcp)).exits(0);
    scratch
        .run(&format!("exec --to http://{} --regression thu --test fpu --revision r1 -- cat t.csv", daemon.http))
        .exits(0);
    let runs = daemon.api("runs")["runs"].clone();
    let expected = json!([
        {"regression": "thu", "revision": "r1", "test": "fpu"},
        {"regression": "wed", "site": "oslo"},
        {"regression": "tue", "test": "alu"},
        {"regression": "mon", "revision": "r1", "seed": "17", "site": "austin", "test": "lsu"},
    ]);
    assert_eq!(runs.as_array().unwrap().iter().map(|run| run["labels"].clone()).collect::<Value>(), expected);
    assert_eq!(json!([runs[3]["seed"], runs[3]["reproduce"]]), json!(["17", "make lsu SEED=17"]));
}

#[test]
fn a_regression_can_be_had_alone_compared_and_dropped() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("include_failed = true");
    for (night, test, kind, late) in
        [("mon", "a", "ALU", &[][..]), ("mon", "b", "JUMP", &[]), ("tue", "a", "LOAD", &[1, 2])]
    {
        daemon.send(&format!("# regression: {night}\n# test: {test}\n{}", trace(test, kind, 5, late)));
    }
    let of_night = |night: &str| {
        let ask = |route: &str| daemon.api(&format!("{route}?regression={night}"));
        let (runs, ranked) = (ask("runs")["runs"].as_array().unwrap().len(), ask("coverage/rank")["count"].clone());
        json!([
            ask("summary")["violations"],
            ask("coverage")["covered"],
            ask("violations")["count"],
            ask("graph")["instructions"],
            runs,
            ranked
        ])
    };
    assert_eq!(
        ["mon", "tue", "never"].map(of_night),
        [json!([0, 2, 0, 10, 2, 2]), json!([2, 1, 1, 5, 1, 1]), json!([0, 0, 0, 0, 0, 0])]
    );
    assert_eq!(daemon.metric("regression_coverage_ratio{group=\"kind\",regression=\"tue\"}"), Some(0.25));
    let comparison = scratch.run("regressions --json daemon.toml --compare mon tue").exits(0).json();
    let changes = ["newly_failing", "bins_gained", "bins_lost"].map(|key| comparison[key]["items"].clone());
    assert_eq!(json!(changes), json!([["a"], ["kind/LOAD"], ["kind/ALU", "kind/JUMP"]]));
    assert_eq!(daemon.api("compare?baseline=mon&regression=tue"), comparison);
    scratch.run("report state --regression tue --baseline mon").exits(0);
    assert!(!scratch.read("report.html").contains("\"test\":\"b\""));
    scratch.run("report state --regression tues").exits(2).says("did you mean `tue`");

    scratch.run("regressions state --drop tue").exits(2).says("http://");
    scratch.run(&format!("regressions http://{} --drop tue", daemon.http)).exits(0).says("1 run");
    assert_eq!((daemon.totals(), covered(&daemon, "")), ([2, 20, 0], json!([2, 4])));
    assert_eq!(daemon.metric("last_violation_timestamp_seconds{rule=\"decode\"}"), Some(0.0));
    daemon.stop();
    scratch.run("regressions state --drop mon").exits(0);
    assert_eq!(scratch.serve("").totals(), [0; 3]);
}

#[test]
fn an_edit_of_the_model_applies_at_once_and_after_a_restart() {
    let scratch = Scratch::new();
    let model = |bins: &str| format!("coverpoint time: each event z, z.t {{ {bins} }};");
    scratch.write("rules.fol", model("early = 0..1 (at_least 5), late = 4..9, never = 99"));
    let daemon = scratch.serve("");
    daemon.send(&trace("a", "ALU", 2, &[]));
    assert_eq!(covered(&daemon, ""), json!([1, 3]));
    edit(&scratch, &daemon, &model("early = 0..1 (at_least 2), late = 4..9, ignore never = 99"));
    assert_eq!(covered(&daemon, ""), json!([2, 2]));
    edit(&scratch, &daemon, &model("early = 0..1, late = 50..59"));
    assert_eq!(covered(&daemon, ""), json!([1, 2]));
    daemon.stop();
    let report = scratch.run("coverage --json state").exits(0).json();
    assert_eq!(json!([report["covered"], report["total"]]), json!([1, 2]));
}

fn verilator(file: &str, first_line: usize, counts: &[u64]) -> String {
    let point = |(at, count)| {
        format!(
            "C '\x01f\x02{file}.sv\x01l\x02{}\x01page\x02v_line/{file}\x01h\x02TOP.{file}' {count}\n",
            first_line + 10 * at
        )
    };
    format!("# SystemC::Coverage-3\n{}", counts.iter().enumerate().map(point).collect::<String>())
}

#[test]
fn a_changed_design_starts_afresh_and_other_benches_still_merge() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    daemon.send(&verilator("alu", 10, &[5, 5, 5, 5]));
    daemon.send(&verilator("lsu", 10, &[1, 0]));
    assert_eq!(covered(&daemon, ""), json!([5, 6]));
    daemon.send(&verilator("alu", 11, &[5, 0, 0, 0]));
    assert_eq!((covered(&daemon, ""), daemon.api("coverage")["older_runs"].clone()), (json!([2, 6]), json!(1)));
}

#[test]
fn coverage_is_of_the_newest_revision_and_an_old_regression_keeps_its_own() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    // The last is a straggler.
    for (night, revision, kind) in
        [("mon", "r1", "ALU"), ("mon", "r1", "JUMP"), ("tue", "r2", "LOAD"), ("mon", "r1", "STORE")]
    {
        daemon.send(&format!("# regression: {night}\n# revision: {revision}\n{}", trace(kind, kind, 2, &[])));
    }
    assert_eq!([covered(&daemon, ""), covered(&daemon, "?regression=mon")], [json!([1, 4]), json!([3, 4])]);
    assert_eq!(daemon.api("coverage/rank")["runs"][0]["name"], "LOAD");
}

#[test]
fn an_edited_rule_that_no_run_triggers_is_reported() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    daemon.send(&trace("a", "ALU", 5, &[]));
    edit(&scratch, &daemon, &crate::support::RULES.replace("z.s = IF =>", "z.s = FETCH =>"));
    assert_eq!(daemon.metric("rule_never_triggered{rule=\"decode\"}"), Some(0.0));
    daemon.send(&trace("b", "ALU", 5, &[]));
    assert_eq!(daemon.metric("rule_never_triggered{rule=\"decode\"}"), Some(1.0));
}

//! Each regression beside the one before it.

use serde_json::json;

use crate::support::{Daemon, Scratch, trace};

fn send(daemon: &Daemon, night: &str, run: String) {
    daemon.send(&format!("# regression: {night}\n{run}"));
}

#[test]
fn a_cause_is_new_for_one_night_and_the_figures_follow_runs_drops_and_restarts() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    assert_eq!(daemon.api("trends"), json!({"regressions": [], "new_causes": {"count": 0, "items": []}}));
    send(&daemon, "mon", trace("a", "ALU", 5, &[]));
    assert_eq!(daemon.api("trends")["regressions"][0]["new_causes"], json!(null));
    send(&daemon, "tue", trace("b", "ALU", 5, &[]));
    assert_eq!(daemon.metric("regression_new_causes{regression=\"tue\"}"), Some(0.0));
    send(&daemon, "tue", trace("c", "LOAD", 5, &[]));
    send(&daemon, "tue", trace("d", "ALU", 5, &[2]));
    assert_eq!(daemon.metric("last_invalid_run_timestamp_seconds"), Some(0.0));
    send(&daemon, "tue", trace("e", "ALU", 5, &[]).replace("IF,4", "IF,soon").replace("ID,5", "ID,later"));
    send(&daemon, "wed", trace("f", "ALU", 5, &[3]));

    let trends = daemon.api("trends?regression=tue&limit=1");
    assert_eq!(trends["regressions"].as_array().unwrap().len(), 1);
    let keys = ["baseline", "runs", "pass_rate", "pass_rate_change", "coverage_change", "new_causes"];
    assert_eq!(json!(keys.map(|key| &trends["regressions"][0][key])), json!(["mon", 4, 0.5, -0.5, 0.25, 1]));
    assert_eq!(trends["new_causes"]["items"][0]["rule"], "decode");
    assert_eq!(daemon.api("trends")["new_causes"]["count"], 0, "on Wednesday it is known");
    assert_eq!(daemon.api("trends?regression=never")["regressions"], json!([]));

    daemon.stop();
    let daemon = scratch.serve("");
    let metric =
        |name: &str, night: &str| daemon.metric(&format!("regression_{name}{{regression=\"{night}\"}}")).unwrap();
    let names = ["pass_ratio", "pass_change_ratio", "coverage_change_ratio", "causes", "new_causes"];
    assert_eq!(names.map(|name| metric(name, "tue")), [0.5, -0.5, 0.25, 1.0, 1.0]);
    assert!(metric("last_new_cause_timestamp_seconds", "tue") > 1e9);
    assert!(daemon.metric("last_invalid_run_timestamp_seconds").unwrap() > 1e9);
    assert_eq!(metric("last_new_cause_timestamp_seconds", "wed"), 0.0);
    scratch.run(&format!("regressions http://{} --drop tue", daemon.http)).exits(0);
    assert_eq!(metric("new_causes", "wed"), 1.0);
}

#[test]
fn a_search_is_neither_the_latest_regression_nor_a_baseline() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("[campaign]\nbudget = 60\nsimulator.builtin = 'northstar'");
    daemon.finished_search();
    assert_eq!(daemon.api("regressions")["regressions"][0]["name"], "campaign");
    assert_eq!(daemon.api("trends")["regressions"], json!([]));
    send(&daemon, "mon", trace("a", "ALU", 5, &[]));
    let monday = &daemon.api("trends")["regressions"][0];
    assert_eq!([&monday["name"], &monday["baseline"]], [&json!("mon"), &json!(null)]);
}

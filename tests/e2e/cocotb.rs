//! Two nights of a real cocotb regression on Icarus.

use serde_json::{Value, json};

use crate::monitoring::monitor;
use crate::support::{Daemon, Scratch, agent, eventually, free_address, repository};

const TESTS: [&str; 5] = ["low", "carry", "wrong", "crash", "hang"];

fn run_night(scratch: &Scratch, daemon: &Daemon, night: &str, seeds: [u32; 2], plusargs: &str) {
    let bench = repository("tests/e2e/cocotb").display().to_string();
    for (test, seed) in TESTS.iter().flat_map(|test| seeds.map(|seed| (test, seed))) {
        let folder = format!("work/{night}/{test}.{seed}");
        let timeout = if *test == "hang" { 4 } else { 120 };
        let flags = format!("--regression {night} --timeout {timeout} --result results.xml --coverage bins.csv");
        let choice = format!("COCOTB_TESTCASE={test} COCOTB_RANDOM_SEED={seed} COCOTB_PLUSARGS={plusargs}");
        let make = format!("make -f '{bench}/Makefile' BENCH='{bench}' {choice}");
        scratch.shell(&format!(
            "mkdir -p {folder}; cd {folder}; tracewright exec --to http://{} {flags} -- {make}",
            daemon.http
        ));
    }
}

/// Each bucket's tests, runs and status, in the order of the tests.
fn buckets(triage: &Value) -> Vec<Value> {
    let row = |bucket: &Value| json!([bucket["tests"], bucket["runs"], bucket["status"]]);
    let mut rows: Vec<Value> = triage["buckets"].as_array().unwrap().iter().map(row).collect();
    rows.sort_by_key(Value::to_string);
    rows
}

#[test]
#[ignore = "needs cocotb, Icarus, Prometheus and Alertmanager"]
fn two_nights_give_one_bucket_a_cause_an_alert_for_the_new_one_and_only_passing_coverage() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    let (_, _servers) = monitor(&scratch, &daemon, &free_address());
    let config = scratch.read("prometheus.yml");
    let manager = config.split('"').nth(1).unwrap();
    let new_cause = || {
        let answer = agent().get(format!("http://{manager}/api/v2/alerts")).call().ok()?;
        let alerts: Vec<Value> = serde_json::from_reader(answer.into_body().into_reader()).ok()?;
        alerts.into_iter().find(|alert| alert["labels"]["alertname"] == "TracewrightNewCause")
    };
    let covered = |night: &str| {
        let bins = daemon.api(&format!("coverage/bins?regression={night}"));
        let hit = bins["bins"].as_array().unwrap().iter().filter(|bin| bin["hits"] != 0);
        json!(hit.map(|bin| &bin["name"]).collect::<Vec<_>>())
    };

    run_night(&scratch, &daemon, "mon", [1, 2], "");
    assert_eq!(daemon.api("summary?regression=mon")["verdicts"], json!({"passed": 4, "failed": 6}));
    assert_eq!(covered("mon"), json!(["adder/carry", "adder/low"]));
    assert_eq!(new_cause(), None);

    run_night(&scratch, &daemon, "tue", [3, 4], "+carry_bug");
    let triage = daemon.api("triage?regression=tue");
    let row = |test: &str, status: &str| json!([[format!("bench.{test}")], 2, status]);
    let known = "still_failing";
    let wanted = [row("carry", "new"), row("crash", known), row("hang", known), row("wrong", known)];
    assert_eq!(buckets(&triage), wanted, "{triage:#}");
    assert_eq!(covered("tue"), json!(["adder/low"]));
    assert_eq!(eventually("the alert", new_cause)["labels"]["regression"], "tue");
}

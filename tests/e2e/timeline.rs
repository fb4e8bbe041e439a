//! The excerpt of a trace that is kept around a violation, and its drawing.

use serde_json::{Value, json};

use crate::browser::Browser;
use crate::support::{Daemon, Scratch, eventually, trace};

/// The first run of the only cause, as the page gets it.
fn witnessed(daemon: &Daemon) -> Value {
    let causes = daemon.api("violations");
    assert_eq!(causes["count"], 1);
    daemon.api(&format!("violations/{}", causes["buckets"][0]["id"].as_str().unwrap()))["runs"][0].clone()
}

fn timeline_under(rule: &str, trace: &str) -> Value {
    let scratch = Scratch::new();
    scratch.write("rules.fol", rule);
    let daemon = scratch.serve("");
    daemon.send(trace);
    witnessed(&daemon)["timeline"].clone()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

#[test]
fn the_excerpt_is_what_the_trace_says_around_the_first_violation() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    // Long enough for the window to have moved on, many times, both before and after.
    let text = trace("late", "ALU", 60_000, &[30_000, 50_000]);
    daemon.send(&text);
    let run = witnessed(&daemon);
    let timeline = &run["timeline"];
    assert_eq!(timeline["deadline"], json!({"variable": "y", "earliest": 120_001, "cycle": 120_001}));

    let lines: Vec<&str> = text.lines().collect();
    let mut drawn = Vec::new();
    for instruction in list(&timeline["instructions"]) {
        for stay in list(&instruction["stays"]) {
            let cells = [&instruction["address"], &instruction["instance"], &stay["stage"]];
            let cells = cells.map(|cell| cell.as_str().unwrap()).join(",");
            let row = format!("{cells},{},{}", stay["cycle"], instruction["values"]["h"].as_str().unwrap());
            assert_eq!(row, lines[stay["line"].as_u64().unwrap() as usize - 1]);
            drawn.push(row);
        }
    }
    // Three lines of heading, and two for each of the instructions from 29,988 to 30,011.
    assert_eq!(drawn, lines[3 + 2 * 29_988..3 + 2 * 30_012]);
    let pivot = json!([
        {"stage": "IF", "cycle": 120_000, "until": 120_002, "line": 60_004, "variables": ["z"]},
        {"stage": "ID", "cycle": 120_002, "until": 120_003, "line": 60_005, "is_nearest_miss": true},
    ]);
    assert_eq!(timeline["instructions"][12]["stays"], pivot);
    assert_eq!(daemon.api(&format!("runs/{}", run["id"]))["timelines"], json!([timeline]));

    // The same comes through `exec`, in a summary.
    let farm = Scratch::new();
    let other = farm.serve("");
    farm.write("late.csv", &text);
    farm.run(&format!("exec --rules rules.fol --to http://{} -- cat late.csv", other.http)).exits(1);
    assert_eq!(&witnessed(&other)["timeline"], timeline);
}

#[test]
fn a_hang_shows_the_stuck_instruction_and_a_distant_deadline() {
    let rule = "rule ends: forall z exists y, z.s = F => y.c = z.c and y.s = W and y.t > z.t and y.t - z.t <= 5000;";
    let log = "Kanata\t0004\nC=\t0\nI\t0\t0\t0\nS\t0\t0\tF\nC\t1\nS\t0\t0\tW\nI\t1\t1\t0\nS\t1\t0\tF\nC\t1\n\
        S\t1\t0\tX\nC\t1\nS\t1\t0\tX\nR\t0\t0\t0\nC\t9000\nI\t2\t2\t0\nS\t2\t0\tW\n# end\n";
    let timeline = timeline_under(rule, log);
    assert_eq!(timeline["deadline"], json!({"variable": "y", "earliest": 2, "cycle": 5001}));
    let [retired, stuck] = list(&timeline["instructions"]) else { panic!("{timeline}") };
    assert_eq!(retired["is_unfinished"], Value::Null);
    assert_eq!(retired["stays"][1], json!({"stage": "W", "cycle": 1, "until": 3, "line": 6}));
    assert_eq!(stuck["is_unfinished"], true);
    assert_eq!(stuck["stays"][0]["variables"], json!(["z"]));
}

#[test]
fn without_stages_each_event_is_a_row() {
    let timeline = timeline_under("rule fits: forall z, z.depth <= 4;", "a,t,depth\n8,1,3\n8,2,5\n,2,4\n# end\n");
    assert_eq!(timeline["deadline"], Value::Null);
    let expected = json!([
        {"address": "0x8", "values": {"depth": "3"}, "stays": [{"cycle": 1, "until": 2, "line": 2}]},
        {"address": "0x8", "values": {"depth": "5"},
            "stays": [{"cycle": 2, "until": 3, "line": 3, "variables": ["z"]}]},
        {"values": {"depth": "4"}, "stays": [{"cycle": 2, "until": 3, "line": 4}]},
    ]);
    assert_eq!(timeline["instructions"], expected);
}

#[test]
fn instructions_that_start_together_stand_in_program_order() {
    let timeline = timeline_under("rule good: forall z, z.s != BAD;", "c,s,t\n3,F,1\n1,F,1\n2,BAD,1\n0,F,2\n# end\n");
    let instances: Vec<&Value> = list(&timeline["instructions"]).iter().map(|row| &row["instance"]).collect();
    assert_eq!(instances, ["1", "2", "3", "0"]);
}

#[test]
fn a_busy_instruction_keeps_the_stays_nearest_the_pivot() {
    let stage = |cycle: usize| if cycle == 60 { "BAD" } else { ["A", "B"][cycle % 2] };
    let rows: String = (0..100).map(|cycle| format!("1,{},{cycle}\n", stage(cycle))).collect();
    let timeline = timeline_under("rule good: forall z, z.s != BAD;", &format!("c,s,t\n{rows}# end\n"));
    let instruction = &timeline["instructions"][0];
    let cycles: Vec<i64> = list(&instruction["stays"]).iter().map(|stay| stay["cycle"].as_i64().unwrap()).collect();
    assert_eq!(cycles, (48..72).collect::<Vec<i64>>());
    assert_eq!(instruction["left_out"], 76);
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_draws_it_with_its_marks_and_text_stays_text() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    daemon.send(&trace("late", "<b id=markup>", 40, &[20]));
    let cause = eventually("a cause", || daemon.api("violations")["buckets"][0]["id"].as_str().map(String::from));
    let browser = Browser::open(&scratch);
    browser.visit(&format!("http://{}/#/violations/{cause}", daemon.http));
    assert_eq!(browser.find("#timeline", "querySelectorAll('.stay').length"), 48);
    assert_eq!(browser.find("#timeline .witness title", "textContent"), "IF, cycles 80 to 81, line 44, witness z");
    assert_eq!(browser.find("#timeline .missed title", "textContent"), "ID, cycle 82, line 45, nearest miss");
    assert_eq!(browser.find("#timeline .deadline", "textContent"), "deadline for y: cycle 81");
    // The late event begins just where the deadline is drawn.
    let left_of = |selector| browser.find(selector, "getBBox().x").as_f64().unwrap();
    assert!((left_of("#timeline .missed rect") - left_of("#timeline .deadline path")).abs() < 1.0);
    assert_eq!(browser.find("#timeline", "textContent.includes('<b id=markup>')"), true);
    assert_eq!(browser.find("body", "querySelectorAll('#markup').length"), 0);
}

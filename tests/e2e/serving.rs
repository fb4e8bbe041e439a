//! The daemon's ways in and out.

use std::io::Write;
use std::net::TcpStream;
use std::time::Duration;

use serde_json::json;

use crate::support::{AND_GATE, RULES, Scratch, agent, and_gate_responses, eventually, trace};

const VIOLATIONS: &str = "violations_total{rule=\"decode\"}";

#[test]
fn a_file_and_a_socket_reach_the_metrics_while_a_campaign_writes_a_template() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("[campaign]\nbudget = 120\ntargets = ['pipes/Cm2,*']\nsimulator.builtin = 'northstar'");
    assert_eq!((daemon.get("/healthz").trim(), daemon.metric(VIOLATIONS)), ("ok", Some(0.0)));
    let run = trace("watched", "LOAD", 200, &[3]);
    let (start, rest) = run.split_at(run.len() - 30);
    scratch.append("runs/later/a.csv", start);
    daemon.wait_for(VIOLATIONS, 1.0);
    scratch.append("runs/later/a.csv", rest);
    assert!(daemon.send(&trace("sent", "ALU", 10, &[1, 2])).contains("\"done\":true"));
    daemon.finished_search();
    daemon.wait_for("runs_total", 122.0);
    assert_eq!(daemon.metric(VIOLATIONS), Some(3.0));
    assert_eq!(daemon.metric("coverage_ratio{group=\"kind\"}"), Some(0.0), "both runs have failed");
    daemon.send(&trace("good", "ALU", 10, &[]));
    daemon.wait_for("coverage_ratio{group=\"kind\"}", 0.25);
    scratch.run("northstar --template state/templates/best.json --out fresh").exits(0);
    daemon.stop();
}

#[test]
fn the_demo_makes_the_hard_bin_likely() {
    let scratch = Scratch::new();
    let report = scratch.run("demo --json --exit --state state --http 127.0.0.1:0").exits(0).json();
    assert!(report["baseline"]["probability"].as_f64().unwrap() < 0.03);
    scratch.run("northstar --template state/templates/best.json --runs 300 --seed 99 --out fresh").exits(0);
    let fresh = scratch.run("coverage --json --rules pack:northstar fresh").exits(0).json();
    let hard = fresh["bins"].as_array().unwrap().iter().find(|bin| bin["name"] == "pipes/Cm2,Nop,0,1,0").unwrap();
    assert!(hard["low"].as_f64().unwrap() > 0.3, "{hard}");
}

#[test]
fn a_resent_run_counts_once_by_any_way() {
    let scratch = Scratch::new();
    scratch.configure("", "unix = 'in.sock'");
    let daemon = scratch.start("exec tracewright serve daemon.toml");
    scratch.write("one.csv", trace("one", "ALU", 10, &[]));
    for to in [daemon.tcp.clone(), daemon.tcp.clone(), format!("http://{}", daemon.http), "unix:in.sock".into()] {
        scratch.run(&format!("send --to {to} one.csv")).exits(0);
    }
    assert_eq!(daemon.totals(), [1, 20, 0]);
}

#[test]
fn cut_and_malformed_runs_cost_only_themselves() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    let mut socket = TcpStream::connect(&daemon.tcp).unwrap();
    socket.write_all(trace("cut", "STORE", 100, &[2]).replace("# end: pass\n", "").as_bytes()).unwrap();
    daemon.wait_for(VIOLATIONS, 1.0);
    socket2::SockRef::from(&socket).set_linger(Some(Duration::ZERO)).unwrap();
    drop(socket);
    daemon.wait_for("verdicts_total{verdict=\"incomplete\"}", 1.0);
    assert!(daemon.send(&trace("torn", "JUMP", 9, &[]).replace(",8,JUMP", ",eight,JUMP")).contains("eight"));
    daemon.send(&trace("good", "ALU", 5, &[]));
    assert_eq!((daemon.totals(), daemon.metric("malformed_rows_total")), ([1, 10, 1], Some(1.0)));
    assert_eq!(daemon.api("summary")["covered"], 1);
}

#[test]
fn a_folder_is_one_run() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("run_per = 'folder'\nidle_seconds = 0.3");
    scratch.write("runs/1/trace.csv", trace("one", "ALU", 5, &[]));
    scratch.write("runs/1/run.json", r#"{"template": "loads", "seed": "12"}"#);
    scratch.write("runs/1/bins.csv", "bin,hits\nfifo/full,3\nfifo/empty,0\n");
    daemon.wait_for("coverage_ratio{group=\"fifo\"}", 0.5);
    eventually("the whole run", || (daemon.totals() == [1, 10, 0]).then_some(()));
    eventually("its template", || (daemon.api("runs")["runs"][0]["template"] == "loads").then_some(()));
}

#[test]
fn a_bad_edit_leaves_the_old_rules_running() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    scratch.write("rules.fol", "rule broken: forall");
    daemon.wait_for("config_error", 1.0);
    daemon.send(&trace("before", "ALU", 5, &[1]));
    scratch.write("rules.fol", RULES.replace("y.t = z.t + 1", "y.t > z.t and y.t <= z.t + 2"));
    daemon.wait_for("config_error", 0.0);
    daemon.send(&trace("after", "ALU", 5, &[1]));
    let runs = daemon.api("runs")["runs"].clone();
    assert_eq!(json!([runs[0]["violations"], runs[1]["violations"]]), json!([0, 1]));
    assert_ne!(runs[0]["rules_version"], runs[1]["rules_version"]);
}

#[test]
fn a_token_guards_http_and_tcp() {
    let scratch = Scratch::new();
    // `validate` opens no socket.
    scratch.write("open.toml", "[listen]\nhttp = '0.0.0.0:9464'");
    scratch.run("validate open.toml").exits(2).says("token");
    scratch.write("token", "a-long-enough-secret\n");
    scratch.write("one.csv", trace("one", "ALU", 5, &[]));
    scratch.configure("", "token_file = 'token'");
    let daemon = scratch.start("exec tracewright serve daemon.toml");
    assert!(daemon.get("/metrics").contains("token is missing"));
    for to in [daemon.tcp.clone(), format!("http://{}", daemon.http)] {
        scratch.run(&format!("send --to {to} one.csv")).exits(2).says("token");
        scratch.run(&format!("send --token-file token --to {to} one.csv")).exits(0);
    }
    let request = agent().get(format!("http://{}/metrics", daemon.http));
    let mut answer = request.header("Authorization", "Bearer a-long-enough-secret").call().unwrap();
    assert!(answer.body_mut().read_to_string().unwrap().contains("tracewright_runs_total 1\n"));
}

#[test]
fn idle_clients_cannot_shut_others_out() {
    let scratch = Scratch::new();
    scratch.configure("", "max_connections = 4");
    let daemon = scratch.start("exec tracewright serve daemon.toml");
    let _idle: Vec<_> =
        [&daemon.tcp, &daemon.http].repeat(6).into_iter().map(|to| TcpStream::connect(to).unwrap()).collect();
    daemon.send(&trace("one", "ALU", 5, &[]));
    assert_eq!(daemon.totals(), [1, 10, 0]);
}

#[test]
fn a_client_that_is_short_of_memory_sends_again_and_one_that_can_never_fit_is_told() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("max_memory_bytes = 1_000_000");
    let table = |name, rows| format!("# run: {name}\nbin,hits\n{}", "group/a_bin_with_a_name,1\n".repeat(rows));
    for (round, to) in [daemon.tcp.clone(), format!("http://{}", daemon.http)].iter().enumerate() {
        let mut earlier = TcpStream::connect(&daemon.tcp).unwrap();
        earlier.write_all(table(format!("earlier{round}"), 15_000).as_bytes()).unwrap();
        eventually("its memory", || daemon.metric("open_runs_memory_bytes").filter(|bytes| *bytes > 3.9e5));
        let before = daemon.metric("crowded_out_total");
        scratch.write("later.csv", table(format!("later{round}"), 30_000));
        let mut sender = scratch.spawn("send.log", &format!("exec tracewright send --to {to} later.csv"));
        eventually("a shortage", || (daemon.metric("crowded_out_total") > before).then_some(()));
        drop(earlier);
        assert!(sender.0.wait().unwrap().success(), "{}", scratch.read("send.log"));
    }
    eventually("the runs", || (daemon.totals()[0] == 4).then_some(()));
    assert_eq!(daemon.api("coverage/bins")["bins"][0]["hits"], 90_000);
    scratch.write("huge.csv", table("huge".into(), 45_000));
    scratch.run(&format!("send --to {} huge.csv", daemon.tcp)).exits(2).says("max_memory_bytes");
}

#[test]
fn an_upload_over_the_limit_is_refused_by_any_way() {
    let scratch = Scratch::new();
    scratch.configure("", "max_upload_bytes = 100");
    let daemon = scratch.start("exec tracewright serve daemon.toml");
    scratch.write("bins.csv", format!("bin,hits\n{}", "fifo/full,1\n".repeat(20)));
    for to in [daemon.tcp.clone(), format!("http://{}", daemon.http)] {
        scratch.run(&format!("send --to {to} bins.csv")).exits(2).says("larger than the limit");
    }
    assert_eq!(daemon.totals(), [0; 3]);
}

#[test]
fn coverage_files_of_other_tools_are_watched_too() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    scratch.write("runs/1/coverage.dat", "# SystemC::Coverage-3\nC '\x01page\x02v_user/top\x01o\x02full' 3\n");
    scratch.write("runs/2/coverage.yml", "top.op:\n  bins:_hits:\n    read: 2\n    write: 0\n  size: 2\n");
    let bin = "<coverpointBin name='low'><range><contents coverageCount='0'/></range></coverpointBin>";
    scratch.write("runs/3/ucis.xml", format!("<UCIS><coverpoint name='size'>{bin}</coverpoint></UCIS>"));
    daemon.wait_for("runs_total", 3.0);
    let ratios = ["user", "top.op", "size"].map(|group| daemon.metric(&format!("coverage_ratio{{group=\"{group}\"}}")));
    assert_eq!(ratios, [1.0, 0.5, 0.0].map(Some));
}

#[test]
fn responses_to_the_daemons_plan_become_estimates() {
    let scratch = Scratch::new();
    scratch.write("n.bench", AND_GATE);
    let daemon = scratch.serve("[[netlists]]\npath = 'n.bench'\nplan = 'plan.csv'");
    let plan = eventually("the plan", || Some(scratch.read("plan.csv")).filter(|plan| !plan.is_empty()));
    daemon.send(&and_gate_responses(&plan));
    daemon.wait_for("signal_probability_ratio{netlist=\"n.bench\",output=\"y\"}", 0.25);
}

#[test]
fn a_netlist_is_estimated_again_when_it_changes() {
    let scratch = Scratch::new();
    let netlist = |gate| format!("INPUT(a)\nINPUT(b)\nOUTPUT(y)\ny = {gate}(a, b)\n");
    scratch.write("n.bench", netlist("AND"));
    let daemon = scratch.serve("[[netlists]]\npath = 'n.bench'");
    daemon.wait_for("signal_probability_ratio{netlist=\"n.bench\",output=\"y\"}", 0.25);
    scratch.write("n.bench", netlist("OR"));
    daemon.wait_for("signal_probability_ratio{netlist=\"n.bench\",output=\"y\"}", 0.75);
}

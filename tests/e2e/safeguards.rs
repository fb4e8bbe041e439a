//! Nothing is lost in silence, and no input gets more than its due.

use std::io::Write;

use serde_json::json;

use crate::support::{Ran, Scratch, agent, eventually, trace};

/// Enough bins, with names that compress badly, for a model to travel on its own.
fn large_table(hits: u64) -> String {
    let row = |bin: u64| format!("toggle/{:016x},{}\n", bin.wrapping_mul(0x9e37_79b9_7f4a_7c15), hits * (bin % 2));
    format!("bin,hits\n{}", (0..30_000).map(row).collect::<String>())
}

fn files_in(scratch: &Scratch, folder: &str) -> Vec<u64> {
    let listed = scratch.shell(&format!("find {folder} -name '*.json' -printf '%s\\n' | sort -n")).out;
    listed.lines().map(|size| size.parse().unwrap()).collect()
}

#[test]
fn a_refused_summary_stays_in_the_spool_and_holds_up_no_other() {
    let scratch = Scratch::new();
    scratch.configure("", "max_upload_bytes = 5000");
    let daemon = scratch.start("exec tracewright serve daemon.toml");
    scratch.write("large.csv", large_table(1));
    scratch.write("small.csv", "bin,hits\ng/a,1\n");
    for table in ["large", "small"] {
        let exec = format!("exec --to http://{} --spool spool --coverage c.csv -- cp {table}.csv c.csv", daemon.http);
        scratch.run(&exec).exits(0).says("larger than the limit");
    }
    assert_eq!((daemon.totals()[0], files_in(&scratch, "spool").len()), (1, 1));
    scratch.run(&format!("send --remove --to {} spool", daemon.tcp)).exits(2).says("is kept");
    daemon.stop();
    let daemon = scratch.serve("");
    scratch.run(&format!("send --remove --to {} spool", daemon.tcp)).exits(0);
    assert_eq!((daemon.totals()[0], files_in(&scratch, "spool").len()), (2, 0));
}

#[test]
fn a_large_model_is_written_to_a_folder_once_and_reaches_any_reader() {
    let scratch = Scratch::new();
    for hits in [1, 2] {
        scratch.write("large.csv", large_table(hits));
        scratch.run("exec --to summaries --coverage c.csv -- cp large.csv c.csv").exits(0);
    }
    let sizes = files_in(&scratch, "summaries");
    assert!(sizes[0] < 5000 && sizes[1] > 200_000, "{sizes:?}");
    scratch.shell("rm $(ls -S summaries/*.json | head -1)").exits(0);
    assert_eq!(scratch.run("coverage --json summaries").exits(0).json()["covered"], 15_000);
    for way in ["send --to TCP summaries", "send --to http://HTTP summaries", "WATCH"] {
        let daemon = scratch.serve(&format!("state = 'state{}'", way.len()));
        let command = way.replace("TCP", &daemon.tcp).replace("HTTP", &daemon.http);
        scratch
            .shell(&if way == "WATCH" { "mv summaries runs".into() } else { format!("tracewright {command}") })
            .exits(0);
        eventually("its coverage", || (daemon.api("summary")["covered"] == 15_000).then_some(()));
        assert_eq!(daemon.api("summary")["verdicts"], json!({"passed": 1}));
    }
}

#[test]
fn a_clean_stop_leaves_the_whole_store_in_one_file() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    daemon.send(&trace("a", "ALU", 5, &[1]));
    daemon.api("coverage/rank");
    daemon.stop();
    assert_eq!(scratch.shell("ls state").out, "lock\ntracewright.db\n");
    assert_eq!(scratch.serve("").totals(), [1, 10, 1]);
}

#[test]
fn an_unreadable_folder_is_a_problem_until_it_is_mended() {
    let scratch = Scratch::new();
    scratch.write("runs/private/t.csv", trace("a", "ALU", 5, &[]));
    scratch.write("runs/open/t.csv", trace("b", "ALU", 5, &[]));
    scratch.configure("", "");
    scratch.shell("chmod 000 runs/private runs/open/t.csv").exits(0);
    // Root reads everything, unless it gives up that right.
    let powerless =
        if rustix::process::geteuid().is_root() { "setpriv --bounding-set -dac_override,-dac_read_search" } else { "" };
    let daemon = scratch.start(&format!("exec {powerless} tracewright serve daemon.toml"));
    daemon.wait_for("unreadable_paths", 2.0);
    assert!(daemon.get("/api/v1/sources").contains("runs/private"));
    scratch.shell("chmod 755 runs/private runs/open/t.csv").exits(0);
    daemon.wait_for("runs_total", 2.0);
    daemon.wait_for("unreadable_paths", 0.0);
}

#[test]
fn a_scan_slower_than_the_poll_and_a_dropped_graph_are_problems() {
    let scratch = Scratch::new();
    let rows: String = (0..500).map(|number| format!("1,{number},S{number},{number},ALU\n")).collect();
    scratch.write("runs/a.csv", format!("a,c,s,t,h\n{rows}# end\n"));
    scratch.write("daemon.toml", "watch = ['runs/*']\npoll_seconds = 1e-7\nlisten.http = '127.0.0.1:0'");
    let daemon = scratch.start("exec tracewright serve daemon.toml");
    daemon.wait_for("problems_total{kind=\"dropped_graph\"}", 1.0);
    assert!(daemon.metric("scan_duration_seconds") > daemon.metric("poll_interval_seconds"));
    assert!(daemon.get("/api/v1/sources").contains("longer than `poll_seconds`"));
}

#[test]
fn without_a_token_a_foreign_host_and_http_on_the_trace_port_are_refused() {
    let scratch = Scratch::new();
    scratch.configure("", "hosts = ['farm.example']");
    let daemon = scratch.start("exec tracewright serve daemon.toml");
    let status = |host: &str| {
        let request = agent().get(format!("http://{}/api/v1/runs", daemon.http)).header("Host", host);
        request.call().unwrap().status().as_u16()
    };
    assert_eq!(["localhost:1", "[::1]:9464", "Farm.Example"].map(status), [200; 3]);
    assert_eq!(
        ["other.example:9464", "localhost.other.example", "127.0.0.1.other.example", "localhost@other"].map(status),
        [403; 4]
    );
    assert!(
        daemon.send(&format!("POST / HTTP/1.1\r\nHost: x\r\n\r\n{}", trace("a", "ALU", 5, &[]))).contains("no HTTP")
    );
    assert_eq!(daemon.api("summary")["verdicts"], json!({}));
}

#[test]
fn a_posted_summary_cannot_choose_the_command() {
    let scratch = Scratch::new();
    scratch.write("t.csv", trace("a", "ALU", 5, &[]).replace("seed: 7", "seed: $(touch ran)"));
    for (settings, offered) in
        [("state = 'a'", json!(null)), ("reproduce = 'echo \"{seed}\"'", json!("echo \"\"'$(touch ran)'\"\""))]
    {
        let daemon = scratch.serve(settings);
        scratch.run(&format!("exec --to http://{} -- cat t.csv", daemon.http)).exits(0);
        assert_eq!(daemon.api("runs/1")["reproduce"], offered);
    }
}

#[test]
fn what_a_small_file_blows_up_into_is_refused_under_a_cap_on_memory() {
    let scratch = Scratch::new();
    let packed = |text: &[u8]| {
        let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
        encoder.write_all(text).unwrap();
        encoder.finish().unwrap()
    };
    let rows = packed("g/a,1\n".repeat(1 << 20).as_bytes()).repeat(400);
    scratch.write("big.zst", [packed(b"bin,hits\n"), rows].concat());
    let axis = "axis a: each event z, z.t { 0..999 }; axis b: each event z, z.t { 0..999 };";
    scratch.write(
        "crosses.fol",
        axis.to_owned() + &(0..50).map(|number| format!("cross c{number}: a, b;")).collect::<String>(),
    );
    for command in [
        "coverage big.zst",
        "romc big.zst",
        "validate big.zst",
        "check --rules big.zst -",
        "check --rules crosses.fol -",
    ] {
        let script = format!("ulimit -v 1048576; exec tracewright {command}");
        Ran::of(scratch.command("bash").args(["-c", &script]).env("RAYON_NUM_THREADS", "2")).exits(2).says("limit");
    }
}

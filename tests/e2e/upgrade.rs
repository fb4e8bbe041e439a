//! What the last release stored and delivered.
//!
//! The sample is the store of a daemon that was killed, so it has a log. The daemon had read the folders of
//! `write_files`, had been sent 35 runs, and had got four results of its campaign. Its oldest runs had lost their detail.

use std::fs::File;
use std::time::{Duration, UNIX_EPOCH};

use serde_json::json;

use crate::support::{Scratch, eventually, repository, trace};

const FILES: u64 = 3;
const SENT: u64 = 35;
const ANSWERED: u64 = 4;
const SETTINGS: &str = "run_per = 'folder'
[campaign]\nbudget = 40\ntargets = ['g/deep']\ndirectives.op = ['read', 'write']\nsimulator.launcher = 'folder'";

fn write_files(scratch: &Scratch) {
    for number in 0..3 {
        let files = [
            ("t.csv", trace(&format!("t{number}"), "ALU", 5 + number, &[1])),
            ("bins.csv", "bin,hits\nfifo/full,1\n".into()),
        ];
        for (name, text) in files {
            let path = format!("runs/{number}/{name}");
            scratch.write(&path, text);
            let time = UNIX_EPOCH + Duration::from_secs(1_700_000_000 + number as u64);
            File::options().write(true).open(scratch.path(&path)).unwrap().set_modified(time).unwrap();
        }
    }
}

fn with_old_store() -> Scratch {
    let scratch = Scratch::new();
    for name in ["tracewright.db", "tracewright.db-wal"] {
        let packed = File::open(repository(&format!("tests/e2e/upgrade/{name}.zst"))).unwrap();
        scratch.write(&format!("state/{name}"), zstd::decode_all(packed).unwrap());
    }
    scratch
}

#[test]
fn a_killed_daemons_store_opens_whole_counts_nothing_again_and_resumes_its_campaign() {
    let scratch = with_old_store();
    write_files(&scratch);
    scratch.shell("gzip runs/1/t.csv").exits(0);
    let daemon = scratch.serve(SETTINGS);
    let before = [FILES + SENT + ANSWERED, 36 + 10 * SENT, 3];
    assert_eq!(daemon.totals(), before);
    for number in [0, SENT - 1] {
        assert!(daemon.send(&trace(&format!("sent{number}"), "LOAD", 5, &[])).contains("\"duplicate\":true"));
    }
    eventually("the campaign to end", || {
        for entry in scratch.path("state/templates/pending").read_dir().into_iter().flatten().flatten() {
            let name = entry.path().file_stem().unwrap().to_string_lossy().into_owned();
            if name.starts_with("tw-") {
                daemon.send(&format!("# run: {name}\n# template: {name}\nbin,hits\ng/deep,1\n"));
            }
        }
        (daemon.api("searches")["searches"][0]["done"] == true).then_some(())
    });
    scratch.write("runs/last/bins.csv", "bin,hits\nlast/seen,1\n");
    daemon.wait_for("coverage_ratio{group=\"last\"}", 1.0);
    assert_eq!(daemon.totals(), [FILES + SENT + 40 + 1, before[1], before[2]]);
    let hits = |bin: &str| daemon.api(&format!("coverage/bins?match={bin}"))["bins"][0]["hits"].clone();
    assert_eq!(json!(["kind/ALU", "kind/LOAD", "fifo/full"].map(hits)), json!([18, 5 * SENT, 3]));
}

#[test]
fn an_old_store_is_read_and_merged_without_being_changed() {
    let scratch = with_old_store();
    let before = std::fs::read(scratch.path("state/tracewright.db")).unwrap();
    assert_eq!(scratch.run("coverage --json state").exits(0).json()["runs"], FILES + SENT + ANSWERED);
    scratch.run("report state").exits(0);
    assert_eq!(scratch.run("merge --json state --out merged").exits(0).json()["runs"], FILES + SENT + ANSWERED);
    assert_eq!(std::fs::read(scratch.path("state/tracewright.db")).unwrap(), before);
}

#[test]
fn an_old_summary_is_accepted_and_counts_toward_todays_bins() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("include_failed = true");
    let summary = std::fs::read_to_string(repository("tests/e2e/upgrade/summary.json")).unwrap();
    assert!(
        daemon.send(&summary).contains("\"duplicate\":false") && daemon.send(&summary).contains("\"duplicate\":true")
    );
    assert_eq!((daemon.totals(), daemon.metric("coverage_ratio{group=\"kind\"}")), ([1, 10, 1], Some(0.25)));
}

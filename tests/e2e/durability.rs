//! Every finished run counts exactly once, whatever happens to the files or the daemon.

use rand::prelude::*;
use rustix::process::Signal;
use serde_json::json;

use crate::support::{Scratch, eventually, repository, trace};

/// A file that a simulator is writing.
struct Writing {
    path: String,
    rest: Vec<u8>,
    totals: [u64; 3],
}

fn new_run(name: usize, path: String, random: &mut impl Rng) -> Writing {
    let count = random.random_range(2..300);
    let late: Vec<usize> = (0..count - 1).filter(|_| random.random_bool(0.01)).collect();
    let rest = trace(&format!("run{name}"), "ALU", count, &late).into_bytes();
    Writing { path, rest, totals: [1, 2 * count as u64, late.len() as u64] }
}

fn play(seed: u64) {
    let (scratch, mut random) = (Scratch::new(), rand_pcg::Pcg64::seed_from_u64(seed));
    let settings = format!("idle_seconds = 600\npoll_only = {}", seed % 2 == 1);
    let mut daemon = scratch.serve(&settings);
    let (mut writing, mut done, mut expected) = (Vec::<Writing>::new(), Vec::<String>::new(), [0; 3]);
    for step in 0.. {
        let fresh_path = format!("runs/{}/{step}.csv", step % 3);
        std::fs::create_dir_all(scratch.path(&fresh_path).parent().unwrap()).unwrap();
        let chosen = random.random_range(0..writing.len().max(1));
        match if step < 150 { random.random_range(0..20) } else { 19 } {
            _ if writing.is_empty() && step >= 150 => break,
            action if action < 3 || writing.is_empty() => {
                scratch.write(&fresh_path, "");
                writing.push(new_run(step, fresh_path, &mut random));
            }
            3 => {
                drop(daemon);
                daemon = scratch.serve(&settings);
            }
            4 | 5 => {
                std::fs::rename(scratch.path(&writing[chosen].path), scratch.path(&fresh_path)).unwrap();
                writing[chosen].path = fresh_path;
            }
            // A finished run moves aside, and a new one takes its path.
            6 if !done.is_empty() => {
                let at = random.random_range(0..done.len());
                std::fs::rename(scratch.path(&done[at]), scratch.path(&fresh_path)).unwrap();
                scratch.write(&done[at], "");
                writing.push(new_run(step, std::mem::replace(&mut done[at], fresh_path), &mut random));
            }
            // A stored run is overwritten in place.
            7 if !done.is_empty() => {
                eventually("the finished runs", || (daemon.totals()[0] == expected[0]).then_some(()));
                let path = done.swap_remove(random.random_range(0..done.len()));
                scratch.write(&path, "");
                writing.push(new_run(step, path, &mut random));
            }
            // A run that never finished starts over. Its violations, if any, would rightly be kept.
            8 if writing[chosen].totals[2] == 0 => {
                scratch.write(&writing[chosen].path, "");
                writing[chosen] = new_run(step, writing[chosen].path.clone(), &mut random);
            }
            _ => {
                let run = &mut writing[chosen];
                let length = random.random_range(1..6000).min(run.rest.len());
                scratch.append(&run.path, run.rest.drain(..length));
                if run.rest.len() <= "# end: pass\n".len() {
                    scratch.append(&run.path, &run.rest);
                    expected = std::array::from_fn(|at| expected[at] + run.totals[at]);
                    done.push(writing.swap_remove(chosen).path);
                }
            }
        }
        std::thread::sleep(std::time::Duration::from_millis(random.random_range(0..20)));
    }
    println!("seed {seed}: expecting {expected:?}");
    eventually("the totals", || (daemon.totals()[0] >= expected[0]).then_some(()));
    drop(daemon);
    // One more run shows when the restarted daemon has looked at the files.
    scratch.write("runs/z/last.csv", trace("last", "ALU", 1, &[]));
    let daemon = scratch.serve(&settings);
    eventually("the last run", || daemon.get("/api/v1/runs").contains("\"last\"").then_some(()));
    eventually("quiet", || (daemon.metric("waiting_files")? + daemon.metric("open_runs")? == 0.0).then_some(()));
    assert_eq!(daemon.totals(), [expected[0] + 1, expected[1] + 2, expected[2]], "seed {seed}");
    assert_eq!(daemon.api("graph")["instructions"], expected[1] / 2 + 1, "seed {seed}");
}

#[test]
fn totals_are_exact_through_appends_renames_truncations_and_kills() {
    (0..std::env::var("MODEL_SEEDS").map_or(4, |seeds| seeds.parse().unwrap())).for_each(play);
}

#[test]
fn a_file_that_grows_after_an_idle_ending_replaces_its_result() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("idle_seconds = 0.2");
    scratch.write("runs/a.csv", "a,c,s,t,h\n1,1,IF,0,ALU\n1,1,ID,1,ALU\n");
    daemon.wait_for("runs_total", 1.0);
    scratch.append("runs/a.csv", "1,2,IF,4,LOAD\n1,2,ID,5,LOAD\n");
    eventually("the longer run", || (daemon.totals() == [1, 4, 0]).then_some(()));
}

#[test]
fn nul_bytes_at_the_end_of_a_growing_file_are_read_again() {
    use std::os::unix::fs::FileExt;
    let (scratch, run) = (Scratch::new(), trace("nfs", "ALU", 100, &[]));
    let daemon = scratch.serve("");
    scratch.write("runs/a.csv", run[..500].to_owned() + &"\0".repeat(run.len() - 500));
    daemon.wait_for("open_runs", 1.0);
    let file = std::fs::File::options().write(true).open(scratch.path("runs/a.csv")).unwrap();
    file.write_all_at(&run.as_bytes()[500..], 500).unwrap();
    eventually("the whole run", || (daemon.totals() == [1, 200, 0]).then_some(()));
}

#[test]
fn a_killed_campaign_ends_as_an_undisturbed_one_does() {
    let settings =
        "[campaign]\nbudget = 600\nseed = 3\ntargets = ['pipes/Cm2,Nop,0,1,0']\nsimulator.builtin = 'northstar'";
    let outcome = |kills: &[u64]| {
        let scratch = Scratch::new();
        for &runs in kills {
            let daemon = scratch.serve(settings);
            eventually("progress", || (daemon.totals()[0] >= runs).then_some(()));
        }
        let daemon = scratch.serve(settings);
        json!([daemon.finished_search()["best"], daemon.totals(), daemon.api("graph")["instructions"]])
    };
    assert_eq!(outcome(&[]), outcome(&[20, 150, 300]));
}

#[test]
fn runs_that_do_not_fit_in_memory_together_take_turns() {
    let scratch = Scratch::new();
    let (daemon, limit) = (scratch.serve("max_memory_bytes = 1_000_000\nidle_seconds = 600"), 1e6);
    let file =
        |number| trace(&format!("short{number}"), "ALU", 5, &[]) + &trace(&format!("long{number}"), "LOAD", 3000, &[7]);
    (0..30).for_each(|number| {
        scratch.write(&format!("runs/{number}.csv"), file(number).strip_suffix("# end: pass\n").unwrap())
    });
    eventually("a shortage", || daemon.metric("crowded_out_total").filter(|times| *times > 0.0));
    assert!(daemon.metric("open_runs_memory_bytes").is_some_and(|bytes| bytes > limit / 2.0 && bytes <= limit));
    (0..30).for_each(|number| scratch.append(&format!("runs/{number}.csv"), "# end: pass\n"));
    daemon.wait_for("runs_total", 60.0);
    daemon.wait_for("open_runs_memory_bytes", 0.0);
    assert_eq!(daemon.totals(), [60, 30 * 6010, 30]);
    assert_eq!(daemon.metric("events_total"), Some(30.0 * 6010.0));
    assert_eq!(daemon.metric("violations_total{rule=\"decode\"}"), Some(30.0));
}

#[test]
fn a_store_that_cannot_grow_pauses_ingest_and_resumes() {
    let scratch = Scratch::new();
    scratch.configure("", "");
    // A limit on file size fails writes as a full disk does, and can be lifted.
    let daemon = scratch.start("trap '' XFSZ; ulimit -S -f 200; exec tracewright serve daemon.toml");
    let mut runs = 0;
    eventually("the store to fill", || {
        scratch.write(&format!("runs/{runs}.csv"), trace(&runs.to_string(), "ALU", 5, &[1]));
        runs += 1;
        daemon.metric("store_blocked").filter(|blocked| *blocked == 1.0)
    });
    let unlimited = rustix::process::Rlimit { current: None, maximum: None };
    let pid = rustix::process::Pid::from_child(&daemon.process.0);
    rustix::process::prlimit(Some(pid), rustix::process::Resource::Fsize, unlimited).unwrap();
    daemon.wait_for("runs_total", runs as f64);
    assert_eq!((daemon.totals(), daemon.metric("store_blocked")), ([runs, 10 * runs, runs], Some(0.0)));
}

#[test]
fn retention_drops_detail_and_keeps_totals() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("keep_runs = 3");
    (0..12).for_each(|run| drop(daemon.send(&trace(&run.to_string(), "ALU", 5, &[1]))));
    daemon.process.signal(Signal::HUP);
    daemon.stop();
    let daemon = scratch.serve("keep_runs = 3");
    daemon.send(&trace("0", "ALU", 5, &[1]));
    assert_eq!(daemon.totals(), [12, 120, 12]);
    assert!(daemon.api("runs")["runs"].as_array().unwrap().len() < 12);
}

#[test]
fn a_second_daemon_and_a_newer_store_are_refused() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    scratch.run("serve daemon.toml").exits(2).says("another");
    daemon.stop();
    let store = scratch.path("state/tracewright.db");
    rusqlite::Connection::open(&store).unwrap().pragma_update(None, "user_version", 999).unwrap();
    let before = std::fs::read(&store).unwrap();
    scratch.run("serve daemon.toml").exits(2).says("newer");
    assert_eq!(std::fs::read(&store).unwrap(), before);
}

/// Each sample holds two sent runs and a finished campaign of 40. Add one for each new version.
#[test]
fn a_store_of_each_version_opens_whole() {
    for sample in repository("tests/e2e/stores").read_dir().unwrap() {
        let scratch = Scratch::new();
        let packed = std::fs::File::open(sample.unwrap().path()).unwrap();
        scratch.write("state/tracewright.db", zstd::decode_all(packed).unwrap());
        let daemon =
            scratch.serve("[campaign]\nbudget = 40\ntargets = ['pipes/Cm2,*']\nsimulator.builtin = 'northstar'");
        assert_eq!(daemon.finished_search()["runs"], 40);
        let ([runs, _, violations], bucket) = (daemon.totals(), daemon.api("violations")["buckets"][0].clone());
        assert_eq!((runs, violations, daemon.metric("coverage_ratio{group=\"kind\"}")), (42, 1, Some(0.5)));
        let found = daemon.api(&format!("violations/{}", bucket["id"].as_str().unwrap()));
        assert_eq!(found["runs"][0]["findings"][0]["time"], 4);
        daemon.send(&trace("bad", "LOAD", 5, &[1]));
        assert_eq!(daemon.totals()[0], 42);
    }
}

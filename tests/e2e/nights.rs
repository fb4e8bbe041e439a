//! Several nights on a farm: every run counts once, whatever is done to its files, and a rerun counts anew.

use std::collections::BTreeMap;
use std::os::unix::fs::symlink;

use rand::prelude::*;
use serde_json::json;

use crate::support::{Daemon, RULES, Scratch, eventually, trace};

const NIGHTS: [&str; 3] = ["mon", "tue", "wed"];
const TYPO: &str = "rule extra: forall z, z.stage != XX;";

/// A test's files: a trace, and if a folder is a run, a coverage file.
#[derive(Clone)]
struct Test {
    night: &'static str,
    folder: String,
    text: String,
    /// Its events and violations.
    figures: [u64; 2],
    is_named: bool,
    is_compressed: bool,
}

struct Farm {
    scratch: Scratch,
    daemon: Option<Daemon>,
    settings: String,
    has_folder_runs: bool,
    tests: Vec<Test>,
    /// By night: runs, events and violations.
    expected: BTreeMap<&'static str, [u64; 3]>,
    has_typo: bool,
    sentinels: u64,
}

impl Farm {
    fn new(seed: u64) -> Farm {
        let has_folder_runs = seed % 4 >= 2;
        let run_per = if has_folder_runs { "folder" } else { "file" };
        let settings = format!(
            "include_failed = true\nrun_per = '{run_per}'\npoll_only = {}\nlabel_paths = ['runs/nights/{{regression}}/']",
            seed % 2 == 1
        );
        let scratch = Scratch::new();
        scratch.write("runs/nights/.keep", "");
        let daemon = Some(scratch.serve(&settings));
        Farm {
            scratch,
            daemon,
            settings,
            has_folder_runs,
            tests: Vec::new(),
            expected: BTreeMap::new(),
            has_typo: false,
            sentinels: 0,
        }
    }

    fn daemon(&self) -> &Daemon {
        self.daemon.as_ref().unwrap()
    }

    fn restart(&mut self) {
        self.daemon = None;
        self.daemon = Some(self.scratch.serve(&self.settings));
    }

    fn simulate(&mut self, test: &Test) {
        self.scratch.write(&format!("{}/t.csv", test.folder), &test.text);
        if self.has_folder_runs {
            self.scratch.write(&format!("{}/bins.csv", test.folder), "bin,hits\nfifo/full,1\n");
        }
        let totals = self.expected.entry(test.night).or_default();
        *totals = [totals[0] + 1, totals[1] + test.figures[0], totals[2] + test.figures[1]];
        // A night lies between a run and whatever is done to it next.
        self.wait_for_totals();
    }

    fn add_test(&mut self, step: usize, random: &mut impl Rng) {
        let night = NIGHTS.choose(random).unwrap();
        let count = 2 + step;
        let late: Vec<usize> = (0..count - 1).filter(|_| random.random_bool(0.1)).collect();
        let is_named = random.random_bool(0.5);
        let text = trace(&format!("test{step}"), "ALU", count, &late);
        let text = if is_named { text } else { text.split_once('\n').unwrap().1.into() };
        let figures = [2 * count as u64, late.len() as u64];
        let test = Test {
            night,
            folder: format!("runs/nights/{night}/{step}"),
            text,
            figures,
            is_named,
            is_compressed: false,
        };
        self.simulate(&test);
        self.tests.push(test);
    }

    fn rerun(&mut self, at: usize, starts_clean: bool) {
        let test = self.tests[at].clone();
        if starts_clean || test.is_compressed {
            self.shell(format!("rm {}/*", test.folder));
        }
        self.tests[at].is_compressed = false;
        self.simulate(&test);
    }

    fn shell(&self, script: String) {
        self.scratch.shell(&script).exits(0);
    }

    /// A second daemon reads all the files, and the first goes on with the two stores merged.
    fn merge(&mut self, step: usize) {
        self.quiesce();
        self.daemon = None;
        self.shell(format!("mv state first{step}"));
        self.daemon = Some(self.scratch.serve(&self.settings));
        self.quiesce();
        self.daemon = None;
        self.shell(format!("mv state second{step} && tracewright merge first{step} second{step} --out state"));
        self.restart();
    }

    fn edit_rules(&mut self) {
        self.has_typo = !self.has_typo;
        let version = self.daemon().api("summary")["rules_version"].clone();
        self.scratch.write("rules.fol", format!("{RULES}{}", if self.has_typo { TYPO } else { "" }));
        eventually("the new rules", || (self.daemon().api("summary")["rules_version"] != version).then_some(()));
    }

    /// Waits until the daemon has dealt with every file. A coverage file is the slowest kind to settle.
    fn quiesce(&mut self) {
        self.sentinels += 1;
        let name = format!("sentinel{}", self.sentinels);
        self.scratch
            .write(&format!("runs/sentinels/{name}/bins.csv"), format!("# run: {name}\nbin,hits\nsentinel/seen,1\n"));
        eventually("the sentinel", || {
            self.daemon().get("/api/v1/runs?regression=&limit=1000").contains(&format!("\"{name}\"")).then_some(())
        });
    }

    fn actual(&self) -> (BTreeMap<&'static str, [u64; 3]>, u64) {
        let of_night = |night: &&'static str| {
            let summary = self.daemon().api(&format!("summary?regression={night}"));
            (*night, ["runs", "events", "violations"].map(|key| summary[key].as_u64().unwrap()))
        };
        let hits = self.daemon().api("coverage/bins?match=fifo/full")["bins"][0]["hits"].as_u64().unwrap_or(0);
        (self.expected.keys().map(of_night).collect(), hits)
    }

    fn runs(&self) -> u64 {
        self.expected.values().map(|totals| totals[0]).sum()
    }

    fn wait_for_totals(&self) {
        let expected = (self.expected.clone(), if self.has_folder_runs { self.runs() } else { 0 });
        eventually(&format!("{expected:?}, from {:?}", self.actual()), || (self.actual() == expected).then_some(()));
    }
}

fn play(seed: u64) {
    let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
    let mut farm = Farm::new(seed);
    // Every action comes at least once.
    let mut actions: Vec<usize> = (0..12).chain((0..10).map(|_| random.random_range(0..11))).collect();
    actions.shuffle(&mut random);
    for (step, action) in [0, 0].into_iter().chain(actions).enumerate() {
        let at = random.random_range(0..farm.tests.len().max(1));
        let folder = farm.tests.get(at).map(|test| test.folder.clone()).unwrap_or_default();
        println!("seed {seed}, step {step}: action {action} on {folder}");
        match action {
            0 => farm.add_test(step, &mut random),
            1 | 2 => farm.rerun(at, action == 2),
            3 if !std::mem::replace(&mut farm.tests[at].is_compressed, true) => farm.shell(format!("gzip {folder}/*")),
            4 => farm.shell(format!("mkdir -p runs/keep && cp -a {folder} runs/keep/{step}")),
            // As rsync replaces a file.
            5 => farm.shell(format!("cd {folder} && for f in *; do cp -a $f .$f.new && mv .$f.new $f; done")),
            6 if farm.tests[at].is_named => farm.shell(format!("cp -r {folder} {folder}-copy{step}")),
            7 => {
                let _ = std::fs::remove_file(farm.scratch.path("runs/nights/latest"));
                symlink(farm.tests[at].night, farm.scratch.path("runs/nights/latest")).unwrap();
            }
            8 => farm.shell(format!("mkdir -p runs/.snapshot && cp -r {folder} runs/.snapshot/{step}")),
            9 => farm.edit_rules(),
            10 => farm.restart(),
            11 => farm.merge(step),
            _ => {}
        }
    }
    if farm.has_typo {
        farm.edit_rules();
    }
    farm.quiesce();
    farm.wait_for_totals();
    let sum = |at: usize| farm.expected.values().map(|totals| totals[at]).sum::<u64>();
    assert_eq!(farm.daemon().totals(), [farm.runs() + farm.sentinels, sum(1), sum(2)], "seed {seed}");
    assert_eq!(farm.daemon().api("graph")["instructions"], sum(1) / 2, "seed {seed}");
    assert_eq!(farm.daemon().api("coverage/bins?match=kind/ALU")["bins"][0]["hits"], sum(1) / 2, "seed {seed}");
    assert_eq!(farm.daemon().api("regressions")["regressions"].as_array().unwrap().len(), farm.expected.len());
}

#[test]
fn totals_are_exact_through_compression_copies_reruns_links_rule_edits_and_merges() {
    let seeds: Vec<u64> = (0..std::env::var("MODEL_SEEDS").map_or(4, |seeds| seeds.parse().unwrap())).collect();
    // A seed spends its time waiting for files to settle.
    for together in seeds.chunks(4) {
        std::thread::scope(|scope| {
            for &seed in together {
                scope.spawn(move || play(seed));
            }
        });
    }
}

#[test]
fn a_copy_or_a_touch_raises_no_counter_and_a_rerun_does() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("idle_seconds = 0.5");
    let unclosed = trace("a", "ALU", 2000, &[5]).replace("# run: a\n", "").replace("# end: pass\n", "");
    scratch.write("runs/t.csv", &unclosed);
    daemon.wait_for("runs_total", 1.0);
    scratch
        .shell("touch runs/t.csv; sleep 0.3; cp -a runs/t.csv runs/copy.csv; gzip -k runs/t.csv; sleep 1.5")
        .exits(0);
    scratch.write("runs/t.csv", &unclosed);
    daemon.wait_for("runs_total", 2.0);
    daemon.wait_for("open_runs", 0.0);
    assert_eq!(
        [daemon.metric("events_total"), daemon.metric("violations_total{rule=\"decode\"}")],
        [Some(8000.0), Some(2.0)]
    );
}

#[test]
fn a_run_is_stored_under_its_real_path() {
    let scratch = Scratch::new();
    scratch.write("elsewhere/t.csv", trace("a", "ALU", 5, &[]));
    scratch.shell("mkdir runs && ln -s ../elsewhere runs/latest").exits(0);
    let daemon = scratch.serve("");
    daemon.wait_for("runs_total", 1.0);
    assert_eq!(daemon.api("runs")["runs"][0]["source"], json!(scratch.path("elsewhere/t.csv").canonicalize().unwrap()));
}

#[test]
fn a_pause_in_mid_line_raises_no_alarm_and_the_rest_replaces_the_first_part() {
    let scratch = Scratch::new();
    scratch.write("rules.fol", "rule known: forall z, z.h = LOAD;");
    let daemon = scratch.serve("idle_seconds = 0.2");
    scratch.write("runs/a.csv", "a,c,s,t,h\n1,1,IF,0,LOAD\n1,2,IF,1,LO");
    daemon.wait_for("verdicts_total{verdict=\"incomplete\"}", 1.0);
    scratch.append("runs/a.csv", "AD\n# end\n");
    eventually("the whole run", || (daemon.api("summary")["verdicts"] == json!({"passed": 1})).then_some(()));
    assert_eq!(daemon.metric("last_violation_timestamp_seconds{rule=\"known\"}"), Some(0.0));
}

#[test]
fn a_growing_file_that_rsync_brings_again_and_again_is_one_run() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("idle_seconds = 0.2");
    let whole = trace("a", "ALU", 9, &[]);
    for lines in [7, 13, 22] {
        scratch.write("part", whole.split_inclusive('\n').take(lines).collect::<String>());
        scratch.shell("mkdir -p runs && touch -d '5 seconds ago' part && mv part runs/t.csv").exits(0);
        let events = (lines as u64 - 3).min(18);
        eventually("the run so far", || (daemon.totals() == [1, events, 0]).then_some(()));
    }
}

#[test]
fn a_paused_run_that_ends_and_is_compressed_unseen_replaces_its_first_part() {
    let scratch = Scratch::new();
    let whole = trace("a", "ALU", 9, &[]);
    let (first, rest) = whole.split_at(whole.find("0x10,4").unwrap());
    scratch.write("runs/t.csv", first);
    let daemon = scratch.serve("idle_seconds = 0.2");
    daemon.wait_for("runs_total", 1.0);
    daemon.stop();
    scratch.append("runs/t.csv", rest);
    scratch.shell("gzip runs/t.csv").exits(0);
    let daemon = scratch.serve("");
    eventually("the whole run alone", || (daemon.totals() == [1, 18, 0]).then_some(()));
}

#[test]
fn a_named_run_that_was_moved_is_rerun_where_it_now_lies() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    scratch.write("runs/a.csv", trace("a", "ALU", 5, &[]));
    daemon.wait_for("runs_total", 1.0);
    scratch.shell("mv runs/a.csv runs/b.csv").exits(0);
    scratch.write("runs/b.csv", trace("a", "ALU", 5, &[]));
    daemon.wait_for("runs_total", 2.0);
}

#[test]
fn a_run_json_that_is_written_last_describes_its_own_night() {
    let scratch = Scratch::new();
    scratch.write(
        "daemon.toml",
        "watch = ['runs/*/*.csv']\nrun_per = 'folder'\npoll_seconds = 0.1\nreproduce = 'make {regression}'\nlisten.http = '127.0.0.1:0'",
    );
    let daemon = scratch.start("exec tracewright serve daemon.toml");
    for (count, night) in (2..).zip(NIGHTS) {
        scratch.write("runs/1/t.csv", trace("a", "ALU", count, &[]));
        eventually("the run", || (daemon.api("runs")["runs"][0]["events"] == 2 * count).then_some(()));
        scratch.write("runs/1/run.json", json!({"regression": night}).to_string());
        eventually(night, || (daemon.api(&format!("summary?regression={night}"))["events"] == 2 * count).then_some(()));
        assert_eq!(daemon.api("runs")["runs"][0]["reproduce"], format!("make {night}"));
        if night == "tue" {
            scratch.run(&format!("regressions http://{} --drop tue", daemon.http)).exits(0);
        }
    }
    assert_eq!(daemon.totals(), [2, 12, 0]);
}

#[test]
fn an_archive_that_stalls_beside_its_original_is_no_run() {
    let scratch = Scratch::new();
    scratch.write("runs/t.csv", trace("a", "ALU", 3000, &[3]));
    let daemon = scratch.serve("idle_seconds = 0.1");
    eventually("the run", || (daemon.totals()[0] == 1).then_some(()));
    scratch.shell("gzip -c runs/t.csv | head -c 2000 > runs/t.csv.gz; sleep 1.5").exits(0);
    assert_eq!(daemon.api("summary")["verdicts"], json!({"failed": 1}));
}

#[test]
fn a_moved_folder_and_a_dropped_regression_stay_so_when_their_files_grow() {
    let scratch = Scratch::new();
    let text = trace("a", "ALU", 20, &[]);
    let start: String = text.split_inclusive('\n').take(12).collect();
    for night in ["mon", "tue"] {
        scratch.write(&format!("runs/{night}/a/t.csv"), &start);
    }
    let daemon = scratch.serve("idle_seconds = 0.1\nrun_per = 'folder'\nlabel_paths = ['runs/{regression}/']");
    eventually("both runs", || (daemon.totals()[0] == 2).then_some(()));
    scratch.run(&format!("regressions http://{} --drop tue", daemon.http)).exits(0);
    scratch.write("rest", &text[start.len()..]);
    scratch.shell("cat rest >> runs/tue/a/t.csv; sleep 1; mv runs/mon runs/old; cat rest >> runs/old/a/t.csv").exits(0);
    eventually("the rest", || (daemon.api("summary?regression=mon")["events"] == 40).then_some(()));
    assert_eq!(daemon.totals(), [1, 40, 0]);
}

#[test]
fn mending_a_rule_judges_the_files_that_it_did_not_fit() {
    let scratch = Scratch::new();
    scratch.write("rules.fol", format!("{RULES}\nrule extra: forall z, z.kind != ALU;"));
    let daemon = scratch.serve("");
    scratch.write("runs/a.csv", trace("a", "ALU", 5, &[1]));
    eventually("the other rules' verdict", || (daemon.totals() == [1, 10, 1]).then_some(()));
    assert_eq!(daemon.api("runs")["runs"][0]["misfits"][0]["rule"], "extra");
    assert_eq!(daemon.metric("problems_total{kind=\"misfit\"}"), Some(1.0));
    scratch.run("check --rules rules.fol runs").exits(2).says("no column `kind`").says("violation of decode");
    scratch.write("rules.fol", format!("{RULES}\nrule extra: forall z, z.h != ALU;"));
    eventually("the mended rule's verdict", || (daemon.totals() == [1, 10, 11]).then_some(()));
}

#[test]
fn sending_a_file_again_is_a_repeat_until_it_is_written_again() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    for to in [daemon.tcp.clone(), format!("http://{}", daemon.http)] {
        scratch.write("t.csv", trace("smoke", "ALU", 5, &[]));
        let send = || scratch.run(&format!("send --json --to {to} t.csv")).json()["runs"][0]["duplicate"].clone();
        assert_eq!([send(), send()], [false, true]);
    }
    assert_eq!(daemon.totals()[0], 2);
}

//! `diff` on bugs that leave the graph as it was.

use crate::support::Scratch;

const CLASSES: [&str; 4] = ["add", "load", "div", "ecall"];

/// How a made-up core of two stages behaves.
#[derive(Clone, Copy)]
struct Core {
    instructions: u64,
    /// Instructions of a class of their own at the start of each run.
    start_up: u64,
    ecall_cause: u64,
    load_mask: u64,
    /// One in 64 instructions is a `rem`.
    rem_cycles: u64,
    revision: u64,
}

const GOOD: Core =
    Core { instructions: 600, start_up: 40, ecall_cause: 11, load_mask: 0xffff_ffff, rem_cycles: 1, revision: 1 };

impl Core {
    fn trace(self, seed: u64) -> String {
        let mut text = String::from("t,c,a,s,unit,cause,data,revision\n");
        let mut random = seed;
        for number in 0..self.instructions {
            random = random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
            let class = match random >> 58 {
                _ if number < self.start_up => "boot",
                0 => "rem",
                pick => CLASSES[pick as usize % CLASSES.len()],
            };
            let cause = if class == "ecall" { self.ecall_cause } else { 0 };
            let data = random >> 24 & if class == "load" { self.load_mask } else { GOOD.load_mask };
            let start = 4 * number;
            let end = start + if class == "rem" { self.rem_cycles } else { 1 };
            text += &format!("{start},{number},{start},EX,{class},,,{}\n", self.revision);
            text += &format!("{end},{number},{start},WB,{class},{cause},{data},{}\n", self.revision);
        }
        text
    }

    fn write(self, scratch: &Scratch, folder: &str, seeds: std::ops::Range<u64>) {
        std::fs::create_dir_all(scratch.path(folder)).unwrap();
        for seed in seeds {
            scratch.write(&format!("{folder}/{seed}.csv"), self.trace(seed));
        }
    }
}

fn beside_good_runs(core: Core) -> Scratch {
    let scratch = Scratch::new();
    GOOD.write(&scratch, "before", 0..10);
    core.write(&scratch, "after", 10..20);
    scratch
}

#[test]
fn another_exception_cause_is_named_with_its_class() {
    let scratch = beside_good_runs(Core { ecall_cause: 8, ..GOOD });
    scratch.run("diff --by unit before after").exits(1).says("ecall: `cause` in WB is 8, 0% before and 100% now");
    scratch.run("diff --by unit --where unit!=ecall before after").exits(0);
    scratch.write("good.csv", Core { instructions: 3000, ..GOOD }.trace(0));
    scratch.write("bad.csv", Core { instructions: 3000, ecall_cause: 8, ..GOOD }.trace(1));
    scratch.run("diff --by unit good.csv bad.csv").exits(1).says("`cause` in WB");
    scratch.run("diff --by unti before after").exits(2).says("no column `unti`");
}

#[test]
fn a_stall_of_a_rare_class_is_seen_in_traces_and_not_in_a_saved_graph() {
    let scratch = beside_good_runs(Core { rem_cycles: 3, ..GOOD });
    let found = scratch.run("diff --json --by unit before after").exits(1).json();
    let is_the_stall = |shift: &&serde_json::Value| shift["class"] == "rem" && shift["kind"] == "stay";
    let stall = found["profile"].as_array().unwrap().iter().find(is_the_stall).unwrap();
    assert_eq!((stall["before"].as_f64(), stall["after"].as_f64()), (Some(0.0), Some(1.0)));
    scratch.write("before.json", scratch.run("graph --json before").exits(0).out);
    assert!(scratch.run("diff --json before.json after").exits(0).json()["profile"].is_null());
}

#[test]
fn a_lost_sign_shifts_the_data_unless_the_tolerance_covers_it() {
    let scratch = beside_good_runs(Core { load_mask: 0x7fff_ffff, ..GOOD });
    scratch.run("diff --by unit before after").exits(1).says("load: `data` in WB is");
    scratch.run("diff --by unit --profile-tolerance 1 before after").exits(0);
}

#[test]
fn other_seeds_labels_and_lengths_are_no_shift() {
    for instructions in [200, 600, 900, 3000] {
        let scratch = beside_good_runs(Core { instructions, revision: 2, ..GOOD });
        for sides in ["before after", "before/0.csv after/10.csv", "before after/10.csv", "after after"] {
            let found = scratch.run(&format!("diff --json --by unit {sides}")).json();
            assert_eq!(found["profile"], serde_json::json!([]), "{sides} with {instructions}");
        }
    }
}

#[test]
fn one_run_that_sticks_in_a_loop_is_no_shift_but_most_runs_doing_so_are() {
    let stuck = |seed: u64| {
        let mut text = GOOD.trace(seed);
        for number in 600..1500 {
            let start = 4 * number;
            text += &format!("{start},{number},0,EX,ecall,,,1\n{},{number},0,WB,ecall,2,0,1\n", start + 3);
        }
        text
    };
    let scratch = beside_good_runs(GOOD);
    scratch.write("after/10.csv", stuck(10));
    scratch.run("diff --by unit before after").exits(0);
    scratch.run("diff --by unit after before").exits(0);
    for seed in 11..19 {
        scratch.write(&format!("after/{seed}.csv"), stuck(seed));
    }
    scratch.run("diff --by unit before after").exits(1).says("latency").says("`cause` in WB");
}

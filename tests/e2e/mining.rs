//! `mine` on whole runs and on halves of real traces, and `mine --update`.

use std::fmt::Write;

use crate::support::{Scratch, corpus};

/// An accumulator whose data is written as `%h` writes it. `v` is empty in the first rows.
fn accumulator(seed: u32, wrong_at: u32) -> String {
    let mut text = String::from("cycle,id,stage,op,x,v,sum\n");
    let mut word = seed;
    for id in 0..400 {
        word = word.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let v = match id {
            0..100 => None,
            // These could be decimal, and the first that could not comes too late to change them.
            100 => Some(0x4000_0000),
            101..200 => Some(0),
            _ => Some(word.rotate_left(7)),
        };
        let sum = word.wrapping_add(v.unwrap_or(0)) ^ u32::from(id == wrong_at);
        let (op, v) = v.map_or(("move", String::new()), |v| ("add", format!("{v:08x}")));
        writeln!(text, "{},{id},issue,{op},{word:08x},{v},\n{},{id},commit,{op},,,{sum:08x}", 2 * id, 2 * id + 1)
            .unwrap();
    }
    text
}

#[test]
fn bare_hex_data_is_mined_and_the_file_states_its_false_alarms() {
    let scratch = Scratch::new();
    for seed in 0..10 {
        scratch.write(&format!("good/{seed}.csv"), accumulator(seed, u32::MAX));
    }
    let ran = scratch.run("mine --json good").exits(0).says("column `x` is read as hex (in 10 runs)");
    let report = ran.json();
    assert_eq!((&report["false_alarms"]["held_out"], &report["false_alarms"]["alarmed"]), (&10.into(), &0.into()));
    let text = report["text"].as_str().unwrap();
    assert!(text.contains("# Expected false alarms: under 0.01% of runs"), "{text}");
    scratch.write("mined.fol", text);
    scratch.write("other.csv", accumulator(77, u32::MAX));
    scratch.write("bad.csv", accumulator(77, 300));
    scratch.run("check --rules mined.fol other.csv").exits(0);
    scratch.run("check --rules mined.fol bad.csv").exits(1).says("violation of sum_is_sum");
}

#[test]
fn update_admits_accepted_runs_and_shows_what_it_changed() {
    let scratch = Scratch::new();
    scratch.run("northstar --runs 100 --out good").exits(0);
    scratch.run("northstar --runs 20 --fault triple-dispatch --out wider").exits(0);
    scratch.run("northstar --runs 20 --fault skip-writeback --out bad").exits(0);
    let mined = scratch.run("mine good").exits(0).out;
    scratch.write("mined.fol", &mined);
    scratch.run("mine --update mined.fol good").exits(0).says("already admits these runs");
    scratch.run("mine --update mined.fol --dry-run wider").exits(0).says("nothing was written");
    assert_eq!(scratch.read("mined.fol"), mined);
    scratch.run("check --rules mined.fol wider").exits(1);

    let ran = scratch.run("mine --update mined.fol wider").exits(0);
    assert!(
        ran.out.lines().any(|line| line.starts_with('+') && line.contains("y.s = IF") && line.ends_with("<= 3;")),
        "{}",
        ran.out
    );
    assert!(scratch.read("mined.fol").contains(" Loosened since, to admit accepted runs.\nrule width_IF:"));
    scratch.run("check --rules mined.fol good wider").exits(0);
    scratch.run("check --rules mined.fol bad").exits(1);
}

#[test]
fn update_changes_nothing_where_the_violated_rule_is_in_another_file() {
    let scratch = Scratch::new();
    scratch.write("common.fol", "rule never: forall z, z.s != IF;");
    let own = "include \"common.fol\";\nrule narrow: forall z, car(set(forall y, y.t = z.t)) <= 1;\n";
    scratch.write("own.fol", own);
    scratch.write("t.csv", "a,c,s,t\n0,1,IF,1\n4,2,IF,1\n");
    scratch.run("mine --update own.fol t.csv").exits(2).says("own.fol is unchanged: the runs violate never");
    assert_eq!(scratch.read("own.fol"), own);
}

#[test]
#[ignore = "needs the corpus"]
fn rules_from_half_of_each_real_trace_pass_the_other_half() {
    let traces = [
        "traces/kanata/rsd_dhrystone.log.gz",
        "traces/o3/uscope_riscv.out",
        "traces/o3/uscope_riscv_deps.out",
        "commits/ibex_big.log.gz",
        "commits/spike_dv.log.gz",
        "commits/dv_core.csv.gz",
        "commits/dv_iss.csv.gz",
    ];
    for trace in traces {
        let scratch = Scratch::new();
        let text = scratch.run(&format!("convert {}", corpus(trace))).exits(0).out;
        let lines: Vec<&str> = text.lines().filter(|line| !line.starts_with('#')).collect();
        let cycle = |line: usize| lines[line].split(',').nth(3);
        let middle = (lines.len() / 2..).find(|&line| cycle(line) != cycle(line - 1)).unwrap();
        for (name, rows) in [("first.csv", &lines[1..middle]), ("second.csv", &lines[middle..])] {
            scratch.write(name, format!("# done-column: done\n{}\n{}\n", lines[0], rows.join("\n")));
        }
        for (from, other) in [("first.csv", "second.csv"), ("second.csv", "first.csv")] {
            scratch.write("mined.fol", scratch.run(&format!("mine {from}")).exits(0).says("\nrule ").out);
            scratch.run(&format!("check --rules mined.fol {other}")).exits(0);
        }
    }
}

#[test]
fn update_does_not_move_a_deadline_beyond_the_end_of_a_run_that_hangs() {
    let scratch = Scratch::new();
    scratch.write("own.fol", "rule soon: forall z exists y, z.s = IF => y.c = z.c and y.t > z.t and y.t - z.t <= 9;");
    scratch.write("t.csv", "# last-cycle: 3000\na,c,s,t\n0,1,IF,1\n0,1,WB,2\n4,2,IF,500\n");
    let report = scratch.run("mine --json --update own.fol t.csv").exits(0).json();
    assert_eq!(report["dropped"][0], "soon");
}

#[test]
fn one_run_cannot_promise_few_false_alarms() {
    let scratch = Scratch::new();
    scratch.write("t.csv", accumulator(1, u32::MAX));
    scratch.run("mine t.csv").exits(0).says("Expected false alarms: 50% of runs").says("mine from 8 or more");
}

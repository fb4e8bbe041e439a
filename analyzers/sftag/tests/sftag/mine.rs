use std::sync::Arc;

use rand::prelude::*;
use rand_pcg::Pcg64;
use tracewright_folcsl::{Ending, Monitor, RuleSet, Source};
use tracewright_northstar::{Fault, Simulator};
use tracewright_sftag::{MineOptions, Mined, Miner};
use tracewright_trace::CollectedRun;

use crate::{corpus_trace, read};

fn mine(runs: &[CollectedRun]) -> Mined {
    let mut miner = Miner::new(MineOptions::default());
    for run in runs {
        miner.start_run("run", run.layout.as_ref().unwrap()).unwrap();
        miner.events(&run.rows()).unwrap();
        miner.end_run().unwrap();
    }
    miner.finish()
}

/// The names of the rules that some run violates.
fn broken(mined: &Mined, runs: &[CollectedRun]) -> Vec<String> {
    let rules =
        Arc::new(RuleSet::compile(vec![Source::new("mined.fol", mined.to_string())], &Default::default()).unwrap());
    let violated = |run: &CollectedRun| {
        let mut monitor = Monitor::new(rules.clone(), run.layout.as_ref().unwrap()).unwrap();
        monitor.events(run.rows(), *run.events.times.last().unwrap()).unwrap();
        monitor
            .finish(Ending::Stopped, &run.texts)
            .unwrap()
            .rules
            .into_iter()
            .filter(|rule| rule.violated > 0)
            .map(|rule| rule.name)
    };
    runs.iter().flat_map(violated).collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}

fn northstar(fault: Option<Fault>, seeds: std::ops::Range<u64>) -> Vec<CollectedRun> {
    let simulator = Simulator::new(&Default::default(), fault).unwrap();
    seeds.map(|seed| read(&simulator.trace(seed))).collect()
}

#[test]
fn rules_from_clean_northstar_runs_raise_no_alarm_and_catch_three_faults() {
    let mined = mine(&northstar(None, 0..200));
    assert_eq!(broken(&mined, &northstar(None, 0..1200)), [""; 0]);
    let caught = Fault::NAMED.map(|(_, fault)| broken(&mined, &northstar(Some(fault), 5000..5020)));
    assert!(caught[0].contains(&"after_C1".into()), "{caught:?}");
    assert!(caught[1].contains(&"latency_C1_Cm3".into()), "{caught:?}");
    assert!(caught[3].contains(&"width_IF".into()), "{caught:?}");
}

/// A queue with flushes, whose instances are counted by address and so tell nothing of order.
fn queue(seed: u64, overtakes_at: usize) -> CollectedRun {
    let (mut random, mut text, mut waiting) = (Pcg64::seed_from_u64(seed), String::new(), Vec::new());
    for cycle in 0..4000 {
        if !waiting.is_empty() && random.random_bool(0.5) || cycle == overtakes_at {
            let id = waiting.remove(if cycle == overtakes_at { waiting.len() - 1 } else { 0 });
            text += &format!(
                "{id},1,{},{cycle}\n",
                if cycle != overtakes_at && random.random_bool(0.05) { "RB" } else { "\"go; on\"" }
            );
        }
        if waiting.len() < 4 {
            waiting.push(cycle);
            text += &format!("{cycle},1,Q,{cycle}\n");
        }
    }
    read(&text)
}

#[test]
fn a_queue_gives_order_and_occupancy_rules_and_one_exception_gives_a_lead() {
    let mined = mine(&[queue(1, usize::MAX)]);
    let names: Vec<&str> = mined.rules.iter().map(|rule| rule.name.as_str()).collect();
    assert_eq!(names, ["after_Q", "width_Q", "occupancy_Q", "in_order_Q", "width_go__on"]);
    assert_eq!(broken(&mined, &(1..6).map(|seed| queue(seed, usize::MAX)).collect::<Vec<_>>()), [""; 0]);
    assert_eq!(broken(&mined, &[queue(7, 2000)]), ["in_order_Q"]);
    let flawed = mine(&[queue(7, 2000)]);
    assert!(flawed.rules.iter().all(|rule| rule.name != "in_order_Q"));
    assert!(flawed.leads.iter().any(|lead| lead.starts_with("Instructions leave Q in the order")), "{flawed}");
}

#[test]
fn a_short_trace_supports_no_rule() {
    assert_eq!(mine(&[read("0,1,IF,0\n0,1,ID,1\n")]).rules, []);
}

#[test]
#[ignore = "needs the public traces in TRACEWRIGHT_CORPUS"]
fn rules_from_a_real_cores_log_in_the_corpus_hold_on_it() {
    let log = [corpus_trace("kanata/rsd_dhrystone.log.gz")];
    let mined = mine(&log);
    assert!(mined.rules.len() > 30);
    assert_eq!(broken(&mined, &log), [""; 0]);
}

use std::collections::BTreeSet;

use rand::prelude::*;
use rand_pcg::Pcg64;

use crate::{Run, broken, mine, read};

/// 300 instructions of two classes, one at a time. `delay` gives each one's cycles in IF from its number and class.
pub fn one_by_one(seed: u64, mut delay: impl FnMut(&mut Pcg64, u64, &str) -> u64) -> Run {
    let mut random = Pcg64::seed_from_u64(seed);
    let mut text = String::from("a,c,s,t,h\n");
    let mut time = 0;
    for id in 0..300 {
        let class = ["alu", "load"][usize::from(random.random_bool(0.5))];
        text += &format!("0,{id},IF,{time},{class}\n");
        time += delay(&mut random, id, class);
        text += &format!("0,{id},WB,{time},{class}\n");
    }
    read(&text)
}

fn usual(random: &mut Pcg64, class: &str) -> u64 {
    if class == "alu" { 1 } else { random.random_range(2..=4) }
}

fn with_one(class: &'static str, cycles: u64) -> Run {
    let mut is_due = true;
    one_by_one(
        99,
        |random, id, own| {
            if id > 100 && own == class && std::mem::take(&mut is_due) { cycles } else { usual(random, own) }
        },
    )
}

#[test]
fn a_bound_that_is_reached_constantly_and_never_passed_stays_tight() {
    let runs: Vec<Run> = (0..10).map(|seed| one_by_one(seed, |random, _, class| usual(random, class))).collect();
    let rules = mine(&runs).to_string();
    assert!(broken(&rules, &[with_one("load", 5)]).contains("after_IF"));
    assert_eq!(broken(&rules, &[with_one("alu", 2)]), BTreeSet::from(["latency_IF_alu".into()]));
    assert_eq!(broken(&rules, &[with_one("load", 1)]), BTreeSet::from(["latency_IF_load".into()]));
}

#[test]
fn one_rare_stall_of_one_class_lets_every_class_stall() {
    let mut runs: Vec<Run> = (0..10).map(|seed| one_by_one(seed, |random, _, class| usual(random, class))).collect();
    runs.push(with_one("load", 30));
    let findings = mine(&runs);
    let rules = findings.to_string();
    assert_eq!(broken(&rules, &[with_one("alu", 45), with_one("load", 60)]), BTreeSet::new());
    assert!(broken(&rules, &[with_one("load", 1)]).contains("latency_IF_load"));
    assert!(broken(&rules, &[with_one("alu", 2000)]).contains("after_IF"));
    assert!(rules.contains("IF takes 1 to 4 cycles, but for 1 of"), "{rules}");
}

#[test]
fn a_heavier_tail_gets_a_wider_limit_and_the_forecast_bounds_the_alarms() {
    let pareto = |index: f64| {
        move |seed| {
            one_by_one(seed, |random, _, _| (1.0 - random.random::<f64>()).powf(-index).mul_add(3.0, -2.0) as u64)
        }
    };
    let mut rates = Vec::new();
    for index in [0.15, 0.6] {
        let findings = mine(&(0..30).map(pareto(index)).collect::<Vec<_>>());
        let rules = findings.to_string();
        let alarms = (100..500).filter(|&seed| !broken(&rules, &[pareto(index)(seed)]).is_empty()).count();
        assert!(alarms as f64 / 400.0 <= findings.forecast.rate() + 0.005, "{alarms}\n{rules}");
        assert!(alarms <= 4, "{alarms}");
        rates.push(findings.forecast.rate());
    }
    assert!(rates[0] < 0.001 && rates[1] > 10.0 * rates[0], "{rates:?}");
}

#[test]
fn a_class_that_only_some_runs_show_gets_no_rules() {
    let mut runs: Vec<Run> = (0..10).map(|seed| one_by_one(seed, |random, _, class| usual(random, class))).collect();
    runs.push(read("a,c,s,t\n0,0,IF,0\n0,0,WB,2\n"));
    let rules = mine(&runs).to_string();
    assert!(rules.contains("rule after_IF") && !rules.contains("latency_"), "{rules}");
}

use std::collections::BTreeSet;
use std::ops::Range;

use rand::prelude::*;
use rand_pcg::Pcg64;
use tracewright_northstar::{Fault, Simulator};

use crate::core::{Bug, Core};
use crate::{Run, broken, mine, read};

fn runs(core: &Core, seeds: Range<u64>) -> Vec<Run> {
    seeds.map(|seed| read(&core.trace(seed))).collect()
}

fn assert_caught(core: &Core, rules: &str, bugs: &[(Bug, &str)]) {
    for &(bug, rule) in bugs {
        let caught = broken(rules, &runs(&Core { bug: Some(bug), ..core.clone() }, 500..501));
        assert!(caught.iter().any(|name| name.starts_with(rule)), "{bug:?} broke only {caught:?}\n{rules}");
    }
}

#[test]
fn each_kind_of_rule_catches_its_bug_where_that_strikes_once() {
    let core = Core::default();
    let bugs = [
        (Bug::LostBypass, "v1_is_latest_res"),
        (Bug::DroppedWrite, "always_writes"),
        (Bug::WrongRegister, "carried_from_EX"),
        (Bug::WrongSum, "res_is_sum"),
        (Bug::StaleLoad, "loads_see_memory"),
        (Bug::EarlyUse, "distance_rs"),
        (Bug::MissedSquash, "flush_takes_younger"),
        (Bug::WrongDirection, "next_address"),
        (Bug::SkippedInstruction, "next_address_is_sum"),
        (Bug::RetiresTwice, "ends_once"),
        (Bug::Vanishes, "ends"),
        (Bug::ThirdLane, "width_IS"),
        (Bug::Glitch, "held_in_EX"),
        (Bug::SpuriousTrap, "classes_of_exc_in_WB"),
        (Bug::Hang, "progress_WB"),
        (Bug::NeverRetires, "progress_WB"),
    ];
    assert_caught(&core, &mine(&runs(&core, 0..20)).to_string(), &bugs);
}

#[test]
fn good_runs_pass_under_other_weights_too() {
    let core = Core { rare_stall: 0.002, ..Core::default() };
    let rules = mine(&runs(&core, 0..20)).to_string();
    let mut random = Pcg64::seed_from_u64(1);
    for seed in 100..160 {
        let mut weights = [0; 10].map(|_| [0, 1, 4, 30].choose(&mut random).copied().unwrap());
        weights[seed as usize % 10] += 1;
        let other = Core { weights, ..core.clone() };
        assert_eq!(broken(&rules, &runs(&other, seed..seed + 1)), BTreeSet::new(), "{weights:?}\n{rules}");
    }
}

#[test]
fn data_rules_hold_where_instances_wrap_and_words_have_other_widths() {
    for mask in [0xffff, u64::MAX] {
        let core = Core { ids: 16, mask, ..Core::default() };
        let rules = mine(&runs(&core, 0..12)).to_string();
        assert_eq!(broken(&rules, &runs(&core, 100..120)), BTreeSet::new(), "{rules}");
        assert_caught(&core, &rules, &[(Bug::LostBypass, "v1_is_latest_res"), (Bug::WrongSum, "res_is_sum")]);
    }
}

#[test]
fn a_bug_in_the_runs_that_are_mined_becomes_a_lead_and_no_rule_is_fitted_around_it() {
    let core = Core::default();
    let mut mined_from = runs(&core, 0..19);
    mined_from.extend(runs(&Core { bug: Some(Bug::LostBypass), ..core.clone() }, 19..20));
    let findings = mine(&mined_from);
    assert!(
        findings.mined.leads.iter().any(|lead| lead.starts_with("v1 is the res") && lead.contains("but for 1 of")),
        "{findings}"
    );
    assert!(findings.mined.rules.iter().all(|rule| rule.name != "v1_is_latest_res"), "{findings}");
    assert_eq!(findings.forecast.parts_alarmed(), 1);
}

#[test]
fn columns_of_noise_give_no_rule_about_data() {
    let noise = |seed: u64| {
        let mut random = Pcg64::seed_from_u64(seed);
        let mut text = String::from("a,c,s,t,h,rd,rs,flag,x,y,z\n");
        for id in 0..600 {
            let class = ["p", "q", "r", "u"].choose(&mut random).unwrap();
            let address: u16 = random.random();
            for (stage, time) in [("IF", 2 * id), ("WB", 2 * id + 1)] {
                let [rd, rs, flag] = [16, 16, 2].map(|count| random.random_range(0..count));
                // Few bits, so that many functions are often right by chance.
                let [x, y, z] = [0; 3].map(|_| random.random_range(0..64));
                text += &format!("{address},{id},{stage},{time},{class},{rd},{rs},{flag},{x},{y},{z}\n");
            }
        }
        read(&text)
    };
    let mined = mine(&(0..10).map(noise).collect::<Vec<_>>()).mined;
    let names: Vec<&str> = mined.rules.iter().map(|rule| rule.name.as_str()).collect();
    assert_eq!(
        names,
        ["after_IF", "width_IF", "in_order_IF", "width_WB", "in_order_WB", "progress_WB", "ends", "ends_once"]
    );
}

#[test]
fn in_depth_all_four_faults_of_northstar_are_caught_and_no_clean_run_is() {
    let northstar = |fault, seeds: Range<u64>| {
        let simulator = Simulator::new(&Default::default(), fault).unwrap();
        seeds.map(|seed| read(&simulator.trace(seed))).collect::<Vec<_>>()
    };
    let rules = mine(&northstar(None, 0..200)).to_string();
    assert_eq!(broken(&rules, &northstar(None, 200..1200)), BTreeSet::new());
    for (name, fault) in Fault::NAMED {
        assert_ne!(broken(&rules, &northstar(Some(fault), 5000..5020)), BTreeSet::new(), "{name}\n{rules}");
    }
}

#[test]
fn jumps_that_were_all_short_and_forward_still_get_their_own_immediate() {
    // addi and jal, and now and then an add, so that the words are known for RISC-V's.
    let program = |seed: u64, offsets: Range<i64>| {
        let mut random = Pcg64::seed_from_u64(seed);
        let mut text = String::from("a,c,s,t,word\n");
        let mut address = 0x10_0000i64;
        for id in 0..500 {
            let offset = 4 * random.random_range(offsets.clone());
            let bits = |high: u32, low: u32| (offset as u64) >> low & ((2 << (high - low)) - 1);
            let jal = bits(20, 20) << 31 | bits(10, 1) << 21 | bits(11, 11) << 20 | bits(19, 12) << 12 | 0x6f;
            let (word, step) = [(0x13 | bits(11, 0) << 20, 4), (0x33, 4), (jal, offset)][random.random_range(0..3)];
            text += &format!("{address},{id},WB,{id},{word}\n");
            address += step;
        }
        read(&text)
    };
    let rules = mine(&(0..10).map(|seed| program(seed, 2..60)).collect::<Vec<_>>()).to_string();
    assert!(rules.contains("the J-type immediate"), "{rules}");
    assert_eq!(broken(&rules, &[program(77, -900..900)]), BTreeSet::new(), "{rules}");
}

#[test]
fn where_nothing_shows_an_instructions_length_the_next_follows_by_either() {
    let program = |seed: u64, skips_at: u64| {
        let mut random = Pcg64::seed_from_u64(seed);
        let mut text = String::from("a,c,s,t,h\n");
        let mut address = 0x1000;
        for id in 0..300 {
            text += &format!("{address},{id},WB,{id},add\n");
            address += if random.random_bool(0.02) { 2 } else { 4 } + 4 * u64::from(id == skips_at);
        }
        read(&text)
    };
    let rules = mine(&(0..10).map(|seed| program(seed, u64::MAX)).collect::<Vec<_>>()).to_string();
    assert_eq!(broken(&rules, &[program(50, u64::MAX)]), BTreeSet::new(), "{rules}");
    assert_eq!(broken(&rules, &[program(50, 100)]), BTreeSet::from(["next_address_follows".into()]), "{rules}");
}

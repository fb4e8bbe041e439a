use rand::prelude::*;
use rand_pcg::Pcg64;
use tracewright_sftag::{ArbiterStudy, ArbiterTable, InducedRule, Selection};

use crate::read;

const CLASSES: [&str; 4] = ["LOAD", "STORE", "INT", "FLOAT"];

fn study(text: &str) -> ArbiterTable {
    let run = read(text);
    let selection = Selection { split_by: Some("h".into()), ..Selection::default() };
    let mut study = ArbiterStudy::new(run.layout.as_ref().unwrap(), "EX", &selection).unwrap();
    study.events(&run.rows()).unwrap();
    study.finish().unwrap()
}

/// As in the paper: up to four instructions execute, and two may leave in a cycle.
fn arbiter(favours_memory: bool) -> ArbiterTable {
    let mut random = Pcg64::seed_from_u64(1);
    let (mut text, mut executing, mut issued) = (String::new(), Vec::new(), 0);
    for cycle in 0..20_000 {
        for _ in 0..random.random_range(1..5usize).min(4 - executing.len()) {
            issued += 1;
            executing.push((issued, random.random_range(0..4)));
            text += &format!("0,{issued},EX,{cycle},{}\n", CLASSES[executing[executing.len() - 1].1]);
        }
        executing.shuffle(&mut random);
        executing.sort_by_key(|&(_, class)| favours_memory && class >= 2);
        for (id, class) in executing.drain(..executing.len().min(2)) {
            text += &format!("0,{id},WB,{},{}\n", cycle + 1, CLASSES[class]);
        }
    }
    study(&text)
}

/// A sure rule that a memory operation leaves, however many other instructions compete.
fn lets_memory_go_first(rule: &InducedRule) -> bool {
    let is_memory = |class: &str| CLASSES[..2].contains(&class);
    is_memory(&rule.class)
        && rule.leave > 0
        && rule.accuracy > 0.99
        && rule.conditions.iter().all(|condition| is_memory(&condition.class) && condition.least < 3)
}

#[test]
fn cn2_finds_that_memory_operations_go_first() {
    let table = arbiter(true);
    let found: Vec<String> =
        table.rules().into_iter().filter(lets_memory_go_first).map(|rule| rule.to_string()).collect();
    for expected in [
        "if LOAD = 1 and STORE <= 1 then E-LOAD = 1",
        "if LOAD <= 1 and STORE = 1 then E-STORE = 1",
        "if LOAD >= 2 and STORE = 0 then E-LOAD = 2",
    ] {
        assert!(found.iter().any(|rule| rule == expected), "{expected} is not in {found:#?}");
    }
    let priorities: Vec<String> =
        table.priorities().iter().map(|priority| format!("{}>{}", priority.first, priority.second)).collect();
    assert_eq!(priorities, ["LOAD>FLOAT", "LOAD>INT", "STORE>FLOAT", "STORE>INT"]);
}

#[test]
fn cn2_finds_no_such_rule_for_a_fair_arbiter() {
    let table = arbiter(false);
    assert_eq!((table.rules().into_iter().find(lets_memory_go_first), table.priorities()), (None, Vec::new()));
}

#[test]
fn the_table_counts_waiting_cycles_whether_or_not_the_trace_repeats_them() {
    let entries = "0,1,EX,0,A\n0,2,EX,0,B\n0,1,WB,1,A\n0,2,WB,4,B\n";
    let expected = [((vec![0, 1], vec![0, 0]), 2), ((vec![0, 1], vec![0, 1]), 1), ((vec![1, 1], vec![1, 0]), 1)];
    assert_eq!(study(entries).rows, expected.into());
    assert_eq!(study(&format!("{entries}0,2,EX,1,B\n0,2,EX,2,B\n0,2,EX,3,B\n")), study(entries));
}

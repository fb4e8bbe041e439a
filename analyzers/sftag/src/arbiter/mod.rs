//! The paper's arbiter study (section 4.3): who is in a stage each cycle, and who leaves it.

mod cn2;

use std::collections::BTreeMap;

pub use cn2::{Condition, InducedRule};
use serde::Serialize;
use tracewright_schemas::events::{Layout, ROLLBACK, Rows};

use crate::FlowError;
use crate::tracker::{Fate, Instruction, Names, Observer, Selection, StageSet, Tracker};

const MOST_CLASSES: usize = 64;
const MOST_ROWS: usize = 200_000;
const LEAST_CONTESTS: u64 = 30;

/// How many cycles showed each pair of counts by class: those present, and those of them that left.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ArbiterTable {
    pub classes: Vec<String>,
    pub rows: BTreeMap<(Vec<u32>, Vec<u32>), u64>,
}

/// One class all but always leaves before another.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Priority {
    pub first: String,
    pub second: String,
    /// Cycles in which one of the two left while one of the other waited.
    pub support: u64,
    pub accuracy: f64,
}

impl ArbiterTable {
    pub fn merge(&mut self, other: &ArbiterTable) {
        let mut classes = [&self.classes[..], &other.classes].concat();
        classes.sort();
        classes.dedup();
        let mut rows = BTreeMap::new();
        for table in [&*self, other] {
            let places: Vec<Option<usize>> =
                classes.iter().map(|class| table.classes.iter().position(|own| own == class)).collect();
            let widened = |counts: &Vec<u32>| {
                places.iter().map(|place| place.and_then(|at| counts.get(at).copied()).unwrap_or(0)).collect()
            };
            for ((present, leaving), cycles) in &table.rows {
                *rows.entry((widened(present), widened(leaving))).or_default() += cycles;
            }
        }
        *self = ArbiterTable { classes, rows };
    }

    /// For each class, CN2's rules for how many of it leave.
    pub fn rules(&self) -> Vec<InducedRule> {
        (0..self.classes.len()).flat_map(|class| cn2::induce(self, class)).collect()
    }

    pub fn priorities(&self) -> Vec<Priority> {
        let wins = |winner: usize, loser: usize| -> u64 {
            self.rows
                .iter()
                .filter(|((present, leaving), _)| leaving[winner] > 0 && leaving[loser] < present[loser])
                .map(|(_, cycles)| cycles)
                .sum()
        };
        let pairs =
            (0..self.classes.len()).flat_map(|first| (0..self.classes.len()).map(move |second| (first, second)));
        let priority = |(first, second): (usize, usize)| {
            let (won, lost) = (wins(first, second), wins(second, first));
            let (first, second, support) = (self.classes[first].clone(), self.classes[second].clone(), won + lost);
            (won >= LEAST_CONTESTS && lost <= won / 100).then(|| Priority {
                first,
                second,
                support,
                accuracy: won as f64 / support as f64,
            })
        };
        pairs.filter_map(priority).collect()
    }
}

#[derive(Default)]
struct Census {
    stage: String,
    rows: BTreeMap<(Vec<u32>, Vec<u32>), u64>,
    present: Vec<u32>,
    arriving: Vec<usize>,
    leaving: Vec<usize>,
    /// Gone without winning, so the cycle says nothing of the arbiter.
    removed: Vec<usize>,
    previous_cycle: Option<i64>,
}

impl Observer for Census {
    /// Whether the instruction is in the stage.
    type Note = bool;

    fn enter(&mut self, instruction: &mut Instruction<bool>, state: StageSet, _: i64, stages: &Names) {
        let is_in = instruction.stages & stages.set_of(&self.stage) != 0;
        match (std::mem::replace(&mut instruction.note, is_in), is_in) {
            (false, true) => self.arriving.push(instruction.class),
            (true, false) if state & stages.set_of(ROLLBACK) != 0 => self.removed.push(instruction.class),
            (true, false) => self.leaving.push(instruction.class),
            _ => {}
        }
    }

    fn leave(&mut self, instruction: &Instruction<bool>, fate: Fate, _: i64) {
        if instruction.note {
            if fate == Fate::Retired { &mut self.leaving } else { &mut self.removed }.push(instruction.class);
        }
    }

    /// An instruction seen in its next stage now left this one in the cycle before.
    fn end_cycle(&mut self, time: i64) {
        let mut leaving = vec![0; self.present.len()];
        self.leaving.iter().for_each(|&class| leaving[class] += 1);
        let idle = self.previous_cycle.replace(time).map_or(0, |previous| time.abs_diff(previous) - 1);
        if self.removed.is_empty() && self.present.iter().any(|&count| count > 0) && self.rows.len() < MOST_ROWS {
            for (leaving, cycles) in
                [(vec![0; leaving.len()], idle), (leaving, 1)].into_iter().filter(|&(_, cycles)| cycles > 0)
            {
                *self.rows.entry((self.present.clone(), leaving)).or_default() += cycles;
            }
        }
        self.leaving.drain(..).chain(self.removed.drain(..)).for_each(|class| self.present[class] -= 1);
        for class in self.arriving.drain(..) {
            self.present.resize(self.present.len().max(class + 1), 0);
            self.present[class] += 1;
        }
    }
}

/// Builds one run's table for a stage. The selection's `split_by` gives the classes.
pub struct ArbiterStudy(Tracker<Census>);

impl ArbiterStudy {
    pub fn new(layout: &Layout, stage: &str, selection: &Selection) -> Result<ArbiterStudy, FlowError> {
        let mut tracker = Tracker::new(Census { stage: stage.into(), ..Census::default() }, layout, selection)?;
        tracker.most_classes = MOST_CLASSES;
        Ok(ArbiterStudy(tracker))
    }

    pub fn events(&mut self, rows: &Rows<'_>) -> Result<(), FlowError> {
        self.0.events(rows)
    }

    pub fn finish(mut self) -> Result<ArbiterTable, FlowError> {
        self.0.finish(false)?;
        let classes = (0..self.0.observer.present.len()).map(|class| self.0.classes.name(class).into()).collect();
        let mut table = ArbiterTable::default();
        table.merge(&ArbiterTable { classes, rows: self.0.observer.rows });
        Ok(table)
    }
}

//! Follows instructions from stage to stage, and counts those that are in each place that the rules ask about.
//!
//! An instruction enters the stages that it has in a cycle and did not have in its previous cycle with an event.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use foldhash::HashMap;
use indexmap::IndexSet;
use tracewright_schemas::events::{Batch, Cell, Layout};

use super::Breaks;
use crate::logic::{Counters, Occupancy};

/// Address and instance.
type Identity = [Cell; 2];
/// A bit for each stage, or for each occupancy.
type Set = u128;

#[derive(Clone, Debug, Default)]
struct Instruction {
    identity: Identity,
    /// Its latest cycle with an event.
    seen: i64,
    /// The stages of that cycle, and of the one before.
    stages: Set,
    earlier_stages: Set,
    /// The occupancies that count it.
    places: Set,
    ends: bool,
}

/// From a cycle on, the count is this.
type Step = (i64, u64);

#[derive(Clone, Debug)]
pub(super) struct Occupancies {
    definitions: Vec<Occupancy>,
    /// For each occupancy, in ascending order.
    steps: Vec<Vec<Step>>,
    /// Those that the rules name come first.
    stages: IndexSet<Cell, foldhash::fast::RandomState>,
    named: Set,
    /// The first cycle with more stages than a set holds.
    unknown_from: Option<i64>,
    stage_column: usize,
    lifetime: u64,
    /// The position of each instruction in flight.
    positions: HashMap<Identity, usize>,
    instructions: Vec<Option<Instruction>>,
    free: Vec<usize>,
    /// For each position, at most one cycle that is no later than its instruction's latest. The earliest comes first.
    alarms: BinaryHeap<Reverse<(i64, usize)>>,
    has_alarm: Vec<bool>,
    /// The positions of those with an event in the present cycle.
    touched: Vec<usize>,
    last_break: Option<i64>,
}

impl Occupancies {
    /// `None` if no rule asks for any.
    pub fn new(counters: &Counters, layout: &Layout) -> Option<Occupancies> {
        let stage_column = layout.stage.filter(|_| !counters.occupancies.is_empty())?;
        Some(Occupancies {
            definitions: counters.occupancies.values().copied().collect(),
            steps: vec![vec![(i64::MIN, 0)]; counters.occupancies.len()],
            stages: counters.stages.iter().copied().collect(),
            named: (0..counters.stages.len()).fold(0, |set, stage| set | 1 << stage),
            unknown_from: None,
            stage_column,
            lifetime: layout.lifetime,
            positions: HashMap::default(),
            instructions: Vec::new(),
            free: Vec::new(),
            alarms: BinaryHeap::new(),
            has_alarm: Vec::new(),
            touched: Vec::new(),
            last_break: None,
        })
    }

    #[inline]
    pub fn at(&self, id: usize, cycle: i64) -> Option<u64> {
        if self.unknown_from.is_some_and(|from| from <= cycle) {
            return None;
        }
        let steps = &self.steps[id];
        steps[..steps.partition_point(|&(from, _)| from <= cycle)].last().map(|&(_, count)| count)
    }

    pub fn in_flight(&self) -> usize {
        self.positions.len()
    }

    pub fn memory_bytes(&self) -> usize {
        let steps: usize = self.steps.iter().map(|steps| steps.capacity() * size_of::<Step>()).sum();
        steps + self.instructions.capacity() * size_of::<(Instruction, Identity, [usize; 4])>()
    }

    pub fn drop_before(&mut self, cycle: i64) {
        for steps in &mut self.steps {
            let past = steps.partition_point(|&(from, _)| from <= cycle);
            steps.drain(..past.saturating_sub(1));
        }
    }

    /// `new` are whole cycles.
    pub fn extend(&mut self, events: &Batch, new: Range<usize>, layout: &Layout, breaks: &Breaks) {
        let mut row = new.start;
        for cycle in events.times[new].chunk_by(|time, next| time == next) {
            let now = cycle[0];
            if let Some(last_break) = breaks.last_until(now).filter(|&found| Some(found) != self.last_break) {
                self.start_afresh(last_break);
            }
            self.drop_idle(now);
            for _ in cycle {
                let cell = |column: Option<usize>| column.map_or(Cell::EMPTY, |column| events.columns[column].get(row));
                let identity = [layout.address, layout.instance].map(cell);
                self.note(identity, cell(Some(self.stage_column)), layout.ends_instruction(events, row), now);
                row += 1;
            }
            self.end_cycle(now);
        }
    }

    fn start_afresh(&mut self, cycle: i64) {
        self.last_break = Some(cycle);
        self.drop_idle(cycle);
        for position in 0..self.instructions.len() {
            self.remove(position, cycle);
        }
    }

    fn drop_idle(&mut self, now: i64) {
        while let Some(&Reverse((seen, position))) = self.alarms.peek()
            && now.saturating_sub_unsigned(self.lifetime) > seen
        {
            self.alarms.pop();
            match &self.instructions[position] {
                Some(instruction) if instruction.seen > seen => self.alarms.push(Reverse((instruction.seen, position))),
                _ => {
                    self.has_alarm[position] = false;
                    self.remove(position, seen.saturating_add_unsigned(self.lifetime) + 1);
                }
            }
        }
    }

    fn note(&mut self, identity: Identity, stage: Cell, ends: bool, now: i64) {
        let known = self.positions.get(&identity).copied();
        // An event with no stage can only end an instruction.
        if stage == Cell::EMPTY && (!ends || known.is_none()) {
            return;
        }
        let stage = self.set_of(stage, now);
        let position = known.unwrap_or_else(|| self.begin(identity, now));
        let Some(instruction) = &mut self.instructions[position] else { return };
        if instruction.seen != now {
            instruction.seen = now;
            instruction.earlier_stages = std::mem::take(&mut instruction.stages);
            self.touched.push(position);
        }
        instruction.stages |= stage;
        instruction.ends |= ends;
    }

    fn set_of(&mut self, stage: Cell, now: i64) -> Set {
        match self.stages.get_index_of(&stage) {
            _ if stage == Cell::EMPTY => 0,
            Some(number) => 1 << number,
            None if self.stages.len() < Counters::MOST => 1 << self.stages.insert_full(stage).0,
            None => {
                self.unknown_from.get_or_insert(now);
                0
            }
        }
    }

    fn begin(&mut self, identity: Identity, now: i64) -> usize {
        let position = self.free.pop().unwrap_or(self.instructions.len());
        if position == self.instructions.len() {
            self.instructions.push(None);
            self.has_alarm.push(false);
        }
        self.instructions[position] = Some(Instruction { identity, seen: now, ..Instruction::default() });
        if !self.has_alarm[position] {
            self.has_alarm[position] = true;
            self.alarms.push(Reverse((now, position)));
        }
        self.positions.insert(identity, position);
        self.touched.push(position);
        position
    }

    fn end_cycle(&mut self, now: i64) {
        let mut touched = std::mem::take(&mut self.touched);
        for &position in &touched {
            let Some(instruction) = &mut self.instructions[position] else { continue };
            let entered = instruction.stages & !instruction.earlier_stages;
            if entered == 0 {
                continue;
            }
            let before = instruction.places;
            let after = places_after(&self.definitions, before, entered);
            instruction.places = after;
            self.count(before, after, now);
        }
        for position in touched.drain(..) {
            // One that is nowhere that matters can be forgotten, for its next move counts the same if it seems new.
            let is_over = |own: &Instruction| own.ends || own.places == 0 && own.stages & self.named == 0;
            if self.instructions[position].as_ref().is_some_and(is_over) {
                self.remove(position, now.saturating_add(1));
            }
        }
        self.touched = touched;
    }

    /// From `cycle` on, the instruction at this position does not count.
    fn remove(&mut self, position: usize, cycle: i64) {
        let Some(instruction) = self.instructions[position].take() else { return };
        self.positions.remove(&instruction.identity);
        self.free.push(position);
        self.count(instruction.places, 0, cycle);
    }

    /// From `cycle` on, one instruction is in the places `after` and no longer in those `before`.
    fn count(&mut self, before: Set, after: Set, cycle: i64) {
        let mut changed = before ^ after;
        while changed != 0 {
            let id = changed.trailing_zeros() as usize;
            changed &= changed - 1;
            let steps = &mut self.steps[id];
            let Some(&(from, count)) = steps.last() else { continue };
            let count = if has(after, id) { count + 1 } else { count - 1 };
            if from >= cycle {
                steps.pop();
            }
            steps.push((cycle.max(from), count));
        }
    }
}

fn has(set: Set, member: usize) -> bool {
    set >> member & 1 == 1
}

/// The occupancies that count an instruction once it has newly entered some stages.
fn places_after(definitions: &[Occupancy], before: Set, entered: Set) -> Set {
    let mut after = 0;
    for (id, Occupancy { from, until }) in definitions.iter().enumerate() {
        let is_inside = match *until {
            None => has(entered, *from),
            Some(until) => (has(before, id) || has(entered, *from)) && !has(entered, until),
        };
        after |= Set::from(is_inside) << id;
    }
    after
}

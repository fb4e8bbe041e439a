//! Follows instructions from state to state: lines 6 to 10 of the paper's Algorithm 1, on a stream.
//!
//! A state is the set of stages that an instruction newly enters in one cycle. A stage that it was
//! already in at its previous event is a repeat, and does not count.

use std::collections::hash_map::Entry;

use foldhash::HashMap;
use indexmap::IndexMap;
use tracewright_schemas::did_you_mean;
use tracewright_schemas::events::{Cell, Field, Layout, ROLLBACK, Rows, Texts};

use crate::FlowError;

/// One bit for each stage.
pub(crate) type StageSet = u128;
const MOST_IN_FLIGHT: usize = 10_000_000;
/// Where the trace marks the ends, an instruction idle for this long has been lost.
const LOST_AFTER: u64 = 10_000_000;

/// Which instructions to look at, and how to group them.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// An event counts if, for each of these, its column has one of the values, or with `false` none.
    pub filters: Vec<(String, bool, Vec<String>)>,
    /// The column whose value, at an instruction's first event, is its class.
    pub split_by: Option<String>,
    /// The share of instructions to follow. Left out: all.
    pub sample: Option<f64>,
}

/// Distinct values in the order in which they came, with their spellings.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    names: IndexMap<Cell, String, foldhash::fast::RandomState>,
    /// Recent answers, which spare most events a lookup.
    recent: [Option<(Cell, usize)>; 32],
}

impl Names {
    #[inline]
    fn number(&mut self, cell: Cell, texts: &Texts) -> usize {
        match &mut self.recent[(cell.bits.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 59) as usize] {
            Some((known, number)) if *known == cell => *number,
            recent => {
                let known = self.names.get_index_of(&cell);
                let number = known.unwrap_or_else(|| self.names.insert_full(cell, texts.spell(cell).into()).0);
                recent.insert((cell, number)).1
            }
        }
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.names.get_index_of(&Cell::parse(name.as_bytes()))
    }

    pub fn name(&self, number: usize) -> &str {
        self.names.get_index(number).map_or("", |(_, name)| name)
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn set_of(&self, name: &str) -> StageSet {
        self.find(name).map_or(0, |stage| 1 << stage)
    }
}

pub(crate) fn members(mut set: StageSet) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let stage = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        stage
    })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    Retired,
    Flushed,
    Unfinished,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Instruction<N> {
    /// Address and instance.
    pub key: [Cell; 2],
    pub class: usize,
    /// Its state, empty at first, and the cycle and line at which it entered that.
    pub state: StageSet,
    pub since: i64,
    pub line: u64,
    /// The observer's own record.
    pub note: N,
    /// The stages of its latest cycle and of the one before.
    pub stages: StageSet,
    earlier_stages: StageSet,
    seen: i64,
    seen_line: u64,
    ends_at: Option<i64>,
}

/// Hears of every move, cycle by cycle.
pub(crate) trait Observer {
    type Note: Default;

    /// The instruction still shows the state that it leaves.
    fn enter(&mut self, instruction: &mut Instruction<Self::Note>, state: StageSet, time: i64, stages: &Names);
    fn leave(&mut self, instruction: &Instruction<Self::Note>, fate: Fate, time: i64);
    /// Comes after the cycle's `enter`s and before its `leave`s.
    fn end_cycle(&mut self, _time: i64) {}
}

pub(crate) struct Tracker<O: Observer> {
    pub observer: O,
    pub stages: Names,
    pub classes: Names,
    /// Classes beyond this many are an error or, with `pools_classes`, share one more.
    pub most_classes: usize,
    pub pools_classes: bool,
    pub layout: Layout,
    stage: usize,
    filters: Vec<(Field, bool, Vec<Cell>)>,
    class: Option<(String, Field)>,
    sample_below: u64,
    slots: HashMap<[Cell; 2], usize>,
    instructions: Vec<Instruction<O::Note>>,
    free: Vec<usize>,
    /// The instructions with an event in the present cycle.
    touched: Vec<usize>,
    now: i64,
    swept: i64,
    has_identity: bool,
}

impl<O: Observer> Tracker<O> {
    pub fn new(observer: O, layout: &Layout, selection: &Selection) -> Result<Tracker<O>, FlowError> {
        let field = |name: &String| {
            layout
                .field(name)
                .ok_or_else(|| FlowError::NoColumn { name: name.clone(), hint: did_you_mean(name, layout.names()) })
        };
        let filter = |(name, is_in, values): &(String, bool, Vec<String>)| {
            Ok((field(name)?, *is_in, values.iter().map(|value| Cell::parse(value.as_bytes())).collect()))
        };
        let stage = layout.stage.ok_or(FlowError::NoStage)?;
        layout.address.or(layout.instance).ok_or(FlowError::NoIdentity)?;
        Ok(Tracker {
            observer,
            stages: Names::default(),
            classes: Names::default(),
            most_classes: 256,
            pools_classes: false,
            layout: layout.clone(),
            stage,
            filters: selection.filters.iter().map(filter).collect::<Result<_, FlowError>>()?,
            class: selection
                .split_by
                .as_ref()
                .map(|name| field(name).map(|field| (name.clone(), field)))
                .transpose()?,
            sample_below: selection.sample.map_or(u64::MAX, |share| (share * u64::MAX as f64) as u64),
            slots: HashMap::default(),
            instructions: Vec::new(),
            free: Vec::new(),
            touched: Vec::new(),
            now: i64::MIN,
            swept: i64::MIN,
            has_identity: false,
        })
    }

    fn lifetime(&self) -> u64 {
        if self.layout.done.is_some() { LOST_AFTER } else { self.layout.lifetime }
    }

    pub fn events(&mut self, rows: &Rows<'_>) -> Result<(), FlowError> {
        let batch = rows.batch;
        let identity =
            [self.layout.address, self.layout.instance].map(|column| column.map(|column| &batch.columns[column]));
        for row in rows.range.clone() {
            if batch.times[row] != self.now {
                self.end_cycle();
                self.now = batch.times[row];
            }
            let part = |part: usize| identity[part].map_or(Cell::EMPTY, |column| column.get(row));
            let key = [part(0), part(1)];
            let stage = batch.columns[self.stage].get(row);
            self.has_identity |= key != [Cell::EMPTY; 2];
            if self.sample_below != u64::MAX && key[1].mix_into(key[0].mix_into(0)) >= self.sample_below {
                continue;
            }
            let passes =
                |(field, is_in, values): &(Field, bool, Vec<Cell>)| values.contains(&batch.get(*field, row)) == *is_in;
            let (counts, ends) =
                (stage != Cell::EMPTY && self.filters.iter().all(passes), self.layout.ends_instruction(batch, row));
            // An event that is filtered out can still end an instruction.
            if !(counts || ends && self.slots.contains_key(&key)) {
                continue;
            }
            let slot = self.touch(key, rows, row)?;
            let instruction = &mut self.instructions[slot];
            if counts || stage == Cell::parse(ROLLBACK.as_bytes()) {
                let number = self.stages.number(stage, rows.texts) as u32;
                instruction.stages |=
                    StageSet::checked_shl(1, number).ok_or(FlowError::TooManyStates(StageSet::BITS as usize))?;
            }
            if ends {
                let done =
                    self.layout.done.and_then(|done| i64::try_from(batch.columns[done].get(row).integer()?).ok());
                instruction.ends_at = instruction.ends_at.max(Some(done.unwrap_or(self.now).max(self.now)));
            }
        }
        if self.now.abs_diff(self.swept) > self.lifetime() / 2 {
            self.swept = self.now;
            self.expire(self.lifetime(), |_, _| true);
        }
        if self.slots.len() > MOST_IN_FLIGHT { Err(FlowError::TooManyInFlight(MOST_IN_FLIGHT)) } else { Ok(()) }
    }

    #[inline]
    fn touch(&mut self, key: [Cell; 2], rows: &Rows<'_>, row: usize) -> Result<usize, FlowError> {
        let (now, lifetime, line) = (self.now, self.lifetime(), rows.batch.lines[row]);
        let (slot, is_new) = match self.slots.entry(key) {
            Entry::Occupied(entry) => (*entry.get(), false),
            Entry::Vacant(entry) => (*entry.insert(self.free.pop().unwrap_or(self.instructions.len())), true),
        };
        if slot == self.instructions.len() {
            self.instructions.push(Instruction::default());
        }
        let instruction = &mut self.instructions[slot];
        if !is_new && instruction.seen == now {
            return Ok(slot);
        }
        if !is_new && now.abs_diff(instruction.seen) <= lifetime {
            instruction.earlier_stages = std::mem::take(&mut instruction.stages);
            (instruction.seen, instruction.seen_line) = (now, line);
        } else {
            if !is_new {
                self.time_out(slot);
            }
            let class = self.class_of(rows, row)?;
            self.instructions[slot] =
                Instruction { key, class, since: now, seen: now, seen_line: line, ..Instruction::default() };
        }
        self.touched.push(slot);
        Ok(slot)
    }

    fn class_of(&mut self, rows: &Rows<'_>, row: usize) -> Result<usize, FlowError> {
        let Some((column, field)) = &self.class else { return Ok(0) };
        let cell = rows.batch.get(*field, row);
        match self.classes.len() < self.most_classes || self.classes.names.contains_key(&cell) {
            true => Ok(self.classes.number(cell, rows.texts)),
            false if self.pools_classes => Ok(self.most_classes),
            false => Err(FlowError::TooManyClasses { column: column.clone(), limit: self.most_classes }),
        }
    }

    fn end_cycle(&mut self) {
        let mut any_ends = false;
        for &slot in &self.touched {
            let instruction = &mut self.instructions[slot];
            let state = instruction.stages & !instruction.earlier_stages;
            if state != 0 {
                self.observer.enter(instruction, state, self.now, &self.stages);
                (instruction.state, instruction.since, instruction.line) = (state, self.now, instruction.seen_line);
            }
            any_ends |= instruction.ends_at.is_some();
        }
        if !self.touched.is_empty() {
            self.observer.end_cycle(self.now);
        }
        let rollback = if any_ends { self.stages.set_of(ROLLBACK) } else { 0 };
        for slot in self.touched.drain(..).filter(|_| any_ends) {
            let instruction = &self.instructions[slot];
            if let Some(time) = instruction.ends_at {
                self.observer.leave(
                    instruction,
                    if instruction.stages & rollback == 0 { Fate::Retired } else { Fate::Flushed },
                    time,
                );
                self.slots.remove(&instruction.key);
                self.free.push(slot);
            }
        }
    }

    fn time_out(&mut self, slot: usize) {
        let instruction = &self.instructions[slot];
        self.observer.leave(
            instruction,
            if self.layout.done.is_some() { Fate::Unfinished } else { Fate::Retired },
            instruction.seen,
        );
    }

    pub fn in_flight(&self) -> usize {
        self.slots.len()
    }

    /// Ends those of the instructions idle for more than `cycles` that pass `test`.
    pub fn expire(&mut self, cycles: u64, test: impl Fn(&O, &O::Note) -> bool) {
        let is_idle = |&slot: &usize| {
            self.now.abs_diff(self.instructions[slot].seen) > cycles
                && test(&self.observer, &self.instructions[slot].note)
        };
        for slot in self.slots.values().copied().filter(is_idle).collect::<Vec<_>>() {
            self.time_out(slot);
            self.slots.remove(&self.instructions[slot].key);
            self.free.push(slot);
        }
    }

    /// With `drained`, the instructions still in flight have ended.
    pub fn finish(&mut self, drained: bool) -> Result<(), FlowError> {
        self.end_cycle();
        self.expire(self.lifetime(), |_, _| true);
        for (_, slot) in self.slots.drain() {
            let instruction = &self.instructions[slot];
            let (fate, time) = if drained { (Fate::Retired, instruction.seen) } else { (Fate::Unfinished, self.now) };
            self.observer.leave(instruction, fate, time);
        }
        let is_whole = self.now != i64::MIN && self.filters.is_empty() && self.sample_below == u64::MAX;
        match (is_whole, self.has_identity, self.stages.len()) {
            (true, false, _) => Err(FlowError::NoIdentity),
            (true, _, 0) => Err(FlowError::NoStage),
            _ => Ok(()),
        }
    }
}

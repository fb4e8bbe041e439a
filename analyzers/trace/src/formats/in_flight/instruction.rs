//! One instruction and the events that it holds.

use tracewright_schemas::events::{Batch, Cell, Column};

use super::habits::Finding;
use super::order::{Place, Retirement};
use super::stages::{StageNumber, StageSet};

#[derive(Clone, Copy)]
pub(super) struct Event {
    pub stage: Cell,
    pub number: StageNumber,
    /// The format's own column.
    pub extra: Cell,
    pub time: i64,
    pub line: u64,
    pub finding: Option<Finding>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Retired,
    Flushed,
    /// It has reached a final stage, and the log has not ended it.
    Final,
    /// It stands for a retirement of an instruction that had ended.
    Repeated,
}

#[derive(Default)]
pub(in crate::formats) struct Instruction {
    pub address: Cell,
    pub mnemonic: Cell,
    /// Its thread, in a format that has them.
    pub extra: Cell,
    /// Some events have been written, so the address, which identifies it, must not change.
    pub address_fixed: bool,
    pub has_labelled_address: bool,
    /// The second entry that SimpleScalar makes for a load or a store.
    pub is_internal: bool,
    pub(super) place: Place,
    /// Empty unless it has a lane of its own.
    pub(super) lane: Cell,
    /// Its first stage is in the log's first cycle, so it may have passed others before.
    pub(super) starts_with_log: bool,
    pub(super) entry: StageNumber,
    pub(super) visited: StageSet,
    pub(super) retired_at: Option<i64>,
    /// A younger instruction that had retired before it did.
    pub(super) overtaker: Option<Retirement>,
    pub(super) ending: Option<Ending>,
    pub(super) is_lost: bool,
    pub(super) held: Vec<Event>,
    /// Its flush is not counted.
    pub(super) latest: Option<Event>,
}

impl Instruction {
    pub(super) fn new(place: Place, starts_with_log: bool, held: Vec<Event>) -> Instruction {
        Instruction { place, starts_with_log, held, ..Instruction::default() }
    }

    pub fn has_retired(&self) -> bool {
        self.retired_at.is_some()
    }

    pub(super) fn hold(&mut self, event: Event) {
        if self.latest.is_none() {
            self.entry = event.number;
        }
        self.visited |= event.number.bit();
        self.latest = Some(event);
        self.held.push(event);
    }

    pub(super) fn last_stage(&self) -> StageNumber {
        self.latest.map_or(StageNumber::NONE, |event| event.number)
    }

    /// The cycles since its latest event.
    pub(super) fn idle_at(&self, now: i64) -> u64 {
        self.latest.map_or(0, |event| now.abs_diff(event.time))
    }

    /// Writes its held events a column at a time, but for the further columns. `done` is for the last.
    pub(super) fn write_plainly(&self, done: Cell, batch: &mut Batch) {
        let [address, instance, stage, mnemonic, extra, ending, ..] = &mut batch.columns[..] else { return };
        batch.times.extend(self.held.iter().map(|event| event.time));
        batch.lines.extend(self.held.iter().map(|event| event.line));
        self.fill(address, |_| self.address);
        self.fill(instance, |_| self.place.id.into());
        self.fill(stage, |event| event.stage);
        self.fill(mnemonic, |_| self.mnemonic);
        self.fill(extra, |event| event.extra);
        let last = self.held.last();
        self.fill(ending, |event| if last.is_some_and(|last| std::ptr::eq(last, event)) { done } else { Cell::EMPTY });
    }

    #[inline]
    fn fill(&self, column: &mut Column, cell_of: impl Fn(&Event) -> Cell) {
        column.kinds.extend(self.held.iter().map(|event| cell_of(event).kind));
        column.bits.extend(self.held.iter().map(|event| cell_of(event).bits));
    }

    /// The held event with which its present stage began.
    pub(super) fn start_of_last_stay(&mut self) -> Option<&mut Event> {
        let stage = self.held.last()?.stage;
        self.held.iter_mut().rev().take_while(|event| event.stage == stage).last()
    }
}

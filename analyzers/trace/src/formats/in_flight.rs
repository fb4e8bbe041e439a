//! Instructions of a log that is written cycle by cycle. An instruction's events are held until
//! it ends, because its address may come late and its last event must say that it is the last.

use std::collections::VecDeque;

use foldhash::HashMap;
use tracewright_schemas::events::{Cell, ROLLBACK};

use crate::Cause;
use crate::run::Run;

/// An instruction idle for this many cycles is forgotten. SimpleScalar never closes some no-ops.
const FORGOTTEN_AFTER: u64 = 10_000_000;

#[derive(Clone, Copy)]
pub(super) struct Event {
    pub stage: Cell,
    /// The format's own column.
    pub extra: Cell,
    pub time: i64,
    pub line: u64,
}

#[derive(Default)]
pub(super) struct Instruction {
    pub address: Cell,
    pub mnemonic: Cell,
    pub extra: Cell,
    /// Some events have been written, so the address, which identifies it, must not change.
    pub address_fixed: bool,
    pub committed: bool,
    pub ended: bool,
    held: Vec<Event>,
    latest: Option<Event>,
}

impl Instruction {
    fn write(&mut self, id: u64, done: Cell, run: &mut Run) {
        let count = self.held.len();
        for (position, event) in self.held.drain(..).enumerate() {
            let done = if position + 1 == count { done } else { Cell::EMPTY };
            let cells = [self.address, id.into(), event.stage, self.mnemonic, event.extra, done];
            run.batch().push(event.time, event.line, cells);
        }
        self.address_fixed = true;
    }
}

#[derive(Default)]
pub(super) struct InFlight {
    /// `None` until the log names a cycle or an event, so that it may start below zero.
    clock: Option<i64>,
    slack: u64,
    instructions: HashMap<u64, Instruction>,
    /// When each instruction began to hold events, oldest first.
    holding: VecDeque<(i64, u64)>,
    /// Ended in this cycle. Labels may still follow.
    ended: Vec<u64>,
    held_events: usize,
    sweep_at: usize,
    spare: Vec<Vec<Event>>,
}

impl InFlight {
    pub fn with_slack(slack: u64) -> InFlight {
        InFlight { slack, ..InFlight::default() }
    }

    pub fn now(&self) -> i64 {
        self.clock.unwrap_or(0)
    }

    pub fn open(&mut self, id: u64, run: &mut Run) -> Result<&mut Instruction, Cause> {
        match self.instructions.get(&id) {
            Some(previous) if previous.ended => self.write_ended(run),
            Some(_) => return Err(Cause::AlreadyInFlight(id)),
            None => {}
        }
        let held = self.spare.pop().unwrap_or_default();
        Ok(self.instructions.entry(id).or_insert(Instruction { held, ..Instruction::default() }))
    }

    pub fn get(&mut self, id: u64) -> Result<&mut Instruction, Cause> {
        self.instructions.get_mut(&id).ok_or(Cause::NotInFlight(id))
    }

    /// Records that an instruction is in `stage`. Without `extra`, the instruction's own is used.
    pub fn enter(&mut self, id: u64, stage: Cell, extra: Option<Cell>, line: u64) -> Result<(), Cause> {
        let time = *self.clock.get_or_insert(0);
        let instruction = self.instructions.get_mut(&id).ok_or(Cause::NotInFlight(id))?;
        if instruction.held.is_empty() {
            self.holding.push_back((time, id));
        }
        let event = Event { stage, extra: extra.unwrap_or(instruction.extra), time, line };
        instruction.held.push(event);
        instruction.latest = Some(event);
        self.held_events += 1;
        Ok(())
    }

    pub fn end(&mut self, id: u64, flushed: bool, line: u64) -> Result<(), Cause> {
        let instruction = self.get(id)?;
        if std::mem::replace(&mut instruction.ended, true) {
            return Err(Cause::NotInFlight(id));
        }
        if flushed {
            self.enter(id, Cell::parse(ROLLBACK.as_bytes()), None, line)?;
        } else if let (true, Some(latest)) = (instruction.held.is_empty(), instruction.latest) {
            // Its last event is long gone, so the end needs an event of its own.
            self.enter(id, latest.stage, Some(latest.extra), line)?;
        }
        self.ended.push(id);
        Ok(())
    }

    pub fn advance_to(&mut self, time: i64, run: &mut Run) -> Result<(), Cause> {
        match self.clock {
            Some(from) if time < from => return Err(Cause::ClockWentBack { from, to: time }),
            Some(now) if time == now => return Ok(()),
            _ => {}
        }
        self.write_ended(run);
        self.clock = Some(time);
        while let Some(&(since, id)) = self.holding.front() {
            if let Some(instruction) = self.instructions.get_mut(&id)
                && instruction.held.first().is_some_and(|event| event.time == since)
            {
                if time.abs_diff(since) <= self.slack {
                    break;
                }
                self.held_events -= instruction.held.len();
                instruction.write(id, Cell::EMPTY, run);
            }
            self.holding.pop_front();
        }
        run.reorder.promise(self.holding.front().map_or(time, |&(since, _)| since));
        self.forget_idle(time);
        Ok(())
    }

    pub fn check_size(&self, run: &Run) -> Result<(), crate::TraceError> {
        let limit = run.options.limits.max_window_events;
        if self.held_events.max(self.instructions.len()) > limit {
            Err(run.error(Cause::TooManyEvents(limit)))
        } else {
            Ok(())
        }
    }

    pub fn memory_bytes(&self) -> usize {
        self.instructions.capacity() * size_of::<(u64, Instruction)>()
            + self.held_events * size_of::<Event>()
            + self.holding.capacity() * size_of::<(i64, u64)>()
    }

    pub fn drain(&mut self, run: &mut Run) {
        self.write_ended(run);
        for (_, id) in self.holding.drain(..) {
            if let Some(mut instruction) = self.instructions.remove(&id) {
                instruction.write(id, Cell::EMPTY, run);
            }
        }
    }

    fn write_ended(&mut self, run: &mut Run) {
        let done = self.now().into();
        for id in self.ended.drain(..) {
            if let Some(mut instruction) = self.instructions.remove(&id) {
                self.held_events -= instruction.held.len();
                instruction.write(id, done, run);
                self.spare.push(instruction.held);
            }
        }
    }

    fn forget_idle(&mut self, now: i64) {
        if self.instructions.len() > self.sweep_at {
            self.instructions.retain(|_, instruction| {
                !instruction.held.is_empty()
                    || instruction.latest.is_none_or(|event| now.abs_diff(event.time) <= FORGOTTEN_AFTER)
            });
            self.sweep_at = 2 * self.instructions.len() + 1024;
        }
    }
}

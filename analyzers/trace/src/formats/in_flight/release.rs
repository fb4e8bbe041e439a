//! Writes instructions out as time passes, each with what is amiss with it.

use tracewright_schemas::events::Cell;
use tracewright_schemas::remark::RemarkKind;

use super::habits::Finding;
use super::instruction::Ending;
use super::order::Retirement;
use super::paths::ENOUGH_PASSES;
use super::review::Row;
use super::stages::{StageNumber, StageSet};
use super::{Format, InFlight, Instruction};
use crate::Cause;
use crate::run::Run;

/// An instruction idle for this many cycles is forgotten.
const FORGOTTEN_AFTER: u64 = 10_000_000;
/// Or for this many, once younger ones have retired. SimpleScalar can leave a sixth of all it fetches so.
const LOST_FORGOTTEN_AFTER: u64 = 20_000;
/// A pipeline that is stuck has filled up within this many cycles, and one that runs has moved each instruction on.
const SETTLING_CYCLES: u64 = 1000;

impl InFlight {
    pub fn advance_to(&mut self, time: i64, run: &mut Run) -> Result<(), Cause> {
        match self.clock {
            Some(from) if time < from => return Err(Cause::ClockWentBack { from, to: time }),
            Some(now) if time == now => return Ok(()),
            _ => {}
        }
        self.release_ended(run);
        self.mispredicted = None;
        self.clock = Some(time);
        while let Some(&(since, id)) = self.holding.front() {
            if self.holds_since(id, since) {
                if time.abs_diff(since) <= self.slack {
                    break;
                }
                self.release_open(id, false, run);
            }
            self.holding.pop_front();
        }
        self.review.promise(self.holding.front().map_or(time, |&(since, _)| since), run);
        self.forget_idle(time);
        Ok(())
    }

    pub fn drain(&mut self, run: &mut Run) {
        self.release_ended(run);
        while let Some((since, id)) = self.holding.pop_front() {
            if self.holds_since(id, since) {
                self.release_open(id, true, run);
            }
        }
        self.review.drain(run);
    }

    fn holds_since(&self, id: u64, since: i64) -> bool {
        let first = self.instructions.get(&id).and_then(|instruction| instruction.held.first());
        first.is_some_and(|event| event.time == since)
    }

    fn release_ended(&mut self, run: &mut Run) {
        let mut ended = std::mem::take(&mut self.ended);
        for mut instruction in ended.drain(..) {
            let finding = match instruction.ending {
                Some(Ending::Retired) => self.examine_retired(&instruction, run),
                Some(Ending::Flushed) => self.examine_flushed(&instruction, run),
                _ => None,
            };
            if let Some(last) = instruction.held.last_mut() {
                last.finding = last.finding.or(finding);
            }
            self.write(&mut instruction, self.now().into(), run);
            if instruction.ending != Some(Ending::Repeated) {
                self.departed.remember(&instruction);
                self.spare.push(instruction.held);
            }
        }
        self.ended = ended;
    }

    fn examine_retired(&mut self, instruction: &Instruction, run: &mut Run) -> Option<Finding> {
        if instruction.latest.is_none() {
            if self.is_tolerant {
                let text = "an instruction that retires with no stage in the pipeline's lane is left out";
                run.remarks.count(RemarkKind::Warning, text, run.line);
            }
            return None;
        }
        let own = instruction.last_stage();
        let review = &mut self.review;
        if !instruction.is_internal {
            review.stages.note_retirement(instruction.visited, own);
            review.paths.count(instruction.mnemonic, instruction.visited);
        }
        let Retirement { place, stage: other } = instruction.overtaker?;
        review.habits.count_late_retirement(place.id, own == other, review.stages.retired);
        Some(Finding::RetiredLate { by: place.id, own, other })
    }

    fn examine_flushed(&mut self, instruction: &Instruction, run: &Run) -> Option<Finding> {
        if self.review.format == Some(Format::Ptrace) && run.hints.is_some() && self.is_uncommitted(instruction) {
            self.review.habits.count_loss(instruction.place.serial, false);
            return Some(Finding::Uncommitted);
        }
        let by = self.order.overtaker(instruction).map(|overtaker| overtaker.place.id);
        self.review.habits.count_flush(by);
        Some(Finding::FlushedLate { by: by? })
    }

    /// SimpleScalar ends a squashed instruction as it does a committed one. So a missing commit looks like a squash,
    /// but for there being no branch to have caused it.
    fn is_uncommitted(&mut self, squashed: &Instruction) -> bool {
        let has_result = squashed.latest.is_some_and(|event| event.stage == Cell::parse(b"WB"));
        let has_cause = self.mispredicted.is_some_and(|branch| branch < squashed.place.id);
        if !has_result || has_cause || self.hides_mispredictions || self.review.habits.omits_endings {
            return false;
        }
        // Its number does not tell which instructions are older.
        if squashed.is_internal {
            return self.marks_mispredictions;
        }
        self.hides_mispredictions = self.instructions.values().any(|other| {
            other.entry == squashed.entry && other.place.is_older_than(squashed.place) && !is_only_fetched(other)
        });
        !self.hides_mispredictions
    }

    /// Writes the events of an instruction that has not ended, since they can wait no longer.
    pub(super) fn release_open(&mut self, id: u64, is_at_end: bool, run: &mut Run) {
        let Some(mut instruction) = self.instructions.remove(&id) else { return };
        if instruction.visited & self.final_stages() != 0 {
            self.note_inferred_end(&instruction, run);
            instruction.ending = Some(Ending::Final);
            let done = instruction.latest.map_or(Cell::EMPTY, |event| event.time.into());
            self.write(&mut instruction, done, run);
            self.departed.remember(&instruction);
            return;
        }
        if self.is_tolerant {
            self.examine_open(&mut instruction, is_at_end, run);
        }
        self.write(&mut instruction, Cell::EMPTY, run);
        // Most never hold another event.
        instruction.held = Vec::new();
        self.instructions.insert(id, instruction);
    }

    /// Those that `--final` names. Failing that, in a log that ends nothing, those that instructions keep entering
    /// and none leaves.
    fn final_stages(&self) -> StageSet {
        let stages = &self.review.stages;
        if !self.is_tolerant {
            return 0;
        } else if stages.named_final() != 0 || self.says_endings || self.review.format != Some(Format::Kanata) {
            return stages.named_final();
        }
        let dead_ends = stages.iter().filter(|(_, stage)| {
            let still_runs = self.latest_opening > stage.first_cycle.saturating_add_unsigned(SETTLING_CYCLES);
            stage.departures == 0 && stage.entries >= ENOUGH_PASSES && still_runs
        });
        dead_ends.fold(0, |set, (number, _)| set | number.bit())
    }

    fn note_inferred_end(&self, instruction: &Instruction, run: &mut Run) {
        if let (0, Some(event)) = (self.review.stages.named_final(), instruction.latest) {
            let stage = run.texts.spell(event.stage);
            let text =
                format!("the log ends no instruction, so they are taken to end in `{stage}`; --final says otherwise");
            run.remarks.state(RemarkKind::Note, &text);
        }
    }

    fn examine_open(&mut self, instruction: &mut Instruction, is_at_end: bool, run: &mut Run) {
        let is_recent = instruction.idle_at(self.now()) <= SETTLING_CYCLES;
        if is_recent && !is_at_end || instruction.is_lost {
            return;
        }
        let overtaker = self.order.earlier_overtaker(instruction, self.now());
        let Some(overtaker) = overtaker.or_else(|| self.final_overtaker(instruction).filter(|_| !is_recent)) else {
            return;
        };
        instruction.is_lost = true;
        let is_ptrace = self.review.format == Some(Format::Ptrace);
        if is_ptrace && (is_only_fetched(instruction) || instruction.mnemonic == Cell::parse(b"nop")) {
            let text =
                "a fetched instruction is dropped with no `-` line, as SimpleScalar does when it redirects fetch";
            run.remarks.count(RemarkKind::Note, text, instruction.latest.map_or(run.line, |event| event.line));
            return;
        }
        let own = instruction.last_stage();
        let is_at_exit = self.review.stages.get(own).is_some_and(|stage| stage.retirements > 0);
        self.review.habits.count_loss(instruction.place.serial, !is_at_exit && !is_ptrace);
        if let Some(event) = instruction.start_of_last_stay() {
            let finding = Finding::NeverEnded { by: overtaker.place.id, own, other: overtaker.stage, is_recent };
            event.finding = event.finding.or(Some(finding));
        }
    }

    /// In a log that ends nothing, a younger instruction that has reached a final stage.
    fn final_overtaker(&self, instruction: &Instruction) -> Option<Retirement> {
        let finals = if self.says_endings { 0 } else { self.final_stages() };
        let mut stages = self.review.stages.iter().filter(|(number, _)| finals & number.bit() != 0);
        let (_, stage) = stages.find(|(_, stage)| instruction.place.is_older_than(stage.latest_entrant))?;
        Some(Retirement { place: stage.latest_entrant, stage: StageNumber::NONE })
    }

    fn write(&mut self, instruction: &mut Instruction, done: Cell, run: &mut Run) {
        self.held_events -= instruction.held.len();
        if self.review.is_wanted {
            self.write_for_review(instruction, done, run);
        } else {
            instruction.write_plainly(done, run.batch());
        }
        instruction.held.clear();
        instruction.address_fixed = true;
    }

    fn write_for_review(&mut self, instruction: &Instruction, done: Cell, run: &mut Run) {
        let retires = instruction.ending == Some(Ending::Retired);
        let retiring = retires.then(|| self.order.retiring_with(instruction)).flatten();
        let mut unwritten = instruction.held.len();
        for stay in instruction.held.chunk_by(|one, next| one.stage == next.stage) {
            let next_stay = instruction.held.get(instruction.held.len() - unwritten + stay.len());
            let left = next_stay.map_or(done, |next| next.time.into());
            for event in stay {
                unwritten -= 1;
                let mut row = Row::new(instruction, event, left);
                if unwritten == 0 {
                    row.done = done;
                    row.retires = retires;
                    row.retiring = retiring.map_or(Cell::EMPTY, Cell::from);
                }
                self.review.push(row, run);
            }
        }
    }

    fn forget_idle(&mut self, now: i64) {
        if self.instructions.len() > self.sweep_at {
            self.instructions.retain(|_, instruction| {
                let patience = if instruction.is_lost { LOST_FORGOTTEN_AFTER } else { FORGOTTEN_AFTER };
                !instruction.held.is_empty() || instruction.idle_at(now) <= patience
            });
            self.sweep_at = 2 * self.instructions.len() + 1024;
        }
    }
}

fn is_only_fetched(instruction: &Instruction) -> bool {
    instruction.latest.is_none_or(|event| event.stage == Cell::parse(b"IF"))
}

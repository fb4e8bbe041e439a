//! Takes one job through its pivots and keeps its score.

use tracewright_schemas::coverage::BinKind;
use tracewright_schemas::summary::Violation;

use super::evaluate::{Binding, Evaluator, NEVER, NO_ROW};
use super::ledger::{Ledger, Pivots};
use super::sample::BinFinder;
use super::screen::{Rest, Screened};
use crate::logic::{Formula, Truth};
use crate::plan::{Job, RuleSet, Sampling, Task};

/// A violation that waits to be described until the events just beyond its window have come.
#[derive(Clone, Debug)]
pub(super) struct Suspect {
    pub pivot: Binding,
    pub pivots: Pivots,
    pub illegal_bin: Option<usize>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Score {
    /// The first row that has not come due.
    pub next: usize,
    pub rest: Rest,
    pub triggered: u64,
    pub violated: u64,
    pub inconclusive: u64,
    /// Of those, the ones that no later event could decide.
    pub unknown: u64,
    /// Some pivot has satisfied a leading `exists`.
    pub satisfied: bool,
    /// A search took too many steps, and no more pivots are judged.
    pub stopped: bool,
    pub suspects: Vec<Suspect>,
    pub described: Vec<(Pivots, Violation)>,
    pub violations: Ledger,
    /// Pivots whose violation a late event may have prevented.
    pub doubts: Ledger,
    sampled_cycle: Option<i64>,
}

pub(super) struct Judge<'a, 'w> {
    pub rules: &'a RuleSet,
    pub job: &'a Job,
    pub score: &'a mut Score,
    pub hits: &'a mut [u64],
    pub evaluator: &'a mut Evaluator<'w>,
    /// At the end of a run: a second opinion on each violation, which allows that the last cycles
    /// are not whole.
    pub cautious: Option<&'a mut Evaluator<'w>>,
}

impl Judge<'_, '_> {
    /// Judges the pivots that are left, and counts those that have failed. Fails with the row of a pivot that takes too
    /// many steps.
    /// What a broken-off search gave means nothing, so it is kept out of the score and the hits.
    pub fn advance(&mut self, Screened { left, failed, .. }: &Screened) -> Result<(), usize> {
        let window = self.evaluator.window;
        let mut pivots = left.clone();
        pivots.add(failed);
        let due: Vec<u32> = pivots.rows().map(|row| row as u32).collect();
        let mut finder = BinFinder::default();
        let (job, mut rest) = (self.job, &due[..]);
        let whole_cycles = match &job.task {
            Task::Sample(sampling) => sampling.each_cycle,
            _ => job.same_for_cycle,
        };
        while let Some(&row) = rest.first() {
            let pivot = self.evaluator.binding(row as usize);
            if failed.has(pivot.row) {
                self.score.triggered += 1;
                self.violate(pivot, 1, None);
                rest = &rest[1..];
                continue;
            }
            let in_cycle = |row: &&u32| window.events.times[**row as usize] == pivot.time;
            let alike;
            (alike, rest) = rest.split_at(if whole_cycles { rest.iter().take_while(in_cycle).count() } else { 1 });
            self.evaluator.set_pivot(pivot);
            match &job.task {
                Task::Invariant { premise, body } => self.invariant(premise, body, pivot, alike),
                Task::Existence { body } => self.existence(body, alike.len() as u64),
                Task::Cover { body, cycles, bin } => {
                    let is_hit = cycles.contains(pivot.time) && self.evaluator.truth(body) == Truth::True;
                    self.hits[*bin] += u64::from(is_hit && !self.evaluator.gave_up()) * alike.len() as u64;
                }
                Task::Sample(sampling) if sampling.each_cycle => self.sample_cycles(sampling, pivot.time, &mut finder),
                Task::Sample(sampling) if sampling.cycles.contains(pivot.time) => {
                    self.sample(sampling, pivot, 1, &mut finder)
                }
                Task::Sample(_) => {}
            }
            if self.gave_up() {
                return Err(pivot.row);
            }
        }
        Ok(())
    }

    /// Once every pivot is judged, samples the cycles from the last event to `last_cycle`, which are all
    /// alike. Fails as [`Judge::advance`] does, with no row.
    pub fn sample_silence(&mut self, last_cycle: i64) -> Result<(), usize> {
        let Task::Sample(sampling) = &self.job.task else { return Ok(()) };
        // Only `each cycle` sets it. A run with no events has no first cycle to count from.
        let Some(previous) = self.score.sampled_cycle else { return Ok(()) };
        let silent = sampling.cycles.between(i128::from(previous) + 1, last_cycle.into());
        let Some((time, count)) = silent else { return Ok(()) };
        self.sample(sampling, Binding { row: NO_ROW, time }, count, &mut BinFinder::default());
        if self.gave_up() { Err(NO_ROW) } else { Ok(()) }
    }

    #[inline]
    fn gave_up(&self) -> bool {
        self.evaluator.gave_up() || self.cautious.as_ref().is_some_and(|cautious| cautious.gave_up())
    }

    #[inline]
    fn invariant(&mut self, premise: &Formula, body: &Formula, pivot: Binding, alike: &[u32]) {
        let count = alike.len() as u64;
        match self.evaluator.truth(premise) {
            Truth::False => return,
            _ if self.evaluator.gave_up() => return,
            Truth::True => self.score.triggered += count,
            Truth::Unknown => {}
        }
        match self.evaluator.truth(body) {
            Truth::True => {}
            Truth::False if self.is_confirmed(body, pivot) && !self.gave_up() => {
                alike.iter().for_each(|&row| self.violate(Binding { row: row as usize, ..pivot }, 1, None));
            }
            _ if self.gave_up() => {}
            truth => {
                self.score.inconclusive += count;
                if truth == Truth::Unknown && self.stays_unknown(body, pivot) {
                    self.score.unknown += count;
                }
            }
        }
    }

    /// Before the run's end, a pivot is judged only once its window is complete.
    #[cold]
    fn stays_unknown(&self, body: &Formula, pivot: Binding) -> bool {
        if self.cautious.is_none() {
            return true;
        }
        let mut drained = Evaluator::new(self.rules, self.evaluator.window, NEVER);
        drained.set_pivot(pivot);
        drained.truth(body) == Truth::Unknown && !drained.gave_up()
    }

    fn is_confirmed(&mut self, body: &Formula, pivot: Binding) -> bool {
        self.cautious.as_mut().is_none_or(|cautious| {
            cautious.set_pivot(pivot);
            cautious.truth(body) == Truth::False
        })
    }

    fn existence(&mut self, body: &Formula, count: u64) {
        if !self.score.satisfied {
            let truth = self.evaluator.truth(body);
            if self.evaluator.gave_up() {
                return;
            }
            self.score.satisfied = truth == Truth::True;
            self.score.inconclusive += u64::from(truth == Truth::Unknown) * count;
        }
    }

    /// Samples `cycle`, and the cycles without events before it, which are all alike.
    fn sample_cycles(&mut self, sampling: &Sampling, cycle: i64, finder: &mut BinFinder) {
        let previous = self.score.sampled_cycle.replace(cycle);
        let idle =
            previous.and_then(|previous| sampling.cycles.between(i128::from(previous) + 1, i128::from(cycle) - 1));
        for (time, count) in idle.into_iter().chain(sampling.cycles.contains(cycle).then_some((cycle, 1))) {
            self.sample(sampling, Binding { row: NO_ROW, time }, count, finder);
        }
    }

    fn sample(&mut self, sampling: &Sampling, pivot: Binding, count: u64, finder: &mut BinFinder) {
        self.evaluator.set_pivot(pivot);
        // A run can span one more cycle than 64 bits count.
        self.score.triggered = self.score.triggered.saturating_add(count);
        let mut illegal_bin = None;
        for bin in finder.find(sampling, self.evaluator) {
            self.hits[bin] = self.hits[bin].saturating_add(count);
            illegal_bin = illegal_bin.or((self.rules.model.bins()[bin].kind == BinKind::Illegal).then_some(bin));
        }
        let Some(bin) = illegal_bin else { return };
        let is_certain = self.cautious.as_mut().is_none_or(|cautious| {
            cautious.set_pivot(pivot);
            (!sampling.each_cycle || cautious.is_whole(pivot.time))
                && finder.find(sampling, cautious).any(|found| found == bin)
        });
        if self.gave_up() {
            return;
        }
        if is_certain {
            self.violate(pivot, count, illegal_bin)
        } else {
            self.score.inconclusive = self.score.inconclusive.saturating_add(count)
        }
    }

    #[cold]
    fn violate(&mut self, pivot: Binding, count: u64, illegal_bin: Option<usize>) {
        let window = self.evaluator.window;
        let anchors =
            self.job.overturning.anchors.iter().map(|&slot| window.events.columns[window.slots[slot]].get(pivot.row));
        let anchor = Some(anchors.fold(0, |hash, cell| cell.mix_into(hash)));
        let pivots = Pivots { from: pivot.time, to: pivot.time.saturating_add_unsigned(count - 1), anchor };
        let score = &mut *self.score;
        score.violated = score.violated.saturating_add(count);
        score.violations.add(pivots, count);
        if score.suspects.len() + score.described.len() < self.rules.limits.max_violations {
            score.suspects.push(Suspect { pivot, pivots, illegal_bin });
        }
    }
}

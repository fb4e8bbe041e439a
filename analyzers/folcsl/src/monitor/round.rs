//! One round of judging: each job's pivots that have come due, through its screen and then the evaluator.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::evaluate::{Evaluator, NEVER};
use super::judge::{Judge, Score};
use super::screen::{Context, Prober, Screened};
use super::shared::Shared;
use super::window::Window;
use super::{Monitor, MonitorError, horizon};
use crate::plan::{Job, RuleSet, Task};

/// Starting a thread costs about as much as screening, or as evaluating, a tenth of so many pivots.
const SCREENED_PIVOTS_FOR_A_THREAD: usize = 40_000;
const SINGLE_PIVOTS_FOR_A_THREAD: usize = 4000;

/// What a rule or a coverage group has cost.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Cost {
    pub name: String,
    pub time: Duration,
    pub pivots: u64,
    /// The pivots that had to be judged one at a time.
    pub single_pivots: u64,
}

/// A job's part in a round.
struct Due<'a> {
    position: usize,
    job: &'a Job,
    score: &'a mut Score,
    /// Unless a screen runs, all are left.
    pivots: Screened,
    /// The row at which a search took too many steps.
    stop: Option<usize>,
    /// `None` unless costs are kept.
    time: Option<Duration>,
}

impl Due<'_> {
    fn timed(&mut self, work: impl FnOnce(&mut Self)) {
        let start = self.time.map(|_| Instant::now());
        work(self);
        self.time = self.time.zip(start).map(|(time, start)| time + start.elapsed());
    }
}

struct Round<'a> {
    rules: &'a RuleSet,
    /// Events may still come from this cycle on.
    open: i128,
    /// At the end of a run, the same for a second opinion.
    cautious: Option<i128>,
    /// At the end of a run, the last cycle that was simulated.
    last_cycle: Option<i64>,
    has_spare_core: bool,
}

impl Monitor {
    /// Judges the pivots whose windows end before cycle `open`, or with `all` every one that is left.
    pub(super) fn judge(&mut self, open: i128, cautious: Option<i128>, all: bool) -> Result<(), MonitorError> {
        let rules = &*self.rules;
        let shared = Shared::of(rules);
        let mut due = Vec::with_capacity(rules.jobs.len());
        for (position, (job, score)) in rules.jobs.iter().zip(&mut self.scores).enumerate() {
            if score.stopped {
                continue;
            }
            let until = if all { NEVER } else { open - horizon(job, &self.layout) };
            let start = score.next;
            score.next += self.window.events.times[start..].partition_point(|&time| i128::from(time) < until);
            let left = self.window.masks[shared.selections[job.pivots]].within(start..score.next);
            if let Some(costs) = &mut self.costs {
                costs[position].pivots += left.len() as u64;
            }
            // At the end, a job without pivots may still have silent cycles to sample.
            if !score.satisfied && (all || !left.is_empty()) {
                let time = self.costs.as_ref().map(|_| Duration::ZERO);
                let pivots = Screened { left, ..Screened::default() };
                due.push(Due { position, job, score, pivots, stop: None, time });
            }
        }
        let last_cycle = self.last_cycle.filter(|_| all);
        let round = Round { rules, open, cautious, last_cycle, has_spare_core: self.has_spare_core };
        if self.has_screens && !all {
            round.screen(&mut due, &mut self.window);
        }
        let unsettled =
            due.iter_mut().filter(|due| all || !due.pivots.left.is_empty() || !due.pivots.failed.is_empty()).collect();
        round.evaluate(unsettled, &mut self.window, &mut self.hits);

        for Due { position, job, score, pivots: Screened { passed, left, .. }, stop, time } in due {
            if let Some((costs, time)) = self.costs.as_mut().zip(time) {
                costs[position].time += time;
                costs[position].single_pivots += left.len() as u64;
            }
            // A job that is stopped counts nothing after the pivot that stopped it.
            let passed = stop.map_or(passed.len(), |stop| passed.rows().take_while(|&row| row < stop).count()) as u64;
            match job.task {
                Task::Cover { bin, .. } => self.hits[bin] += passed,
                _ => score.triggered = score.triggered.saturating_add(passed),
            }
            let Some(row) = stop else { continue };
            // A silent cycle has no line of its own.
            let lines = &self.window.events.lines;
            let line = lines.get(row).or(lines.last()).copied().unwrap_or_default();
            let error =
                MonitorError::SearchTooLong { rule: job.name.clone(), limit: rules.limits.max_search_steps, line };
            if !self.spares_other_rules {
                return Err(error);
            }
            self.refusals.push(error);
            score.stopped = true;
            // So the rule never looks clean, and a leading `exists` stays open.
            score.inconclusive = score.inconclusive.saturating_add(1);
        }
        Ok(())
    }
}

impl Round<'_> {
    fn screen(&self, due: &mut [Due<'_>], window: &mut Window) {
        let Round { rules, open, .. } = *self;
        let shared = Shared::of(rules);
        let mut screened = Vec::with_capacity(due.len());
        for due in due {
            let Some(screen) = &shared.screens[due.position] else { continue };
            if due.score.rest.is_over() {
                // Links are shared, and the first job that asks for them is not to blame.
                window.prepare_links(&screen.needs);
                due.timed(|_| window.prepare(rules, &screen.needs));
                screened.push((due, screen));
            }
        }
        let pivots = || screened.iter().map(|(due, _)| due.pivots.left.len()).sum::<usize>();
        let is_shared = self.has_spare_core && screened.len() > 1 && pivots() >= SCREENED_PIVOTS_FOR_A_THREAD;
        let new_prober = || Prober::new(Evaluator::new(rules, window, open));
        work_through(screened, is_shared, new_prober, |prober, (due, screen)| {
            due.timed(|due| {
                let context = Context { rules, shared, job: due.job, open };
                if let Some(screened) = screen.run(&context, prober, &due.pivots.left, &mut due.score.rest) {
                    due.pivots = screened;
                }
            });
        });
    }

    fn evaluate(&self, mut due: Vec<&mut Due<'_>>, window: &mut Window, hits: &mut [u64]) {
        let rules = self.rules;
        for due in due.iter_mut().filter(|due| self.cautious.is_some() || !due.pivots.left.is_empty()) {
            due.timed(|due| window.prepare(rules, &Shared::of(rules).needs[due.position]));
        }
        let pivots = || due.iter().map(|due| due.pivots.left.len()).sum::<usize>();
        let is_worth_sharing = self.has_spare_core && pivots() >= SINGLE_PIVOTS_FOR_A_THREAD;
        // The jobs with bins go together, since they count in one list.
        let (with_bins, others): (Vec<_>, Vec<_>) =
            due.into_iter().partition(|due| matches!(due.job.task, Task::Cover { .. } | Task::Sample(_)));
        let mut groups = Vec::from_iter((!with_bins.is_empty()).then_some((with_bins, hits)));
        groups.extend(others.into_iter().map(|due| (vec![due], Default::default())));
        let new_evaluators = || {
            let new_evaluator = |open| Evaluator::new(rules, window, open);
            (new_evaluator(self.open), self.cautious.map(new_evaluator))
        };
        let is_shared = is_worth_sharing && groups.len() > 1;
        work_through(groups, is_shared, new_evaluators, |evaluators, (group, hits)| {
            for due in group {
                due.timed(|due| {
                    let (evaluator, cautious) = evaluators;
                    let mut judge =
                        Judge { rules, job: due.job, score: due.score, hits, evaluator, cautious: cautious.as_mut() };
                    let judged = judge.advance(&due.pivots);
                    due.stop =
                        judged.and_then(|()| self.last_cycle.map_or(Ok(()), |last| judge.sample_silence(last))).err();
                });
                // They remember what the broken-off search gave, and a cross shares its axes' searches.
                if due.stop.is_some() {
                    *evaluators = new_evaluators();
                }
            }
        });
    }
}

/// Gives each item to `work`. If `is_shared`, a second thread takes some. Each thread has a tool of its own.
fn work_through<Item: Send, Tool>(
    items: Vec<Item>,
    is_shared: bool,
    new_tool: impl Fn() -> Tool + Sync,
    work: impl Fn(&mut Tool, Item) + Sync,
) {
    let items = Mutex::new(items.into_iter());
    let next = || items.lock().unwrap_or_else(PoisonError::into_inner).next();
    let take_part = || {
        let mut tool = None;
        while let Some(item) = next() {
            work(tool.get_or_insert_with(&new_tool), item);
        }
    };
    if !is_shared {
        return take_part();
    }
    std::thread::scope(|scope| {
        // If there is no thread to be had, this one does it all.
        let _ = std::thread::Builder::new().spawn_scoped(scope, take_part);
        take_part();
    });
}

//! One round of judging: each job's pivots that have come due, through its screen and then the evaluator.

use std::time::{Duration, Instant};

use super::bits::RowSet;
use super::evaluate::{Evaluator, NEVER};
use super::judge::Judge;
use super::screen::{Context, Prober, Screened};
use super::shared::Shared;
use super::{Monitor, MonitorError};
use crate::plan::Task;

/// What a rule or a coverage group has cost in one run.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Cost {
    pub name: String,
    pub time: Duration,
    pub pivots: u64,
    /// The pivots that had to be judged one at a time.
    pub single_pivots: u64,
}

/// A job's pivots in this round.
struct Due {
    position: usize,
    /// Those that a screen has passed, if one has run.
    passed: Option<RowSet>,
    left: RowSet,
}

/// Reads the clock only if costs are kept.
fn timed<T>(costs: &mut Option<Vec<Cost>>, position: usize, work: impl FnOnce() -> T) -> T {
    let Some(costs) = costs else { return work() };
    let start = Instant::now();
    let result = work();
    costs[position].time += start.elapsed();
    result
}

impl Monitor {
    /// Judges the pivots whose windows end before cycle `open`, or with `all` every one that is left.
    pub(super) fn judge(&mut self, open: i128, cautious: Option<i128>, all: bool) -> Result<(), MonitorError> {
        let mut due = self.take_due(open, all);
        if self.has_screens && !all {
            self.screen(&mut due, open);
        }
        let rules = &*self.rules;
        for Due { position, left, .. } in due.iter().filter(|due| all || !due.left.is_empty()) {
            timed(&mut self.costs, *position, || self.window.prepare(rules, &Shared::of(rules).needs[*position]));
            if let Some(costs) = &mut self.costs {
                costs[*position].single_pivots += left.len() as u64;
            }
        }
        self.evaluate(due, open, cautious, all)
    }

    fn take_due(&mut self, open: i128, all: bool) -> Vec<Due> {
        let shared = Shared::of(&self.rules);
        let times = &self.window.events.times;
        let mut due = Vec::new();
        for (position, job) in self.rules.jobs.iter().enumerate() {
            let until = if all { NEVER } else { open - self.horizon(job) };
            let score = &mut self.scores[position];
            if score.stopped {
                continue;
            }
            let start = score.next;
            score.next += times[start..].partition_point(|&time| i128::from(time) < until);
            let left = self.window.masks[shared.selections[job.pivots]].within(start..score.next);
            if let Some(costs) = &mut self.costs {
                costs[position].pivots += left.len() as u64;
            }
            // At the end, a job without pivots may still have silent cycles to sample.
            if all || !left.is_empty() && !score.satisfied {
                due.push(Due { position, passed: None, left });
            }
        }
        due
    }

    fn screen(&mut self, due: &mut [Due], open: i128) {
        let rules = &*self.rules;
        let shared = Shared::of(rules);
        let mut screened = Vec::new();
        for due in due {
            let Some(screen) = &shared.screens[due.position] else { continue };
            if self.scores[due.position].rest.is_over() {
                timed(&mut self.costs, due.position, || self.window.prepare(rules, &screen.needs));
                screened.push((due, screen));
            }
        }
        if screened.is_empty() {
            return;
        }
        let mut prober = Prober::new(Evaluator::new(rules, &self.window, open));
        for (due, screen) in screened {
            let context = Context { rules, shared, job: &rules.jobs[due.position], open };
            let rest = &mut self.scores[due.position].rest;
            let run = || screen.run(&context, &mut prober, &due.left, rest);
            if let Some(Screened { passed, left }) = timed(&mut self.costs, due.position, run) {
                due.passed = Some(passed);
                due.left = left;
            }
        }
    }

    fn evaluate(&mut self, due: Vec<Due>, open: i128, cautious: Option<i128>, all: bool) -> Result<(), MonitorError> {
        let rules = &*self.rules;
        let new_evaluator = |open| Evaluator::new(rules, &self.window, open);
        let mut evaluator = new_evaluator(open);
        let mut second_opinion = cautious.map(new_evaluator);
        for Due { position, passed, left } in due {
            let job = &rules.jobs[position];
            let score = &mut self.scores[position];
            let hits = &mut self.hits[..];
            let mut judge =
                Judge { rules, job, score, hits, evaluator: &mut evaluator, cautious: second_opinion.as_mut() };
            let judged = timed(&mut self.costs, position, || {
                judge.advance(&left)?;
                self.last_cycle.filter(|_| all).map_or(Ok(()), |last_cycle| judge.sample_silence(last_cycle))
            });
            // A job that is stopped counts nothing after the pivot that stopped it.
            let passed = passed.map_or(0, |passed| match judged {
                Ok(()) => passed.len(),
                Err(stop) => passed.rows().take_while(|&row| row < stop).count(),
            });
            match job.task {
                Task::Cover { bin, .. } => self.hits[bin] += passed as u64,
                _ => score.triggered = score.triggered.saturating_add(passed as u64),
            }
            let Err(row) = judged else { continue };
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
            // They remember what the broken-off search gave, and a cross shares its axes' searches.
            evaluator = new_evaluator(open);
            second_opinion = cautious.map(new_evaluator);
        }
        Ok(())
    }
}

//! The bookkeeping that every search shares: the budget, runs in flight, retries and failures.

use std::collections::BTreeMap;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::Random;

/// Failures in a row after which a search stops: before its first result, and later.
const HOPELESS_AT_FIRST: u64 = 4;
const HOPELESS_LATER: u64 = 40;

/// One simulator run to make.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trial {
    /// Counts from 1.
    pub number: u64,
    /// The template or design to run. Several trials may share one.
    pub point: usize,
    /// Positive, and below 2^31.
    pub seed: u32,
    tries_left: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TrialCounts {
    pub budget: u64,
    /// Trials handed out, failed ones and retries included.
    pub runs: u64,
    pub succeeded: u64,
    pub failed: u64,
}

/// Trials go out in rounds. A round's results are used in the order of their numbers, so the order
/// in which they came does not steer the search.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Trials<R> {
    pub counts: TrialCounts,
    retries: u32,
    waiting: BTreeMap<u64, Trial>,
    /// No longer waited for, but welcome.
    overdue: BTreeMap<u64, Trial>,
    results: BTreeMap<u64, (Trial, R)>,
    to_retry: Vec<Trial>,
    failures_in_a_row: u64,
    last_failure: String,
}

impl<R> Trials<R> {
    pub fn new(budget: u64, retries: u32) -> Trials<R> {
        Trials {
            counts: TrialCounts { budget, ..TrialCounts::default() },
            retries,
            waiting: BTreeMap::new(),
            overdue: BTreeMap::new(),
            results: BTreeMap::new(),
            to_retry: Vec::new(),
            failures_in_a_row: 0,
            last_failure: String::new(),
        }
    }

    pub fn left(&self) -> u64 {
        self.counts.budget.saturating_sub(self.counts.runs)
    }

    pub fn issue(&mut self, point: usize, random: &mut Random) -> Trial {
        self.enter(Trial { number: 0, point, seed: random.random_range(1..1 << 31), tries_left: self.retries })
    }

    fn enter(&mut self, trial: Trial) -> Trial {
        self.counts.runs += 1;
        *self.waiting.entry(self.counts.runs).or_insert(Trial { number: self.counts.runs, ..trial })
    }

    /// New tries of failed trials, as far as the budget goes with `reserve` kept back.
    pub fn retry(&mut self, reserve: u64) -> Vec<Trial> {
        let affordable = self.left().saturating_sub(reserve) as usize;
        std::mem::take(&mut self.to_retry).into_iter().take(affordable).map(|trial| self.enter(trial)).collect()
    }

    pub fn waiting(&self) -> Vec<Trial> {
        self.waiting.values().copied().collect()
    }

    /// The trial of this number, if its result has not come.
    pub fn open(&self, number: u64) -> Option<Trial> {
        self.waiting.get(&number).or(self.overdue.get(&number)).copied()
    }

    /// A second result for one trial is ignored.
    pub fn tell(&mut self, number: u64, result: Result<R, String>) {
        let was_awaited = self.waiting.contains_key(&number);
        let Some(trial) = self.waiting.remove(&number).or_else(|| self.overdue.remove(&number)) else { return };
        match result {
            Ok(result) => {
                self.counts.succeeded += 1;
                self.failures_in_a_row = 0;
                self.results.insert(number, (trial, result));
            }
            Err(why) => {
                self.counts.failed += 1;
                (self.failures_in_a_row, self.last_failure) = (self.failures_in_a_row + 1, why);
                if was_awaited && trial.tries_left > 0 {
                    self.to_retry.push(Trial { tries_left: trial.tries_left - 1, ..trial });
                }
            }
        }
    }

    pub fn stop_waiting(&mut self) {
        self.overdue.append(&mut self.waiting);
    }

    /// The round's results, once none is awaited. Fails, saying why, if the simulator seems broken.
    pub fn close_round(&mut self) -> Result<Option<Vec<(Trial, R)>>, String> {
        if !self.waiting.is_empty() {
            return Ok(None);
        }
        let is_hopeless = match self.counts.succeeded {
            0 => self.failures_in_a_row >= HOPELESS_AT_FIRST || self.left() == 0 && self.counts.failed > 0,
            _ => self.failures_in_a_row >= HOPELESS_LATER && self.results.is_empty(),
        };
        if is_hopeless {
            return Err(format!(
                "the last {} runs all failed; the last: {}",
                self.failures_in_a_row, self.last_failure
            ));
        }
        Ok(Some(std::mem::take(&mut self.results).into_values().collect()))
    }
}

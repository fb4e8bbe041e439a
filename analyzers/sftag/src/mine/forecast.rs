//! How often a mined set is expected to raise a false alarm.

use std::collections::BTreeSet;
use std::fmt;

use super::holdout::{FEWEST_RUNS, Holdout};

/// The false alarms to expect on runs like those that were mined from.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Forecast {
    holdout: Holdout,
    /// The chance that a new part passes some loose limit.
    tails: f64,
    /// The parts that, when they were held out, broke a rule that the others gave.
    breakers: BTreeSet<usize>,
}

impl Forecast {
    pub(super) fn new(holdout: Holdout, tails: f64, breakers: BTreeSet<usize>) -> Forecast {
        Forecast { holdout, tails, breakers }
    }

    /// Only this run broke a rule.
    pub(super) fn add_breaker(&mut self, run: usize) {
        // Its stretch is not known, and any that is free counts the same.
        let free_stretch = (0..self.parts()).find(|part| !self.breakers.contains(part));
        self.breakers.extend(if self.holdout.is_by_run() { Some(run) } else { free_stretch });
    }

    /// The runs, or the stretches of a few runs, that were held out in turn.
    pub fn parts(&self) -> usize {
        self.holdout.parts()
    }

    /// Those of them that broke a rule which the others gave. Such rules have since been widened or dropped.
    pub fn parts_alarmed(&self) -> usize {
        self.breakers.len()
    }

    /// The share of good runs that are expected to violate some rule.
    pub fn rate(&self) -> f64 {
        let estimate = self.holdout.chance_for_a_run(self.tails + self.parts_alarmed() as f64 / self.parts() as f64);
        // Stretches show nothing of how runs differ. A new run is as likely as any to be the one that stands out.
        if self.holdout.is_by_run() { estimate } else { estimate.max(self.resolution()) }
    }

    /// The least rate that so many runs can show.
    pub fn resolution(&self) -> f64 {
        1.0 / (self.holdout.runs + 1) as f64
    }
}

fn percent(share: f64) -> String {
    match 100.0 * share {
        ..0.01 => "under 0.01%".into(),
        value @ ..1.0 => format!("{value:.2}%"),
        value => format!("{value:.0}%"),
    }
}

impl fmt::Display for Forecast {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = if self.holdout.is_by_run() { "runs" } else { "stretches" };
        writeln!(out, "Expected false alarms: {} of runs like these.", percent(self.rate()))?;
        writeln!(
            out,
            "Of {} {parts} held out in turn, {} broke a rule that the others gave, which was then widened or dropped.",
            self.parts(),
            self.parts_alarmed()
        )?;
        if self.holdout.is_by_run() {
            write!(out, "What fewer than {} of runs do may not have been seen.", percent(self.resolution()))
        } else {
            write!(out, "So few runs cannot show a lower rate; mine from {FEWEST_RUNS} or more.")
        }
    }
}

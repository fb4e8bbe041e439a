//! Sets a limit on a quantity from how it fares in the parts that are held out, and from the weight of its tail.

use super::spread::{Extremes, Spread};
use crate::mine::MineOptions;
use crate::mine::draft::{Risk, are_few};
use crate::mine::holdout::{Holdout, Place};

/// A loose limit is set where one part in this many is expected to pass it.
const PARTS_TO_AN_ALARM: f64 = 100_000.0;
/// A tail moves a limit out by at most this factor beyond the margin. Further out, it would hide a hang.
const MOST_WIDENING: u64 = 3;
/// A wall is reached in at least half of the parts, and in this many.
const FEWEST_PARTS: usize = 3;
/// A value with less than this share of the support is a rare one.
const RARE_SHARE: f64 = 0.1;
/// Beyond a wall, the counts' trend predicts at least this share of the support.
const PREDICTED_SHARE: f64 = 0.2;

#[derive(Clone, Copy, Debug)]
pub(super) struct Limit {
    pub value: u64,
    pub is_tight: bool,
    pub risk: Risk,
}

impl Limit {
    pub fn tight(value: u64) -> Limit {
        Limit { value, is_tight: true, risk: Risk::default() }
    }
}

/// A range that is walled but for a few values.
pub(super) struct NearRange {
    pub low: u64,
    pub high: u64,
    pub exceptions: u64,
    pub first: Place,
}

#[derive(Clone, Copy)]
pub(super) struct Limits<'a> {
    pub options: &'a MineOptions,
    pub holdout: Holdout,
}

impl Limits<'_> {
    fn support(self) -> f64 {
        self.options.min_support as f64
    }

    /// Whether `end` is reached constantly, so that no part that is held out would move it.
    pub fn is_reached(self, spread: &Spread, end: u64) -> bool {
        let parts = spread.by_part(self.holdout);
        let reaching = parts.values().filter(|&&Extremes { min, max }| min == end || max == end).count();
        spread.count(end) >= self.options.min_support && reaching >= FEWEST_PARTS && 2 * reaching >= parts.len()
    }

    /// Whether an end of the range is a wall and not a tail: had the counts gone on falling as they do
    /// toward it, the next value would have been seen many times.
    fn is_wall(self, spread: &Spread, end: u64, inner: Option<u64>) -> bool {
        let at_end = spread.count(end) as f64;
        let before = inner.map_or(0, |inner| spread.count(inner)) as f64;
        self.is_reached(spread, end) && at_end * at_end >= PREDICTED_SHARE * self.support() * before
    }

    pub fn has_upper_wall(self, spread: &Spread) -> bool {
        self.is_wall(spread, spread.max(), spread.max().checked_sub(1))
    }

    /// Stalls add up. So a delay that now and then takes an odd value will one day take a greater one, however
    /// common its greatest is (the Good-Turing estimate of the unseen values' share is that of the rare ones).
    pub fn has_fixed_delays(self, spread: &Spread) -> bool {
        self.has_upper_wall(spread) && spread.values().all(|(_, seen)| seen.count as f64 >= RARE_SHARE * self.support())
    }

    /// `None` if smaller values may well occur.
    pub fn lower(self, spread: &Spread) -> Option<u64> {
        self.is_wall(spread, spread.min(), spread.min().checked_add(1)).then_some(spread.min())
    }

    fn widened(self, value: u64) -> u64 {
        value.saturating_add((value as f64 * self.options.margin).ceil() as u64)
    }

    /// Stretches of a run show less than whole runs do: one may never start with cold caches. So they get it twice.
    pub fn with_margin(self, cycles: u64) -> u64 {
        let once = self.widened(cycles);
        if self.holdout.is_by_run() { once } else { self.widened(once) }
    }

    /// An upper limit on a count. Its values are too few and too small to show a tail.
    pub fn loose_count(self, spread: &Spread) -> Limit {
        let maxima = self.maxima(spread);
        let breaker = match maxima[..] {
            [(largest, part), (next, _), ..] => (largest > self.widened(next)).then_some(part),
            _ => None,
        };
        let value = self.widened(spread.max());
        let value = if breaker.is_some() { self.widened(value) } else { value };
        Limit { value, is_tight: false, risk: Risk { tail: 0.0, breaker } }
    }

    /// Each with its part, in descending order.
    fn maxima(self, spread: &Spread) -> Vec<(u64, usize)> {
        let parts = spread.by_part(self.holdout).into_iter();
        let mut maxima: Vec<(u64, usize)> = parts.map(|(part, extremes)| (extremes.max, part)).collect();
        maxima.sort_unstable_by(|first, second| second.cmp(first));
        maxima
    }

    /// An upper limit on a delay: beyond the tail, and of `floor` at least.
    pub fn loose(self, spread: &Spread, floor: u64) -> Limit {
        let maxima = self.maxima(spread);
        let values: Vec<u64> = maxima.iter().map(|&(max, _)| max).collect();
        let Some(&(largest, part)) = maxima.first() else { return Limit::tight(floor) };
        let mut value = self.beyond(&values).max(floor);
        // Only the part with the largest value can break the limit that the others give.
        let breaks = values.len() > 1 && largest > self.beyond(&values[1..]).max(floor);
        if breaks {
            value = self.widened(value);
        }
        let risk = Risk { tail: Tail::of(&values).chance_above(value), breaker: breaks.then_some(part) };
        Limit { value, is_tight: false, risk }
    }

    /// `maxima` descend, and are not empty.
    fn beyond(self, maxima: &[u64]) -> u64 {
        let least = self.with_margin(maxima[0]);
        // With no margin, the user asks for just what was seen.
        let most = if least == maxima[0] { least } else { least.saturating_mul(MOST_WIDENING) };
        (Tail::of(maxima).passed_with(1.0 / PARTS_TO_AN_ALARM).ceil() as u64).clamp(least, most)
    }

    pub fn near_range(self, spread: &Spread) -> Option<NearRange> {
        /// The range's upper end is this many times as common as all exceptions together.
        const CONTRAST: u64 = 50;
        let mut common = spread.values().filter(|(_, seen)| seen.count >= self.options.min_support);
        let (low, _) = common.next()?;
        let high = common.next_back().map_or(low, |(value, _)| value);
        let outliers = spread.values().filter(|(value, _)| !(low..=high).contains(value));
        let exceptions: u64 = outliers.clone().map(|(_, seen)| seen.count).sum();
        let first = outliers.map(|(_, seen)| seen.first).min()?;
        let stands_out = are_few(exceptions, spread.total) && exceptions * CONTRAST <= spread.count(high);
        stands_out.then_some(NearRange { low, high, exceptions, first })
    }
}

/// A power law through the largest third of the parts' maxima, by Hill's estimator: a share `above` of them pass
/// `threshold`, and `above * (x / threshold)^(-1 / index)` pass x.
struct Tail {
    threshold: f64,
    above: f64,
    index: f64,
}

impl Tail {
    /// `maxima` descend, and are not empty.
    fn of(maxima: &[u64]) -> Tail {
        let count = maxima.len().div_ceil(3);
        let threshold = maxima[count.min(maxima.len() - 1)].max(1) as f64;
        let excess: f64 = maxima[..count].iter().map(|&max| (max.max(1) as f64 / threshold).ln()).sum();
        Tail { threshold, above: count as f64 / maxima.len() as f64, index: excess / count as f64 }
    }

    fn passed_with(&self, chance: f64) -> f64 {
        self.threshold * (self.above / chance).powf(self.index)
    }

    fn chance_above(&self, limit: u64) -> f64 {
        if self.index == 0.0 {
            return 0.0;
        }
        self.above * ((limit as f64 + 1.0) / self.threshold).powf(-1.0 / self.index)
    }
}

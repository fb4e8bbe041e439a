//! The values that some quantity took, and what limits they suggest.

use std::collections::BTreeMap;

use super::MineOptions;

/// Where something was first seen: the run's number, and the cycle.
pub(super) type Place = (usize, i64);

/// Distinct values beyond this many share the nearest lower one, but for a new largest.
const MOST_VALUES: usize = 4096;

#[derive(Clone, Debug, Default)]
pub(super) struct Spread {
    pub counts: BTreeMap<u64, (u64, Place)>,
    pub total: u64,
}

impl Spread {
    pub fn add(&mut self, mut value: u64, place: Place) {
        if self.counts.len() >= MOST_VALUES && value < self.max() {
            value = self.counts.range(..=value).next_back().map_or(value, |(&lower, _)| lower);
        }
        self.counts.entry(value).or_insert((0, place)).0 += 1;
        self.total += 1;
    }

    pub fn min(&self) -> u64 {
        self.counts.keys().next().copied().unwrap_or(0)
    }

    pub fn max(&self) -> u64 {
        self.counts.keys().next_back().copied().unwrap_or(0)
    }

    fn count(&self, value: u64) -> u64 {
        self.counts.get(&value).map_or(0, |&(count, _)| count)
    }

    /// Whether an end of the range is a wall and not a tail: had the counts gone on falling as they do
    /// toward it, the next value would have been seen many times.
    fn is_wall(&self, end: u64, inner: Option<u64>, options: &MineOptions) -> bool {
        let (at_end, before) = (self.count(end) as f64, inner.map_or(0, |inner| self.count(inner)) as f64);
        let support = options.min_support as f64;
        at_end >= support && at_end * at_end >= 0.2 * support * before
    }

    pub fn upper_limit(&self, options: &MineOptions) -> u64 {
        let max = self.max();
        if self.is_wall(max, max.checked_sub(1), options) { max } else { with_margin(max, options) }
    }

    /// `None` if smaller values may well occur.
    pub fn lower_limit(&self, options: &MineOptions) -> Option<u64> {
        self.is_wall(self.min(), self.min().checked_add(1), options).then_some(self.min())
    }

    /// A range that is walled but for a few values: the range, their number, and the first of them.
    pub fn near_range(&self, options: &MineOptions) -> Option<(u64, u64, u64, Place)> {
        let mut common =
            self.counts.iter().filter(|(_, (count, _))| *count >= options.min_support).map(|(&value, _)| value);
        let low = common.next()?;
        let high = common.next_back().unwrap_or(low);
        let outliers = || self.counts.iter().filter(|(value, _)| !(low..=high).contains(value)).map(|(_, &seen)| seen);
        let count: u64 = outliers().map(|(count, _)| count).sum();
        (are_few(count, self.total) && count * 50 <= self.count(high)).then_some((
            low,
            high,
            count,
            outliers().map(|(_, place)| place).min()?,
        ))
    }
}

pub(super) fn with_margin(value: u64, options: &MineOptions) -> u64 {
    value.saturating_add((value as f64 * options.margin).ceil() as u64)
}

/// Few enough exceptions to look into one by one.
pub(super) fn are_few(exceptions: u64, total: u64) -> bool {
    exceptions <= 20 && exceptions * 100 <= total
}

//! The values that some quantity took, in all and in each part of the traces.

use std::collections::BTreeMap;

use crate::mine::holdout::{Holdout, Place};

/// Values below this are counted in an array.
const SMALL: u64 = 256;
/// Larger ones beyond this many share the nearest lower one, but for a new largest.
const MOST_VALUES: usize = 4096;
/// With this many pieces, neighbours are joined.
const MOST_PIECES: usize = 1024;
const FIRST_PIECE_EVENTS: u64 = 16;

/// How often a value came, and where first.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Seen {
    pub count: u64,
    pub first: Place,
}

impl Seen {
    #[inline]
    pub fn add(&mut self, place: Place) {
        if self.count == 0 {
            self.first = place;
        }
        self.count += 1;
    }
}

/// The least and the greatest value in some stretch of events.
#[derive(Clone, Copy, Debug)]
pub(super) struct Extremes {
    pub min: u64,
    pub max: u64,
}

impl Extremes {
    #[inline]
    fn join(&mut self, other: Extremes) {
        self.min = self.min.min(other.min);
        self.max = self.max.max(other.max);
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Spread {
    small: Vec<Seen>,
    large: BTreeMap<u64, Seen>,
    pub total: u64,
    /// Each from its place on. Nobody knows yet how long the traces are, so these are finer than the parts.
    pieces: Vec<(Place, Extremes)>,
    doublings: u32,
}

impl Spread {
    #[inline]
    pub fn add(&mut self, value: u64, place: Place) {
        match self.small.get_mut(value as usize) {
            Some(seen) => seen.add(place),
            None => self.add_unusual(value, place),
        }
        self.total += 1;
        let extremes = Extremes { min: value, max: value };
        let length = FIRST_PIECE_EVENTS << self.doublings;
        match self.pieces.last_mut() {
            Some((start, last)) if start.run == place.run && place.events < start.events + length => {
                last.join(extremes)
            }
            _ => self.add_piece(place, extremes),
        }
    }

    #[cold]
    fn add_unusual(&mut self, mut value: u64, place: Place) {
        if value < SMALL {
            self.small.resize(value as usize + 1, Seen::default());
            return self.small[value as usize].add(place);
        }
        if self.large.len() >= MOST_VALUES && value < self.max() {
            value = self.large.range(..=value).next_back().map_or(value, |(&lower, _)| lower);
        }
        self.large.entry(value).or_default().add(place);
    }

    #[cold]
    fn add_piece(&mut self, place: Place, extremes: Extremes) {
        self.pieces.push((place, extremes));
        if self.pieces.len() < MOST_PIECES {
            return;
        }
        let length = FIRST_PIECE_EVENTS << self.doublings;
        if 4 * length < place.events {
            self.doublings += 1;
        }
        self.join_neighbours(|first, second| first.run == second.run);
        if self.pieces.len() > MOST_PIECES * 3 / 4 {
            // There are that many runs. Taking two for one only makes the tails look heavier.
            self.join_neighbours(|_, _| true);
        }
    }

    fn join_neighbours(&mut self, may_join: impl Fn(Place, Place) -> bool) {
        let mut has_joined = false;
        self.pieces.dedup_by(|(next, extremes), (start, kept)| {
            has_joined = !has_joined && may_join(*start, *next);
            if has_joined {
                kept.join(*extremes);
            }
            has_joined
        });
    }

    /// In ascending order.
    pub fn values(&self) -> impl DoubleEndedIterator<Item = (u64, Seen)> + Clone {
        let small = self.small.iter().enumerate().map(|(value, &seen)| (value as u64, seen));
        small.filter(|(_, seen)| seen.count > 0).chain(self.large.iter().map(|(&value, &seen)| (value, seen)))
    }

    pub fn min(&self) -> u64 {
        self.values().next().map_or(0, |(value, _)| value)
    }

    pub fn max(&self) -> u64 {
        self.values().next_back().map_or(0, |(value, _)| value)
    }

    pub fn count(&self, value: u64) -> u64 {
        self.small.get(value as usize).or(self.large.get(&value)).map_or(0, |seen| seen.count)
    }

    pub fn count_where(&self, test: impl Fn(u64) -> bool) -> u64 {
        self.values().filter(|&(value, _)| test(value)).map(|(_, seen)| seen.count).sum()
    }

    /// For the parts in which there was a value.
    pub fn by_part(&self, holdout: Holdout) -> BTreeMap<usize, Extremes> {
        let mut parts = BTreeMap::new();
        for &(place, extremes) in &self.pieces {
            parts.entry(holdout.part_of(place)).or_insert(extremes).join(extremes);
        }
        parts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_run_keeps_its_own_extremes_however_long_the_runs_are() {
        let mut spread = Spread::default();
        for events in 0..400_000 {
            let run = events as usize / 40_000;
            let value = if events % 40_000 == 39_999 { 1000 + run as u64 } else { 1 + events % 3 };
            spread.add(value, Place { run, cycle: 0, events });
        }
        let parts = spread.by_part(Holdout { runs: 10, events: 400_000 });
        assert_eq!(parts.values().map(|part| part.max).collect::<Vec<_>>(), (1000..1010).collect::<Vec<_>>());
        assert!(parts.values().all(|part| part.min == 1) && spread.pieces.len() < MOST_PIECES);
    }
}

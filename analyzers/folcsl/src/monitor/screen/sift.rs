//! Tries a test on many pivots at once.

use super::probe::Prober;
use super::test::{Seek, Shortcut, Test};
use crate::logic::Truth;
use crate::monitor::bits::RowSet;
use crate::monitor::links::Links;

/// The pivots for which a test is known to hold, and those for which it is known to fail.
pub(super) struct Split {
    pub yes: RowSet,
    pub no: RowSet,
}

impl Split {
    pub fn undecided(pivots: &RowSet) -> Split {
        Split { yes: pivots.emptied(), no: pivots.emptied() }
    }

    #[inline]
    pub fn of_each(pivots: &RowSet, mut truth_of: impl FnMut(usize) -> Truth) -> Split {
        let mut split = Split::undecided(pivots);
        for row in pivots.rows() {
            let truth = truth_of(row);
            split.yes.insert_if(row, truth == Truth::True);
            split.no.insert_if(row, truth == Truth::False);
        }
        split
    }

    pub fn left_of(&self, pivots: &RowSet) -> RowSet {
        let mut left = pivots.without(&self.yes);
        left.remove(&self.no);
        left
    }

    fn negated_if(self, negate: bool) -> Split {
        if negate { Split { yes: self.no, no: self.yes } } else { self }
    }
}

impl Prober<'_> {
    pub(super) fn sift(&mut self, test: &Test, pivots: &RowSet) -> Split {
        match test {
            _ if pivots.is_empty() => Split::undecided(pivots),
            Test::Mask(_, mask) => {
                let yes = pivots.masked(&self.masks[*mask]);
                Split { no: pivots.without(&yes), yes }
            }
            Test::Masks { yes, no, .. } => {
                Split { yes: pivots.masked(&self.masks[*yes]), no: pivots.masked(&self.masks[*no]) }
            }
            Test::All(parts) => self.sift_all(parts, false, pivots),
            Test::Any(parts) => self.sift_all(parts, true, pivots).negated_if(true),
            Test::Finds { least, negated, seek } => self.sift_search(seek, *least, pivots).negated_if(*negated),
            Test::Gap { .. } | Test::Latest(_) | Test::Plain(_) => Split::of_each(pivots, |row| {
                self.evaluator.set_pivot(self.binding(row));
                self.truth(test)
            }),
        }
    }

    /// Whether every part holds, or with `negated` whether every part fails.
    fn sift_all(&mut self, parts: &[Test], negated: bool, pivots: &RowSet) -> Split {
        let mut split = Split { yes: pivots.clone(), no: pivots.emptied() };
        for part in parts {
            let part = self.sift(part, &pivots.without(&split.no)).negated_if(negated);
            split.yes.keep(&part.yes);
            split.no.add(&part.no);
        }
        split
    }

    fn sift_search(&mut self, seek: &Seek, least: u64, pivots: &RowSet) -> Split {
        let mut split = match (seek.links, &seek.shortcut) {
            (Some(links), _) if least == 1 => self.try_neighbours(seek, self.window.links(links), pivots),
            (Some(_), _) => Split::undecided(pivots),
            (None, Some(Shortcut::Occupancy(departure))) => self.tally(seek, Some(departure), least, pivots),
            (None, Some(Shortcut::Queue(departures))) => self.try_waiting(seek, departures, least, pivots),
            (None, Some(Shortcut::Greatest(ranking))) if least == 1 => self.try_greatest(seek, ranking, pivots),
            (None, _) => self.tally(seek, None, least, pivots),
        };
        let left = split.left_of(pivots);
        if left.is_empty() {
            return split;
        }
        let singly = Split::of_each(&left, |row| {
            self.evaluator.set_pivot(self.binding(row));
            self.finds(seek, least)
        });
        split.yes.add(&singly.yes);
        split.no.add(&singly.no);
        split
    }

    /// The witness is most often the instruction's very next event, or the one before.
    fn try_neighbours(&self, seek: &Seek, links: &Links, pivots: &RowSet) -> Split {
        let times = self.times;
        let looks_ahead = seek.span.high > 0;
        let mut split = Split::undecided(pivots);
        for case in seek.cases.iter().filter(|case| case.rest.is_empty()) {
            let mask = &self.masks[case.mask];
            let fits = |row: usize, other: usize| mask.has(other) & case.span.contains(times[other] - times[row]);
            let left = pivots.without(&split.yes);
            split.yes.add(&if looks_ahead {
                left.filtered(|row| fits(row, links.next_or_same(row)))
            } else {
                left.filtered(|row| fits(row, links.previous_or_same(row)))
            });
        }
        split
    }
}

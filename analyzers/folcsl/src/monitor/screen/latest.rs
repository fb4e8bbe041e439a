//! `latest` in the order of time and within a limit, found by going back from the reference and with no table.

use std::cmp::Ordering;

use super::probe::{LONGEST_WALK, Prober};
use super::test::LastBefore;
use crate::logic::{Slot, Truth};

impl Prober<'_> {
    #[inline(never)]
    pub(super) fn latest(&mut self, latest: &LastBefore) -> Truth {
        // An event that decides either quantifier at once.
        let decisive = Truth::from(!latest.is_for_all);
        let start = self.tied.len();
        let mut truth = Truth::Unknown;
        if self.find_latest(latest).is_some() {
            truth = decisive.negated_if(true);
            for position in start..self.tied.len() {
                self.evaluator.bound[latest.seek.variable] = self.binding(self.tied[position]);
                let own = self.truth(&latest.body);
                truth = if latest.is_for_all { truth.min(own) } else { truth.max(own) };
            }
        }
        self.tied.truncate(start);
        truth
    }

    /// Pushes the rows of the greatest candidates on `tied`. `None` if it cannot tell which they are.
    fn find_latest(&mut self, latest: &LastBefore) -> Option<()> {
        let seek = &*latest.seek;
        let times = self.times;
        let candidates = &self.masks[seek.candidates];
        let origin = self.evaluator.bound[seek.origin];
        let reference = self.evaluator.bound[latest.reference];
        let mut cycles = self.cycles_of_search(seek);
        if latest.tie_breakers.is_empty() {
            cycles.high = cycles.high.min(reference.time - 1);
        }
        self.has_place(latest, reference.row).then_some(())?;
        let links = seek.links.map(|links| self.window.links(links));
        let mut steps = 0..LONGEST_WALK;
        let mut next = match links {
            Some(links) => {
                let mut row = origin.row;
                while let Some(later) = links.next(row).filter(|&later| times[later] <= cycles.high) {
                    steps.next()?;
                    row = later;
                }
                Some(row)
            }
            None => candidates.last_before(self.first_row_after(cycles.high, origin.row)),
        };
        let start = self.tied.len();
        while let Some(row) = next.filter(|&row| times[row] >= cycles.low) {
            steps.next()?;
            next = links.map_or_else(|| candidates.last_before(row), |links| links.previous(row));
            if !(candidates.has(row) & cycles.contains(times[row])) {
                continue;
            }
            self.has_place(latest, row).then_some(())?;
            let to_greatest = self.tied.get(start).map_or(Ordering::Greater, |&found| self.compare(latest, row, found));
            if to_greatest.is_lt() || self.compare(latest, row, reference.row).is_ge() {
                continue;
            }
            match self.fits(seek, origin, row) {
                Truth::False => continue,
                Truth::Unknown => return None,
                Truth::True => {}
            }
            if to_greatest.is_gt() {
                self.tied.truncate(start);
            }
            self.tied.push(row);
            cycles.low = times[row];
        }
        Some(())
    }

    #[inline]
    fn tie_breaker(&self, slot: Slot, row: usize) -> Option<i128> {
        self.window.events.columns[self.window.slots[slot]].get(row).integer()
    }

    /// Whether the event has a place in the order.
    #[inline]
    fn has_place(&self, latest: &LastBefore, row: usize) -> bool {
        latest.tie_breakers.iter().all(|&slot| self.tie_breaker(slot, row).is_some())
    }

    #[inline]
    fn compare(&self, latest: &LastBefore, row: usize, other: usize) -> Ordering {
        let values = |row| latest.tie_breakers.iter().map(move |&slot| self.tie_breaker(slot, row));
        self.times[row].cmp(&self.times[other]).then_with(|| values(row).cmp(values(other)))
    }
}

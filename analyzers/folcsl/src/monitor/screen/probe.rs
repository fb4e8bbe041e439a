//! Tries a test on the events that are bound. Its answer is the evaluator's, or else unknown.

use std::ops::Range;

use super::test::{Seek, Span, Test};
use crate::logic::Truth;
use crate::monitor::bits::Mask;
use crate::monitor::evaluate::{Binding, Evaluator};
use crate::monitor::links::Links;
use crate::monitor::window::Window;

/// An instruction with more events than this in a search's way is left to the evaluator, which has a better index.
pub(super) const LONGEST_WALK: usize = 256;

pub(in crate::monitor) struct Prober<'w> {
    pub(super) window: &'w Window,
    pub(super) times: &'w [i64],
    pub(super) masks: &'w [Mask],
    /// It holds the bindings too.
    pub(super) evaluator: Evaluator<'w>,
    /// The evaluator has passed its limit on steps, so that nothing which it remembers can be trusted.
    pub(super) is_spoilt: bool,
    /// The searches that have followed links, and how many links that were.
    pub(super) walks: usize,
    pub(super) steps: usize,
    /// The rows that each enclosing `latest` has found.
    pub(super) tied: Vec<usize>,
}

/// What a search has found so far.
struct Found {
    least: u64,
    certain: u64,
    possible: u64,
}

impl<'w> Prober<'w> {
    pub fn new(evaluator: Evaluator<'w>) -> Prober<'w> {
        let window = evaluator.window;
        Prober {
            window,
            times: &window.events.times,
            masks: &window.masks,
            evaluator,
            is_spoilt: false,
            walks: 0,
            steps: 0,
            tied: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn binding(&self, row: usize) -> Binding {
        Binding { row, time: self.times[row] }
    }

    #[inline]
    pub(super) fn truth(&mut self, test: &Test) -> Truth {
        let bound = &self.evaluator.bound;
        match test {
            Test::Mask(variable, mask) => self.masks[*mask].has(bound[*variable].row).into(),
            Test::Masks { variable, yes, no } => match bound[*variable].row {
                row if self.masks[*yes].has(row) => Truth::True,
                row if self.masks[*no].has(row) => Truth::False,
                _ => Truth::Unknown,
            },
            Test::Gap { later, earlier, span } => span.contains(bound[*later].time - bound[*earlier].time).into(),
            Test::All(parts) => self.all(parts),
            Test::Any(parts) => self.any(parts),
            Test::Finds { least, negated, seek } => self.finds(seek, *least).negated_if(*negated),
            Test::Latest(latest) => self.latest(latest),
            Test::Plain(_) if self.is_spoilt => Truth::Unknown,
            Test::Plain(formula) => {
                let truth = self.evaluator.truth(formula);
                self.is_spoilt = self.evaluator.gave_up();
                truth
            }
        }
    }

    pub(super) fn all(&mut self, parts: &[Test]) -> Truth {
        let mut all = Truth::True;
        for part in parts {
            all = all.min(self.truth(part));
            if all == Truth::False {
                break;
            }
        }
        all
    }

    fn any(&mut self, parts: &[Test]) -> Truth {
        let mut any = Truth::False;
        for part in parts {
            any = any.max(self.truth(part));
            if any == Truth::True {
                break;
            }
        }
        any
    }

    #[inline]
    pub(super) fn cycles_of_search(&self, seek: &Seek) -> Span {
        let bound = &self.evaluator.bound;
        let mut cycles = seek.span.shifted(bound[seek.origin].time);
        for &(from, limit) in &seek.limits {
            cycles = cycles.meet(limit.shifted(bound[from].time));
        }
        cycles
    }

    pub(super) fn finds(&mut self, seek: &Seek, least: u64) -> Truth {
        let origin = self.evaluator.bound[seek.origin];
        let cycles = self.cycles_of_search(seek);
        let mut found = Found { least, certain: 0, possible: 0 };
        let is_finished = match seek.links {
            _ if cycles.low > cycles.high => true,
            Some(links) => self.walk(seek, self.window.links(links), origin, cycles, &mut found),
            None => {
                let rows = self.rows_near(origin.row, cycles);
                self.masks[seek.candidates].rows_in(rows).all(|row| self.consider(seek, origin, row, &mut found))
            }
        };
        match found {
            Found { certain, .. } if certain >= least => Truth::True,
            Found { possible, .. } if possible < least && is_finished => Truth::False,
            _ => Truth::Unknown,
        }
    }

    /// Considers the events of the origin's instruction in these cycles. Returns whether it came to all of them.
    #[inline]
    fn walk(&mut self, seek: &Seek, links: &Links, origin: Binding, cycles: Span, found: &mut Found) -> bool {
        let candidates = &self.masks[seek.candidates];
        let mut steps = 0..LONGEST_WALK;
        self.walks += 1;
        let mut visit = |this: &mut Self, row: usize| {
            this.steps += 1;
            let is_candidate = candidates.has(row) & cycles.contains(this.times[row]);
            (!is_candidate || this.consider(seek, origin, row, found)) && steps.next().is_some()
        };
        let mut later = Some(origin.row);
        while let Some(row) = later.filter(|&row| self.times[row] <= cycles.high) {
            if !visit(self, row) {
                return false;
            }
            later = links.next(row);
        }
        let mut earlier = links.previous(origin.row);
        while let Some(row) = earlier.filter(|&row| self.times[row] >= cycles.low) {
            if !visit(self, row) {
                return false;
            }
            earlier = links.previous(row);
        }
        true
    }

    /// Returns whether the search must go on.
    #[inline]
    fn consider(&mut self, seek: &Seek, origin: Binding, row: usize, found: &mut Found) -> bool {
        let truth = self.fits(seek, origin, row);
        found.certain += u64::from(truth == Truth::True);
        found.possible += u64::from(truth != Truth::False);
        found.certain < found.least
    }

    /// Binds the search's variable to a row in its cycles, and tries its cases.
    #[inline]
    pub(super) fn fits(&mut self, seek: &Seek, origin: Binding, row: usize) -> Truth {
        let event = self.binding(row);
        self.evaluator.bound[seek.variable] = event;
        let mut truth = Truth::False;
        for case in &seek.cases {
            if self.masks[case.mask].has(row) & case.span.contains(event.time - origin.time) {
                truth = truth.max(if case.rest.is_empty() { Truth::True } else { self.all(&case.rest) });
            }
        }
        truth
    }

    /// The first row after `cycle`, which lies near row `near`.
    pub(super) fn first_row_after(&self, cycle: i64, near: usize) -> usize {
        first_row_from(self.times, cycle + 1, near)
    }

    /// The rows of these cycles, which lie near row `near`.
    pub(super) fn rows_near(&self, near: usize, cycles: Span) -> Range<usize> {
        let start = first_row_from(self.times, cycles.low, near);
        start..self.first_row_after(cycles.high, near).max(start)
    }
}

/// The first row in `cycle` or after it, sought in growing strides from row `near`.
fn first_row_from(times: &[i64], cycle: i64, near: usize) -> usize {
    let mut stride = 8;
    let mut low = near;
    let mut high = near;
    while low > 0 && times[low - 1] >= cycle {
        high = low;
        low = low.saturating_sub(stride);
        stride *= 2;
    }
    while times.get(high).is_some_and(|&time| time < cycle) {
        low = high;
        high = times.len().min(high + stride);
        stride *= 2;
    }
    low + times[low..high].partition_point(|&time| time < cycle)
}

//! Scans that pass once over the candidates of many pivots.

use std::collections::VecDeque;
use std::ops::Range;

use super::probe::{LONGEST_WALK, Prober};
use super::sift::Split;
use super::test::{Departure, Ranking, Seek, Span};
use crate::logic::{Term, Truth, Value};
use crate::monitor::bits::RowSet;

/// Up to so many cycles for each pivot, a counter for every cycle is cheaper than a search among the pivots' cycles.
const MOST_CYCLES_A_PIVOT: usize = 32;
/// When an event departs that has not done so.
const NEVER: i64 = i64::MAX;

impl Prober<'_> {
    /// The cycles of the first pivot and the last.
    fn cycles_of(&self, pivots: &RowSet) -> Span {
        let [first, last] = pivots.ends().unwrap_or_default();
        Span { low: self.times[first], high: self.times[last] }
    }

    fn rows_between(&self, first_cycle: i64, last_cycle: i64) -> Range<usize> {
        let start = self.times.partition_point(|&time| time < first_cycle);
        start..start + self.times[start..].partition_point(|&time| time <= last_cycle)
    }

    fn rows_in_reach(&self, seek: &Seek, pivots: &RowSet) -> Range<usize> {
        let cycles = self.cycles_of(pivots);
        self.rows_between(cycles.low + seek.span.low, cycles.high + seek.span.high)
    }

    /// Counts the candidates of each pivot. Where they have more to pass, that shows only when there are too few.
    pub(super) fn tally(&mut self, seek: &Seek, departure: Option<&Departure>, least: u64, pivots: &RowSet) -> Split {
        if departure.is_none() && self.are_too_sparse(seek, least, pivots) {
            return Split { yes: pivots.emptied(), no: pivots.clone() };
        }
        let cycles = self.cycles_of(pivots);
        let width = cycles.high - cycles.low + 1;
        if width <= (MOST_CYCLES_A_PIVOT * pivots.len()) as i64 {
            let place = |cycle: i64| (cycle.clamp(cycles.low, cycles.high + 1) - cycles.low) as usize;
            return self.tally_in(width as usize, place, seek, departure, least, pivots);
        }
        let mut times: Vec<i64> = pivots.rows().map(|row| self.times[row]).collect();
        times.dedup();
        self.tally_in(times.len(), |cycle| times.partition_point(|&time| time < cycle), seek, departure, least, pivots)
    }

    /// Whether a narrow span holds fewer than `least` candidates wherever it lies, as it does for a limit that is kept.
    fn are_too_sparse(&self, seek: &Seek, least: u64, pivots: &RowSet) -> bool {
        let width = seek.span.high - seek.span.low;
        if least < 2 || width >= least as i64 {
            return false;
        }
        let candidates = self.masks[seek.candidates].within(self.rows_in_reach(seek, pivots));
        let mut times = Vec::with_capacity(candidates.len());
        for row in candidates.rows() {
            times.push(self.times[row]);
        }
        let later = times.get(least as usize - 1..).unwrap_or_default();
        times.iter().zip(later).all(|(first, last)| last - first > width)
    }

    /// `place` numbers the pivots' cycles in order, below `places`. Another cycle has the place of the next of those.
    fn tally_in(
        &mut self,
        places: usize,
        place: impl Fn(i64) -> usize,
        seek: &Seek,
        departure: Option<&Departure>,
        least: u64,
        pivots: &RowSet,
    ) -> Split {
        let times = self.times;
        let mask = &self.masks[seek.candidates];
        let rows = self.rows_in_reach(seek, pivots);
        let Span { low, high } = seek.span;
        // Each candidate adds one where it starts to count and takes one where it stops. These are summed afterwards.
        let mut counts = vec![0u32; places + 1];
        let mut note = |from: i64, until: i64| {
            let start = &mut counts[place(from)];
            *start = start.wrapping_add(1);
            let stop = &mut counts[place(until.max(from))];
            *stop = stop.wrapping_sub(1);
        };
        let mut always = 0;
        let mut is_exact = matches!(&seek.cases[..], [case] if case.rest.is_empty() || departure.is_some());
        if let Some(departure) = departure {
            for row in mask.within(rows).rows() {
                let gone = self.departs(departure, row);
                is_exact &= gone.is_some();
                note(times[row] - high, gone.unwrap_or(NEVER).min(times[row] - low + 1));
            }
        } else {
            // Most candidates of a wide span count for every pivot.
            let cycles = self.cycles_of(pivots);
            let shared = self.rows_between(cycles.high + low, cycles.low + high);
            let shared = shared.start.min(rows.end)..shared.end.min(rows.end);
            always = mask.within(shared.clone()).len() as u32;
            for edge in [rows.start..shared.start, shared.end..rows.end] {
                for row in mask.within(edge).rows() {
                    note(times[row] - high, times[row] - low + 1);
                }
            }
        }
        let mut count = always;
        let mut most = 0;
        for change in &mut counts[..places] {
            count = count.wrapping_add(*change);
            *change = count;
            most = most.max(count);
        }
        if u64::from(most) < least {
            return Split { yes: pivots.emptied(), no: pivots.clone() };
        }
        let no = pivots.filtered(|row| u64::from(counts[place(times[row])]) < least);
        let is_exact = is_exact && seek.cases.iter().all(|case| case.span == seek.span);
        Split { yes: if is_exact { pivots.without(&no) } else { pivots.emptied() }, no }
    }

    /// The first pivot's cycle for which the event has departed. `None` if its instruction has too many events to tell.
    #[inline]
    fn departs(&self, Departure { seek, delay }: &Departure, start: usize) -> Option<i64> {
        let links = self.window.links(seek.links?);
        let times = self.times;
        let cycles = seek.span.shifted(times[start]);
        let mut steps = 0..LONGEST_WALK;
        let mut row = start;
        while let Some(previous) = links.previous(row).filter(|&previous| times[previous] >= cycles.low) {
            steps.next()?;
            row = previous;
        }
        while times[row] <= cycles.high {
            let gap = times[row] - times[start];
            let fits = seek.cases.iter().map(|case| self.masks[case.mask].has(row) & case.span.contains(gap));
            if fits.fold(false, |any, fits| any | fits) {
                return Some(times[row] - delay);
            }
            steps.next()?;
            let Some(next) = links.next(row) else { break };
            row = next;
        }
        Some(NEVER)
    }

    /// Tries each pivot on those candidates alone that have not departed by then.
    pub(super) fn try_waiting(&mut self, seek: &Seek, departures: &[Departure], least: u64, pivots: &RowSet) -> Split {
        let times = self.times;
        let [case] = &seek.cases[..] else { return Split::undecided(pivots) };
        let mut coming = self.masks[case.mask].rows_in(self.rows_in_reach(seek, pivots)).peekable();
        // Rows, each with the first pivot's cycle for which it no longer matters.
        let mut waiting: Vec<(usize, i64)> = Vec::new();
        Split::of_each(pivots, |pivot| {
            let now = times[pivot];
            while let Some(row) = coming.next_if(|&row| times[row] <= now + case.span.high) {
                let gone = departures.iter().filter_map(|departure| self.departs(departure, row)).fold(NEVER, i64::min);
                waiting.push((row, gone.min(times[row] - case.span.low + 1)));
            }
            waiting.retain(|&(_, gone)| gone > now);
            self.evaluator.set_pivot(self.binding(pivot));
            let mut certain = 0;
            let mut possible = 0;
            for &(row, _) in &waiting {
                self.evaluator.bound[seek.variable] = self.binding(row);
                let truth = self.all(&case.rest);
                certain += u64::from(truth == Truth::True);
                possible += u64::from(truth != Truth::False);
                if certain >= least {
                    break;
                }
            }
            if certain >= least || possible < least { (certain >= least).into() } else { Truth::Unknown }
        })
    }

    /// Compares each pivot with the greatest of its candidates.
    pub(super) fn try_greatest(&mut self, seek: &Seek, ranking: &Ranking, pivots: &RowSet) -> Split {
        /// The rank of what is no number. It hides the others, since it leaves the answer unknown.
        const UNRANKED: i128 = i128::MAX;
        let times = self.times;
        let [case] = &seek.cases[..] else { return Split::undecided(pivots) };
        let mut coming = self.masks[case.mask].rows_in(self.rows_in_reach(seek, pivots)).peekable();
        let rank_of = |this: &mut Self, term: &Term| match this.evaluator.value(term) {
            Value::Number(number) if ranking.is_reversed => number.checked_neg().unwrap_or(UNRANKED),
            Value::Number(number) => number,
            _ => UNRANKED,
        };
        // The cycles and ranks of the candidates that no later one has matched, and so in descending rank.
        let mut leaders: VecDeque<(i64, i128)> = VecDeque::new();
        Split::of_each(pivots, |pivot| {
            let cycles = case.span.shifted(times[pivot]);
            while let Some(row) = coming.next_if(|&row| times[row] <= cycles.high) {
                self.evaluator.bound[seek.variable] = self.binding(row);
                let rank = rank_of(self, &ranking.of_candidate);
                while leaders.pop_back_if(|&mut (_, other)| other <= rank).is_some() {}
                leaders.push_back((times[row], rank));
            }
            while leaders.pop_front_if(|&mut (time, _)| time < cycles.low).is_some() {}
            let Some(&(_, greatest)) = leaders.front() else { return Truth::False };
            self.evaluator.set_pivot(self.binding(pivot));
            match rank_of(self, &ranking.of_pivot) {
                own if own == UNRANKED || greatest == UNRANKED => Truth::Unknown,
                own => (greatest > own || greatest == own && ranking.allows_equal).into(),
            }
        })
    }
}

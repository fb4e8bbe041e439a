//! Finds where each instruction's stay in a stage begins and ends, for `first` and `last`.
//!
//! A stay goes on if the instruction's next cycle with any event has one in the same stage.

use tracewright_schemas::events::{Batch, Layout};

use super::bits::{Mask, WORD_ROWS};
use super::links::{Identity, Links};
use crate::logic::Truth;
use crate::syntax::StayEnd;

/// What follows an event.
#[derive(Clone, Copy, Debug, Default)]
struct Sequel {
    is_continued: bool,
    /// The instruction ends in this event's cycle.
    ends: bool,
    /// The instruction's next cycle with an event.
    next: Option<i64>,
}

#[derive(Clone, Debug)]
pub(super) struct Stays {
    pub identity: Identity,
    /// The rows that begin a stay. The bits beyond the last row are set.
    pub firsts: Mask,
    stage: usize,
    lifetime: u64,
    rows: usize,
    /// No stay can go on from a row before this one.
    first_open: usize,
    /// Kept only if some rule has `last`.
    sequels: Option<Vec<Sequel>>,
}

impl Stays {
    /// `None` if the trace cannot tell stages or instructions apart.
    pub fn new(layout: &Layout, finds_lasts: bool) -> Option<Stays> {
        let identity = layout.identity();
        Some(Stays {
            identity: [*identity.first()?, *identity.last()?],
            firsts: Mask::default(),
            stage: layout.stage?,
            lifetime: layout.lifetime,
            rows: 0,
            first_open: 0,
            sequels: finds_lasts.then(Vec::new),
        })
    }

    pub fn extend(&mut self, events: &Batch, layout: &Layout, links: &Links) {
        let new = self.rows..events.len();
        self.rows = new.end;
        self.firsts.words.resize(new.end.div_ceil(WORD_ROWS), u64::MAX);
        let times = &events.times[..new.end];
        let stages = &events.columns[self.stage].bits[..new.end];
        for row in new.clone() {
            let previous = links.previous_or_same(row);
            let before = links.previous_or_same(previous);
            let is_alone_in_cycle = (before == previous) | (times[before] != times[previous]);
            let has_moved = (stages[previous] != stages[row]) & (times[previous] != times[row]) & is_alone_in_cycle;
            // One branch, which is nearly always taken the same way.
            if !std::hint::black_box(has_moved | (previous == row)) && self.continues(events, layout, links, row) {
                self.firsts.words[row / WORD_ROWS] &= !(1 << (row % WORD_ROWS));
            }
        }
        if let Some(mut sequels) = self.sequels.take() {
            for row in new {
                let sequel = self.follow(&mut sequels, events, layout, links, row);
                sequels.push(sequel);
            }
            self.sequels = Some(sequels);
        }
    }

    fn continues(&self, events: &Batch, layout: &Layout, links: &Links, row: usize) -> bool {
        let stages = &events.columns[self.stage];
        let now = events.times[row];
        let mut oldest = now.saturating_sub_unsigned(self.lifetime);
        let mut continues = false;
        for other in std::iter::successors(links.previous(row), |&other| links.previous(other)) {
            let time = events.times[other];
            let is_same_stage = stages.get(other) == stages.get(row);
            if time < oldest {
                break;
            } else if time == now {
                if is_same_stage {
                    return !self.firsts.has(other);
                }
            } else if layout.ends_instruction(events, other) {
                return false;
            } else {
                oldest = time;
                continues |= is_same_stage;
            }
        }
        continues
    }

    /// Tells the instruction's earlier events in this cycle and in its previous one of a new event.
    fn follow(&self, sequels: &mut [Sequel], events: &Batch, layout: &Layout, links: &Links, row: usize) -> Sequel {
        let stages = &events.columns[self.stage];
        let now = events.times[row];
        let mut sequel = Sequel { ends: layout.ends_instruction(events, row), ..Sequel::default() };
        let mut oldest = now.saturating_sub_unsigned(self.lifetime);
        for other in std::iter::successors(links.previous(row), |&other| links.previous(other)) {
            let time = events.times[other];
            let is_same_stage = stages.get(other) == stages.get(row);
            let earlier = &mut sequels[other];
            if time == now {
                if is_same_stage && (earlier.ends || !sequel.ends) {
                    return *earlier;
                }
                sequel.ends |= earlier.ends;
                earlier.ends = sequel.ends;
            } else if time < oldest || earlier.ends {
                break;
            } else {
                oldest = time;
                earlier.next = Some(now);
                earlier.is_continued |= is_same_stage;
            }
        }
        sequel
    }

    /// The earliest cycle from which a stay may go on, given that every cycle before `until` is complete.
    pub fn oldest_open(&mut self, events: &Batch, layout: &Layout, links: &Links, until: i64) -> i64 {
        let oldest_alive = until.saturating_sub_unsigned(self.lifetime);
        let start = self.first_open.max(events.times.partition_point(|&time| time < oldest_alive));
        let is_open = |&row: &usize| links.next(row).is_none() && !layout.ends_instruction(events, row);
        self.first_open = (start..self.rows).find(is_open).unwrap_or(self.rows);
        events.times.get(self.first_open).map_or(until, |&time| time.min(until))
    }

    pub fn memory_bytes(&self) -> usize {
        8 * self.firsts.words.capacity() + self.sequels.as_ref().map_or(0, Vec::capacity) * size_of::<Sequel>()
    }

    pub fn drop_oldest(&mut self, rows: usize) {
        self.rows -= rows;
        self.first_open -= rows;
        self.firsts.drop_oldest(rows);
        if let Some(sequels) = &mut self.sequels {
            sequels.drain(..rows);
        }
    }

    /// More events may still come from cycle `open` on.
    #[inline]
    pub fn test(&self, end: StayEnd, row: usize, time: i64, open: i128) -> Truth {
        if row >= self.rows {
            return Truth::Unknown;
        }
        let time = i128::from(time);
        let (answer, settled) = match (end, self.sequels.as_ref().map(|sequels| &sequels[row])) {
            (StayEnd::First, _) => (self.firsts.has(row), time <= open),
            (StayEnd::Last, None) => return Truth::Unknown,
            (StayEnd::Last, Some(sequel)) => match sequel.next {
                _ if sequel.ends => (true, true),
                Some(next) if sequel.is_continued => (false, i128::from(next) <= open),
                Some(next) => (true, i128::from(next) < open),
                None => (true, time + i128::from(self.lifetime) < open),
            },
        };
        if settled { answer.into() } else { Truth::Unknown }
    }
}

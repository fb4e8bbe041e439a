//! Finds where each instruction's stay in a stage begins and ends, for `first` and `last`.
//!
//! A stay goes on if the instruction's next cycle with any event has one in the same stage.

use tracewright_schemas::events::{Batch, Layout};

use super::index::Index;
use crate::logic::Truth;
use crate::syntax::StayEnd;

#[derive(Clone, Copy, Debug, Default)]
struct Mark {
    continues_stay: bool,
    is_continued: bool,
    /// The instruction ends in this event's cycle.
    ends: bool,
    /// The instruction's next cycle with an event.
    next: Option<i64>,
}

#[derive(Clone, Debug)]
pub(super) struct Stays {
    by_instruction: Index,
    stage: usize,
    lifetime: u64,
    marks: Vec<Mark>,
}

impl Stays {
    /// `None` if the trace cannot tell stages or instructions apart.
    pub fn new(layout: &Layout) -> Option<Stays> {
        let identity = Some(layout.identity()).filter(|columns| !columns.is_empty())?;
        Some(Stays {
            by_instruction: Index::new(identity),
            stage: layout.stage?,
            lifetime: layout.lifetime,
            marks: Vec::new(),
        })
    }

    pub fn extend(&mut self, events: &Batch, layout: &Layout, hashes: &mut Vec<u64>) {
        self.by_instruction.extend(events, events.len(), |row| row, hashes);
        for row in self.marks.len()..events.len() {
            let mark = self.link(events, row, layout.ends_instruction(events, row));
            self.marks.push(mark);
        }
    }

    /// Visits the instruction's earlier events in this cycle and in its previous one.
    fn link(&mut self, events: &Batch, row: usize, ends: bool) -> Mark {
        let index = &self.by_instruction;
        let same = |column: usize, other: usize| events.columns[column].get(other) == events.columns[column].get(row);
        let now = events.times[row];
        let mut mark = Mark { ends, ..Mark::default() };
        let mut oldest = now.saturating_sub_unsigned(self.lifetime);
        for other in std::iter::successors(index.older(row), |&other| index.older(other)) {
            let time = events.times[other];
            if time < oldest {
                break;
            }
            if !index.columns.iter().all(|&column| same(column, other)) {
                continue;
            }
            let earlier = &mut self.marks[other];
            if time == now {
                if same(self.stage, other) && (earlier.ends || !mark.ends) {
                    return *earlier;
                }
                mark.ends |= earlier.ends;
                earlier.ends = mark.ends;
            } else if earlier.ends {
                break;
            } else {
                oldest = time;
                earlier.next = Some(now);
                if same(self.stage, other) {
                    (earlier.is_continued, mark.continues_stay) = (true, true);
                }
            }
        }
        mark
    }

    pub fn memory_bytes(&self) -> usize {
        self.by_instruction.memory_bytes() + self.marks.capacity() * size_of::<Mark>()
    }

    pub fn drop_oldest(&mut self, rows: usize) {
        self.marks.drain(..rows);
        self.by_instruction.drop_oldest(rows);
    }

    /// More events may still come from cycle `open` on.
    #[inline]
    pub fn test(&self, end: StayEnd, row: usize, time: i64, open: i128) -> Truth {
        let Some(mark) = self.marks.get(row) else { return Truth::Unknown };
        let time = i128::from(time);
        let (answer, settled) = match (end, mark.next) {
            (StayEnd::First, _) => (!mark.continues_stay, time <= open),
            (StayEnd::Last, _) if mark.ends => (true, true),
            (StayEnd::Last, Some(next)) if mark.is_continued => (false, i128::from(next) <= open),
            (StayEnd::Last, Some(next)) => (true, i128::from(next) < open),
            (StayEnd::Last, None) => (true, time + i128::from(self.lifetime) < open),
        };
        if settled { answer.into() } else { Truth::Unknown }
    }
}

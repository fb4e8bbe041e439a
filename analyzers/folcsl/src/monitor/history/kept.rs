//! The events that have left the window and may still be the latest of their key.

use tracewright_schemas::events::Batch;

use crate::logic::Truth;
use crate::monitor::evaluate::NO_ROW;

/// Kept events have the rows from this one on, beyond every serial number.
const FIRST_KEPT_ROW: usize = usize::MAX / 2;

/// What the window knew of an event, beside its cells.
#[derive(Clone, Debug)]
pub(super) struct Facts {
    pub serial: usize,
    pub is_first: Truth,
    pub is_last: Truth,
    pub ordinals: Box<[Option<u64>]>,
}

/// In no order: an event takes the place of one that has been released.
#[derive(Clone, Debug, Default)]
pub(super) struct Kept {
    pub events: Batch,
    facts: Vec<Facts>,
    free: Vec<usize>,
}

impl Kept {
    /// `None` unless the row is a kept event's.
    #[inline]
    pub fn position(row: usize) -> Option<usize> {
        row.checked_sub(FIRST_KEPT_ROW).filter(|_| row != NO_ROW)
    }

    #[inline]
    pub fn facts(&self, row: usize) -> Option<&Facts> {
        self.facts.get(Kept::position(row)?)
    }

    pub fn len(&self) -> usize {
        self.facts.len() - self.free.len()
    }

    pub fn memory_bytes(&self) -> usize {
        let each = size_of::<Facts>() + self.facts.first().map_or(0, |facts| size_of_val(&*facts.ordinals));
        self.events.memory_bytes() + self.facts.capacity() * each + size_of_val(&self.free[..])
    }

    /// Copies a row of the window, and returns its new row.
    pub fn keep(&mut self, recent: &Batch, row: usize, facts: Facts) -> usize {
        let Some(position) = self.free.pop() else {
            self.events.columns.resize_with(recent.columns.len(), Default::default);
            self.events.append(recent, row..row + 1);
            self.facts.push(facts);
            return FIRST_KEPT_ROW + self.facts.len() - 1;
        };
        self.events.times[position] = recent.times[row];
        self.events.lines[position] = recent.lines[row];
        for (column, source) in self.events.columns.iter_mut().zip(&recent.columns) {
            column.kinds[position] = source.kinds[row];
            column.bits[position] = source.bits[row];
        }
        self.facts[position] = facts;
        FIRST_KEPT_ROW + position
    }

    /// Does nothing unless the row is a kept event's.
    pub fn release(&mut self, row: usize) {
        self.free.extend(Kept::position(row));
    }
}

/// Every event that is at hand.
#[derive(Clone, Copy)]
pub(super) struct Store<'a> {
    pub recent: &'a Batch,
    pub kept: &'a Kept,
    pub dropped: usize,
}

impl<'a> Store<'a> {
    /// `id` is the serial number of an event in the window, or the row of a kept one.
    #[inline]
    pub fn row(self, id: usize) -> usize {
        if id < FIRST_KEPT_ROW { id - self.dropped } else { id }
    }

    #[inline]
    pub fn locate(self, row: usize) -> (&'a Batch, usize) {
        Kept::position(row).map_or((self.recent, row), |position| (&self.kept.events, position))
    }
}

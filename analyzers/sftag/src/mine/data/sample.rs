//! Keeps stretches of events, spread evenly over all runs, in bounded memory.

use std::ops::Range;

use tracewright_schemas::events::{Batch, Cell, CellKind, Field, Layout, Rows, Texts};

use crate::mine::holdout::Place;

/// Long enough that most values which are read in a stretch were written in it.
const STRETCH_EVENTS: usize = 8192;
/// At nine bytes each.
const MOST_CELLS: usize = 8 << 20;
const MOST_EVENTS: usize = 400_000;
const MOST_SPELLINGS: usize = 10_000;

/// Whole cycles of one run, in the first run's layout.
pub(super) struct Stretch {
    pub events: Batch,
    number: u64,
    start: Place,
    /// [`Place::events`] at its end.
    end: u64,
}

impl Stretch {
    pub fn place(&self, row: usize) -> Place {
        let passed = (self.end - self.start.events) * row as u64 / self.events.len() as u64;
        Place { run: self.start.run, cycle: self.events.times[row], events: self.start.events + passed }
    }

    #[inline]
    pub fn cell(&self, column: Option<usize>, row: usize) -> Cell {
        column.map_or(Cell::EMPTY, |column| self.events.columns[column].get(row))
    }

    #[inline]
    pub fn identity(&self, layout: &Layout, row: usize) -> [Cell; 2] {
        [self.cell(layout.address, row), self.cell(layout.instance, row)]
    }
}

#[derive(Default)]
pub(in crate::mine) struct Sample {
    pub(super) stretches: Vec<Stretch>,
    pub(super) texts: Texts,
    /// Columns that some run lacks. A rule that used one would not fit that run.
    unshared: Vec<bool>,
    /// For each column, its place in the present run.
    sources: Vec<Option<usize>>,
    /// The present stretch's number, and its events so far.
    number: u64,
    filled: usize,
    /// The number of each stretch that is kept ends in this many zero bits.
    halvings: u32,
    kept_events: usize,
}

impl Sample {
    pub fn start_run(&mut self, first: &Layout, layout: &Layout) {
        self.sources = vec![None; first.column_count()];
        for (name, field) in &first.fields {
            if let (&Field::Column(column), Some(Field::Column(source))) = (field, layout.field(name)) {
                self.sources[column] = Some(source);
            }
        }
        if first == layout {
            self.sources = (0..first.column_count()).map(Some).collect();
        }
        self.unshared.resize(self.sources.len(), false);
        for (unshared, source) in self.unshared.iter_mut().zip(&self.sources) {
            *unshared |= source.is_none();
        }
        self.close_stretch();
    }

    /// Whether every run has this column, and it has more than one value.
    pub(super) fn has_varied(&self, column: usize) -> bool {
        let Some(first) = self.stretches.first().map(|stretch| stretch.events.columns[column].get(0)) else {
            return false;
        };
        let differs = |stretch: &Stretch| {
            let cells = &stretch.events.columns[column];
            cells.bits.iter().any(|&bits| bits != first.bits) || cells.kinds.iter().any(|&kind| kind != first.kind)
        };
        !self.unshared[column] && self.stretches.iter().any(differs)
    }

    fn close_stretch(&mut self) {
        self.number += u64::from(self.filled > 0);
        self.filled = 0;
    }

    /// The rows begin at `start`, and `end` is [`Place::events`] after them.
    pub fn add(&mut self, rows: &Rows<'_>, start: Place, end: u64) {
        let times = &rows.batch.times;
        let all = rows.range.clone();
        let events_at = |row: usize| start.events + (end - start.events) * (row - all.start) as u64 / all.len() as u64;
        let mut from = all.start;
        while from < all.end {
            let last_time = times[all.end.min(from + STRETCH_EVENTS - self.filled) - 1];
            let to = from + times[from..all.end].partition_point(|&time| time <= last_time);
            if self.number.trailing_zeros() >= self.halvings {
                self.keep(rows, from..to, Place { events: events_at(from), ..start }, events_at(to));
            }
            self.filled += to - from;
            if self.filled >= STRETCH_EVENTS {
                self.close_stretch();
            }
            from = to;
        }
    }

    fn keep(&mut self, rows: &Rows<'_>, range: Range<usize>, start: Place, end: u64) {
        if self.filled == 0 {
            let events = Batch::with_columns(self.sources.len());
            self.stretches.push(Stretch { events, number: self.number, start, end });
        }
        let Some(stretch) = self.stretches.last_mut() else { return };
        stretch.end = end;
        stretch.events.times.extend_from_slice(&rows.batch.times[range.clone()]);
        let length = stretch.events.len();
        for (column, source) in stretch.events.columns.iter_mut().zip(&self.sources) {
            if let Some(source) = source.map(|source| &rows.batch.columns[source]) {
                column.kinds.extend_from_slice(&source.kinds[range.clone()]);
                column.bits.extend_from_slice(&source.bits[range.clone()]);
                for row in range.clone().filter(|&row| source.kinds[row] == CellKind::LongText) {
                    let cell = source.get(row);
                    let spelling = rows.texts.spell(cell);
                    if Cell::parse(spelling.as_bytes()) == cell {
                        self.texts.remember(cell, spelling.as_bytes(), MOST_SPELLINGS);
                    }
                }
            }
            column.kinds.resize(length, CellKind::Empty);
            column.bits.resize(length, 0);
        }
        self.kept_events += range.len();
        while self.kept_events > MOST_EVENTS.min(MOST_CELLS / self.sources.len().max(1)) && self.stretches.len() > 1 {
            self.halvings += 1;
            self.stretches.retain(|stretch| stretch.number.trailing_zeros() >= self.halvings);
            self.kept_events = self.stretches.iter().map(|stretch| stretch.events.len()).sum();
        }
    }
}

//! What a monitor remembers of a run beside its window: tables of events by key, the events that those keep when they
//! leave the window, ordinals and occupancies.

mod kept;
mod key;
mod latest;
mod occupancy;
mod ordinal;
mod table;

use std::ops::Range;

use tracewright_schemas::events::{Batch, Cell, Layout};

use self::kept::{Kept, Store};
use self::occupancy::Occupancies;
use self::ordinal::Ordinals;
use self::table::Table;
use super::evaluate::{Evaluator, NEVER};
use super::ledger::Pivots;
use super::window::Window;
use super::{Monitor, clamp};
use crate::logic::Truth;
use crate::plan::{Job, RuleSet, Task};
use crate::syntax::StayEnd;

#[derive(Clone, Debug, Default)]
pub(super) struct History {
    tables: Vec<Table>,
    kept: Kept,
    ordinals: Vec<Ordinals>,
    occupancies: Option<Occupancies>,
    breaks: Breaks,
    /// Rows that have left the window. An event's serial number is that and its row.
    dropped: usize,
}

/// The cycles just before which something happened that the events do not show.
#[derive(Clone, Debug, Default)]
struct Breaks {
    /// In ascending order: those within the window or ahead of it, and the last before it.
    cycles: Vec<i64>,
    /// A break that no event precedes is only the run's start.
    first_event: Option<i64>,
    first_dropped: Option<i64>,
}

impl Breaks {
    fn is_after_an_event(&self, cycle: &i64) -> bool {
        self.first_event.is_some_and(|first| first < *cycle)
    }

    #[inline]
    fn last_until(&self, time: i64) -> Option<i64> {
        let before = &self.cycles[..self.cycles.partition_point(|&cycle| cycle <= time)];
        before.last().copied().filter(|cycle| self.is_after_an_event(cycle))
    }

    fn first(&self) -> Option<i64> {
        self.first_dropped.or_else(|| self.cycles.iter().copied().find(|cycle| self.is_after_an_event(cycle)))
    }

    fn drop_before(&mut self, time: i64) {
        self.first_dropped = self.first();
        let past = self.cycles.partition_point(|&cycle| cycle <= time);
        self.cycles.drain(..past.saturating_sub(1));
    }
}

impl History {
    pub fn new(rules: &RuleSet, layout: &Layout, slots: &[usize]) -> History {
        History {
            tables: rules.tables.keyed.values().map(|plan| Table::new(plan, slots)).collect(),
            ordinals: vec![Ordinals::default(); rules.counters.ordinals.len()],
            occupancies: Occupancies::new(&rules.counters, layout),
            ..History::default()
        }
    }

    fn is_unused(&self) -> bool {
        self.tables.is_empty() && self.ordinals.is_empty() && self.occupancies.is_none()
    }

    /// How many events, kinds and instructions it holds that the window does not.
    pub fn held(&self) -> usize {
        let kinds: usize = self.ordinals.iter().map(Ordinals::kinds).sum();
        self.kept.len() + kinds + self.occupancies.as_ref().map_or(0, Occupancies::in_flight)
    }

    pub fn memory_bytes(&self) -> usize {
        let tables = self.tables.iter().map(Table::memory_bytes);
        let ordinals = self.ordinals.iter().map(Ordinals::memory_bytes);
        let occupancies = self.occupancies.iter().map(Occupancies::memory_bytes);
        self.kept.memory_bytes() + tables.chain(ordinals).chain(occupancies).sum::<usize>()
    }

    /// `None` if it is unknown.
    #[inline]
    pub fn occupancy(&self, id: usize, cycle: i64) -> Option<u64> {
        self.occupancies.as_ref()?.at(id, cycle)
    }

    /// `None` if it is unknown, or the row is a phantom's.
    #[inline]
    pub fn ordinal(&self, id: usize, row: usize) -> Option<u64> {
        match self.ordinals[id].of_rows.get(row) {
            Some(&ordinal) => ordinal,
            None => self.kept.facts(row)?.ordinals[id],
        }
    }

    /// `None` unless the row is a kept event's.
    #[cold]
    pub fn kept_cell(&self, column: usize, row: usize) -> Option<Cell> {
        Kept::position(row).map(|position| self.kept.events.columns[column].get(position))
    }

    /// `None` unless the row is a kept event's.
    #[inline]
    pub fn kept_stay(&self, end: StayEnd, row: usize) -> Option<Truth> {
        self.kept.facts(row).map(|facts| if end == StayEnd::First { facts.is_first } else { facts.is_last })
    }

    /// The same for one event, wherever it is held.
    pub fn serial(&self, row: usize) -> usize {
        self.kept.facts(row).map_or_else(|| self.dropped + row, |facts| facts.serial)
    }
}

impl Window {
    fn store(&self) -> Store<'_> {
        Store { recent: &self.events, kept: &self.history.kept, dropped: self.history.dropped }
    }

    /// The batch that holds a row, be it the window's or a kept event's, and the position in it.
    pub fn locate(&self, row: usize) -> (&Batch, usize) {
        self.store().locate(row)
    }

    /// Takes note of the rows that have just been appended.
    pub fn extend_history(&mut self, rules: &RuleSet, layout: &Layout, new: Range<usize>) {
        if self.history.is_unused() || new.is_empty() {
            return;
        }
        let history = &mut self.history;
        history.breaks.first_event.get_or_insert(self.events.times[new.start]);
        if let Some(occupancies) = &mut history.occupancies {
            occupancies.extend(&self.events, new.clone(), layout, &history.breaks);
        }
        // Each may read the ordinals before it.
        for (id, definition) in rules.counters.ordinals.values().enumerate() {
            let mut ordinals = std::mem::take(&mut self.history.ordinals[id]);
            ordinals.extend(definition, layout.stage, &mut Evaluator::new(rules, self, NEVER), new.clone());
            self.history.ordinals[id] = ordinals;
        }
    }

    /// Gives a table the rows of its selection that it has not seen.
    pub fn extend_table(&mut self, rules: &RuleSet, position: usize) {
        let end = self.history.dropped + self.events.len();
        let seen = std::mem::replace(&mut self.history.tables[position].seen, end);
        if seen == end {
            return;
        }
        let start = seen.saturating_sub(self.history.dropped);
        let plan = &rules.tables.keyed[position];
        let selected = &self.selections[plan.selection];
        let new = &selected[selected.partition_point(|&row| (row as usize) < start)..];
        let mut tables = std::mem::take(&mut self.history.tables);
        tables[position].extend(plan, &mut Evaluator::new(rules, self, NEVER), new);
        self.history.tables = tables;
    }

    /// Call it while the oldest `rows` are still in the window.
    pub fn keep_from_oldest(&mut self, rows: usize) {
        let Some(&time) = self.events.times[..rows].last() else { return };
        let History { tables, kept, ordinals, occupancies, breaks, dropped } = &mut self.history;
        let facts_of = |row: usize| {
            let stay = |end| {
                self.stays.as_ref().map_or(Truth::Unknown, |stays| stays.test(end, row, self.events.times[row], NEVER))
            };
            kept::Facts {
                serial: *dropped + row,
                is_first: stay(StayEnd::First),
                is_last: stay(StayEnd::Last),
                ordinals: ordinals.iter().map(|ordinals| ordinals.of_rows[row]).collect(),
            }
        };
        let last_break = breaks.last_until(time).unwrap_or(i64::MIN);
        let leaving = table::Leaving { recent: &self.events, dropped: *dropped, rows, last_break, facts_of: &facts_of };
        for table in tables {
            table.drop_oldest(&leaving, kept);
        }
        for ordinals in ordinals {
            ordinals.of_rows.drain(..rows);
        }
        if let Some(occupancies) = occupancies {
            occupancies.drop_before(time);
        }
        breaks.drop_before(time);
        *dropped += rows;
    }
}

impl Monitor {
    pub(super) fn break_history(&mut self, cycle: i64) {
        let history = &mut self.window.history;
        if history.is_unused() {
            return;
        }
        let cycles = &mut history.breaks.cycles;
        if let Err(position) = cycles.binary_search(&cycle) {
            cycles.insert(position, cycle);
        }
        // Pivots after it may have been judged already.
        if cycle < self.until {
            self.doubt_from(cycle, |job| job.uses_counters || job.uses_kept_events);
        }
    }

    /// Counts start afresh after a break, which is right for a reset but not for time that a waveform lacks.
    pub(super) fn doubt_counts_after_a_break(&mut self) {
        if let Some(cycle) = self.window.history.breaks.first() {
            self.doubt_from(cycle, |job| job.uses_counters);
        }
    }

    fn doubt_from(&mut self, cycle: i64, is_affected: fn(&Job) -> bool) {
        for (job, score) in self.rules.jobs.iter().zip(&mut self.scores) {
            if !is_affected(job) {
                continue;
            }
            if matches!(job.task, Task::Existence { .. }) {
                score.inconclusive = score.inconclusive.saturating_add(1);
            }
            let from = clamp(i128::from(cycle) - job.reach.high);
            score.doubts.add(Pivots { from, to: i64::MAX, anchor: None }, 1);
        }
    }
}

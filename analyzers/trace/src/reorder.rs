//! Puts events that come a little late back in time order.

use std::ops::{Range, RangeInclusive};

use tracewright_schemas::events::{Batch, CellKind, Rows, Texts};

use crate::instances::Instances;
use crate::sorter::Sorter;
use crate::{RunEnd, Sink};

pub(crate) struct Reorder {
    /// Parsers append here. They may leave out columns that are empty in every row.
    pub pending: Batch,
    slack: u64,
    /// Rows before this one have been checked for lateness.
    admitted: usize,
    /// Rows before this one are in time order.
    sorted: usize,
    /// Rows that the last release left behind.
    held: usize,
    newest: i64,
    promised: i64,
    sorter: Sorter,
    /// Numbers the rows of a table without instances, once they are in order.
    pub instances: Option<Box<Instances>>,
}

impl Reorder {
    pub fn new(columns: usize, slack: u64) -> Reorder {
        let pending = Batch::with_columns(columns);
        Reorder {
            pending,
            slack,
            admitted: 0,
            sorted: 0,
            held: 0,
            newest: i64::MIN,
            promised: i64::MIN,
            sorter: Sorter::default(),
            instances: None,
        }
    }

    pub fn slack(&self) -> u64 {
        self.slack
    }

    /// Only before the first row.
    pub fn set_slack(&mut self, slack: u64) {
        self.slack = slack;
    }

    /// The rows that have come since the last call of `admit`.
    pub fn new_rows(&self) -> Range<usize> {
        self.admitted..self.pending.len()
    }

    /// Whether all `count` rows on these lines are still here, however the input was split and flushed.
    pub fn must_hold(&self, lines: RangeInclusive<u64>, count: u64) -> bool {
        let rows = || self.pending.times.iter().copied().zip(&self.pending.lines);
        let wanted = || rows().filter(|(_, line)| lines.contains(line)).map(|(time, _)| time);
        let newest = rows().filter(|(_, line)| *line <= lines.end()).map(|(time, _)| time).fold(self.newest, i64::max);
        wanted().count() as u64 == count && wanted().all(|time| newest.abs_diff(time) <= self.slack)
    }

    /// Gives the rows that are held the instances that they would have if no others came.
    pub fn number_held(&mut self, texts: &Texts) {
        if let Some(mut instances) = self.instances.clone() {
            let count = self.pending.len();
            instances.number(&mut self.pending, count, texts);
        }
    }

    /// The latest cycle among the admitted rows.
    pub fn newest(&self) -> i64 {
        self.newest
    }

    /// The parser knows that no event before `time` is still to come.
    pub fn promise(&mut self, time: i64) {
        self.promised = self.promised.max(time);
    }

    fn fill_short_columns(&mut self) {
        let count = self.pending.len();
        for column in &mut self.pending.columns {
            column.kinds.resize(count, CellKind::Empty);
            column.bits.resize(count, 0);
        }
    }

    /// Takes out the new rows that are too late. That depends on the order of rows alone, never on
    /// how the input was split.
    pub fn admit(&mut self, end: &mut RunEnd, texts: &Texts, sink: &mut dyn Sink) {
        self.fill_short_columns();
        let start = self.admitted;
        let times = &self.pending.times[start..];
        end.events += times.len() as u64;
        if times.first().is_none_or(|&first| first >= self.newest) && times.is_sorted() {
            self.newest = times.last().copied().unwrap_or(self.newest);
            if self.sorted == start {
                self.sorted = self.pending.len();
            }
        } else {
            let mut in_time = Vec::with_capacity(times.len());
            for (row, &time) in (start..).zip(times) {
                self.newest = self.newest.max(time);
                let lateness = self.newest.abs_diff(time);
                if lateness <= self.slack {
                    in_time.push(row);
                    continue;
                }
                if end.late.count == 0 {
                    end.late.first_line = self.pending.lines[row];
                }
                end.late.count += 1;
                end.late.slack_needed = end.late.slack_needed.max(lateness);
                sink.late(Rows { batch: &self.pending, range: row..row + 1, texts });
            }
            if in_time.len() < times.len() {
                self.pending.rearrange(start, &in_time);
            }
        }
        self.admitted = self.pending.len();
    }

    pub fn release(&mut self, eager: bool, texts: &Texts, sink: &mut dyn Sink) {
        // Waiting until the held rows have doubled keeps the cost of sorting and moving them linear.
        if eager || self.pending.len() >= 2 * self.held {
            self.sort();
            let is_learning = |instances: &Instances| !instances.is_ready(&self.pending, self.settled_until());
            let until =
                if self.instances.as_deref().is_some_and(is_learning) { i64::MIN } else { self.settled_until() };
            self.hand_on(self.pending.times.partition_point(|&time| time < until), until, texts, sink);
        }
    }

    /// Of a run that was cut off, events within the slack may have been lost.
    pub fn release_all(&mut self, cut: bool, texts: &Texts, sink: &mut dyn Sink) {
        self.sort();
        self.hand_on(self.pending.len(), if cut { self.settled_until() } else { self.newest }, texts, sink);
    }

    fn settled_until(&self) -> i64 {
        self.newest.saturating_sub_unsigned(self.slack).max(self.promised.min(self.newest))
    }

    fn sort(&mut self) {
        let times = &self.pending.times;
        if let Some(&earliest) = times[self.sorted..].iter().min() {
            let start = times[..self.sorted].partition_point(|&time| time <= earliest);
            self.sorter.sort(&mut self.pending, start);
        }
    }

    fn hand_on(&mut self, count: usize, until: i64, texts: &Texts, sink: &mut dyn Sink) {
        // Pieces of about this many rows keep an analyzer's window in the processor's cache.
        const PIECE: usize = 4096;
        if let Some(instances) = self.instances.as_mut().filter(|_| count > 0) {
            instances.number(&mut self.pending, count, texts);
        }
        let times = &self.pending.times[..count];
        let mut start = 0;
        loop {
            let end = times.get(start + PIECE).map_or(count, |&edge| times.partition_point(|&time| time <= edge));
            sink.events(
                Rows { batch: &self.pending, range: start..end, texts },
                times.get(end).map_or(until, |&next| next.min(until)),
            );
            start = end;
            if start == count {
                break;
            }
        }
        self.pending.remove(0..count);
        self.held = self.pending.len();
        (self.admitted, self.sorted) = (self.held, self.held);
    }
}

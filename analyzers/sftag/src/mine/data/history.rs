//! Replays reads and writes in one order, to find the write that each read would see.

use foldhash::HashMap;
use tracewright_schemas::events::Cell;

use super::Context;
use super::column::Column;
use super::events::Order;
use super::rows::RowSet;
use super::table::Table;

#[derive(Clone, Copy)]
enum Step {
    /// A new stretch begins, and nothing is known of what came before.
    Forget,
    Read(u32),
    Write(u32),
}

/// The rows of two tables, merged.
pub(super) struct History {
    pub order: Order,
    steps: Vec<Step>,
    reads: usize,
}

/// The values of two columns, numbered alike. An empty cell is no key.
pub(super) struct Keys {
    read: Vec<Option<u16>>,
    written: Vec<Option<u16>>,
    count: usize,
}

impl Keys {
    /// `None` unless most keys that are read are also written.
    pub fn new(read: &Column, written: &Column, rows: usize) -> Option<Keys> {
        let values = written.values.iter().map(|&(cell, _)| cell).filter(|&cell| cell != Cell::EMPTY);
        let numbers: HashMap<Cell, u16> = values.zip(0..).collect();
        let uses = read.values.iter().filter(|(cell, _)| *cell != Cell::EMPTY);
        let known: usize = uses.clone().filter(|(cell, _)| numbers.contains_key(cell)).map(|(_, count)| count).sum();
        let number = |column: &Column| column.cells.iter().take(rows).map(|cell| numbers.get(cell).copied()).collect();
        let overlaps = 3 * known >= uses.map(|(_, count)| count).sum();
        overlaps.then(|| Keys { read: number(read), written: number(written), count: numbers.len() })
    }

    pub fn read_only_in(mut self, rows: &RowSet) -> Keys {
        for (row, key) in self.read.iter_mut().enumerate() {
            *key = key.filter(|_| rows.contains(row));
        }
        self
    }
}

/// A read, the write under its key, and the latest write under any.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub read: usize,
    pub write: usize,
    pub any_write: usize,
}

impl History {
    pub fn new(context: &Context<'_>, readers: &Table, writers: &Table, order: Order) -> History {
        // Out of order, a write that belongs before a read near a stretch's edge may lie beyond that edge.
        let is_inside = |event| {
            let times = &context.stretch(event).events.times;
            let edges = [times[0], times[times.len() - 1]];
            order != Order::Instance
                || edges.iter().all(|edge| edge.abs_diff(context.time(event)) > context.phrases.life / 4)
        };
        let reads = readers.events.iter().zip(0..).filter(|(event, _)| is_inside(**event));
        let reads = reads.map(|(&event, row)| (context.rank(order, event), Step::Read(row)));
        let writes = writers.events.iter().zip(0..).map(|(&event, row)| (context.rank(order, event), Step::Write(row)));
        // The sort is stable, so a read comes before a write of its own rank.
        let mut ranked: Vec<_> = reads.chain(writes).collect();
        ranked.sort_by_key(|&(rank, _)| rank);
        let mut steps = Vec::new();
        for stretch in ranked.chunk_by(|(first, _), (second, _)| first.0 == second.0) {
            steps.push(Step::Forget);
            steps.extend(stretch.iter().map(|&(_, step)| step));
        }
        History { order, steps, reads: readers.len() }
    }

    /// Stops at the first row for which `keys` has none. Only the rows in `writing` write.
    pub fn links(&self, keys: &Keys, writing: &RowSet) -> Vec<Link> {
        let mut links = Vec::with_capacity(self.reads.min(keys.read.len()));
        let mut latest = vec![None; keys.count];
        let mut any_write = 0;
        for &step in &self.steps {
            match step {
                Step::Forget => latest.fill(None),
                Step::Read(read) => {
                    let Some(key) = keys.read.get(read as usize) else { break };
                    let write = key.and_then(|key| latest[usize::from(key)]);
                    links.extend(write.map(|write| Link { read: read as usize, write, any_write }));
                }
                Step::Write(write) => {
                    let write = write as usize;
                    let Some(key) = keys.written.get(write) else { break };
                    if let Some(key) = key.filter(|_| writing.contains(write)) {
                        latest[usize::from(key)] = Some(write);
                        any_write = write;
                    }
                }
            }
        }
        links
    }
}

//! Numbers the events of each kind from 0.

use std::ops::Range;

use foldhash::HashMap;

use super::key::{Key, Order};
use crate::logic::{Ordinal, Truth};
use crate::monitor::evaluate::Evaluator;

/// One event of the cycle that is being numbered.
struct Arrival {
    kind: Key,
    order: Option<Order>,
    counts: Truth,
    row: usize,
}

/// Throughout, `None` is unknown.
#[derive(Clone, Debug, Default)]
pub(super) struct Ordinals {
    pub of_rows: Vec<Option<u64>>,
    /// How many of each kind have come since the last break.
    counts: HashMap<Key, Option<u64>>,
    last_break: Option<i64>,
}

impl Ordinals {
    pub fn kinds(&self) -> usize {
        self.counts.len()
    }

    pub fn memory_bytes(&self) -> usize {
        self.of_rows.capacity() * size_of::<Option<u64>>() + self.counts.capacity() * size_of::<(Key, Option<u64>)>()
    }

    /// `new` are whole cycles.
    pub fn extend(
        &mut self,
        definition: &Ordinal,
        stage: Option<usize>,
        evaluator: &mut Evaluator<'_>,
        new: Range<usize>,
    ) {
        let window = evaluator.window;
        let columns: Vec<usize> =
            stage.into_iter().chain(definition.per.iter().map(|&slot| window.slots[slot])).collect();
        self.of_rows.resize(new.end, None);
        let mut arrivals = Vec::new();
        let mut row = new.start;
        for cycle in window.events.times[new].chunk_by(|time, next| time == next) {
            let last_break = window.history.breaks.last_until(cycle[0]);
            if last_break != self.last_break {
                self.last_break = last_break;
                self.counts.clear();
            }
            arrivals.clear();
            for _ in cycle {
                let mut kind = Key::default();
                for (position, &column) in columns.iter().enumerate() {
                    kind.set(position, window.events.columns[column].get(row));
                }
                evaluator.bound[definition.variable] = evaluator.binding(row);
                let order = evaluator.order(&definition.order);
                arrivals.push(Arrival { kind, order, counts: evaluator.truth(&definition.condition), row });
                row += 1;
            }
            arrivals.sort_unstable_by(|a, b| a.kind.cmp(&b.kind).then_with(|| a.order.cmp(&b.order)));
            for alike in arrivals.chunk_by(|arrival, next| arrival.kind == next.kind) {
                self.number(alike);
            }
        }
    }

    /// `alike` are a cycle's events of one kind, in order.
    fn number(&mut self, alike: &[Arrival]) {
        let mut fresh = Some(0);
        let kind = alike[0].kind;
        // A kind of which nothing counts takes no room.
        let count = if alike.iter().all(|arrival| arrival.counts == Truth::False) {
            self.counts.get_mut(&kind).unwrap_or(&mut fresh)
        } else {
            self.counts.entry(kind).or_insert(Some(0))
        };
        // An event with no place in the order might come anywhere among those that count.
        let has_no_order = alike.iter().any(|arrival| arrival.order.is_none());
        for tied in alike.chunk_by(|arrival, next| has_no_order || arrival.order == next.order) {
            let counted = tied.iter().filter(|arrival| arrival.counts != Truth::False).count();
            for arrival in tied {
                let rivals = counted - usize::from(arrival.counts != Truth::False);
                self.of_rows[arrival.row] = count.filter(|_| rivals == 0);
            }
            let is_known = tied.iter().all(|arrival| arrival.counts != Truth::Unknown);
            *count = count.filter(|_| is_known).map(|count| count + counted as u64);
        }
    }
}

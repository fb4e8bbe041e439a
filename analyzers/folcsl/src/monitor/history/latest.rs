//! Evaluates the searches that go through a table.

use super::key::Order;
use super::table::{Entry, List, Table};
use crate::logic::{Latest, Lookup, PIVOT, Truth};
use crate::monitor::evaluate::{Binding, Evaluator};
use crate::syntax::Quantifier;

/// Where the candidates of one `latest` may be.
struct Scope<'a> {
    table: &'a Table,
    /// The reference's place in the order.
    reference: Order,
    low: i64,
    high: i64,
}

/// The greatest candidates so far.
struct Greatest {
    order: Order,
    time: i64,
    is_certain: bool,
}

impl<'a> Evaluator<'a> {
    pub fn latest(&mut self, latest: &Latest) -> Truth {
        // An event that decides either quantifier at once.
        let decisive = Truth::from(latest.quantifier == Quantifier::Exists);
        let start = self.tied.len();
        let mut truth = Truth::Unknown;
        if self.find_latest(latest).is_some() {
            truth = decisive.negated_if(true);
            for position in start..self.tied.len() {
                self.bound[latest.search.variable] = self.tied[position];
                let own = self.truth(&latest.body);
                if own == decisive {
                    truth = own;
                    break;
                } else if own == Truth::Unknown {
                    truth = own;
                }
            }
        }
        self.tied.truncate(start);
        truth
    }

    /// The greatest candidates, in the order of the trace. `None` if they are unknown.
    pub fn latest_events(&mut self, latest: &Latest) -> Option<Vec<Binding>> {
        let start = self.tied.len();
        let found = self.find_latest(latest);
        let mut events = self.tied.split_off(start);
        events.reverse();
        found.map(|()| events)
    }

    /// Pushes the greatest candidates on `tied`. `None` if they are unknown.
    fn find_latest(&mut self, latest: &Latest) -> Option<()> {
        let lookup = latest.search.access.lookup.as_ref()?;
        let (low, high) = self.time_range(&latest.search);
        if low > high {
            return Some(());
        }
        // An event that has yet to come might be the latest.
        let high = Some(high as i64).filter(|&high| self.is_whole(high))?;
        let history = &self.window.history;
        let now = self.bound[PIVOT].time.max(self.bound[latest.reference].time);
        let last_break = history.breaks.last_until(now).filter(|_| latest.is_unlimited());
        let low = last_break.unwrap_or(low as i64);
        let scope = Scope { table: &history.tables[lookup.table], reference: self.order(&latest.order)?, low, high };
        let lists = scope.table.lists(&self.key(&lookup.key)?);
        let mut greatest = None;
        for list in lists.clone() {
            self.find_in(list, latest, &scope, &mut greatest);
        }
        let store = self.window.store();
        let may_hide_one = |floor: Entry| {
            floor.time >= low
                && greatest.as_ref().is_none_or(|found| found.order < scope.table.ordering.of(&floor, store))
        };
        let rivals_from = greatest.as_ref().filter(|_| latest.is_ordered_by_time()).map_or(low, |found| found.time);
        let is_known = greatest.as_ref().map_or(last_break.is_none(), |found| found.is_certain)
            && !lists.filter_map(|list| list.floor).any(may_hide_one)
            && !scope.table.has_unordered(rivals_from, high);
        is_known.then_some(())
    }

    /// Walks down a list from the reference, as far as an event may match or tie with the greatest.
    fn find_in(&mut self, list: &List, latest: &Latest, scope: &Scope<'_>, greatest: &mut Option<Greatest>) {
        let search = &latest.search;
        let store = self.window.store();
        let order_of = |entry: &Entry| scope.table.ordering.of(entry, store);
        let entries = list.entries();
        let end = if latest.is_ordered_by_time() {
            let reference_time = self.bound[latest.reference].time;
            entries.partition_point(|entry| {
                entry.time <= scope.high && (entry.time < reference_time || order_of(entry) < scope.reference)
            })
        } else {
            entries.partition_point(|entry| order_of(entry) < scope.reference)
        };
        for entry in entries[..end].iter().rev() {
            let order = order_of(entry);
            if entry.newest < scope.low || greatest.as_ref().is_some_and(|found| order < found.order) || !self.step() {
                return;
            }
            if !(scope.low..=scope.high).contains(&entry.time) {
                continue;
            }
            let binding = Binding { row: store.row(entry.id), time: entry.time };
            self.bound[search.variable] = binding;
            let truth = self.all(search.access.residual.iter().map(|&position| &search.conjuncts[position]));
            if truth != Truth::False {
                let found = greatest.get_or_insert(Greatest { order, time: entry.time, is_certain: true });
                found.is_certain &= entry.is_certain && truth == Truth::True;
                if !found.is_certain {
                    return;
                }
                self.tied.push(binding);
            }
        }
    }

    /// The rows from cycle `low` to `high` that may have the key. `None` if that is unknown.
    pub fn rows_by_key(
        &mut self,
        lookup: &Lookup,
        low: i64,
        high: i64,
    ) -> Option<impl Iterator<Item = usize> + use<'a>> {
        let window = self.window;
        let lists = window.history.tables[lookup.table].lists(&self.key(&lookup.key)?);
        let in_range = move |list: &'a List| {
            let entries = list.entries();
            let first = entries.partition_point(|entry| entry.time < low);
            entries[first..].iter().take_while(move |entry| entry.time <= high)
        };
        Some(lists.flat_map(in_range).map(|entry| window.store().row(entry.id)))
    }
}

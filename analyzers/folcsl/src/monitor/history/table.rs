//! Events by key, each key's in order, so that the latest before any place is found by bisection.

use std::ops::RangeInclusive;

use indexmap::IndexMap;
use tracewright_schemas::events::{Batch, Field};

use super::kept::{Facts, Kept, Store};
use super::key::{Key, Order};
use crate::logic::Truth;
use crate::monitor::evaluate::Evaluator;
use crate::plan::Keyed;

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    /// As [`Store::row`] takes it.
    pub id: usize,
    pub time: i64,
    /// No entry before this one in its list is newer.
    pub newest: i64,
    /// It is known to pass the table's tests and to have its list's key.
    pub is_certain: bool,
}

/// Most keys of a join have one event, which then needs no allocation.
#[derive(Clone, Debug)]
enum Entries {
    One(Entry),
    Many(Vec<Entry>),
}

/// The events of one key, in ascending order.
#[derive(Clone, Debug)]
pub(super) struct List {
    entries: Entries,
    /// If some have been forgotten, a kept one that is greater than them all.
    pub floor: Option<Entry>,
}

impl List {
    #[inline]
    pub fn entries(&self) -> &[Entry] {
        match &self.entries {
            Entries::One(entry) => std::slice::from_ref(entry),
            Entries::Many(entries) => entries,
        }
    }

    fn entries_mut(&mut self) -> &mut Vec<Entry> {
        match self.entries {
            Entries::Many(ref mut entries) => entries,
            Entries::One(only) => {
                self.entries = Entries::Many(vec![only]);
                self.entries_mut()
            }
        }
    }
}

/// The oldest rows of the window, as they are about to leave it.
pub(super) struct Leaving<'a> {
    pub recent: &'a Batch,
    pub dropped: usize,
    pub rows: usize,
    /// What came before this cycle is of no more use.
    pub last_break: i64,
    pub facts_of: &'a dyn Fn(usize) -> Facts,
}

impl Leaving<'_> {
    /// Whether the event leaves now, or has left and been kept.
    fn is_old(&self, id: usize) -> bool {
        id < self.dropped + self.rows || Kept::position(id).is_some()
    }
}

/// The columns that put a table's events in order.
#[derive(Clone, Debug)]
pub(super) struct Ordering(Vec<Field>);

impl Ordering {
    /// Every entry has numbers in these columns.
    #[inline]
    pub fn of(&self, entry: &Entry, store: Store<'_>) -> Order {
        let mut order = Order::default();
        for (field, place) in self.0.iter().zip(&mut order) {
            *place = match *field {
                Field::Time => entry.time.into(),
                Field::Column(column) => {
                    let (batch, row) = store.locate(store.row(entry.id));
                    batch.columns[column].get(row).integer().unwrap_or_default()
                }
            };
        }
        order
    }
}

#[derive(Clone, Debug)]
pub(super) struct Table {
    pub ordering: Ordering,
    /// The serial number of the first event that it has not been offered.
    pub seen: usize,
    keeps: bool,
    lists: IndexMap<Key, List, foldhash::fast::RandomState>,
    has_unknown_keys: bool,
    /// If it keeps events: the serial number of each one in the window, and the position of its list.
    members: Vec<(usize, usize)>,
    /// The cycles of the events that have no place in the order, ascending. Those before the window are joined.
    unordered: Vec<RangeInclusive<i64>>,
}

impl Table {
    pub fn new(plan: &Keyed, slots: &[usize]) -> Table {
        let field = |slot: &Option<usize>| slot.map_or(Field::Time, |slot| Field::Column(slots[slot]));
        Table {
            ordering: Ordering(plan.order.iter().map(field).collect()),
            seen: 0,
            keeps: plan.keeps,
            lists: IndexMap::default(),
            has_unknown_keys: false,
            members: Vec::new(),
            unordered: Vec::new(),
        }
    }

    /// The events with this key, and then those that might have it.
    #[inline]
    pub fn lists(&self, key: &Key) -> impl Iterator<Item = &List> + Clone + use<'_> {
        let unknown = if self.has_unknown_keys { self.lists.get(&Key::UNKNOWN) } else { None };
        self.lists.get(key).into_iter().chain(unknown)
    }

    #[inline]
    pub fn has_unordered(&self, low: i64, high: i64) -> bool {
        let first = self.unordered.partition_point(|cycles| *cycles.end() < low);
        self.unordered.get(first).is_some_and(|cycles| *cycles.start() <= high)
    }

    pub fn memory_bytes(&self) -> usize {
        let lists = self.lists.capacity() * size_of::<(Key, List, [usize; 2])>();
        lists + self.members.capacity() * size_of::<(usize, usize, Entry)>() + size_of_val(&self.unordered[..])
    }

    /// `rows` are the new ones of the table's selection.
    pub fn extend(&mut self, plan: &Keyed, evaluator: &mut Evaluator<'_>, rows: &[u32]) {
        let store = evaluator.window.store();
        for &row in rows {
            let binding = evaluator.binding(row as usize);
            evaluator.bound[plan.variable] = binding;
            let truth = evaluator.all(plan.tests.iter());
            if truth == Truth::False {
                continue;
            }
            let time = binding.time;
            if self.ordering.0.iter().any(|&field| store.recent.get(field, binding.row).integer().is_none()) {
                self.unordered.push(time..=time);
                continue;
            }
            let key = evaluator.key(&plan.key);
            self.has_unknown_keys |= key.is_none();
            let is_certain = truth == Truth::True && key.is_some();
            let entry = Entry { id: store.dropped + binding.row, time, newest: time, is_certain };
            self.insert(key.unwrap_or(Key::UNKNOWN), entry, store);
        }
    }

    fn insert(&mut self, key: Key, entry: Entry, store: Store<'_>) {
        let place = self.lists.entry(key);
        if self.keeps {
            self.members.push((entry.id, place.index()));
        }
        let list = match place {
            indexmap::map::Entry::Occupied(list) => list.into_mut(),
            indexmap::map::Entry::Vacant(place) => {
                place.insert(List { entries: Entries::One(entry), floor: None });
                return;
            }
        };
        let entries = list.entries_mut();
        let order = self.ordering.of(&entry, store);
        let comes_before = |other: &Entry| self.ordering.of(other, store) <= order;
        // Events come nearly in order, so the place is at the end or near it.
        let position =
            if entries.last().is_none_or(comes_before) { entries.len() } else { entries.partition_point(comes_before) };
        for greater in &mut entries[position..] {
            greater.newest = entry.time;
        }
        entries.insert(position, entry);
    }

    pub fn drop_oldest(&mut self, leaving: &Leaving<'_>, kept: &mut Kept) {
        let last_time = leaving.recent.times[leaving.rows - 1];
        let old = self.unordered.partition_point(|cycles| *cycles.end() <= last_time);
        if old > 1 {
            let joined = *self.unordered[0].start()..=*self.unordered[old - 1].end();
            self.unordered.splice(..old, [joined]);
        }
        if !self.keeps {
            self.lists.retain(|_, list| match &mut list.entries {
                Entries::One(entry) => !leaving.is_old(entry.id),
                Entries::Many(entries) => {
                    entries.retain(|entry| !leaving.is_old(entry.id));
                    !entries.is_empty()
                }
            });
            return;
        }
        let left = self.members.partition_point(|&(id, _)| leaving.is_old(id));
        let mut touched: Vec<usize> = self.members.drain(..left).map(|(_, list)| list).collect();
        touched.sort_unstable();
        touched.dedup();
        for position in touched {
            self.keep_greatest(position, leaving, kept);
        }
    }

    /// Of a list's old events, keeps the greatest and any that tie with it.
    fn keep_greatest(&mut self, position: usize, leaving: &Leaving<'_>, kept: &mut Kept) {
        let list = &mut self.lists[position];
        let order_of = |entry: &Entry, kept: &Kept| {
            self.ordering.of(entry, Store { recent: leaving.recent, kept, dropped: leaving.dropped })
        };
        let matters = |entry: &Entry| entry.time >= leaving.last_break;
        let greatest = list.entries().iter().rfind(|entry| leaving.is_old(entry.id) && matters(entry));
        let greatest = greatest.map(|entry| order_of(entry, kept));
        let mut has_forgotten = list.floor.as_ref().is_some_and(matters);
        let mut floor = None;
        let entries = list.entries_mut();
        entries.retain_mut(|entry| {
            if !leaving.is_old(entry.id) {
                return true;
            }
            if !matters(entry) || Some(order_of(entry, kept)) != greatest {
                has_forgotten |= matters(entry);
                kept.release(entry.id);
                return false;
            }
            if Kept::position(entry.id).is_none() {
                let row = entry.id - leaving.dropped;
                entry.id = kept.keep(leaving.recent, row, (leaving.facts_of)(row));
            }
            floor = Some(*entry);
            true
        });
        // A key that was busy once must not hold its room for ever.
        if let [only] = entries[..] {
            list.entries = Entries::One(only);
        }
        list.floor = floor.filter(|_| has_forgotten);
    }
}

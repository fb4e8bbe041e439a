//! Picks the events of a stage out of the sample, and puts them in the order in which a rule would take them.

use foldhash::HashMap;
use tracewright_folcsl::quote;
use tracewright_schemas::events::{Cell, CellKind, Field};

use super::Context;
use super::sample::{Sample, Stretch};
use crate::mine::holdout::Place;
use crate::mine::phrases::{Exit, Phrases, Retirement};

/// An event of the sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Event {
    pub stretch: u32,
    pub row: u32,
}

/// The columns after `by`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    Time,
    TimeThen(usize),
    Instance,
}

/// Events of different stretches are never compared.
pub(super) type Rank = (u32, i128, i128);

/// The columns that rules may be about, with their names.
pub(super) fn free_columns<'a>(sample: &Sample, phrases: &Phrases<'a>) -> Vec<(&'a str, usize)> {
    let layout = phrases.layout;
    let mut columns = Vec::new();
    for (name, field) in &layout.fields {
        let &Field::Column(column) = field else { continue };
        let has_role = [layout.address, layout.instance, layout.stage, layout.done].contains(&Some(column));
        let is_logged = phrases.habits.logged_columns.is_none_or(|logged| logged.contains(&name.as_str()));
        // A role's letter hides a column of that name.
        if !has_role && is_logged && layout.field(name) == Some(*field) && sample.has_varied(column) {
            columns.push((name.as_str(), column));
        }
    }
    columns
}

impl<'a> Context<'a> {
    #[inline]
    pub fn stretch(&self, event: Event) -> &'a Stretch {
        self.stretches[event.stretch as usize]
    }

    #[inline]
    pub fn cell(&self, column: Option<usize>, event: Event) -> Cell {
        self.stretch(event).cell(column, event.row as usize)
    }

    #[inline]
    pub fn time(&self, event: Event) -> i64 {
        self.stretch(event).events.times[event.row as usize]
    }

    pub fn place(&self, event: Event) -> Place {
        self.stretch(event).place(event.row as usize)
    }

    #[inline]
    pub fn identity(&self, event: Event) -> (u32, [Cell; 2]) {
        (event.stretch, self.stretch(event).identity(self.phrases.layout, event.row as usize))
    }

    #[inline]
    pub fn instance(&self, event: Event) -> i128 {
        self.cell(self.phrases.layout.instance, event).integer().unwrap_or(0)
    }

    pub fn free_columns(&self) -> impl Iterator<Item = (&'a str, usize)> + use<'a, '_> {
        self.columns.iter().copied()
    }

    pub fn events_of(&self, stage: &str) -> &[Event] {
        self.stages.get(stage).map_or(&[], Vec::as_slice)
    }

    /// The first event of each stay.
    pub fn entries_of(&self, stage: &str) -> Vec<Event> {
        let mut seen: HashMap<(u32, [Cell; 2]), i64> = HashMap::default();
        let is_first = |&event: &Event| {
            let time = self.time(event);
            seen.insert(self.identity(event), time).is_none_or(|previous| time.abs_diff(previous) > 1)
        };
        let events = self.events_of(stage).iter().copied();
        if self.phrases.has_repeats { events.filter(is_first).collect() } else { events.collect() }
    }

    pub fn retirements(&self, exit: &Exit) -> Vec<Event> {
        let events = self.events_of(&exit.stage).iter().copied();
        match exit.retirement {
            Retirement::Every => events.collect(),
            Retirement::First => self.entries_of(&exit.stage),
            Retirement::Done => {
                events.filter(|&event| self.cell(self.phrases.layout.done, event).kind != CellKind::Empty).collect()
            }
        }
    }

    #[inline]
    pub fn rank(&self, order: Order, event: Event) -> Rank {
        match order {
            Order::Time => (event.stretch, self.time(event).into(), 0),
            Order::TimeThen(column) => {
                (event.stretch, self.time(event).into(), self.cell(Some(column), event).integer().unwrap_or(0))
            }
            Order::Instance => (event.stretch, self.instance(event), 0),
        }
    }

    /// Sorts events of one stage into program order, as far as it can be told, and says how.
    pub fn put_in_order(&self, events: &mut [Event]) -> Order {
        let instance = self.phrases.layout.instance.filter(|_| self.phrases.is_numbered);
        let mut order = instance.or_else(|| self.lane_of(events)).map_or(Order::Time, Order::TimeThen);
        events.sort_by_key(|&event| self.rank(order, event));
        if instance.is_some() && !events.is_sorted_by_key(|&event| self.rank(Order::Instance, event)) {
            order = Order::Instance;
            events.sort_by_key(|&event| self.rank(order, event));
        }
        order
    }

    /// A column of small numbers that tells apart the events of each cycle.
    fn lane_of(&self, events: &[Event]) -> Option<usize> {
        const MOST_LANES: i128 = 8;
        let is_tie = |pair: &&[Event]| self.rank(Order::Time, pair[0]) == self.rank(Order::Time, pair[1]);
        let ties: Vec<&[Event]> = events.windows(2).filter(is_tie).collect();
        let is_lane = |&column: &usize| {
            let lane = |event| self.cell(Some(column), event).integer().filter(|lane| (0..MOST_LANES).contains(lane));
            ties.iter().all(|pair| lane(pair[0]).zip(lane(pair[1])).is_some_and(|(first, second)| first != second))
        };
        self.free_columns().map(|(_, column)| column).find(is_lane).filter(|_| !ties.is_empty())
    }

    /// What stands between `latest w` and `where`.
    pub fn by(&self, order: Order) -> String {
        match order {
            Order::Time => String::new(),
            Order::TimeThen(column) => format!(" by t, {}", self.phrases.column(column)),
            Order::Instance => " by c".into(),
        }
    }

    /// A value as a rule writes it, unless it is a long text whose spelling was not kept.
    pub fn literal(&self, cell: Cell) -> Option<String> {
        /// Larger numbers are addresses or data.
        const DECIMAL_BELOW: u64 = 256;
        let text = self.sample.texts.spell(cell);
        match cell.kind {
            CellKind::Unsigned if cell.bits >= DECIMAL_BELOW => Some(format!("{:#x}", cell.bits)),
            CellKind::Negative => Some(text.into()),
            _ => (Cell::parse(text.as_bytes()) == cell).then(|| quote(&text)),
        }
    }
}

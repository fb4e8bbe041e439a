//! Columns that hold a state or a cause, such as an exception's: which values they take, and for which classes.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use tracewright_folcsl::quote;
use tracewright_schemas::events::{Cell, Field};

use super::Context;
use super::events::Event;
use super::riscv::{self, OPCODE};
use crate::mine::draft::{BREAK, Draft};
use crate::mine::phrases::{column_name, one_of};

const MOST_STATES: usize = 12;
const LARGEST_CODE: i128 = 255;
/// Where every value has come in this many of the parts that are held out, no other is expected.
const FEWEST_PARTS: usize = 3;
/// A value belongs to some classes if those are at most this share of the events.
const CONFINED_SHARE: f64 = 0.34;
/// Enough events to tell whether a column holds instruction words.
const PROBED_EVENTS: usize = 1000;

/// The events with some value, or some value and class.
#[derive(Default)]
struct Tally {
    events: u64,
    parts: BTreeSet<usize>,
}

impl Tally {
    fn add(&mut self, context: &Context<'_>, event: Event) {
        self.events += 1;
        if self.parts.len() < FEWEST_PARTS {
            self.parts.insert(context.part_of(event));
        }
    }

    fn is_usual(&self) -> bool {
        self.parts.len() >= FEWEST_PARTS
    }
}

/// The class column, or else the opcode.
struct Classifier {
    column: usize,
    is_word: bool,
    term: String,
}

impl Classifier {
    fn new(context: &Context<'_>, events: &[Event]) -> Option<Classifier> {
        let named = context.options.class_column.as_ref().and_then(|name| context.phrases.layout.field(name));
        let probe = |column: usize| -> Vec<Cell> {
            events.iter().take(PROBED_EVENTS).map(|&event| context.cell(Some(column), event)).collect()
        };
        if let Some(Field::Column(column)) = named {
            return Some(Classifier { column, is_word: false, term: format!("z.{}", context.phrases.column(column)) });
        }
        let is_word = |&(_, column): &(&str, usize)| {
            let cells = probe(column);
            riscv::are_words(&cells) && cells.iter().any(|cell| cell.bits > u16::MAX.into())
        };
        let (name, column) = context.free_columns().find(is_word)?;
        Some(Classifier { column, is_word: true, term: format!("z.{}[{}:{}]", column_name(name), OPCODE.0, OPCODE.1) })
    }

    fn of(&self, context: &Context<'_>, event: Event) -> Cell {
        let cell = context.cell(Some(self.column), event);
        if self.is_word { riscv::field(cell.bits, OPCODE).into() } else { cell }
    }
}

struct States<'a> {
    context: &'a Context<'a>,
    stage: &'a str,
    name: &'a str,
    events: u64,
    values: BTreeMap<Cell, Tally>,
}

pub(super) fn write(context: &Context<'_>, stage: &str, draft: &mut Draft<'_>) {
    let events = context.events_of(stage);
    let classifier = Classifier::new(context, events);
    for (name, column) in context.free_columns() {
        if classifier.as_ref().is_some_and(|classifier| classifier.column == column) {
            continue;
        }
        let Some(values) = tally(context, events, column).filter(are_states) else { continue };
        let states = States { context, stage, name, events: events.len() as u64, values };
        states.vocabulary(draft);
        if let Some(classifier) = &classifier {
            states.owners(column, classifier, draft);
        }
    }
}

/// `None` if there are too many values.
fn tally(context: &Context<'_>, events: &[Event], column: usize) -> Option<BTreeMap<Cell, Tally>> {
    let mut values: Vec<(Cell, Tally)> = Vec::new();
    for &event in events {
        let cell = context.cell(Some(column), event);
        let position = match values.iter().position(|(known, _)| *known == cell) {
            Some(position) => position,
            None if values.len() == MOST_STATES => return None,
            None => {
                values.push((cell, Tally::default()));
                values.len() - 1
            }
        };
        values[position].1.add(context, event);
    }
    Some(values.into_iter().collect())
}

/// A state has one value for "nothing special", which most events have. Counts, sizes and registers do not, and which
/// of those occur is up to the stimulus.
fn are_states(values: &BTreeMap<Cell, Tally>) -> bool {
    let events: u64 = values.values().map(|tally| tally.events).sum();
    let numbers: Vec<i128> = values.keys().filter_map(|cell| cell.integer()).collect();
    let span = numbers.iter().max().zip(numbers.iter().min()).map_or(0, |(most, least)| most - least);
    let is_count = numbers.len() > 2 && span <= 2 * numbers.len() as i128;
    let is_data = numbers.iter().any(|number| number.abs() > LARGEST_CODE);
    let has_usual = values.values().any(|tally| 2 * tally.events > events);
    // An event that only marks something rare, such as a trap, has a cause each time.
    let are_causes = numbers.len() > 2 && !is_count;
    values.len() > 1 && !is_count && !is_data && (has_usual || are_causes)
}

impl States<'_> {
    fn term(&self) -> String {
        format!("z.{}", column_name(self.name))
    }

    fn set(&self, term: &str, values: impl Iterator<Item = Cell>) -> Option<String> {
        let literals: Option<Vec<String>> = values.map(|value| self.context.literal(value)).collect();
        literals.map(|literals| one_of(term, literals))
    }

    fn vocabulary(&self, draft: &mut Draft<'_>) {
        let numbers = self.values.keys().filter(|cell| cell.integer().is_some()).count();
        // Names come from a list, and a flag has no third value to take.
        if numbers <= 2 || !self.values.values().all(Tally::is_usual) || self.events < self.context.options.min_support
        {
            return;
        }
        let Some(set) = self.set(&self.term(), self.values.keys().copied()) else { return };
        let formula = format!("forall z, z.s = {} => {set}", quote(self.stage));
        let comment = format!("In {}, {} takes no other values.", self.stage, self.name);
        draft.add(format!("values_of_{}_in_{}", self.name, self.stage), comment, self.events, formula);
    }

    /// The values that only a few classes have, and the classes that always have an unusual value.
    fn owners(&self, column: usize, classifier: &Classifier, draft: &mut Draft<'_>) {
        let context = self.context;
        let mut pairs: HashMap<(Cell, Cell), Tally> = HashMap::default();
        for &event in context.events_of(self.stage) {
            pairs
                .entry((context.cell(Some(column), event), classifier.of(context, event)))
                .or_default()
                .add(context, event);
        }
        let pairs: BTreeMap<(Cell, Cell), Tally> = pairs.into_iter().collect();
        let size_of = |class: Cell| {
            pairs.iter().filter(|((_, own), _)| *own == class).map(|(_, tally)| tally.events).sum::<u64>()
        };
        let mut claims = Vec::new();
        let mut support = 0;
        for (&value, tally) in &self.values {
            let owners: Vec<(Cell, &Tally)> =
                pairs.iter().filter(|((own, _), _)| *own == value).map(|(&(_, class), tally)| (class, tally)).collect();
            let share = owners.iter().map(|&(class, _)| size_of(class)).sum::<u64>() as f64 / self.events as f64;
            let is_settled =
                4 * tally.events >= context.options.min_support && owners.iter().all(|(_, tally)| tally.is_usual());
            if !is_settled || share > CONFINED_SHARE || value == Cell::EMPTY {
                continue;
            }
            let has_value = self.set(&self.term(), [value].into_iter());
            let is_owner = self.set(&classifier.term, owners.iter().map(|&(class, _)| class));
            let is_always = owners.iter().all(|&(class, tally)| tally.events == size_of(class));
            let connective = if is_always && tally.events >= context.options.min_support { "<=>" } else { "=>" };
            claims.extend(has_value.zip(is_owner).map(|(value, owner)| format!("({value} {connective} {owner})")));
            support += tally.events;
        }
        if !claims.is_empty() {
            let formula =
                format!("forall z, z.s = {} =>{BREAK}{}", quote(self.stage), claims.join(&format!("{BREAK}and ")));
            let comment = format!("In {}, some values of {} belong to some classes.", self.stage, self.name);
            draft.add(format!("classes_of_{}_in_{}", self.name, self.stage), comment, support, formula);
        }
    }
}

//! How soon an instruction can enter a stage after one whose result it needs.
//!
//! Two instructions are taken to depend on each other where a column of the younger equals another of the older. If
//! such pairs are never as close as other pairs often are, something holds them apart.

use std::collections::BTreeMap;

use tracewright_schemas::events::Cell;

use super::Context;
use super::column::{Column, Role};
use super::events::Event;
use super::table::Table;
use crate::mine::draft::{BREAK, Draft};
use crate::mine::phrases::one_of;

/// Pairs are looked at up to this many cycles apart, either way.
const REACH: i64 = 6;
const DISTANCES: usize = 2 * REACH as usize + 1;
/// That a class keeps its distance is believed once this many of its pairs would have been closer by chance.
const CHANCES: f64 = 20.0;
/// And that there is such a distance at all, once this many of all classes' would.
const CHANCES_IN_ALL: f64 = 50.0;
/// Enough for the widest cores. It bounds the work where a trace has all its events in a few cycles.
const MOST_NEIGHBOURS: usize = 8 * DISTANCES;
const MOST_KEYS: usize = 5;

/// Pairs by their distance, from the least on.
#[derive(Clone, Copy, Default)]
struct Counts {
    all: [u64; DISTANCES],
    dependent: [u64; DISTANCES],
}

impl Counts {
    fn least(&self) -> Option<usize> {
        self.dependent.iter().position(|&count| count > 0)
    }

    /// How many dependent pairs chance would have put closer than `least`.
    fn expected_closer(&self, least: usize) -> f64 {
        let share = self.dependent.iter().sum::<u64>() as f64 / self.all[least..].iter().sum::<u64>().max(1) as f64;
        share * self.all[..least].iter().sum::<u64>() as f64
    }
}

/// Rows of the readers' and the writers' table, and the place of their distance in [`Counts`].
type Pair = (usize, usize, usize);

fn pairs(context: &Context<'_>, readers: &Table, writers: &Table) -> Vec<Pair> {
    let moment = |event: Event| (event.stretch, context.time(event));
    let mut by_time: Vec<usize> = (0..writers.len()).collect();
    by_time.sort_by_key(|&row| moment(writers.events[row]));
    let mut pairs = Vec::new();
    for (read, &reader) in readers.events.iter().enumerate() {
        let (stretch, time) = moment(reader);
        let from = by_time.partition_point(|&row| moment(writers.events[row]) < (stretch, time.saturating_sub(REACH)));
        for &write in by_time[from..].iter().take(MOST_NEIGHBOURS) {
            let writer = writers.events[write];
            if moment(writer) > (stretch, time.saturating_add(REACH)) {
                break;
            }
            if context.instance(writer) < context.instance(reader) {
                pairs.push((read, write, (time - context.time(writer) + REACH) as usize));
            }
        }
    }
    pairs
}

pub(super) fn keys_of(table: &Table) -> impl Iterator<Item = &Column> + Clone {
    table.columns.iter().filter(|column| column.may_be_key() && !column.has_many_values()).take(MOST_KEYS)
}

/// `known` are the names of keys that values were seen to pass between. If there are none, all are tried.
pub(super) fn write(
    context: &Context<'_>,
    readers: &Table,
    writers: &Table,
    known: &[[String; 2]],
    draft: &mut Draft<'_>,
) {
    let both = keys_of(readers).flat_map(|read| keys_of(writers).map(move |written| [read, written]));
    let is_tried = |[read, written]: &[&Column; 2]| match known {
        [] => read.name != written.name,
        _ => known.iter().any(|names| names[0] == read.name && names[1] == written.name),
    };
    let tried: Vec<[&Column; 2]> = both.filter(is_tried).collect();
    let pairs = if tried.is_empty() { Vec::new() } else { pairs(context, readers, writers) };
    for keys in tried {
        Study { context, tables: [readers, writers], keys }.write(&pairs, draft);
    }
}

/// Of the reader, and of the writer.
struct Study<'a> {
    context: &'a Context<'a>,
    tables: [&'a Table; 2],
    keys: [&'a Column; 2],
}

impl Study<'_> {
    fn class(&self, side: usize) -> Option<&Column> {
        self.tables[side].with_role(Role::Class).map(|column| &self.tables[side].columns[column])
    }

    /// By the writer's class, and then the reader's.
    fn count(&self, pairs: &[Pair]) -> BTreeMap<Cell, BTreeMap<Cell, Counts>> {
        let [read_key, written_key] = self.keys;
        let idle = [Some(Cell::EMPTY), read_key.zero_register()];
        let class_of = |class: Option<&Column>, row: usize| class.map_or(Cell::EMPTY, |class| class.cells[row]);
        let classes = [self.class(0), self.class(1)];
        let mut counts: BTreeMap<Cell, BTreeMap<Cell, Counts>> = BTreeMap::new();
        for of_read in pairs.chunk_by(|first, second| first.0 == second.0) {
            let read = of_read[0].0;
            if idle.contains(&Some(read_key.cells[read])) {
                continue;
            }
            // An older write that the latest one replaces holds nothing up.
            let writes = of_read.iter().map(|&(_, write, _)| write);
            let needed = writes.filter(|&write| written_key.cells[write] == read_key.cells[read]);
            let latest = needed.max_by_key(|&write| self.context.instance(self.tables[1].events[write]));
            for &(_, write, distance) in of_read {
                let of_writer = counts.entry(class_of(classes[1], write)).or_default();
                let counts = of_writer.entry(class_of(classes[0], read)).or_default();
                counts.all[distance] += 1;
                counts.dependent[distance] += u64::from(latest == Some(write));
            }
        }
        counts
    }

    fn write(&self, pairs: &[Pair], draft: &mut Draft<'_>) {
        // By the least distance and the readers' classes: the writers' classes, and the pairs at that distance.
        let mut rules: BTreeMap<(usize, Vec<Cell>), (Vec<Cell>, u64)> = BTreeMap::new();
        for (writer, by_reader) in self.count(pairs) {
            let keeping = |least: usize| {
                let keeps =
                    move |counts: &Counts| counts.least() == Some(least) && counts.expected_closer(least) >= CHANCES;
                by_reader.iter().filter(move |(_, counts)| keeps(counts))
            };
            let evidence = |least: usize| keeping(least).map(|(_, counts)| counts.expected_closer(least)).sum::<f64>();
            let Some(least) = (1..DISTANCES).max_by(|&first, &second| evidence(first).total_cmp(&evidence(second)))
            else {
                continue;
            };
            let at_wall: u64 = keeping(least).map(|(_, counts)| counts.dependent[least]).sum();
            if evidence(least) >= CHANCES_IN_ALL && 2 * at_wall >= self.context.options.min_support {
                let rule = rules.entry((least, keeping(least).map(|(&class, _)| class).collect())).or_default();
                rule.0.push(writer);
                rule.1 += at_wall;
            }
        }
        for ((least, readers), (writers, support)) in rules {
            self.add(least as i64 - REACH, [&readers, &writers], support, draft);
        }
    }

    fn add(&self, least: i64, classes: [&[Cell]; 2], support: u64, draft: &mut Draft<'_>) {
        let [read_key, written_key] = self.keys;
        let [readers, writers] = self.tables;
        let mut tests = [vec![readers.condition("z")], Vec::new()];
        for (side, values) in classes.into_iter().enumerate() {
            let literals: Option<Vec<String>> = values.iter().map(|&value| self.context.literal(value)).collect();
            let Some(literals) = literals else { return };
            tests[side].extend(self.class(side).map(|class| one_of(&class.term, literals)));
        }
        let idle = [read_key.cells.contains(&Cell::EMPTY).then_some(Cell::EMPTY), read_key.zero_register()];
        let idle = idle.into_iter().flatten().filter_map(|value| self.context.literal(value));
        tests[0].extend(idle.map(|value| format!("{} != {value}", read_key.term)));
        let of_writer: String = tests[1].iter().map(|test| format!("{test} => ")).collect();
        let formula = format!(
            "forall z, {} =>{BREAK}forall latest w by c where {} and {} = {} and z.t - w.t <= {REACH} and w.t - z.t <= {REACH},\
             {BREAK}{of_writer}z.t - w.t >= {least}",
            tests[0].join(" and "),
            writers.condition("w"),
            written_key.term,
            read_key.term
        );
        let comment = format!(
            "An instruction whose {} is an older one's {} enters {} at least {least} cycle(s) after that one's {}.",
            read_key.name, written_key.name, readers.stage, writers.stage
        );
        draft.add(
            format!("distance_{}_{}_after_{}", read_key.name, readers.stage, writers.stage),
            comment,
            support,
            formula,
        );
    }
}

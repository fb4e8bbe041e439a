//! Rules about the values that events carry, from a sample of the events.
//!
//! A `table` has a row for each instruction that retires, since one that is flushed may carry anything. Each search
//! (`latest`, `writes`, `results`) makes claims about those rows, `guard` finds the classes in which a claim always
//! holds, and `write` puts that into FOLCSL. `constant`, `states`, `memory`, `distance` and `flush`
//! choose their classes themselves.

mod cases;
mod column;
mod constant;
mod distance;
mod events;
mod flush;
mod function;
mod guard;
mod history;
mod latest;
mod memory;
mod operand;
mod operation;
mod results;
mod riscv;
mod rows;
mod sample;
mod states;
mod table;
mod unexplained;
mod write;
mod writes;

use indexmap::IndexMap;
use tracewright_folcsl::quote;
use tracewright_schemas::events::{Cell, ROLLBACK};

use self::cases::Cases;
use self::events::Event;
use self::results::Results;
pub(super) use self::sample::Sample;
use self::sample::Stretch;
use self::table::Table;
use self::write::Subject;
use super::MineOptions;
use super::draft::Draft;
use super::holdout::Holdout;
use super::phrases::{Exit, Phrases};

/// Where the sample has more retirements than this, only some of its stretches are searched.
const MOST_ROWS: usize = 40_000;

struct Context<'a> {
    sample: &'a Sample,
    stretches: Vec<&'a Stretch>,
    /// Those that rules may be about, with their names.
    columns: Vec<(&'a str, usize)>,
    /// The events of each stage, in the order of the stretches and of time.
    stages: IndexMap<String, Vec<Event>>,
    phrases: &'a Phrases<'a>,
    options: &'a MineOptions,
    holdout: Holdout,
}

pub(super) fn write(sample: &Sample, phrases: &Phrases<'_>, options: &MineOptions, draft: &mut Draft<'_>) {
    let stages = IndexMap::new();
    let columns = events::free_columns(sample, phrases);
    let mut context =
        Context { sample, stretches: Vec::new(), columns, stages, phrases, options, holdout: draft.holdout };
    context.take_every(1);
    let most_retired = phrases.exits.iter().map(|exit| context.retirements(exit).len()).max().unwrap_or(0);
    if most_retired > MOST_ROWS {
        context.take_every(most_retired.div_ceil(MOST_ROWS));
    }
    flush::write(&context, draft);
    for stage in context.stages.keys().filter(|_| phrases.has_repeats && context.has_data()) {
        constant::through_stalls(&context, stage, draft);
    }
    // Which values go together in one run is mostly up to its program.
    for stage in context.stages.keys().filter(|_| context.holdout.is_by_run()) {
        states::write(&context, stage, draft);
    }
    let mut writers = None;
    let mut dependences = Vec::new();
    for exit in &phrases.exits {
        dependences.extend(context.search_retirements(exit, &mut writers, draft));
    }
    if phrases.is_numbered {
        context.search_distances(&dependences, draft);
    }
}

impl Context<'_> {
    fn take_every(&mut self, step: usize) {
        self.stretches = self.sample.stretches.iter().step_by(step).collect();
        let mut stages: IndexMap<Cell, Vec<Event>, foldhash::fast::RandomState> = IndexMap::default();
        for (stretch, number) in self.stretches.iter().zip(0..) {
            for row in 0..stretch.events.len() {
                let event = Event { stretch: number, row: row as u32 };
                stages.entry(stretch.cell(self.phrases.layout.stage, row)).or_default().push(event);
            }
        }
        stages.retain(|&stage, _| stage != Cell::EMPTY && self.literal(stage).is_some());
        self.stages =
            stages.into_iter().map(|(stage, events)| (self.sample.texts.spell(stage).into(), events)).collect();
    }

    fn part_of(&self, event: Event) -> usize {
        self.holdout.part_of(self.place(event))
    }

    /// Whether there is a column beside the class.
    fn has_data(&self) -> bool {
        let class = self.options.class_column.as_deref().unwrap_or_default();
        self.columns.iter().any(|(name, _)| !name.eq_ignore_ascii_case(class))
    }

    fn exit_of(&self, stage: &str) -> Option<&Exit> {
        self.phrases.exits.iter().find(|exit| exit.stage == stage)
    }

    fn retirement_table(&self, exit: &Exit, variable: &str) -> Table {
        Table::new(self, &exit.stage, self.retirements(exit), variable, |event| self.phrases.retires_in(event, exit))
    }

    /// Any stage's events may be writes.
    fn writer_tables(&self) -> Vec<Table> {
        let table_of = |stage: &String| {
            let condition = |event: &str| format!("{event}.s = {}", quote(stage));
            let mut table = match self.exit_of(stage) {
                Some(exit) => self.retirement_table(exit, "w"),
                None => Table::new(self, stage, self.events_of(stage).into(), "w", condition),
            };
            table.add_fields();
            table
        };
        self.stages.keys().filter(|&stage| stage != ROLLBACK).map(table_of).collect()
    }

    /// Returns the names of the keys under which values were seen to be read and written.
    fn search_retirements(
        &self,
        exit: &Exit,
        writers: &mut Option<Vec<Table>>,
        draft: &mut Draft<'_>,
    ) -> Vec<[String; 2]> {
        let mut table = self.retirement_table(exit, "z");
        if (table.len() as u64) < self.options.min_support {
            return Vec::new();
        }
        table.join(self);
        constant::along_instructions(self, &table, draft);
        let mut cases = Cases::new(self, &table);
        let mut dependences = Vec::new();
        if latest::may_take_part(&table) {
            let subject = Subject { context: self, table: &table, cases: &cases };
            dependences = latest::write(&subject, writers.get_or_insert_with(|| self.writer_tables()), draft);
        }
        memory::write(&Subject { context: self, table: &table, cases: &cases }, draft);
        let mut inputs: Vec<usize> = dependences.iter().map(|dependence| dependence.read_value).collect();
        inputs.sort_unstable();
        if inputs.len() > 1 {
            operand::add_comparisons(&mut table, &inputs);
            cases = Cases::new(self, &table);
        }
        Results::new(&Subject { context: self, table: &table, cases: &cases }, &inputs).write(draft);
        dependences.into_iter().map(|dependence| dependence.keys).collect()
    }

    /// From an older instruction's entry into the same stage, and from its retirement.
    fn search_distances(&self, known: &[[String; 2]], draft: &mut Draft<'_>) {
        let entry_table = |stage: &str, variable: &str| {
            Table::new(self, stage, self.entries_of(stage), variable, |event| self.phrases.enters(event, stage))
        };
        // In a log of retirements alone, the time only counts instructions.
        if self.stages.len() < 2 || !self.has_data() {
            return;
        }
        let retirements: Vec<Table> = self.phrases.exits.iter().map(|exit| self.retirement_table(exit, "w")).collect();
        if retirements.iter().all(|table| distance::keys_of(table).next().is_none()) {
            return;
        }
        for stage in self.stages.keys().filter(|&stage| stage != ROLLBACK && self.exit_of(stage).is_none()) {
            let readers = entry_table(stage, "z");
            for writers in [&entry_table(stage, "w")].into_iter().chain(&retirements) {
                distance::write(self, &readers, writers, known, draft);
            }
        }
    }
}

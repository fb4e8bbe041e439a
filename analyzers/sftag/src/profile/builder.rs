//! Counts one run's events into a [`Profile`].

use tracewright_schemas::did_you_mean;
use tracewright_schemas::events::{Cell, Field, Layout, ROLLBACK, Rows};

use super::columns::Columns;
use super::counts::{Counts, MOST_VALUES};
use super::lives::{Key, Life, Lives};
use super::sheet::{ColumnTallies, Sheet};
use super::{Profile, Spellings, outcomes};
use crate::tracker::{StageSet, has_flush_name, members};
use crate::{CLASS_COLUMNS, FlowError, Selection};

/// A column with more values is no class, but perhaps a disassembly.
const MOST_CLASSES: usize = 200;
const MOST_COLUMNS: usize = 128;
/// A waveform's transfers have no class, and are told apart by this column.
const BUS_COLUMN: &str = "bus";
/// In entries into stages. Whenever there are [`MOST_STRETCHES`], they are joined in pairs.
const FIRST_STRETCH: u64 = 512;
const MOST_STRETCHES: usize = 16;

/// The instruction that entered a stage last.
#[derive(Clone, Copy)]
struct Entrant {
    class: usize,
    time: i64,
    address: Cell,
}

struct Stage {
    is_flush: bool,
    latest: Option<Entrant>,
    /// The latest number of each column.
    numbers: Vec<Option<u64>>,
}

/// Builds one run's [`Profile`], in bounded memory.
pub struct ProfileBuilder {
    layout: Layout,
    stage_column: usize,
    /// The name of the first of `class_fields`. A row's class is in the first of these that has a value.
    class_column: Option<String>,
    class_fields: Vec<Field>,
    /// Those without a role, and their names.
    columns: Vec<usize>,
    column_names: Vec<Cell>,
    filters: Vec<(Field, bool, Vec<Cell>)>,
    sample_below: u64,

    stage_names: Vec<Cell>,
    stages: Vec<Stage>,
    /// The first is the empty one.
    classes: indexmap::IndexSet<Cell, foldhash::fast::RandomState>,
    spellings: Spellings,
    lives: Lives,
    /// The instructions that end with the present cycle.
    ending: Vec<Key>,
    now: i64,

    sheet: Sheet,
    sheet_start: Option<i64>,
    sheet_entries: u64,
    stretch_entries: u64,
    stretches: Vec<Counts>,
}

impl ProfileBuilder {
    /// The class is the column `selection.split_by`, or else the first of the usual names that the trace has.
    pub fn new(layout: &Layout, selection: &Selection) -> Result<ProfileBuilder, FlowError> {
        let required = |name: &String| {
            let missing = || FlowError::NoColumn { name: name.clone(), hint: did_you_mean(name, layout.names()) };
            layout.field(name).ok_or_else(missing)
        };
        let mut filters = Vec::new();
        for (name, is_in, values) in &selection.filters {
            filters.push((required(name)?, *is_in, values.iter().map(|value| Cell::parse(value.as_bytes())).collect()));
        }
        let class = match &selection.split_by {
            Some(name) => Some(required(name)?),
            None => CLASS_COLUMNS.iter().find_map(|name| layout.field(name)),
        };
        let class_fields: Vec<Field> = class.into_iter().chain(layout.field(BUS_COLUMN)).collect();
        let class_column = layout.fields.iter().find(|(_, field)| class_fields.first() == Some(field));
        let class_column = class_column.map(|(name, _)| name.clone());
        let roles = [layout.address, layout.instance, layout.stage, layout.done];
        let mut spellings = Spellings::default();
        let mut columns = Vec::new();
        let mut column_names = Vec::new();
        for (name, field) in &layout.fields {
            let &Field::Column(column) = field else { continue };
            if !roles.contains(&Some(column)) && !class_fields.contains(field) && columns.len() < MOST_COLUMNS {
                let cell = Cell::parse(name.as_bytes());
                spellings.insert(cell, name.clone());
                columns.push(column);
                column_names.push(cell);
            }
        }
        Ok(ProfileBuilder {
            layout: layout.clone(),
            stage_column: layout.stage.ok_or(FlowError::NoStage)?,
            class_column,
            class_fields,
            columns,
            column_names,
            filters,
            sample_below: selection.sample.map_or(u64::MAX, |share| (share * u64::MAX as f64) as u64),
            stage_names: Vec::new(),
            stages: Vec::new(),
            classes: [Cell::EMPTY].into_iter().collect(),
            spellings,
            lives: Lives::default(),
            ending: Vec::new(),
            now: i64::MIN,
            sheet: Sheet::default(),
            sheet_start: None,
            sheet_entries: 0,
            stretch_entries: FIRST_STRETCH,
            stretches: Vec::new(),
        })
    }

    /// Saves the work of cutting the run into stretches, which only [a few runs](Profile::needs_stretches) need.
    #[must_use]
    pub fn without_stretches(self) -> ProfileBuilder {
        ProfileBuilder { stretch_entries: u64::MAX, ..self }
    }

    /// Takes events in time order.
    pub fn events(&mut self, rows: &Rows<'_>) -> Result<(), FlowError> {
        let batch = rows.batch;
        // Out of `self`, so that a life can be held while it is counted.
        let mut lives = std::mem::take(&mut self.lives);
        for row in rows.range.clone() {
            if batch.times[row] != self.now || self.sheet_start.is_none() {
                self.begin_cycle(batch.times[row], &mut lives);
            }
            let cell = |column: Option<usize>| column.map_or(Cell::EMPTY, |column| batch.columns[column].get(row));
            let key = [cell(self.layout.address), cell(self.layout.instance)];
            if self.layout.ends_instruction(batch, row) {
                self.ending.push(key);
            }
            let stage = cell(Some(self.stage_column));
            if stage != Cell::EMPTY && self.selects(key, rows, row) {
                let stage = self.stage_number(stage, rows)?;
                self.count_event(lives.get(key), stage, key[0], rows, row);
            }
        }
        self.lives = lives;
        Ok(())
    }

    /// `last_cycle` is the one that the run says it reached, if it does.
    pub fn finish(mut self, last_cycle: Option<i64>) -> Profile {
        let end = last_cycle.unwrap_or(self.now).max(self.now);
        let rest = self.take_sheet(end.saturating_add(1));
        match self.stretches.last_mut() {
            Some(last) => last.merge(&rest),
            None => self.stretches.push(rest),
        }
        let class_column = self.class_column.filter(|_| self.classes.len() <= MOST_CLASSES);
        let whole = Counts::sum(&self.stretches);
        let columns = Columns::of_run(class_column, &self.column_names, &whole);
        Profile { runs: 1, batches: vec![whole], stretches: self.stretches, columns, spellings: self.spellings }
    }

    fn begin_cycle(&mut self, time: i64, lives: &mut Lives) {
        for key in self.ending.drain(..) {
            lives.remove(key);
        }
        self.now = time;
        self.sheet_start.get_or_insert(time);
        if self.sheet_entries < self.stretch_entries {
            return;
        }
        let stretch = self.take_sheet(time);
        self.stretches.push(stretch);
        if self.stretches.len() == MOST_STRETCHES {
            self.stretches = self.stretches.chunks(2).map(Counts::sum).collect();
            self.stretch_entries *= 2;
        }
    }

    /// The counts of the cycles before `end`.
    fn take_sheet(&mut self, end: i64) -> Counts {
        let classes: Vec<Cell> = self.classes.iter().copied().collect();
        let mut counts = std::mem::take(&mut self.sheet).into_counts(&self.stage_names, &classes, &self.column_names);
        counts.cycles = self.sheet_start.replace(end).map_or(0, |start| end.abs_diff(start));
        self.sheet_entries = 0;
        counts
    }

    fn selects(&self, key: Key, rows: &Rows<'_>, row: usize) -> bool {
        let passes =
            |(field, is_in, values): &(Field, bool, Vec<Cell>)| values.contains(&rows.batch.get(*field, row)) == *is_in;
        key[1].mix_into(key[0].mix_into(0)) <= self.sample_below && self.filters.iter().all(passes)
    }

    fn stage_number(&mut self, stage: Cell, rows: &Rows<'_>) -> Result<usize, FlowError> {
        if let Some(number) = self.stage_names.iter().position(|&known| known == stage) {
            return Ok(number);
        }
        if self.stages.len() == StageSet::BITS as usize {
            return Err(FlowError::TooManyStates(self.stages.len()));
        }
        let name = rows.texts.spell(stage);
        self.stages.push(Stage {
            is_flush: name == ROLLBACK || has_flush_name(&name),
            latest: None,
            numbers: vec![None; self.columns.len()],
        });
        self.stage_names.push(stage);
        self.spellings.insert(stage, name.into());
        Ok(self.stages.len() - 1)
    }

    /// `None` if the row has no class.
    fn class_number(&mut self, rows: &Rows<'_>, row: usize) -> Option<usize> {
        let class =
            self.class_fields.iter().map(|&field| rows.batch.get(field, row)).find(|&cell| cell != Cell::EMPTY)?;
        let known = self.classes.get_index_of(&class);
        if known.is_some() || self.classes.len() > MOST_CLASSES {
            return known;
        }
        self.spellings.insert(class, rows.texts.spell(class).into());
        Some(self.classes.insert_full(class).0)
    }

    fn count_event(&mut self, life: &mut Life, stage: usize, address: Cell, rows: &Rows<'_>, row: usize) {
        let set: StageSet = 1 << stage;
        if life.seen != self.now {
            life.earlier_stages = std::mem::take(&mut life.stages);
            life.seen = self.now;
        }
        let enters = (life.stages | life.earlier_stages) & set == 0;
        life.stages |= set;
        // Back in its first stage, it is replayed or another. Either way it begins anew.
        if enters && life.first & set != 0 {
            life.state = 0;
            life.left = 0;
            life.class = 0;
        }
        let class = self.class_number(rows, row).unwrap_or(life.class);
        if enters {
            self.count_move(life, stage);
            self.count_entry(stage, Entrant { class, time: self.now, address });
        }
        life.class = class;
        self.count_values(life, stage, enters, rows, row);
        let done = self.layout.done.and_then(|done| rows.batch.columns[done].get(row).integer());
        if let Some(done) = done.and_then(|done| i64::try_from(done).ok()) {
            self.sheet.group(stage, class).stay.add_latency(done.max(self.now).abs_diff(life.since));
        }
    }

    fn count_move(&mut self, life: &mut Life, stage: usize) {
        // A flush ends the stay also in a stage that was entered in this very cycle.
        if life.state != 0 && (life.since != self.now || self.stages[stage].is_flush) {
            life.left = std::mem::take(&mut life.state);
            for left in members(life.left) {
                self.sheet.group(left, life.class).stay.add_latency(self.now.abs_diff(life.since));
            }
        }
        for left in members(life.left) {
            self.sheet.group(left, life.class).next.add(self.stage_names[stage]);
        }
        life.state |= 1 << stage;
        life.since = self.now;
        if life.left == 0 {
            life.first = life.state;
        }
    }

    fn count_entry(&mut self, stage: usize, entrant: Entrant) {
        self.sheet_entries += 1;
        self.sheet.group(stage, entrant.class).entries.total += 1;
        let Some(previous) = self.stages[stage].latest.replace(entrant) else { return };
        let gap = entrant.time.abs_diff(previous.time);
        self.sheet.group(stage, entrant.class).gap_before.add_latency(gap);
        let group = self.sheet.group(stage, previous.class);
        if !outcomes::is_number(previous.address) || !outcomes::is_number(entrant.address) {
            return group.gap_after.add_latency(gap);
        }
        let step = outcomes::step(previous.address.bits, entrant.address.bits);
        group.step.add(step);
        let gaps = if step.bits == outcomes::FOLLOWS { &mut group.gap_after } else { &mut group.gap_after_jump };
        gaps.add_latency(gap);
    }

    /// A value that is held through a stall counts once.
    fn count_values(&mut self, life: &mut Life, stage: usize, enters: bool, rows: &Rows<'_>, row: usize) {
        let tallies = &mut self.sheet.group(stage, life.class).columns;
        tallies.resize_with(self.columns.len(), ColumnTallies::default);
        if enters {
            life.values.clear();
        }
        life.values.resize(self.columns.len(), None);
        let numbers = &mut self.stages[stage].numbers;
        for (index, &column) in self.columns.iter().enumerate() {
            let cell = rows.batch.columns[column].get(row);
            if cell == Cell::EMPTY {
                continue;
            }
            let digest = (cell.mix_into(0) >> u32::BITS) as u32;
            let held = life.values[index].replace(digest);
            if held == Some(digest) {
                continue;
            }
            let tallies = &mut tallies[index];
            tallies.filled.total += u64::from(held.is_none());
            let known = tallies.value.outcomes.len();
            tallies.value.add(cell);
            if outcomes::is_number(cell) {
                tallies.look.add(outcomes::look(cell));
                tallies.parity.add((cell.bits & 1).into());
                if let Some(previous) = numbers[index].replace(cell.bits) {
                    tallies.trend.add(outcomes::trend(previous, cell.bits));
                }
            } else if tallies.value.outcomes.len() > known && self.spellings.len() < MOST_COLUMNS * MOST_VALUES {
                self.spellings.entry(cell).or_insert_with(|| rows.texts.spell(cell).into());
            }
        }
    }
}

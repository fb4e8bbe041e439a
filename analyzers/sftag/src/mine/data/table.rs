//! Events of one kind as rows. A table of retirements also has what each instruction showed in its earlier stages.

use foldhash::HashMap;
use tracewright_folcsl::quote;
use tracewright_schemas::events::{Cell, CellKind, ROLLBACK};

use super::Context;
use super::column::{Column, NEXT, Role, Sources};
use super::events::{Event, Order};
use super::riscv::{self, CLASS_FIELDS, REGISTER_FIELDS};
use super::rows::RowSet;
use crate::mine::phrases::{all, column_name};

/// Of a trace with hundreds, the first are searched.
const MOST_COLUMNS: usize = 128;

/// A stage that instructions pass before they retire.
pub(super) struct Earlier {
    pub stage: String,
    pub variable: String,
    /// The rows whose instruction passed it.
    pub rows: RowSet,
}

/// A column that was left out, since it always equals one that was kept.
pub(super) struct Copy {
    pub name: String,
    pub term: String,
    pub sources: Sources,
    pub of: usize,
}

pub(super) struct Table {
    pub stage: String,
    /// What makes an event a row, said of `{}`.
    condition: String,
    pub events: Vec<Event>,
    pub order: Order,
    /// The latest first.
    pub earlier: Vec<Earlier>,
    /// The rows that have a next instruction.
    followed: RowSet,
    pub columns: Vec<Column>,
    pub copies: Vec<Copy>,
}

impl Table {
    /// With the events' own columns, which rules will read from `variable`. `condition` says of a variable that it
    /// is one of the events.
    pub fn new(
        context: &Context<'_>,
        stage: &str,
        mut events: Vec<Event>,
        variable: &str,
        condition: impl Fn(&str) -> String,
    ) -> Table {
        let order = context.put_in_order(&mut events);
        let mut table = Table {
            stage: stage.into(),
            condition: condition("\0"),
            followed: RowSet::none(events.len()),
            events,
            order,
            earlier: Vec::new(),
            columns: Vec::new(),
            copies: Vec::new(),
        };
        let own: Vec<Option<Event>> = table.events.iter().copied().map(Some).collect();
        let cells = gather(context, context.phrases.layout.address, &own);
        table.columns.push(Column::new("the address".into(), format!("{variable}.a"), 0, Role::Address, cells));
        table.add_columns(context, &own, variable, 0);
        table
    }

    pub fn len(&self) -> usize {
        self.events.len()
    }

    pub fn condition(&self, variable: &str) -> String {
        self.condition.replace('\0', variable)
    }

    /// The rows that have all of these events.
    pub fn rows_with(&self, sources: Sources) -> RowSet {
        let all = if sources & NEXT == 0 { RowSet::from_fn(self.len(), |_| true) } else { self.followed.clone() };
        let needed = self.earlier.iter().enumerate().filter(|(number, _)| sources >> number & 1 == 1);
        needed.fold(all, |rows, (_, earlier)| rows.and(&earlier.rows))
    }

    pub fn with_role(&self, role: Role) -> Option<usize> {
        self.columns.iter().position(|column| column.role == role)
    }

    /// Adds the columns of each instruction's last event in each other stage, and the next one's address.
    pub fn join(&mut self, context: &Context<'_>) {
        let adds_nothing = !context.has_data() && self.columns.len() > context.free_columns().count();
        let others = context.stages.keys().filter(|&stage| *stage != self.stage && stage != ROLLBACK && !adds_nothing);
        let mut joins: Vec<(&String, Vec<Option<Event>>)> =
            others.map(|stage| (stage, self.last_events_in(context, stage))).collect();
        joins.retain(|(_, events)| events.iter().flatten().count() as u64 >= context.options.min_support);
        joins.sort_by_cached_key(|(_, events)| self.mean_lag(context, events));
        for (stage, events) in joins {
            let sources = 1 << self.earlier.len();
            let name: String = stage.chars().filter(|letter| letter.is_ascii_alphanumeric()).collect();
            let is_taken = self.earlier.iter().any(|earlier| earlier.variable == format!("in_{name}"));
            let variable = if is_taken { format!("in_{name}_{}", self.earlier.len()) } else { format!("in_{name}") };
            let rows = RowSet::from_fn(self.len(), |row| events[row].is_some());
            self.earlier.push(Earlier { stage: stage.clone(), variable: variable.clone(), rows });
            self.add_columns(context, &events, &variable, sources);
        }
        self.add_fields();
        if self.order != Order::Instance && self.columns[0].has_many_values() {
            self.add_next_address(context);
        }
    }

    /// What `forall latest` will bind, for each row.
    fn last_events_in(&self, context: &Context<'_>, stage: &str) -> Vec<Option<Event>> {
        let moment = |event: Event| (event.stretch, context.time(event));
        let mut rows: Vec<usize> = (0..self.len()).collect();
        rows.sort_by_key(|&row| moment(self.events[row]));
        let mut waiting = context.events_of(stage).iter().copied().peekable();
        let mut latest: HashMap<(u32, [Cell; 2]), Event> = HashMap::default();
        let mut found = vec![None; self.len()];
        let mut stretch = 0;
        for row in rows {
            let event = self.events[row];
            if std::mem::replace(&mut stretch, event.stretch) != event.stretch {
                latest.clear();
            }
            while let Some(earlier) = waiting.next_if(|&earlier| moment(earlier) < moment(event)) {
                latest.insert(context.identity(earlier), earlier);
            }
            let is_recent =
                |&earlier: &Event| context.time(event).abs_diff(context.time(earlier)) <= context.phrases.life;
            found[row] = latest.get(&context.identity(event)).copied().filter(is_recent);
        }
        found
    }

    /// In thousandths of a cycle.
    fn mean_lag(&self, context: &Context<'_>, earlier: &[Option<Event>]) -> u128 {
        let pairs = self.events.iter().zip(earlier).filter_map(|(&own, earlier)| Some((own, (*earlier)?)));
        let lags: Vec<u128> =
            pairs.map(|(own, earlier)| context.time(own).abs_diff(context.time(earlier)).into()).collect();
        1000 * lags.iter().sum::<u128>() / lags.len().max(1) as u128
    }

    fn add_columns(&mut self, context: &Context<'_>, events: &[Option<Event>], variable: &str, sources: Sources) {
        let present: Vec<usize> = self.rows_with(sources).iter().collect();
        for (name, column) in context.free_columns() {
            let cell_in = |row: usize| events[row].map_or(Cell::EMPTY, |event| context.cell(Some(column), event));
            if present.iter().all(|&row| cell_in(row) == cell_in(present[0])) || self.columns.len() >= MOST_COLUMNS {
                continue;
            }
            let term = format!("{variable}.{}", column_name(name));
            let equals = |known: &Column| present.iter().all(|&row| known.cells[row] == cell_in(row));
            let namesake = self.columns.iter().position(|known| known.name == name && equals(known));
            if let Some(of) = namesake.or_else(|| self.columns.iter().position(equals)) {
                self.copies.push(Copy { name: name.into(), term, sources, of });
                continue;
            }
            let cells = gather(context, Some(column), events);
            if tells_time(context, &cells, events) {
                continue;
            }
            let mut column = Column::new(name.into(), term, sources, Role::Plain, cells);
            column.role = self.role_of(context, &column);
            self.columns.push(column);
        }
    }

    fn role_of(&self, context: &Context<'_>, column: &Column) -> Role {
        let class = context.options.class_column.as_deref();
        if class.is_some_and(|class| class.eq_ignore_ascii_case(&column.name)) && self.with_role(Role::Class).is_none()
        {
            Role::Class
        } else if column.has_many_values()
            && self.with_role(Role::InstructionWord).is_none()
            && riscv::are_words(&column.cells)
        {
            Role::InstructionWord
        } else {
            Role::Plain
        }
    }

    /// Slices of the instruction word, if there is one.
    pub fn add_fields(&mut self) {
        let Some(word) = self.with_role(Role::InstructionWord) else { return };
        let present = self.rows_with(self.columns[word].sources);
        let class_fields = CLASS_FIELDS.map(|bits| (bits, Role::ClassField(bits)));
        for (bits, role) in class_fields.into_iter().chain(REGISTER_FIELDS.map(|bits| (bits, Role::Plain))) {
            let Column { name, term, sources, cells, .. } = &self.columns[word];
            let slice = |cell: &Cell| match cell.kind {
                CellKind::Unsigned => Cell::from(riscv::field(cell.bits, bits)),
                _ => Cell::EMPTY,
            };
            let cells: Vec<Cell> = cells.iter().map(slice).collect();
            let range = format!("[{}:{}]", bits.0, bits.1);
            let name = format!("{name}{range}");
            let term = format!("{term}{range}");
            let equals = |known: &Column| present.iter().all(|row| known.cells[row] == cells[row]);
            match self.columns.iter().position(equals).filter(|_| role == Role::Plain) {
                Some(of) => self.copies.push(Copy { name, term, sources: *sources, of }),
                None => self.columns.push(Column::new(name, term, *sources, role, cells)),
            }
        }
    }

    /// The rows in which a column names a register. If it is a field of the instruction word, only some formats have it.
    pub fn rows_naming(&self, key: usize) -> RowSet {
        let all = self.rows_with(self.columns[key].sources);
        let Some(words) = self.with_role(Role::InstructionWord).map(|word| &self.columns[word].cells) else {
            return all;
        };
        let is_field = |&bits: &riscv::Bits| {
            let agrees = |&row: &usize| self.columns[key].cells[row] == Cell::from(riscv::field(words[row].bits, bits));
            4 * all.iter().filter(agrees).count() > 3 * all.len()
        };
        let Some(bits) = [riscv::RS1, riscv::RS2].into_iter().find(is_field) else { return all };
        RowSet::from_fn(self.len(), |row| riscv::has_field(words[row].bits, bits)).and(&all)
    }

    fn add_next_address(&mut self, context: &Context<'_>) {
        let rank = |row: usize| self.events.get(row).map(|&event| context.rank(self.order, event));
        let is_followed = |row: usize| {
            let (Some(own), Some(next)) = (rank(row), rank(row + 1)) else { return false };
            own.0 == next.0 && own < next && next.1 - own.1 <= context.phrases.life.into()
        };
        self.followed = RowSet::from_fn(self.len(), is_followed);
        let addresses = &self.columns[0].cells;
        let cells =
            (0..self.len()).map(|row| if self.followed.contains(row) { addresses[row + 1] } else { Cell::EMPTY });
        self.columns.push(Column::new("next address".into(), "next.a".into(), NEXT, Role::Plain, cells.collect()));
    }

    /// Binds the earlier events of `own`'s instruction. Their variables end in `suffix`.
    pub fn joins(&self, context: &Context<'_>, sources: Sources, before: &str, own: &str, suffix: &str) -> Vec<String> {
        let needed = self.earlier.iter().enumerate().filter(|(number, _)| sources >> number & 1 == 1);
        let join = |(_, earlier): (usize, &Earlier)| {
            let variable = format!("{}{suffix}", earlier.variable);
            format!(
                "forall latest {variable}{before} where {variable}.s = {} and {} and {own}.t - {variable}.t <= {},",
                quote(&earlier.stage),
                context.phrases.same(&variable, own),
                context.phrases.life
            )
        };
        needed.map(join).collect()
    }

    /// A rule about each row, which is `z`. `own` are tests of that event alone, and `body` may use `sources`.
    pub fn formula(&self, context: &Context<'_>, own: &[String], sources: Sources, body: &str) -> String {
        let life = context.phrases.life;
        let mut lines = Vec::new();
        let mut premise = String::new();
        if sources & NEXT == 0 {
            let tests = std::iter::once(self.condition("z")).chain(own.iter().cloned());
            lines.push(format!("forall z, {} =>", all(&tests.collect::<Vec<_>>())));
        } else {
            lines.push(format!("forall next, {} =>", self.condition("next")));
            let by = context.by(self.order);
            lines.push(format!("forall latest z{by} where {} and next.t - z.t <= {life},", self.condition("z")));
            premise = if own.is_empty() { String::new() } else { format!("{} =>", all(own)) };
        }
        lines.extend((!premise.is_empty()).then_some(premise));
        lines.extend(self.joins(context, sources, if sources & NEXT == 0 { "" } else { " before z" }, "z", ""));
        lines.push(body.into());
        lines.join(crate::mine::draft::BREAK)
    }
}

fn gather(context: &Context<'_>, column: Option<usize>, events: &[Option<Event>]) -> Vec<Cell> {
    events.iter().map(|event| event.map_or(Cell::EMPTY, |event| context.cell(column, event))).collect()
}

/// Whether these are times or counters. What holds of those says how long the runs were, and nothing of the design.
fn tells_time(context: &Context<'_>, cells: &[Cell], events: &[Option<Event>]) -> bool {
    /// Of twenty values, nineteen.
    fn nearly_all(some: usize, all: usize) -> bool {
        20 * some >= 19 * all
    }
    /// Below this, a register's number is as near to the cycle as a time is.
    const EARLY_CYCLES: i128 = 256;
    let mut previous = None;
    let [mut numbers, mut near, mut rises, mut falls] = [0; 4];
    for (cell, event) in cells.iter().zip(events) {
        let (Some(value), Some(event)) = (cell.integer(), *event) else { continue };
        numbers += 1;
        near += usize::from(
            value > EARLY_CYCLES && value.abs_diff(context.time(event).into()) <= context.phrases.life.into(),
        );
        if let Some((_, before)) = previous.filter(|&(stretch, _)| stretch == event.stretch) {
            rises += usize::from(value > before);
            falls += usize::from(value < before);
        }
        previous = Some((event.stretch, value));
    }
    2 * near > numbers || 4 * rises > numbers && falls == 0 && nearly_all(numbers, events.iter().flatten().count())
}

//! The pieces of FOLCSL that rules of every kind share.

use tracewright_folcsl::quote;
use tracewright_schemas::events::{Cell, Field, Layout, ROLLBACK};

use super::draft::BREAK;
use super::habits::Habits;

/// Which of a stage's events are retirements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Retirement {
    Every,
    /// Those with a value in the layout's `done` column.
    Done,
    /// The first of each stay.
    First,
}

/// A stage in which instructions retire.
#[derive(Clone, Debug)]
pub(super) struct Exit {
    pub stage: String,
    pub retirement: Retirement,
}

/// What the flow of instructions shows of a pipeline.
pub(super) struct Phrases<'a> {
    pub layout: &'a Layout,
    pub habits: Habits,
    /// Some stay has several events. Without that, `first` says nothing, and would only cost time.
    pub has_repeats: bool,
    pub has_flushes: bool,
    /// Instances count in program order.
    pub is_numbered: bool,
    /// The stages in which instructions begin.
    pub entries: Vec<String>,
    pub exits: Vec<Exit>,
    /// More cycles than any instruction is in flight.
    pub life: u64,
}

impl Phrases<'_> {
    /// That two events are of one instruction.
    pub fn same(&self, this: &str, other: &str) -> String {
        let roles = [("a", self.layout.address), ("c", self.layout.instance)];
        let present = roles.iter().filter(|(_, column)| column.is_some());
        present.map(|(role, _)| format!("{this}.{role} = {other}.{role}")).collect::<Vec<_>>().join(" and ")
    }

    /// Follows a test of `event`, to say that it begins a stay.
    pub fn and_first(&self, event: &str) -> String {
        if self.has_repeats { format!(" and first({event})") } else { String::new() }
    }

    pub fn enters(&self, event: &str, stage: &str) -> String {
        format!("{event}.s = {}{}", quote(stage), self.and_first(event))
    }

    pub fn begins(&self, event: &str) -> String {
        let stages = self.entries.iter().map(|stage| quote(stage));
        one_of(&format!("{event}.s"), stages) + &self.and_first(event)
    }

    pub fn retires_in(&self, event: &str, exit: &Exit) -> String {
        let stage = quote(&exit.stage);
        match (exit.retirement, self.layout.done) {
            (Retirement::Done, Some(done)) => format!("{event}.s = {stage} and {event}.{} != \"\"", self.column(done)),
            (Retirement::First, _) => self.enters(event, &exit.stage),
            _ => format!("{event}.s = {stage}"),
        }
    }

    pub fn retires(&self, event: &str) -> String {
        any(self.exits.iter().map(|exit| self.retires_in(event, exit)).collect())
    }

    pub fn ends(&self, event: &str) -> String {
        let retirements = self.exits.iter().map(|exit| self.retires_in(event, exit));
        let flush = self.has_flushes.then(|| format!("{event}.s = {ROLLBACK}"));
        any(retirements.chain(flush).collect())
    }

    /// A column's name as it is written after the dot.
    pub fn column(&self, column: usize) -> String {
        let Layout { address, instance, stage, .. } = *self.layout;
        let roles = [("a", address), ("c", instance), ("s", stage)];
        if let Some((role, _)) = roles.iter().find(|(_, role)| *role == Some(column)) {
            return (*role).into();
        }
        let field = self.layout.fields.iter().find(|(_, field)| *field == Field::Column(column));
        column_name(field.map_or("", |(name, _)| name))
    }
}

pub(super) fn column_name(name: &str) -> String {
    let is_number = Cell::parse(name.as_bytes()).integer().is_some() && quote(name) == name;
    if is_number { format!("\"{name}\"") } else { quote(name) }
}

/// That `term` has one of the values, which are already quoted.
pub(super) fn one_of(term: &str, values: impl IntoIterator<Item = String>) -> String {
    match &values.into_iter().collect::<Vec<_>>()[..] {
        [only] => format!("{term} = {only}"),
        values => format!("{term} in {{{}}}", values.join(", ")),
    }
}

/// A disjunction that can stand in a conjunction.
pub(super) fn any(cases: Vec<String>) -> String {
    if cases.len() == 1 { cases.concat() } else { format!("({})", cases.join(" or ")) }
}

/// A test that takes several lines starts on one of its own.
pub(super) fn all(tests: &[String]) -> String {
    let mut text = String::new();
    for test in tests {
        match (text.is_empty(), test.contains('\n')) {
            (true, _) => {}
            (false, true) => text += &format!("{BREAK}and "),
            (false, false) => text += " and ",
        }
        text += test;
    }
    text
}

//! `ordinal` and `occupancy`: counts that a monitor keeps from the run's start, with no window.

use indexmap::{IndexMap, IndexSet};
use tracewright_schemas::events::Cell;

use super::{Access, Digest, Formula, Lowering, Node, Slot, Term, TextUse, Value, Variable};
use crate::syntax::{self, Expression, Name};

/// The stage is the rest of the key.
const MOST_SPLITS: usize = Access::MOST_KEYS - 1;

/// One of a rule set's ordinals or occupancies.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Counter {
    pub id: usize,
    pub digest: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct Ordinal {
    /// The one that the condition and the order speak of.
    pub variable: Variable,
    /// Beside the stage, the columns that make up an event's kind.
    pub per: Vec<Slot>,
    pub order: Vec<Term>,
    pub condition: Formula,
}

/// Stages are positions in [`Counters::stages`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Occupancy {
    pub from: usize,
    /// Without it, any other stage ends the stay.
    pub until: Option<usize>,
}

/// By digest, so that rules share them.
#[derive(Debug, Default)]
pub(crate) struct Counters {
    pub ordinals: IndexMap<u64, Ordinal>,
    pub occupancies: IndexMap<u64, Occupancy>,
    pub stages: IndexSet<Cell>,
}

impl Counters {
    /// Sets of occupancies, and of stages, are the bits of a word.
    pub const MOST: usize = u128::BITS as usize;
}

impl Lowering<'_> {
    pub(super) fn ordinal(&mut self, written: &syntax::Ordinal) -> Term {
        let Some(variable) = self.variable(&written.variable) else { return Term::Constant(Value::Number(1)) };
        let mut per = Vec::new();
        for (position, column) in written.per.iter().enumerate() {
            match self.field(variable, column) {
                Term::Field(_, slot) if position < MOST_SPLITS => per.push(slot),
                _ => self.report(column.span, format!("`per` takes up to {MOST_SPLITS} columns, and not the time")),
            }
        }
        per.sort_by_key(|&slot| &self.columns[slot]);
        let order = self.order(variable, &written.order);
        let condition = written.condition.as_ref().map_or(Formula::Constant(true), |test| self.formula(test));
        if let Some(test) = written.condition.as_ref().filter(|_| !Node::Formula(&condition).is_of_alone(variable)) {
            let name = &written.variable.text;
            self.report(
                test.span,
                format!("this can only test `{name}` itself, with no search, `last` or `occupancy`"),
            );
        }
        let mut digest = Digest::new("ordinal").number(Node::Formula(&condition).digest_of_any_event(self.columns));
        for &slot in &per {
            digest = digest.text("per").text(&self.columns[slot]);
        }
        for term in &order {
            digest = digest.text("by").number(Node::Term(term).digest_of_any_event(self.columns));
        }
        let digest = digest.finish();
        let entry = self.counters.ordinals.entry(digest);
        let id = entry.index();
        entry.or_insert(Ordinal { variable, per, order, condition });
        Term::Ordinal(variable, Counter { id, digest })
    }

    pub(super) fn occupancy(&mut self, name: &Name, from: &Expression, until: Option<&Expression>) -> Term {
        self.found.occupancy_uses.push(name.span);
        let from = self.stage(from);
        let until = until.map(|stage| self.stage(stage));
        if until == Some(from) {
            self.report(name.span, "the two stages are the same; for those in one stage, name it once");
        }
        let stage_digest = |stage: usize| Value::from(self.counters.stages[stage]).digest();
        let digest =
            std::iter::once(from).chain(until).map(stage_digest).fold(Digest::new("occupancy"), Digest::number);
        let digest = digest.finish();
        let id = self.counters.occupancies.insert_full(digest, Occupancy { from, until }).0;
        if self.counters.occupancies.len().max(self.counters.stages.len()) > Counters::MOST {
            self.report(
                name.span,
                format!("rules can count at most {} occupancies, of as many stages", Counters::MOST),
            );
        }
        Term::Occupancy(Counter { id, digest })
    }

    fn stage(&mut self, expression: &Expression) -> usize {
        let stage = self.constant(expression).cell().unwrap_or_default();
        if stage.is_text() {
            // So that a misspelt stage is noticed.
            let slot = self.columns.insert_full("s".into()).0;
            self.found.column_uses.push((slot, expression.span));
            self.found.text_uses.push(TextUse { slot, text: self.spelling(expression) });
        }
        self.counters.stages.insert_full(stage).0
    }
}

//! `forall latest` and `exists latest`: the greatest earlier events that meet a condition.

use super::{Access, Formula, Lowering, Node, PIVOT, Search, Shape, Term, Variable};
use crate::diagnostic::Mistake;
use crate::syntax::{self, Name, Quantifier, Relation};

pub(crate) const MOST_ORDER_COLUMNS: usize = 4;

#[derive(Clone, Debug)]
pub(crate) struct Latest {
    pub quantifier: Quantifier,
    /// Its conjuncts are the condition.
    pub search: Search,
    pub reference: Variable,
    /// The reference's columns, the most significant first.
    pub order: Vec<Term>,
    pub body: Formula,
    pub in_premise: bool,
}

/// What one conjunct of a search says of its variable.
pub(crate) enum Part<'a> {
    /// A test of that event alone.
    Test,
    /// A value of that event alone equals a value of outer variables.
    Key {
        own: &'a Term,
        outer: &'a Term,
    },
    /// It limits the event's time, and with `limits_age` how early that may be.
    Time {
        limits_age: bool,
    },
    Other,
}

impl Part<'_> {
    pub fn of(conjunct: &Formula, variable: Variable) -> Part<'_> {
        if Node::Formula(conjunct).is_of_alone(variable) {
            return Part::Test;
        }
        let Formula::Compare(comparison) = conjunct else { return Part::Other };
        if let Shape::Gap { later, earlier, low, high } = comparison.shape {
            let gap = super::Reach { low, high };
            return match variable {
                _ if variable == later => Part::Time { limits_age: gap.has_low() },
                _ if variable == earlier => Part::Time { limits_age: gap.has_high() },
                _ => Part::Other,
            };
        }
        let [left, right] = &comparison.sides;
        let is_key = |&(own, outer): &(&Term, &Term)| {
            let is_own = Node::Term(own).mentions(variable) && Node::Term(own).is_of_alone(variable);
            comparison.relation == Relation::Equal && is_own && !Node::Term(outer).mentions(variable)
        };
        [(left, right), (right, left)]
            .into_iter()
            .find(is_key)
            .map_or(Part::Other, |(own, outer)| Part::Key { own, outer })
    }
}

impl Latest {
    pub fn negated(self) -> Latest {
        let quantifier = match self.quantifier {
            Quantifier::Forall => Quantifier::Exists,
            Quantifier::Exists => Quantifier::Forall,
        };
        Latest { quantifier, body: self.body.negated(), ..self }
    }

    pub fn is_ordered_by_time(&self) -> bool {
        matches!(self.order.first(), Some(Term::Time(_)))
    }

    /// Whether it looks back to the run's start. The time bounds must have been inferred.
    pub fn is_unlimited(&self) -> bool {
        self.search.reaches.first().is_some_and(|(_, reach)| !reach.has_low())
    }

    /// Why one event for each key would not be enough to decide this, if it would not.
    pub(super) fn obstacle_to_keeping(&self) -> Option<Mistake> {
        let name = &self.search.name.text;
        let remedy = format!("or limit how far back `{name}` may be from the pivot, as in `z.t - {name}.t <= 200`");
        let mut keys = 0;
        for conjunct in &self.search.conjuncts {
            match Part::of(conjunct, self.search.variable) {
                Part::Key { .. } => keys += 1,
                Part::Test | Part::Time { limits_age: false } => {}
                Part::Time { limits_age: true } | Part::Other => {
                    let mut span = self.search.name.span;
                    Node::Formula(conjunct).any(&mut |node| {
                        span = match node {
                            Node::Formula(Formula::Compare(comparison)) => comparison.origin.span,
                            Node::Formula(Formula::Stay { origin, .. }) => origin.span,
                            _ => return false,
                        };
                        true
                    });
                    return Some(span.mistake(format!(
                        "`latest {name}` looks back without limit, so its condition can only join with `and` tests of \
                         `{name}` alone and keys such as `{name}.rd = z.rs1`; move this after the comma, {remedy}"
                    )));
                }
            }
        }
        let message = format!("`latest {name}` can have at most {} keys; use fewer, {remedy}", Access::MOST_KEYS);
        (keys > Access::MOST_KEYS).then(|| self.search.name.span.mistake(message))
    }
}

impl Lowering<'_> {
    pub(super) fn latest(&mut self, written: &syntax::Latest) -> Formula {
        let Some(reference) = self.reference(written) else { return Formula::Constant(true) };
        let mut order = self.order(reference, &written.order);
        if order.is_empty() {
            order.push(Term::Time(reference));
        }
        let in_premise = self.found.in_premise;
        let variable = self.bind(&written.variable);
        // Like a premise, the condition says which events are meant, and not what is wrong with them.
        self.found.in_premise = true;
        let conjuncts = self.formula(&written.condition).into_conjuncts();
        self.found.in_premise = in_premise;
        let body = self.formula(&written.body);
        self.variables.pop();
        let search = *Search::new(variable, written.variable.clone(), conjuncts);
        Formula::Latest(Box::new(Latest { quantifier: written.quantifier, search, reference, order, body, in_premise }))
    }

    fn reference(&mut self, written: &syntax::Latest) -> Option<Variable> {
        if let Some(name) = &written.reference {
            return self.variable(name);
        }
        // Where the pivot is a cycle, the outermost event stands in for it.
        let outermost = if self.pivot_is_event { PIVOT } else { PIVOT + 1 };
        if outermost >= self.variables.len() {
            self.report(written.variable.span, "`latest` needs an event to look back from, and there is none here");
            return None;
        }
        Some(outermost)
    }

    /// The columns after `by`, as those of `variable`.
    pub(super) fn order(&mut self, variable: Variable, columns: &[Name]) -> Vec<Term> {
        if let Some(excess) = columns.get(MOST_ORDER_COLUMNS) {
            self.report(excess.span, format!("an order can have at most {MOST_ORDER_COLUMNS} columns"));
        }
        let mut order = Vec::new();
        for column in columns {
            let term = self.field(variable, column);
            if let Term::Field(_, slot) = term {
                self.found.numeric_uses.push(slot);
            }
            order.push(term);
        }
        order
    }
}

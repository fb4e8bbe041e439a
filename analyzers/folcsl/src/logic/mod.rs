//! Formulas in negation normal form, with `forall` written as "no counterexample exists".
//!
//! Every rewriting here holds in Kleene's three-valued logic, so none can change a verdict.

mod access;
mod bits;
mod bounds;
mod counters;
mod digest;
mod latest;
mod lower;
mod scope;
mod sets;
mod value;

pub(crate) use access::{Access, Lookup};
pub(crate) use bounds::{Inference, Reach};
pub(crate) use counters::{Counter, Counters, Occupancy, Ordinal};
pub(crate) use digest::Digest;
pub(crate) use latest::{Latest, MOST_ORDER_COLUMNS, Part};
pub(crate) use lower::{Columns, Constants, Lowering, TextUse};
use tracewright_schemas::events::Cell;
pub(crate) use value::{Truth, Value};

use crate::diagnostic::Span;
use crate::syntax::{Arithmetic, Name, Relation, StayEnd};

/// A variable's depth of nesting.
pub(crate) type Variable = usize;
pub(crate) const PIVOT: Variable = 0;
/// A column, numbered in the order in which the rules name it.
pub(crate) type Slot = usize;

#[derive(Clone, Debug)]
pub(crate) enum Term {
    Constant(Value),
    Time(Variable),
    Field(Variable, Slot),
    /// The event itself, to tell two variables apart.
    Event(Variable),
    Arithmetic(Arithmetic, Box<[Term; 2]>),
    Count(Box<Search>),
    /// 1 if the formula holds and 0 if not.
    Indicator(Box<Formula>),
    /// How many events of its kind came before this one.
    Ordinal(Variable, Counter),
    /// How many instructions are somewhere in the pivot's cycle.
    Occupancy(Counter),
}

#[derive(Clone, Debug)]
pub(crate) enum Formula {
    Constant(bool),
    Compare(Box<Comparison>),
    Stay { end: StayEnd, variable: Variable, origin: Origin },
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Iff(Box<[Formula; 2]>),
    Exists { negated: bool, search: Box<Search> },
    Latest(Box<Latest>),
}

/// A part of a formula that binds a variable.
pub(crate) enum Binder<'a> {
    Search(&'a mut Search),
    Latest(&'a mut Latest),
}

/// Where a test stands in the rule file, for explaining it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Origin {
    pub span: Span,
    /// The formula says the opposite of the text.
    pub negated: bool,
    pub in_premise: bool,
    /// It is one of the tests that an `in { }` stands for, and the span is that of the whole.
    pub in_set: bool,
    /// If it comes from a `define`, the number of its wording. The span is then that of the call.
    pub wording: Option<usize>,
}

impl Origin {
    /// Whether both are tests of one `in { }`.
    pub fn shares_set_with(self, other: Origin) -> bool {
        self.in_set && other.in_set && self.span == other.span && self.wording == other.wording
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Comparison {
    pub shape: Shape,
    pub relation: Relation,
    pub sides: [Term; 2],
    pub origin: Origin,
}

/// The comparisons that the planner understands. On real events they are never unknown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    /// A column is, or is not, a constant.
    Is(Variable, Slot, Cell),
    /// Two columns are, or are not, equal.
    Same([(Variable, Slot); 2]),
    /// `low <= later.t - earlier.t <= high`.
    Gap {
        later: Variable,
        earlier: Variable,
        low: i128,
        high: i128,
    },
    Other,
}

/// The events for which every conjunct holds.
#[derive(Clone, Debug)]
pub(crate) struct Search {
    pub variable: Variable,
    pub name: Name,
    pub conjuncts: Vec<Formula>,
    /// Limits on this variable's time, each relative to an outer variable, the pivot first.
    pub reaches: Vec<(Variable, Reach)>,
    pub access: Access,
}

impl Search {
    pub fn new(variable: Variable, name: Name, conjuncts: Vec<Formula>) -> Box<Search> {
        Box::new(Search { variable, name, conjuncts, reaches: Vec::new(), access: Access::default() })
    }
}

/// One node of a formula, for walking the tree.
#[derive(Clone, Copy)]
pub(crate) enum Node<'a> {
    Formula(&'a Formula),
    Term(&'a Term),
    Search(&'a Search),
}

impl<'a> Node<'a> {
    pub fn children(self) -> Vec<Node<'a>> {
        let formulas = |parts: &'a [Formula]| parts.iter().map(Node::Formula).collect();
        match self {
            Node::Formula(Formula::Compare(comparison)) => comparison.sides.iter().map(Node::Term).collect(),
            Node::Formula(Formula::And(parts) | Formula::Or(parts)) => formulas(parts),
            Node::Formula(Formula::Iff(sides)) => formulas(&sides[..]),
            Node::Formula(Formula::Exists { search, .. }) | Node::Term(Term::Count(search)) => {
                vec![Node::Search(search)]
            }
            Node::Formula(Formula::Latest(latest)) => {
                let parts = [Node::Search(&latest.search), Node::Formula(&latest.body)];
                parts.into_iter().chain(latest.order.iter().map(Node::Term)).collect()
            }
            Node::Term(Term::Arithmetic(_, sides)) => sides.iter().map(Node::Term).collect(),
            Node::Term(Term::Indicator(formula)) => vec![Node::Formula(formula)],
            Node::Search(search) => formulas(&search.conjuncts),
            _ => Vec::new(),
        }
    }

    /// Whether this node or one below it passes `test`.
    pub fn any(self, test: &mut impl FnMut(Node<'a>) -> bool) -> bool {
        test(self) || self.children().into_iter().any(|child| child.any(test))
    }

    /// The variable that this very node reads, and whether it reads only its time.
    fn reads(self) -> Option<(Variable, bool)> {
        match self {
            Node::Term(&Term::Time(variable)) => Some((variable, true)),
            Node::Term(Term::Occupancy(_)) => Some((PIVOT, true)),
            Node::Term(&(Term::Field(variable, _) | Term::Event(variable) | Term::Ordinal(variable, _)))
            | Node::Formula(&Formula::Stay { variable, .. }) => Some((variable, false)),
            _ => None,
        }
    }

    pub fn mentions(self, variable: Variable) -> bool {
        self.any(&mut |node| node.reads().is_some_and(|(read, _)| read == variable))
    }

    /// Whether this can be evaluated as soon as the variable's event has come, with nothing else bound.
    pub fn is_of_alone(self, variable: Variable) -> bool {
        !self.any(&mut |node| match node {
            Node::Search(_)
            | Node::Term(Term::Occupancy(_))
            | Node::Formula(Formula::Stay { end: StayEnd::Last, .. }) => true,
            _ => node.reads().is_some_and(|(read, _)| read != variable),
        })
    }

    /// Whether, of all that is bound outside, this depends on the pivot's cycle alone.
    pub fn depends_only_on_cycle(self) -> bool {
        let mut inner = Vec::new();
        !self.any(&mut |node| match (node, node.reads()) {
            (Node::Search(search), _) => {
                inner.push(search.variable);
                false
            }
            (_, Some((variable, only_time))) => !(inner.contains(&variable) || variable == PIVOT && only_time),
            _ => false,
        })
    }
}

impl Formula {
    pub fn and(parts: impl IntoIterator<Item = Formula>) -> Formula {
        Formula::join(true, parts)
    }

    pub fn or(parts: impl IntoIterator<Item = Formula>) -> Formula {
        Formula::join(false, parts)
    }

    fn join(is_and: bool, parts: impl IntoIterator<Item = Formula>) -> Formula {
        let mut flat = Vec::new();
        for part in parts {
            match part {
                Formula::Constant(value) if value == is_and => {}
                Formula::Constant(_) => return part,
                Formula::And(inner) if is_and => flat.extend(inner),
                Formula::Or(inner) if !is_and => flat.extend(inner),
                _ => flat.push(part),
            }
        }
        // Order never changes a verdict, so plain tests go before searches.
        flat.sort_by_cached_key(|part| Node::Formula(part).any(&mut |node| matches!(node, Node::Search(_))));
        match <[Formula; 1]>::try_from(flat) {
            Ok([only]) => only,
            Err(none) if none.is_empty() => Formula::Constant(is_and),
            Err(flat) if is_and => Formula::And(flat),
            Err(flat) => Formula::Or(flat),
        }
    }

    pub fn negated(self) -> Formula {
        let flip = |origin: Origin| Origin { negated: !origin.negated, ..origin };
        match self {
            Formula::Constant(value) => Formula::Constant(!value),
            Formula::Compare(comparison) => {
                Formula::compare(comparison.relation.opposite(), comparison.sides, flip(comparison.origin))
            }
            Formula::Stay { end, variable, origin } => Formula::Stay { end, variable, origin: flip(origin) },
            Formula::And(parts) => Formula::Or(parts.into_iter().map(Formula::negated).collect()),
            Formula::Or(parts) => Formula::And(parts.into_iter().map(Formula::negated).collect()),
            Formula::Iff(sides) => {
                let [left, right] = *sides;
                Formula::Iff(Box::new([left, right.negated()]))
            }
            Formula::Exists { negated, search } => Formula::Exists { negated: !negated, search },
            Formula::Latest(latest) => Formula::Latest(Box::new(latest.negated())),
        }
    }

    pub fn compare(relation: Relation, sides: [Term; 2], origin: Origin) -> Formula {
        let is_equality = matches!(relation, Relation::Equal | Relation::NotEqual);
        let shape = match &sides {
            [Term::Field(variable, slot), Term::Constant(value)]
            | [Term::Constant(value), Term::Field(variable, slot)]
                if is_equality =>
            {
                value.cell().map_or(Shape::Other, |cell| Shape::Is(*variable, *slot, cell))
            }
            &[Term::Field(left, left_slot), Term::Field(right, right_slot)] if is_equality => {
                Shape::Same([(left, left_slot), (right, right_slot)])
            }
            _ => bounds::gap(relation, &sides).unwrap_or(Shape::Other),
        };
        Formula::Compare(Box::new(Comparison { shape, relation, sides, origin }))
    }

    /// A formula that only carries `term` through the stages that work on formulas.
    pub fn holding(term: Term) -> Formula {
        let origin = Origin::default();
        let sides = [term, Term::Constant(Value::Unknown)];
        Formula::Compare(Box::new(Comparison { shape: Shape::Other, relation: Relation::Equal, sides, origin }))
    }

    /// The inverse of [`Formula::holding`].
    pub fn into_held(self) -> Term {
        let Formula::Compare(comparison) = self else { return Term::Constant(Value::Unknown) };
        let [term, _] = comparison.sides;
        term
    }

    pub fn into_conjuncts(self) -> Vec<Formula> {
        match self {
            Formula::And(parts) => parts,
            Formula::Constant(true) => Vec::new(),
            other => vec![other],
        }
    }

    /// Calls `visit` on each outermost binder.
    pub fn for_each_binder(&mut self, visit: &mut dyn FnMut(Binder<'_>)) {
        match self {
            Formula::Compare(comparison) => comparison.sides.iter_mut().for_each(|side| side.for_each_binder(visit)),
            Formula::And(parts) | Formula::Or(parts) => parts.iter_mut().for_each(|part| part.for_each_binder(visit)),
            Formula::Iff(sides) => sides.iter_mut().for_each(|side| side.for_each_binder(visit)),
            Formula::Exists { search, .. } => visit(Binder::Search(search)),
            Formula::Latest(latest) => visit(Binder::Latest(latest)),
            Formula::Constant(_) | Formula::Stay { .. } => {}
        }
    }
}

impl Term {
    pub fn for_each_binder(&mut self, visit: &mut dyn FnMut(Binder<'_>)) {
        match self {
            Term::Arithmetic(_, sides) => sides.iter_mut().for_each(|side| side.for_each_binder(visit)),
            Term::Count(search) => visit(Binder::Search(search)),
            Term::Indicator(formula) => formula.for_each_binder(visit),
            _ => {}
        }
    }
}

//! Hashes of what formulas mean.
//!
//! They are stored, and coverage starts afresh when one changes. So every tag and every byte here
//! is a format: it must stay the same in all releases and on all machines.

use tracewright_schemas::events::CellKind;
use xxhash_rust::xxh3::xxh3_64;

use super::{Columns, Formula, Node, Search, Term, Value, Variable};
use crate::syntax::{Arithmetic, Quantifier, StayEnd};

type Numbering = fn(Variable) -> u64;

/// A tag and the fields that follow it.
pub(crate) struct Digest(Vec<u8>);

impl Digest {
    pub fn new(tag: &str) -> Digest {
        Digest(Vec::new()).text(tag)
    }

    pub fn text(self, text: &str) -> Digest {
        let mut digest = self.number(text.len() as u64);
        digest.0.extend_from_slice(text.as_bytes());
        digest
    }

    pub fn number(mut self, number: impl Into<i128>) -> Digest {
        self.0.extend_from_slice(&number.into().to_le_bytes());
        self
    }

    pub fn finish(self) -> u64 {
        xxh3_64(&self.0)
    }

    /// Joins two hashes without allocating, as each of a million bins must.
    pub fn pair(first: u64, second: u64) -> u64 {
        xxh3_64([first.to_le_bytes(), second.to_le_bytes()].as_flattened())
    }
}

impl Node<'_> {
    /// Constants count by value, columns by name and variables by depth. The time bounds must have
    /// been inferred: a window counts through them, and so only where it narrows a search.
    pub fn digest(self, columns: &Columns) -> u64 {
        self.digest_with(columns, |variable| variable as u64)
    }

    /// For a node of one variable alone: the same whichever that is.
    pub fn digest_of_any_event(self, columns: &Columns) -> u64 {
        self.digest_with(columns, |_| 0)
    }

    fn digest_with(self, columns: &Columns, number: Numbering) -> u64 {
        let mut parts: Vec<u64> = self.children().into_iter().map(|child| child.digest_with(columns, number)).collect();
        if matches!(self, Node::Search(_) | Node::Formula(Formula::And(_) | Formula::Or(_) | Formula::Iff(_))) {
            // Their order never changes a verdict.
            parts.sort_unstable();
        }
        let head = match self {
            Node::Formula(formula) => formula_head(formula, number),
            Node::Term(term) => term_head(term, columns, number),
            Node::Search(search) => search_head(search),
        };
        parts.into_iter().fold(head, Digest::number).finish()
    }
}

impl Value {
    pub fn digest(self) -> u64 {
        let digest = match self {
            Value::Number(number) => Digest::new("number").number(number),
            Value::Between(low, high) => Digest::new("between").number(low).number(high),
            Value::Text(cell) if cell.kind == CellKind::LongText => Digest::new("long text").number(cell.bits),
            Value::Text(cell) => Digest::new("text").number(cell.bits),
            Value::Unknown => Digest::new("unknown"),
        };
        digest.finish()
    }
}

fn formula_head(formula: &Formula, number: Numbering) -> Digest {
    match formula {
        Formula::Constant(value) => Digest::new("truth").number(*value),
        Formula::Compare(comparison) => Digest::new(comparison.relation.symbol()),
        Formula::Stay { end, variable, origin } => {
            let tag = match end {
                StayEnd::First => "first",
                StayEnd::Last => "last",
            };
            Digest::new(tag).number(number(*variable)).number(origin.negated)
        }
        Formula::And(_) => Digest::new("and"),
        Formula::Or(_) => Digest::new("or"),
        Formula::Iff(_) => Digest::new("iff"),
        Formula::Exists { negated, .. } => Digest::new("exists").number(*negated),
        Formula::Latest(latest) => Digest::new("latest").number(latest.quantifier == Quantifier::Forall),
    }
}

fn term_head(term: &Term, columns: &Columns, number: Numbering) -> Digest {
    match *term {
        Term::Constant(value) => Digest::new("constant").number(value.digest()),
        Term::Time(variable) => Digest::new("time").number(number(variable)),
        Term::Field(variable, slot) => Digest::new("field").number(number(variable)).text(&columns[slot]),
        Term::Event(variable) => Digest::new("event").number(number(variable)),
        Term::Arithmetic(Arithmetic::Add, _) => Digest::new("+"),
        Term::Arithmetic(Arithmetic::Subtract, _) => Digest::new("-"),
        Term::Arithmetic(Arithmetic::Multiply, _) => Digest::new("*"),
        Term::Arithmetic(Arithmetic::Divide, _) => Digest::new("/"),
        Term::Arithmetic(Arithmetic::Remainder, _) => Digest::new("%"),
        Term::Arithmetic(Arithmetic::BitAnd, _) => Digest::new("&"),
        Term::Arithmetic(Arithmetic::BitOr, _) => Digest::new("|"),
        Term::Arithmetic(Arithmetic::BitXor, _) => Digest::new("^"),
        Term::Arithmetic(Arithmetic::ShiftLeft, _) => Digest::new("<<"),
        Term::Arithmetic(Arithmetic::ShiftRight, _) => Digest::new(">>"),
        Term::Arithmetic(Arithmetic::Signed, _) => Digest::new("signed"),
        Term::Ordinal(variable, counter) => Digest::new("ordinal").number(number(variable)).number(counter.digest),
        Term::Occupancy(counter) => Digest::new("occupancy").number(counter.digest),
        Term::Count(_) => Digest::new("count"),
        Term::Indicator(_) => Digest::new("indicator"),
    }
}

fn search_head(search: &Search) -> Digest {
    let head = Digest::new("search").number(search.variable as u64);
    // A window bounds only the distance from the pivot. The other reaches follow from the conjuncts.
    match search.reaches.first() {
        Some((_, reach)) => head.number(reach.low).number(reach.high),
        None => head,
    }
}

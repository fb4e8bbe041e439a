//! A rule file's text as a tree. Both spellings of the language give the same tree.

mod call;
mod cursor;
mod expression;
mod history;
mod item;
mod token;
mod walk;

pub(crate) use item::parse;
pub(crate) use token::{one_line, quote};
use tracewright_schemas::coverage::BinKind;
pub(crate) use walk::Parts;

use crate::diagnostic::Span;

/// No `define` can have one of these names.
pub(crate) const FUNCTIONS: [&str; 6] = ["car", "first", "last", "signed", "ordinal", "occupancy"];

#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    /// Sign-extends as many low bits of the left side as the right side says.
    Signed,
}

impl Arithmetic {
    pub fn is_bitwise(self) -> bool {
        use Arithmetic::{BitAnd, BitOr, BitXor, ShiftLeft, ShiftRight, Signed};
        matches!(self, BitAnd | BitOr | BitXor | ShiftLeft | ShiftRight | Signed)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    Equal,
    NotEqual,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantifier {
    Forall,
    Exists,
}

/// An end of an instruction's stay in a stage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StayEnd {
    First,
    Last,
}

/// Statements and values share one grammar; `logic` tells them apart.
#[derive(Clone, Debug)]
pub(crate) struct Expression {
    pub kind: Kind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Number(i128),
    Word(String),
    Quoted(String),
    Field {
        variable: Name,
        column: Name,
    },
    Arithmetic(Arithmetic, Box<[Expression; 2]>),
    /// The value, the highest bit and, unless it is the only one, the lowest.
    Slice(Box<Expression>, Box<Expression>, Option<Box<Expression>>),
    Call(Name, Vec<Expression>),
    In {
        value: Box<Expression>,
        members: Vec<Member>,
        negated: bool,
    },
    Count(Name, Box<Expression>),
    Compare(Relation, Box<[Expression; 2]>),
    Stay(StayEnd, Name),
    Not(Box<Expression>),
    And(Vec<Expression>),
    Or(Vec<Expression>),
    Implies(Box<[Expression; 2]>),
    Iff(Box<[Expression; 2]>),
    Quantified(Quantifier, Name, Box<Expression>),
    Latest(Box<Latest>),
    Ordinal(Box<Ordinal>),
    /// A test that comes from a `define`, and the number of its wording.
    Expanded(usize, Box<Expression>),
}

/// `forall latest w before z by t, lane where CONDITION, BODY`.
#[derive(Clone, Debug)]
pub(crate) struct Latest {
    pub quantifier: Quantifier,
    pub variable: Name,
    pub reference: Option<Name>,
    pub order: Vec<Name>,
    pub condition: Expression,
    pub body: Expression,
}

/// `ordinal(z per port by lane where CONDITION)`.
#[derive(Clone, Debug)]
pub(crate) struct Ordinal {
    pub variable: Name,
    pub per: Vec<Name>,
    pub order: Vec<Name>,
    pub condition: Option<Expression>,
}

#[derive(Clone, Debug)]
pub(crate) enum Item {
    Constant(Name, Expression),
    Define(Define),
    /// The path as it is written.
    Include(Name),
    /// Columns that are empty in a trace that lacks them.
    Optional(Vec<Name>),
    Window {
        back: Expression,
        forward: Expression,
    },
    Sample {
        cycles: Range,
        every: Option<Expression>,
    },
    /// The items below are repeated for each bus of this protocol.
    EachBus(Name),
    Rule(Name, Expression),
    Cover(Name, Goal, Expression),
    Point(Box<Point>),
    Cross(Cross),
}

impl Item {
    /// The name of a rule, `cover`, coverpoint, axis or cross.
    pub fn name(&self) -> Option<&Name> {
        match self {
            Item::Constant(..) | Item::Define(_) | Item::Include(_) | Item::Optional(_) => None,
            Item::Window { .. } | Item::Sample { .. } | Item::EachBus(_) => None,
            Item::Rule(name, _) | Item::Cover(name, ..) => Some(name),
            Item::Point(point) => Some(&point.name),
            Item::Cross(cross) => Some(&cross.name),
        }
    }
}

/// A named formula or value.
#[derive(Clone, Debug)]
pub(crate) struct Define {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Expression,
}

/// Both ends included; a missing end is open.
#[derive(Clone, Debug)]
pub(crate) struct Range {
    pub low: Option<Expression>,
    pub high: Option<Expression>,
    pub span: Span,
}

/// `(at_least N, weight N)`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Goal {
    pub at_least: Option<Expression>,
    pub weight: Option<Expression>,
}

/// A `coverpoint`, or an `axis`, which only serves crosses.
#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub name: Name,
    pub is_axis: bool,
    pub goal: Goal,
    pub each_cycle: bool,
    pub variable: Option<Name>,
    pub guard: Option<Expression>,
    pub value: Expression,
    pub otherwise: Option<Expression>,
    pub bins: Vec<Bin>,
}

#[derive(Clone, Debug)]
pub(crate) struct Bin {
    pub kind: BinKind,
    pub label: Option<Name>,
    pub members: Vec<Member>,
    pub goal: Goal,
}

#[derive(Clone, Debug)]
pub(crate) enum Member {
    Value(Expression),
    Range(Box<Range>),
    /// Every value that no other bin takes.
    Default(Span),
}

#[derive(Clone, Debug)]
pub(crate) struct Cross {
    pub name: Name,
    pub goal: Goal,
    pub axes: Vec<Name>,
    pub exclusions: Vec<Exclusion>,
}

/// `illegal` or `ignore`, and for each axis the labels meant; none stands for `*`.
#[derive(Clone, Debug)]
pub(crate) struct Exclusion {
    pub kind: BinKind,
    pub labels: Vec<Vec<Name>>,
    pub span: Span,
}

//! A formula in the form in which screens try it.

use crate::logic::{Formula, Reach, Slot, Term, Variable};
use crate::monitor::masks::MaskId;

/// Screens work only on cycles within this of zero, so that sums of a few cycles and spans cannot overflow.
pub(super) const LARGEST_CYCLE: i64 = 1 << 59;

/// Differences of cycles, both ends included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Span {
    pub low: i64,
    pub high: i64,
}

impl Span {
    /// Further than any two cycles are apart.
    const FAR: i64 = 2 * LARGEST_CYCLE + 1;
    pub const ALL: Span = Span { low: -Span::FAR, high: Span::FAR };

    #[inline]
    pub fn contains(self, difference: i64) -> bool {
        (self.low <= difference) & (difference <= self.high)
    }

    #[inline]
    pub fn meet(self, other: Span) -> Span {
        Span { low: self.low.max(other.low), high: self.high.min(other.high) }
    }

    #[inline]
    pub fn shifted(self, cycles: i64) -> Span {
        Span { low: self.low + cycles, high: self.high + cycles }
    }

    /// As seen from the other event.
    pub fn reversed(self) -> Span {
        Span { low: -self.high, high: -self.low }
    }
}

impl From<Reach> for Span {
    fn from(reach: Reach) -> Span {
        let bounded = |cycles: i128| cycles.clamp((-Span::FAR).into(), Span::FAR.into()) as i64;
        Span { low: bounded(reach.low), high: bounded(reach.high) }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Test {
    Mask(Variable, MaskId),
    /// Unknown for an event that is in neither mask.
    Masks {
        variable: Variable,
        yes: MaskId,
        no: MaskId,
    },
    Gap {
        later: Variable,
        earlier: Variable,
        span: Span,
    },
    All(Vec<Test>),
    Any(Vec<Test>),
    /// The search finds at least so many events.
    Finds {
        least: u64,
        negated: bool,
        seek: Box<Seek>,
    },
    Latest(Box<LastBefore>),
    /// Left to the evaluator.
    Plain(Formula),
}

impl Test {
    pub fn is_cheap(&self) -> bool {
        match self {
            Test::Mask(..) | Test::Masks { .. } | Test::Gap { .. } => true,
            Test::All(parts) | Test::Any(parts) => parts.iter().all(Test::is_cheap),
            Test::Finds { .. } | Test::Latest(_) | Test::Plain(_) => false,
        }
    }
}

/// A search, over masks and links.
#[derive(Clone, Debug)]
pub(super) struct Seek {
    pub variable: Variable,
    /// The outer variable from which `span` and the cases' spans are measured.
    pub origin: Variable,
    /// The links along which the origin's instruction is followed. Without them, the span is scanned.
    pub links: Option<usize>,
    pub span: Span,
    /// Limits on the time that are measured from other variables.
    pub limits: Vec<(Variable, Span)>,
    /// The events that pass some case's mask.
    pub candidates: MaskId,
    /// An event is found if it fits any of these.
    pub cases: Vec<Case>,
    pub shortcut: Option<Shortcut>,
}

#[derive(Clone, Debug)]
pub(super) struct Case {
    pub mask: MaskId,
    pub span: Span,
    pub rest: Vec<Test>,
}

impl Seek {
    /// Masks and times alone say what it finds.
    pub fn is_simple(&self) -> bool {
        self.cases.iter().all(|case| case.rest.is_empty())
    }
}

/// A test of the last events that `seek` finds before the reference.
#[derive(Clone, Debug)]
pub(super) struct LastBefore {
    pub is_for_all: bool,
    pub seek: Box<Seek>,
    pub reference: Variable,
    /// The columns that put the events of one cycle in order.
    pub tie_breakers: Vec<Slot>,
    pub body: Test,
}

/// How a scan from the pivot is made for many pivots at once.
#[derive(Clone, Debug)]
pub(super) enum Shortcut {
    /// An event counts until its instruction departs.
    Occupancy(Departure),
    /// Only the events that have not departed need be tried.
    Queue(Vec<Departure>),
    /// Only the greatest value in the span matters.
    Greatest(Ranking),
}

/// A candidate is not found once the first event that `seek` finds from it is at most `delay` cycles after the pivot.
#[derive(Clone, Debug)]
pub(super) struct Departure {
    pub seek: Box<Seek>,
    pub delay: i64,
}

/// A candidate is found if its value exceeds the pivot's.
#[derive(Clone, Debug)]
pub(super) struct Ranking {
    pub of_candidate: Term,
    pub of_pivot: Term,
    /// Both values are negated first.
    pub is_reversed: bool,
    pub allows_equal: bool,
}

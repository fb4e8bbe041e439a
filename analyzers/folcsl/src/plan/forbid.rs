//! Tells the rules that only say that something never happens.

use crate::logic::Formula;
use crate::syntax::{Expression, Kind};

/// Whether it is written as `... => false`.
pub(super) fn concludes_false(expression: &Expression) -> bool {
    match &expression.kind {
        Kind::Quantified(_, _, inner) => concludes_false(inner),
        Kind::Implies(sides) => concludes_false(&sides[1]),
        Kind::Word(word) => word == "false",
        _ => false,
    }
}

/// Whether some pivot may need another event to exist.
pub(super) fn demands_an_event(formula: &Formula) -> bool {
    match formula {
        Formula::And(parts) | Formula::Or(parts) => parts.iter().any(demands_an_event),
        Formula::Iff(_) | Formula::Latest(_) => true,
        Formula::Exists { negated, .. } => !negated,
        _ => false,
    }
}

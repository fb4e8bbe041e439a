//! Recognises the scans that neighbouring pivots can share.

use super::plan::mirrored;
use super::test::{Departure, Ranking, Seek, Shortcut, Span, Test};
use crate::logic::{Formula, Node, PIVOT, Term, Variable};
use crate::syntax::Relation;

/// `scan` has only the pivot outside it.
pub(super) fn shortcut_for(scan: &Seek) -> Option<Shortcut> {
    let ([case], None) = (&scan.cases[..], scan.links) else { return None };
    if let [only] = &case.rest[..] {
        let occupancy = departure(only, scan, None).map(Shortcut::Occupancy);
        if let Some(shortcut) = occupancy.or_else(|| ranking(only, scan.variable).map(Shortcut::Greatest)) {
            return Some(shortcut);
        }
    }
    let departure_in = |test| departure(test, scan, None).or_else(|| nested_departure(test, scan));
    let departures: Vec<Departure> = case.rest.iter().filter_map(departure_in).collect();
    (!departures.is_empty()).then_some(Shortcut::Queue(departures))
}

/// A departure that rules out whatever another search, made for each of the scan's events, might find.
fn nested_departure(test: &Test, scan: &Seek) -> Option<Departure> {
    let Test::Finds { least: 1.., negated: false, seek: between } = test else { return None };
    let [case] = &between.cases[..] else { return None };
    case.rest.iter().find_map(|test| departure(test, scan, Some(between)))
}

/// If `test` says that the instruction of the scan's event has not done something yet.
fn departure(test: &Test, scan: &Seek, between: Option<&Seek>) -> Option<Departure> {
    let Test::Finds { least: 1, negated: true, seek } = test else { return None };
    if seek.links.is_none() || seek.origin != scan.variable || !seek.is_simple() {
        return None;
    }
    let mut delay = Span::ALL.high;
    for &(from, limit) in &seek.limits {
        // How early the scan's event can be as seen from `from`, and how early `from` as seen from the pivot.
        let (candidate_low, from_low) = match between {
            _ if from == PIVOT => (scan.span.low, 0),
            Some(between) if from == between.variable => {
                let from_pivot = span_from(between, PIVOT);
                let through_pivot = scan.span.low - from_pivot.high;
                (through_pivot.max(-span_from(between, scan.variable).high), from_pivot.low)
            }
            _ => return None,
        };
        // The first event that the search finds must never be too early for a limit.
        if limit.low > (candidate_low + seek.span.low).max(Span::ALL.low) {
            return None;
        }
        delay = delay.min(from_low + limit.high);
    }
    Some(Departure { seek: seek.clone(), delay })
}

fn span_from(seek: &Seek, outer: Variable) -> Span {
    let limit = seek.limits.iter().find(|&&(from, _)| from == outer).map_or(Span::ALL, |&(_, span)| span);
    if seek.origin == outer { seek.span } else { limit }
}

/// If `test` puts a value of the candidate's and one of the pivot's in order.
fn ranking(test: &Test, candidate: Variable) -> Option<Ranking> {
    let Test::Plain(formula @ Formula::Compare(comparison)) = test else { return None };
    if Node::Formula(formula).any(&mut |node| matches!(node, Node::Search(_))) {
        return None;
    }
    let are_apart =
        |own: &Term, other: &Term| !Node::Term(own).mentions(PIVOT) && !Node::Term(other).mentions(candidate);
    let (of_candidate, relation, of_pivot) = match &comparison.sides {
        [left, right] if are_apart(left, right) => (left, comparison.relation, right),
        [left, right] if are_apart(right, left) => (right, mirrored(comparison.relation), left),
        _ => return None,
    };
    (!matches!(relation, Relation::Equal | Relation::NotEqual)).then(|| Ranking {
        of_candidate: of_candidate.clone(),
        of_pivot: of_pivot.clone(),
        is_reversed: matches!(relation, Relation::Less | Relation::AtMost),
        allows_equal: matches!(relation, Relation::AtLeast | Relation::AtMost),
    })
}

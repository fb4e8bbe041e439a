//! Bounds the steps that the evaluator would take for one pivot. A job that might pass the limit is not screened, so
//! that it is stopped where it would be without screens.

use crate::logic::Node;

/// The events that an inner search by key is taken to meet. It has no useful bound.
const EVENTS_OF_A_KEY: u64 = 32;

/// One search, with those that it makes for each event.
#[derive(Debug)]
pub(super) struct Effort {
    selection: usize,
    most_events: u64,
    inner: Vec<Effort>,
}

impl Effort {
    /// Of the outermost searches at or below `node`.
    pub fn below(node: Node<'_>, is_inner: bool) -> Vec<Effort> {
        let of_children =
            |is_inner| node.children().into_iter().flat_map(|child| Effort::below(child, is_inner)).collect();
        let Node::Search(search) = node else { return of_children(is_inner) };
        let has_keys = search.access.index.is_some() || search.access.lookup.is_some();
        let most_events = if is_inner && has_keys { EVENTS_OF_A_KEY } else { u64::MAX };
        vec![Effort { selection: search.access.selection, most_events, inner: of_children(true) }]
    }

    /// `events_in` bounds the events of a selection that are within reach.
    pub fn steps(efforts: &[Effort], events_in: &impl Fn(usize) -> usize) -> u64 {
        let steps_of = |effort: &Effort| {
            let events = effort.most_events.min(events_in(effort.selection) as u64);
            events.saturating_mul(Effort::steps(&effort.inner, events_in).saturating_add(1))
        };
        efforts.iter().map(steps_of).fold(0, u64::saturating_add)
    }
}

//! The place that each search keeps for its plan.

use super::{Slot, Term};

/// How a search finds its candidates. It is empty until the search is planned.
#[derive(Clone, Debug, Default)]
pub(crate) struct Access {
    /// Numbers the searches of a rule set.
    pub id: usize,
    /// The events that pass the variable's constant conditions.
    pub selection: usize,
    /// A hash index of that selection on the slots of `keys`.
    pub index: Option<usize>,
    /// Columns that must equal values known before the search begins.
    pub keys: Vec<(Slot, Term)>,
    /// The conjuncts that neither the selection, the keys nor the time range settle.
    pub residual: Vec<usize>,
    /// The result can be reused for every pivot of a cycle.
    pub same_for_cycle: bool,
    /// For `latest`, and in place of an index where a key is an ordinal.
    pub lookup: Option<Lookup>,
}

/// A table of events by key, and the values of outer variables that make up the key.
#[derive(Clone, Debug)]
pub(crate) struct Lookup {
    pub table: usize,
    pub key: Vec<Term>,
}

impl Access {
    pub const MOST_KEYS: usize = 4;
}

//! Chooses how each search finds its candidates.

use indexmap::{IndexMap, IndexSet};

use super::{Filter, Keyed};
use crate::logic::{Access, Binder, Columns, Formula, Node, Search, Slot, Term, Variable};
use crate::syntax::Relation;

/// The selections and indexes of a rule set. Searches that need the same one share it.
#[derive(Debug, Default)]
pub(crate) struct Tables {
    pub selections: IndexSet<Filter>,
    pub indexes: IndexSet<(usize, Vec<Slot>)>,
    /// By digest.
    pub keyed: IndexMap<u64, Keyed>,
    pub searches: usize,
}

impl Tables {
    pub fn select(&mut self, filters: Vec<Filter>) -> usize {
        self.selections.insert_full(Filter::all(filters)).0
    }

    pub fn plan(&mut self, formula: &mut Formula, columns: &Columns) {
        formula.for_each_binder(&mut |binder| self.plan_binder(binder, columns));
    }

    pub fn plan_binder(&mut self, binder: Binder<'_>, columns: &Columns) {
        match binder {
            Binder::Search(search) => self.plan_search(search, columns),
            Binder::Latest(latest) => self.plan_latest(latest, columns),
        }
    }

    pub fn plan_search(&mut self, search: &mut Search, columns: &Columns) {
        search.conjuncts.iter_mut().for_each(|part| self.plan(part, columns));
        let (mut filters, mut keys, mut residual) = (Vec::new(), Vec::new(), Vec::new());
        for (position, part) in search.conjuncts.iter().enumerate() {
            if let Some(filter) = Filter::of(part, search.variable) {
                filters.push(filter);
            } else if let Some(key) = key_of(part, search.variable).filter(|_| keys.len() < Access::MOST_KEYS) {
                keys.push(key);
            } else if part.gap_from(search.variable).is_none() {
                residual.push(position);
            }
        }
        keys.sort_by_key(|&(slot, _)| slot);
        let selection = self.select(filters);
        let slots: Vec<Slot> = keys.iter().map(|&(slot, _)| slot).collect();
        let lookup = self.lookup_by_ordinal(search, selection, columns);
        let index = (!keys.is_empty() && lookup.is_none()).then(|| self.indexes.insert_full((selection, slots)).0);
        let same_for_cycle = Node::Search(search).depends_only_on_cycle();
        search.access = Access { id: self.searches, selection, index, keys, residual, same_for_cycle, lookup };
        self.searches += 1;
    }
}

fn key_of(conjunct: &Formula, variable: Variable) -> Option<(Slot, Term)> {
    let Formula::Compare(comparison) = conjunct else { return None };
    let [left, right] = &comparison.sides;
    [(left, right), (right, left)].into_iter().find_map(|(this, other)| match *this {
        Term::Field(owner, slot) if owner == variable && comparison.relation == Relation::Equal => {
            let is_known = !Node::Term(other).mentions(variable)
                && !Node::Term(other).any(&mut |node| matches!(node, Node::Search(_)));
            is_known.then(|| (slot, other.clone()))
        }
        _ => None,
    })
}

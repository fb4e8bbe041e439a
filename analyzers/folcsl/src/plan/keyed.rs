//! Plans the searches that go through a table of events by key: `latest`, and joins on an ordinal.

use super::Filter;
use super::access::Tables;
use crate::logic::{Access, Columns, Digest, Formula, Latest, Lookup, Node, Part, Search, Slot, Term, Variable};

/// The events that pass some tests, by key and then in order.
#[derive(Debug)]
pub(crate) struct Keyed {
    pub selection: usize,
    /// The one that the tests and the key speak of.
    pub variable: Variable,
    /// Those that the selection does not make.
    pub tests: Vec<Formula>,
    pub key: Vec<Term>,
    /// `None` is the time.
    pub order: Vec<Option<Slot>>,
    /// The greatest event of each key stays when it leaves the window.
    pub keeps: bool,
}

impl Keyed {
    fn digest(&self, columns: &Columns) -> u64 {
        let mut tests: Vec<u64> =
            self.tests.iter().map(|test| Node::Formula(test).digest_of_any_event(columns)).collect();
        tests.sort_unstable();
        let key = self.key.iter().map(|part| Node::Term(part).digest_of_any_event(columns));
        let order = self.order.iter().map(|slot| slot.map_or(u64::MAX, |slot| slot as u64));
        let mut digest = Digest::new("table").number(self.selection as u64).number(self.keeps);
        digest = tests.into_iter().fold(digest, Digest::number);
        digest = key.fold(digest.text("key"), Digest::number);
        order.fold(digest.text("order"), Digest::number).finish()
    }
}

/// A value of the event that is sought, and the value that it must equal.
type Tie<'a> = (&'a Term, &'a Term);

impl Tables {
    pub(super) fn plan_latest(&mut self, latest: &mut Latest, columns: &Columns) {
        self.plan(&mut latest.body, columns);
        for conjunct in &mut latest.search.conjuncts {
            self.plan(conjunct, columns);
        }
        let variable = latest.search.variable;
        let mut filters = Vec::new();
        let mut tests = Vec::new();
        let mut ties = Vec::new();
        let mut residual = Vec::new();
        for (position, conjunct) in latest.search.conjuncts.iter().enumerate() {
            match (Filter::of(conjunct, variable), Part::of(conjunct, variable)) {
                (Some(filter), _) => filters.push(filter),
                (_, Part::Test) => tests.push(conjunct.clone()),
                (_, Part::Key { own, outer }) if ties.len() < Access::MOST_KEYS => ties.push((own, outer)),
                (_, Part::Time { .. }) => {}
                _ => residual.push(position),
            }
        }
        let keys = ties.iter().filter_map(|&(own, outer)| Some((slot_of(own)?, outer.clone()))).collect();
        let selection = self.select(filters);
        let order = latest.order.iter().map(slot_of).collect();
        let table = Keyed { selection, variable, tests, key: Vec::new(), order, keeps: latest.is_unlimited() };
        let lookup = Some(self.lookup(table, ties, columns));
        latest.search.access = Access { id: self.searches, selection, keys, residual, lookup, ..Access::default() };
        self.searches += 1;
    }

    /// If an ordinal ties the search's variable to outer ones, a table by that and its other keys.
    pub(super) fn lookup_by_ordinal(&mut self, search: &Search, selection: usize, columns: &Columns) -> Option<Lookup> {
        let has = |term: &Term, test: fn(Node<'_>) -> bool| Node::Term(term).any(&mut |node| test(node));
        let mut ordinals = Vec::new();
        let mut others = Vec::new();
        for conjunct in &search.conjuncts {
            let Part::Key { own, outer } = Part::of(conjunct, search.variable) else { continue };
            if has(outer, |node| matches!(node, Node::Search(_))) {
                continue;
            } else if has(own, |node| matches!(node, Node::Term(Term::Ordinal(..)))) {
                ordinals.push((own, outer));
            } else if slot_of(own).is_some() {
                others.push((own, outer));
            }
        }
        if ordinals.is_empty() {
            return None;
        }
        let ties = ordinals.into_iter().chain(others).take(Access::MOST_KEYS).collect();
        let variable = search.variable;
        let table = Keyed { selection, variable, tests: Vec::new(), key: Vec::new(), order: vec![None], keeps: false };
        Some(self.lookup(table, ties, columns))
    }

    /// Gives the table its key, in a fixed order so that searches share it.
    fn lookup(&mut self, mut table: Keyed, mut ties: Vec<Tie<'_>>, columns: &Columns) -> Lookup {
        ties.sort_by_cached_key(|(own, _)| Node::Term(own).digest_of_any_event(columns));
        table.key = ties.iter().map(|&(own, _)| own.clone()).collect();
        let entry = self.keyed.entry(table.digest(columns));
        let position = entry.index();
        entry.or_insert(table);
        Lookup { table: position, key: ties.iter().map(|&(_, outer)| outer.clone()).collect() }
    }
}

fn slot_of(term: &Term) -> Option<Slot> {
    match *term {
        Term::Field(_, slot) => Some(slot),
        _ => None,
    }
}

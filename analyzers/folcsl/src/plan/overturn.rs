//! Which violations an event that came too late might have prevented.

use super::Filter;
use super::access::Tables;
use crate::logic::{Columns, Formula, Latest, Node, PIVOT, Reach, Search, Slot, Term, Variable};

/// A part that a late event might have played in the pivot's favour.
#[derive(Clone, Debug)]
pub(crate) struct Role {
    pub filter: Filter,
    pub reach: Reach,
    /// It could change `first` or `last`, which look a lifetime further.
    pub in_stay: bool,
    /// The event's slots, each with the pivot's slot that it must equal.
    pub ties: Vec<(Slot, Slot)>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Overturning {
    /// Every role has the same ties on the pivot's side, in the order of `anchors`.
    pub roles: Vec<Role>,
    pub anchors: Vec<Slot>,
}

impl Overturning {
    /// Any event within reach may matter.
    pub fn by_anything(reach: Reach, in_stay: bool) -> Overturning {
        Overturning {
            roles: vec![Role { filter: Filter::EVERYTHING, reach, in_stay, ties: Vec::new() }],
            anchors: Vec::new(),
        }
    }

    pub fn of(body: &Formula, tables: &Tables, columns: &Columns) -> Overturning {
        let identity: Vec<Slot> = ["a", "c"].iter().filter_map(|name| columns.get_index_of(*name)).collect();
        let ties = identity.iter().map(|&slot| (slot, slot)).collect();
        let pivot = Role { filter: Filter::EVERYTHING, reach: Reach::NOW, in_stay: false, ties };
        let mut finder = Finder { tables, identity, scope: vec![(PIVOT, pivot)], roles: Vec::new() };
        finder.visit(Node::Formula(body), Some(true));
        let mut roles = finder.roles;
        let mut anchors: Vec<Slot> =
            roles.iter().take(1).flat_map(|role| &role.ties).map(|&(_, anchor)| anchor).collect();
        anchors.retain(|anchor| roles.iter().all(|role| role.ties.iter().any(|(_, tied)| tied == anchor)));
        for role in &mut roles {
            role.ties = anchors
                .iter()
                .filter_map(|anchor| role.ties.iter().copied().find(|(_, tied)| tied == anchor))
                .collect();
        }
        Overturning { roles, anchors }
    }
}

struct Finder<'a> {
    tables: &'a Tables,
    identity: Vec<Slot>,
    scope: Vec<(Variable, Role)>,
    roles: Vec<Role>,
}

impl Finder<'_> {
    /// `favours` tells whether the node's being true favours the pivot; `None` if either way may.
    fn visit(&mut self, node: Node<'_>, favours: Option<bool>) {
        let depth = self.scope.len();
        let favours = match node {
            Node::Formula(Formula::Exists { negated, .. }) => favours.map(|favours| favours != *negated),
            Node::Formula(Formula::Latest(latest)) => return self.visit_latest(latest, favours),
            Node::Formula(Formula::Iff(_)) | Node::Term(_) => None,
            Node::Formula(Formula::Stay { variable, .. }) => {
                if let Some((_, owner)) = self.scope.iter().rfind(|(bound, _)| bound == variable) {
                    let ties = owner.ties.iter().copied().filter(|(slot, _)| self.identity.contains(slot)).collect();
                    self.roles.push(Role { filter: Filter::EVERYTHING, reach: owner.reach, in_stay: true, ties });
                }
                favours
            }
            Node::Search(search) => {
                let role = self.role_of(search);
                if favours != Some(false) {
                    self.roles.push(role.clone());
                }
                self.scope.push((search.variable, role));
                favours
            }
            Node::Formula(_) => favours,
        };
        if let (Node::Formula(formula), Some(favours)) = (node, favours)
            && let Some((search, grows_true)) = monotone_count(formula)
        {
            return self.visit(Node::Search(search), Some(favours == grows_true));
        }
        node.children().into_iter().for_each(|child| self.visit(child, favours));
        self.scope.truncate(depth);
    }

    /// Any candidate might have been the latest, whichever way that would have turned the verdict.
    fn visit_latest(&mut self, latest: &Latest, favours: Option<bool>) {
        self.visit(Node::Search(&latest.search), None);
        self.scope.push((latest.search.variable, self.role_of(&latest.search)));
        self.visit(Node::Formula(&latest.body), favours);
        self.scope.pop();
    }

    fn role_of(&self, search: &Search) -> Role {
        let tie = |(slot, term): &(Slot, Term)| match *term {
            Term::Field(PIVOT, anchor) => Some((*slot, anchor)),
            _ => None,
        };
        Role {
            filter: self.tables.selections[search.access.selection].clone(),
            reach: search.reaches[0].1,
            in_stay: false,
            ties: search.access.keys.iter().filter_map(tie).collect(),
        }
    }
}

/// For a count compared with a constant limit: the count, and whether more events make it true.
fn monotone_count(formula: &Formula) -> Option<(&Search, bool)> {
    use crate::syntax::Relation::{AtLeast, AtMost, Greater, Less};
    let Formula::Compare(comparison) = formula else { return None };
    let left_is_larger = match comparison.relation {
        Greater | AtLeast => true,
        Less | AtMost => false,
        _ => return None,
    };
    match &comparison.sides {
        [Term::Count(search), Term::Constant(_)] => Some((search, left_is_larger)),
        [Term::Constant(_), Term::Count(search)] => Some((search, !left_is_larger)),
        _ => None,
    }
}

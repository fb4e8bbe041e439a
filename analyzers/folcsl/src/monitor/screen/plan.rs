//! Turns a job's formulas into tests. Whatever has no better form stays a formula.

use indexmap::IndexSet;

use super::shortcut::shortcut_for;
use super::test::{Case, LastBefore, Seek, Span, Test};
use crate::logic::{
    Access, Comparison, Formula, Latest, Node, PIVOT, Reach, Search, Shape, Slot, Term, Value, Variable,
};
use crate::monitor::masks::{MaskId, MaskPlan};
use crate::monitor::shared::Needs;
use crate::plan::RuleSet;
use crate::syntax::{Quantifier, Relation};

/// A search by other keys than an instruction's is better off with its index, unless it spans only so many cycles.
const WIDEST_KEYED_SCAN: i64 = 2;

pub(in crate::monitor) struct Planner<'a> {
    pub rules: &'a RuleSet,
    pub masks: &'a mut MaskPlan,
    /// The slots that each set of links joins on.
    pub links: &'a mut IndexSet<[Slot; 2]>,
    /// What the tests so far read.
    pub needs: Needs,
}

impl Planner<'_> {
    /// `scope` holds the variables that are bound.
    pub(super) fn test(&mut self, formula: &Formula, scope: &[Variable]) -> Test {
        for &variable in scope {
            if let Some(mask) = self.masks.of_formula(formula, variable) {
                return Test::Mask(variable, mask);
            }
        }
        let planned = match formula {
            Formula::Constant(true) => Some(Test::All(Vec::new())),
            Formula::Constant(false) => Some(Test::Any(Vec::new())),
            Formula::And(parts) => Some(Test::All(self.tests(parts, scope))),
            Formula::Or(parts) => Some(Test::Any(self.tests(parts, scope))),
            Formula::Exists { negated, search } => {
                self.seek(search, scope).map(|seek| Test::Finds { least: 1, negated: *negated, seek })
            }
            Formula::Compare(comparison) => match comparison.shape {
                Shape::Gap { later, earlier, low, high } => {
                    Some(Test::Gap { later, earlier, span: Reach { low, high }.into() })
                }
                _ => match self.masks.of_slice_test(comparison) {
                    Some((variable, [yes, no])) => Some(Test::Masks { variable, yes, no }),
                    None => self.count(comparison, scope),
                },
            },
            Formula::Latest(latest) => self.latest(latest, scope),
            _ => None,
        };
        planned.unwrap_or_else(|| {
            self.needs.add_searches(Node::Formula(formula));
            Test::Plain(formula.clone())
        })
    }

    /// The cheapest first.
    fn tests<'f>(&mut self, parts: impl IntoIterator<Item = &'f Formula>, scope: &[Variable]) -> Vec<Test> {
        let mut tests: Vec<Test> = parts.into_iter().map(|part| self.test(part, scope)).collect();
        tests.sort_by_key(|test| !test.is_cheap());
        tests
    }

    /// A count that is compared with a constant.
    fn count(&mut self, comparison: &Comparison, scope: &[Variable]) -> Option<Test> {
        let (search, relation, limit) = match &comparison.sides {
            [Term::Count(search), Term::Constant(Value::Number(limit))] => (search, comparison.relation, *limit),
            [Term::Constant(Value::Number(limit)), Term::Count(search)] => {
                (search, mirrored(comparison.relation), *limit)
            }
            _ => return None,
        };
        let limit = u64::from(u32::try_from(limit).ok()?);
        let seek = self.seek(search, scope)?;
        let at_least = |least| Test::Finds { least, negated: false, seek: seek.clone() };
        let below = |least| Test::Finds { least, negated: true, seek: seek.clone() };
        Some(match relation {
            Relation::AtLeast => at_least(limit),
            Relation::Greater => at_least(limit + 1),
            Relation::Less => below(limit),
            Relation::AtMost => below(limit + 1),
            Relation::Equal => Test::All(vec![at_least(limit), below(limit + 1)]),
            Relation::NotEqual => Test::Any(vec![below(limit), at_least(limit + 1)]),
        })
    }

    fn latest(&mut self, latest: &Latest, scope: &[Variable]) -> Option<Test> {
        let search = &latest.search;
        let slot_of = |term: &Term| if let Term::Field(_, slot) = *term { Some(slot) } else { None };
        let tie_breakers: Vec<Slot> = latest.order[1..].iter().map(slot_of).collect::<Option<_>>()?;
        // An event with no place in the order leaves the answer unknown even if it is another instruction's.
        let is_tied = search.conjuncts.iter().any(|part| self.tie_of(part, search.variable).is_some());
        if !latest.is_ordered_by_time() || latest.is_unlimited() || is_tied && !tie_breakers.is_empty() {
            return None;
        }
        Some(Test::Latest(Box::new(LastBefore {
            is_for_all: latest.quantifier == Quantifier::Forall,
            seek: self.seek(search, scope)?,
            reference: latest.reference,
            tie_breakers,
            body: self.test(&latest.body, &[scope, &[search.variable]].concat()),
        })))
    }

    fn seek(&mut self, search: &Search, scope: &[Variable]) -> Option<Box<Seek>> {
        let variable = search.variable;
        let ties: Vec<_> = search.conjuncts.iter().filter_map(|part| self.tie_of(part, variable)).collect();
        let origin = ties.first().map_or(PIVOT, |&(origin, _)| origin);
        let mut span = Span::ALL;
        let mut limits = Vec::new();
        for &(from, reach) in &search.reaches {
            if from == origin {
                span = span.meet(reach.into());
            } else {
                limits.push((from, reach.into()));
            }
        }
        let slots = ties.iter().filter(|&&(other, _)| other == origin).map(|&(_, slot)| slot);
        let identity = slots.clone().min().zip(slots.max());
        let is_narrow = |span: Span| span.high - span.low < WIDEST_KEYED_SCAN;
        let may_scan = is_narrow(span) || limits.iter().any(|&(_, limit)| is_narrow(limit));
        let Access { keys, lookup, .. } = &search.access;
        let has_keys = !keys.is_empty() || lookup.as_ref().is_some_and(|lookup| !lookup.key.is_empty());
        if identity.is_none() && has_keys && !may_scan {
            return None;
        }
        let links = identity.map(|(first, last)| self.links.insert_full([first, last]).0);
        self.needs.links.extend(links);

        // The reaches take the place of the plain comparisons of times.
        let is_settled = |part: &Formula| {
            part.gap_from(variable).is_some() || self.tie_of(part, variable).is_some_and(|(other, _)| other == origin)
        };
        let conjuncts: Vec<&Formula> = search.conjuncts.iter().filter(|part| !is_settled(part)).collect();
        let inside = Inside { variable, origin, span, scope: &[scope, &[variable]].concat() };
        let cases = self.cases(conjuncts, &inside);
        let candidates = self.masks.any(cases.iter().map(|case| case.mask).collect());
        let mut seek = Seek { variable, origin, links, span, limits, candidates, cases, shortcut: None };
        seek.shortcut = shortcut_for(&seek).filter(|_| scope == [PIVOT]);
        Some(Box::new(seek))
    }

    /// If this says that `variable` has the address or the instance of another: that other, and the slot.
    fn tie_of(&self, formula: &Formula, variable: Variable) -> Option<(Variable, Slot)> {
        let Formula::Compare(comparison) = formula else { return None };
        let Shape::Same([(left, slot), (right, right_slot)]) = comparison.shape else { return None };
        let is_identity = slot == right_slot && matches!(self.rules.columns[slot].as_str(), "a" | "c");
        let is_tie = is_identity && comparison.relation == Relation::Equal && (left == variable) != (right == variable);
        is_tie.then_some((if left == variable { right } else { left }, slot))
    }

    /// If all that masks and times leave is one `or` with no search, each of its sides is a case.
    fn cases(&mut self, mut conjuncts: Vec<&Formula>, inside: &Inside<'_>) -> Vec<Case> {
        let whole = self.case(&conjuncts, inside);
        let [Test::Any(_)] = whole.rest[..] else { return vec![whole] };
        let mut is_choice =
            |part: &&Formula| matches!(part, Formula::Or(_)) && self.masks.of_formula(part, inside.variable).is_none();
        let choice = conjuncts.iter().position(&mut is_choice).map(|position| conjuncts.remove(position));
        let Some(Formula::Or(sides)) = choice else { return vec![whole] };
        let case_of = |side: &Formula| {
            let own = if let Formula::And(parts) = side { &parts[..] } else { std::slice::from_ref(side) };
            self.case(&conjuncts.iter().copied().chain(own).collect::<Vec<_>>(), inside)
        };
        let has_search = |side: &Formula| Node::Formula(side).any(&mut |node| matches!(node, Node::Search(_)));
        if sides.iter().any(has_search) { vec![whole] } else { sides.iter().map(case_of).collect() }
    }

    fn case(&mut self, conjuncts: &[&Formula], inside: &Inside<'_>) -> Case {
        let mut masks: Vec<MaskId> = Vec::new();
        let mut span = inside.span;
        let mut rest = Vec::new();
        for test in self.tests(conjuncts.iter().copied(), inside.scope) {
            match test {
                Test::Mask(variable, mask) if variable == inside.variable => masks.push(mask),
                Test::Gap { later, earlier, span: gap } if [later, earlier] == [inside.variable, inside.origin] => {
                    span = span.meet(gap);
                }
                Test::Gap { later, earlier, span: gap } if [earlier, later] == [inside.variable, inside.origin] => {
                    span = span.meet(gap.reversed());
                }
                other => rest.push(other),
            }
        }
        Case { mask: self.masks.all(masks), span, rest }
    }
}

/// The search whose conjuncts are being planned.
struct Inside<'a> {
    variable: Variable,
    origin: Variable,
    span: Span,
    scope: &'a [Variable],
}

/// The relation with its sides exchanged.
pub(super) fn mirrored(relation: Relation) -> Relation {
    match relation {
        Relation::Less => Relation::Greater,
        Relation::AtMost => Relation::AtLeast,
        Relation::Greater => Relation::Less,
        Relation::AtLeast => Relation::AtMost,
        equality => equality,
    }
}

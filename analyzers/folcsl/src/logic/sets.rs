//! `v in { }` is an `or` of comparisons, and so is planned as one.

use super::{Formula, Lowering, Origin, Term, Value};
use crate::syntax::{Expression, Member, Range, Relation};

/// Of a set that lies within others.
const MOST_COPIES: usize = 1024;

impl Lowering<'_> {
    pub(super) fn membership(
        &mut self,
        value: &Expression,
        members: &[Member],
        negated: bool,
        origin: Origin,
    ) -> Formula {
        // The value is repeated for each member, so sets within it multiply.
        let outer_copies = self.found.copies;
        if outer_copies > MOST_COPIES {
            self.report(origin.span, "this set lies within the values of sets that are too large or too many");
            return Formula::Constant(true);
        }
        let ranges = members.iter().filter(|member| matches!(member, Member::Range(_))).count();
        self.found.copies = outer_copies.max(1) * (members.len() + ranges);
        let origin = Origin { negated, in_set: true, ..origin };
        let mut cases = Vec::new();
        for member in members {
            match member {
                Member::Value(member) => cases.push(self.comparison(Relation::Equal, [value, member], origin)),
                Member::Range(range) => cases.push(self.within(value, range, origin)),
                Member::Default(_) => {}
            }
        }
        self.found.copies = outer_copies;
        let formula = Formula::or(cases);
        if negated { formula.negated() } else { formula }
    }

    fn within(&mut self, value: &Expression, range: &Range, origin: Origin) -> Formula {
        let mut tests = Vec::new();
        let mut constant_ends = Vec::new();
        for (relation, end) in [(Relation::AtLeast, &range.low), (Relation::AtMost, &range.high)] {
            let Some(end) = end else { continue };
            let sides = [self.numeric(value), self.numeric(end)];
            if let Term::Constant(Value::Number(end)) = sides[1] {
                constant_ends.push(end);
            }
            tests.push(Formula::compare(relation, sides, origin));
        }
        if tests.is_empty() {
            self.report(range.span, "this range needs an end");
        } else if !constant_ends.is_sorted() {
            self.report(range.span, "this range is empty");
        }
        Formula::and(tests)
    }
}

impl Formula {
    /// Where the `in { }` stands, if every test of this formula comes from one.
    pub fn set_origin(&self) -> Option<Origin> {
        match self {
            Formula::Compare(comparison) => Some(comparison.origin).filter(|origin| origin.in_set),
            Formula::And(parts) | Formula::Or(parts) => {
                let origin = parts.first()?.set_origin()?;
                let is_same = |part: &Formula| part.set_origin().is_some_and(|other| other.shares_set_with(origin));
                parts.iter().all(is_same).then_some(origin)
            }
            _ => None,
        }
    }
}

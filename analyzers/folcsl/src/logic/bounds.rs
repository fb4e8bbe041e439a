//! Infers how far in time each variable can lie from the others, from the rule's own comparisons.

use super::{Binder, Formula, Latest, PIVOT, Search, Shape, Term, Value, Variable};
use crate::diagnostic::Mistake;
use crate::syntax::{Arithmetic, Relation};

/// Further than any two cycles are apart, and small enough to add without overflow.
const FAR: i128 = 1 << 100;

/// An interval of time differences, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reach {
    pub low: i128,
    pub high: i128,
}

impl Reach {
    pub const NOW: Reach = Reach { low: 0, high: 0 };
    pub const EVERYWHERE: Reach = Reach { low: -FAR, high: FAR };
    const NOWHERE: Reach = Reach { low: 1, high: -1 };

    pub fn hull(self, other: Reach) -> Reach {
        Reach { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn widened(self, cycles: i128) -> Reach {
        Reach { low: self.low - cycles, high: self.high + cycles }
    }

    pub fn has_low(self) -> bool {
        self.low > -FAR
    }

    pub fn has_high(self) -> bool {
        self.high < FAR
    }
}

/// A sum of variables' times and a constant.
#[derive(Default)]
struct Linear {
    factors: Vec<(Variable, i128)>,
    constant: i128,
}

impl Linear {
    /// Adds `scale` times a term, if the term is linear in times and too small to overflow.
    fn add(&mut self, term: &Term, scale: i128) -> Option<()> {
        const LARGEST_SCALE: i128 = 1 << 20;
        let scaled = |factor: i128| scale.checked_mul(factor).filter(|scale| scale.abs() <= LARGEST_SCALE);
        match term {
            &Term::Constant(Value::Number(number)) if number.unsigned_abs() <= 1 << 70 => {
                self.constant += scale * number
            }
            &Term::Time(variable) => match self.factors.iter_mut().find(|(known, _)| *known == variable) {
                Some((_, factor)) => *factor += scale,
                None => self.factors.push((variable, scale)),
            },
            Term::Arithmetic(operation, sides) => match (operation, &**sides) {
                (Arithmetic::Add, [left, right]) => self.add(left, scale).and_then(|()| self.add(right, scale))?,
                (Arithmetic::Subtract, [left, right]) => {
                    self.add(left, scale).and_then(|()| self.add(right, -scale))?
                }
                (
                    Arithmetic::Multiply,
                    [Term::Constant(Value::Number(factor)), other] | [other, Term::Constant(Value::Number(factor))],
                ) if *factor != 0 => self.add(other, scaled(*factor)?)?,
                _ => return None,
            },
            _ => return None,
        }
        Some(())
    }
}

/// The comparison as limits on a difference of two times, if it is one.
pub(super) fn gap(relation: Relation, sides: &[Term; 2]) -> Option<Shape> {
    let mut difference = Linear::default();
    difference.add(&sides[0], 1)?;
    difference.add(&sides[1], -1)?;
    difference.factors.retain(|&(_, factor)| factor != 0);
    difference.factors.sort_by_key(|&(_, factor)| factor);
    let [(earlier, negative), (later, factor)] = difference.factors[..] else { return None };
    if negative != -factor {
        return None;
    }
    // Now the comparison reads: factor * (later.t - earlier.t) RELATION limit.
    let limit = -difference.constant;
    let floor = |limit: i128| limit.div_euclid(factor);
    let ceiling = |limit: i128| -(-limit).div_euclid(factor);
    let (low, high) = match relation {
        Relation::Equal => (ceiling(limit), floor(limit)),
        Relation::Less => (-FAR, floor(limit - 1)),
        Relation::AtMost => (-FAR, floor(limit)),
        Relation::Greater => (ceiling(limit + 1), FAR),
        Relation::AtLeast => (ceiling(limit), FAR),
        Relation::NotEqual => return None,
    };
    Some(Shape::Gap { later, earlier, low, high })
}

/// A closed difference-bound matrix: `most[i][j]` is the most that `i.t - j.t` can be. `None` in its
/// place means that the constraints contradict each other.
#[derive(Clone)]
struct Zone {
    most: Vec<Vec<i128>>,
}

impl Zone {
    fn unconstrained(variables: usize) -> Zone {
        Zone { most: (0..variables).map(|i| (0..variables).map(|j| if i == j { 0 } else { FAR }).collect()).collect() }
    }

    fn reach(&self, variable: Variable, from: Variable) -> Reach {
        Reach { low: -self.most[from][variable], high: self.most[variable][from] }
    }

    /// The cycles around the pivot whose events must all be at hand. A variable with no limit on its age needs those
    /// from the earliest place at which its range may end.
    fn held_for(&self, variable: Variable, outer: &[Variable]) -> Reach {
        let reach = self.reach(variable, PIVOT);
        if reach.has_low() {
            return reach;
        }
        let end_from = |&other: &Variable| {
            let origin = self.reach(other, PIVOT);
            let range = self.reach(variable, other);
            (origin.has_low() && range.has_high()).then_some(origin.low + range.high)
        };
        Reach { low: outer.iter().filter_map(end_from).fold(reach.high, i128::min), high: reach.high }
    }

    fn within(self, later: Variable, earlier: Variable, reach: Reach) -> Option<Zone> {
        self.at_most(later, earlier, reach.high)?.at_most(earlier, later, -reach.low)
    }

    fn at_most(mut self, later: Variable, earlier: Variable, limit: i128) -> Option<Zone> {
        if limit >= self.most[later][earlier] {
            return Some(self);
        }
        if self.most[earlier][later] < FAR && self.most[earlier][later] + limit < 0 {
            return None;
        }
        let onward = self.most[earlier].clone();
        for row in self.most.iter_mut().filter(|row| row[later] < FAR) {
            let through = row[later] + limit;
            for (most, &rest) in row.iter_mut().zip(&onward).filter(|(_, rest)| **rest < FAR) {
                *most = (*most).min(through + rest);
            }
        }
        Some(self)
    }

    fn hull(mut self, other: Zone) -> Zone {
        for (most, other) in self.most.iter_mut().flatten().zip(other.most.iter().flatten()) {
            *most = (*most).max(*other);
        }
        self
    }

    fn forgetting(mut self, variable: Variable) -> Zone {
        for other in (0..self.most.len()).filter(|&other| other != variable) {
            (self.most[variable][other], self.most[other][variable]) = (FAR, FAR);
        }
        self
    }
}

/// Fills in [`Search::reaches`].
pub(crate) struct Inference {
    /// The declared window, or everywhere.
    window: Reach,
    variables: usize,
    /// Stands in for a missing bound. Without it a missing bound is a mistake.
    pub fallback: Option<Reach>,
    /// The hull of every variable's reach from the pivot.
    pub overall: Reach,
    pub mistakes: Vec<Mistake>,
}

impl Inference {
    pub fn new(window: Option<Reach>, variables: usize) -> Inference {
        let window = window.unwrap_or(Reach::EVERYWHERE);
        Inference { window, variables, fallback: None, overall: Reach::NOW, mistakes: Vec::new() }
    }

    pub fn formula(&mut self, formula: &mut Formula) {
        self.assign(formula, Some(&Zone::unconstrained(self.variables)), &[PIVOT]);
    }

    /// Narrows `zone` by what must be so unless one of `parts` is false.
    fn implied_by_all(&self, parts: &[Formula], zone: Zone) -> Option<Zone> {
        // A disjunction learns more from a zone that the plain comparisons have narrowed.
        let (plain, nested): (Vec<_>, Vec<_>) = parts.iter().partition(|part| matches!(part, Formula::Compare(_)));
        plain.into_iter().chain(nested).try_fold(zone, |zone, part| self.implied_by(part, zone))
    }

    fn implied_by(&self, formula: &Formula, zone: Zone) -> Option<Zone> {
        match formula {
            Formula::Compare(comparison) => match comparison.shape {
                Shape::Gap { later, earlier, low, high } => zone.within(later, earlier, Reach { low, high }),
                _ => Some(zone),
            },
            Formula::And(parts) => self.implied_by_all(parts, zone),
            Formula::Or(parts) => {
                parts.iter().filter_map(|part| self.implied_by(part, zone.clone())).reduce(Zone::hull)
            }
            Formula::Exists { negated: false, search } => Some(self.inside(search, zone)?.forgetting(search.variable)),
            _ => Some(zone),
        }
    }

    fn inside(&self, search: &Search, zone: Zone) -> Option<Zone> {
        self.implied_by_all(&search.conjuncts, zone.within(search.variable, PIVOT, self.window)?)
    }

    fn assign(&mut self, formula: &mut Formula, zone: Option<&Zone>, outer: &[Variable]) {
        match formula {
            Formula::And(parts) => {
                let zone = zone.and_then(|zone| self.implied_by_all(parts, zone.clone()));
                parts.iter_mut().for_each(|part| self.assign(part, zone.as_ref(), outer));
            }
            Formula::Or(parts) => parts.iter_mut().for_each(|part| self.assign(part, zone, outer)),
            _ => formula.for_each_binder(&mut |binder| match binder {
                Binder::Search(search) => self.assign_search(search, zone, outer),
                Binder::Latest(latest) => self.assign_latest(latest, zone, outer),
            }),
        }
    }

    fn assign_search(&mut self, search: &mut Search, zone: Option<&Zone>, outer: &[Variable]) {
        let zone = zone.and_then(|zone| self.bounded(search, self.inside(search, zone.clone())?));
        self.assign_within(search, zone.as_ref(), outer);
    }

    /// The body does not narrow the candidates, and the window does not limit how far back they are.
    fn assign_latest(&mut self, latest: &mut Latest, zone: Option<&Zone>, outer: &[Variable]) {
        let zone = zone.and_then(|zone| self.candidates(latest, zone.clone()));
        self.assign_within(&mut latest.search, zone.as_ref(), outer);
        if latest.is_unlimited() && self.fallback.is_none() {
            self.mistakes.extend(latest.obstacle_to_keeping());
        }
        self.assign(&mut latest.body, zone.as_ref(), &[outer, &[latest.search.variable]].concat());
    }

    fn candidates(&self, latest: &Latest, zone: Zone) -> Option<Zone> {
        let variable = latest.search.variable;
        let zone = self.implied_by_all(&latest.search.conjuncts, zone)?;
        if latest.is_ordered_by_time() {
            let has_tie_breaker = latest.order.len() > 1;
            zone.at_most(variable, latest.reference, if has_tie_breaker { 0 } else { -1 })
        } else if zone.reach(variable, PIVOT).has_high() {
            Some(zone)
        } else if self.window.has_high() {
            zone.at_most(variable, PIVOT, self.window.high)
        } else {
            zone.at_most(variable, latest.reference, 0)
        }
    }

    /// `zone` holds inside the search.
    fn assign_within(&mut self, search: &mut Search, zone: Option<&Zone>, outer: &[Variable]) {
        let variable = search.variable;
        search.reaches = match zone {
            None => vec![(PIVOT, Reach::NOWHERE)],
            Some(zone) => {
                self.overall = self.overall.hull(zone.held_for(variable, outer));
                let is_needed = |other: Variable| {
                    let through_pivot = |i: Variable, j: Variable| zone.most[i][PIVOT] + zone.most[PIVOT][j];
                    let is_tighter = |i: Variable, j: Variable| zone.most[i][j] < through_pivot(i, j);
                    let is_compared = search.conjuncts.iter().any(|part| part.gap_from(variable) == Some(other));
                    other == PIVOT || is_compared || is_tighter(variable, other) || is_tighter(other, variable)
                };
                outer
                    .iter()
                    .filter(|&&other| is_needed(other))
                    .map(|&other| (other, zone.reach(variable, other)))
                    .collect()
            }
        };
        let outer = [outer, &[variable]].concat();
        search.conjuncts.iter_mut().for_each(|part| self.assign(part, zone, &outer));
    }

    fn bounded(&mut self, search: &Search, zone: Zone) -> Option<Zone> {
        let reach = zone.reach(search.variable, PIVOT);
        let missing = match (reach.has_low(), reach.has_high()) {
            (true, true) => return Some(zone),
            (true, false) => "how long after",
            (false, true) => "how long before",
            (false, false) => "how far from",
        };
        let Some(fallback) = self.fallback else {
            self.mistakes.push(search.name.span.mistake(format!(
                "nothing limits {missing} the pivot `{}` may be; compare `{0}.t` or declare a window above, as in `window 200;`",
                search.name.text
            )));
            return None;
        };
        let low = if reach.has_low() { reach.low } else { fallback.low };
        zone.within(
            search.variable,
            PIVOT,
            Reach { low, high: if reach.has_high() { reach.high } else { fallback.high } },
        )
    }
}

impl Formula {
    /// If this limits `variable`'s time relative to another variable, that other one.
    pub fn gap_from(&self, variable: Variable) -> Option<Variable> {
        let Formula::Compare(comparison) = self else { return None };
        match comparison.shape {
            Shape::Gap { later, earlier, .. } if later == variable => Some(earlier),
            Shape::Gap { later, earlier, .. } if earlier == variable => Some(later),
            _ => None,
        }
    }
}

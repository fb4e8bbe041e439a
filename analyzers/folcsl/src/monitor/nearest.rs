//! For a missing witness, the event that came closest to being it.

use tracewright_schemas::events::Field;
use tracewright_schemas::summary::NearestMiss;

use super::explain::Explainer;
use crate::logic::{Formula, PIVOT, Reach, Search, Shape, Truth, Variable};
use crate::plan::{Filter, NEAR_MISS_CYCLES};

/// The right event at the wrong time is a nearer miss than the wrong event, and among the former
/// each cycle of error adds one.
const WRONG_TIME: u64 = 1 << 20;
const WRONG_EVENT: u64 = 1 << 30;
/// Candidates weighed for one violation.
const BUDGET: usize = 50_000;

/// The reasons that an event misses: in words, and without values.
#[derive(Default)]
struct Faults {
    words: Vec<String>,
    causes: Vec<String>,
}

fn time_error(offset: i128, allowed: Reach) -> u64 {
    match (allowed.low - offset).max(offset - allowed.high) {
        ..=0 => 0,
        cycles => WRONG_TIME + cycles.min((WRONG_TIME / 2).into()) as u64,
    }
}

impl<'a> Explainer<'a> {
    pub fn find_nearest_miss(&mut self, search: &'a Search) {
        let (mut faults, mut budget) = (Faults::default(), BUDGET);
        if let Some(row) = self.describe_nearest(search, &mut faults, &mut budget).filter(|_| !faults.words.is_empty())
        {
            let event = self.witness(&search.name.text, row);
            self.violation.signature = faults.causes.join("; ");
            self.violation.nearest_miss = Some(NearestMiss { event, reason: faults.words.join(", and ") });
        }
    }

    fn offset(&self, variable: Variable, from: Variable) -> i128 {
        i128::from(self.evaluator.bound[variable].time) - i128::from(self.evaluator.bound[from].time)
    }

    /// The best of the events that have the search's keys, and its cost.
    fn nearest(&mut self, search: &Search, budget: &mut usize) -> Option<(u64, usize)> {
        let (allowed, pivot) = (search.reaches[0].1, self.evaluator.bound[PIVOT]);
        let (reach, batch) = (allowed.hull(Reach::NOW).widened(NEAR_MISS_CYCLES), self.rows.batch);
        let before =
            |offset: i128| batch.times.partition_point(|&time| i128::from(time) < i128::from(pivot.time) + offset);
        let mut keys = Vec::new();
        for (slot, term) in &search.access.keys {
            keys.push((&batch.columns[self.evaluator.window.slots[*slot]], self.evaluator.value(term).cell()?));
        }
        let candidates = (before(reach.low)..before(reach.high + 1))
            .filter(|&row| row != pivot.row && keys.iter().all(|(column, cell)| column.get(row) == *cell));
        let mut best = None;
        for row in candidates {
            let Some(left) = budget.checked_sub(1) else { break };
            *budget = left;
            self.evaluator.bound[search.variable] = self.evaluator.binding(row);
            let offset = self.offset(search.variable, PIVOT);
            let cost = self.cost_of_all(&search.conjuncts, budget).max(time_error(offset, allowed));
            // On a tie, what came next tells more than what came before.
            let rank = (cost, offset < 0, offset.abs(), row);
            best = Some(best.map_or(rank, |best| rank.min(best)));
        }
        best.map(|(cost, .., row)| (cost, row))
    }

    fn cost_of_all(&mut self, parts: &[Formula], budget: &mut usize) -> u64 {
        parts.iter().map(|part| self.cost(part, budget)).sum()
    }

    fn cost(&mut self, formula: &Formula, budget: &mut usize) -> u64 {
        self.evaluator.set_pivot(self.evaluator.bound[PIVOT]);
        match formula {
            Formula::And(parts) => self.cost_of_all(parts, budget),
            Formula::Or(parts) => parts.iter().map(|part| self.cost(part, budget)).min().unwrap_or(0),
            Formula::Exists { negated: false, search } => {
                self.nearest(search, budget).map_or(4 * WRONG_EVENT, |(cost, _)| cost)
            }
            _ if self.evaluator.truth(formula) == Truth::True => 0,
            Formula::Compare(comparison) => match comparison.shape {
                Shape::Gap { later, earlier, low, high } => {
                    time_error(self.offset(later, earlier), Reach { low, high })
                }
                _ => WRONG_EVENT,
            },
            _ => WRONG_EVENT,
        }
    }

    fn describe_nearest(&mut self, search: &'a Search, faults: &mut Faults, budget: &mut usize) -> Option<usize> {
        let (_, row) = self.nearest(search, budget)?;
        self.evaluator.bound[search.variable] = self.evaluator.binding(row);
        self.names[search.variable] = &search.name.text;
        let before = faults.words.len();
        search.conjuncts.iter().for_each(|part| self.describe_faults(part, search.variable, faults, budget));
        let allowed = search.reaches[0].1;
        if faults.words.len() == before && time_error(self.offset(search.variable, PIVOT), allowed) > 0 {
            faults.words.push(self.mistimed(search.variable, PIVOT, allowed) + " by the window");
            faults.causes.push(format!("`{}` lies outside the window", search.name.text));
        }
        Some(row)
    }

    fn describe_faults(&mut self, formula: &'a Formula, variable: Variable, faults: &mut Faults, budget: &mut usize) {
        if self.cost(formula, budget) == 0 {
            return;
        }
        let (cause, words) = match formula {
            Formula::Compare(comparison) => {
                let reason = self.comparison(comparison, false);
                let words = match comparison.shape {
                    Shape::Gap { later, earlier, low, high } if later == variable => {
                        self.mistimed(later, earlier, Reach { low, high })
                    }
                    Shape::Gap { later, earlier, low, high } if earlier == variable => {
                        self.mistimed(earlier, later, Reach { low: -high, high: -low })
                    }
                    _ => format!("{}, but {}", self.arrival(variable, PIVOT), reason.text()),
                };
                (reason.cause, words)
            }
            Formula::And(parts) => {
                return parts.iter().for_each(|part| self.describe_faults(part, variable, faults, budget));
            }
            Formula::Or(parts) if Filter::of(formula, variable).is_none() => {
                let closest = parts.iter().min_by_key(|part| self.cost(part, budget));
                return closest.into_iter().for_each(|part| self.describe_faults(part, variable, faults, budget));
            }
            Formula::Exists { negated: false, search } if self.describe_nearest(search, faults, budget).is_some() => {
                return;
            }
            _ => {
                let cause = format!("`{}` fails", self.rules.formula_text(self.job, formula));
                (cause.clone(), format!("{}, but {cause}", self.arrival(variable, PIVOT)))
            }
        };
        faults.causes.push(cause);
        faults.words.push(words);
    }

    /// `ID came at +5`.
    fn arrival(&self, variable: Variable, from: Variable) -> String {
        let row = self.evaluator.bound[variable].row;
        let stage = self.layout.stage.map(|stage| self.layout.spell(&self.rows, Field::Column(stage), row));
        let relative = if from == PIVOT { String::new() } else { format!(" from `{}`", self.names[from]) };
        format!("{} came at {:+}{relative}", stage.as_deref().unwrap_or("it"), self.offset(variable, from))
    }

    fn mistimed(&self, variable: Variable, from: Variable, allowed: Reach) -> String {
        let limit = if allowed.low == allowed.high {
            format!("only {} is allowed", allowed.low)
        } else if self.offset(variable, from) > allowed.high {
            format!("at most {} is allowed", allowed.high)
        } else {
            format!("at least {} is required", allowed.low)
        };
        format!("{}; {limit}", self.arrival(variable, from))
    }
}

//! Screens a batch of pivots on columns, and leaves the evaluator only those that it cannot decide.
//!
//! A screen sees only complete windows. It gives the verdict that the evaluator would give, or none.
//! A job's formulas become [`Test`]s over the masks and links that all jobs share. `sift` tries one on a set of pivots,
//! through a `sweep` where there is one, and `probe` on a single pivot.

mod effort;
mod latest;
mod plan;
mod probe;
mod shortcut;
mod sift;
mod sweep;
mod test;

use std::ops::Range;

use self::effort::Effort;
pub(super) use self::plan::Planner;
pub(super) use self::probe::Prober;
use self::test::{LARGEST_CYCLE, Span, Test};
use super::bits::RowSet;
use super::evaluate::Evaluator;
use super::shared::{Needs, Shared};
use crate::logic::{Formula, Node, PIVOT};
use crate::plan::{Cycles, Job, RuleSet, Task};

/// Following more links than this in each search costs more than the evaluator's indexes would.
const MOST_STEPS_A_WALK: usize = 48;
/// In batches.
const LONGEST_REST: u32 = 256;

#[derive(Debug)]
pub(super) struct Screen {
    premise: Test,
    body: Test,
    pub needs: Needs,
    efforts: Vec<Effort>,
}

/// What has become of a batch of pivots.
#[derive(Default)]
pub(super) struct Screened {
    /// They trigger a rule and satisfy it, or hit a `cover`.
    pub passed: RowSet,
    /// They trigger a rule and violate it.
    pub failed: RowSet,
    /// For the evaluator.
    pub left: RowSet,
}

/// Rests a screen that does not pay, for twice as long each time.
#[derive(Clone, Debug, Default)]
pub(super) struct Rest {
    length: u32,
    batches_left: u32,
}

impl Rest {
    /// Counts a batch, and tells whether it is to be screened.
    pub fn is_over(&mut self) -> bool {
        let is_over = self.batches_left == 0;
        self.batches_left = self.batches_left.saturating_sub(1);
        is_over
    }

    fn note(&mut self, has_paid: bool) {
        // A single bad batch earns no rest.
        self.batches_left = if has_paid { 0 } else { self.length };
        self.length = if has_paid { 0 } else { (2 * self.length).clamp(1, LONGEST_REST) };
    }
}

impl Screen {
    pub fn of(job: &Job, mut planner: Planner<'_>) -> Option<Screen> {
        let (premise, body) = match &job.task {
            Task::Invariant { premise, body } => (premise, body),
            Task::Cover { body, cycles, .. } if *cycles == Cycles::ALL => (body, &Formula::Constant(true)),
            _ => return None,
        };
        let tests = [premise, body].map(|formula| planner.test(formula, &[PIVOT]));
        let efforts = [premise, body].into_iter().flat_map(|formula| Effort::below(Node::Formula(formula), false));
        let [premise, body] = tests;
        Some(Screen { premise, body, needs: planner.needs, efforts: efforts.collect() })
    }

    /// `pivots` have complete windows. `None` leaves them all to the evaluator.
    pub fn run(
        &self,
        context: &Context<'_>,
        prober: &mut Prober<'_>,
        pivots: &RowSet,
        rest: &mut Rest,
    ) -> Option<Screened> {
        let times = prober.times;
        let is_small = |time: &i64| (-LARGEST_CYCLE..=LARGEST_CYCLE).contains(time);
        if !(is_small(times.first()?) && is_small(times.last()?) && self.is_within_limit(context, prober, pivots)?) {
            return None;
        }
        prober.walks = 0;
        prober.steps = 0;
        let premise = prober.sift(&self.premise, pivots);
        let body = prober.sift(&self.body, &premise.yes);
        if prober.is_spoilt {
            *prober = Prober::new(Evaluator::new(context.rules, prober.window, context.open));
            return None;
        }
        let left = body.left_of(&pivots.without(&premise.no));
        rest.note(2 * left.len() <= pivots.len() && prober.steps <= MOST_STEPS_A_WALK * prober.walks);
        Some(Screened { passed: body.yes, failed: body.no, left })
    }

    fn is_within_limit(&self, context: &Context<'_>, prober: &Prober<'_>, pivots: &RowSet) -> Option<bool> {
        let limit = context.rules.limits.max_search_steps;
        if Effort::steps(&self.efforts, &|_| prober.times.len()) <= limit {
            return Some(true);
        }
        let [first, last] = pivots.ends()?;
        let reach = Span::from(context.job.reach);
        let cycles = Span { low: prober.times[first] + reach.low, high: prober.times[last] + reach.high };
        let rows: Range<usize> = prober.rows_near(first, cycles);
        let events_in =
            |selection: usize| prober.masks[context.shared.selections[selection]].within(rows.clone()).len();
        Some(Effort::steps(&self.efforts, &events_in) <= limit)
    }
}

pub(super) struct Context<'a> {
    pub rules: &'a RuleSet,
    pub shared: &'a Shared,
    pub job: &'a Job,
    /// Events may still come from this cycle on.
    pub open: i128,
}

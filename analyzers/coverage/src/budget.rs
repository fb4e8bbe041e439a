//! Splits a budget of runs over templates.

use serde::Serialize;
use tracewright_schemas::coverage::Waiver;

use crate::report::share;
use crate::tally::{Row, Tally};

/// Each lot of runs is this fraction of those already handed out.
const LOT_DIVISOR: u64 = 100;
/// Every lot takes a pass over the bins, so the divisor times the bins is held to this.
const MOST_LOT_WORK: u64 = 5_000_000;
const LEAST_LOT_DIVISOR: u64 = 5;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct BudgetSplit {
    pub shares: Vec<Share>,
    /// The weighted number of bins that these runs are expected to hit.
    pub expected: f64,
    /// The same, if the budget were spread evenly.
    pub expected_if_even: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Share {
    pub template: String,
    pub runs: u64,
}

/// A bin that some run has hit.
#[derive(Clone, Copy)]
struct Target {
    position: u32,
    sparse: bool,
    /// Its weight, times the chance that the runs handed out so far all miss it.
    unhit: f64,
}

impl Target {
    /// The chance that one run of a template misses it.
    fn miss(&self, row: &Row) -> f64 {
        1.0 - share(row.trials(self.position as usize, self.sparse))
    }
}

/// What one more run of a template is expected to add.
fn gain(targets: &[Target], row: &Row) -> f64 {
    targets.iter().map(|target| target.unhit * (1.0 - target.miss(row))).sum()
}

fn spend(targets: &mut [Target], row: &Row, runs: f64) {
    for target in targets {
        let miss = target.miss(row);
        target.unhit *= if runs == 1.0 { miss } else { miss.powf(runs) };
    }
}

fn expected(before: &[Target], after: &[Target]) -> f64 {
    before.iter().zip(after).fold(0.0, |sum, (before, after)| sum + before.unhit - after.unhit)
}

/// The template with the most to add, or among equals the one with the fewest runs. Gains only fall,
/// so one whose last gain is below the best found need not be worked out again.
fn best_template(targets: &[Target], rows: &[&Row], gains: &mut [f64], runs: &[u64]) -> Option<usize> {
    let mut order: Vec<usize> = (0..rows.len()).collect();
    order.sort_by(|&a, &b| gains[b].total_cmp(&gains[a]));
    let mut best_gain = 0.0;
    for template in order {
        if gains[template] < best_gain {
            break;
        }
        if gains[template] > 0.0 {
            gains[template] = gain(targets, rows[template]);
        }
        best_gain = gains[template].max(best_gain);
    }
    (0..rows.len()).max_by(|&a, &b| gains[a].total_cmp(&gains[b]).then(runs[b].cmp(&runs[a])))
}

impl Tally {
    /// Maximises the bins that a fresh regression of `budget` runs is expected to hit. That is
    /// submodular, so the greedy choice comes within 1 - 1/e of the best (Nemhauser et al., 1978).
    pub fn split_budget(&self, budget: u64, waivers: &[Waiver]) -> BudgetSplit {
        let target = |position: usize| {
            let setting = self.catalog.setting(position);
            Target { position: position as u32, sparse: setting.sparse, unhit: setting.weight as f64 }
        };
        let goals = self.sorted(self.counting(waivers).iter().filter(|&position| self.runs_that_hit(position) > 0));
        let fresh: Vec<Target> = goals.into_iter().map(target).collect();
        let mut templates: Vec<(&String, &Row)> = self.templates.rows.iter().collect();
        templates.sort_by_key(|&(name, _)| name);
        let rows: Vec<&Row> = templates.iter().map(|&(_, row)| row).collect();

        let divisor = (MOST_LOT_WORK / fresh.len().max(1) as u64).clamp(LEAST_LOT_DIVISOR, LOT_DIVISOR);
        let mut targets = fresh.clone();
        let mut gains = vec![f64::INFINITY; rows.len()];
        let mut runs = vec![0; rows.len()];
        let mut left = budget;
        while left > 0 {
            let Some(best) = best_template(&targets, &rows, &mut gains, &runs) else { break };
            // Lots start at one run and grow, since the first runs decide the most.
            let lot = ((budget - left) / divisor).clamp(1, left);
            spend(&mut targets, rows[best], lot as f64);
            runs[best] += lot;
            left -= lot;
        }
        let expected_if_split = expected(&fresh, &targets);

        targets.copy_from_slice(&fresh);
        for row in &rows {
            spend(&mut targets, row, budget as f64 / rows.len() as f64);
        }
        let shares = templates.iter().zip(runs).map(|((name, _), runs)| Share { template: name.to_string(), runs });
        let mut shares: Vec<Share> = shares.filter(|share| share.runs > 0).collect();
        shares.sort_by_key(|share| std::cmp::Reverse(share.runs));
        BudgetSplit { shares, expected: expected_if_split, expected_if_even: expected(&fresh, &targets) }
    }
}

//! Splits a budget of runs over templates.

use serde::Serialize;
use tracewright_schemas::coverage::Waiver;

use crate::report::counts_toward_goal;
use crate::tally::Tally;

/// Each lot of runs is this fraction of those already handed out.
const LOT_DIVISOR: u64 = 100;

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

impl Tally {
    /// Maximises the bins that a fresh regression of `budget` runs is expected to hit. That is
    /// submodular, so the greedy choice comes within 1 - 1/e of the best (Nemhauser et al., 1978).
    pub fn split_budget(&self, budget: u64, waivers: &[Waiver]) -> BudgetSplit {
        let goals = self.sorted(|totals| counts_toward_goal(totals, waivers));
        let mut templates: Vec<_> = self.templates.iter().collect();
        templates.sort_by_key(|&(name, _)| name);
        // For each template and bin, the chance that one run misses it.
        let miss = |totals: &crate::tally::TemplateTotals, position: usize| {
            let (hit, runs) = totals.trials(position, &self.bins[position].bin);
            1.0 - hit as f64 / runs.max(1) as f64
        };
        let misses: Vec<Vec<f64>> = templates
            .iter()
            .map(|(_, totals)| goals.iter().map(|&position| miss(totals, position)).collect())
            .collect();
        let weights: Vec<f64> = goals.iter().map(|&position| self.bins[position].bin.weight as f64).collect();
        let spend = |unhit: &mut [f64], misses: &[f64], runs: f64| {
            unhit.iter_mut().zip(misses).for_each(|(unhit, miss)| *unhit *= miss.powf(runs))
        };
        let expected = |unhit: &[f64]| weights.iter().zip(unhit).fold(0.0, |sum, (weight, unhit)| sum + weight - unhit);

        let (mut unhit, mut runs, mut left) = (weights.clone(), vec![0; templates.len()], budget);
        let gain = |misses: &[f64], unhit: &[f64]| {
            unhit.iter().zip(misses).map(|(unhit, miss)| unhit * (1.0 - miss)).sum::<f64>()
        };
        while left > 0 {
            let gains = misses.iter().map(|misses| gain(misses, &unhit)).enumerate();
            let Some((best, _)) = gains.max_by(|a, b| a.1.total_cmp(&b.1).then(runs[b.0].cmp(&runs[a.0]))) else {
                break;
            };
            // Lots start at one run and grow, since the first runs decide the most.
            let lot = ((budget - left) / LOT_DIVISOR).clamp(1, left);
            spend(&mut unhit, &misses[best], lot as f64);
            (runs[best], left) = (runs[best] + lot, left - lot);
        }
        let mut unhit_if_even = weights.clone();
        misses.iter().for_each(|misses| spend(&mut unhit_if_even, misses, budget as f64 / templates.len() as f64));
        let shares = templates
            .iter()
            .zip(runs)
            .filter(|&(_, runs)| runs > 0)
            .map(|((name, _), runs)| Share { template: name.to_string(), runs });
        let mut shares: Vec<Share> = shares.collect();
        shares.sort_by_key(|share| std::cmp::Reverse(share.runs));
        BudgetSplit { shares, expected: expected(&unhit), expected_if_even: expected(&unhit_if_even) }
    }
}

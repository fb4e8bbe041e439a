//! Two regressions side by side.

use serde::Serialize;
use tracewright_schemas::coverage::Waiver;

use crate::report::counts_toward_goal;
use crate::tally::Tally;

/// The share of the reported changes that may be chance.
const FALSE_DISCOVERY_RATE: f64 = 0.05;

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Comparison {
    /// Covered now, and not in the baseline.
    pub gained: Vec<String>,
    pub lost: Vec<String>,
    /// Bins whose probability differs by more than chance explains, the surest first.
    pub changed: Vec<Change>,
    /// Bins that only one side knows. They are neither gained nor lost.
    pub added: Vec<String>,
    pub removed: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Change {
    pub name: String,
    pub before: f64,
    pub after: f64,
    pub p_value: f64,
}

pub fn compare(baseline: &Tally, current: &Tally, waivers: &[Waiver]) -> Comparison {
    let sides = [baseline, current].map(|tally| (tally, tally.trials()));
    let mut bins: Vec<_> = sides
        .iter()
        .flat_map(|(tally, _)| tally.bins.values())
        .filter(|totals| counts_toward_goal(totals, waivers))
        .collect();
    bins.sort_by_key(|totals| &totals.bin.name);
    bins.dedup_by_key(|totals| &totals.bin.name);
    let mut comparison = Comparison::default();
    for bin in bins.iter().map(|totals| &totals.bin) {
        let state = sides.each_ref().map(|(tally, trials)| match tally.bins.get_full(&bin.name) {
            Some((position, _, totals)) => Some((tally.is_covered(totals), trials[position])),
            None => bin.sparse.then_some((false, (0, tally.runs))),
        });
        let name = bin.name.clone();
        match state {
            [Some((was_covered, before)), Some((is_covered, after))] => {
                if was_covered != is_covered {
                    if is_covered { &mut comparison.gained } else { &mut comparison.lost }.push(name.clone());
                }
                let share = |(hit, runs): (u64, u64)| hit as f64 / runs.max(1) as f64;
                comparison.changed.push(Change {
                    name,
                    before: share(before),
                    after: share(after),
                    p_value: fisher(before, after),
                });
            }
            [None, _] => comparison.added.push(name),
            [_, None] => comparison.removed.push(name),
        }
    }
    // Benjamini and Hochberg (1995): among thousands of bins, some always differ by chance.
    let changed = &mut comparison.changed;
    changed.sort_by(|a, b| a.p_value.total_cmp(&b.p_value));
    let step = FALSE_DISCOVERY_RATE / changed.len() as f64;
    let kept = changed.iter().enumerate().rposition(|(rank, change)| change.p_value <= (rank + 1) as f64 * step);
    changed.truncate(kept.map_or(0, |last| last + 1));
    comparison
}

/// Fisher's exact test, two-sided: the chance of a split of the hits no likelier than this one.
fn fisher((hit, runs): (u64, u64), (other_hit, other_runs): (u64, u64)) -> f64 {
    let all_hit = hit + other_hit;
    let (least, most) = (all_hit.saturating_sub(other_runs), all_hit.min(runs));
    let mode = (((all_hit + 1) as f64 * (runs + 1) as f64 / (runs + other_runs + 2) as f64) as u64).clamp(least, most);
    // The ratio of the hypergeometric terms for k + 1 and k.
    let ratio =
        |k: u64| (all_hit - k) as f64 * (runs - k) as f64 / ((k + 1) as f64 * (other_runs + k + 1 - all_hit) as f64);
    let walk = |term: &mut f64, (k, factor): (u64, f64)| {
        *term *= factor;
        (*term > 1e-300).then_some((k, *term))
    };
    let above = (mode..most).map(|k| (k + 1, ratio(k))).scan(1.0, walk);
    let below = (least..mode).rev().map(|k| (k, 1.0 / ratio(k))).scan(1.0, walk);
    let terms: Vec<(u64, f64)> = above.chain(below).chain([(mode, 1.0)]).collect();
    let observed = terms.iter().find(|&&(k, _)| k == hit).map_or(0.0, |&(_, term)| term);
    let sum_up_to =
        |limit: f64| terms.iter().filter(|&&(_, term)| term <= limit).fold(0.0, |sum, (_, term)| sum + term);
    sum_up_to(observed * (1.0 + 1e-9)) / sum_up_to(f64::INFINITY)
}

#[cfg(test)]
mod tests {
    #[test]
    fn fisher_matches_known_values() {
        assert!((super::fisher((3, 4), (1, 4)) - 34.0 / 70.0).abs() < 1e-12);
        assert!((super::fisher((1, 10), (11, 14)) - 0.002759456).abs() < 1e-8);
        assert_eq!(super::fisher((0, 0), (0, 5)), 1.0);
    }
}

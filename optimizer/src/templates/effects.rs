//! Finds directives that do nothing, as a misspelt plusarg does.
//!
//! Within one round the templates differ at random, so there, and only there, a correlation between
//! a weight and a bin's count is an effect and not a drift of the search.

use nalgebra::DMatrix;

use super::evidence::Evidence;
use crate::continuous::blocks;

/// Fewer templates than this could show no effect even where there is one.
const LEAST_TEMPLATES: usize = 100;
const MOST_TEMPLATES: usize = 3000;
const MOST_BINS: usize = 512;
const FALSE_EFFECT_RATE: f64 = 0.01;

pub(super) fn idle_directives(evidence: &Evidence) -> Vec<usize> {
    let bins: Vec<usize> = (0..evidence.bins.len())
        .filter(|&bin| evidence.bins[bin].is_watched && evidence.bins[bin].hits > 0)
        .take(MOST_BINS)
        .collect();
    let mut runs: Vec<_> = evidence.runs.iter().filter(|run| run.point > 0).collect();
    runs.sort_by_key(|run| run.point);
    let templates: Vec<_> = runs.chunk_by(|a, b| a.point == b.point).take(MOST_TEMPLATES).collect();
    if templates.len() < LEAST_TEMPLATES {
        return Vec::new();
    }
    let point = |row: usize| &evidence.points[templates[row][0].point];
    let mut counts = DMatrix::from_fn(templates.len(), bins.len(), |row, column| {
        templates[row].iter().map(|run| f64::from(run.count(bins[column])).ln_1p()).sum::<f64>()
            / templates[row].len() as f64
    });
    let rounds: Vec<u32> = (0..templates.len()).map(|row| point(row).round).collect();
    centre_by_round(&mut counts, &rounds);
    let count_squares = counts.component_mul(&counts);
    let is_idle = |&directive: &usize| {
        let size = evidence.sizes[directive];
        // The last column, the concentration, shows an effect that treats all values alike.
        let mut weights = DMatrix::from_fn(templates.len(), size + 1, |row, value| {
            let shares = blocks(&point(row).probabilities, &evidence.sizes).nth(directive).unwrap_or_default();
            shares.get(value).copied().unwrap_or_else(|| shares.iter().map(|share| share * share).sum())
        });
        centre_by_round(&mut weights, &rounds);
        // Self-normalised sums have tails no heavier than a Gaussian's, however uneven the noise.
        let (sums, squares) =
            (weights.transpose() * &counts, weights.component_mul(&weights).transpose() * &count_squares);
        let threshold = 2.0 * (sums.len() as f64 / FALSE_EFFECT_RATE).ln();
        size > 1 && sums.iter().zip(&squares).all(|(sum, squares)| sum * sum <= threshold * squares)
    };
    (0..evidence.sizes.len()).filter(is_idle).collect()
}

fn centre_by_round(values: &mut DMatrix<f64>, rounds: &[u32]) {
    let mut start = 0;
    for round in rounds.chunk_by(|a, b| a == b) {
        for mut column in values.rows_mut(start, round.len()).column_iter_mut() {
            column.add_scalar_mut(-column.mean());
        }
        start += round.len();
    }
}

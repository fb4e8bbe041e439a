//! `sobp`'s surrogate, and its diverse designs.

use rand::seq::IteratorRandom;

use super::SpaceError;
use super::bayes::Model;
use super::ordered_fit::ordered_fit;
use super::space::{Choice, Space};
use crate::Random;

const DIVERSE_ONE_IN: usize = 5;
/// These few are enough to choose the transformation.
const RESULTS_FOR_POWER: usize = 120;

/// Gains whose best design is a diverse one: it differs from `best` in a random share of the groups,
/// wherever the rules let it.
pub(super) fn away_from(space: &Space, best: &Choice, gains: &[f64], random: &mut Random) -> Vec<f64> {
    let (mut gains, penalty) = (gains.to_vec(), 2.0 * gains.iter().fold(0.0, |most: f64, gain| most.max(gain.abs())));
    let count = space.groups.len().div_ceil(DIVERSE_ONE_IN);
    space.ones(best).sample(random, count).into_iter().for_each(|variable| gains[variable] -= penalty);
    gains
}

/// A weight for each variable, in the units of the scores. The paper fits the score "or its algebraic
/// transformation" and leaves the choice to the architect; here the data make it.
pub(super) fn fit(space: &Space, results: &[(&Choice, f64)]) -> Result<Vec<f64>, SpaceError> {
    let Some(power) = Model::fit(space, &results[..results.len().min(RESULTS_FOR_POWER)]).map(|model| model.power)
    else {
        return ordered_fit(space, results);
    };
    let slope = power.slope(results.iter().map(|result| result.1).fold(f64::MIN, f64::max));
    let linearised: Vec<(&Choice, f64)> =
        results.iter().map(|&(choice, score)| (choice, power.apply(score) / slope)).collect();
    ordered_fit(
        space,
        if linearised.iter().zip(results).all(|(new, old)| new.1.is_finite() && old.1 * results[0].1 > 0.0) {
            &linearised
        } else {
            results
        },
    )
}

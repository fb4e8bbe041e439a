//! The surrogate of equation 16: least absolute errors, with later values never worse.

use microlp::{ComparisonOp, OptimizationDirection, Problem, Variable};
use rand::seq::IteratorRandom;

use super::SpaceError;
use super::bayes::Model;
use super::space::{Choice, Space, number};
use crate::Random;

/// δ, as a share of the range of the scores.
const DELTA: f64 = 1e-5;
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
        return fit_linearised(space, results);
    };
    let slope = power.slope(results.iter().map(|result| result.1).fold(f64::MIN, f64::max));
    let linearised: Vec<(&Choice, f64)> =
        results.iter().map(|&(choice, score)| (choice, power.apply(score) / slope)).collect();
    fit_linearised(
        space,
        if linearised.iter().zip(results).all(|(new, old)| new.1.is_finite() && old.1 * results[0].1 > 0.0) {
            &linearised
        } else {
            results
        },
    )
}

/// The program is solved in its steps, c(q+1) - c(q), where the order constraints are mere bounds. A
/// merged group keeps them as rows, along each member. Text values have no order.
fn fit_linearised(space: &Space, results: &[(&Choice, f64)]) -> Result<Vec<f64>, SpaceError> {
    let (low, high) =
        results.iter().fold((f64::MAX, f64::MIN), |(low, high), result| (low.min(result.1), high.max(result.1)));
    let range = (high - low).max(f64::MIN_POSITIVE);
    let mut problem = Problem::new(OptimizationDirection::Minimize);
    let is_ordered = |parameter: usize| space.parameters[parameter].values.iter().all(|value| number(value).is_some());
    // Each weight, as the unknowns that sum to it. The tiny cost settles those that no result pins.
    let mut sums: Vec<Vec<(Variable, f64)>> = Vec::new();
    for group in &space.groups {
        if let [parameter] = group.members[..]
            && is_ordered(parameter)
        {
            let steps: Vec<Variable> =
                (1..group.combinations.len()).map(|_| problem.add_var(1e-6, (DELTA, f64::INFINITY))).collect();
            // Counting from the middle value takes the fewest steps, which keeps the rows sparse.
            let middle = steps.len() / 2;
            sums.extend((0..=steps.len()).map(|value| {
                let sign = if value < middle { -1.0 } else { 1.0 };
                steps[value.min(middle)..value.max(middle)].iter().map(|&step| (step, sign)).collect()
            }));
            continue;
        }
        let weights: Vec<Variable> =
            group.combinations.iter().map(|_| problem.add_var(1e-6, (0.0, f64::INFINITY))).collect();
        let mut stride = weights.len();
        for (place, &member) in group.members.iter().enumerate() {
            stride /= space.size(member);
            for later in (0..weights.len()).filter(|&later| is_ordered(member) && group.combinations[later][place] > 0)
            {
                problem.add_constraint(
                    [(weights[later], 1.0), (weights[later - stride], -1.0)],
                    ComparisonOp::Ge,
                    DELTA,
                );
            }
        }
        sums.extend(weights.into_iter().map(|weight| vec![(weight, 1.0)]));
    }
    // Shifting the scores stands in for c(1) >= 0, which needs them positive.
    let shift = problem.add_var(0.0, (f64::NEG_INFINITY, f64::INFINITY));
    for &(choice, score) in results {
        let errors = [1.0, -1.0].map(|sign| (problem.add_var(1.0, (0.0, f64::INFINITY)), sign));
        let weights = space.ones(choice).flat_map(|variable| &sums[variable]).copied().chain([(shift, 1.0)]);
        problem.add_constraint(weights.chain(errors), ComparisonOp::Eq, (score - low) / range);
    }
    problem.set_time_limit(std::time::Duration::from_secs(600));
    let outcome = problem.solve().map_err(|error| SpaceError::Solver(error.to_string()))?;
    let solution = outcome.into_solution().map_err(|_| SpaceError::Solver("the fit ran out of time".into()))?;
    Ok(sums
        .iter()
        .map(|unknowns| range * unknowns.iter().map(|&(unknown, sign)| sign * solution.var_value(unknown)).sum::<f64>())
        .collect())
}

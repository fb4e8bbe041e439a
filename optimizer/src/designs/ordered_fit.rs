//! The linear program of equation 16: least absolute errors, with later values never worse.

use microlp::{ComparisonOp, OptimizationDirection, Problem, Variable};

use super::SpaceError;
use super::space::{Choice, Group, Space, is_ordered};

/// δ, as a share of the range of the scores.
const DELTA: f64 = 1e-5;
/// Settles the unknowns that no result pins.
const TINY_COST: f64 = 1e-6;

enum Weight {
    /// Of these unknowns, each times its sign.
    Sum(Vec<(Variable, f64)>),
    /// The least that the order allows: a floor, or a margin above one of these unknowns.
    Least(f64, Vec<(Variable, f64)>),
}

/// A lone parameter is solved in its steps, c(q+1) - c(q), where the order constraints are mere bounds.
pub(super) fn ordered_fit(space: &Space, results: &[(&Choice, f64)]) -> Result<Vec<f64>, SpaceError> {
    let (low, high) =
        results.iter().fold((f64::MAX, f64::MIN), |(low, high), result| (low.min(result.1), high.max(result.1)));
    let range = (high - low).max(f64::MIN_POSITIVE);
    let mut problem = Problem::new(OptimizationDirection::Minimize);
    let mut is_seen = vec![false; space.variables()];
    results.iter().flat_map(|result| space.ones(result.0)).for_each(|variable| is_seen[variable] = true);
    let mut weights: Vec<Weight> = Vec::new();
    for group in &space.groups {
        if !matches!(group.members[..], [parameter] if is_ordered(&space.parameters[parameter])) {
            weights.extend(add_merged(&mut problem, space, group, &is_seen));
            continue;
        }
        let steps: Vec<Variable> =
            (1..group.combinations.len()).map(|_| problem.add_var(TINY_COST, (DELTA, f64::INFINITY))).collect();
        // Counting from the middle value takes the fewest steps, which keeps the rows sparse.
        let middle = steps.len() / 2;
        weights.extend((0..=steps.len()).map(|value| {
            let sign = if value < middle { -1.0 } else { 1.0 };
            Weight::Sum(steps[value.min(middle)..value.max(middle)].iter().map(|&step| (step, sign)).collect())
        }));
    }
    // Shifting the scores stands in for c(1) >= 0, which needs them positive.
    let shift = problem.add_var(0.0, (f64::NEG_INFINITY, f64::INFINITY));
    for &(choice, score) in results {
        let errors = [1.0, -1.0].map(|sign| (problem.add_var(1.0, (0.0, f64::INFINITY)), sign));
        let terms = space.ones(choice).flat_map(|variable| match &weights[variable] {
            Weight::Sum(terms) => terms.clone(),
            Weight::Least(..) => Vec::new(),
        });
        problem.add_constraint(terms.chain([(shift, 1.0)]).chain(errors), ComparisonOp::Eq, (score - low) / range);
    }
    problem.set_time_limit(std::time::Duration::from_secs(600));
    let outcome = problem.solve().map_err(|error| SpaceError::Solver(error.to_string()))?;
    let solution = outcome.into_solution().map_err(|_| SpaceError::Solver("the fit ran out of time".into()))?;
    let value = |weight: &Weight| match weight {
        Weight::Sum(terms) => terms.iter().map(|&(unknown, sign)| sign * solution.var_value(unknown)).sum(),
        Weight::Least(floor, below) => {
            below.iter().map(|&(unknown, margin)| solution.var_value(unknown) + margin).fold(*floor, f64::max)
        }
    };
    Ok(weights.iter().map(|weight| range * value(weight)).collect())
}

/// How many steps up lead from one of a group's combinations to another, if any do. Text has no order.
fn steps_up(ordered: &[bool], from: &[usize], to: &[usize]) -> Option<usize> {
    let steps =
        |((&ordered, &from), &to): ((&bool, &usize), &usize)| to.checked_sub(from).filter(|&up| ordered || up == 0);
    ordered.iter().zip(from).zip(to).map(steps).sum()
}

/// Only combinations that have been simulated get an unknown, and only neighbours among them an order
/// constraint, which keeps the program small.
fn add_merged(problem: &mut Problem, space: &Space, group: &Group, is_seen: &[bool]) -> Vec<Weight> {
    let ordered: Vec<bool> = group.members.iter().map(|&member| is_ordered(&space.parameters[member])).collect();
    let (mut seen, mut weights) = (Vec::<(&[usize], Variable)>::new(), Vec::new());
    for (values, &is_seen) in group.combinations.iter().zip(&is_seen[group.variables()]) {
        let mut below: Vec<(&[usize], Variable, f64)> = Vec::new();
        for &(earlier, unknown) in seen.iter().rev() {
            if let Some(steps) = steps_up(&ordered, earlier, values)
                && below.iter().all(|nearer| steps_up(&ordered, earlier, nearer.0).is_none())
            {
                below.push((earlier, unknown, DELTA * steps as f64));
            }
        }
        let height: usize = values.iter().zip(&ordered).map(|(&value, &ordered)| value * usize::from(ordered)).sum();
        let floor = DELTA * height as f64;
        if !is_seen {
            weights.push(Weight::Least(floor, below.iter().map(|&(_, unknown, margin)| (unknown, margin)).collect()));
            continue;
        }
        let unknown = problem.add_var(TINY_COST, (floor, f64::INFINITY));
        for (_, earlier, margin) in below {
            problem.add_constraint([(unknown, 1.0), (earlier, -1.0)], ComparisonOp::Ge, margin);
        }
        seen.push((values, unknown));
        weights.push(Weight::Sum(vec![(unknown, 1.0)]));
    }
    weights
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::Random;
    use crate::designs::space::combinations;

    #[test]
    fn a_merged_bottleneck_is_fitted_and_every_weight_keeps_the_order() {
        let config = serde_json::json!({
            "budget": 1, "simulator": {}, "merge": [["a", "kind", "b"]],
            "parameters": {
                "a": {"values": [1, 2, 3, 4]}, "kind": {"values": ["x", "y"]},
                "b": {"values": [1, 2, 3, 4]}, "c": {"values": [1, 2, 3]},
            },
        });
        let space = Space::new(&serde_json::from_value(config).unwrap()).unwrap();
        let score = |choice: &Choice| (choice[0].min(choice[2]) * (3 - 2 * choice[1]) + choice[3]) as f64;
        let all = combinations([4, 2, 4, 3]);
        for seed in 0..20 {
            let tried = all.sample(&mut Random::seed_from_u64(seed), 5 + 2 * seed as usize);
            let results: Vec<(&Choice, f64)> = tried.map(|choice| (choice, score(choice))).collect();
            let weights = ordered_fit(&space, &results).unwrap();
            let error = |(choice, score): &(&Choice, f64)| space.total(&weights, choice) - score;
            assert!(results.iter().all(|result| (error(result) - error(&results[0])).abs() < 0.01), "seed {seed}");
            for (choice, parameter) in all.iter().flat_map(|choice| [0, 2, 3].map(|parameter| (choice, parameter))) {
                let mut lower = choice.clone();
                lower[parameter] = lower[parameter].saturating_sub(1);
                assert!(lower == *choice || space.total(&weights, &lower) < space.total(&weights, choice));
            }
        }
    }
}

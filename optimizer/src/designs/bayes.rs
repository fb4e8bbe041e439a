//! The surrogate of `auto`: a Bayesian fit of one smooth curve for each parameter, to whichever power
//! of the score adds up best. How much each parameter and each shape of curve matters is learnt too
//! (MacKay, "Bayesian Interpolation", 1992).

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::space::{Choice, Space, is_ordered, number};
use crate::regression::gram;
use crate::{Random, normal};

/// A line, a curve of diminishing returns, a parabola, a term for each value, a term for each
/// combination in a merged group, and terms that all parameters share.
const SHAPES: usize = 6;
const FIRST_SHAPE_VARIANCES: [f64; SHAPES] = [0.3, 1.0, 0.1, 0.02, 0.02, 1.0];
const REFITS: usize = 5;
const MOST_RESULTS: usize = 1500;

/// One column of the model: a number for each of some variables.
struct Feature {
    parameter: usize,
    shape: usize,
    values: Vec<(usize, f64)>,
}

fn features(space: &Space) -> Vec<Feature> {
    let (mut features, mut shared) = (Vec::new(), [Vec::new(), Vec::new()]);
    for group in &space.groups {
        for (place, &parameter) in group.members.iter().enumerate() {
            let size = space.size(parameter);
            let over_group = |curve: &[f64]| -> Vec<(usize, f64)> {
                (group.first..).zip(group.combinations.iter().map(|values| curve[values[place]])).collect()
            };
            let numbers: Option<Vec<f64>> = space.parameters[parameter].values.iter().map(number).collect();
            if let Some(numbers) = numbers.filter(|_| size > 1) {
                let line: Vec<f64> = (0..size).map(|value| value as f64 / (size - 1) as f64).collect();
                let falling: Vec<f64> = (0..size)
                    .map(|value| if numbers[0] > 0.0 { 1.0 / numbers[value] } else { (-3.0 * line[value]).exp() })
                    .collect();
                let saturating =
                    falling.iter().map(|fall| (falling[0] - fall) / (falling[0] - falling[size - 1])).collect();
                for (shape, curve) in
                    [line.clone(), saturating, line.iter().map(|x| 4.0 * x * (1.0 - x)).collect()].iter().enumerate()
                {
                    shared.get_mut(shape).into_iter().for_each(|shared| shared.extend(over_group(curve)));
                    features.push(Feature { parameter, shape, values: over_group(curve) });
                }
            }
            let height = if features.last().is_some_and(|feature| feature.parameter == parameter) { 1.0 } else { 5.0 };
            let spike = |value| {
                over_group(&(0..size).map(|other| if other == value { height } else { 0.0 }).collect::<Vec<_>>())
            };
            features.extend((0..size).map(|value| Feature { parameter, shape: 3, values: spike(value) }));
        }
        if group.members.len() > 1 && group.combinations.len() <= 256 {
            features.extend((0..group.combinations.len()).map(|at| Feature {
                parameter: group.members[0],
                shape: 4,
                values: vec![(group.first + at, 1.0)],
            }));
        }
    }
    features.extend(shared.map(|values| Feature { parameter: space.parameters.len(), shape: 5, values }));
    features
}

/// The Box-Cox transformation, for scores that all have one sign.
#[derive(Clone, Copy)]
pub(super) struct Power(f64);

impl Power {
    pub fn apply(self, score: f64) -> f64 {
        match self.0 {
            1.0 => score,
            0.0 => score.signum() * score.abs().ln(),
            power => score.signum() * score.abs().powf(power) / power,
        }
    }

    pub fn slope(self, score: f64) -> f64 {
        score.abs().powf(self.0 - 1.0)
    }
}

/// A Gaussian process in the space of the results, whose number is what limits the cost.
pub(super) struct Model {
    features: Vec<Feature>,
    variables: usize,
    /// Centred, one row a result.
    design: DMatrix<f64>,
    variances: DVector<f64>,
    noise: DVector<f64>,
    responses: DVector<f64>,
    /// The inverse of the results' covariance.
    precision: DMatrix<f64>,
    /// Score for each unit of response, at the best result.
    unit: f64,
    pub power: Power,
    log_evidence: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Effect {
    pub parameter: String,
    /// `helps`, `hurts`, `peaks`, `varies` or `none`.
    pub shape: String,
    /// For each value, the change in score that it would bring to the best design.
    pub changes: Vec<(String, f64)>,
}

fn ranks(values: &[f64]) -> DVector<f64> {
    let rank = |value: &f64| {
        values
            .iter()
            .map(|other| if other < value { 1.0 } else { 0.5 * f64::from(u8::from(other == value)) })
            .sum::<f64>()
    };
    DVector::from_iterator(values.len(), values.iter().map(|value| rank(value) / values.len() as f64))
}

impl Model {
    /// Higher scores are better.
    pub fn fit(space: &Space, results: &[(&Choice, f64)]) -> Option<Model> {
        let mut results = results.to_vec();
        results.sort_by(|a, b| b.1.total_cmp(&a.1));
        results.truncate(MOST_RESULTS);
        let (best, worst) = (results.first()?.1, results.last()?.1);
        let powers: &[f64] = if best * worst > 0.0 { &[1.0, 0.0, -1.0] } else { &[1.0] };
        let models = powers.iter().filter_map(|&power| Model::fit_power(space, &results, Power(power)));
        models.max_by(|a, b| a.log_evidence.total_cmp(&b.log_evidence))
    }

    fn fit_power(space: &Space, results: &[(&Choice, f64)], power: Power) -> Option<Model> {
        let (features, count) = (features(space), results.len());
        let mut by_variable = vec![Vec::new(); space.variables()];
        for (column, feature) in features.iter().enumerate() {
            feature.values.iter().for_each(|&(variable, value)| by_variable[variable].push((column, value)));
        }
        let mut design = DMatrix::<f64>::zeros(count, features.len());
        for (row, (choice, _)) in results.iter().enumerate() {
            space
                .ones(choice)
                .flat_map(|variable| &by_variable[variable])
                .for_each(|&(column, value)| design[(row, column)] += value);
        }
        design.column_iter_mut().for_each(|mut column| column.add_scalar_mut(-column.mean()));
        let scores: Vec<f64> = results.iter().map(|result| result.1).collect();
        let mut responses = DVector::from_iterator(count, scores.iter().map(|&score| power.apply(score)));
        let spread = Some(responses.variance().sqrt()).filter(|spread| spread.is_normal())?;
        responses = responses.add_scalar(-responses.mean()) / spread;
        let jacobian: f64 = scores.iter().map(|&score| (power.slope(score) / spread).ln()).sum();
        // A sum of curves fits poor designs only roughly, and they matter least.
        let roughness = responses.map(|response| 1.0 + 30.0 * (responses[0] - response).powi(2));

        let (mut shapes, mut scales, mut noise) =
            (FIRST_SHAPE_VARIANCES, vec![4.0 / space.parameters.len() as f64; space.parameters.len() + 1], 1e-3);
        let (transposed, mut refits) = (design.transpose(), 0);
        loop {
            let variances = DVector::from_iterator(
                features.len(),
                features.iter().map(|feature| shapes[feature.shape] * scales[feature.parameter]),
            );
            let factor = (gram(&transposed, &variances).add_scalar(1.0)
                + DMatrix::from_diagonal(&(&roughness * noise)))
            .cholesky()?;
            let precision = factor.inverse();
            let pulls = &precision * &responses;
            if refits == REFITS {
                let log_evidence = jacobian - (responses.dot(&pulls) + factor.ln_determinant()) / 2.0;
                let (unit, noise) = (spread / power.slope(scores[0]), roughness * noise);
                return Some(Model {
                    features,
                    variables: space.variables(),
                    design,
                    variances,
                    noise,
                    responses,
                    precision,
                    unit,
                    power,
                    log_evidence,
                });
            }
            // Each variance is scaled by how much its terms explain over how much they were expected to.
            let explained = (&transposed * &pulls).zip_map(&variances, |pull, variance| pull * pull * variance);
            let expected = (&precision * &design).component_mul(&design).row_sum_tr().component_mul(&variances);
            let ratio = |belongs: &dyn Fn(&Feature) -> bool, damping: f64| {
                let sum = |values: &DVector<f64>| {
                    features.iter().zip(values).filter(|pair| belongs(pair.0)).map(|pair| pair.1).sum::<f64>()
                };
                ((sum(&explained) + damping) / (sum(&expected) + damping)).clamp(0.1, 10.0)
            };
            let overall = ratio(&|_| true, 0.3);
            shapes
                .iter_mut()
                .enumerate()
                .for_each(|(shape, variance)| *variance *= ratio(&|feature| feature.shape == shape, 0.3));
            scales.iter_mut().enumerate().for_each(|(parameter, scale)| {
                *scale *= ratio(&|feature| feature.parameter == parameter, 1.0) / overall.sqrt()
            });
            noise = (noise
                * (pulls.component_mul(&pulls).dot(&roughness) / precision.diagonal().dot(&roughness))
                    .clamp(0.05, 20.0))
            .max(1e-6);
            refits += 1;
        }
    }

    /// A gain for each variable, in units of score: the posterior mean, plus `spread` times a draw's
    /// distance from it.
    pub fn gains(&self, spread: f64, random: &mut Random) -> Vec<f64> {
        // A draw from the prior, corrected by the data, is a draw from the posterior.
        let drawn = self.variances.map(|variance| spread * variance.sqrt() * normal(random));
        let imagined = &self.design * &drawn + self.noise.map(|noise| spread * noise.sqrt() * normal(random));
        let imagined = imagined.add_scalar(spread * normal(random));
        let weights = drawn
            + self.design.tr_mul(&(&self.precision * (&self.responses - imagined))).component_mul(&self.variances);
        let mut gains = vec![0.0; self.variables];
        for (feature, weight) in self.features.iter().zip(&weights) {
            feature.values.iter().for_each(|&(variable, value)| gains[variable] += self.unit * weight * value);
        }
        gains
    }

    /// Spearman's correlation between the results and their predictions from all the others.
    pub fn rank_correlation(&self) -> f64 {
        let predicted = &self.responses - (&self.precision * &self.responses).component_div(&self.precision.diagonal());
        let [a, b] = [&predicted, &self.responses].map(|values| ranks(values.as_slice()).add_scalar(-0.5));
        a.dot(&b) / (a.norm() * b.norm()).max(f64::MIN_POSITIVE)
    }
}

/// `sign` turns gains back into the user's scores.
pub(super) fn effects(space: &Space, gains: &[f64], best: &Choice, sign: f64) -> Vec<Effect> {
    let total = |choice: &Choice| space.total(gains, choice);
    let change = |parameter: usize, value: usize| {
        total(&[&best[..parameter], &[value], &best[parameter + 1..]].concat()) - total(best)
    };
    let curves: Vec<Vec<f64>> = (0..best.len())
        .map(|parameter| (0..space.size(parameter)).map(|value| change(parameter, value)).collect())
        .collect();
    let range =
        |curve: &[f64]| curve.iter().copied().fold(f64::MIN, f64::max) - curve.iter().copied().fold(f64::MAX, f64::min);
    let largest = curves.iter().map(|curve| range(curve)).fold(0.0, f64::max);
    let effect = |((name, parameter), curve): ((&String, &tracewright_schemas::config::Parameter), &Vec<f64>)| {
        let top = curve.iter().copied().fold(f64::MIN, f64::max) - 0.1 * range(curve);
        let shape = match (curve[0] >= top, curve[curve.len() - 1] >= top) {
            _ if range(curve) <= 0.01 * largest => "none",
            _ if !is_ordered(parameter) => "varies",
            (false, true) => "helps",
            (true, false) => "hurts",
            (false, false) => "peaks",
            (true, true) => "varies",
        };
        Effect {
            parameter: name.clone(),
            shape: shape.into(),
            changes: parameter
                .values
                .iter()
                .map(ToString::to_string)
                .zip(curve.iter().map(|gain| sign * gain + 0.0))
                .collect(),
        }
    };
    space.parameters.iter().zip(&curves).map(effect).collect()
}

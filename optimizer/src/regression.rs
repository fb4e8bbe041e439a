//! Bayesian linear and logistic regression with Gaussian priors.

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

use crate::{Random, normal};

/// A Gaussian over coefficients.
pub(crate) struct Posterior {
    pub mean: DVector<f64>,
    precision: Cholesky<f64, Dyn>,
}

impl Posterior {
    /// A draw, with its distance from the mean scaled by `spread`.
    pub fn sample(&self, spread: f64, random: &mut Random) -> DVector<f64> {
        let mut deviation = DVector::from_fn(self.mean.len(), |_, _| spread * normal(random));
        self.precision.l_dirty().tr_solve_lower_triangular_mut(&mut deviation);
        deviation + &self.mean
    }
}

/// `Xᵀ diag(weights) X`.
pub(crate) fn gram(features: &DMatrix<f64>, weights: &DVector<f64>) -> DMatrix<f64> {
    let mut weighted = features.transpose();
    weighted.column_iter_mut().zip(weights).for_each(|(mut column, weight)| column *= *weight);
    weighted * features
}

/// One posterior for each column of `responses`. A weight is the inverse of a row's noise variance.
pub(crate) fn linear(
    features: &DMatrix<f64>,
    responses: &DMatrix<f64>,
    weights: &DVector<f64>,
    prior_precision: &DVector<f64>,
) -> Option<(DMatrix<f64>, Posterior)> {
    let precision = (gram(features, weights) + DMatrix::from_diagonal(prior_precision)).cholesky()?;
    let mut weighted = responses.clone();
    weighted.column_iter_mut().for_each(|mut column| column.component_mul_assign(weights));
    let means = precision.solve(&(features.transpose() * weighted));
    Some((means.clone(), Posterior { mean: means.column(0).into(), precision }))
}

/// Laplace's approximation, by damped Newton steps from `start`. Outcomes lie from 0 to 1.
pub(crate) fn logistic(
    features: &DMatrix<f64>,
    outcomes: &DVector<f64>,
    weights: &DVector<f64>,
    (prior_mean, prior_precision): (&DVector<f64>, &DMatrix<f64>),
    start: DVector<f64>,
) -> Option<Posterior> {
    let loss = |coefficients: &DVector<f64>| {
        let surprise = |score: f64, outcome: f64| score.max(0.0) + (-score.abs()).exp().ln_1p() - outcome * score;
        let offset = coefficients - prior_mean;
        (features * coefficients).zip_map(outcomes, surprise).dot(weights)
            + offset.dot(&(prior_precision * &offset)) / 2.0
    };
    let (mut mean, mut steps) = (start, 0);
    loop {
        let chances = (features * &mean).map(|score| 1.0 / (1.0 + (-score).exp()));
        let curvature = chances.zip_map(weights, |chance, weight| weight * chance * (1.0 - chance));
        let precision = (gram(features, &curvature) + prior_precision).cholesky()?;
        let gradient =
            features.tr_mul(&(outcomes - chances).component_mul(weights)) - prior_precision * (&mean - prior_mean);
        let (step, before) = (precision.solve(&gradient), loss(&mean));
        let lengths = std::iter::successors(Some(1.0), |length| Some(length / 2.0)).take(20);
        mean = lengths.map(|length| &mean + &step * length).find(|moved| loss(moved) <= before).unwrap_or(mean);
        steps += 1;
        if step.dot(&gradient) < 0.5 || steps == 12 {
            return Some(Posterior { mean, precision });
        }
    }
}

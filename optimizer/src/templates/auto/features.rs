//! What the model sees of a template, and how to climb the model.
//!
//! A bin's chance is typically a product of powers of weights, damped by the weights that get in its
//! way. So its logarithm is modelled by the weights and their logarithms.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};
use tracewright_schemas::template::Directives;

use crate::continuous::{blocks, blocks_mut, normalise};
use crate::{Random, normal};

/// Bumps along a directive whose values are in order, so that neighbours share what is learnt.
const BUMPS: usize = 8;
const CLIMBING_STEPS: usize = 12;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Features {
    sizes: Vec<usize>,
    /// For each directive, the rows that turn its probabilities into smooth features.
    bumps: Vec<Vec<Vec<f64>>>,
}

/// Keeps the logarithm of a weight of zero finite.
fn floor(size: usize) -> f64 {
    0.15 / size as f64
}

/// Of the weights, their logarithms and their sum of squares. Among many values most weights are
/// tiny, and their logarithms say little.
fn scales(size: usize) -> [f64; 3] {
    [2.0, 0.6 * (4.0 / size as f64).min(1.0).powf(if size > 16 { 1.5 } else { 0.5 }), 2.0]
}

impl Features {
    pub fn new(directives: &Directives) -> Features {
        let bumps = |values: &Vec<String>| {
            let numbers: Option<Vec<f64>> =
                values.iter().map(|value| value.trim_matches(|c: char| !c.is_ascii_digit()).parse().ok()).collect();
            if values.len() <= BUMPS || !numbers.is_some_and(|numbers| numbers.is_sorted()) {
                return Vec::new();
            }
            let place = |value: usize| value as f64 / (values.len() - 1) as f64;
            let bump = |bump: usize| {
                (0..values.len())
                    .map(|value| 2.0 * (-(place(value) * (BUMPS - 1) as f64 - bump as f64).powi(2)).exp())
                    .collect()
            };
            (0..BUMPS).map(bump).chain([(0..values.len()).map(|value| 8.0 * place(value)).collect()]).collect()
        };
        Features { sizes: directives.sizes(), bumps: directives.0.values().map(bumps).collect() }
    }

    fn widths(&self) -> Vec<usize> {
        self.sizes.iter().zip(&self.bumps).map(|(size, bumps)| 2 * size + 1 + bumps.len()).collect()
    }

    /// Scaled so that a standard normal prior suits each.
    pub fn of(&self, probabilities: &[f64]) -> Vec<f64> {
        let mut features = Vec::new();
        for (shares, bumps) in blocks(probabilities, &self.sizes).zip(&self.bumps) {
            let ([linear, logarithmic, square], floor) = (scales(shares.len()), floor(shares.len()));
            features.extend(shares.iter().map(|share| linear * share));
            features.extend(shares.iter().map(|share| logarithmic * (share + floor).ln()));
            features.push(square * dot(shares, shares));
            features.extend(bumps.iter().map(|bump| dot(bump, shares)));
        }
        features
    }

    /// The best template for these coefficients within `radius` of `centre`, for each directive.
    ///
    /// Distances are between the square roots of the weights. There a step changes the stimulus by
    /// the same amount everywhere, and a weight can reach zero and come back.
    pub fn climb(&self, coefficients: &DVector<f64>, centre: &[f64], radius: f64, random: &mut Random) -> Vec<f64> {
        let (mut probabilities, widths) = (centre.to_vec(), self.widths());
        let directives = blocks_mut(&mut probabilities, &self.sizes).zip(blocks(coefficients.as_slice(), &widths));
        for ((shares, coefficients), bumps) in directives.zip(&self.bumps) {
            let (size, origin) =
                (shares.len(), DVector::from_iterator(shares.len(), shares.iter().map(|share| share.sqrt())));
            let ([linear, logarithmic, square], floor) = (scales(size), floor(size));
            let smooth = |value: usize| {
                bumps.iter().zip(&coefficients[2 * size + 1..]).map(|(bump, weight)| bump[value] * weight).sum::<f64>()
            };
            let fixed_slopes = DVector::from_fn(size, |value, _| linear * coefficients[value] + smooth(value));
            // A weight of exactly zero has no slope here, so the climb starts a little off the centre.
            let mut roots =
                origin.map(|root| (root + 0.3 * radius * normal(random) / (size as f64).sqrt()).abs()).normalize();
            for step in 0..CLIMBING_STEPS {
                let slopes = DVector::from_fn(size, |value, _| {
                    let share = roots[value] * roots[value];
                    let slope = logarithmic * coefficients[size + value] / (share + floor)
                        + 2.0 * square * coefficients[2 * size] * share;
                    roots[value] * (fixed_slopes[value] + slope)
                });
                let along_sphere = &slopes - &roots * slopes.dot(&roots);
                let Some(direction) = along_sphere.try_normalize(1e-12) else { break };
                let moved = (roots + direction * (0.5 * radius * 0.75f64.powi(step as i32))).map(|root| root.max(0.0));
                roots = (&origin + (moved.normalize() - &origin).cap_magnitude(radius)).normalize();
            }
            shares.iter_mut().zip(&roots).for_each(|(share, root)| *share = root * root);
        }
        probabilities
    }

    /// Moves each directive by about `distance` in a random direction.
    pub fn jitter(&self, probabilities: &mut [f64], distance: f64, random: &mut Random) {
        for shares in blocks_mut(probabilities, &self.sizes) {
            let spread = distance / (shares.len() as f64).sqrt();
            shares.iter_mut().for_each(|share| *share = (share.sqrt() + spread * normal(random)).powi(2));
            normalise(shares);
        }
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}

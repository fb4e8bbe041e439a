//! The residual network of DNNAIF equation 2.2, with G = αI and one output.

use nalgebra::{DMatrix, DVector};
use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};

use crate::{Random, normal};

const WIDTH: usize = 32;
const RESIDUAL_LAYERS: usize = 4;
pub(super) const ALPHA: f64 = 0.5;
const TRAINING_STEPS: i32 = 300;
const BATCH: usize = 32;
const LEARNING_RATE: f64 = 0.005;

/// K and b side by side: b is the last column.
pub(super) type Layer = DMatrix<f64>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Network {
    /// The opening layer, the residual ones, and the closing one.
    pub(super) layers: Vec<Layer>,
    /// Inputs and output are standardised, as (mean, spread).
    pub(super) input_scale: (DVector<f64>, f64),
    pub(super) output_scale: (f64, f64),
}

fn with_ones(values: &DMatrix<f64>) -> DMatrix<f64> {
    values.clone().insert_row(values.nrows(), 1.0)
}

/// What a forward pass leaves for the backward one: each layer's input and its result before σ.
struct Pass {
    inputs: Vec<DMatrix<f64>>,
    sums: Vec<DMatrix<f64>>,
}

impl Network {
    pub fn new(examples: &[(DVector<f64>, f64)], random: &mut Random) -> Network {
        let (inputs, count) = (examples.first().map_or(0, |(input, _)| input.len()), examples.len().max(1) as f64);
        let mean = examples.iter().fold(DVector::zeros(inputs), |sum, (input, _)| sum + input) / count;
        let variance =
            examples.iter().map(|(input, _)| (input - &mean).norm_squared()).sum::<f64>() / (count * inputs as f64);
        let shapes = [(WIDTH, inputs)].into_iter().chain([(WIDTH, WIDTH); RESIDUAL_LAYERS]).chain([(1, WIDTH)]);
        let layer = |(rows, columns): (usize, usize)| {
            DMatrix::from_fn(rows, columns + 1, |_, _| normal(random) / ((columns + 1) as f64).sqrt())
        };
        let spread = if variance > 0.0 { variance.sqrt() } else { 1.0 };
        Network { layers: shapes.map(layer).collect(), input_scale: (mean, spread), output_scale: (0.0, 1.0) }
    }

    fn standardised(&self, input: &DVector<f64>) -> DVector<f64> {
        (input - &self.input_scale.0) / self.input_scale.1
    }

    /// Each column is an example.
    fn forward(&self, mut values: DMatrix<f64>) -> Pass {
        let mut pass = Pass { inputs: Vec::new(), sums: Vec::new() };
        for (depth, layer) in self.layers.iter().enumerate() {
            let input = with_ones(&values);
            let sum = layer * &input;
            let active = sum.map(|sum| sum.max(0.0));
            values = if (1..=RESIDUAL_LAYERS).contains(&depth) { values + active * ALPHA } else { active };
            pass.inputs.push(input);
            pass.sums.push(sum);
        }
        pass
    }

    /// From the slopes of a loss along the outputs, its slopes along each layer and the inputs.
    fn backward(&self, pass: &Pass, mut slopes: DMatrix<f64>) -> (Vec<Layer>, DMatrix<f64>) {
        let mut gradients = Vec::new();
        for (depth, layer) in self.layers.iter().enumerate().rev() {
            let (is_residual, is_closing) = ((1..=RESIDUAL_LAYERS).contains(&depth), depth > RESIDUAL_LAYERS);
            let gain = if is_residual { ALPHA } else { 1.0 };
            let along_sum = slopes
                .zip_map(&pass.sums[depth], |slope, sum| if is_closing || sum > 0.0 { gain * slope } else { 0.0 });
            gradients.insert(0, &along_sum * pass.inputs[depth].transpose());
            let through_layer = layer.columns(0, layer.ncols() - 1).transpose() * along_sum;
            slopes = if is_residual { slopes + through_layer } else { through_layer };
        }
        (gradients, slopes)
    }

    fn pass_of(&self, input: &DVector<f64>) -> Pass {
        self.forward(DMatrix::from_columns(&[self.standardised(input)]))
    }

    pub fn predict(&self, input: &DVector<f64>) -> f64 {
        self.pass_of(input).sums[RESIDUAL_LAYERS + 1][0] * self.output_scale.1 + self.output_scale.0
    }

    pub fn gradient(&self, input: &DVector<f64>) -> DVector<f64> {
        let scale = DMatrix::from_element(1, 1, self.output_scale.1 / self.input_scale.1);
        self.backward(&self.pass_of(input), scale).1.column(0).into()
    }

    /// The loss of equation 2.3, as a mean, and its gradient.
    fn loss(&self, batch: &[&(DVector<f64>, f64)]) -> (f64, Vec<Layer>) {
        let pass = self.forward(DMatrix::from_columns(
            &batch.iter().map(|(input, _)| self.standardised(input)).collect::<Vec<_>>(),
        ));
        let wanted = DMatrix::from_fn(1, batch.len(), |_, example| {
            (batch[example].1 - self.output_scale.0) / self.output_scale.1
        });
        let (residuals, count) = (&pass.sums[RESIDUAL_LAYERS + 1] - wanted, batch.len() as f64);
        (residuals.norm_squared() / (2.0 * count), self.backward(&pass, residuals / count).0)
    }

    /// Goes on from the present weights, by Adam (Kingma and Ba, 2015) on mini-batches.
    pub fn train(&mut self, examples: &[(DVector<f64>, f64)], random: &mut Random) {
        if examples.is_empty() {
            return;
        }
        let values = DVector::from_iterator(examples.len(), examples.iter().map(|&(_, value)| value));
        self.output_scale = (values.mean(), values.variance().max(1e-18).sqrt());
        let mut moments: Vec<(Layer, Layer)> = self.layers.iter().map(|layer| (layer * 0.0, layer * 0.0)).collect();
        for step in 1..=TRAINING_STEPS {
            let (_, gradients) = self.loss(&examples.sample(random, BATCH).collect::<Vec<_>>());
            let decay = 1.0 - f64::from(step - 1) / f64::from(TRAINING_STEPS);
            let rate = LEARNING_RATE * decay * (1.0 - 0.999f64.powi(step)).sqrt() / (1.0 - 0.9f64.powi(step));
            for ((layer, (first, second)), gradient) in self.layers.iter_mut().zip(&mut moments).zip(gradients) {
                first.zip_apply(&gradient, |moment, slope| *moment = 0.9 * *moment + 0.1 * slope);
                second.zip_apply(&gradient, |moment, slope| *moment = 0.999 * *moment + 0.001 * slope * slope);
                layer.zip_zip_apply(first, second, |weight, first, second| {
                    *weight -= rate * first / (second.sqrt() + 1e-8)
                });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn backpropagation_matches_finite_differences_and_training_fits() {
        let mut random = Random::seed_from_u64(1);
        let inputs: Vec<_> = (0..60).map(|_| DVector::from_fn(3, |_, _| 5.0 * normal(&mut random))).collect();
        let examples: Vec<_> =
            inputs.into_iter().map(|input| (input.clone(), input[0].abs() - input[1] + 100.0)).collect();
        let mut network = Network::new(&examples, &mut random);
        network.train(&examples[..20], &mut random);
        let batch: Vec<_> = examples.iter().collect();
        for (depth, gradient) in network.loss(&batch).1.iter().enumerate() {
            for weight in (0..gradient.len()).rev().step_by(29) {
                let at = |shift: f64| {
                    let mut moved = network.clone();
                    moved.layers[depth][weight] += shift;
                    moved.loss(&batch).0
                };
                assert!(
                    (gradient[weight] - (at(1e-7) - at(-1e-7)) / 2e-7).abs() < 1e-6,
                    "layer {depth}, weight {weight}"
                );
            }
        }
        network.train(&examples, &mut random);
        assert!(network.loss(&batch).0 < 0.005);
    }
}

//! DNNAIF Algorithms 2 to 4: implicit filtering that a neural surrogate leads and filters.

use serde::{Deserialize, Serialize};

use super::{History, ImplicitFiltering, Point, blocks, blocks_mut, on_sphere, softmax};
use crate::Random;
use crate::surrogate::{Network, OnnxModel, SurrogateError};

/// s of Algorithm 2.
const ASCENT_STEPS: usize = 10;
const ARMIJO_SLOPE: f64 = 1e-4;
/// Candidates that Algorithm 3 may try for each point that it needs.
const CANDIDATES_A_POINT: usize = 50;
/// The share of a stencil drawn at random falls by this factor an iteration, down to a fifth.
const EXPLORATION_DECAY: f64 = 0.7;
const LEAST_EXPLORATION: f64 = 0.2;

/// What the network sees of a point.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Inputs {
    Plain,
    /// The probabilities that it stands for, in blocks of these sizes.
    Softmax(Vec<usize>),
}

impl Inputs {
    fn of(&self, point: &Point) -> Point {
        match self {
            Inputs::Plain => point.clone(),
            Inputs::Softmax(sizes) => softmax(point.as_slice(), sizes).into(),
        }
    }

    /// The network's gradient with respect to the point.
    fn gradient(&self, network: &Network, point: &Point) -> Point {
        let inputs = self.of(point);
        let mut gradient = network.gradient(&inputs);
        if let Inputs::Softmax(sizes) = self {
            for (slopes, shares) in blocks_mut(gradient.as_mut_slice(), sizes).zip(blocks(inputs.as_slice(), sizes)) {
                let mean: f64 = slopes.iter().zip(shares).map(|(slope, share)| slope * share).sum();
                slopes.iter_mut().zip(shares).for_each(|(slope, share)| *slope = share * (*slope - mean));
            }
        }
        gradient
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Dnnaif {
    pub(super) filtering: ImplicitFiltering,
    inputs: Inputs,
    network: Option<Network>,
    /// A user's ONNX model, which then filters in the network's place.
    filter: Option<Vec<u8>>,
    exploration: f64,
    /// The last point proposed was the surrogate's try point, not a stencil.
    is_trying: bool,
}

impl Dnnaif {
    pub fn new(filtering: ImplicitFiltering, inputs: Inputs, filter: Option<Vec<u8>>) -> Dnnaif {
        Dnnaif { filtering, inputs, network: None, filter, exploration: 1.0, is_trying: false }
    }

    pub fn network(&self) -> Option<&Network> {
        self.network.as_ref()
    }

    /// Algorithm 4, in two halves: the try point (lines 5 to 9), and the stencil if that fails.
    pub(super) fn step(&mut self, history: &mut History, random: &mut Random) -> Result<(), SurrogateError> {
        if !std::mem::take(&mut self.is_trying) {
            self.filtering.move_or_shrink(history);
        } else if !self.filtering.try_moving(history) {
            return self.sample(history, random);
        }
        if self.filtering.has_converged() {
            return Ok(());
        }
        self.train(history, random);
        match self.filtering.value(history).and_then(|_| self.ascend()) {
            Some(point) => {
                (self.filtering.batch, self.is_trying) = (history.propose(point), true);
                Ok(())
            }
            None => self.sample(history, random),
        }
    }

    /// Line 24, from the weights that the last iteration left.
    fn train(&mut self, history: &History, random: &mut Random) {
        let examples: Vec<(Point, f64)> =
            history.evaluated(0).map(|(entry, value)| (self.inputs.of(&history.points[entry]), value)).collect();
        if !examples.is_empty() {
            self.network.get_or_insert_with(|| Network::new(&examples, random)).train(&examples, random);
        }
    }

    /// Algorithm 2. `None` if the surrogate sees no way up.
    fn ascend(&self) -> Option<Point> {
        let (network, centre, radius) = (self.network.as_ref()?, &self.filtering.centre, self.filtering.size);
        let value = |point: &Point| network.predict(&self.inputs.of(point));
        let mut point = centre.clone();
        for _ in 0..ASCENT_STEPS {
            let (gradient, before) = (self.inputs.gradient(network, &point), value(&point));
            let lengths = std::iter::successors(Some(radius / gradient.norm()), |length| Some(length / 2.0)).take(20);
            let mut steps =
                lengths.map(|length| (&point + &gradient * length, ARMIJO_SLOPE * length * gradient.norm_squared()));
            let Some((next, _)) = steps.find(|(next, rise)| value(next) >= before + rise) else { break };
            point = centre + (next - centre).cap_magnitude(radius);
        }
        (point != *centre).then_some(point)
    }

    /// Lines 11 to 14, with Algorithm 3 for the filtered points.
    fn sample(&mut self, history: &mut History, random: &mut Random) -> Result<(), SurrogateError> {
        let directions = self.filtering.stencil.directions;
        let explored = (directions as f64 * self.exploration).ceil() as usize;
        self.exploration = (self.exploration * EXPLORATION_DECAY).max(LEAST_EXPLORATION);
        self.filtering.explore(explored, history, random);
        let Some(model) = self.filter.clone().or_else(|| self.network.as_ref().map(Network::to_onnx)) else {
            return Ok(());
        };
        let (centre, wanted) = (&self.filtering.centre, directions - explored);
        let mut candidates: Vec<Point> =
            (0..wanted * CANDIDATES_A_POINT).map(|_| on_sphere(centre, self.filtering.size, random)).collect();
        candidates.push(centre.clone());
        let mut scores =
            OnnxModel::load(&model)?.run(&candidates.iter().map(|point| self.inputs.of(point)).collect::<Vec<_>>())?;
        // Equation 3.5. A user's model has a scale of its own, so it is measured against itself.
        let at_centre = scores.pop().unwrap_or_default();
        let bar = self.filtering.value(history).filter(|_| self.filter.is_none()).unwrap_or(at_centre);
        for (point, _) in candidates.into_iter().zip(scores).filter(|&(_, score)| score >= bar).take(wanted) {
            history.propose(point);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn the_gradient_through_the_softmax_matches_finite_differences() {
        let mut random = Random::seed_from_u64(1);
        let inputs = Inputs::Softmax(vec![3, 2]);
        let points: Vec<Point> = (0..20).map(|_| on_sphere(&Point::zeros(5), 2.0, &mut random)).collect();
        let examples: Vec<(Point, f64)> = points.iter().map(|point| (inputs.of(point), point[0] * point[3])).collect();
        let mut network = Network::new(&examples, &mut random);
        network.train(&examples, &mut random);
        let gradient = inputs.gradient(&network, &points[0]);
        for axis in 0..5 {
            let at = |shift: f64| {
                network.predict(&inputs.of(&(&points[0] + Point::from_fn(5, |row, _| f64::from(row == axis) * shift))))
            };
            assert!((gradient[axis] - (at(1e-6) - at(-1e-6)) / 2e-6).abs() < 1e-5);
        }
    }
}

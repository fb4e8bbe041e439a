//! Published methods that maximise a noisy function of a real vector. The papers minimise, so the
//! signs here are the opposite of theirs.
//!
//! - "CDG" is Gal, Haber, Irwin, Saleh and Ziv, "How to Catch a Lion in the Desert".
//! - "DNNAIF" is Irwin, Haber, Gal and Ziv, "Deep Neural Network Accelerated Implicit Filtering".

mod descent;
mod dnnaif;
mod implicit_filtering;
mod ridge;

pub use descent::Descent;
pub use dnnaif::{Dnnaif, Inputs};
pub use implicit_filtering::{ImplicitFiltering, Stencil};
use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use crate::surrogate::SurrogateError;
use crate::{Random, normal};

pub type Point = DVector<f64>;

/// Every point proposed so far. The caller fills in the values, and may revise old ones.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct History {
    pub points: Vec<Point>,
    /// `None` where the evaluation failed or has not come.
    pub values: Vec<Option<f64>>,
}

impl History {
    fn propose(&mut self, point: Point) -> usize {
        self.points.push(point);
        self.values.push(None);
        self.points.len() - 1
    }

    fn evaluated(&self, from: usize) -> impl Iterator<Item = (usize, f64)> {
        (from..self.points.len()).filter_map(|index| Some((index, self.values[index]?)))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Maximizer {
    ImplicitFiltering(ImplicitFiltering),
    Descent(Descent),
    Dnnaif(Box<Dnnaif>),
}

impl Maximizer {
    /// Takes in the values of its last points and appends new ones. It appends none once it has
    /// converged.
    pub fn step(&mut self, history: &mut History, random: &mut Random) -> Result<(), SurrogateError> {
        match self {
            Maximizer::ImplicitFiltering(method) => method.step(history, random),
            Maximizer::Descent(method) => method.step(history, random),
            Maximizer::Dnnaif(method) => method.step(history, random)?,
        }
        Ok(())
    }

    pub fn best(&self) -> &Point {
        match self {
            Maximizer::ImplicitFiltering(method) => &method.centre,
            Maximizer::Descent(method) => &method.best,
            Maximizer::Dnnaif(method) => &method.filtering.centre,
        }
    }

    /// Starts again from the best point, with the first step size.
    pub fn restart(&mut self) {
        match self {
            Maximizer::ImplicitFiltering(method) => method.restart(),
            Maximizer::Descent(method) => method.restart(),
            Maximizer::Dnnaif(method) => method.filtering.restart(),
        }
    }
}

/// A point drawn uniformly from the sphere of this radius about `centre`.
fn on_sphere(centre: &Point, radius: f64, random: &mut Random) -> Point {
    centre + Point::from_fn(centre.len(), |_, _| normal(random)).normalize() * radius
}

/// Each block of `point`, of the given sizes, as a probability distribution.
pub fn softmax(point: &[f64], sizes: &[usize]) -> Vec<f64> {
    let mut probabilities = point.to_vec();
    for block in blocks_mut(&mut probabilities, sizes) {
        let largest = block.iter().copied().fold(f64::MIN, f64::max);
        block.iter_mut().for_each(|value| *value = (*value - largest).exp());
        normalise(block);
    }
    probabilities
}

pub(crate) fn normalise(weights: &mut [f64]) {
    let sum: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= sum);
}

pub(crate) fn blocks<'a, T>(mut values: &'a [T], sizes: &'a [usize]) -> impl Iterator<Item = &'a [T]> {
    sizes.iter().filter_map(move |&size| values.split_off(..size))
}

pub(crate) fn blocks_mut<'a, T>(mut values: &'a mut [T], sizes: &'a [usize]) -> impl Iterator<Item = &'a mut [T]> {
    sizes.iter().filter_map(move |&size| values.split_off_mut(..size))
}

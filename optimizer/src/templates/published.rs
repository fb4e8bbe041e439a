//! The papers' methods over softmax inputs, and the random search that they compare with.

use rand::RngExt;
use serde::{Deserialize, Serialize};
use tracewright_schemas::config::{Method, Tuning};

use super::evidence::Evidence;
use crate::Random;
use crate::continuous::{
    Descent, Dnnaif, History, ImplicitFiltering, Inputs, Maximizer, Point, Stencil, blocks_mut, normalise, softmax,
};
use crate::surrogate::SurrogateError;

/// A template drawn from the Dirichlet distribution, with a concentration for each size of directive.
pub(super) fn dirichlet(
    sizes: &[usize],
    mut concentration: impl FnMut(usize, &mut Random) -> f64,
    random: &mut Random,
) -> Vec<f64> {
    let mut probabilities = vec![1.0; sizes.iter().sum()];
    for block in blocks_mut(&mut probabilities, sizes) {
        if let Ok(gamma) = rand_distr::Gamma::new(concentration(block.len(), random), 1.0) {
            block.fill_with(|| random.sample::<f64, _>(gamma) + f64::MIN_POSITIVE);
        }
        normalise(block);
    }
    probabilities
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Published {
    /// `None` for random search.
    maximizer: Option<Maximizer>,
    history: History,
    /// The campaign's number for the history's first point.
    first_point: usize,
    directions: usize,
    pub runs_per_point: u64,
    /// The best point of each finished start, with the mean score that its last rounds had.
    finished: Vec<(Point, f64)>,
}

impl Published {
    pub fn new(method: Method, sizes: &[usize], budget: u64, tuning: &Tuning, filter: Option<Vec<u8>>) -> Published {
        // Many points of few runs serve all the methods best (CDG section 5.4).
        let is_gradient = matches!(method, Method::Descent | Method::Bfgs);
        let iteration = (budget / 12).clamp(10, 625);
        let runs_per_point = tuning.runs_per_point.unwrap_or(match method {
            Method::Random => 10,
            _ if is_gradient => 1,
            _ => (iteration as f64).sqrt() as u64,
        });
        let directions = tuning.directions.unwrap_or((iteration / runs_per_point).max(2) as usize);
        let start = Point::zeros(sizes.iter().sum());
        let size = tuning.step.unwrap_or((start.len() as f64).sqrt() * if is_gradient { 1.0 } else { 1.5 });
        let filtering = ImplicitFiltering::new(
            start.clone(),
            Stencil { directions, first_size: size, last_size: size / 3.0, shrink: 0.7 },
        );
        let maximizer = match method {
            Method::If => Some(Maximizer::ImplicitFiltering(filtering)),
            Method::Dnnaif => {
                Some(Maximizer::Dnnaif(Box::new(Dnnaif::new(filtering, Inputs::Softmax(sizes.into()), filter))))
            }
            Method::Descent | Method::Bfgs => {
                Some(Maximizer::Descent(Descent::new(start, directions, size, method == Method::Bfgs)))
            }
            Method::Auto | Method::Random => None,
        };
        Published {
            maximizer,
            history: History::default(),
            first_point: 1,
            directions,
            runs_per_point,
            finished: Vec::new(),
        }
    }

    fn take_scores(&mut self, evidence: &Evidence) {
        let mut scores = evidence.point_scores().into_iter().skip(self.first_point);
        self.history.values.fill_with(|| scores.next().flatten());
    }

    pub fn propose(&mut self, evidence: &Evidence, random: &mut Random) -> Result<Vec<Vec<f64>>, SurrogateError> {
        self.take_scores(evidence);
        let Some(maximizer) = &mut self.maximizer else {
            return Ok((0..self.directions).map(|_| dirichlet(&evidence.sizes, |_, _| 1.0, random)).collect());
        };
        let before = self.history.points.len();
        maximizer.step(&mut self.history, random)?;
        // The papers stop here. With budget left, starting again from the best point can only help.
        if self.history.points.len() == before {
            self.finished.push((maximizer.best().clone(), recent_mean(&self.history, self.directions)));
            maximizer.restart();
            maximizer.step(&mut self.history, random)?;
        }
        Ok(self.history.points[before..].iter().map(|point| softmax(point.as_slice(), &evidence.sizes)).collect())
    }

    pub fn recommend(&self, evidence: &Evidence) -> Vec<f64> {
        let Some(maximizer) = &self.maximizer else {
            let scores =
                evidence.point_scores().into_iter().enumerate().filter_map(|(point, score)| Some((point, score?)));
            let best = scores.reduce(|best, next| if next.1 > best.1 { next } else { best });
            return evidence.points[best.map_or(0, |(point, _)| point)].probabilities.clone();
        };
        let present = (maximizer.best().clone(), recent_mean(&self.history, self.directions));
        let best = self.finished.iter().fold(&present, |best, next| if next.1 > best.1 { next } else { best });
        softmax(best.0.as_slice(), &evidence.sizes)
    }

    pub fn surrogate(&self) -> Option<Vec<u8>> {
        let Some(Maximizer::Dnnaif(method)) = &self.maximizer else { return None };
        method.network().map(crate::surrogate::Network::to_onnx)
    }
}

fn recent_mean(history: &History, count: usize) -> f64 {
    history.values.iter().rev().flatten().take(count).sum::<f64>() / count as f64
}

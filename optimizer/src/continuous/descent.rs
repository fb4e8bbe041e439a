//! CDG Algorithm 1: steepest ascent or L-BFGS, with a line search that allows for noise.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::{History, Point, on_sphere, ridge};
use crate::Random;

const MOST_ITERATIONS: u32 = 50;
const MOST_LINE_SEARCHES: u32 = 10;
const MEMORY: usize = 100;

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Base {
    point: Point,
    /// ĝ there: the value, then the gradient.
    estimate: DVector<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Descent {
    directions: usize,
    /// h.
    radius: f64,
    is_bfgs: bool,
    pub(super) best: Point,
    best_value: Option<f64>,
    base: Option<Base>,
    /// The point whose surroundings are being evaluated, and where they begin in the history.
    trial: Option<(Point, usize)>,
    /// μ_ls.
    length: f64,
    line_searches: u32,
    iterations: u32,
    /// The steps, each with the fall in the gradient that it brought.
    curvature: Vec<(Point, Point)>,
}

impl Descent {
    pub fn new(start: Point, directions: usize, radius: f64, is_bfgs: bool) -> Descent {
        let length = if is_bfgs { 1.0 } else { 10.0 };
        let (best_value, base, trial, curvature) = (None, None, None, Vec::new());
        Descent {
            directions,
            radius,
            is_bfgs,
            best: start,
            best_value,
            base,
            trial,
            length,
            line_searches: 0,
            iterations: 0,
            curvature,
        }
    }

    pub(super) fn restart(&mut self) {
        *self = Descent::new(self.best.clone(), self.directions, self.radius, self.is_bfgs);
    }

    pub(super) fn step(&mut self, history: &mut History, random: &mut Random) {
        if let Some((point, batch)) = self.trial.take() {
            self.judge(point, batch, history);
        }
        if self.line_searches >= MOST_LINE_SEARCHES || self.iterations >= MOST_ITERATIONS {
            return;
        }
        let point = match &self.base {
            Some(base) => &base.point + self.direction(gradient_of(&base.estimate)) * self.length,
            None => self.best.clone(),
        };
        let batch = history.points.len();
        for _ in 0..self.directions {
            history.propose(on_sphere(&point, self.radius, random));
        }
        self.trial = Some((point, batch));
    }

    fn judge(&mut self, point: Point, batch: usize, history: &History) {
        let (entries, values): (Vec<usize>, Vec<f64>) = history.evaluated(batch).unzip();
        let offset = |row: usize, column: usize| history.points[entries[row]][column] - point[column];
        let design =
            DMatrix::from_fn(
                entries.len(),
                point.len() + 1,
                |row, column| if column == 0 { 1.0 } else { offset(row, column - 1) },
            );
        let prior = self.base.as_ref().map_or_else(|| DVector::zeros(point.len() + 1), |base| base.estimate.clone());
        let estimate = (!entries.is_empty()).then(|| ridge::estimate(&design, &values.into(), &prior)).flatten();
        let is_no_worse = |estimate: &ridge::Estimate| {
            self.base.is_none() || estimate.coefficients[0] > prior[0] - 2.0 * estimate.noise
        };
        let Some(ridge::Estimate { coefficients: estimate, .. }) = estimate.filter(is_no_worse) else {
            (self.length, self.line_searches) = (self.length / 2.0, self.line_searches + 1);
            return;
        };
        if self.best_value.is_none_or(|best| estimate[0] > best) {
            (self.best, self.best_value) = (point.clone(), Some(estimate[0]));
        }
        if let Some(base) = &self.base {
            let (step, fall) = (&point - &base.point, gradient_of(&base.estimate) - gradient_of(&estimate));
            // A pair that shows no curvature would turn the direction downhill.
            if self.is_bfgs && step.dot(&fall) > 1e-10 * step.norm() * fall.norm() {
                self.curvature.push((step, fall));
            }
            self.length = match (self.is_bfgs, self.line_searches) {
                (true, _) => 1.0,
                (false, 0) => 2.0 * self.length,
                (false, _) => self.length,
            };
            self.iterations += 1;
        }
        (self.base, self.line_searches) = (Some(Base { point, estimate }), 0);
    }

    /// The two-loop recursion of Nocedal and Wright. With no pairs it leaves the gradient as it is.
    fn direction(&self, mut direction: Point) -> Point {
        let pairs = &self.curvature[self.curvature.len().saturating_sub(MEMORY)..];
        let mut shares = Vec::new();
        for (step, fall) in pairs.iter().rev() {
            shares.push(step.dot(&direction) / step.dot(fall));
            direction -= fall * shares[shares.len() - 1];
        }
        direction *= pairs.last().map_or(1.0, |(step, fall)| step.dot(fall) / fall.norm_squared());
        for ((step, fall), share) in pairs.iter().zip(shares.iter().rev()) {
            direction += step * (share - fall.dot(&direction) / step.dot(fall));
        }
        direction
    }
}

fn gradient_of(estimate: &DVector<f64>) -> Point {
    estimate.rows(1, estimate.len() - 1).into()
}

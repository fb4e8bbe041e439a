//! DNNAIF Algorithm 1.

use serde::{Deserialize, Serialize};

use super::{History, Point, on_sphere};
use crate::Random;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Stencil {
    /// n_s.
    pub directions: usize,
    /// h_0 and h_min.
    pub first_size: f64,
    pub last_size: f64,
    /// τ_tr.
    pub shrink: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ImplicitFiltering {
    pub(super) stencil: Stencil,
    pub(super) size: f64,
    pub(super) centre: Point,
    /// The centre's entry in the history, once it has one.
    entry: Option<usize>,
    /// Where the last iteration's points begin.
    pub(super) batch: usize,
}

impl ImplicitFiltering {
    pub fn new(start: Point, stencil: Stencil) -> ImplicitFiltering {
        ImplicitFiltering { stencil, size: stencil.first_size, centre: start, entry: None, batch: 0 }
    }

    /// The centre is evaluated afresh, since its value was a lucky one: the best of many.
    pub(super) fn restart(&mut self) {
        (self.size, self.entry) = (self.stencil.first_size, None);
    }

    pub(super) fn value(&self, history: &History) -> Option<f64> {
        history.values[self.entry?]
    }

    /// Lines 5 to 7: moves to the best of the last points, if it beats the centre.
    pub(super) fn try_moving(&mut self, history: &History) -> bool {
        let best = history.evaluated(self.batch).reduce(|best, next| if next.1 > best.1 { next } else { best });
        let better = best.filter(|&(_, value)| self.value(history).is_none_or(|centre| value > centre));
        if let Some((entry, _)) = better {
            (self.centre, self.entry) = (history.points[entry].clone(), Some(entry));
        }
        better.is_some()
    }

    /// Lines 5 to 11.
    pub(super) fn move_or_shrink(&mut self, history: &History) {
        if self.entry.is_some() && !self.try_moving(history) {
            self.size *= self.stencil.shrink;
        }
    }

    pub(super) fn has_converged(&self) -> bool {
        self.size <= self.stencil.last_size
    }

    /// Lines 1 and 3.
    pub(super) fn explore(&mut self, count: usize, history: &mut History, random: &mut Random) {
        self.batch = history.points.len();
        self.entry.get_or_insert_with(|| history.propose(self.centre.clone()));
        for _ in 0..count {
            history.propose(on_sphere(&self.centre, self.size, random));
        }
    }

    pub(super) fn step(&mut self, history: &mut History, random: &mut Random) {
        self.move_or_shrink(history);
        if !self.has_converged() {
            self.explore(self.stencil.directions, history, random);
        }
    }
}

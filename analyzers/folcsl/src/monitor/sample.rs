//! Finds the bins that one sample of a coverpoint or cross hits.

use super::evaluate::Evaluator;
use crate::logic::Truth;
use crate::plan::{Axis, Sampler, Sampling};

#[derive(Default)]
pub(super) struct BinFinder {
    on_axis: Vec<usize>,
    so_far: Vec<usize>,
    extended: Vec<usize>,
}

impl BinFinder {
    /// Positions in the model. An axis with several values gives every combination of them.
    pub fn find(&mut self, sampling: &Sampling, evaluator: &mut Evaluator<'_>) -> impl Iterator<Item = usize> {
        self.sample(&sampling.axes[0], evaluator);
        std::mem::swap(&mut self.so_far, &mut self.on_axis);
        for axis in &sampling.axes[1..] {
            self.sample(axis, evaluator);
            self.extended.clear();
            for outer in &self.so_far {
                self.extended.extend(self.on_axis.iter().map(|bin| outer * axis.kinds.len() + bin));
            }
            std::mem::swap(&mut self.so_far, &mut self.extended);
        }
        if evaluator.gave_up() {
            self.so_far.clear();
        }
        self.so_far.iter().map(|bin| sampling.first_bin + bin)
    }

    fn sample(&mut self, axis: &Axis, evaluator: &mut Evaluator<'_>) {
        let found = &mut self.on_axis;
        found.clear();
        match &axis.sampler {
            Sampler::Pivot { guard, value } => {
                if evaluator.truth(guard) == Truth::True {
                    axis.find_bins(evaluator.value(value), found);
                }
            }
            Sampler::Events { search, value, otherwise } => {
                let mut otherwise = *otherwise;
                evaluator.for_each_match(search, |evaluator, truth| {
                    otherwise = None;
                    if truth == Truth::True {
                        axis.find_bins(evaluator.value(value), found);
                    }
                    true
                });
                if let Some(value) = otherwise {
                    axis.find_bins(value, found);
                }
            }
        }
        if found.len() > 1 {
            found.sort_unstable();
            found.dedup();
        }
    }
}

//! Judges the changes between two graphs again, by how much they vary from run to run.
//!
//! A graph alone must take its instructions for independent. They are not: a run's program and its loops decide for
//! thousands at a time.

use tracewright_schemas::graph::{Edge, Graph};

use crate::diff::{Diff, EdgeChange, NOISE_RATE, count_up_to, largest_gap, leaving};
use crate::profile::Profile;
use crate::significance::{Ratio, Scatter, deviance, student_tail, without_outliers};

const LOST_BY_CHANCE: f64 = 0.01;

impl Diff {
    /// Leaves out the shifts that are no greater than runs differ by anyway, or that only a few runs show. An edge
    /// that only those few had is not significantly lost. `runs` are the graphs that each side is the sum of; if
    /// there are too few to tell, nothing changes.
    pub fn keep_steady(&mut self, runs: [&[Graph]; 2]) {
        if Profile::needs_stretches(runs[0].len() + runs[1].len()) {
            return;
        }
        let takes_edge = |edge: &Edge| {
            is_steady(runs, |graph| Ratio {
                part: graph.edge(&edge.from, &edge.to).map_or(0.0, |own| own.count as f64),
                whole: leaving(graph, &edge.from),
            })
        };
        self.ratios_shifted.retain(|change| change.before.as_ref().is_none_or(takes_edge));
        self.latencies_shifted.retain(|change| {
            let EdgeChange { before: Some(before), after: Some(after), .. } = change else { return true };
            let (_, latency) = largest_gap(before, after);
            let share_of = |edge: &Edge| Ratio { part: count_up_to(edge, latency), whole: edge.count as f64 };
            is_steady(runs, |graph| graph.edge(&before.from, &before.to).map(share_of).unwrap_or_default())
        });
        for change in &mut self.edges_lost {
            let Some(edge) = &change.before else { continue };
            let having = runs[0].iter().filter(|graph| graph.edge(&edge.from, &edge.to).is_some()).count();
            let share = having as f64 / (runs[0].len() + runs[1].len()) as f64;
            // The chance that every run after lacks it, had they been alike.
            change.significant &= (1.0 - share).powi(runs[1].len() as i32) < LOST_BY_CHANCE || having == runs[0].len();
        }
    }
}

fn is_steady(runs: [&[Graph]; 2], share_of: impl Fn(&Graph) -> Ratio) -> bool {
    let samples = runs.map(|graphs| graphs.iter().map(&share_of).collect::<Vec<_>>());
    let sides = samples.each_ref().map(|samples| Ratio::sum(samples));
    let mut scatter = Scatter::default();
    for (samples, side) in samples.iter().zip(sides) {
        scatter.add_side(samples.iter().copied(), side.value(), true);
    }
    let square = deviance(sides, true) / scatter.dispersion().max(1.0);
    let rises = |[before, after]: [Ratio; 2]| after.value() > before.value();
    student_tail(square, scatter.degrees_of_freedom) < NOISE_RATE && rises(without_outliers(samples)) == rises(sides)
}

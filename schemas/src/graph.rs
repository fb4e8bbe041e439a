//! State-flow graphs: how instructions move from state to state, and how long they take.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub const START: &str = "Start";
pub const END: &str = "End";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Graph {
    pub instructions: u64,
    pub retired: u64,
    pub flushed: u64,
    /// Still in flight when their run ended. They do not reach `End`.
    pub unfinished: u64,
    /// Sorted by `from`, then `to`.
    pub edges: Vec<Edge>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Edge {
    pub from: String,
    pub to: String,
    pub count: u64,
    /// This edge's share of the instructions that leave `from`.
    pub ratio: f64,
    /// Cycles from entering `from` to entering `to`.
    pub min: u64,
    pub max: u64,
    /// The sum of all those latencies.
    pub cycles: u64,
    /// Pairs of latency and count, ascending. Latencies from 128 up are rounded down to five bits.
    pub histogram: Vec<(u64, u64)>,
}

impl Edge {
    pub fn mean(&self) -> f64 {
        self.cycles as f64 / self.count.max(1) as f64
    }

    fn absorb(&mut self, other: &Edge) {
        (self.min, self.max) = (self.min.min(other.min), self.max.max(other.max));
        (self.count, self.cycles) = (self.count.saturating_add(other.count), self.cycles.saturating_add(other.cycles));
        let mut histogram: BTreeMap<u64, u64> = self.histogram.iter().copied().collect();
        for &(latency, count) in &other.histogram {
            let sum = histogram.entry(latency).or_default();
            *sum = sum.saturating_add(count);
        }
        self.histogram = histogram.into_iter().collect();
    }
}

impl Graph {
    /// Adds another graph's instructions to this one's. The order of merging does not matter.
    pub fn merge(&mut self, other: &Graph) {
        self.instructions = self.instructions.saturating_add(other.instructions);
        self.retired = self.retired.saturating_add(other.retired);
        self.flushed = self.flushed.saturating_add(other.flushed);
        self.unfinished = self.unfinished.saturating_add(other.unfinished);
        for edge in &other.edges {
            match self.position(&edge.from, &edge.to) {
                Ok(at) => self.edges[at].absorb(edge),
                Err(at) => self.edges.insert(at, edge.clone()),
            }
        }
        self.settle_ratios();
    }

    /// Takes back a graph that was merged in. A least or most latency that it had set is then only
    /// known to the histogram's precision.
    pub fn subtract(&mut self, other: &Graph) {
        self.instructions = self.instructions.saturating_sub(other.instructions);
        self.retired = self.retired.saturating_sub(other.retired);
        self.flushed = self.flushed.saturating_sub(other.flushed);
        self.unfinished = self.unfinished.saturating_sub(other.unfinished);
        for edge in &mut self.edges {
            let Some(gone) = other.edge(&edge.from, &edge.to) else { continue };
            (edge.count, edge.cycles) =
                (edge.count.saturating_sub(gone.count), edge.cycles.saturating_sub(gone.cycles));
            let top = edge.histogram.last().map(|bar| bar.0);
            edge.histogram.retain_mut(|(latency, count)| {
                *count =
                    count.saturating_sub(gone.histogram.iter().find(|bar| bar.0 == *latency).map_or(0, |bar| bar.1));
                *count > 0
            });
            edge.min = edge.histogram.first().map_or(0, |bar| bar.0.max(edge.min));
            edge.max =
                edge.histogram.last().map_or(0, |bar| if Some(bar.0) == top { edge.max } else { bar.0.max(edge.min) });
        }
        self.edges.retain(|edge| edge.count > 0);
        self.settle_ratios();
    }

    fn settle_ratios(&mut self) {
        for leaving in self.edges.chunk_by_mut(|a, b| a.from == b.from) {
            let all: f64 = leaving.iter().map(|edge| edge.count as f64).sum();
            leaving.iter_mut().for_each(|edge| edge.ratio = edge.count as f64 / all.max(1.0));
        }
    }

    fn position(&self, from: &str, to: &str) -> Result<usize, usize> {
        self.edges.binary_search_by(|edge| (edge.from.as_str(), edge.to.as_str()).cmp(&(from, to)))
    }

    pub fn edge(&self, from: &str, to: &str) -> Option<&Edge> {
        self.position(from, to).ok().map(|at| &self.edges[at])
    }
}

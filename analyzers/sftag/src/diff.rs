//! What changed between two graphs.

use std::collections::BTreeSet;

use serde::Serialize;
use tracewright_schemas::graph::{Edge, Graph};

/// The chance that noise alone passes for a change, for one edge and one test.
pub(crate) const NOISE_RATE: f64 = 1e-5;

/// Changes smaller than these are not reported, however sure they are.
#[derive(Clone, Copy, Debug)]
pub struct Tolerance {
    pub ratio: f64,
    /// The largest gap between the two cumulative distributions of latency.
    pub latency: f64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Diff {
    pub states_gained: Vec<String>,
    pub states_lost: Vec<String>,
    pub edges_gained: Vec<EdgeChange>,
    pub edges_lost: Vec<EdgeChange>,
    pub ratios_shifted: Vec<EdgeChange>,
    pub latencies_shifted: Vec<EdgeChange>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct EdgeChange {
    pub before: Option<Edge>,
    pub after: Option<Edge>,
    /// False for a gained or lost edge so rare that the other side may have missed it by chance.
    pub significant: bool,
}

impl Diff {
    pub fn changes(&self) -> impl Iterator<Item = &EdgeChange> {
        [&self.edges_gained, &self.edges_lost, &self.ratios_shifted, &self.latencies_shifted].into_iter().flatten()
    }
}

fn states(graph: &Graph) -> BTreeSet<&String> {
    graph.edges.iter().flat_map(|edge| [&edge.from, &edge.to]).collect()
}

pub(crate) fn leaving(graph: &Graph, state: &str) -> f64 {
    graph.edges.iter().filter(|edge| edge.from == state).map(|edge| edge.count as f64).sum()
}

pub fn diff(before: &Graph, after: &Graph, tolerance: Tolerance) -> Diff {
    let only_in =
        |this: &Graph, other: &Graph| states(this).difference(&states(other)).map(|&state| state.clone()).collect();
    let mut diff =
        Diff { states_gained: only_in(after, before), states_lost: only_in(before, after), ..Diff::default() };
    // The chance that all of an edge's uses fell on one side, had both sides been alike.
    let is_lopsided = |edge: &Edge, this: &Graph, other: &Graph| {
        let (own, others) = match leaving(other, &edge.from) {
            0.0 => (this.instructions as f64, other.instructions as f64),
            others => (leaving(this, &edge.from), others),
        };
        (own / (own + others)).powf(edge.count as f64) < NOISE_RATE
    };
    for edge in after.edges.iter().filter(|edge| before.edge(&edge.from, &edge.to).is_none()) {
        diff.edges_gained.push(EdgeChange {
            before: None,
            after: Some(edge.clone()),
            significant: is_lopsided(edge, after, before),
        });
    }
    for old in &before.edges {
        let new = after.edge(&old.from, &old.to);
        let change = EdgeChange {
            before: Some(old.clone()),
            after: new.cloned(),
            significant: new.is_some() || is_lopsided(old, before, after),
        };
        let Some(new) = new else {
            diff.edges_lost.push(change);
            continue;
        };
        let (all_old, all_new) = (leaving(before, &old.from), leaving(after, &old.from));
        let pooled = (old.count as f64 + new.count as f64) / (all_old + all_new);
        if (old.ratio - new.ratio).abs() > tolerance.ratio.max(noise(pooled * (1.0 - pooled), all_old, all_new)) {
            diff.ratios_shifted.push(change.clone());
        }
        if largest_gap(old, new).0 > tolerance.latency.max(noise(0.25, old.count as f64, new.count as f64)) {
            diff.latencies_shifted.push(change);
        }
    }
    diff
}

/// How far two samples' means of a quantity with this variance may differ by chance. For a variance
/// of 1/4 it is also the critical value of the Kolmogorov-Smirnov test.
pub(crate) fn noise(variance: f64, first: f64, second: f64) -> f64 {
    (2.0 * (2.0 / NOISE_RATE).ln() * variance * (1.0 / first + 1.0 / second)).sqrt()
}

pub(crate) fn count_up_to(edge: &Edge, latency: u64) -> f64 {
    edge.histogram.iter().take_while(|bar| bar.0 <= latency).map(|bar| bar.1 as f64).sum()
}

/// Between the two cumulative distributions of latency, and the latency at which it is.
pub(crate) fn largest_gap(first: &Edge, second: &Edge) -> (f64, u64) {
    let share_up_to = |edge: &Edge, latency: u64| count_up_to(edge, latency) / edge.count as f64;
    let latencies = first.histogram.iter().chain(&second.histogram).map(|&(latency, _)| latency);
    let gaps = latencies.map(|latency| ((share_up_to(first, latency) - share_up_to(second, latency)).abs(), latency));
    gaps.max_by(|first, second| first.0.total_cmp(&second.0)).unwrap_or_default()
}

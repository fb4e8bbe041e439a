//! What a campaign found.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use tracewright_schemas::template::Weights;

use super::evidence::{Evidence, Run};
use super::{Campaign, Phase, effects};
use crate::TrialCounts;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    #[serde(flatten)]
    pub counts: TrialCounts,
    pub phase: Phase,
    /// How many bins are targets.
    pub targets: usize,
    /// The uniform template's chance of hitting a target.
    pub baseline: Measured,
    /// One template for named targets, and a few that together hit the closed holes for closure.
    /// While the search goes on, the present recommendation, not yet measured.
    pub portfolio: Vec<Finding>,
    /// Targets that no run has covered.
    pub gave_up: Vec<String>,
    /// Directives that changed no bin by more than chance would.
    pub no_effect: Vec<String>,
    pub trail: Vec<Trail>,
}

/// How one round of runs did.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trail {
    pub runs: u64,
    /// The share of them that hit a target.
    pub hit_rate: f64,
    /// Targets not yet covered.
    pub open: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finding {
    pub directives: Weights,
    /// Its chance of hitting a target, from fresh runs only.
    #[serde(flatten)]
    pub measured: Measured,
    /// The targets that it is known to hit, each with a seed that does.
    pub seeds: BTreeMap<String, String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measured {
    pub runs: u64,
    pub runs_hit: u64,
    pub probability: f64,
    /// Wilson's 95% interval.
    pub low: f64,
    pub high: f64,
}

impl Measured {
    fn new(runs_hit: u64, runs: u64) -> Measured {
        let (hit, all, z) = (runs_hit as f64, runs as f64, 1.959963984540054);
        let probability = hit / all.max(1.0);
        let (centre, half) = (hit + z * z / 2.0, z * (hit * (1.0 - probability) + z * z / 4.0).sqrt());
        let [low, high] = [centre - half, centre + half].map(|end| end / (all + z * z));
        Measured { runs, runs_hit, probability, low: low.clamp(0.0, probability), high: high.clamp(probability, 1.0) }
    }
}

fn runs_of(evidence: &Evidence, point: usize) -> impl Iterator<Item = &Run> {
    evidence.runs.iter().filter(move |run| run.point == point)
}

fn measure(evidence: &Evidence, point: usize) -> Measured {
    let hit = runs_of(evidence, point).filter(|run| evidence.hits_a_target(run)).count();
    Measured::new(hit as u64, runs_of(evidence, point).count() as u64)
}

/// For closure, few templates that together have hit every hole that was hit.
pub(super) fn portfolio(evidence: &Evidence) -> Vec<usize> {
    let mut holes_of: BTreeMap<usize, BTreeSet<u32>> = BTreeMap::new();
    for run in evidence.runs.iter().filter(|_| evidence.is_closure()) {
        holes_of
            .entry(run.point)
            .or_default()
            .extend(run.hits.iter().map(|&(bin, _)| bin).filter(|&bin| evidence.bins[bin as usize].is_target));
    }
    let mut members = Vec::new();
    // Among equals the latest wins, which the search made with the most knowledge.
    while let Some((&point, taken)) =
        holes_of.iter().max_by_key(|(_, holes)| holes.len()).filter(|(_, holes)| !holes.is_empty())
    {
        let taken = taken.clone();
        holes_of.values_mut().for_each(|holes| holes.retain(|hole| !taken.contains(hole)));
        members.push(point);
    }
    members
}

impl Campaign {
    pub fn report(&self) -> Report {
        let evidence = &self.evidence;
        let finding = |&(point, origin): &(usize, Option<usize>)| {
            let runs = runs_of(evidence, point).chain(origin.into_iter().flat_map(|origin| runs_of(evidence, origin)));
            let hits = runs.flat_map(|run| run.hits.iter().map(|&(bin, _)| (bin as usize, run.seed)));
            let seeds = hits
                .filter(|&(bin, _)| evidence.bins[bin].is_target)
                .map(|(bin, seed)| (evidence.name(bin).into(), seed.to_string()));
            Finding {
                directives: self.template(point).directives,
                measured: measure(evidence, point),
                seeds: seeds.collect(),
            }
        };
        let mut portfolio: Vec<Finding> = self.finalists.iter().map(finding).collect();
        if portfolio.is_empty() {
            let directives = self.directives.template(&self.recommendation()).directives;
            portfolio.push(Finding { directives, measured: Measured::new(0, 0), seeds: BTreeMap::new() });
        }
        let idle = if self.phase == Phase::Done { effects::idle_directives(evidence) } else { Vec::new() };
        Report {
            counts: self.trials.counts,
            phase: self.phase,
            targets: evidence.targets().count(),
            baseline: measure(evidence, 0),
            portfolio,
            gave_up: evidence
                .targets()
                .filter(|&bin| evidence.is_open(bin))
                .map(|bin| evidence.name(bin).into())
                .collect(),
            no_effect: idle
                .into_iter()
                .filter_map(|directive| Some(self.directives.0.get_index(directive)?.0.clone()))
                .collect(),
            trail: self.trail.clone(),
        }
    }
}

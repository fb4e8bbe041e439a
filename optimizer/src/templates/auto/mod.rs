//! The default method. Every run gets a template of its own, chosen by Thompson sampling from a
//! Bayesian logistic model of the target's chance, within a trust region.
//!
//! Hits on a rare bin are few, but each run also counts hundreds of other bins. Their models give the
//! target's its prior: it probably responds to the weights as some mixture of them does.

mod features;
mod guide;

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};
use tracewright_schemas::template::Directives;

use self::features::Features;
pub(super) use self::guide::name_distance;
use super::evidence::{Evidence, Run};
use super::published::dirichlet;
use crate::regression::{self, Posterior};
use crate::{Random, normal};

/// Runs of scattered templates before the first model, and the least runs in a round.
const FIRST_RUNS: u64 = 40;
const LEAST_ROUND: u64 = 10;
/// Of the trust region, between the square roots of one directive's weights.
const FIRST_RADIUS: f64 = 0.5;
const THOMPSON_SPREAD: f64 = 0.8;
/// The prior variance of the target's coefficients: on their own, and along those of its relatives.
const OWN_VARIANCE: f64 = 0.35;
const SHARED_VARIANCE: f64 = 50.0;
const MOST_RUNS_FITTED: usize = 4000;
/// Holes that closure pursues in one round.
const HOLES_A_ROUND: usize = 3;

/// The search for one set of targets.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Pursuit {
    /// For closure, the hole.
    hole: Option<usize>,
    centre: Vec<f64>,
    rounds: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Auto {
    features: Features,
    pursuits: Vec<Pursuit>,
}

/// What the runs so far say about some targets.
struct Model {
    guide: Posterior,
    /// The coefficients of single bins, one a column, the nearest relatives first.
    relatives: DMatrix<f64>,
    /// `None` until the targets have been hit.
    target: Option<Posterior>,
    hits: f64,
    /// The mean template of the runs that did best.
    elite: Vec<f64>,
}

/// A template from anywhere. With more `variety`, some directives are nearly even and others one-sided.
fn scattered(evidence: &Evidence, variety: f64, random: &mut Random) -> Vec<f64> {
    dirichlet(
        &evidence.sizes,
        |size, random| 0.6f64.min((10.0 / size as f64).powi(2)) * (variety * normal(random)).exp(),
        random,
    )
}

impl Auto {
    pub fn new(directives: &Directives) -> Auto {
        Auto { features: Features::new(directives), pursuits: Vec::new() }
    }

    pub fn propose(&mut self, evidence: &Evidence, jobs: u64, spendable: u64, random: &mut Random) -> Vec<Vec<f64>> {
        let tried = evidence.points.len() as u64;
        // Rounds grow with the data, since one more run then changes the model less.
        let count = (tried / 25).max(LEAST_ROUND).max(jobs.min((tried + spendable) / 12)).min(spendable) as usize;
        let pursued = self.choose_pursuits(evidence, random);
        if tried < FIRST_RUNS.min((tried + spendable) / 4) || pursued.is_empty() {
            return (0..count).map(|_| scattered(evidence, 0.7, random)).collect();
        }
        let mut templates = Vec::new();
        for (done, &pursuit) in pursued.iter().enumerate() {
            let share = (count - templates.len()).div_ceil(pursued.len() - done);
            templates.extend(self.pursue(pursuit, evidence, share, random));
        }
        templates
    }

    /// For closure, open holes near ones that have closed. Each keeps its turn for four rounds.
    fn choose_pursuits(&mut self, evidence: &Evidence, random: &mut Random) -> Vec<usize> {
        let holes: Vec<Option<usize>> = match evidence.is_closure() {
            false => evidence.targets().next().map(|_| None).into_iter().collect(),
            true => {
                let open: Vec<usize> = evidence.targets().filter(|&bin| evidence.is_open(bin)).collect();
                let closed: Vec<usize> = evidence.targets().filter(|&bin| !evidence.is_open(bin)).collect();
                let closed: Vec<usize> = closed.sample(random, 32).copied().collect();
                let priority = |&hole: &usize| {
                    let rounds = self
                        .pursuits
                        .iter()
                        .find(|pursuit| pursuit.hole == Some(hole))
                        .map_or(0, |pursuit| pursuit.rounds);
                    let distance = closed
                        .iter()
                        .map(|&bin| name_distance(evidence.name(hole), evidence.name(bin)))
                        .fold(3.0, f64::min);
                    (f64::from(rounds / 4) + 2.0 * distance - f64::from(rounds % 4), hole)
                };
                let mut ranked: Vec<(f64, usize)> = open.sample(random, 256).map(priority).collect();
                ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
                ranked.into_iter().take(HOLES_A_ROUND).map(|(_, hole)| Some(hole)).collect()
            }
        };
        let position = |hole| {
            self.pursuits.iter().position(|pursuit| pursuit.hole == hole).unwrap_or_else(|| {
                self.pursuits.push(Pursuit { hole, centre: Vec::new(), rounds: 0 });
                self.pursuits.len() - 1
            })
        };
        holes.into_iter().map(position).collect()
    }

    fn pursue(&mut self, pursuit: usize, evidence: &Evidence, count: usize, random: &mut Random) -> Vec<Vec<f64>> {
        let targets: Vec<usize> =
            self.pursuits[pursuit].hole.map_or_else(|| evidence.targets().collect(), |hole| vec![hole]);
        let Some(model) = self.fit(evidence, &targets) else {
            return (0..count).map(|_| scattered(evidence, 0.7, random)).collect();
        };
        let (features, pursuit) = (&self.features, &mut self.pursuits[pursuit]);
        let posterior = model.target.as_ref().unwrap_or(&model.guide);
        // The region is anchored where runs did well, so a wrong model cannot lead it far astray.
        let radius = FIRST_RADIUS * (1.0 + model.hits / 50.0).powf(-0.2);
        pursuit.centre = features.climb(&posterior.mean, &model.elite, radius * 0.6, random);
        pursuit.rounds += 1;
        let template = |_| {
            // The longer the guide fails to lead to a hit, the less it is trusted.
            let doubt = (0.3 + 0.01 * f64::from(pursuit.rounds)).min(0.6);
            if random.random_bool(doubt / (1.0 + model.hits / 4.0)) {
                return scattered(evidence, 2.5, random);
            }
            let mut coefficients = posterior.sample(THOMPSON_SPREAD, random);
            // Until a hit shows which relatives lead to the target, each run bets on a different few.
            if model.target.is_none() && model.relatives.ncols() > 0 && random.random_bool(0.5) {
                coefficients *= 0.5;
                for _ in 0..2 {
                    coefficients += model
                        .relatives
                        .column((random.random::<f64>().powi(2) * model.relatives.ncols() as f64) as usize)
                        * 0.5;
                }
            }
            let mut template = features.climb(&coefficients, &pursuit.centre, radius, random);
            features.jitter(&mut template, 0.15 * radius, random);
            template
        };
        (0..count).map(template).collect()
    }

    fn fit(&self, evidence: &Evidence, targets: &[usize]) -> Option<Model> {
        let runs: Vec<&Run> = evidence.runs.iter().rev().take(MOST_RUNS_FITTED).collect();
        let template = |run: &Run| &evidence.points[run.point].probabilities;
        let rows: Vec<Vec<f64>> = runs.iter().map(|run| self.features.of(template(run))).collect();
        let width = rows.first()?.len();
        // The model is only right locally, so older runs, made further away, count for less.
        let age = |row: usize| row as f64 / runs.len() as f64;
        let weights = DVector::from_fn(runs.len(), |row, _| (-2.5 * age(row).powi(2)).exp());
        let mut features = DMatrix::from_fn(runs.len(), width, |row, column| rows[row][column]);
        features.column_iter_mut().for_each(|mut column| column.add_scalar_mut(-column.dot(&weights) / weights.sum()));
        let features = features.insert_column(width, 1.0);

        let responses = guide::responses(evidence, &runs, targets);
        let prior_precision = DVector::from_element(width + 1, 4.0);
        let (coefficients, guide) = regression::linear(&features, &responses, &(&weights * 1.5), &prior_precision)?;
        let relatives = coefficients.columns(1, coefficients.ncols() - 1).into_owned();

        let share_hit =
            |run: &Run| targets.iter().filter(|&&bin| run.count(bin) > 0).count() as f64 / targets.len() as f64;
        let outcomes = DVector::from_iterator(runs.len(), runs.iter().map(|run| share_hit(run)));
        let hits = outcomes.iter().filter(|&&outcome| outcome > 0.0).count() as f64;
        let target = (hits > 0.0).then(|| {
            let mut covariance = DMatrix::identity(width + 1, width + 1) * OWN_VARIANCE;
            covariance += &relatives * relatives.transpose() * (SHARED_VARIANCE / relatives.ncols().max(1) as f64);
            covariance += &guide.mean * guide.mean.transpose();
            covariance[(width, width)] += 25.0;
            let mut mean = guide.mean.clone();
            let rate = (outcomes.sum() + 0.5) / (runs.len() as f64 + 1.0);
            mean[width] = (rate / (1.0 - rate)).ln();
            regression::logistic(
                &features,
                &outcomes,
                &weights,
                (&mean, &covariance.cholesky()?.inverse()),
                mean.clone(),
            )
        });

        // Hits count most. The guide's best runs stand in for them while there are few.
        let merit = |row: usize| {
            let recency = (-6.0 * age(row)).exp();
            let guided = (responses[(row, 0)] - 1.0).max(0.0) / (1.0 + hits);
            (outcomes[row] * targets.len() as f64 * 5.0 + guided) * recency + 1e-9
        };
        let mut elite = vec![0.0; template(runs[0]).len()];
        let total: f64 = (0..runs.len()).map(merit).sum();
        for (row, run) in runs.iter().enumerate() {
            elite.iter_mut().zip(template(run)).for_each(|(mean, share)| *mean += share * merit(row) / total);
        }
        Some(Model { guide, relatives, target: target.flatten(), hits, elite })
    }

    pub fn recommend(&self, evidence: &Evidence) -> Vec<f64> {
        let latest = self.pursuits.iter().rfind(|pursuit| !pursuit.centre.is_empty());
        latest.map_or(&evidence.points[0].probabilities, |pursuit| &pursuit.centre).clone()
    }
}

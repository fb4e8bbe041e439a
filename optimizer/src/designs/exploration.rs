//! The loop of the paper's Algorithm 1, as ask and tell.

use std::collections::HashSet;

use rand::prelude::*;
use serde::{Deserialize, Serialize};
use tracewright_schemas::config::{Goal, SpaceConfig, SpaceMethod};

use super::bayes::{self, Effect, Model};
use super::hypercube::latin_hypercube;
use super::program::Program;
use super::space::{Choice, Design, number};
use super::{SpaceError, sobp};
use crate::trials::Trials;
use crate::{Random, Trial, TrialCounts};

/// `sobp` has converged after this many rounds without a better design.
const PATIENCE: u32 = 5;
const FIRST_ROUND: usize = 4;
/// No surrogate is right to better than this share.
const GAP: f64 = 1e-4;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Evaluated {
    pub design: Design,
    pub score: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    #[serde(flatten)]
    pub counts: TrialCounts,
    pub done: bool,
    /// The best legal designs so far, the best first.
    pub leaders: Vec<Evaluated>,
    /// Runs spent, and the best score by then.
    pub trail: Vec<(u64, f64)>,
    /// How well `auto`'s surrogate ranks designs that it has not seen, from -1 to 1.
    pub rank_correlation: Option<f64>,
    pub effects: Vec<Effect>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Exploration {
    config: SpaceConfig,
    trials: Trials<Vec<f64>>,
    /// Every design proposed or loaded, and the scores, one a suite, of those that have them.
    points: Vec<Choice>,
    results: Vec<(usize, Vec<f64>)>,
    /// Initial designs not yet handed out. `None` until they are drawn.
    initial: Option<Vec<Choice>>,
    trail: Vec<(u64, f64)>,
    idle_rounds: u32,
    done: bool,
    random: Random,
    #[serde(skip)]
    program: std::sync::OnceLock<Program>,
}

impl Exploration {
    pub fn new(config: &SpaceConfig) -> Result<Exploration, SpaceError> {
        if config.budget == 0
            || config.batch == Some(0)
            || config.suites.values().any(|weight| !(*weight > 0.0 && weight.is_finite()))
        {
            return Err(SpaceError::Setting("`budget`, `batch` and the suites' weights must be above zero".into()));
        }
        let program = Program::new(config)?;
        program.check_feasible()?;
        Ok(Exploration {
            config: config.clone(),
            trials: Trials::new(config.budget, config.simulator.retries),
            points: Vec::new(),
            results: Vec::new(),
            initial: None,
            trail: Vec::new(),
            idle_rounds: 0,
            done: false,
            random: Random::seed_from_u64(config.seed),
            program: program.into(),
        })
    }

    fn program(&self) -> Result<&Program, SpaceError> {
        match self.program.get() {
            Some(program) => Ok(program),
            None => Program::new(&self.config).map(|program| self.program.get_or_init(|| program)),
        }
    }

    /// Adds an earlier result, which costs no budget. `text_of` gives a parameter's value by name.
    pub fn recall<'a>(
        &mut self,
        text_of: impl Fn(&str) -> Option<&'a str>,
        scores: Vec<f64>,
    ) -> Result<(), SpaceError> {
        let mut choice = Vec::new();
        for (name, parameter) in &self.program()?.space.parameters {
            let text = text_of(name).ok_or_else(|| SpaceError::Setting(format!("there is no column `{name}`")))?;
            let is_meant = |value: &_| {
                number(value).is_some_and(|number| text.parse() == Ok(number))
                    || value.to_string().eq_ignore_ascii_case(text)
            };
            choice.push(
                parameter
                    .values
                    .iter()
                    .position(is_meant)
                    .ok_or_else(|| SpaceError::Setting(format!("`{name}` has no value `{text}`")))?,
            );
        }
        self.results.push((self.points.len(), scores));
        self.points.push(choice);
        Ok(())
    }

    /// New trials to run: none while results are awaited, and none once the search is done.
    pub fn ask(&mut self) -> Result<Vec<Trial>, SpaceError> {
        let retries = self.trials.retry(0);
        if !retries.is_empty() {
            return Ok(retries);
        }
        let Some(results) = self.trials.close_round().map_err(SpaceError::Simulator)? else { return Ok(Vec::new()) };
        self.results.extend(results.into_iter().map(|(trial, scores)| (trial.point, scores)));
        let program = self.program()?.clone();
        if let Some(&(_, best)) = self.ranked(&program).first().filter(|_| !self.done) {
            self.idle_rounds =
                if self.trail.last().is_some_and(|last| last.1 == best) { self.idle_rounds + 1 } else { 0 };
            self.trail.push((self.trials.counts.runs, best));
        }
        let has_converged = self.config.method == SpaceMethod::Sobp && self.idle_rounds >= PATIENCE;
        let choices =
            if self.done || has_converged || self.trials.left() == 0 { Vec::new() } else { self.propose(&program)? };
        self.done = choices.is_empty();
        let first = self.points.len();
        self.points.extend(choices);
        Ok((first..self.points.len()).map(|point| self.trials.issue(point, &mut self.random)).collect())
    }

    /// Gives a trial's scores, one a suite, or why it has none. A failure is never a score.
    pub fn tell(&mut self, number: u64, result: Result<Vec<f64>, String>) {
        let is_sound =
            |scores: &Vec<f64>| scores.len() == self.weights().len() && scores.iter().all(|score| score.is_finite());
        self.trials.tell(
            number,
            result.and_then(
                |scores| if is_sound(&scores) { Ok(scores) } else { Err("its score is no finite number".into()) },
            ),
        );
    }

    pub fn stop_waiting(&mut self) {
        self.trials.stop_waiting();
    }

    pub fn waiting(&self) -> Vec<Trial> {
        self.trials.waiting()
    }

    pub fn open_trial(&self, number: u64) -> Option<Trial> {
        self.trials.open(number)
    }

    pub fn is_done(&self) -> bool {
        self.done
    }

    pub fn counts(&self) -> TrialCounts {
        self.trials.counts
    }

    pub fn design(&self, point: usize) -> Result<Design, SpaceError> {
        Ok(self.program()?.space.design(&self.points[point]))
    }

    fn sign(&self) -> f64 {
        if self.config.goal == Goal::Maximize { 1.0 } else { -1.0 }
    }

    fn weights(&self) -> Vec<f64> {
        if self.config.suites.is_empty() { vec![1.0] } else { self.config.suites.values().copied().collect() }
    }

    /// The legal designs with their weighted totals, the best first.
    fn ranked(&self, program: &Program) -> Vec<(&Choice, f64)> {
        let total =
            |scores: &Vec<f64>| scores.iter().zip(self.weights()).map(|(score, weight)| score * weight).sum::<f64>();
        let results = self.results.iter().map(|(point, scores)| (&self.points[*point], total(scores)));
        let mut ranked: Vec<(&Choice, f64)> = results.filter(|(choice, _)| program.allows(choice)).collect();
        ranked.sort_by(|a, b| (self.sign() * b.1).total_cmp(&(self.sign() * a.1)));
        ranked
    }

    /// For each suite: its weight, and the results with higher made better.
    fn suites(&self) -> Vec<(f64, Vec<(&Choice, f64)>)> {
        let results = |suite: usize| {
            self.results.iter().map(|(point, scores)| (&self.points[*point], self.sign() * scores[suite])).collect()
        };
        self.weights().into_iter().enumerate().map(|(suite, weight)| (weight, results(suite))).collect()
    }

    fn models(&self, program: &Program) -> Vec<(f64, Model)> {
        self.suites()
            .into_iter()
            .filter_map(|(weight, results)| Some((weight, Model::fit(&program.space, &results)?)))
            .collect()
    }

    fn propose(&mut self, program: &Program) -> Result<Vec<Choice>, SpaceError> {
        let (method, left) = (self.config.method, self.trials.left() as usize);
        let batch = (self.config.batch.unwrap_or((self.config.budget / 10).clamp(1, 15)) as usize).min(left);
        let mut taken: HashSet<Choice> = self.points.iter().cloned().collect();
        if self.initial.is_none() {
            // The paper's assumption 2 asks for more results than variables.
            let default = if method == SpaceMethod::Sobp {
                (program.space.variables() + 1).min(left * 3 / 4)
            } else {
                batch.max(4)
            };
            let wanted =
                self.config.initial.map_or(default, |initial| initial as usize).saturating_sub(self.results.len());
            self.initial = Some(latin_hypercube(program, wanted.min(left), &mut taken, &mut self.random)?);
        }
        // A few go first, so that a broken simulator costs little.
        let count = if self.trials.counts.succeeded == 0 { FIRST_ROUND.max(batch) } else { left };
        if let Some(initial) = self.initial.as_mut().filter(|initial| !initial.is_empty()) {
            self.idle_rounds = 0;
            return Ok(initial.split_off(initial.len().saturating_sub(count.min(left))));
        }
        let sum = |sum: Vec<f64>, (weight, gains): (f64, Vec<f64>)| {
            sum.iter().zip(gains).map(|(sum, gain)| sum + weight * gain).collect::<Vec<f64>>()
        };
        let (nothing, mut choices) = (vec![0.0; program.space.variables()], Vec::new());
        let models = if method == SpaceMethod::Auto { self.models(program) } else { Vec::new() };
        if method == SpaceMethod::Sobp && !self.results.is_empty() {
            let fits =
                self.suites().into_iter().map(|(weight, results)| Ok((weight, sobp::fit(&program.space, &results)?)));
            let gains = fits.collect::<Result<Vec<_>, SpaceError>>()?.into_iter().fold(nothing, sum);
            for member in 0..batch {
                let best = choices.first().filter(|_| member >= batch.div_ceil(3));
                let diverse = best.map(|best| sobp::away_from(&program.space, best, &gains, &mut self.random));
                choices.extend(program.solve(diverse.as_ref().unwrap_or(&gains), &taken, GAP)?);
                taken.extend(choices.last().cloned());
            }
        } else if models.is_empty() {
            choices = latin_hypercube(program, batch, &mut taken, &mut self.random)?;
        } else {
            // The last rounds have no later ones to learn for.
            let spread = (left as f64 / (3 * batch) as f64).min(1.0);
            for member in 0..batch {
                let spread = if member == 0 && (batch > 1 || left % 3 == 1) { 0.0 } else { spread };
                let gains = models
                    .iter()
                    .map(|(weight, model)| (*weight, model.gains(spread, &mut self.random)))
                    .fold(nothing.clone(), sum);
                choices.extend(program.solve(&gains, &taken, GAP)?);
                taken.extend(choices.last().cloned());
            }
        }
        Ok(choices)
    }

    pub fn report(&self) -> Result<Report, SpaceError> {
        let program = self.program()?;
        let ranked = self.ranked(program);
        let totals: Vec<(&Choice, f64)> = ranked.iter().map(|&(choice, score)| (choice, self.sign() * score)).collect();
        let model = (self.done && self.config.method == SpaceMethod::Auto)
            .then(|| Model::fit(&program.space, &totals))
            .flatten();
        let effects = model.as_ref().map(|model| {
            bayes::effects(&program.space, &model.gains(0.0, &mut self.random.clone()), ranked[0].0, self.sign())
        });
        Ok(Report {
            counts: self.trials.counts,
            done: self.done,
            leaders: ranked
                .iter()
                .take(10)
                .map(|&(choice, score)| Evaluated { design: program.space.design(choice), score })
                .collect(),
            trail: self.trail.clone(),
            rank_correlation: model.as_ref().map(Model::rank_correlation),
            effects: effects.unwrap_or_default(),
        })
    }
}

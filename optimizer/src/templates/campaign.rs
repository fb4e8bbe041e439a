use std::collections::BTreeSet;

use rand::SeedableRng;
use serde::{Deserialize, Serialize};
use tracewright_schemas::config::{CampaignConfig, Method};
use tracewright_schemas::coverage::{Hits, matches_pattern};
use tracewright_schemas::did_you_mean;
use tracewright_schemas::template::{Directives, Template};

use super::auto::Auto;
use super::evidence::{Candidate, Evidence};
use super::published::Published;
use super::report::{Trail, portfolio};
use crate::surrogate::SurrogateError;
use crate::trials::Trials;
use crate::{Random, Trial, TrialCounts};

/// The first round is small, so that a broken simulator or a misspelt target costs little.
const FIRST_ROUND: u64 = 4;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum CampaignError {
    #[error("{0}")]
    Setting(String),
    #[error("the target `{pattern}` matches no bin that can be covered{hint}")]
    NoSuchBin { pattern: String, hint: String },
    #[error("{0}")]
    Simulator(String),
    #[error(transparent)]
    Surrogate(#[from] SurrogateError),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    Baseline,
    Search,
    Confirm,
    Done,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Searcher {
    Auto(Auto),
    Published(Box<Published>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Campaign {
    pub(super) directives: Directives,
    pub(super) evidence: Evidence,
    pub(super) trials: Trials<Vec<Hits>>,
    pub(super) phase: Phase,
    /// The points whose fresh runs measure the result, each with the point that it was copied from.
    pub(super) finalists: Vec<(usize, Option<usize>)>,
    pub(super) trail: Vec<Trail>,
    searcher: Searcher,
    random: Random,
    round: u32,
    baseline_runs: u64,
    confirm_runs: u64,
    jobs: u64,
    covered: BTreeSet<String>,
    waived: Vec<String>,
}

impl Campaign {
    /// `jobs` is how many runs can be made at once, and `filter` the bytes of a user's ONNX model.
    pub fn new(
        config: &CampaignConfig,
        directives: Directives,
        jobs: usize,
        filter: Option<Vec<u8>>,
    ) -> Result<Campaign, CampaignError> {
        let (budget, tuning) = (config.budget, &config.tuning);
        let baseline_runs = tuning.baseline_runs.unwrap_or((budget / 50).clamp(FIRST_ROUND, 200).min(budget / 3));
        let confirm_runs = tuning.confirm_runs.unwrap_or((budget / 15).clamp(20, 500).min(budget / 3));
        check(config, &directives, baseline_runs, confirm_runs).map_err(CampaignError::Setting)?;
        let sizes = directives.sizes();
        let searcher = match config.method {
            Method::Auto => Searcher::Auto(Auto::new(&directives)),
            method => Searcher::Published(Box::new(Published::new(method, &sizes, budget, tuning, filter))),
        };
        let uniform = sizes.iter().flat_map(|&size| vec![1.0 / size as f64; size]).collect();
        let mut evidence = Evidence::new(sizes, config.targets.clone());
        evidence.points.push(Candidate { probabilities: uniform, round: 0 });
        Ok(Campaign {
            directives,
            evidence,
            trials: Trials::new(budget, config.simulator.retries),
            phase: Phase::Baseline,
            finalists: Vec::new(),
            trail: Vec::new(),
            searcher,
            random: Random::seed_from_u64(config.seed),
            round: 0,
            baseline_runs,
            confirm_runs,
            jobs: jobs as u64,
            covered: BTreeSet::new(),
            waived: Vec::new(),
        })
    }

    /// Gives the bins that are covered already, and patterns for those waived, for closure to leave alone.
    pub fn leave_alone(&mut self, covered: impl IntoIterator<Item = String>, waived: impl IntoIterator<Item = String>) {
        self.covered.extend(covered);
        self.waived.extend(waived);
    }

    /// New trials to run: none while results are awaited, and none once the campaign is done.
    pub fn ask(&mut self) -> Result<Vec<Trial>, CampaignError> {
        let retries = self.trials.retry(if self.phase == Phase::Confirm { 0 } else { self.confirm_runs });
        if !retries.is_empty() || self.phase == Phase::Done {
            return Ok(retries);
        }
        let Some(results) = self.trials.close_round().map_err(CampaignError::Simulator)? else { return Ok(Vec::new()) };
        self.record(results)?;
        self.round += 1;
        let mut points = Vec::new();
        while points.is_empty() && self.phase != Phase::Done {
            points = self.next_round()?;
        }
        if self.phase == Phase::Done && self.evidence.runs.is_empty() {
            return Err(CampaignError::Simulator("no run gave a result".into()));
        }
        Ok(points.into_iter().map(|point| self.trials.issue(point, &mut self.random)).collect())
    }

    /// Gives a trial's coverage, or why it has none. A failed run is never taken for a miss.
    pub fn tell(&mut self, number: u64, result: Result<Vec<Hits>, String>) {
        self.trials.tell(number, result);
    }

    /// Lets the search go on without the results still out. They count if they come later.
    pub fn stop_waiting(&mut self) {
        self.trials.stop_waiting();
    }

    pub fn waiting(&self) -> Vec<Trial> {
        self.trials.waiting()
    }

    /// The trial of this number, if its result has not come.
    pub fn open_trial(&self, number: u64) -> Option<Trial> {
        self.trials.open(number)
    }

    pub fn template(&self, point: usize) -> Template {
        self.directives.template(&self.evidence.points[point].probabilities)
    }

    /// A finalist's place in the report's portfolio.
    pub fn finalist_rank(&self, point: usize) -> Option<usize> {
        self.finalists.iter().position(|&(finalist, _)| finalist == point)
    }

    pub fn phase(&self) -> Phase {
        self.phase
    }

    pub fn counts(&self) -> TrialCounts {
        self.trials.counts
    }

    /// The trained network of `dnnaif`, as an ONNX file.
    pub fn surrogate(&self) -> Option<Vec<u8>> {
        let Searcher::Published(method) = &self.searcher else { return None };
        method.surrogate()
    }

    pub(super) fn recommendation(&self) -> Vec<f64> {
        match &self.searcher {
            Searcher::Auto(method) => method.recommend(&self.evidence),
            Searcher::Published(method) => method.recommend(&self.evidence),
        }
    }

    fn record(&mut self, results: Vec<(Trial, Vec<Hits>)>) -> Result<(), CampaignError> {
        let before = self.evidence.runs.len();
        self.evidence.add(results);
        let (evidence, new) = (&self.evidence, &self.evidence.runs[before..]);
        if let Some(pattern) = evidence.unmatched_pattern() {
            let hint = did_you_mean(pattern, evidence.bins.keys().map(String::as_str));
            return Err(CampaignError::NoSuchBin { pattern: pattern.clone(), hint });
        }
        if self.phase != Phase::Baseline && !new.is_empty() {
            let hit_rate = new.iter().filter(|run| evidence.hits_a_target(run)).count() as f64 / new.len() as f64;
            let open = evidence.targets().filter(|&bin| evidence.is_open(bin)).count();
            self.trail.push(Trail { runs: self.trials.counts.runs, hit_rate, open });
        }
        Ok(())
    }

    /// The point of each trial of the next round. With none, the campaign has moved on a phase.
    fn next_round(&mut self) -> Result<Vec<usize>, CampaignError> {
        let (spent, spendable) = (self.trials.counts.runs, self.trials.left().saturating_sub(self.confirm_runs));
        let evidence = &self.evidence;
        let is_closed = || {
            evidence.is_closure()
                && !evidence.may_have_unlisted_bins
                && !evidence.targets().any(|bin| evidence.is_open(bin))
        };
        match self.phase {
            Phase::Baseline => {
                let wanted = if spent == 0 {
                    FIRST_ROUND.min(self.baseline_runs)
                } else {
                    self.baseline_runs.saturating_sub(spent)
                };
                if wanted.min(spendable) == 0 {
                    let (covered, waived) = (std::mem::take(&mut self.covered), &self.waived);
                    self.evidence.choose_targets(|name| {
                        covered.contains(name) || waived.iter().any(|pattern| matches_pattern(pattern, name))
                    });
                    self.phase = Phase::Search;
                }
                Ok(vec![0; wanted.min(spendable) as usize])
            }
            Phase::Search if spendable > 0 && !is_closed() => self.search(spendable),
            Phase::Search => {
                self.phase = Phase::Confirm;
                self.finalists = match portfolio(&self.evidence) {
                    members if members.is_empty() => vec![(self.add_point(self.recommendation()), None)],
                    members => members
                        .into_iter()
                        .map(|point| (self.add_point(self.evidence.points[point].probabilities.clone()), Some(point)))
                        .collect(),
                };
                let runs = self.confirm_runs.min(self.trials.left()) as usize;
                Ok(self.finalists.iter().map(|&(point, _)| point).cycle().take(runs).collect())
            }
            Phase::Confirm | Phase::Done => {
                self.phase = Phase::Done;
                Ok(Vec::new())
            }
        }
    }

    fn search(&mut self, spendable: u64) -> Result<Vec<usize>, CampaignError> {
        let (templates, repeats) = match &mut self.searcher {
            Searcher::Auto(method) => (method.propose(&self.evidence, self.jobs, spendable, &mut self.random), 1),
            Searcher::Published(method) => (method.propose(&self.evidence, &mut self.random)?, method.runs_per_point),
        };
        let points: Vec<usize> = templates.into_iter().map(|template| self.add_point(template)).collect();
        Ok(points.into_iter().flat_map(|point| (0..repeats).map(move |_| point)).take(spendable as usize).collect())
    }

    fn add_point(&mut self, probabilities: Vec<f64>) -> usize {
        self.evidence.points.push(Candidate { probabilities, round: self.round });
        self.evidence.points.len() - 1
    }
}

fn check(
    config: &CampaignConfig,
    directives: &Directives,
    baseline_runs: u64,
    confirm_runs: u64,
) -> Result<(), String> {
    let tuning = &config.tuning;
    let repeats =
        |values: &Vec<String>| values.is_empty() || values.iter().collect::<BTreeSet<_>>().len() < values.len();
    if let Some((name, _)) = directives.0.iter().find(|(_, values)| repeats(values)) {
        Err(format!("the directive `{name}` needs values, and none twice"))
    } else if directives.0.values().all(|values| values.len() < 2) {
        Err("there is nothing to search: list the generator's directives and their values under `[directives]`".into())
    } else if baseline_runs == 0 || confirm_runs == 0 || baseline_runs.saturating_add(confirm_runs) >= config.budget {
        Err(format!(
            "a budget of {} must hold at least one run each of baseline, search and confirmation",
            config.budget
        ))
    } else if tuning.runs_per_point == Some(0)
        || tuning.directions == Some(0)
        || tuning.step.is_some_and(|step| !(step > 0.0 && step.is_finite()))
    {
        Err("`runs_per_point`, `directions` and `step` must be above zero".into())
    } else if tuning.filter_model.is_some() && config.method != Method::Dnnaif {
        Err("`filter_model` needs `method = \"dnnaif\"`".into())
    } else {
        Ok(())
    }
}

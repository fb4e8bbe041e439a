//! Drives a search of either kind: launches its trials, stores their runs, and writes what it finds.

mod designs;
mod driver;
mod export;
mod launch;
mod templates;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
pub use launch::run_batch_job;
use serde_json::Value;
use tracewright_coverage::Tally;
use tracewright_optimizer::Trial;
use tracewright_run::Analysis;
use tracewright_schemas::config::{Launcher, SimulatorConfig};
use tracewright_schemas::coverage::Hits;
use tracewright_schemas::summary::RunSummary;
use tracewright_store::TrialOutcome;

use self::launch::Builtin;
use crate::state::{SearchKind, SearchProgress, Settings};

/// What a trial asks of the simulator.
pub struct Invocation {
    /// The template under which the run is counted. Most are run only once, and share a name.
    pub label: String,
    pub plusargs: Vec<String>,
    /// The template or design, as its file holds it.
    pub document: Value,
    /// Further placeholders that the command may use.
    pub values: Vec<(String, String)>,
}

/// Ask and tell, as the driver needs it of templates and designs alike.
trait Search: Send {
    fn start(&mut self, _coverage: &Tally, _settings: &Settings) {}
    fn ask(&mut self) -> Result<Vec<Trial>>;
    /// Reads a run's result, from its summary and the end of the simulator's output.
    fn judge(&self, run: &RunSummary, output: &str) -> TrialOutcome;
    fn tell(&mut self, number: u64, outcome: TrialOutcome, coverage: Vec<Hits>);
    fn stop_waiting(&mut self);
    fn waiting(&self) -> Vec<Trial>;
    fn is_open(&self, number: u64) -> bool;
    fn is_done(&self) -> bool;
    /// No later round could use a result that came late.
    fn is_in_last_round(&self) -> bool;
    fn invocation(&self, trial: &Trial) -> Result<Invocation>;
    fn save(&self) -> Result<String>;
    fn restore(&mut self, saved: &str) -> Result<()>;
    /// Writes the best so far into `out`, and returns what the search has found.
    fn publish(&self, out: &Path) -> Result<SearchProgress>;
}

/// A search, checked and ready to run.
pub struct Plan {
    kind: SearchKind,
    /// A stored search with the same key is resumed.
    key: String,
    search: Box<dyn Search>,
    simulator: SimulatorConfig,
    builtin: Option<Builtin>,
    analysis: Arc<Analysis>,
    folder: PathBuf,
    out: PathBuf,
}

impl Plan {
    /// The searches that a config holds.
    pub fn all(settings: &Settings) -> Result<Vec<Plan>> {
        let campaign = settings.config.campaign.as_ref().map(|config| templates::plan(config, settings));
        campaign
            .into_iter()
            .chain(settings.config.explore.as_ref().map(|config| designs::plan(config, settings)))
            .collect()
    }
}

fn jobs(simulator: &SimulatorConfig) -> usize {
    simulator
        .jobs
        .unwrap_or(if simulator.launcher == Launcher::Local { rayon::current_num_threads() } else { 100 })
        .max(1)
}

fn key_of(kind: &str, essentials: &impl serde::Serialize) -> Result<String> {
    Ok(format!("{kind}:{:016x}", xxhash_rust::xxh3::xxh3_64(&serde_json::to_vec(essentials)?)))
}

fn trial_name(instance: &str, number: u64) -> String {
    format!("tw-{instance}-{number:06}")
}

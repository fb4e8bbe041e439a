use std::path::PathBuf;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Constant, SimulatorConfig, TraceConfig};

/// What `tracewright explore` reads, and the daemon's `[explore]` table.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SpaceConfig {
    #[serde(default)]
    pub method: SpaceMethod,
    #[serde(default)]
    pub goal: Goal,
    /// Simulator runs, the initial designs included.
    pub budget: u64,
    /// Designs to simulate before the first model.
    pub initial: Option<u64>,
    /// Designs proposed at once.
    pub batch: Option<u64>,
    #[serde(default)]
    pub seed: u64,
    /// Conditions that every simulated design meets, such as `area <= 900`.
    #[serde(default)]
    pub rules: Vec<String>,
    /// Sets of parameters that are modelled as one, such as a cache's sets and ways.
    #[serde(default)]
    pub merge: Vec<Vec<String>>,
    #[serde(default)]
    pub score: Score,
    /// The keys of a JSON line that each hold one benchmark suite's score, with their weights.
    #[serde(default)]
    pub suites: IndexMap<String, f64>,
    /// A CSV file of earlier results: a column for each parameter, and `score` or one for each suite.
    pub history: Option<PathBuf>,
    /// Rule files for the runs' traces.
    #[serde(default)]
    pub rule_files: Vec<PathBuf>,
    /// The folder for proposals. Left out: `designs`, beside the config or in the daemon's state.
    pub out: Option<PathBuf>,
    pub simulator: SimulatorConfig,
    pub parameters: IndexMap<String, Parameter>,
    /// How `explore` reads traces. The daemon uses its own settings.
    #[serde(default)]
    pub trace: TraceConfig,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum SpaceMethod {
    /// Thompson sampling on a Bayesian model of each parameter's curve.
    #[default]
    Auto,
    /// The published method, which takes later values to be better.
    Sobp,
    Random,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Goal {
    #[default]
    Maximize,
    Minimize,
}

/// Where a run's score is.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Score {
    /// The number on the simulator's last line of output.
    #[default]
    LastLine,
    /// This key of the last JSON line that has it.
    Key(String),
    /// Instructions retired for each cycle of the run's trace.
    Ipc,
    /// The share covered of this group's bins, or with `*` of all.
    Coverage(String),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Parameter {
    /// Numbers are in order, and text is not.
    pub values: Vec<Constant>,
    /// Each further list is a cost for each value. Rules see its sum over all parameters.
    #[serde(flatten)]
    pub costs: IndexMap<String, Vec<f64>>,
}

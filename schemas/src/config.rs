//! Settings, as written in TOML. Relative paths start at the config file's folder.

use std::net::SocketAddr;
use std::path::PathBuf;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What `tracewright serve` reads.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct DaemonConfig {
    /// The folder for the store and the templates. It must be on a local disk.
    pub state: PathBuf,
    /// Rule files, or `pack:NAME` for a built-in pack.
    pub rules: Vec<PathBuf>,
    /// Overrides for the rule files' constants.
    pub set: IndexMap<String, Constant>,
    /// Globs of the traces and coverage files to read.
    pub watch: Vec<String>,
    pub run_per: RunPer,
    /// A run with no `# end` line is incomplete.
    pub require_end: bool,
    /// Nothing follows a run's last event, so every pivot is decided.
    pub drained: bool,
    /// A watched run that has not grown for this long has ended.
    pub idle_seconds: f64,
    /// How often to look for changes that the operating system does not announce.
    pub poll_seconds: f64,
    /// A file of bins to leave out of the totals, with reasons.
    pub waivers: Option<PathBuf>,
    pub listen: Listen,
    pub trace: TraceConfig,
    pub limits: Limits,
    pub campaign: Option<CampaignConfig>,
}

impl Default for DaemonConfig {
    fn default() -> Self {
        DaemonConfig {
            state: "state".into(),
            rules: Vec::new(),
            set: IndexMap::new(),
            watch: Vec::new(),
            run_per: RunPer::File,
            require_end: false,
            drained: false,
            idle_seconds: 60.0,
            poll_seconds: 1.0,
            waivers: None,
            listen: Listen::default(),
            trace: TraceConfig::default(),
            limits: Limits::default(),
            campaign: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Constant {
    Number(i64),
    Text(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum RunPer {
    File,
    Folder,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Listen {
    pub http: SocketAddr,
    pub tcp: Option<SocketAddr>,
    pub unix: Option<PathBuf>,
}

impl Default for Listen {
    fn default() -> Self {
        Listen { http: ([127, 0, 0, 1], 9464).into(), tcp: None, unix: None }
    }
}

/// How to read traces.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct TraceConfig {
    pub address_column: String,
    pub instance_column: String,
    pub stage_column: String,
    pub time_column: String,
    /// How many cycles late an event may come. Each format has its own default.
    pub slack_cycles: Option<u64>,
    /// Stages that end an instruction, besides `RB`.
    pub final_stages: Vec<String>,
    /// Idle cycles after which an instruction has ended.
    pub lifetime_cycles: u64,
    /// The clock period of a gem5 trace. Left out, it is inferred.
    pub ticks_per_cycle: Option<u64>,
}

impl Default for TraceConfig {
    fn default() -> Self {
        TraceConfig {
            address_column: "a".into(),
            instance_column: "c".into(),
            stage_column: "s".into(),
            time_column: "t".into(),
            slack_cycles: None,
            final_stages: Vec::new(),
            lifetime_cycles: 10_000,
            ticks_per_cycle: None,
        }
    }
}

/// Bounds on what one run or one rule file may cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    pub max_line_bytes: usize,
    /// Events held at once, for reordering or in the rules' window.
    pub max_window_events: usize,
    /// Distinct text values of over eight bytes in a run.
    pub max_text_values: usize,
    /// How deeply a rule may nest.
    pub max_nesting: usize,
    /// Events examined to judge one pivot.
    pub max_search_steps: u64,
    /// Violations described for each rule in each run. All are counted.
    pub max_violations: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Limits {
            max_line_bytes: 1 << 20,
            max_window_events: 10_000_000,
            max_text_values: 1_000_000,
            max_nesting: 100,
            max_search_steps: 10_000_000,
            max_violations: 200,
        }
    }
}

/// What `tracewright optimize` reads, and the daemon's `[campaign]` table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CampaignConfig {
    #[serde(default)]
    pub method: Method,
    /// Simulator runs, all told.
    pub budget: u64,
    #[serde(default)]
    pub seed: u64,
    /// Names of the bins to hit, in which `*` matches anything. Left out: every hole.
    #[serde(default)]
    pub targets: Vec<String>,
    /// The folder for templates. Left out: `templates`, beside the config or in the daemon's state.
    pub out: Option<PathBuf>,
    pub simulator: SimulatorConfig,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    /// The best method that this release has.
    #[default]
    Auto,
    /// Implicit filtering.
    If,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SimulatorConfig {
    /// A simulator inside the binary, which brings its own directives and rules.
    pub builtin: String,
    /// A bug to plant in it.
    pub fault: Option<String>,
}

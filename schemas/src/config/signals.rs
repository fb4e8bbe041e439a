use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A netlist whose signal probabilities the daemon keeps up to date.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NetlistConfig {
    pub path: PathBuf,
    #[serde(default = "default_samples")]
    pub samples: u64,
    #[serde(default)]
    pub method: SamplingMethod,
    #[serde(default)]
    pub seed: u64,
    /// Write the sample plan to this CSV file, and estimate from an outside simulator's responses.
    pub plan: Option<PathBuf>,
}

fn default_samples() -> u64 {
    1 << 20
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum SamplingMethod {
    /// Exact where that is cheap, and `parity` elsewhere.
    #[default]
    Auto,
    /// Independent random vectors.
    Mc,
    /// Reduced-ordered Monte Carlo.
    Romc,
    /// A randomly shifted linear code.
    Parity,
    /// Enumeration or BDDs.
    Exact,
}

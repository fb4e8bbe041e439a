//! How many times fewer vectors the samplers need than Monte Carlo.

use std::path::Path;

use anyhow::Result;
use serde_json::{Value, json};
use tracewright_romc::{Netlist, Options, estimate};
use tracewright_schemas::config::SamplingMethod;

/// Each method's variance over `seeds` runs, summed over the outputs, and that of Monte Carlo in theory.
pub fn variances(path: &Path, samples: u64, seeds: u64) -> Result<Value> {
    let netlist = Netlist::read(&std::fs::read(path)?)?;
    let mut result = json!({});
    for (name, method) in
        [("mc", SamplingMethod::Mc), ("romc", SamplingMethod::Romc), ("parity", SamplingMethod::Parity)]
    {
        let runs = (0..seeds)
            .map(|seed| estimate(&netlist, &Options { method, samples: Some(samples), seed, ..Options::default() }));
        let runs = runs.collect::<Result<Vec<_>, _>>()?;
        let (mut variance, mut theory) = (0.0, 0.0);
        for output in 0..runs[0].outputs.len() {
            let values = || runs.iter().map(|run| run.outputs[output].probability);
            let mean = values().sum::<f64>() / seeds as f64;
            variance += values().map(|value| (value - mean).powi(2)).sum::<f64>() / (seeds - 1) as f64;
            theory += mean * (1.0 - mean) / samples as f64;
        }
        (result[name], result["theory"]) = (variance.into(), theory.into());
    }
    Ok(result)
}

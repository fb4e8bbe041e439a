//! Runs a design-space search whose scores come from the calling script.

use std::io::BufRead;

use anyhow::{Context, Result};
use serde_json::{Value, json};
use tracewright_optimizer::designs::Exploration;

/// Prints each design as a line of JSON and reads its score from standard input.
pub fn explore(config: &str) -> Result<Value> {
    let mut exploration = Exploration::new(&serde_json::from_str(config)?)?;
    let (mut scores, mut seconds) = (std::io::stdin().lock().lines(), Vec::new());
    while !exploration.is_done() {
        let start = crate::cpu_seconds()?;
        let trials = exploration.ask()?;
        seconds.push((trials.len(), crate::cpu_seconds()? - start));
        for trial in trials {
            println!("{}", json!({"design": exploration.design(trial.point)?}));
            exploration.tell(trial.number, Ok(vec![scores.next().context("no score came")??.parse()?]));
        }
    }
    Ok(json!({"report": exploration.report()?, "seconds": seconds}))
}

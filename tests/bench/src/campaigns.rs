//! Whole campaigns, judged on fresh runs.

use std::io::BufRead;

use anyhow::Result;
use rayon::prelude::*;
use serde_json::{Value, json};
use tracewright_optimizer::continuous::softmax;
use tracewright_optimizer::templates::{Campaign, Phase};
use tracewright_schemas::config::CampaignConfig;
use tracewright_schemas::template::Template;

use crate::problems::Problem;

/// For each seed: the true probability of the recommended template, the runs spent before the
/// confirmation, the targets left open, and the seconds that the optimizer took.
pub fn run(
    problem: &Problem,
    config: &CampaignConfig,
    seeds: std::ops::Range<u64>,
    judging_runs: u64,
) -> Result<Value> {
    let campaign = |seed| {
        let mut campaign =
            Campaign::new(&CampaignConfig { seed, ..config.clone() }, problem.directives.clone(), 1, None)?;
        let (mut thinking, mut searched) = (0.0, 0);
        while campaign.phase() != Phase::Done {
            let start = crate::cpu_seconds()?;
            let trials = campaign.ask()?;
            thinking += crate::cpu_seconds()? - start;
            for trial in trials {
                searched += u64::from(campaign.phase() != Phase::Confirm);
                campaign.tell(trial.number, Ok(vec![problem.run(&campaign.template(trial.point), trial.seed.into())?]));
            }
        }
        let report = campaign.report();
        let best = Template { directives: report.portfolio[0].directives.clone() };
        let probability = problem.true_probability(&best, judging_runs)?;
        Ok(
            json!({"probability": probability, "searched": searched, "open": report.gave_up.len(), "gave_up": report.gave_up, "thinking": thinking, "no_effect": report.no_effect}),
        )
    };
    Ok(seeds.into_par_iter().map(campaign).collect::<Result<Vec<Value>>>()?.into())
}

/// Lets a peer in another language run the same simulator. Each line of input is `[first seed, runs,
/// softmax inputs]`, and is answered with the share of those runs that hit the target.
pub fn serve(problem: &Problem) -> Result<()> {
    let sizes = problem.directives.sizes();
    println!("{}", sizes.iter().sum::<usize>());
    for line in std::io::stdin().lock().lines() {
        let (first_seed, runs, point): (u64, u64, Vec<f64>) = serde_json::from_str(&line?)?;
        let template = problem.directives.template(&softmax(&point, &sizes));
        let hits = (0..runs)
            .map(|run| problem.hits_target(&template, first_seed + run).map(u64::from))
            .sum::<Result<u64>>()?;
        println!("{}", hits as f64 / runs as f64);
    }
    Ok(())
}

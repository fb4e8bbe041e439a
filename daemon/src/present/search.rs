//! What a search found, from its status.

use std::fmt::Write;

use anyhow::Result;
use tracewright_optimizer::templates;
use tracewright_schemas::template::Weights;

use super::{interval, table};
use crate::state::{CampaignProgress, ExplorationProgress, SearchProgress, SearchStatus, finalist_name};

fn weights(directives: &Weights) -> String {
    let line = |(name, weights): (&String, &indexmap::IndexMap<String, f64>)| {
        let shown: Vec<String> = weights
            .iter()
            .filter(|(_, weight)| **weight >= 0.005)
            .map(|(value, weight)| format!("{value} {weight:.2}"))
            .collect();
        format!("  {name}: {}\n", shown.join(", "))
    };
    directives.iter().map(line).collect()
}

pub fn status(status: &SearchStatus) -> Result<String> {
    match &status.progress {
        Some(SearchProgress::Campaign(progress)) => campaign(progress, &status.out),
        Some(SearchProgress::Exploration(progress)) => exploration(progress, &status.out),
        None => Ok(String::new()),
    }
}

fn campaign(CampaignProgress { report, patterns, .. }: &CampaignProgress, out_folder: &str) -> Result<String> {
    let measured = |measured: &templates::Measured| {
        format!("{} on {} fresh runs", interval(measured.probability, measured.low, measured.high), measured.runs)
    };
    let (counts, best) = (report.counts, &report.portfolio[0]);
    let mut out = format!("{} of {} runs spent, {} failed\n", counts.runs, counts.budget, counts.failed);
    match Some(patterns).filter(|patterns| !patterns.is_empty()) {
        Some(patterns) => writeln!(
            out,
            "probability of {}\n  before: {}\n  after:  {}",
            patterns.join(" or "),
            measured(&report.baseline),
            measured(&best.measured)
        )?,
        None => {
            writeln!(
                out,
                "{} of the {} holes that uniform weights left are closed",
                report.targets - report.gave_up.len(),
                report.targets
            )?;
            let row = |(rank, finding): (usize, &templates::Finding)| {
                vec![finalist_name(rank), finding.seeds.len().to_string(), measured(&finding.measured)]
            };
            out += &table(
                &["template", "holes", "chance of hitting one"],
                "<><",
                report.portfolio.iter().enumerate().map(row),
            );
        }
    }
    out.extend(report.gave_up.iter().take(20).map(|bin| format!("gave up on {bin}\n")));
    if report.gave_up.len() > 20 {
        writeln!(out, "and on {} more, which --json lists", report.gave_up.len() - 20)?;
    }
    if !report.no_effect.is_empty() {
        writeln!(
            out,
            "no measurable effect (if they should matter, check that the simulator reads them): {}",
            report.no_effect.join(", ")
        )?;
    }
    Ok(format!("{out}best template, written to {out_folder}/best.json:\n{}", weights(&best.directives)))
}

fn exploration(ExplorationProgress { report, .. }: &ExplorationProgress, out_folder: &str) -> Result<String> {
    let (counts, best) = (report.counts, &report.leaders[0]);
    let mut out = format!(
        "{} of {} runs spent, {} failed\nbest score: {}\n",
        counts.runs, counts.budget, counts.failed, best.score
    );
    if let Some(correlation) = report.rank_correlation {
        writeln!(out, "the surrogate ranks unseen designs with a correlation of {correlation:.2}")?;
    }
    let row = |(name, value): (&String, &tracewright_schemas::config::Constant)| {
        let effect = report.effects.iter().find(|effect| effect.parameter == *name);
        let changes =
            effect.iter().flat_map(|effect| &effect.changes).map(|(value, change)| format!("{value}: {change:+.3e}"));
        vec![
            name.clone(),
            value.to_string(),
            effect.map(|effect| effect.shape.clone()).unwrap_or_default(),
            changes.collect::<Vec<_>>().join("  "),
        ]
    };
    let rows = table(&["parameter", "best", "effect", "change in score by value"], "<><<", best.design.iter().map(row));
    Ok(format!("{out}\n{rows}\nwritten to {out_folder}/best.json\n"))
}

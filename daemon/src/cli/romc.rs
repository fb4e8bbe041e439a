use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use serde::Serialize;
use serde_json::json;
use tracewright_romc::{Options, OutsidePlan, ToggleSimulator, estimate};
use tracewright_run::{Analysis, Spec};

use super::flags::assignment;
use super::{Status, finish};
use crate::inputs::{Writer, analyse_file};
use crate::netlists::{self, NetRow, SignalReport};
use crate::{files, present};

#[derive(Args)]
pub struct Romc {
    /// A .bench, BLIF or AIGER file.
    netlist: PathBuf,
    /// The most input vectors to evaluate, all told [default: 1048576].
    #[arg(long, value_name = "N")]
    samples: Option<u64>,
    #[arg(long, value_parser = ["auto", "mc", "romc", "parity", "exact"], default_value = "auto")]
    method: String,
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
    /// Sample until every standard error is under this.
    #[arg(long, value_name = "E")]
    error: Option<f64>,
    /// Estimate the inner nets too, with the rarest and the dynamic power.
    #[arg(long)]
    nets: bool,
    /// The chance that an input is 1, where it is not one half.
    #[arg(long, value_name = "NAME=P", value_parser = assignment)]
    input: Vec<(String, String)>,
    /// Take those chances from a template with one directive an input, of the values 0 and 1.
    #[arg(long, value_name = "FILE")]
    template: Option<PathBuf>,
    /// The largest BDD to build [default: 20000, or 1000000 with --method exact].
    #[arg(long, value_name = "N")]
    max_nodes: Option<usize>,
    /// The supply, for the power.
    #[arg(long, default_value_t = 1.0)]
    volts: f64,
    /// Vectors a second, for the power.
    #[arg(long, default_value_t = 1e9)]
    hertz: f64,
    /// The capacitance of one gate input, for the power.
    #[arg(long, default_value_t = 1e-15)]
    farads: f64,
    /// Write the outputs, or with --nets the nets, to a .csv or .parquet file.
    #[arg(long, value_name = "FILE")]
    export: Option<PathBuf>,
    /// Write the vectors as CSV for another simulator, and stop.
    #[arg(long, value_name = "FILE", conflicts_with_all = ["responses", "error", "nets"])]
    plan: Option<PathBuf>,
    /// Estimate from that simulator's responses. Give the same flags as for the plan.
    #[arg(long, value_name = "FILE", conflicts_with_all = ["error", "nets"])]
    responses: Option<PathBuf>,
}

impl Romc {
    pub fn run(self, json: bool) -> Result<Status> {
        let (netlist, mut input_probabilities) = (netlists::read_netlist(&self.netlist)?, Vec::new());
        if let Some(path) = &self.template {
            input_probabilities = ToggleSimulator::new(netlist.clone())
                .input_probabilities(&files::read_json(path)?)
                .with_context(|| path.display().to_string())?;
        }
        for (name, chance) in &self.input {
            input_probabilities
                .push((name.clone(), chance.parse().with_context(|| format!("--input {name}={chance}"))?));
        }
        let Romc { samples, seed, error, nets, max_nodes, .. } = self;
        let options = Options {
            method: serde_json::from_value(self.method.into())?,
            samples,
            error,
            seed,
            nets,
            input_probabilities,
            max_nodes,
        };
        let estimates = if self.plan.is_some() || self.responses.is_some() {
            let plan = OutsidePlan::new(&netlist, &options)?;
            let (label, vectors) =
                (netlists::label_of(&self.netlist, &options, &plan)?, plan.shape().0 * plan.shape().1);
            if let Some(path) = &self.plan {
                netlists::write_plan(path, &label, &netlist, &plan)?;
                return finish(
                    json,
                    &json!({"samples": vectors, "label": label}),
                    &format!("wrote {vectors} vectors to {}\n", path.display()),
                );
            }
            let (path, mut run) = (self.responses.unwrap_or_default(), Default::default());
            analyse_file(&Analysis::new(Spec::default())?, &path, Writer::Finished, &|_| (), &mut |finished| {
                run = finished.summary
            });
            if let Some(error) = run.errors.first() {
                bail!("{error}");
            }
            ensure!(
                run.template.as_ref() == Some(&label),
                "{}: the responses to this plan start with `# template: {label}`",
                path.display()
            );
            netlists::estimate_from(&plan, &run.responses)?
        } else {
            estimate(&netlist, &options)?
        };
        if error.is_some_and(|error| estimates.outputs.iter().chain(&estimates.nets).any(|net| net.error >= error)) {
            present::note("warning", "the samples ran out before every error was under --error");
        }
        let unit_power = 0.5 * self.farads * self.volts * self.volts * self.hertz;
        files::export(&self.export, || {
            netlists::table(if nets { &estimates.nets } else { &estimates.outputs }, unit_power)
        })?;
        let (report, nets) = netlists::report(&netlist, &estimates, unit_power)?;
        finish(json, &Outcome { report: &report, nets }, &text(&report))
    }
}

#[derive(Serialize)]
struct Outcome<'a> {
    #[serde(flatten)]
    report: &'a SignalReport,
    nets: Vec<NetRow>,
}

fn table(heading: &str, nets: &[NetRow]) -> String {
    let row = |NetRow { estimate, activity, vectors_to_toggle, .. }: &NetRow| {
        let never = if estimate.exact { "never" } else { "none seen" };
        vec![
            estimate.name.clone(),
            format!("{:.6}", estimate.probability),
            if estimate.exact { "exact".into() } else { format!("{:.1e}", estimate.error) },
            format!("{activity:.6}"),
            vectors_to_toggle.map_or(never.into(), |vectors| format!("{vectors:.1}")),
        ]
    };
    present::table(&[heading, "probability", "error", "activity", "vectors to toggle"], "<>>>>", nets.iter().map(row))
}

fn text(report: &SignalReport) -> String {
    let mut text = format!("{} inputs, {} gates, {} vectors\n\n", report.inputs, report.gates, report.samples);
    text += &table("output", &report.outputs);
    if let Some(watts) = report.power {
        text += &format!("\n{}\ndynamic power: {watts:.4e} W\n", table("rarest nets", &report.rarest));
    }
    text
}

//! Netlists, their sample plans, and what is reported of their signals.

use std::io::Write;
use std::path::Path;

use anyhow::{Result, anyhow};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use tracewright_romc::{Estimate, Estimates, Netlist, Options, OutsidePlan};
use tracewright_run::plan_label;
use tracewright_tables::{Table, Values, inert};

use crate::files;

const LARGEST_INFLATED_NETLIST: usize = 128 << 20;
const RAREST: usize = 20;

pub fn read_netlist(path: &Path) -> Result<Netlist> {
    let raw = std::fs::read(path).ok().filter(|bytes| bytes.starts_with(b"aig "));
    Netlist::read(&raw.map_or_else(|| files::read(path, LARGEST_INFLATED_NETLIST), Ok)?)
        .map_err(|error| anyhow!("{}:{}: {}", path.display(), error.line, error.why))
}

/// The estimates with their switching activity. `unit_power` is that of one load that toggles on every vector.
pub fn table(estimates: &[Estimate], unit_power: f64) -> Result<Table> {
    let reals = |of: fn(&Estimate) -> f64| Values::Reals(estimates.iter().map(of).collect());
    let columns = vec![
        ("name", Values::Text(estimates.iter().map(|net| net.name.as_str()).collect())),
        ("probability", reals(|net| net.probability)),
        ("error", reals(|net| net.error)),
        ("exact", Values::Flags(estimates.iter().map(|net| net.exact).collect())),
        ("load", Values::Counts(estimates.iter().map(|net| net.load).collect())),
    ];
    Ok(Table::new(columns)?.with_switching(unit_power)?)
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NetRow {
    #[serde(flatten)]
    pub estimate: Estimate,
    pub activity: f64,
    /// `None` for a net that never toggled.
    pub vectors_to_toggle: Option<f64>,
    pub power: f64,
}

/// Everything about a netlist, but for its inner nets one by one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SignalReport {
    pub samples: u64,
    pub outputs: Vec<NetRow>,
    pub rarest: Vec<NetRow>,
    /// Known only where the inner nets were estimated.
    pub power: Option<f64>,
    pub inputs: usize,
    pub gates: usize,
}

/// What the daemon knows of one of its netlists.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum NetlistStatus {
    Estimated {
        #[serde(flatten)]
        report: SignalReport,
        nets: usize,
    },
    Waiting {
        waiting_for: String,
        plan: String,
    },
    Failed {
        error: String,
    },
}

fn rows(estimates: &[Estimate], unit_power: f64) -> Result<Vec<NetRow>> {
    let table = table(estimates, unit_power)?;
    let activities = table.reals("activity")?;
    let waits = table.reals("vectors_to_toggle")?;
    let powers = table.reals("power")?;
    let row = |(at, estimate): (usize, &Estimate)| NetRow {
        estimate: estimate.clone(),
        activity: activities[at],
        vectors_to_toggle: Some(waits[at]).filter(|wait| wait.is_finite()),
        power: powers[at],
    };
    Ok(estimates.iter().enumerate().map(row).collect())
}

/// The report, and a row for each inner net.
pub fn report(netlist: &Netlist, estimates: &Estimates, unit_power: f64) -> Result<(SignalReport, Vec<NetRow>)> {
    let outputs = rows(&estimates.outputs, unit_power)?;
    let nets = rows(&estimates.nets, unit_power)?;
    let mut rarest: Vec<&NetRow> = if nets.is_empty() { &outputs } else { &nets }.iter().collect();
    rarest.sort_by(|a, b| a.activity.total_cmp(&b.activity));
    let report = SignalReport {
        samples: estimates.samples,
        rarest: rarest.into_iter().take(RAREST).cloned().collect(),
        outputs,
        power: (!nets.is_empty()).then(|| nets.iter().map(|net| net.power).sum()),
        inputs: netlist.inputs().count(),
        gates: netlist.gates(),
    };
    Ok((report, nets))
}

/// Tells this plan from that of any other netlist or setting.
pub fn label_of(netlist: &Path, options: &Options, plan: &OutsidePlan<'_>) -> Result<String> {
    let settings = serde_json::to_vec(&(options.method, options.seed, &options.input_probabilities))?;
    Ok(plan_label(xxhash_rust::xxh3::xxh3_64(&[std::fs::read(netlist)?, settings].concat()), plan.shape()))
}

pub fn write_plan(path: &Path, label: &str, netlist: &Netlist, plan: &OutsidePlan<'_>) -> Result<()> {
    files::write_atomically(path, |out| {
        writeln!(out, "# template: {label}")?;
        let mut header = csv::Writer::from_writer(Vec::new());
        header.write_record(["t".into()].into_iter().chain(netlist.inputs().map(inert)))?;
        out.write_all(&header.into_inner()?)?;
        let mut numbers = 0u64..;
        Ok(plan.for_each_vector(|vector| {
            write!(out, "{}", numbers.next().unwrap_or_default())?;
            vector.iter().try_for_each(|&bit| out.write_all(if bit { b",1" } else { b",0" }))?;
            writeln!(out)
        })?)
    })
}

pub fn estimate_from(plan: &OutsidePlan<'_>, responses: &IndexMap<String, Vec<u64>>) -> Result<Estimates> {
    Ok(plan.estimate(|name| responses.get(name).cloned())?)
}

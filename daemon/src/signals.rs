//! Signal probabilities: the tables that the command prints, and the estimates that the daemon keeps.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;
use std::time::Duration;

use anyhow::{Result, anyhow};
use indexmap::IndexMap;
use serde_json::{Value, json};
use tracewright_romc::{Estimate, Estimates, Netlist, Options, OutsidePlan, estimate};
use tracewright_schemas::config::NetlistConfig;
use tracewright_tables::{Table, Values, inert};

use crate::analysis::plan_label;
use crate::files;
use crate::service::{Entry, Recorder, Shared};

const RAREST: usize = 20;

pub fn read_netlist(path: &Path) -> Result<Netlist> {
    let raw = std::fs::read(path).ok().filter(|bytes| bytes.starts_with(b"aig "));
    Netlist::read(&raw.map_or_else(|| files::read(path), Ok)?)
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

/// Everything about a netlist, as JSON. A net that never toggled has no `vectors_to_toggle`.
pub fn report(estimates: &Estimates, unit_power: f64) -> Result<Value> {
    let rows = |estimates: &[Estimate]| -> Result<Vec<Value>> {
        let mut rows: Vec<Value> = estimates.iter().map(|net| json!(net)).collect();
        let table = table(estimates, unit_power)?;
        for column in ["activity", "vectors_to_toggle", "power"] {
            rows.iter_mut().zip(table.reals(column)?).for_each(|(row, value)| row[column] = json!(value));
        }
        Ok(rows)
    };
    let (outputs, nets) = (rows(&estimates.outputs)?, rows(&estimates.nets)?);
    let mut rarest: Vec<&Value> = if nets.is_empty() { &outputs } else { &nets }.iter().collect();
    let real = |net: &Value, key: &str| net[key].as_f64().unwrap_or(0.0);
    rarest.sort_by(|a, b| real(a, "activity").total_cmp(&real(b, "activity")));
    let power = (!nets.is_empty()).then(|| nets.iter().map(|net| real(net, "power")).sum::<f64>());
    Ok(
        json!({"samples": estimates.samples, "outputs": outputs, "rarest": rarest[..rarest.len().min(RAREST)], "power": power, "nets": nets}),
    )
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

fn status_of(config: &NetlistConfig, shared: &Shared) -> Result<Value> {
    let folder = shared.settings().folder.clone();
    let (path, options) = (
        folder.join(&config.path),
        Options {
            method: config.method,
            samples: Some(config.samples),
            seed: config.seed,
            nets: true,
            ..Options::default()
        },
    );
    let netlist = read_netlist(&path)?;
    let estimates = match config.plan.as_ref().map(|plan| folder.join(plan)) {
        None => estimate(&netlist, &options)?,
        Some(file) => {
            let plan = OutsidePlan::new(&netlist, &options)?;
            let (label, mut first_line) = (label_of(&path, &options, &plan)?, String::new());
            let _ = std::fs::File::open(&file)
                .and_then(|file| std::io::BufRead::read_line(&mut std::io::BufReader::new(file), &mut first_line));
            if !first_line.contains(&label) {
                write_plan(&file, &label, &netlist, &plan)?;
            }
            let responses = shared.totals().responses.get(&label).cloned();
            let Some(responses) = responses else {
                return Ok(json!({"waiting_for": label, "plan": file.to_string_lossy()}));
            };
            estimate_from(&plan, &responses)?
        }
    };
    let mut status = report(&estimates, 0.0)?;
    (status["nets"], status["power"]) = (estimates.nets.len().into(), Value::Null);
    (status["inputs"], status["gates"]) = (netlist.inputs().count().into(), netlist.gates().into());
    Ok(status)
}

/// Estimates each netlist of the config again whenever it, its settings or its responses change.
pub fn keep_estimated(shared: &Shared, recorder: &Recorder) {
    let mut known = BTreeMap::new();
    loop {
        let (settings, before) = (shared.settings(), known.clone());
        let name_of = |config: &NetlistConfig| config.path.display().to_string();
        for config in &settings.config.netlists {
            let stamp =
                settings.folder.join(&config.path).metadata().ok().map(|found| (found.len(), found.modified().ok()));
            let state = (config.clone(), stamp, config.plan.as_ref().map(|_| shared.totals().responses.clone()));
            if known.insert(name_of(config), state.clone()) != Some(state) {
                let status = status_of(config, shared).unwrap_or_else(|error| {
                    shared.live().report(format!("{error:#}"));
                    json!({"error": format!("{error:#}")})
                });
                shared.live().signals.insert(name_of(config), status);
            }
        }
        shared.live().signals.retain(|name, _| settings.config.netlists.iter().any(|config| name_of(config) == *name));
        if known != before {
            let signals = Some(json!(shared.live().signals));
            recorder.submit(Entry { signals, ..Entry::default() });
        }
        if shared.stop.wait(settings.poll.max(Duration::from_millis(200))) {
            return;
        }
    }
}

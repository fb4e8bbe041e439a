//! Keeps the signal probabilities of the daemon's netlists up to date.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Result;
use tracewright_romc::{Options, OutsidePlan, estimate};
use tracewright_schemas::config::NetlistConfig;

use crate::netlists::{NetlistStatus, SignalReport, estimate_from, label_of, read_netlist, report, write_plan};
use crate::state::{Entry, ProblemKind, Recorder, Shared};

fn status_of(config: &NetlistConfig, shared: &Shared) -> Result<NetlistStatus> {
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
            let responses = shared.ledger().overall().responses.get(&label).cloned();
            let Some(responses) = responses else {
                return Ok(NetlistStatus::Waiting { waiting_for: label, plan: file.to_string_lossy().into() });
            };
            estimate_from(&plan, &responses)?
        }
    };
    let (report, nets) = report(&netlist, &estimates, 0.0)?;
    Ok(NetlistStatus::Estimated { report: SignalReport { power: None, ..report }, nets: nets.len() })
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
            let state =
                (config.clone(), stamp, config.plan.as_ref().map(|_| shared.ledger().overall().responses.clone()));
            if known.insert(name_of(config), state.clone()) != Some(state) {
                let status = status_of(config, shared).unwrap_or_else(|error| {
                    shared.report(ProblemKind::Netlist, format!("{error:#}"));
                    NetlistStatus::Failed { error: format!("{error:#}") }
                });
                shared.live().signals.insert(name_of(config), status);
            }
        }
        shared.live().signals.retain(|name, _| settings.config.netlists.iter().any(|config| name_of(config) == *name));
        if known != before {
            let signals = Some(shared.live().signals.clone());
            recorder.submit(Entry { signals, ..Entry::default() });
        }
        if shared.stop.wait(settings.poll.max(Duration::from_millis(200))) {
            return;
        }
    }
}

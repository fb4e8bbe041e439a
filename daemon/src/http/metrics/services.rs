//! Searches and netlists.

use std::collections::BTreeMap;

use anyhow::Result;

use super::families::{Families, MOST_VALUES};
use crate::netlists::{NetRow, NetlistStatus, SignalReport};
use crate::state::{Failure, Live, SearchStatus};

pub(super) fn searches(families: &Families<'_>, live: &Live) -> Result<()> {
    let add = |name: &str, help: &str, of: fn(&SearchStatus) -> Option<f64>| {
        let samples = live.searches.iter().filter_map(|(kind, status)| Some(([kind.name().into()], of(status)?)));
        families.add(name, help, ["search"], samples)
    };
    add("search_runs", "Simulator runs that a search has handed out.", |status| Some(status.counts()?.runs as f64))?;
    add("search_failed_runs", "Those of them that failed.", |status| Some(status.counts()?.failed as f64))?;
    add("search_budget_runs", "The runs that a search may spend.", |status| Some(status.counts()?.budget as f64))?;
    add("search_done", "1 once a search has ended.", |status| status.is_done().map(f64::from))?;
    add("search_stopped", "1 if an error has stopped a search.", |status| Some(status.error.is_some().into()))?;
    add("search_best_score", "The best design's score.", SearchStatus::best_score)?;
    add("search_baseline_ratio", "The uniform template's chance of hitting a target.", |status| {
        Some(status.campaign()?.report.baseline.probability)
    })?;
    add("search_hit_ratio", "The share of the latest round's runs that hit a target.", |status| {
        Some(status.latest_round()?.hit_rate)
    })?;
    add("search_open_targets", "Targets that no run of the search has covered.", |status| {
        Some(status.latest_round()?.open as f64)
    })?;
    let failures = Failure::NAMES.map(|cause| ([cause.into()], live.failures.get(cause).copied().unwrap_or(0) as f64));
    families.add(
        "simulation_failures_total",
        "Runs of a search that gave no result, since the daemon started.",
        ["cause"],
        failures,
    )
}

pub(super) fn signals(families: &Families<'_>, live: &Live) -> Result<()> {
    let reports = || {
        live.signals.iter().filter_map(|(name, status)| match status {
            NetlistStatus::Estimated { report, .. } => Some((name, report)),
            _ => None,
        })
    };
    let by_netlist = |name: &str, help: &str, of: fn(&SignalReport) -> Option<f64>| {
        let samples = reports().filter_map(|(netlist, report)| Some(([netlist.clone()], of(report)?)));
        families.add(name, help, ["netlist"], samples)
    };
    by_netlist("netlist_gates", "A netlist's two-input gates.", |report| Some(report.gates as f64))?;
    by_netlist(
        "netlist_rarest_activity_ratio",
        "The chance that a netlist's rarest net toggles between two vectors.",
        |report| Some(report.rarest.first()?.activity),
    )?;
    let by_output = |name: &str, help: &str, of: fn(&NetRow) -> f64| {
        let outputs = reports().flat_map(|(netlist, report)| report.outputs.iter().map(move |net| (netlist, net)));
        let samples =
            outputs.take(MOST_VALUES).map(|(netlist, net)| ([netlist.clone(), net.estimate.name.clone()], of(net)));
        // Outputs may share a name, and their chances must not be summed.
        families.add(name, help, ["netlist", "output"], samples.collect::<BTreeMap<_, _>>())
    };
    by_output("signal_probability_ratio", "The chance that an output is 1.", |net| net.estimate.probability)?;
    by_output("signal_error_ratio", "The standard error of that chance.", |net| net.estimate.error)
}

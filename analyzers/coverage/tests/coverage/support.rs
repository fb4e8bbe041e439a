//! Short ways to make models and runs.

use std::sync::Arc;

use tracewright_coverage::{GroupRow, RunLabel, Tally};
use tracewright_schemas::coverage::{Bin, Hits, Model, Waiver};

/// A goal in the group that its name starts with.
pub fn bin(name: &str) -> Bin {
    Bin::goal(name.split('/').next().unwrap(), name)
}

pub fn plain(names: &[&str]) -> Arc<Model> {
    Arc::new(names.iter().map(|name| bin(name)).collect::<Vec<_>>().into())
}

pub fn sparse(names: &[&str]) -> Arc<Model> {
    Arc::new(names.iter().map(|name| Bin { sparse: true, ..bin(name) }).collect::<Vec<_>>().into())
}

/// From each bin's name and definition.
pub fn declared(origin: &str, bins: &[(&str, u64)]) -> Arc<Model> {
    let (bins, definitions) = bins.iter().map(|&(name, definition)| (bin(name), definition)).unzip();
    Arc::new(Model::declared(bins, definitions, origin.into()))
}

/// Verilator's points on some lines of each file.
pub fn design(files: &[(&str, std::ops::Range<u32>)]) -> Arc<Model> {
    let points = files.iter().flat_map(|(file, lines)| lines.clone().map(move |line| (file, line)));
    Arc::new(points.map(|(file, line)| bin(&format!("line/top/if@{file}:{line}:3"))).collect::<Vec<_>>().into())
}

pub fn part(model: &Arc<Model>, counts: &[u64]) -> Hits {
    let mut counts = counts.to_vec();
    counts.resize(model.bins().len(), 0);
    Hits { model: model.clone(), counts }
}

pub fn label(number: u64, template: &str) -> RunLabel {
    RunLabel { name: format!("run{number}"), template: Some(template.into()), seed: None, time: number }
}

pub fn waiver(bins: &str) -> Waiver {
    Waiver { bins: bins.into(), reason: "tied off".into() }
}

/// What is covered, and of how much.
pub fn score(tally: &Tally) -> (u64, u64) {
    GroupRow::sum(&tally.groups(&[]))
}

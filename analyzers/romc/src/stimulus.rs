//! A netlist as a campaign's simulator: templates weigh its inputs, and each net's toggle is a bin.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use tracewright_schemas::coverage::{Bin, Hits, Model};
use tracewright_schemas::template::{Directives, Template, TemplateError};

use crate::Netlist;
use crate::simulate::all_values;

pub struct ToggleSimulator {
    netlist: Netlist,
    directives: Directives,
    /// The node of each bin.
    nodes: Vec<usize>,
    model: Arc<Model>,
}

impl ToggleSimulator {
    pub fn new(netlist: Netlist) -> ToggleSimulator {
        let mut names = foldhash::HashSet::default();
        let nets = netlist.nets.iter().filter(|net| net.literal.node() != 0 && names.insert(&net.name));
        let (bins, nodes): (Vec<Bin>, _) =
            nets.map(|net| (Bin::goal("toggle", format!("toggle/{}", net.name)), net.literal.node())).unzip();
        let directives = Directives(netlist.inputs().map(|name| (name.into(), vec!["0".into(), "1".into()])).collect());
        ToggleSimulator { netlist, directives, nodes, model: Arc::new(bins.into()) }
    }

    /// One directive for each input, with the values `0` and `1`.
    pub fn directives(&self) -> &Directives {
        &self.directives
    }

    /// The chance that each input is 1, by name.
    pub fn input_probabilities(&self, template: &Template) -> Result<Vec<(String, f64)>, TemplateError> {
        Ok(self
            .directives
            .0
            .keys()
            .cloned()
            .zip(self.directives.probabilities(template)?.into_iter().skip(1).step_by(2))
            .collect())
    }

    /// How often each net changes over `vectors` independent vectors.
    pub fn run(&self, template: &Template, vectors: u64, seed: u64) -> Result<Hits, TemplateError> {
        let (chances, mut random) = (self.directives.probabilities(template)?, Pcg64::seed_from_u64(seed));
        let chances: Vec<f64> = self
            .netlist
            .inputs()
            .map(|name| chances[2 * self.directives.0.get_index_of(name).unwrap_or(0) + 1])
            .collect();
        let (mut counts, mut previous) = (vec![0; self.nodes.len()], Vec::new());
        for first in (0..vectors).step_by(64) {
            let draw =
                |&chance: &f64| (0..64).fold(0, |word, _| word << 1 | u64::from(random.random::<f64>() < chance));
            let (values, in_run) = (
                all_values(&self.netlist.circuit, chances.iter().map(draw)),
                u64::MAX >> 64u64.saturating_sub(vectors - first),
            );
            for (count, &node) in counts.iter_mut().zip(&self.nodes) {
                let carried = previous.get(node).map_or(values[node] & 1, |word: &u64| word >> 63);
                *count += u64::from(((values[node] ^ (values[node] << 1 | carried)) & in_run).count_ones());
            }
            previous = values;
        }
        Ok(Hits { model: self.model.clone(), counts })
    }
}

//! Estimates from the responses of another simulator.

use crate::circuit::{Circuit, Literal, Netlist};
use crate::estimate::{DEFAULT_SAMPLES, EstimateError, Estimates, Options, figure, input_chances, named, plan};
use crate::plan::Plan;
use crate::simulate::{BLOCK_VECTORS, Block, all_values, value_of};

/// A sample plan for a simulator that is not ours.
pub struct OutsidePlan<'a> {
    netlist: &'a Netlist,
    plan: Plan,
    /// For each input of the plan, its place among the fair coins.
    coins: Vec<usize>,
    /// The circuit over fair coins, and each node's literal there.
    fair: (Circuit, Vec<Literal>),
    seed: u64,
}

impl<'a> OutsidePlan<'a> {
    pub fn new(netlist: &'a Netlist, options: &Options) -> Result<OutsidePlan<'a>, EstimateError> {
        let fair = netlist.circuit.over_fair_coins(&input_chances(netlist, options)?);
        let outputs: Vec<Literal> = netlist.outputs.iter().map(|net| fair.1[net.literal.node()]).collect();
        let (circuit, roots, coins) = fair.0.cone(&outputs);
        let plan = plan(options.method, &circuit, &roots, options.samples.unwrap_or(DEFAULT_SAMPLES));
        Ok(OutsidePlan { netlist, plan, coins, fair, seed: options.seed })
    }

    /// The number of replicates, and the vectors in each.
    pub fn shape(&self) -> (u64, u64) {
        (self.plan.replicates, self.plan.length)
    }

    /// Passes each vector to `visit`, as the value of every input.
    pub fn for_each_vector<E>(&self, mut visit: impl FnMut(&[bool]) -> Result<(), E>) -> Result<(), E> {
        let (patterns, mut blocks) = (self.plan.patterns(), vec![Block::ZERO; self.coins.len()]);
        let mut coins = vec![0; self.fair.0.inputs];
        for (replicate, word) in (0..self.plan.replicates)
            .flat_map(|replicate| (0..self.plan.length.div_ceil(64)).map(move |word| (replicate, word)))
        {
            if (64 * word).is_multiple_of(BLOCK_VECTORS) {
                self.plan.fill(self.seed, replicate, 64 * word / BLOCK_VECTORS, &patterns, &mut blocks);
            }
            self.coins
                .iter()
                .zip(&blocks)
                .for_each(|(&coin, block)| coins[coin] = block.0[word as usize % block.0.len()]);
            let values = all_values(&self.fair.0, coins.iter().copied());
            for bit in 0..64.min(self.plan.length - 64 * word) {
                visit(
                    &self.fair.1[1..=self.netlist.circuit.inputs]
                        .iter()
                        .map(|&input| value_of(input, &values) >> bit & 1 == 1)
                        .collect::<Vec<_>>(),
                )?;
            }
        }
        Ok(())
    }

    /// `ones` gives, for an output's name, how many vectors of each replicate set it.
    pub fn estimate(&self, ones: impl Fn(&str) -> Option<Vec<u64>>) -> Result<Estimates, EstimateError> {
        let mut outputs = Vec::new();
        for (root, net) in self.netlist.outputs.iter().enumerate() {
            let Some(counts) = ones(&net.name) else { continue };
            if counts.len() as u64 != self.plan.replicates {
                return Err(EstimateError::Responses(format!(
                    "they have {} replicates, not {}",
                    counts.len(),
                    self.plan.replicates
                )));
            }
            outputs.push(named(net, figure(&self.plan, root, &counts)));
        }
        if outputs.is_empty() {
            return Err(EstimateError::Responses("no column is named after an output".into()));
        }
        Ok(Estimates { samples: self.plan.vectors(), outputs, nets: Vec::new() })
    }
}

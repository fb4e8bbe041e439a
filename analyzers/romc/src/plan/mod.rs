//! Sample plans: which vectors to apply. A plan is some replicates of one length, each of which alone
//! gives an unbiased estimate.

mod compatible;
mod observability;
mod parity;
mod romc;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

use crate::circuit::{Circuit, Literal};
use crate::simulate::{BLOCK_VECTORS, Block, Program, parity_word};

const REPLICATES: u64 = 8;

/// What drives one input.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Source {
    /// The parity of some bits of the vector's number. With a `shift` stream, each replicate flips it
    /// or not at random.
    Code { mask: u64, shift: Option<u64> },
    /// Fresh random bits. Inputs with one stream are tied.
    Random { stream: u64 },
    /// Random bits that all replicates share, flipped by one bit of the replicate's number.
    Rotating { bit: u32, stream: u64 },
}

pub(crate) struct Plan {
    sources: Vec<Source>,
    pub replicates: u64,
    pub length: u64,
    /// For each root, whether the plan is proved to give its exact probability.
    pub exact: Vec<bool>,
    /// The error is the binomial one: the vectors are drawn on their own, or are too few to tell.
    pub is_independent: bool,
}

impl Plan {
    pub fn monte_carlo(circuit: &Circuit, roots: &[Literal], samples: u64) -> Plan {
        let sources = (0..circuit.inputs as u64).map(|stream| Source::Random { stream }).collect();
        Plan { sources, replicates: 1, length: samples, exact: vec![false; roots.len()], is_independent: true }
    }

    /// Every combination of values of the classes, where `classes` gives each input's.
    fn enumerating(classes: &[usize], roots: usize) -> Plan {
        let sources = classes.iter().map(|&class| Source::Code { mask: 1 << class, shift: None }).collect();
        let length = 1 << classes.iter().map(|class| class + 1).max().unwrap_or(0);
        Plan { sources, replicates: 1, length, exact: vec![true; roots], is_independent: false }
    }

    /// `None` if that takes more than `samples` vectors.
    pub fn exhaustive(circuit: &Circuit, roots: &[Literal], samples: u64) -> Option<Plan> {
        (circuit.inputs <= samples.checked_ilog2()? as usize)
            .then(|| Plan::enumerating(&(0..circuit.inputs).collect::<Vec<_>>(), roots.len()))
    }

    pub fn vectors(&self) -> u64 {
        self.replicates * self.length
    }

    /// Whether the inputs of `support` take all their combinations equally often in each replicate.
    fn is_uniform_on(&self, support: &[usize]) -> bool {
        let mut basis: Vec<u64> = Vec::new();
        support.iter().all(|&input| {
            let Source::Code { mask, .. } = self.sources[input] else { return false };
            basis.push(basis.iter().fold(mask, |rest, vector| rest.min(rest ^ vector)));
            basis.last() != Some(&0)
        })
    }

    /// Writes one block of each input's values. `patterns` is from [`Plan::patterns`].
    pub fn fill(&self, seed: u64, replicate: u64, block: u64, patterns: &[Block], inputs: &mut [Block]) {
        let key = |words: [u64; 3]| words.iter().fold(mixed(seed), |key, word| mixed(key ^ word));
        let generator = |words| Pcg64Mcg::seed_from_u64(key(words));
        for ((source, pattern), input) in self.sources.iter().zip(patterns).zip(inputs) {
            let (mut random, flip) = match *source {
                Source::Code { mask, shift } => {
                    let flip = u64::from((mask & (block * BLOCK_VECTORS)).count_ones())
                        ^ shift.map_or(0, |stream| key([stream, replicate, u64::MAX]));
                    for (word, pattern) in input.0.iter_mut().zip(&pattern.0) {
                        *word = pattern ^ (flip & 1).wrapping_neg();
                    }
                    continue;
                }
                Source::Random { stream } => (generator([stream, replicate, block]), 0),
                Source::Rotating { bit, stream } => (generator([stream, u64::MAX, block]), replicate >> bit & 1),
            };
            input.0.fill_with(|| random.next_u64() ^ flip.wrapping_neg());
        }
    }

    /// The part of each input's code that is the same in every block.
    pub fn patterns(&self) -> Vec<Block> {
        let pattern = |source: &Source| match *source {
            Source::Code { mask, .. } => Block(std::array::from_fn(|word| parity_word(mask, word as u64))),
            _ => Block::ZERO,
        };
        self.sources.iter().map(pattern).collect()
    }

    /// For each replicate and root, the vectors that set the root.
    pub fn run(&self, circuit: &Circuit, roots: &[Literal], seed: u64) -> Vec<Vec<u64>> {
        let (program, patterns) = (Program::new(circuit, roots), self.patterns());
        let add = |mut sums: Vec<u64>, more: Vec<u64>| {
            sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
            sums
        };
        let replicate = |replicate| {
            let simulate = |slots: &mut Vec<Block>, block: usize| {
                self.fill(seed, replicate, block as u64, &patterns, &mut slots[1..]);
                program.run(slots, BLOCK_VECTORS.min(self.length - block as u64 * BLOCK_VECTORS))
            };
            let blocks = (0..self.length.div_ceil(BLOCK_VECTORS) as usize).into_par_iter().with_min_len(16);
            blocks.map_init(|| program.slots(), simulate).reduce(|| vec![0; roots.len()], add)
        };
        (0..self.replicates).into_par_iter().map(replicate).collect()
    }
}

/// The output function of SplitMix64.
fn mixed(value: u64) -> u64 {
    let value = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let value = (value ^ value >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ value >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ value >> 31
}

/// Each root's own logic, for as many roots as a bounded amount of work allows.
fn cones<'a>(circuit: &'a Circuit, roots: &'a [Literal]) -> impl Iterator<Item = (Circuit, Literal, Vec<usize>)> + 'a {
    const MOST_NODES: usize = 8_000_000;
    roots.iter().scan(0, |nodes, &root| {
        let (cone, roots, inputs) = (*nodes < MOST_NODES).then(|| circuit.cone(&[root]))?;
        *nodes += cone.nodes();
        Some((cone, roots[0], inputs))
    })
}

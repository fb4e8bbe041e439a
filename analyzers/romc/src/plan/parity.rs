//! A randomly shifted linear code: each input is the XOR of its own subset of the counter's bits.
//!
//! The estimate's variance is the sum of the function's squared Walsh coefficients over the sets of
//! inputs whose subsets XOR to nothing. Small sets of influential inputs have the large coefficients,
//! so the subsets are chosen one by one to keep such sets from cancelling.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::{Plan, REPLICATES, Source, cones, observability};
use crate::circuit::{Circuit, Literal};

/// More samples than fit in replicates of this many bits go into more replicates.
const MOST_BITS: u32 = 20;
/// One mask in this many is a candidate for an input.
const CANDIDATE_SHARE: usize = 256;
/// Bounds on the cells of all tables, and on the updates to them.
const MOST_CELLS: usize = 1 << 23;
const MOST_UPDATES: usize = 1 << 29;

impl Plan {
    pub fn parity(circuit: &Circuit, roots: &[Literal], samples: u64) -> Plan {
        if let Some(plan) = Plan::exhaustive(circuit, roots, samples) {
            return plan;
        }
        let Some(bits) = (samples / REPLICATES).checked_ilog2().filter(|&bits| bits >= 3) else {
            return Plan::monte_carlo(circuit, roots, samples);
        };
        let bits = bits.min(MOST_BITS);
        let influences: Vec<(Vec<usize>, Vec<f64>)> = cones(circuit, roots)
            .map(|(cone, root, support)| (support, observability::influences(&cone, root)))
            .collect();
        let masks = choose_masks(circuit.inputs, &influences, bits);
        let sources = (0..).zip(masks).map(|(stream, mask)| Source::Code { mask, shift: Some(stream) }).collect();
        let mut plan =
            Plan { sources, replicates: samples >> bits, length: 1 << bits, exact: Vec::new(), is_independent: false };
        plan.exact = influences.iter().map(|(support, _)| plan.is_uniform_on(support)).collect();
        plan.exact.resize(roots.len(), false);
        plan
    }
}

fn choose_masks(inputs: usize, influences: &[(Vec<usize>, Vec<f64>)], bits: u32) -> Vec<u64> {
    let (size, roots) = (1usize << bits, influences.len());
    // Roots share a table where there are too many for one each.
    let tables = roots.min(MOST_CELLS / size).min(MOST_UPDATES / size / inputs).max(1);
    let mut weights = vec![vec![0.0f32; tables]; inputs];
    for (root, (support, influences)) in influences.iter().enumerate() {
        // A root's Walsh spectrum has a fixed total, so the more inputs share it, the less each has.
        let shares: Vec<f64> = influences.iter().map(|influence| influence.powf(0.35) + 0.005).collect();
        let scale = (7.0 / shares.iter().sum::<f64>()).min(0.5);
        for (&input, share) in support.iter().zip(shares) {
            let weight = &mut weights[input][root * tables / roots];
            *weight = weight.max((scale * share) as f32);
        }
    }
    let mut order: Vec<usize> = (0..inputs).collect();
    order.sort_by(|&a, &b| weights[b].iter().sum::<f32>().total_cmp(&weights[a].iter().sum()));

    // For each table and mask: the weight of the sets of inputs so far that XOR to that mask.
    let mut sums: Vec<Vec<f32>> = vec![(0..size).map(|mask| f32::from(mask == 0)).collect(); tables];
    let mut random = Pcg64Mcg::seed_from_u64(0);
    let mut masks: Vec<u64> = (0..inputs).map(|_| random.random_range(1..size as u64)).collect();
    let (mut costs, mut before, mut uses) = (vec![0.0f32; size], vec![0.0f32; size], vec![0.0f32; size]);
    uses[0] = f32::INFINITY;
    for input in order.into_iter().take(2 * MOST_UPDATES / size / tables) {
        costs.copy_from_slice(&uses);
        for (sums, &weight) in sums.iter().zip(&weights[input]).filter(|&(_, &weight)| weight > 0.0) {
            costs.iter_mut().zip(sums).for_each(|(cost, sum)| *cost += weight * sum);
        }
        // The very cheapest mask relates all the influential inputs at once, which is just where a circuit
        // of XORs has its large coefficients. So one of the cheapest few is taken, at random.
        before.copy_from_slice(&costs);
        let cheap = *before.select_nth_unstable_by(size / CANDIDATE_SHARE, f32::total_cmp).1;
        let candidates: Vec<usize> = (1..size).filter(|&mask| costs[mask] <= cheap).collect();
        let mask = candidates.choose(&mut random).copied().unwrap_or(masks[input] as usize);
        (masks[input], uses[mask]) = (mask as u64, uses[mask] + 1.0);
        for (sums, &weight) in sums.iter_mut().zip(&weights[input]).filter(|&(_, &weight)| weight > 0.0) {
            before.copy_from_slice(sums);
            sums.iter_mut().enumerate().for_each(|(at, sum)| *sum += weight * before[at ^ mask]);
        }
    }
    masks
}

//! Picks a small set of runs that keeps today's coverage.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use serde::Serialize;
use tracewright_schemas::coverage::{Hits, Waiver};

use crate::report::counts_toward_goal;
use crate::tally::{RunLabel, Tally, for_each_bin};

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct RankedRun {
    #[serde(flatten)]
    pub run: RunLabel,
    /// The weighted coverage of this run and those ranked above it.
    pub covered: u64,
}

struct Candidate {
    label: RunLabel,
    /// One bit a bin, set if the run hit it.
    hit: Vec<u64>,
    /// The counts for bins that need more than one hit, by ascending position.
    repeated: Vec<(u32, u64)>,
}

impl Candidate {
    /// The positions that it hit among those set in `wanted`, with its hits on them.
    fn hits<'a>(&'a self, wanted: &'a [u64]) -> impl Iterator<Item = (usize, u64)> + 'a {
        let set_bits = |(word, (hit, wanted)): (usize, (&u64, &u64))| {
            let rests = std::iter::successors(Some(hit & wanted), |rest| Some(rest & rest.wrapping_sub(1)));
            rests.take_while(|&rest| rest != 0).map(move |rest| 64 * word + rest.trailing_zeros() as usize)
        };
        self.hit.iter().zip(wanted).enumerate().flat_map(set_bits).map(|position| {
            let found = self.repeated.binary_search_by_key(&(position as u32), |&(repeated, _)| repeated);
            (position, found.map_or(1, |at| self.repeated[at].1))
        })
    }
}

/// Holds a bit for each run and bin.
#[derive(Default)]
pub struct Ranker {
    tally: Tally,
    candidates: Vec<Candidate>,
}

impl Ranker {
    pub fn add(&mut self, label: &RunLabel, parts: &[Hits]) {
        self.tally.add(label, parts);
        let positions: Vec<_> = parts.iter().map(|part| self.tally.positions_of(part, &label.name)).collect();
        let bins = &self.tally.bins;
        let mut candidate =
            Candidate { label: label.clone(), hit: vec![0; bins.len().div_ceil(64)], repeated: Vec::new() };
        for_each_bin(parts, &positions, &mut |position, hits| {
            candidate.hit[position as usize / 64] |= u64::from(hits > 0) << (position % 64);
            if hits > 1 && bins[position as usize].bin.at_least > 1 {
                candidate.repeated.push((position, hits));
            }
        });
        candidate.repeated.sort_unstable();
        self.candidates.push(candidate);
    }

    /// Greedy set cover (Chvátal, 1979), less the runs that later choices made needless.
    pub fn rank(&self, waivers: &[Waiver]) -> Vec<RankedRun> {
        let bins = &self.tally.bins;
        let mut goals = vec![0u64; bins.len().div_ceil(64)];
        for (position, totals) in bins.values().enumerate() {
            goals[position / 64] |=
                u64::from(counts_toward_goal(totals, waivers) && self.tally.is_covered(totals)) << (position % 64);
        }
        let mut chosen = self.choose(goals.clone());
        let mut hits = vec![0u128; bins.len()];
        let needed = |position: usize| u128::from(bins[position].bin.at_least);
        chosen.iter().flat_map(|run| run.hits(&goals)).for_each(|(position, more)| hits[position] += u128::from(more));
        for at in (0..chosen.len()).rev() {
            if chosen[at].hits(&goals).all(|(position, own)| hits[position] - u128::from(own) >= needed(position)) {
                chosen.remove(at).hits(&goals).for_each(|(position, own)| hits[position] -= u128::from(own));
            }
        }
        hits.fill(0);
        let mut covered = 0u64;
        let ranked = |run: &&Candidate| {
            for (position, more) in run.hits(&goals) {
                let was_short = hits[position] < needed(position);
                hits[position] += u128::from(more);
                covered = covered.saturating_add(
                    u64::from(was_short && hits[position] >= needed(position)) * bins[position].bin.weight,
                );
            }
            RankedRun { run: run.label.clone(), covered }
        };
        chosen.iter().map(ranked).collect()
    }

    fn choose(&self, mut open: Vec<u64>) -> Vec<&Candidate> {
        let bins = &self.tally.bins;
        let mut missing: Vec<u64> = bins.values().map(|totals| totals.bin.at_least).collect();
        let worth: Vec<f64> =
            bins.values().map(|totals| totals.bin.weight.max(1) as f64 / totals.bin.at_least as f64).collect();
        // Positive floats order as their bits do.
        let gain = |run: &Candidate, open: &[u64], missing: &[u64]| {
            run.hits(open)
                .fold(0.0, |gain, (position, hits)| gain + hits.min(missing[position]) as f64 * worth[position])
                .to_bits()
        };
        let entry = |(at, run)| (gain(run, &open, &missing), Reverse(at));
        let mut queue: BinaryHeap<(u64, Reverse<usize>)> = self.candidates.iter().enumerate().map(entry).collect();
        let mut chosen = Vec::new();
        // Gains only fall, so a run whose stale gain still holds is the best.
        while let Some((stale, Reverse(at))) = queue.pop().filter(|&(stale, _)| stale > 0) {
            let run = &self.candidates[at];
            let fresh = gain(run, &open, &missing);
            if fresh < stale {
                queue.push((fresh, Reverse(at)));
                continue;
            }
            for (position, hits) in run.hits(&open).collect::<Vec<_>>() {
                missing[position] = missing[position].saturating_sub(hits);
                open[position / 64] &= !(u64::from(missing[position] == 0) << (position % 64));
            }
            chosen.push(run);
        }
        chosen
    }
}

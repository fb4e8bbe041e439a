//! Greedy set cover (Chvátal, 1979), less the runs that later choices made needless.

use std::collections::BTreeMap;

use crate::bits::Bits;
use crate::tally::Tally;

/// The bins that a run hit, in whichever form is smaller.
enum HitBins {
    Many(Bits),
    Few(Box<[u32]>),
}

pub(super) struct Candidate {
    hit: HitBins,
    /// The counts for bins that need more than one hit, by ascending position.
    repeated: Box<[(u32, u64)]>,
}

impl Candidate {
    pub fn new(hit: Bits, repeated: Vec<(u32, u64)>) -> Candidate {
        let count = hit.count();
        let hit = if count * size_of::<u32>() < hit.memory_bytes() {
            let mut positions = Vec::with_capacity(count);
            for position in hit.iter() {
                positions.push(position as u32);
            }
            HitBins::Few(positions.into())
        } else {
            HitBins::Many(hit)
        };
        Candidate { hit, repeated: repeated.into() }
    }

    pub fn memory_bytes(&self) -> usize {
        let hit = match &self.hit {
            HitBins::Many(bits) => bits.memory_bytes(),
            HitBins::Few(positions) => size_of_val(&**positions),
        };
        size_of::<Candidate>() + hit + size_of_val(&*self.repeated)
    }

    fn count_among(&self, wanted: &Bits) -> usize {
        match &self.hit {
            HitBins::Many(bits) => bits.count_common(wanted),
            HitBins::Few(positions) => positions.iter().filter(|&&at| wanted.contains(at as usize)).count(),
        }
    }

    /// The positions that it hit among `wanted`, ascending, with its hits on them.
    fn hits<'a>(&'a self, wanted: &'a Bits) -> impl Iterator<Item = (usize, u64)> + 'a {
        let (many, few) = match &self.hit {
            HitBins::Many(bits) => (Some(bits), &[][..]),
            HitBins::Few(positions) => (None, &**positions),
        };
        let many = many.into_iter().flat_map(|bits| bits.common(wanted));
        let few = few.iter().map(|&position| position as usize).filter(|&position| wanted.contains(position));
        let mut repeated = &*self.repeated;
        many.chain(few).map(move |position| {
            while repeated.first().is_some_and(|&(at, _)| (at as usize) < position) {
                repeated = &repeated[1..];
            }
            (position, repeated.first().filter(|&&(at, _)| at as usize == position).map_or(1, |&(_, hits)| hits))
        })
    }
}

/// What the chosen runs have yet to cover.
struct Open {
    /// Bins that one hit covers and that are worth one. Counting bits is enough for them.
    plain: Bits,
    others: Bits,
    has_others: bool,
    missing: Vec<u64>,
    /// What one hit on each bin is worth.
    worth: Vec<f64>,
}

impl Open {
    /// The gain as the bits of a float, since positive floats order as their bits do.
    fn gain(&self, run: &Candidate) -> u64 {
        let plain = run.count_among(&self.plain) as f64;
        if !self.has_others {
            return plain.to_bits();
        }
        let add = |gain, (at, hits): (usize, u64)| gain + hits.min(self.missing[at]) as f64 * self.worth[at];
        run.hits(&self.others).fold(plain, add).to_bits()
    }

    fn take(&mut self, run: &Candidate) {
        for open in [&mut self.plain, &mut self.others] {
            let hits: Vec<(usize, u64)> = run.hits(open).collect();
            for (position, hits) in hits {
                self.missing[position] = self.missing[position].saturating_sub(hits);
                if self.missing[position] == 0 {
                    open.remove(position);
                }
            }
        }
        self.has_others = !self.others.is_empty();
    }
}

/// The bins that a ranking must keep covered.
pub(super) struct Cover<'a> {
    tally: &'a Tally,
    pub goals: Bits,
    plain: Bits,
}

impl<'a> Cover<'a> {
    pub fn new(tally: &'a Tally, counting: &Bits) -> Cover<'a> {
        let bins = tally.catalog.len();
        let goals = Bits::from_fn(bins, |position| counting.contains(position) && tally.is_covered(position));
        let plain = Bits::from_fn(bins, |position| {
            let setting = tally.catalog.setting(position);
            goals.contains(position) && setting.needed() == 1 && setting.weight <= 1
        });
        Cover { tally, goals, plain }
    }

    /// Sums each gain bin by bin if it may hold fractions. Their rounding, and so which run wins a
    /// tie, depends on the order.
    pub fn summed_in_order(mut self) -> Cover<'a> {
        if self.goals.iter().any(|position| self.needed(position) > 1) {
            self.plain = Bits::default();
        }
        self
    }

    pub fn needed(&self, position: usize) -> u64 {
        self.tally.catalog.setting(position).needed()
    }

    /// The number of each chosen candidate, with the weighted coverage of it and those above it.
    pub fn rank(&self, candidates: &[Candidate]) -> Vec<(usize, u64)> {
        let mut hits = vec![0u128; self.tally.catalog.len()];
        let chosen = self.without_needless(self.choose(candidates), candidates, &mut hits);
        hits.fill(0);
        let mut covered = 0u64;
        let mut ranked = Vec::new();
        for number in chosen {
            for (position, more) in candidates[number].hits(&self.goals) {
                let needed = u128::from(self.needed(position));
                let was_short = hits[position] < needed;
                hits[position] += u128::from(more);
                if was_short && hits[position] >= needed {
                    covered = covered.saturating_add(self.tally.catalog.setting(position).weight);
                }
            }
            ranked.push((number, covered));
        }
        ranked
    }

    fn open(&self) -> Open {
        let catalog = &self.tally.catalog;
        let others = Bits::from_fn(catalog.len(), |at| self.goals.contains(at) && !self.plain.contains(at));
        let settings = || (0..catalog.len()).map(|position| catalog.setting(position));
        Open {
            plain: self.plain.clone(),
            has_others: !others.is_empty(),
            others,
            missing: settings().map(|setting| setting.needed()).collect(),
            worth: settings().map(|setting| setting.weight.max(1) as f64 / setting.needed() as f64).collect(),
        }
    }

    fn choose(&self, candidates: &[Candidate]) -> Vec<usize> {
        let mut open = self.open();
        // Runs by their last known gain. Many share one, which makes this far quicker than a heap.
        let mut queue: BTreeMap<u64, Vec<usize>> = BTreeMap::new();
        for (number, run) in candidates.iter().enumerate() {
            queue.entry(open.gain(run)).or_default().push(number);
        }
        let mut chosen = Vec::new();
        while let Some((stale, mut numbers)) = queue.pop_last() {
            if stale == 0 {
                break;
            }
            numbers.sort();
            for number in numbers {
                // Gains only fall, so a run whose stale gain still holds is the best.
                let fresh = open.gain(&candidates[number]);
                if fresh < stale {
                    queue.entry(fresh).or_default().push(number);
                } else {
                    open.take(&candidates[number]);
                    chosen.push(number);
                }
            }
        }
        chosen
    }

    fn without_needless(&self, mut chosen: Vec<usize>, candidates: &[Candidate], hits: &mut [u128]) -> Vec<usize> {
        for (position, more) in chosen.iter().flat_map(|&number| candidates[number].hits(&self.goals)) {
            hits[position] += u128::from(more);
        }
        for at in (0..chosen.len()).rev() {
            let run = &candidates[chosen[at]];
            let is_spare = |(bin, own): (usize, u64)| hits[bin] - u128::from(own) >= u128::from(self.needed(bin));
            if run.hits(&self.goals).all(is_spare) {
                chosen.remove(at);
                for (position, own) in run.hits(&self.goals) {
                    hits[position] -= u128::from(own);
                }
            }
        }
        chosen
    }
}

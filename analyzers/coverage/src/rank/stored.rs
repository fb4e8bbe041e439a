//! Ranks runs straight from their packed counts.

use std::sync::Arc;

use foldhash::HashMap;
use tracewright_schemas::coverage::{Model, Waiver};

use super::greedy::{Candidate, Cover};
use crate::bits::{Bits, WORD_BITS};
use crate::pack::{PackError, PackedCounts};
use crate::tally::{Class, Positions, Tally, sum_by_position};

/// Past this size the candidates are reduced to a cover of themselves.
const MOST_CANDIDATE_BYTES: usize = 256 << 20;
const MOST_LAYOUT_BYTES: usize = 32 << 20;
const NOWHERE: u32 = u32::MAX;

/// Where a model's bins are in the tally.
struct Layout {
    positions: Positions,
    /// The same, bin by bin.
    position_of: Vec<u32>,
    /// The model's bins whose counts matter, because one hit does not cover them.
    repeated: Bits,
}

impl Layout {
    fn new(model: &Model, tally: &Tally, cover: &Cover<'_>) -> Layout {
        let position_of = vec![NOWHERE; model.bins().len()];
        let mut layout = Layout { positions: Positions::default(), position_of, repeated: Bits::default() };
        for (index, bin) in model.bins().iter().enumerate() {
            let class = Class::of(model.definitions().map(|definitions| definitions[index]), bin.sparse);
            let found = tally.catalog.find(&bin.name);
            let Some(position) = found.filter(|&position| tally.catalog.accepts(position, class)) else { continue };
            layout.positions.push(index, position);
            layout.position_of[index] = position as u32;
            if cover.goals.contains(position) && cover.needed(position) > 1 {
                layout.repeated.insert(index);
            }
        }
        layout
    }

    /// Adds the model's bins in `hit` to the tally's in `placed`.
    fn place(&self, hit: &Bits, placed: &mut Bits) {
        if self.positions.spans.len() <= self.position_of.len().div_ceil(WORD_BITS) {
            for span in &self.positions.spans {
                placed.insert_span(span.to as usize, hit, span.from as usize, span.len as usize);
            }
            return;
        }
        for position in hit.iter().map(|index| self.position_of[index]).filter(|&position| position != NOWHERE) {
            placed.insert(position as usize);
        }
    }

    fn memory_bytes(&self) -> usize {
        size_of::<Layout>() + self.positions.memory_bytes() + size_of_val(&self.position_of[..])
    }
}

/// Ranks stored runs against a tally that already holds them, such as [`History::current`] gives.
///
/// [`History::current`]: crate::History::current
pub struct StoredRanker<'a> {
    tally: &'a Tally,
    cover: Cover<'a>,
    layouts: HashMap<u128, Layout>,
    layout_bytes: usize,
    runs: Vec<i64>,
    candidates: Vec<Candidate>,
    /// What counts toward the next reduction.
    candidate_bytes: usize,
}

impl<'a> StoredRanker<'a> {
    pub fn new(tally: &'a Tally, waivers: &[Waiver]) -> Self {
        StoredRanker {
            tally,
            cover: Cover::new(tally, &tally.counting(waivers)),
            layouts: HashMap::default(),
            layout_bytes: 0,
            runs: Vec::new(),
            candidates: Vec::new(),
            candidate_bytes: 0,
        }
    }

    /// Each part is a model with its [`pack_counts`](crate::pack_counts) bytes. Bins that the tally's
    /// goals do not have, such as redefined or removed ones, are passed over. On an error the run is left out.
    pub fn add(&mut self, run: i64, parts: &[(Arc<Model>, &[u8])]) -> Result<(), PackError> {
        let mut hit = Bits::new(self.tally.catalog.len());
        let mut repeated = Vec::new();
        for (model, bytes) in parts {
            let packed = PackedCounts::open(bytes, model.bins().len())?;
            let layout = self.layout_of(model);
            layout.place(&packed.hit, &mut hit);
            if packed.hit.count_common(&layout.repeated) > 0 {
                let counts = packed.counts()?;
                let wanted = packed.hit.common(&layout.repeated);
                repeated.extend(wanted.map(|index| (layout.position_of[index], counts[index])));
            }
        }
        hit.intersect(&self.cover.goals);
        if hit.is_empty() {
            return Ok(());
        }
        sum_by_position(&mut repeated);
        repeated.retain(|&(_, hits)| hits > 1);
        let candidate = Candidate::new(hit, repeated);
        self.candidate_bytes += candidate.memory_bytes();
        self.candidates.push(candidate);
        self.runs.push(run);
        if self.candidate_bytes > MOST_CANDIDATE_BYTES {
            self.reduce();
        }
        Ok(())
    }

    /// Each chosen run with the weighted coverage of it and those above it, as [`RankedRun::covered`].
    ///
    /// [`RankedRun::covered`]: crate::RankedRun::covered
    pub fn rank(self) -> Vec<(i64, u64)> {
        self.cover.rank(&self.candidates).into_iter().map(|(number, covered)| (self.runs[number], covered)).collect()
    }

    fn layout_of(&mut self, model: &Model) -> &Layout {
        if self.layout_bytes > MOST_LAYOUT_BYTES && !self.layouts.contains_key(&model.id()) {
            self.layouts.clear();
            self.layout_bytes = 0;
        }
        self.layouts.entry(model.id()).or_insert_with(|| {
            let layout = Layout::new(model, self.tally, &self.cover);
            self.layout_bytes += layout.memory_bytes();
            layout
        })
    }

    /// Keeps only runs that cover what all so far do. The ranking may get longer, but loses no coverage.
    fn reduce(&mut self) {
        let mut kept = Bits::default();
        for (number, _) in self.cover.rank(&self.candidates) {
            kept.insert(number);
        }
        let all = std::mem::take(&mut self.candidates).into_iter().enumerate();
        self.candidates = all.filter(|&(number, _)| kept.contains(number)).map(|(_, run)| run).collect();
        self.runs = kept.iter().map(|number| self.runs[number]).collect();
        // A cover that is itself large must not bring on a reduction after every run.
        let kept_bytes: usize = self.candidates.iter().map(Candidate::memory_bytes).sum();
        self.candidate_bytes = kept_bytes.min(MOST_CANDIDATE_BYTES / 2);
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;
    use tracewright_schemas::coverage::{Bin, Hits};

    use super::*;
    use crate::{RunLabel, pack_counts};

    #[test]
    fn reducing_the_candidates_loses_no_coverage() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let bins = (0..90).map(|bin| Bin { at_least: 1 + bin % 5, ..Bin::goal("g", format!("g/{bin}")) });
        let model = Arc::new(Model::from(bins.collect::<Vec<_>>()));
        let mut draw = || (0..90).map(|_| random.random_range(0..60u64).saturating_sub(57)).collect::<Vec<_>>();
        let runs: Vec<Vec<u64>> = (0..100).map(|_| draw()).collect();
        let mut tally = Tally::default();
        for counts in &runs {
            tally.add(&RunLabel::default(), &[Hits { model: model.clone(), counts: counts.clone() }]);
        }
        let mut ranker = StoredRanker::new(&tally, &[]);
        for (run, counts) in (0..).zip(&runs) {
            ranker.add(run, &[(model.clone(), &pack_counts(counts))]).unwrap();
            if run % 7 == 0 {
                ranker.reduce();
            }
        }
        assert_eq!(ranker.rank().last().unwrap().1, tally.groups(&[])[0].covered);
    }
}

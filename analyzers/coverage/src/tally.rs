//! Running totals over runs.

use std::sync::Arc;

use foldhash::HashMap;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use tracewright_schemas::coverage::{Bin, Hits};

/// Templates beyond these limits are pooled, so that memory stays bounded.
const MOST_TEMPLATES: usize = 1000;
const MOST_CELLS: usize = 20_000_000;
const POOLED: &str = "(other)";
const NO_TEMPLATE: &str = "(none)";
const MOST_WARNINGS: usize = 10;
const MOST_CACHED_MODELS: usize = 64;

/// How to find a run again.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct RunLabel {
    pub name: String,
    pub template: Option<String>,
    pub seed: Option<String>,
    /// When it finished, in seconds since 1970.
    pub time: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct BinTotals {
    pub bin: Bin,
    pub hits: u64,
    /// The number of the first run to hit it.
    pub first_run: u64,
    /// The number and time of the run with which it reached its goal.
    pub covered_at: Option<(u64, u64)>,
}

/// For one template and bin.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(from = "[u32; 3]", into = "[u32; 3]")]
pub(crate) struct Counts {
    pub runs_listing: u32,
    pub runs_hit: u32,
    /// Where in `examples` a run that hit it is.
    pub example: u32,
}

impl From<[u32; 3]> for Counts {
    fn from([runs_listing, runs_hit, example]: [u32; 3]) -> Counts {
        Counts { runs_listing, runs_hit, example }
    }
}

impl From<Counts> for [u32; 3] {
    fn from(counts: Counts) -> [u32; 3] {
        [counts.runs_listing, counts.runs_hit, counts.example]
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TemplateTotals {
    pub runs: u64,
    /// By bin. Bins that came after the template's last run are missing from the end.
    pub counts: Vec<Counts>,
}

impl TemplateTotals {
    /// The runs that hit a bin, and the runs that could have.
    pub fn trials(&self, position: usize, bin: &Bin) -> (u64, u64) {
        let counts = self.counts.get(position).copied().unwrap_or_default();
        (counts.runs_hit.into(), if bin.sparse { self.runs } else { counts.runs_listing.into() })
    }
}

/// What the first run with a group listed in it.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Revision {
    run: String,
    bins: u64,
    names_hash: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    pub(crate) runs: u64,
    pub(crate) bins: IndexMap<String, BinTotals>,
    pub(crate) templates: IndexMap<String, TemplateTotals>,
    pub(crate) examples: Vec<RunLabel>,
    pub(crate) warnings: Vec<String>,
    pub(crate) last_time: u64,
    revisions: IndexMap<String, Revision>,
    warned_of: Vec<u64>,
    /// Each model's bins as positions in `bins`.
    #[serde(skip)]
    positions: HashMap<u128, Arc<[u32]>>,
}

impl Tally {
    pub fn runs(&self) -> u64 {
        self.runs
    }

    pub fn covered_bins(&self) -> impl Iterator<Item = &str> {
        self.bins.values().filter(|totals| self.is_covered(totals)).map(|totals| totals.bin.name.as_str())
    }

    /// Adds one run, whose coverage may come in several parts.
    pub fn add(&mut self, label: &RunLabel, parts: &[Hits]) {
        let positions: Vec<Arc<[u32]>> = parts.iter().map(|part| self.positions_of(part, &label.name)).collect();
        self.runs += 1;
        self.last_time = self.last_time.max(label.time);
        let template = self.template_named(label.template.as_deref().unwrap_or(NO_TEMPLATE));
        let template = &mut self.templates[template];
        template.runs += 1;
        let (example, mut is_example) = (self.examples.len() as u32, false);
        let mut record = |position: u32, hits: u64| {
            let counts = &mut template.counts[position as usize];
            counts.runs_listing = counts.runs_listing.saturating_add(1);
            if hits == 0 {
                return;
            }
            if counts.runs_hit == 0 {
                (counts.example, is_example) = (example, true);
            }
            counts.runs_hit = counts.runs_hit.saturating_add(1);
            let totals = &mut self.bins[position as usize];
            if totals.hits == 0 {
                totals.first_run = self.runs;
            }
            totals.hits = totals.hits.saturating_add(hits);
            if totals.covered_at.is_none() && totals.hits >= totals.bin.at_least {
                totals.covered_at = Some((self.runs, self.last_time));
            }
        };
        for_each_bin(parts, &positions, &mut record);
        if is_example {
            self.examples.push(label.clone());
        }
    }

    /// Takes back a run that was added.
    pub fn remove(&mut self, label: &RunLabel, parts: &[Hits]) {
        let positions: Vec<Arc<[u32]>> = parts.iter().map(|part| self.positions_of(part, &label.name)).collect();
        let template = self.template_named(label.template.as_deref().unwrap_or(NO_TEMPLATE));
        let template = &mut self.templates[template];
        (self.runs, template.runs) = (self.runs.saturating_sub(1), template.runs.saturating_sub(1));
        for_each_bin(parts, &positions, &mut |position, hits| {
            let (counts, totals) = (&mut template.counts[position as usize], &mut self.bins[position as usize]);
            counts.runs_listing = counts.runs_listing.saturating_sub(1);
            counts.runs_hit = counts.runs_hit.saturating_sub((hits > 0).into());
            totals.hits = totals.hits.saturating_sub(hits);
            totals.covered_at = totals.covered_at.filter(|_| totals.hits >= totals.bin.at_least);
        });
        self.templates.retain(|_, template| template.runs > 0);
    }

    /// Adds the runs of another tally, as if they had come after this one's.
    pub fn merge(&mut self, other: &Tally) {
        let positions: Vec<usize> = other.bins.values().map(|totals| self.register(&totals.bin) as usize).collect();
        for (&position, theirs) in positions.iter().zip(other.bins.values()) {
            let ours = &mut self.bins[position];
            if ours.hits == 0 {
                ours.first_run = self.runs + theirs.first_run;
            }
            ours.hits = ours.hits.saturating_add(theirs.hits);
            let (run, time) = theirs.covered_at.unwrap_or((other.runs, other.last_time));
            ours.covered_at = ours
                .covered_at
                .or((ours.hits >= ours.bin.at_least).then_some((self.runs + run, time.max(self.last_time))));
        }
        for (name, theirs) in &other.templates {
            let template = self.template_named(name);
            let ours = &mut self.templates[template];
            ours.runs += theirs.runs;
            for (&position, more) in positions.iter().zip(&theirs.counts) {
                let counts = &mut ours.counts[position];
                let example =
                    if counts.runs_hit > 0 { counts.example } else { self.examples.len() as u32 + more.example };
                *counts = Counts {
                    runs_listing: counts.runs_listing.saturating_add(more.runs_listing),
                    runs_hit: counts.runs_hit.saturating_add(more.runs_hit),
                    example,
                };
            }
        }
        self.examples.extend_from_slice(&other.examples);
        self.warnings.extend_from_slice(&other.warnings);
        (self.runs, self.last_time) = (self.runs + other.runs, self.last_time.max(other.last_time));
    }

    /// The position of a template's totals, made ready for every bin.
    fn template_named(&mut self, name: &str) -> usize {
        let has_room = self.templates.len() < MOST_TEMPLATES.min(MOST_CELLS / self.bins.len().max(1));
        let entry =
            self.templates.entry(if has_room || self.templates.contains_key(name) { name } else { POOLED }.into());
        let position = entry.index();
        entry.or_default().counts.resize(self.bins.len(), Counts::default());
        position
    }

    pub(crate) fn positions_of(&mut self, part: &Hits, run: &str) -> Arc<[u32]> {
        if let Some(positions) = self.positions.get(&part.model.fingerprint()) {
            return positions.clone();
        }
        self.check_revision(part, run);
        let positions: Arc<[u32]> = part.model.bins().iter().map(|bin| self.register(bin)).collect();
        if self.positions.len() == MOST_CACHED_MODELS {
            self.positions.clear();
        }
        self.positions.insert(part.model.fingerprint(), positions.clone());
        positions
    }

    /// Where files disagree about a bin the stricter setting wins, whichever came first.
    fn register(&mut self, bin: &Bin) -> u32 {
        let Some((position, _, totals)) = self.bins.get_full_mut(&bin.name) else {
            self.bins.insert(bin.name.clone(), BinTotals { bin: bin.clone(), hits: 0, first_run: 0, covered_at: None });
            return self.bins.len() as u32 - 1;
        };
        let known = &mut totals.bin;
        (known.kind, known.at_least) = (known.kind.max(bin.kind), known.at_least.max(bin.at_least));
        (known.weight, known.sparse) = (known.weight.max(bin.weight), known.sparse || bin.sparse);
        known.vetoed_by = known.vetoed_by.take().max(bin.vetoed_by.clone());
        if bin.group < known.group {
            known.group = bin.group.clone();
        }
        totals.covered_at = totals.covered_at.filter(|_| totals.hits >= known.at_least);
        position as u32
    }

    fn check_revision(&mut self, part: &Hits, run: &str) {
        // A file that may list only what it hit tells nothing of the design, unless it lists a miss.
        let lists_misses = part.iter().any(|(bin, hits)| bin.sparse && hits == 0);
        let mut groups: IndexMap<&str, Revision> = IndexMap::new();
        for bin in part.model.bins().iter().filter(|bin| !bin.sparse || lists_misses) {
            let revision =
                groups.entry(&bin.group).or_insert_with(|| Revision { run: run.into(), bins: 0, names_hash: 0 });
            revision.bins += 1;
            revision.names_hash ^= xxhash_rust::xxh3::xxh3_64(bin.name.as_bytes());
        }
        let whole_hash = groups.values().fold(0, |hash, revision| hash ^ revision.names_hash);
        for (group, this) in groups {
            let first = self.revisions.entry(group.into()).or_insert_with(|| this.clone());
            let differs = first.names_hash != this.names_hash && first.run != run;
            if differs && !self.warned_of.contains(&whole_hash) && self.warnings.len() < MOST_WARNINGS {
                self.warned_of.push(whole_hash);
                self.warnings.push(format!(
                    "{run} seems to come from another revision of the design than {}: they list different bins in \
                     `{group}` ({} and {})",
                    first.run, this.bins, first.bins
                ));
            }
        }
    }

    pub(crate) fn is_covered(&self, totals: &BinTotals) -> bool {
        let is_vetoed =
            totals.bin.vetoed_by.as_ref().and_then(|name| self.bins.get(name)).is_some_and(|veto| veto.hits > 0);
        totals.covered_at.is_some() && !is_vetoed
    }

    /// For every bin, the runs that hit it and the runs that could have.
    pub(crate) fn trials(&self) -> Vec<(u64, u64)> {
        let mut trials = vec![(0, 0); self.bins.len()];
        for template in self.templates.values() {
            for (position, (sum, totals)) in trials.iter_mut().zip(self.bins.values()).enumerate() {
                let (hit, runs) = template.trials(position, &totals.bin);
                *sum = (sum.0 + hit, sum.1 + runs);
            }
        }
        trials
    }
}

/// Visits each bin of a run once, with its hits in all the run's parts.
pub(crate) fn for_each_bin(parts: &[Hits], positions: &[Arc<[u32]>], visit: &mut impl FnMut(u32, u64)) {
    let pairs = positions
        .iter()
        .zip(parts)
        .flat_map(|(positions, part)| positions.iter().copied().zip(part.counts.iter().copied()));
    if parts.len() == 1 {
        return pairs.for_each(|(position, hits)| visit(position, hits));
    }
    let mut pairs: Vec<(u32, u64)> = pairs.collect();
    pairs.sort_by_key(|&(position, _)| position);
    for same in pairs.chunk_by(|a, b| a.0 == b.0) {
        visit(same[0].0, same.iter().fold(0, |sum: u64, &(_, hits)| sum.saturating_add(hits)));
    }
}

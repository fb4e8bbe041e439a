//! Warns when the runs of a plain tally seem to come from different revisions.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use tracewright_schemas::coverage::Hits;

pub(crate) const MOST_WARNINGS: usize = 10;

/// What the first run with a group listed in it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct FirstListing {
    run: String,
    bins: u64,
    names_hash: u64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct RevisionCheck {
    pub groups: IndexMap<String, FirstListing>,
    /// A hash of each design that has had its warning.
    pub warned_of: Vec<u64>,
}

impl RevisionCheck {
    pub fn check(&mut self, part: &Hits, run: &str, warnings: &mut Vec<String>) {
        // A file that may list only what it hit tells nothing of the design, unless it lists a miss.
        let lists_misses = part.iter().any(|(bin, hits)| bin.sparse && hits == 0);
        let mut groups: IndexMap<&str, FirstListing, foldhash::fast::RandomState> = IndexMap::default();
        for bin in part.model.bins().iter().filter(|bin| !bin.sparse || lists_misses) {
            let listing =
                groups.entry(&bin.group).or_insert_with(|| FirstListing { run: run.into(), bins: 0, names_hash: 0 });
            listing.bins += 1;
            listing.names_hash ^= xxhash_rust::xxh3::xxh3_64(bin.name.as_bytes());
        }
        let whole_hash = groups.values().fold(0, |hash, listing| hash ^ listing.names_hash);
        for (group, this) in groups {
            let first = self.groups.entry(group.into()).or_insert_with(|| this.clone());
            let differs = first.names_hash != this.names_hash && first.run != run;
            if differs && !self.warned_of.contains(&whole_hash) && warnings.len() < MOST_WARNINGS {
                self.warned_of.push(whole_hash);
                warnings.push(format!(
                    "{run} seems to come from another revision of the design than {}: they list different bins in \
                     `{group}` ({} and {})",
                    first.run, this.bins, first.bins
                ));
            }
        }
    }
}

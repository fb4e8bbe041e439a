//! Gathers a file's bins into a model.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use tracewright_schemas::coverage::{Bin, Hits};

use super::{ImportError, MOST_BINS, MOST_TEXT_BYTES, text_bytes, too_many_points};
use crate::share_model;

/// A name that comes twice is one bin.
#[derive(Default)]
pub(super) struct Builder {
    pub bins: Vec<Bin>,
    counts: Vec<u64>,
    /// Positions in `bins`, by the hash of the name.
    index: HashTable<u32>,
    hasher: RandomState,
    text_bytes: usize,
}

impl Builder {
    pub fn with_capacity(bins: usize) -> Builder {
        Builder { bins: Vec::with_capacity(bins), index: HashTable::with_capacity(bins), ..Builder::default() }
    }

    /// Returns the bin's position.
    pub fn add(&mut self, mut bin: Bin, hits: u64, line: u64) -> Result<usize, ImportError> {
        let hash = self.hasher.hash_one(&bin.name);
        if let Some(&position) = self.index.find(hash, |&position| self.bins[position as usize].name == bin.name) {
            let count = &mut self.counts[position as usize];
            *count = count.saturating_add(hits);
            return Ok(position as usize);
        }
        let position = self.bins.len();
        if position == MOST_BINS {
            return Err(too_many_points(line));
        }
        self.text_bytes += text_bytes(&bin);
        if self.text_bytes > MOST_TEXT_BYTES {
            let why = format!("the names of the coverage points pass the limit of {} MiB", MOST_TEXT_BYTES >> 20);
            return Err(ImportError::Malformed { line, why });
        }
        // A name that was built in pieces may have twice the room it needs, and the model lasts.
        bin.name.shrink_to_fit();
        self.bins.push(bin);
        self.counts.push(hits);
        let rehash = |&position: &u32| self.hasher.hash_one(&self.bins[position as usize].name);
        self.index.insert_unique(hash, position as u32, rehash);
        Ok(position)
    }

    pub fn finish(mut self) -> Hits {
        self.bins.shrink_to_fit();
        Hits { model: share_model(Arc::new(self.bins.into())), counts: self.counts }
    }
}

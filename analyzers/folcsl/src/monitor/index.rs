use tracewright_schemas::events::{Batch, Cell};

/// Hash chains over a growing list of rows, newest first. Nothing is deleted one by one: when old
/// rows leave the window, every link slides down at once.
#[derive(Clone, Debug)]
pub(super) struct Index {
    pub columns: Vec<usize>,
    /// Entries are stored plus one, so that zero ends a chain.
    heads: Vec<u32>,
    links: Vec<u32>,
}

impl Index {
    pub fn new(columns: Vec<usize>) -> Index {
        Index { columns, heads: vec![0; 64], links: Vec::new() }
    }

    #[inline]
    fn bucket(&self, hash: u64) -> usize {
        (hash >> (64 - self.heads.len().trailing_zeros())) as usize
    }

    /// Indexes the entries from the first that is new up to `count`. `row_of` gives an entry's row.
    pub fn extend(&mut self, events: &Batch, count: usize, row_of: impl Fn(usize) -> usize, hashes: &mut Vec<u64>) {
        if 2 * count > self.heads.len() {
            self.heads = vec![0; (2 * count).next_power_of_two()];
            self.links.clear();
        }
        let first = self.links.len();
        hashes.clear();
        hashes.resize(count - first, 0);
        for column in self.columns.iter().map(|&column| &events.columns[column].bits) {
            for (entry, hash) in (first..).zip(hashes.iter_mut()) {
                *hash = Cell::from(column[row_of(entry)]).mix_into(*hash);
            }
        }
        for &hash in hashes.iter() {
            let bucket = self.bucket(hash);
            self.links.push(self.heads[bucket]);
            self.heads[bucket] = self.links.len() as u32;
        }
    }

    pub fn memory_bytes(&self) -> usize {
        4 * (self.heads.capacity() + self.links.capacity())
    }

    pub fn drop_oldest(&mut self, count: usize) {
        // It may not have come to them all.
        let count = count.min(self.links.len());
        if count == 0 {
            return;
        }
        self.links.drain(..count);
        for entries in [&mut self.links, &mut self.heads] {
            entries.iter_mut().for_each(|entry| *entry = entry.saturating_sub(count as u32));
        }
    }

    /// The newest entry that may have this key.
    #[inline]
    pub fn newest(&self, key: &[Cell]) -> Option<usize> {
        (self.heads[self.bucket(key.iter().fold(0, |hash, cell| cell.mix_into(hash)))] as usize).checked_sub(1)
    }

    #[inline]
    pub fn older(&self, entry: usize) -> Option<usize> {
        (self.links[entry] as usize).checked_sub(1)
    }
}

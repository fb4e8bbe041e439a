//! Joins each event to the previous and the next one of its instruction, once for all the rules that follow one.

use tracewright_schemas::events::{Batch, Cell, Column};

/// A table of this size stays in the processor's cache.
const MOST_CACHED_HEADS: usize = 1 << 15;

/// The columns that tell instructions apart, the address first. A single one is named twice.
pub(super) type Identity = [usize; 2];

/// Links are distances in rows, so that they stay right when the window slides. Zero is no link.
#[derive(Clone, Debug)]
pub(super) struct Links {
    pub identity: Identity,
    back: Vec<u32>,
    ahead: Vec<u32>,
    /// A hash table of each identity's newest row. It holds serial numbers, which wrap around: one that has expired
    /// can only lead to a row of another identity.
    heads: Vec<u32>,
    /// For each row, the distance to the previous one of its bucket.
    hidden: Vec<u32>,
    /// The serial number of row 0.
    first_serial: u32,
    /// Some cell has been of another kind than the one above it, so that bits alone may not tell identities apart.
    has_mixed_kinds: bool,
}

#[inline]
fn are_alike(columns: [&Column; 2], row: usize, other: usize) -> bool {
    columns.iter().all(|column| column.get(row) == column.get(other))
}

impl Links {
    pub fn new(identity: Identity) -> Links {
        Links {
            identity,
            back: Vec::new(),
            ahead: Vec::new(),
            heads: Vec::new(),
            hidden: Vec::new(),
            // The zeros of an empty table then lie before the window.
            first_serial: 1,
            has_mixed_kinds: false,
        }
    }

    /// Links the events that are new.
    pub fn extend(&mut self, events: &Batch) {
        let count = events.len();
        if count >= self.heads.len() {
            *self = Links { heads: vec![0; (count + 2).next_power_of_two()], ..Links::new(self.identity) };
        }
        let start = self.back.len();
        let columns = self.identity.map(|column| &events.columns[column]);
        self.chain_buckets(columns, start);
        for kinds in columns.map(|column| &column.kinds[start.saturating_sub(1)..]) {
            self.has_mixed_kinds |= kinds.iter().fold(false, |differs, &kind| differs | (kind != kinds[0]));
        }
        self.back.extend_from_slice(&self.hidden[start..]);
        self.ahead.resize(count, 0);
        let [addresses, instances] = columns.map(|column| &column.bits[..count]);
        let back = &mut self.back[..count];
        let ahead = &mut self.ahead[..count];
        for row in start..count {
            // With no link a row is compared with itself, which spares a branch that could not be predicted.
            let other = row - back[row] as usize;
            let has_same_bits = (addresses[row] ^ addresses[other]) | (instances[row] ^ instances[other]) == 0;
            if !has_same_bits || self.has_mixed_kinds && !are_alike(columns, row, other) {
                back[row] = gap_past_collisions(columns, &self.hidden, row);
            }
            ahead[row - back[row] as usize] = back[row];
        }
    }

    /// Fills `hidden` from row `start` on.
    fn chain_buckets(&mut self, [addresses, instances]: [&Column; 2], start: usize) {
        let heads = &mut self.heads[..];
        let keys = addresses.bits[start..].iter().zip(&instances.bits[start..]);
        self.hidden.extend(keys.map(|(&address, &instance)| bucket(address, instance, heads.len())));
        let new = &mut self.hidden[start..];
        // In a pass that writes nothing to the table, its cache misses overlap.
        if heads.len() > MOST_CACHED_HEADS {
            std::hint::black_box(new.iter().fold(0, |fetched, &bucket| fetched | heads[bucket as usize]));
        }
        for (row, place) in (start as u32..).zip(new) {
            let serial = self.first_serial.wrapping_add(row);
            let distance = serial.wrapping_sub(std::mem::replace(&mut heads[*place as usize], serial));
            *place = std::hint::select_unpredictable(distance <= row, distance, 0);
        }
    }

    #[inline]
    pub fn previous(&self, row: usize) -> Option<usize> {
        row.checked_sub(self.back[row] as usize).filter(|&previous| previous != row)
    }

    #[inline]
    pub fn next(&self, row: usize) -> Option<usize> {
        Some(self.next_or_same(row)).filter(|&next| next != row)
    }

    #[inline]
    pub fn previous_or_same(&self, row: usize) -> usize {
        row.checked_sub(self.back[row] as usize).unwrap_or(row)
    }

    #[inline]
    pub fn next_or_same(&self, row: usize) -> usize {
        row + self.ahead[row] as usize
    }

    pub fn memory_bytes(&self) -> usize {
        [&self.back, &self.ahead, &self.heads, &self.hidden].iter().map(|column| 4 * column.capacity()).sum()
    }

    pub fn drop_oldest(&mut self, rows: usize) {
        for column in [&mut self.back, &mut self.ahead, &mut self.hidden] {
            column.drain(..rows.min(column.len()));
        }
        self.first_serial = self.first_serial.wrapping_add(rows as u32);
    }
}

/// Neighbouring addresses and instances get neighbouring buckets, which spares most cache misses in a large table.
#[inline]
fn bucket(address: u64, instance: u64, buckets: usize) -> u32 {
    const ODD_FACTOR: u64 = 0xd6e8_feb8_6659_fd93;
    /// Sixteen instructions of four bytes, and sixteen instances.
    const NEAR_BITS: [u64; 2] = [0x3c, 0xf];
    let start =
        Cell::from(instance & !NEAR_BITS[1]).mix_into((address & !NEAR_BITS[0]).wrapping_mul(ODD_FACTOR)) >> u32::BITS;
    let near = (address & NEAR_BITS[0]) >> NEAR_BITS[0].trailing_zeros()
        | (instance & NEAR_BITS[1]) << NEAR_BITS[0].count_ones();
    (start + near) as u32 & (buckets - 1) as u32
}

#[cold]
fn gap_past_collisions(columns: [&Column; 2], hidden: &[u32], row: usize) -> u32 {
    let older = |&other: &usize| other.checked_sub(hidden[other] as usize).filter(|&older| older != other);
    let found = std::iter::successors(older(&row), older).find(|&other| are_alike(columns, row, other));
    found.map_or(0, |other| (row - other) as u32)
}

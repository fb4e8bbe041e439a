//! Joins each event to the previous and the next one of its instruction, once for all the rules that follow one.

use tracewright_schemas::events::{Batch, Column};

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
    /// For each row, the serial number of the next to try in its bucket.
    hidden: Vec<u32>,
    /// That of row 0.
    first_serial: u32,
}

#[inline]
fn are_alike([first, second]: [&Column; 2], row: usize, other: usize) -> bool {
    let same = |column: &Column| (column.bits[row] == column.bits[other]) & (column.kinds[row] == column.kinds[other]);
    same(first) & same(second)
}

/// How far before `row` the row with this serial number lies, or zero if it is not in the window.
#[inline]
fn distance(first_serial: u32, row: usize, serial: u32) -> usize {
    let distance = first_serial.wrapping_add(row as u32).wrapping_sub(serial) as usize;
    std::hint::select_unpredictable(distance <= row, distance, 0)
}

impl Links {
    pub fn new(identity: Identity) -> Links {
        // The zeros of an empty table then lie before the window.
        Links { identity, back: Vec::new(), ahead: Vec::new(), heads: Vec::new(), hidden: Vec::new(), first_serial: 1 }
    }

    /// Links the events that are new.
    pub fn extend(&mut self, events: &Batch) {
        let count = events.len();
        if count >= self.heads.len() {
            *self = Links { heads: vec![0; (count + 2).next_power_of_two()], ..Links::new(self.identity) };
        }
        let start = self.back.len();
        for column in [&mut self.back, &mut self.ahead, &mut self.hidden] {
            column.resize(count, 0);
        }
        let columns = self.identity.map(|column| &events.columns[column]);
        let first_serial = self.first_serial;
        // In a pass that writes nothing to the table, its cache misses overlap. `back` holds the buckets meanwhile.
        let keys = columns[0].bits[start..].iter().zip(&columns[1].bits[start..]);
        let mut fetched = 0;
        for (place, (&address, &instance)) in self.back[start..].iter_mut().zip(keys) {
            *place = bucket(address, instance, self.heads.len());
            fetched |= self.heads[*place as usize];
        }
        std::hint::black_box(fetched);
        for ((row, hidden), &bucket) in (start..).zip(&mut self.hidden[start..]).zip(&self.back[start..]) {
            *hidden = std::mem::replace(&mut self.heads[bucket as usize], first_serial.wrapping_add(row as u32));
        }
        let hidden = &mut self.hidden[..count];
        let back = &mut self.back[..count];
        let ahead = &mut self.ahead[..count];
        for row in start..count {
            let mut gap = distance(first_serial, row, hidden[row]);
            // With no gap a row is compared with itself, which spares a branch that could not be predicted.
            if are_alike(columns, row, row - gap) {
                hidden[row] = hidden[row - gap];
            } else {
                gap = gap_past_collisions(columns, hidden, first_serial, row);
            }
            back[row] = gap as u32;
            ahead[row - gap] = gap as u32;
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
    const ODD_FACTORS: [u64; 2] = [0x9e37_79b9_7f4a_7c15, 0xd6e8_feb8_6659_fd93];
    /// Sixteen instructions of four bytes, and sixteen instances.
    const NEAR_BITS: [u64; 2] = [0x3c, 0xf];
    let far = (address & !NEAR_BITS[0]).wrapping_mul(ODD_FACTORS[0]).wrapping_add(instance & !NEAR_BITS[1]);
    let start = (far ^ far >> u32::BITS).wrapping_mul(ODD_FACTORS[1]) >> u32::BITS;
    let near = (address & NEAR_BITS[0]) >> NEAR_BITS[0].trailing_zeros()
        | (instance & NEAR_BITS[1]) << NEAR_BITS[0].count_ones();
    (start + near) as u32 & (buckets - 1) as u32
}

#[cold]
fn gap_past_collisions(columns: [&Column; 2], hidden: &[u32], first_serial: u32, row: usize) -> usize {
    let mut other = row;
    loop {
        let step = distance(first_serial, other, hidden[other]);
        if step == 0 {
            return 0;
        }
        other -= step;
        if are_alike(columns, row, other) {
            return row - other;
        }
    }
}

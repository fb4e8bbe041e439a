//! Sorts latencies, addresses and data into a few kinds each, so that they can be counted.

use tracewright_schemas::events::{Cell, CellKind};

/// The shares of latencies over each of these are compared.
pub(super) const LATENCY_LIMITS: [u64; 14] = [0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128];
const LONGEST_INSTRUCTION: u64 = 4;
const LONGEST_SKIP: u64 = 16;

/// The least of the limits that `cycles` does not exceed.
#[inline]
pub(super) fn latency(cycles: u64) -> Cell {
    LATENCY_LIMITS.into_iter().find(|&limit| cycles <= limit).unwrap_or(u64::MAX).into()
}

pub(super) const FOLLOWS: u64 = 1;

/// Indexed by [`step`].
pub(super) const STEPS: [&str; 5] = [
    "the same address",
    "the next address",
    "an address just beyond the next",
    "a later address",
    "an earlier address",
];

#[inline]
pub(super) fn step(from: u64, to: u64) -> Cell {
    let index: u64 = match to.checked_sub(from) {
        Some(0) => 0,
        Some(1..=LONGEST_INSTRUCTION) => FOLLOWS,
        Some(..=LONGEST_SKIP) => 2,
        Some(_) => 3,
        None => 4,
    };
    index.into()
}

/// Indexed by [`look`].
pub(super) const LOOKS: [&str; 8] = [
    "0",
    "1",
    "2 to 255",
    "256 to 65535",
    "positive and over 65535",
    "all ones",
    "-2 to -65536",
    "negative and under -65536",
];

/// A number that fits in 32 bits is taken for a word of that size.
#[inline]
pub(super) fn look(number: Cell) -> Cell {
    let word = u32::try_from(number.bits).map_or(number.bits as i64, |word| i64::from(word as i32));
    let index: u64 = match word {
        0 => 0,
        1 => 1,
        2..=0xff => 2,
        0x100..=0xffff => 3,
        0x1_0000.. => 4,
        -1 => 5,
        -0x1_0000..=-2 => 6,
        _ => 7,
    };
    index.into()
}

#[inline]
pub(super) fn is_number(cell: Cell) -> bool {
    matches!(cell.kind, CellKind::Unsigned | CellKind::Negative)
}

pub(super) const FALLS: u64 = 0;
pub(super) const REPEATS: u64 = 1;
pub(super) const RISES: u64 = 2;

#[inline]
pub(super) fn trend(previous: u64, present: u64) -> Cell {
    match present.cmp(&previous) {
        std::cmp::Ordering::Less => FALLS.into(),
        std::cmp::Ordering::Equal => REPEATS.into(),
        std::cmp::Ordering::Greater => RISES.into(),
    }
}

//! Sets of sampled values, in a form that is the same however a set was written.

use tracewright_schemas::events::CellKind;

use crate::logic::{Digest, Value};

/// An open range ends here, beyond every number that can be written.
const OPEN_END: i128 = 1 << 65;
/// Texts lie on the same line as numbers, by their 64 bits, where no range reaches.
const SHORT_TEXTS: i128 = 1 << 66;
const LONG_TEXTS: i128 = 1 << 67;

/// Both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Interval {
    low: i128,
    high: i128,
}

impl Interval {
    pub fn between(low: Option<i128>, high: Option<i128>) -> Interval {
        Interval { low: low.unwrap_or(-OPEN_END), high: high.unwrap_or(OPEN_END) }
    }

    pub fn only(value: Value) -> Interval {
        let point = match value {
            Value::Number(number) => number,
            Value::Text(cell) if cell.kind == CellKind::LongText => LONG_TEXTS + i128::from(cell.bits),
            Value::Text(cell) => SHORT_TEXTS + i128::from(cell.bits),
            // No constant has such a value.
            Value::Between(..) | Value::Unknown => SHORT_TEXTS,
        };
        Interval { low: point, high: point }
    }
}

/// Ascending intervals that do not touch.
#[derive(Clone, Debug)]
pub(super) struct ValueSet(Vec<Interval>);

impl FromIterator<Interval> for ValueSet {
    fn from_iter<I: IntoIterator<Item = Interval>>(intervals: I) -> ValueSet {
        let mut sorted: Vec<Interval> = intervals.into_iter().collect();
        sorted.sort_unstable();
        let mut joined: Vec<Interval> = Vec::new();
        for next in sorted {
            match joined.last_mut() {
                Some(last) if next.low <= last.high + 1 => last.high = last.high.max(next.high),
                _ => joined.push(next),
            }
        }
        ValueSet(joined)
    }
}

impl ValueSet {
    pub fn without(&self, other: &ValueSet) -> ValueSet {
        let mut left = Vec::new();
        for &Interval { mut low, high } in &self.0 {
            let first_hole = other.0.partition_point(|hole| hole.high < low);
            for hole in other.0[first_hole..].iter().take_while(|hole| hole.low <= high) {
                if low < hole.low {
                    left.push(Interval { low, high: hole.low - 1 });
                }
                low = hole.high + 1;
            }
            if low <= high {
                left.push(Interval { low, high });
            }
        }
        ValueSet(left)
    }

    pub fn digest(&self, tag: &str) -> u64 {
        self.0.iter().fold(Digest::new(tag), |digest, part| digest.number(part.low).number(part.high)).finish()
    }
}

//! A number for each bin, in as few bytes as the largest of them needs.

use std::ops::Range;

use super::positions::Span;
use crate::pack::{PackError, Reader, Writer, ensure};

/// The widest numbers take `1 << WIDEST` bytes.
const WIDEST: u8 = 3;

/// Runs `$body` with `$number` as the column's type of number and `$size` as its bytes.
macro_rules! by_width {
    ($column:expr, |$number:ident, $size:ident| $body:expr) => {
        match $column.width {
            0 => by_width!(u8, $number, $size, $body),
            1 => by_width!(u16, $number, $size, $body),
            2 => by_width!(u32, $number, $size, $body),
            _ => by_width!(u64, $number, $size, $body),
        }
    };
    ($type:ty, $number:ident, $size:ident, $body:expr) => {{
        type $number = $type;
        const $size: usize = size_of::<$type>();
        $body
    }};
}

/// Numbers beyond the end are zero. Most counts fit a byte or two, which is what lets a million bins
/// have a row for each template.
#[derive(Clone, Debug, Default)]
pub(crate) struct Column {
    /// The numbers, each with its least byte first.
    bytes: Vec<u8>,
    /// Each number takes `1 << width` bytes.
    width: u8,
}

// The casts are needless only for the widest type.
#[allow(clippy::unnecessary_cast)]
impl Column {
    pub fn len(&self) -> usize {
        self.bytes.len() >> self.width
    }

    pub fn memory_bytes(&self) -> usize {
        self.bytes.len()
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> u64 {
        by_width!(self, |Number, SIZE| {
            self.bytes.as_chunks::<SIZE>().0.get(at).map_or(0, |&bytes| Number::from_le_bytes(bytes) as u64)
        })
    }

    #[inline(always)]
    pub fn set(&mut self, at: usize, value: u64) {
        by_width!(self, |Number, SIZE| match self.bytes.as_chunks_mut::<SIZE>().0.get_mut(at) {
            Some(bytes) if value <= Number::MAX as u64 => *bytes = (value as Number).to_le_bytes(),
            _ => self.grow_and_set(at, value),
        })
    }

    /// Returns the number as it was before.
    #[inline(always)]
    pub fn add(&mut self, at: usize, more: u64) -> u64 {
        let before = self.get(at);
        self.set(at, before.saturating_add(more));
        before
    }

    /// Returns what is left.
    pub fn subtract(&mut self, at: usize, less: u64) -> u64 {
        let left = self.get(at).saturating_sub(less);
        self.set(at, left);
        left
    }

    /// Adds one to every number in `range`.
    pub fn increment(&mut self, range: Range<usize>) {
        self.lengthen(range.end);
        let is_full = by_width!(self, |Number, SIZE| {
            let numbers = &self.bytes.as_chunks::<SIZE>().0[range.clone()];
            numbers.iter().map(|&bytes| Number::from_le_bytes(bytes)).fold(0, Number::max) == Number::MAX
        });
        if is_full {
            self.widen(WIDEST.min(self.width + 1));
        }
        by_width!(self, |Number, SIZE| for bytes in &mut self.bytes.as_chunks_mut::<SIZE>().0[range] {
            *bytes = Number::from_le_bytes(*bytes).saturating_add(1).to_le_bytes();
        })
    }

    /// Adds a span of `other`'s numbers to ours.
    pub fn add_span(&mut self, other: &Column, span: Span) {
        let span = span.within(other.len());
        if self.try_append(other, span) {
            return;
        }
        for (from, to) in span.pairs() {
            self.add(to, other.get(from));
        }
    }

    /// Copies a span of `other` whole, if it lands beyond our end and needs no widening.
    pub fn try_append(&mut self, other: &Column, span: Span) -> bool {
        let span = span.within(other.len());
        if span.len == 0 {
            return true;
        }
        if span.targets().start < self.len() || self.width > other.width {
            return false;
        }
        self.widen(other.width);
        self.lengthen(span.targets().start);
        let sources = span.sources();
        self.bytes.extend_from_slice(&other.bytes[sources.start << other.width..sources.end << other.width]);
        true
    }

    /// Makes room for `len` numbers at once.
    pub fn lengthen(&mut self, len: usize) {
        if len > self.len() {
            self.bytes.resize(len << self.width, 0);
        }
    }

    #[cold]
    fn grow_and_set(&mut self, at: usize, value: u64) {
        if value == 0 {
            return;
        }
        let bytes = value.ilog2() / u8::BITS + 1;
        self.widen(bytes.next_power_of_two().ilog2() as u8);
        self.lengthen(at + 1);
        self.set(at, value);
    }

    fn widen(&mut self, width: u8) {
        if width <= self.width {
            return;
        }
        let mut wider = Column { bytes: vec![0; self.len() << width], width };
        for at in 0..self.len() {
            wider.set(at, self.get(at));
        }
        *self = wider;
    }

    pub fn write(&self, writer: &mut Writer) {
        writer.byte(self.width);
        writer.block(&self.bytes);
    }

    pub fn read(reader: &mut Reader<'_>, most_numbers: usize) -> Result<Column, PackError> {
        let width = reader.byte()?;
        ensure(width <= WIDEST, "a column is too wide")?;
        let bytes = reader.block(most_numbers.saturating_mul(1 << width))?.into_owned();
        ensure(bytes.len().is_multiple_of(1 << width), "a column ends within a number")?;
        Ok(Column { bytes, width })
    }
}

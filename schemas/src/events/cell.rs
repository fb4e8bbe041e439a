use std::borrow::Cow;

use foldhash::HashMap;

/// How to read a [`Cell`]'s bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(u8)]
pub enum CellKind {
    /// A `u64`.
    Unsigned,
    /// An `i64` below zero.
    Negative,
    /// Up to eight bytes of text, little-endian and padded with zeros.
    ShortText,
    /// The hash of a longer text, which [`Texts`] spells out.
    LongText,
    #[default]
    Empty,
}

/// One value of one event. Equal values are equal cells in every run and in every rule file, so
/// comparing two never needs a lookup.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cell {
    pub kind: CellKind,
    pub bits: u64,
}

impl Cell {
    pub const EMPTY: Cell = Cell { kind: CellKind::Empty, bits: 0 };

    /// A number if `bytes` spell one in decimal or `0x` hex within 64 bits, and text otherwise.
    pub fn parse(bytes: &[u8]) -> Cell {
        let bytes = bytes.trim_ascii();
        parse_integer(bytes).and_then(Cell::from_integer).unwrap_or_else(|| Cell::text(bytes))
    }

    fn text(bytes: &[u8]) -> Cell {
        if bytes.is_empty() {
            Cell::EMPTY
        } else if bytes.len() <= 8 && !bytes.contains(&0) {
            let bits = bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
            Cell { kind: CellKind::ShortText, bits }
        } else {
            Cell { kind: CellKind::LongText, bits: xxhash_rust::xxh3::xxh3_64(bytes) }
        }
    }

    /// `None` outside the `i64` and `u64` ranges.
    #[inline]
    pub fn from_integer(value: i128) -> Option<Cell> {
        u64::try_from(value).map(Cell::from).or_else(|_| i64::try_from(value).map(Cell::from)).ok()
    }

    #[inline]
    pub fn integer(self) -> Option<i128> {
        match self.kind {
            CellKind::Unsigned => Some(self.bits.into()),
            CellKind::Negative => Some((self.bits as i64).into()),
            _ => None,
        }
    }

    pub fn is_text(self) -> bool {
        matches!(self.kind, CellKind::ShortText | CellKind::LongText)
    }

    /// Folds this cell into the hash of a key. The high bits are the well-mixed ones.
    #[inline]
    pub fn mix_into(self, hash: u64) -> u64 {
        let product = u128::from(hash ^ self.bits ^ 0x2545_f491_4f6c_dd1d) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    }
}

impl From<u64> for Cell {
    #[inline]
    fn from(bits: u64) -> Cell {
        Cell { kind: CellKind::Unsigned, bits }
    }
}

impl From<i64> for Cell {
    #[inline]
    fn from(value: i64) -> Cell {
        let kind = if value < 0 { CellKind::Negative } else { CellKind::Unsigned };
        Cell { kind, bits: value as u64 }
    }
}

fn parse_integer(bytes: &[u8]) -> Option<i128> {
    let (sign, unsigned) = match bytes {
        [b'-', rest @ ..] => (-1, rest),
        [b'+', rest @ ..] => (1, rest),
        _ => (1, bytes),
    };
    let (radix, digits) = match unsigned {
        [b'0', b'x' | b'X', rest @ ..] => (16, rest),
        _ => (10, unsigned),
    };
    if digits.is_empty() {
        return None;
    }
    let magnitude = digits.iter().try_fold(0u64, |value, &byte| {
        value.checked_mul(radix.into())?.checked_add(char::from(byte).to_digit(radix)?.into())
    })?;
    Some(sign * i128::from(magnitude))
}

/// The spellings of a run's long text values.
#[derive(Clone, Debug, Default)]
pub struct Texts {
    spellings: HashMap<u64, Box<[u8]>>,
    bytes: usize,
}

impl Texts {
    /// Records how `cell` is spelt. Returns false if that would make more than `limit` spellings.
    pub fn remember(&mut self, cell: Cell, bytes: &[u8], limit: usize) -> bool {
        if cell.kind != CellKind::LongText || self.spellings.contains_key(&cell.bits) {
            return true;
        }
        let room = self.spellings.len() < limit;
        if room {
            self.spellings.insert(cell.bits, bytes.trim_ascii().into());
            self.bytes += bytes.len();
        }
        room
    }

    pub fn memory_bytes(&self) -> usize {
        self.bytes + self.spellings.capacity() * size_of::<(u64, Box<[u8]>)>()
    }

    /// Numbers come out in decimal, and a long text that was not remembered as an ellipsis.
    pub fn spell(&self, cell: Cell) -> Cow<'_, str> {
        match cell.kind {
            CellKind::Unsigned => cell.bits.to_string().into(),
            CellKind::Negative => (cell.bits as i64).to_string().into(),
            CellKind::ShortText => {
                let length = 8 - cell.bits.leading_zeros() as usize / 8;
                String::from_utf8_lossy(&cell.bits.to_le_bytes()[..length]).into_owned().into()
            }
            CellKind::LongText => {
                self.spellings.get(&cell.bits).map_or("…".into(), |bytes| String::from_utf8_lossy(bytes))
            }
            CellKind::Empty => "".into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_span_both_64_bit_ranges_without_wrapping() {
        let integer = |text: &str| Cell::parse(text.as_bytes()).integer();
        assert_eq!(integer("0xffffffffffffffff"), Some(u64::MAX.into()));
        assert_eq!(integer("-9223372036854775808"), Some(i64::MIN.into()));
        assert_eq!(integer(" 0X1f "), Some(31));
        assert_eq!(integer("-0"), Some(0));
        assert_ne!(Cell::parse(b"-1"), Cell::parse(b"0xffffffffffffffff"));
        for text in ["18446744073709551616", "-9223372036854775809", "0x", "1.5", "-"] {
            assert!(Cell::parse(text.as_bytes()).is_text(), "{text}");
        }
    }

    #[test]
    fn text_of_any_length_is_spelt_back() {
        let mut texts = Texts::default();
        for text in ["", "X", "exactly8", "nine_long", "größe"] {
            let cell = Cell::parse(text.as_bytes());
            assert!(texts.remember(cell, text.as_bytes(), 1));
            assert_eq!(texts.spell(cell), text);
        }
        assert!(!texts.remember(Cell::parse(b"one too many"), b"one too many", 1));
    }
}

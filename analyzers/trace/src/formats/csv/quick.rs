//! [`Cell::parse`] for the common shapes, eight bytes at a time. Each function takes the text and a
//! field's place in it, and gives `None` for any other shape.

use tracewright_schemas::events::{Cell, CellKind};

use super::numbers::{BUS_DIGITS, Seen};

const ONES: u64 = 0x0101_0101_0101_0101;

#[inline(always)]
fn word_at(text: &[u8], at: usize) -> Option<u64> {
    Some(u64::from_le_bytes(text.get(at..at + 8)?.try_into().ok()?))
}

#[inline(always)]
pub(super) fn short_decimal(text: &[u8], from: usize, to: usize) -> Option<Cell> {
    let length = Some(to - from).filter(|length| (1..=8).contains(length))?;
    Some(decimal(word_at(text, from)?, length)?.into())
}

/// Up to eight bytes of ASCII that start with a letter.
#[inline(always)]
pub(super) fn short_word(text: &[u8], from: usize, to: usize) -> Option<Cell> {
    let unused = 64 - 8 * Some(to - from).filter(|length| (1..=8).contains(length))?;
    let last_on_top = word_at(text, from)? << unused;
    let bits = last_on_top >> unused;
    let is_plain = bits as u8 >= b'A' && bits & (ONES * 0x80) == 0 && last_on_top >> 56 > u64::from(b' ');
    is_plain.then_some(Cell { kind: CellKind::ShortText, bits })
}

/// An empty field, a short word, or an unsigned number of up to 16 digits.
#[inline(always)]
pub(super) fn quick_cell(text: &[u8], from: usize, to: usize) -> Option<Cell> {
    let (word, length) = (word_at(text, from)?, to - from);
    let value = match length {
        0 => return Some(Cell::EMPTY),
        _ if word as u8 >= b'A' => return short_word(text, from, to),
        _ if word as u16 == u16::from_le_bytes(*b"0x") => match length {
            3..=10 => hex(word_at(text, from + 2)?, length - 2)?,
            11..=18 => hex(word_at(text, from + 2)?, length - 10)? << 32 | hex(word_at(text, to - 8)?, 8)?,
            _ => return None,
        },
        1..=8 => decimal(word, length)?,
        9..=16 => decimal(word, length - 8)? * 100_000_000 + decimal(word_at(text, to - 8)?, 8)?,
        _ => return None,
    };
    Some(value.into())
}

/// Up to 16 hex digits without a prefix, or an empty field.
#[inline(always)]
pub(super) fn bare_hex(text: &[u8], from: usize, to: usize) -> Option<Cell> {
    let value = match to - from {
        0 => return Some(Cell::EMPTY),
        length @ 1..=8 => hex(word_at(text, from)?, length)?,
        length @ 9..=16 => hex(word_at(text, from)?, length - 8)? << 32 | hex(word_at(text, to - 8)?, 8)?,
        _ => return None,
    };
    Some(value.into())
}

/// An empty field, or an unsigned number in a spelling that its column has had before.
#[inline(always)]
pub(super) fn familiar_number(text: &[u8], from: usize, to: usize, seen: Seen) -> Option<Cell> {
    let cell = quick_cell(text, from, to)?;
    let is_familiar = match cell.kind {
        CellKind::Unsigned if text[from + 1] == b'x' => seen.explicit,
        CellKind::Unsigned if cell.bits < 10 => {
            (seen.digit || seen.digits) && (seen.padded_digit || to - from < BUS_DIGITS)
        }
        CellKind::Unsigned => seen.digits,
        kind => kind == CellKind::Empty,
    };
    is_familiar.then_some(cell)
}

#[inline(never)]
pub(super) fn any_cell(text: &[u8], from: usize, to: usize) -> Cell {
    quick_cell(text, from, to).unwrap_or_else(|| Cell::parse(&text[from..to]))
}

/// The value of the first `digits` bytes of `word`, summed in pairs, then fours, then eights.
#[inline(always)]
fn decimal(word: u64, digits: usize) -> Option<u64> {
    let values = (word ^ (ONES * 0x30)) << (64 - 8 * digits);
    if (values | values.wrapping_add(ONES * 0x76)) & (ONES * 0x80) != 0 {
        return None;
    }
    let pairs = (values.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    Some(fours.wrapping_mul(10_000 << 32 | 1) >> 32)
}

#[inline(always)]
fn hex(word: u64, digits: usize) -> Option<u64> {
    let padded = ((word ^ (ONES * 0x30)) << (64 - 8 * digits)) ^ (ONES * 0x30);
    // Adding 0x80 - n to a seven-bit byte sets its top bit if the byte is n or more.
    let within = |bytes: u64, low: u8, high: u8| {
        bytes.wrapping_add(ONES * u64::from(0x80 - low)) & !bytes.wrapping_add(ONES * u64::from(0x7f - high))
    };
    let letters = within(padded | (ONES * 0x20), b'a', b'f') & (ONES * 0x80);
    if (within(padded, b'0', b'9') | letters) & !padded & (ONES * 0x80) != ONES * 0x80 {
        return None;
    }
    let values = (padded & (ONES * 0x0f)) + (letters >> 7) * 9;
    let pairs = (values.wrapping_mul(16 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(256 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    Some(fours.wrapping_mul(65_536 << 32 | 1) >> 32)
}

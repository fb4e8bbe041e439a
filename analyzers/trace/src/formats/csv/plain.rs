//! The fast path: rows with the right number of fields, a plain cycle and no quotes.
//!
//! One vector pass finds every separator. Each column is then converted in a loop of its own,
//! eight bytes at a time, where the branches predict well because a column's cells look alike.

use tracewright_schemas::events::{Cell, CellKind, Field};
use wide::u8x16;

use super::header::Table;
use crate::run::Run;

/// Text examined at once, sized to stay in the first-level cache.
const BLOCK_BYTES: usize = 12 << 10;
const ONES: u64 = 0x0101_0101_0101_0101;

#[derive(Default)]
pub(super) struct PlainRows {
    /// The offsets of the delimiters, newlines, quotes and NULs in the scanned text, from `next` on.
    marks: Vec<u32>,
    next: usize,
    /// The text up to here has been scanned, for this delimiter.
    scanned: usize,
    delimiter: u8,
}

impl PlainRows {
    pub fn forget_text(&mut self) {
        self.marks.clear();
        (self.next, self.scanned) = (0, 0);
    }

    /// Reads plain rows from `position`, a line's start, and returns where the first other begins.
    pub fn read(&mut self, text: &[u8], mut position: usize, table: &Table, run: &mut Run) -> usize {
        if self.delimiter != table.delimiter || self.scanned <= position {
            self.forget_text();
            (self.delimiter, self.scanned) = (table.delimiter, position);
        }
        let width = table.layout.fields.len();
        self.next += self.marks[self.next..].iter().take_while(|&&mark| (mark as usize) < position).count();
        while text.len() <= u32::MAX as usize {
            let marks = &self.marks[self.next..];
            let rows = read_times(text, position, marks, table, run);
            if rows > 0 {
                let marks = &marks[..rows * width];
                read_columns(text, position, marks, table, run);
                position = marks[marks.len() - 1] as usize + 1;
                self.next += marks.len();
            }
            if self.marks.len() - self.next >= width || self.scanned == text.len() {
                break;
            }
            self.scan_block(text);
        }
        position
    }

    fn scan_block(&mut self, text: &[u8]) {
        self.marks.drain(..std::mem::take(&mut self.next));
        let block = &text[self.scanned..text.len().min(self.scanned + BLOCK_BYTES)];
        let (chunks, rest) = block.as_chunks::<64>();
        let mut padded = [b'_'; 64];
        padded[..rest.len()].copy_from_slice(rest);
        let wanted = [self.delimiter, b'\n', b'"', 0].map(u8x16::splat);
        for (chunk, offset) in chunks.iter().chain([&padded]).zip((self.scanned as u32..).step_by(64)) {
            let mut found = 0;
            for (lane, bytes) in chunk.as_chunks::<16>().0.iter().enumerate() {
                let [a, b, c, d] = wanted.map(|byte| u8x16::from_array(*bytes).simd_eq(byte));
                found |= u64::from((a | b | c | d).to_bitmask()) << (16 * lane);
            }
            self.marks.extend((0..found.count_ones()).map(|_| {
                let bit = found.trailing_zeros();
                found &= found - 1;
                offset + bit
            }));
        }
        self.scanned += block.len();
    }
}

/// Appends the time and line of each leading plain row, and returns how many there are.
fn read_times(text: &[u8], mut start: usize, marks: &[u32], table: &Table, run: &mut Run) -> usize {
    let first_line = run.line + 1;
    let batch = run.batch();
    let before = batch.len();
    let width = table.layout.fields.len();
    for row in marks.chunks_exact(width) {
        let (delimiters, end) = (&row[..width - 1], row[width - 1] as usize);
        let shaped = text[end] == b'\n' && delimiters.iter().all(|&mark| text[mark as usize] == table.delimiter);
        if !shaped || (text[start] <= b'#' && text[start..end].trim_ascii_start().starts_with(b"#")) {
            break;
        }
        let from = table.time.checked_sub(1).map_or(start, |previous| row[previous] as usize + 1);
        let to = row[table.time] as usize;
        let time = match quick_cell(text, from, to) {
            Some(Cell { kind: CellKind::Unsigned, bits }) => i64::try_from(bits).ok(),
            _ => Cell::parse(&text[from..to]).integer().and_then(|time| i64::try_from(time).ok()),
        };
        let Some(time) = time else { break };
        batch.times.push(time);
        start = end + 1;
    }
    let rows = batch.len() - before;
    batch.lines.extend(first_line..first_line + rows as u64);
    rows
}

fn read_columns(text: &[u8], start: usize, marks: &[u32], table: &Table, run: &mut Run) {
    let width = table.layout.fields.len();
    let (line_before, rows) = (run.line, marks.len() / width);
    for (position, &(_, field)) in table.layout.fields.iter().enumerate() {
        let Field::Column(index) = field else { continue };
        let mut column = std::mem::take(&mut run.batch().columns[index]);
        let before = column.bits.len();
        column.bits.resize(before + rows, 0);
        column.kinds.resize(before + rows, CellKind::Empty);
        let mut row_start = start;
        let slots = column.bits[before..].iter_mut().zip(&mut column.kinds[before..]);
        for (number, (row, (bits, kind))) in marks.chunks_exact(width).zip(slots).enumerate() {
            let from = if position == 0 { row_start } else { row[position - 1] as usize + 1 };
            let to = row[position] as usize;
            let cell = quick_cell(text, from, to).unwrap_or_else(|| {
                run.line = line_before + 1 + number as u64;
                run.cell(index, &text[from..to])
            });
            (*bits, *kind) = (cell.bits, cell.kind);
            row_start = row[width - 1] as usize + 1;
        }
        run.batch().columns[index] = column;
    }
    run.line = line_before + rows as u64;
}

/// [`Cell::parse`] for the common shapes: short words, and unsigned numbers of up to 16 digits.
#[inline(always)]
fn quick_cell(text: &[u8], from: usize, to: usize) -> Option<Cell> {
    let word_at = |at: usize| Some(u64::from_le_bytes(*text.get(at..)?.first_chunk()?));
    let (word, length) = (word_at(from)?, to - from);
    if length == 0 {
        return Some(Cell::EMPTY);
    }
    if (word as u8).wrapping_sub(b'A') <= b'z' - b'A' {
        if length > 8 {
            return None;
        }
        let bits = word & (u64::MAX >> (64 - 8 * length));
        let is_plain = bits & (ONES * 0x80) == 0 && bits >> (8 * length - 8) > u64::from(b' ');
        return is_plain.then_some(Cell { kind: CellKind::ShortText, bits });
    }
    let value = if word as u16 == u16::from_le_bytes(*b"0x") {
        match length {
            3..=10 => hex(word_at(from + 2)?, length - 2)?,
            11..=18 => hex(word_at(from + 2)?, length - 10)? << 32 | hex(word_at(to - 8)?, 8)?,
            _ => return None,
        }
    } else {
        match length {
            1..=8 => decimal(word, length)?,
            9..=16 => decimal(word, length - 8)? * 100_000_000 + decimal(word_at(to - 8)?, 8)?,
            _ => return None,
        }
    };
    Some(value.into())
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

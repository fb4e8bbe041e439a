//! The fast path: rows with the right number of fields, a plain cycle and no quotes.
//!
//! One vector pass finds every separator. Each column is then converted in a loop of its own, where the
//! branches predict well because a column's cells look alike.

use tracewright_schemas::events::{Cell, CellKind};
use wide::u8x16;

use super::numbers::Quick;
use super::quick::{any_cell, bare_hex, familiar_number, quick_cell, short_decimal, short_word};
use super::table::{Source, Table};
use crate::run::Run;

/// Text examined at once, sized to stay in the first-level cache.
const BLOCK_BYTES: usize = 12 << 10;

#[derive(Default)]
pub(super) struct PlainRows {
    /// From `next` to `end`: where the next row starts, then the offset just after each delimiter, newline,
    /// quote and NUL of the scanned text. So a field lies between two neighbours.
    bounds: Vec<u32>,
    next: usize,
    end: usize,
    /// The text up to here has been scanned, for this delimiter.
    scanned: usize,
    delimiter: u8,
}

impl PlainRows {
    pub fn forget_text(&mut self) {
        self.scanned = 0;
    }

    /// Reads plain rows from `position`, a line's start, and returns where the first other begins.
    pub fn read(&mut self, text: &[u8], position: usize, table: &mut Table, run: &mut Run) -> usize {
        if text.len() > u32::MAX as usize {
            return position;
        }
        if self.delimiter != table.delimiter || self.scanned <= position {
            self.bounds.resize(self.bounds.len().max(1), 0);
            (self.bounds[0], self.next, self.end) = (position as u32, 0, 1);
            (self.delimiter, self.scanned) = (table.delimiter, position);
        }
        let width = table.width;
        self.next += self.bounds[self.next..self.end].iter().take_while(|&&bound| (bound as usize) < position).count();
        loop {
            let bounds = &self.bounds[self.next..self.end];
            let rows = read_times(text, &bounds[..=shaped_rows(text, bounds, table) * width], table, run);
            if rows > 0 {
                read_columns(text, &bounds[..=rows * width], table, run);
                self.next += rows * width;
            }
            if self.end - self.next > width || self.scanned == text.len() {
                return self.bounds[self.next] as usize;
            }
            self.scan_block(text);
        }
    }

    #[inline(never)]
    fn scan_block(&mut self, text: &[u8]) {
        self.bounds.copy_within(self.next..self.end, 0);
        let mut end = self.end - std::mem::take(&mut self.next);
        let block = &text[self.scanned..text.len().min(self.scanned + BLOCK_BYTES)];
        let (chunks, rest) = block.as_chunks::<64>();
        let mut padded = [b'_'; 64];
        padded[..rest.len()].copy_from_slice(rest);
        let (wanted, mut after) = ([self.delimiter, b'\n', b'"', 0].map(u8x16::splat), self.scanned as u32 + 1);
        for chunks in [chunks, &[padded]] {
            for chunk in chunks {
                let mut found = 0;
                for (lane, bytes) in chunk.as_chunks::<16>().0.iter().enumerate() {
                    let [a, b, c, d] = wanted.map(|byte| u8x16::from_array(*bytes).simd_eq(byte));
                    found |= u64::from((a | b | c | d).to_bitmask()) << (16 * lane);
                }
                if self.bounds.len() < end + 64 {
                    self.bounds.resize(end + 512, 0);
                }
                let count = found.count_ones() as usize;
                // Writing whole groups, and some bounds too many, spares a branch that could not be predicted.
                for group in &mut self.bounds[end..][..64].as_chunks_mut::<8>().0[..count.div_ceil(8)] {
                    for bound in group {
                        *bound = after.wrapping_add((found | 1 << 63).trailing_zeros());
                        found &= found.wrapping_sub(1);
                    }
                }
                end += count;
                after = after.wrapping_add(64);
            }
        }
        (self.end, self.scanned) = (end, self.scanned + block.len());
    }
}

/// How many leading rows have just their delimiters and their newline, and are no comments.
#[inline(never)]
fn shaped_rows(text: &[u8], bounds: &[u32], table: &Table) -> usize {
    let (width, mut start, mut rows) = (table.width, bounds[0] as usize, 0);
    while let Some(&end) = bounds.get((rows + 1) * width) {
        let end = end as usize;
        if text[end - 1] != b'\n' || text[start] <= b'#' && text[start..end].trim_ascii_start().starts_with(b"#") {
            break;
        }
        (start, rows) = (end, rows + 1);
    }
    // Counting the delimiters is much quicker than looking at each.
    if memchr::memchr_iter(table.delimiter, &text[bounds[0] as usize..start]).count() == rows * (width - 1) {
        return rows;
    }
    let is_delimited = |row: &&[u32]| row[..width - 1].iter().all(|&end| text[end as usize - 1] == table.delimiter);
    bounds[1..=rows * width].chunks_exact(width).take_while(is_delimited).count()
}

/// Appends the time and line of each leading row that has a time, and returns how many there are.
#[inline(never)]
fn read_times(text: &[u8], bounds: &[u32], table: &Table, run: &mut Run) -> usize {
    let (first_line, width, batch) = (run.line + 1, table.width, run.batch());
    let (before, mut rows) = (batch.len(), 0);
    batch.times.resize(before + (bounds.len() - 1) / width, 0);
    for (slot, at) in batch.times[before..].iter_mut().zip((table.time..).step_by(width)) {
        let (from, to) = (bounds[at] as usize, bounds[at + 1] as usize - 1);
        let unusual = || any_cell(text, from, to).integer().and_then(|time| i64::try_from(time).ok());
        let Some(time) = short_decimal(text, from, to).map(|time| time.bits as i64).or_else(unusual) else { break };
        (*slot, rows) = (time, rows + 1);
    }
    batch.times.truncate(before + rows);
    batch.lines.extend(first_line..first_line + rows as u64);
    rows
}

fn read_columns(text: &[u8], bounds: &[u32], table: &mut Table, run: &mut Run) {
    let width = table.width;
    let (line_before, rows) = (run.line, (bounds.len() - 1) / width);
    for Source { position, column: index, numbers } in &mut table.sources {
        let mut column = std::mem::take(&mut run.batch().columns[*index]);
        let before = column.bits.len();
        column.bits.resize(before + rows, 0);
        column.kinds.resize(before + rows, CellKind::Empty);
        let (bits, kinds) = (&mut column.bits[before..], &mut column.kinds[before..]);
        let mut cells = Cells { text, bounds: &bounds[*position..], width, bits, kinds, done: 0 };
        cells.fill_usual(numbers.quick());
        while cells.done < rows {
            let row = cells.done;
            let (from, to) = (cells.bounds[row * width] as usize, cells.bounds[row * width + 1] as usize - 1);
            run.line = line_before + 1 + row as u64;
            let cell = numbers.read(&text[from..to], *index, run);
            cells.bits[row] = cell.bits;
            cells.kinds[row] = cell.kind;
            cells.done += 1;
            cells.fill_any(numbers.quick());
        }
        run.batch().columns[*index] = column;
    }
    run.line = line_before + rows as u64;
    table.complete_rows(run);
}

/// One column of some rows, on its way from text to cells.
struct Cells<'a> {
    text: &'a [u8],
    /// From the column's first field on.
    bounds: &'a [u32],
    width: usize,
    bits: &'a mut [u64],
    kinds: &'a mut [CellKind],
    done: usize,
}

impl Cells<'_> {
    /// Most columns keep to one shape, and a loop that knows only that is the quickest.
    fn fill_usual(&mut self, quick: Quick) {
        match quick {
            Quick::All => {
                self.fill(short_decimal);
                self.fill(short_word);
            }
            Quick::Numbers(seen) if seen.digits => self.fill(short_decimal),
            _ => {}
        }
        self.fill_any(quick);
    }

    fn fill_any(&mut self, quick: Quick) {
        match quick {
            Quick::All => self.fill(quick_cell),
            Quick::Numbers(seen) => self.fill(|text, from, to| familiar_number(text, from, to, seen)),
            Quick::Hex => self.fill(bare_hex),
            Quick::None => {}
        }
    }

    /// Goes on until `convert` fails.
    #[inline(never)]
    fn fill(&mut self, convert: impl Fn(&[u8], usize, usize) -> Option<Cell>) {
        let (text, bounds, width, mut at) = (self.text, self.bounds, self.width, self.done * self.width);
        for (bits, kind) in self.bits[self.done..].iter_mut().zip(&mut self.kinds[self.done..]) {
            let Some(&[from, after]) = bounds.get(at..at + 2) else { break };
            let Some(cell) = convert(text, from as usize, after as usize - 1) else { break };
            (*bits, *kind, at) = (cell.bits, cell.kind, at + width);
        }
        self.done = at / width;
    }
}

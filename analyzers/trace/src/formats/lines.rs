//! Cuts text into lines. Those of pipeline logs are so short that one search for many newlines pays.

use wide::u8x16;

const BLOCK_BYTES: usize = u64::BITS as usize;

/// The lines of `text`, which ends in a newline, without their padding.
pub(super) fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    Lines { text, start: 0, block: 0, newlines: newlines_in(text) }
}

struct Lines<'a> {
    text: &'a [u8],
    /// Where the next line starts.
    start: usize,
    /// Where the present block starts, and a bit for each of its newlines that is still to come.
    block: usize,
    newlines: u64,
}

/// Of the first block of `text`.
#[inline]
fn newlines_in(text: &[u8]) -> u64 {
    let Some(block) = text.first_chunk::<BLOCK_BYTES>() else {
        return text.iter().rev().fold(0, |found, &byte| found << 1 | u64::from(byte == b'\n'));
    };
    let in_lane = |lane: &[u8; 16]| u64::from(u8x16::from_array(*lane).simd_eq(u8x16::splat(b'\n')).to_bitmask());
    block.as_chunks().0.iter().rev().fold(0, |found, lane| found << 16 | in_lane(lane))
}

impl<'a> Iterator for Lines<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        while self.newlines == 0 {
            self.block += BLOCK_BYTES;
            self.newlines = newlines_in(self.text.get(self.block..)?);
        }
        let end = self.block + self.newlines.trailing_zeros() as usize;
        self.newlines &= self.newlines - 1;
        let start = std::mem::replace(&mut self.start, end + 1);
        Some(self.text[start..end].trim_ascii())
    }
}

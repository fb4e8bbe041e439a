//! One part's counts: the number of bins, a block with a bit for each, and then the counts that are
//! not zero. Those take a block for each byte of the widest, since high bytes compress far better apart.

use super::{Form, PackError, Reader, Writer, ensure};
use crate::bits::{Bits, WORD_BITS};

const WORD_BYTES: usize = size_of::<u64>();

/// Packs the counts of one part of a run, in its model's order.
pub fn pack_counts(counts: &[u64]) -> Vec<u8> {
    let mut bitmap = Vec::with_capacity(counts.len().div_ceil(WORD_BITS) * WORD_BYTES);
    let mut hits = vec![0; counts.len()];
    let mut hit_bins = 0;
    for chunk in counts.chunks(WORD_BITS) {
        let mut word = 0u64;
        // No branch here, since which bins a run hits is unpredictable.
        for (bit, &count) in chunk.iter().enumerate() {
            word |= u64::from(count > 0) << bit;
            hits[hit_bins] = count;
            hit_bins += usize::from(count > 0);
        }
        bitmap.extend(word.to_le_bytes());
    }
    hits.truncate(hit_bins);
    let used_bits = u64::BITS - hits.iter().fold(0, |all, count| all | count).leading_zeros();
    let width = used_bits.div_ceil(u8::BITS);

    let mut writer = Writer::start(Form::Counts);
    writer.size(counts.len());
    writer.block(&bitmap);
    writer.byte(width as u8);
    for byte in 0..width {
        let plane: Vec<u8> = hits.iter().map(|count| (count >> (byte * u8::BITS)) as u8).collect();
        writer.block(&plane);
    }
    writer.finish()
}

/// Reads what [`pack_counts`] wrote for a model of `bins` bins.
pub fn unpack_counts(bytes: &[u8], bins: usize) -> Result<Vec<u64>, PackError> {
    PackedCounts::open(bytes, bins)?.counts()
}

/// Counts of which only the bitmap has been read.
pub(crate) struct PackedCounts<'a> {
    pub hit: Bits,
    bins: usize,
    rest: Reader<'a>,
}

impl<'a> PackedCounts<'a> {
    pub fn open(bytes: &'a [u8], bins: usize) -> Result<PackedCounts<'a>, PackError> {
        let mut reader = Reader::open(Form::Counts, bytes)?;
        let found = reader.number()?;
        if found != bins as u64 {
            return Err(PackError::WrongBins { found, expected: bins as u64 });
        }
        let bitmap_bytes = bins.div_ceil(WORD_BITS) * WORD_BYTES;
        let bitmap = reader.block(bitmap_bytes)?;
        ensure(bitmap.len() == bitmap_bytes, "its bitmap is too short")?;
        let hit = Bits { words: bitmap.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).collect() };
        let is_within = (bins..bins.next_multiple_of(WORD_BITS)).all(|spare| !hit.contains(spare));
        ensure(is_within, "it hits a bin beyond the last")?;
        Ok(PackedCounts { hit, bins, rest: reader })
    }

    /// One count a bin.
    pub fn counts(&self) -> Result<Vec<u64>, PackError> {
        let mut reader = self.rest.clone();
        let width = u32::from(reader.byte()?);
        ensure(width as usize <= WORD_BYTES, "its counts are too wide")?;
        let mut hits = vec![0u64; self.hit.count()];
        for byte in 0..width {
            let plane = reader.block(hits.len())?;
            ensure(plane.len() == hits.len(), "it has too few counts")?;
            for (count, &part) in hits.iter_mut().zip(plane.iter()) {
                *count |= u64::from(part) << (byte * u8::BITS);
            }
        }
        reader.finish()?;
        ensure(!hits.contains(&0), "a bin that was hit has no count")?;
        let mut counts = vec![0; self.bins];
        for (position, count) in self.hit.iter().zip(hits) {
            counts[position] = count;
        }
        Ok(counts)
    }
}

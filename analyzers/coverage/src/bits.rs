//! A set of bin positions.

pub(crate) const WORD_BITS: usize = u64::BITS as usize;

/// One bit a position. Positions beyond the end are not in the set.
#[derive(Clone, Debug, Default)]
pub(crate) struct Bits {
    pub words: Vec<u64>,
}

impl Bits {
    /// An empty set with room for `positions`.
    pub fn new(positions: usize) -> Bits {
        Bits { words: vec![0; positions.div_ceil(WORD_BITS)] }
    }

    pub fn from_fn(positions: usize, mut is_in: impl FnMut(usize) -> bool) -> Bits {
        let mut bits = Bits::new(positions);
        for position in 0..positions {
            bits.words[position / WORD_BITS] |= u64::from(is_in(position)) << (position % WORD_BITS);
        }
        bits
    }

    #[inline]
    pub fn contains(&self, position: usize) -> bool {
        self.word(position / WORD_BITS) >> (position % WORD_BITS) & 1 == 1
    }

    #[inline]
    pub fn insert(&mut self, position: usize) {
        if self.words.len() <= position / WORD_BITS {
            self.words.resize(position / WORD_BITS + 1, 0);
        }
        self.words[position / WORD_BITS] |= 1 << (position % WORD_BITS);
    }

    pub fn remove(&mut self, position: usize) {
        if let Some(word) = self.words.get_mut(position / WORD_BITS) {
            *word &= !(1 << (position % WORD_BITS));
        }
    }

    pub fn count(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.words.iter().all(|&word| word == 0)
    }

    pub fn count_common(&self, other: &Bits) -> usize {
        self.words.iter().zip(&other.words).map(|(ours, theirs)| (ours & theirs).count_ones() as usize).sum()
    }

    /// Keeps only the positions that `other` has too.
    pub fn intersect(&mut self, other: &Bits) {
        self.words.truncate(other.words.len());
        for (ours, theirs) in self.words.iter_mut().zip(&other.words) {
            *ours &= theirs;
        }
    }

    /// The positions, ascending.
    pub fn iter(&self) -> impl Iterator<Item = usize> + '_ {
        self.words.iter().enumerate().flat_map(|(at, &word)| set_bits(at, word))
    }

    /// The positions that both sets have, ascending.
    pub fn common<'a>(&'a self, other: &'a Bits) -> impl Iterator<Item = usize> + 'a {
        self.words.iter().zip(&other.words).enumerate().flat_map(|(at, (ours, theirs))| set_bits(at, ours & theirs))
    }

    /// Adds what `other` has in `from..from + len`, moved to start at `to`. There must be room.
    pub fn insert_span(&mut self, to: usize, other: &Bits, from: usize, len: usize) {
        let mut done = 0;
        while done < len {
            let target = to + done;
            let taken = (WORD_BITS - target % WORD_BITS).min(len - done);
            let mask = u64::MAX >> (WORD_BITS - taken);
            self.words[target / WORD_BITS] |= (other.word_from(from + done) & mask) << (target % WORD_BITS);
            done += taken;
        }
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&self.words[..])
    }

    #[inline]
    fn word(&self, at: usize) -> u64 {
        self.words.get(at).copied().unwrap_or(0)
    }

    /// A word's worth of bits that starts at any position.
    fn word_from(&self, position: usize) -> u64 {
        let at = position / WORD_BITS;
        let pair = u128::from(self.word(at)) | u128::from(self.word(at + 1)) << WORD_BITS;
        (pair >> (position % WORD_BITS)) as u64
    }
}

/// The positions set in word number `at`.
fn set_bits(at: usize, mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        if word == 0 {
            return None;
        }
        let bit = word.trailing_zeros() as usize;
        word &= word - 1;
        Some(at * WORD_BITS + bit)
    })
}

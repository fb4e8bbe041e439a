//! Sets of the window's rows, a bit for each.

use std::ops::Range;

pub(super) const WORD_ROWS: usize = u64::BITS as usize;

/// The rows of the whole window that pass a test. Bits beyond the last row mean nothing.
#[derive(Clone, Debug, Default)]
pub(super) struct Mask {
    pub words: Vec<u64>,
}

impl Mask {
    #[inline]
    pub fn has(&self, row: usize) -> bool {
        self.words[row / WORD_ROWS] >> (row % WORD_ROWS) & 1 == 1
    }

    #[inline]
    pub fn last_before(&self, end: usize) -> Option<usize> {
        let last = end.checked_sub(1)?;
        let mut position = last / WORD_ROWS;
        let mut word = self.words[position] & u64::MAX >> (WORD_ROWS - 1 - last % WORD_ROWS);
        while word == 0 {
            position = position.checked_sub(1)?;
            word = self.words[position];
        }
        Some(position * WORD_ROWS + word.ilog2() as usize)
    }

    /// The bits that come in after the last row are set.
    pub fn drop_oldest(&mut self, rows: usize) {
        self.words.drain(..rows / WORD_ROWS);
        let shift = rows % WORD_ROWS;
        let mut next = u64::MAX;
        for word in self.words.iter_mut().rev().filter(|_| shift > 0) {
            let shifted = *word >> shift | next << (WORD_ROWS - shift);
            next = std::mem::replace(word, shifted);
        }
    }

    pub fn within(&self, rows: Range<usize>) -> RowSet {
        let first_word = rows.start / WORD_ROWS;
        if rows.is_empty() {
            return RowSet { first_word, words: Vec::new() };
        }
        let mut words = self.words[first_word..rows.end.div_ceil(WORD_ROWS)].to_vec();
        let last = words.len() - 1;
        words[0] &= u64::MAX << (rows.start % WORD_ROWS);
        words[last] &= u64::MAX >> (rows.end.wrapping_neg() % WORD_ROWS);
        RowSet { first_word, words }
    }

    #[inline]
    pub fn rows_in(&self, rows: Range<usize>) -> impl Iterator<Item = usize> {
        let first_word = rows.start / WORD_ROWS;
        let words = self.words.get(first_word..rows.end.div_ceil(WORD_ROWS)).unwrap_or_default();
        let mut ones = Ones::new(words, first_word);
        ones.word &= u64::MAX << (rows.start % WORD_ROWS);
        ones.take_while(move |&row| row < rows.end)
    }
}

/// Some rows of one stretch of the window. Sets that are combined must be of the same stretch.
#[derive(Clone, Debug, Default)]
pub(super) struct RowSet {
    first_word: usize,
    words: Vec<u64>,
}

impl RowSet {
    /// An empty set of the same stretch.
    pub fn emptied(&self) -> RowSet {
        RowSet { first_word: self.first_word, words: vec![0; self.words.len()] }
    }

    pub fn is_empty(&self) -> bool {
        self.words.iter().all(|&word| word == 0)
    }

    #[inline]
    pub fn has(&self, row: usize) -> bool {
        let word = self.words.get((row / WORD_ROWS).wrapping_sub(self.first_word));
        word.is_some_and(|word| word >> (row % WORD_ROWS) & 1 == 1)
    }

    pub fn len(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
    }

    #[inline]
    pub fn rows(&self) -> Ones<'_> {
        Ones::new(&self.words, self.first_word)
    }

    /// The first row and the last.
    pub fn ends(&self) -> Option<[usize; 2]> {
        let last = self.words.iter().rposition(|&word| word != 0)?;
        let last_row = (self.first_word + last) * WORD_ROWS + self.words[last].ilog2() as usize;
        Some([self.rows().next()?, last_row])
    }

    #[inline]
    pub fn insert_if(&mut self, row: usize, belongs: bool) {
        self.words[row / WORD_ROWS - self.first_word] |= u64::from(belongs) << (row % WORD_ROWS);
    }

    /// The rows that pass `test`, which gets them in order.
    #[inline]
    pub fn filtered(&self, mut test: impl FnMut(usize) -> bool) -> RowSet {
        let mut kept = self.emptied();
        for (position, (&word, passed)) in self.words.iter().zip(&mut kept.words).enumerate() {
            let first_row = (self.first_word + position) * WORD_ROWS;
            let mut left = word;
            while left != 0 {
                let bit = left.trailing_zeros() as usize;
                *passed |= u64::from(test(first_row + bit)) << bit;
                left &= left - 1;
            }
        }
        kept
    }

    pub fn masked(&self, mask: &Mask) -> RowSet {
        let tests = mask.words.get(self.first_word..).unwrap_or_default();
        let words = self.words.iter().zip(tests).map(|(word, test)| word & test).collect();
        RowSet { first_word: self.first_word, words }
    }

    pub fn without(&self, other: &RowSet) -> RowSet {
        let words = self.words.iter().zip(&other.words).map(|(word, other)| word & !other).collect();
        RowSet { first_word: self.first_word, words }
    }

    pub fn add(&mut self, other: &RowSet) {
        for (word, other) in self.words.iter_mut().zip(&other.words) {
            *word |= other;
        }
    }

    pub fn remove(&mut self, other: &RowSet) {
        for (word, other) in self.words.iter_mut().zip(&other.words) {
            *word &= !other;
        }
    }

    pub fn keep(&mut self, other: &RowSet) {
        for (word, other) in self.words.iter_mut().zip(&other.words) {
            *word &= other;
        }
    }
}

/// The rows whose bits are set, in order.
pub(super) struct Ones<'a> {
    /// What is left of the present word, and the row of its lowest bit.
    word: u64,
    first_row: usize,
    later: std::slice::Iter<'a, u64>,
}

impl<'a> Ones<'a> {
    #[inline]
    fn new(words: &'a [u64], first_word: usize) -> Ones<'a> {
        let mut later = words.iter();
        Ones { word: later.next().copied().unwrap_or(0), first_row: first_word * WORD_ROWS, later }
    }
}

impl Iterator for Ones<'_> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        while self.word == 0 {
            self.word = *self.later.next()?;
            self.first_row += WORD_ROWS;
        }
        let row = self.first_row + self.word.trailing_zeros() as usize;
        self.word &= self.word - 1;
        Some(row)
    }
}

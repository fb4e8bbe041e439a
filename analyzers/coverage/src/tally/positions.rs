//! Where the bins of one list are in another.

use std::ops::Range;

/// Bins that are neighbours in both lists.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub from: u32,
    pub to: u32,
    pub len: u32,
}

impl Span {
    pub fn sources(self) -> Range<usize> {
        self.from as usize..self.from as usize + self.len as usize
    }

    pub fn targets(self) -> Range<usize> {
        self.to as usize..self.to as usize + self.len as usize
    }

    pub fn pairs(self) -> impl Iterator<Item = (usize, usize)> {
        self.sources().zip(self.targets())
    }

    /// The part that comes from the first `sources` bins.
    pub fn within(self, sources: usize) -> Span {
        Span { len: (self.len as usize).min(sources.saturating_sub(self.from as usize)) as u32, ..self }
    }
}

/// A model's bins nearly always stand together, so one span usually says it all. A bin in no span
/// has no place in the other list.
#[derive(Clone, Debug, Default)]
pub(crate) struct Positions {
    pub spans: Vec<Span>,
}

impl Positions {
    /// Leaves each of `len` bins where it is.
    pub fn unchanged(len: usize) -> Positions {
        Positions { spans: vec![Span { from: 0, to: 0, len: len as u32 }] }
    }

    pub fn push(&mut self, from: usize, to: usize) {
        match self.spans.last_mut() {
            Some(last) if last.sources().end == from && last.targets().end == to => last.len += 1,
            _ => self.spans.push(Span { from: from as u32, to: to as u32, len: 1 }),
        }
    }

    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.spans.iter().flat_map(|span| span.pairs())
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&self.spans[..])
    }
}

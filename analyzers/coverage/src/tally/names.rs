//! The names of a tally's bins, which stay inside the shared models wherever that saves memory.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use indexmap::IndexMap;
use tracewright_schemas::coverage::Model;

use super::column::Column;
use crate::pack::{PackError, Reader, Writer, ensure, pack_model, unpack_own_model};

/// The names of a smaller model are packed with the copied ones, not as a model of their own.
const LEAST_PACKED_MODEL_BINS: usize = 256;
/// Guards only against a damaged length.
const MOST_COPIED_BYTES: usize = u32::MAX as usize;

/// Names taken out of models that were not worth keeping.
#[derive(Debug, Default)]
pub(crate) struct Copies {
    text: String,
    ends: Column,
    definitions: Column,
    len: usize,
}

impl Copies {
    pub fn push(&mut self, name: &str, definition: Option<u64>) {
        self.text.push_str(name);
        self.ends.set(self.len, self.text.len() as u64);
        self.definitions.set(self.len, definition.unwrap_or(0));
        self.len += 1;
    }

    pub fn into_source(mut self) -> Source {
        self.text.shrink_to_fit();
        Source::Copies(Arc::new(self))
    }

    fn range(&self, index: usize) -> Range<usize> {
        let start = index.checked_sub(1).map_or(0, |before| self.ends.get(before));
        start as usize..self.ends.get(index) as usize
    }

    fn write(&self, writer: &mut Writer) {
        // Lengths compress, which ends would not.
        let mut lengths = Column::default();
        lengths.lengthen(self.len);
        for index in 0..self.len {
            lengths.set(index, self.range(index).len() as u64);
        }
        writer.block(self.text.as_bytes());
        lengths.write(writer);
        self.definitions.write(writer);
    }

    fn read(reader: &mut Reader<'_>) -> Result<Copies, PackError> {
        let text = reader.block(MOST_COPIED_BYTES)?.into_owned();
        let text = String::from_utf8(text).map_err(|_| PackError::Damaged("a name is not UTF-8"))?;
        // Every name takes some text, but for the few that are empty.
        let lengths = Column::read(reader, text.len() + crate::MOST_BINS)?;
        let mut ends = Column::default();
        let mut end = 0u64;
        for index in 0..lengths.len() {
            end = end.saturating_add(lengths.get(index));
            ensure(text.is_char_boundary(end as usize), "a name ends in the wrong place")?;
            ends.set(index, end);
        }
        Ok(Copies { text, ends, definitions: Column::read(reader, lengths.len())?, len: lengths.len() })
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Source {
    Model(Arc<Model>),
    Copies(Arc<Copies>),
}

impl Source {
    fn len(&self) -> usize {
        match self {
            Source::Model(model) => model.bins().len(),
            Source::Copies(copies) => copies.len,
        }
    }

    fn address(&self) -> usize {
        match self {
            Source::Model(model) => Arc::as_ptr(model).addr(),
            Source::Copies(copies) => Arc::as_ptr(copies).addr(),
        }
    }
}

/// Where one bin's name and definition are.
#[derive(Clone, Copy)]
pub(crate) struct Name<'a> {
    pub source: &'a Source,
    pub index: usize,
    /// Whether the source's definition is part of the bin.
    pub is_declared: bool,
}

impl<'a> Name<'a> {
    #[inline]
    pub fn text(self) -> &'a str {
        match self.source {
            Source::Model(model) => &model.bins()[self.index].name,
            Source::Copies(copies) => &copies.text[copies.range(self.index)],
        }
    }

    pub fn definition(self) -> Option<u64> {
        match self.source {
            _ if !self.is_declared => None,
            Source::Model(model) => Some(model.definitions()?[self.index]),
            Source::Copies(copies) => Some(copies.definitions.get(self.index)),
        }
    }
}

/// Bins that are neighbours both here and in their source.
#[derive(Clone, Debug)]
struct Stretch {
    source: Source,
    position: u32,
    index: u32,
    len: u32,
    is_declared: bool,
}

impl Stretch {
    fn name(&self, offset: usize) -> Name<'_> {
        Name { source: &self.source, index: self.index as usize + offset, is_declared: self.is_declared }
    }

    fn names(&self) -> impl Iterator<Item = Name<'_>> {
        (0..self.len as usize).map(|offset| self.name(offset))
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    stretches: Vec<Stretch>,
    stretch_of: Column,
    len: usize,
}

impl Names {
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn get(&self, position: usize) -> Name<'_> {
        let stretch = &self.stretches[self.stretch_of.get(position) as usize];
        stretch.name(position - stretch.position as usize)
    }

    pub fn push(&mut self, name: Name<'_>) {
        let continues = |last: &Stretch| {
            last.source.address() == name.source.address()
                && (last.index + last.len) as usize == name.index
                && last.is_declared == name.is_declared
        };
        match self.stretches.last_mut() {
            Some(last) if continues(last) => last.len += 1,
            _ => self.stretches.push(Stretch {
                source: name.source.clone(),
                position: self.len as u32,
                index: name.index as u32,
                len: 1,
                is_declared: name.is_declared,
            }),
        }
        self.stretch_of.set(self.len, self.stretches.len() as u64 - 1);
        self.len += 1;
    }

    pub fn forget_definitions(&mut self) {
        for stretch in &mut self.stretches {
            stretch.is_declared = false;
        }
    }

    /// Lets go of each source of which the names from `first` on use half or less.
    pub fn release_little_used(&mut self, first: usize) {
        let first = self.stretches.partition_point(|stretch| (stretch.position as usize) < first);
        let mut used: HashMap<usize, usize> = HashMap::default();
        for stretch in &self.stretches[first..] {
            *used.entry(stretch.source.address()).or_default() += stretch.len as usize;
        }
        self.copy_out(first, |source| 2 * used[&source.address()] <= source.len());
    }

    /// Lets go of a model that nobody else has a use for.
    pub fn release_model(&mut self, id: u128) {
        self.copy_out(0, |source| matches!(source, Source::Model(model) if model.id() == id));
    }

    /// Copies the names of the unwanted sources, from stretch number `first` on. No position changes.
    fn copy_out(&mut self, first: usize, is_unwanted: impl Fn(&Source) -> bool) {
        let Some(skipped) = self.stretches[first..].iter().position(|stretch| is_unwanted(&stretch.source)) else {
            return;
        };
        let stretches = self.stretches.split_off(first + skipped);
        let mut copies = Copies::default();
        for name in stretches.iter().filter(|stretch| is_unwanted(&stretch.source)).flat_map(Stretch::names) {
            copies.push(name.text(), name.definition());
        }
        let source = copies.into_source();
        let mut index = 0;
        self.len = stretches[0].position as usize;
        for stretch in &stretches {
            let is_copied = is_unwanted(&stretch.source);
            for name in stretch.names() {
                self.push(if is_copied { Name { source: &source, index, ..name } } else { name });
                index += usize::from(is_copied);
            }
        }
    }

    /// Without the shared models.
    pub fn memory_bytes(&self) -> usize {
        let mut copied: HashMap<usize, usize> = HashMap::default();
        for stretch in &self.stretches {
            if let Source::Copies(copies) = &stretch.source {
                let bytes = copies.text.len() + copies.ends.memory_bytes() + copies.definitions.memory_bytes();
                copied.insert(stretch.source.address(), size_of::<Copies>() + bytes);
            }
        }
        size_of_val(&self.stretches[..]) + self.stretch_of.memory_bytes() + copied.values().sum::<usize>()
    }

    /// Writes the copied names, the models and the stretches. Source 0 is the copied names.
    pub fn write(&self, writer: &mut Writer) {
        let mut models: IndexMap<u128, &Arc<Model>> = IndexMap::new();
        let mut copies = Copies::default();
        let mut stretches = Writer::default();
        for stretch in &self.stretches {
            match &stretch.source {
                Source::Model(model) if model.bins().len() >= LEAST_PACKED_MODEL_BINS => {
                    let (number, _) = models.insert_full(model.id(), model);
                    stretches.size(number + 1);
                    stretches.number(stretch.index.into());
                }
                _ => {
                    stretches.size(0);
                    stretches.size(copies.len);
                    for name in stretch.names() {
                        copies.push(name.text(), name.definition());
                    }
                }
            }
            stretches.number(stretch.len.into());
            stretches.flag(stretch.is_declared);
        }
        copies.write(writer);
        writer.size(models.len());
        for model in models.values() {
            writer.bytes(&pack_model(model));
        }
        writer.block(&stretches.written);
    }

    pub fn read(reader: &mut Reader<'_>) -> Result<Names, PackError> {
        let mut sources = vec![Copies::read(reader)?.into_source()];
        for _ in 0..reader.size()? {
            sources.push(Source::Model(unpack_own_model(reader.bytes()?)?));
        }
        // A name serves a few bins at most: one declared, one not, and one sparse.
        let most_names = sources.iter().map(Source::len).sum::<usize>().saturating_mul(3);
        let stretches = reader.block(most_names.saturating_mul(size_of::<Stretch>()))?;
        let mut stretches = Reader::new(&stretches);
        let mut names = Names::default();
        while !stretches.is_empty() {
            let source = sources.get(stretches.size()?).ok_or(PackError::Damaged("a name has no source"))?;
            let first = stretches.size()?;
            let len = stretches.size()?;
            let is_declared = stretches.flag()?;
            ensure(first.saturating_add(len) <= source.len(), "a name is beyond its source")?;
            ensure(names.len + len <= most_names, "it has more bins than names")?;
            for index in first..first + len {
                names.push(Name { source, index, is_declared });
            }
        }
        Ok(names)
    }
}

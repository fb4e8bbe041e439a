//! The runs that saw one design under one revision label.

use std::borrow::Cow;
use std::sync::Arc;

use super::design::Design;
use super::stamp::Stamp;
use super::totals::Totals;
use crate::pack::{PackError, Reader, Writer};

#[derive(Clone)]
pub(super) enum Contents {
    Open(Box<Totals>),
    Shelved(Arc<[u8]>),
}

#[derive(Clone)]
pub(super) struct Edition {
    pub revision: Option<String>,
    pub designs: Vec<Arc<Design>>,
    pub runs: u64,
    pub first: Stamp,
    pub last: Stamp,
    /// The earliest time in its runs' labels. A run from before that was counted elsewhere.
    pub earliest: u64,
    pub has_declared: bool,
    pub contents: Contents,
    /// The keys of the editions whose designs cannot be current together with this one's.
    pub rivals: Vec<u64>,
    pub is_current: bool,
}

impl Edition {
    /// An edition that is about to get its first run.
    pub fn new(revision: Option<&str>, designs: Vec<Arc<Design>>, stamp: Stamp) -> Edition {
        Edition {
            revision: revision.map(String::from),
            designs,
            runs: 0,
            first: stamp,
            last: stamp,
            earliest: u64::MAX,
            has_declared: false,
            contents: Contents::Open(Box::default()),
            rivals: Vec::new(),
            is_current: false,
        }
    }

    /// `None` while it is shelved, which a current edition never is.
    pub fn totals(&self) -> Option<&Totals> {
        match &self.contents {
            Contents::Open(totals) => Some(totals),
            Contents::Shelved(_) => None,
        }
    }

    /// Lets `change` work on the totals, off the shelf.
    pub fn update(&mut self, change: impl FnOnce(&mut Totals)) {
        if let Contents::Shelved(_) = self.contents {
            self.contents = Contents::Open(Box::new(self.read_totals().into_owned()));
        }
        if let Contents::Open(totals) = &mut self.contents {
            change(totals);
            self.runs = totals.tally.runs;
            self.has_declared = !totals.declared.is_empty();
        }
    }

    fn read_totals(&self) -> Cow<'_, Totals> {
        match &self.contents {
            Contents::Open(totals) => Cow::Borrowed(totals),
            // We packed these bytes and a checksum has guarded them since, so only memory can run out.
            // The edition is then forgotten, as it would have been in time.
            Contents::Shelved(bytes) => Cow::Owned(Totals::unpack(bytes).unwrap_or_default()),
        }
    }

    pub fn shelve(&mut self) {
        if let Some(totals) = self.totals() {
            self.contents = Contents::Shelved(totals.pack().into());
        }
    }

    /// Adds the runs of `other`, which arrived after `arrivals` others.
    pub fn merge(&mut self, other: &Edition, arrivals: u64) {
        self.first = self.first.min(other.first.after(arrivals));
        self.last = self.last.max(other.last.after(arrivals));
        self.earliest = self.earliest.min(other.earliest);
        self.update(|totals| totals.merge(&other.read_totals(), arrivals));
    }

    pub fn memory_bytes(&self) -> usize {
        let contents = match &self.contents {
            Contents::Open(totals) => size_of::<Totals>() + totals.tally.memory_bytes(),
            Contents::Shelved(bytes) => bytes.len(),
        };
        size_of::<Edition>() + contents + self.designs.iter().map(|design| design.memory_bytes()).sum::<usize>()
    }

    pub fn write(&self, writer: &mut Writer) {
        writer.optional_text(self.revision.as_deref());
        writer.size(self.designs.len());
        for design in &self.designs {
            design.write(writer);
        }
        writer.number(self.runs);
        self.first.write(writer);
        self.last.write(writer);
        writer.number(self.earliest);
        writer.flag(self.has_declared);
        match &self.contents {
            Contents::Open(totals) => writer.bytes(&totals.pack()),
            Contents::Shelved(bytes) => writer.bytes(bytes),
        }
    }

    /// Gives the edition shelved.
    pub fn read(reader: &mut Reader<'_>) -> Result<Edition, PackError> {
        let revision = reader.optional_text()?.map(String::from);
        let mut designs = Vec::new();
        for _ in 0..reader.size()? {
            designs.push(Arc::new(Design::read(reader)?));
        }
        Ok(Edition {
            revision,
            designs,
            runs: reader.number()?,
            first: Stamp::read(reader)?,
            last: Stamp::read(reader)?,
            earliest: reader.number()?,
            has_declared: reader.flag()?,
            contents: Contents::Shelved(reader.bytes()?.into()),
            rivals: Vec::new(),
            is_current: false,
        })
    }
}

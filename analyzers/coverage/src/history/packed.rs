//! A history's binary form.

use super::edition::{Contents, Edition};
use super::stamp::Stamp;
use super::totals::Totals;
use super::{History, Revision};
use crate::pack::{Form, PackError, Reader, Writer, ensure};

impl History {
    /// The whole history, with the models that it refers to.
    pub fn pack(&self) -> Vec<u8> {
        let mut writer = Writer::start(Form::History);
        writer.number(self.arrivals);
        writer.number(self.forgotten_runs);
        writer.size(self.revisions.len());
        for (name, revision) in &self.revisions {
            writer.text(name);
            revision.first.write(&mut writer);
            writer.number(revision.runs);
        }
        writer.size(self.pooled.len());
        for (&key, &pool) in &self.pooled {
            writer.word(key);
            writer.word(pool);
        }
        writer.size(self.inherited.len());
        for &(key, until) in &self.inherited {
            writer.word(key);
            writer.number(until);
        }
        writer.size(self.editions.len());
        for (&key, edition) in &self.editions {
            writer.word(key);
            edition.write(&mut writer);
            // Finding rivals again would compare every pair of designs.
            writer.size(edition.rivals.len());
            for &rival in &edition.rivals {
                writer.word(rival);
            }
        }
        writer.finish()
    }

    /// Reads what [`History::pack`] wrote. Editions that are not current stay shelved.
    pub fn unpack(bytes: &[u8]) -> Result<History, PackError> {
        let mut reader = Reader::open(Form::History, bytes)?;
        let mut history =
            History { arrivals: reader.number()?, forgotten_runs: reader.number()?, ..History::default() };
        for _ in 0..reader.size()? {
            let name = reader.text()?;
            history
                .revisions
                .insert(name.into(), Revision { first: Stamp::read(&mut reader)?, runs: reader.number()? });
        }
        for _ in 0..reader.size()? {
            let key = reader.word()?;
            history.pooled.insert(key, reader.word()?);
        }
        for _ in 0..reader.size()? {
            history.inherited.push((reader.word()?, reader.number()?));
        }
        for _ in 0..reader.size()? {
            let key = reader.word()?;
            let mut edition = Edition::read(&mut reader)?;
            for _ in 0..reader.size()? {
                edition.rivals.push(reader.word()?);
            }
            let earlier = history.editions.insert(key, edition);
            ensure(earlier.is_none(), "an edition comes twice")?;
        }
        reader.finish()?;
        history.select();
        for edition in history.editions.values_mut().filter(|edition| edition.is_current) {
            if let Contents::Shelved(bytes) = &edition.contents {
                edition.contents = Contents::Open(Box::new(Totals::unpack(bytes)?));
            }
        }
        Ok(history)
    }
}

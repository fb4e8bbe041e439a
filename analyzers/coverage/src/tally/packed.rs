//! The binary form of an edition's tally.

use std::sync::Arc;

use super::{Catalog, Column, Identity, Row, Tally};
use crate::pack::{PackError, Reader, Writer};

impl Tally {
    pub(crate) fn write(&self, writer: &mut Writer) {
        self.catalog.write(writer);
        writer.number(self.runs);
        writer.number(self.last_time);
        for column in [&self.hits, &self.runs_hit, &self.first_run, &self.covering_run] {
            column.write(writer);
        }
        writer.size(self.times.len());
        for (&run, &time) in &self.times {
            writer.number(run);
            writer.number(time);
        }
        writer.size(self.templates.rows.len());
        for (name, row) in &self.templates.rows {
            writer.text(name);
            row.write(writer);
        }
        writer.size(self.warnings.len());
        for warning in &self.warnings {
            writer.text(warning);
        }
    }

    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Tally, PackError> {
        let mut tally = Tally::over(Arc::new(Catalog::read(reader, Identity::NameAndClass)?));
        let bins = tally.catalog.len();
        tally.runs = reader.number()?;
        tally.last_time = reader.number()?;
        for column in [&mut tally.hits, &mut tally.runs_hit, &mut tally.first_run, &mut tally.covering_run] {
            *column = Column::read(reader, bins)?;
        }
        for _ in 0..reader.size()? {
            let run = reader.number()?;
            tally.times.insert(run, reader.number()?);
        }
        for _ in 0..reader.size()? {
            let name = reader.text()?;
            tally.templates.rows.insert(name.into(), Row::read(reader, bins)?);
        }
        for _ in 0..reader.size()? {
            tally.warnings.push(reader.text()?.into());
        }
        Ok(tally)
    }

    /// Makes a plain tally fit to be an edition's. Its bins have no definitions.
    pub(crate) fn into_classified(mut self) -> Tally {
        let catalog = Arc::make_mut(&mut self.catalog);
        catalog.names.forget_definitions();
        catalog.identity = Identity::NameAndClass;
        self.positions.clear();
        self.revisions = Default::default();
        self
    }
}

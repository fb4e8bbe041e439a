//! The order of runs.

use crate::pack::{PackError, Reader, Writer};

/// Runs are ordered by when they ended, and ties by when they arrived.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Stamp {
    /// Nanoseconds since 1970.
    pub made_at: i64,
    pub arrival: u64,
}

impl Stamp {
    /// The stamp of a run that had arrived after this many others.
    pub fn after(self, arrivals: u64) -> Stamp {
        Stamp { arrival: self.arrival.saturating_add(arrivals), ..self }
    }

    pub fn write(self, writer: &mut Writer) {
        writer.word(self.made_at.cast_unsigned());
        writer.number(self.arrival);
    }

    pub fn read(reader: &mut Reader<'_>) -> Result<Stamp, PackError> {
        Ok(Stamp { made_at: reader.word()?.cast_signed(), arrival: reader.number()? })
    }
}

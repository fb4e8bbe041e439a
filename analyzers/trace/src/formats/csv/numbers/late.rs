//! Evidence of a column's radix that comes after the sample.

use tracewright_schemas::events::CellKind;

use super::{Numbers, Reading, Seen, Spelling};
use crate::run::Run;

/// A row of the run.
#[derive(Clone, Copy, Default)]
pub(super) struct Place {
    line: u64,
    earlier_events: u64,
}

impl Numbers {
    /// `text` is the first of its spelling.
    #[cold]
    pub(super) fn reconsider(&mut self, text: &[u8], spelling: Spelling, before: Seen, run: &mut Run) {
        let mut verdict = self.verdict();
        let Place { line, earlier_events } = self.first_in_doubt;
        let is_held = |run: &mut Run| run.reorder.must_hold(line..=run.line, run.earlier_events() + 1 - earlier_events);
        if verdict == Reading::Open && (spelling == Spelling::Digits || self.seen.padded_digit != before.padded_digit) {
            self.survey.add_digits(text, self.role, self.has_hex_name);
            // A padded zero is a hint, and not worth an error about rows that are gone.
            let may_decide =
                spelling == Spelling::Digits || before.digits && !before.explicit && self.is_revisable && is_held(run);
            if let Some(radix) = self.survey.radix(self.role).filter(|_| may_decide) {
                verdict = Reading::Radix(radix);
            }
        }
        self.reading = verdict;
        if !before.depends_on_radix() {
            self.first_in_doubt = Place { line: run.line, earlier_events: run.earlier_events() };
        }
        if verdict != Reading::Radix(16) || !before.depends_on_radix() {
            return;
        }
        // A cell does not tell whether it was written as 16 or as 0x10.
        let is_mixed = before.digits && before.explicit || before.hex_or_binary;
        if self.is_revisable && !is_mixed && is_held(run) {
            self.revise_before = Some((run.line, before));
        } else {
            self.report_late_hex(text, run);
        }
    }

    /// Call it once the rows that were read are whole.
    #[inline]
    pub fn revise(&mut self, column: usize, run: &mut Run) {
        let Some((line, seen)) = self.revise_before.take() else { return };
        for row in 0..run.batch().len() {
            let cell = run.batch().columns[column].get(row);
            let is_stale = cell.kind == CellKind::ShortText || cell.kind == CellKind::Unsigned && seen.digits;
            if run.batch().lines[row] >= line || !is_stale || self.kept.contains(&cell) {
                continue;
            }
            let text = run.texts.spell(cell).into_owned();
            let cell = self.read(text.as_bytes(), column, run);
            let cells = &mut run.batch().columns[column];
            cells.kinds[row] = cell.kind;
            cells.bits[row] = cell.bits;
        }
    }
}

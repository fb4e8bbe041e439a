//! Totals in the store: a saved copy of each, and the replay of the changes since.

use tracewright_coverage::History;

use super::Totals;
use crate::{Result, Store, codec};

/// The key of all runs' totals, or of one regression's. The runs with no regression are in the one with no name.
fn key_of(regression: Option<&str>) -> String {
    regression.map_or("all".into(), |name| format!("of:{name}"))
}

impl Store {
    fn saved_totals(&self, regression: Option<&str>) -> Result<Option<Totals>> {
        let query = "SELECT figures, coverage, left_out FROM totals WHERE key = ?";
        let rows: Vec<(Vec<u8>, Vec<u8>, Vec<u8>)> = self.rows(query, [key_of(regression)], |row| row.try_into())?;
        let Some((figures, coverage, left_out)) = rows.first() else { return Ok(None) };
        Ok(Some(Totals {
            coverage: History::unpack(coverage)?,
            left_out: History::unpack(left_out)?,
            ..codec::unpack(figures)?
        }))
    }

    /// The number of the last change that all saved totals have.
    pub(crate) fn last_saved_change(&self) -> Result<i64> {
        Ok(self.value("SELECT last_change FROM totals WHERE key = ?", [key_of(None)])?.unwrap_or(0))
    }

    /// The totals of one regression, or of all runs, as they stand.
    pub(crate) fn totals(&self, regression: Option<&str>) -> Result<Totals> {
        self.transaction(|| {
            let mut saved = self.saved_totals(regression)?;
            // Until some run has a regression, the totals of those that have none are not saved a second time.
            if saved.is_none() && regression == Some("") {
                saved = self.saved_totals(None)?;
            }
            let mut totals = saved.unwrap_or_default();
            let since = self.last_saved_change()?;
            let last = self.last_change()?;
            let scope = if regression.is_some() { "regression = ?2" } else { "?2 IS NULL" };
            let removed =
                format!("INDEXED BY removed_runs WHERE removed_at > ?1 AND id <= ?1 AND kept <= 2 AND {scope}");
            self.visit_runs(&removed, (since, regression), true, |old| {
                totals.remove(&old, last);
                Ok(())
            })?;
            let added = format!("WHERE id > ?1 AND removed_at IS NULL AND +kept <= 2 AND {scope} ORDER BY id");
            self.visit_runs(&added, (since, regression), true, |new| {
                totals.add(&new);
                Ok(())
            })?;
            totals.last_change = last;
            Ok(totals)
        })
    }

    /// The regressions that have changed since the totals were saved.
    pub(super) fn changed_regressions(&self) -> Result<Vec<String>> {
        let query = "SELECT regression FROM runs NOT INDEXED WHERE id > ?1
                     UNION SELECT regression FROM runs INDEXED BY removed_runs WHERE removed_at > ?1";
        self.rows(query, [self.last_saved_change()?], |row| row.get(0))
    }

    pub(super) fn has_saved_totals(&self, regression: &str) -> Result<bool> {
        Ok(self.value::<i64>("SELECT last_change FROM totals WHERE key = ?", [key_of(Some(regression))])?.is_some())
    }

    /// The totals of all runs must be saved after those of the regressions, and in the same transaction.
    pub(crate) fn save_totals(&self, regression: Option<&str>, totals: &Totals) -> Result<()> {
        let row = (
            key_of(regression),
            totals.last_change,
            codec::pack(totals)?,
            totals.coverage.pack(),
            totals.left_out.pack(),
        );
        self.execute("INSERT OR REPLACE INTO totals VALUES (?, ?, ?, ?, ?)", row)
    }

    pub(super) fn delete_totals(&self, regression: &str) -> Result<()> {
        self.execute("DELETE FROM totals WHERE key = ?", [key_of(Some(regression))])
    }
}

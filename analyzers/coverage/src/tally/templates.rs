//! The table of templates, which stays bounded by pooling the least used.

use indexmap::IndexMap;

use super::RunLabel;
use super::positions::Positions;
use super::row::Row;
use super::run::PlacedRun;

const MOST_TEMPLATES: usize = 1000;
/// The most pairs of a template and a bin.
pub(crate) const MOST_CELLS: usize = 10_000_000;
/// However many bins there are: the pool, a real template and a newcomer.
const LEAST_TEMPLATES: usize = 3;
/// Bins that are first hit after this many examples go without one.
const MOST_EXAMPLES: usize = 100_000;
const POOLED: &str = "(other)";
const NO_TEMPLATE: &str = "(none)";

/// How many rows fit in `cells`, the pool among them.
pub(crate) fn most_rows(cells: usize, bins: usize) -> usize {
    (cells / bins.max(1)).clamp(LEAST_TEMPLATES, MOST_TEMPLATES)
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Templates {
    /// The oldest first.
    pub rows: IndexMap<String, Row>,
}

impl Templates {
    pub fn add(&mut self, label: &RunLabel, run: &PlacedRun, most_rows: usize) {
        let name = label.template.as_deref().unwrap_or(NO_TEMPLATE);
        let room = self.room_for_examples();
        self.row_named(name).add(label, run, room);
        while self.rows.len() > most_rows {
            let others = self.rows.iter().enumerate().filter(|(_, (other, _))| *other != name && *other != POOLED);
            let Some((least_used, _)) = others.min_by_key(|(_, (_, row))| row.runs) else { break };
            self.move_row(least_used, POOLED);
        }
    }

    /// A run may be in the pool although its template has a row again, and nothing records which.
    /// So what the likelier row lacks is taken from another, which keeps each bin's sums exact.
    pub fn remove(&mut self, label: &RunLabel, run: &PlacedRun) {
        let own = self.rows.get_index_of(label.template.as_deref().unwrap_or(NO_TEMPLATE));
        let pool = self.rows.get_index_of(POOLED);
        let own = own.filter(|&own| pool.is_none() || self.rows[own].may_hold(label, run));
        let fallback = self.rows.len().checked_sub(1);
        let Some(likeliest) = own.or(pool).or(fallback) else { return };
        for (position, is_hit) in run.outcomes() {
            let mut rows = [likeliest].into_iter().chain(pool).chain(0..self.rows.len());
            if let Some(holder) = rows.find(|&row| self.rows[row].has(position, is_hit)) {
                self.rows[holder].take_back(position, is_hit);
            }
        }
        let row = &mut self.rows[likeliest];
        row.runs = row.runs.saturating_sub(1);
        if row.runs == 0 {
            self.retire(likeliest);
        } else if row.examples.contains(label) {
            row.drop_unused_examples();
        }
    }

    /// Adds other tables, each with the positions that its bins have here.
    pub fn merge(&mut self, others: &[(&Templates, &Positions)], most_rows: usize) {
        // Choosing the survivors first spares making rows only to pool them.
        let mut runs: IndexMap<String, u64> = IndexMap::new();
        for table in [&*self].into_iter().chain(others.iter().map(|&(table, _)| table)) {
            for (name, row) in &table.rows {
                let sum = runs.entry(name.clone()).or_default();
                *sum = sum.saturating_add(row.runs);
            }
        }
        if runs.len() > most_rows {
            runs.shift_remove(POOLED);
            runs.sort_by(|_, ours, _, theirs| ours.cmp(theirs));
            runs = runs.split_off(runs.len() - (most_rows - 1));
        }
        while let Some(loser) = self.rows.keys().position(|name| name != POOLED && !runs.contains_key(name)) {
            self.move_row(loser, POOLED);
        }
        let mut room = self.room_for_examples();
        for (table, positions) in others {
            for (name, theirs) in &table.rows {
                let ours = self.row_named(if runs.contains_key(name) { name } else { POOLED });
                let examples_before = ours.examples.len();
                ours.merge(theirs, positions, room);
                room = room.saturating_sub(ours.examples.len() - examples_before);
            }
        }
    }

    fn row_named(&mut self, name: &str) -> &mut Row {
        let at = self.rows.get_index_of(name).unwrap_or_else(|| self.rows.insert_full(name.into(), Row::default()).0);
        &mut self.rows[at]
    }

    fn room_for_examples(&self) -> usize {
        MOST_EXAMPLES.saturating_sub(self.rows.values().map(|row| row.examples.len()).sum())
    }

    /// Drops a row that has no runs left. Counts that it still has belong to runs in another row.
    fn retire(&mut self, at: usize) {
        let listing = &self.rows[at].runs_listing;
        let has_counts = (0..listing.len()).any(|position| listing.get(position) > 0);
        let others = self.rows.keys().enumerate().filter(|&(other, _)| other != at);
        let heir = others.map(|(_, name)| name).max_by_key(|name| *name == POOLED).cloned();
        match heir {
            Some(heir) if has_counts => self.move_row(at, &heir),
            _ => drop(self.rows.shift_remove_index(at)),
        }
    }

    fn move_row(&mut self, at: usize, into: &str) {
        let Some((_, row)) = self.rows.shift_remove_index(at) else { return };
        let room = self.room_for_examples();
        self.row_named(into).merge(&row, &Positions::unchanged(row.runs_listing.len().max(row.runs_hit.len())), room);
    }
}

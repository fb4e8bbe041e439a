//! Keeps a history bounded: older editions are shelved and then forgotten, and current ones pooled.

use xxhash_rust::xxh3::xxh3_64;

use super::History;
use super::design::edition_key;
use super::edition::Edition;
use super::view::CachedView;

/// How many editions that are not current stay, in case their design comes back.
const MOST_SHELVED: usize = 8;
/// With more of them than this, they are shelved without waiting to be asked.
const MOST_OLDER: usize = 64;
const MOST_CURRENT: usize = 1024;
/// How many are pooled at a time, so that it seldom happens.
const POOLED_AT_ONCE: usize = 256;
const MOST_POOLED: usize = 100_000;
const MOST_REVISIONS: usize = 1000;

impl History {
    /// Keeps the editions that are not current only in packed form, and forgets all but the latest few
    /// of those. Forgotten runs still count in [`History::older_runs`].
    pub fn shelve(&mut self) {
        let older = self.oldest_first(|edition| !edition.is_current);
        for &key in &older[..older.len().saturating_sub(MOST_SHELVED)] {
            let runs = self.take_out(key).map_or(0, |edition| edition.runs);
            self.forgotten_runs = self.forgotten_runs.saturating_add(runs);
        }
        for edition in self.editions.values_mut().filter(|edition| !edition.is_current && edition.totals().is_some()) {
            edition.shelve();
            // The view may be the last to hold the edition's models.
            self.view = CachedView::default();
        }
    }

    pub(super) fn keep_within_limits(&mut self) {
        let current = self.editions.values().filter(|edition| edition.is_current).count();
        if self.editions.len() - current > MOST_OLDER {
            self.shelve();
        }
        if current > MOST_CURRENT {
            self.pool_oldest();
        }
        if self.revisions.len() > MOST_REVISIONS {
            self.revisions.sort_by(|_, a, _, b| b.first.cmp(&a.first));
            self.revisions.truncate(MOST_REVISIONS);
        }
    }

    /// Pools the current editions that have gone longest without a run. Their counts stay, but a pool
    /// has no design, so only a label can show that it is out of date.
    fn pool_oldest(&mut self) {
        let current = self.oldest_first(|edition| edition.is_current && !edition.designs.is_empty());
        for &key in &current[..current.len().saturating_sub(MOST_CURRENT - POOLED_AT_ONCE)] {
            let undesigned = edition_key(self.editions[&key].revision.as_deref(), &[]);
            self.move_to_pool(key, xxh3_64(&undesigned.to_le_bytes()));
        }
        self.pooled.drain(..self.pooled.len().saturating_sub(MOST_POOLED));
        self.select();
    }

    /// Counts an edition's runs, past and future, in a pool.
    pub(super) fn move_to_pool(&mut self, key: u64, pool: u64) {
        if let Some(edition) = self.take_out(key) {
            // What it had replaced must not come back for want of a rival.
            for rival in &edition.rivals {
                if self.editions.get(rival).is_some_and(|rival| !rival.is_current && rival.last < edition.last) {
                    let runs = self.take_out(*rival).map_or(0, |rival| rival.runs);
                    self.forgotten_runs = self.forgotten_runs.saturating_add(runs);
                }
            }
            let empty = || Edition::new(edition.revision.as_deref(), Vec::new(), edition.first);
            self.editions.entry(pool).or_insert_with(empty).merge(&edition, 0);
        }
        self.pooled.insert(key, pool);
    }

    fn oldest_first(&self, is_wanted: impl Fn(&Edition) -> bool) -> Vec<u64> {
        let mut wanted: Vec<(&u64, &Edition)> =
            self.editions.iter().filter(|(_, edition)| is_wanted(edition)).collect();
        wanted.sort_by_key(|(_, edition)| edition.last);
        wanted.into_iter().map(|(&key, _)| key).collect()
    }
}

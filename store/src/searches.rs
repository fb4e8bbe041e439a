//! Saved searches, and the results that have come since each was saved.

use serde::de::DeserializeOwned;

use crate::{Result, Store, codec};

/// Each edit of a search's config starts another, and only this many can be resumed.
const MOST_SEARCHES: i64 = 100;

/// A search's instance, and a trial's number.
pub type TrialKey = (String, u64);
/// The scores, or why the trial failed.
pub type TrialOutcome = Result<Vec<f64>, String>;
/// A trial's number, run and outcome.
type SavedTrial = (u64, Option<i64>, Option<TrialOutcome>);

/// A search as it stands between two rounds.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SavedSearch {
    /// A search with the same key resumes this one.
    pub key: String,
    pub instance: String,
    /// As JSON, as is `status`.
    pub state: String,
    pub status: String,
    /// Trials whose results the state includes.
    pub told: Vec<u64>,
}

/// The trial that a run's `# template:` names, by its name or its file's path.
pub fn trial_named(template: &str) -> Option<TrialKey> {
    let name = template.rsplit('/').next()?;
    let (instance, number) = name.split('.').next()?.strip_prefix("tw-")?.split_once('-')?;
    Some((instance.into(), number.parse().ok()?))
}

impl Store {
    /// `time` is in seconds since 1970.
    pub fn save_search(&self, search: &SavedSearch, time: u64) -> Result<()> {
        let state = codec::pack(&(&search.instance, &search.state))?;
        let row = (&search.key, state, &search.status, time as i64, &search.instance);
        self.execute("INSERT OR REPLACE INTO searches VALUES (?, ?, ?, ?, ?)", row)?;
        for &number in &search.told {
            self.execute("DELETE FROM trials WHERE instance = ? AND number = ?", (&search.instance, number as i64))?;
        }
        Ok(())
    }

    /// Without an outcome, the search has yet to look at the run.
    pub fn save_trial(
        &self,
        (instance, number): &TrialKey,
        run: Option<i64>,
        outcome: Option<&TrialOutcome>,
    ) -> Result<()> {
        let outcome = outcome.map(serde_json::to_string).transpose()?;
        self.execute("INSERT OR REPLACE INTO trials VALUES (?, ?, ?, ?)", (instance, *number as i64, run, outcome))
    }

    /// A saved search's instance and state.
    pub fn search(&self, key: &str) -> Result<Option<(String, String)>> {
        let state: Option<Vec<u8>> = self.value("SELECT state FROM searches WHERE key = ?", [key])?;
        state.map(|state| codec::unpack(&state)).transpose()
    }

    /// The status of every search, the one saved last at the end.
    pub fn search_statuses<T: DeserializeOwned>(&self) -> Result<Vec<T>> {
        let statuses: Vec<String> = self.rows("SELECT status FROM searches ORDER BY saved_at", [], |row| row.get(0))?;
        statuses.iter().map(|status| Ok(serde_json::from_str(status)?)).collect()
    }

    /// Each trial with a result that the saved search lacks.
    pub fn trials(&self, instance: &str) -> Result<Vec<SavedTrial>> {
        let query = "SELECT number, run, outcome FROM trials WHERE instance = ? ORDER BY number";
        let rows: Vec<(i64, Option<i64>, Option<String>)> = self.rows(query, [instance], |row| row.try_into())?;
        let parse = |(number, run, outcome): (i64, _, Option<String>)| {
            Ok((number as u64, run, outcome.map(|text| serde_json::from_str(&text)).transpose()?))
        };
        rows.into_iter().map(parse).collect()
    }

    /// Forgets old searches, and the results that no search will ask for. Any client can name a trial.
    pub(crate) fn forget_old_searches(&self) -> Result<()> {
        let newest = "SELECT key FROM searches ORDER BY saved_at DESC LIMIT ?";
        self.execute(&format!("DELETE FROM searches WHERE key NOT IN ({newest})"), [MOST_SEARCHES])?;
        let is_orphan = "instance NOT IN (SELECT instance FROM searches)";
        let has_lost_its_run = "outcome IS NULL AND NOT EXISTS (SELECT 1 FROM runs WHERE id = run AND kept <= 1)";
        self.execute(&format!("DELETE FROM trials WHERE {is_orphan} OR {has_lost_its_run}"), [])
    }
}

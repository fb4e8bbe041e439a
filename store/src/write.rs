//! What is written, inside the caller's transaction.

use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;

use anyhow::Result;
use rusqlite::OptionalExtension;
use tracewright_run::Finished;
use tracewright_schemas::summary::{RunSummary, Violation};

use super::{Store, bucket_of, codec};

/// Violations of one cause that a stored run keeps in full.
const KEPT_OF_A_CAUSE: usize = 5;

/// A watched file, and how much of it has been read.
#[derive(Clone, Debug, PartialEq)]
pub struct SourceRecord {
    pub id: String,
    pub inode: u64,
    /// In nanoseconds since 1970, or 0 where the filesystem does not say.
    pub born: i64,
    pub size: u64,
    pub hash: u64,
    /// Set once every run in those bytes is stored.
    pub modified: Option<i64>,
}

#[derive(Clone, Debug)]
pub struct FolderPart {
    /// Tells the folder from others that have had its path.
    pub key: String,
    pub path: PathBuf,
    pub file: String,
    /// Adds what the folder says of its run.
    pub label: fn(&std::path::Path, &mut Finished),
}

#[derive(Clone, Debug, Default)]
pub struct NewRun {
    pub run: Finished,
    /// The run replaces the one in this slot, unless that has the same content.
    pub slot: Option<String>,
    /// The run also replaces the one in this slot, which is left empty.
    pub supersedes: Option<String>,
    pub folder: Option<FolderPart>,
}

/// What storing a run does to the totals.
pub struct Change {
    pub id: i64,
    pub added: RunSummary,
    pub removed: Vec<RunSummary>,
}

/// A search's instance, and a trial's number.
pub type TrialKey = (String, u64);
/// The scores, or why the trial failed.
pub type TrialOutcome = Result<Vec<f64>, String>;

#[derive(Clone, Debug)]
pub struct SavedSearch {
    pub key: String,
    pub instance: String,
    /// As JSON.
    pub state: String,
    pub status: String,
    /// Trials whose results the state includes.
    pub told: Vec<u64>,
}

impl Store {
    /// The two blobs of a run.
    pub(super) fn pack(&self, run: &Finished) -> Result<(Vec<u8>, Vec<u8>)> {
        let (mut detail, mut seen) = (run.clone(), HashMap::new());
        let is_kept = |violation: &Violation| {
            *seen.entry(bucket_of(violation)).and_modify(|count| *count += 1).or_insert(1) <= KEPT_OF_A_CAUSE
        };
        detail.summary.violations.retain(is_kept);
        let coverage = self.models.pack(&std::mem::take(&mut detail.summary.coverage), &self.connection)?;
        Ok((codec::pack(&detail)?, coverage))
    }

    pub(super) fn slot(&self, key: &str) -> Result<Option<(i64, i64)>> {
        let mut query = self.connection.prepare_cached("SELECT run, content FROM slots WHERE key = ?")?;
        Ok(query.query_row([key], |row| Ok((row.get(0)?, row.get(1)?))).optional()?)
    }

    /// `None` if the store has the run already.
    pub fn add_run(&self, new: &NewRun, time: u64) -> Result<Option<Change>> {
        let combined = new.folder.as_ref().map(|folder| self.combine(new, folder)).transpose()?;
        let (run, slot) = combined.as_ref().map_or((&new.run, &new.slot), |(run, slot)| (run, slot));
        let [own, other] = [slot, &new.supersedes].map(|key| key.as_deref().map_or(Ok(None), |key| self.slot(key)));
        let (own, other) = (own?, other?);
        if other.is_none() && own.is_some_and(|(_, content)| content == run.content as i64) {
            return Ok(None);
        }
        let removed =
            [own, other].into_iter().flatten().map(|(id, _)| self.run(id, true)).collect::<Result<Vec<_>>>()?;
        // A run whose detail has been dropped cannot be taken out of the totals, so it stands.
        if own.is_some() && removed[0].is_none() {
            return Ok(None);
        }
        let uid = slot.clone().unwrap_or_else(crate::unique_id);
        let id = self.insert_run(&uid, run, time)?;
        for old in removed.iter().flatten() {
            self.connection.prepare_cached("UPDATE runs SET replaced_by = ? WHERE id = ?")?.execute((id, old.id))?;
        }
        if other.is_some() {
            self.connection.prepare_cached("DELETE FROM slots WHERE key = ?")?.execute([&new.supersedes])?;
        }
        if let Some(key) = slot {
            self.fill_slot(key, id, run.content)?;
        }
        Ok(Some(Change {
            id,
            added: run.summary.clone(),
            removed: removed.into_iter().flatten().map(|old| old.run.summary).collect(),
        }))
    }

    pub(super) fn fill_slot(&self, key: &str, run: i64, content: u64) -> Result<()> {
        Ok(self
            .connection
            .prepare_cached("INSERT OR REPLACE INTO slots VALUES (?, ?, ?)")?
            .execute((key, run, content as i64))
            .map(drop)?)
    }

    pub(super) fn insert_run(&self, uid: &str, run: &Finished, time: u64) -> Result<i64> {
        let (detail, coverage) = self.pack(run)?;
        let mut insert = self
            .connection
            .prepare_cached("INSERT INTO runs (uid, finished_at, verdict, detail, coverage) VALUES (?, ?, ?, ?, ?)")?;
        let id = insert.insert((uid, time as i64, run.summary.verdict().name(), detail, coverage))?;
        for bucket in run.summary.violations.iter().map(bucket_of).collect::<BTreeSet<_>>() {
            self.connection.prepare_cached("INSERT INTO findings VALUES (?, ?)")?.execute((bucket, id))?;
        }
        Ok(id)
    }

    /// Stores one file of a folder, and returns the folder's run as it now stands, with its slot. A file
    /// that takes the name of an earlier one starts the folder's next run.
    fn combine(&self, new: &NewRun, folder: &FolderPart) -> Result<(Finished, Option<String>)> {
        let slot = new.slot.as_deref().unwrap_or_default();
        let source = slot.rsplit_once(':').map_or(slot, |(source, _)| source);
        let generation: i64 = self
            .connection
            .prepare_cached(
                "SELECT coalesce((SELECT generation FROM parts WHERE slot = ?1),
                             max(generation + (file = ?3 AND instr(slot, ?4) != 1)), 0) FROM parts WHERE folder = ?2",
            )?
            .query_row((slot, &folder.key, &folder.file, source), |row| row.get(0))?;
        let (detail, coverage) = self.pack(&new.run)?;
        let mut insert = self.connection.prepare_cached("INSERT OR REPLACE INTO parts VALUES (?, ?, ?, ?, ?, ?)")?;
        insert.execute((slot, &folder.key, generation, &folder.file, detail, coverage))?;
        let name = folder.path.display().to_string();
        let mut run = Finished {
            summary: RunSummary { name: name.clone(), source: name, ..RunSummary::default() },
            ..Finished::default()
        };
        let mut parts = self.connection.prepare_cached(
            "SELECT detail, coverage FROM parts WHERE folder = ? AND generation = ? ORDER BY file, slot",
        )?;
        for blobs in parts
            .query_map((&folder.key, generation), |row| Ok((row.get::<_, Vec<u8>>(0)?, row.get::<_, Vec<u8>>(1)?)))?
        {
            let (detail, coverage) = blobs?;
            run.absorb(self.unpack(&detail, Some(&coverage))?);
        }
        (folder.label)(&folder.path, &mut run);
        Ok((run, Some(format!("folder:{}:{generation}", folder.key))))
    }

    pub fn save_source(&self, source: &SourceRecord) -> Result<()> {
        let row =
            (&source.id, source.inode as i64, source.born, source.size as i64, source.hash as i64, source.modified);
        Ok(self
            .connection
            .prepare_cached("INSERT OR REPLACE INTO sources VALUES (?, ?, ?, ?, ?, ?)")?
            .execute(row)
            .map(drop)?)
    }

    /// Without an outcome, the search has yet to look at the run.
    pub fn save_trial(
        &self,
        (instance, number): &TrialKey,
        run: Option<i64>,
        outcome: Option<&TrialOutcome>,
    ) -> Result<()> {
        let row = (instance, *number as i64, run, outcome.map(serde_json::to_string).transpose()?);
        Ok(self
            .connection
            .prepare_cached("INSERT OR REPLACE INTO trials VALUES (?, ?, ?, ?)")?
            .execute(row)
            .map(drop)?)
    }

    pub fn save_search(&self, search: &SavedSearch, time: u64) -> Result<()> {
        let row = (&search.key, codec::pack(&(&search.instance, &search.state))?, &search.status, time as i64);
        self.connection.execute("INSERT OR REPLACE INTO searches VALUES (?, ?, ?, ?)", row)?;
        for &number in &search.told {
            self.connection
                .prepare_cached("DELETE FROM trials WHERE instance = ? AND number = ?")?
                .execute((&search.instance, number as i64))?;
        }
        Ok(())
    }

    pub fn save_blob(&self, key: &str, value: &impl serde::Serialize) -> Result<()> {
        Ok(self
            .connection
            .execute("INSERT OR REPLACE INTO blobs VALUES (?, ?)", (key, codec::pack(value)?))
            .map(drop)?)
    }
}

/// The trial that a run's `# template:` names, by its name or its file's path.
pub fn trial_named(template: &str) -> Option<TrialKey> {
    let name = template.rsplit('/').next()?;
    let (instance, number) = name.split('.').next()?.strip_prefix("tw-")?.split_once('-')?;
    Some((instance.into(), number.parse().ok()?))
}

//! Queries.

use anyhow::Result;
use rusqlite::{OptionalExtension, Params};
use serde::de::DeserializeOwned;
use tracewright_coverage::Ranker;
use tracewright_run::Finished;

use super::{SourceRecord, Store, TrialOutcome, codec, label_of};

#[derive(Clone, Debug)]
pub struct StoredRun {
    pub id: i64,
    pub uid: String,
    /// In seconds since 1970.
    pub finished_at: u64,
    pub verdict: String,
    pub run: Finished,
}

/// A trial's number, run and outcome.
type SavedTrial = (u64, Option<i64>, Option<TrialOutcome>);

impl Store {
    pub(super) fn unpack(&self, detail: &[u8], coverage: Option<&[u8]>) -> Result<Finished> {
        let mut run: Finished = codec::unpack(detail)?;
        run.summary.coverage =
            coverage.map_or(Ok(Vec::new()), |coverage| self.models.unpack(coverage, &self.connection))?;
        Ok(run)
    }

    /// `clause` follows `FROM runs`.
    pub(super) fn visit_runs(
        &self,
        clause: &str,
        parameters: impl Params,
        with_coverage: bool,
        mut visit: impl FnMut(StoredRun) -> Result<()>,
    ) -> Result<()> {
        let coverage = if with_coverage { "coverage" } else { "NULL" };
        let mut query = self
            .connection
            .prepare_cached(&format!("SELECT id, uid, finished_at, detail, {coverage}, verdict FROM runs {clause}"))?;
        let mut rows = query.query(parameters)?;
        while let Some(row) = rows.next()? {
            let run = self.unpack(row.get_ref(3)?.as_blob()?, row.get_ref(4)?.as_blob_or_null()?)?;
            visit(StoredRun {
                id: row.get(0)?,
                uid: row.get(1)?,
                finished_at: row.get::<_, i64>(2)? as u64,
                verdict: row.get(5)?,
                run,
            })?;
        }
        Ok(())
    }

    fn collect_runs(&self, clause: &str, parameters: impl Params, with_coverage: bool) -> Result<Vec<StoredRun>> {
        let mut runs = Vec::new();
        self.visit_runs(clause, parameters, with_coverage, |run| {
            runs.push(run);
            Ok(())
        })?;
        Ok(runs)
    }

    /// Every run that still has its detail, the oldest first.
    pub(super) fn for_each_run(&self, visit: impl FnMut(StoredRun) -> Result<()>) -> Result<()> {
        self.visit_runs("WHERE replaced_by IS NULL ORDER BY id", [], true, visit)
    }

    /// Adds each of those that has coverage.
    pub fn rank_into(&self, ranker: &mut Ranker) -> Result<()> {
        self.for_each_run(|StoredRun { run, finished_at, .. }| {
            if run.summary.is_finished() && !run.summary.coverage.is_empty() {
                ranker.add(&label_of(&run.summary, finished_at), &run.summary.coverage);
            }
            Ok(())
        })
    }

    pub fn run(&self, id: i64, with_coverage: bool) -> Result<Option<StoredRun>> {
        Ok(self.collect_runs("WHERE id = ?", [id], with_coverage)?.pop())
    }

    pub fn run_in_slot(&self, key: &str) -> Result<Option<StoredRun>> {
        self.slot(key)?.map_or(Ok(None), |(id, _)| self.run(id, false))
    }

    /// The newest runs with ids below `before`.
    pub fn runs_page(&self, verdict: Option<&str>, before: i64, limit: usize) -> Result<Vec<StoredRun>> {
        let test = if verdict.is_some() { "verdict = ?1" } else { "?1 IS NULL" };
        self.collect_runs(
            &format!("WHERE {test} AND id < ?2 AND replaced_by IS NULL ORDER BY id DESC LIMIT ?3"),
            (verdict, before, limit as i64),
            false,
        )
    }

    pub fn bucket_page(&self, bucket: &str, before: i64, limit: usize) -> Result<Vec<StoredRun>> {
        let clause =
            "JOIN findings ON run = id WHERE bucket = ? AND run < ? AND replaced_by IS NULL ORDER BY run DESC LIMIT ?";
        self.collect_runs(clause, (bucket, before, limit as i64), false)
    }

    /// What has been read of the files that have had this inode, the shortest first.
    pub fn sources(&self, inode: u64, born: i64) -> Result<Vec<SourceRecord>> {
        let mut query = self.connection.prepare_cached(
            "SELECT id, size, hash, modified FROM sources WHERE inode = ? AND born = ? ORDER BY size",
        )?;
        let records = query.query_map((inode as i64, born), |row| {
            Ok(SourceRecord {
                id: row.get(0)?,
                inode,
                born,
                size: row.get::<_, i64>(1)? as u64,
                hash: row.get::<_, i64>(2)? as u64,
                modified: row.get(3)?,
            })
        })?;
        Ok(records.collect::<Result<_, _>>()?)
    }

    /// A saved search's instance and state.
    pub fn search(&self, key: &str) -> Result<Option<(String, String)>> {
        let state: Option<Vec<u8>> = self
            .connection
            .query_row("SELECT state FROM searches WHERE key = ?", [key], |row| row.get(0))
            .optional()?;
        state.map(|state| codec::unpack(&state)).transpose()
    }

    /// The status of every search, the one saved last at the end.
    pub fn search_statuses<T: DeserializeOwned>(&self) -> Result<Vec<T>> {
        let mut query = self.connection.prepare("SELECT status FROM searches ORDER BY saved_at")?;
        query.query_map([], |row| row.get::<_, String>(0))?.map(|status| Ok(serde_json::from_str(&status?)?)).collect()
    }

    /// Each trial with a result that the saved search lacks.
    pub fn trials(&self, instance: &str) -> Result<Vec<SavedTrial>> {
        let mut query = self
            .connection
            .prepare_cached("SELECT number, run, outcome FROM trials WHERE instance = ? ORDER BY number")?;
        let rows = query
            .query_map([instance], |row| Ok((row.get::<_, i64>(0)?, row.get(1)?, row.get::<_, Option<String>>(2)?)))?;
        let parsed = |row: rusqlite::Result<(i64, Option<i64>, Option<String>)>| {
            let (number, run, outcome) = row?;
            Ok((number as u64, run, outcome.map(|text| serde_json::from_str(&text)).transpose()?))
        };
        rows.map(parsed).collect()
    }

    pub fn blob<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        let value: Option<Vec<u8>> =
            self.connection.query_row("SELECT value FROM blobs WHERE key = ?", [key], |row| row.get(0)).optional()?;
        value.map(|value| codec::unpack(&value)).transpose()
    }
}

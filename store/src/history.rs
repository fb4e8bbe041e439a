//! Totals over the store's whole life: checkpoints, retention, and the merging of stores.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};

use super::{Store, Totals};

/// Old runs are dropped at most this many at a time, so that ingest never waits long.
const MOST_DROPPED: i64 = 20_000;

impl Store {
    /// The last checkpoint, and the runs since then.
    pub fn totals(&self) -> Result<Totals> {
        self.transaction(|| {
            let Some((last, mut totals)): Option<(i64, Totals)> = self.blob("totals").unwrap_or_default() else {
                return self.totals_from_scratch();
            };
            self.visit_runs("WHERE id > ? ORDER BY id", [last], true, |new| {
                self.visit_runs("WHERE replaced_by = ?", [new.id], true, |old| {
                    totals.remove(&old.run.summary);
                    Ok(())
                })?;
                totals.add(&new.run.summary, new.finished_at);
                Ok(())
            })?;
            Ok(totals)
        })
    }

    fn totals_from_scratch(&self) -> Result<Totals> {
        let mut totals = self.archive()?;
        self.for_each_run(|stored| {
            totals.add(&stored.run.summary, stored.finished_at);
            Ok(())
        })?;
        Ok(totals)
    }

    /// The totals of the runs whose detail has been dropped.
    pub fn archive(&self) -> Result<Totals> {
        Ok(self.blob("archive")?.unwrap_or_default())
    }

    /// Saves `totals`, which must cover every run, and drops the detail of all but the last `keep`.
    pub fn checkpoint(&self, totals: &Totals, keep: u64) -> Result<()> {
        self.transaction(|| {
            let bounds = "SELECT coalesce((SELECT min(id) FROM runs), 0), coalesce((SELECT seq FROM sqlite_sequence WHERE name = 'runs'), 0)";
            let (first, last): (i64, i64) = self.connection.query_row(bounds, [], |row| Ok((row.get(0)?, row.get(1)?)))?;
            self.save_blob("totals", &(last, totals))?;
            self.connection.execute("DELETE FROM runs WHERE replaced_by IS NOT NULL", [])?;
            let cutoff = last.saturating_sub_unsigned(keep).min(first + MOST_DROPPED);
            if first == 0 || cutoff < first {
                return Ok(());
            }
            let mut archive = self.archive()?;
            self.visit_runs("WHERE id <= ? ORDER BY id", [cutoff], true, |old| {
                archive.add(&old.run.summary, old.finished_at);
                if let Some((folder, generation)) = old.uid.strip_prefix("folder:").and_then(|slot| slot.rsplit_once(':')) {
                    // The rows stay, since they say which run of the folder a file belongs to.
                    let emptied = self.pack(&Default::default())?;
                    let mut update = self.connection.prepare_cached("UPDATE parts SET detail = ?, coverage = ? WHERE folder = ? AND generation = ?")?;
                    update.execute((emptied.0, emptied.1, folder, generation))?;
                }
                Ok(())
            })?;
            self.save_blob("archive", &archive)?;
            self.connection.execute("DELETE FROM findings WHERE run <= ?", [cutoff])?;
            Ok(self.connection.execute("DELETE FROM runs WHERE id <= ?", [cutoff]).map(drop)?)
        })
    }
}

/// Makes a new store of the runs of others, and returns its totals and the number of runs that were
/// in more than one.
pub fn merge(inputs: &[PathBuf], out: &Path) -> Result<(Totals, u64)> {
    ensure!(!Store::exists_in(out), "{} already holds a store; merge into a new folder", out.display());
    let stores = inputs.iter().map(|input| Store::open_read_only(input)).collect::<Result<Vec<_>>>()?;
    let (mut archive, mut origins, mut archived, mut order) =
        (Totals::default(), HashSet::new(), HashSet::new(), Vec::new());
    for (position, store) in stores.iter().enumerate() {
        // One view of each store, however a running daemon changes it meanwhile.
        store.connection.execute_batch("BEGIN")?;
        let (own, dropped): (Vec<String>, Totals) = (store.blob("origins")?.unwrap_or_default(), store.archive()?);
        if own
            .iter()
            .any(|origin| archived.contains(origin) || !dropped.verdicts.is_empty() && origins.contains(origin))
        {
            bail!(
                "{} shares runs with an earlier input, and some have lost their detail, so they would count twice",
                inputs[position].display()
            );
        }
        archived.extend(own.iter().filter(|_| !dropped.verdicts.is_empty()).cloned());
        origins.extend(own);
        archive.merge(&dropped);
        let mut query = store.connection.prepare("SELECT finished_at, id FROM runs WHERE replaced_by IS NULL")?;
        order.extend(
            query
                .query_map([], |row| Ok((row.get::<_, i64>(0)?, position, row.get::<_, i64>(1)?)))?
                .collect::<Result<Vec<_>, _>>()?,
        );
    }
    order.sort_unstable();
    let (merged, mut repeats) = (Store::open(out, true)?, 0);
    merged.transaction(|| {
        merged.save_blob("archive", &archive)?;
        merged.save_blob("origins", &origins)?;
        for (_, position, id) in order {
            let Some(stored) = stores[position].run(id, true)? else { continue };
            if merged.slot(&stored.uid)?.is_some() {
                repeats += 1;
                continue;
            }
            merged.fill_slot(
                &stored.uid,
                merged.insert_run(&stored.uid, &stored.run, stored.finished_at)?,
                stored.run.content,
            )?;
        }
        Ok(())
    })?;
    let totals = merged.totals()?;
    merged.checkpoint(&totals, u64::MAX)?;
    Ok((totals, repeats))
}

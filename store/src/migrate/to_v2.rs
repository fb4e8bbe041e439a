//! Version 1 had one set of totals, and knew a run by its slot alone. Its runs are rewritten, its slots become marks,
//! and the totals are summed again from the runs and the archive of those that had lost their detail.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::Deserialize;
use tracewright_coverage::{History, Tally, share_model};
use tracewright_schemas::coverage::{Hits, Model};
use tracewright_schemas::graph::Graph;
use tracewright_schemas::run::Run;
use tracewright_schemas::summary::RuleTally;

use crate::arrival::{FileTime, SECOND, without_compression};
use crate::identity::folders::Generation;
use crate::identity::marks::{Mark, name_hash, name_of, place_of, source_of};
use crate::merge::ORIGINS;
use crate::runs::{Kept, StoredRun};
use crate::{Bucket, Counts, Result, Store, StoreError, Totals, codec};

/// Version 1 told these errors apart by their text.
const NO_EVENTS: &str = "the trace has no events";
const MISFITS: [&str; 2] = ["the trace has no column `", "`first` and `last` need to know"];
const MOST_CACHED_MODELS: usize = 64;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Archive {
    #[serde(flatten)]
    counts: Counts,
    rules: Vec<RuleTally>,
    last_violations: BTreeMap<String, u64>,
    buckets: BTreeMap<String, Bucket>,
    graph: Graph,
    coverage: Tally,
    responses: IndexMap<String, IndexMap<String, Vec<u64>>>,
}

struct Migration<'a> {
    store: &'a Store,
    /// Makes the slots of folders this store's own, since two daemons may have numbered one folder's runs apart.
    origin: String,
    models: HashMap<u128, Arc<Model>>,
}

pub(super) fn migrate(store: &Store) -> Result<()> {
    store.connection.execute_batch(include_str!("v2.sql"))?;
    let origins: Vec<String> = store.blob(ORIGINS)?.unwrap_or_default();
    let mut migration =
        Migration { store, origin: origins.into_iter().min().unwrap_or_default(), models: HashMap::new() };
    let mut totals = archived_totals(store)?;
    migration.rewrite_runs(&mut totals)?;
    migration.mark_slots()?;
    migration.rewrite_parts()?;
    name_instances(store)?;
    totals.last_change = store.last_change()?;
    totals.coverage.shelve();
    store.save_totals(None, &totals)?;
    Ok(store.connection.execute_batch(
        "DROP TABLE old_runs; DROP TABLE old_models; DROP TABLE old_parts; DROP TABLE slots;
         DELETE FROM blobs WHERE key IN ('totals', 'archive')",
    )?)
}

fn archived_totals(store: &Store) -> Result<Totals> {
    let archive: Archive = store.blob("archive")?.unwrap_or_default();
    let mut totals = Totals::default();
    totals.counts = archive.counts;
    totals.counts.verdicts.retain(|_, runs| *runs > 0);
    totals.counts.violations = archive.rules.iter().fold(0, |sum, rule| sum.saturating_add(rule.violated));
    totals.rules = archive.rules;
    totals.last_violations = archive.last_violations;
    totals.buckets = archive.buckets;
    totals.graph = archive.graph;
    totals.responses = archive.responses;
    if archive.coverage.runs() > 0 {
        totals.coverage = History::from_tally(archive.coverage);
    }
    Ok(totals)
}

fn name_instances(store: &Store) -> Result<()> {
    for key in store.rows("SELECT key FROM searches", [], |row| row.get::<_, String>(0))? {
        let instance = store.search(&key)?.map(|(instance, _)| instance);
        store.execute("UPDATE searches SET instance = ? WHERE key = ?", (instance.unwrap_or_default(), key))?;
    }
    Ok(())
}

impl Migration<'_> {
    fn rewrite_runs(&mut self, totals: &mut Totals) -> Result<()> {
        let store = self.store;
        let query = "SELECT id, uid, finished_at, detail, coverage FROM old_runs WHERE replaced_by IS NULL ORDER BY id";
        let mut query = store.connection.prepare(query)?;
        let mut rows = query.query([])?;
        while let Some(row) = rows.next()? {
            let run = self.unpack(row.get_ref(3)?.as_blob()?, row.get_ref(4)?.as_blob()?)?;
            let finished_at: i64 = row.get(2)?;
            let slot: String = row.get(1)?;
            let made_at = self.time_of(&slot)?.map_or(finished_at * SECOND, |time| time.modified);
            let mut stored = StoredRun::new(run, finished_at as u64, made_at.min((finished_at + 1) * SECOND));
            stored.id = row.get(0)?;
            store.insert_run(&mut stored)?;
            self.mark(&slot, stored.id, stored.run.content, Some(&stored.run))?;
            totals.add(&stored);
        }
        Ok(())
    }

    /// The slots whose runs had lost their detail.
    fn mark_slots(&self) -> Result<()> {
        let query = "SELECT key, run, content FROM slots WHERE run NOT IN (SELECT id FROM runs)";
        let slots: Vec<(String, i64, i64)> = self.store.rows(query, [], |row| row.try_into())?;
        for (slot, id, content) in slots {
            let mut stored = StoredRun::new(Run::default(), 0, 0);
            stored.id = id;
            stored.kept = Kept::Identity;
            stored.run.content = content as u64;
            self.store.insert_run(&mut stored)?;
            self.mark(&slot, id, content as u64, None)?;
        }
        Ok(())
    }

    fn time_of(&self, slot: &str) -> Result<Option<FileTime>> {
        let modified: Option<Option<i64>> =
            self.store.value("SELECT modified FROM sources WHERE id = ?", [source_of(slot)])?;
        Ok(modified.flatten().map(|modified| FileTime::new(modified, None)))
    }

    fn renamed(&self, slot: &str) -> String {
        slot.strip_prefix("folder:").map_or(slot.into(), |rest| format!("folder:{}:{rest}", self.origin))
    }

    fn mark(&self, slot: &str, id: i64, content: u64, run: Option<&Run>) -> Result<()> {
        let mut mark =
            Mark { slot: self.renamed(slot), run: id, content, time: self.time_of(slot)?, ..Mark::default() };
        if let Some(source) = source_of(slot) {
            mark.position = slot.rsplit(':').next().and_then(|position| position.parse().ok()).unwrap_or(0);
            if run.is_some_and(has_misfit) {
                // No rules have this obstacle, so the file is judged again at once.
                self.store.execute("UPDATE sources SET obstacles = zeroblob(8) WHERE id = ?", [source])?;
            }
        }
        if let Some(run) = run.filter(|_| slot.starts_with("file:") || slot.starts_with("folder:")) {
            mark.name = Some(name_of(run));
            mark.home = Some(place_of(Path::new(&run.summary.source)));
            // A merged store did not have its files' times. Any time will do to show that the run was in a file.
            mark.time = mark.time.or(self.has_sources()?.then(FileTime::default));
        } else if let Some((name, _)) = slot.strip_prefix("sent:open:").and_then(|rest| rest.split_once(':')) {
            mark.name = u128::from_str_radix(name, 16).ok().map(|name| name_hash(name, content));
        }
        self.store.save_mark(&mark)
    }

    fn has_sources(&self) -> Result<bool> {
        Ok(self.store.value::<String>("SELECT id FROM sources LIMIT 1", [])?.is_some())
    }

    fn rewrite_parts(&mut self) -> Result<()> {
        let store = self.store;
        let mut query =
            store.connection.prepare("SELECT slot, folder, generation, file, detail, coverage FROM old_parts")?;
        let mut rows = query.query([])?;
        while let Some(row) = rows.next()? {
            let (slot, folder, number, file): (String, String, i64, String) =
                (row.get(0)?, row.get(1)?, row.get(2)?, row.get(3)?);
            let generation = Generation { slot: self.renamed(&format!("folder:{folder}:{number}")), folder, number };
            let Some(mut whole) = store.mark(&generation.slot)? else { continue };
            let Some(stored) = store.run(whole.run, false)? else {
                let mark = Mark { time: self.time_of(&slot)?, slot, run: whole.run, ..Mark::default() };
                store.save_mark(&mark.by_name_alone(&file))?;
                continue;
            };
            let mut description = Run::default();
            description.is_named = stored.run.is_named;
            description.summary.name = stored.run.summary.name;
            description.summary.template = stored.run.summary.template;
            description.summary.seed = stored.run.summary.seed;
            store.save_part(&generation, &generation.description_slot(), "", &mut description)?;
            let mut part = self.unpack(row.get_ref(4)?.as_blob()?, row.get_ref(5)?.as_blob()?)?;
            if file == "run.json" {
                // It was a part like any other, and is now no part of the content.
                whole.content = whole.content.wrapping_sub(part.content);
                store.execute("UPDATE runs SET content = ? WHERE id = ?", (whole.content as i64, whole.run))?;
            } else {
                store.save_part(&generation, &slot, without_compression(&file), &mut part)?;
                self.mark(&slot, whole.run, part.content, None)?;
                if has_misfit(&part) {
                    store.execute("UPDATE sources SET obstacles = zeroblob(8) WHERE id = ?", [source_of(&slot)])?;
                }
                whole.time = whole.time.into_iter().chain(self.time_of(&slot)?).max_by_key(|time| time.modified);
            }
            store.save_mark(&whole)?;
        }
        Ok(())
    }

    /// Coverage was zstd over, for each part, its model's fingerprint and its counts in LEB128.
    fn unpack(&mut self, detail: &[u8], coverage: &[u8]) -> Result<Run> {
        let mut run: Run = codec::unpack(detail)?;
        run.is_empty = matches!(&run.summary.errors[..], [only] if only.cause == NO_EVENTS);
        run.is_closed = run.summary.errors.is_empty() && (run.summary.status.is_some() || run.id.is_some());
        let bytes = codec::decompress(coverage)?;
        let mut rest = &bytes[..];
        while let Some((fingerprint, after)) = rest.split_first_chunk() {
            let model = self.model(*fingerprint)?;
            let mut counts = vec![0; model.bins().len()];
            let mut remaining = after.iter();
            for count in &mut counts {
                for (byte, shift) in remaining.by_ref().zip((0..64).step_by(7)) {
                    *count |= u64::from(byte & 0x7f) << shift;
                    if byte & 0x80 == 0 {
                        break;
                    }
                }
            }
            rest = remaining.as_slice();
            run.summary.coverage.push(Hits { model, counts });
        }
        Ok(run)
    }

    fn model(&mut self, fingerprint: [u8; 16]) -> Result<Arc<Model>> {
        if let Some(model) = self.models.get(&u128::from_le_bytes(fingerprint)) {
            return Ok(model.clone());
        }
        let bins: Option<Vec<u8>> =
            self.store.value("SELECT bins FROM old_models WHERE fingerprint = ?", [fingerprint])?;
        let bins = bins.ok_or_else(|| StoreError::damaged("a run's bins are missing"))?;
        let model = share_model(Arc::new(codec::unpack(&bins)?));
        if self.models.len() == MOST_CACHED_MODELS {
            self.models.clear();
        }
        self.models.insert(u128::from_le_bytes(fingerprint), model.clone());
        Ok(model)
    }
}

fn has_misfit(run: &Run) -> bool {
    run.summary.errors.iter().any(|error| MISFITS.iter().any(|text| error.cause.contains(text)))
}

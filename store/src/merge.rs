//! Makes one store of several.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use tracewright_schemas::run::Run;

use crate::identity::Whereabouts;
use crate::identity::marks::Mark;
use crate::runs::{Kept, StoredRun};
use crate::{Counts, Ledger, Result, Store, StoreError, Totals};

/// The ids of the stores that a store is made of.
pub(crate) const ORIGINS: &str = "origins";

/// What a merged store holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Merged {
    pub counts: Counts,
    /// The runs that were in more than one input.
    pub repeats: u64,
    /// Those of them that had lost their detail in two inputs, so that their hits and graphs count twice.
    pub inexact_repeats: u64,
}

struct Merger<'a> {
    inputs: &'a [Store],
    merged: &'a Store,
    /// By regression, the totals of the runs that cannot be replayed, since they have lost their detail.
    old: BTreeMap<String, Totals>,
    /// Pairs of an input and a merged run that it has. Two runs of one input are never the same.
    taken: HashSet<(usize, i64)>,
    repeats: u64,
    inexact_repeats: u64,
}

/// Writes a new store in `out`, in which a run that several inputs hold counts once.
pub fn merge(folders: &[PathBuf], out: &Path) -> Result<Merged> {
    if Store::exists_in(out) {
        return Err(StoreError::Occupied(out.into()));
    }
    let inputs = folders.iter().map(|folder| Store::open_read_only(folder)).collect::<Result<Vec<_>>>()?;
    let mut old: BTreeMap<String, Totals> = BTreeMap::new();
    let mut origins = HashSet::new();
    let mut origins_with_old_runs = HashSet::new();
    for (input, folder) in inputs.iter().zip(folders) {
        // One view of each store, however a running daemon changes it meanwhile.
        input.connection.execute_batch("BEGIN")?;
        let own_old = input.totals_without_detail()?;
        let own: Vec<String> = input.blob(ORIGINS)?.unwrap_or_default();
        let entangled = if own_old.is_empty() { &origins_with_old_runs } else { &origins };
        if own.iter().any(|origin| entangled.contains(origin)) {
            return Err(StoreError::Entangled(folder.clone()));
        }
        origins_with_old_runs.extend(own.iter().filter(|_| !own_old.is_empty()).cloned());
        origins.extend(own);
        for (regression, totals) in own_old {
            old.entry(regression).or_default().merge(&totals);
        }
    }
    let merged = Store::open(out, true)?;
    let mut merger =
        Merger { inputs: &inputs, merged: &merged, old, taken: HashSet::new(), repeats: 0, inexact_repeats: 0 };
    let counts = merged.transaction(|| {
        merged.save_blob(ORIGINS, &origins)?;
        merger.run()
    })?;
    let result = Merged { counts, repeats: merger.repeats, inexact_repeats: merger.inexact_repeats };
    merged.close()?;
    Ok(result)
}

impl Store {
    fn totals_without_detail(&self) -> Result<BTreeMap<String, Totals>> {
        let names = self.totals(None)?.regressions.into_keys().chain([String::new()]);
        let mut old = BTreeMap::new();
        for name in names {
            let mut totals = self.totals(Some(&name))?;
            if totals.counts.all_runs() == self.detailed_runs(Some(&name))? {
                continue;
            }
            self.visit_runs("WHERE regression = ? AND kept <= 1 AND removed_at IS NULL", [&name], true, |stored| {
                totals.remove(&stored, 0);
                Ok(())
            })?;
            old.insert(name, totals);
        }
        Ok(old)
    }
}

impl Merger<'_> {
    fn run(&mut self) -> Result<Counts> {
        self.copy_runs("kept IN (2, 3)")?;
        let mut overall = Totals::default();
        overall.last_change = self.merged.last_change()?;
        self.old.entry(String::new()).or_default();
        for (regression, totals) in &self.old {
            overall.merge(totals);
            self.merged.save_totals(Some(regression), totals)?;
        }
        self.merged.save_totals(None, &overall)?;
        self.copy_runs("kept <= 1")?;
        self.copy_runs("kept = 4")?;
        let mut newest = None;
        for input in self.inputs {
            self.merged.copy_sources(input)?;
            let time: Option<i64> = input.value("SELECT finished_at FROM runs ORDER BY id DESC LIMIT 1", [])?;
            if newest <= Some(time) {
                newest = Some(time);
                Ledger::load(input)?.save_goals(self.merged)?;
            }
        }
        let mut ledger = Ledger::load(self.merged)?;
        ledger.save(self.merged, usize::MAX)?;
        Ok(ledger.overall().counts.clone())
    }

    /// Copies the runs of all inputs that pass a test, in the order in which they were stored.
    fn copy_runs(&mut self, test: &str) -> Result<()> {
        let mut order: Vec<(i64, usize, i64)> = Vec::new();
        for (position, input) in self.inputs.iter().enumerate() {
            let query = format!("SELECT finished_at, id FROM runs WHERE removed_at IS NULL AND {test}");
            order.extend(input.rows(&query, [], |row| Ok((row.get(0)?, position, row.get(1)?)))?);
        }
        order.sort_unstable();
        order.into_iter().try_for_each(|(_, input, id)| self.copy_run(input, id))
    }

    fn copy_run(&mut self, input: usize, id: i64) -> Result<()> {
        let from = &self.inputs[input];
        let Some(mut stored) = from.any_run(id, true)? else { return Ok(()) };
        let marks = from.marks_of_run(id)?;
        let same = self.find(input, &stored, &marks)?;
        let same = same.map(|id| self.merged.any_run(id, true)).transpose()?.flatten();
        if same.is_some() && stored.kept != Kept::Dropped {
            self.repeats += 1;
        }
        let id = match same {
            Some(same) if !supersedes(&stored, &same) => {
                self.take_back(&stored);
                same.id
            }
            same => {
                stored.id = 0;
                self.merged.insert_run(&mut stored)?;
                if let Some(same) = same {
                    self.merged.delete_parts_of(same.id)?;
                    self.merged.replace(vec![same], stored.id, Some(stored.clone()))?;
                }
                stored.id
            }
        };
        self.taken.insert((input, id));
        for mark in marks {
            if stored.kept <= Kept::Whole {
                self.merged.copy_parts(from, &mark.slot, id)?;
            }
            self.merged.save_mark(&Mark { run: id, ..mark })?;
        }
        Ok(())
    }

    /// A repeat that has lost its detail is in the old totals, and must be taken out as far as it can be.
    fn take_back(&mut self, repeat: &StoredRun) {
        self.inexact_repeats += u64::from(matches!(repeat.kept, Kept::Counts | Kept::Identity));
        if let Some(totals) = self.old.get_mut(&repeat.regression).filter(|_| repeat.kept == Kept::Counts) {
            totals.remove(repeat, 0);
        }
    }

    /// The merged run that another input's run is, by the rules by which the store knows any arrival.
    fn find(&self, input: usize, stored: &StoredRun, marks: &[Mark]) -> Result<Option<i64>> {
        let whole = || marks.iter().filter(|mark| mark.content == stored.run.content);
        let mut found = Vec::new();
        for mark in marks.iter().filter(|mark| !mark.slot.starts_with("about:")) {
            // Two sites may each have had a run of one name cut off.
            let is_same = |known: &Mark| !mark.slot.starts_with("open:") || known.content == mark.content;
            found.extend(self.merged.mark(&mark.slot)?.filter(is_same).map(|known| known.run));
        }
        found.extend(self.twins(stored, marks)?);
        for mark in whole().filter(|mark| mark.home.is_some() || mark.time.is_none()) {
            let whereabouts = Whereabouts { places: mark.home.into_iter().collect(), ..Whereabouts::default() };
            found.extend(self.merged.namesake(mark, stored.run.is_named, &whereabouts)?);
        }
        Ok(found.into_iter().find(|&run| !self.taken.contains(&(input, run))))
    }

    /// The merged runs that came in the same files. Of a folder's files, either side may have had only some.
    fn twins(&self, stored: &StoredRun, marks: &[Mark]) -> Result<Vec<i64>> {
        let mut shared: BTreeMap<i64, HashSet<u64>> = BTreeMap::new();
        for mark in marks {
            for twin in self.merged.twins_of(mark)? {
                shared.entry(twin.run).or_default().insert(twin.content);
            }
        }
        let mut twins = Vec::new();
        for (run, contents) in shared {
            let wholes = [Some(stored.run.content), self.merged.content_of(run)?];
            let sum = contents.iter().fold(0, |sum: u64, content| sum.wrapping_add(*content));
            if contents.into_iter().chain([sum]).any(|content| wholes.contains(&Some(content))) {
                twins.push(run);
            }
        }
        Ok(twins)
    }
}

/// Whether a later input has more of a run than the merged store, or has judged it since under other rules.
fn supersedes(later: &StoredRun, earlier: &StoredRun) -> bool {
    let (new, old) = (&later.run, &earlier.run);
    let extent = |run: &Run| {
        let bins: usize = run.summary.coverage.iter().map(|hits| hits.counts.len()).sum();
        (run.summary.events, bins, run.summary.is_finished(), run.is_closed)
    };
    let has_grown = new.content != old.content && extent(new) > extent(old);
    let is_judged_again = new.content == old.content && new.summary.rules_version != old.summary.rules_version;
    later.kept <= Kept::Whole && earlier.kept <= Kept::Whole && (has_grown || is_judged_again)
}

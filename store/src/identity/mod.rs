//! Which run an arrival is. In order, it is a stored run if
//!
//! 1. it comes through the same slot, such as the same place in a file that has grown;
//! 2. it has the same content, in a file with the same time: a copy, an archive, or the file itself found again;
//! 3. it has the same content, name and labels, unless it lies where that run first lay and has another time.
//!
//! Otherwise it is new.

mod claim;
pub(crate) mod folders;
pub(crate) mod marks;

use std::collections::{BTreeMap, BTreeSet};

use tracewright_schemas::labels::{Labels, TEST};
use tracewright_schemas::run::{Misfit, Run};
use tracewright_schemas::summary::Verdict;

use self::claim::Claim;
pub(crate) use self::claim::Whereabouts;
use self::marks::{Mark, file_slot, open_slot};
use crate::arrival::{Arrival, FileTime, SECOND, Way};
use crate::runs::{Kept, StoredRun};
use crate::{Result, Store};

/// What one step does to the totals.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    pub(crate) number: i64,
    pub added: Option<StoredRun>,
    pub removed: Vec<StoredRun>,
}

/// What became of an arrival. The figures are those that the store has, which for a repeat need not be the arrival's.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Placed {
    pub name: String,
    pub labels: Labels,
    pub verdict: Verdict,
    pub events: u64,
    pub violations: u64,
    pub errors: Vec<String>,
    pub misfits: Vec<Misfit>,
    /// The store had the run already, just so.
    pub is_repeat: bool,
    /// The store has only the run's identity, so its first verdict stands, and these figures are the arrival's.
    pub is_too_old: bool,
    pub change: Option<Change>,
}

impl Placed {
    fn of(run: &Run, verdict: Verdict) -> Placed {
        Placed {
            name: run.summary.name.clone(),
            labels: run.labels.clone(),
            verdict,
            events: run.summary.events,
            violations: run.summary.violated(),
            errors: run.summary.errors.iter().map(ToString::to_string).collect(),
            misfits: run.misfits.clone(),
            is_repeat: true,
            is_too_old: false,
            change: None,
        }
    }

    /// `arrived` stands in for a run of which only the identity is left.
    fn repeat(stored: &StoredRun, arrived: &Run) -> Placed {
        match stored.kept {
            Kept::Identity | Kept::Dropped => Placed { is_too_old: true, ..Placed::of(arrived, arrived.verdict()) },
            _ => Placed::of(&stored.run, stored.verdict),
        }
    }
}

/// The stored runs that came in files like those of an arrival.
#[derive(Default)]
struct Twins {
    /// One that has all of the arrival's files.
    whole: Option<i64>,
    /// Those that have nothing but some of its files.
    contained: Vec<i64>,
}

impl Store {
    /// Stores a run, unless the store has it. `now` is in nanoseconds since 1970.
    ///
    /// `None` if the arrival was only a `run.json` with no run to describe.
    pub fn add(&self, arrival: &Arrival, now: i64) -> Result<Option<Placed>> {
        let claim = Claim::of(arrival);
        match &arrival.way {
            Way::Watched(file) if file.folder.is_some() && claim.run.id.is_none() => {
                self.add_to_folder(arrival, claim, file, now)
            }
            _ => self.place(claim, now).map(Some),
        }
    }

    fn place(&self, mut claim: Claim, now: i64) -> Result<Placed> {
        let earlier = self.mark(&claim.mark.slot)?;
        let mut outdated = BTreeSet::new();
        let same = match &earlier {
            Some(earlier) if earlier.content == claim.mark.content => Some(earlier.run),
            _ => {
                // A slot that held only a part of what its run has now may not replace that run.
                let continued = earlier.as_ref().filter(|earlier| self.is_all_of_its_run(earlier).unwrap_or(false));
                outdated.extend(continued.map(|earlier| earlier.run));
                let twins = self.twins(&claim.mark, &claim.files, &claim.run)?;
                outdated.extend(twins.contained);
                twins.whole.map_or_else(
                    || self.namesake(&claim.mark, claim.run.is_named, &claim.whereabouts),
                    |run| Ok(Some(run)),
                )?
            }
        };
        if let Some(cut) = claim.supersedes.as_deref().map(|slot| self.mark(slot)).transpose()?.flatten() {
            self.execute("DELETE FROM marks WHERE slot = ?", [&cut.slot])?;
            if self.is_all_of_its_run(&cut)? {
                outdated.insert(cut.run);
            }
        }
        let mut same = same.map(|id| self.any_run(id, false)).transpose()?.flatten();
        let mut removed = Vec::new();
        for id in outdated {
            match self.any_run(id, true)? {
                _ if same.as_ref().is_some_and(|same| same.id == id) => {}
                // It cannot be taken out of the totals, so it stands for the run.
                Some(old) if old.kept == Kept::Identity => same = same.or(Some(old)),
                Some(old) if old.kept == Kept::Dropped && !claim.is_sent => same = same.or(Some(old)),
                old => removed.extend(old),
            }
        }
        claim.mark.home = self.home_of(&claim, earlier.as_ref(), same.as_ref())?;
        let (id, mut placed, added) = match same {
            Some(same) if !claim.has_news_of(&same) => (same.id, Placed::repeat(&same, &claim.run), None),
            same => {
                let same = same.map(|same| self.any_run(same.id, true)).transpose()?.flatten();
                let mut stored = claim.stored_in_place_of(same.as_ref(), now);
                removed.extend(same);
                self.insert_run(&mut stored)?;
                (stored.id, Placed { is_repeat: false, ..Placed::of(&stored.run, stored.verdict) }, Some(stored))
            }
        };
        // A repeat that came with no file's time adds nothing by which to know the run.
        let is_worth_marking = added.is_some() || earlier.is_some() || !claim.is_sent || claim.mark.home.is_some();
        placed.change = self.replace(removed, id, added)?;
        for mark in claim.files.into_iter().chain(claim.container).chain(is_worth_marking.then_some(claim.mark)) {
            self.save_mark(&Mark { run: id, ..mark })?;
        }
        Ok(placed)
    }

    /// Takes `removed` out of the totals, and gives their marks to the run `heir`.
    pub(crate) fn replace(
        &self,
        mut removed: Vec<StoredRun>,
        heir: i64,
        added: Option<StoredRun>,
    ) -> Result<Option<Change>> {
        if removed.is_empty() && added.is_none() {
            return Ok(None);
        }
        let number = if added.is_some() { heir } else { self.next_change()? };
        for old in &removed {
            self.execute("UPDATE runs SET removed_at = ? WHERE id = ?", [number, old.id])?;
            self.execute("UPDATE trials SET run = ? WHERE run = ?", [heir, old.id])?;
            self.move_marks(old.id, heir)?;
        }
        removed.retain(|old| old.kept != Kept::Dropped);
        Ok(Some(Change { number, added, removed }))
    }

    pub(crate) fn content_of(&self, run: i64) -> Result<Option<u64>> {
        Ok(self.value("SELECT content FROM runs WHERE id = ?", [run])?.map(i64::cast_unsigned))
    }

    fn is_all_of_its_run(&self, mark: &Mark) -> Result<bool> {
        Ok(self.content_of(mark.run)? == Some(mark.content))
    }

    /// `files` is empty unless the run is a folder, whose content is the sum of its files'.
    fn twins(&self, mark: &Mark, files: &[Mark], run: &Run) -> Result<Twins> {
        let files = if files.is_empty() { std::slice::from_ref(mark) } else { files };
        let mut shared: BTreeMap<i64, Vec<u64>> = BTreeMap::new();
        for file in files {
            let runs: BTreeSet<i64> = self.twins_of(file)?.iter().map(|twin| twin.run).collect();
            for run in runs {
                shared.entry(run).or_default().push(file.content);
            }
        }
        let mut twins = Twins::default();
        for (id, contents) in shared {
            let sum = contents.iter().fold(0, |sum: u64, content| sum.wrapping_add(*content));
            if self.is_another_test(id, mark, run)? {
                continue;
            } else if contents.len() == files.len() && id != mark.run {
                twins.whole.get_or_insert(id);
            } else if self.content_of(id)? == Some(sum) {
                twins.contained.push(id);
            }
        }
        Ok(twins)
    }

    /// Tests that write the same bytes can well end in the same second, so where that is all that tar or the
    /// filesystem has kept of their times, their names and seeds tell them apart.
    fn is_another_test(&self, id: i64, mark: &Mark, run: &Run) -> Result<bool> {
        if mark.time.is_none_or(|time| time.modified % SECOND != 0) {
            return Ok(false);
        }
        let Some(stored) = self.any_run(id, false)?.filter(|stored| stored.made_at % SECOND == 0) else {
            return Ok(false);
        };
        let differ =
            |ours: Option<&str>, theirs: Option<&str>| ours.zip(theirs).is_some_and(|(ours, theirs)| ours != theirs);
        Ok(differ(run.labels.get(TEST), stored.run.labels.get(TEST))
            || differ(run.summary.seed.as_deref(), stored.run.summary.seed.as_deref()))
    }

    /// The stored run of which this is a copy that has lost its time.
    pub(crate) fn namesake(&self, mark: &Mark, is_named: bool, whereabouts: &Whereabouts) -> Result<Option<i64>> {
        let mut namesakes = Vec::new();
        for other in self.namesakes_of(mark)? {
            if !self.was_sent_before(&other, mark)? {
                namesakes.push(other);
            }
        }
        // With the same time it would have been a twin. A run that has only its path for a name is always at home.
        let is_at_home = |other: &Mark| !is_named || whereabouts.is_home_of(other);
        let is_rerun = mark.time.is_some() && namesakes.iter().any(|other| other.time.is_some() && is_at_home(other));
        Ok(namesakes.iter().map(|other| other.run).max().filter(|_| !is_rerun))
    }

    /// Version 1 kept neither the time nor the labels of what was sent, so a file written since then is a rerun.
    fn was_sent_before(&self, old: &Mark, new: &Mark) -> Result<bool> {
        let Some(time) = new.time.filter(|_| old.labels.is_none() && old.slot.starts_with("sent:")) else {
            return Ok(false);
        };
        let stored_at = self.any_run(old.run, false)?.map_or(0, |stored| stored.finished_at as i64);
        Ok(stored_at > 0 && time.modified / SECOND > stored_at)
    }

    /// A run's home is the first file that it came in. What is written there later is a rerun, and no copy.
    fn home_of(&self, claim: &Claim, earlier: Option<&Mark>, same: Option<&StoredRun>) -> Result<Option<u64>> {
        let marks = same.map_or(Ok(Vec::new()), |same| self.marks_of_run(same.id))?;
        let is_first = claim.mark.time.is_some() && marks.iter().all(|mark| mark.home.is_none());
        Ok(earlier.and_then(|earlier| earlier.home).or(claim.whereabouts.places.first().copied().filter(|_| is_first)))
    }

    /// A watched file has got another time, and is otherwise as it was. That may show its runs to be copies, since
    /// `cp -a` and gzip set the time only once they have written everything.
    pub fn restamp(&self, source: &str, time: FileTime) -> Result<Vec<Change>> {
        let mut changes = Vec::new();
        for mut mark in self.marks_of_source(source)? {
            if mark.time.is_some_and(|known| known.modified == time.modified) {
                continue;
            }
            mark.time = Some(time);
            self.save_mark(&mark)?;
            let (mark, files) = self.restamp_folder(&mark)?.unwrap_or((mark, Vec::new()));
            let copy = self.any_run(mark.run, false)?;
            let Some(copy) = copy.filter(|copy| copy.kept <= Kept::Whole && copy.run.content == mark.content) else {
                continue;
            };
            let Some(twin) = self.twins(&mark, &files, &copy.run)?.whole else { continue };
            self.execute("UPDATE marks SET home = NULL WHERE run = ?", [mark.run])?;
            changes.extend(self.replace(self.any_run(mark.run, true)?.into_iter().collect(), twin, None)?);
        }
        Ok(changes)
    }

    fn run_in_slot(&self, slot: &str) -> Result<Option<StoredRun>> {
        self.mark(slot)?.map_or(Ok(None), |mark| self.any_run(mark.run, false))
    }

    /// What an earlier reading stored of the run at this position in a watched file.
    pub fn earlier_reading(&self, source: &str, position: u64) -> Result<Option<StoredRun>> {
        self.run_in_slot(&file_slot(source, position))
    }

    /// What an earlier try, which was cut off, stored of a sent run.
    pub fn earlier_try(&self, name: &str, labels: &Labels) -> Result<Option<StoredRun>> {
        self.run_in_slot(&open_slot(name, labels))
    }
}

impl Claim {
    /// Whether the run, which the store has as `stored`, must be stored again.
    fn has_news_of(&self, stored: &StoredRun) -> bool {
        let (new, old) = (&self.run, &stored.run);
        match stored.kept {
            // Files of a dropped regression may lie around. One who sends a run wants it stored.
            Kept::Dropped => return self.is_sent,
            Kept::Identity => return false,
            _ if old.content != new.content => return false,
            // A file can be cut off just after its last byte.
            _ if old.summary.incomplete != new.summary.incomplete => return old.summary.incomplete,
            _ => {}
        }
        let misfits = |run: &Run| run.misfits.iter().map(|misfit| misfit.rule.clone()).collect::<Vec<_>>();
        let is_judged_otherwise = new.summary.rules_version != old.summary.rules_version
            || new.summary.rules != old.summary.rules
            || new.failures.len() != old.failures.len()
            || new.summary.errors.len() != old.summary.errors.len()
            || misfits(new) != misfits(old);
        let is_relabelled = self.given_labels.iter().any(|(name, value)| old.labels.get(name) != Some(value));
        let is_described_anew = self.describes_its_folder()
            && (new.labels != old.labels
                || new.summary.name != old.summary.name
                || new.summary.template != old.summary.template
                || new.summary.seed != old.summary.seed);
        is_judged_otherwise || is_described_anew || is_relabelled && stored.kept <= Kept::Whole
    }

    /// The first folder that a run lay in says what it is called. Its copies do not.
    fn describes_its_folder(&self) -> bool {
        !self.files.is_empty() && self.mark.home.is_some()
    }

    fn stored_in_place_of(&mut self, same: Option<&StoredRun>, now: i64) -> StoredRun {
        let mut run = std::mem::take(&mut self.run);
        // Another machine's clock must not put a run ahead of those to come.
        let made_at = self.mark.time.map(|time| time.modified).or(run.made_at).unwrap_or(now).min(now);
        let finished_at = (now / SECOND) as u64;
        let Some(same) = same.filter(|same| same.kept != Kept::Dropped) else {
            return StoredRun::new(run, finished_at, made_at);
        };
        if !self.describes_its_folder() {
            let labels = std::mem::replace(&mut run.labels, self.given_labels.clone());
            run.labels.fill_from(&same.run.labels);
            run.labels.fill_from(&labels);
        }
        let mut stored = StoredRun::new(run, finished_at, same.made_at);
        if same.kept == Kept::Counts && same.run.summary.is_finished() {
            // Those of its first judging are in the totals for good.
            stored.run.summary.coverage.clear();
            stored.run.summary.graph = None;
            stored.regression.clone_from(&same.regression);
        }
        stored
    }
}

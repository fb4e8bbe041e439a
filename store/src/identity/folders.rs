//! Folders whose files together are one run. The files come one by one, so each is kept as a part, and the folder's
//! run is put together again whenever one comes. A folder that is used again holds one run after another.

use tracewright_schemas::run::Run;

use super::Placed;
use super::claim::{Claim, Whereabouts};
use super::marks::{Mark, labels_hash, name_of, place_of, source_of, title_of};
use crate::arrival::{Arrival, Folder, SECOND, Watched, without_compression};
use crate::runs::Kept;
use crate::{Result, Store, unique_id};

/// A `run.json` is written at most this long after the last file of its run.
const LATEST_DESCRIPTION: i64 = 3600 * SECOND;

/// One of the runs that a folder has held.
#[derive(Clone)]
pub(crate) struct Generation {
    /// The folder's key.
    pub folder: String,
    pub number: i64,
    /// The slot of the whole run.
    pub slot: String,
}

impl Generation {
    fn after(previous: Option<&Generation>, folder: &Folder) -> Generation {
        let number = previous.map_or(0, |previous| previous.number + 1);
        Generation { folder: folder.key.clone(), number, slot: format!("folder:{}", unique_id()) }
    }

    /// The slot of the part that holds what `run.json` said.
    pub fn description_slot(&self) -> String {
        format!("about:{}", self.slot)
    }

    /// The slot of the first run that one writing of `run.json` described. It outlasts that run's parts.
    fn use_slot(&self, description: &Run) -> String {
        format!("about:{}:{}", self.folder, description.content)
    }
}

struct Part {
    slot: String,
    /// Empty for the description.
    file: String,
    run: Run,
}

impl Store {
    pub(super) fn add_to_folder(
        &self,
        arrival: &Arrival,
        claim: Claim,
        file: &Watched,
        now: i64,
    ) -> Result<Option<Placed>> {
        let Some(folder) = &file.folder else { return Ok(None) };
        let latest = self.generation("folder = ? ORDER BY generation DESC", &folder.key)?;
        if folder.is_description {
            let Some(latest) = latest.filter(|latest| self.awaits_description(latest, file).unwrap_or(false)) else {
                return Ok(None);
            };
            self.describe(&latest, folder)?;
            return self.place_folder(&latest, None, arrival, file, now).map(Some);
        }
        let mark = Mark { name: None, ..claim.mark };
        let name = file.path.file_name().unwrap_or_default().to_string_lossy();
        if let Some(placed) = self.part_of_old_run(&mark, &name, &claim.run)? {
            return Ok(Some(placed));
        }
        let mut part =
            Part { slot: mark.slot.clone(), file: without_compression(&name).into(), run: arrival.run.clone() };
        let generation = match self.take_place_of_same_part(&mark, &part, folder, latest.as_ref())? {
            Some(generation) => generation,
            None => {
                let generation = match latest {
                    Some(latest) if !self.is_over(&latest, &part, folder)? => latest,
                    latest => Generation::after(latest.as_ref(), folder),
                };
                self.describe(&generation, folder)?;
                generation
            }
        };
        self.save_part(&generation, &part.slot, &part.file, &mut part.run)?;
        self.place_folder(&generation, Some(mark), arrival, file, now).map(Some)
    }

    /// A run that has lost its detail has no parts left to add to, so its files are just known for what they are.
    fn part_of_old_run(&self, mark: &Mark, name: &str, arrived: &Run) -> Result<Option<Placed>> {
        let is_dropped = self.run_in_slot(&mark.slot)?.is_some_and(|run| run.kept == Kept::Dropped);
        let own = self.mark(&mark.slot)?.filter(|own| is_dropped || own.content == mark.content);
        for known in own.into_iter().chain(self.twins_of(mark)?).chain(self.twins_of(&mark.by_name_alone(name))?) {
            if let Some(old) = self.any_run(known.run, false)?.filter(|old| old.kept > Kept::Whole) {
                self.save_mark(&Mark { run: old.id, ..mark.clone() })?;
                return Ok(Some(Placed::repeat(&old, arrived)));
            }
        }
        Ok(None)
    }

    /// If the folder has this part already, grown, compressed or copied, deletes it and returns its generation.
    fn take_place_of_same_part(
        &self,
        mark: &Mark,
        part: &Part,
        folder: &Folder,
        latest: Option<&Generation>,
    ) -> Result<Option<Generation>> {
        let mut slots = vec![mark.slot.clone()];
        slots.extend(self.twins_of(mark)?.into_iter().map(|twin| twin.slot));
        if let Some(latest) = latest.filter(|_| part.run.is_named) {
            let is_copy = |other: &Part| {
                other.file != part.file
                    && other.run.content == part.run.content
                    && other.run.summary.name == part.run.summary.name
            };
            slots.extend(self.parts(latest, false)?.into_iter().filter(is_copy).map(|other| other.slot));
        }
        for slot in slots {
            if let Some(generation) = self.generation("slot = ?", &slot)?
                && (generation.folder == folder.key || slot == mark.slot)
            {
                self.delete_parts("slot = ?", &slot)?;
                return Ok(Some(generation));
            }
        }
        Ok(None)
    }

    /// Whether a new part belongs to the folder's next run: it takes an earlier file's name, or the folder has been
    /// emptied of a run that had a file of its kind.
    fn is_over(&self, latest: &Generation, new: &Part, folder: &Folder) -> Result<bool> {
        let mut parts = self.parts(latest, false)?;
        parts.retain(|part| !part.file.is_empty() && source_of(&part.slot) != source_of(&new.slot));
        let is_present = |part: &Part| folder.files.iter().any(|name| without_compression(name) == part.file);
        let kind_of = |run: &Run| (run.summary.events > 0, run.has_result || !run.log_tail.is_empty());
        let is_of_its_kind = |part: &Part| kind_of(&part.run) == kind_of(&new.run);
        Ok(parts.iter().any(|part| part.file == new.file)
            || !parts.iter().any(is_present) && parts.iter().any(is_of_its_kind))
    }

    /// Whether a `run.json` that has just been written is that of the folder's latest run. If that run has one of
    /// its own, or ended long before, it belongs to the next.
    fn awaits_description(&self, latest: &Generation, file: &Watched) -> Result<bool> {
        let Some(whole) = self.mark(&latest.slot)? else { return Ok(false) };
        let is_long_over = whole.time.is_some_and(|time| file.time.modified - time.modified > LATEST_DESCRIPTION);
        let Some(own) = self.parts(latest, false)?.into_iter().find(|part| part.file.is_empty()) else {
            return Ok(!is_long_over);
        };
        let first_use = self.mark(&latest.use_slot(&own.run))?;
        let is_left_over = first_use.is_some_and(|first| first.run != whole.run);
        Ok(is_left_over && !is_long_over || !own.run.summary.errors.is_empty())
    }

    fn describe(&self, generation: &Generation, folder: &Folder) -> Result<()> {
        let Some(mut description) = folder.description.clone() else { return Ok(()) };
        self.save_part(generation, &generation.description_slot(), "", &mut description)
    }

    fn place_folder(
        &self,
        generation: &Generation,
        new: Option<Mark>,
        arrival: &Arrival,
        file: &Watched,
        now: i64,
    ) -> Result<Placed> {
        let (descriptions, parts): (Vec<Part>, Vec<Part>) =
            self.parts(generation, true)?.into_iter().partition(|part| part.file.is_empty());
        let mut files = Vec::new();
        for part in &parts {
            match new.as_ref().filter(|new| new.slot == part.slot) {
                Some(new) => files.push(new.clone()),
                None => files.extend(self.mark(&part.slot)?),
            }
        }
        let [folder, matched] = [&file.path, &file.matched_path].map(|path| path.parent().unwrap_or(path));
        let mut run = Run::default();
        run.summary.name = folder.display().to_string();
        run.summary.source = folder.display().to_string();
        let weight = |run: &Run| (run.summary.violated() > 0, !run.summary.errors.is_empty(), run.summary.events > 0);
        let main_file =
            parts.iter().rev().max_by_key(|part| weight(&part.run)).map(|part| part.run.summary.source.clone());
        run.absorb(parts.into_iter().map(|part| part.run).collect());
        run.is_left_out = !arrival.includes_failed && run.has_failed_coverage();
        let title = title_of(&run);
        let mut container = None;
        for description in descriptions {
            let slot = generation.use_slot(&description.run);
            container = self.mark(&slot)?.is_none().then(|| Mark { slot, ..Mark::default() });
            run.describe(description.run);
        }
        let whereabouts = Whereabouts { places: vec![place_of(folder), place_of(matched)], ..Whereabouts::default() };
        // A folder that has moved keeps the labels of its first path.
        let is_away = |whole: &Mark| whole.home.is_some() && !whereabouts.is_home_of(whole);
        if self.mark(&generation.slot)?.is_some_and(|whole| is_away(&whole)) {
            run.label(&self.run_in_slot(&generation.slot)?.map(|stored| stored.run.labels).unwrap_or_default());
        }
        run.label(&arrival.found_labels);
        if let Some(reproducer) = file.folder.as_ref().and_then(|folder| folder.command.as_ref()) {
            run.summary.reproduce = main_file.map(|main_file| reproducer.command(&run, &main_file));
        }
        let mark = Mark {
            slot: generation.slot.clone(),
            content: run.content,
            time: files.iter().filter_map(|file| file.time).max_by_key(|time| time.modified),
            title: Some(title),
            name: Some(name_of(&run)),
            labels: Some(labels_hash(&run.labels)),
            ..Mark::default()
        };
        let given_labels = Default::default();
        self.place(
            Claim { run, mark, files, container, whereabouts, supersedes: None, given_labels, is_sent: false },
            now,
        )
    }

    /// For a part that has got another time: its folder's mark, brought up to date, and those of all its files.
    pub(super) fn restamp_folder(&self, part: &Mark) -> Result<Option<(Mark, Vec<Mark>)>> {
        let Some(generation) = self.generation("slot = ?", &part.slot)? else { return Ok(None) };
        let Some(mut whole) = self.mark(&generation.slot)? else { return Ok(None) };
        let mut files = Vec::new();
        for part in self.parts(&generation, false)? {
            files.extend(self.mark(&part.slot)?);
        }
        whole.time = files.iter().filter_map(|file| file.time).max_by_key(|time| time.modified);
        self.save_mark(&whole)?;
        Ok(Some((whole, files)))
    }

    fn generation(&self, test: &str, key: &str) -> Result<Option<Generation>> {
        let query = format!("SELECT folder, generation, whole FROM parts WHERE {test} LIMIT 1");
        Ok(self
            .rows(&query, [key], |row| Ok(Generation { folder: row.get(0)?, number: row.get(1)?, slot: row.get(2)? }))?
            .pop())
    }

    fn parts(&self, generation: &Generation, with_coverage: bool) -> Result<Vec<Part>> {
        let coverage = if with_coverage { "coverage" } else { "x''" };
        let query = format!("SELECT slot, file, detail, {coverage} FROM parts WHERE whole = ? ORDER BY file, slot");
        let rows: Vec<(String, String, Vec<u8>, Vec<u8>)> =
            self.rows(&query, [&generation.slot], |row| row.try_into())?;
        let unpack = |(slot, file, detail, coverage): (_, _, Vec<u8>, Vec<u8>)| {
            Ok(Part { slot, file, run: self.unpack_run(&detail, &coverage)? })
        };
        rows.into_iter().map(unpack).collect()
    }

    pub(crate) fn save_part(&self, generation: &Generation, slot: &str, file: &str, run: &mut Run) -> Result<()> {
        let (detail, coverage) = self.pack_run(run)?;
        self.delete_parts("slot = ?", slot)?;
        let row = (slot, &generation.folder, generation.number, &generation.slot, file, detail, coverage);
        self.execute("INSERT INTO parts VALUES (?, ?, ?, ?, ?, ?, ?)", row)
    }

    pub(crate) fn delete_parts_of(&self, run: i64) -> Result<()> {
        let marks = self.marks_of_run(run)?;
        let mut folders = marks.iter().filter(|mark| mark.slot.starts_with("folder:"));
        folders.try_for_each(|mark| self.delete_parts("whole = ?", &mark.slot))
    }

    fn delete_parts(&self, test: &str, key: &str) -> Result<()> {
        let deleted: Vec<Vec<u8>> =
            self.rows(&format!("DELETE FROM parts WHERE {test} RETURNING coverage"), [key], |row| row.get(0))?;
        deleted.iter().try_for_each(|coverage| self.release_coverage(coverage))
    }

    /// Copies another store's parts of the run in the slot `whole`, unless this one has that folder's run in parts.
    pub(crate) fn copy_parts(&self, from: &Store, whole: &str, run: i64) -> Result<()> {
        let Some(mut generation) = from.generation("whole = ?", whole)? else { return Ok(()) };
        for mark in self.marks_of_run(run)? {
            if self.generation("whole = ?", &mark.slot)?.is_some_and(|known| known.folder == generation.folder) {
                return Ok(());
            }
        }
        let latest = self.generation("folder = ? ORDER BY generation DESC", &generation.folder)?;
        generation.number = latest.map_or(0, |latest| latest.number + 1);
        for mut part in from.parts(&generation, true)? {
            self.save_part(&generation, &part.slot, &part.file, &mut part.run)?;
        }
        Ok(())
    }
}

//! The daemon's side of a follower: its memory, its open run, and the labels and identity of the runs that it finds.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use tracewright_run::Stream;
use tracewright_schemas::config::RunPer;
use tracewright_schemas::labels::Labels;
use tracewright_schemas::run::Run;
use tracewright_store::{Arrival, Folder, Source, Watched, without_compression};

use super::consumed::Consumed;
use super::file::{DiskFile, Tailed};
use super::follower::{Ending, Host, Trouble};
use crate::file_status::{FileStatus, Inode};
use crate::run_json::{RUN_JSON, description_of};
use crate::state::{Allowance, Entry, LiveRun, ProblemKind, Recorder, Settings, Shared, Suspicion};
use crate::{files, reproduce, summaries};

/// A file that has grown without a pause for longer than this is taken for a simulator's, and no copy.
const LONGEST_COPY: Duration = Duration::from_secs(60);
/// Writing a `run.json` takes at most this long.
pub(super) const WRITING_TIME: Duration = Duration::from_secs(1);

/// An obstacle that no rules have, so that a file whose last line has not been judged is always worth another look.
pub(super) const LAST_LINE: u64 = 0;

pub(super) struct Submitter {
    shared: Arc<Shared>,
    recorder: Recorder,
    settings: Arc<Settings>,
    /// As a glob matched it, and with links resolved.
    matched_path: PathBuf,
    path: PathBuf,
    path_labels: Labels,
    source: Source,
    /// Some of its runs may be in the store from an earlier reading.
    is_read_again: bool,
    /// The ids of the sources that the file was before it was written again.
    pub earlier_writings: Vec<String>,
    /// The file that it is being made from, which lies beside it.
    plain: Option<PathBuf>,
    /// Why it is a summary that cannot be read yet.
    pub lacking_model: Option<String>,
    opened_at: Instant,
    allowance: Allowance,
    live_run: Option<LiveRun>,
    /// Those of the runs that have ended and wait to be stored.
    ended: VecDeque<Option<LiveRun>>,
    stored_runs: u64,
}

/// With `run_per = "folder"` a file belongs to the folder that lists it, even if it is a link to elsewhere.
pub(super) fn real_path(path: &Path, run_per: RunPer) -> PathBuf {
    let in_real_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    let real = if run_per == RunPer::Folder { in_real_folder() } else { path.canonicalize().ok() };
    real.unwrap_or_else(|| path.into())
}

impl Submitter {
    /// `earlier` is the source that the file continues.
    pub fn new(
        shared: &Arc<Shared>,
        recorder: &Recorder,
        file: &DiskFile,
        path: PathBuf,
        earlier: Option<Source>,
    ) -> Submitter {
        let settings = shared.settings();
        let is_read_again = earlier.is_some();
        let mut source = earlier.unwrap_or_else(Source::fresh);
        source.inode = file.inode.number;
        source.born = file.inode.born;
        source.modified = None;
        source.obstacles.clear();
        source.locate(&path);
        let name = path.to_string_lossy();
        let plain_name = without_compression(&name);
        Submitter {
            shared: shared.clone(),
            recorder: recorder.clone(),
            matched_path: file.path.clone(),
            path_labels: settings.label_paths.labels_of(&file.path),
            plain: Some(PathBuf::from(plain_name)).filter(|plain| plain_name != name && plain.exists()),
            lacking_model: None,
            path,
            settings,
            source,
            is_read_again,
            earlier_writings: Vec::new(),
            opened_at: Instant::now(),
            allowance: Allowance::new(shared),
            live_run: None,
            ended: VecDeque::new(),
            stored_runs: 0,
        }
    }

    /// The entry that records how far the file has been read.
    pub fn finish(mut self, ending: Ending, consumed: &Consumed) -> Entry {
        self.note_progress(consumed);
        let status = match ending {
            _ if self.lacking_model.is_some() => return Entry::default(),
            Ending::Whole(status) => {
                self.source.modified = Some(status.modified);
                Some(status)
            }
            Ending::Paused(status, _) => {
                self.source.modified = Some(status.modified);
                self.source.obstacles.push(LAST_LINE);
                Some(status)
            }
            Ending::Lost if self.stored_runs > 0 || self.is_read_again => {
                // What is written there now is another run, even if it starts alike.
                self.source.hash = !self.source.hash;
                None
            }
            // The next reading must replace what this one has stored.
            Ending::Failed => None,
            Ending::Lost | Ending::Succeeded => return Entry::default(),
        };
        let source = (consumed.size > 0).then_some(self.source);
        Entry { source, restamp: status.map(|status| status.time()), ..Entry::default() }
    }

    /// For a `run.json`, which is read whole: the entry that passes on what it says. `None` if it seems half written.
    pub fn describe(mut self, status: &FileStatus) -> Option<Entry> {
        let is_bad = description_of(self.folder()).is_none_or(|description| !description.summary.errors.is_empty());
        if is_bad && files::now_in_nanoseconds().abs_diff(status.changed) < WRITING_TIME.as_nanos() as u64 {
            return None;
        }
        self.source.size = status.size;
        self.source.modified = Some(status.modified);
        Some(Entry { arrival: self.arrival(Run::default(), status), source: Some(self.source), ..Entry::default() })
    }

    fn note_progress(&mut self, consumed: &Consumed) {
        self.source.size = consumed.size;
        self.source.hash = consumed.hash();
    }

    /// Whether it is an archive of a file that has been read and is still there. Half an archive is then no news.
    fn is_being_compressed(&self) -> bool {
        let Some(found) = self.plain.as_ref().and_then(|plain| plain.metadata().ok()) else { return false };
        let inode = FileStatus::from(&found).inode;
        self.shared.read_store(|store| store.sources(inode.number, inode.born)).is_ok_and(|read| !read.is_empty())
    }

    fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(&self.path)
    }

    /// The labels that a run of this file has beyond its own. They may also give its seed and template.
    fn found_labels(&self, description: Option<&Run>) -> Labels {
        let mut labels = description.map(|description| description.labels.clone()).unwrap_or_default();
        labels.fill_from(&self.path_labels);
        labels
    }

    fn command_for(&self, run: &Run, description: Option<&Run>) -> String {
        let Some(pattern) = &self.settings.config.reproduce else {
            return reproduce::check_command(&self.settings.analysis.spec, &run.summary.source);
        };
        let mut labels = run.labels.clone();
        labels.fill_from(&self.found_labels(description));
        if let Some(described) = description.map(|description| &description.summary) {
            labels.set("seed", described.seed.as_deref().unwrap_or_default());
            labels.set("template", described.template.as_deref().unwrap_or_default());
        }
        reproduce::users_command(pattern, &run.summary, &labels)
    }

    fn as_one_run(&self, description: Option<Run>) -> Folder {
        let inode: Option<Inode> = self.folder().metadata().ok().map(|found| FileStatus::from(&found).inode);
        let entries = self.folder().read_dir().into_iter().flatten().flatten();
        let mut folder = Folder::default();
        folder.key = inode
            .map_or_else(|| self.folder().display().to_string(), |inode| format!("{}-{}", inode.number, inode.born));
        folder.files = entries.map(|entry| entry.file_name().to_string_lossy().into()).collect();
        folder.description = description;
        let Settings { config, analysis, .. } = &*self.settings;
        let commands = reproduce::Commands { pattern: config.reproduce.clone(), analysis: analysis.clone() };
        folder.command = Some(Arc::new(commands));
        folder.is_description = self.path.ends_with(RUN_JSON);
        folder
    }

    /// `None` for a file that is no run, nor a part of one.
    fn arrival(&self, mut run: Run, status: &FileStatus) -> Option<Arrival> {
        let is_part = self.settings.config.run_per == RunPer::Folder && run.id.is_none();
        let is_description = self.path.ends_with(RUN_JSON);
        // Clutter among a folder's files is no part of the run, but a `run.json` has news of it.
        let is_passed_over = if is_part { run.is_foreign && !is_description } else { is_description };
        if is_passed_over {
            return None;
        }
        let description = description_of(self.folder());
        if run.summary.reproduce.is_none() {
            run.summary.reproduce = Some(self.command_for(&run, description.as_ref()));
        }
        let mut file = Watched::default();
        file.source.clone_from(&self.source.id);
        file.earlier_writings.clone_from(&self.earlier_writings);
        file.position = self.stored_runs;
        file.path.clone_from(&self.path);
        file.matched_path.clone_from(&self.matched_path);
        file.time = status.time();
        let found_labels = self.found_labels(description.as_ref().filter(|_| !is_part));
        if is_part {
            file.folder = Some(self.as_one_run(description));
        } else if let Some(error) = description.as_ref().and_then(|description| description.summary.errors.first()) {
            self.shared.report(ProblemKind::Input, error.cause.clone());
        }
        let mut arrival = Arrival::watched(run, file);
        arrival.found_labels = found_labels;
        Some(arrival)
    }
}

impl Host for Submitter {
    fn new_stream(&self) -> Stream {
        let beside = summaries::models_beside(&self.path);
        let shared = self.shared.clone();
        let models = move |id| beside(id).or_else(|| shared.read_store(|store| store.model(id)).ok()?);
        Stream::new(&self.settings.analysis, &self.path.display().to_string()).with_models(Arc::new(models))
    }

    fn feed(&mut self, stream: &mut Stream, piece: &[u8]) {
        self.allowance.feed(stream, piece);
    }

    fn must_step_aside(&self) -> bool {
        self.allowance.notice.is_given()
    }

    fn reclaim_memory(&mut self, lag_bytes: u64) -> bool {
        let has_room = self.allowance.reclaim();
        if let Some(live_run) = self.live_run.as_ref().filter(|_| !has_room) {
            live_run.show_lag(lag_bytes);
        }
        has_room
    }

    fn run_has_grown(&mut self, has_backlog: bool) {
        let open = || {
            let source = self.path.display().to_string();
            LiveRun::new(&self.shared, &source, Some(reproduce::check_command(&self.settings.analysis.spec, &source)))
        };
        self.live_run.get_or_insert_with(open).touch(has_backlog);
    }

    fn show(&mut self, stream: &mut Stream, status: &FileStatus, lag_bytes: u64, is_growing: bool) {
        let Some(live_run) = &mut self.live_run else { return };
        let suspicion = if self.plain.is_some() || !status.is_original() {
            Suspicion::Likely
        } else if is_growing && self.opened_at.elapsed() < LONGEST_COPY {
            Suspicion::Possible
        } else {
            Suspicion::None
        };
        let labels_of = |own: &Labels| {
            let mut labels = own.clone();
            labels.fill_from(&self.path_labels);
            labels
        };
        let position = self.stored_runs + self.ended.len() as u64;
        live_run.look(stream, lag_bytes, suspicion, labels_of, |store, _, _| {
            if self.is_read_again { store.earlier_reading(&self.source.id, position) } else { Ok(None) }
        });
    }

    fn run_has_ended(&mut self) {
        self.ended.push_back(self.live_run.take());
    }

    fn store(&mut self, run: Run, status: &FileStatus, consumed: &Consumed) {
        if run.lacks_model {
            self.lacking_model = run.first_error().map(|error| error.cause);
        }
        let is_sound = !run.summary.incomplete && run.summary.errors.is_empty();
        if run.lacks_model || !is_sound && self.is_being_compressed() {
            self.ended.pop_front();
            return;
        }
        self.source.obstacles.extend(&run.obstacles);
        self.source.obstacles.sort_unstable();
        self.source.obstacles.dedup();
        self.note_progress(consumed);
        let arrival = self.arrival(run, status);
        let live_run = self.ended.pop_front().flatten();
        self.stored_runs += 1;
        self.recorder.submit(Entry { arrival, source: Some(self.source.clone()), live_run, ..Entry::default() });
    }

    fn has_successor(&self, consumed: &Consumed) -> bool {
        let Ok(file) = DiskFile::open(&self.path) else { return false };
        let is_longer_copy = file.status().is_ok_and(|status| !status.is_original() && status.size > consumed.size);
        is_longer_copy && consumed.is_start_of(&file).unwrap_or(false)
    }

    fn report(&mut self, trouble: Trouble) {
        let (kind, words) = match trouble {
            Trouble::WaitsForMemory => (ProblemKind::Memory, "waits for memory; see `max_memory_bytes`".into()),
            Trouble::WrittenOver => (ProblemKind::Input, "was written over before its run had ended".into()),
            Trouble::Truncated => (ProblemKind::Input, "was truncated before its run had ended".into()),
            Trouble::Unreadable(cause) => (ProblemKind::Unreadable, format!("could not be read to its end: {cause}")),
            Trouble::StopsInMidLine if self.is_being_compressed() => return,
            Trouble::StopsInMidLine => {
                (ProblemKind::Input, "stops in mid-line, so its run is incomplete until more comes".into())
            }
        };
        self.shared.report(kind, format!("{} {words}", self.path.display()));
    }
}

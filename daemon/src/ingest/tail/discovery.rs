//! Finds the files that are new or have changed, and hands them to the readers. Notifications make that quick, and
//! scans make it sure.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender};
use std::time::{Duration, Instant};

use notify::{EventKind, RecursiveMode, Watcher};

use super::reader::{Assignment, News, Outcome};
use super::recognition::is_worth_judging_again;
use super::tree::{Tree, Turn};
use crate::file_status::{FileStatus, Inode, Stamp};
use crate::state::{Entry, ProblemKind, Recorder, Settings, Shared};

const LONGEST_WAIT: Duration = Duration::from_millis(250);
/// A moment's wait turns a storm of notifications into one look at each file.
const GATHERING: Duration = Duration::from_millis(10);
const GATHERING_FOR_EACH_FILE: Duration = Duration::from_micros(100);
/// How many finished files are looked at each second, in case one is written again in place.
const FILES_A_SECOND_WHEN_POLLING: f64 = 25_000.0;
const FILES_A_SECOND_WITH_NOTICES: f64 = 1000.0;
/// With notifications, scans take about one part in this many of the time, but are never more than so many polls apart.
const SCAN_SHARE: u32 = 150;
const MOST_POLLS_SKIPPED: u32 = 4;
const RETRY_UNREADABLE: Duration = Duration::from_secs(10);
/// Telling the store which files there are costs it this much waiting, and a little more for each.
const ROLL_CALL_INTERVAL: Duration = Duration::from_secs(2);
const ROLL_CALL_INTERVAL_FOR_EACH_FILE: Duration = Duration::from_millis(1);

/// A file that has been read to its end, as it was then.
struct Settled {
    stamp: Stamp,
    obstacles: Box<[u64]>,
}

struct Unreadable {
    cause: String,
    /// Its time of change, which mending its permissions moves.
    changed: Option<i64>,
}

pub(super) struct Discovery {
    shared: Arc<Shared>,
    recorder: Recorder,
    settings: Arc<Settings>,
    readers: Vec<Sender<Assignment>>,
    /// How many files each reader has.
    loads: Vec<usize>,
    watcher: Option<notify::RecommendedWatcher>,
    /// The roots that the kernel was asked to watch, and whether it does.
    watched: HashMap<PathBuf, (Inode, bool)>,
    tree: Tree,
    scans: u64,
    /// The files that are followed or wait to be, and the reader of each of the former.
    active: HashMap<Inode, Option<usize>>,
    waiting: VecDeque<(PathBuf, FileStatus)>,
    waiting_bytes: u64,
    settled: HashMap<Inode, Settled>,
    unreadable: BTreeMap<PathBuf, Unreadable>,
    /// Files to look at again at some time, even if nothing changes.
    reminders: Vec<(Instant, Assignment)>,
    next_roll_call: Instant,
}

impl Discovery {
    pub fn new(
        shared: Arc<Shared>,
        recorder: Recorder,
        readers: Vec<Sender<Assignment>>,
        news: Sender<News>,
    ) -> Discovery {
        let watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| match event {
            Ok(event) if matches!(event.kind, EventKind::Access(_) | EventKind::Remove(_)) => {}
            Ok(event) if !event.need_rescan() => drop(news.send(News::Changed(event.paths))),
            _ => drop(news.send(News::Changed(Vec::new()))),
        });
        let mut tree = Tree::default();
        // Files may have gone while no daemon ran.
        tree.has_lost_files = true;
        Discovery {
            settings: shared.settings(),
            shared,
            recorder,
            loads: vec![0; readers.len()],
            readers,
            watcher: watcher.ok(),
            watched: HashMap::new(),
            tree,
            scans: 0,
            active: HashMap::new(),
            waiting: VecDeque::new(),
            waiting_bytes: 0,
            settled: HashMap::new(),
            unreadable: BTreeMap::new(),
            reminders: Vec::new(),
            next_roll_call: Instant::now(),
        }
    }

    pub fn run(mut self, news: &Receiver<News>) {
        let mut next_scan = Instant::now();
        let mut earliest_scan = Instant::now();
        let mut has_missed_news = false;
        while !self.shared.stop.is_set() {
            let settings = self.shared.settings();
            let is_reloaded = !Arc::ptr_eq(&settings, &self.settings);
            if is_reloaded {
                // The globs may be others, and a mended rule is a reason to look at every file.
                self.settings = settings;
                self.tree = Tree::default();
            }
            if is_reloaded || Instant::now() >= if has_missed_news { earliest_scan } else { next_scan } {
                let start = Instant::now();
                let took = self.scan(std::mem::take(&mut has_missed_news));
                earliest_scan = Instant::now() + 2 * took;
                next_scan = earliest_scan.max(start + self.scan_interval(took));
            }
            self.assign();
            let first = news.recv_timeout(LONGEST_WAIT.min(next_scan.saturating_duration_since(Instant::now())));
            if matches!(first, Ok(News::Changed(_))) {
                std::thread::sleep(GATHERING + GATHERING_FOR_EACH_FILE * self.loads.iter().sum::<usize>() as u32);
            }
            let mut paths = self.due_reminders();
            for item in first.into_iter().chain(news.try_iter()) {
                match item {
                    News::Changed(changed) if changed.is_empty() => has_missed_news = true,
                    News::Changed(changed) => paths.extend(changed),
                    News::Released(assignment, outcome) => {
                        has_missed_news |= matches!(outcome, Outcome::Moved);
                        paths.insert(assignment.0.clone());
                        self.release(assignment, outcome);
                    }
                }
            }
            let own_folders = self.settings.own_folders();
            for path in paths {
                let found = self.tree.look_at(&path, &self.settings.globs, &own_folders);
                self.consider(found);
            }
        }
    }

    fn has_notices(&self) -> bool {
        !self.settings.config.poll_only
            && self.watcher.is_some()
            && self.watched.values().all(|(_, is_watched)| *is_watched)
    }

    fn scan_interval(&self, took: Duration) -> Duration {
        let poll = self.settings.poll;
        if self.has_notices() { (SCAN_SHARE * took).clamp(poll, MOST_POLLS_SKIPPED * poll) } else { poll }
    }

    /// A root that does not exist yet is found by a later scan.
    fn watch_roots(&mut self) {
        let Some(watcher) = self.watcher.as_mut().filter(|_| !self.settings.config.poll_only) else { return };
        // Of two patterns with one root, the deeper comes last.
        for (root, depth) in self.settings.globs.roots.iter().rev() {
            let Ok(inode) = root.metadata().map(|found| FileStatus::from(&found).inode) else { continue };
            if self.watched.get(root).is_some_and(|(known, _)| *known == inode) {
                continue;
            }
            let result =
                watcher.watch(root, if *depth > 1 { RecursiveMode::Recursive } else { RecursiveMode::NonRecursive });
            self.watched.insert(root.clone(), (inode, result.is_ok()));
            if let Err(error) = result {
                tracing::warn!("{} is only polled, since it cannot be watched: {error}", root.display());
            }
        }
    }

    /// Returns the time that the filesystem took.
    fn scan(&mut self, looks_at_all: bool) -> Duration {
        self.watch_roots();
        self.scans += 1;
        let rate = if self.has_notices() { FILES_A_SECOND_WITH_NOTICES } else { FILES_A_SECOND_WHEN_POLLING };
        let period = self.tree.file_count() as f64 / (rate * self.settings.poll.as_secs_f64());
        let turn = Turn { period: if looks_at_all { 1 } else { (period.ceil() as u64).max(1) }, number: self.scans };
        let start = Instant::now();
        let found = self.tree.scan(&self.settings.globs, &self.settings.own_folders(), turn);
        let took = start.elapsed();
        self.consider(found);
        self.unreadable.retain(|path, _| path.exists());
        self.report_health(took);
        self.call_roll();
        took
    }

    fn report_health(&self, scan_time: Duration) {
        let poll = self.settings.poll;
        let mut live = self.shared.live();
        if scan_time > poll && live.scan_time <= poll {
            let message = format!(
                "a scan of the watched folders took {:.3} s, longer than `poll_seconds`; watch fewer, or raise it",
                scan_time.as_secs_f64()
            );
            live.problems.report_on(ProblemKind::SlowScan, String::new(), message);
        }
        live.scan_time = scan_time;
        let folders = self.tree.unreadable.iter().map(|(path, cause)| (path.as_path(), cause.as_str()));
        let files = self.unreadable.iter().map(|(path, file)| (path.as_path(), file.cause.as_str()));
        live.problems.set_unreadable(folders.chain(files));
    }

    /// Tells the store which files there are. A disk that is not mounted must not pass for one that was emptied.
    fn call_roll(&mut self) {
        if !self.tree.has_lost_files || Instant::now() < self.next_roll_call {
            return;
        }
        let has_lost_a_root = self.watched_roots_are_missing();
        let present: HashSet<Inode> = self.tree.inodes().chain(self.active.keys().copied()).collect();
        if present.is_empty() || has_lost_a_root {
            return;
        }
        self.tree.has_lost_files = false;
        self.next_roll_call =
            Instant::now() + ROLL_CALL_INTERVAL + ROLL_CALL_INTERVAL_FOR_EACH_FILE * present.len() as u32;
        self.settled.retain(|inode, _| present.contains(inode));
        let present = present.iter().map(|inode| (inode.number, inode.born)).collect();
        self.recorder.submit(Entry { present: Some(present), ..Entry::default() });
    }

    fn watched_roots_are_missing(&self) -> bool {
        let is_missing = |root: &PathBuf| !self.tree.has_folder(root) || self.tree.unreadable.contains_key(root);
        self.settings.globs.roots.iter().any(|(root, _)| is_missing(root))
    }

    fn due_reminders(&mut self) -> HashSet<PathBuf> {
        let now = Instant::now();
        let mut paths = HashSet::new();
        for (_, (path, inode)) in self.reminders.extract_if(.., |(time, _)| *time <= now) {
            self.settled.remove(&inode);
            self.unreadable.entry(path.clone()).and_modify(|file| file.changed = None);
            paths.insert(path);
        }
        paths
    }

    fn release(&mut self, (path, inode): Assignment, outcome: Outcome) {
        if let Some(reader) = self.active.remove(&inode).flatten() {
            self.loads[reader] -= 1;
        }
        self.unreadable.remove(&path);
        self.reminders.retain(|(_, (_, reminded))| *reminded != inode);
        let again_after = match outcome {
            Outcome::Read { status, obstacles, again_after } => {
                self.settled.insert(inode, Settled { stamp: status.stamp(), obstacles: obstacles.into() });
                again_after
            }
            Outcome::Unreadable(cause) => {
                let changed = path.metadata().ok().map(|found| FileStatus::from(&found).changed);
                self.unreadable.insert(path.clone(), Unreadable { cause, changed });
                Some(RETRY_UNREADABLE)
            }
            Outcome::Changed | Outcome::Moved => None,
        };
        self.reminders.extend(again_after.map(|wait| (Instant::now() + wait, (path, inode))));
    }

    fn consider(&mut self, found: Vec<(PathBuf, FileStatus)>) {
        for (path, status) in found {
            let is_still_unreadable =
                self.unreadable.get(&path).is_some_and(|file| file.changed == Some(status.changed));
            if status.size > 0
                && !is_still_unreadable
                && !self.active.contains_key(&status.inode)
                && !self.is_read(&status)
            {
                self.active.insert(status.inode, None);
                self.waiting_bytes += status.size;
                self.waiting.push_back((path, status));
            }
        }
    }

    fn is_read(&mut self, status: &FileStatus) -> bool {
        let inode = status.inode;
        if !self.settled.contains_key(&inode) {
            let sources = self.shared.read_store(|store| store.sources(inode.number, inode.born)).unwrap_or_default();
            let read = sources
                .into_iter()
                .find(|source| source.size == status.size && source.modified == Some(status.modified));
            let Some(source) = read else { return false };
            self.settled.insert(inode, Settled { stamp: status.stamp(), obstacles: source.obstacles.into() });
            // The store may have been told that it was gone.
            self.tree.has_lost_files = true;
        }
        let settled = &self.settled[&inode];
        settled.stamp == status.stamp() && !is_worth_judging_again(&settled.obstacles, &self.settings.analysis)
    }

    fn assign(&mut self) {
        while self.loads.iter().sum::<usize>() < self.settings.config.max_open_files
            && let Some((path, status)) = self.waiting.pop_front()
        {
            let reader = (0..self.loads.len()).min_by_key(|&reader| self.loads[reader]).unwrap_or(0);
            self.waiting_bytes -= status.size;
            self.loads[reader] += 1;
            self.active.insert(status.inode, Some(reader));
            let _ = self.readers[reader].send((path, status.inode));
        }
        let mut live = self.shared.live();
        live.waiting_files = self.waiting.len();
        live.waiting_bytes = self.waiting_bytes;
    }
}

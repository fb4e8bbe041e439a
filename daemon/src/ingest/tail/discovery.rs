//! Finds the files that are new or have changed. Notifications make that quick, and scans make it sure.

use std::collections::{HashMap, HashSet, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender};
use std::time::{Duration, Instant};

use notify::{EventKind, RecursiveMode, Watcher};
use tracewright_store::SourceRecord;

use super::identity::{Inode, Stamp, inode_of, stamp_of};
use crate::state::{Settings, Shared};

/// Scans take at most about one part in this many of the time.
const SCAN_SHARE: u32 = 150;
const LONGEST_WAIT: Duration = Duration::from_millis(250);

pub(super) enum News {
    /// Something has happened at these paths, or with none, somewhere.
    Changed(Vec<PathBuf>),
    /// A file is no longer followed, and what was read of it is stored.
    Released(PathBuf, Inode, Option<Stamp>),
}

/// A file to follow, with what the store knows of its inode.
pub(super) type Assignment = (PathBuf, Inode, Vec<SourceRecord>);

pub(super) struct Discovery {
    shared: Arc<Shared>,
    settings: Arc<Settings>,
    readers: Vec<Sender<Assignment>>,
    watcher: Option<notify::RecommendedWatcher>,
    watched: HashSet<(PathBuf, Inode)>,
    /// The files that are followed or wait to be, and the reader of each of the former.
    active: HashMap<Inode, Option<usize>>,
    loads: Vec<usize>,
    waiting: VecDeque<(PathBuf, Inode, u64)>,
    /// Files that have been read to their end, as they were then.
    settled: HashMap<Inode, Stamp>,
}

impl Discovery {
    pub fn new(shared: Arc<Shared>, readers: Vec<Sender<Assignment>>, news: Sender<News>) -> Discovery {
        let watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| match event {
            Ok(event) if matches!(event.kind, EventKind::Access(_) | EventKind::Remove(_)) => {}
            Ok(event) if !event.need_rescan() => drop(news.send(News::Changed(event.paths))),
            _ => drop(news.send(News::Changed(Vec::new()))),
        });
        let (settings, loads) = (shared.settings(), vec![0; readers.len()]);
        let (watched, active, waiting, settled) = Default::default();
        Discovery { shared, settings, readers, watcher: watcher.ok(), watched, active, loads, waiting, settled }
    }

    pub fn run(mut self, news: &Receiver<News>) {
        let (mut next_scan, mut earliest_scan) = (Instant::now(), Instant::now());
        while !self.shared.stop.is_set() {
            let settings = self.shared.settings();
            if Instant::now() >= next_scan || !Arc::ptr_eq(&settings, &self.settings) {
                self.settings = settings;
                self.watch_roots();
                let took = self.scan();
                (next_scan, earliest_scan) =
                    (Instant::now() + self.settings.poll.max(SCAN_SHARE * took), Instant::now() + 5 * took);
            }
            self.assign();
            let first = news.recv_timeout(LONGEST_WAIT.min(next_scan.saturating_duration_since(Instant::now())));
            // A moment's wait turns a storm of notifications into one look at each file.
            if matches!(first, Ok(News::Changed(_))) {
                std::thread::sleep(Duration::from_millis(10 + self.active.len() as u64 / 10));
            }
            let mut paths = HashSet::new();
            for item in first.into_iter().chain(news.try_iter()) {
                match item {
                    News::Changed(changed) if changed.is_empty() => next_scan = next_scan.min(earliest_scan),
                    News::Changed(changed) => paths.extend(changed),
                    News::Released(path, inode, stamp) => {
                        self.active.remove(&inode).flatten().into_iter().for_each(|reader| self.loads[reader] -= 1);
                        self.settled.extend(stamp.map(|stamp| (inode, stamp)));
                        paths.insert(path);
                    }
                }
            }
            paths.iter().for_each(|path| self.walk(path, usize::MAX, &mut |_| {}));
        }
    }

    /// A root that does not exist yet is found by a later scan.
    fn watch_roots(&mut self) {
        let Some(watcher) = self.watcher.as_mut().filter(|_| !self.settings.config.poll_only) else { return };
        for (root, depth) in &self.settings.globs.roots {
            let mode = if *depth > 1 { RecursiveMode::Recursive } else { RecursiveMode::NonRecursive };
            if root.metadata().is_ok_and(|found| self.watched.insert((root.clone(), inode_of(&found))))
                && let Err(error) = watcher.watch(root, mode)
            {
                self.shared
                    .live()
                    .report(format!("{} is only polled, since it cannot be watched: {error}", root.display()));
            }
        }
    }

    /// Returns the time that it took, less that spent in the store on files not seen before.
    fn scan(&mut self) -> Duration {
        let (start, known, mut seen) = (Instant::now(), self.settled.len() + self.active.len(), HashSet::new());
        for (root, depth) in self.settings.globs.roots.clone() {
            self.walk(&root, depth, &mut |inode| _ = seen.insert(inode));
        }
        let share_known = (known + 1) as f64 / (self.settled.len() + self.active.len() + 1) as f64;
        self.settled.retain(|inode, _| seen.contains(inode));
        start.elapsed().mul_f64(share_known.clamp(0.2, 1.0))
    }

    fn walk(&mut self, root: &Path, depth: usize, on_file: &mut dyn FnMut(Inode)) {
        let settings = self.settings.clone();
        // The daemon's own files must not come back to it as runs.
        let own = settings.own_folders();
        if own.iter().any(|folder| root.starts_with(folder)) {
            return;
        }
        let walk = walkdir::WalkDir::new(root).follow_links(true).max_depth(depth).into_iter();
        for entry in walk
            .filter_entry(|entry| !entry.file_type().is_dir() || !own.iter().any(|folder| entry.path() == folder))
            .flatten()
        {
            if let Some(found) = (entry.file_type().is_file() && settings.globs.matches(entry.path()))
                .then(|| entry.metadata().ok())
                .flatten()
            {
                on_file(inode_of(&found));
                self.consider(entry.into_path(), inode_of(&found), stamp_of(&found));
            }
        }
    }

    fn consider(&mut self, path: PathBuf, inode: Inode, stamp: Stamp) {
        if stamp.0 == 0 || self.active.contains_key(&inode) || self.settled.get(&inode) == Some(&stamp) {
            return;
        }
        let records = self.shared.store().sources(inode.number, inode.born).unwrap_or_default();
        if records.iter().any(|record| (record.size, record.modified) == (stamp.0, Some(stamp.1))) {
            self.settled.insert(inode, stamp);
        } else {
            self.active.insert(inode, None);
            self.waiting.push_back((path, inode, stamp.0));
        }
    }

    fn assign(&mut self) {
        while self.loads.iter().sum::<usize>() < self.settings.config.max_open_files
            && let Some((path, inode, size)) = self.waiting.pop_front()
        {
            // Without the store's answer a known file would be counted again, so it waits for one.
            let Ok(records) = self.shared.store().sources(inode.number, inode.born) else {
                self.waiting.push_front((path, inode, size));
                break;
            };
            let reader = (0..self.loads.len()).min_by_key(|&reader| self.loads[reader]).unwrap_or(0);
            self.loads[reader] += 1;
            self.active.insert(inode, Some(reader));
            let _ = self.readers[reader].send((path, inode, records));
        }
        let mut live = self.shared.live();
        (live.waiting_files, live.waiting_bytes) =
            (self.waiting.len(), self.waiting.iter().map(|waiting| waiting.2).sum());
    }
}

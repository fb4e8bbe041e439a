//! The watched folders as they were last seen. A folder's time changes when a file appears in it, so a scan lists
//! only the folders that have changed, and costs one question for each of the others.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::os::unix::fs::DirEntryExt;
use std::path::{Path, PathBuf};

use crate::file_status::{FileStatus, Inode};
use crate::files;
use crate::state::Globs;

/// A folder can change again within one tick of its clock, which on some filesystems is a second or two.
const COARSEST_TICK_NANOSECONDS: i64 = 2_000_000_000;
/// In a larger folder, a new file does not call for a look at all the others.
const MOST_FILES_OF_A_SMALL_FOLDER: usize = 1000;

/// Which of the known files a scan looks at. Those that are new or still empty it always does.
#[derive(Clone, Copy)]
pub(super) struct Turn {
    /// Each folder's files are looked at in one scan of this many.
    pub period: u64,
    pub number: u64,
}

#[derive(Default)]
struct Folder {
    /// Its inode and times when it was listed.
    listed_as: Option<(Inode, i64, i64)>,
    /// It has been listed since its last change was surely over.
    is_settled: bool,
    /// Spreads the folders over the scans of a period.
    ordinal: u64,
    last_scan: u64,
    folders: Vec<PathBuf>,
    /// Those that match a glob. The inode is known once there is something in the file.
    files: HashMap<OsString, Option<Inode>>,
    has_empty_files: bool,
}

#[derive(Default)]
pub(super) struct Tree {
    folders: HashMap<OsString, Folder>,
    scans: u64,
    folders_seen: u64,
    /// What the last scan could not read, and why.
    pub unreadable: BTreeMap<PathBuf, String>,
    /// A file has gone since this was last cleared.
    pub has_lost_files: bool,
}

/// One walk over the folders.
struct Walk<'a> {
    globs: &'a Globs,
    /// The daemon's own files must not come back to it as runs.
    own_folders: &'a [PathBuf],
    turn: Option<Turn>,
    now: i64,
    /// A link back to one of these would never end.
    ancestors: Vec<Inode>,
    found: Vec<(PathBuf, FileStatus)>,
}

impl<'a> Walk<'a> {
    fn new(globs: &'a Globs, own_folders: &'a [PathBuf], turn: Option<Turn>) -> Walk<'a> {
        Walk { globs, own_folders, turn, now: files::now_in_nanoseconds(), ancestors: Vec::new(), found: Vec::new() }
    }
}

impl Tree {
    /// Returns the files that it looked at.
    pub fn scan(&mut self, globs: &Globs, own_folders: &[PathBuf], turn: Turn) -> Vec<(PathBuf, FileStatus)> {
        self.scans += 1;
        self.unreadable.clear();
        let mut walk = Walk::new(globs, own_folders, Some(turn));
        for (root, depth) in &globs.roots {
            self.visit(root, *depth, &mut walk);
        }
        let before = self.folders.len();
        self.folders.retain(|_, folder| folder.last_scan == self.scans);
        self.has_lost_files |= self.folders.len() < before;
        walk.found
    }

    /// Looks at one file or folder, of which the kernel has given notice.
    pub fn look_at(&mut self, path: &Path, globs: &Globs, own_folders: &[PathBuf]) -> Vec<(PathBuf, FileStatus)> {
        let depth = globs.depth_below(path).filter(|_| !own_folders.iter().any(|own| path.starts_with(own)));
        let Some((depth, found)) = depth.zip(path.metadata().ok()) else { return Vec::new() };
        let mut walk = Walk::new(globs, own_folders, None);
        if found.is_dir() {
            self.visit(path, depth, &mut walk);
        } else if found.is_file() && globs.matches(path) {
            let status = FileStatus::from(&found);
            let folder = path.parent().and_then(|parent| self.folders.get_mut(parent.as_os_str()));
            if let Some(known) = folder.zip(path.file_name()).and_then(|(folder, name)| folder.files.get_mut(name)) {
                self.has_lost_files |= known.is_some_and(|known| known != status.inode);
                *known = known.and(Some(status.inode));
            }
            walk.found.push((path.into(), status));
        }
        walk.found
    }

    pub fn file_count(&self) -> usize {
        self.folders.values().map(|folder| folder.files.len()).sum()
    }

    pub fn inodes(&self) -> impl Iterator<Item = Inode> {
        self.folders.values().flat_map(|folder| folder.files.values().flatten().copied())
    }

    pub fn has_folder(&self, path: &Path) -> bool {
        self.folders.contains_key(path.as_os_str())
    }

    fn note_failure(&mut self, path: &Path, error: &io::Error) {
        let is_loop = error.raw_os_error() == Some(rustix::io::Errno::LOOP.raw_os_error());
        if !matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) && !is_loop {
            self.unreadable.insert(path.into(), error.to_string());
        }
    }

    fn visit(&mut self, path: &Path, depth: usize, walk: &mut Walk<'_>) {
        if depth == 0 || walk.own_folders.iter().any(|own| own == path) {
            return;
        }
        let status = match path.metadata() {
            Ok(found) if found.is_dir() => FileStatus::from(&found),
            Ok(_) => return,
            Err(error) => return self.note_failure(path, &error),
        };
        if walk.ancestors.contains(&status.inode) {
            return;
        }
        let (key, mut folder) = self.folders.remove_entry(path.as_os_str()).unwrap_or_else(|| {
            self.folders_seen += 1;
            (path.into(), Folder { ordinal: self.folders_seen, ..Folder::default() })
        });
        folder.last_scan = self.scans;
        let state = Some((status.inode, status.modified, status.changed));
        let is_unchanged = folder.listed_as == state;
        let mut looks_at_all = walk.turn.is_some_and(|turn| (folder.ordinal + turn.number).is_multiple_of(turn.period));
        if !is_unchanged || !folder.is_settled {
            let listed = self.list(path, &mut folder, walk.globs).inspect_err(|error| self.note_failure(path, error));
            // Our clock need not be the file server's, so a folder is also listed once more after every change.
            folder.is_settled =
                listed.is_ok() && is_unchanged && (walk.now - status.changed).abs() > COARSEST_TICK_NANOSECONDS;
            folder.listed_as = state;
            looks_at_all |= !is_unchanged && folder.files.len() <= MOST_FILES_OF_A_SMALL_FOLDER;
        }
        if looks_at_all || folder.has_empty_files {
            self.look_at_files(path, &mut folder, looks_at_all, walk);
        }
        walk.ancestors.push(status.inode);
        for child in &folder.folders {
            self.visit(child, depth - 1, walk);
        }
        walk.ancestors.pop();
        self.folders.insert(key, folder);
    }

    fn list(&mut self, path: &Path, folder: &mut Folder, globs: &Globs) -> io::Result<()> {
        let entries = path.read_dir()?.collect::<io::Result<Vec<_>>>()?;
        let mut known = std::mem::take(&mut folder.files);
        let mut links = Vec::new();
        folder.folders.clear();
        for entry in entries {
            let Ok(kind) = entry.file_type() else { continue };
            let name = entry.file_name();
            let child = entry.path();
            // A link may lead to either, or to nothing yet.
            if (kind.is_file() || kind.is_symlink()) && globs.matches(&child) {
                let inode = known.remove(&name).flatten();
                let is_same = inode.is_some_and(|inode| inode.number == entry.ino());
                self.has_lost_files |= inode.is_some() && !is_same && !kind.is_symlink();
                folder.has_empty_files |= !is_same;
                folder.files.insert(name.clone(), inode.filter(|_| is_same));
            }
            if kind.is_dir() && globs.enters(&name) {
                folder.folders.push(child);
            } else if kind.is_symlink() && globs.enters(&name) && !child.is_file() {
                links.push(child);
            }
        }
        self.has_lost_files |= !known.is_empty();
        // The same file is then found under its own folder first, and an old night before a new one.
        folder.folders.sort_unstable();
        folder.folders.extend(links);
        Ok(())
    }

    fn look_at_files(&mut self, path: &Path, folder: &mut Folder, looks_at_all: bool, walk: &mut Walk<'_>) {
        folder.has_empty_files = false;
        for (name, inode) in folder.files.iter_mut().filter(|(_, inode)| looks_at_all || inode.is_none()) {
            let file = path.join(name);
            let found = file.metadata().inspect_err(|error| self.note_failure(&file, error));
            match found.ok().filter(|found| found.is_file() && found.len() > 0) {
                Some(found) => {
                    let status = FileStatus::from(&found);
                    self.has_lost_files |= inode.is_some_and(|known| known != status.inode);
                    *inode = Some(status.inode);
                    walk.found.push((file, status));
                }
                None => {
                    *inode = None;
                    folder.has_empty_files = true;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scan_finds_new_files_at_once_and_changed_ones_in_their_turn() {
        let scratch = tempfile::tempdir().unwrap();
        let write = |name: &str, text: &str| {
            std::fs::create_dir_all(scratch.path().join(name).parent().unwrap()).unwrap();
            std::fs::write(scratch.path().join(name), text).unwrap();
        };
        let globs = Globs::new(&["**/*.csv".into()], scratch.path()).unwrap();
        let mut tree = Tree::default();
        let mut scan = |period| {
            let found = tree.scan(&globs, &[], Turn { period, number: 0 });
            let mut names: Vec<_> = found
                .iter()
                .map(|(path, _)| path.strip_prefix(scratch.path()).unwrap().display().to_string())
                .collect();
            names.sort();
            names
        };
        for (name, text) in [("a/old.csv", "x"), ("b/empty.csv", ""), (".snapshot/a/old.csv", "x"), ("a/sim.log", "x")]
        {
            write(name, text);
        }
        std::os::unix::fs::symlink("..", scratch.path().join("a/up")).unwrap();
        assert_eq!(scan(1000), ["a/old.csv"]);
        for name in ["a/old.csv", "b/empty.csv", "c/d/new.csv"] {
            write(name, "more");
        }
        assert_eq!(scan(1000), ["b/empty.csv", "c/d/new.csv"]);
        assert_eq!(scan(1), ["a/old.csv", "b/empty.csv", "c/d/new.csv"]);
    }
}

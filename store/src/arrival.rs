//! A run that has come in, with all that is known of how it came.

use std::path::PathBuf;
use std::sync::Arc;

use tracewright_schemas::labels::Labels;
use tracewright_schemas::run::Run;

/// A run to be stored.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Arrival {
    /// Its labels are only those that it gave itself.
    pub run: Run,
    /// Labels from its sender, which take the place of its own.
    pub given_labels: Labels,
    /// Labels from its path or its folder, for what it does not say itself.
    pub found_labels: Labels,
    /// Its coverage counts even if it has failed.
    pub includes_failed: bool,
    pub(crate) way: Way,
}

#[derive(Clone, Debug)]
pub(crate) enum Way {
    Watched(Box<Watched>),
    Sent {
        /// What the sender calls its input.
        name: Option<String>,
        position: u64,
        time: Option<FileTime>,
    },
    Launched,
}

impl Arrival {
    fn by(way: Way, run: Run) -> Arrival {
        Arrival { run, given_labels: Labels::default(), found_labels: Labels::default(), includes_failed: false, way }
    }

    /// From a watched file.
    pub fn watched(run: Run, file: Watched) -> Arrival {
        Arrival::by(Way::Watched(file.into()), run)
    }

    /// From a connection, after `position` other runs. The sender may name its input and say when that was written.
    pub fn sent(run: Run, name: Option<String>, position: u64, time: Option<FileTime>) -> Arrival {
        Arrival::by(Way::Sent { name, position, time }, run)
    }

    /// From a search, which never brings a run twice.
    pub fn launched(run: Run) -> Arrival {
        Arrival::by(Way::Launched, run)
    }
}

/// When a file was last written. Compressing and copying keep that time, and running the test again does not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileTime {
    /// In nanoseconds since 1970.
    pub modified: i64,
    /// The file's inode, if its times show that it was written where it is, and is no copy.
    pub original: Option<u64>,
}

/// What archives and filesystems round times down to, in nanoseconds.
const PRECISIONS: [i64; 5] = [1, 100, 1000, 1_000_000, SECOND];
pub(crate) const SECOND: i64 = 1_000_000_000;

impl FileTime {
    pub fn new(modified: i64, original: Option<u64>) -> FileTime {
        FileTime { modified, original }
    }

    /// Whether one file can be the other, or a copy of it. Two originals are two runs, even in one tick of the clock.
    pub(crate) fn agrees_with(self, other: FileTime) -> bool {
        if let Some((ours, theirs)) = self.original.zip(other.original) {
            return ours == theirs && self.modified == other.modified;
        }
        let is_rounded = |rough: i64, fine: i64| PRECISIONS.iter().any(|unit| rough == fine - fine.rem_euclid(*unit));
        is_rounded(self.modified, other.modified) || is_rounded(other.modified, self.modified)
    }
}

/// Where in a watched file a run stands.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Watched {
    /// The id of the file's [`Source`](crate::Source).
    pub source: String,
    /// The ids of the sources that the same file was before it was written again.
    pub earlier_writings: Vec<String>,
    /// How many runs came before it in the file.
    pub position: u64,
    /// With links resolved.
    pub path: PathBuf,
    /// As a glob matched it.
    pub matched_path: PathBuf,
    pub time: FileTime,
    /// Set if the folder's files together are one run.
    pub folder: Option<Folder>,
}

/// A folder that is one run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Folder {
    /// Tells the folder from others that have had its path.
    pub key: String,
    /// The names of the files that are in it now.
    pub files: Vec<String>,
    /// What its `run.json` says, as a run with nothing else in it. Its `content` tells one writing from the next.
    pub description: Option<Run>,
    /// The file is that `run.json`, and no run.
    pub is_description: bool,
    /// Makes the run's command, which may need what only its last file has said.
    pub command: Option<Arc<dyn Reproducer>>,
}

/// Says how to repeat a run.
pub trait Reproducer: std::fmt::Debug + Send + Sync {
    /// `file` is the one of its files that says most.
    fn command(&self, run: &Run, file: &str) -> String;
}

/// The name that a file had before gzip or zstd had it.
pub fn without_compression(name: &str) -> &str {
    [".gz", ".zst", ".zstd"].iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(name)
}

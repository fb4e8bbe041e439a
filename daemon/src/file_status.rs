//! What the filesystem says of a file, and what that tells of how the file came to be.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;

use tracewright_store::FileTime;

use crate::files;

/// Inodes are reused, so a file's birth is a part of its identity where the filesystem records one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Inode {
    /// Good for one boot only, so the store leaves it out.
    device: u64,
    pub number: u64,
    pub born: i64,
}

/// A file's size and the time at which it was last written.
pub type Stamp = (u64, i64);

/// Times are in nanoseconds since 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FileStatus {
    pub inode: Inode,
    pub size: u64,
    pub modified: i64,
    /// When anything about it last changed. No program can choose this time.
    pub changed: i64,
    pub accessed: i64,
    pub is_deleted: bool,
}

fn nanoseconds(seconds: i64, rest: i64) -> i64 {
    seconds.saturating_mul(1_000_000_000).saturating_add(rest)
}

impl From<&Metadata> for FileStatus {
    fn from(found: &Metadata) -> FileStatus {
        let born = found.created().map_or(0, files::nanoseconds_since_1970);
        FileStatus {
            inode: Inode { device: found.dev(), number: found.ino(), born },
            size: found.len(),
            modified: nanoseconds(found.mtime(), found.mtime_nsec()).max(0),
            changed: nanoseconds(found.ctime(), found.ctime_nsec()),
            accessed: nanoseconds(found.atime(), found.atime_nsec()),
            is_deleted: found.nlink() == 0,
        }
    }
}

impl FileStatus {
    pub fn stamp(&self) -> Stamp {
        (self.size, self.modified)
    }

    /// Writing sets both times at once. A copy is given an earlier time afterwards.
    pub fn is_original(&self) -> bool {
        self.changed == self.modified
    }

    pub fn time(&self) -> FileTime {
        FileTime::new(self.modified, self.is_original().then_some(self.inode.number))
    }

    /// `touch` sets the time of access too, which writing a file again does not.
    pub fn was_only_touched(&self) -> bool {
        self.is_original() && self.accessed == self.modified
    }
}

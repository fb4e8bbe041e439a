//! A file as the follower sees it, so that tests can hand it any behaviour of a disk.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use crate::file_status::{FileStatus, Inode};

pub(super) trait Tailed {
    fn status(&self) -> io::Result<FileStatus>;
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;
}

/// A handle, which renaming and deleting do not disturb.
pub(super) struct DiskFile {
    pub path: PathBuf,
    pub inode: Inode,
    handle: File,
}

impl DiskFile {
    pub fn open(path: &Path) -> io::Result<DiskFile> {
        let handle = File::open(path)?;
        Ok(DiskFile { path: path.into(), inode: FileStatus::from(&handle.metadata()?).inode, handle })
    }

    /// An NFS handle can go stale while the file is still there.
    pub fn reopen(&mut self) {
        if let Some(again) = DiskFile::open(&self.path).ok().filter(|again| again.inode == self.inode) {
            *self = again;
        }
    }
}

impl Tailed for DiskFile {
    fn status(&self) -> io::Result<FileStatus> {
        Ok(FileStatus::from(&self.handle.metadata()?))
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.handle.read_at(buffer, offset)
    }
}

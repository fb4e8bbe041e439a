//! Tells files apart. Paths are reused, inodes are reused, and all logs start alike, so a file is known
//! by its inode, its birth where the filesystem records one, and a hash of all that was read of it.

use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::time::{SystemTime, UNIX_EPOCH};

use tracewright_store::SourceRecord;
use xxhash_rust::xxh3::Xxh3Default;

/// The device is good for one boot only, so the store leaves it out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Inode {
    device: u64,
    pub number: u64,
    pub born: i64,
}

/// A file's size and the time of its last change.
pub(super) type Stamp = (u64, i64);

fn nanoseconds(time: io::Result<SystemTime>) -> i64 {
    time.ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok()).map_or(0, |since| since.as_nanos() as i64)
}

pub(super) fn inode_of(found: &Metadata) -> Inode {
    Inode { device: found.dev(), number: found.ino(), born: nanoseconds(found.created()) }
}

pub(super) fn stamp_of(found: &Metadata) -> Stamp {
    (found.len(), nanoseconds(found.modified()))
}

struct Positioned<'a>(&'a File, u64);

impl Read for Positioned<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read_at(buffer, self.1).inspect(|&length| self.1 += length as u64)
    }
}

/// The longest of `records`, which come shortest first, whose bytes the file still starts with.
pub(super) fn recognise<'a>(file: &File, records: &'a [SourceRecord]) -> io::Result<Option<&'a SourceRecord>> {
    let (mut hasher, mut reader, mut known) = (Xxh3Default::new(), Positioned(file, 0), None);
    for record in records {
        let more = record.size - reader.1;
        crate::files::for_each_piece((&mut reader).take(more), |piece| {
            hasher.update(piece);
            true
        })?;
        if reader.1 == record.size && hasher.digest() == record.hash {
            known = Some(record);
        }
    }
    Ok(known)
}

/// What has been read of a file, and enough of it to notice cheaply when it is written over.
#[derive(Default)]
pub(super) struct Consumed {
    pub size: u64,
    hasher: Box<Xxh3Default>,
    head: Vec<u8>,
    tail: Vec<u8>,
}

#[derive(PartialEq)]
pub(super) enum Standing {
    Intact,
    /// Shorter than what was read, but alike as far as it goes. On NFS the size may just be stale.
    Shorter,
    Rewritten,
}

impl Consumed {
    const SAMPLE: usize = 1024;

    pub fn add(&mut self, bytes: &[u8]) {
        self.size += bytes.len() as u64;
        self.hasher.update(bytes);
        self.head.extend(bytes.iter().take(Self::SAMPLE - self.head.len()));
        self.tail.extend_from_slice(&bytes[bytes.len().saturating_sub(Self::SAMPLE)..]);
        self.tail.drain(..self.tail.len().saturating_sub(Self::SAMPLE));
    }

    pub fn hash(&self) -> u64 {
        self.hasher.digest()
    }

    /// Whether NUL bytes are a part of the file's format.
    pub fn is_binary(&self, next: &[u8]) -> bool {
        let start: Vec<u8> = self.head.iter().chain(next).take(4).copied().collect();
        matches!(
            start[..],
            [0x1f | 0xfe | 0xff, ..]
                | [0x28, 0xb5, ..]
                | [_, 0x2a, 0x4d, 0x18]
                | [1..=255, 0, 1..=255, 0]
                | [0, 1..=255, 0, 1..=255]
        )
    }

    pub fn standing(&self, file: &File) -> io::Result<Standing> {
        let (mut buffer, mut standing) = ([0; Self::SAMPLE], Standing::Intact);
        for (sample, offset) in [(&self.head, 0), (&self.tail, self.size - self.tail.len() as u64)] {
            let length = file.read_at(&mut buffer[..sample.len()], offset)?;
            if buffer[..length] != sample[..length] {
                return Ok(Standing::Rewritten);
            } else if length < sample.len() {
                standing = Standing::Shorter;
            }
        }
        Ok(standing)
    }
}

//! Tells what a changed file is to what was read before: more of the same writing, or another. Paths are reused,
//! inodes are reused, and all logs start alike, so that takes the inode and a hash of all that was read.

use std::io;

use tracewright_input::{DecodeError, Decoder};
use tracewright_run::Analysis;
use tracewright_store::Source;

use super::consumed::Consumed;
use super::file::Tailed;
use crate::file_status::FileStatus;

const DECODED_AT_ONCE: usize = 8 << 10;

#[derive(Debug, PartialEq)]
pub(super) enum Recognised {
    /// The store has all of it. At most its time has changed.
    Read(Source),
    /// It has grown, was not read to its end, or is worth judging again.
    Continued(Source),
    /// A writing that has not been seen, even if its bytes have.
    New,
}

/// What the store has read of a file's inode, and of the file that lay at its path last. The shortest come first.
#[derive(Default)]
pub(super) struct Records {
    pub of_inode: Vec<Source>,
    pub of_path: Vec<Source>,
}

/// Whether the rules that could not judge a file have changed since.
pub(super) fn is_worth_judging_again(obstacles: &[u64], analysis: &Analysis) -> bool {
    !obstacles.iter().all(|&obstacle| analysis.still_has(obstacle))
}

pub(super) fn recognise(
    file: &dyn Tailed,
    status: &FileStatus,
    records: &Records,
    analysis: &Analysis,
) -> io::Result<Recognised> {
    let Some(source) = longest_start(file, &records.of_inode)? else {
        // rsync brings more of a growing file as a new file, and so does gzip once the rest has come.
        for source in records.of_path.iter().rev().filter(|_| !status.is_original()) {
            if goes_beyond(file, source)? {
                return Ok(Recognised::Continued(source.clone()));
            }
        }
        return Ok(Recognised::New);
    };
    Ok(match source.modified {
        _ if source.size < status.size => Recognised::Continued(source),
        None => Recognised::Continued(source),
        // A time that goes back is that of a copy, which gets it only after its last byte.
        Some(modified) if status.modified > modified && !status.was_only_touched() => Recognised::New,
        Some(_) if is_worth_judging_again(&source.obstacles, analysis) => Recognised::Continued(source),
        Some(_) => Recognised::Read(source),
    })
}

/// The longest of `sources` whose bytes the file starts with.
fn longest_start(file: &dyn Tailed, sources: &[Source]) -> io::Result<Option<Source>> {
    let mut read = Consumed::default();
    let mut longest = None;
    for source in sources {
        read.read_up_to(source.size, file)?;
        if read.size == source.size && read.hash() == source.hash {
            longest = Some(source);
        }
    }
    Ok(longest.cloned())
}

/// Whether the file starts with a source's bytes and has more, as it stands or once it is decompressed.
fn goes_beyond(file: &dyn Tailed, source: &Source) -> io::Result<bool> {
    let mut decoder = Decoder::default();
    let mut start = Consumed::default();
    let mut has_more = false;
    let mut buffer = vec![0; DECODED_AT_ONCE];
    let mut offset = 0;
    while !has_more && (offset == 0 || decoder.is_compressed()) {
        let length = file.read_at(&mut buffer, offset)?;
        offset += length as u64;
        let decoded = decoder.feed::<DecodeError>(&buffer[..length], false, &mut |text| {
            let wanted = (source.size - start.size).min(text.len() as u64) as usize;
            start.add(&text[..wanted]);
            has_more |= wanted < text.len();
            Ok(())
        });
        if length == 0 || decoded.is_err() {
            break;
        }
    }
    if decoder.is_compressed() && has_more && start.hash() == source.hash {
        return Ok(true);
    }
    Ok(source.size < file.status()?.size && longest_start(file, std::slice::from_ref(source))?.is_some())
}

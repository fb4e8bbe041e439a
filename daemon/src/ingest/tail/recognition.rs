//! Tells what a changed file is to what was read before: more of the same writing, or another. Paths are reused,
//! inodes are reused, and all logs start alike, so that takes the inode and a hash of all that was read.

use std::io;

use tracewright_run::Analysis;
use tracewright_store::Source;

use super::consumed::Consumed;
use super::file::Tailed;
use crate::file_status::FileStatus;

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
        // rsync brings more of a growing file as a new file.
        let predecessor = if status.is_original() { None } else { longest_start(file, &records.of_path)? };
        return Ok(predecessor
            .filter(|source| source.size < status.size)
            .map_or(Recognised::New, Recognised::Continued));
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

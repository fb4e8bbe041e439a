//! Follows one file, through a handle that renaming and deleting do not disturb.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use tracewright_run::{Finished, Stream};
use tracewright_schemas::config::RunPer;
use tracewright_store::{FolderPart, NewRun, SourceRecord};
use tracewright_trace::Close;

use super::identity::{Consumed, Inode, Stamp, Standing, inode_of, recognise, stamp_of};
use crate::files;
use crate::inputs::LABEL_FILE;
use crate::reproduce::users_command;
use crate::state::{Entry, PIECE_BYTES, Recorder, Settings, Share, Shared, Ticket};

/// A quiet file is looked at less and less often, within these bounds.
const SHORTEST_NAP: Duration = Duration::from_millis(20);
const LONGEST_NAP: Duration = Duration::from_millis(300);
/// How long a file that looks whole, or one that has shrunk on a local disk, must stay so.
const SETTLE: Duration = Duration::from_secs(1);
/// A file of up to this size is hashed again whenever it changes without growing.
const REHASHED_BYTES: u64 = 256 << 20;
const MOST_ERRORS: u32 = 8;
/// In a binary format, this many NULs in a row are taken for data that has yet to arrive.
const HOLE: [u8; 64] = [0; 64];

pub(super) struct Follower {
    pub path: PathBuf,
    pub inode: Inode,
    file: File,
    id: String,
    settings: Arc<Settings>,
    stream: Stream,
    share: Share,
    /// Once it has stepped aside: how much of what it had read is back in the stream.
    replayed: Option<Consumed>,
    ticket: Option<Ticket>,
    consumed: Consumed,
    /// The file as it was when all of it had been read.
    stamp: Option<Stamp>,
    /// The runs that have ended, and whether this is a second reading.
    runs: u64,
    is_reread: bool,
    changed_at: Instant,
    shorter_since: Option<Instant>,
    has_asked_if_complete: bool,
    busy: Duration,
    errors: u32,
    pub wake_at: Instant,
}

/// How following a file ends.
pub(super) enum End {
    /// It has ended as it now is.
    Settled,
    /// The rest of it is gone.
    Lost(&'static str),
}

pub(super) enum Opened {
    Following(Box<Follower>),
    /// The store has all of it, and only its time has changed.
    Known(SourceRecord),
}

impl Follower {
    pub fn open(path: PathBuf, inode: Inode, records: &[SourceRecord], shared: &Arc<Shared>) -> io::Result<Opened> {
        let file = File::open(&path)?;
        let found = file.metadata()?;
        if inode_of(&found) != inode {
            return Err(io::ErrorKind::NotFound.into());
        }
        let (known, (size, modified)) = (recognise(&file, records)?, stamp_of(&found));
        if let Some(record) = known.filter(|record| record.size == size && record.modified.is_some()) {
            return Ok(Opened::Known(SourceRecord { modified: Some(modified), ..record.clone() }));
        }
        let (settings, now) = (shared.settings(), Instant::now());
        Ok(Opened::Following(Box::new(Follower {
            stream: Stream::new(&settings.analysis, &path.display().to_string()),
            id: known.map_or_else(files::unique_id, |record| record.id.clone()),
            is_reread: known.is_some(),
            path,
            inode,
            file,
            settings,
            share: Share::new(shared),
            replayed: None,
            ticket: None,
            consumed: Consumed::default(),
            stamp: None,
            runs: 0,
            changed_at: now,
            shorter_since: None,
            has_asked_if_complete: false,
            busy: Duration::ZERO,
            errors: 0,
            wake_at: now,
        })))
    }

    /// Reads at most one buffer. After an error it backs off and opens the file again.
    pub fn turn(&mut self, buffer: &mut [u8], shared: &Arc<Shared>, recorder: &Recorder) -> Option<End> {
        let is_behind = self.replayed.is_some() || self.share.notice.is_given();
        match if is_behind { self.catch_up(buffer, shared) } else { self.read(buffer, shared, recorder) } {
            Ok(end) => {
                self.errors = 0;
                end
            }
            Err(error) => {
                self.errors += 1;
                self.wake_at = Instant::now() + SHORTEST_NAP * (1 << self.errors);
                let again = File::open(&self.path)
                    .ok()
                    .filter(|file| file.metadata().is_ok_and(|found| inode_of(&found) == self.inode));
                again.into_iter().for_each(|file| self.file = file);
                (self.errors == MOST_ERRORS).then(|| {
                    shared.live().report(format!("cannot read {}: {error}", self.path.display()));
                    End::Lost("could not be read")
                })
            }
        }
    }

    /// Drops its buffers while memory is short, then builds them again from the file. The runs that end on
    /// the way are in the store already.
    fn catch_up(&mut self, buffer: &mut [u8], shared: &Shared) -> io::Result<Option<End>> {
        if self.share.notice.is_given() {
            if self.replayed.replace(Consumed::default()).is_none() {
                shared.live().report(format!("{} waits for memory; see `max_memory_bytes`", self.path.display()));
            }
            self.stream = Stream::new(&self.settings.analysis, &self.path.display().to_string());
            if !self.share.reclaim() {
                let size = self.file.metadata()?.len();
                self.ticket.iter().for_each(|ticket| ticket.show_lag(size));
                self.wake_at = Instant::now() + LONGEST_NAP;
                return Ok(None);
            }
        }
        let replayed = self.replayed.get_or_insert_default();
        let wanted = (self.consumed.size - replayed.size).min(buffer.len() as u64) as usize;
        let length = self.file.read_at(&mut buffer[..wanted], replayed.size)?;
        for piece in buffer[..length].chunks(PIECE_BYTES) {
            self.stream.feed(piece);
            self.stream.take_runs();
            replayed.add(piece);
        }
        (self.wake_at, self.changed_at) = (Instant::now(), Instant::now());
        if length > 0 && replayed.size < self.consumed.size {
            return Ok(None);
        }
        let is_intact = self.replayed.take_if(|replayed| replayed.hash() == self.consumed.hash()).is_some();
        Ok((!is_intact).then_some(End::Lost("was written over")))
    }

    fn read(&mut self, buffer: &mut [u8], shared: &Arc<Shared>, recorder: &Recorder) -> io::Result<Option<End>> {
        let (start, found) = (Instant::now(), self.file.metadata()?);
        let stamp = stamp_of(&found);
        if Some(stamp) != self.stamp {
            // The check comes after the read, so that it vouches for the bytes that were read.
            let length = self.file.read_at(buffer, self.consumed.size)?;
            match self.consumed.standing(&self.file)? {
                Standing::Rewritten => return Ok(Some(End::Lost("was written over"))),
                Standing::Shorter => {
                    let grace = if self.settings.config.poll_only { self.settings.idle } else { SETTLE };
                    self.wake_at = start + LONGEST_NAP;
                    return Ok((self.shorter_since.get_or_insert(start).elapsed() > grace)
                        .then_some(End::Lost("was truncated")));
                }
                Standing::Intact => self.shorter_since = None,
            }
            let was_touched = length == 0 && self.stamp.is_some() && self.consumed.size <= REHASHED_BYTES;
            if was_touched && recognise(&self.file, &[self.record(None)])?.is_none() {
                return Ok(Some(End::Lost("was written over")));
            }
            let usable = self.before_holes(&buffer[..length]);
            if usable > 0 {
                self.take(&buffer[..usable], usable == buffer.len(), shared, recorder);
                (self.changed_at, self.has_asked_if_complete) = (start, false);
            }
            self.stamp = (self.consumed.size == stamp.0).then_some(stamp);
        }
        if let Some(ticket) = &mut self.ticket {
            ticket.look(&mut self.stream, stamp.0.saturating_sub(self.consumed.size), |_| {
                self.is_reread.then(|| format!("file:{}:{}", self.id, self.runs))
            });
        }
        let quiet = start - self.changed_at;
        self.busy += if quiet.is_zero() { start.elapsed() } else { Duration::ZERO };
        let has_more = quiet.is_zero() && self.stamp.is_none();
        self.wake_at = if has_more { start } else { start + (quiet / 2).clamp(SHORTEST_NAP, LONGEST_NAP) };
        let age = found
            .modified()
            .ok()
            .and_then(|modified| SystemTime::now().duration_since(modified).ok())
            .unwrap_or_default();
        Ok((self.stamp.is_some() && self.has_ended(quiet, age)).then_some(End::Settled))
    }

    /// NFS can show NUL bytes where data has yet to arrive. They count only once the file has gone idle.
    fn before_holes(&self, bytes: &[u8]) -> usize {
        let hole = if self.consumed.is_binary(bytes) { &HOLE[..] } else { &HOLE[..1] };
        let is_waiting = self.changed_at.elapsed() < self.settings.idle;
        memchr::memmem::find(bytes, hole).filter(|_| is_waiting && !self.stream.has_failed()).unwrap_or(bytes.len())
    }

    fn has_ended(&mut self, quiet: Duration, age: Duration) -> bool {
        // Reading again is the price of ending too soon, so a file that was slow to read gets longer. So
        // does one that stops in mid-line, as a simulator with a full buffer does.
        let idle = self.settings.idle.max(10 * self.busy)
            * if self.stream.is_mid_line() && !self.stream.has_failed() { 2 } else { 1 };
        if self.stream.is_between_runs() && (self.runs == 1 || quiet > SETTLE) || quiet > idle {
            return true;
        }
        // The file's time may come from another machine's clock, so it counts only with a wide margin.
        let has_settled = quiet > SETTLE || age > 20 * idle;
        has_settled
            && (age > 20 * idle
                || !std::mem::replace(&mut self.has_asked_if_complete, true) && self.stream.seems_complete())
    }

    fn take(&mut self, bytes: &[u8], has_backlog: bool, shared: &Arc<Shared>, recorder: &Recorder) {
        for piece in bytes.chunks(PIECE_BYTES) {
            self.share.feed(&mut self.stream, piece);
            self.consumed.add(piece);
            for run in self.stream.take_runs() {
                recorder.submit(self.entry(run));
            }
        }
        if !self.stream.is_between_runs() && !self.stream.has_failed() {
            let source = || self.path.display().to_string();
            self.ticket
                .get_or_insert_with(|| {
                    Ticket::new(
                        shared,
                        &source(),
                        Some(crate::reproduce::check_command(&self.settings.analysis.spec, &source())),
                    )
                })
                .touch(has_backlog);
        }
    }

    fn record(&self, modified: Option<i64>) -> SourceRecord {
        let (inode, born) = (self.inode.number, self.inode.born);
        SourceRecord {
            id: self.id.clone(),
            inode,
            born,
            size: self.consumed.size,
            hash: self.consumed.hash(),
            modified,
        }
    }

    fn entry(&mut self, mut run: Finished) -> Entry {
        let (config, summary) = (&self.settings.config, &mut run.summary);
        if summary.reproduce.is_none() {
            let checked = || crate::reproduce::check_command(&self.settings.analysis.spec, &summary.source);
            summary.reproduce =
                Some(config.reproduce.as_ref().map_or_else(checked, |pattern| users_command(pattern, summary)));
        }
        let in_folder = self
            .path
            .parent()
            .zip(self.path.file_name())
            .filter(|_| config.run_per == RunPer::Folder && run.id.is_none());
        let folder = in_folder.map(|(folder, file)| {
            let key = folder.metadata().map_or_else(
                |_| folder.display().to_string(),
                |found| format!("{}-{}", inode_of(&found).number, inode_of(&found).born),
            );
            FolderPart {
                key,
                path: folder.into(),
                file: file.to_string_lossy().into(),
                label: crate::inputs::run_labels,
            }
        });
        let slot =
            Some(run.id.as_ref().map_or_else(|| format!("file:{}:{}", self.id, self.runs), |id| format!("id:{id}")));
        self.runs += 1;
        // A log among a folder's files is no part of the run, but a `run.json` has news of it.
        let is_labels = self.path.ends_with(LABEL_FILE);
        let run = match folder {
            Some(_) if is_labels => Some(Finished { content: self.consumed.hash(), ..Finished::default() }),
            Some(_) => Some(run).filter(|run| !run.is_foreign),
            None => Some(run).filter(|_| !is_labels),
        };
        Entry {
            run: run.map(|run| NewRun { run, slot, supersedes: None, folder }),
            source: Some(self.record(None)),
            ticket: self.ticket.take(),
            ..Entry::default()
        }
    }

    /// Stores what is left, and returns an entry that marks the file as read, with its stamp.
    pub fn finish(mut self, end: End, shared: &Shared, recorder: &Recorder) -> (Entry, Option<Stamp>) {
        let stream = std::mem::replace(&mut self.stream, Stream::new(&self.settings.analysis, ""));
        if let (End::Lost(why), false) = (&end, stream.is_between_runs()) {
            shared.live().report(format!("{} {why} before its run had ended", self.path.display()));
        }
        // An empty file may be one that its simulator has only just opened.
        let (close, stamp) = if matches!(end, End::Settled) { (Close::Clean, self.stamp) } else { (Close::Cut, None) };
        let runs = if self.consumed.size == 0 || self.replayed.is_some() { Vec::new() } else { stream.finish(close) };
        for run in runs.into_iter().filter(|run| close == Close::Clean || run.summary.events > 0) {
            recorder.submit(self.entry(run));
        }
        let source = stamp.filter(|stamp| stamp.0 > 0).map(|stamp| self.record(Some(stamp.1)));
        (Entry { source, ..Entry::default() }, stamp)
    }
}

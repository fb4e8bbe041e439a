//! A thread that gives many followers their turns.

use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender};
use std::time::{Duration, Instant};

use super::file::{DiskFile, Tailed};
use super::follower::{Ending, Follower, Moment, Patience};
use super::recognition::{Recognised, Records, recognise};
use super::submitter::{LAST_LINE, Submitter, WRITING_TIME, real_path};
use crate::file_status::{FileStatus, Inode};
use crate::files;
use crate::run_json::RUN_JSON;
use crate::state::{Entry, Recorder, Shared};

/// Read from one file before the next has its turn.
const TURN_BYTES: usize = 128 << 10;
const MOST_OPENED_AT_ONCE: usize = 64;
const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// Files that are due this soon go now too, which saves waking for each.
const NEARLY_DUE: Duration = Duration::from_millis(5);

/// A file to follow.
pub(super) type Assignment = (PathBuf, Inode);

/// What has become of a file that is no longer followed.
pub(super) enum Outcome {
    /// It needs no other look while it stays as it is, these obstacles stand, and `again_after` has not passed.
    Read {
        status: FileStatus,
        obstacles: Vec<u64>,
        again_after: Option<Duration>,
    },
    /// It is no longer what was read.
    Changed,
    /// It has moved since it was found, and only a scan can tell where to.
    Moved,
    Unreadable(String),
}

/// What the readers and the kernel tell discovery.
pub(super) enum News {
    /// Something has happened at these paths, or with none, somewhere.
    Changed(Vec<PathBuf>),
    /// A file is no longer followed, and what was read of it is stored.
    Released(Assignment, Outcome),
}

struct Followed {
    file: DiskFile,
    follower: Follower,
    submitter: Submitter,
}

pub(super) struct Reader {
    shared: Arc<Shared>,
    recorder: Recorder,
    news: Sender<News>,
    followed: Vec<Followed>,
}

fn now() -> Moment {
    Moment { steady: Instant::now(), wall: files::now_in_nanoseconds() }
}

impl Reader {
    pub fn new(shared: Arc<Shared>, recorder: Recorder, news: Sender<News>) -> Reader {
        Reader { shared, recorder, news, followed: Vec::new() }
    }

    pub fn run(mut self, assignments: &Receiver<Assignment>) {
        let mut buffer = vec![0; TURN_BYTES];
        while !self.shared.stop.is_set() {
            let wake = self.followed.iter().map(|followed| followed.follower.wake_at).min();
            let wait = wake.map_or(LONGEST_WAIT, |wake| wake.saturating_duration_since(Instant::now()));
            let first = match assignments.recv_timeout(wait) {
                Err(std::sync::mpsc::RecvTimeoutError::Disconnected) => return,
                first => first.ok(),
            };
            for assignment in first.into_iter().chain(assignments.try_iter().take(MOST_OPENED_AT_ONCE)) {
                match self.open(&assignment) {
                    Ok(()) => {}
                    Err(error) if error.kind() == ErrorKind::NotFound => {
                        self.release(Entry::default(), assignment, Outcome::Moved)
                    }
                    Err(error) => self.release(Entry::default(), assignment, Outcome::Unreadable(error.to_string())),
                }
            }
            let due = Instant::now() + NEARLY_DUE;
            for at in (0..self.followed.len()).rev() {
                if self.followed[at].follower.wake_at <= due && !self.shared.stop.is_set() {
                    self.give_turn(at, &mut buffer);
                }
            }
        }
    }

    fn open(&mut self, assignment: &Assignment) -> io::Result<()> {
        let (path, inode) = assignment;
        let file = DiskFile::open(path)?;
        if file.inode != *inode {
            return Err(ErrorKind::NotFound.into());
        }
        let settings = self.shared.settings();
        let real_path = real_path(path, settings.config.run_per);
        let status = file.status()?;
        if path.ends_with(RUN_JSON) {
            let entry = Submitter::new(&self.shared, &self.recorder, &file, real_path, None).describe(&status);
            let outcome =
                Outcome::Read { status, obstacles: Vec::new(), again_after: entry.is_none().then_some(WRITING_TIME) };
            self.release(entry.unwrap_or_default(), assignment.clone(), outcome);
            return Ok(());
        }
        let records = self.shared.read_store(|store| {
            Ok(Records { of_inode: store.sources(inode.number, inode.born)?, of_path: store.sources_at(&real_path)? })
        });
        let records = records.map_err(io::Error::other)?;
        let earlier = match recognise(&file, &status, &records, &settings.analysis)? {
            Recognised::Read(mut source) => {
                source.modified = Some(status.modified);
                let outcome = Outcome::Read { status, obstacles: source.obstacles.clone(), again_after: None };
                let entry = Entry { source: Some(source), restamp: Some(status.time()), ..Entry::default() };
                self.release(entry, assignment.clone(), outcome);
                return Ok(());
            }
            Recognised::Continued(source) => Some(source),
            Recognised::New => None,
        };
        let mut submitter = Submitter::new(&self.shared, &self.recorder, &file, real_path, earlier);
        submitter.earlier_writings = records.of_inode.into_iter().map(|source| source.id).collect();
        let patience = Patience { idle: settings.idle, is_remote: settings.config.poll_only };
        self.followed.push(Followed { follower: Follower::new(now(), patience, &submitter), file, submitter });
        Ok(())
    }

    fn give_turn(&mut self, at: usize, buffer: &mut [u8]) {
        let Followed { file, follower, submitter } = &mut self.followed[at];
        if follower.is_failing() {
            file.reopen();
        }
        let start = now();
        let size = follower.consumed.size;
        let ending = follower.turn(start, file, buffer, submitter);
        if follower.consumed.size > size {
            follower.busy += start.steady.elapsed();
        }
        let Some(ending) = ending else { return };
        let Followed { file, follower, submitter } = self.followed.swap_remove(at);
        let lacking_model = submitter.lacking_model.clone();
        let entry = submitter.finish(ending, &follower.consumed);
        let mut obstacles = entry.source.as_ref().map(|source| source.obstacles.clone()).unwrap_or_default();
        // A last line has its own reminder.
        obstacles.retain(|&obstacle| obstacle != LAST_LINE);
        let outcome = match ending {
            // rsync brings a folder's models after its summaries.
            Ending::Whole(_) if lacking_model.is_some() => Outcome::Unreadable(lacking_model.unwrap_or_default()),
            Ending::Whole(status) => Outcome::Read { status, obstacles, again_after: None },
            Ending::Paused(status, wait) => Outcome::Read { status, obstacles, again_after: Some(wait) },
            Ending::Failed => Outcome::Unreadable("reading it fails again and again".into()),
            Ending::Lost | Ending::Succeeded => Outcome::Changed,
        };
        self.release(entry, (file.path, file.inode), outcome);
    }

    /// Discovery hears of it only after the commit, or it could take the file for a new one.
    fn release(&self, entry: Entry, assignment: Assignment, outcome: Outcome) {
        let news = self.news.clone();
        let tell = move |_| drop(news.send(News::Released(assignment, outcome)));
        self.recorder.submit(Entry { then: Some(Box::new(tell)), ..entry });
    }
}

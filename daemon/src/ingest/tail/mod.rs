//! Tails the watched files: one thread discovers them, and one for each core reads them in turn.

mod discovery;
mod follower;
mod identity;

use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::{Duration, Instant};

use self::discovery::{Assignment, Discovery, News};
use self::follower::{Follower, Opened};
use self::identity::{Inode, Stamp};
use crate::state::{Entry, Recorder, Shared};

/// Read from one file before the next has its turn.
const TURN_BYTES: usize = 128 << 10;
const RETRY: Duration = Duration::from_secs(30);

pub fn tail(shared: Arc<Shared>, recorder: Recorder) {
    let (news, inbox) = channel();
    std::thread::scope(|scope| {
        let start_reader = |_| {
            let (sender, assignments) = channel();
            let reader = Reader {
                shared: &shared,
                recorder: &recorder,
                news: news.clone(),
                followers: Vec::new(),
                unreadable: Vec::new(),
            };
            scope.spawn(move || reader.run(&assignments));
            sender
        };
        Discovery::new(shared.clone(), (0..rayon::current_num_threads()).map(start_reader).collect(), news.clone())
            .run(&inbox);
    });
}

struct Reader<'a> {
    shared: &'a Arc<Shared>,
    recorder: &'a Recorder,
    news: Sender<News>,
    followers: Vec<Follower>,
    /// Files that could not be opened, each with the time at which to try again.
    unreadable: Vec<(Instant, PathBuf, Inode)>,
}

impl Reader<'_> {
    fn run(mut self, assignments: &Receiver<Assignment>) {
        let mut buffer = vec![0; TURN_BYTES];
        while !self.shared.stop.is_set() {
            let wake = self
                .followers
                .iter()
                .map(|follower| follower.wake_at)
                .min()
                .unwrap_or_else(|| Instant::now() + Duration::from_secs(1));
            let first = assignments.recv_timeout(wake.saturating_duration_since(Instant::now()));
            first.into_iter().chain(assignments.try_iter().take(64)).for_each(|assignment| self.open(assignment));
            for (_, path, inode) in self.unreadable.extract_if(.., |(retry, ..)| *retry < Instant::now()) {
                let _ = self.news.send(News::Released(path, inode, None));
            }
            // Files that are nearly due go now too, which saves waking for each.
            let due = Instant::now() + Duration::from_millis(5);
            for at in (0..self.followers.len()).rev() {
                if self.followers[at].wake_at <= due
                    && !self.shared.stop.is_set()
                    && let Some(end) = self.followers[at].turn(&mut buffer, self.shared, self.recorder)
                {
                    let follower = self.followers.swap_remove(at);
                    let (path, inode) = (follower.path.clone(), follower.inode);
                    let (entry, stamp) = follower.finish(end, self.shared, self.recorder);
                    self.release(entry, path, inode, stamp);
                }
            }
        }
    }

    fn open(&mut self, (path, inode, records): Assignment) {
        match Follower::open(path.clone(), inode, &records, self.shared) {
            Ok(Opened::Following(follower)) => self.followers.push(*follower),
            Ok(Opened::Known(record)) => {
                let stamp = record.modified.map(|modified| (record.size, modified));
                self.release(Entry { source: Some(record), ..Entry::default() }, path, inode, stamp);
            }
            // It has moved since it was found, and only a scan can tell where to.
            Err(error) if error.kind() == ErrorKind::NotFound => {
                [News::Released(path, inode, None), News::Changed(Vec::new())]
                    .into_iter()
                    .for_each(|news| drop(self.news.send(news)));
            }
            Err(error) => {
                self.shared.live().report(format!("cannot read {}: {error}", path.display()));
                self.unreadable.push((Instant::now() + RETRY, path, inode));
            }
        }
    }

    /// Discovery hears of it only after the commit, or it could take the file for a new one.
    fn release(&self, entry: Entry, path: PathBuf, inode: Inode, stamp: Option<Stamp>) {
        let news = self.news.clone();
        self.recorder.submit(Entry {
            then: Some(Box::new(move |_| drop(news.send(News::Released(path, inode, stamp))))),
            ..entry
        });
    }
}

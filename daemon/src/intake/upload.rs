//! The runs of one connection, over TCP, a Unix socket or HTTP. What a client sends is only ever
//! analysed: no part of it is taken for a path or a command.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;
use tracewright_run::{Finished, Stream};
use tracewright_schemas::summary::Verdict;
use tracewright_store::NewRun;
use tracewright_trace::Close;

use crate::state::{Entry, Notice, PIECE_BYTES, Recorder, Share, Shared, Ticket};

/// A client that has this much ready at once is ahead of the daemon.
pub const TURN_BYTES: usize = 64 << 10;
const MOST_RECEIPTS: usize = 10_000;

/// Says that a run is on disk.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Receipt {
    pub run: String,
    pub verdict: Verdict,
    pub events: u64,
    pub violations: u64,
    /// The store had this run already.
    pub duplicate: bool,
    pub errors: Vec<String>,
}

pub struct Upload {
    shared: Arc<Shared>,
    intake: Arc<Mutex<Intake>>,
    notice: Notice,
}

impl Upload {
    pub fn new(shared: &Arc<Shared>, recorder: &Recorder, peer: String, name: Option<String>) -> Upload {
        let share = Share::new(shared);
        let notice = share.notice.clone();
        let intake = Intake {
            shared: shared.clone(),
            recorder: recorder.clone(),
            is_named: name.is_some(),
            source: name.unwrap_or(peer),
            stream: None,
            share,
            ticket: None,
            receipts: VecDeque::new(),
        };
        Upload { shared: shared.clone(), intake: Arc::new(intake.into()), notice }
    }

    fn intake(&self) -> MutexGuard<'_, Intake> {
        self.intake.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Analysis and a full queue both block, so they are kept off the threads that serve sockets.
    async fn take_turn(&self, work: impl FnOnce(&mut Intake) + Send + 'static) {
        let (intake, (done, turn)) = (self.intake.clone(), oneshot::channel::<()>());
        self.shared.analysts.spawn_fifo(move || {
            if let Ok(mut intake) = intake.lock() {
                work(&mut intake);
            }
            drop(done);
        });
        let _ = turn.await;
    }

    pub async fn feed(&self, bytes: impl AsRef<[u8]> + Send + 'static) {
        self.take_turn(move |intake| intake.feed(bytes.as_ref())).await;
    }

    /// When [`Upload::look`] should be called if nothing more comes.
    pub fn due(&self) -> Option<Instant> {
        self.intake().ticket.as_ref()?.due()
    }

    pub async fn look(&self) {
        self.take_turn(Intake::announce).await;
    }

    /// More input would change nothing.
    pub fn has_failed(&self) -> bool {
        self.intake.is_poisoned() || self.intake().stream.as_ref().is_some_and(Stream::has_failed)
    }

    /// Ends when the daemon stops or needs the memory. The client should then send its open run again.
    pub async fn interruption(&self) {
        tokio::select! {
            () = self.shared.stop.reached() => {}
            () = self.notice.clone().given() => {
                let message = format!("{} was cut off for lack of memory; see `max_memory_bytes`", self.intake().source);
                self.shared.live().report(message);
            }
        }
    }

    pub fn has_receipts(&self) -> bool {
        !self.intake().receipts.is_empty()
    }

    /// A connection that sent nothing, such as a port check, leaves no run.
    pub async fn finish(&self, close: Close) {
        self.take_turn(move |intake| {
            intake.stream.take().into_iter().flat_map(|stream| stream.finish(close)).for_each(|run| intake.store(run))
        })
        .await;
    }

    /// Waits until the runs so far are on disk. `None` if they never will be.
    pub async fn receipts(&self) -> Option<Vec<Receipt>> {
        let (waiting, mut receipts) = (std::mem::take(&mut self.intake.lock().ok()?.receipts), Vec::new());
        for (receipt, stored) in waiting {
            receipts.push(Receipt { duplicate: !stored.await.ok()?, ..receipt });
        }
        Some(receipts)
    }
}

/// The part of an upload that works on the analysts' threads.
struct Intake {
    shared: Arc<Shared>,
    recorder: Recorder,
    source: String,
    /// The client named its input, which then names the runs that do not name themselves.
    is_named: bool,
    stream: Option<Stream>,
    share: Share,
    ticket: Option<Ticket>,
    receipts: VecDeque<(Receipt, oneshot::Receiver<bool>)>,
}

fn open_slot(name: &str) -> String {
    format!("open:{:032x}", xxhash_rust::xxh3::xxh3_128(name.as_bytes()))
}

impl Intake {
    fn feed(&mut self, bytes: &[u8]) {
        for piece in bytes.chunks(PIECE_BYTES) {
            let stream = self.stream.get_or_insert_with(|| {
                let settings = self.shared.settings();
                Stream::new(&settings.analysis, &self.source)
                    .with_largest_document(settings.config.listen.max_upload_bytes)
            });
            self.share.feed(stream, piece);
            stream.take_runs().into_iter().for_each(|run| self.store(run));
        }
        if self.stream.as_ref().is_some_and(|stream| !stream.is_between_runs()) {
            let ticket = self.ticket.get_or_insert_with(|| Ticket::new(&self.shared, &self.source, None));
            ticket.touch(bytes.len() >= TURN_BYTES);
        }
        self.announce();
    }

    fn announce(&mut self) {
        if let (Some(ticket), Some(stream)) = (&mut self.ticket, &mut self.stream) {
            ticket.look(stream, 0, |stream| stream.name().or(self.is_named.then_some(&self.source)).map(open_slot));
        }
    }

    fn store(&mut self, mut run: Finished) {
        let summary = &mut run.summary;
        if let Some(pattern) = self.shared.settings().config.reproduce.as_ref().filter(|_| summary.reproduce.is_none())
        {
            summary.reproduce = Some(crate::reproduce::users_command(pattern, summary));
        }
        let open = (run.is_named || self.is_named).then(|| open_slot(&summary.name));
        // A whole run takes the place of a cut try under its name, and is known again by its content.
        let (slot, supersedes) = match (&run.id, open) {
            (Some(id), _) => (Some(format!("id:{id}")), None),
            (None, Some(open)) if !summary.incomplete => {
                (Some(format!("sent:{open}:{:016x}", run.content)), Some(open))
            }
            (None, open) => (open, None),
        };
        let errors = summary.errors.iter().map(ToString::to_string).collect();
        let (events, violations, verdict) = (summary.events, summary.violated(), summary.verdict());
        let (sender, stored) = oneshot::channel();
        self.receipts.push_back((
            Receipt { run: summary.name.clone(), verdict, events, violations, duplicate: false, errors },
            stored,
        ));
        self.receipts.drain(..self.receipts.len().saturating_sub(MOST_RECEIPTS));
        let then: Box<dyn FnOnce(bool) + Send> = Box::new(move |is_new| sender.send(is_new).unwrap_or(()));
        let run = Some(NewRun { run, slot, supersedes, folder: None });
        self.recorder.submit(Entry { run, ticket: self.ticket.take(), then: Some(then), ..Entry::default() });
    }
}

//! The runs of one connection, over TCP, a Unix socket or HTTP. What a client sends is only ever
//! analysed: no part of it is taken for a path or a command.

use std::collections::VecDeque;
use std::sync::{Arc, LazyLock};
use std::time::Instant;

use serde::{Deserialize, Serialize};
use tokio::sync::{Semaphore, oneshot};
use tracewright_schemas::summary::Verdict;
use tracewright_trace::Close;

use crate::analysis::{Finished, Stream};
use crate::service::{Entry, Recorder, Shared, Ticket};
use crate::store::NewRun;

/// Small pieces keep each open run's buffers small.
pub(super) const PIECE_BYTES: usize = 8 << 10;
const MOST_RECEIPTS: usize = 10_000;

/// Connections take turns on the cores, first come first served.
static TURNS: LazyLock<Semaphore> = LazyLock::new(|| Semaphore::new(rayon::current_num_threads()));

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
    recorder: Recorder,
    source: String,
    /// The client named its input, which then names the runs that do not name themselves.
    is_named: bool,
    stream: Option<Stream>,
    ticket: Option<Ticket>,
    receipts: VecDeque<(Receipt, oneshot::Receiver<bool>)>,
}

fn open_slot(name: &str) -> String {
    format!("open:{:032x}", xxhash_rust::xxh3::xxh3_128(name.as_bytes()))
}

impl Upload {
    pub fn new(shared: &Arc<Shared>, recorder: &Recorder, peer: String, name: Option<String>) -> Upload {
        let (is_named, source) = (name.is_some(), name.unwrap_or(peer));
        Upload {
            shared: shared.clone(),
            recorder: recorder.clone(),
            source,
            is_named,
            stream: None,
            ticket: None,
            receipts: VecDeque::new(),
        }
    }

    /// Analysis and a full queue both block, so they are kept off the threads that serve sockets.
    async fn take_turn(&mut self, work: impl FnOnce(&mut Upload)) {
        let _turn = TURNS.acquire().await;
        tokio::task::block_in_place(|| work(self));
    }

    pub async fn feed(&mut self, bytes: &[u8]) {
        self.take_turn(|upload| {
            for piece in bytes.chunks(PIECE_BYTES) {
                let stream = upload.stream.get_or_insert_with(|| {
                    let settings = upload.shared.settings();
                    Stream::new(&settings.analysis, &upload.source)
                        .with_largest_document(settings.config.listen.max_upload_bytes)
                });
                stream.feed(piece);
                stream.take_runs().into_iter().for_each(|run| upload.store(run));
            }
            if upload.stream.as_ref().is_some_and(|stream| !stream.is_between_runs()) {
                upload.ticket.get_or_insert_with(|| Ticket::new(&upload.shared, &upload.source, None)).touch();
            }
            upload.announce();
        })
        .await;
    }

    fn announce(&mut self) {
        if let (Some(ticket), Some(stream)) = (&mut self.ticket, &mut self.stream) {
            ticket.look(stream, 0, |stream| stream.name().or(self.is_named.then_some(&self.source)).map(open_slot));
        }
    }

    /// When [`Upload::look`] should be called if nothing more comes.
    pub fn due(&self) -> Option<Instant> {
        self.ticket.as_ref()?.due()
    }

    pub async fn look(&mut self) {
        self.take_turn(Upload::announce).await;
    }

    /// More input would change nothing.
    pub fn has_failed(&self) -> bool {
        self.stream.as_ref().is_some_and(Stream::has_failed)
    }

    pub fn has_receipts(&self) -> bool {
        !self.receipts.is_empty()
    }

    /// A connection that sent nothing, such as a port check, leaves no run.
    pub async fn finish(&mut self, close: Close) {
        self.take_turn(|upload| {
            upload.stream.take().into_iter().flat_map(|stream| stream.finish(close)).for_each(|run| upload.store(run))
        })
        .await;
    }

    fn store(&mut self, mut run: Finished) {
        let summary = &mut run.summary;
        if let Some(pattern) = self.shared.settings().config.reproduce.as_ref().filter(|_| summary.reproduce.is_none())
        {
            summary.reproduce = Some(super::users_command(pattern, summary));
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

    /// Waits until the runs so far are on disk. `None` if they never will be.
    pub async fn receipts(&mut self) -> Option<Vec<Receipt>> {
        let mut receipts = Vec::new();
        while let Some((receipt, stored)) = self.receipts.pop_front() {
            receipts.push(Receipt { duplicate: !stored.await.ok()?, ..receipt });
        }
        Some(receipts)
    }
}

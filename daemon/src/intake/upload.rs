//! The runs of one connection, over TCP, a Unix socket or HTTP. What a client sends is only ever
//! analysed: no part of it is taken for a path or a command.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::oneshot;
use tracewright_run::Stream;
use tracewright_schemas::run::Run;
use tracewright_store::{Arrival, Placed};
use tracewright_trace::Close;

use super::{Envelope, Receipt, Refusal};
use crate::reproduce::users_command;
use crate::state::{Allowance, Entry, LiveRun, Notice, PIECE_BYTES, ProblemKind, Recorder, Shared, Suspicion};

/// A client that has this much ready at once is ahead of the daemon.
pub const TURN_BYTES: usize = 64 << 10;
/// Closing with input unread would reset the connection before the client has its answer, so it is read for this long.
pub const DRAIN_TIME: Duration = Duration::from_secs(2);
const MOST_RECEIPTS: usize = 10_000;

pub struct Upload {
    shared: Arc<Shared>,
    intake: Arc<Mutex<Intake>>,
    notice: Notice,
}

impl Upload {
    pub fn new(shared: &Arc<Shared>, recorder: &Recorder, peer: String, envelope: Envelope) -> Upload {
        let allowance = Allowance::new(shared);
        let notice = allowance.notice.clone();
        let intake = Intake {
            shared: shared.clone(),
            recorder: recorder.clone(),
            source: envelope.name.clone().unwrap_or(peer),
            envelope,
            stream: None,
            allowance,
            live_run: None,
            position: 0,
            lacks_model: false,
            receipts: VecDeque::new(),
        };
        Upload { shared: shared.clone(), intake: Arc::new(intake.into()), notice }
    }

    fn intake(&self) -> MutexGuard<'_, Intake> {
        self.intake.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Analysis and a full queue both block, so they are kept off the threads that serve sockets.
    async fn take_turn(&self, work: impl FnOnce(&mut Intake) + Send + 'static) {
        let intake = self.intake.clone();
        let (done, turn) = oneshot::channel::<()>();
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
        self.intake().live_run.as_ref()?.due()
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
                self.shared.report(ProblemKind::Memory, message);
            }
        }
    }

    pub fn has_receipts(&self) -> bool {
        !self.intake().receipts.is_empty()
    }

    /// A connection that sent nothing, such as a port check, leaves no run.
    pub async fn finish(&self, close: Close) -> Result<(), Refusal> {
        self.take_turn(move |intake| intake.finish(close)).await;
        if !self.intake().lacks_model {
            return Ok(());
        }
        let error = "the summary leaves out a model that this daemon does not have; deliver it with `tracewright send`";
        Err(Refusal { error: error.into(), lacks_model: true })
    }

    /// Waits until the runs so far are on disk. `None` if they never will be.
    pub async fn receipts(&self) -> Option<Vec<Receipt>> {
        let waiting = std::mem::take(&mut self.intake.lock().ok()?.receipts);
        let mut receipts = Vec::new();
        for receipt in waiting {
            receipts.push(receipt.await.ok()?);
        }
        Some(receipts)
    }
}

/// The part of an upload that works on the analysts' threads.
struct Intake {
    shared: Arc<Shared>,
    recorder: Recorder,
    source: String,
    envelope: Envelope,
    stream: Option<Stream>,
    allowance: Allowance,
    live_run: Option<LiveRun>,
    /// The runs that have ended.
    position: u64,
    lacks_model: bool,
    receipts: VecDeque<oneshot::Receiver<Receipt>>,
}

fn new_stream(shared: &Arc<Shared>, source: &str) -> Stream {
    let settings = shared.settings();
    let shared = shared.clone();
    Stream::new(&settings.analysis, source)
        .with_largest_document(settings.config.listen.max_upload_bytes)
        .with_models(Arc::new(move |id| shared.read_store(|store| store.model(id)).ok()?))
}

impl Intake {
    fn feed(&mut self, bytes: &[u8]) {
        for piece in bytes.chunks(PIECE_BYTES) {
            let stream = self.stream.get_or_insert_with(|| new_stream(&self.shared, &self.source));
            self.allowance.feed(stream, piece);
            for run in stream.take_runs() {
                self.store(run);
            }
        }
        if self.stream.as_ref().is_some_and(|stream| !stream.is_between_runs()) {
            let live_run = self.live_run.get_or_insert_with(|| LiveRun::new(&self.shared, &self.source, None));
            live_run.touch(bytes.len() >= TURN_BYTES);
        }
        self.announce();
    }

    fn announce(&mut self) {
        let Some((live_run, stream)) = self.live_run.as_mut().zip(self.stream.as_mut()) else { return };
        // A file that is at rest may have been sent before, and will soon be stored in any case.
        let suspicion = if self.envelope.time.is_some() { Suspicion::Likely } else { Suspicion::None };
        live_run.look(
            stream,
            0,
            suspicion,
            |own| self.envelope.labels_of(own),
            |store, stream, labels| {
                stream.name().or(self.envelope.name.as_deref()).map_or(Ok(None), |name| store.earlier_try(name, labels))
            },
        );
    }

    fn finish(&mut self, close: Close) {
        let Some(stream) = self.stream.take() else { return };
        let is_document = stream.is_document();
        for run in stream.finish(close) {
            if run.lacks_model {
                self.lacks_model = true;
            } else if is_document && run.summary.incomplete && run.id.is_none() && run.summary.coverage.is_empty() {
                // Not even its name is known, so its next try could not replace it.
                self.shared.report(ProblemKind::Connection, format!("{} was cut off, and is not stored", self.source));
            } else {
                self.store(run);
            }
        }
    }

    fn store(&mut self, mut run: Run) {
        // A summary's own command is dropped: whoever can post must not choose what the page offers to run.
        let pattern = &self.shared.settings().config.reproduce;
        let labels = self.envelope.labels_of(&run.labels);
        run.summary.reproduce = pattern.as_ref().map(|pattern| users_command(pattern, &run.summary, &labels));
        let is_summary = run.id.is_some();
        let refused = !is_summary && run.first_error().is_some();
        let (sender, receipt) = oneshot::channel();
        if self.receipts.len() == MOST_RECEIPTS {
            self.receipts.pop_front();
        }
        self.receipts.push_back(receipt);
        let answer = move |placed: Option<Placed>| {
            let Some(Placed {
                name, labels, verdict, events, violations, errors, misfits, is_repeat, is_too_old, ..
            }) = placed
            else {
                return;
            };
            let _ = sender.send(Receipt {
                run: name,
                verdict,
                events,
                violations,
                duplicate: is_repeat,
                too_old: is_too_old,
                errors,
                labels,
                misfits,
                refused: refused || is_too_old && !is_summary,
            });
        };
        let mut arrival = Arrival::sent(run, self.envelope.name.clone(), self.position, self.envelope.time);
        arrival.given_labels = self.envelope.labels.clone();
        self.position += 1;
        self.recorder.submit(Entry {
            arrival: Some(arrival),
            live_run: self.live_run.take(),
            then: Some(Box::new(answer)),
            ..Entry::default()
        });
    }
}

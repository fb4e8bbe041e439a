//! The one thread that writes to the store. Whatever waits is committed together, so that many runs
//! share one sync. While the store cannot be written, its queue fills and ingest pauses.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use tracewright_store::{Change, NewRun, SavedSearch, SourceRecord, Store, TrialKey, TrialOutcome, trial_named};

use super::{Shared, Ticket};
use crate::files;
use crate::netlists::NetlistStatus;

const QUEUE: usize = 256;
/// A checkpoint is due once replaying the runs since the last would take about this many steps.
const REPLAY_STEPS: usize = 10_000_000;
const STEPS_A_RUN: usize = 1000;
const CHECKPOINT_INTERVAL: Duration = Duration::from_secs(60);

/// Things that are stored together or not at all.
#[derive(Default)]
pub struct Entry {
    pub run: Option<NewRun>,
    pub source: Option<SourceRecord>,
    pub trial: Option<(TrialKey, TrialOutcome)>,
    pub search: Option<SavedSearch>,
    pub signals: Option<BTreeMap<String, NetlistStatus>>,
    pub ticket: Option<Ticket>,
    /// Called once the entry is on disk, with whether its run was new. Dropped if it never is.
    pub then: Option<Box<dyn FnOnce(bool) + Send>>,
}

#[derive(Clone)]
pub struct Recorder(SyncSender<Entry>);

impl Recorder {
    /// The thread ends when every clone of the recorder has been dropped.
    pub fn start(store: Store, shared: Arc<Shared>) -> (Recorder, std::thread::JoinHandle<()>) {
        let (sender, receiver) = sync_channel(QUEUE);
        (Recorder(sender), std::thread::spawn(move || run(&store, &receiver, &shared)))
    }

    /// Blocks while the queue is full.
    pub fn submit(&self, entry: Entry) {
        let _ = self.0.send(entry);
    }

    /// Returns once the entry, and all before it, are on disk.
    pub fn commit(&self, entry: Entry) -> Result<()> {
        let (sender, receiver) = sync_channel(1);
        self.submit(Entry { then: Some(Box::new(move |_| sender.send(()).unwrap_or(()))), ..entry });
        receiver.recv().context("the store could not be written")
    }
}

fn run(store: &Store, receiver: &Receiver<Entry>, shared: &Shared) {
    let (mut steps, mut last_checkpoint) = (0, Instant::now());
    loop {
        let first = receiver.recv_timeout(CHECKPOINT_INTERVAL);
        let is_last = matches!(first, Err(RecvTimeoutError::Disconnected));
        let entries: Vec<Entry> = first.into_iter().chain(receiver.try_iter().take(QUEUE)).collect();
        let Some(changes) = commit_patiently(store, &entries, shared) else { return };
        steps += changes
            .iter()
            .flatten()
            .map(|change| STEPS_A_RUN + change.added.coverage.iter().map(|hits| hits.counts.len()).sum::<usize>())
            .sum::<usize>();
        announce(entries, changes, shared);
        if steps > REPLAY_STEPS || steps > 0 && (is_last || last_checkpoint.elapsed() > CHECKPOINT_INTERVAL) {
            // A checkpoint only saves time later, so its failure loses nothing.
            if let Err(error) = store.checkpoint(&shared.totals(), shared.settings().config.keep_runs) {
                shared.live().report(format!("cannot write a checkpoint: {error:#}"));
            }
            (steps, last_checkpoint) = (0, Instant::now());
        }
        if is_last {
            return;
        }
    }
}

/// Tries until it succeeds, or the daemon stops.
fn commit_patiently(store: &Store, entries: &[Entry], shared: &Shared) -> Option<Vec<Option<Change>>> {
    loop {
        let result = store.transaction(|| entries.iter().map(|entry| write(store, entry)).collect());
        let message =
            result.as_ref().err().map(|error| format!("cannot write to the store, so ingest is paused: {error:#}"));
        let mut live = shared.live();
        match (std::mem::replace(&mut live.store_error, message.clone()), message) {
            (None, Some(message)) => live.report(message),
            (Some(_), None) => tracing::info!("the store can be written again"),
            _ => {}
        }
        drop(live);
        if result.is_ok() || shared.stop.wait(Duration::from_millis(500)) {
            return result.ok();
        }
    }
}

fn write(store: &Store, entry: &Entry) -> Result<Option<Change>> {
    let time = files::now();
    let change = entry.run.as_ref().map(|run| store.add_run(run, time)).transpose()?.flatten();
    let returned = change
        .as_ref()
        .filter(|change| change.added.is_finished())
        .and_then(|change| trial_named(change.added.template.as_ref()?));
    if let Some((trial, outcome)) = entry
        .trial
        .as_ref()
        .map(|(trial, outcome)| (trial, Some(outcome)))
        .or(returned.as_ref().map(|trial| (trial, None)))
    {
        store.save_trial(trial, change.as_ref().map(|change| change.id), outcome)?;
    }
    entry.source.iter().try_for_each(|source| store.save_source(source))?;
    entry.search.iter().try_for_each(|search| store.save_search(search, time))?;
    entry.signals.iter().try_for_each(|signals| store.save_blob("signals", signals))?;
    Ok(change)
}

fn announce(entries: Vec<Entry>, changes: Vec<Option<Change>>, shared: &Shared) {
    // Counters go first, so that whoever sees a run in the totals sees it in them too.
    for (entry, change) in entries.iter().zip(&changes) {
        change.iter().for_each(|change| shared.live().settle(change, entry.ticket.as_ref()));
    }
    let mut totals = shared.totals.write().unwrap_or_else(PoisonError::into_inner);
    for change in changes.iter().flatten() {
        change.removed.iter().for_each(|old| totals.remove(old));
        totals.add(&change.added, files::now());
        shared.revision.fetch_add(1, Ordering::Relaxed);
    }
    drop(totals);
    for (entry, change) in entries.into_iter().zip(changes) {
        drop(entry.ticket);
        entry.then.into_iter().for_each(|then| then(change.is_some()));
    }
}

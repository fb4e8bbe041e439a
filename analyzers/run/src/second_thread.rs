//! Judges a long run on a thread of its own, while the caller's thread reads on.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::JoinHandle;

use tracewright_folcsl::{Monitor, MonitorError, RuleSet};
use tracewright_schemas::events::{Batch, Cell, CellKind, Rows, Texts};

/// A parcel is sent once it has so many events, or so many cells if the trace is wide.
const PARCEL_EVENTS: usize = 1 << 14;
const PARCEL_CELLS: usize = 1 << 18;
/// The reader waits once so many are on their way. That bounds memory, and a refusal always stops it at the same place.
const MOST_PARCELS: usize = 4;

/// Some events on their way to the monitor. It comes back to be filled again.
#[derive(Default)]
struct Parcel {
    events: Batch,
    /// `None` if it has only late events.
    until: Option<i64>,
    late: Batch,
    /// The long texts that no earlier parcel had.
    spellings: Vec<(Cell, String)>,
    /// What the monitor has come to with it.
    violated: u64,
    memory_bytes: usize,
}

type Judged = Result<Monitor, MonitorError>;

pub(crate) struct SecondThread {
    pub rules: Arc<RuleSet>,
    filling: Parcel,
    to_judge: Sender<Parcel>,
    judged: Receiver<Parcel>,
    on_their_way: usize,
    spelt: HashSet<u64>,
    thread: JoinHandle<Option<Judged>>,
    /// As of a few parcels ago.
    pub violated: u64,
    pub memory_bytes: usize,
    /// The monitor has refused the run.
    pub has_stopped: bool,
}

impl SecondThread {
    /// Takes the monitor, unless no thread can be started.
    pub fn start(place: &mut Option<(Arc<RuleSet>, Monitor)>) -> Option<SecondThread> {
        let (to_judge, parcels) = channel();
        let (returns, judged) = channel();
        let (handover, handed) = channel();
        let work = move || Some(judge(handed.recv().ok()?, &parcels, &returns));
        let thread = std::thread::Builder::new().name("judge".into()).spawn(work).ok()?;
        let (rules, monitor) = place.take()?;
        let violated = monitor.violated();
        let memory_bytes = monitor.memory_bytes();
        handover.send(monitor).ok()?;
        Some(SecondThread {
            rules,
            filling: Parcel::default(),
            to_judge,
            judged,
            on_their_way: 0,
            spelt: HashSet::new(),
            thread,
            violated,
            memory_bytes,
            has_stopped: false,
        })
    }

    pub fn events(&mut self, rows: &Rows<'_>, until: i64) {
        append(&mut self.filling.events, rows);
        self.filling.until = self.filling.until.max(Some(until));
        self.add_spellings(rows);
        self.send_if_full();
    }

    pub fn late(&mut self, rows: &Rows<'_>) {
        append(&mut self.filling.late, rows);
        self.send_if_full();
    }

    fn add_spellings(&mut self, rows: &Rows<'_>) {
        if rows.texts.memory_bytes() == 0 {
            return;
        }
        for column in &rows.batch.columns {
            for cell in rows.range.clone().map(|row| column.get(row)).filter(|cell| cell.kind == CellKind::LongText) {
                if self.spelt.contains(&cell.bits) {
                    continue;
                }
                let spelling = rows.texts.spell(cell);
                // The reader does not remember them all.
                if spelling != Texts::default().spell(cell) {
                    self.spelt.insert(cell.bits);
                    self.filling.spellings.push((cell, spelling.into()));
                }
            }
        }
    }

    fn send_if_full(&mut self) {
        let Parcel { events, late, .. } = &self.filling;
        let count = events.len() + late.len();
        if count < PARCEL_EVENTS && count * events.columns.len().max(late.columns.len()) < PARCEL_CELLS {
            return;
        }
        // If the thread has stopped, that shows below.
        let _ = self.to_judge.send(std::mem::take(&mut self.filling));
        self.on_their_way += 1;
        if self.on_their_way < MOST_PARCELS {
            return;
        }
        self.on_their_way -= 1;
        let Ok(parcel) = self.judged.recv() else {
            self.has_stopped = true;
            return;
        };
        self.violated = parcel.violated;
        self.memory_bytes = parcel.memory_bytes + MOST_PARCELS * parcel.events.memory_bytes();
        self.filling = parcel;
    }

    /// Waits until every event so far has been judged.
    pub fn finish(self) -> Option<Judged> {
        let _ = self.to_judge.send(self.filling);
        drop(self.to_judge);
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

fn append(batch: &mut Batch, rows: &Rows<'_>) {
    batch.columns.resize_with(rows.batch.columns.len(), Default::default);
    batch.append(rows.batch, rows.range.clone());
}

fn judge(mut monitor: Monitor, parcels: &Receiver<Parcel>, returns: &Sender<Parcel>) -> Judged {
    let mut texts = Texts::default();
    let mut waiting = VecDeque::new();
    while let Some(mut parcel) = waiting.pop_front().or_else(|| parcels.recv().ok()) {
        waiting.extend(parcels.try_iter());
        // The reader is about to wait for this thread, which leaves its core free.
        monitor.use_spare_core(waiting.len() + 2 >= MOST_PARCELS);
        for (cell, spelling) in parcel.spellings.drain(..) {
            texts.remember(cell, spelling.as_bytes(), usize::MAX);
        }
        if !parcel.late.is_empty() {
            monitor.late(Rows { batch: &parcel.late, range: 0..parcel.late.len(), texts: &texts });
        }
        if let Some(until) = parcel.until.take() {
            monitor.events(Rows { batch: &parcel.events, range: 0..parcel.events.len(), texts: &texts }, until)?;
        }
        for batch in [&mut parcel.events, &mut parcel.late] {
            batch.remove(0..batch.len());
        }
        parcel.violated = monitor.violated();
        parcel.memory_bytes = monitor.memory_bytes();
        // The reader takes none back once it has ended.
        let _ = returns.send(parcel);
    }
    monitor.use_spare_core(false);
    Ok(monitor)
}

//! What the daemon knows beyond the store: runs in progress, counters, and recent trouble.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::Serialize;
use tracewright_run::{Progress, Stream};
use tracewright_schemas::summary::RunSummary;
use tracewright_store::{Change, Store, Totals};

use super::memory::Memory;
use super::{SearchKind, SearchStatus, Shared};
use crate::files;
use crate::netlists::NetlistStatus;

const MOST_PROBLEMS: usize = 200;
const MOST_LIVE_VIOLATIONS: usize = 20;
const MOST_COUNTERS: usize = 10_000;
const LOOK_INTERVAL: Duration = Duration::from_millis(250);

/// Events, and violations by rule.
#[derive(Clone, Debug, Default)]
pub struct Counts {
    pub events: u64,
    pub violations: BTreeMap<String, u64>,
}

impl Counts {
    fn add(&mut self, run: &RunSummary) {
        self.events = self.events.saturating_add(run.events);
        for rule in run.rules.iter().filter(|rule| rule.violated > 0) {
            let count = self.violations.entry(rule.name.clone()).or_default();
            *count = count.saturating_add(rule.violated);
        }
    }
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct OpenRun {
    pub source: String,
    pub events: u64,
    /// Written, but not yet read.
    pub lag_bytes: u64,
    #[serde(skip)]
    pub progress: Progress,
    #[serde(skip)]
    pub reproduce: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Problem {
    pub time: u64,
    pub message: String,
}

#[derive(Default)]
pub struct Live {
    /// Stored and in progress together. These never fall.
    pub counters: Counts,
    pub last_violations: BTreeMap<String, u64>,
    pub open: BTreeMap<u64, OpenRun>,
    next_key: u64,
    pub problems: VecDeque<Problem>,
    pub waiting_files: usize,
    pub waiting_bytes: u64,
    pub memory: Memory,
    pub store_error: Option<String>,
    pub config_error: Option<String>,
    /// By kind of search, and by netlist.
    pub searches: BTreeMap<SearchKind, SearchStatus>,
    pub failures: BTreeMap<&'static str, u64>,
    pub signals: BTreeMap<String, NetlistStatus>,
}

impl Live {
    pub fn starting_from(totals: &Totals, store: &Store) -> anyhow::Result<Live> {
        let violations = totals.rules.iter().map(|rule| (rule.name.clone(), rule.violated)).collect();
        let searches =
            store.search_statuses::<SearchStatus>()?.into_iter().map(|status| (status.kind, status)).collect();
        let counters = Counts { events: totals.events_read, violations };
        Ok(Live {
            counters,
            last_violations: totals.last_violations.clone(),
            searches,
            signals: store.blob("signals")?.unwrap_or_default(),
            ..Live::default()
        })
    }

    pub fn report(&mut self, message: String) {
        tracing::warn!("{}", crate::messages::printable(&message));
        self.problems.truncate(MOST_PROBLEMS - 1);
        self.problems.push_front(Problem { time: files::now(), message });
    }

    /// Adds to the counters whatever `now` has beyond `counted`, and raises `counted` to match.
    fn raise(&mut self, counted: &mut Counts, now: &Counts) {
        self.counters.events = self.counters.events.saturating_add(now.events.saturating_sub(counted.events));
        counted.events = counted.events.max(now.events);
        for (rule, &count) in &now.violations {
            let before = counted.violations.entry(rule.clone()).or_default();
            if count > *before
                && (self.counters.violations.len() < MOST_COUNTERS || self.counters.violations.contains_key(rule))
            {
                let counter = self.counters.violations.entry(rule.clone()).or_default();
                *counter = counter.saturating_add(count - std::mem::replace(before, count));
                self.last_violations.insert(rule.clone(), files::now());
            }
        }
    }

    /// Counts a stored run, less the runs that it replaces and what its ticket has announced.
    pub fn settle(&mut self, change: &Change, ticket: Option<&Ticket>) {
        let (mut counted, mut now) = (Counts::default(), Counts::default());
        change.removed.iter().for_each(|old| counted.add(old));
        if let Some(Ticket { counted: total, earlier, .. }) = ticket {
            counted.events += total.events - earlier.events;
            for (rule, count) in &total.violations {
                *counted.violations.entry(rule.clone()).or_default() +=
                    count - earlier.violations.get(rule).unwrap_or(&0);
            }
        }
        now.add(&change.added);
        self.raise(&mut counted, &now);
        change.added.errors.iter().take(3).for_each(|error| self.report(error.to_string()));
        if change.added.late.count > 0 {
            self.report(crate::messages::late_warning(&change.added));
        }
    }
}

/// Shows a run while it is in progress, until the ticket is dropped.
pub struct Ticket {
    shared: Arc<Shared>,
    key: u64,
    /// What an earlier reading of the same run stored, and that together with what this one has shown.
    earlier: Counts,
    counted: Counts,
    has_looked_back: bool,
    next_look: Instant,
    is_stale: bool,
    /// More input is ready, and will soon settle what the rules have yet to judge.
    has_backlog: bool,
    judged_violations: u64,
}

impl Ticket {
    pub fn new(shared: &Arc<Shared>, source: &str, reproduce: Option<String>) -> Ticket {
        let mut live = shared.live();
        live.next_key += 1;
        let key = live.next_key;
        live.open.insert(key, OpenRun { source: source.into(), reproduce, ..OpenRun::default() });
        let (earlier, counted, next_look) = (Counts::default(), Counts::default(), Instant::now() + LOOK_INTERVAL / 2);
        Ticket {
            shared: shared.clone(),
            key,
            earlier,
            counted,
            has_looked_back: false,
            next_look,
            is_stale: false,
            has_backlog: false,
            judged_violations: 0,
        }
    }

    /// More of the run has been read.
    pub fn touch(&mut self, has_backlog: bool) {
        (self.is_stale, self.has_backlog) = (true, has_backlog);
    }

    pub fn show_lag(&self, lag_bytes: u64) {
        self.shared.live().open.entry(self.key).and_modify(|open| open.lag_bytes = lag_bytes);
    }

    /// When [`Ticket::look`] next has something to do.
    pub fn due(&self) -> Option<Instant> {
        self.is_stale.then_some(self.next_look)
    }

    /// Announces what has become certain. `slot` is where an earlier reading of the run would be.
    pub fn look(&mut self, stream: &mut Stream, lag_bytes: u64, slot: impl FnOnce(&Stream) -> Option<String>) {
        let (start, has_backlog) = (Instant::now(), std::mem::take(&mut self.has_backlog));
        if self.due().is_none_or(|due| start < due) {
            return;
        }
        if !std::mem::replace(&mut self.has_looked_back, true) {
            let earlier = slot(stream).and_then(|slot| self.shared.store().run_in_slot(&slot).ok()?);
            earlier.iter().for_each(|earlier| self.earlier.add(&earlier.run.summary));
            self.counted = self.earlier.clone();
        }
        let is_news = std::mem::replace(&mut self.judged_violations, stream.violated()) < self.judged_violations;
        let progress = (is_news || !has_backlog).then(|| stream.progress());
        let violated = progress.iter().flat_map(|progress| &progress.rules).filter(|rule| rule.violated > 0);
        let violations = violated.map(|rule| (rule.name.clone(), rule.violated)).collect();
        let (now, mut live) = (Counts { events: stream.events(), violations }, self.shared.live());
        live.raise(&mut self.counted, &now);
        self.is_stale = progress.is_none();
        if let Some(open) = live.open.get_mut(&self.key) {
            (open.events, open.lag_bytes) = (now.events, lag_bytes);
            progress.into_iter().for_each(|progress| open.progress = progress);
            open.progress.violations.truncate(MOST_LIVE_VIOLATIONS);
        }
        // Looking takes a small share of the time, however large the window and however many the runs.
        let busy = Duration::from_millis(live.open.len() as u64 / 4);
        self.next_look = start + LOOK_INTERVAL.max(20 * start.elapsed()).max(busy);
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.shared.live().open.remove(&self.key);
    }
}

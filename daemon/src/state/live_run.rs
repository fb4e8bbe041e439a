//! Shows a run while it is in progress, and announces its violations as soon as they are certain.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tracewright_run::{Progress, Stream};
use tracewright_schemas::labels::{Labels, REGRESSION};
use tracewright_store::{Store, StoreError, StoredRun};

use super::Shared;
use super::live::{Counters, OpenRun};

const MOST_LIVE_VIOLATIONS: usize = 20;
const LOOK_INTERVAL: Duration = Duration::from_millis(250);
/// Looking takes at most about one part in this many of the time, however large the rules' window.
const LOOK_SHARE: u32 = 20;
/// With many runs open, each waits this long for every other.
const WAIT_FOR_EACH_RUN: Duration = Duration::from_micros(250);

/// How likely an input is to be a copy of a stored run, which must not raise the counters or an alert again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Suspicion {
    None,
    /// A violation that the store has seen before waits.
    Possible,
    /// So do the events, until the run is stored.
    Likely,
}

/// The run is listed as open until this is dropped.
pub struct LiveRun {
    shared: Arc<Shared>,
    key: u64,
    /// What an earlier reading of the same run stored, and that together with what this one has announced.
    earlier: Counters,
    counted: Counters,
    has_looked_back: bool,
    next_look: Instant,
    is_stale: bool,
    /// More input is ready, and will soon settle what the rules have yet to judge.
    has_backlog: bool,
    judged_violations: u64,
    /// For each violated rule, whether its first violation is in the store already.
    is_known: HashMap<String, bool>,
}

impl LiveRun {
    pub fn new(shared: &Arc<Shared>, source: &str, reproduce: Option<String>) -> LiveRun {
        let mut live = shared.live();
        live.next_key += 1;
        let key = live.next_key;
        live.open.insert(key, OpenRun { source: source.into(), reproduce, ..OpenRun::default() });
        LiveRun {
            shared: shared.clone(),
            key,
            earlier: Counters::default(),
            counted: Counters::default(),
            has_looked_back: false,
            next_look: Instant::now() + LOOK_INTERVAL / 2,
            is_stale: false,
            has_backlog: false,
            judged_violations: 0,
            is_known: HashMap::new(),
        }
    }

    /// More of the run has been read.
    pub fn touch(&mut self, has_backlog: bool) {
        self.is_stale = true;
        self.has_backlog = has_backlog;
    }

    pub fn show_lag(&self, lag_bytes: u64) {
        self.shared.live().open.entry(self.key).and_modify(|open| open.lag_bytes = lag_bytes);
    }

    /// When [`LiveRun::look`] next has something to do.
    pub fn due(&self) -> Option<Instant> {
        self.is_stale.then_some(self.next_look)
    }

    /// Announces what has become certain. `labels_of` completes the run's own labels, and `earlier_reading` finds
    /// what has been counted of it before.
    pub fn look(
        &mut self,
        stream: &mut Stream,
        lag_bytes: u64,
        suspicion: Suspicion,
        labels_of: impl FnOnce(&Labels) -> Labels,
        earlier_reading: impl FnOnce(&Store, &Stream, &Labels) -> Result<Option<StoredRun>, StoreError>,
    ) {
        let start = Instant::now();
        let has_backlog = std::mem::take(&mut self.has_backlog);
        if self.due().is_none_or(|due| start < due) {
            return;
        }
        let labels = labels_of(stream.labels());
        if !self.has_looked_back {
            self.has_looked_back = true;
            if let Ok(Some(earlier)) = self.shared.read_store(|store| earlier_reading(store, stream, &labels)) {
                self.earlier.add(&earlier.run.summary);
            }
            self.counted = self.earlier.clone();
        }
        let has_new_violations = self.judged_violations < stream.violated();
        self.judged_violations = stream.violated();
        let progress = (has_new_violations || !has_backlog).then(|| stream.progress());
        self.is_stale = progress.is_none();
        let events = if suspicion == Suspicion::Likely { 0 } else { stream.events() };
        let mut now = Counters { events, ..Counters::default() };
        if let Some(progress) = &progress {
            self.count_violations(progress, suspicion, &mut now);
        }
        let mut live = self.shared.live();
        live.raise(&mut self.counted, &now);
        if let Some(open) = live.open.get_mut(&self.key) {
            open.events = stream.events();
            open.lag_bytes = lag_bytes;
            open.regression = labels.get(REGRESSION).map(String::from);
            if let Some(progress) = progress {
                open.progress = progress;
                open.progress.violations.truncate(MOST_LIVE_VIOLATIONS);
            }
        }
        let crowd = WAIT_FOR_EACH_RUN * live.open.len() as u32;
        self.next_look = start + LOOK_INTERVAL.max(LOOK_SHARE * start.elapsed()).max(crowd);
    }

    fn count_violations(&mut self, progress: &Progress, suspicion: Suspicion, now: &mut Counters) {
        for rule in progress.rules.iter().filter(|rule| rule.violated > 0) {
            let look_up = || {
                let first = progress.violations.iter().find(|violation| violation.rule == rule.name);
                first.is_some_and(|first| self.shared.read_store(|store| store.has_violation(first)).unwrap_or(false))
            };
            if suspicion != Suspicion::None && *self.is_known.entry(rule.name.clone()).or_insert_with(look_up) {
                self.is_stale |= suspicion == Suspicion::Possible;
            } else {
                now.violations.insert(rule.name.clone(), rule.violated);
            }
        }
    }

    /// What this reading has added to the counters.
    pub(super) fn announced(&self) -> Counters {
        let mut announced = self.counted.clone();
        announced.events -= self.earlier.events;
        for (rule, count) in &mut announced.violations {
            *count -= self.earlier.violations.get(rule).unwrap_or(&0);
        }
        announced
    }
}

impl Drop for LiveRun {
    fn drop(&mut self) {
        self.shared.live().open.remove(&self.key);
    }
}

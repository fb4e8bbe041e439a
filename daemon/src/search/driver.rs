//! The loop: ask, save, launch, store, tell. The search is saved before its trials go out, and each
//! result is stored with its run, so a restart loses no result and repeats no finished trial.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use tracewright_optimizer::Trial;
use tracewright_schemas::config::{Keep, Launcher};
use tracewright_schemas::labels::REGRESSION;
use tracewright_schemas::run::Run;
use tracewright_store::{Arrival, SavedSearch};

use super::launch::{self, Ended, Launch, Task};
use super::{Plan, trial_name};
use crate::files;
use crate::state::{Entry, Failure, ProblemKind, Recorder, SearchStatus, Shared, duration};

/// With `keep = "failed"`, the folders of this many runs are kept.
const KEPT_FAILURES: u64 = 20;
const MOST_REPORTED_CAUSES: usize = 100;
/// A round's stragglers are waited for at least this long.
const LEAST_PATIENCE: Duration = Duration::from_secs(5);

struct Driver<'a> {
    plan: Plan,
    shared: &'a Arc<Shared>,
    recorder: &'a Recorder,
    instance: String,
    launcher: Box<dyn Launch>,
    queue: VecDeque<Trial>,
    told: Vec<u64>,
    kept: u64,
    /// The causes of failure that have been reported.
    causes: HashSet<String>,
    /// When the round began, its size, and when most of it was in.
    round: (Instant, usize, Option<Instant>),
    status: SearchStatus,
}

impl Plan {
    /// Returns the final status, or `None` if the daemon stopped first. `on_progress` gets each new one.
    pub fn run(
        mut self,
        shared: &Arc<Shared>,
        recorder: &Recorder,
        on_progress: &mut dyn FnMut(&SearchStatus),
    ) -> Result<Option<SearchStatus>> {
        let (kind, saved) = (self.kind, shared.read_store(|store| store.search(&self.key))?);
        match &saved {
            Some((_, state)) => self.search.restore(state).context("cannot resume the stored search")?,
            None => self
                .search
                .start(&shared.totals(None, |totals, goals| totals.coverage.current(goals))?, &shared.settings()),
        }
        let instance = saved.map_or_else(|| files::unique_id()[..8].into(), |(instance, _)| instance);
        let launcher = launch::launcher(&self, &instance, shared)?;
        let round = (Instant::now(), 0, None);
        let status = SearchStatus { progress: None, kind, out: self.out.to_string_lossy().into(), error: None };
        let driver = Driver {
            plan: self,
            shared,
            recorder,
            instance,
            launcher,
            queue: VecDeque::new(),
            told: Vec::new(),
            kept: 0,
            causes: HashSet::new(),
            round,
            status: status.clone(),
        };
        driver.run(on_progress).inspect_err(|error| {
            shared.live().searches.entry(kind).or_insert(status).error = Some(format!("{error:#}"));
        })
    }
}

impl Driver<'_> {
    fn run(mut self, on_progress: &mut dyn FnMut(&SearchStatus)) -> Result<Option<SearchStatus>> {
        self.tell_stored()?;
        let adopted = self.launcher.adopt(&|number| self.plan.search.is_open(number))?;
        let waiting = self.plan.search.waiting();
        self.round.1 = waiting.len();
        self.queue.extend(waiting.into_iter().filter(|trial| !adopted.contains(&trial.number)));
        while !self.shared.stop.is_set() {
            let (is_new_round, trials) = (self.plan.search.waiting().is_empty(), self.plan.search.ask()?);
            let is_done = self.plan.search.is_done() && self.launcher.in_flight() == 0;
            if is_new_round && !trials.is_empty() {
                self.round = (Instant::now(), trials.len(), None);
            }
            if is_done || !trials.is_empty() || self.status.progress.is_none() {
                self.save()?;
                on_progress(&self.status);
            }
            if is_done {
                self.launcher.tidy();
                return Ok(Some(self.status));
            }
            self.queue.extend(trials);
            let room = self.launcher.room().min(self.queue.len());
            let tasks: Vec<Task> = self
                .queue
                .drain(..room)
                .map(|trial| task(&self.plan, &self.instance, &trial))
                .collect::<Result<_>>()?;
            self.launcher.start(tasks)?;
            for ended in self.launcher.wait()? {
                self.settle(ended);
            }
            if self.plan.simulator.launcher == Launcher::Folder {
                self.tell_stored()?;
            }
            self.leave_stragglers()?;
        }
        Ok(None)
    }

    fn save(&mut self) -> Result<()> {
        self.status.progress = Some(self.plan.search.publish(&self.plan.out)?);
        let mut search = SavedSearch::default();
        search.key.clone_from(&self.plan.key);
        search.instance.clone_from(&self.instance);
        search.state = self.plan.search.save()?;
        search.status = serde_json::to_string(&self.status)?;
        search.told = std::mem::take(&mut self.told);
        self.recorder.commit(Entry { search: Some(search), ..Entry::default() })?;
        self.shared.live().searches.insert(self.plan.kind, self.status.clone());
        Ok(())
    }

    /// Tells the results that are in the store: those from before a restart, and those of a farm's own runs.
    fn tell_stored(&mut self) -> Result<()> {
        let is_in_parts = self.shared.settings().config.run_per == tracewright_schemas::config::RunPer::Folder;
        let stored = self.shared.read_store(|store| store.trials(&self.instance))?;
        for (number, run, outcome) in
            stored.into_iter().filter(|trial| !self.told.contains(&trial.0)).collect::<Vec<_>>()
        {
            let run = run.map(|id| self.shared.read_store(|store| store.run(id, true))).transpose()?.flatten();
            // A folder's other files may be about to join its run.
            if outcome.is_none() && is_in_parts && run.as_ref().is_some_and(|run| files::now() < run.finished_at + 3) {
                continue;
            }
            let summary = run.map(|stored| stored.run.summary).unwrap_or_default();
            let outcome = outcome
                .unwrap_or_else(|| self.plan.search.judge(&summary, summary.status.as_deref().unwrap_or_default()));
            self.plan.search.tell(number, outcome, summary.coverage);
            self.told.push(number);
            self.launcher.forget(number);
        }
        Ok(())
    }

    fn settle(&mut self, Ended { number, result, folder }: Ended) {
        let launch::JobResult { mut run, output, failure, context, .. } = result;
        let judged = || {
            let nothing = Default::default();
            let run = run.as_ref().unwrap_or(&nothing);
            let outcome = run
                .first_error()
                .map_or_else(|| self.plan.search.judge(&run.summary, &output), |error| Err(error.to_string()));
            outcome.map_err(|why| (Failure::Silent, why))
        };
        let outcome = failure.map_or_else(judged, Err).map_err(|(kind, why)| {
            let (message, mut live) = (format!("run {number} {}: {why}{context}", kind.phrase()), self.shared.live());
            *live.failures.entry(kind.name()).or_default() += 1;
            live.problems.report(ProblemKind::Search, message.clone());
            message
        });
        if let Some(run) = &mut run {
            run.summary.incomplete |= outcome.is_err() && run.summary.errors.is_empty();
        }
        if let Some(run) = run.as_ref().filter(|_| outcome.is_ok()) {
            self.report_new_cause(number, run);
        }
        let is_of_note = outcome.is_err() || run.as_ref().is_some_and(Run::has_failed_coverage);
        self.kept += u64::from(is_of_note);
        let is_kept = self.plan.simulator.keep == Keep::All
            || self.plan.simulator.keep == Keep::Failed && is_of_note && self.kept <= KEPT_FAILURES;
        // Until the result is on disk, a restart would look for it in the folder.
        let then = folder
            .filter(|_| !is_kept)
            .map(|folder| Box::new(move |_| drop(std::fs::remove_dir_all(folder))) as Box<dyn FnOnce(_) + Send>);
        self.plan.search.tell(
            number,
            outcome.clone(),
            run.as_ref().map(|run| run.summary.coverage.clone()).unwrap_or_default(),
        );
        self.told.push(number);
        let mut arrival = run.map(Arrival::launched);
        if let Some(arrival) = &mut arrival {
            arrival.found_labels.set(REGRESSION, self.plan.kind.name());
        }
        self.recorder.submit(Entry {
            arrival,
            trial: Some(((self.instance.clone(), number), outcome)),
            then,
            ..Entry::default()
        });
    }

    /// The trial must still be open.
    fn report_new_cause(&mut self, number: u64, run: &Run) {
        let broken = || run.summary.violations.first().map(|first| format!("{}: {}", first.rule, first.signature));
        let Some(cause) = run.failure().map(|failure| failure.signature.clone()).or_else(broken) else { return };
        if self.causes.len() == MOST_REPORTED_CAUSES || !self.causes.insert(cause.clone()) {
            return;
        }
        let search = &self.plan.search;
        let Some(trial) = search.waiting().into_iter().find(|trial| trial.number == number) else { return };
        let template = search.invocation(&trial).map(|invocation| invocation.document).unwrap_or_default();
        let message = format!("run {number} found a new cause, with seed {} and {template}: {cause}", trial.seed);
        self.shared.report(ProblemKind::Search, message);
    }

    /// A farm's slowest job must not hold up the search. The built-in simulators always finish, and
    /// waiting for them keeps a campaign repeatable.
    fn leave_stragglers(&mut self) -> Result<()> {
        let (search, is_folder) = (&mut self.plan.search, self.plan.simulator.launcher == Launcher::Folder);
        if self.plan.builtin.is_some() || !self.queue.is_empty() || !is_folder && search.is_in_last_round() {
            return Ok(());
        }
        let (began, size, mostly_in) = &mut self.round;
        if search.waiting().len() * if is_folder { 2 } else { 4 } <= *size {
            mostly_in.get_or_insert_with(Instant::now);
        }
        let has_waited = mostly_in.is_some_and(|since| since.elapsed() > LEAST_PATIENCE.max(2 * (since - *began)));
        if has_waited
            || is_folder && began.elapsed() > duration("timeout_seconds", self.plan.simulator.timeout_seconds)?
        {
            search.stop_waiting();
        }
        Ok(())
    }
}

fn task(plan: &Plan, instance: &str, trial: &Trial) -> Result<Task> {
    Ok(Task {
        number: trial.number,
        name: trial_name(instance, trial.number),
        seed: trial.seed,
        invocation: plan.search.invocation(trial)?,
    })
}

//! Runs a rule set over one run, judging each pivot as soon as its window is complete.

mod bits;
mod evaluate;
mod explain;
mod gaps;
mod history;
mod index;
mod judge;
mod ledger;
mod links;
mod masks;
mod nearest;
mod round;
mod sample;
mod screen;
mod shared;
mod stays;
mod timeline;
mod vocabulary;
mod window;

use std::sync::Arc;

use tracewright_schemas::coverage::Hits;
use tracewright_schemas::events::{Cell, Layout, Rows, Texts};
use tracewright_schemas::summary::{RuleTally, UnseenValue, Violation};
use tracewright_schemas::timeline::Timeline;

use self::evaluate::{Evaluator, NEVER, NO_ROW};
use self::explain::Explainer;
use self::gaps::StrayTexts;
pub use self::gaps::{Gaps, Unknown};
use self::judge::{Score, Suspect};
use self::ledger::Pivots;
pub use self::round::Cost;
use self::shared::Shared;
use self::vocabulary::Vocabulary;
use self::window::Window;
use crate::diagnostic::Diagnostics;
use crate::logic::{Formula, Reach, Truth};
use crate::plan::{Job, NEAR_MISS_CYCLES, RuleSet, Task, column_of};

/// Rows are numbered in 32 bits, and half as many again may wait to be dropped.
const MOST_EVENTS: usize = 1 << 30;
/// From this size on, a window slides more often, to save memory.
const LARGE_WINDOW_EVENTS: usize = 1 << 17;

/// What may follow a run's last event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// Nothing: every pivot is decided.
    Drained,
    /// The simulator stopped, perhaps with instructions in flight.
    Stopped,
    /// The trace broke off, so that not even a leading `exists` is decided.
    Cut,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum MonitorError {
    #[error("the rules' window holds more than {limit} events; narrow it or raise --max-window-events")]
    WindowTooLarge { limit: usize, line: u64 },
    #[error(
        "rule `{rule}` took more than {limit} steps for one pivot; tie its variables with equalities, narrow its \
         window (see --explain) or raise --max-search-steps"
    )]
    SearchTooLong { rule: String, limit: u64, line: u64 },
}

impl MonitorError {
    /// The trace's line at which the limit was passed.
    pub fn line(&self) -> u64 {
        let (MonitorError::WindowTooLarge { line, .. } | MonitorError::SearchTooLong { line, .. }) = self;
        *line
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    pub rules: Vec<RuleTally>,
    pub violations: Vec<Violation>,
    pub unseen_values: Vec<UnseenValue>,
    pub coverage: Hits,
}

/// All that a monitor has found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finished {
    pub outcome: Outcome,
    /// One for each job that was stopped while [sparing other rules](Monitor::sparing_other_rules).
    pub refusals: Vec<MonitorError>,
    /// Those that were [kept](Monitor::keeping_timelines).
    pub timelines: Vec<Timeline>,
    pub gaps: Gaps,
    /// One for each job, if they were [kept](Monitor::keeping_costs).
    pub costs: Vec<Cost>,
}

#[derive(Clone, Debug)]
pub struct Monitor {
    rules: Arc<RuleSet>,
    layout: Layout,
    window: Window,
    scores: Vec<Score>,
    hits: Vec<u64>,
    vocabulary: Vocabulary,
    stray_texts: StrayTexts,
    /// Every cycle before this one is complete.
    until: i64,
    last_time: Option<i64>,
    /// The last cycle that was simulated, if that is known.
    last_cycle: Option<i64>,
    events: u64,
    /// A search that is too long stops only its own job.
    spares_other_rules: bool,
    /// Why each stopped job was stopped.
    refusals: Vec<MonitorError>,
    timelines: Vec<Timeline>,
    most_timelines: usize,
    has_screens: bool,
    has_spare_core: bool,
    costs: Option<Vec<Cost>>,
}

impl Monitor {
    /// Fails if the rules name columns that the trace lacks. [`RuleSet::fitted`] leaves those rules out.
    pub fn new(rules: Arc<RuleSet>, layout: &Layout) -> Result<Monitor, Diagnostics> {
        let diagnostics = rules.unmet_needs(layout);
        if !diagnostics.is_empty() {
            return Err(Diagnostics(diagnostics));
        }
        let slots = rules.columns.iter().map(|name| column_of(layout, name).unwrap_or(layout.column_count())).collect();
        Ok(Monitor {
            layout: layout.clone(),
            window: Window::new(&rules, layout, slots),
            scores: vec![Score::default(); rules.jobs.len()],
            hits: vec![0; rules.model.bins().len()],
            vocabulary: Vocabulary::new(&rules),
            stray_texts: StrayTexts::new(&rules),
            until: i64::MIN,
            last_time: None,
            last_cycle: None,
            events: 0,
            spares_other_rules: false,
            refusals: Vec::new(),
            timelines: Vec::new(),
            most_timelines: 0,
            has_screens: true,
            has_spare_core: false,
            costs: None,
            rules,
        })
    }

    /// Makes [`MonitorError::SearchTooLong`] stop only the rule or coverage group that passed the
    /// limit. That one keeps its violations and hits so far, and the pivot at which it stopped is
    /// inconclusive. [`Monitor::finish_with_refusals`] returns the errors.
    #[must_use]
    pub fn sparing_other_rules(mut self) -> Monitor {
        self.spares_other_rules = true;
        self
    }

    /// Whether to keep the instructions around the first violation of each of the first few causes, for
    /// [`Monitor::finish_in_full`]. It costs nothing until a rule is violated.
    #[must_use]
    pub fn keeping_timelines(mut self, keeps: bool) -> Monitor {
        self.most_timelines = if keeps { Timeline::MOST_OF_A_RUN } else { 0 };
        self
    }

    /// Whether to measure what each job costs, for [`Monitor::finish_in_full`].
    #[must_use]
    pub fn keeping_costs(mut self, keeps: bool) -> Monitor {
        let cost_of = |job: &Job| Cost { name: job.name.clone(), ..Cost::default() };
        self.costs = keeps.then(|| self.rules.jobs.iter().map(cost_of).collect());
        self
    }

    /// Judges every pivot on its own. That is slower and changes no result, which tests make sure of.
    #[doc(hidden)]
    #[must_use]
    pub fn without_screens(mut self) -> Monitor {
        self.has_screens = false;
        self
    }

    /// Whether a second thread may judge some of the rules on a large batch of events. No result depends on it.
    pub fn use_spare_core(&mut self, is_spare: bool) {
        self.has_spare_core = is_spare;
    }

    /// Takes events in time order, no cycle split between two calls. Every cycle before `until` is
    /// complete.
    pub fn events(&mut self, rows: Rows<'_>, until: i64) -> Result<(), MonitorError> {
        self.events += rows.range.len() as u64;
        self.until = self.until.max(until);
        self.last_time = rows.batch.times[rows.range.clone()].last().copied().or(self.last_time);
        self.vocabulary.observe(&rows, &self.window.slots);
        self.stray_texts.observe(&rows, &self.window.slots);
        self.window.append(&self.rules, &self.layout, &rows);
        self.judge(self.until.into(), None, false)?;
        self.describe(self.until.into(), false, rows.texts);
        self.slide()
    }

    /// Takes events that came too late to be judged.
    pub fn late(&mut self, rows: Rows<'_>) {
        self.events += rows.range.len() as u64;
        self.vocabulary.observe(&rows, &self.window.slots);
        for row in rows.range.clone() {
            let time = i128::from(rows.batch.times[row]);
            let cell_in = |slot: usize| {
                rows.batch.columns.get(self.window.slots[slot]).map_or(Cell::EMPTY, |column| column.get(row))
            };
            for (job, score) in self.rules.jobs.iter().zip(&mut self.scores) {
                let is_pivot = self.rules.tables.selections[job.pivots].passes(&cell_in);
                match &job.task {
                    // It takes no more pivots, but its violations may still be overturned.
                    _ if score.stopped => {}
                    Task::Invariant { premise, .. } if is_pivot => {
                        score.triggered += u64::from(matches!(premise, Formula::Constant(true)));
                        score.inconclusive += 1;
                    }
                    Task::Existence { .. } => score.inconclusive += 1,
                    _ => {}
                }
                for role in job.overturning.roles.iter().filter(|role| role.filter.passes(&cell_in)) {
                    let reach = role.reach.widened(if role.in_stay { self.layout.lifetime.into() } else { 0 });
                    let anchor = Some(role.ties.iter().fold(0, |hash, &(slot, _)| cell_in(slot).mix_into(hash)));
                    score.doubts.add(Pivots { from: clamp(time - reach.high), to: clamp(time - reach.low), anchor }, 1);
                }
            }
        }
    }

    /// Says that something which the events do not show, such as a reset, has happened just before `cycle`. A violation
    /// whose rule looks across that place is inconclusive.
    pub fn gap(&mut self, cycle: i64) {
        self.break_history(cycle);
        for (job, score) in self.rules.jobs.iter().zip(&mut self.scores) {
            let reach = job.reach.hull(Reach::NOW).widened(job.uses_stays.into());
            let from = i128::from(cycle) - reach.high;
            let to = i128::from(cycle) - reach.low - 1;
            if from <= to && !matches!(job.task, Task::Existence { .. }) {
                score.doubts.add(Pivots { from: clamp(from), to: clamp(to), anchor: None }, 1);
            }
        }
    }

    /// The violations that have been described so far. Some may yet turn out to be inconclusive.
    pub fn described(&self) -> impl Iterator<Item = &Violation> + Clone {
        self.scores.iter().flat_map(|score| &score.described).map(|(_, violation)| violation)
    }

    /// Says, after the last events and before [`Monitor::finish`], that every cycle up to and including
    /// `cycle` is complete. A deadline missed in that silence is a violation, and `each cycle` coverage
    /// samples it. The greatest of several calls holds. With [`Ending::Cut`] it changes nothing.
    pub fn ran_through(&mut self, cycle: i64) {
        self.last_cycle = self.last_cycle.max(Some(cycle));
    }

    /// The violations judged so far. [`Monitor::preview`] may know of more.
    pub fn violated(&self) -> u64 {
        self.scores.iter().map(|score| score.violated).fold(0, u64::saturating_add)
    }

    /// About what its window and its counts take.
    pub fn memory_bytes(&self) -> usize {
        self.window.memory_bytes() + size_of_val(&self.hits[..])
    }

    /// What is certain now, given also the `held` events that still wait for earlier ones.
    pub fn preview(&self, held: Rows<'_>) -> Result<Outcome, MonitorError> {
        let (mut copy, texts) = (self.clone().keeping_timelines(false), held.texts);
        copy.events(held, self.until)?;
        copy.finish(Ending::Cut, texts)
    }

    pub fn finish(self, ending: Ending, texts: &Texts) -> Result<Outcome, MonitorError> {
        self.finish_with_refusals(ending, texts).map(|(outcome, _)| outcome)
    }

    /// As [`Monitor::finish`], with an error for each job that was stopped while
    /// [sparing other rules](Monitor::sparing_other_rules).
    pub fn finish_with_refusals(
        self,
        ending: Ending,
        texts: &Texts,
    ) -> Result<(Outcome, Vec<MonitorError>), MonitorError> {
        self.finish_in_full(ending, texts).map(|finished| (finished.outcome, finished.refusals))
    }

    pub fn finish_in_full(mut self, ending: Ending, texts: &Texts) -> Result<Finished, MonitorError> {
        // The silence at the end of a cut trace may be events that were lost.
        if ending == Ending::Cut {
            self.last_cycle = None;
        }
        let after_run = cycle_after(self.last_cycle);
        let (open, cautious) = match ending {
            Ending::Drained => (NEVER, NEVER),
            // The last event's cycle may be half written, unless the simulation ran through it.
            Ending::Stopped => (self.after_events().max(after_run), after_run.max(self.until.into())),
            Ending::Cut => (self.until.into(), self.until.into()),
        };
        self.judge(open, Some(cautious), true)?;
        self.describe(cautious, true, texts);
        self.doubt_counts_after_a_break();
        let mut outcome = Outcome {
            rules: Vec::new(),
            violations: Vec::new(),
            unseen_values: if self.events > 0 { self.vocabulary.unseen(&self.rules, texts) } else { Vec::new() },
            coverage: Hits { model: self.rules.model.clone(), counts: std::mem::take(&mut self.hits) },
        };
        let gaps = self.gaps(&outcome.unseen_values, texts);
        for (job, score) in self.rules.jobs.iter().zip(std::mem::take(&mut self.scores)) {
            if matches!(job.task, Task::Existence { .. }) {
                self.settle_existence(job, &score, ending, &mut outcome);
            } else if job.can_be_violated() {
                settle(job, score, &mut outcome);
            }
        }
        outcome.violations.sort_by_key(|violation| violation.time);
        // A late event may have overturned a violation since its timeline was cut.
        self.timelines.retain(|timeline| outcome.violations.iter().any(|violation| timeline.shows(violation)));
        let costs = self.costs.unwrap_or_default();
        Ok(Finished { outcome, refusals: self.refusals, timelines: self.timelines, gaps, costs })
    }

    /// The first cycle of which the events tell nothing.
    fn after_events(&self) -> i128 {
        cycle_after(self.last_time).max(self.until.into())
    }

    fn settle_existence(&self, job: &Job, score: &Score, ending: Ending, outcome: &mut Outcome) {
        let is_open = score.inconclusive > 0 || ending == Ending::Cut || self.events == 0;
        let (violated, inconclusive) = (!score.satisfied && !is_open, !score.satisfied && is_open);
        let name = job.name.clone();
        outcome.rules.push(RuleTally {
            name,
            triggered: self.events,
            violated: violated.into(),
            inconclusive: inconclusive.into(),
        });
        if violated {
            let reason = format!("the run ended, and no event `{}` satisfied the rule", job.pivot_name);
            let (rule, time) = (job.name.clone(), self.last_time);
            outcome.violations.push(Violation {
                rule,
                time,
                signature: reason.clone(),
                reasons: vec![reason],
                ..Violation::default()
            });
        }
    }

    fn describe(&mut self, open: i128, all: bool, texts: &Texts) {
        for (position, job) in self.rules.jobs.iter().enumerate() {
            let until = if all { NEVER } else { open - horizon(job, &self.layout) - NEAR_MISS_CYCLES };
            let is_due = |suspect: &mut Suspect| i128::from(suspect.pivot.time) < until;
            let due: Vec<Suspect> = self.scores[position].suspects.extract_if(.., is_due).collect();
            for suspect in due {
                self.window.prepare(&self.rules, &Shared::of(&self.rules).needs[position]);
                let evaluator = Evaluator::new(&self.rules, &self.window, open);
                let explainer = Explainer::new(&self.rules, job, &self.layout, texts, evaluator);
                let (mut violation, deadline) = explainer.explain(&suspect);
                self.timelines.extend(self.timeline_of(job, &violation, deadline, texts));
                // Not in the signature, which repeats must share whatever their cycles.
                violation.reasons.extend(self.silence_behind(job, &suspect));
                self.scores[position].described.push((suspect.pivots, violation));
            }
        }
    }

    /// Words for the silence at the end of the run, if the events alone would not show this violation.
    fn silence_behind(&self, job: &Job, suspect: &Suspect) -> Option<String> {
        let last_event = self.last_time?;
        let last_cycle = self.last_cycle.filter(|&cycle| cycle > last_event)?;
        let rests_on_silence = match &job.task {
            Task::Invariant { body, .. } => {
                let mut evaluator = Evaluator::new(&self.rules, &self.window, self.after_events());
                evaluator.set_pivot(suspect.pivot);
                evaluator.truth(body) != Truth::False
            }
            _ => suspect.pivot.time > last_event,
        };
        rests_on_silence.then(|| {
            format!("nothing happened after cycle {last_event}, though the simulation ran through cycle {last_cycle}")
        })
    }

    fn slide(&mut self) -> Result<(), MonitorError> {
        let for_stays = i128::from(self.window.oldest_for_stays(&self.layout, self.until));
        let until = i128::from(self.until);
        let oldest_needed = |(job, score): (&Job, &Score)| {
            let undescribed = score.suspects.iter().map(|suspect| i128::from(suspect.pivot.time));
            let unjudged = (!score.stopped).then(|| until - horizon(job, &self.layout));
            let oldest_pivot = undescribed.chain(unjudged).min()?;
            Some(oldest_pivot + job.reach.low - NEAR_MISS_CYCLES)
        };
        let oldest = self.rules.jobs.iter().zip(&self.scores).filter_map(oldest_needed).fold(for_stays, i128::min);
        let events = &self.window.events;
        let expired = events.times.partition_point(|&time| i128::from(time) < oldest);
        let (live, limit) = (events.len() - expired, self.rules.limits.max_window_events.min(MOST_EVENTS));
        let remembered = self.window.history.held();
        if live + remembered > limit {
            let first_excess = events.lines.get(expired + limit.saturating_sub(remembered));
            let line = first_excess.or(events.lines.last()).copied().unwrap_or_default();
            return Err(MonitorError::WindowTooLarge { limit, line });
        }
        // Moving the live rows only when the expired are in proportion to them costs a constant for each event.
        let most_expired = if live < LARGE_WINDOW_EVENTS { 2 * live } else { live / 2 };
        if expired > most_expired {
            self.window.drop_oldest(&self.rules, expired);
            for score in &mut self.scores {
                score.next = score.next.saturating_sub(expired);
                for suspect in score.suspects.iter_mut().filter(|suspect| suspect.pivot.row != NO_ROW) {
                    suspect.pivot.row -= expired;
                }
            }
        }
        Ok(())
    }
}

/// How many cycles after a pivot must be complete before it is judged.
fn horizon(job: &Job, layout: &Layout) -> i128 {
    job.reach.high + if job.waits_for_next_event { layout.lifetime.into() } else { 0 }
}

/// Moves the violations that a late event may have overturned among the inconclusive.
fn settle(job: &Job, mut score: Score, outcome: &mut Outcome) {
    let mut doubted = 0;
    if !score.doubts.is_empty() {
        score.described.retain(|(pivots, _)| !score.doubts.overlaps(*pivots));
        doubted = score.violations.count_overlapping(&score.doubts).min(score.violated - score.described.len() as u64);
    }
    outcome.rules.push(RuleTally {
        name: job.name.clone(),
        triggered: score.triggered,
        violated: score.violated - doubted,
        inconclusive: score.inconclusive.saturating_add(doubted),
    });
    outcome.violations.extend(score.described.into_iter().map(|(_, violation)| violation));
}

fn cycle_after(cycle: Option<i64>) -> i128 {
    cycle.map_or(i128::MIN, |cycle| i128::from(cycle) + 1)
}

fn clamp(time: i128) -> i64 {
    time.clamp(i64::MIN.into(), i64::MAX.into()) as i64
}

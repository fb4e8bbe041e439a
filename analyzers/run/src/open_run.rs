//! The analyzers of a run that has not ended.

use std::sync::Arc;

use indexmap::IndexMap;
use tracewright_folcsl::{Diagnostics, Ending, Finished, Monitor, MonitorError, RuleSet, Unknown};
use tracewright_schemas::events::{Rows, Texts};
use tracewright_schemas::remark::{Remark, RemarkKind};
use tracewright_schemas::run::{Misfit, Place, Run};
use tracewright_schemas::summary::RuleTally;
use tracewright_sftag::GraphBuilder;
use tracewright_trace::RunStart;

use crate::Analysis;
use crate::analysis::short_versions;
use crate::pictures::Pictures;
use crate::responses::Responses;
use crate::second_thread::SecondThread;

const EVENTS_FOR_SECOND_THREAD: u64 = 1 << 15;

/// Its line, if it has one, and its cause.
pub(crate) type Mistake = (Option<u64>, String);

#[derive(Default)]
pub(crate) struct OpenRun {
    pub monitor: Option<(Arc<RuleSet>, Monitor)>,
    /// While it has the monitor.
    pub second_thread: Option<SecondThread>,
    pub graph: Option<GraphBuilder>,
    pub dropped_graph: Option<String>,
    pub responses: Option<Responses>,
    /// Set for a waveform.
    pub pictures: Option<Pictures>,
    pub misfits: Vec<Misfit>,
    pub had_rules: bool,
    /// Why no rule can judge the run.
    pub refusal: Option<Mistake>,
    pub events: u64,
    pub span: Option<(i64, i64)>,
    pub last_cycle: Option<i64>,
    /// A sum over the events, so that it does not depend on how they were batched.
    pub content: u64,
    pub content_columns: usize,
}

pub(crate) fn texts_of_violated(rules: &RuleSet, tallies: &[RuleTally]) -> IndexMap<String, String> {
    let violated = tallies.iter().filter(|rule| rule.violated > 0);
    violated.filter_map(|rule| Some((rule.name.clone(), rules.text_of(&rule.name)?.into()))).collect()
}

fn described(tracewright_folcsl::Misfit { name, diagnostic, .. }: tracewright_folcsl::Misfit) -> Misfit {
    let mut misfit = Misfit::new(name, diagnostic.to_string());
    let place = |(source, bytes): (Arc<tracewright_folcsl::Source>, _)| {
        Place::new(source.name.clone(), source.text.as_str().into(), bytes, diagnostic.message)
    };
    misfit.place = diagnostic.place.map(place);
    misfit
}

fn remark_on(Unknown { rule, pivots, text, uses_history, .. }: Unknown) -> Remark {
    let cause = match &text {
        Some((column, value, _)) => format!("it needs a number, and column `{column}` holds text such as `{value}`"),
        None if uses_history => {
            "it met an empty cell, a tie in an order, or history that a reset or the window's end hides".into()
        }
        None => "its arithmetic met an empty cell, a division by zero or an overflow".into(),
    };
    let mut remark = Remark::new(RemarkKind::Warning, format!("rule `{rule}` is inconclusive where {cause}"));
    remark.count = pivots;
    remark.line = text.map(|(.., line)| line);
    remark
}

impl OpenRun {
    pub fn start_rules(&mut self, analysis: &Analysis, start: &RunStart<'_>, rules: Result<Arc<RuleSet>, Diagnostics>) {
        // A waveform's findings get pictures of its signals instead.
        let keeps_timelines = analysis.spec.builds_graph && self.pictures.is_none();
        let started = rules.and_then(|rules| {
            let (fitted, misfits) = rules.fitted(start.layout);
            self.misfits = misfits.into_iter().map(described).collect();
            let monitor = Monitor::new(fitted.clone(), start.layout)?;
            let monitor = monitor.sparing_other_rules().keeping_timelines(keeps_timelines);
            Ok((fitted, monitor.keeping_costs(analysis.spec.keeps_costs)))
        });
        self.had_rules = started.is_ok();
        match started {
            Ok(monitor) => self.monitor = Some(monitor),
            Err(diagnostics) => self.refusal = Some((None, diagnostics.to_string())),
        }
    }

    /// Hands the monitor to a second thread, if the run has proved long enough for that to pay.
    pub fn consider_second_thread(&mut self) {
        let has_rules = self.monitor.as_ref().is_some_and(|(rules, _)| rules.versions().next().is_some());
        // A waveform's pictures are taken as soon as its violations are described.
        if self.events >= EVENTS_FOR_SECOND_THREAD && has_rules && self.pictures.is_none() {
            self.second_thread = SecondThread::start(&mut self.monitor);
        }
    }

    /// Takes the monitor back from the second thread, if that has it.
    pub fn recall_monitor(&mut self) {
        let Some(thread) = self.second_thread.take() else { return };
        let rules = thread.rules.clone();
        match thread.finish() {
            Some(Ok(monitor)) => self.monitor = Some((rules, monitor)),
            Some(Err(refusal)) => self.refuse(&refusal),
            None => {}
        }
    }

    pub fn judge(&mut self, rows: Rows<'_>, until: i64) {
        if let Some(thread) = &mut self.second_thread {
            thread.events(&rows, until);
            if thread.has_stopped {
                self.recall_monitor();
            }
        } else if let Some(Err(refusal)) = self.monitor.as_mut().map(|(_, monitor)| monitor.events(rows, until)) {
            self.refuse(&refusal);
        }
    }

    pub fn judge_late(&mut self, rows: Rows<'_>) {
        if let Some(thread) = &mut self.second_thread {
            thread.late(&rows);
        } else if let Some((_, monitor)) = &mut self.monitor {
            monitor.late(rows);
        }
    }

    pub fn run_through(&mut self, cycle: i64) {
        let Some((_, last)) = self.span.as_mut().filter(|(_, last)| *last <= cycle) else { return };
        *last = cycle;
        if let Some((_, monitor)) = &mut self.monitor {
            monitor.ran_through(cycle);
        }
    }

    fn refuse(&mut self, refusal: &MonitorError) {
        self.monitor = None;
        self.refusal = Some((Some(refusal.line()), refusal.to_string()));
    }

    pub fn finish_rules(&mut self, analysis: &Analysis, ending: Ending, texts: &Texts, run: &mut Run) {
        let Some((rules, monitor)) = self.monitor.take() else { return };
        let Finished { outcome, refusals, timelines, gaps, costs, .. } = match monitor.finish_in_full(ending, texts) {
            Ok(finished) => finished,
            Err(refusal) => return self.refuse(&refusal),
        };
        analysis.add_costs(costs);
        for refusal in &refusals {
            if let MonitorError::SearchTooLong { rule, line, .. } = refusal {
                self.misfits.push(Misfit::new(rule.clone(), format!("at line {line}, {refusal}")));
            }
        }
        let has_judged = |(name, _): &(&str, u32)| outcome.rules.iter().any(|rule| rule.name == *name);
        run.rule_versions = short_versions(&rules).filter(has_judged).map(|(name, hash)| (name.into(), hash)).collect();
        run.rule_texts = texts_of_violated(&rules, &outcome.rules);
        run.summary.rules = outcome.rules;
        run.summary.violations = outcome.violations;
        run.timelines = timelines;
        run.absent_stages = gaps.absent_stages;
        run.may_be_idle = rules.may_be_idle().map(String::from).collect();
        run.unknown_pivots = gaps.unknowns.iter().map(|unknown| unknown.pivots).sum();
        run.remarks.extend(gaps.unknowns.into_iter().map(remark_on));
        run.summary.unseen_values = outcome.unseen_values;
        if !outcome.coverage.counts.is_empty() {
            run.summary.coverage.push(outcome.coverage);
        }
    }

    pub fn finish_graph(&mut self, is_drained: bool, run: &mut Run) {
        match self.graph.take().map(|graph| graph.finish(is_drained)) {
            Some(Ok(mut graphs)) => run.summary.graph = graphs.remove(""),
            Some(Err(error)) => run.dropped_graph = Some(error.to_string()),
            None => run.dropped_graph = self.dropped_graph.take(),
        }
    }
}

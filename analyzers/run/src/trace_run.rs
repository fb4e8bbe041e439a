//! Feeds each run of a trace to the analyzers, and gathers its summary.

use std::sync::Arc;

use indexmap::IndexMap;
use tracewright_folcsl::{Diagnostics, Ending, Monitor, MonitorError, RuleSet};
use tracewright_schemas::events::{Cell, Rows, Texts};
use tracewright_schemas::summary::{InputError, RuleTally, RunSummary};
use tracewright_sftag::{GraphBuilder, Selection};
use tracewright_trace::{Cause, RunEnd, RunStart, Sink, TraceError};

use super::responses::Responses;
use super::{Analysis, Finished, Progress};

#[derive(Default)]
struct OpenRun {
    monitor: Option<(Arc<RuleSet>, Monitor)>,
    graph: Option<GraphBuilder>,
    responses: Option<Responses>,
    diagnostics: Option<Diagnostics>,
    refusal: Option<MonitorError>,
    events: u64,
    span: Option<(i64, i64)>,
    /// A sum over the events, so that it does not depend on how they were batched.
    content: u64,
}

pub(super) struct TraceRuns {
    pub analysis: Arc<Analysis>,
    source: String,
    open: Option<OpenRun>,
    ended: u64,
    pub finished: Vec<Finished>,
    /// What ended the input, if the reader was not told.
    pub failure: Option<String>,
    hashes: Vec<u64>,
}

fn texts_of_violated(rules: &RuleSet, tallies: &[RuleTally]) -> IndexMap<String, String> {
    let violated = tallies.iter().filter(|rule| rule.violated > 0);
    violated.filter_map(|rule| Some((rule.name.clone(), rules.text_of(&rule.name)?.into()))).collect()
}

impl TraceRuns {
    pub fn new(analysis: Arc<Analysis>, source: &str) -> TraceRuns {
        TraceRuns {
            analysis,
            source: source.into(),
            open: None,
            ended: 0,
            finished: Vec::new(),
            failure: None,
            hashes: Vec::new(),
        }
    }

    pub fn has_started(&self) -> bool {
        self.open.is_some() || self.ended > 0
    }

    pub fn is_between_runs(&self) -> bool {
        self.open.is_none() && self.ended > 0
    }

    pub fn has_failed(&self) -> bool {
        self.open.as_ref().is_some_and(|run| run.diagnostics.is_some() || run.refusal.is_some())
    }

    pub fn events(&self) -> u64 {
        self.open.as_ref().map_or(0, |run| run.events)
    }

    pub fn violated(&self) -> u64 {
        self.open.iter().flat_map(|run| &run.monitor).map(|(_, monitor)| monitor.violated()).sum()
    }

    pub fn memory_bytes(&self) -> usize {
        let Some(run) = &self.open else { return 0 };
        let monitor = run.monitor.as_ref().map_or(0, |(_, monitor)| monitor.memory_bytes());
        monitor + run.graph.as_ref().map_or(0, GraphBuilder::memory_bytes)
    }

    pub fn progress(&self, held: Rows<'_>) -> Progress {
        let Some((rules, monitor)) = self.open.as_ref().and_then(|run| run.monitor.as_ref()) else {
            return Progress::default();
        };
        let Ok(outcome) = monitor.preview(held) else { return Progress::default() };
        Progress {
            rule_texts: texts_of_violated(rules, &outcome.rules),
            rules: outcome.rules,
            violations: outcome.violations,
        }
    }

    pub fn blank_summary(&self, name: Option<String>) -> RunSummary {
        let name = name.unwrap_or_else(|| {
            if self.ended == 0 { self.source.clone() } else { format!("{}#{}", self.source, self.ended + 1) }
        });
        RunSummary {
            name,
            source: self.source.clone(),
            rules_version: self.analysis.version.clone(),
            ..RunSummary::default()
        }
    }

    pub fn unreadable(&self, line: Option<u64>, cause: String) -> Finished {
        let mut summary = self.blank_summary(None);
        summary.errors.push(InputError { file: summary.source.clone(), line, cause });
        Finished {
            content: xxhash_rust::xxh3::xxh3_64(summary.errors[0].cause.as_bytes()),
            summary,
            ..Finished::default()
        }
    }

    fn note(&mut self, rows: &Rows<'_>) -> Option<&mut OpenRun> {
        let run = self.open.as_mut()?;
        run.events += rows.range.len() as u64;
        // Only the daemon, which also builds graphs, has to know a run again.
        if self.analysis.spec.builds_graph {
            self.hashes.clear();
            self.hashes.extend(rows.batch.times[rows.range.clone()].iter().map(|&time| Cell::from(time).mix_into(0)));
            for column in &rows.batch.columns {
                self.hashes
                    .iter_mut()
                    .zip(&column.bits[rows.range.clone()])
                    .for_each(|(hash, &bits)| *hash = Cell::from(bits).mix_into(*hash));
            }
            run.content = self.hashes.iter().fold(run.content, |sum, hash| sum.wrapping_add(*hash));
        }
        Some(run)
    }
}

impl Sink for TraceRuns {
    fn start(&mut self, start: RunStart<'_>) {
        let responses = start.labels.template.as_deref().and_then(|label| Responses::for_label(label, start.layout));
        let mut run = OpenRun { responses, ..OpenRun::default() };
        if run.responses.is_none() {
            match self
                .analysis
                .rules_for(start.format)
                .and_then(|rules| Ok((rules.clone(), Monitor::new(rules, start.layout)?)))
            {
                Ok(monitor) => run.monitor = Some(monitor),
                Err(diagnostics) => run.diagnostics = Some(diagnostics),
            }
            // A trace with no stages or instructions has no graph, and is none the worse.
            let builder =
                self.analysis.spec.builds_graph.then(|| GraphBuilder::new(start.layout, &Selection::default()).ok());
            run.graph = builder.flatten().map(GraphBuilder::ending_at_dead_ends);
        }
        self.open = Some(run);
    }

    fn events(&mut self, rows: Rows<'_>, until: i64) {
        let Some(run) = self.note(&rows) else { return };
        let times = &rows.batch.times[rows.range.clone()];
        if let Some((&first, &last)) = times.first().zip(times.last()) {
            run.span = Some((run.span.map_or(first, |span| span.0), last));
        }
        run.graph.take_if(|graph| graph.events(&rows).is_err());
        run.responses.iter_mut().for_each(|responses| responses.add(&rows));
        if let Some(Err(refusal)) = run.monitor.as_mut().map(|(_, monitor)| monitor.events(rows, until)) {
            (run.monitor, run.refusal) = (None, Some(refusal));
        }
    }

    fn late(&mut self, rows: Rows<'_>) {
        let Some(run) = self.note(&rows) else { return };
        run.responses.iter_mut().for_each(|responses| responses.add(&rows));
        run.monitor.iter_mut().for_each(|(_, monitor)| monitor.late(rows.clone()));
    }

    fn end(&mut self, end: RunEnd, texts: &Texts) {
        let (spec, has_started) = (&self.analysis.spec, self.open.is_some());
        let (mut run, labels) = (self.open.take().unwrap_or_default(), end.labels);
        let is_broken = end.failure.is_some() || self.failure.is_some();
        let is_cut = end.cut || spec.require_end && !end.marked;
        let mut summary = RunSummary {
            template: labels.template,
            seed: labels.seed,
            status: labels.status,
            incomplete: is_cut && !is_broken,
            events: end.events,
            cycles: run.span.map_or(0, |(first, last)| last.abs_diff(first).saturating_add(1)),
            late: end.late,
            malformed: end.malformed,
            graph: run.graph.and_then(|graph| graph.finish(spec.drained && !is_cut).ok()?.remove("")),
            ..self.blank_summary(labels.name.clone())
        };
        let (mut rule_texts, mut problems) = (IndexMap::new(), Vec::new());
        if let Some((rules, monitor)) = run.monitor {
            let ending = if is_cut {
                Ending::Cut
            } else if spec.drained {
                Ending::Drained
            } else {
                Ending::Stopped
            };
            match monitor.finish(ending, texts) {
                Ok(outcome) => {
                    rule_texts = texts_of_violated(&rules, &outcome.rules);
                    (summary.rules, summary.violations, summary.unseen_values) =
                        (outcome.rules, outcome.violations, outcome.unseen_values);
                    summary.coverage.extend(Some(outcome.coverage).filter(|hits| !hits.counts.is_empty()));
                }
                Err(refusal) => run.refusal = Some(refusal),
            }
        }
        match run.responses.map(Responses::finish) {
            Some(Ok(responses)) => summary.responses = responses,
            Some(Err(cause)) => problems.push((None, cause)),
            None => {}
        }
        let is_foreign = !has_started
            && matches!(
                &end.failure,
                None | Some(TraceError { cause: Cause::UnknownFormat(_) | Cause::MissingColumn { .. }, .. })
            );
        problems.extend(end.errors.iter().chain(&end.failure).map(|error| (Some(error.line), error.cause.to_string())));
        problems.extend(self.failure.take().map(|cause| (None, cause)));
        problems.extend(run.refusal.map(|refusal| (Some(refusal.line()), refusal.to_string())));
        problems.extend(run.diagnostics.as_ref().map(|diagnostics| (None, diagnostics.to_string())));
        if end.events == 0 && problems.is_empty() {
            problems.push((None, super::NO_EVENTS.into()));
        }
        summary.errors =
            problems.into_iter().map(|(line, cause)| InputError { file: self.source.clone(), line, cause }).collect();
        let identity = format!(
            "{:?}",
            (
                run.content,
                &summary.template,
                &summary.seed,
                &summary.status,
                summary.malformed,
                summary.incomplete,
                summary.errors.len()
            )
        );
        let (content, is_named) = (xxhash_rust::xxh3::xxh3_64(identity.as_bytes()), labels.name.is_some());
        self.finished.push(Finished {
            summary,
            rule_texts,
            content,
            is_named,
            id: None,
            is_foreign,
            diagnostics: run.diagnostics,
        });
        self.ended += 1;
    }
}

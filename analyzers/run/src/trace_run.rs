//! Feeds each run of a trace to the analyzers, and gathers its summary.

use std::sync::Arc;

use tracewright_folcsl::{Ending, RuleSet};
use tracewright_schemas::events::{Cell, Rows, Texts};
use tracewright_schemas::labels::Labels;
use tracewright_schemas::remark::{Remark, RemarkKind};
use tracewright_schemas::run::Run;
use tracewright_schemas::summary::{InputError, RunSummary};
use tracewright_schemas::wave::BusTraffic;
use tracewright_sftag::{GraphBuilder, Selection};
use tracewright_trace::{Bus, Cause, Format, History, RunEnd, RunStart, Sink, TraceError};
use xxhash_rust::xxh3::xxh3_64;

use crate::console::Console;
use crate::open_run::{Mistake, OpenRun, texts_of_violated};
use crate::pictures::{self, Pictures};
use crate::responses::Responses;
use crate::results::note_status;
use crate::{Analysis, NO_EVENTS, Progress};

/// The columns that every release has given a pipeline format. Further ones are no part of a run's content.
const BASIC_COLUMNS: usize = 6;

pub(crate) struct TraceRuns {
    pub analysis: Arc<Analysis>,
    source: String,
    open: Option<OpenRun>,
    /// Those of the open run, or of the one that is about to start.
    pub labels: Labels,
    /// The pack of the run that is about to start, if its format does not tell.
    pack: Option<&'static str>,
    /// The buses of the run that is about to start, if it is a waveform.
    buses: Option<Vec<Bus>>,
    /// What a waveform leaves, just before its run ends.
    waveform: Option<(History, Vec<BusTraffic>)>,
    remarks: Vec<Remark>,
    pub console: Console,
    ended: u64,
    pub finished: Vec<Run>,
    /// What ended the input, if the reader was not told.
    pub failure: Option<String>,
    pub has_spare_core: bool,
    hashes: Vec<u64>,
}

fn note_on_unused_packs(rules: &RuleSet, buses: &[Bus]) -> Option<Remark> {
    let protocols = buses.iter().filter(|bus| bus.is_judged).map(|bus| bus.protocol.name());
    let unused = protocols.into_iter().find(|protocol| !rules.knows_protocol(protocol))?;
    let text =
        format!("the rules of {unused} are not checked; to have them beside your own, add `pack:auto` to the rules");
    Some(Remark::new(RemarkKind::Note, text))
}

impl TraceRuns {
    pub fn new(analysis: Arc<Analysis>, source: &str) -> TraceRuns {
        TraceRuns {
            analysis,
            source: source.into(),
            open: None,
            labels: Labels::default(),
            pack: None,
            buses: None,
            waveform: None,
            remarks: Vec::new(),
            console: Console::default(),
            ended: 0,
            finished: Vec::new(),
            failure: None,
            has_spare_core: false,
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
        let Some(run) = &self.open else { return false };
        let has_no_rule = run.monitor.as_ref().is_some_and(|(rules, _)| rules.versions().next().is_none());
        run.refusal.is_some() || !run.misfits.is_empty() && has_no_rule && run.graph.is_none()
    }

    pub fn events(&self) -> u64 {
        self.open.as_ref().map_or(0, |run| run.events)
    }

    pub fn violated(&self) -> u64 {
        let Some(run) = &self.open else { return 0 };
        let elsewhere = run.second_thread.as_ref().map_or(0, |thread| thread.violated);
        run.monitor.as_ref().map_or(elsewhere, |(_, monitor)| monitor.violated())
    }

    pub fn memory_bytes(&self) -> usize {
        let Some(run) = &self.open else { return 0 };
        let elsewhere = run.second_thread.as_ref().map_or(0, |thread| thread.memory_bytes);
        let monitor = run.monitor.as_ref().map_or(elsewhere, |(_, monitor)| monitor.memory_bytes());
        monitor + run.graph.as_ref().map_or(0, GraphBuilder::memory_bytes)
    }

    pub fn progress(&mut self, held: Rows<'_>) -> Progress {
        if let Some(run) = &mut self.open {
            run.recall_monitor();
        }
        let Some(OpenRun { monitor: Some((rules, monitor)), pictures, .. }) = &self.open else {
            return Progress::default();
        };
        let Ok(mut outcome) = monitor.preview(held) else { return Progress::default() };
        for violation in outcome.violations.iter_mut().filter(|_| pictures.is_some()) {
            pictures::sign(violation);
        }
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

    pub fn unreadable(&self, line: Option<u64>, cause: String) -> Run {
        let mut run = Run::from(self.blank_summary(None));
        run.content = xxh3_64(cause.as_bytes());
        run.summary.errors.push(InputError { file: self.source.clone(), line, cause });
        run
    }

    fn messages(&mut self, is_cut: bool, is_marked: bool) -> Option<Run> {
        let mut messages = self.console.finish(&self.source, is_cut, is_marked)?;
        messages.summary.rules_version.clone_from(&self.analysis.version);
        Some(messages)
    }

    /// An error after the last `# end` has no run of its own, and must not be lost.
    pub fn end_console(&mut self) {
        let messages = self.messages(false, true).filter(|messages| !messages.failures.is_empty());
        self.finished.extend(messages);
    }

    fn note(&mut self, rows: &Rows<'_>) -> Option<&mut OpenRun> {
        let run = self.open.as_mut()?;
        run.events += rows.range.len() as u64;
        // Only the daemon, which also builds graphs, has to know a run again.
        if self.analysis.spec.builds_graph {
            self.hashes.clear();
            self.hashes.extend(rows.batch.times[rows.range.clone()].iter().map(|&time| Cell::from(time).mix_into(0)));
            for column in rows.batch.columns.iter().take(run.content_columns) {
                for (hash, &bits) in self.hashes.iter_mut().zip(&column.bits[rows.range.clone()]) {
                    *hash = Cell::from(bits).mix_into(*hash);
                }
            }
            run.content = self.hashes.iter().fold(run.content, |sum, hash| sum.wrapping_add(*hash));
        }
        Some(run)
    }
}

/// Stores hold this hash, so what goes into it must not change.
fn content_of(events: u64, summary: &RunSummary, input_errors: usize) -> u64 {
    let RunSummary { template, seed, status, malformed, incomplete, .. } = summary;
    xxh3_64(format!("{:?}", (events, template, seed, status, malformed, incomplete, input_errors)).as_bytes())
}

impl Sink for TraceRuns {
    fn label(&mut self, name: &str, value: &str) {
        // Among the events, a line such as `# note: flush` is only a comment.
        if self.open.is_none() || Labels::is_standard(name) {
            self.labels.set(name, value);
        }
    }

    fn pack(&mut self, name: &'static str) {
        self.pack = Some(name);
    }

    fn console(&mut self, text: &[u8]) {
        self.console.feed(text, &self.analysis);
    }

    fn remarks(&mut self, remarks: Vec<Remark>) {
        self.remarks.splice(..0, remarks);
    }

    fn start(&mut self, start: RunStart<'_>) {
        let pack = self.pack.take().unwrap_or(start.format.name());
        let content_columns = if start.format == Format::Csv { usize::MAX } else { BASIC_COLUMNS };
        let responses = start.labels.template.as_deref().and_then(|label| Responses::for_label(label, start.layout));
        let mut run = OpenRun { responses, content_columns, ..OpenRun::default() };
        if run.responses.is_none() {
            let buses = self.buses.take();
            let rules = match &buses {
                Some(buses) => self.analysis.rules_for_buses(buses),
                None => self.analysis.rules_for(pack, start.layout),
            };
            self.remarks.extend(rules.iter().flat_map(|rules| note_on_unused_packs(rules, buses.as_deref()?)));
            run.pictures = buses.map(|_| Pictures::default());
            run.start_rules(&self.analysis, &start, rules);
            // A trace with no stages or instructions has no graph, and is none the worse.
            let builder =
                self.analysis.spec.builds_graph.then(|| GraphBuilder::new(start.layout, &Selection::default()).ok());
            run.graph = builder.flatten().map(|builder| builder.ending_at_dead_ends().inferring_ends());
        }
        self.open = Some(run);
    }

    fn events(&mut self, rows: Rows<'_>, until: i64) {
        let has_spare_core = self.has_spare_core;
        let Some(run) = self.note(&rows) else { return };
        let times = &rows.batch.times[rows.range.clone()];
        if let Some((&first, &last)) = times.first().zip(times.last()) {
            run.span = Some((run.span.map_or(first, |span| span.0), last));
        }
        if let Some(Err(error)) = run.graph.as_mut().map(|graph| graph.events(&rows)) {
            run.graph = None;
            run.dropped_graph = Some(error.to_string());
        }
        if let Some(responses) = &mut run.responses {
            responses.add(&rows);
        }
        run.judge(rows, until);
        if has_spare_core {
            run.consider_second_thread();
        }
    }

    fn buses(&mut self, buses: &[Bus]) {
        self.buses = Some(buses.into());
    }

    fn gap(&mut self, cycle: i64) {
        if let Some((_, monitor)) = self.open.as_mut().and_then(|run| run.monitor.as_mut()) {
            monitor.gap(cycle);
        }
    }

    fn history(&mut self, history: &History, texts: &Texts) {
        if let Some(OpenRun { monitor: Some((_, monitor)), pictures: Some(pictures), .. }) = &mut self.open {
            pictures.look_at(monitor.described(), history, texts);
        }
    }

    fn waveform_end(&mut self, history: History, buses: Vec<BusTraffic>) {
        self.waveform = Some((history, buses));
    }

    fn late(&mut self, rows: Rows<'_>) {
        let Some(run) = self.note(&rows) else { return };
        if let Some(responses) = &mut run.responses {
            responses.add(&rows);
        }
        run.judge_late(rows);
    }

    fn last_cycle(&mut self, cycle: i64) {
        if let Some(run) = &mut self.open {
            run.last_cycle = Some(cycle);
        }
    }

    fn end(&mut self, end: RunEnd, texts: &Texts) {
        let spec = &self.analysis.spec;
        let has_started = self.open.is_some();
        let mut open = self.open.take().unwrap_or_default();
        open.recall_monitor();
        let is_broken = end.failure.is_some() || self.failure.is_some();
        // A waveform has no way to mark its end.
        let is_cut = end.cut || spec.require_end && !end.marked && self.waveform.is_none();
        if let Some(cycle) = open.last_cycle.or(spec.last_cycle).filter(|_| !is_cut) {
            open.run_through(cycle);
        }
        let mut run = Run::from(RunSummary {
            template: end.labels.template,
            seed: end.labels.seed,
            status: end.labels.status,
            incomplete: is_cut && !is_broken,
            events: end.events,
            cycles: open.span.map_or(0, |(first, last)| last.abs_diff(first).saturating_add(1)),
            late: end.late,
            malformed: end.malformed,
            ..self.blank_summary(end.labels.name.clone())
        });
        let ending = match (is_cut, spec.drained) {
            (true, _) => Ending::Cut,
            (false, true) => Ending::Drained,
            (false, false) => Ending::Stopped,
        };
        open.finish_graph(ending == Ending::Drained, &mut run);
        open.finish_rules(&self.analysis, ending, texts, &mut run);
        let is_waveform = self.waveform.is_some();
        if let Some((history, buses)) = self.waveform.take() {
            let pictures = open.pictures.take().unwrap_or_default();
            run.waveforms = pictures.finish(&mut run.summary.violations, &history, texts, &self.source);
            run.buses = buses;
        }

        let mut mistakes: Vec<Mistake> = Vec::new();
        match open.responses.map(Responses::finish) {
            Some(Ok(responses)) => run.summary.responses = responses,
            Some(Err(cause)) => mistakes.push((None, cause)),
            None => {}
        }
        mistakes.extend(
            end.errors
                .iter()
                .chain(&end.failure)
                .map(|error| (Some(error.line).filter(|&line| line > 0), error.cause.to_string())),
        );
        mistakes.extend(self.failure.take().map(|cause| (None, cause)));
        run.is_empty = end.events == 0 && mistakes.is_empty() && open.refusal.is_none();
        if run.is_empty {
            mistakes.push((None, NO_EVENTS.into()));
        }
        run.content = content_of(open.content, &run.summary, mistakes.len());
        let blamed = open.misfits.iter().map(|misfit| Some(misfit.rule.as_str()));
        let blamed = blamed.chain(open.refusal.is_some().then_some(None));
        // Another map may fit a waveform that this one does not.
        let blamed = blamed.chain((is_waveform && !mistakes.is_empty()).then_some(None));
        run.obstacles = blamed.map(|rule| self.analysis.obstacle(rule)).collect();
        let is_refused = open.refusal.is_some();
        mistakes.extend(open.refusal);
        run.summary.errors =
            mistakes.into_iter().map(|(line, cause)| InputError { file: self.source.clone(), line, cause }).collect();

        run.misfits = open.misfits;
        run.remarks.splice(..0, self.remarks.drain(..));
        run.labels = std::mem::take(&mut self.labels);
        run.is_named = end.labels.name.is_some();
        run.is_closed = end.marked;
        run.lacks_end = has_started && !end.marked && !is_waveform;
        if let Some(messages) = self.messages(end.cut, end.marked) {
            run.absorb(vec![messages]);
        }
        note_status(&mut run);
        run.is_foreign = !has_started
            && matches!(
                &end.failure,
                None | Some(TraceError { cause: Cause::UnknownFormat(_) | Cause::MissingColumn { .. }, .. })
            );
        // Without a map, a dump that shows no buses, or none that the rules are about, is clutter unless it was named.
        if is_waveform && self.analysis.spec.map.is_none() && (!has_started || is_refused && !open.had_rules) {
            run.is_foreign = true;
            run.is_recognised = true;
        }
        self.finished.push(run);
        self.ended += 1;
    }
}

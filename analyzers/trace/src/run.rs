//! The run being read: what format parsers write to, and what a [`Sink`] hears of it.

use std::ops::Range;

use tracewright_schemas::events::{Batch, Cell, CellKind, Field, Layout, ROLLBACK, Rows, Texts};
use tracewright_schemas::remark::{Remark, RemarkKind};
use tracewright_schemas::summary::LateEvents;
use tracewright_schemas::wave::BusTraffic;
use tracewright_wave::{Bus, Guess, History};

use crate::formats::{number, short_name};
use crate::remarks::Remarks;
use crate::reorder::Reorder;
use crate::{Cause, Close, Format, Hints, Options, TraceError};

/// The key of the `#` line that says how long the simulation ran.
pub(crate) const LAST_CYCLE: &str = "last-cycle";
/// How the `# template:` of the responses to a sample plan starts.
const SAMPLE_PLAN: &str = "plan-";
const DESCRIBED_ERRORS: usize = 10;
/// Long texts of columns that nothing reads are kept only to show in witnesses, and only so many.
const UNREAD_TEXTS: usize = 1 << 16;

/// Receives the runs of one input, one after another.
pub trait Sink {
    /// A line such as `# regression: monday` that the reader itself has no use for. It belongs to the open run, or
    /// with none open, to the next.
    fn label(&mut self, _name: &str, _value: &str) {}
    /// The rule pack that fits the run, if it is not named after the run's [`Format`]. Called just before `start`.
    fn pack(&mut self, _name: &'static str) {}
    /// All the text of a format that a simulator prints among its own messages, in whole lines. It belongs to the open
    /// run, or with none open, to the next.
    fn console(&mut self, _text: &[u8]) {}
    /// A waveform's signals, by whole name and width. Text has the width 0.
    fn signals(&mut self, _signals: &mut dyn Iterator<Item = (String, u32)>) {}
    /// What is made of a waveform whose map leaves that to the names of its signals.
    fn guess(&mut self, _guess: &Guess) {}
    /// Called just before `start` if the run is a waveform, even one with no buses.
    fn buses(&mut self, _buses: &[Bus]) {}
    fn start(&mut self, start: RunStart<'_>);
    /// A waveform has a reset just before this cycle, or lacks some time there.
    fn gap(&mut self, _cycle: i64) {}
    /// A waveform's recent signals, after each call of `events`.
    fn history(&mut self, _history: &History, _texts: &Texts) {}
    /// Called once for a waveform, after its last events and before `end`.
    fn waveform_end(&mut self, _history: History, _buses: Vec<BusTraffic>) {}
    /// Events in time order, no cycle split between two calls. Every cycle before `until` is complete.
    fn events(&mut self, rows: Rows<'_>, until: i64);
    /// Events that came later than the slack allows. They are in no call of `events`.
    fn late(&mut self, rows: Rows<'_>);
    /// The simulation ran through this cycle, by the greatest of the run's `# last-cycle:` lines. Called at most once
    /// a run, just before `end`, and never with a cycle before the last event's.
    fn last_cycle(&mut self, _cycle: i64) {}
    /// What the reader has inferred or put up with. Called at most once a run, before `end`.
    fn remarks(&mut self, _remarks: Vec<Remark>) {}
    /// Also called, without `start`, for an input with neither header nor events.
    fn end(&mut self, end: RunEnd, texts: &Texts);
}

pub struct RunStart<'a> {
    pub format: Format,
    pub layout: &'a Layout,
    /// The labels read so far.
    pub labels: &'a RunLabels,
}

/// What a trace's `#` lines say of its run.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RunLabels {
    pub name: Option<String>,
    pub template: Option<String>,
    pub seed: Option<String>,
    pub status: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RunEnd {
    pub labels: RunLabels,
    /// The run was closed by `# end`.
    pub marked: bool,
    /// The input broke off, or could not be read to the run's end.
    pub cut: bool,
    /// Late ones included.
    pub events: u64,
    pub late: LateEvents,
    pub malformed: u64,
    /// The first few malformed rows.
    pub errors: Vec<TraceError>,
    /// What ended the reading, if anything did.
    pub failure: Option<TraceError>,
}

pub(crate) struct Run {
    pub options: Options,
    /// `None` unless the reader is [inferring](crate::Reader::inferring).
    pub hints: Option<Hints>,
    pub remarks: Remarks,
    /// The number of the last line read, counted over the whole input.
    pub line: u64,
    pub end: RunEnd,
    pub reorder: Reorder,
    /// Its parser hands on its events itself, and `reorder` gets none.
    pub is_in_order: bool,
    newest_ordered: i64,
    pub texts: Texts,
    /// For each column, whether an analyzer reads it. Empty until the run has started.
    read_columns: Option<Vec<bool>>,
    /// The columns of the address and the instance.
    identity: [Option<usize>; 2],
    stage: Option<usize>,
    /// The stages of `--final` that have not occurred yet.
    unseen_finals: Vec<String>,
    overflow: Option<TraceError>,
    last_cycle: Option<i64>,
    any_ended: bool,
}

/// A number as spreadsheets save long ones: `1.40737E+14`, `1,5E+11` or `1E+11`.
fn is_scientific(text: &[u8]) -> bool {
    let digits = |bytes: &[u8]| bytes.iter().all(u8::is_ascii_digit);
    match text {
        [first, b'E', b'+', tens, ones] => digits(&[*first, *tens, *ones]),
        [first, b'.' | b',', rest @ .., b'E', b'+', tens, ones] => digits(&[*first, *tens, *ones]) && digits(rest),
        _ => false,
    }
}

/// Removes the stages that these rows have.
fn forget_seen(stages: &mut Vec<String>, column: Option<usize>, batch: &Batch, rows: Range<usize>) {
    let Some(column) = column.map(|column| &batch.columns[column]) else { return };
    stages.retain(|name| {
        let wanted = Cell::parse(name.as_bytes());
        rows.clone().all(|row| column.get(row) != wanted)
    });
}

impl Run {
    pub fn new(options: Options) -> Run {
        Run {
            options,
            hints: None,
            remarks: Remarks::default(),
            line: 0,
            end: RunEnd::default(),
            reorder: Reorder::new(0, 0),
            is_in_order: false,
            newest_ordered: i64::MIN,
            texts: Texts::default(),
            read_columns: None,
            identity: [None; 2],
            stage: None,
            unseen_finals: Vec::new(),
            overflow: None,
            last_cycle: None,
            any_ended: false,
        }
    }

    pub fn started(&self) -> bool {
        self.read_columns.is_some()
    }

    /// Whether a table's columns and numbers are inferred. A netlist's outputs may have any names, so a sample plan's
    /// responses are taken literally.
    pub fn infers_tables(&self) -> bool {
        self.hints.is_some() && !self.end.labels.template.as_ref().is_some_and(|label| label.starts_with(SAMPLE_PLAN))
    }

    /// A layout of these columns. `roles` gives the positions of address, instance and stage.
    pub fn layout(&self, names: Vec<String>, time: usize, roles: [Option<usize>; 3], done: Option<usize>) -> Layout {
        let column = |position: usize| position - usize::from(position > time);
        let field = |position| if position == time { Field::Time } else { Field::Column(column(position)) };
        let [address, instance, stage] = roles.map(|role| role.filter(|&position| position != time).map(column));
        let final_stages = self.options.trace.final_stages.iter().map(String::as_str).chain([ROLLBACK]);
        Layout {
            fields: names.into_iter().enumerate().map(|(position, name)| (name, field(position))).collect(),
            address,
            instance,
            stage,
            done: done.filter(|&position| position != time).map(column),
            final_stages: final_stages.map(|name| Cell::parse(name.as_bytes())).collect(),
            lifetime: self.options.trace.lifetime_cycles,
        }
    }

    pub fn slack(&self, format: Format) -> u64 {
        self.options.trace.slack_cycles.unwrap_or(format.default_slack())
    }

    pub fn start(&mut self, format: Format, layout: &Layout, sink: &mut dyn Sink) {
        let is_read = |column| match &self.options.read_columns {
            Some(names) => names.iter().any(|name| layout.field(name) == Some(Field::Column(column))),
            None => true,
        };
        self.read_columns = Some((0..layout.column_count()).map(is_read).collect());
        self.identity = [layout.address, layout.instance];
        self.stage = layout.stage;
        self.unseen_finals = if self.infers_tables() { self.options.trace.final_stages.clone() } else { Vec::new() };
        self.reorder = Reorder::new(layout.column_count(), self.slack(format));
        sink.start(RunStart { format, layout, labels: &self.end.labels });
    }

    pub fn batch(&mut self) -> &mut Batch {
        &mut self.reorder.pending
    }

    /// The cell that `bytes` spell in `column`.
    #[inline]
    pub fn cell(&mut self, column: usize, bytes: &[u8]) -> Cell {
        short_name(bytes).unwrap_or_else(|| self.any_cell(column, bytes))
    }

    fn any_cell(&mut self, column: usize, bytes: &[u8]) -> Cell {
        let cell = Cell::parse(bytes);
        let is_read = self.read_columns.as_ref().is_none_or(|columns| columns[column]);
        // Such text could never equal a rule's, and a rule would fail for no fault of the design.
        if is_read && cell.is_text() && !bytes.is_ascii() && str::from_utf8(bytes).is_err() {
            self.malformed(Cause::NotUtf8(crate::excerpt(bytes)));
        }
        // Rounding would give different instructions one identity.
        if cell.is_text() && self.identity.contains(&Some(column)) && is_scientific(bytes.trim_ascii()) {
            self.malformed(Cause::BadNumber { what: "spreadsheet-rounded value", text: crate::excerpt(bytes) });
        }
        if cell.kind == CellKind::LongText {
            let limit = self.options.limits.max_text_values;
            if !is_read {
                self.texts.remember(cell, bytes, UNREAD_TEXTS.min(limit / 2));
            } else if !self.texts.remember(cell, bytes, limit) && self.overflow.is_none() {
                self.overflow = Some(self.error(Cause::TooManyTexts(limit)));
            }
        }
        cell
    }

    pub fn error(&self, cause: Cause) -> TraceError {
        TraceError { line: self.line.max(1), cause }
    }

    pub fn malformed(&mut self, cause: Cause) {
        self.malformed_at(self.line, cause);
    }

    pub fn malformed_at(&mut self, line: u64, cause: Cause) {
        self.end.malformed += 1;
        if self.end.errors.len() < DESCRIBED_ERRORS {
            self.end.errors.push(TraceError { line, cause });
        }
    }

    /// Takes the value of a `# last-cycle:` line.
    pub fn note_last_cycle(&mut self, value: Option<&str>) {
        match number("last cycle", value.unwrap_or_default().as_bytes()) {
            Ok(cycle) => self.ran_through(cycle),
            Err(cause) => self.malformed(cause),
        }
    }

    pub fn ran_through(&mut self, cycle: i64) {
        self.last_cycle = self.last_cycle.max(Some(cycle));
    }

    /// How many events the run has on the lines before the present one.
    pub fn earlier_events(&self) -> u64 {
        let lines = &self.reorder.pending.lines[self.reorder.new_rows()];
        self.end.events + lines.iter().filter(|&&line| line < self.line).count() as u64
    }

    /// Counts events that the parser hands on itself.
    pub fn count_ordered(&mut self, rows: &Rows<'_>) {
        self.end.events += rows.range.len() as u64;
        self.newest_ordered = rows.batch.times[rows.range.clone()].last().copied().unwrap_or(self.newest_ordered);
        forget_seen(&mut self.unseen_finals, self.stage, rows.batch, rows.range.clone());
    }

    fn admit(&mut self, sink: &mut dyn Sink) {
        forget_seen(&mut self.unseen_finals, self.stage, &self.reorder.pending, self.reorder.new_rows());
        self.reorder.admit(&mut self.end, &self.texts, sink);
    }

    fn gather_last_remarks(&mut self) -> Vec<Remark> {
        let has_stages = self.stage.take().is_some() && self.end.events > 0;
        for name in self.unseen_finals.drain(..).filter(|name| has_stages && name != ROLLBACK) {
            let text = format!("the final stage `{name}` never occurs, so it ends no instruction");
            self.remarks.state(RemarkKind::Warning, &text);
        }
        let mut remarks = self.remarks.take();
        remarks.extend(self.reorder.instances.take().into_iter().flat_map(|instances| instances.into_remarks().take()));
        remarks
    }

    /// Hands on the events whose turn has come; unless `eager`, only once enough have gathered.
    pub fn release(&mut self, eager: bool, sink: &mut dyn Sink) -> Result<(), TraceError> {
        if self.is_in_order {
            return Ok(());
        }
        self.overflow.take().map_or(Ok(()), Err)?;
        let limit = self.options.limits.max_window_events;
        self.admit(sink);
        self.reorder.release(eager || self.reorder.pending.len() > limit, &self.texts, sink);
        if self.reorder.pending.len() > limit { Err(self.error(Cause::TooManyEvents(limit))) } else { Ok(()) }
    }

    pub fn finish(&mut self, sink: &mut dyn Sink) {
        if self.is_in_order {
            self.last_cycle = self.last_cycle.filter(|&cycle| cycle >= self.newest_ordered);
        } else if self.started() {
            self.admit(sink);
            self.reorder.release_all(self.end.cut, &self.texts, sink);
            // The events themselves show that it ran longer.
            self.last_cycle = self.last_cycle.filter(|&cycle| cycle >= self.reorder.newest());
        }
        if let Some(cycle) = self.last_cycle.take() {
            sink.last_cycle(cycle);
        }
        let remarks = self.gather_last_remarks();
        if !remarks.is_empty() {
            sink.remarks(remarks);
        }
        self.end.failure = self.end.failure.take().or(self.overflow.take());
        sink.end(std::mem::take(&mut self.end), &self.texts);
        self.texts = Texts::default();
        self.read_columns = None;
        self.any_ended = true;
    }

    /// Ends the input. What follows the last `# end` is a run only if there is something in it.
    pub fn finish_input(&mut self, close: Close, sink: &mut dyn Sink) {
        if self.started() || !self.any_ended || self.end != RunEnd::default() {
            self.end.cut = close == Close::Cut;
            self.finish(sink);
        }
    }
}

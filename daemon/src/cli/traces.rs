//! For the commands that want a trace's events and not its verdicts.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};
use tracewright_run::{NO_EVENTS, Spec};
use tracewright_schemas::config::RunPer;
use tracewright_schemas::events::{Rows, Texts};
use tracewright_schemas::remark::Remark;
use tracewright_schemas::summary::{InputError, RunSummary};
use tracewright_trace::{Close, Hints, Options, Reader, RunEnd, RunStart, Sink, TraceError};

use super::Status;
use crate::inputs::Input;
use crate::present::remarks::Remarks;
use crate::{files, present};

/// A [`Sink`] that can fail.
pub trait Visitor {
    fn start(&mut self, start: RunStart<'_>) -> Result<()>;
    fn events(&mut self, rows: &Rows<'_>) -> Result<()>;
    fn late(&mut self, _rows: &Rows<'_>) -> Result<()> {
        Ok(())
    }
    fn last_cycle(&mut self, _cycle: i64) {}
    fn end(&mut self, end: &RunEnd) -> Result<()>;
}

/// An error with its file, and with its line if it has one.
pub fn placed(source: &str, error: &TraceError) -> String {
    InputError { file: source.into(), line: Some(error.line).filter(|&line| line > 0), cause: error.cause.to_string() }
        .to_string()
}

struct Adapter<'a, V> {
    visitor: &'a mut V,
    source: String,
    is_open: bool,
    skips_malformed: bool,
    remarks: &'a mut Remarks,
    result: Result<Status>,
}

impl<V> Adapter<'_, V> {
    fn attempt(&mut self, work: impl FnOnce(&mut V) -> Result<()>) {
        if let (Ok(_), Err(error)) = (&self.result, if self.result.is_ok() { work(self.visitor) } else { Ok(()) }) {
            self.result = Err(error.context(self.source.clone()));
        }
    }
}

impl<V: Visitor> Sink for Adapter<'_, V> {
    fn start(&mut self, start: RunStart<'_>) {
        self.is_open = true;
        self.attempt(|visitor| visitor.start(start));
    }

    fn events(&mut self, rows: Rows<'_>, _until: i64) {
        self.attempt(|visitor| visitor.events(&rows));
    }

    fn late(&mut self, rows: Rows<'_>) {
        self.attempt(|visitor| visitor.late(&rows));
    }

    fn last_cycle(&mut self, cycle: i64) {
        self.visitor.last_cycle(cycle);
    }

    fn remarks(&mut self, remarks: Vec<Remark>) {
        self.remarks.add(&self.source, &remarks);
    }

    fn end(&mut self, end: RunEnd, _texts: &Texts) {
        if std::mem::take(&mut self.is_open) {
            self.attempt(|visitor| visitor.end(&end));
        }
        let source = &self.source;
        if end.late.count > 0 {
            present::note(
                "warning",
                crate::messages::late_warning(&RunSummary {
                    source: source.clone(),
                    late: end.late,
                    ..RunSummary::default()
                }),
            );
        }
        let severity = if self.skips_malformed { "warning" } else { "error" };
        for error in &end.errors {
            present::note(severity, placed(source, error));
        }
        match (&self.result, end.failure) {
            (Err(_), _) => {}
            (_, Some(error)) => self.result = Err(anyhow!(placed(source, &error))),
            _ if end.events == 0 => self.result = Err(anyhow!("{source}: {NO_EVENTS}")),
            _ if end.malformed > 0 && self.skips_malformed => {
                present::note("warning", format_args!("{source}: {} malformed row(s) were skipped", end.malformed));
            }
            _ if end.malformed > 0 => {
                let count = end.malformed;
                let advice = "--skip-malformed goes on without them";
                present::note("error", format_args!("{source}: {count} malformed row(s) could not be read; {advice}"));
                self.result = Ok(Status::BadInput);
            }
            _ => {}
        }
    }
}

/// `read_columns` are the columns whose text matters; `None` for all. Malformed rows are reported, and
/// show in the status.
pub fn visit(
    path: &Path,
    spec: &Spec,
    read_columns: Option<Vec<String>>,
    visitor: &mut impl Visitor,
) -> Result<Status> {
    visit_with_hints(path, spec, read_columns, Hints::default(), visitor)
}

pub fn visit_with_hints(
    path: &Path,
    spec: &Spec,
    read_columns: Option<Vec<String>>,
    hints: Hints,
    visitor: &mut impl Visitor,
) -> Result<Status> {
    let mut remarks = Remarks::default();
    let result = visit_gathering(path, spec, read_columns, hints, &mut remarks, visitor);
    remarks.print();
    result
}

/// Leaves it to the caller to print the remarks, so that those on many files are said once.
pub fn visit_gathering(
    path: &Path,
    spec: &Spec,
    read_columns: Option<Vec<String>>,
    mut hints: Hints,
    remarks: &mut Remarks,
    visitor: &mut impl Visitor,
) -> Result<Status> {
    hints.map.clone_from(&spec.map);
    let options = Options { trace: spec.trace.clone(), limits: spec.limits, read_columns };
    let mut reader = Reader::new(options).inferring(hints);
    let mut adapter = Adapter {
        visitor,
        source: path.display().to_string(),
        is_open: false,
        skips_malformed: spec.skips_malformed,
        remarks,
        result: Ok(Status::Passed),
    };
    let read = files::open(path).and_then(|input| {
        files::for_each_piece(input, |piece| reader.feed(piece, &mut adapter).is_ok() && adapter.result.is_ok())
    });
    read.with_context(|| format!("cannot read {}", path.display()))?;
    if adapter.result.is_ok() {
        let _ = reader.finish(Close::Clean, &mut adapter);
    }
    adapter.result
}

/// The files that some paths stand for.
pub fn expand(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    match Input::expand(paths, RunPer::File)? {
        inputs if inputs.is_empty() => bail!("there is no trace to read"),
        inputs => Ok(inputs.iter().flat_map(Input::paths).cloned().collect()),
    }
}

pub fn worse(first: Status, second: Status) -> Status {
    if second == Status::BadInput { second } else { first }
}

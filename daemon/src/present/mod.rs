//! Results for people, and errors.

mod buses;
pub mod compare;
pub mod costs;
pub mod coverage;
pub mod findings;
pub mod graph;
pub mod idle;
mod junit;
pub mod map;
pub mod profile;
pub mod regressions;
pub mod remarks;
pub mod score;
pub mod search;
pub mod testplan;
pub mod tree;
pub mod triage;
pub mod viewing;
mod waveform;

use std::io::{IsTerminal, Write};

use anyhow::Result;
use ariadne::{Config, IndexType, Label, Report, ReportKind};
use tracewright_folcsl::Diagnostics;
use tracewright_run::SpecError;

use crate::messages::printable;

const MOST_DRAWN: usize = 50;
const LONGEST_DRAWN_LINE: usize = 1000;

/// Whoever read standard output has gone.
#[derive(Debug, thiserror::Error)]
#[error("standard output was closed")]
pub struct ClosedPipe;

/// For output that is a stream of data, which stops when its reader does.
pub fn stream_error(error: std::io::Error) -> anyhow::Error {
    if error.kind() == std::io::ErrorKind::BrokenPipe { ClosedPipe.into() } else { error.into() }
}

/// A reader that leaves early must not hide the exit status, so that is no error here.
pub fn print_exactly(text: &str) -> Result<()> {
    match std::io::stdout().lock().write_all(text.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

pub fn print(text: &str) -> Result<()> {
    print_exactly(&printable(text))
}

pub fn print_json(value: &impl serde::Serialize) -> Result<()> {
    print_exactly(&(serde_json::to_string(value)? + "\n"))
}

pub fn note(kind: &str, text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{kind}: {}", printable(&text.to_string()));
}

pub fn error(error: &anyhow::Error) {
    match error.chain().find_map(|cause| cause.downcast_ref::<SpecError>()) {
        Some(SpecError::Rules(found)) => diagnostics(found),
        _ => note("error", format_args!("{error:#}")),
    }
}

/// Each mistake under its line of the rule file.
pub fn diagnostics(diagnostics: &Diagnostics) {
    for (count, diagnostic) in diagnostics.0.iter().enumerate() {
        let place = diagnostic.place.as_ref().filter(|_| count < MOST_DRAWN);
        if !place.is_some_and(|(source, bytes)| draw(&source.name, &source.text, bytes, &diagnostic.message)) {
            note("error", diagnostic);
        }
    }
}

/// Shows a mistake under its line, and returns whether that could be done.
fn draw(file: &str, text: &str, bytes: &std::ops::Range<usize>, message: &str) -> bool {
    if bytes.is_empty() || text.lines().any(|line| line.len() >= LONGEST_DRAWN_LINE) {
        return false;
    }
    let config = Config::default().with_color(std::io::stderr().is_terminal()).with_index_type(IndexType::Byte);
    let place = (file, bytes.clone());
    let report = Report::build(ReportKind::Error, place.clone()).with_config(config).with_message(printable(message));
    let _ =
        report.with_label(Label::new(place).with_message("here")).finish().eprint((file, ariadne::Source::from(text)));
    true
}

/// Columns padded to their widths. Those that `align` marks with `>` are set to the right.
pub fn table(header: &[&str], align: &str, rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let rows: Vec<Vec<String>> =
        [header.iter().map(|name| name.to_string()).collect()].into_iter().chain(rows).collect();
    let widths: Vec<usize> = (0..header.len())
        .map(|column| rows.iter().map(|row| row[column].chars().count().min(100)).max().unwrap_or(0))
        .collect();
    let pad = |((cell, &width), align): ((&String, &usize), char)| {
        if align == '>' { format!("{cell:>width$}") } else { format!("{cell:<width$}") }
    };
    rows.iter()
        .map(|row| {
            row.iter().zip(&widths).zip(align.chars()).map(pad).collect::<Vec<_>>().join("  ").trim_end().to_owned()
                + "\n"
        })
        .collect()
}

/// A probability with its interval.
pub fn interval(probability: f64, low: f64, high: f64) -> String {
    format!("{probability:.3} [{low:.3}, {high:.3}]")
}

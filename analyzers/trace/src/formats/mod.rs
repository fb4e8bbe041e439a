//! One parser a format, and the recognition of a format by its first lines.

mod commit_log;
mod csv;
mod in_flight;
mod kanata;
mod lines;
mod o3;
mod ptrace;
mod wave;

use tracewright_input::Comment;
use tracewright_schemas::events::{Cell, CellKind, Layout};

pub use self::commit_log::CommitLogStart;
pub use self::csv::{is_usual_time_name, reads_as_number};
use self::lines::lines;
pub(crate) use self::wave::Wave;
use crate::lookalike::lookalike;
use crate::run::{LAST_CYCLE, Run};
use crate::{Cause, Sink, TraceError, excerpt};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Csv,
    Kanata,
    O3PipeView,
    Ptrace,
}

impl Format {
    pub fn name(self) -> &'static str {
        match self {
            Format::Csv => "csv",
            Format::Kanata => "kanata",
            Format::O3PipeView => "o3",
            Format::Ptrace => "ptrace",
        }
    }

    pub(crate) fn default_slack(self) -> u64 {
        match self {
            Format::Csv => 64,
            // An instruction's events wait for its label and its end.
            Format::Kanata | Format::Ptrace => 10_000,
            // gem5 writes a record when it frees the instruction, which can be thousands of cycles on.
            Format::O3PipeView => 50_000,
        }
    }
}

pub(crate) trait Parser: Send {
    /// Otherwise only the `#` lines that the input starts with are labels.
    fn reads_labels(&self) -> bool {
        false
    }

    /// A waveform's lines are its own business.
    fn as_wave(&mut self) -> Option<&mut Wave> {
        None
    }

    /// Reads whole lines and returns how many bytes it took. The rest comes again, with more.
    fn parse(&mut self, lines: &[u8], run: &mut Run, sink: &mut dyn Sink) -> Result<usize, TraceError>;

    /// Comes before `drain`, for a parser that may not have started its run yet.
    fn close(&mut self, _run: &mut Run, _sink: &mut dyn Sink) -> Result<(), TraceError> {
        Ok(())
    }

    /// Writes out the events still held at the end of the input.
    fn drain(&mut self, run: &mut Run) -> Result<(), TraceError>;

    /// About what those events take.
    fn memory_bytes(&self) -> usize {
        0
    }
}

#[derive(Default)]
pub(crate) struct Sniffer {
    /// Bytes that have been looked at and settled nothing.
    examined: usize,
    commit_log: CommitLogStart,
    /// The lines among them that are neither blank nor comments.
    filled_lines: usize,
}

impl Sniffer {
    /// gem5 can print this much other debug output before its first record.
    const PREAMBLE_BYTES: usize = 16 << 20;

    pub fn choose(&mut self, text: &[u8], last: bool, run: &Run) -> Result<Option<Box<dyn Parser>>, TraceError> {
        for line in lines(&text[self.examined..]) {
            let is_commit_line = self.commit_log.read(line);
            if self.commit_log.is_certain() {
                break;
            } else if is_commit_line {
                continue;
            } else if line.starts_with(b"Kanata") {
                return Ok(Some(Box::new(kanata::Kanata::default())));
            } else if line.starts_with(b"#") {
                continue;
            } else if self.filled_lines == 0 && run.hints.is_some() && tracewright_wave::starts_like_vcd(line) {
                return Ok(Some(Box::new(Wave::of_vcd(run))));
            } else if o3::is_line(line) {
                return Ok(Some(Box::new(o3::O3::default())));
            } else if ptrace::is_first_line(line) {
                return Ok(Some(Box::new(ptrace::Ptrace::default())));
            } else if csv::starts_table(line, self.filled_lines, run) {
                return Ok(Some(Box::new(csv::Csv::default())));
            }
            self.filled_lines += usize::from(line.iter().any(u8::is_ascii_alphanumeric));
        }
        if let Some(dialect) = self.commit_log.dialect(last) {
            return Ok(Some(Box::new(commit_log::CommitLog::new(dialect))));
        }
        self.examined = text.len();
        if !last && text.len() < Self::PREAMBLE_BYTES {
            return Ok(None);
        }
        match (1..).zip(lines(text)).find(|(_, line)| !line.is_empty() && !line.starts_with(b"#")) {
            Some((line, text)) if !may_be_header(text) => {
                Err(TraceError { line, cause: Cause::UnknownFormat(excerpt(text)) })
            }
            // The CSV parser says what is wrong with the header, or finds a run with no events.
            _ => Ok(Some(Box::new(csv::Csv::default()))),
        }
    }
}

fn may_be_header(line: &[u8]) -> bool {
    csv::has_several_fields(line) && !line.contains(&0) && lookalike(&excerpt(line)).is_none()
}

/// Passes on the labels among the `#` lines that `text` starts with.
pub(crate) fn read_leading_labels(text: &[u8], sink: &mut dyn Sink) {
    for comment in lines(text).filter(|line| !line.is_empty()).map_while(Comment::of) {
        // The parser reads that one, and knows its line.
        if comment.key != LAST_CYCLE {
            sink.label(&comment.key, comment.value.as_deref().unwrap_or_default());
        }
    }
}

/// Takes a line that a pipeline format has no use for, in case it is `# last-cycle:`.
#[cold]
fn read_last_cycle(line: &[u8], run: &mut Run) {
    if let Some(comment) = Comment::of(line).filter(|comment| comment.key == LAST_CYCLE) {
        run.note_last_cycle(comment.value.as_deref());
    }
}

/// Splits off the first blank-separated word.
#[inline]
fn next_word<'a>(text: &mut &'a [u8]) -> &'a [u8] {
    let trimmed = text.trim_ascii_start();
    let (word, rest) = trimmed.split_at(trimmed.iter().position(u8::is_ascii_whitespace).unwrap_or(trimmed.len()));
    *text = rest;
    word
}

/// Splits off the decimal digits that `text` starts with, if it has some and 64 bits are sure to hold them.
#[inline]
fn leading_decimal(text: &[u8]) -> Option<(u64, &[u8])> {
    let mut value = 0u64;
    let mut rest = text;
    while let [digit @ b'0'..=b'9', after @ ..] = rest {
        value = value.wrapping_mul(10).wrapping_add((digit - b'0').into());
        rest = after;
    }
    (1..=u64::MAX.ilog10() as usize).contains(&(text.len() - rest.len())).then_some((value, rest))
}

/// The cell of a name of up to eight letters and digits, which most stages have.
#[inline]
pub(crate) fn short_name(text: &[u8]) -> Option<Cell> {
    let is_name = text.len() <= 8 && text.first()?.is_ascii_alphabetic() && text.iter().all(u8::is_ascii_alphanumeric);
    let bits = || text.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
    is_name.then(|| Cell { kind: CellKind::ShortText, bits: bits() })
}

#[inline]
pub(crate) fn number<T: TryFrom<i128>>(what: &'static str, text: &[u8]) -> Result<T, Cause> {
    let value = match leading_decimal(text) {
        Some((value, [])) => Some(value.into()),
        _ => Cell::parse(text).integer(),
    };
    let value = value.and_then(|value| T::try_from(value).ok());
    value.ok_or_else(|| Cause::BadNumber { what, text: excerpt(text) })
}

fn common_divisor(first: u64, second: u64) -> u64 {
    if second == 0 { first } else { common_divisor(second, first % second) }
}

/// Columns of the pipeline formats, by position in a batch.
const STAGE: usize = 2;
const MNEMONIC: usize = 3;

/// `a,c,s,t,h`, one column of the format's own, and `done`. A reader that infers has the `further` ones too.
fn pipeline_layout(own_column: &str, further: &[&str], run: &Run) -> Layout {
    let further = if run.hints.is_some() { further } else { &[] };
    let basic = ["a", "c", "s", "t", "h", own_column, "done"];
    let names = basic.iter().chain(further).map(|&name| name.into()).collect();
    run.layout(names, 3, [Some(0), Some(1), Some(2)], Some(6))
}

//! Turns the bytes of a simulator trace into batches of events in time order.
//!
//! A [`Reader`] is fed bytes as they come, split anywhere. It undoes compression and encoding,
//! recognises the format, puts late events back in order, and hands each run to a [`Sink`].
//!
//! ```
//! use tracewright_trace::{Close, Collector, Reader};
//!
//! let (mut reader, mut collector) = (Reader::new(Default::default()), Collector::default());
//! reader.feed(b"a,c,s,t\n0x10,1,ID,4\n0x10,1,I", &mut collector)?;
//! reader.feed(b"F,3\n", &mut collector)?;
//! reader.finish(Close::Clean, &mut collector)?;
//! assert_eq!(collector.runs[0].events.times, [3, 4]);
//! # Ok::<(), tracewright_trace::TraceError>(())
//! ```

mod collect;
mod formats;
mod hints;
mod instances;
mod lookalike;
mod reader;
mod remarks;
mod reorder;
mod run;
mod sorter;
mod stage_names;

pub use collect::{CollectedRun, Collector};
pub use formats::{CommitLogStart, Format, is_usual_time_name, reads_as_number};
pub use hints::Hints;
pub use lookalike::lookalike;
pub use reader::{Close, Options, Reader};
pub use run::{RunEnd, RunLabels, RunStart, Sink};
pub use tracewright_input::{DecodeError, Decoder};
pub use tracewright_wave::{Bus, Guess, History, Sighting, starts_like_fst, starts_like_vcd};

/// Something wrong at a place in a trace.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct TraceError {
    pub line: u64,
    pub cause: Cause,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Cause {
    #[error(transparent)]
    Decode(#[from] DecodeError),
    #[error("{}", lookalike::describe_unknown(.0))]
    UnknownFormat(String),
    #[error("the header has no column `{wanted}` (it has {found}); name the {role} column with --{role}-column")]
    MissingColumn { role: &'static str, wanted: String, found: String },
    #[error("the header names column `{0}` twice")]
    DuplicateColumn(String),
    #[error("the row has {found} fields, but {expected} are expected")]
    FieldCount { found: usize, expected: usize },
    #[error("the {what} `{text}` is not a whole number in range")]
    BadNumber { what: &'static str, text: String },
    #[error("the line holds a NUL byte")]
    NulByte,
    #[error("`{0}` is not UTF-8; name the file's code page, as in --encoding windows-1252")]
    NotUtf8(String),
    #[error("a quote opened in this row is never closed")]
    OpenQuote,
    /// With no format, the text is the whole message.
    #[error("{}", describe_line(format, text))]
    BadLine { format: &'static str, text: String },
    #[error("Kanata version `{0}` is not supported; only 0004 is")]
    KanataVersion(String),
    #[error("instruction {0} is not in flight")]
    NotInFlight(u64),
    #[error("instruction {0} is already in flight")]
    AlreadyInFlight(u64),
    #[error("the cycle goes back from {from} to {to}")]
    ClockWentBack { from: i64, to: i64 },
    #[error("{0}")]
    BrokenRecord(&'static str),
    #[error("tick {tick} is off the inferred clock of {period} ticks a cycle; give the period with --ticks-per-cycle")]
    OffClock { tick: u64, period: u64 },
    #[error("the line is longer than {0} bytes; raise --max-line-bytes")]
    LineTooLong(usize),
    #[error("the run has more than {0} distinct text values; raise --max-text-values")]
    TooManyTexts(usize),
    #[error("more than {0} events wait to be put in order; lower --slack or raise --max-window-events")]
    TooManyEvents(usize),
}

impl Cause {
    /// A cause that has no variant of its own. Programs match on the variants, so none can be added.
    pub(crate) fn explained(text: String) -> Cause {
        Cause::BadLine { format: "", text }
    }
}

fn describe_line(format: &str, text: &str) -> String {
    if format.is_empty() { text.into() } else { format!("`{text}` is not a {format} line") }
}

/// The start of some input, fit to stand in a message.
fn excerpt(bytes: &[u8]) -> String {
    const LONGEST: usize = 60;
    let bytes = bytes.trim_ascii();
    let shown = String::from_utf8_lossy(&bytes[..bytes.len().min(LONGEST)]).replace(char::is_control, " ");
    if bytes.len() > LONGEST { shown + "…" } else { shown }
}

//! What a client and the daemon say to each other, besides the runs themselves.

use serde::{Deserialize, Serialize};
use tracewright_schemas::labels::Labels;
use tracewright_schemas::run::Misfit;
use tracewright_schemas::summary::Verdict;
use tracewright_store::FileTime;

/// What a client says of its input.
#[derive(Clone, Debug, Default)]
pub struct Envelope {
    /// Names the runs that do not name themselves.
    pub name: Option<String>,
    /// These take the place of the runs' own.
    pub labels: Labels,
    /// When the file was written, by which a rerun is told from a repeat.
    pub time: Option<FileTime>,
}

impl Envelope {
    pub(super) fn labels_of(&self, own: &Labels) -> Labels {
        let mut labels = self.labels.clone();
        labels.fill_from(own);
        labels
    }
}

/// Nanoseconds since 1970, and for a file that is no copy, a colon and its inode.
pub fn format_time(time: FileTime) -> String {
    time.original.map_or(time.modified.to_string(), |inode| format!("{}:{inode}", time.modified))
}

pub fn parse_time(text: &str) -> Option<FileTime> {
    let (modified, inode) = text.split_once(':').unwrap_or((text, ""));
    Some(FileTime::new(modified.parse().ok().filter(|modified| *modified >= 0)?, inode.parse().ok()))
}

/// Says that a run is on disk, and how the store has it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Receipt {
    pub run: String,
    pub verdict: Verdict,
    pub events: u64,
    pub violations: u64,
    /// The store had this run already.
    pub duplicate: bool,
    /// The store has lost all of the run but its identity. Its first verdict stands, whatever this receipt says.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub too_old: bool,
    pub errors: Vec<String>,
    #[serde(default)]
    pub labels: Labels,
    /// The rules that could not judge it.
    #[serde(default)]
    pub misfits: Vec<Misfit>,
    /// The input was not read or judged in full, so it is worth keeping.
    #[serde(default)]
    pub refused: bool,
}

/// The answer to a client whose input is not taken.
#[derive(Debug, Serialize, Deserialize)]
pub struct Refusal {
    pub error: String,
    /// The summary will be taken if it comes with its model.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub lacks_model: bool,
}

impl Refusal {
    pub fn new(error: impl ToString) -> Refusal {
        Refusal { error: error.to_string(), lacks_model: false }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Receipts {
    pub runs: Vec<Receipt>,
}

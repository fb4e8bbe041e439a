//! What the rules that will judge a trace tell of how to read it.

use std::sync::Arc;

use tracewright_schemas::config::WaveConfig;

/// See [`Reader::inferring`](crate::Reader::inferring). Columns have the names that the rules use.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Hints {
    /// Each column that the rules compare with some text, and that text.
    pub texts: Vec<(String, String)>,
    /// The columns that the rules calculate with, or put in order.
    pub numeric_columns: Vec<String>,
    /// Rules are still to be written, so the radix of every column is inferred, read or not.
    pub explores: bool,
    /// For a waveform. With none, its buses are found by their names.
    pub map: Option<Arc<WaveConfig>>,
}

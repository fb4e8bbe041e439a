//! The input layer: what editors, spreadsheets and archivers do to a file is undone here, for every reader.
//!
//! A [`Decoder`] turns any input into UTF-8 lines. In those, a [`Record`] is a row of delimited fields
//! and a [`Comment`] a `#` line. Traces stream through these two; a [`Table`] reads a whole file with them.
//!
//! ```
//! use tracewright_input::Table;
//!
//! let mut table = Table::find(b"Monday's results\n\nHits; Bin;\n3; \"full\";", &["bin", "hits"], 4).unwrap();
//! assert_eq!(table.columns, [1, 0]);
//! assert_eq!(table.next_row(), Ok(Some((4, vec!["3", "full"]))));
//! ```

mod decode;
mod record;
mod table;

pub use decode::{DecodeError, Decoder};
pub use record::{Comment, Record, delimiter_of};
pub use table::{RowError, Table};

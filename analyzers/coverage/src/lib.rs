//! Coverage over many runs: how far it has come, what is missing, and which runs matter.
//!
//! An [`Importer`] reads the coverage files of other tools. A [`Tally`] adds runs up, in any order
//! and at a cost that does not grow with their number, and gives a [`Report`]. A [`Ranker`] picks the
//! few runs that keep the coverage, and [`compare`] sets two tallies side by side.

mod budget;
mod compare;
mod holes;
mod import;
mod rank;
mod report;
mod tally;

pub use budget::{BudgetSplit, Share};
pub use compare::{Change, Comparison, compare};
pub use holes::Hole;
pub use import::{Format, ImportError, Imported, Importer};
pub use rank::{RankedRun, Ranker};
pub use report::{BinRow, CurvePoint, GroupRow, Report, TemplateCell, TemplateRow, WaiverRow};
pub use tally::{RunLabel, Tally};

//! Reads a test's result from what its bench already writes.
//!
//! A [`LogReader`] streams a simulator's log, and judges it by the built-in forms and the user's [`Patterns`].
//! [`read_junit`] reads cocotb's and VUnit's result files. Both give failures whose signature, from
//! [`signature_of`], is shared by the repeats of one cause.

mod cocotb;
mod facts;
mod forms;
mod judge;
mod junit;
mod literals;
mod patterns;
mod reader;
mod repeats;
mod signature;
mod text;
mod time;

pub use judge::LogReport;
pub use junit::{JunitError, TestCase, is_junit, read_junit};
pub use patterns::{PatternError, Patterns};
pub use reader::LogReader;
pub use signature::signature_of;

//! The one path from bytes to runs, for files, pipes and sockets alike.
//!
//! A [`Spec`] says how runs are judged, and an [`Analysis`] is one compiled. A [`Stream`] is fed one input's bytes,
//! split anywhere. It recognises a trace, a coverage file, a log, a JUnit file or a summary, and gives a [`Run`] for
//! each run in it.
//!
//! ```
//! use tracewright_run::{Analysis, Spec, Stream};
//! use tracewright_trace::Close;
//!
//! let mut spec = Spec::default();
//! spec.rules.push(("stages.fol".into(), "rule known: forall z, z.s = IF;".into()));
//! let mut stream = Stream::new(&Analysis::new(spec)?, "smoke.csv");
//! stream.feed(b"# regression: monday\ns,t\nIF,1\nXX,2\n");
//! let run = stream.finish(Close::Clean).remove(0);
//! assert_eq!((run.summary.violated(), run.labels.get("regression")), (1, Some("monday")));
//! # Ok::<(), tracewright_run::SpecError>(())
//! ```
//!
//! [`Run`]: tracewright_schemas::run::Run

mod analysis;
mod console;
mod delivery;
mod document;
mod foreign;
mod open_run;
mod pictures;
mod responses;
mod results;
mod second_thread;
mod stream;
mod trace_run;

pub use analysis::{AUTO_PACK, Analysis, Include, Spec, SpecError, check_encoding};
pub use delivery::{ModelSource, deliver};
pub use responses::plan_label;
pub use results::Log;
pub use stream::{Progress, Stream};

/// Why a trace with nothing in it is invalid.
pub const NO_EVENTS: &str = "the trace has no events";

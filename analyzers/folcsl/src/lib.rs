//! FOLCSL: first-order invariants over sliding windows of a trace, and the coverage declared beside
//! them (Nyew, Onder, Onder and Wang, "Verifying Micro-Architecture Simulators using Event Traces").
//!
//! A rule file passes through `syntax` (text to a tree), `logic` (names resolved, quantifiers pushed
//! inward, time bounds inferred) and `plan` (filters and indexes) to become a [`RuleSet`]. A
//! [`Monitor`] runs a rule set over the events of one run.
//!
//! ```
//! use std::sync::Arc;
//! use tracewright_folcsl::{Ending, Monitor, RuleSet, Source};
//!
//! let source = Source::new("ports.fol", "rule one_port: forall q, car(set(forall z, z.t = q.t)) <= 1;");
//! let rules = Arc::new(RuleSet::compile(vec![source], &Default::default())?);
//! let run = tracewright_trace::Collector::read(b"s,t\nLD,1\nLD,2\nST,2\n", Default::default()).remove(0);
//! let mut monitor = Monitor::new(rules, run.layout.as_ref().unwrap())?;
//! monitor.events(run.rows(), 2)?;
//! assert_eq!(monitor.finish(Ending::Drained, &run.texts)?.rules[0].violated, 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod diagnostic;
mod logic;
mod monitor;
mod plan;
mod syntax;

pub use diagnostic::{Diagnostic, Diagnostics, Source};
pub use monitor::{Cost, Ending, Finished, Gaps, Monitor, MonitorError, Outcome, Unknown};
pub use plan::{CompileOptions, Includes, Misfit, RuleSet};

/// The built-in rule packs, each named after the trace format that it checks.
pub const PACKS: [(&str, &str); 3] = [
    ("kanata", include_str!("../packs/kanata.fol")),
    ("o3", include_str!("../packs/o3.fol")),
    ("ptrace", include_str!("../packs/ptrace.fol")),
];

/// The checks and coverage of commit logs, and then the coverage of further extensions.
const RISCV_PACKS: [(&str, &str); 8] = [
    ("riscv", include_str!("../packs/riscv.fol")),
    ("riscv-64", include_str!("../packs/riscv-64.fol")),
    ("riscv-a", include_str!("../packs/riscv-a.fol")),
    ("riscv-b", include_str!("../packs/riscv-b.fol")),
    ("riscv-c", include_str!("../packs/riscv-c.fol")),
    ("riscv-d", include_str!("../packs/riscv-d.fol")),
    ("riscv-f", include_str!("../packs/riscv-f.fol")),
    ("riscv-priv", include_str!("../packs/riscv-priv.fol")),
];

/// The checks and coverage of a waveform's buses, each named after its protocol.
const PROTOCOL_PACKS: [(&str, &str); 7] = [
    ("valid-ready", include_str!("../packs/valid-ready.fol")),
    ("axi4-stream", include_str!("../packs/axi4-stream.fol")),
    ("axi4-lite", include_str!("../packs/axi4-lite.fol")),
    ("axi4", include_str!("../packs/axi4.fol")),
    ("apb", include_str!("../packs/apb.fol")),
    ("ahb-lite", include_str!("../packs/ahb-lite.fol")),
    ("wishbone", include_str!("../packs/wishbone.fol")),
];

/// Every built-in pack, by name.
pub fn packs() -> impl Iterator<Item = (&'static str, &'static str)> + Clone {
    PACKS.into_iter().chain(RISCV_PACKS).chain(PROTOCOL_PACKS)
}

/// `text` as it must be written in a rule to stand for that text value.
pub fn quote(text: &str) -> String {
    syntax::quote(text)
}

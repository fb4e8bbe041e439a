//! Signal probabilities of gate-level netlists.
//!
//! A [`Netlist`] is read from .bench, BLIF or AIGER into two-input gates. [`estimate`] gives the
//! chance that each net is 1: exactly where that is cheap, and otherwise from a plan of input
//! vectors, be it Monte Carlo, ROMC (Yu, Alaghi and Hayes, "Scalable Sampling Methodology for Logic
//! Simulation: Reduced-Ordered Monte Carlo") or a randomly shifted linear code.
//!
//! ```
//! let netlist = tracewright_romc::Netlist::read(b"INPUT(a)\nINPUT(b)\nOUTPUT(y)\ny = NAND(a, b)")?;
//! let result = tracewright_romc::estimate(&netlist, &Default::default())?;
//! assert_eq!(result.outputs[0].probability, 0.75);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod circuit;
mod estimate;
mod exact;
mod outside;
mod plan;
mod read;
mod simulate;
mod stimulus;

pub use circuit::Netlist;
pub use estimate::{Estimate, EstimateError, Estimates, Options, estimate};
pub use outside::OutsidePlan;
pub use read::ReadError;
pub use stimulus::ToggleSimulator;

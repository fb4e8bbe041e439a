//! A timing model of IBM's two-pipe NorthStar processor, with a test generator that templates steer.
//!
//! IBM's own simulator is not public. This is a reconstruction from the description by Gal, Haber,
//! Irwin, Saleh and Ziv, calibrated to their two headline probabilities.
//!
//! ```
//! use tracewright_northstar::Simulator;
//!
//! let trace = Simulator::new(&Default::default(), None)?.trace(7);
//! assert!(trace.ends_with("# end: pass\n"));
//! # Ok::<(), tracewright_schemas::template::TemplateError>(())
//! ```

mod generator;
mod pipeline;

use std::fmt::Write;

use tracewright_schemas::template::{Directives, Template, TemplateError};

use self::generator::{Generator, KINDS, REGISTERS};
use self::pipeline::Pipeline;

/// NorthStar's invariants and its `pipes` cross.
pub const RULES: &str = include_str!("../northstar.fol");
/// A campaign for the bin that uniform stimulus hits least often among those of interest.
pub const CAMPAIGN: &str = include_str!("../campaign.toml");

const CYCLES: u32 = 110;

pub fn directives() -> Directives {
    let directives = [("IW", &KINDS[..]), ("SW", &REGISTERS), ("TW", &REGISTERS), ("CW", &["no", "yes"])];
    Directives(
        directives
            .iter()
            .map(|(name, values)| (name.to_string(), values.iter().map(|value| value.to_string()).collect()))
            .collect(),
    )
}

/// A bug to plant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// A complex result is lost when the simple pipe writes back in the same cycle.
    SkipWriteback,
    /// A Cm3 that uses the condition register finishes a cycle early.
    ShortCm3,
    /// Issue does not look at the instructions that are writing back.
    IgnoreHazard,
    /// A third instruction may be dispatched in one cycle.
    TripleDispatch,
}

impl Fault {
    pub const NAMED: [(&str, Fault); 4] = [
        ("skip-writeback", Fault::SkipWriteback),
        ("short-cm3", Fault::ShortCm3),
        ("ignore-hazard", Fault::IgnoreHazard),
        ("triple-dispatch", Fault::TripleDispatch),
    ];

    pub fn name(self) -> &'static str {
        Fault::NAMED[self as usize].0
    }
}

#[derive(Debug, thiserror::Error)]
#[error("there is no fault `{0}`; there are {names}", names = Fault::NAMED.map(|(name, _)| name).join(", "))]
pub struct UnknownFault(String);

impl std::str::FromStr for Fault {
    type Err = UnknownFault;

    fn from_str(name: &str) -> Result<Fault, UnknownFault> {
        let known = Fault::NAMED.into_iter().find(|(known, _)| *known == name);
        known.map(|(_, fault)| fault).ok_or_else(|| UnknownFault(name.into()))
    }
}

pub struct Simulator {
    generator: Generator,
    fault: Option<Fault>,
}

impl Simulator {
    pub fn new(template: &Template, fault: Option<Fault>) -> Result<Simulator, TemplateError> {
        Ok(Simulator { generator: Generator::new(&directives().probabilities(template)?), fault })
    }

    /// One run as a CSV trace. A seed gives the same trace on every machine.
    pub fn trace(&self, seed: u64) -> String {
        let mut trace = format!("# seed: {seed}\n# done-column: done\na,c,s,t,h,src,dst,cr,done\n");
        let mut pipeline = Pipeline::new(self.generator.program(seed), self.fault);
        for cycle in 0..CYCLES {
            pipeline.step(|stage, instruction, is_last| {
                let _ = write!(trace, "{:#x},{},{stage},{cycle},", 0x1000 + 4 * instruction.number, instruction.number);
                let registers = [instruction.source, instruction.target].map(|register| REGISTERS[register]);
                let flag = if instruction.uses_condition { "1" } else { "0" };
                trace.extend([KINDS[instruction.kind as usize], ",", registers[0], ",", registers[1], ",", flag, ","]);
                let _ = if is_last { writeln!(trace, "{cycle}") } else { writeln!(trace) };
            });
        }
        trace + "# end: pass\n"
    }

    /// The hits of one run on the 80 bins of `pipes`, in the order of [`RULES`]. This skips the trace,
    /// for benchmarks that need millions of runs.
    pub fn pipes(&self, seed: u64) -> Vec<u64> {
        let (mut hits, mut pipeline) = (vec![0; 80], Pipeline::new(self.generator.program(seed), self.fault));
        for cycle in 0..CYCLES {
            let mut bin = 0;
            pipeline.step(|stage, instruction, _| {
                bin += match stage {
                    "C0" => 16 * instruction.kind as usize,
                    "S0" => 8,
                    "C1" => 4,
                    "S1" => 2 + usize::from(instruction.uses_condition),
                    _ => 0,
                }
            });
            hits[bin] += u64::from(cycle >= 10);
        }
        hits
    }
}

//! What a pipeline really does, learnt from its traces (Nyew, Onder, Onder and Wang, sections 3 and 4).
//!
//! All three analyses follow instructions from state to state. A [`GraphBuilder`] counts the moves
//! into a state-flow graph, which [`draw`] shows and [`diff`] compares. An [`ArbiterStudy`] asks who
//! leaves a stage first. A [`Miner`] writes down, as FOLCSL, what always held.

mod arbiter;
mod builder;
mod diff;
pub mod draw;
mod mine;
mod order;
mod profile;
mod shift;
mod significance;
mod steady;
mod tracker;

pub use arbiter::{ArbiterStudy, ArbiterTable, Condition, InducedRule, Priority};
pub use builder::GraphBuilder;
pub use diff::{Diff, EdgeChange, Tolerance, diff};
pub use mine::{CLASS_COLUMNS, Findings, Forecast, Loosened, MineOptions, Mined, MinedRule, Miner, loosen};
pub use order::StageOrder;
pub use profile::{FigureShift, Profile, ProfileBuilder};
pub use shift::{Shift, throughput_shift, unfinished_shift};
pub use tracker::Selection;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FlowError {
    #[error("the trace has no stage column `s`; name it with --stage-column")]
    NoStage,
    #[error(
        "nothing in the trace tells one instruction from another; name such a column with --instance-column or --address-column"
    )]
    NoIdentity,
    #[error("the trace has no column `{name}`{hint}")]
    NoColumn { name: String, hint: String },
    #[error("the trace has more than {0} stages or states; is the stage column right? Name it with --stage-column")]
    TooManyStates(usize),
    #[error("column `{column}` has more than {limit} values, too many to split by")]
    TooManyClasses { column: String, limit: usize },
    #[error("more than {0} instructions are in flight; name their last stage with --final, or lower --lifetime")]
    TooManyInFlight(usize),
}

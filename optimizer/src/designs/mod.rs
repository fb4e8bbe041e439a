//! Design-space search: the best legal values of discrete parameters.
//!
//! Every method models the score as a sum of one term for each parameter, and finds the best design
//! that the rules allow by solving a binary program (Lv, Zhai, Hu, Zhu, Liu and Guan, "An efficient
//! binary programming method for black-box optimization and its application in processor design",
//! whose equation numbers are cited here).

mod bayes;
mod exploration;
mod expression;
mod hypercube;
mod ordered_fit;
mod presolve;
mod program;
mod rules;
mod sobp;
mod space;

pub use bayes::Effect;
pub use exploration::{Evaluated, Exploration, Report};
pub use space::Design;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SpaceError {
    #[error("{0}")]
    Setting(String),
    #[error("in the rule `{rule}`: {why}")]
    Rule { rule: String, why: String },
    #[error("no design meets all of these rules: `{}`", .0.join("`, `"))]
    Conflict(Vec<String>),
    #[error("the solver failed: {0}")]
    Solver(String),
    #[error("{0}")]
    Simulator(String),
}

//! Template search. A [`Campaign`] runs the uniform template as a baseline, searches, and then
//! measures what it found on fresh runs, all within its budget.

mod auto;
mod campaign;
mod effects;
mod evidence;
mod published;
mod report;

pub use campaign::{Campaign, CampaignError, Phase};
pub use report::{Finding, Measured, Report, Trail};

//! The instructions around a violation. Traces are not kept, so this excerpt is all that is left to draw.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::summary::Violation;

/// An excerpt of a trace, around the first violation of one cause.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Timeline {
    /// With `signature`, `time` and `line`, the same as its violation's.
    pub rule: String,
    pub signature: String,
    pub time: i64,
    pub line: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deadline: Option<Deadline>,
    /// In the order of their first events. In a trace without stages or instructions, each event is one.
    pub instructions: Vec<Instruction>,
}

/// The cycles in which a rule wanted an event that it did not find.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Deadline {
    /// The rule's name for the event.
    pub variable: String,
    pub earliest: i64,
    /// The last cycle that would have done.
    pub cycle: i64,
}

/// One row of a timeline.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Instruction {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub instance: Option<String>,
    /// A few other cells of its first event, such as the mnemonic.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub values: IndexMap<String, String>,
    /// In time order.
    pub stays: Vec<Stay>,
    /// Stays that there was no room for.
    #[serde(skip_serializing_if = "is_zero")]
    pub left_out: u64,
    /// The trace says where instructions end, and this one had not ended by the end of the excerpt.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_unfinished: bool,
}

/// An event, with those that follow it in the same stage. A witness or a nearest miss always stands alone.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Stay {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stage: Option<String>,
    pub cycle: i64,
    /// The cycle in which the instruction moved on or left, or else the one after the stay's last event.
    pub until: i64,
    pub line: u64,
    /// The rule's variables that are bound to this event.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub variables: Vec<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_nearest_miss: bool,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

impl Timeline {
    pub const MOST_OF_A_RUN: usize = 6;
    pub const MOST_INSTRUCTIONS: usize = 24;
    /// Of one instruction.
    pub const MOST_STAYS: usize = 24;

    pub fn shows(&self, violation: &Violation) -> bool {
        self.has_cause_of(violation) && violation.time == Some(self.time) && violation.line == self.line
    }

    pub fn has_cause_of(&self, violation: &Violation) -> bool {
        self.rule == violation.rule && self.signature == violation.signature
    }

    /// Adds to a run's timelines those of `more` that are within the limits, which a stranger's need not be.
    pub fn add_all(timelines: &mut Vec<Timeline>, more: Vec<Timeline>) {
        timelines.extend(more.into_iter().filter(Timeline::is_within_limits));
        timelines.truncate(Timeline::MOST_OF_A_RUN);
    }

    fn is_within_limits(&self) -> bool {
        self.instructions.len() <= Timeline::MOST_INSTRUCTIONS
            && self.instructions.iter().all(|instruction| instruction.stays.len() <= Timeline::MOST_STAYS)
    }
}

impl Stay {
    pub fn is_marked(&self) -> bool {
        self.is_nearest_miss || !self.variables.is_empty()
    }
}

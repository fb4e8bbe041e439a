//! What remains of a run once its events are gone.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::coverage::Hits;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct RunSummary {
    pub name: String,
    /// The file, folder or connection that the run came from.
    pub source: String,
    pub template: Option<String>,
    pub seed: Option<String>,
    /// The word after `# end:`.
    pub status: Option<String>,
    /// The run was cut off. It keeps its violations and stays out of the probabilities.
    pub incomplete: bool,
    pub events: u64,
    pub late: LateEvents,
    /// Rows that could not be read. `errors` describes the first few.
    pub malformed: u64,
    pub errors: Vec<InputError>,
    pub rules: Vec<RuleTally>,
    /// The first violations of each rule. `rules` has the whole counts.
    pub violations: Vec<Violation>,
    pub unseen_values: Vec<UnseenValue>,
    pub coverage: Vec<Hits>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Passed,
    /// A rule is violated.
    Failed,
    Incomplete,
    /// The input is bad, or holds neither events nor coverage.
    Invalid,
}

impl Verdict {
    pub const ALL: [Verdict; 4] = [Verdict::Passed, Verdict::Failed, Verdict::Incomplete, Verdict::Invalid];

    pub fn name(self) -> &'static str {
        match self {
            Verdict::Passed => "passed",
            Verdict::Failed => "failed",
            Verdict::Incomplete => "incomplete",
            Verdict::Invalid => "invalid",
        }
    }
}

impl RunSummary {
    pub fn violated(&self) -> u64 {
        self.rules.iter().map(|rule| rule.violated).sum()
    }

    pub fn verdict(&self) -> Verdict {
        if self.incomplete {
            Verdict::Incomplete
        } else if !self.errors.is_empty() {
            Verdict::Invalid
        } else if self.violated() > 0 {
            Verdict::Failed
        } else {
            Verdict::Passed
        }
    }

    /// Whether the run is a fair sample: one read in part would make every bin look rarer.
    pub fn counts_toward_coverage(&self) -> bool {
        matches!(self.verdict(), Verdict::Passed | Verdict::Failed)
    }
}

/// Events that came after their cycle had been judged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct LateEvents {
    pub count: u64,
    pub first_line: u64,
    /// The slack, in cycles, that would have admitted them all.
    pub slack_needed: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct InputError {
    pub file: String,
    pub line: Option<u64>,
    pub cause: String,
}

impl std::fmt::Display for InputError {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.line {
            Some(line) => write!(out, "{}:{line}: {}", self.file, self.cause),
            None => write!(out, "{}: {}", self.file, self.cause),
        }
    }
}

impl std::error::Error for InputError {}

/// Counts of pivot events.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct RuleTally {
    pub name: String,
    /// Pivots whose premise held.
    pub triggered: u64,
    pub violated: u64,
    pub inconclusive: u64,
}

impl RuleTally {
    /// Adds `more` to `totals`, rule by rule.
    pub fn add_all(totals: &mut Vec<RuleTally>, more: &[RuleTally]) {
        for (position, rule) in more.iter().enumerate() {
            let in_place = totals.get(position).is_some_and(|total| total.name == rule.name).then_some(position);
            match in_place.or_else(|| totals.iter().position(|total| total.name == rule.name)) {
                Some(at) => {
                    totals[at].triggered += rule.triggered;
                    totals[at].violated += rule.violated;
                    totals[at].inconclusive += rule.inconclusive;
                }
                None => totals.push(rule.clone()),
            }
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Violation {
    pub rule: String,
    /// The pivot's cycle. A coverage file has none.
    pub time: Option<i64>,
    /// The pivot's line, where there is a pivot.
    pub line: Option<u64>,
    pub witnesses: Vec<Witness>,
    /// The comparisons that failed, with their values.
    pub reasons: Vec<String>,
    pub nearest_miss: Option<NearestMiss>,
    /// The cause without times or addresses. Repeats share it.
    pub signature: String,
}

/// An event bound to a variable.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Witness {
    pub variable: String,
    pub time: i64,
    pub line: u64,
    /// The event's cells that are not empty.
    pub values: IndexMap<String, String>,
}

/// The event that came closest to being the witness that a rule asked for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct NearestMiss {
    pub event: Witness,
    pub reason: String,
}

/// A text value that a rule looks for and no event had.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct UnseenValue {
    pub column: String,
    pub value: String,
    pub rules: Vec<String>,
    pub nearest: Option<String>,
}

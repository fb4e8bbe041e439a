//! What remains of a run once its events are gone.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::coverage::Hits;
use crate::graph::Graph;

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
    /// A shell command that shows the run's result again.
    pub reproduce: Option<String>,
    /// A hash of the rules and constants that judged the run.
    pub rules_version: String,
    /// The run was cut off. It keeps its violations and stays out of the probabilities.
    pub incomplete: bool,
    pub events: u64,
    /// From the first event to the last, both included.
    pub cycles: u64,
    pub late: LateEvents,
    /// Rows that could not be read. `errors` describes the first few.
    pub malformed: u64,
    pub errors: Vec<InputError>,
    pub rules: Vec<RuleTally>,
    /// The first violations of each rule. `rules` has the whole counts.
    pub violations: Vec<Violation>,
    pub unseen_values: Vec<UnseenValue>,
    pub coverage: Vec<Hits>,
    pub graph: Option<Graph>,
    /// For the responses to a sample plan: for each column, the ones in each replicate.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub responses: IndexMap<String, Vec<u64>>,
}

/// What `tracewright exec` delivers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SummaryFile {
    /// The format's version. It stands first, since the file is recognised by it.
    pub tracewright_summary: u32,
    /// Unique to the run, so that a second delivery is known for one.
    pub id: String,
    pub run: RunSummary,
    /// The text of each violated rule.
    #[serde(default)]
    pub rules: IndexMap<String, String>,
}

impl SummaryFile {
    pub const VERSION: u32 = 1;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Passed,
    /// A rule is violated, or the test has failed.
    Failed,
    /// No rule was triggered, and there is no coverage.
    Unchecked,
    Incomplete,
    /// The input is bad, or holds neither events nor coverage.
    Invalid,
}

impl Verdict {
    pub const ALL: [Verdict; 5] =
        [Verdict::Passed, Verdict::Failed, Verdict::Unchecked, Verdict::Incomplete, Verdict::Invalid];

    pub fn name(self) -> &'static str {
        match self {
            Verdict::Passed => "passed",
            Verdict::Failed => "failed",
            Verdict::Unchecked => "unchecked",
            Verdict::Incomplete => "incomplete",
            Verdict::Invalid => "invalid",
        }
    }
}

impl RunSummary {
    pub fn violated(&self) -> u64 {
        self.rules.iter().fold(0, |sum, rule| sum.saturating_add(rule.violated))
    }

    /// The words after `# end:`, if they mean that the test has failed.
    pub fn failing_status(&self) -> Option<&str> {
        self.status.as_deref().filter(|status| crate::status::is_failure(status))
    }

    /// By the summary alone. [`Run::verdict`](crate::run::Run::verdict) has the rest of the evidence.
    pub fn verdict(&self) -> Verdict {
        if self.incomplete {
            Verdict::Incomplete
        } else if !self.errors.is_empty() {
            Verdict::Invalid
        } else if self.violated() > 0 || self.failing_status().is_some() {
            Verdict::Failed
        } else if self.coverage.is_empty() && self.rules.iter().all(|rule| rule.triggered == 0) {
            Verdict::Unchecked
        } else {
            Verdict::Passed
        }
    }

    /// Whether the run was read whole. Only then is it a fair sample: a part of a run would make every
    /// bin look rarer.
    pub fn is_finished(&self) -> bool {
        !self.incomplete && self.errors.is_empty()
    }

    /// Adds another file of the same run.
    pub fn absorb(&mut self, part: RunSummary) {
        for (ours, theirs) in
            [(&mut self.template, part.template), (&mut self.seed, part.seed), (&mut self.status, part.status)]
        {
            *ours = ours.take().or(theirs);
        }
        if self.violations.is_empty() && !part.violations.is_empty() || self.reproduce.is_none() {
            self.reproduce = part.reproduce;
        }
        if self.late.count == 0 {
            self.late.first_line = part.late.first_line;
        }
        (self.late.count, self.late.slack_needed) =
            (self.late.count + part.late.count, self.late.slack_needed.max(part.late.slack_needed));
        (self.events, self.malformed) =
            (self.events.saturating_add(part.events), self.malformed.saturating_add(part.malformed));
        (self.incomplete, self.rules_version) = (self.incomplete || part.incomplete, part.rules_version);
        RuleTally::add_all(&mut self.rules, &part.rules);
        self.cycles = self.cycles.max(part.cycles);
        self.responses.extend(part.responses);
        self.errors.extend(part.errors);
        self.violations.extend(part.violations);
        self.unseen_values.extend(part.unseen_values);
        self.coverage.extend(part.coverage);
        if let Some(graph) = &part.graph {
            self.graph.get_or_insert_default().merge(graph);
        }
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
                    totals[at].triggered = totals[at].triggered.saturating_add(rule.triggered);
                    totals[at].violated = totals[at].violated.saturating_add(rule.violated);
                    totals[at].inconclusive = totals[at].inconclusive.saturating_add(rule.inconclusive);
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

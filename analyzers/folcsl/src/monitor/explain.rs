//! Says why a pivot violates its rule: which events were bound, and which comparison failed.

use tracewright_schemas::events::{Field, Layout, Rows, Texts};
use tracewright_schemas::summary::{Violation, Witness};
use tracewright_schemas::timeline::Deadline;

use super::evaluate::{Binding, Evaluator, NO_ROW};
use super::judge::Suspect;
use super::timeline::deadline_of;
use crate::logic::{Comparison, Formula, Latest, Node, Origin, Search, Term, Truth, Value};
use crate::plan::{Job, RuleSet, Task};

/// Events shown for one count or one cycle.
const MOST_LISTED: usize = 12;

/// A test with the outcome that it had.
pub(super) struct Reason {
    /// Without values, so that repeats share it.
    pub cause: String,
    pub values: Option<String>,
    in_premise: bool,
}

impl Reason {
    pub fn text(&self) -> String {
        self.values.as_ref().map_or_else(|| self.cause.clone(), |values| format!("{} ({values})", self.cause))
    }
}

/// In hex, unless it is a single digit.
fn word(number: i128) -> String {
    match number {
        -9..=9 => number.to_string(),
        ..=-10 => format!("-{:#x}", number.unsigned_abs()),
        _ => format!("{number:#x}"),
    }
}

pub(super) struct Explainer<'a> {
    pub rules: &'a RuleSet,
    pub job: &'a Job,
    pub layout: &'a Layout,
    pub rows: Rows<'a>,
    pub evaluator: Evaluator<'a>,
    pub violation: Violation,
    reasons: Vec<Reason>,
    deadline: Option<Deadline>,
    /// The variables bound so far, by number.
    pub names: Vec<&'a str>,
}

impl<'a> Explainer<'a> {
    pub fn new(
        rules: &'a RuleSet,
        job: &'a Job,
        layout: &'a Layout,
        texts: &'a Texts,
        evaluator: Evaluator<'a>,
    ) -> Self {
        let rows = Rows { batch: &evaluator.window.events, range: 0..0, texts };
        let violation = Violation { rule: job.name.clone(), ..Violation::default() };
        let names = vec![job.pivot_name.as_str(); rules.most_variables];
        Explainer { rules, job, layout, rows, evaluator, violation, reasons: Vec::new(), deadline: None, names }
    }

    pub fn explain(mut self, suspect: &Suspect) -> (Violation, Option<Deadline>) {
        let Binding { row, time } = suspect.pivot;
        let times = &self.rows.batch.times;
        let cycle = times.partition_point(|&other| other < time)..times.partition_point(|&other| other <= time);
        for row in if row == NO_ROW { cycle } else { row..row + 1 }.take(MOST_LISTED) {
            self.violation.witnesses.push(self.witness(&self.job.pivot_name, row));
        }
        (self.violation.time, self.violation.line) =
            (Some(time), self.violation.witnesses.first().map(|witness| witness.line));
        self.evaluator.set_pivot(suspect.pivot);
        if let Task::Invariant { body, .. } = &self.job.task {
            self.blame(body, false);
        }
        if let Some(bin) = suspect.illegal_bin {
            self.state(format!("the illegal bin `{}` was hit", self.rules.model.bins()[bin].name), false);
        }
        // The premise held, or there would be no violation: it is news only if nothing else is.
        if self.reasons.iter().any(|reason| !reason.in_premise) {
            self.reasons.retain(|reason| !reason.in_premise);
        }
        let mut violation = self.violation;
        violation.reasons = self.reasons.iter().map(Reason::text).collect();
        if violation.reasons.is_empty() {
            violation.reasons.push("the rule allows no such event".into());
        }
        if violation.signature.is_empty() {
            violation.signature =
                self.reasons.iter().map(|reason| reason.cause.as_str()).collect::<Vec<_>>().join("; ");
        }
        (violation, self.deadline)
    }

    pub fn witness(&self, variable: &str, row: usize) -> Witness {
        let value = |(name, field): &(String, Field)| (name.clone(), self.spell_field(*field, row));
        let values = self.layout.fields.iter().map(value).filter(|(_, value)| !value.is_empty()).collect();
        let (batch, row) = self.evaluator.window.locate(row);
        Witness { variable: variable.into(), time: batch.times[row], line: batch.lines[row], values }
    }

    /// The row may be a kept event's.
    pub fn spell_field(&self, field: Field, row: usize) -> String {
        let (batch, row) = self.evaluator.window.locate(row);
        self.layout.spell(&Rows { batch, ..self.rows.clone() }, field, row).into_owned()
    }

    fn state(&mut self, cause: String, in_premise: bool) {
        self.reasons.push(Reason { cause, values: None, in_premise });
    }

    /// Records why `formula` has the value `holds`.
    fn blame(&mut self, formula: &'a Formula, holds: bool) {
        match formula {
            Formula::Constant(_) => {}
            Formula::Compare(comparison) => {
                comparison.sides.iter().for_each(|side| self.list_counted(side));
                let reason = self.comparison(comparison, holds);
                // The tests of one `in { }` all give the same reason.
                if !(comparison.origin.in_set && self.reasons.last().is_some_and(|last| last.cause == reason.cause)) {
                    self.reasons.push(reason);
                }
            }
            Formula::Stay { origin, .. } => self.reasons.push(self.outcome(origin, holds)),
            Formula::And(parts) | Formula::Or(parts) => {
                let needs_every_part = matches!(formula, Formula::And(_)) == holds;
                for part in parts {
                    if self.evaluator.truth(part) == holds.into() {
                        self.blame(part, holds);
                        if !needs_every_part {
                            break;
                        }
                    }
                }
            }
            Formula::Iff(sides) => {
                for side in &**sides {
                    let holds = self.evaluator.truth(side) == Truth::True;
                    self.blame(side, holds);
                }
            }
            Formula::Exists { negated, search } if holds != *negated => {
                if self.evaluator.find(search) == Truth::True {
                    self.names[search.variable] = &search.name.text;
                    self.violation
                        .witnesses
                        .push(self.witness(&search.name.text, self.evaluator.bound[search.variable].row));
                    search.conjuncts.iter().for_each(|part| self.blame(part, true));
                }
            }
            Formula::Exists { search, .. } => self.missing(search),
            Formula::Latest(latest) => self.blame_latest(latest, holds),
        }
    }

    fn blame_latest(&mut self, latest: &'a Latest, holds: bool) {
        let Search { variable, name, conjuncts, .. } = &latest.search;
        let events = self.evaluator.latest_events(latest).unwrap_or_default();
        if events.is_empty() {
            let wanted = self.rules.conjunction_text(self.job, conjuncts);
            let reference = self.names[latest.reference];
            self.state(format!("no event `{}` before `{reference}` has `{wanted}`", name.text), latest.in_premise);
        }
        // Of events that tie, one is enough to show.
        for event in events {
            self.evaluator.bound[*variable] = event;
            if self.evaluator.truth(&latest.body) == holds.into() {
                self.names[*variable] = &name.text;
                self.violation.witnesses.push(self.witness(&name.text, event.row));
                if matches!(latest.body, Formula::Constant(_)) {
                    let found = self.rules.conjunction_text(self.job, conjuncts);
                    self.state(format!("an earlier event `{}` has `{found}`", name.text), latest.in_premise);
                }
                return self.blame(&latest.body, holds);
            }
        }
    }

    fn missing(&mut self, search: &'a Search) {
        let in_premise = !Node::Search(search).any(&mut |node| match node {
            Node::Formula(Formula::Compare(comparison)) => !comparison.origin.in_premise,
            _ => false,
        });
        let wanted = self.rules.conjunction_text(self.job, &search.conjuncts);
        self.state(format!("no event `{}` in the window has `{wanted}`", search.name.text), in_premise);
        if !in_premise && self.violation.nearest_miss.is_none() {
            self.deadline = deadline_of(search, &self.evaluator.bound);
            self.find_nearest_miss(search);
        }
    }

    fn list_counted(&mut self, term: &Term) {
        match term {
            Term::Arithmetic(_, sides) => sides.iter().for_each(|side| self.list_counted(side)),
            Term::Count(search) => {
                let mut rows = Vec::new();
                self.evaluator.for_each_match(search, |evaluator, truth| {
                    rows.extend((truth == Truth::True).then_some(evaluator.bound[search.variable].row));
                    true
                });
                rows.sort_unstable();
                for row in rows.into_iter().take(MOST_LISTED) {
                    self.violation.witnesses.push(self.witness(&search.name.text, row));
                }
            }
            _ => {}
        }
    }

    pub fn outcome(&self, origin: &Origin, holds: bool) -> Reason {
        let verb = if holds != origin.negated { "holds" } else { "fails" };
        Reason {
            cause: format!("`{}` {verb}", self.rules.test_text(self.job, origin)),
            values: None,
            in_premise: origin.in_premise,
        }
    }

    pub fn comparison(&mut self, comparison: &Comparison, holds: bool) -> Reason {
        let relation = if holds { comparison.relation } else { comparison.relation.opposite() };
        let has_words = comparison.sides.iter().any(|side| Node::Term(side).has_bit_operation());
        let [left, right] = comparison.sides.each_ref().map(|side| match self.evaluator.value(side) {
            Value::Number(number) if has_words => word(number),
            _ => self.spell(side),
        });
        let values = if comparison.origin.in_set {
            format!("it is {left}")
        } else {
            format!("{left} {} {right}", relation.symbol())
        };
        Reason { values: Some(values), ..self.outcome(&comparison.origin, holds) }
    }

    fn spell(&mut self, term: &Term) -> String {
        let row_of = |variable: usize| self.evaluator.bound[variable].row;
        let text = match *term {
            Term::Event(variable) => {
                let (batch, row) = self.evaluator.window.locate(row_of(variable));
                format!("line {}", batch.lines[row])
            }
            Term::Field(variable, slot) => {
                self.spell_field(Field::Column(self.evaluator.window.slots[slot]), row_of(variable))
            }
            _ => match self.evaluator.value(term) {
                Value::Number(number) => number.to_string(),
                Value::Between(low, _) => format!("{low} or more"),
                Value::Text(cell) => self.rules.texts.spell(cell).into(),
                Value::Unknown => "unknown".into(),
            },
        };
        if text.is_empty() { "\"\"".into() } else { text }
    }
}

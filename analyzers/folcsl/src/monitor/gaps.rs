//! Why some rules could say little or nothing of a run.

use tracewright_schemas::events::{Cell, ROLLBACK, Rows, Texts};
use tracewright_schemas::summary::UnseenValue;

use super::Monitor;
use crate::logic::{Node, Slot, Term};
use crate::plan::{Job, RuleSet, Task};

#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Gaps {
    /// The stages that the rules are about, if none of them occurs.
    pub absent_stages: Vec<String>,
    pub unknowns: Vec<Unknown>,
}

/// Pivots that no later event could have decided, since a value in their arithmetic was no number.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Unknown {
    pub rule: String,
    pub pivots: u64,
    /// The column, the value and its line. Without text, the cause is an empty cell, a zero divisor or an overflow.
    pub text: Option<(String, String, u64)>,
    /// The rule has `ordinal`, `occupancy` or an unlimited `latest`, which can be unknown for reasons of their own.
    pub uses_history: bool,
}

/// The first text, and its line, in each column that rules calculate with.
#[derive(Clone, Debug)]
pub(super) struct StrayTexts(Vec<(Slot, Option<(Cell, u64)>)>);

impl StrayTexts {
    pub fn new(rules: &RuleSet) -> StrayTexts {
        StrayTexts(rules.numeric_columns.iter().map(|&slot| (slot, None)).collect())
    }

    pub fn observe(&mut self, rows: &Rows<'_>, slots: &[usize]) {
        for (slot, first) in self.0.iter_mut().filter(|(_, first)| first.is_none()) {
            let Some(column) = rows.batch.columns.get(slots[*slot]) else { continue };
            let row = rows.range.clone().find(|&row| column.get(row).is_text());
            *first = row.map(|row| (column.get(row), rows.batch.lines[row]));
        }
    }
}

fn reads(job: &Job, wanted: Slot) -> bool {
    let (Task::Invariant { body, .. } | Task::Existence { body }) = &job.task else { return false };
    Node::Formula(body).any(&mut |node| matches!(node, Node::Term(&Term::Field(_, slot)) if slot == wanted))
}

impl Monitor {
    pub(super) fn gaps(&self, unseen: &[UnseenValue], texts: &Texts) -> Gaps {
        let mut gaps = Gaps { absent_stages: self.absent_stages(unseen), unknowns: Vec::new() };
        for (job, score) in self.rules.jobs.iter().zip(&self.scores).filter(|(_, score)| score.unknown > 0) {
            let mut strays = self.stray_texts.0.iter().filter(|(slot, _)| reads(job, *slot));
            let text = strays.find_map(|&(slot, first)| {
                let (cell, line) = first?;
                Some((self.rules.columns[slot].clone(), texts.spell(cell).into(), line))
            });
            let uses_history = job.uses_counters || job.uses_kept_events;
            gaps.unknowns.push(Unknown { rule: job.name.clone(), pivots: score.unknown, text, uses_history });
        }
        gaps
    }

    fn absent_stages(&self, unseen: &[UnseenValue]) -> Vec<String> {
        let mut absent = Vec::new();
        for ((slot, stage), users) in &self.rules.sought {
            // Every pipeline's flush has this name, so it shows nothing.
            if Some(self.window.slots[*slot]) != self.layout.stage || stage == ROLLBACK {
                continue;
            }
            let column = &self.rules.columns[*slot];
            if !unseen.iter().any(|value| value.column == *column && value.value == *stage) {
                return Vec::new();
            }
            let jobs = self.rules.jobs.iter().zip(&self.scores).filter(|(job, _)| users.contains(&job.name));
            for (job, score) in jobs.filter(|(job, _)| !job.only_forbids) {
                // It may know the stage by another column too, as a pack does.
                if job.has_premise && score.triggered > 0 {
                    return Vec::new();
                }
                if !absent.contains(stage) {
                    absent.push(stage.clone());
                }
            }
        }
        absent
    }
}

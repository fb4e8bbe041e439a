//! The figures that two profiles are compared by. Each is a ratio of two counts.
//!
//! None is a mean. One long stall moves a mean far, so latencies are compared by the shares that exceed some limits.

use tracewright_schemas::events::{Cell, ROLLBACK, Texts};

use super::Spellings;
use super::columns::Columns;
use super::counts::{Counts, Subject, Tally, Topic};
use super::outcomes::{FALLS, LATENCY_LIMITS, LOOKS, REPEATS, RISES, STEPS};
use crate::significance::Ratio;

/// A column that rises this many times as often as it falls is a time or a serial number.
const COUNTER_RISES: u64 = 4;
const ODD: u64 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Measure {
    PerCycle,
    ShareOfStage,
    ShareOfClass,
    LongerThan(u64),
    Outcome(Cell),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Figure {
    pub subject: Subject,
    measure: Measure,
}

/// The figures that the counts of both sides together allow, in a fixed order.
pub(super) fn list(all: &Counts, columns: &Columns) -> Vec<Figure> {
    let mut figures = Vec::new();
    for (&subject, tally) in all.tallies.iter().filter(|(subject, _)| columns.allow(**subject)) {
        figures.extend(measures(subject, tally, all).into_iter().map(|measure| Figure { subject, measure }));
    }
    figures.sort_unstable();
    figures
}

fn measures(subject: Subject, tally: &Tally, all: &Counts) -> Vec<Measure> {
    let of_stage = |topic| all.tallies.get(&Subject { class: None, topic, ..subject });
    let is_counter = |column| {
        let count = |trend: &Tally, way: u64| trend.count(|outcome| outcome.bits == way);
        of_stage(Topic::Trend(column)).is_some_and(|trend| count(trend, RISES) > COUNTER_RISES * count(trend, FALLS))
    };
    let has_many_values = |column| of_stage(Topic::Value(column)).is_some_and(|values| values.is_partial);
    let is_data = |column| has_many_values(column) && !is_counter(column);
    let outcomes = || tally.outcomes.iter().map(|known| Measure::Outcome(known.0)).collect();
    match subject.topic {
        Topic::Entries if subject.class.is_some() => vec![Measure::PerCycle, Measure::ShareOfStage],
        Topic::Entries => vec![Measure::PerCycle],
        Topic::Stay | Topic::GapBefore | Topic::GapAfter | Topic::GapAfterJump => {
            let occurs = |limit: &u64| tally.outcomes.iter().any(|known| known.0.bits == *limit);
            LATENCY_LIMITS.into_iter().filter(occurs).map(Measure::LongerThan).collect()
        }
        Topic::Next | Topic::Step if !tally.is_partial => outcomes(),
        Topic::Filled(_) => vec![Measure::ShareOfClass],
        Topic::Value(column) if !has_many_values(column) && !is_counter(column) => outcomes(),
        Topic::Look(column) if is_data(column) => outcomes(),
        Topic::Parity(column) if is_data(column) => vec![Measure::Outcome(ODD.into())],
        Topic::Trend(column) if is_data(column) => vec![Measure::Outcome(REPEATS.into())],
        _ => Vec::new(),
    }
}

impl Figure {
    /// Whether the part is some of the whole.
    pub fn is_share(&self) -> bool {
        self.measure != Measure::PerCycle
    }

    pub fn ratio(&self, counts: &Counts) -> Ratio {
        let none = Tally::default();
        let tally = counts.tallies.get(&self.subject).unwrap_or(&none);
        let entries = |class| counts.total(Subject { class, topic: Topic::Entries, ..self.subject });
        let whole = match self.measure {
            Measure::PerCycle => counts.cycles,
            Measure::ShareOfStage => entries(None),
            Measure::ShareOfClass => entries(self.subject.class),
            Measure::LongerThan(_) | Measure::Outcome(_) => tally.total,
        };
        let part = match self.measure {
            Measure::PerCycle | Measure::ShareOfStage => tally.total,
            // The value may come in a later stretch than the entry.
            Measure::ShareOfClass => tally.total.min(whole),
            Measure::LongerThan(limit) => tally.count(|outcome| outcome.bits > limit),
            Measure::Outcome(wanted) => tally.count(|outcome| outcome == wanted),
        };
        Ratio { part: part as f64, whole: whole as f64 }
    }

    pub fn kind(&self) -> &'static str {
        match self.subject.topic {
            Topic::Entries if self.is_share() => "mix",
            Topic::Entries => "rate",
            Topic::Next => "flow",
            Topic::Stay => "stay",
            Topic::GapBefore | Topic::GapAfter | Topic::GapAfterJump => "gap",
            Topic::Step => "address",
            Topic::Filled(_) | Topic::Value(_) => "value",
            Topic::Look(_) | Topic::Parity(_) | Topic::Trend(_) => "data",
        }
    }

    /// What it measures, in words that follow the name of its class.
    pub fn describe(&self, spellings: &Spellings) -> String {
        let name = |cell| spell(cell, spellings);
        let stage = name(self.subject.stage);
        let outcome = if let Measure::Outcome(outcome) = self.measure { outcome } else { Cell::EMPTY };
        let listed = |names: &[&'static str]| names.get(outcome.bits as usize).copied().unwrap_or_default();
        let over = match self.measure {
            Measure::LongerThan(0) => "a cycle or more".into(),
            Measure::LongerThan(limit) => format!("{} cycles or more", limit + 1),
            _ => String::new(),
        };
        match self.subject.topic {
            Topic::Entries if self.is_share() => format!("share of what enters {stage}"),
            Topic::Entries => format!("entries into {stage} a cycle"),
            Topic::Next if name(outcome) == ROLLBACK => format!("flushed in {stage}"),
            Topic::Next => format!("goes from {stage} to {}", name(outcome)),
            Topic::Stay => format!("stays in {stage} for {over}"),
            Topic::GapBefore => format!("enters {stage} {over} after the previous one"),
            Topic::GapAfter => format!("without a jump, the next one enters {stage} {over} later"),
            Topic::GapAfterJump => format!("after a jump, the next one enters {stage} {over} later"),
            Topic::Step => format!("followed in {stage} by {}", listed(&STEPS)),
            Topic::Filled(column) => format!("`{}` in {stage} has a value", name(column)),
            Topic::Value(column) => format!("`{}` in {stage} is {}", name(column), name(outcome)),
            Topic::Look(column) => format!("`{}` in {stage} is {}", name(column), listed(&LOOKS)),
            Topic::Parity(column) => format!("`{}` in {stage} is odd", name(column)),
            Topic::Trend(column) => format!("`{}` in {stage} is the same as the previous one's", name(column)),
        }
    }
}

pub(super) fn spell(cell: Cell, spellings: &Spellings) -> String {
    spellings.get(&cell).cloned().unwrap_or_else(|| Texts::default().spell(cell).into())
}

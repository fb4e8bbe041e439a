//! What is counted of a run, or of a stretch of one.

use foldhash::HashMap;
use tracewright_schemas::events::Cell;

use super::outcomes;

/// A column with more values than this holds data, of which only the look is compared.
pub(super) const MOST_VALUES: usize = 24;

/// A question that is asked of each instruction that enters a stage. Columns are named by a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Topic {
    /// Has no outcomes, only a total.
    Entries,
    /// The stage that it goes to.
    Next,
    /// The cycles until it does.
    Stay,
    /// The cycles since the previous instruction entered.
    GapBefore,
    /// The cycles until the next one does, where that has the next address or none.
    GapAfter,
    /// The same, where it has another address.
    GapAfterJump,
    /// Where the next one's address lies.
    Step,
    /// Has no outcomes. Its total is the instructions that have a value in the column.
    Filled(Cell),
    Value(Cell),
    /// The [look](outcomes::look) of a number.
    Look(Cell),
    Parity(Cell),
    /// How a number compares with the previous instruction's.
    Trend(Cell),
}

/// The answers to one [`Topic`].
#[derive(Clone, Debug, Default)]
pub(super) struct Tally {
    pub total: u64,
    pub outcomes: Vec<(Cell, u64)>,
    /// There were more than [`MOST_VALUES`] outcomes, and some are missing.
    pub is_partial: bool,
}

impl Tally {
    #[inline]
    pub fn add(&mut self, outcome: Cell) {
        self.total += 1;
        if !self.is_partial {
            self.add_outcome(outcome, 1);
        }
    }

    #[inline]
    pub fn add_latency(&mut self, cycles: u64) {
        self.add(outcomes::latency(cycles));
    }

    #[inline]
    fn add_outcome(&mut self, outcome: Cell, count: u64) {
        if let Some(known) = self.outcomes.iter_mut().find(|known| known.0 == outcome) {
            known.1 += count;
        } else if self.outcomes.len() < MOST_VALUES {
            self.outcomes.push((outcome, count));
        } else {
            self.is_partial = true;
        }
    }

    pub fn merge(&mut self, other: &Tally) {
        self.total += other.total;
        self.is_partial |= other.is_partial;
        for &(outcome, count) in &other.outcomes {
            self.add_outcome(outcome, count);
        }
    }

    pub fn count(&self, is_wanted: impl Fn(Cell) -> bool) -> u64 {
        self.outcomes.iter().filter(|known| is_wanted(known.0)).map(|known| known.1).sum()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Subject {
    pub stage: Cell,
    /// `None` for all instructions together.
    pub class: Option<Cell>,
    pub topic: Topic,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Counts {
    pub cycles: u64,
    pub tallies: HashMap<Subject, Tally>,
}

impl Counts {
    pub fn add(&mut self, subject: Subject, tally: &Tally) {
        self.tallies.entry(subject).or_default().merge(tally);
    }

    pub fn merge(&mut self, other: &Counts) {
        self.cycles = self.cycles.saturating_add(other.cycles);
        for (&subject, tally) in &other.tallies {
            self.add(subject, tally);
        }
    }

    pub fn sum<'a>(parts: impl IntoIterator<Item = &'a Counts>) -> Counts {
        let mut sum = Counts::default();
        for part in parts {
            sum.merge(part);
        }
        sum
    }

    pub fn total(&self, subject: Subject) -> u64 {
        self.tallies.get(&subject).map_or(0, |tally| tally.total)
    }

    /// Of all instructions into all stages.
    pub fn entries(&self) -> u64 {
        let is_entries = |subject: &Subject| subject.topic == Topic::Entries && subject.class.is_none();
        self.tallies.iter().filter(|(subject, _)| is_entries(subject)).map(|(_, tally)| tally.total).sum()
    }
}

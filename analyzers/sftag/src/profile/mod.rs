//! A profile of a set of runs: many general figures, and how each varies from run to run.
//!
//! A graph pools all classes and all runs, and knows nothing of values. A [`ProfileBuilder`] counts, for each class in
//! each stage, where instructions go, how long they take and what their columns hold. [`Profile::shifts_to`] finds the
//! figures that differ between two profiles by much more than they differ within them.

mod builder;
mod columns;
mod compare;
mod counts;
mod figures;
mod lives;
mod outcomes;
mod sheet;

use foldhash::HashMap;
use tracewright_schemas::events::Cell;

pub use self::builder::ProfileBuilder;
use self::columns::Columns;
pub use self::compare::FigureShift;
use self::counts::Counts;

/// Further runs are added to these in turn, which bounds the memory.
const MOST_BATCHES: usize = 32;
/// Fewer runs than this, on both sides together, say too little of how runs vary.
const ENOUGH_RUNS: usize = 8;

type Spellings = HashMap<Cell, String>;

/// The counts of some runs.
#[derive(Clone, Debug, Default)]
pub struct Profile {
    runs: usize,
    /// A run each, until there are too many.
    batches: Vec<Counts>,
    /// Of all runs, while they are few.
    stretches: Vec<Counts>,
    spellings: Spellings,
    columns: Columns,
}

impl Profile {
    /// Whether a comparison of so many runs, on both sides together, also looks at their stretches.
    pub fn needs_stretches(runs: usize) -> bool {
        runs < ENOUGH_RUNS
    }

    /// Over all runs.
    pub fn cycles(&self) -> u64 {
        self.batches.iter().fold(0, |sum, batch| sum.saturating_add(batch.cycles))
    }

    /// Adds the runs of `other`.
    pub fn merge(&mut self, other: Profile) {
        if self.runs == 0 {
            self.columns = other.columns;
        } else if other.runs > 0 {
            self.columns.merge(&other.columns);
        }
        for (index, batch) in other.batches.into_iter().enumerate() {
            match self.batches.get_mut((self.runs + index) % MOST_BATCHES) {
                Some(known) => known.merge(&batch),
                None => self.batches.push(batch),
            }
        }
        self.runs += other.runs;
        self.stretches.extend(other.stretches);
        if !Profile::needs_stretches(self.runs) {
            self.stretches.clear();
        }
        self.spellings.extend(other.spellings);
    }
}

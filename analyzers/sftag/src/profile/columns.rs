//! Which columns some runs can be compared by.

use foldhash::HashSet;
use tracewright_schemas::events::Cell;

use super::counts::{Counts, Subject, Topic};

#[derive(Clone, Debug, Default)]
pub(super) struct Columns {
    /// The name of the class column, if all runs have the same one.
    class: Option<String>,
    /// Those that all runs have.
    common: HashSet<Cell>,
    /// Those that have several values in some run. Any other may be a label, such as a seed or a revision.
    varying: HashSet<Cell>,
}

impl Columns {
    pub fn of_run(class: Option<String>, names: &[Cell], counts: &Counts) -> Columns {
        let mut first_values = foldhash::HashMap::default();
        let mut varying = HashSet::default();
        for (subject, tally) in &counts.tallies {
            let (Topic::Value(column), None) = (subject.topic, subject.class) else { continue };
            for &(value, _) in &tally.outcomes {
                if *first_values.entry(column).or_insert(value) != value {
                    varying.insert(column);
                }
            }
        }
        Columns { class, common: names.iter().copied().collect(), varying }
    }

    pub fn merge(&mut self, other: &Columns) {
        self.class.take_if(|class| Some(&*class) != other.class.as_ref());
        self.common.retain(|column| other.common.contains(column));
        self.varying.extend(&other.varying);
    }

    pub fn allow(&self, subject: Subject) -> bool {
        let has_column = match subject.topic {
            Topic::Filled(column) => self.common.contains(&column),
            Topic::Value(column) | Topic::Look(column) | Topic::Parity(column) | Topic::Trend(column) => {
                self.common.contains(&column) && self.varying.contains(&column)
            }
            _ => true,
        };
        has_column && (subject.class.is_none() || self.class.is_some())
    }
}

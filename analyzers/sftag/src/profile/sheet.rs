//! The tallies of the present stretch, laid out so that counting needs no hashing.

use tracewright_schemas::events::Cell;

use super::counts::{Counts, Subject, Tally, Topic};

#[derive(Clone, Default)]
pub(super) struct ColumnTallies {
    pub filled: Tally,
    pub value: Tally,
    pub look: Tally,
    pub parity: Tally,
    pub trend: Tally,
}

/// Of one class in one stage. The fields are the [`Topic`]s.
#[derive(Default)]
pub(super) struct Group {
    pub entries: Tally,
    pub next: Tally,
    pub stay: Tally,
    pub gap_before: Tally,
    pub gap_after: Tally,
    pub gap_after_jump: Tally,
    pub step: Tally,
    pub columns: Vec<ColumnTallies>,
}

impl Group {
    fn tallies<'a>(&'a self, columns: &'a [Cell]) -> impl Iterator<Item = (Topic, &'a Tally)> {
        let of_flow = [
            (Topic::Entries, &self.entries),
            (Topic::Next, &self.next),
            (Topic::Stay, &self.stay),
            (Topic::GapBefore, &self.gap_before),
            (Topic::GapAfter, &self.gap_after),
            (Topic::GapAfterJump, &self.gap_after_jump),
            (Topic::Step, &self.step),
        ];
        let of_columns = columns.iter().zip(&self.columns).flat_map(|(&name, column)| {
            [
                (Topic::Filled(name), &column.filled),
                (Topic::Value(name), &column.value),
                (Topic::Look(name), &column.look),
                (Topic::Parity(name), &column.parity),
                (Topic::Trend(name), &column.trend),
            ]
        });
        of_flow.into_iter().chain(of_columns).filter(|(_, tally)| tally.total > 0)
    }
}

/// Groups by the numbers of their stage and class.
#[derive(Default)]
pub(super) struct Sheet {
    groups: Vec<Vec<Group>>,
}

impl Sheet {
    #[inline]
    pub fn group(&mut self, stage: usize, class: usize) -> &mut Group {
        if self.groups.len() <= stage {
            self.groups.resize_with(stage + 1, Vec::new);
        }
        let classes = &mut self.groups[stage];
        if classes.len() <= class {
            classes.resize_with(class + 1, Group::default);
        }
        &mut classes[class]
    }

    /// Takes the cells that the numbers stand for. An empty class counts only towards all instructions.
    pub fn into_counts(self, stages: &[Cell], classes: &[Cell], columns: &[Cell]) -> Counts {
        let mut counts = Counts::default();
        for (groups, &stage) in self.groups.iter().zip(stages) {
            for (group, &class) in groups.iter().zip(classes) {
                for (topic, tally) in group.tallies(columns) {
                    counts.add(Subject { stage, class: None, topic }, tally);
                    if class != Cell::EMPTY {
                        counts.add(Subject { stage, class: Some(class), topic }, tally);
                    }
                }
            }
        }
        counts
    }
}

//! One template's totals.

use super::RunLabel;
use super::column::Column;
use super::positions::Positions;
use super::run::PlacedRun;
use crate::pack::{PackError, Reader, Writer};

/// A row may always have this many examples, however many the others hold.
const LEAST_EXAMPLES: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub runs: u64,
    /// No run in the row finished before this time.
    pub earliest: u64,
    pub runs_listing: Column,
    pub runs_hit: Column,
    /// For each bin, the number in `examples` of a run that hit it. They count from 1, and 0 is none.
    pub example_of: Column,
    pub examples: Vec<RunLabel>,
}

impl Default for Row {
    fn default() -> Row {
        Row {
            runs: 0,
            earliest: u64::MAX,
            runs_listing: Column::default(),
            runs_hit: Column::default(),
            example_of: Column::default(),
            examples: Vec::new(),
        }
    }
}

impl Row {
    /// The runs that hit a bin, and the runs that could have.
    #[inline]
    pub fn trials(&self, position: usize, sparse: bool) -> (u64, u64) {
        let hit = self.runs_hit.get(position);
        let runs = if sparse { self.runs } else { self.runs_listing.get(position) };
        (hit, runs.max(hit))
    }

    pub fn example(&self, position: usize) -> Option<&RunLabel> {
        self.examples.get((self.example_of.get(position) as usize).checked_sub(1)?)
    }

    /// `room` is how many more examples the tally can take.
    pub fn add(&mut self, label: &RunLabel, run: &PlacedRun, room: usize) {
        self.runs = self.runs.saturating_add(1);
        self.earliest = self.earliest.min(label.time);
        self.runs_listing.lengthen(run.end());
        self.runs_hit.lengthen(run.end());
        self.example_of.lengthen(run.end());
        for range in &run.listed {
            self.runs_listing.increment(range.clone());
        }
        let has_room = room > 0 || self.examples.len() < LEAST_EXAMPLES;
        let example = if has_room { self.examples.len() as u64 + 1 } else { 0 };
        let mut is_example = false;
        for &(position, _) in &run.hits {
            let runs_before = self.runs_hit.add(position as usize, 1);
            if runs_before == 0 {
                self.example_of.set(position as usize, example);
                is_example = has_room;
            }
        }
        if is_example {
            self.examples.push(label.clone());
        }
    }

    /// Whether the row has a hit, or a miss, on this bin to give back.
    pub fn has(&self, position: usize, is_hit: bool) -> bool {
        let hit = self.runs_hit.get(position);
        if is_hit { hit > 0 } else { self.runs_listing.get(position) > hit }
    }

    /// Whether the run could be one of this row's.
    pub fn may_hold(&self, label: &RunLabel, run: &PlacedRun) -> bool {
        label.time >= self.earliest && run.outcomes().all(|(position, is_hit)| self.has(position, is_hit))
    }

    pub fn take_back(&mut self, position: usize, is_hit: bool) {
        self.runs_listing.subtract(position, 1);
        if is_hit {
            self.runs_hit.subtract(position, 1);
        }
    }

    /// Keeps only the examples of bins that are still hit.
    pub fn drop_unused_examples(&mut self) {
        let examples = std::mem::take(&mut self.examples);
        let example_of = std::mem::take(&mut self.example_of);
        let mut numbers = vec![None; examples.len()];
        for position in 0..example_of.len() {
            if self.runs_hit.get(position) > 0 {
                self.adopt_example(position, example_of.get(position), &examples, &mut numbers, usize::MAX);
            }
        }
    }

    /// Adds another row, whose bins are at `positions` here.
    pub fn merge(&mut self, other: &Row, positions: &Positions, room: usize) {
        self.runs = self.runs.saturating_add(other.runs);
        self.earliest = self.earliest.min(other.earliest);
        let most_examples = LEAST_EXAMPLES.max(self.examples.len().saturating_add(room));
        let mut numbers = vec![None; other.examples.len()];
        for &span in &positions.spans {
            for (from, to) in span.within(other.runs_hit.len()).pairs() {
                if self.runs_hit.get(to) == 0 && other.runs_hit.get(from) > 0 {
                    self.adopt_example(to, other.example_of.get(from), &other.examples, &mut numbers, most_examples);
                }
            }
            self.runs_listing.add_span(&other.runs_listing, span);
            self.runs_hit.add_span(&other.runs_hit, span);
        }
    }

    /// Makes number `theirs` of `examples` a bin's example. `numbers` has ours for those copied so far.
    pub fn adopt_example(
        &mut self,
        position: usize,
        theirs: u64,
        examples: &[RunLabel],
        numbers: &mut [Option<u64>],
        most_examples: usize,
    ) {
        let Some(at) = (theirs as usize).checked_sub(1).filter(|&at| at < examples.len()) else {
            return self.example_of.set(position, 0);
        };
        if numbers[at].is_none() && self.examples.len() < most_examples {
            self.examples.push(examples[at].clone());
            numbers[at] = Some(self.examples.len() as u64);
        }
        self.example_of.set(position, numbers[at].unwrap_or(0));
    }

    pub fn memory_bytes(&self) -> usize {
        let columns = [&self.runs_listing, &self.runs_hit, &self.example_of].map(Column::memory_bytes);
        // The name stands in for the template and the seed, which are shorter.
        let examples = self.examples.iter().map(|label| size_of::<RunLabel>() + 2 * label.name.len());
        size_of::<Row>() + columns.into_iter().chain(examples).sum::<usize>()
    }

    pub fn write(&self, writer: &mut Writer) {
        writer.number(self.runs);
        writer.number(self.earliest);
        self.runs_listing.write(writer);
        self.runs_hit.write(writer);
        self.example_of.write(writer);
        writer.size(self.examples.len());
        for label in &self.examples {
            writer.text(&label.name);
            writer.optional_text(label.template.as_deref());
            writer.optional_text(label.seed.as_deref());
            writer.number(label.time);
        }
    }

    pub fn read(reader: &mut Reader<'_>, bins: usize) -> Result<Row, PackError> {
        let mut row = Row {
            runs: reader.number()?,
            earliest: reader.number()?,
            runs_listing: Column::read(reader, bins)?,
            runs_hit: Column::read(reader, bins)?,
            example_of: Column::read(reader, bins)?,
            examples: Vec::new(),
        };
        for _ in 0..reader.size()? {
            row.examples.push(RunLabel {
                name: reader.text()?.into(),
                template: reader.optional_text()?.map(String::from),
                seed: reader.optional_text()?.map(String::from),
                time: reader.number()?,
            });
        }
        Ok(row)
    }
}

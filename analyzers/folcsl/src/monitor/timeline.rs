//! Cuts the instructions around a violation out of the window. Nothing here runs until a rule is violated.

use std::ops::Range;

use foldhash::HashMap;
use indexmap::IndexSet;
use tracewright_schemas::events::{Cell, Field, Layout, Rows, Texts};
use tracewright_schemas::summary::{Violation, Witness};
use tracewright_schemas::timeline::{Deadline, Instruction, Stay, Timeline};

use super::evaluate::Binding;
use super::{Monitor, clamp, horizon};
use crate::logic::{PIVOT, Search};
use crate::plan::{Job, NEAR_MISS_CYCLES};

/// Where a rule's window is wide, only this much is read on either side of the events that the violation names.
const CONTEXT_CYCLES: i128 = 2000;
/// Of an instruction's other cells.
const MOST_VALUES: usize = 4;
const LONGEST_TEXT: usize = 48;

/// When the event that `search` did not find was due, given the events bound outside it. A search that looks only
/// back has no deadline.
pub(super) fn deadline_of(search: &Search, bound: &[Binding]) -> Option<Deadline> {
    let limits = search.reaches.iter().map(|&(outer, reach)| (i128::from(bound[outer].time), reach));
    let earliest = limits.clone().map(|(time, reach)| time + reach.low).max()?;
    let latest = limits.map(|(time, reach)| time + reach.high).min()?;
    if latest < earliest || latest <= bound[PIVOT].time.into() {
        return None;
    }
    let mut deadline = Deadline::default();
    deadline.variable.clone_from(&search.name.text);
    deadline.earliest = clamp(earliest);
    deadline.cycle = clamp(latest);
    Some(deadline)
}

impl Monitor {
    /// The timeline of a violation that has just been described, if it is the first of its cause and there is room.
    pub(super) fn timeline_of(
        &self,
        job: &Job,
        violation: &Violation,
        deadline: Option<Deadline>,
        texts: &Texts,
    ) -> Option<Timeline> {
        if self.timelines.len() >= self.most_timelines || self.timelines.iter().any(|had| had.has_cause_of(violation)) {
            return None;
        }
        let time = violation.time?;
        let range = self.rows_around(job, violation, time, deadline.as_ref());
        let rows = Rows { batch: &self.window.events, range, texts };
        let excerpt = Excerpt { layout: &self.layout, rows, violation, time };
        let mut timeline = Timeline::default();
        timeline.rule.clone_from(&violation.rule);
        timeline.signature.clone_from(&violation.signature);
        timeline.time = time;
        timeline.line = violation.line;
        timeline.deadline = deadline;
        timeline.instructions = excerpt.instructions();
        (!timeline.instructions.is_empty()).then_some(timeline)
    }

    /// The window often holds more than this, but how much more depends on how the input was split.
    fn rows_around(&self, job: &Job, violation: &Violation, time: i64, deadline: Option<&Deadline>) -> Range<usize> {
        let named = named_events(violation).map(|event| event.time).chain(deadline.map(|deadline| deadline.cycle));
        let first_named = named.clone().fold(time, i64::min);
        let last_named = named.fold(time, i64::max);
        let first_held = i128::from(time) + job.reach.low - NEAR_MISS_CYCLES;
        let last_held = i128::from(time) + horizon(job, &self.layout) + NEAR_MISS_CYCLES;
        let first = first_held.max(i128::from(first_named) - CONTEXT_CYCLES);
        let last = last_held.min(i128::from(last_named) + CONTEXT_CYCLES);
        let times = &self.window.events.times;
        times.partition_point(|&time| i128::from(time) < first)..times.partition_point(|&time| i128::from(time) <= last)
    }
}

/// The pivot, the nearest miss and the other witnesses: the order in which they deserve a row.
fn named_events(violation: &Violation) -> impl Iterator<Item = &Witness> + Clone {
    let miss = violation.nearest_miss.iter().map(|miss| &miss.event);
    violation.witnesses.iter().take(1).chain(miss).chain(violation.witnesses.iter().skip(1))
}

struct Excerpt<'a> {
    layout: &'a Layout,
    rows: Rows<'a>,
    violation: &'a Violation,
    /// The pivot's cycle.
    time: i64,
}

impl Excerpt<'_> {
    fn instructions(&self) -> Vec<Instruction> {
        let owners = self.owners();
        let chosen = self.choose(&owners);
        let mut rows_of = vec![Vec::new(); chosen.len()];
        for (row, owner) in self.rows.range.clone().zip(&owners) {
            if let Ok(position) = chosen.binary_search(owner) {
                rows_of[position].push(row);
            }
        }
        rows_of.iter().map(|rows| self.instruction(rows)).collect()
    }

    /// The instruction of each row, numbered in the order of their first cycles and then of their instances.
    fn owners(&self) -> Vec<usize> {
        struct Seen {
            number: usize,
            time: i64,
            has_ended: bool,
        }
        let batch = self.rows.batch;
        let mut seen: HashMap<[Cell; 2], Seen> = HashMap::default();
        let mut owners = Vec::with_capacity(self.rows.range.len());
        let mut starts = Vec::new();
        for row in self.rows.range.clone() {
            let identity = self.identity(row);
            let time = batch.times[row];
            let ends = self.layout.ends_instruction(batch, row);
            // An identity is used again once its instruction has ended, or has been idle for its lifetime.
            let goes_on = |last: &&mut Seen| {
                let is_alive = !last.has_ended && time.abs_diff(last.time) <= self.layout.lifetime;
                identity != [Cell::EMPTY; 2] && (is_alive || time == last.time)
            };
            if let Some(last) = seen.get_mut(&identity).filter(goes_on) {
                last.time = time;
                last.has_ended |= ends;
                owners.push(last.number);
            } else {
                seen.insert(identity, Seen { number: starts.len(), time, has_ended: ends });
                owners.push(starts.len());
                starts.push((time, self.cell(self.layout.instance, row).integer(), starts.len()));
            }
        }
        // Pipeline logs give a cycle's events in the order in which their instructions end, which is not the program's.
        starts.sort_unstable();
        let mut ranks = vec![0; starts.len()];
        for (rank, &(.., number)) in starts.iter().enumerate() {
            ranks[number] = rank;
        }
        owners.into_iter().map(|number| ranks[number]).collect()
    }

    /// Empty if the event belongs to no instruction. Without stages, an address is only a value.
    fn identity(&self, row: usize) -> [Cell; 2] {
        let Layout { address, instance, stage, .. } = *self.layout;
        [address, instance].map(|column| self.cell(stage.and(column), row))
    }

    /// The instructions that the violation names, and then the pivot's neighbours, in ascending order.
    fn choose(&self, owners: &[usize]) -> Vec<usize> {
        let Some(&last) = owners.iter().max() else { return Vec::new() };
        let times = &self.rows.batch.times[self.rows.range.clone()];
        let start_of = |cycle: i64| times.partition_point(|&time| time < cycle);
        let owner_of = |event: &Witness| {
            (start_of(event.time)..times.len())
                .find(|&row| self.is_at(event, self.rows.range.start + row))
                .map(|row| owners[row])
        };
        let mut chosen: IndexSet<usize> = named_events(self.violation).filter_map(owner_of).collect();
        // A pivot may be a cycle without events.
        let centre = chosen.first().copied().unwrap_or_else(|| owners[start_of(self.time).saturating_sub(1)]);
        for distance in 0..Timeline::MOST_INSTRUCTIONS {
            chosen.extend(centre.checked_sub(distance));
            chosen.extend(Some(centre + distance).filter(|&number| number <= last));
        }
        chosen.truncate(Timeline::MOST_INSTRUCTIONS);
        chosen.sort_unstable();
        chosen.into_iter().collect()
    }

    /// `rows` are its events, of which there is at least one.
    fn instruction(&self, rows: &[usize]) -> Instruction {
        let layout = self.layout;
        let roles = [layout.address, layout.instance, layout.stage, layout.done];
        let value = |(name, field): &(String, Field)| match *field {
            Field::Column(column) if !roles.contains(&Some(column)) => {
                Some((name.clone(), self.text(Some(column), rows[0])?))
            }
            _ => None,
        };
        let mut instruction = Instruction::default();
        instruction.address = self.text(layout.address, rows[0]);
        instruction.instance = self.text(layout.instance, rows[0]);
        instruction.values = layout.fields.iter().filter_map(value).take(MOST_VALUES).collect();

        // Every trace has the final stage `RB`, so that one alone says nothing of the instructions that retire.
        let tells_ends = layout.done.is_some() || layout.final_stages.len() > 1;
        let has_identity = self.identity(rows[0]) != [Cell::EMPTY; 2];
        let has_ended = rows.iter().any(|&row| layout.ends_instruction(self.rows.batch, row));
        instruction.is_unfinished = tells_ends && has_identity && !has_ended;

        let mut stays = self.stays(rows);
        if stays.len() > Timeline::MOST_STAYS {
            instruction.left_out = (stays.len() - Timeline::MOST_STAYS) as u64;
            stays.sort_by_key(|stay| (!stay.is_marked(), stay.cycle.abs_diff(self.time)));
            stays.truncate(Timeline::MOST_STAYS);
            stays.sort_by_key(|stay| (stay.cycle, stay.line));
        }
        instruction.stays = stays;
        instruction
    }

    fn stays(&self, rows: &[usize]) -> Vec<Stay> {
        let mut stays: Vec<Stay> = Vec::new();
        for &row in rows {
            let stay = self.stay_at(row);
            // Without a stage an event is a moment, and nothing lasts until the next.
            if let Some(last) = stays.last_mut().filter(|last| last.stage.is_some()) {
                if last.stage == stay.stage && !last.is_marked() && !stay.is_marked() {
                    last.until = stay.until;
                    continue;
                }
                last.until = stay.cycle;
            }
            stays.push(stay);
        }
        stays
    }

    /// One line of a table with a column for each stage holds several events.
    fn is_at(&self, event: &Witness, row: usize) -> bool {
        let has_value = |(name, field): &(String, Field)| {
            event.values.get(name).map_or("", String::as_str) == self.layout.spell(&self.rows, *field, row)
        };
        let roles = [self.layout.stage, self.layout.instance].map(|role| role.map(Field::Column));
        let mut telling = self.layout.fields.iter().filter(|(_, field)| roles.contains(&Some(*field)));
        event.line == self.rows.batch.lines[row] && telling.all(has_value)
    }

    fn stay_at(&self, row: usize) -> Stay {
        let mut stay = Stay::default();
        stay.stage = self.text(self.layout.stage, row);
        stay.cycle = self.rows.batch.times[row];
        stay.line = self.rows.batch.lines[row];
        let done = self.cell(self.layout.done, row).integer().map(clamp);
        stay.until = done.unwrap_or(i64::MIN).max(stay.cycle.saturating_add(1));
        let witnesses = self.violation.witnesses.iter().filter(|witness| self.is_at(witness, row));
        let variables: IndexSet<&String> = witnesses.map(|witness| &witness.variable).collect();
        stay.variables = variables.into_iter().cloned().collect();
        stay.is_nearest_miss = self.violation.nearest_miss.as_ref().is_some_and(|miss| self.is_at(&miss.event, row));
        stay
    }

    fn cell(&self, column: Option<usize>, row: usize) -> Cell {
        column.map_or(Cell::EMPTY, |column| self.rows.batch.columns[column].get(row))
    }

    /// `None` if the trace has no such column, or the cell is empty.
    fn text(&self, column: Option<usize>, row: usize) -> Option<String> {
        let text = self.layout.spell(&self.rows, Field::Column(column?), row);
        (!text.is_empty()).then(|| text.chars().take(LONGEST_TEXT).collect())
    }
}

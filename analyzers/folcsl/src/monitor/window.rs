//! The recent events, with the selections and indexes that the plans ask for.

use std::ops::Range;

use tracewright_schemas::events::{Batch, CellKind, Layout, Rows};

use super::history::History;
use super::index::Index;
use super::stays::Stays;
use crate::plan::{Filter, RuleSet};

#[derive(Clone, Debug)]
pub(super) struct Window {
    pub events: Batch,
    /// The column behind each slot. One past the trace's last stands for the optional ones that it lacks.
    pub slots: Vec<usize>,
    /// For each filter, the rows that pass it.
    pub selections: Vec<Vec<u32>>,
    pub indexes: Vec<Index>,
    pub stays: Option<Stays>,
    pub history: History,
    passed: Vec<bool>,
    hashes: Vec<u64>,
}

impl Window {
    pub fn new(rules: &RuleSet, layout: &Layout, slots: Vec<usize>, stays: Option<Stays>) -> Window {
        let index_on = |(_, keys): &(usize, Vec<usize>)| Index::new(keys.iter().map(|&slot| slots[slot]).collect());
        Window {
            events: Batch::with_columns(layout.column_count() + usize::from(slots.contains(&layout.column_count()))),
            selections: vec![Vec::new(); rules.tables.selections.len()],
            indexes: rules.tables.indexes.iter().map(index_on).collect(),
            history: History::new(rules, layout, &slots),
            slots,
            stays,
            passed: Vec::new(),
            hashes: Vec::new(),
        }
    }

    pub fn append(&mut self, rules: &RuleSet, layout: &Layout, rows: &Rows<'_>) {
        let start = self.events.len();
        self.events.append(rows.batch, rows.range.clone());
        let new = start..self.events.len();
        if let Some(absent) = self.events.columns.get_mut(layout.column_count()) {
            absent.kinds.resize(new.end, CellKind::Empty);
            absent.bits.resize(new.end, 0);
        }
        let mut passed = std::mem::take(&mut self.passed);
        for (position, filter) in rules.tables.selections.iter().enumerate() {
            self.test(filter, new.clone(), &mut passed);
            let selection = &mut self.selections[position];
            let mut length = selection.len();
            selection.resize(length + new.len(), 0);
            // Writing every row and keeping only some avoids a branch that could not be predicted.
            for (row, &passes) in new.clone().zip(&passed) {
                selection[length] = row as u32;
                length += usize::from(passes);
            }
            selection.truncate(length);
        }
        self.passed = passed;
        for (index, (selection, _)) in self.indexes.iter_mut().zip(&rules.tables.indexes) {
            let selection = &self.selections[*selection];
            index.extend(&self.events, selection.len(), |entry| selection[entry] as usize, &mut self.hashes);
        }
        if let Some(stays) = &mut self.stays {
            stays.extend(&self.events, layout, &mut self.hashes);
        }
        self.extend_history(rules, layout, new);
    }

    fn test(&self, filter: &Filter, rows: Range<usize>, passed: &mut Vec<bool>) {
        passed.clear();
        match filter {
            Filter::Is { slot, cell, equal } => {
                let column = &self.events.columns[self.slots[*slot]];
                let cells = column.bits[rows.clone()].iter().zip(&column.kinds[rows]);
                passed.extend(cells.map(|(&bits, &kind)| ((bits == cell.bits) & (kind == cell.kind)) == *equal));
            }
            Filter::All(parts) | Filter::Any(parts) => {
                let needs_all = matches!(filter, Filter::All(_));
                passed.resize(rows.len(), needs_all);
                let mut part_passed = Vec::new();
                for part in parts {
                    self.test(part, rows.clone(), &mut part_passed);
                    for (passes, &part) in passed.iter_mut().zip(&part_passed) {
                        *passes = if needs_all { *passes & part } else { *passes | part };
                    }
                }
            }
        }
    }

    pub fn memory_bytes(&self) -> usize {
        let selections = self.selections.iter().map(|selection| 4 * selection.capacity());
        let indexes = self.indexes.iter().map(Index::memory_bytes).chain(self.stays.as_ref().map(Stays::memory_bytes));
        self.events.memory_bytes() + self.history.memory_bytes() + selections.chain(indexes).sum::<usize>()
    }

    /// Drops the oldest rows, and returns how many entries each selection lost.
    pub fn drop_oldest(&mut self, rules: &RuleSet, rows: usize) -> Vec<usize> {
        self.keep_from_oldest(rows);
        self.events.remove(0..rows);
        let slide = |selection: &mut Vec<u32>| {
            let count = selection.partition_point(|&row| (row as usize) < rows);
            selection.drain(..count);
            selection.iter_mut().for_each(|row| *row -= rows as u32);
            count
        };
        let lost: Vec<usize> = self.selections.iter_mut().map(slide).collect();
        for (index, (selection, _)) in self.indexes.iter_mut().zip(&rules.tables.indexes) {
            index.drop_oldest(lost[*selection]);
        }
        if let Some(stays) = &mut self.stays {
            stays.drop_oldest(rows);
        }
        lost
    }
}

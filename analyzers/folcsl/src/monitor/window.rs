//! The recent events, with the masks, links, selections and indexes that the plans ask for.

use tracewright_schemas::events::{Batch, CellKind, Layout, Rows};

use super::bits::Mask;
use super::history::History;
use super::index::Index;
use super::links::{Identity, Links};
use super::shared::{Needs, Shared};
use super::stays::Stays;
use crate::plan::RuleSet;

#[derive(Clone, Debug)]
pub(super) struct Window {
    pub events: Batch,
    /// The column behind each slot. One past the trace's last stands for the optional ones that it lacks.
    pub slots: Vec<usize>,
    pub masks: Vec<Mask>,
    pub stays: Option<Stays>,
    pub history: History,
    /// For each filter, the rows that pass it. These and the indexes are whole only once they are
    /// [prepared](Window::prepare).
    pub selections: Vec<Vec<u32>>,
    /// For each selection, the first row that it has not considered.
    selected_until: Vec<usize>,
    pub indexes: Vec<Index>,
    /// One for each identity. Those of the stays are first, and always whole.
    links: Vec<Links>,
    /// Where each of the plan's links is among those.
    planned_links: Vec<usize>,
    hashes: Vec<u64>,
}

impl Window {
    pub fn new(rules: &RuleSet, layout: &Layout, slots: Vec<usize>) -> Window {
        let shared = Shared::of(rules);
        let finds_lasts = rules.jobs.iter().any(|job| job.waits_for_next_event);
        let stays = if rules.uses_stays { Stays::new(layout, finds_lasts) } else { None };
        let mut identities: indexmap::IndexSet<Identity> = stays.iter().map(|stays| stays.identity).collect();
        let place_of = |joined: &[usize; 2]| {
            let mut identity = joined.map(|slot| slots[slot]);
            identity.sort_by_key(|&column| Some(column) != layout.address);
            identities.insert_full(identity).0
        };
        let planned_links = shared.links.iter().map(place_of).collect();
        let index_on = |(_, keys): &(usize, Vec<usize>)| Index::new(keys.iter().map(|&slot| slots[slot]).collect());
        Window {
            events: Batch::with_columns(layout.column_count() + usize::from(slots.contains(&layout.column_count()))),
            masks: vec![Mask::default(); shared.masks.len()],
            selections: vec![Vec::new(); shared.selections.len()],
            selected_until: vec![0; shared.selections.len()],
            indexes: rules.tables.indexes.iter().map(index_on).collect(),
            links: identities.into_iter().map(Links::new).collect(),
            planned_links,
            history: History::new(rules, layout, &slots),
            slots,
            stays,
            hashes: Vec::new(),
        }
    }

    pub fn append(&mut self, rules: &RuleSet, layout: &Layout, rows: &Rows<'_>) {
        let start = self.events.len();
        self.events.append(rows.batch, rows.range.clone());
        let count = self.events.len();
        if let Some(absent) = self.events.columns.get_mut(layout.column_count()) {
            absent.kinds.resize(count, CellKind::Empty);
            absent.bits.resize(count, 0);
        }
        if let Some(stays) = &mut self.stays {
            self.links[0].extend(&self.events);
            stays.extend(&self.events, layout, &self.links[0]);
        }
        let firsts = self.stays.as_ref().map(|stays| &stays.firsts);
        let shared = Shared::of(rules);
        shared.masks.extend(&mut self.masks, &self.events, &self.slots, firsts, start);
        self.extend_history(rules, layout, start..count);
        self.prepare(rules, &shared.needs_of_history);
    }

    /// Brings up to date what the evaluator is about to read for a job.
    pub fn prepare(&mut self, rules: &RuleSet, needs: &Needs) {
        let count = self.events.len();
        for &selection in &needs.selections {
            let start = std::mem::replace(&mut self.selected_until[selection], count);
            let mask = &self.masks[Shared::of(rules).selections[selection]];
            self.selections[selection].extend(mask.rows_in(start..count).map(|row| row as u32));
        }
        for &index in &needs.indexes {
            let selection = &self.selections[rules.tables.indexes[index].0];
            let row_of = |entry: usize| selection[entry] as usize;
            self.indexes[index].extend(&self.events, selection.len(), row_of, &mut self.hashes);
        }
        for &table in &needs.tables {
            self.extend_table(rules, table);
        }
    }

    pub fn prepare_links(&mut self, needs: &Needs) {
        for &links in &needs.links {
            self.links[self.planned_links[links]].extend(&self.events);
        }
    }

    #[inline]
    pub fn links(&self, planned: usize) -> &Links {
        &self.links[self.planned_links[planned]]
    }

    /// The earliest cycle that `first` and `last` need for the events from cycle `until` on.
    pub fn oldest_for_stays(&mut self, layout: &Layout, until: i64) -> i64 {
        self.stays.as_mut().map_or(until, |stays| stays.oldest_open(&self.events, layout, &self.links[0], until))
    }

    pub fn memory_bytes(&self) -> usize {
        let masks = self.masks.iter().map(|mask| 8 * mask.words.capacity());
        let selections = self.selections.iter().map(|selection| 4 * selection.capacity());
        let indexes = self.indexes.iter().map(Index::memory_bytes).chain(self.stays.as_ref().map(Stays::memory_bytes));
        let links = self.links.iter().map(Links::memory_bytes);
        let tables: usize = masks.chain(selections).chain(indexes).chain(links).sum();
        self.events.memory_bytes() + self.history.memory_bytes() + tables
    }

    pub fn drop_oldest(&mut self, rules: &RuleSet, rows: usize) {
        self.keep_from_oldest(rows);
        self.events.remove(0..rows);
        for mask in &mut self.masks {
            mask.drop_oldest(rows);
        }
        let mut lost = Vec::with_capacity(self.selections.len());
        for (selection, until) in self.selections.iter_mut().zip(&mut self.selected_until) {
            let count = selection.partition_point(|&row| (row as usize) < rows);
            selection.drain(..count);
            for row in selection {
                *row -= rows as u32;
            }
            *until = until.saturating_sub(rows);
            lost.push(count);
        }
        for (index, (selection, _)) in self.indexes.iter_mut().zip(&rules.tables.indexes) {
            index.drop_oldest(lost[*selection]);
        }
        for links in &mut self.links {
            links.drop_oldest(rows);
        }
        if let Some(stays) = &mut self.stays {
            stays.drop_oldest(rows);
        }
    }
}

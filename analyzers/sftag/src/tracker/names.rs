//! Numbers for the stages and classes of a run.

use indexmap::IndexMap;
use tracewright_schemas::events::{Cell, Texts};

/// One bit for each stage.
pub(crate) type StageSet = u128;

/// Distinct values in the order in which they came, with their spellings.
#[derive(Clone, Debug, Default)]
pub(crate) struct Names {
    names: IndexMap<Cell, String, foldhash::fast::RandomState>,
}

impl Names {
    pub fn number(&mut self, cell: Cell, texts: &Texts) -> usize {
        self.number_of(cell).unwrap_or_else(|| self.names.insert_full(cell, texts.spell(cell).into()).0)
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.number_of(Cell::parse(name.as_bytes()))
    }

    pub fn number_of(&self, cell: Cell) -> Option<usize> {
        self.names.get_index_of(&cell)
    }

    pub fn name(&self, number: usize) -> &str {
        self.names.get_index(number).map_or("", |(_, name)| name)
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn set_of(&self, name: &str) -> StageSet {
        self.find(name).map_or(0, |stage| 1 << stage)
    }
}

pub(crate) fn members(mut set: StageSet) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let stage = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        stage
    })
}

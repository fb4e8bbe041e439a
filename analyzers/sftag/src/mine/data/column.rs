//! A column of a table: where its values come from, and what kind of thing they seem to be.

use foldhash::HashMap;
use tracewright_schemas::events::{Cell, CellKind};

use super::riscv::Bits;
use super::rows::RowSet;

/// A column with more values than this holds data, and one with fewer holds names, flags or register numbers.
const MOST_CATEGORIES: usize = 40;
/// Distinct values that are counted.
pub(super) const MOST_VALUES: usize = 4096;

/// The events that a rule must bind for a row, one bit each. The row's own event needs none.
pub(super) type Sources = u128;
/// The next instruction to retire. The lower bits stand for the instruction's earlier stages.
pub(super) const NEXT: Sources = 1 << 127;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Plain,
    Address,
    Class,
    InstructionWord,
    /// A slice of the instruction word that says what it does.
    ClassField(Bits),
    /// 1 where its term, which is a statement, holds. The twin differs only in taking operands for signed or not.
    Comparison {
        twin: Option<usize>,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Column {
    /// For rules' names and comments.
    pub name: String,
    /// How a rule refers to it.
    pub term: String,
    pub sources: Sources,
    pub role: Role,
    pub cells: Vec<Cell>,
    /// With their counts, the commonest first. It has [`MOST_VALUES`] if there are that many or more.
    pub values: Vec<(Cell, usize)>,
}

impl Column {
    pub fn new(name: String, term: String, sources: Sources, role: Role, cells: Vec<Cell>) -> Column {
        let mut counts: HashMap<Cell, usize> = HashMap::default();
        for run in cells.chunk_by(|first, second| first == second) {
            if let Some(count) = counts.get_mut(&run[0]) {
                *count += run.len();
            } else if counts.len() < MOST_VALUES {
                counts.insert(run[0], run.len());
            }
        }
        let mut values: Vec<(Cell, usize)> = counts.into_iter().collect();
        values.sort_unstable_by_key(|&(cell, count)| (std::cmp::Reverse(count), cell));
        Column { name, term, sources, role, cells, values }
    }

    pub fn has_many_values(&self) -> bool {
        self.values.len() > MOST_CATEGORIES
    }

    pub fn holds_data(&self) -> bool {
        self.role == Role::Plain && self.has_many_values()
    }

    pub fn is_numeric(&self) -> bool {
        2 * self.values.iter().filter(|(cell, _)| cell.integer().is_some()).count() > self.values.len()
    }

    /// Whether its values come again and again, as the numbers of registers do.
    pub fn may_be_key(&self) -> bool {
        const FEWEST_KEYS: usize = 4;
        const USES_A_KEY: usize = 4;
        let keys = self.values.iter().filter(|(cell, _)| *cell != Cell::EMPTY).count();
        let is_reused = keys < MOST_VALUES - 1 && keys * USES_A_KEY <= self.cells.len();
        self.role == Role::Plain && self.sources != NEXT && keys >= FEWEST_KEYS && is_reused
    }

    pub fn is_flag(&self) -> bool {
        let is_bit = |&(cell, _): &(Cell, usize)| cell.kind == CellKind::Unsigned && cell.bits <= 1;
        let bits = self.values.iter().filter(|value| is_bit(value)).count();
        self.role == Role::Plain && bits == 2 && self.values.iter().all(|value| is_bit(value) || value.0 == Cell::EMPTY)
    }

    /// If some rows lack a value, any may: a premise that this one has it.
    pub fn is_shown(&self) -> Option<(String, Sources)> {
        self.cells.contains(&Cell::EMPTY).then(|| (format!("{} != \"\"", self.term), self.sources))
    }

    pub fn rows_with(&self, value: Cell) -> RowSet {
        RowSet::from_fn(self.cells.len(), |row| self.cells[row] == value)
    }

    /// Its value, if any, that names the register which most architectures wire to zero.
    pub fn zero_register(&self) -> Option<Cell> {
        let names = ["0", "x0", "r0", "zero", "$0", "$zero"].map(|name| Cell::parse(name.as_bytes()));
        self.values.iter().map(|&(cell, _)| cell).find(|cell| names.contains(cell))
    }
}

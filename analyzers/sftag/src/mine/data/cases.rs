//! Sorts a table's rows into classes, and lists the tests by which a rule could leave some out.

use foldhash::HashSet;
use indexmap::IndexMap;
use tracewright_schemas::events::Cell;

use super::column::{Column, Role};
use super::rows::RowSet;
use super::table::Table;
use super::{Context, riscv};

/// A class column with more values than this is not one.
const MOST_CLASSES: usize = 512;
/// A column with more values than this does not split a class.
const MOST_BRANCHES: usize = 16;
/// Of a column with more, only the commonest values are left out one by one.
const COMMONEST: usize = 3;

/// A column has, or has not, a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Test {
    pub column: usize,
    pub value: Cell,
    pub is_equal: bool,
}

/// Some rows, and the finer classes among them.
pub(super) struct Class {
    pub rows: RowSet,
    pub children: Vec<(Test, Class)>,
}

/// A column's values, each with its rows.
pub(super) struct Split {
    pub column: usize,
    pub parts: Vec<(Cell, RowSet)>,
    /// It has all of the column's values, and those are few.
    pub is_whole: bool,
}

pub(super) struct Cases {
    pub root: Class,
    pub splits: Vec<Split>,
}

impl Cases {
    pub fn new(context: &Context<'_>, table: &Table) -> Cases {
        let class = table.with_role(Role::Class).filter(|&class| table.columns[class].values.len() <= MOST_CLASSES);
        let word = table.with_role(Role::InstructionWord);
        let class =
            class.filter(|&class| word.is_none_or(|word| !is_mnemonic(&table.columns[class], &table.columns[word])));
        let path_of = |row: usize| {
            let word = word.and_then(|word| table.columns[word].cells[row].integer());
            let fields = word.map_or(&[][..], |word| riscv::class_fields(word as u64));
            let columns =
                class.into_iter().chain(fields.iter().filter_map(|&bits| table.with_role(Role::ClassField(bits))));
            columns.map(|column| Test { column, value: table.columns[column].cells[row], is_equal: true }).collect()
        };
        let mut paths: IndexMap<[Cell; 2], (Vec<Test>, RowSet), foldhash::fast::RandomState> = IndexMap::default();
        for row in 0..table.len() {
            let class = class.map_or(Cell::EMPTY, |class| table.columns[class].cells[row]);
            let word = word.map_or(Cell::EMPTY, |word| riscv::class_bits(table.columns[word].cells[row]));
            paths.entry([class, word]).or_insert_with(|| (path_of(row), RowSet::none(table.len()))).1.insert(row);
        }
        paths.sort_unstable_keys();
        let mut root = Class { rows: RowSet::none(table.len()), children: Vec::new() };
        for (path, rows) in paths.values() {
            if path.iter().all(|test| context.literal(test.value).is_some()) {
                root.add(path, rows);
            }
        }
        let splits = table.columns.iter().enumerate().filter_map(|(number, column)| Split::of(context, number, column));
        Cases { root, splits: splits.collect() }
    }
}

/// Whether the class says hardly less than the word's fields do, so that a guard need not name both.
fn is_mnemonic(class: &Column, word: &Column) -> bool {
    let kinds: HashSet<Cell> = word.cells.iter().map(|&word| riscv::class_bits(word)).collect();
    4 * class.values.len() >= 3 * kinds.len()
}

impl Class {
    fn add(&mut self, path: &[Test], rows: &RowSet) {
        self.rows = self.rows.or(rows);
        let [test, rest @ ..] = path else { return };
        let position = self.children.iter().position(|(known, _)| known == test).unwrap_or_else(|| {
            self.children.push((*test, Class { rows: rows.clone(), children: Vec::new() }));
            self.children.len() - 1
        });
        self.children[position].1.add(rest, rows);
    }

    /// Each of the finest classes, with the tests that lead to it.
    pub fn paths(&self) -> Vec<(Vec<Test>, &RowSet)> {
        if self.children.is_empty() {
            return vec![(Vec::new(), &self.rows)];
        }
        let below =
            self.children.iter().flat_map(|(test, child)| child.paths().into_iter().map(move |path| (test, path)));
        below.map(|(test, (rest, rows))| ([&[*test], &rest[..]].concat(), rows)).collect()
    }

    pub fn leaves(&self) -> Vec<&RowSet> {
        self.paths().into_iter().map(|(_, rows)| rows).collect()
    }
}

impl Split {
    fn of(context: &Context<'_>, number: usize, column: &Column) -> Option<Split> {
        if !matches!(column.role, Role::Plain | Role::Comparison { .. }) {
            return None;
        }
        let is_whole = column.values.len() <= MOST_BRANCHES
            && column.zero_register().is_none_or(|_| column.values.len() <= MOST_BRANCHES / 2);
        let zero = column.zero_register();
        let is_listed = |&(rank, &(value, _)): &(usize, &(Cell, usize))| {
            (is_whole || rank < COMMONEST || value == Cell::EMPTY || Some(value) == zero)
                && context.literal(value).is_some()
        };
        let listed = column.values.iter().enumerate().filter(is_listed);
        let parts = listed.map(|(_, &(value, _))| (value, column.rows_with(value))).collect();
        Some(Split { column: number, parts, is_whole })
    }
}

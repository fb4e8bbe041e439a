//! The words of a table that a result may be a function of.

use tracewright_schemas::events::Cell;

use super::column::{Column, NEXT, Role, Sources};
use super::operation::{Operation, Sign, Spelling, Width};
use super::riscv::IMMEDIATES;
use super::rows::RowSet;
use super::table::Table;

/// The search takes time as the cube of their number.
const MOST_WORDS: usize = 14;
const MOST_COMPARED: usize = 4;
/// The sizes of instructions, in bytes or in words.
const STEPS: [u64; 4] = [4, 2, 8, 1];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    Address,
    Column(usize),
    Immediate,
    Step,
}

pub(super) struct Operand {
    pub name: String,
    pub term: String,
    pub origin: Origin,
    pub sources: Sources,
    /// In two's complement.
    pub words: Vec<u64>,
    /// The rows in which it is a number.
    pub rows: RowSet,
    is_never_negative: bool,
    /// The least width that holds it.
    pub width: Width,
}

impl Operand {
    pub fn of(column: &Column, origin: Origin) -> Operand {
        let numbers = column.cells.iter().filter_map(|cell| cell.integer());
        let least = numbers.clone().min().unwrap_or(0);
        let most = numbers.max().unwrap_or(0);
        let holds = |width: &Width| least >= -(1 << (width.0 - 1)) && most < 1 << width.0;
        Operand {
            name: column.name.clone(),
            term: column.term.clone(),
            origin,
            sources: column.sources,
            words: column.cells.iter().map(|cell| cell.bits).collect(),
            rows: RowSet::from_fn(column.cells.len(), |row| column.cells[row].integer().is_some()),
            is_never_negative: least >= 0,
            width: [8, 16, 32].map(Width).into_iter().find(holds).unwrap_or(Width(64)),
        }
    }

    pub fn spelling(&self, width: Width) -> Spelling<'_> {
        Spelling { term: &self.term, fits: self.is_never_negative && self.width <= width }
    }

    pub fn is_column(&self) -> bool {
        matches!(self.origin, Origin::Column(_))
    }
}

/// The first few columns of numeric data.
pub(super) fn data_words(table: &Table, most: usize) -> Vec<Operand> {
    let is_word = |(_, column): &(usize, &Column)| column.holds_data() && column.is_numeric() && column.sources != NEXT;
    let words = table.columns.iter().enumerate().filter(is_word).take(most);
    words.map(|(number, column)| Operand::of(column, Origin::Column(number))).collect()
}

/// Those columns, and then the address, immediates and steps.
pub(super) fn operands(table: &Table) -> Vec<Operand> {
    let mut operands = data_words(table, MOST_WORDS);
    if table.columns[0].is_numeric() {
        operands.push(Operand::of(&table.columns[0], Origin::Address));
    }
    if let Some(word) = table.with_role(Role::InstructionWord).map(|word| &table.columns[word]) {
        for immediate in &IMMEDIATES {
            let mut operand = Operand::of(word, Origin::Immediate);
            operand.name = format!("the {}-type immediate", immediate.name);
            operand.term = immediate.text(&word.term);
            operand.rows = RowSet::from_fn(table.len(), |row| immediate.is_in(operand.words[row])).and(&operand.rows);
            operand.words = operand.words.iter().map(|&word| immediate.of(word) as u64).collect();
            operand.is_never_negative = false;
            operands.push(operand);
        }
    }
    for step in STEPS {
        let cells = vec![Cell::from(step); table.len()];
        let constant = Column::new(step.to_string(), step.to_string(), 0, Role::Plain, cells);
        operands.push(Operand::of(&constant, Origin::Step));
    }
    operands
}

/// The width of the machine's words. Addresses may be narrower only because the programs were short.
pub(super) fn data_width(operands: &[Operand]) -> Width {
    let widths = operands.iter().filter(|operand| operand.is_column() || operand.origin == Origin::Immediate);
    widths.map(|operand| operand.width).max().unwrap_or(Width(32))
}

/// Adds how some columns compare, which is what decides a branch.
pub(super) fn add_comparisons(table: &mut Table, columns: &[usize]) {
    let compared: Vec<Operand> = columns
        .iter()
        .filter(|&&column| table.columns[column].is_numeric())
        .take(MOST_COMPARED)
        .map(|&column| Operand::of(&table.columns[column], Origin::Column(column)))
        .collect();
    let width = data_width(&compared);
    for (position, second) in compared.iter().enumerate() {
        for first in &compared[..position] {
            let signed = table.columns.len() + 1;
            let twins = [None, Some(signed + 1), Some(signed)];
            let operations = [Operation::Equal, Operation::Less(Sign::Signed), Operation::Less(Sign::Unsigned)];
            let rows = first.rows.and(&second.rows);
            for (operation, twin) in operations.into_iter().zip(twins) {
                let answer = |row: usize| {
                    operation.apply(first.words[row], second.words[row], width).filter(|_| rows.contains(row))
                };
                let cells = (0..table.len()).map(|row| answer(row).map_or(Cell::EMPTY, Cell::from)).collect();
                let term = operation.text(&first.spelling(width), &second.spelling(width), width);
                let sources = first.sources | second.sources;
                table.columns.push(Column::new(term.clone(), term, sources, Role::Comparison { twin }, cells));
            }
        }
    }
}

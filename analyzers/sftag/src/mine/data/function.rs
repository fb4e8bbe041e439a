//! An operation on two of a table's operands: what it gives for each row, and how a rule says it.

use super::operand::{Operand, Origin};
use super::operation::{Operation, Sign, Width};
use super::write::Statement;

#[derive(Clone, Copy)]
pub(super) struct Function<'a> {
    pub operation: Operation,
    pub first: &'a Operand,
    pub second: &'a Operand,
    pub width: Width,
    /// Of the result, which is wider only after an operation on halves.
    pub result_width: Width,
}

impl Function<'_> {
    #[inline]
    pub fn with(&self, operation: Operation, row: usize) -> Option<u64> {
        let result = operation.apply(self.first.words[row], self.second.words[row], self.width)?;
        Some(self.width.read(result, Sign::Signed) as u64 & self.result_width.mask())
    }

    #[inline]
    pub fn value(&self, row: usize) -> Option<u64> {
        self.with(self.operation, row).filter(|_| self.first.rows.contains(row) && self.second.rows.contains(row))
    }

    /// Whether nothing simpler gives this value, which is the function's.
    pub fn is_telling(&self, row: usize, value: u64) -> bool {
        let mask = self.result_width.mask();
        match self.operation {
            Operation::Copy => value != 0,
            operation if operation.is_comparison() => true,
            _ => ![0, mask, self.first.words[row] & mask, self.second.words[row] & mask].contains(&value),
        }
    }

    pub fn columns(&self) -> impl Iterator<Item = Origin> {
        [self.first.origin, self.second.origin].into_iter()
    }
}

pub(super) fn unsigned(operand: &Operand, width: Width) -> String {
    if operand.spelling(width).fits { operand.term.clone() } else { format!("{}[{}:0]", operand.term, width.0 - 1) }
}

pub(super) fn statement(function: &Function<'_>, result: &Operand) -> Statement {
    let Function { operation, first, second, width, result_width } = *function;
    let text = operation.text(&first.spelling(width), &second.spelling(width), width);
    let actual = unsigned(result, result_width);
    let conclusion = if operation.is_comparison() {
        format!("{actual} in {{0, 1}} and ({actual} = 1 <=> {text})")
    } else if width < result_width {
        format!("{actual} = {}", result_width.wrap(&format!("signed({text}, {})", width.0)))
    } else if operation == Operation::Copy {
        format!("{actual} = {}", unsigned(first, width))
    } else {
        format!("{actual} = {}", width.wrap(&text))
    };
    let operands =
        if operation == Operation::Copy { first.name.clone() } else { format!("{} and {}", first.name, second.name) };
    Statement {
        name: format!("{}_is_{}", result.name, operation.name()),
        words: match operation.name().replace('_', " ") {
            name if operation.is_comparison() => format!("{} compares {operands} for `{name}`", result.name),
            name => format!("{} is the {name} of {operands}", result.name),
        },
        premises: Vec::new(),
        conclusion,
        sources: 0,
    }
}

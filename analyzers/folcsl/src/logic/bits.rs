//! Lowers arithmetic, slices and sign extension.

use super::{Lowering, Node, Term, Value};
use crate::syntax::{Arithmetic, Expression, Kind, Name};

/// The highest bit below the sign.
const HIGHEST_BIT: i128 = Value::BITS - 2;

fn apply(operation: Arithmetic, left: Term, right: Term) -> Term {
    match [left, right] {
        [Term::Constant(left), Term::Constant(right)] => Term::Constant(operation.apply(left, right)),
        sides => Term::Arithmetic(operation, Box::new(sides)),
    }
}

fn number(number: i128) -> Term {
    Term::Constant(Value::Number(number))
}

impl Lowering<'_> {
    pub(super) fn arithmetic(&mut self, operation: Arithmetic, [left, right]: &[Expression; 2]) -> Term {
        if let (Arithmetic::BitXor, Kind::Word(column), Kind::Word(variable)) = (operation, &left.kind, &right.kind)
            && !self.constants.contains_key(column)
            && !self.constants.contains_key(variable)
            // This was meant as `s^z`.
            && self.variable(&Name { text: variable.clone(), span: right.span }).is_none()
        {
            return number(1);
        }
        apply(operation, self.numeric(left), self.numeric(right))
    }

    /// A shift and a mask.
    pub(super) fn slice(&mut self, value: &Expression, high: &Expression, low: Option<&Expression>) -> Term {
        let value = self.numeric(value);
        let (shift, width) = match low {
            None => (self.numeric(high), 1),
            Some(low) => {
                let lowest = self.number_within(low, 0, HIGHEST_BIT);
                (number(lowest), self.number_within(high, lowest, HIGHEST_BIT) - lowest + 1)
            }
        };
        let shifted = match shift {
            Term::Constant(Value::Number(0)) => value,
            Term::Constant(Value::Number(..0)) => {
                self.report(high.span, "bits are numbered from 0");
                value
            }
            shift => apply(Arithmetic::ShiftRight, value, shift),
        };
        apply(Arithmetic::BitAnd, shifted, number(!(-1 << width)))
    }

    pub(super) fn signed(&mut self, value: &Expression, width: &Expression) -> Term {
        let value = self.numeric(value);
        let width = match self.numeric(width) {
            Term::Constant(_) => number(self.number_within(width, 1, Value::BITS)),
            varying => varying,
        };
        apply(Arithmetic::Signed, value, width)
    }

    fn number_within(&mut self, expression: &Expression, least: i128, most: i128) -> i128 {
        let mistakes = self.found.mistakes.len();
        let number = self.number(expression);
        if !(least..=most).contains(&number) && self.found.mistakes.len() == mistakes {
            self.report(expression.span, format!("this must be from {least} to {most}, but it is {number}"));
        }
        number.clamp(least, most)
    }
}

impl Node<'_> {
    pub fn has_bit_operation(self) -> bool {
        self.any(&mut |node| matches!(node, Node::Term(Term::Arithmetic(operation, _)) if operation.is_bitwise()))
    }
}

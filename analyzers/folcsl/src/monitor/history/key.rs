use std::hash::{Hash, Hasher};

use tracewright_schemas::events::{Cell, CellKind};

use crate::logic::{Access, MOST_ORDER_COLUMNS, Term, Value};
use crate::monitor::evaluate::Evaluator;

/// The values of an order's columns, and then zeros.
pub(super) type Order = [i128; MOST_ORDER_COLUMNS];

/// A few cells, packed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    bits: [u64; Access::MOST_KEYS],
    kinds: [CellKind; Access::MOST_KEYS],
}

impl Key {
    /// That of the events whose key is unknown. No empty cell has these bits.
    pub const UNKNOWN: Key = Key { bits: [1; Access::MOST_KEYS], kinds: [CellKind::Empty; Access::MOST_KEYS] };

    #[inline]
    pub fn set(&mut self, position: usize, cell: Cell) {
        self.bits[position] = cell.bits;
        self.kinds[position] = cell.kind;
    }
}

impl Hash for Key {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        for bits in self.bits {
            hasher.write_u64(bits);
        }
    }
}

impl Evaluator<'_> {
    /// `None` if a part is unknown, or is a number that no cell can hold.
    #[inline]
    pub(super) fn key(&mut self, parts: &[Term]) -> Option<Key> {
        let mut key = Key::default();
        for (position, part) in parts.iter().enumerate() {
            let cell = match *part {
                Term::Field(variable, slot) => self.cell(variable, slot),
                _ => self.value(part).cell(),
            };
            key.set(position, cell?);
        }
        Some(key)
    }

    /// `None` if a column holds no number.
    #[inline]
    pub(super) fn order(&mut self, columns: &[Term]) -> Option<Order> {
        let mut order = Order::default();
        for (column, place) in columns.iter().zip(&mut order) {
            let Value::Number(number) = self.value(column) else { return None };
            *place = number;
        }
        Some(order)
    }
}

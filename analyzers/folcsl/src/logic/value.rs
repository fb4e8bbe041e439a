//! Three-valued logic, and arithmetic that says "unknown" rather than wrap.

use tracewright_schemas::events::Cell;

use crate::syntax::{Arithmetic, Relation};

/// Ordered so that `and` is the minimum and `or` the maximum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Truth {
    False,
    Unknown,
    True,
}

impl From<bool> for Truth {
    #[inline]
    fn from(value: bool) -> Truth {
        if value { Truth::True } else { Truth::False }
    }
}

impl Truth {
    #[inline]
    pub fn negated_if(self, negate: bool) -> Truth {
        match self {
            Truth::Unknown => Truth::Unknown,
            known => Truth::from((known == Truth::True) != negate),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Value {
    Number(i128),
    /// A count that is not settled, with both ends included.
    Between(i128, i128),
    /// Text, or an empty cell.
    Text(Cell),
    Unknown,
}

impl From<Cell> for Value {
    #[inline]
    fn from(cell: Cell) -> Value {
        cell.integer().map_or(Value::Text(cell), Value::Number)
    }
}

impl Value {
    /// More than any count can reach, with room left for arithmetic.
    pub const COUNTLESS: i128 = 1 << 80;
    /// Of a number, its sign included.
    pub const BITS: i128 = i128::BITS as i128;

    pub fn between(low: i128, high: i128) -> Value {
        if low == high { Value::Number(low) } else { Value::Between(low, high) }
    }

    /// The cell that equals this value, if one can.
    #[inline]
    pub fn cell(self) -> Option<Cell> {
        match self {
            Value::Number(number) => Cell::from_integer(number),
            Value::Text(cell) => Some(cell),
            _ => None,
        }
    }

    #[inline]
    fn ends(self) -> Option<[i128; 2]> {
        match self {
            Value::Number(number) => Some([number; 2]),
            Value::Between(low, high) => Some([low, high]),
            _ => None,
        }
    }
}

/// `None` for a negative distance. Beyond the last bit, every bit is the sign.
#[inline]
fn shift_by(distance: i128) -> Option<u32> {
    (distance >= 0).then(|| distance.min(Value::BITS - 1) as u32)
}

impl Arithmetic {
    #[inline]
    fn exact(self, left: i128, right: i128) -> Option<i128> {
        match self {
            Arithmetic::Add => left.checked_add(right),
            Arithmetic::Subtract => left.checked_sub(right),
            Arithmetic::Multiply => left.checked_mul(right),
            Arithmetic::Divide => left.checked_div(right),
            Arithmetic::Remainder => left.checked_rem(right),
            Arithmetic::BitAnd => Some(left & right),
            Arithmetic::BitOr => Some(left | right),
            Arithmetic::BitXor => Some(left ^ right),
            Arithmetic::ShiftLeft => {
                let shifted = left << shift_by(right)?;
                (shifted >> shift_by(right)? == left && (left == 0 || right < Value::BITS)).then_some(shifted)
            }
            Arithmetic::ShiftRight => Some(left >> shift_by(right)?),
            Arithmetic::Signed => (1..=Value::BITS).contains(&right).then(|| {
                let unused = Value::BITS - right;
                left << unused >> unused
            }),
        }
    }

    #[inline]
    pub fn apply(self, left: Value, right: Value) -> Value {
        match (left, right) {
            (Value::Number(left), Value::Number(right)) => self.exact(left, right).map(Value::Number),
            _ => self.over_intervals(left, right),
        }
        .unwrap_or(Value::Unknown)
    }

    /// The four basic operations are monotone in each argument, so their extremes lie at the corners.
    fn over_intervals(self, left: Value, right: Value) -> Option<Value> {
        if self.is_bitwise() || self == Arithmetic::Remainder {
            return None;
        }
        let ([a, b], [c, d]) = (left.ends()?, right.ends()?);
        if self == Arithmetic::Divide && (c..=d).contains(&0) {
            return None;
        }
        let corners = [self.exact(a, c)?, self.exact(a, d)?, self.exact(b, c)?, self.exact(b, d)?];
        Some(Value::between(*corners.iter().min()?, *corners.iter().max()?))
    }
}

impl Relation {
    pub fn opposite(self) -> Relation {
        match self {
            Relation::Equal => Relation::NotEqual,
            Relation::NotEqual => Relation::Equal,
            Relation::Less => Relation::AtLeast,
            Relation::AtMost => Relation::Greater,
            Relation::Greater => Relation::AtMost,
            Relation::AtLeast => Relation::Less,
        }
    }

    pub fn symbol(self) -> &'static str {
        ["=", "!=", "<", "<=", ">", ">="][self as usize]
    }

    #[inline]
    pub fn test(self, left: Value, right: Value) -> Truth {
        let is_equality = matches!(self, Relation::Equal | Relation::NotEqual);
        let (Some([a, b]), Some([c, d])) = (left.ends(), right.ends()) else {
            let is_known = is_equality && left != Value::Unknown && right != Value::Unknown;
            return if is_known { Truth::from((left == right) == (self == Relation::Equal)) } else { Truth::Unknown };
        };
        let (always, never) = match self {
            Relation::Equal | Relation::NotEqual => (a == d && b == c, b < c || d < a),
            Relation::Less | Relation::AtLeast => (b < c, a >= d),
            Relation::AtMost | Relation::Greater => (b <= c, a > d),
        };
        let truth = if always || never { Truth::from(always) } else { Truth::Unknown };
        truth.negated_if(matches!(self, Relation::NotEqual | Relation::AtLeast | Relation::Greater))
    }
}

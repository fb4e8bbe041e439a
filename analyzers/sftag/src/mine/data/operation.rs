//! The functions of two words that a result is compared with, as numbers and as FOLCSL.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operation {
    Copy,
    Add,
    /// A sum rounded down to a multiple of this many bytes, as a jump's target and a bus's address are.
    AddAligned(u8),
    Subtract,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight(Sign),
    Multiply,
    MultiplyHigh(Sign, Sign),
    Divide(Sign),
    Remainder(Sign),
    Equal,
    Unequal,
    Less(Sign),
    AtLeast(Sign),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sign {
    Signed,
    Unsigned,
}

use Operation::*;
use Sign::*;

pub(super) const ARITHMETIC: [Operation; 19] = [
    Add,
    AddAligned(2),
    AddAligned(4),
    AddAligned(8),
    Subtract,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight(Unsigned),
    ShiftRight(Signed),
    Multiply,
    MultiplyHigh(Signed, Signed),
    MultiplyHigh(Signed, Unsigned),
    MultiplyHigh(Unsigned, Unsigned),
    Divide(Signed),
    Divide(Unsigned),
    Remainder(Signed),
    Remainder(Unsigned),
];
pub(super) const COMPARISONS: [Operation; 6] =
    [Equal, Unequal, Less(Signed), Less(Unsigned), AtLeast(Signed), AtLeast(Unsigned)];

/// A number of bits, from 8 to 64.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Width(pub u32);

impl Width {
    #[inline]
    pub fn mask(self) -> u64 {
        u64::MAX >> (64 - self.0)
    }

    #[inline]
    pub fn read(self, word: u64, sign: Sign) -> i128 {
        let unused = 64 - self.0;
        match sign {
            Signed => ((word << unused) as i64 >> unused).into(),
            Unsigned => (word & self.mask()).into(),
        }
    }

    /// `term` wrapped to this width.
    pub fn wrap(self, term: &str) -> String {
        format!("({term})[{}:0]", self.0 - 1)
    }
}

/// An operand in FOLCSL.
pub(super) struct Spelling<'a> {
    pub term: &'a str,
    /// Its value is below two to the power of the operation's width, and not negative.
    pub fits: bool,
}

impl Spelling<'_> {
    fn read(&self, width: Width, sign: Sign) -> String {
        match sign {
            Signed if self.term.starts_with("signed(") => self.term.into(),
            Signed => format!("signed({}, {})", self.term, width.0),
            Unsigned if self.fits => self.term.into(),
            Unsigned => format!("{}[{}:0]", self.term, width.0 - 1),
        }
    }
}

impl Operation {
    pub fn is_comparison(self) -> bool {
        COMPARISONS.contains(&self)
    }

    pub fn commutes(self) -> bool {
        match self {
            MultiplyHigh(first, second) => first == second,
            _ => matches!(self, Add | AddAligned(_) | And | Or | Xor | Multiply),
        }
    }

    pub fn divides(self) -> bool {
        matches!(self, Divide(_) | Remainder(_))
    }

    /// `None` for a divisor of zero, and for a product that rules cannot hold.
    #[inline]
    pub fn apply(self, first: u64, second: u64, width: Width) -> Option<u64> {
        let read = |sign| (width.read(first, sign), width.read(second, sign));
        let amount = second & u64::from(width.0 - 1);
        let result = match self {
            Copy => first,
            Add => first.wrapping_add(second),
            AddAligned(bytes) => first.wrapping_add(second) & !u64::from(bytes - 1),
            Subtract => first.wrapping_sub(second),
            And => first & second,
            Or => first | second,
            Xor => first ^ second,
            ShiftLeft => first << amount,
            ShiftRight(sign) => (width.read(first, sign) >> amount) as u64,
            Multiply => first.wrapping_mul(second),
            MultiplyHigh(left, right) => {
                (width.read(first, left).checked_mul(width.read(second, right))? >> width.0) as u64
            }
            Divide(sign) => read(sign).0.checked_div(read(sign).1)? as u64,
            Remainder(sign) => read(sign).0.checked_rem(read(sign).1)? as u64,
            Equal => (read(Unsigned).0 == read(Unsigned).1).into(),
            Unequal => (read(Unsigned).0 != read(Unsigned).1).into(),
            Less(sign) => (read(sign).0 < read(sign).1).into(),
            AtLeast(sign) => (read(sign).0 >= read(sign).1).into(),
        };
        Some(result & width.mask())
    }

    /// Those that give the same result on everyday operands: small and positive, or with no bit in common.
    pub fn twins(self) -> &'static [Operation] {
        match self {
            Add => &[Or],
            Or => &[Xor],
            Xor => &[Or, Subtract],
            Subtract => &[Xor],
            ShiftRight(Signed) => &[ShiftRight(Unsigned)],
            ShiftRight(Unsigned) => &[ShiftRight(Signed)],
            MultiplyHigh(Signed, Signed) => &[MultiplyHigh(Signed, Unsigned)],
            MultiplyHigh(Signed, Unsigned) => &[MultiplyHigh(Signed, Signed), MultiplyHigh(Unsigned, Unsigned)],
            MultiplyHigh(Unsigned, _) => &[MultiplyHigh(Signed, Unsigned)],
            Divide(Signed) => &[Divide(Unsigned)],
            Divide(Unsigned) => &[Divide(Signed)],
            Remainder(Signed) => &[Remainder(Unsigned)],
            Remainder(Unsigned) => &[Remainder(Signed)],
            Less(Signed) => &[Less(Unsigned)],
            Less(Unsigned) => &[Less(Signed)],
            AtLeast(Signed) => &[AtLeast(Unsigned)],
            AtLeast(Unsigned) => &[AtLeast(Signed)],
            Copy | AddAligned(_) | And | ShiftLeft | Multiply | Equal | Unequal => &[],
        }
    }

    /// A value that is still to be wrapped to the width, or for a comparison a statement.
    pub fn text(self, first: &Spelling<'_>, second: &Spelling<'_>, width: Width) -> String {
        let plain = |symbol: &str| format!("{} {symbol} {}", first.term, second.term);
        let read = |symbol: &str, sign| format!("{} {symbol} {}", first.read(width, sign), second.read(width, sign));
        let amount = format!("{}[{}:0]", second.term, width.0.ilog2() - 1);
        match self {
            Copy => first.term.into(),
            Add => plain("+"),
            AddAligned(bytes) => format!("({}) & -{bytes}", plain("+")),
            Subtract => plain("-"),
            And => plain("&"),
            Or => plain("|"),
            Xor => plain("^"),
            ShiftLeft => format!("{} << {amount}", first.term),
            ShiftRight(sign) => format!("{} >> {amount}", first.read(width, sign)),
            // Two unsigned words of 64 bits would overflow.
            Multiply if width.0 == 64 => read("*", Signed),
            Multiply => plain("*"),
            MultiplyHigh(left, right) => {
                format!("{} * {} >> {}", first.read(width, left), second.read(width, right), width.0)
            }
            Divide(sign) => read("/", sign),
            Remainder(sign) => read("%", sign),
            Equal => read("=", Unsigned),
            Unequal => read("!=", Unsigned),
            Less(sign) => read("<", sign),
            AtLeast(sign) => read(">=", sign),
        }
    }

    /// For a rule's name.
    pub fn name(self) -> &'static str {
        match self {
            Copy => "copy",
            Add => "sum",
            AddAligned(_) => "aligned_sum",
            Subtract => "difference",
            And => "and",
            Or => "or",
            Xor => "xor",
            ShiftLeft => "left_shift",
            ShiftRight(Unsigned) => "right_shift",
            ShiftRight(Signed) => "signed_right_shift",
            Multiply => "product",
            MultiplyHigh(Signed, Signed) => "signed_high_product",
            MultiplyHigh(Signed, Unsigned) => "mixed_high_product",
            MultiplyHigh(Unsigned, _) => "high_product",
            Divide(Signed) => "signed_quotient",
            Divide(Unsigned) => "quotient",
            Remainder(Signed) => "signed_remainder",
            Remainder(Unsigned) => "remainder",
            Equal => "equality",
            Unequal => "inequality",
            Less(Signed) => "signed_less_than",
            Less(Unsigned) => "less_than",
            AtLeast(Signed) => "signed_at_least",
            AtLeast(Unsigned) => "at_least",
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::prelude::*;
    use tracewright_folcsl::{Ending, Monitor, RuleSet, Source};

    use super::*;

    #[test]
    fn the_monitor_computes_from_the_text_what_the_miner_computes() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        for (width, operation) in [8, 32, 64]
            .into_iter()
            .flat_map(|bits| ARITHMETIC.into_iter().chain(COMPARISONS).map(move |operation| (Width(bits), operation)))
        {
            let edges = [0, 1, width.mask(), width.mask() / 2, width.mask() / 2 + 1];
            let mut trace = String::from("t,x,y,r\n");
            for time in 0..200 {
                let [x, y] = [0; 2].map(|_| {
                    edges.get(random.random_range(0..10)).copied().unwrap_or(random.random::<u64>() & width.mask())
                });
                // The second is written as a signed number.
                let row = |result| format!("{time},{x},{},{result}\n", width.read(y, Signed));
                trace.extend(operation.apply(x, y, width).map(row));
            }
            let text =
                operation.text(&Spelling { term: "z.x", fits: true }, &Spelling { term: "z.y", fits: false }, width);
            let claim = if operation.is_comparison() {
                format!("z.r = 1 <=> {text}")
            } else {
                format!("z.r = {}", width.wrap(&text))
            };
            let rules =
                RuleSet::compile(vec![Source::new("", format!("forall z, {claim}"))], &Default::default()).unwrap();
            let run = tracewright_trace::Collector::read(trace.as_bytes(), Default::default()).remove(0);
            let mut monitor = Monitor::new(Arc::new(rules), run.layout.as_ref().unwrap()).unwrap();
            monitor.events(run.rows(), 200).unwrap();
            let tally = monitor.finish(Ending::Drained, &run.texts).unwrap().rules.remove(0);
            assert!(tally.triggered > 100 && tally.violated + tally.inconclusive == 0, "{claim}: {tally:?}");
        }
    }
}

//! What a cell's spelling alone says of its value.

use tracewright_schemas::events::Cell;

/// Each with its power of ten, in femtoseconds.
pub(super) const UNITS: [(&str, i32); 7] =
    [("fs", 0), ("ps", 3), ("ns", 6), ("us", 9), ("µs", 9), ("ms", 12), ("s", 15)];
/// No word is spelt with this many of the letters a to f, but a 32-bit bus is.
pub(in crate::formats::csv) const BUS_DIGITS: usize = 8;
/// What people print where there is no value.
const BLANKS: [&str; 7] = ["n/a", "na", "nan", "none", "null", "nil", "nop"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::formats::csv) enum Spelling {
    /// Nothing, or a mark for nothing such as `-`.
    Blank,
    /// Below ten, so the same in decimal and hex.
    Digit,
    Digits,
    /// Hex that could be nothing else: `1f`, `deadbeef`.
    Hex,
    /// `ff`, `add`, `a0`.
    HexOrWord,
    /// `0b10`.
    HexOrBinary,
    /// It states its radix: `0x1f`, `8'd12`, `5.0`, `-3`.
    Explicit(Cell),
    Time(Duration),
    /// It has `x` or `z` digits.
    Unknown,
    Word,
}

/// `digits` times ten to the `power`, in femtoseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::formats::csv) struct Duration {
    digits: u64,
    power: i32,
    /// The power of the unit that it was written in.
    pub unit: i32,
}

impl Duration {
    /// `None` unless it is a whole number of them.
    pub fn in_unit(self, unit: i32) -> Option<u64> {
        let factor = 10u64.checked_pow(self.power.abs_diff(unit))?;
        if self.power >= unit {
            self.digits.checked_mul(factor)
        } else {
            self.digits.is_multiple_of(factor).then(|| self.digits / factor)
        }
    }
}

impl Spelling {
    /// `text` has no padding.
    pub fn of(text: &[u8]) -> Spelling {
        if !text.is_empty() && text.iter().all(u8::is_ascii_hexdigit) {
            return of_bare(text);
        }
        let literal = Cell::parse(text);
        if literal.integer().is_some() {
            Spelling::Explicit(literal)
        } else if is_blank(text) {
            Spelling::Blank
        } else if let Some(spelling) = of_based(text).or_else(|| of_measure(text)) {
            spelling
        } else if has_unknown_digits(text) && !is_register(text) {
            Spelling::Unknown
        } else {
            Spelling::Word
        }
    }
}

fn of_bare(text: &[u8]) -> Spelling {
    match text {
        [zeros @ .., b'0'..=b'9'] if zeros.iter().all(|&byte| byte == b'0') => Spelling::Digit,
        _ if text.iter().all(u8::is_ascii_digit) => Spelling::Digits,
        [b'0', b'b', bits @ ..] if !bits.is_empty() && is_binary(bits) => Spelling::HexOrBinary,
        [b'0'..=b'9', ..] => Spelling::Hex,
        _ if text.len() >= BUS_DIGITS => Spelling::Hex,
        _ => Spelling::HexOrWord,
    }
}

pub(super) fn is_binary(text: &[u8]) -> bool {
    text.iter().all(|byte| matches!(byte, b'0' | b'1'))
}

fn is_blank(text: &[u8]) -> bool {
    text.iter().all(|byte| b"-.*_?".contains(byte))
        || BLANKS.iter().any(|blank| blank.as_bytes().eq_ignore_ascii_case(text))
}

fn has_unknown_digits(text: &[u8]) -> bool {
    let is_unknown = |byte: &u8| b"xXzZ".contains(byte);
    text.iter().any(is_unknown) && text.iter().all(|byte| is_unknown(byte) || byte.is_ascii_hexdigit() || *byte == b'_')
}

fn is_register(text: &[u8]) -> bool {
    matches!(text, [b'x', b'0'..=b'9'] | [b'x', b'0'..=b'9', b'0'..=b'9'])
}

/// Underscores are skipped. `None` for other digits than the radix has, and beyond 64 bits.
pub(super) fn value_of(digits: &[u8], radix: u32) -> Option<u64> {
    let mut digits = digits.iter().filter(|&&byte| byte != b'_').peekable();
    digits.peek()?;
    digits.try_fold(0u64, |value, &byte| {
        value.checked_mul(radix.into())?.checked_add(char::from(byte).to_digit(radix)?.into())
    })
}

/// Verilog's `32'h1f`, `'d12` and `-8'sd3`, and `0x8000_0010`.
fn of_based(text: &[u8]) -> Option<Spelling> {
    if let Some(digits) = text.strip_prefix(b"0x") {
        return of_digits(digits, 16, i128::from);
    }
    let unsigned = text.strip_prefix(b"-").unwrap_or(text);
    let sign = if unsigned.len() < text.len() { -1 } else { 1 };
    let (size, rest) = unsigned.split_at(memchr::memchr(b'\'', unsigned)?);
    let size = if size.is_empty() { None } else { Some(value_of(size.trim_ascii(), 10)?) };
    let is_signed = matches!(rest.get(1), Some(b's' | b'S'));
    let (base, digits) = rest[1 + usize::from(is_signed)..].split_first()?;
    let radix = match base.to_ascii_lowercase() {
        b'h' => 16,
        b'd' => 10,
        b'o' => 8,
        b'b' => 2,
        _ => return None,
    };
    of_digits(digits.trim_ascii(), radix, |value| match size {
        Some(bits @ 1..=64) if is_signed && value >> (bits - 1) == 1 => sign * (i128::from(value) - (1 << bits)),
        _ => sign * i128::from(value),
    })
}

fn of_digits(digits: &[u8], radix: u32, signed: impl Fn(u64) -> i128) -> Option<Spelling> {
    if has_unknown_digits(digits) {
        return Some(Spelling::Unknown);
    }
    Cell::from_integer(signed(value_of(digits, radix)?)).map(Spelling::Explicit)
}

/// `5.0`, `15ns` and `1.5 us`.
fn of_measure(text: &[u8]) -> Option<Spelling> {
    let end = text.iter().position(|byte| !b"-.0123456789".contains(byte)).unwrap_or(text.len());
    let (number, unit) = text.split_at(end);
    let (whole, fraction) = match memchr::memchr(b'.', number) {
        Some(point) => (&number[..point], &number[point + 1..]),
        None => (number, &[][..]),
    };
    let fraction = &fraction[..fraction.iter().rposition(|&byte| byte != b'0').map_or(0, |last| last + 1)];
    if unit.is_empty() {
        let value = Cell::parse(whole);
        return (fraction.is_empty() && value.integer().is_some()).then_some(Spelling::Explicit(value));
    }
    let &(_, unit) = UNITS.iter().find(|(name, _)| name.as_bytes() == unit.trim_ascii())?;
    let places = u32::try_from(fraction.len()).ok()?;
    let fraction = if fraction.is_empty() { 0 } else { value_of(fraction, 10)? };
    let digits = value_of(whole, 10)?.checked_mul(10u64.checked_pow(places)?)?.checked_add(fraction)?;
    Some(Spelling::Time(Duration { digits, power: unit - places as i32, unit }))
}

/// Whether an [inferring](crate::Reader::inferring) reader would take this text for a number, unless a
/// `# radix: COLUMN=text` line says otherwise.
pub fn reads_as_number(text: &str) -> bool {
    let spelling = Spelling::of(text.trim().as_bytes());
    matches!(spelling, Spelling::Hex | Spelling::HexOrBinary | Spelling::Explicit(_) | Spelling::Time(_))
}

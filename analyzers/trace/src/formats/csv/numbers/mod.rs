//! Reads one column's numbers as hardware people write them, in one radix.
//!
//! Bare digits are decimal until there is evidence of hex. Evidence in the sample decides before any cell is read.
//! Later evidence is applied to the rows that still wait for their turn, or else it is an error.

mod late;
mod report;
mod spelling;
mod stated;
mod survey;

use tracewright_schemas::config::Radix;
use tracewright_schemas::events::{Cell, CellKind};

use self::late::Place;
pub use self::spelling::reads_as_number;
use self::spelling::value_of;
pub(super) use self::spelling::{BUS_DIGITS, Spelling};
pub(super) use self::stated::Stated;
use self::survey::Survey;
use crate::run::Run;
use crate::{Cause, excerpt};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Role {
    Address,
    Instance,
    Time,
    #[default]
    Other,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Reading {
    /// As [`Cell::parse`] has it.
    Literal,
    /// Decimal, for want of evidence.
    #[default]
    Open,
    /// The column holds words, so `add` and `a0` are words too.
    Words,
    Radix(u32),
}

/// The spellings that have occurred. Only the first of each can change how the column is read.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Seen {
    pub digit: bool,
    pub digits: bool,
    /// A digit with zeros before it, to the width of a bus.
    pub padded_digit: bool,
    pub explicit: bool,
    hex: bool,
    hex_or_word: bool,
    hex_or_binary: bool,
    word: bool,
}

/// The cells that the fast path may convert without asking.
#[derive(Clone, Copy)]
pub(super) enum Quick {
    All,
    Numbers(Seen),
    Hex,
    None,
}

#[derive(Default)]
pub(super) struct Numbers {
    name: String,
    role: Role,
    is_read: bool,
    is_calculated: bool,
    /// Any reading will do that keeps different values apart.
    only_identifies: bool,
    has_hex_name: bool,
    /// The texts that rules compare the column with, which stay text.
    kept: Vec<Cell>,
    reading: Reading,
    is_stated: bool,
    seen: Seen,
    survey: Survey,
    is_revisable: bool,
    /// The first row that hex would read differently, or the run's start if that is in the sample.
    first_in_doubt: Place,
    /// The rows before this line were not read as hex, and had these spellings.
    revise_before: Option<(u64, Seen)>,
}

impl Seen {
    fn add(&mut self, spelling: Spelling) {
        match spelling {
            Spelling::Digit => self.digit = true,
            Spelling::Digits => self.digits = true,
            Spelling::Hex => self.hex = true,
            Spelling::HexOrWord => self.hex_or_word = true,
            Spelling::HexOrBinary => self.hex_or_binary = true,
            Spelling::Explicit(cell) if cell.kind == CellKind::Negative => {}
            Spelling::Explicit(_) | Spelling::Time(_) => self.explicit = true,
            Spelling::Word => self.word = true,
            Spelling::Blank | Spelling::Unknown => {}
        }
    }

    fn depends_on_radix(self) -> bool {
        self.digits || self.hex || self.hex_or_word || self.hex_or_binary
    }
}

impl Numbers {
    pub fn literal() -> Numbers {
        Numbers { reading: Reading::Literal, ..Numbers::default() }
    }

    fn state(&mut self, radix: Radix) {
        self.reading = radix.base().map_or(Reading::Literal, Reading::Radix);
        self.is_stated = true;
    }

    /// The rows that wait in the run's batch hold this column, and can still be corrected.
    pub fn revisable(self) -> Numbers {
        Numbers { is_revisable: true, ..self }
    }

    /// For a `# radix:` line among the rows. `fresh` is what the column would have been with that line at the top.
    pub fn restate(&mut self, fresh: Numbers, run: &mut Run) {
        if !fresh.is_stated || self.is_stated && self.reading == fresh.reading {
            return;
        }
        let base = |reading| if let Reading::Radix(base) = reading { base } else { 10 };
        let is_watched = matches!(self.reading, Reading::Open | Reading::Radix(_));
        if base(fresh.reading) != base(self.reading) && (!is_watched || self.seen.depends_on_radix()) {
            let text = format!("the radix of `{}` is stated after its first numbers; move the line up", fresh.name);
            run.malformed(Cause::explained(text));
        }
        *self = Numbers { seen: self.seen, survey: std::mem::take(&mut self.survey), ..fresh };
    }

    /// Looks at a cell of the sample.
    pub fn observe(&mut self, text: &[u8]) {
        if self.reading == Reading::Literal || self.kept.contains(&Cell::parse(text)) {
            return;
        }
        let spelling = Spelling::of(text);
        self.seen.add(spelling);
        match spelling {
            Spelling::Digit | Spelling::Digits => self.survey.add_digits(text, self.role, self.has_hex_name),
            Spelling::Time(time) => self.survey.add_time(time),
            _ => {}
        }
    }

    /// Whether a longer sample could change how the cells so far are read.
    pub fn wants_more(&self) -> bool {
        let is_open = self.reading == Reading::Open && self.verdict() == Reading::Open;
        is_open && (self.survey.wants_more() || self.seen.hex_or_binary) || self.survey.unit.is_some()
    }

    /// Ends the sample.
    pub fn settle(&mut self) {
        if self.reading == Reading::Open {
            self.reading = self.verdict();
        }
        if self.reading == Reading::Open {
            let fallback = if self.role == Role::Time { Reading::Radix(10) } else { Reading::Open };
            self.reading = self.survey.radix(self.role).map_or(fallback, Reading::Radix);
        }
    }

    /// What the spellings so far say.
    fn verdict(&self) -> Reading {
        let seen = self.seen;
        let is_numeric = self.is_calculated || matches!(self.role, Role::Address | Role::Time);
        let suggests_hex = (self.role != Role::Other || self.has_hex_name) && (seen.digit || seen.digits);
        if seen.word && !is_numeric {
            Reading::Words
        } else if seen.hex || seen.hex_or_word && (self.is_calculated || suggests_hex) {
            Reading::Radix(16)
        } else {
            Reading::Open
        }
    }

    /// It leaves out every cell that could tell something new, so that both paths come to the same.
    pub fn quick(&self) -> Quick {
        let has_hex = self.seen.hex || self.seen.hex_or_word || self.is_stated && self.seen.digits;
        match self.reading {
            Reading::Literal | Reading::Words => Quick::All,
            Reading::Open => Quick::Numbers(self.seen),
            Reading::Radix(10) if self.seen.digits => Quick::Numbers(self.seen),
            Reading::Radix(16) if has_hex && self.kept.is_empty() => Quick::Hex,
            Reading::Radix(_) => Quick::None,
        }
    }

    pub fn is_decimal(&self) -> bool {
        matches!(self.reading, Reading::Literal | Reading::Radix(10))
    }

    pub fn has_unit(&self) -> bool {
        self.survey.unit.is_some()
    }

    /// The cell that `text` spells in `column` of the run's batch.
    pub fn read(&mut self, text: &[u8], column: usize, run: &mut Run) -> Cell {
        let is_word = || text.first().is_some_and(u8::is_ascii_alphabetic);
        if self.reading == Reading::Literal || self.reading == Reading::Words && is_word() {
            return run.cell(column, text);
        }
        let text = text.trim_ascii();
        match self.number(text, run) {
            Some(cell) => cell,
            // As `Cell::parse` has it, this would be decimal.
            None if matches!(self.reading, Reading::Radix(16)) && Spelling::of(text) == Spelling::Digits => {
                run.cell(column, &[b"0x", text].concat())
            }
            None => run.cell(column, text),
        }
    }

    /// `None` where the text stands as it is written.
    pub fn number(&mut self, text: &[u8], run: &mut Run) -> Option<Cell> {
        if self.reading == Reading::Literal || !self.kept.is_empty() && self.kept.contains(&Cell::parse(text)) {
            return None;
        }
        let spelling = Spelling::of(text);
        let before = self.seen;
        // The fast path takes the other spellings of such a column unseen.
        if self.reading != Reading::Words || spelling == Spelling::Hex && text[0].is_ascii_digit() {
            self.seen.add(spelling);
            self.seen.padded_digit |= spelling == Spelling::Digit && text.len() >= BUS_DIGITS;
        }
        if self.reading == Reading::Open && self.seen != before {
            self.reconsider(text, spelling, before, run);
        }
        match (spelling, self.reading) {
            (Spelling::Explicit(cell), _) => Some(cell),
            (Spelling::Time(time), _) => {
                if self.survey.unit.is_none() {
                    self.survey.add_time(time);
                }
                time.in_unit(self.survey.unit?).map(Cell::from)
            }
            (Spelling::Unknown, Reading::Open | Reading::Radix(_)) => self.sought_unknown(text),
            (Spelling::Blank | Spelling::Unknown | Spelling::Word, _) => None,
            (Spelling::HexOrBinary, reading) if reading != Reading::Radix(16) => {
                value_of(&text[2..], 2).map(Cell::from)
            }
            (_, Reading::Radix(radix)) => self.bare(text, radix, run),
            _ => None,
        }
    }

    fn bare(&self, text: &[u8], radix: u32, run: &mut Run) -> Option<Cell> {
        let value = value_of(text, radix);
        let is_stray = |&byte: &u8| !char::from(byte).is_digit(radix);
        if value.is_none() && radix < 10 && text.iter().all(u8::is_ascii_digit) && text.iter().any(is_stray) {
            let (name, text) = (&self.name, excerpt(text));
            let advice = format!("state its radix, as in `--radix {name}=hex`");
            run.malformed(Cause::explained(format!(
                "column `{name}` is in base {radix}, but holds `{text}`; {advice}"
            )));
        }
        value.map(Cell::from)
    }

    /// A rule that looks for `x` means `xxxxxxxx` and `0000x01f` too.
    fn sought_unknown(&self, text: &[u8]) -> Option<Cell> {
        let digits = text.strip_prefix(b"0x").unwrap_or(text);
        let has = |letter: &u8| digits.iter().any(|byte| byte.eq_ignore_ascii_case(letter));
        b"xXzZ"
            .iter()
            .filter(|letter| has(letter))
            .map(|&letter| Cell::parse(&[letter]))
            .find(|cell| self.kept.contains(cell))
    }
}

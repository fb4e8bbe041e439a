//! Radixes that the user has stated, and what the rules ask of a column.

use tracewright_schemas::config::Radix;
use tracewright_schemas::events::{Cell, Field, Layout};
use tracewright_schemas::remark::RemarkKind;

use super::{Numbers, Role};
use crate::formats::csv::names::words_of;
use crate::run::Run;
use crate::{Cause, excerpt};

/// Stands for every column but the time and the stage.
const EVERY_COLUMN: &str = "*";
/// The words in the names of columns that people print in hex.
const HEX_NAMES: [&str; 22] = [
    "hex",
    "pc",
    "npc",
    "addr",
    "address",
    "paddr",
    "vaddr",
    "waddr",
    "raddr",
    "target",
    "data",
    "wdata",
    "rdata",
    "inst",
    "instr",
    "insn",
    "instruction",
    "ir",
    "opcode",
    "mask",
    "result",
    "word",
];

/// The radixes of `# radix:` lines, oldest first.
#[derive(Clone, Default)]
pub(in crate::formats::csv) struct Stated(Vec<(String, Radix)>);

impl Stated {
    /// Reads `a=hex, n=dec`, or `hex` for every column.
    pub fn parse(line: &str) -> Result<Stated, Cause> {
        let line = line.split('=').map(str::trim).collect::<Vec<_>>().join("=");
        let separators: &[char] =
            if line.contains([',', ';']) || line.matches('=').count() == 1 { &[',', ';'] } else { &[' ', '\t'] };
        let statement = |text: &str| {
            let (column, radix) = text.trim().rsplit_once(['=', ' ']).unwrap_or((EVERY_COLUMN, text.trim()));
            let advice = |why| format!("`# radix: {}`: {why}; write as in `# radix: a=hex`", excerpt(line.as_bytes()));
            Ok((column.into(), radix.parse().map_err(|why| Cause::explained(advice(why)))?))
        };
        if line.contains('=') {
            line.split(separators).filter(|text| !text.is_empty()).map(statement).collect::<Result<_, _>>().map(Stated)
        } else {
            line.split(',').map(statement).collect::<Result<_, _>>().map(Stated)
        }
    }

    pub fn extend(&mut self, later: Stated) {
        for (column, radix) in later.0 {
            self.0.retain(|(known, _)| *known != column);
            self.0.push((column, radix));
        }
    }

    /// The flags come last, since they win.
    fn with_flags<'a>(&'a self, run: &'a Run) -> impl Iterator<Item = (&'a str, Radix)> {
        let lines = self.0.iter().map(|(column, radix)| (column.as_str(), *radix));
        lines.chain(run.options.trace.radix.iter().map(|(column, radix)| (column.as_str(), *radix)))
    }

    /// `aliases` are the columns of the file that `field` is made from.
    pub fn radix_of(&self, layout: &Layout, field: Field, aliases: &[&str], run: &Run) -> Option<Radix> {
        let is_alias = |name: &str| aliases.iter().any(|alias| alias.eq_ignore_ascii_case(name));
        let own = self.with_flags(run).filter(|(name, _)| layout.field(name) == Some(field) || is_alias(name)).last();
        let is_free = field != Field::Time && Some(field) != layout.stage.map(Field::Column);
        let shared = || self.with_flags(run).filter(|&(name, _)| name == EVERY_COLUMN && is_free).last();
        own.or_else(shared).map(|(_, radix)| radix)
    }

    pub fn warn_of_strangers(&self, layout: &Layout, header: &[String], run: &mut Run) {
        let is_known = |name: &str| {
            name == EVERY_COLUMN
                || layout.field(name).is_some()
                || header.iter().any(|known| known.eq_ignore_ascii_case(name))
        };
        let strangers = self.with_flags(run).filter(|(name, _)| !is_known(name));
        let warnings: Vec<String> =
            strangers.map(|(name, _)| format!("a radix is stated for `{name}`, but there is no such column")).collect();
        for warning in warnings {
            run.remarks.state(RemarkKind::Warning, &warning);
        }
    }
}

impl Numbers {
    /// For one field of `layout`. A column that nothing reads is left as it is written.
    pub fn of(layout: &Layout, field: Field, aliases: &[&str], stated: &Stated, run: &Run) -> Numbers {
        let Some(hints) = run.hints.as_ref().filter(|_| run.infers_tables()) else { return Numbers::literal() };
        let is_this = |name: &String| layout.field(name) == Some(field);
        let has_role = |role: Option<usize>| role.map(Field::Column) == Some(field);
        let role = match field {
            Field::Time => Role::Time,
            _ if has_role(layout.address) => Role::Address,
            _ if has_role(layout.instance) => Role::Instance,
            _ => Role::Other,
        };
        let read_columns = run.options.read_columns.as_ref();
        let is_read = read_columns.is_none_or(|names| names.iter().any(is_this));
        let radix = stated.radix_of(layout, field, aliases, run);
        let is_wanted = is_read || hints.explores || matches!(role, Role::Time | Role::Address);
        if radix.is_none() && (!is_wanted || has_role(layout.stage)) {
            return Numbers::literal();
        }
        let name = layout.fields.iter().find(|known| known.1 == field).map_or("", |known| &known.0);
        let words = words_of(name);
        let is_calculated = hints.numeric_columns.iter().any(is_this);
        let texts = hints.texts.iter().filter(|(column, _)| is_this(column));
        let mut numbers = Numbers {
            // Messages must name a column that the file has.
            name: aliases.first().copied().unwrap_or(name).into(),
            role,
            is_read,
            is_calculated,
            only_identifies: role != Role::Other && read_columns.is_some() && !is_calculated,
            has_hex_name: words.iter().any(|word| HEX_NAMES.contains(&word.to_lowercase().as_str())),
            kept: texts.map(|(_, text)| Cell::parse(text.as_bytes())).collect(),
            ..Numbers::default()
        };
        let mut texts = hints.texts.iter().filter(|(column, _)| is_this(column));
        if !is_calculated
            && texts.any(|(_, text)| text.bytes().all(|byte| byte.is_ascii_hexdigit()) && !text.is_empty())
        {
            numbers.reading = super::Reading::Words;
        }
        let named = words.last().filter(|_| words.len() > 1).filter(|word| word.eq_ignore_ascii_case("hex"));
        if let Some(radix) = radix.or(named.filter(|_| numbers.kept.is_empty()).map(|_| Radix::Hex)) {
            numbers.state(radix);
        }
        numbers
    }
}

//! A load returns what the latest access to its address stored or loaded.
//!
//! Accesses have sizes, so the latest one in the same word is taken, and only if it has the same address is anything
//! claimed: that the two agree in as many bits as the narrower has. Each class's size is learnt from the pairs.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use tracewright_schemas::events::Cell;

use super::cases::Test;
use super::column::Role;
use super::events::Order;
use super::operand::{self, Operand};
use super::operation::{Sign, Width};
use super::riscv::{LOAD, OPCODE, STORE};
use super::rows::RowSet;
use super::write::Subject;
use crate::mine::draft::{BREAK, Draft};

/// How far back an access is sought, in cycles. Without a limit, a rule would hold all of memory.
const REACH: u64 = 2000;
const LOADS: [&str; 13] =
    ["load", "ld", "lb", "lh", "lw", "lbu", "lhu", "lwu", "read", "c.lw", "c.ld", "c.lwsp", "c.ldsp"];
const STORES: [&str; 11] = ["store", "st", "sb", "sh", "sw", "sd", "write", "c.sw", "c.sd", "c.swsp", "c.sdsp"];
const DESTINATIONS: [&str; 3] = ["rd", "dst", "dest"];
const MOST_WORDS: usize = 8;
/// A size is shown by this many different values that need it.
const FEWEST_VALUES: usize = 5;
const SIZES: [Width; 4] = [Width(8), Width(16), Width(32), Width(64)];

/// One of the finest classes.
struct Kind {
    path: Vec<Test>,
    is_load: bool,
}

/// The rows of a load and of the access before it, by their kinds.
type Pairs = BTreeMap<(usize, usize), Vec<(usize, usize)>>;

/// Which columns are which.
#[derive(Clone, Copy)]
struct Roles<'a> {
    address: &'a Operand,
    loaded: &'a Operand,
    stored: &'a Operand,
}

struct Memory<'a> {
    subject: &'a Subject<'a>,
    kinds: Vec<Kind>,
    /// For each row, its place among the kinds.
    kind_of: Vec<Option<usize>>,
    /// That the destination is not register zero, for what is loaded into that is often not shown.
    keeps: Option<Test>,
    /// Accesses overlap only within this many low bits of their addresses.
    word_bits: u32,
}

pub(super) fn write(subject: &Subject<'_>, draft: &mut Draft<'_>) {
    let words = operand::data_words(subject.table, MOST_WORDS);
    let word_bytes = operand::data_width(&words).0.max(32) / 8;
    let Some(memory) = Memory::new(subject, word_bytes.ilog2()) else { return };
    let own = || words.iter().filter(|word| word.sources == 0);
    let mut best = None;
    let mut most = subject.context.options.min_support as usize;
    for address in own() {
        let pairs = memory.pairs(address);
        for loaded in own().filter(|word| word.origin != address.origin) {
            for stored in words.iter().filter(|word| word.origin != address.origin) {
                let roles = Roles { address, loaded, stored };
                let sizes = memory.sizes(&pairs, roles);
                if let Some(support) = memory.support(&pairs, roles, &sizes).filter(|&support| support >= most) {
                    most = support + 1;
                    best = Some((roles, sizes, support));
                }
            }
        }
    }
    if let Some((roles, sizes, support)) = best {
        let Roles { address, loaded, .. } = roles;
        let comment =
            format!("A load's {} is what the latest access to its {} stored or loaded.", loaded.name, address.name);
        draft.add("loads_see_memory".into(), comment, support as u64, memory.formula(roles, &sizes));
    }
}

impl<'a> Memory<'a> {
    /// `None` unless the retirements themselves tell loads and stores, and come in program order.
    fn new(subject: &'a Subject<'a>, word_bits: u32) -> Option<Memory<'a>> {
        let table = subject.table;
        let destination = table.columns.iter().position(|column| {
            let is_named = DESTINATIONS.contains(&&*column.name.to_lowercase()) || column.name.ends_with("[11:7]");
            is_named && column.sources == 0
        });
        let keeps = destination
            .and_then(|column| Some(Test { column, value: table.columns[column].zero_register()?, is_equal: false }));
        let mut memory = Memory { subject, kinds: Vec::new(), kind_of: vec![None; table.len()], keeps, word_bits };
        for (path, rows) in subject.cases.root.paths() {
            memory.add_kind(path, rows);
        }
        let has_both = [true, false].into_iter().all(|is_load| memory.kinds.iter().any(|kind| kind.is_load == is_load));
        let are_own =
            memory.kinds.iter().flat_map(|kind| &kind.path).all(|test| table.columns[test.column].sources == 0);
        (has_both && are_own && table.order != Order::Instance).then_some(memory)
    }

    fn add_kind(&mut self, path: Vec<Test>, rows: &RowSet) {
        let is_among = |names: &[&str], opcode: u64| {
            path.iter().any(|test| match self.subject.table.columns[test.column].role {
                Role::ClassField(OPCODE) => test.value == Cell::from(opcode),
                Role::Class => names.contains(&&*self.subject.context.sample.texts.spell(test.value).to_lowercase()),
                _ => false,
            })
        };
        let is_load = is_among(&LOADS, LOAD);
        if is_load || is_among(&STORES, STORE) {
            for row in rows.iter() {
                self.kind_of[row] = Some(self.kinds.len());
            }
            self.kinds.push(Kind { path, is_load });
        }
    }

    fn pairs(&self, address: &Operand) -> Pairs {
        let Subject { context, table, .. } = *self.subject;
        let kept = self.keeps.map_or_else(|| table.rows_with(0), |test| test.rows(table));
        let mut latest: HashMap<(u32, u64), (usize, usize)> = HashMap::default();
        let mut pairs = Pairs::new();
        for (row, kind) in address.rows.iter().filter_map(|row| Some((row, self.kind_of[row]?))) {
            let event = table.events[row];
            let word = (event.stretch, address.words[row] >> self.word_bits);
            let Some((before, its_kind)) = latest.insert(word, (row, kind)) else { continue };
            let is_recent = context.time(event).abs_diff(context.time(table.events[before])) <= REACH;
            let are_shown = kept.contains(row) && (kept.contains(before) || !self.kinds[its_kind].is_load);
            if self.kinds[kind].is_load && is_recent && are_shown && address.words[before] == address.words[row] {
                pairs.entry((kind, its_kind)).or_default().push((row, before));
            }
        }
        pairs
    }

    /// What the loads gave, each with what the access of this kind before it had.
    fn values(&self, roles: Roles<'_>, earlier: usize, rows: &[(usize, usize)]) -> Vec<(u64, u64)> {
        let data = if self.kinds[earlier].is_load { roles.loaded } else { roles.stored };
        let shown =
            rows.iter().filter(|&&(load, before)| roles.loaded.rows.contains(load) && data.rows.contains(before));
        shown.map(|&(load, before)| (roles.loaded.words[load], data.words[before])).collect()
    }

    /// For each kind, the greatest size that some pair shows it to have.
    fn sizes(&self, pairs: &Pairs, roles: Roles<'_>) -> Vec<Option<Width>> {
        let mut sizes = vec![None; self.kinds.len()];
        for (&(load, earlier), rows) in pairs {
            let size = agreed_size(&self.values(roles, earlier, rows), roles.loaded.width);
            sizes[load] = sizes[load].max(size);
            sizes[earlier] = sizes[earlier].max(size);
        }
        sizes
    }

    /// The pairs that agree as their sizes say. `None` if any does not, as where a device shares the memory.
    fn support(&self, pairs: &Pairs, roles: Roles<'_>, sizes: &[Option<Width>]) -> Option<usize> {
        let mut support = 0;
        for (&(load, earlier), rows) in pairs {
            let Some(size) = sizes[load].min(sizes[earlier]) else { continue };
            let values = self.values(roles, earlier, rows);
            support += agree(&values, size).then_some(values.len())?;
        }
        // Loads alone also agree in columns that merely go with the address.
        let has_store = self.kinds.iter().zip(sizes).any(|(kind, size)| !kind.is_load && size.is_some());
        has_store.then_some(support)
    }

    /// That `event` is of one of the kinds that pass the test. `None` if none does.
    fn is_among(&self, event: &str, test: impl Fn(usize) -> bool) -> Option<String> {
        let paths: Vec<&[Test]> =
            (0..self.kinds.len()).filter(|&kind| test(kind)).map(|kind| &self.kinds[kind].path[..]).collect();
        (!paths.is_empty()).then(|| renamed(&self.subject.cases_text(&paths, false), "z", event))
    }

    fn formula(&self, roles: Roles<'_>, sizes: &[Option<Width>]) -> String {
        let Subject { context, table, .. } = *self.subject;
        let Roles { address, loaded, stored } = roles;
        let word_bits = self.word_bits;
        let of_earlier = |word: &Operand| match table.earlier.get(word.sources.trailing_zeros() as usize) {
            Some(earlier) => renamed(&word.term, &earlier.variable, &format!("{}_of_w", earlier.variable)),
            None => renamed(&word.term, "z", "w"),
        };
        let keeps = self.keeps.map(|test| self.subject.tests(&[test]));
        let mut claims = Vec::new();
        for (size, after_load) in SIZES.into_iter().flat_map(|size| [(size, false), (size, true)]) {
            let has_size = |event: &str, is_load: bool| {
                self.is_among(event, |kind| self.kinds[kind].is_load == is_load && sizes[kind] >= Some(size))
            };
            let (Some(load), Some(earlier)) = (has_size("z", true), has_size("w", after_load)) else { continue };
            let data = of_earlier(if after_load { loaded } else { stored });
            let mut premises = vec![load, earlier, format!("{data} != \"\"")];
            premises.extend(keeps.as_ref().filter(|_| after_load).map(|keeps| renamed(keeps, "z", "w")));
            let top = size.0 - 1;
            claims.push(format!("({} => {}[{top}:0] = {data}[{top}:0])", premises.join(" and "), loaded.term));
        }
        let mut lines = vec![format!(
            "forall latest w{} where {} and {} and {} >> {word_bits} = {} >> {word_bits} and z.t - w.t <= {REACH},",
            context.by(table.order),
            table.condition("w"),
            self.is_among("w", |_| true).unwrap_or_default(),
            of_earlier(address),
            address.term
        )];
        lines.push(format!("{} = {} =>", of_earlier(address), address.term));
        lines.extend(table.joins(context, stored.sources, " before w", "w", "_of_w"));
        lines.push(claims.join(&format!("{BREAK}and ")));
        let is_load = self.is_among("z", |kind| self.kinds[kind].is_load);
        let own: Vec<String> = is_load.into_iter().chain([format!("{} != \"\"", loaded.term)]).chain(keeps).collect();
        table.formula(context, &own, 0, &lines.join(BREAK))
    }
}

fn agree(values: &[(u64, u64)], size: Width) -> bool {
    values.iter().all(|(loaded, earlier)| (loaded ^ earlier) & size.mask() == 0)
}

/// The greatest size in which they all agree, and whose upper half is more than an extension of the lower.
fn agreed_size(values: &[(u64, u64)], widest: Width) -> Option<Width> {
    let is_shown = |&size: &Width| {
        let is_extension = |word: u64, sign| (Width(size.0 / 2).read(word, sign) as u64 ^ word) & size.mask() == 0;
        let needs_size = |&word: &u64| !is_extension(word, Sign::Signed) && !is_extension(word, Sign::Unsigned);
        let telling: HashSet<u64> = values.iter().map(|&(loaded, _)| loaded & size.mask()).filter(needs_size).collect();
        telling.len() >= FEWEST_VALUES
    };
    SIZES.into_iter().rev().filter(|&size| size <= widest && agree(values, size)).find(is_shown)
}

/// Tests of one variable, said of another. Quoted text is left as it is.
fn renamed(text: &str, from: &str, to: &str) -> String {
    let rename = |word: &str| match word.trim_start_matches('(').strip_prefix(from).filter(|rest| rest.starts_with('.'))
    {
        Some(rest) => format!("{}{to}{rest}", &word[..word.len() - rest.len() - from.len()]),
        None => word.into(),
    };
    let piece = |(number, piece): (usize, &str)| match number % 2 {
        0 => piece.split(' ').map(rename).collect::<Vec<_>>().join(" "),
        _ => piece.into(),
    };
    text.split('"').enumerate().map(piece).collect::<Vec<_>>().join("\"")
}

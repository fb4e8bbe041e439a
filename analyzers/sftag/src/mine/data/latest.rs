//! A column that equals the latest value written under another column's key, as an operand does its register's.
//!
//! Nothing says which columns those are, or which events write. So every choice of keys and values is tried as if all
//! events wrote, which is right often enough to stand out. Then the writers are narrowed for as long as that helps.

use tracewright_schemas::events::Cell;

use super::cases::Test;
use super::column::{Column, Role};
use super::events::Order;
use super::guard::{Claim, Evidence, Guard};
use super::history::{History, Keys, Link};
use super::riscv::OPCODE;
use super::rows::RowSet;
use super::table::Table;
use super::write::{Statement, Subject, Tried, tests_text};
use crate::mine::draft::{BREAK, Draft};
use crate::mine::phrases::one_of;

const TRIAL_ROWS: usize = 3000;
/// The first try must foretell one value in this many.
const ONE_HIT_IN: usize = 25;
const MOST_CANDIDATES: usize = 12;
const MOST_KEYS: usize = 12;
const MOST_VALUES: usize = 12;
const MOST_TESTS: usize = 10;
/// Of the tests that seem to help, this many are tried in full at each step.
const TESTS_TRIED: usize = 8;
/// A write that is read rightly outweighs this many that are not, since some reads are no reads at all.
const WEIGHT_OF_RIGHT: usize = 3;
/// A test must gain this many reads.
const LEAST_GAIN: usize = 2;
/// A test of writers names a value of a column that has at most this many, or a class.
const MOST_STATES: usize = 8;

/// Columns of the readers' table and of a writers' table.
#[derive(Clone, Copy)]
struct Candidate<'a> {
    writers: &'a Table,
    history: &'a History,
    read_key: usize,
    read_value: usize,
    written_key: usize,
    written_value: usize,
}

/// A relation that holds, or nearly does.
pub(super) struct Dependence {
    pub read_value: usize,
    /// The names of the two keys.
    pub keys: [String; 2],
}

fn keys_of(table: &Table) -> impl Iterator<Item = usize> + Clone {
    let mut keys: Vec<usize> = (0..table.columns.len()).filter(|&column| table.columns[column].may_be_key()).collect();
    keys.sort_by_key(|&column| table.columns[column].has_many_values());
    keys.into_iter().take(MOST_KEYS)
}

fn values_of(table: &Table) -> impl Iterator<Item = usize> + Clone {
    let is_value = |column: &Column| column.holds_data() && column.sources != super::column::NEXT;
    (0..table.columns.len()).filter(move |&column| is_value(&table.columns[column])).take(MOST_VALUES)
}

pub(super) fn may_take_part(table: &Table) -> bool {
    keys_of(table).next().is_some() && values_of(table).next().is_some()
}

pub(super) fn write(subject: &Subject<'_>, writers: &[Table], draft: &mut Draft<'_>) -> Vec<Dependence> {
    let Subject { context, table, .. } = *subject;
    let mut histories = Vec::new();
    for writers in writers.iter().filter(|writers| may_take_part(writers)) {
        let orders = match writers.stage == table.stage {
            true => vec![table.order],
            false if context.phrases.is_numbered => vec![Order::Time, Order::Instance],
            false => vec![Order::Time],
        };
        histories.extend(orders.into_iter().map(|order| (writers, History::new(context, table, writers, order))));
    }
    let mut candidates: Vec<(usize, Candidate<'_>)> =
        histories.iter().flat_map(|(writers, history)| promising(table, writers, history)).collect();
    // That a value is what was last read under its key says less than that it is what was last written.
    candidates.sort_by_key(|(share, candidate)| (candidate.rereads(table), std::cmp::Reverse(*share)));
    let mut found: Vec<Dependence> = Vec::new();
    let mut enabled = Vec::new();
    let mut tried = 0;
    for (_, candidate) in candidates {
        if tried == MOST_CANDIDATES || found.iter().any(|known| known.read_value == candidate.read_value) {
            continue;
        }
        tried += 1;
        let Some((tests, Tried { guard, nearly_holds })) = candidate.write(subject, draft) else { continue };
        match guard {
            Some(guard) => candidate.zero_register(subject, &guard, draft),
            // This is what the column is, and the runs have a bug. Any other account of it would be a coincidence.
            None if nearly_holds => {}
            None => continue,
        }
        let written_key = &candidate.writers.columns[candidate.written_key];
        if candidate.writers.stage == table.stage && !enabled.contains(&written_key.name) {
            enabled.push(written_key.name.clone());
            super::writes::write(subject, candidate.writers, candidate.written_key, &tests, draft);
        }
        let keys = [table.columns[candidate.read_key].name.clone(), written_key.name.clone()];
        found.push(Dependence { read_value: candidate.read_value, keys });
    }
    found
}

/// Each with the thousandths of its reads that it foretells.
fn promising<'a>(readers: &Table, writers: &'a Table, history: &'a History) -> Vec<(usize, Candidate<'a>)> {
    let everyone = RowSet::from_fn(writers.len(), |_| true);
    let mut found = Vec::new();
    for (read_key, written_key) in
        keys_of(readers).flat_map(|read| keys_of(writers).map(move |written| (read, written)))
    {
        let Some(keys) = Keys::new(&readers.columns[read_key], &writers.columns[written_key], TRIAL_ROWS) else {
            continue;
        };
        let links = history.links(&keys, &everyone);
        for read_value in values_of(readers).filter(|&value| value != read_key) {
            for written_value in values_of(writers).filter(|&value| value != written_key) {
                let candidate = Candidate { writers, history, read_key, read_value, written_key, written_value };
                let hits = links.iter().filter(|&&link| candidate.is_telling(readers, link)).count();
                if hits * ONE_HIT_IN > links.len() {
                    found.push((1000 * hits / TRIAL_ROWS.min(readers.len()), candidate));
                }
            }
        }
    }
    found
}

impl Candidate<'_> {
    fn rereads(&self, readers: &Table) -> bool {
        readers.columns[self.read_value].name == self.writers.columns[self.written_value].name
    }

    #[inline]
    fn holds(&self, readers: &Table, link: Link) -> bool {
        readers.columns[self.read_value].cells[link.read] == self.writers.columns[self.written_value].cells[link.write]
    }

    /// It holds, and the key has mattered.
    #[inline]
    fn is_telling(&self, readers: &Table, link: Link) -> bool {
        let written = &self.writers.columns[self.written_value].cells;
        self.holds(readers, link) && written[link.write].bits != 0 && written[link.write] != written[link.any_write]
    }

    /// The tests that an event may have to pass in order to write, each with the rows that pass it.
    fn possible_tests(&self, subject: &Subject<'_>) -> Vec<(Test, RowSet)> {
        let all = RowSet::from_fn(self.writers.len(), |_| true);
        let mut tests = Vec::new();
        for (number, column) in self.writers.columns.iter().enumerate() {
            let names_states = matches!(column.role, Role::Class | Role::ClassField(OPCODE))
                || column.role == Role::Plain && column.values.len() <= MOST_STATES;
            let zero = column.zero_register().filter(|_| number == self.written_key);
            for &(value, _) in &column.values {
                let is_absence = value == Cell::EMPTY && number == self.written_value || Some(value) == zero;
                if (names_states || is_absence) && subject.context.literal(value).is_some() {
                    let rows = column.rows_with(value);
                    tests.push((Test { column: number, value, is_equal: false }, all.without(&rows)));
                    if names_states && column.values.len() > 2 {
                        tests.push((Test { column: number, value, is_equal: true }, rows));
                    }
                }
            }
        }
        tests
    }

    /// The tests that writers pass, and the links that those give.
    fn narrow_writers(&self, subject: &Subject<'_>, keys: &Keys) -> (Vec<Test>, Vec<Link>) {
        let readers = subject.table;
        let possible = self.possible_tests(subject);
        let matches = |links: &[Link]| links.iter().filter(|&&link| self.holds(readers, link)).count();
        let mut writing = RowSet::from_fn(self.writers.len(), |_| true);
        let mut links = self.history.links(keys, &writing);
        let mut tests = Vec::new();
        while tests.len() < MOST_TESTS {
            let mut wrong = RowSet::none(self.writers.len());
            let mut right = RowSet::none(self.writers.len());
            for &link in &links {
                if self.is_telling(readers, link) {
                    right.insert(link.write);
                } else if !self.holds(readers, link) {
                    wrong.insert(link.write);
                }
            }
            let promise = |passing: &RowSet| {
                let lost = right.len() - right.common(passing);
                (wrong.len() - wrong.common(passing)) as i64 - (WEIGHT_OF_RIGHT * lost) as i64
            };
            let mut ranked: Vec<(i64, &(Test, RowSet))> =
                possible.iter().map(|test| (promise(&test.1), test)).collect();
            ranked.sort_by_key(|&(promise, _)| std::cmp::Reverse(promise));
            let mut least = matches(&links) + LEAST_GAIN;
            let mut best = None;
            for (_, (test, passing)) in ranked.into_iter().take(TESTS_TRIED).filter(|&(promise, _)| promise > 0) {
                let narrowed = writing.and(passing);
                let relinked = self.history.links(keys, &narrowed);
                if matches(&relinked) >= least {
                    least = matches(&relinked) + 1;
                    best = Some((*test, narrowed, relinked));
                }
            }
            let Some((test, narrowed, relinked)) = best else { break };
            tests.push(test);
            writing = narrowed;
            links = relinked;
        }
        (tests, links)
    }

    fn write(&self, subject: &Subject<'_>, draft: &mut Draft<'_>) -> Option<(Vec<Test>, Tried)> {
        let table = subject.table;
        let key = &table.columns[self.read_key];
        let value = &table.columns[self.read_value];
        // An operand that is not used may look right nearly always.
        let named = table.rows_naming(self.read_key);
        let keys = Keys::new(key, &self.writers.columns[self.written_key], usize::MAX)?.read_only_in(&named);
        let (tests, links) = self.narrow_writers(subject, &keys);
        // Unless some events write and others only read, this says that the stimulus never changed the value.
        if tests.is_empty() && self.rereads(table) {
            return None;
        }
        let present = table.rows_with(key.sources | value.sources).without(&value.rows_with(Cell::EMPTY));
        let mut scope = present.without(&named);
        let mut holds = RowSet::none(table.len());
        let mut telling = RowSet::none(table.len());
        for &link in links.iter().filter(|link| present.contains(link.read)) {
            scope.insert(link.read);
            if self.holds(table, link) {
                holds.insert(link.read);
            }
            if self.is_telling(table, link) {
                telling.insert(link.read);
            }
        }
        // The first try has shown the relation. A class need only show that it takes part.
        let evidence = Evidence::Count;
        let fewest_rows = table.len() / ONE_HIT_IN;
        let claim =
            Claim { may_split: true, fewest_rows, ..Claim::new(self.read_value, scope, holds, telling, evidence) };
        let tried = subject.try_claim(&claim, &self.statement(subject, &tests, &links), draft);
        Some((tests, tried))
    }

    fn statement(&self, subject: &Subject<'_>, tests: &[Test], links: &[Link]) -> Statement {
        let Subject { context, table, .. } = *subject;
        let key = &table.columns[self.read_key];
        let value = &table.columns[self.read_value];
        let written_key = &self.writers.columns[self.written_key];
        let written_value = &self.writers.columns[self.written_value];
        let mut conditions = vec![self.writers.condition("w")];
        conditions.extend(tests.iter().map(|&test| tests_text(context, self.writers, &[test])));
        conditions.push(format!("{} = {}", written_key.term, key.term));
        if self.history.order == Order::Instance {
            conditions.push(format!("w.t - z.t <= {}", context.phrases.life));
        }
        Statement {
            name: format!("{}_is_latest_{}", value.name, written_value.name),
            words: format!(
                "{} is the {} of the latest {} whose {} is its {}",
                value.name, written_value.name, self.writers.stage, written_key.name, key.name
            ),
            premises: [key, value].into_iter().filter_map(Column::is_shown).collect(),
            conclusion: format!(
                "forall latest w{} where {},{BREAK}{}{} = {}",
                context.by(self.history.order),
                conditions.join(" and "),
                self.known_writers(subject, tests, links),
                value.term,
                written_value.term
            ),
            sources: key.sources | value.sources,
        }
    }

    /// Where writers are told by their classes, one of a class that was never seen to write may not have.
    fn known_writers(&self, subject: &Subject<'_>, tests: &[Test], links: &[Link]) -> String {
        let columns = &self.writers.columns;
        let is_told = |test: &Test| test.is_equal || columns[test.column].is_flag() || test.value == Cell::EMPTY;
        let class = self.writers.with_role(Role::ClassField(OPCODE)).or(self.writers.with_role(Role::Class));
        let Some(class) = class.filter(|_| !tests.is_empty() && !tests.iter().any(is_told)) else {
            return String::new();
        };
        let proven = links.iter().filter(|&&link| self.is_telling(subject.table, link));
        let values: std::collections::BTreeSet<Cell> = proven.map(|link| columns[class].cells[link.write]).collect();
        let literals = values.into_iter().filter_map(|value| subject.context.literal(value));
        format!("{} => ", one_of(&columns[class].term, literals))
    }

    /// The register that is never written reads as zero, in the classes that read registers.
    fn zero_register(&self, subject: &Subject<'_>, guard: &Guard, draft: &mut Draft<'_>) {
        let table = subject.table;
        let key = &table.columns[self.read_key];
        let value = &table.columns[self.read_value];
        let Some(zero) = key.zero_register() else { return };
        let others: Vec<Test> = guard.exclusions.iter().copied().filter(|test| test.column != self.read_key).collect();
        let cases = guard.rows_of_cases(table).without(&value.rows_with(Cell::EMPTY));
        let rows = others.iter().fold(cases.and(&key.rows_with(zero)), |rows, test| rows.and(&test.rows(table)));
        let is_zero = rows.iter().all(|row| value.cells[row] == Cell::from(0u64));
        if !is_zero || 2 * (rows.len() as u64) < subject.context.options.min_support {
            return;
        }
        let test = Test { column: self.read_key, value: zero, is_equal: true };
        let statement = Statement {
            name: format!("{}_of_register_zero", value.name),
            words: format!("{} is 0 where {} names register zero", value.name, key.name),
            premises: [(subject.tests(&[test]), key.sources)].into_iter().chain(value.is_shown()).collect(),
            conclusion: format!("{} = 0", value.term),
            sources: value.sources,
        };
        subject.add(&Guard { exclusions: others, cases: guard.cases.clone(), rows }, &statement, draft);
    }
}

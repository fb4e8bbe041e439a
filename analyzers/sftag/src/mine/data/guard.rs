//! Finds where a claim always holds.
//!
//! Any claim can be made to hold by leaving out the rows on which it fails. So a guard may only name whole classes,
//! and tests that part the failures from the rest too cleanly for chance. A class in which the claim fails now and
//! then, for no reason that shows, gets no rule. Nor does a class too small to have shown such failures.

use std::collections::BTreeSet;

use foldhash::HashSet;
use tracewright_schemas::events::Cell;

use super::Context;
use super::cases::{Cases, Class, Split, Test};
use super::column::{NEXT, Role};
use super::rows::RowSet;
use super::table::Table;

/// A test that leaves rows out must take this many failures, and they must be this share of what it takes.
const FEWEST_FAILURES: usize = 4;
const FAILING_SHARE: f64 = 0.6;
/// Such tests are sought in the classes where the claim holds on this share of the rows.
const HOLDING_SHARE: f64 = 0.6;
/// Or this share, if it only answers a question.
const ANSWERING_SHARE: f64 = 0.85;
const MOST_EXCLUSIONS: usize = 8;
const MOST_SPLITS: usize = 2;
/// Rows are believed to be free of failures if they would have had this many by chance.
const CHANCES: f64 = 8.0;
/// A claim that fails on less than this share of a class is a near-rule.
const STRAY_SHARE: f64 = 0.05;
const OBSERVATIONS_A_WORD: usize = 20;
/// The evidence must come from this many of the parts that are held out.
const FEWEST_PARTS: usize = 3;

/// What rules out that a claim holds by chance.
#[derive(Clone, Copy)]
pub(super) enum Evidence<'a> {
    /// It foretells many different values of this column.
    Values(&'a [Cell]),
    /// It foretells both answers to a question about many different words. `ones` are the rows with one answer.
    Answers { ones: &'a RowSet, subject: &'a [u64] },
    /// It holds on many rows.
    Count,
}

#[derive(Clone)]
pub(super) struct Claim<'a> {
    /// The rows of which it says something.
    pub scope: RowSet,
    pub holds: RowSet,
    /// Those on which it holds, and something simpler would not.
    pub telling: RowSet,
    pub evidence: Evidence<'a>,
    /// For each claim that it could be mistaken for, the rows on which they differ.
    pub rivals: Vec<RowSet>,
    /// The column that it foretells. A guard that tested its values would hide the bugs.
    pub target: usize,
    /// Whether a class may be split by other columns.
    pub may_split: bool,
    /// If it holds, or nearly holds, on fewer rows than this, it is taken for a habit of the stimulus.
    pub fewest_rows: usize,
}

impl<'a> Claim<'a> {
    /// One that is made of whole classes, however few.
    pub fn new(target: usize, scope: RowSet, holds: RowSet, telling: RowSet, evidence: Evidence<'a>) -> Claim<'a> {
        Claim { scope, holds, telling, evidence, rivals: Vec::new(), target, may_split: false, fewest_rows: 0 }
    }
}

#[derive(Clone)]
pub(super) struct Guard {
    /// All of these, and all of some case.
    pub exclusions: Vec<Test>,
    pub cases: Vec<Vec<Test>>,
    pub rows: RowSet,
}

/// Failures that nothing explains, in a class where the claim nearly always holds.
pub(super) struct Stray {
    pub failures: RowSet,
    pub rows: usize,
}

struct Search<'a> {
    context: &'a Context<'a>,
    table: &'a Table,
    cases: &'a Cases,
    claim: &'a Claim<'a>,
    failing: RowSet,
    found: Vec<(Vec<Test>, RowSet)>,
    strays: Vec<Stray>,
}

pub(super) fn find(
    context: &Context<'_>,
    table: &Table,
    cases: &Cases,
    claim: &Claim<'_>,
) -> (Option<Guard>, Vec<Stray>) {
    let failing = claim.scope.without(&claim.holds);
    let mut search = Search { context, table, cases, claim, failing, found: Vec::new(), strays: Vec::new() };
    let (exclusions, scope) = search.exclusions();
    search.class(&cases.root, &scope, Vec::new());
    let Search { mut found, strays, .. } = search;
    let holding: usize = found.iter().map(|(_, rows)| rows.len()).chain(strays.iter().map(|stray| stray.rows)).sum();
    if holding < claim.fewest_rows {
        return (None, Vec::new());
    }
    if !strays.is_empty() {
        let failures: usize = strays.iter().map(|stray| stray.failures.len()).sum();
        let rate = failures as f64 / strays.iter().map(|stray| stray.rows).sum::<usize>() as f64;
        found.retain(|(_, rows)| rows.len() as f64 * rate >= CHANCES);
    }
    let rows = found.iter().fold(RowSet::none(table.len()), |all, (_, rows)| all.or(rows));
    let cases: Vec<Vec<Test>> = found.into_iter().map(|(tests, _)| tests).collect();
    let guard = (!cases.is_empty()).then_some(Guard { exclusions, cases, rows });
    (guard.map(|guard| guard.without_idle_exclusions(table, claim)), strays)
}

impl Test {
    pub fn rows(&self, table: &Table) -> RowSet {
        let column = &table.columns[self.column];
        let rows = RowSet::from_fn(table.len(), |row| (column.cells[row] == self.value) == self.is_equal);
        rows.and(&table.rows_with(column.sources))
    }
}

impl Guard {
    /// The rows of its cases, whatever the exclusions say.
    pub fn rows_of_cases(&self, table: &Table) -> RowSet {
        let passes = |row: usize, test: &Test| table.columns[test.column].cells[row] == test.value;
        RowSet::from_fn(table.len(), |row| self.cases.iter().any(|case| case.iter().all(|test| passes(row, test))))
    }

    /// An exclusion may have served only classes that got no rule in the end.
    fn without_idle_exclusions(mut self, table: &Table, claim: &Claim<'_>) -> Guard {
        if self.exclusions.is_empty() {
            return self;
        }
        let all = self.rows_of_cases(table).and(&claim.scope);
        for position in (0..self.exclusions.len()).rev() {
            let others = self.exclusions.iter().enumerate().filter(|&(other, _)| other != position);
            let rows = others.fold(all.clone(), |rows, (_, test)| rows.and(&test.rows(table)));
            if rows.common(&claim.holds) == rows.len() && rows.len() >= self.rows.len() + FEWEST_FAILURES {
                self.exclusions.remove(position);
                self.rows = rows;
            }
        }
        self
    }
}

impl Search<'_> {
    fn has_evidence(&self, rows: &RowSet) -> bool {
        let support = self.context.options.min_support as usize;
        // A word that is foretold is worth many observations of a flag.
        let few = support.div_ceil(OBSERVATIONS_A_WORD);
        if rows.common(&self.claim.telling) < few || 4 * rows.len() < support {
            return false;
        }
        if self.claim.rivals.iter().any(|differing| rows.common(differing) < FEWEST_FAILURES) {
            return false;
        }
        let telling = rows.and(&self.claim.telling);
        let is_varied = |rows: &RowSet, words: &dyn Fn(usize) -> u64, least: usize| {
            let mut seen = HashSet::default();
            rows.iter().filter(|&row| seen.insert(words(row))).nth(least - 1).is_some()
        };
        let is_enough = match self.claim.evidence {
            Evidence::Values(cells) => is_varied(&telling, &|row| cells[row].bits, few),
            Evidence::Answers { ones, subject } => {
                let ones = rows.common(ones);
                let has_both = ones.min(rows.len() - ones) >= 2 * few;
                has_both && 2 * rows.len() >= support && is_varied(rows, &|row| subject[row], 4 * few)
            }
            Evidence::Count => 4 * telling.len() >= support,
        };
        let mut parts = BTreeSet::new();
        let is_new_part = |&row: &usize| parts.insert(self.context.part_of(self.table.events[row]));
        is_enough && telling.iter().filter(is_new_part).nth(FEWEST_PARTS - 1).is_some()
    }

    fn may_test(&self, split: &Split, value: Cell) -> bool {
        let column = &self.table.columns[split.column];
        match split.column == self.claim.target {
            _ if column.sources == NEXT || column.role != Role::Plain => false,
            true => value == Cell::EMPTY && matches!(self.claim.evidence, Evidence::Values(_)),
            false => !column.holds_data() || value.bits == 0,
        }
    }

    /// A trap's handler shows only as the next address: the commonest where a claim about that fails.
    fn handler(&self, failing: &RowSet) -> Option<(Cell, RowSet)> {
        let next = Some(&self.table.columns[self.claim.target]).filter(|column| column.sources == NEXT)?;
        let mut addresses: Vec<Cell> = failing.iter().map(|row| next.cells[row]).collect();
        addresses.sort_unstable();
        let commonest = addresses.chunk_by(|first, second| first == second).max_by_key(|equal| equal.len())?[0];
        Some((commonest, next.rows_with(commonest)))
    }

    /// Tests that hold for every class, such as that the register is not x0, and the rows that pass them. These are
    /// sought in all classes together, since a small one may lack the exceptions by chance.
    fn exclusions(&self) -> (Vec<Test>, RowSet) {
        let mut scope = self.claim.scope.clone();
        let share =
            if matches!(self.claim.evidence, Evidence::Answers { .. }) { ANSWERING_SHARE } else { HOLDING_SHARE };
        let mut pool = RowSet::none(self.table.len());
        for rows in self.cases.root.leaves().into_iter().map(|leaf| leaf.and(&scope)) {
            let mostly_holds = rows.common(&self.claim.holds) as f64 >= share * rows.len() as f64;
            if mostly_holds && rows.common(&self.claim.telling) > 0 {
                pool = pool.or(&rows);
            }
        }
        let mut exclusions = Vec::new();
        while exclusions.len() < MOST_EXCLUSIONS {
            let Some((test, rows)) = self.best_exclusion(&pool) else { break };
            let kept = self.table.rows_with(self.table.columns[test.column].sources).without(&rows);
            scope = scope.and(&kept);
            pool = pool.and(&kept);
            exclusions.push(test);
        }
        (exclusions, scope)
    }

    fn best_exclusion(&self, pool: &RowSet) -> Option<(Test, RowSet)> {
        let failing = pool.and(&self.failing);
        if failing.len() < FEWEST_FAILURES {
            return None;
        }
        let handler = self.handler(&failing);
        let mut tests: Vec<(usize, &(Cell, RowSet))> = handler.iter().map(|part| (self.claim.target, part)).collect();
        for split in &self.cases.splits {
            let parts = split.parts.iter().filter(|(value, _)| self.may_test(split, *value));
            tests.extend(parts.map(|part| (split.column, part)));
        }
        let mut best = None;
        let mut best_score = (0, 0);
        for (column, (value, rows)) in tests {
            let failures = rows.common(&failing);
            let taken = rows.common(pool);
            let score = (failures, usize::MAX - taken);
            if failures >= FEWEST_FAILURES && failures as f64 >= FAILING_SHARE * taken as f64 && score > best_score {
                best = Some((Test { column, value: *value, is_equal: false }, rows.clone()));
                best_score = score;
            }
        }
        best
    }

    fn class(&mut self, class: &Class, scope: &RowSet, path: Vec<Test>) {
        let rows = class.rows.and(scope);
        if rows.common(&self.claim.telling) == 0 {
            return;
        }
        if class.children.is_empty() {
            return self.leaf(rows, path, 0);
        }
        // What holds for several kinds of a class is taken to hold for kinds not yet seen. Never so for classes.
        if !path.is_empty() && rows.common(&self.failing) == 0 {
            let proven = class.children.iter().filter(|(_, child)| self.has_evidence(&child.rows.and(scope)));
            let is_unopposed = class.children.iter().all(|(_, child)| 2 * child.rows.common(scope) > child.rows.len());
            if is_unopposed && proven.count() > 1 {
                return self.found.push((path, rows));
            }
        }
        for (test, child) in &class.children {
            self.class(child, scope, [&path[..], &[*test]].concat());
        }
    }

    fn leaf(&mut self, rows: RowSet, path: Vec<Test>, splits: usize) {
        if !self.has_evidence(&rows.and(&self.claim.holds)) {
            return;
        }
        let failures = rows.and(&self.failing);
        if failures.len() == 0 {
            return self.found.push((path, rows));
        }
        let rate = failures.len() as f64 / rows.len() as f64;
        let split = self.best_split(&rows).filter(|_| self.claim.may_split && splits < MOST_SPLITS);
        let Some(split) = split else {
            // One question's answer is often nearly another's.
            let is_stray = rate < STRAY_SHARE && !matches!(self.claim.evidence, Evidence::Answers { .. });
            self.strays.extend(is_stray.then(|| Stray { failures, rows: rows.len() }));
            return;
        };
        for (value, part) in split.parts.iter().filter(|(value, _)| *value != Cell::EMPTY) {
            let part = part.and(&rows);
            if part.len() as f64 * rate >= CHANCES {
                let test = Test { column: split.column, value: *value, is_equal: true };
                self.leaf(part, [&path[..], &[test]].concat(), splits + 1);
            }
        }
    }

    /// How many telling rows there are, each worth much less where the claim fails too.
    fn worth(&self, rows: &RowSet) -> f64 {
        const STEEPNESS: i32 = 4;
        let purity = 1.0 - rows.common(&self.failing) as f64 / rows.len().max(1) as f64;
        rows.common(&self.claim.telling) as f64 * purity.powi(STEEPNESS)
    }

    fn best_split<'s>(&self, rows: &RowSet) -> Option<&'s Split>
    where
        Self: 's,
    {
        /// A split must raise the rows' worth by this factor.
        const GAIN: f64 = 1.25;
        let cases: &'s Cases = self.cases;
        let mut best = None;
        let mut best_worth = GAIN * self.worth(rows);
        let is_branch = self.table.columns[self.claim.target].sources == NEXT;
        let may_split = |split: &&Split| {
            let is_plain = self.table.columns[split.column].role == Role::Plain;
            split.is_whole && split.column != self.claim.target && (is_plain || is_branch)
        };
        for split in cases.splits.iter().filter(may_split) {
            let worth = split.parts.iter().map(|(_, part)| self.worth(&part.and(rows))).sum();
            if worth > best_worth && !self.is_ambiguous(split, rows) {
                best = Some(split);
                best_worth = worth;
            }
        }
        best
    }

    /// Whether it is a comparison that these rows do not show to be signed or unsigned.
    fn is_ambiguous(&self, split: &Split, rows: &RowSet) -> bool {
        let own = &self.table.columns[split.column];
        let Role::Comparison { twin: Some(twin) } = own.role else { return false };
        let twin = &self.table.columns[twin];
        rows.iter().filter(|&row| own.cells[row] != twin.cells[row]).nth(FEWEST_FAILURES - 1).is_none()
    }
}

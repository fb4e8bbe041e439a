//! Which instructions write, and where. A write that is dropped or goes astray leaves every later read consistent
//! with the writes that did happen, so it needs rules of its own.

use tracewright_schemas::events::Cell;

use super::cases::Test;
use super::guard::{Claim, Evidence};
use super::rows::RowSet;
use super::table::Table;
use super::write::{Statement, Subject};
use crate::mine::draft::Draft;

/// `writers` has the subject's own events. They write under the column `key`, if they pass the tests.
pub(super) fn write(subject: &Subject<'_>, writers: &Table, key: usize, tests: &[Test], draft: &mut Draft<'_>) {
    let table = subject.table;
    let own = |column: usize| {
        let name = &writers.columns[column].name;
        table.columns.iter().position(|known| known.name == *name && known.sources == 0)
    };
    let Some(key) = own(key) else { return };
    let mut tests: Vec<Test> =
        tests.iter().filter_map(|&test| Some(Test { column: own(test.column)?, ..test })).collect();
    if table.columns[key].cells.contains(&Cell::EMPTY) {
        tests.push(Test { column: key, value: Cell::EMPTY, is_equal: false });
    }
    let is_enable = |test: &&Test| table.columns[test.column].is_flag() || test.value == Cell::EMPTY;
    for test in tests.iter().filter(is_enable) {
        enable(subject, *test, draft);
    }
    let writing = tests.iter().fold(table.rows_with(0), |rows, test| rows.and(&test.rows(table)));
    destination(subject, key, &tests, &writing, draft);
}

/// The classes that always pass a test of writers, and those that never do.
fn enable(subject: &Subject<'_>, test: Test, draft: &mut Draft<'_>) {
    let table = subject.table;
    let all = table.rows_with(0);
    let name = &table.columns[test.column].name;
    for (how_often, test) in [("always", test), ("never", Test { is_equal: !test.is_equal, ..test })] {
        let holds = test.rows(table);
        let telling = holds.clone();
        let claim = Claim::new(test.column, all.clone(), holds, telling, Evidence::Count);
        let statement = Statement {
            name: format!("{how_often}_writes"),
            words: format!("These instructions {how_often} write, as {name} shows"),
            premises: Vec::new(),
            conclusion: subject.tests(&[test]),
            sources: 0,
        };
        subject.try_claim(&claim, &statement, draft);
    }
}

/// The key that is written under is the one that the instruction names elsewhere.
fn destination(subject: &Subject<'_>, key: usize, tests: &[Test], writing: &RowSet, draft: &mut Draft<'_>) {
    let table = subject.table;
    let written = &table.columns[key];
    let agreement = |column: usize| {
        let other = &table.columns[column];
        RowSet::from_fn(table.len(), |row| other.cells[row] == written.cells[row]).and(writing)
    };
    let others = (0..table.columns.len()).filter(|&column| column != key && table.columns[column].may_be_key());
    let best = others.map(|column| (column, agreement(column))).max_by_key(|(_, rows)| rows.len());
    let Some((other, holds)) = best.filter(|(_, rows)| 2 * rows.len() > writing.len()) else { return };
    let other = &table.columns[other];
    let scope = writing.and(&table.rows_with(other.sources));
    let telling = holds.clone();
    let claim = Claim::new(key, scope, holds, telling, Evidence::Count);
    let statement = Statement {
        name: format!("{}_is_named", written.name),
        words: format!("A write goes to the {} that {} names", written.name, other.name),
        premises: tests.iter().map(|&test| (subject.tests(&[test]), 0)).collect(),
        conclusion: format!("{} = {}", written.term, other.term),
        sources: other.sources,
    };
    subject.try_claim(&claim, &statement, draft);
}

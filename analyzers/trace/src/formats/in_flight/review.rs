//! Fills in the further columns. A row that looks faulty waits, with all behind it, until enough of the log has
//! followed to tell a fault from a habit. Rows keep their order, so the wait makes none late.

use std::collections::VecDeque;

use tracewright_schemas::events::Cell;
use tracewright_schemas::remark::RemarkKind;

use super::habits::{Finding, Habits};
use super::instruction::{Ending, Event};
use super::paths::{ENOUGH_PASSES, Paths};
use super::roles::Roles;
use super::stages::{StageNumber, StageSet, Stages};
use super::{Format, Instruction};
use crate::run::Run;

pub(super) const COLUMNS: [&str; 6] = ["role", "left", "retiring", "fault", "detail", "excused"];
/// The most rows that wait: those of one or two thousand instructions.
const LOOKAHEAD_ROWS: usize = 1 << 14;
/// The first rows wait for this many retirements, from which the roles are inferred.
const RETIREMENTS_FOR_ROLES: u64 = 2 * ENOUGH_PASSES;
/// Instructions that are not fetched are micro-ops if there are so many, and they are one in a hundred.
const FEWEST_SPAWNED: u64 = 3;

const UNORDERED: &str = "instructions often end out of order, so the log is taken to show write-backs and not commits; \
                         --set EXCUSE_HABITS=0 makes this a violation";
const LATE_FLUSHES: &str = "flushes are often written after a younger instruction has retired; --set EXCUSE_HABITS=0 \
                            makes this a violation";
const NO_ENDINGS: &str = "overtaken instructions often never end, so they are taken to be squashed in silence; --set \
                          EXCUSE_HABITS=0 makes this a violation";
const SPAWNED: &str = "an instruction that is never fetched is taken for a micro-op, or to be older than the trace";

pub(super) struct Row {
    event: Event,
    address: Cell,
    id: u64,
    mnemonic: Cell,
    pub done: Cell,
    left: Cell,
    pub retires: bool,
    pub retiring: Cell,
    entry: StageNumber,
    visited: StageSet,
    is_internal: bool,
    is_repeat: bool,
    starts_with_log: bool,
    /// No row that follows is before this cycle.
    promise: i64,
}

impl Row {
    pub fn new(instruction: &Instruction, event: &Event, left: Cell) -> Row {
        Row {
            event: *event,
            address: instruction.address,
            id: instruction.place.id,
            mnemonic: instruction.mnemonic,
            done: Cell::EMPTY,
            left,
            retires: false,
            retiring: Cell::EMPTY,
            entry: instruction.entry,
            visited: instruction.visited,
            is_internal: instruction.is_internal,
            is_repeat: instruction.ending == Some(Ending::Repeated),
            starts_with_log: instruction.starts_with_log,
            promise: i64::MIN,
        }
    }

    /// `verdict` holds the columns `fault`, `detail` and `excused`.
    fn write(&self, [role, left, retiring]: [Cell; 3], verdict: [Cell; 3], run: &mut Run) {
        let Event { stage, extra, time, line, .. } = self.event;
        let [fault, detail, excused] = verdict;
        let Row { address, id, mnemonic, done, .. } = *self;
        let cells = [address, id.into(), stage, mnemonic, extra, done, role, left, retiring, fault, detail, excused];
        run.batch().push(time, line, cells);
        run.reorder.promise(self.promise);
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Certainty {
    Certain,
    /// More of the log may excuse it.
    Doubtful,
    /// With what to say of it.
    Excused(Option<(RemarkKind, &'static str)>),
}

#[derive(Clone, Copy)]
struct Fault {
    /// Empty if the pack's own search finds it.
    word: &'static str,
    detail: Cell,
    certainty: Certainty,
}

#[derive(Default)]
pub(super) struct Review {
    pub format: Option<Format>,
    /// Something reads the further columns. Otherwise they stay empty, and no row waits.
    pub is_wanted: bool,
    pub stages: Stages,
    pub paths: Paths,
    pub habits: Habits,
    spawns: bool,
    roles: Option<Roles>,
    waiting: VecDeque<Row>,
}

impl Review {
    pub fn new(format: Format, run: &Run) -> Review {
        let is_further = |name: &String| COLUMNS.iter().any(|column| column.eq_ignore_ascii_case(name));
        let is_read = run.options.read_columns.as_ref().is_none_or(|names| names.iter().any(is_further));
        Review { format: Some(format), is_wanted: run.hints.is_some() && is_read, ..Review::default() }
    }

    #[inline]
    pub fn push(&mut self, row: Row, run: &mut Run) {
        if !self.waiting.is_empty() || !self.try_write(&row, false, run) {
            self.waiting.push_back(row);
            if self.waiting.len() > LOOKAHEAD_ROWS {
                self.release(false, run);
            }
        }
    }

    /// No row that is still to be pushed is before `time`.
    pub fn promise(&mut self, time: i64, run: &mut Run) {
        self.release(false, run);
        match self.waiting.back_mut() {
            Some(last) => last.promise = time,
            None => run.reorder.promise(time),
        }
    }

    pub fn drain(&mut self, run: &mut Run) {
        self.release(true, run);
        let roles = self.roles.as_ref().filter(|_| self.format == Some(Format::Kanata));
        if let Some(text) = roles.and_then(|roles| roles.describe(&self.stages, &run.texts)) {
            run.remarks.state(RemarkKind::Note, &text);
        }
    }

    pub fn memory_bytes(&self) -> usize {
        self.waiting.capacity() * size_of::<Row>() + self.paths.memory_bytes()
    }

    fn release(&mut self, is_at_end: bool, run: &mut Run) {
        while let Some(row) = self.waiting.pop_front() {
            if !self.try_write(&row, is_at_end || self.waiting.len() >= LOOKAHEAD_ROWS, run) {
                return self.waiting.push_front(row);
            }
            if self.waiting.is_empty() {
                self.waiting = VecDeque::new();
            }
        }
    }

    /// Returns false if the row should wait, which it does not once it `is_due`.
    #[inline]
    fn try_write(&mut self, row: &Row, is_due: bool, run: &mut Run) -> bool {
        if self.roles.is_none() && !is_due && self.stages.retired < RETIREMENTS_FOR_ROLES {
            return false;
        }
        let roles = self.roles.get_or_insert_with(|| Roles::infer(&self.stages, &run.texts));
        roles.seek_execute(&self.stages, &run.texts);
        let facts = [roles.of(row.event.number), row.left, row.retiring];
        let fetch = roles.fetch.filter(|fetch| row.visited & fetch.bit() == 0);
        let is_past_fetch = row.retires || Some(row.entry) != roles.entry || Some(row.event.number) == roles.execute;
        let unfetched = fetch.filter(|_| is_past_fetch).map(|fetch| self.unfetched(row, fetch));
        let Some(Fault { word, detail, certainty }) = self.gravest_fault(row, unfetched) else {
            row.write(facts, [Cell::EMPTY; 3], run);
            return true;
        };
        let excused = match certainty {
            Certainty::Doubtful if !is_due => return false,
            Certainty::Excused(remark) => {
                if let Some((kind, text)) = remark {
                    run.remarks.count(kind, text, row.event.line);
                }
                Cell::from(1u64)
            }
            _ => Cell::EMPTY,
        };
        row.write(facts, [Cell::parse(word.as_bytes()), detail, excused], run);
        true
    }

    #[inline]
    fn gravest_fault(&mut self, row: &Row, unfetched: Option<Fault>) -> Option<Fault> {
        if !row.retires && row.event.finding.is_none() {
            return unfetched;
        }
        let is_excused = |fault: &Fault| matches!(fault.certainty, Certainty::Excused(_));
        let found = row.event.finding.and_then(|finding| self.weigh(finding));
        let is_whole = row.retires && !row.is_internal && !unfetched.as_ref().is_some_and(is_excused);
        let skipped = is_whole.then(|| self.paths.skipped(row.mnemonic, row.visited, &self.stages)).flatten();
        let skipped = skipped.map(|stage| Fault { word: "skipped", detail: stage, certainty: Certainty::Doubtful });
        [found, skipped, unfetched].into_iter().flatten().min_by_key(is_excused)
    }

    fn weigh(&mut self, finding: Finding) -> Option<Fault> {
        let habits = &mut self.habits;
        let unless = |is_habit, text| match is_habit {
            true => Certainty::Excused(Some((RemarkKind::Warning, text))),
            false => Certainty::Doubtful,
        };
        let (word, by, certainty) = match finding {
            Finding::Twice => ("twice", None, Certainty::Certain),
            Finding::RetiredAfterFlush => ("revived", None, Certainty::Certain),
            Finding::RetiredLate { by, own, other } => {
                habits.retires_unordered |= self.stages.are_separate_exits(own, other);
                ("late", Some(by), unless(habits.retires_unordered, UNORDERED))
            }
            Finding::FlushedLate { by } => {
                ("late", Some(by), unless(habits.flushes_late || habits.retires_unordered, LATE_FLUSHES))
            }
            Finding::NeverEnded { by, own, other, is_recent } => {
                let ends_late = habits.retires_unordered || habits.flushes_late;
                if is_recent && (ends_late || self.stages.are_separate_exits(own, other)) {
                    return None;
                }
                // A writer that does not show commits need not show what is dropped from the fetch queue.
                let is_only_fetched = self.roles.as_ref().is_some_and(|roles| roles.entry == Some(own));
                let is_habit = habits.omits_endings || habits.retires_unordered && is_only_fetched;
                ("lost", Some(by), unless(is_habit, NO_ENDINGS))
            }
            Finding::Uncommitted => ("lost", None, unless(habits.omits_endings, NO_ENDINGS)),
        };
        Some(Fault { word, detail: by.map_or(Cell::EMPTY, Cell::from), certainty })
    }

    /// For an instruction that has come past `fetch` without entering it.
    fn unfetched(&mut self, row: &Row, fetch: StageNumber) -> Fault {
        let retired = self.stages.retired;
        let unfetched = retired - self.stages.get(fetch).map_or(0, |stage| stage.passes);
        self.spawns |= unfetched >= FEWEST_SPAWNED && unfetched * 100 >= retired;
        let is_own_kind = |alike| alike > 1 || retired >= ENOUGH_PASSES;
        let is_spawned = row.is_internal
            || row.is_repeat
            || row.starts_with_log
            || self.spawns
            || self.paths.never_passing(row.mnemonic, fetch.bit()).is_some_and(is_own_kind);
        if !is_spawned {
            return Fault { word: "", detail: Cell::EMPTY, certainty: Certainty::Doubtful };
        }
        let remark = (row.retires && !row.is_internal).then_some((RemarkKind::Note, SPAWNED));
        Fault { word: "spawned", detail: Cell::EMPTY, certainty: Certainty::Excused(remark) }
    }
}

//! A result that is a simple function of operands, for some classes. The next address is such a result too.
//!
//! Every function is first tried on a few rows of each class. Those that foretell some are then tried on all.

use tracewright_schemas::events::Cell;

use super::column::{Column, NEXT, Role, Sources};
use super::function::{Function, statement};
use super::guard::{Claim, Evidence};
use super::operand::{self, Operand, Origin};
use super::operation::{ARITHMETIC, COMPARISONS, Operation, Width};
use super::riscv;
use super::rows::RowSet;
use super::write::{Statement, Subject};
use crate::mine::draft::Draft;

/// Rows for the first try: about this many in all, and at least this many of each class.
const TRIAL_ROWS: usize = 1200;
const TRIAL_ROWS_A_CLASS: usize = 48;
/// A function goes on if it foretells this many results there, in one class.
const FEWEST_HITS: usize = 3;
/// RV64 has operations on the lower half of a word, whose results are sign-extended.
const HALF: Width = Width(32);

pub(super) struct Target {
    pub column: usize,
    pub result: Operand,
    /// Rows that some rule already covers.
    pub explained: RowSet,
}

pub(super) struct Results<'a> {
    pub subject: &'a Subject<'a>,
    /// The columns that are known to be read, and so are operands and no results.
    inputs: &'a [usize],
    pub operands: Vec<Operand>,
    pub width: Width,
    trial: Vec<Vec<usize>>,
    /// The columns of each rule so far, with its rows. Solving it for another column gives nothing new.
    related: Vec<([Origin; 3], RowSet)>,
}

impl<'a> Results<'a> {
    pub fn new(subject: &'a Subject<'a>, inputs: &'a [usize]) -> Results<'a> {
        let mut operands = operand::operands(subject.table);
        // A comparison is only tried one way round, with a register on its left.
        operands.sort_by_key(|operand| !matches!(operand.origin, Origin::Column(column) if inputs.contains(&column)));
        let leaves = subject.cases.root.leaves();
        let each = TRIAL_ROWS_A_CLASS.max(TRIAL_ROWS / leaves.len());
        let spread = |rows: &&RowSet| rows.iter().step_by(rows.len().div_ceil(each).max(1)).collect();
        let trial = leaves.iter().filter(|rows| rows.len() >= 2 * FEWEST_HITS).map(spread).collect();
        Results { subject, inputs, width: operand::data_width(&operands), operands, trial, related: Vec::new() }
    }

    pub fn write(mut self, draft: &mut Draft<'_>) {
        let table = self.subject.table;
        let is_searched = |column: usize| self.operands.iter().any(|operand| operand.origin == Origin::Column(column));
        let is_result = |&column: &usize| {
            let own = &table.columns[column];
            !self.inputs.contains(&column)
                && (is_searched(column) || own.is_flag() || own.sources == NEXT && own.role == Role::Plain)
        };
        let mut results: Vec<usize> = (0..table.columns.len()).filter(is_result).collect();
        // What comes last, in the pipeline and in its row, is the likeliest to be computed from the rest.
        results.sort_by_key(|&column| (table.columns[column].sources, std::cmp::Reverse(column)));
        for column in results {
            let result = Operand::of(&table.columns[column], Origin::Column(column));
            let mut target = Target { column, result, explained: RowSet::none(table.len()) };
            if self.has_short_instructions() && !table.columns[column].is_flag() {
                self.either_step(&mut target, draft);
            }
            let related = self.explain(&mut target, draft);
            self.related.extend(related);
            if target.result.sources == NEXT {
                self.jumps(&target, draft);
            } else if !table.columns[column].is_flag() {
                self.narrow_loads(&target, draft);
            }
        }
    }

    /// Whether some addresses lie between two words, while every instruction shows as a whole word.
    fn has_short_instructions(&self) -> bool {
        let table = self.subject.table;
        let shows_length = table.with_role(Role::ClassField(riscv::QUADRANT)).is_some_and(|column| {
            table.columns[column].values.iter().filter(|(cell, _)| *cell != Cell::EMPTY).count() > 1
        });
        let addresses = &table.columns[0].cells;
        !shows_length
            && addresses.iter().any(|cell| cell.bits % 4 == 2)
            && addresses.iter().all(|cell| cell.bits % 2 == 0)
    }

    fn explain(&self, target: &mut Target, draft: &mut Draft<'_>) -> Vec<([Origin; 3], RowSet)> {
        let mut candidates: Vec<(usize, Function<'_>)> =
            self.functions(target).into_iter().map(|function| (self.hits(&function, target), function)).collect();
        candidates.retain(|&(hits, _)| hits > 0);
        candidates.sort_by_key(|&(hits, _)| std::cmp::Reverse(hits));
        let mut related = Vec::new();
        for (_, function) in candidates {
            if self.hits(&function, target) == 0 {
                continue;
            }
            if let Some(rows) = self.try_function(&function, target, draft) {
                target.explained = target.explained.or(&rows);
                related.push(([target.result.origin, function.first.origin, function.second.origin], rows));
            }
        }
        related
    }

    fn functions(&self, target: &Target) -> Vec<Function<'_>> {
        let result = &target.result;
        // Earlier stages have higher bits, and the address and the instruction's word are there from the start.
        let precedes =
            |operand: &Operand| !operand.is_column() || result.sources == NEXT || operand.sources >= result.sources;
        let usable: Vec<&Operand> =
            self.operands.iter().filter(|operand| operand.origin != result.origin && precedes(operand)).collect();
        let mut functions = Vec::new();
        for (first_place, &first) in usable.iter().enumerate() {
            for (second_place, &second) in usable.iter().enumerate() {
                for operation in operations(first, second, first_place.cmp(&second_place), result.sources) {
                    if !self.is_plausible(operation, [first, second], target.column) {
                        continue;
                    }
                    let has_address = first.origin == Origin::Address || result.sources == NEXT;
                    let width = if has_address { self.width.max(HALF).max(first.width) } else { self.width };
                    let function = Function { operation, first, second, width, result_width: width };
                    functions.push(function);
                    if width > HALF && !has_address && !operation.is_comparison() {
                        functions.push(Function { width: HALF, ..function });
                    }
                }
            }
        }
        functions
    }

    /// Where it is known which columns are operands, a function must take one. A flag must compare two.
    fn is_plausible(&self, operation: Operation, operands: [&Operand; 2], target: usize) -> bool {
        let may_be_input = |operand: &Operand| match operand.origin {
            Origin::Column(column) => self.inputs.is_empty() || self.inputs.contains(&column),
            _ => false,
        };
        // A sum of aligned operands would pass for one.
        if matches!(operation, Operation::AddAligned(_))
            && !is_address(self.subject.table.columns[target].name.as_str())
        {
            return false;
        }
        if self.subject.table.columns[target].is_flag() {
            return operation.is_comparison() && operands.into_iter().all(may_be_input);
        }
        operation == Operation::Copy || !operands[0].is_column() || operands.into_iter().any(may_be_input)
    }

    /// The results that it foretells in the first try, in the classes where there are enough and they are new.
    fn hits(&self, function: &Function<'_>, target: &Target) -> usize {
        let result = &target.result;
        let mask = function.result_width.mask();
        let mut total = 0;
        for rows in &self.trial {
            let mut hits = 0;
            let mut held = 0;
            let mut misses = 0;
            let mut ones = 0;
            for &row in rows.iter().filter(|&&row| !target.explained.contains(row) && result.rows.contains(row)) {
                let actual = result.words[row] & mask;
                if function.operation.is_comparison() && actual > 1 || function.value(row) != Some(actual) {
                    misses += 1;
                } else {
                    hits += usize::from(function.is_telling(row, actual));
                    held += 1;
                    ones += usize::from(actual == 1);
                }
            }
            let mostly_holds = 4 * misses <= held;
            let is_promising = match function.operation.is_comparison() {
                // Half of all answers are right by chance. Where nothing tells classes apart, a split still may.
                true => (1..held).contains(&ones) && (mostly_holds || self.trial.len() == 1),
                false => hits >= FEWEST_HITS || hits > 0 && mostly_holds,
            };
            total += if is_promising { hits } else { 0 };
        }
        total
    }

    /// Whether it is empty in some event, and not only where an instruction skipped its stage.
    fn lacks_some(&self, column: &Column) -> bool {
        column.rows_with(Cell::EMPTY).common(&self.subject.table.rows_with(column.sources)) > 0
    }

    fn try_function(&self, function: &Function<'_>, target: &Target, draft: &mut Draft<'_>) -> Option<RowSet> {
        let table = self.subject.table;
        let Function { operation, first, second, width, result_width } = *function;
        let result = &target.result;
        let actual = |row: usize| result.words[row] & result_width.mask();
        let sources = result.sources | first.sources | second.sources;
        let mut scope = table.rows_with(sources);
        let mut premises = Vec::new();
        for operand in [result, first, second] {
            let Origin::Column(column) = operand.origin else { continue };
            let column = &table.columns[column];
            if let Some(premise) = column.is_shown().filter(|_| column.sources != NEXT && self.lacks_some(column)) {
                scope = scope.without(&column.rows_with(Cell::EMPTY));
                premises.push(premise);
            }
        }
        if operation.divides() {
            scope = scope.without(&RowSet::from_fn(table.len(), |row| second.words[row] & width.mask() == 0));
            let divisor =
                if width < result_width { format!("{}[{}:0]", second.term, width.0 - 1) } else { second.term.clone() };
            premises.push((format!("{divisor} != 0"), second.sources));
        }
        let holds =
            RowSet::from_fn(table.len(), |row| function.value(row) == Some(actual(row))).and(&result.rows).and(&scope);
        let mut telling =
            RowSet::from_fn(table.len(), |row| holds.contains(row) && function.is_telling(row, actual(row)));
        telling = telling.without(&target.explained);
        for (origins, rows) in &self.related {
            if origins.contains(&result.origin) && function.columns().all(|origin| origins.contains(&origin)) {
                telling = telling.without(rows);
            }
        }
        let ones = RowSet::from_fn(table.len(), |row| actual(row) == 1);
        let cells = &table.columns[target.column].cells;
        let evidence = if operation.is_comparison() {
            Evidence::Answers { ones: &ones, subject: &first.words }
        } else {
            Evidence::Values(cells)
        };
        let differing = |&twin: &Operation| {
            RowSet::from_fn(table.len(), |row| holds.contains(row) && function.with(twin, row) != Some(actual(row)))
        };
        // An address is a sum, even if its base and offset never share a bit.
        let twins = operation.twins().iter().filter(|_| operation != Operation::Add || !is_address(&result.name));
        let rivals = twins.map(differing).collect();
        let claim = Claim { may_split: true, rivals, ..Claim::new(target.column, scope, holds, telling, evidence) };
        let statement = Statement { premises, sources, ..statement(function, result) };
        self.subject.try_claim(&claim, &statement, draft).guard.map(|guard| guard.rows)
    }
}

/// Those that make sense for two operands, whose places in the list compare as `order` says.
fn operations(first: &Operand, second: &Operand, order: std::cmp::Ordering, result: Sources) -> Vec<Operation> {
    let is_forward = order.is_lt();
    match (first.origin, second.origin) {
        (Origin::Step, _) => Vec::new(),
        _ if order.is_eq() => vec![Operation::Copy],
        (Origin::Immediate, _) | (_, Origin::Address) | (Origin::Column(_), Origin::Step) => Vec::new(),
        (Origin::Address, _) => vec![Operation::Add],
        _ if result == NEXT => is_forward.then_some(Operation::AddAligned(2)).into_iter().collect(),
        _ => {
            let arithmetic = ARITHMETIC.into_iter();
            let arithmetic = arithmetic.filter(|operation| is_forward || !operation.commutes());
            // Turned round, `<` would pass for `>=` wherever no two operands were equal.
            arithmetic.chain(COMPARISONS.into_iter().filter(|_| is_forward)).collect()
        }
    }
}

fn is_address(column: &str) -> bool {
    let name = column.to_lowercase();
    ["addr", "adr", "target"].iter().any(|word| name.contains(word)) || ["ea", "va", "pa"].contains(&name.as_str())
}

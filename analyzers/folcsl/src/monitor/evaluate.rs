//! Evaluates a plan for one pivot.
//!
//! Near the end of a run a variable may also be a phantom: an event that has not come, of which
//! only the cycle is known. A phantom can leave a question open, but never answer it.

use tracewright_schemas::events::{Cell, CellKind};

use super::window::Window;
use crate::logic::{Access, Comparison, Formula, PIVOT, Search, Shape, Slot, Term, Truth, Value, Variable};
use crate::plan::RuleSet;
use crate::syntax::Relation;

/// The row of a phantom, and of a pivot that is a cycle.
pub(super) const NO_ROW: usize = usize::MAX;
/// The value of `open` when no event is still to come.
pub(super) const NEVER: i128 = i128::MAX;
/// After so many phantoms that cannot be witnesses, the next is taken to be one that might.
const MOST_PHANTOMS: i128 = 256;

#[derive(Clone, Copy, Debug)]
pub(super) struct Binding {
    pub row: usize,
    pub time: i64,
}

pub(super) struct Evaluator<'a> {
    pub window: &'a Window,
    times: &'a [i64],
    columns: Vec<(&'a [CellKind], &'a [u64])>,
    pub bound: Vec<Binding>,
    /// A stack of the events that each `latest` under way has found.
    pub tied: Vec<Binding>,
    /// Events may still come from this cycle on.
    open: i128,
    step_limit: u64,
    steps: u64,
    /// For each search, where its last scan began, and its result for the pivot's cycle.
    scan_starts: Vec<usize>,
    remembered: Vec<Option<(i64, Value)>>,
}

impl<'a> Evaluator<'a> {
    pub fn new(rules: &RuleSet, window: &'a Window, open: i128) -> Evaluator<'a> {
        let columns = window.slots.iter().map(|&column| &window.events.columns[column]);
        Evaluator {
            window,
            times: &window.events.times,
            columns: columns.map(|column| (&column.kinds[..], &column.bits[..])).collect(),
            bound: vec![Binding { row: NO_ROW, time: 0 }; rules.most_variables],
            tied: Vec::new(),
            open,
            step_limit: rules.limits.max_search_steps,
            steps: 0,
            scan_starts: vec![0; rules.tables.searches],
            remembered: vec![None; rules.tables.searches],
        }
    }

    #[inline]
    pub fn set_pivot(&mut self, pivot: Binding) {
        self.bound[PIVOT] = pivot;
        self.steps = 0;
    }

    #[inline]
    pub fn binding(&self, row: usize) -> Binding {
        Binding { row, time: self.times[row] }
    }

    pub fn is_whole(&self, cycle: i64) -> bool {
        i128::from(cycle) < self.open
    }

    /// Whether this pivot has passed the limit on search steps. If so, its results mean nothing.
    #[inline]
    pub fn gave_up(&self) -> bool {
        self.steps > self.step_limit
    }

    #[inline]
    pub fn step(&mut self) -> bool {
        self.steps += 1;
        !self.gave_up()
    }

    #[inline]
    fn cell_at(&self, slot: Slot, row: usize) -> Option<Cell> {
        let (kinds, bits) = self.columns[slot];
        match (kinds.get(row), bits.get(row)) {
            (Some(&kind), Some(&bits)) => Some(Cell { kind, bits }),
            _ => self.window.history.kept_cell(self.window.slots[slot], row),
        }
    }

    #[inline]
    pub fn cell(&self, variable: Variable, slot: Slot) -> Option<Cell> {
        self.cell_at(slot, self.bound[variable].row)
    }

    #[inline]
    pub fn truth(&mut self, formula: &Formula) -> Truth {
        match formula {
            Formula::Constant(value) => (*value).into(),
            Formula::Compare(comparison) => self.compare(comparison),
            Formula::Exists { negated, search } => self.exists(search).negated_if(*negated),
            _ => self.compound(formula),
        }
    }

    fn compound(&mut self, formula: &Formula) -> Truth {
        match formula {
            Formula::And(parts) => self.all(parts.iter()),
            Formula::Or(parts) => {
                let mut any = Truth::False;
                for part in parts {
                    any = any.max(self.truth(part));
                    if any == Truth::True {
                        break;
                    }
                }
                any
            }
            Formula::Iff(sides) => match (self.truth(&sides[0]), self.truth(&sides[1])) {
                (Truth::Unknown, _) | (_, Truth::Unknown) => Truth::Unknown,
                (left, right) => (left == right).into(),
            },
            Formula::Stay { end, variable, origin } => {
                let Binding { row, time } = self.bound[*variable];
                let stays = self.window.stays.as_ref();
                let recent = || stays.map_or(Truth::Unknown, |stays| stays.test(*end, row, time, self.open));
                self.window.history.kept_stay(*end, row).unwrap_or_else(recent).negated_if(origin.negated)
            }
            Formula::Latest(latest) => self.latest(latest),
            _ => self.truth(formula),
        }
    }

    #[inline]
    pub fn all<'f>(&mut self, parts: impl Iterator<Item = &'f Formula>) -> Truth {
        let mut all = Truth::True;
        for part in parts {
            all = all.min(self.truth(part));
            if all == Truth::False {
                break;
            }
        }
        all
    }

    #[inline]
    fn compare(&mut self, comparison: &Comparison) -> Truth {
        let equality = |left: Option<Cell>, right: Option<Cell>| match left.zip(right) {
            Some((left, right)) => ((left == right) == (comparison.relation == Relation::Equal)).into(),
            None => Truth::Unknown,
        };
        match comparison.shape {
            Shape::Is(variable, slot, cell) => equality(self.cell(variable, slot), Some(cell)),
            Shape::Same([left, right]) => equality(self.cell(left.0, left.1), self.cell(right.0, right.1)),
            Shape::Gap { later, earlier, low, high } => (low..=high)
                .contains(&(i128::from(self.bound[later].time) - i128::from(self.bound[earlier].time)))
                .into(),
            Shape::Other => self.compare_values(comparison),
        }
    }

    fn compare_values(&mut self, comparison: &Comparison) -> Truth {
        let left = self.value(&comparison.sides[0]);
        comparison.relation.test(left, self.value(&comparison.sides[1]))
    }

    #[inline]
    pub fn value(&mut self, term: &Term) -> Value {
        match *term {
            Term::Constant(value) => value,
            Term::Time(variable) => Value::Number(self.bound[variable].time.into()),
            Term::Field(variable, slot) => self.cell(variable, slot).map_or(Value::Unknown, Value::from),
            _ => self.computed_value(term),
        }
    }

    fn computed_value(&mut self, term: &Term) -> Value {
        match term {
            Term::Event(variable) if self.bound[*variable].row == NO_ROW => Value::Unknown,
            Term::Event(variable) => Value::Number(self.window.history.serial(self.bound[*variable].row) as i128),
            Term::Ordinal(variable, counter) => {
                let Binding { row, time } = self.bound[*variable];
                self.count_in(time, self.window.history.ordinal(counter.id, row))
            }
            Term::Occupancy(counter) => {
                let cycle = self.bound[PIVOT].time;
                self.count_in(cycle, self.window.history.occupancy(counter.id, cycle))
            }
            Term::Arithmetic(operation, sides) => {
                let left = self.value(&sides[0]);
                operation.apply(left, self.value(&sides[1]))
            }
            Term::Count(search) => self.once_a_cycle(search, Self::count),
            Term::Indicator(formula) => indicator(self.truth(formula)),
            _ => self.value(term),
        }
    }

    /// A count that further events of `cycle` could change.
    fn count_in(&self, cycle: i64, count: Option<u64>) -> Value {
        count.filter(|_| self.is_whole(cycle)).map_or(Value::Unknown, |count| Value::Number(count.into()))
    }

    fn once_a_cycle(&mut self, search: &Search, compute: impl FnOnce(&mut Self, &Search) -> Value) -> Value {
        let cycle = self.bound[PIVOT].time;
        match self.remembered[search.access.id] {
            Some((known, value)) if known == cycle && search.access.same_for_cycle => value,
            _ => {
                let value = compute(self, search);
                self.remembered[search.access.id] = Some((cycle, value));
                value
            }
        }
    }

    #[inline]
    fn exists(&mut self, search: &Search) -> Truth {
        if !search.access.same_for_cycle {
            return self.find(search);
        }
        match self.once_a_cycle(search, |evaluator, search| indicator(evaluator.find(search))) {
            Value::Number(found) => (found == 1).into(),
            _ => Truth::Unknown,
        }
    }

    /// If the result is true, the search's variable is left bound to a witness.
    pub fn find(&mut self, search: &Search) -> Truth {
        let mut found = Truth::False;
        self.for_each_match(search, |_, truth| {
            found = found.max(truth);
            found != Truth::True
        });
        if found == Truth::False && self.phantom_may_match(search) { Truth::Unknown } else { found }
    }

    fn count(&mut self, search: &Search) -> Value {
        let (mut certain, mut possible) = (0u64, 0u64);
        self.for_each_match(search, |_, truth| {
            certain += u64::from(truth == Truth::True);
            possible += 1;
            true
        });
        Value::between(certain.into(), if self.phantom_may_match(search) { Value::COUNTLESS } else { possible.into() })
    }

    #[inline]
    pub fn time_range(&self, search: &Search) -> (i128, i128) {
        search.reaches.iter().fold((i64::MIN.into(), i64::MAX.into()), |(low, high): (i128, i128), (from, reach)| {
            let origin = i128::from(self.bound[*from].time);
            (low.max(origin + reach.low), high.min(origin + reach.high))
        })
    }

    fn phantom_may_match(&mut self, search: &Search) -> bool {
        let (low, high) = self.time_range(search);
        let first = low.max(self.open);
        (first..=high).any(|time| {
            self.bound[search.variable] = Binding { row: NO_ROW, time: time as i64 };
            time - first == MOST_PHANTOMS || !self.step() || self.all(search.conjuncts.iter()) != Truth::False
        })
    }

    /// Binds each event for which the search's conjuncts are not false, until `visit` returns false.
    #[inline]
    pub fn for_each_match(&mut self, search: &Search, mut visit: impl FnMut(&mut Self, Truth) -> bool) {
        let (low, high) = self.time_range(search);
        if low > high {
            return;
        }
        let (low, high, access) = (low as i64, high as i64, &search.access);
        let rows = &self.window.selections[access.selection][..];
        let mut key = [Cell::EMPTY; Access::MOST_KEYS];
        for ((_, term), cell) in access.keys.iter().zip(&mut key) {
            let known = match *term {
                Term::Field(variable, slot) => self.cell(variable, slot),
                _ => self.value(term).cell(),
            };
            let Some(known) = known else { return self.match_without_keys(search, low, high, &mut visit) };
            *cell = known;
        }
        let key = &key[..access.keys.len()];
        let mut consider = |this: &mut Self, row: usize| {
            if !access.keys.iter().zip(key).all(|(&(slot, _), &cell)| this.cell_at(slot, row) == Some(cell)) {
                return this.step();
            }
            this.bound[search.variable] = this.binding(row);
            let truth = this.all(access.residual.iter().map(|&position| &search.conjuncts[position]));
            this.step() && (truth == Truth::False || visit(this, truth))
        };
        if let Some(mut rows) = access.lookup.as_ref().and_then(|lookup| self.rows_by_key(lookup, low, high)) {
            rows.all(|row| consider(self, row));
            return;
        }
        if let Some(index) = access.index.map(|index| &self.window.indexes[index]) {
            // A common key has many entries newer than the range. Passing over them may cost no more
            // than scanning the range would.
            let (mut next, mut passed_over, mut patience) = (index.newest(key), 0, 8);
            loop {
                let Some(entry) = next else { return };
                let row = rows[entry] as usize;
                if self.times[row] > high {
                    passed_over += 1;
                    if passed_over == 8 {
                        patience += self.entries_between(access, low, high).len();
                    }
                    if passed_over == patience {
                        break;
                    }
                } else if self.times[row] < low || !consider(self, row) {
                    return;
                }
                next = index.older(entry);
            }
        }
        for &row in &rows[self.entries_between(access, low, high)] {
            if !consider(self, row as usize) {
                return;
            }
        }
    }

    /// For a key whose value is unknown, or is one that no cell can hold.
    #[cold]
    fn match_without_keys(
        &mut self,
        search: &Search,
        low: i64,
        high: i64,
        visit: &mut dyn FnMut(&mut Self, Truth) -> bool,
    ) {
        let rows = &self.window.selections[search.access.selection];
        for &row in &rows[self.entries_between(&search.access, low, high)] {
            self.bound[search.variable] = self.binding(row as usize);
            let truth = self.all(search.conjuncts.iter());
            if !self.step() || truth != Truth::False && !visit(self, truth) {
                return;
            }
        }
    }

    fn entries_between(&mut self, access: &Access, low: i64, high: i64) -> std::ops::Range<usize> {
        let (rows, times) = (&self.window.selections[access.selection][..], self.times);
        let is_early = |&row: &u32| times[row as usize] < low;
        let start = match self.scan_starts[access.id] {
            previous if rows[..previous].last().is_none_or(is_early) => gallop(rows, previous, is_early),
            previous => rows[..previous].partition_point(is_early),
        };
        self.scan_starts[access.id] = start;
        start..gallop(rows, start, |&row| times[row as usize] <= high)
    }
}

fn indicator(truth: Truth) -> Value {
    Value::between((truth == Truth::True).into(), (truth != Truth::False).into())
}

/// `partition_point` for an answer that lies a little after `from`.
#[inline]
fn gallop(rows: &[u32], mut from: usize, is_before: impl Fn(&u32) -> bool) -> usize {
    let mut stride = 4;
    while rows.get(from + stride).is_some_and(&is_before) {
        from += stride;
        stride *= 2;
    }
    from + rows[from..rows.len().min(from + stride)].partition_point(is_before)
}

//! The tests of single events that a rule set makes. Each is run once, down whole columns, whoever needs it.

use std::collections::BTreeMap;

use indexmap::IndexSet;
use tracewright_schemas::events::{Batch, Cell, CellKind, Column};
use wide::u8x16;

use super::bits::{Mask, WORD_ROWS};
use crate::logic::{Comparison, Formula, Slot, Term, Value, Variable};
use crate::plan::Filter;
use crate::syntax::{Arithmetic, Relation, StayEnd};

/// A position in a [`MaskPlan`].
pub(super) type MaskId = usize;

/// A column, or some bits of its numbers. Those of a cell that holds no number are empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Source {
    slot: Slot,
    slice: Option<Slice>,
}

/// `value >> shift & bits`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Slice {
    shift: u32,
    bits: u64,
}

impl Source {
    /// If `term` is a slice within the 64 bits of a cell: the variable whose it is, and the slice.
    fn of_slice(term: &Term) -> Option<(Variable, Source)> {
        let Term::Arithmetic(Arithmetic::BitAnd, sides) = term else { return None };
        let [shifted, Term::Constant(Value::Number(bits))] = &**sides else { return None };
        let (field, shift) = match shifted {
            Term::Arithmetic(Arithmetic::ShiftRight, sides) => match &**sides {
                [field, Term::Constant(Value::Number(shift))] => (field, u32::try_from(*shift).ok()?),
                _ => return None,
            },
            field => (field, 0),
        };
        let Term::Field(variable, slot) = *field else { return None };
        let bits = u64::try_from(*bits).ok().filter(|&bits| bits > 0 && shift <= bits.leading_zeros())?;
        Some((variable, Source { slot, slice: Some(Slice { shift, bits }) }))
    }
}

impl Slice {
    #[inline]
    fn of(self, cell: Cell) -> Cell {
        let is_number = matches!(cell.kind, CellKind::Unsigned | CellKind::Negative);
        std::hint::select_unpredictable(is_number, (cell.bits >> self.shift & self.bits).into(), Cell::EMPTY)
    }
}

/// How a mask is made. Its parts come before it in the plan.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Recipe {
    Is(Source, Cell),
    First,
    Not(MaskId),
    All(Vec<MaskId>),
    Any(Vec<MaskId>),
}

#[derive(Debug, Default)]
pub(super) struct MaskPlan {
    recipes: IndexSet<Recipe>,
    sorters: Vec<Sorter>,
}

impl MaskPlan {
    pub fn of_filter(&mut self, filter: &Filter) -> MaskId {
        match filter {
            Filter::Is { slot, cell, equal } => {
                self.add_unless(!equal, Recipe::Is(Source { slot: *slot, slice: None }, *cell))
            }
            Filter::All(parts) => {
                let parts = parts.iter().map(|part| self.of_filter(part)).collect();
                self.all(parts)
            }
            Filter::Any(parts) => {
                let parts = parts.iter().map(|part| self.of_filter(part)).collect();
                self.any(parts)
            }
        }
    }

    /// The mask that says of `variable` just what `formula` says, if there is one.
    pub fn of_formula(&mut self, formula: &Formula, variable: Variable) -> Option<MaskId> {
        if !is_mask(formula, variable) {
            return None;
        }
        if let Some(filter) = Filter::of(formula, variable) {
            return Some(self.of_filter(&filter));
        }
        let mut of_parts =
            |parts: &[Formula]| parts.iter().map(|part| self.of_formula(part, variable)).collect::<Option<Vec<_>>>();
        match formula {
            Formula::Stay { origin, .. } => Some(self.add_unless(origin.negated, Recipe::First)),
            Formula::And(parts) => of_parts(parts).map(|parts| self.all(parts)),
            Formula::Or(parts) => of_parts(parts).map(|parts| self.any(parts)),
            _ => None,
        }
    }

    /// If this compares a slice with a number: the variable, and the masks of its being true and its being false.
    pub fn of_slice_test(&mut self, comparison: &Comparison) -> Option<(Variable, [MaskId; 2])> {
        let ([slice, Term::Constant(Value::Number(number))] | [Term::Constant(Value::Number(number)), slice]) =
            &comparison.sides
        else {
            return None;
        };
        let is_equality = matches!(comparison.relation, Relation::Equal | Relation::NotEqual);
        let (variable, source) = Source::of_slice(slice).filter(|_| is_equality)?;
        let value = Recipe::Is(source, Cell::from_integer(*number)?);
        let equal = self.add_unless(false, value.clone());
        let parts = vec![self.add_unless(true, value), self.add_unless(true, Recipe::Is(source, Cell::EMPTY))];
        let unequal = self.all(parts);
        Some((variable, if comparison.relation == Relation::Equal { [equal, unequal] } else { [unequal, equal] }))
    }

    pub fn all(&mut self, parts: Vec<MaskId>) -> MaskId {
        self.join(parts, Recipe::All)
    }

    pub fn any(&mut self, parts: Vec<MaskId>) -> MaskId {
        self.join(parts, Recipe::Any)
    }

    fn join(&mut self, mut parts: Vec<MaskId>, recipe: fn(Vec<MaskId>) -> Recipe) -> MaskId {
        parts.sort_unstable();
        parts.dedup();
        match parts[..] {
            [only] => only,
            _ => self.recipes.insert_full(recipe(parts)).0,
        }
    }

    /// The recipe's mask, or with `negated` its opposite.
    fn add_unless(&mut self, negated: bool, recipe: Recipe) -> MaskId {
        let mask = self.recipes.insert_full(recipe).0;
        if negated { self.recipes.insert_full(Recipe::Not(mask)).0 } else { mask }
    }

    /// Must follow the last addition.
    pub fn finish(&mut self) {
        let mut by_source: BTreeMap<Source, Vec<(Cell, MaskId)>> = BTreeMap::new();
        for (mask, recipe) in self.recipes.iter().enumerate() {
            if let Recipe::Is(source, cell) = *recipe {
                by_source.entry(source).or_default().push((cell, mask));
            }
        }
        for (source, sought) in by_source {
            self.sorters.extend(sought.chunks(Sorter::MOST_VALUES).map(|sought| Sorter::new(source, sought)));
        }
    }

    pub fn len(&self) -> usize {
        self.recipes.len()
    }

    /// Brings the masks up to date with the events from row `start` on. `firsts` are the rows that begin a stay.
    pub fn extend(&self, masks: &mut [Mask], events: &Batch, slots: &[usize], firsts: Option<&Mask>, start: usize) {
        // A word that was only partly filled is made again.
        let first_word = start / WORD_ROWS;
        let word_count = events.len().div_ceil(WORD_ROWS);
        for mask in masks.iter_mut() {
            mask.words.resize(word_count, 0);
        }
        for sorter in &self.sorters {
            let column = &events.columns[slots[sorter.source.slot]];
            match sorter.source.slice {
                Some(slice) => sorter.sort(column, |cell| slice.of(cell), first_word, masks),
                None => sorter.sort(column, |cell| cell, first_word, masks),
            }
        }
        for (position, recipe) in self.recipes.iter().enumerate() {
            let (earlier, later) = masks.split_at_mut(position);
            let words = &mut later[0].words[first_word..];
            let part = |part: &MaskId| &earlier[*part].words[first_word..];
            match recipe {
                Recipe::Is(..) => {}
                Recipe::First => combine(words, 0, firsts.map(|firsts| &firsts.words[first_word..]), |a, b| a | b),
                Recipe::Not(other) => combine(words, u64::MAX, [part(other)], |a, b| a ^ b),
                Recipe::All(parts) => combine(words, u64::MAX, parts.iter().map(part), |a, b| a & b),
                Recipe::Any(parts) => combine(words, 0, parts.iter().map(part), |a, b| a | b),
            }
        }
    }
}

fn is_mask(formula: &Formula, variable: Variable) -> bool {
    match formula {
        _ if Filter::of(formula, variable).is_some() => true,
        // `last` is not known until the instruction's next event has come.
        Formula::Stay { end, variable: tested, .. } => *end == StayEnd::First && *tested == variable,
        Formula::And(parts) | Formula::Or(parts) => parts.iter().all(|part| is_mask(part, variable)),
        _ => false,
    }
}

fn combine<'a>(
    words: &mut [u64],
    start: u64,
    parts: impl IntoIterator<Item = &'a [u64]>,
    join: impl Fn(u64, u64) -> u64,
) {
    words.fill(start);
    for part in parts {
        for (word, &other) in words.iter_mut().zip(part) {
            *word = join(*word, other);
        }
    }
}

/// 1 or 0, without a branch.
#[inline]
fn are_equal(one: Cell, other: Cell) -> u64 {
    u64::from((one.bits ^ other.bits) | (one.kind as u64 ^ other.kind as u64) == 0)
}

/// Makes the masks of many values of one column in a single pass, by a hash under which no two of them collide.
#[derive(Debug)]
struct Sorter {
    source: Source,
    sought: Vec<(Cell, MaskId)>,
    factor: u64,
    shift: u32,
    /// For each hash, the one value that may have it, and its position in `sought`.
    table: Vec<(Cell, u8)>,
}

impl Sorter {
    /// More would need a table too large for the first-level cache.
    const MOST_VALUES: usize = 64;
    const NO_VALUE: u8 = u8::MAX;

    fn new(source: Source, sought: &[(Cell, MaskId)]) -> Sorter {
        // In a table of n² / 4 places, about one factor in seven keeps n values apart.
        let size = (sought.len().pow(2) / 4).max(16).next_power_of_two();
        let shift = u64::BITS - size.ilog2();
        let mut sorter = Sorter { source, sought: sought.into(), factor: 0, shift, table: Vec::new() };
        for attempt in 0u64.. {
            sorter.factor = Cell::from(attempt).mix_into(0) | 1;
            let mut table = vec![(Cell::EMPTY, Sorter::NO_VALUE); size];
            for (position, &(cell, _)) in sought.iter().enumerate() {
                table[sorter.hash(cell)] = (cell, position as u8);
            }
            if sought.iter().all(|&(cell, _)| table[sorter.hash(cell)].0 == cell) {
                sorter.table = table;
                break;
            }
        }
        sorter
    }

    #[inline]
    fn hash(&self, cell: Cell) -> usize {
        let kind = (cell.kind as u64).wrapping_mul(self.factor);
        (cell.bits.wrapping_add(kind).wrapping_mul(self.factor) >> self.shift) as usize
    }

    fn sort(&self, column: &Column, value_of: impl Fn(Cell) -> Cell, first_word: usize, masks: &mut [Mask]) {
        let start = first_word * WORD_ROWS;
        let blocks = column.kinds[start..].chunks(WORD_ROWS).zip(column.bits[start..].chunks(WORD_ROWS));
        if let [(sought, mask)] = self.sought[..] {
            for (word, (kinds, bits)) in (first_word..).zip(blocks) {
                let values = kinds.iter().zip(bits).rev().map(|(&kind, &bits)| value_of(Cell { kind, bits }));
                masks[mask].words[word] = values.fold(0, |found, value| 2 * found + are_equal(value, sought));
            }
            return;
        }
        for (word, (kinds, bits)) in (first_word..).zip(blocks) {
            let mut positions = [0; WORD_ROWS];
            // The rows that have any of the values.
            let mut matches = 0;
            for ((&kind, &bits), place) in kinds.iter().zip(bits).zip(&mut positions).rev() {
                let value = value_of(Cell { kind, bits });
                let (sought, position) = self.table[self.hash(value)];
                *place = position;
                matches = 2 * matches + are_equal(value, sought);
            }
            for (position, &(_, mask)) in (0..).zip(&self.sought) {
                let in_lane = |lane: &[u8; 16]| u8x16::from_array(*lane).simd_eq(u8x16::splat(position)).to_bitmask();
                let lanes = positions.as_chunks().0.iter().rev();
                masks[mask].words[word] = matches & lanes.fold(0, |found, lane| found << 16 | u64::from(in_lane(lane)));
            }
        }
    }
}

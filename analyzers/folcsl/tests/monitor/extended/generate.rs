//! Random rules that use the additions, and traces with silences long enough for the window to slide.

use rand::prelude::*;
use rand_pcg::Pcg64;

use super::Latest;
use crate::extended;
use crate::naive::{Cell, Event, Formula, Term};
use crate::random::{RELATIONS, STAGES, join};

pub const MOST_VARIABLES: usize = 4;
/// Longer than what a window holds for nearest misses.
pub const SILENCE: i128 = 300;
const NUMERIC_COLUMNS: [usize; 2] = [0, 2];

pub struct Generator {
    pub random: Pcg64,
    pub has_window: bool,
    /// No value in a condition of `latest` can be unknown.
    pub is_clean: bool,
    /// Some `latest` may find that what was kept cannot decide it.
    pub may_lose_track: bool,
    /// For each bound variable, whether it may lie beyond the window.
    is_old: Vec<bool>,
}

fn term(term: extended::Term) -> Term {
    Term::Extended(Box::new(term))
}

fn formula(formula: extended::Formula) -> Formula {
    Formula::Extended(Box::new(formula))
}

fn number(number: i128) -> Term {
    Term::Constant(Cell::Number(number))
}

fn at_most_after(later: usize, earlier: usize, cycles: i128) -> Formula {
    Formula::Compare(
        "<=",
        Term::Time(later),
        Term::Arithmetic('+', Box::new(Term::Time(earlier)), Box::new(number(cycles))),
    )
}

impl Generator {
    pub fn new(seed: u64) -> Generator {
        let mut random = Pcg64::seed_from_u64(seed);
        let has_window = random.random_bool(0.6);
        let is_clean = random.random_bool(0.6);
        Generator { random, has_window, is_clean, may_lose_track: false, is_old: vec![false] }
    }

    pub fn one_of<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.random.random_range(0..options.len())]
    }

    fn maybe<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.random.random_bool(0.4).then(|| make(self))
    }

    fn any_variable(&mut self) -> usize {
        self.random.random_range(0..self.is_old.len())
    }

    fn column_of(&mut self, variable: usize) -> Term {
        Term::Column(variable, self.one_of(&NUMERIC_COLUMNS))
    }

    /// A value of one event alone.
    fn value_of(&mut self, variable: usize) -> Term {
        let column = self.column_of(variable);
        let low = self.random.random_range(0..2);
        match self.random.random_range(0..if self.is_clean { 7 } else { 9 }) {
            0..=2 => column,
            3 => term(extended::Term::Slice { value: column, high: low + self.one_of(&[0, 1, 62]), low }),
            4 => term(extended::Term::Signed(column, self.one_of(&[1, 2, 64]))),
            5 => term(extended::Term::Infix(
                self.one_of(&["&", "|", "^", ">>", "%"]),
                column,
                number(self.one_of(&[1, 2])),
            )),
            6 => term(extended::Term::Complement(column)),
            7 => term(extended::Term::Infix(self.one_of(&["<<", ">>", "%"]), column, self.column_of(variable))),
            _ => self.ordinal(variable),
        }
    }

    fn ordinal(&mut self, variable: usize) -> Term {
        let per = self.maybe(|this| this.one_of(&NUMERIC_COLUMNS));
        let order = self.maybe(|this| this.one_of(&NUMERIC_COLUMNS));
        let condition = self.maybe(|this| this.test_of(variable));
        term(extended::Term::Ordinal { variable, per, order, condition })
    }

    fn stage(&mut self) -> Term {
        Term::Constant(Cell::Text(self.one_of(&STAGES)))
    }

    /// A test of one event alone.
    fn test_of(&mut self, variable: usize) -> Formula {
        let negated = self.random.random_bool(0.4);
        let set = |value, members| formula(extended::Formula::In { value, members, negated });
        match self.random.random_range(0..5) {
            0 => Formula::Compare(self.one_of(&["=", "!="]), Term::Column(variable, 1), self.stage()),
            1 => set(Term::Column(variable, 1), vec![(self.stage(), None), (self.stage(), None)]),
            2 => {
                set(self.value_of(variable), vec![(number(self.one_of(&[-1, 0])), None), (number(2), Some(number(3)))])
            }
            3 => Formula::First(variable),
            _ => Formula::Compare(self.one_of(&RELATIONS), self.value_of(variable), number(1)),
        }
    }

    fn value(&mut self) -> Term {
        let variable = self.any_variable();
        match self.random.random_range(0..10) {
            0 => self.ordinal(variable),
            1 => {
                let from = self.one_of(&STAGES);
                term(extended::Term::Occupancy(
                    from,
                    Some(self.one_of(&STAGES)).filter(|&until| until != from && variable == 0),
                ))
            }
            2 => {
                term(extended::Term::Infix(self.one_of(&["&", "|", "^", "<<", ">>", "%"]), self.value(), self.value()))
            }
            3 => term(extended::Term::Named(self.value())),
            _ => self.value_of(variable),
        }
    }

    pub fn formula(&mut self, size: u32) -> Formula {
        let innermost = self.is_old.len() - 1;
        let can_bind = size > 0 && self.is_old.len() < MOST_VARIABLES;
        match self.random.random_range(if size == 0 { 0..6 } else { 5..16 }) {
            0 => self.test_of(innermost),
            1 => Formula::Last(innermost),
            6..=10 if can_bind => self.latest(size),
            11 | 12 if can_bind && self.has_window => self.search(size),
            13 => formula(extended::Formula::Named(self.formula(size - 1))),
            14 | 15 => join(self.one_of(&["and", "or", "=>", "<=>"]), self.formula(size / 2), self.formula(size - 1)),
            _ => Formula::Compare(self.one_of(&RELATIONS), self.value_of(innermost), self.value()),
        }
    }

    fn search(&mut self, size: u32) -> Formula {
        let outer = self.any_variable();
        let tie = self.maybe(|this| Formula::Compare("=", this.ordinal(this.is_old.len()), this.value_of(outer)));
        self.is_old.push(false);
        let body = self.formula(size - 1);
        self.is_old.pop();
        let is_forall = self.random.random_bool(0.4);
        let body =
            Box::new(tie.into_iter().fold(body, |body, tie| join(if is_forall { "=>" } else { "and" }, tie, body)));
        if is_forall { Formula::Forall(body) } else { Formula::Exists(body) }
    }

    fn latest(&mut self, size: u32) -> Formula {
        let variable = self.is_old.len();
        let reference = self.any_variable();
        let order = self.one_of(&[
            &[None][..],
            &[None],
            &[None, Some(0)],
            &[None, Some(2), Some(0)],
            &[Some(0)],
            &[Some(0), None],
        ]);
        let mut conjuncts = vec![self.test_of(variable)];
        for _ in 0..self.one_of(&[0, 1, 1, 2]) {
            let outer = self.any_variable();
            conjuncts.push(Formula::Compare("=", self.value_of(variable), self.value_of(outer)));
        }
        let forward = self.maybe(|this| this.one_of(&[-SILENCE, -2, 0, 3]));
        conjuncts.extend(forward.map(|cycles| at_most_after(variable, reference, cycles)));
        let age = self.maybe(|this| this.one_of(&[0, 3, 8, SILENCE + 4]));
        if let Some(cycles) = age {
            conjuncts.push(at_most_after(if self.is_old[reference] { 0 } else { reference }, variable, cycles));
            conjuncts
                .extend(self.maybe(|this| Formula::Compare("<=", this.column_of(variable), this.column_of(reference))));
            conjuncts.extend(self.maybe(|_| Formula::Last(variable)));
        }
        self.may_lose_track |= age.is_none() && (order[0].is_some() || self.is_old[reference]);
        self.is_old.push(age.is_none());
        let body = self.formula(size - 1);
        self.is_old.pop();
        formula(extended::Formula::Latest(Latest {
            is_forall: self.random.random_bool(0.5),
            reference,
            order: order.into(),
            limits_forward: forward.is_some(),
            has_window: self.has_window,
            condition: conjuncts.into_iter().reduce(|left, right| join("and", left, right)).unwrap(),
            body,
        }))
    }

    /// Instances either are reused, or grow nearly in step with time.
    pub fn trace(&mut self, length: usize) -> Vec<Event> {
        let growth = self.one_of(&[0, 1]);
        let oddities = [Cell::Text(""), Cell::Text("w"), Cell::Number(u64::MAX.into()), Cell::Number(i64::MIN.into())];
        let mut time = -3;
        let mut events = Vec::new();
        for position in 0..length as i128 {
            time += if self.random.random_bool(0.1) { SILENCE } else { self.one_of(&[0, 0, 1, 1, 2, 6]) };
            let instance = Cell::Number(growth * position / 3 + self.random.random_range(0..3));
            let is_odd = !self.is_clean && self.random.random_bool(0.08);
            let x = if is_odd { self.one_of(&oddities) } else { Cell::Number(self.random.random_range(-1..3)) };
            events.push(Event { time, cells: Some([instance, Cell::Text(self.one_of(&STAGES)), x]) });
        }
        events
    }
}

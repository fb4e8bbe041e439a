//! The meaning of the language, written to be plainly right: every variable tries every event.

use crate::extended::{self, oracle};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    Number(i128),
    Text(&'static str),
}

/// The cells are `c`, `s` and `x`. An event that has not come has none.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub time: i128,
    pub cells: Option<[Cell; 3]>,
}

#[derive(Clone, Debug)]
pub enum Term {
    Constant(Cell),
    Time(usize),
    Column(usize, usize),
    Arithmetic(char, Box<Term>, Box<Term>),
    Count(Box<Formula>),
    Extended(Box<extended::Term>),
}

#[derive(Clone, Debug)]
pub enum Formula {
    Compare(&'static str, Term, Term),
    First(usize),
    Last(usize),
    Not(Box<Formula>),
    Connective(&'static str, Box<Formula>, Box<Formula>),
    Forall(Box<Formula>),
    Exists(Box<Formula>),
    Extended(Box<extended::Formula>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Value {
    Range(i128, i128),
    Text(&'static str),
    Unknown,
}

pub const FALSE: u8 = 0;
pub const UNKNOWN: u8 = 1;
pub const TRUE: u8 = 2;

pub struct World<'a> {
    pub events: &'a [Event],
    pub back: i128,
    pub forward: i128,
    pub lifetime: i128,
    /// More events may come from this cycle on.
    pub open: i128,
}

impl World<'_> {
    /// For each event in the window, come or not, the value of `body` and whether the event is real.
    fn each(&self, body: &Formula, bound: &mut Vec<Event>) -> Vec<(u8, bool)> {
        let window = bound[0].time - self.back..=bound[0].time + self.forward;
        let phantoms = window.clone().filter(|&time| time >= self.open).map(|time| Event { time, cells: None });
        let real = self.events.iter().copied().filter(|event| window.contains(&event.time));
        let evaluate = |event: Event| {
            bound.push(event);
            let truth = self.truth(body, bound);
            bound.pop();
            (truth, event.cells.is_some())
        };
        real.chain(phantoms).map(evaluate).collect()
    }

    pub fn truth(&self, formula: &Formula, bound: &mut Vec<Event>) -> u8 {
        match formula {
            Formula::Compare(relation, left, right) => {
                compare(relation, self.value(left, bound), self.value(right, bound))
            }
            Formula::Extended(formula) => oracle::truth(self, formula, bound),
            Formula::First(variable) => self.stay(bound[*variable], true),
            Formula::Last(variable) => self.stay(bound[*variable], false),
            Formula::Not(inner) => TRUE - self.truth(inner, bound),
            Formula::Connective(connective, left, right) => {
                let (left, right) = (self.truth(left, bound), self.truth(right, bound));
                match *connective {
                    "and" => left.min(right),
                    "or" => left.max(right),
                    "=>" => (TRUE - left).max(right),
                    _ => (TRUE - left).max(right).min((TRUE - right).max(left)),
                }
            }
            Formula::Exists(body) => self
                .each(body, bound)
                .iter()
                .map(|&(truth, real)| if real { truth } else { truth.min(UNKNOWN) })
                .max()
                .unwrap(),
            Formula::Forall(body) => self
                .each(body, bound)
                .iter()
                .map(|&(truth, real)| if real { truth } else { truth.max(UNKNOWN) })
                .min()
                .unwrap(),
        }
    }

    fn stay(&self, event: Event, first: bool) -> u8 {
        let Some([instance, stage, _]) = event.cells else { return UNKNOWN };
        let own = || self.events.iter().filter(|other| other.cells.unwrap()[0] == instance);
        let has = |time, stage| own().any(|other| other.time == time && other.cells.unwrap()[1] == stage);
        let ends = |time| has(time, Cell::Text("RB"));
        let near = || own().map(|other| other.time).filter(|time| (time - event.time).abs() <= self.lifetime);
        let (answer, settled) = if first {
            let previous = near().filter(|&time| time < event.time).max();
            (!previous.is_some_and(|time| has(time, stage) && !ends(time)), event.time <= self.open)
        } else {
            match near().filter(|&time| time > event.time).min() {
                _ if ends(event.time) => (true, true),
                Some(next) if has(next, stage) => (false, next <= self.open),
                Some(next) => (true, next < self.open),
                None => (true, event.time + self.lifetime < self.open),
            }
        };
        if settled { u8::from(answer) * TRUE } else { UNKNOWN }
    }

    pub fn value(&self, term: &Term, bound: &mut Vec<Event>) -> Value {
        let of_cell = |cell| match cell {
            Cell::Number(number) => Value::Range(number, number),
            Cell::Text(text) => Value::Text(text),
        };
        match term {
            Term::Extended(term) => oracle::value(self, term, bound),
            Term::Constant(cell) => of_cell(*cell),
            Term::Time(variable) => of_cell(Cell::Number(bound[*variable].time)),
            Term::Column(variable, column) => {
                bound[*variable].cells.map_or(Value::Unknown, |cells| of_cell(cells[*column]))
            }
            Term::Arithmetic(operation, left, right) => match (self.value(left, bound), self.value(right, bound)) {
                (Value::Range(a, b), Value::Range(c, d)) if !(*operation == '/' && c <= 0 && 0 <= d) => {
                    let corners = [(a, c), (a, d), (b, c), (b, d)].map(|(x, y)| match operation {
                        '+' => x.checked_add(y),
                        '-' => x.checked_sub(y),
                        '*' => x.checked_mul(y),
                        _ => x.checked_div(y),
                    });
                    // `None` is the least of options.
                    let (low, high) = (corners.into_iter().min().unwrap(), corners.into_iter().max().unwrap());
                    low.zip(high).map_or(Value::Unknown, |(low, high)| Value::Range(low, high))
                }
                _ => Value::Unknown,
            },
            Term::Count(body) => {
                let results = self.each(body, bound);
                let real = |least: u8| results.iter().filter(|&&(truth, real)| real && truth >= least).count() as i128;
                let may_grow = results.iter().any(|&(truth, real)| !real && truth != FALSE);
                Value::Range(real(TRUE), if may_grow { 1 << 80 } else { real(UNKNOWN) })
            }
        }
    }
}

pub fn compare(relation: &str, left: Value, right: Value) -> u8 {
    let decide = |always: bool, never: bool| if always || never { u8::from(always) * TRUE } else { UNKNOWN };
    match (relation, left, right) {
        (_, Value::Unknown, _) | (_, _, Value::Unknown) => UNKNOWN,
        ("!=", ..) => TRUE - compare("=", left, right),
        (">", ..) => compare("<", right, left),
        (">=", ..) => compare("<=", right, left),
        ("=", Value::Range(a, b), Value::Range(c, d)) => decide(a == b && c == d && a == c, b < c || d < a),
        ("=", ..) => decide(left == right, true),
        ("<", Value::Range(a, b), Value::Range(c, d)) => decide(b < c, a >= d),
        ("<=", Value::Range(a, b), Value::Range(c, d)) => decide(b <= c, a > d),
        _ => UNKNOWN,
    }
}

//! Holds the planned monitor equal to the naive evaluator on random rules and traces.

use rand::prelude::*;
use rand_pcg::Pcg64;
use tracewright_folcsl::{Ending, Monitor, Outcome};
use tracewright_schemas::events::Rows;
use tracewright_trace::{Collector, Options};

use crate::naive::{Cell, Event, FALSE, Formula, TRUE, Term, UNKNOWN, World};

pub const COLUMNS: [&str; 3] = ["c", "s", "x"];
pub const STAGES: [&str; 4] = ["IF", "ID", "a_long_stage", "RB"];
pub const RELATIONS: [&str; 6] = ["=", "!=", "<", "<=", ">", ">="];
pub const LIFETIME: i128 = 5;

struct Generator {
    random: Pcg64,
    /// Every variable gets time bounds of its own, so that the rule may need no window.
    bounds_variables: bool,
}

pub fn join(connective: &'static str, left: Formula, right: Formula) -> Formula {
    Formula::Connective(connective, Box::new(left), Box::new(right))
}

impl Generator {
    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        *options.choose(&mut self.random).unwrap()
    }

    fn number(&mut self) -> Term {
        Term::Constant(Cell::Number(self.random.random_range(-2..4)))
    }

    /// Mostly the innermost one.
    fn variable(&mut self, bound: usize) -> usize {
        if self.random.random_bool(0.6) { bound - 1 } else { self.random.random_range(0..bound) }
    }

    fn term(&mut self, bound: usize, size: u32) -> Term {
        match self.random.random_range(0..if size == 0 { 4 } else { 7 }) {
            0 => self.number(),
            1 => Term::Time(self.variable(bound)),
            2 | 3 => Term::Column(self.variable(bound), self.pick(&[0, 2])),
            4 if bound < 3 => Term::Count(Box::new(self.guarded(bound + 1, size - 1, "and"))),
            _ => Term::Arithmetic(
                self.pick(&['+', '-', '*', '/']),
                Box::new(self.term(bound, size - 1)),
                Box::new(self.term(bound, 0)),
            ),
        }
    }

    fn gap(&mut self, relation: &'static str, later: usize, earlier: usize) -> Formula {
        let difference = Term::Arithmetic('-', Box::new(Term::Time(later)), Box::new(Term::Time(earlier)));
        let scaled =
            Term::Arithmetic('*', Box::new(Term::Constant(Cell::Number(self.pick(&[1, 1, 2])))), Box::new(difference));
        Formula::Compare(relation, scaled, self.number())
    }

    fn guarded(&mut self, bound: usize, size: u32, connective: &'static str) -> Formula {
        let body = self.formula(bound, size);
        if !self.bounds_variables {
            return body;
        }
        let other = self.random.random_range(0..bound - 1);
        join(connective, join("and", self.gap(">=", bound - 1, other), self.gap("<=", bound - 1, other)), body)
    }

    fn formula(&mut self, bound: usize, size: u32) -> Formula {
        let (variable, other) = (self.variable(bound), self.random.random_range(0..bound));
        let (equality, relation) = (self.pick(&["=", "=", "!="]), self.pick(&RELATIONS));
        match self.random.random_range(if size == 0 { 0..10 } else { 7..26 }) {
            0..=2 => {
                Formula::Compare(equality, Term::Column(variable, 1), Term::Constant(Cell::Text(self.pick(&STAGES))))
            }
            3..=5 => {
                let column = self.random.random_range(0..3);
                Formula::Compare(equality, Term::Column(variable, column), Term::Column(other, column))
            }
            6 | 7 => self.gap(relation, variable, other),
            8 => self.pick(&[Formula::First as fn(usize) -> Formula, Formula::Last])(variable),
            9 | 10 => {
                Formula::Compare(self.pick(&["=", relation]), self.term(bound, size), self.term(bound, size.min(1)))
            }
            11 => Formula::Not(Box::new(self.formula(bound, size - 1))),
            12..=15 if bound < 4 => Formula::Exists(Box::new(self.guarded(bound + 1, size - 1, "and"))),
            16..=18 if bound < 4 => Formula::Forall(Box::new(self.guarded(bound + 1, size - 1, "=>"))),
            _ => {
                let connective = self.pick(&["and", "and", "and", "or", "or", "=>", "=>", "<=>"]);
                join(connective, self.formula(bound, size / 2), self.formula(bound, size - 1))
            }
        }
    }

    fn trace(&mut self, length: usize) -> Vec<Event> {
        let mut time = -3;
        let extra = [0, 1, 2, -1, u64::MAX.into(), i64::MIN.into()].map(Cell::Number);
        let event = |_| {
            // A rare long gap makes the window slide.
            time += if self.random.random_bool(0.02) { 300 } else { self.pick(&[0, 0, 0, 1, 1, 2, 6]) };
            let x = if self.random.random_bool(0.2) { Cell::Text(self.pick(&["", "w"])) } else { self.pick(&extra) };
            Event {
                time,
                cells: Some([Cell::Number(self.random.random_range(0..3)), Cell::Text(self.pick(&STAGES)), x]),
            }
        };
        (0..length).map(event).collect()
    }
}

pub fn cell_text(cell: Cell) -> String {
    match cell {
        Cell::Number(number) => number.to_string(),
        Cell::Text(text) => text.into(),
    }
}

pub fn term_text(term: &Term, bound: usize) -> String {
    match term {
        Term::Extended(term) => term.text(bound),
        Term::Constant(cell) => cell_text(*cell),
        Term::Time(variable) => format!("t^v{variable}"),
        Term::Column(variable, column) => format!("v{variable}.{}", COLUMNS[*column]),
        Term::Arithmetic(operation, left, right) => {
            format!("({} {operation} {})", term_text(left, bound), term_text(right, bound))
        }
        Term::Count(body) => format!("car(set(forall v{bound}, {}))", text(body, bound + 1)),
    }
}

pub fn text(formula: &Formula, bound: usize) -> String {
    match formula {
        Formula::Compare(relation, left, right) => {
            format!("{} {relation} {}", term_text(left, bound), term_text(right, bound))
        }
        Formula::Extended(formula) => formula.text(bound),
        Formula::First(variable) => format!("first(v{variable})"),
        Formula::Last(variable) => format!("last(v{variable})"),
        Formula::Not(inner) => format!("¬{}", text(inner, bound)),
        Formula::Connective(connective, left, right) => {
            format!("({} {connective} {})", text(left, bound), text(right, bound))
        }
        Formula::Forall(body) => format!("[∀v{bound} ∈ T, {}]", text(body, bound + 1)),
        Formula::Exists(body) => format!("(exists v{bound}, {})", text(body, bound + 1)),
    }
}

fn premise(formula: &Formula) -> Option<Formula> {
    match formula {
        Formula::Forall(body) | Formula::Exists(body) => premise(body).map(|inner| Formula::Exists(Box::new(inner))),
        Formula::Connective("=>", left, _) => Some((**left).clone()),
        _ => None,
    }
}

/// The lines of the violations, and the number of inconclusive pivots.
fn summarise(outcome: &Outcome) -> (Vec<u64>, u64) {
    let mut lines: Vec<u64> = outcome.violations.iter().map(|violation| violation.line.unwrap()).collect();
    lines.sort_unstable();
    assert_eq!(lines.len() as u64, outcome.rules[0].violated);
    (lines, outcome.rules[0].inconclusive)
}

fn expect(verdicts: &[u8]) -> (Vec<u64>, u64) {
    let lines = (2..).zip(verdicts).filter(|&(_, &truth)| truth == FALSE).map(|(line, _)| line).collect();
    (lines, verdicts.iter().filter(|&&truth| truth == UNKNOWN).count() as u64)
}

/// Returns the verdicts at the end, or nothing if the rule needs a window that it lacks.
fn compare_one(seed: u64) -> Option<Vec<u8>> {
    let mut generator = Generator { random: Pcg64::seed_from_u64(seed), bounds_variables: seed.is_multiple_of(3) };
    let size = generator.random.random_range(2..6);
    let formula = generator.formula(1, size);
    let declared = (!generator.bounds_variables).then(|| (generator.pick(&[0, 1, 4]), generator.pick(&[0, 2, 3])));
    let window = declared.map_or(String::new(), |(back, forward)| format!("window {back}, {forward};"));
    let source = format!("{window} forall v0, {};", text(&formula, 1));
    let rules = match crate::compile_with(&source, &Default::default()) {
        Err(error) if declared.is_none() && error.contains("nothing limits") => return None,
        compiled => compiled.unwrap(),
    };
    let events = generator.trace(if seed.is_multiple_of(10) { 70 } else { 16 });
    let row = |event: &Event| format!("{},{}\n", event.cells.unwrap().map(cell_text).join(","), event.time);
    let mut options = Options::default();
    options.trace.lifetime_cycles = LIFETIME as u64;
    let csv = format!("c,s,x,t\n{}", events.iter().map(row).collect::<String>());
    let run = Collector::read(csv.as_bytes(), options).remove(0);
    let (back, forward) = declared.unwrap_or((9, 9));
    let judge = |formula: &Formula, known: usize, open: i128| -> Vec<u8> {
        let world = World { events: &events[..known], back, forward, lifetime: LIFETIME, open };
        world.events.iter().map(|&pivot| world.truth(formula, &mut vec![pivot])).collect()
    };
    let rows = |range| Rows { batch: &run.events, range, texts: &run.texts };

    let mut monitor = Monitor::new(rules, run.layout.as_ref().unwrap()).unwrap();
    let (mut fed, last) = (0, events[events.len() - 1].time);
    while fed < events.len() {
        let cycle_end = |from: usize, more: usize| {
            let time = events[(from + more).min(events.len() - 1)].time;
            events.partition_point(|event| event.time <= time)
        };
        let end = cycle_end(fed, generator.random.random_range(0..events.len() / 3));
        let until =
            events.get(end).map_or(last, |next| generator.random.random_range(events[end - 1].time + 1..=next.time));
        monitor.events(rows(fed..end), until as i64).unwrap();
        fed = end;
        let held = if generator.random.random_bool(0.5) { fed } else { cycle_end(fed, 2) };
        let preview = monitor.preview(rows(fed..held)).unwrap();
        assert_eq!(
            summarise(&preview),
            expect(&judge(&formula, held, until)),
            "seed {seed}, until {until}: {source}\n{csv}"
        );
    }

    let drained = monitor.clone().finish(Ending::Drained, &run.texts).unwrap();
    assert_eq!(summarise(&drained), expect(&judge(&formula, fed, i128::MAX)), "seed {seed}, drained: {source}\n{csv}");
    if declared.is_some() {
        let held = premise(&formula).map_or(vec![TRUE; fed], |premise| judge(&premise, fed, i128::MAX));
        assert_eq!(
            drained.rules[0].triggered as usize,
            held.iter().filter(|&&truth| truth == TRUE).count(),
            "{source}\n{csv}"
        );
    }
    let both = judge(&formula, fed, last + 1).into_iter().zip(judge(&formula, fed, last));
    let verdicts: Vec<u8> = both.map(|(whole, cut)| if whole == FALSE { cut } else { whole }).collect();
    let stopped = monitor.finish(Ending::Stopped, &run.texts).unwrap();
    assert_eq!(summarise(&stopped), expect(&verdicts), "seed {seed}, stopped: {source}\n{csv}");
    Some(verdicts)
}

#[test]
fn the_monitor_equals_the_naive_evaluator_at_every_batch_boundary() {
    let cases = std::env::var("RANDOM_RULES").map_or(1000, |cases| cases.parse().unwrap());
    let results: Vec<Vec<u8>> = (0..cases).filter_map(compare_one).collect();
    assert!(results.len() as u64 > cases * 9 / 10, "too many rules lacked a window");
    for verdict in [FALSE, UNKNOWN, TRUE] {
        assert!(results.iter().filter(|verdicts| verdicts.contains(&verdict)).count() > results.len() / 4);
    }
}

/// Returns whether the silence decided any pivot.
fn compare_one_with_silence(seed: u64) -> bool {
    let mut generator = Generator { random: Pcg64::seed_from_u64(seed), bounds_variables: false };
    let size = generator.random.random_range(2..6);
    let formula = generator.formula(1, size);
    let back = generator.pick(&[0, 1, 4]);
    let forward = generator.pick(&[0, 2, 3]);
    let source = format!("window {back}, {forward}; forall v0, {};", text(&formula, 1));
    let rules = crate::compile_with(&source, &Default::default()).unwrap();
    let events = generator.trace(12);
    let row = |event: &Event| format!("{},{}\n", event.cells.unwrap().map(cell_text).join(","), event.time);
    let csv = format!("c,s,x,t\n{}", events.iter().map(row).collect::<String>());
    let mut options = Options::default();
    options.trace.lifetime_cycles = LIFETIME as u64;
    let run = Collector::read(csv.as_bytes(), options).remove(0);
    let last = events[events.len() - 1].time;
    let mut monitor = Monitor::new(rules, run.layout.as_ref().unwrap()).unwrap();
    monitor.events(run.rows(), last as i64).unwrap();

    let finish = |monitor: &Monitor, ending| monitor.clone().finish(ending, &run.texts).unwrap();
    let mut has_decided = false;
    for silence in [-1, 0, 1, 2, LIFETIME - 1, LIFETIME, 1_000_000_000_000] {
        let context = format!("seed {seed}, silence {silence}: {source}\n{csv}");
        let mut told = monitor.clone();
        told.ran_through((last + silence) as i64);
        assert_eq!(finish(&told, Ending::Cut), finish(&monitor, Ending::Cut), "{context}");
        assert_eq!(finish(&told, Ending::Drained).rules, finish(&monitor, Ending::Drained).rules, "{context}");
        let stopped = finish(&told, Ending::Stopped);
        let untold = finish(&monitor, Ending::Stopped);
        if silence < 0 {
            assert_eq!(stopped, untold, "{context}");
            continue;
        }
        let world = World { events: &events, back, forward, lifetime: LIFETIME, open: last + silence + 1 };
        let verdicts: Vec<u8> = events.iter().map(|&pivot| world.truth(&formula, &mut vec![pivot])).collect();
        assert_eq!(summarise(&stopped), expect(&verdicts), "{context}");
        has_decided |= stopped.rules != untold.rules;
    }
    has_decided
}

#[test]
fn the_monitor_equals_the_naive_evaluator_after_a_silence() {
    const CASES: u64 = 600;
    let decided = (0..CASES).filter(|&seed| compare_one_with_silence(seed)).count();
    assert!(decided as u64 > CASES / 10, "the silence decided only {decided} cases");
}

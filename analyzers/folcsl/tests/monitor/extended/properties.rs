//! Holds the monitor to the oracle. Where it may know less, it must still never contradict it.

use std::ops::Range;
use std::sync::Arc;

use rand::prelude::*;
use tracewright_folcsl::{Ending, Includes, Monitor, Outcome, RuleSet, Source};
use tracewright_schemas::events::{Batch, Rows};
use tracewright_trace::{CollectedRun, Collector, Options};

use super::generate::{Generator, SILENCE};
use super::{with_defines, written_out};
use crate::naive::{Event, FALSE, Formula, TRUE, UNKNOWN, World};
use crate::random::{LIFETIME, cell_text, text};

const EVENTS: usize = 48;
/// The line of the first event.
const FIRST_LINE: u64 = 2;

struct Case {
    generator: Generator,
    formula: Formula,
    window: [i128; 2],
    /// One rule says that the formula holds and one that it does not, so that violations show both verdicts.
    marked: String,
    events: Vec<Event>,
    run: CollectedRun,
    context: String,
}

impl Case {
    fn new(seed: u64) -> Case {
        let mut generator = Generator::new(seed);
        let size = generator.random.random_range(1..5);
        let formula = generator.formula(size);
        let window = [generator.one_of(&[0, 1, 4]), generator.one_of(&[0, 2, 3])];
        let declared =
            if generator.has_window { format!("window {}, {};", window[0], window[1]) } else { String::new() };
        let marked =
            format!("{declared} rule holds: forall v0, {0};\nrule fails: forall v0, not {0};", text(&formula, 1));
        let events = generator.trace(EVENTS);
        let rows =
            events.iter().map(|event| format!("\n{},{}", event.cells.unwrap().map(cell_text).join(","), event.time));
        let csv = format!("c,s,x,t{}\n", rows.collect::<String>());
        let mut options = Options::default();
        options.trace.lifetime_cycles = LIFETIME as u64;
        let run = Collector::read(csv.as_bytes(), options).remove(0);
        let context = format!("seed {seed}: {}\n{csv}", written_out(&marked));
        Case { generator, formula, window, marked, events, run, context }
    }

    fn rules(&self) -> Arc<RuleSet> {
        crate::compile_with(&written_out(&self.marked), &Default::default()).expect(&self.context)
    }

    fn monitor(&self, rules: Arc<RuleSet>) -> Monitor {
        Monitor::new(rules, self.run.layout.as_ref().unwrap()).unwrap()
    }

    /// The verdicts of these events, were they the whole run.
    fn oracle(&self, range: Range<usize>) -> Vec<u8> {
        let [back, forward] = self.window;
        let world = World { events: &self.events[range], back, forward, lifetime: LIFETIME, open: i128::MAX };
        world.events.iter().map(|&pivot| world.truth(&self.formula, &mut vec![pivot])).collect()
    }

    fn rows(&self, range: Range<usize>) -> Rows<'_> {
        Rows { range, ..self.run.rows() }
    }

    /// Feeds these rows in batches of random sizes. More events may come in the last one's cycle.
    fn feed(&mut self, monitor: &mut Monitor, rows: &[usize]) {
        let mut batch = Batch::with_columns(self.run.events.columns.len());
        for &row in rows {
            batch.append(&self.run.events, row..row + 1);
        }
        let largest = self.generator.one_of(&[1, 4, EVENTS / 2]);
        let mut fed = 0;
        while fed < batch.len() {
            let last = batch.times[(fed + self.generator.random.random_range(0..largest)).min(batch.len() - 1)];
            let end = batch.times.partition_point(|&time| time <= last);
            let until = batch.times.get(end).map_or(last, |&next| self.generator.random.random_range(last + 1..=next));
            monitor.events(Rows { batch: &batch, range: fed..end, texts: &self.run.texts }, until).unwrap();
            fed = end;
        }
    }

    fn feed_all(&mut self, monitor: &mut Monitor) {
        self.feed(monitor, &Vec::from_iter(0..EVENTS));
    }

    fn finish(&self, monitor: Monitor, ending: Ending) -> Vec<u8> {
        verdicts(&monitor.finish(ending, &self.run.texts).unwrap())
    }

    /// Returns how many pivots were decided.
    fn assert_agrees(&self, found: &[u8], expected: &[u8]) -> usize {
        for (line, (found, expected)) in (FIRST_LINE..).zip(found.iter().zip(expected)) {
            assert!(found == expected || *found == UNKNOWN, "line {line} is {found}, not {expected}; {}", self.context);
        }
        found.iter().filter(|&&verdict| verdict != UNKNOWN).count()
    }
}

fn verdicts(outcome: &Outcome) -> Vec<u8> {
    let mut verdicts = vec![UNKNOWN; EVENTS];
    for violation in &outcome.violations {
        let verdict = &mut verdicts[(violation.line.unwrap() - FIRST_LINE) as usize];
        assert_eq!(*verdict, UNKNOWN, "a formula both holds and fails");
        *verdict = if violation.rule == "holds" { FALSE } else { TRUE };
    }
    verdicts
}

/// `usual` of them, unless `RANDOM_RULES` asks for more.
fn cases(usual: u64) -> impl Iterator<Item = Case> {
    (0..std::env::var("RANDOM_RULES").map_or(usual, |cases| cases.parse().unwrap())).map(Case::new)
}

/// Lest a monitor pass by deciding nothing.
fn assert_decides(decided: &[usize], percent: usize) {
    let share = 100 * decided.iter().sum::<usize>() / (decided.len() * EVENTS);
    assert!(share >= percent, "only {share}% of the pivots were decided");
}

#[test]
fn the_monitor_equals_the_oracle_however_its_window_slides() {
    let mut decided = Vec::new();
    for mut case in cases(500) {
        let expected = case.oracle(0..EVENTS);
        let mut unslid = case.monitor(case.rules());
        let mut sliding = unslid.clone();
        unslid.events(case.run.rows(), i64::MIN).unwrap();
        case.feed_all(&mut sliding);
        let is_clean = case.generator.is_clean;
        for (monitor, is_exact) in [(unslid, is_clean), (sliding, is_clean && !case.generator.may_lose_track)] {
            let found = case.finish(monitor, Ending::Drained);
            decided.push(case.assert_agrees(&found, &expected));
            assert!(!is_exact || found == expected, "{found:?} is not\n{expected:?}; {}", case.context);
        }
    }
    assert_decides(&decided, 75);
}

#[test]
fn what_a_stopped_run_proves_is_true_of_the_whole() {
    let mut decided = Vec::new();
    for mut case in cases(300) {
        let expected = case.oracle(0..EVENTS);
        let length = case.generator.random.random_range(EVENTS / 2..EVENTS);
        let mut monitor = case.monitor(case.rules());
        case.feed(&mut monitor, &Vec::from_iter(0..length));
        case.assert_agrees(&verdicts(&monitor.preview(case.rows(0..0)).unwrap()), &expected);
        decided.push(case.assert_agrees(&case.finish(monitor, Ending::Stopped), &expected));
    }
    assert_decides(&decided, 50);
}

#[test]
fn what_is_proved_without_late_events_is_true_with_them() {
    let mut decided = Vec::new();
    for mut case in cases(300) {
        let (late, punctual): (Vec<usize>, Vec<usize>) =
            (0..EVENTS).partition(|_| case.generator.random.random_bool(0.04));
        let mut monitor = case.monitor(case.rules());
        case.feed(&mut monitor, &punctual);
        for row in late {
            monitor.late(case.rows(row..row + 1));
        }
        decided.push(case.assert_agrees(&case.finish(monitor, Ending::Drained), &case.oracle(0..EVENTS)));
    }
    assert_decides(&decided, 40);
}

#[test]
fn what_is_proved_after_a_gap_is_true_of_a_run_that_starts_there() {
    let mut decided = Vec::new();
    for mut case in cases(300) {
        let follows_silence = |&row: &usize| case.events[row].time - case.events[row - 1].time >= SILENCE;
        let Some(start) = (EVENTS / 4..EVENTS).find(follows_silence) else { continue };
        let mut monitor = case.monitor(case.rules());
        monitor.gap(case.events[start].time as i64);
        case.feed_all(&mut monitor);
        let expected = [case.oracle(0..start), case.oracle(start..EVENTS)].concat();
        decided.push(case.assert_agrees(&case.finish(monitor, Ending::Drained), &expected));
    }
    assert_decides(&decided, 40);
}

#[test]
fn included_defines_mean_what_their_text_means_in_place() {
    let mut compared = 0;
    for mut case in cases(500) {
        let (rules, defines) = with_defines(&case.marked);
        if defines.is_empty() {
            continue;
        }
        compared += 1;
        let mut includes = Includes::default();
        includes.insert("test.fol", "parts.fol", Ok(Source::new("parts.fol", defines)));
        let source = Source::new("test.fol", format!("include \"parts.fol\"; {rules}"));
        let rules =
            RuleSet::compile_with_includes(vec![source], includes, &Default::default(), None).expect(&case.context);
        assert!(rules.versions().eq(case.rules().versions()), "{}", case.context);
        let mut monitor = case.monitor(Arc::new(rules));
        case.feed_all(&mut monitor);
        case.assert_agrees(&case.finish(monitor, Ending::Drained), &case.oracle(0..EVENTS));
    }
    assert!(compared > 50, "only {compared} rules had a define");
}

//! Holds screened judging equal to judging every pivot on its own, on traces long enough for the window to slide.

mod pipeline;
mod rules;

use std::sync::Arc;

use rand::prelude::*;
use rand_pcg::Pcg64;
use tracewright_folcsl::{CompileOptions, Ending, Finished, Monitor, RuleSet, Source};
use tracewright_schemas::events::Rows;
use tracewright_trace::{CollectedRun, Collector, Options};

use self::pipeline::{Event, LIFETIME};

fn read(events: &[Event]) -> CollectedRun {
    let mut options = Options::default();
    options.trace.lifetime_cycles = LIFETIME as u64;
    options.trace.final_stages = vec!["WB".into()];
    Collector::read(pipeline::csv(events).as_bytes(), options).remove(0)
}

fn monitor(text: &str, run: &CollectedRun, options: &CompileOptions) -> Monitor {
    let rules =
        RuleSet::compile(vec![Source::new("test.fol", text)], options).unwrap_or_else(|error| panic!("{error}"));
    Monitor::new(Arc::new(rules), run.layout.as_ref().unwrap()).unwrap().sparing_other_rules().keeping_costs(true)
}

/// Feeds the run in random batches. With `disturbs`, there are late events and gaps between them.
fn feed(mut monitor: Monitor, run: &CollectedRun, mut random: Pcg64, disturbs: bool) -> Finished {
    let times = &run.events.times;
    let largest_batch = *[3, 100, 400, 5000].choose(&mut random).unwrap();
    let mut fed = 0;
    while fed < times.len() {
        let last = times[(fed + random.random_range(0..largest_batch)).min(times.len() - 1)];
        let end = times.partition_point(|&time| time <= last);
        let until = times.get(end).map_or(last, |&next| random.random_range(last + 1..=next));
        monitor.events(Rows { range: fed..end, ..run.rows() }, until).unwrap();
        if disturbs && random.random_bool(0.1) {
            monitor.late(Rows { range: fed..fed + 1, ..run.rows() });
        } else if disturbs && random.random_bool(0.1) {
            monitor.gap(until);
        }
        fed = end;
    }
    if random.random_bool(0.3) {
        monitor.ran_through(times[fed - 1] + 20);
    }
    let ending = *[Ending::Drained, Ending::Stopped, Ending::Cut].choose(&mut random).unwrap();
    monitor.finish_in_full(if disturbs { ending } else { Ending::Drained }, &run.texts).unwrap()
}

fn cases(usual: u64) -> u64 {
    std::env::var("RANDOM_RULES").map_or(usual, |cases| cases.parse().unwrap())
}

fn assert_alike(screened: &Finished, plain: &Finished, context: &str) {
    for (screened, plain) in screened.outcome.rules.iter().zip(&plain.outcome.rules) {
        assert_eq!(screened, plain, "{context}");
    }
    assert!(screened.outcome == plain.outcome, "{context}");
    assert_eq!((&screened.refusals, &screened.gaps), (&plain.refusals, &plain.gaps), "{context}");
}

#[test]
fn screens_change_no_count_and_no_violation() {
    let mut pivots = 0;
    let mut single_pivots = 0;
    let mut violated = 0;
    for seed in 0..cases(150) {
        let mut random = Pcg64::seed_from_u64(seed);
        let text: String = (0..8).map(|name| rules::Writer(&mut random).item(name)).collect();
        let run = read(&pipeline::events(&mut random, 250));
        let mut options = CompileOptions::default();
        options.limits.max_violations = 2;
        let monitor = monitor(&text, &run, &options);
        let plain = feed(monitor.clone().without_screens(), &run, random.clone(), true);
        let screened = feed(monitor, &run, random, true);
        assert_alike(&screened, &plain, &format!("seed {seed}:\n{text}"));
        assert!(plain.costs.iter().all(|cost| cost.single_pivots == cost.pivots));
        pivots += screened.costs.iter().map(|cost| cost.pivots).sum::<u64>();
        single_pivots += screened.costs.iter().map(|cost| cost.single_pivots).sum::<u64>();
        violated += screened.outcome.rules.iter().map(|rule| rule.violated).sum::<u64>();
    }
    assert!(single_pivots < pivots / 2, "screens left {single_pivots} of {pivots} pivots");
    assert!(violated > pivots / 20, "only {violated} of {pivots} pivots are violations");
}

#[test]
fn a_rule_that_passes_the_limit_on_steps_is_stopped_at_the_same_pivot() {
    let text = "window 30;
        rule crowd: forall z, z.s = ID => car(set(forall y, y.s = IF and y.t <= z.t)) <= 100;
        rule order: forall z forall y, z.s = IF and y.s = IF and y.t < z.t => y.c <= z.c + 1000;
        rule pairs: forall z forall y forall x, z.s = WB and y.s = IF and x.s = ID => y.c + x.c + z.c >= 0;
        rule moves: forall z exists y, z.s = IF => y.a = z.a and y.c = z.c and y.s != IF and y.t > z.t;";
    let mut refusals = 0;
    for seed in 0..cases(60) {
        let mut random = Pcg64::seed_from_u64(seed);
        let run = read(&pipeline::events(&mut random, 250));
        let mut options = CompileOptions::default();
        options.limits.max_search_steps = *[10, 35, 45, 300, 4000].choose(&mut random).unwrap();
        let monitor = monitor(text, &run, &options);
        let plain = feed(monitor.clone().without_screens(), &run, random.clone(), true);
        assert_alike(&feed(monitor, &run, random, true), &plain, &format!("seed {seed}"));
        refusals += plain.refusals.len();
    }
    assert!(refusals > 20, "only {refusals} rules were stopped");
}

#[test]
fn a_second_thread_changes_nothing() {
    let mut random = Pcg64::seed_from_u64(0);
    let text: String = (0..40).map(|name| rules::Writer(&mut random).item(name)).collect();
    let run = read(&pipeline::events(&mut random, 2500));
    let mut options = CompileOptions::default();
    options.limits.max_violations = 1;
    let [alone, shared] = [false, true].map(|is_spare| {
        let mut monitor = monitor(&text, &run, &options);
        monitor.use_spare_core(is_spare);
        monitor.events(run.rows(), *run.events.times.last().unwrap()).unwrap();
        monitor.finish_in_full(Ending::Stopped, &run.texts).unwrap()
    });
    assert!(alone.costs.iter().map(|cost| cost.pivots).sum::<u64>() > 50_000, "too few pivots to share");
    assert_alike(&shared, &alone, &text);
}

/// Whether `event`'s stay goes on in its instruction's next cycle, or with `step` -1 comes from the previous one.
fn has_neighbour(events: &[Event], event: &Event, step: i64) -> bool {
    let own = || events.iter().filter(|other| (other.address, other.instance) == (event.address, event.instance));
    let distances = own().map(|other| (other.time - event.time) * step);
    let Some(distance) = distances.filter(|distance| (1..=LIFETIME).contains(distance)).min() else { return false };
    let cycle = event.time + distance * step;
    let has_ended = own().any(|other| other.time == cycle.min(event.time) && ["WB", "RB"].contains(&other.stage));
    !has_ended && own().any(|other| other.time == cycle && other.stage == event.stage)
}

#[test]
fn masks_and_stays_survive_the_sliding_of_the_window() {
    let text = "forall z, first(z) => true;\nforall z, last(z) => true;\nforall z, z.s = EX and z.h != alu => true;";
    for seed in 0..cases(30) {
        let mut random = Pcg64::seed_from_u64(seed);
        let events = pipeline::events(&mut random, 200);
        let run = read(&events);
        let finished = feed(monitor(text, &run, &CompileOptions::default()), &run, random, false);
        let count = |test: &dyn Fn(&Event) -> bool| events.iter().filter(|event| test(event)).count() as u64;
        let expected = [
            count(&|event| !has_neighbour(&events, event, -1)),
            count(&|event| !has_neighbour(&events, event, 1)),
            count(&|event| event.stage == "EX" && event.class != "alu"),
        ];
        let triggered: Vec<u64> = finished.outcome.rules.iter().map(|rule| rule.triggered).collect();
        assert_eq!(triggered, expected, "seed {seed}");
    }
}

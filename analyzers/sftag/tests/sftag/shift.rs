use std::fmt::Write;
use std::ops::Range;

use rand::prelude::*;
use rand_pcg::Pcg64;
use tracewright_northstar::Simulator;
use tracewright_schemas::graph::Graph;
use tracewright_sftag::{GraphBuilder, Selection, Shift, throughput_shift, unfinished_shift};
use tracewright_trace::Options;

const TOLERANCE: f64 = 0.05;

/// A two-wide pipeline whose fetch stalls in bursts.
#[derive(Clone, Copy)]
struct Core {
    cycles: u64,
    stops_at: u64,
    fetch_rate: f64,
    leak_rate: f64,
    declares_final: bool,
}

const HEALTHY: Core = Core { cycles: 500, stops_at: u64::MAX, fetch_rate: 0.6, leak_rate: 0.0, declares_final: true };

struct Runs {
    graph: Graph,
    count: u64,
    cycles: u64,
}

impl Core {
    fn trace(self, seed: u64) -> String {
        let mut random = Pcg64::seed_from_u64(seed);
        let end = self.cycles.min(self.stops_at);
        let mut text = String::from("c,s,t\n");
        let mut stalled_until = 0;
        for slot in 0..2 * end {
            let cycle = slot / 2;
            if cycle > stalled_until && random.random_bool(0.02) {
                stalled_until = cycle + random.random_range(1..12);
            }
            if slot > 0 && (cycle < stalled_until || !random.random_bool(self.fetch_rate)) {
                continue;
            }
            let last = if random.random_bool(0.1) { "RB" } else { "WB" };
            let stages = [("IF", 0), ("ID", 1), ("EX", 2), (last, random.random_range(3..9))];
            let reached = if random.random_bool(self.leak_rate) { 3 } else { 4 };
            for (stage, delay) in stages[..reached].iter().filter(|(_, delay)| cycle + delay < end) {
                writeln!(text, "{slot},{stage},{}", cycle + delay).unwrap();
            }
        }
        text
    }

    fn run(self, seeds: Range<u64>) -> Runs {
        let mut options = Options::default();
        if self.declares_final {
            options.trace.final_stages = vec!["WB".into()];
        }
        Runs::read(seeds.map(|seed| self.trace(seed)), self.cycles, &options)
    }
}

impl Runs {
    fn read(traces: impl Iterator<Item = String>, cycles_each: u64, options: &Options) -> Runs {
        let mut runs = Runs { graph: Graph::default(), count: 0, cycles: 0 };
        for trace in traces {
            let run = crate::read_with(&trace, options.clone());
            let mut builder = GraphBuilder::new(run.layout.as_ref().unwrap(), &Selection::default()).unwrap();
            builder.events(&run.rows()).unwrap();
            runs.graph.merge(&builder.finish(false).unwrap()[""]);
            runs.count += 1;
            runs.cycles += cycles_each;
        }
        runs
    }
}

fn throughput(before: &Runs, after: &Runs) -> Option<Shift> {
    throughput_shift((&before.graph, before.cycles), (&after.graph, after.cycles), TOLERANCE)
}

fn unfinished(before: &Runs, after: &Runs) -> Option<Shift> {
    unfinished_shift((&before.graph, before.count), (&after.graph, after.count))
}

#[test]
fn other_seeds_and_lengths_are_no_shift() {
    for declares_final in [true, false] {
        let shapes = [(500, 1); 30].into_iter().chain([(60, 1), (60, 400), (500, 50), (3000, 5), (15_000, 1)]);
        let run = |(set, (cycles, runs)): (u64, (u64, u64))| {
            Core { cycles, declares_final, ..HEALTHY }.run(1000 * set..1000 * set + runs)
        };
        let sets: Vec<Runs> = (0..).zip(shapes).map(run).collect();
        for before in &sets {
            for after in &sets {
                assert_eq!(throughput(before, after), None, "{} and {} cycles", before.cycles, after.cycles);
                assert_eq!(unfinished(before, after), None, "{} and {} cycles", before.cycles, after.cycles);
            }
        }
    }
}

#[test]
fn a_core_that_stops_early_loses_throughput_even_in_one_run() {
    for declares_final in [true, false] {
        for fetch_rate in [0.25, 0.6] {
            let core = Core { declares_final, fetch_rate, ..HEALTHY };
            let healthy = core.run(0..1);
            let hung = Core { stops_at: 18, ..core }.run(1..2);
            let shift = throughput(&healthy, &hung).unwrap();
            assert!(shift.after < shift.before / 10.0);
            assert!(throughput(&hung, &healthy).is_some());
        }
    }
}

#[test]
fn a_slowdown_is_reported_unless_it_is_tolerated() {
    let before = HEALTHY.run(0..50);
    let after = Core { fetch_rate: 0.5, ..HEALTHY }.run(50..100);
    let shift = throughput(&before, &after).unwrap();
    assert_eq!(shift.before, before.graph.retired as f64 / before.cycles as f64);
    assert_eq!(throughput_shift((&before.graph, before.cycles), (&after.graph, after.cycles), 0.3), None);
}

#[test]
fn a_leak_is_a_shift_in_unfinished_instructions() {
    for declares_final in [true, false] {
        for (leak_rate, runs) in [(0.1, 1), (0.015, 50)] {
            let core = Core { declares_final, ..HEALTHY };
            let leaky = Core { leak_rate, ..core }.run(100..100 + runs);
            let shift = unfinished(&core.run(0..runs), &leaky).unwrap();
            assert!(shift.after > shift.before);
        }
    }
}

#[test]
fn unknown_lengths_and_empty_graphs_give_no_shift() {
    let graph = HEALTHY.run(0..1).graph;
    let empty = Graph::default();
    assert_eq!(throughput_shift((&graph, 0), (&empty, 500), TOLERANCE), None);
    assert_eq!(throughput_shift((&graph, 500), (&empty, 0), TOLERANCE), None);
    assert_eq!(throughput_shift((&empty, 500), (&empty, u64::MAX), TOLERANCE), None);
    assert_eq!(unfinished_shift((&graph, 0), (&empty, 1)), None);
    assert_eq!(unfinished_shift((&empty, 1), (&empty, 1)), None);
}

#[test]
fn northstar_shifts_only_when_it_hangs() {
    const CYCLES: u64 = 110;
    let simulator = Simulator::new(&Default::default(), None).unwrap();
    let run = |seeds: Range<u64>, stops_at: u64| {
        let is_kept = |row: &&str| row.split(',').nth(3).and_then(|time| time.parse().ok()) < Some(stops_at);
        let trace = |seed| simulator.trace(seed).split_inclusive('\n').filter(is_kept).collect();
        Runs::read(seeds.map(trace), CYCLES, &Options::default())
    };
    let many = [run(100..150, CYCLES), run(200..400, CYCLES)];
    let few: Vec<Runs> = (0..40).map(|seed| run(seed..seed + 1, CYCLES)).collect();
    for before in few.iter().chain(&many) {
        for after in few.iter().chain(&many) {
            assert_eq!(throughput(before, after), None);
            assert_eq!(unfinished(before, after), None);
        }
    }
    assert!(throughput(&many[0], &run(0..5, 18)).is_some());
}

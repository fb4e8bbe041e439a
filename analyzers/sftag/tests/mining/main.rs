//! What a miner finds in depth, judged by the monitor on runs that it has not seen.

mod core;
mod data;
mod limits;
mod update;

use std::collections::BTreeSet;
use std::sync::Arc;

use tracewright_folcsl::{Ending, Monitor, RuleSet, Source};
use tracewright_sftag::{Findings, MineOptions, Miner};
use tracewright_trace::{CollectedRun, Collector, Options};

struct Run {
    events: CollectedRun,
    last_cycle: i64,
}

fn read(text: &str) -> Run {
    let events = Collector::read(text.as_bytes(), Options::default()).remove(0);
    assert_eq!((&events.end.errors[..], events.end.late.count), (&[][..], 0));
    let stated = text.lines().next().unwrap().strip_prefix("# last-cycle: ").map(|cycle| cycle.parse().unwrap());
    Run { last_cycle: stated.unwrap_or(*events.events.times.last().unwrap()), events }
}

/// The miner's own account of its rules must be the monitor's: none may fail on the runs that it came from.
fn mine(runs: &[Run]) -> Findings {
    let mut miner = Miner::new(MineOptions::default()).inferring_ends().in_depth();
    for run in runs {
        miner.start_run("run", run.events.layout.as_ref().unwrap()).unwrap();
        miner.events(&run.events.rows()).unwrap();
        miner.ran_through(run.last_cycle);
        miner.end_run().unwrap();
    }
    let findings = miner.finish_with_forecast();
    assert_eq!(broken(&findings.to_string(), runs), BTreeSet::new(), "{findings}");
    findings
}

fn compile(text: &str) -> Arc<RuleSet> {
    let compiled = RuleSet::compile(vec![Source::new("mined.fol", text)], &Default::default());
    Arc::new(compiled.unwrap_or_else(|mistakes| panic!("{mistakes}\n{text}")))
}

/// The names of the rules that some run violates.
fn broken(text: &str, runs: &[Run]) -> BTreeSet<String> {
    let rules = compile(text);
    let mut names = BTreeSet::new();
    for Run { events, last_cycle } in runs {
        let mut monitor = Monitor::new(rules.clone(), events.layout.as_ref().unwrap()).unwrap();
        monitor.events(events.rows(), *events.events.times.last().unwrap()).unwrap();
        monitor.ran_through(*last_cycle);
        let tallies = monitor.finish(Ending::Stopped, &events.texts).unwrap().rules;
        names.extend(tallies.into_iter().filter(|rule| rule.violated > 0).map(|rule| rule.name));
    }
    names
}

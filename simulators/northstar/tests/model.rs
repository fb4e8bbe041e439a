use std::sync::Arc;

use tracewright_folcsl::{Ending, Monitor, Outcome, RuleSet, Source};
use tracewright_northstar::{Fault, RULES, Simulator, directives};
use tracewright_schemas::coverage::BinKind;
use tracewright_schemas::template::Template;
use tracewright_trace::Collector;

const HARD_BIN: &str = "pipes/Cm2,Nop,0,1,0";

fn outcomes(template: &Template, fault: Option<Fault>, runs: u64) -> Vec<Outcome> {
    let rules = Arc::new(RuleSet::compile(vec![Source::new("northstar.fol", RULES)], &Default::default()).unwrap());
    let simulator = Simulator::new(template, fault).unwrap();
    let outcome = |seed| {
        let run = Collector::read(simulator.trace(seed).as_bytes(), Default::default()).remove(0);
        let mut monitor = Monitor::new(rules.clone(), run.layout.as_ref().unwrap()).unwrap();
        monitor.events(run.rows(), 109).unwrap();
        let outcome = monitor.finish(Ending::Stopped, &run.texts).unwrap();
        assert_eq!(outcome.coverage.counts, simulator.pipes(seed));
        outcome
    };
    (0..runs).map(outcome).collect()
}

fn template(kinds: [f64; 5], sources: [f64; 8], targets: [f64; 8], condition: [f64; 2]) -> Template {
    directives().template(&[&kinds[..], &sources, &targets, &condition].concat())
}

/// The reference has two digits, and four standard errors allow for the sample.
fn assert_probability(outcomes: &[Outcome], name: &str, reference: f64) {
    let hit = outcomes.iter().filter(|outcome| outcome.coverage.iter().any(|(bin, hits)| bin.name == name && hits > 0));
    let (runs, rounding) = (outcomes.len() as f64, if reference < 0.1 { 0.0005 } else { 0.005 });
    let measured = hit.count() as f64 / runs;
    let tolerance = 4.0 * (reference * (1.0 - reference) / runs).sqrt() + rounding;
    assert!((measured - reference).abs() <= tolerance, "{name}: {measured}, not {reference}");
}

#[test]
fn uniform_stimulus_matches_the_reference_and_breaks_no_rule() {
    let outcomes = outcomes(&Template::default(), None, 4000);
    assert_probability(&outcomes, HARD_BIN, 0.015);
    assert_probability(&outcomes, "pipes/Nop,Nop,0,0,0", 0.069);
    assert_probability(&outcomes, "pipes/Sim,Sim,1,1,0", 0.24);
    assert_probability(&outcomes, "pipes/Cm2,Sim,1,1,0", 0.42);
    assert_probability(&outcomes, "pipes/Cm1,Sim,0,0,0", 0.93);
    assert_eq!(outcomes.iter().flat_map(|outcome| &outcome.violations).next(), None);
    assert!(outcomes[0].rules.iter().all(|rule| rule.triggered > 0));
}

#[test]
fn the_papers_templates_match_the_reference() {
    let only = |register| std::array::from_fn(|other| f64::from(other == register));
    for (template, reference) in [
        (template([0.5, 0.2, 0.0, 0.3, 0.0], only(0), only(0), [1.0, 0.0]), 0.40),
        (template([0.5790, 0.2010, 0.0, 0.2151, 0.0049], only(1), only(0), [1.0, 0.0]), 0.55),
        (template([0.4377, 0.1642, 0.2597, 0.1368, 0.0015], only(4), only(1), [1.0, 0.0]), 0.15),
    ] {
        assert_probability(&outcomes(&template, None, 2000), HARD_BIN, reference);
    }
}

#[test]
fn every_legal_bin_is_reached_and_no_illegal_one() {
    let mut all = Vec::new();
    for kinds in [[1.0; 5], [3.0, 3.0, 1.0, 1.0, 1.0], [1.0, 4.0, 1.0, 1.0, 1.0]] {
        all.extend(outcomes(&template(kinds, [1.0; 8], [1.0; 8], [1.0; 2]), None, 1000));
    }
    let bins = all[0].coverage.model.bins();
    assert_eq!((bins.len(), bins.iter().filter(|bin| bin.kind == BinKind::Goal).count()), (80, 54));
    for (position, bin) in bins.iter().enumerate() {
        assert_eq!(
            all.iter().any(|outcome| outcome.coverage.counts[position] > 0),
            bin.kind == BinKind::Goal,
            "{}",
            bin.name
        );
    }
    assert_eq!(all.iter().flat_map(|outcome| &outcome.violations).next(), None);
}

#[test]
fn each_fault_is_caught_by_the_rule_that_it_breaks() {
    let rules = ["complex_execute_then_write_back", "complex_latency", "no_issue_past_a_conflict", "dispatch_width"];
    for ((name, fault), rule) in Fault::NAMED.into_iter().zip(rules) {
        let outcomes = outcomes(&Template::default(), Some(fault), 20);
        let caught =
            outcomes.iter().filter(|outcome| outcome.violations.iter().any(|violation| violation.rule == rule));
        assert!(caught.count() >= 15, "{name}");
    }
}

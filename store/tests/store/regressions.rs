use std::collections::BTreeMap;

use rand::prelude::*;
use tracewright_store::{Ledger, StoreError};

use crate::support::*;

const NAMES: [&str; 4] = ["", "mon", "tue", "wed"];

/// By file: its regression and its events.
type Expected = BTreeMap<u64, (&'static str, u64)>;

fn sum(expected: &Expected, regression: Option<&str>) -> [u64; 4] {
    let runs = expected.values().filter(|(name, _)| regression.is_none_or(|wanted| wanted == *name));
    runs.fold([0; 4], |sum, (_, events)| [sum[0] + 1, sum[1] + events, sum[2] + events % 2, sum[3] + 1])
}

fn check(site: &mut Site, expected: &Expected, context: &str) {
    assert_eq!(site.figures(), sum(expected, None), "{context}");
    let mut restarted = Ledger::load(&site.store).unwrap();
    for name in NAMES {
        for ledger in [&mut site.ledger, &mut restarted] {
            match ledger.hold(&site.store, name) {
                Ok(()) => {
                    assert_eq!(figures(ledger.held(name).unwrap()), sum(expected, Some(name)), "{name}, {context}")
                }
                Err(error) => {
                    assert!(matches!(error, StoreError::NoRegression { .. }) && sum(expected, Some(name))[0] == 0)
                }
            }
        }
    }
}

#[test]
fn totals_are_exact_through_growth_saving_ageing_and_dropping() {
    for seed in 0..8 {
        let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
        let mut site = Site::new();
        let mut expected = Expected::new();
        let mut sources = BTreeMap::new();
        for step in 1..120 {
            // The first runs have no regression, so that the store has to split its totals later.
            let mut regression = if step < 20 { "" } else { NAMES.choose(&mut random).unwrap() };
            let mut file = step;
            match random.random_range(0..20) {
                0..3 => site.tidy(5, 10),
                3 if site.ledger.check_name(regression).is_ok() => {
                    let runs = site.ledger.drop_regression(&site.store, regression).unwrap();
                    assert_eq!(runs, sum(&expected, Some(regression))[0]);
                    expected.retain(|_, (name, _)| *name != regression);
                }
                4..9 if !expected.is_empty() => {
                    file = *expected.keys().choose(&mut random).unwrap();
                    // A label at the end of a trace moves its run.
                    regression = if random.random_bool(0.8) { expected[&file].0 } else { regression };
                }
                _ => {}
            }
            let source = sources.entry(file).or_insert_with(|| site.source(file));
            site.file(
                run(step, &[("regression", regression)]),
                source,
                &format!("{file}.csv"),
                original(step as i64, file),
            );
            expected.insert(file, (regression, step));
            if random.random_bool(0.2) {
                check(&mut site, &expected, &format!("seed {seed}, step {step}"));
            }
        }
        check(&mut Site::merged(&[&site]), &expected, &format!("seed {seed}, merged"));
    }
}

#[test]
fn runs_without_a_regression_count_once_among_many_regressions() {
    let mut site = Site::new();
    site.send(run(1, &[]));
    for night in 0..40 {
        site.send(run(2, &[("regression", &night.to_string())]));
    }
    site.tidy(100, 100);
    site.ledger.drop_regression(&site.store, "7").unwrap();
    assert_eq!(site.figures(), [40, 79, 1, 40]);
}

#[test]
fn an_old_regression_loses_its_name_and_stays_in_the_totals() {
    let mut site = Site::new();
    for (events, name) in (1..).zip(NAMES) {
        site.send(run(events, &[("regression", name)]));
    }
    site.tidy(100, 2);
    check(&mut site, &[(1, ("", 1)), (2, ("", 2)), (3, ("tue", 3)), (4, ("wed", 4))].into(), "");
}

#[test]
fn a_dropped_regressions_files_stay_out_and_its_runs_can_be_sent_again() {
    let mut site = Site::new();
    let monday = || named("smoke", run(3, &[("regression", "mon")]));
    site.file(monday(), "a", "t.csv", original(5, 1));
    site.ledger.drop_regression(&site.store, "mon").unwrap();
    site.file(monday(), "b", "t.csv.gz", copy(5));
    assert_eq!(site.figures(), [0; 4]);
    assert!(!site.send(monday()).is_repeat);
    assert_eq!(site.figures(), [1, 3, 1, 1]);
}

#[test]
fn merging_counts_shared_runs_once_and_keeps_reruns_apart() {
    let mut sites = [Site::new(), Site::new()];
    for (number, site) in sites.iter_mut().enumerate() {
        for night in 1..3 {
            site.file(named("smoke", run(3, &[])), &format!("{number}-{night}"), "t.csv", original(night, 1));
        }
        site.send(run(2, &[]));
    }
    sites[0].tidy(0, 10);
    let mut merged = Site::merged(&[&sites[0], &sites[1]]);
    assert_eq!(merged.figures(), [4, 10, 2, 4]);
    assert!(merged.file(named("smoke", run(3, &[])), "found-again", "t.csv", original(2, 1)).is_repeat);
    assert!(!merged.file(named("smoke", run(3, &[])), "rerun", "t.csv", original(3, 1)).is_repeat);
}

#[test]
fn merging_keeps_the_whole_of_a_folder_of_which_one_store_has_only_some_files() {
    let mut sites = [Site::new(), Site::new()];
    let names = ["t.csv", "u.csv", "c.dat"];
    for (number, site) in sites.iter_mut().enumerate() {
        for (name, events) in names.iter().zip([2, 4, 0]).take(2 + number) {
            let mut part = run(events, &[]);
            part.content += 1;
            site.add(in_file(
                part,
                &format!("{number}{name}"),
                &format!("runs/1/{name}"),
                original(9, events),
                Some(&names),
            ));
        }
    }
    for order in [[0, 1], [1, 0]] {
        assert_eq!(Site::merged(&order.map(|at| &sites[at])).figures(), [1, 6, 0, 3]);
    }
}

#[test]
fn a_rule_is_idle_by_its_recent_runs_under_its_present_text() {
    let mut site = Site::new();
    let judge = |site: &mut Site, version, triggered| {
        let mut run = run(2, &[]);
        run.summary.rules[0].triggered = triggered;
        run.rule_versions.insert("rule".into(), version);
        site.send(run);
        [1, 2].map(|version| site.ledger.overall().is_idle("rule", version))
    };
    assert_eq!(judge(&mut site, 1, 5), [false, false]);
    assert_eq!(judge(&mut site, 2, 0), [false, true]);
    let quiet: Vec<bool> = (0..1000).map(|_| judge(&mut site, 1, 0)[0]).collect();
    assert_eq!(quiet.iter().position(|&is_idle| is_idle), Some(999));
    assert_eq!(judge(&mut site, 1, 1), [false, true]);
}

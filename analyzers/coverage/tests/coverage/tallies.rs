use std::collections::BTreeMap;

use rand::prelude::*;
use rand_pcg::Pcg64;
use tracewright_coverage::{RunLabel, Tally};
use tracewright_schemas::coverage::{Hits, Waiver, matches_pattern};

use crate::support::*;

fn random_text(letters: &[u8], most: usize, random: &mut Pcg64) -> String {
    (0..random.random_range(0..=most)).map(|_| char::from(*letters.choose(random).unwrap())).collect()
}

#[test]
fn indexed_waivers_match_what_trying_each_would() {
    for seed in 0..30 {
        let mut random = Pcg64::seed_from_u64(seed);
        let names: Vec<String> = (0..300).map(|_| random_text(b"abc", 7, &mut random)).collect();
        let waivers: Vec<Waiver> = (0..8).map(|_| waiver(&random_text(b"abc*", 6, &mut random))).collect();
        let mut tally = Tally::default();
        tally.add(&label(0, "t"), &[part(&plain(&names.iter().map(String::as_str).collect::<Vec<_>>()), &[])]);
        let all = tally.report(&[]).unwrap().bins;
        let report = tally.report(&waivers).unwrap();
        for row in &report.waivers {
            assert_eq!(row.matched, all.iter().filter(|bin| matches_pattern(&row.bins, &bin.name)).count() as u64);
        }
        let is_waived = |name: &str| waivers.iter().any(|waiver| matches_pattern(&waiver.bins, name));
        assert_eq!(report.bins, all.into_iter().filter(|bin| !is_waived(&bin.name)).collect::<Vec<_>>());
    }
}

#[test]
fn a_template_for_each_run_crowds_out_no_real_one_and_removal_stays_exact() {
    let mut random = Pcg64::seed_from_u64(1);
    let models = [plain(&["g/a", "g/b", "g/c"]), plain(&["g/c", "g/d"])];
    let mut tally = Tally::default();
    let mut runs: Vec<(RunLabel, [Hits; 1])> = Vec::new();
    for number in 0..2500 {
        let is_real = number > 1200 && number % 10 == 0;
        let template = if is_real { "real".into() } else { format!("once{}", number % 1500) };
        let counts: Vec<u64> = (0..3).map(|_| random.random_range(0..2)).collect();
        // Equal times leave no clue to which row holds a run.
        let run = (RunLabel { time: 0, ..label(number, &template) }, [part(&models[number as usize % 7 / 4], &counts)]);
        tally.add(&run.0, &run.1);
        runs.push(run);
    }
    let templates = tally.report(&[]).unwrap().templates;
    assert_eq!((templates.len(), templates.last().unwrap().runs), (1000, 129));
    assert!(templates.iter().any(|template| template.name == "once999"));
    runs.shuffle(&mut random);
    while let Some((label, parts)) = runs.pop() {
        tally.remove(&label, &parts);
        if !runs.len().is_multiple_of(100) {
            continue;
        }
        let mut expected: BTreeMap<&str, (u64, u64)> = BTreeMap::new();
        for (bin, hits) in runs.iter().flat_map(|(_, [part])| part.iter()) {
            let trials = expected.entry(&bin.name).or_default();
            trials.0 += hits;
            trials.1 += 1;
        }
        let report = tally.report(&[]).unwrap();
        assert_eq!(report.templates.iter().map(|template| template.runs).sum::<u64>(), runs.len() as u64);
        for bin in &report.bins {
            let cells = tally.cells([bin.name.as_str()]).unwrap();
            let summed = (cells.iter().map(|cell| cell.runs_hit).sum(), cells.iter().map(|cell| cell.runs).sum());
            assert_eq!((bin.runs_hit, bin.runs), expected.get(bin.name.as_str()).copied().unwrap_or_default());
            assert_eq!((bin.runs_hit, bin.runs), summed);
        }
    }
}

#[test]
fn outlines_and_pages_are_parts_of_the_report() {
    let mut random = Pcg64::seed_from_u64(2);
    let names: Vec<String> = (0..60).map(|bin| format!("x/{},{}", bin % 6, bin / 6)).collect();
    let model = plain(&names.iter().map(String::as_str).collect::<Vec<_>>());
    let mut tally = Tally::default();
    for number in 0..4 {
        let counts: Vec<u64> = (0..60).map(|_| random.random_bool(0.2).into()).collect();
        tally.add(&label(number, "t"), &[part(&model, &counts)]);
    }
    let waivers = [waiver("x/1,*")];
    let mut report = tally.report(&waivers).unwrap();
    let mut rarest = std::mem::take(&mut report.bins);
    rarest.sort_by(|a, b| a.probability.total_cmp(&b.probability));
    for range in [0..5, 7..30, 45..usize::MAX, 70..80, 3..3] {
        let page = rarest.iter().skip(range.start).take(range.len()).cloned().collect();
        assert_eq!(tally.rarest(&waivers, "x/*,*", range).unwrap(), (50, page));
    }
    assert_eq!(tally.rarest(&waivers, "*,3", 0..1).unwrap().0, 5);
    tally.add(&label(4, "t"), &[part(&plain(&["y/a", "y/b", "y/c", "y/d", "y/e"]), &[])]);
    report = tally.report(&waivers).unwrap();
    report.bins.clear();
    let (outline, holes) = tally.outline(&waivers, 3).unwrap();
    assert_eq!(holes, report.holes.len());
    report.holes.truncate(3);
    assert_eq!(serde_json::to_value(outline).unwrap(), serde_json::to_value(report).unwrap());
}

#[test]
fn a_name_that_a_model_has_twice_is_one_bin() {
    let run = [part(&plain(&["g/a", "g/b", "g/a"]), &[1, 0, u64::MAX])];
    let mut tally = Tally::default();
    tally.add(&label(0, "t"), &run);
    let bins = tally.report(&[]).unwrap().bins;
    assert_eq!((bins.len(), bins[0].hits, bins[0].runs_hit, bins[0].runs), (2, u64::MAX, 1, 1));
    tally.remove(&label(0, "t"), &run);
    assert_eq!(score(&tally), (0, 2));
}

#[test]
fn the_released_json_form_loads_and_is_written_again() {
    let released = serde_json::json!({
        "runs": 2,
        "bins": {
            "g/a": {
                "bin": {"name": "g/a", "group": "g", "kind": "goal", "at_least": 2, "weight": 3, "vetoed_by": "g/b"},
                "hits": 70000, "first_run": 1, "covered_at": [2, 20]
            },
            "g/b": {
                "bin": {"name": "g/b", "group": "g", "kind": "ignored", "at_least": 1, "weight": 1, "sparse": true},
                "hits": 0, "first_run": 0, "covered_at": null
            }
        },
        "templates": {"t": {"runs": 1, "counts": [[1, 1, 0]]}, "u": {"runs": 1, "counts": [[1, 1, 1], [1, 0, 0]]}},
        "examples": [
            {"name": "one", "template": "t", "seed": null, "time": 10},
            {"name": "two", "template": "u", "seed": "7", "time": 20}
        ],
        "warnings": ["mixed"],
        "last_time": 20,
        "revisions": {"g": {"run": "one", "bins": 1, "names_hash": 5}},
        "warned_of": [9]
    });
    let tally: Tally = serde_json::from_value(released.clone()).unwrap();
    assert_eq!(score(&tally), (3, 3));
    assert_eq!(serde_json::to_value(&tally).unwrap(), released);
}

use std::sync::Arc;

use rand::prelude::*;
use rand_pcg::Pcg64;
use tracewright_coverage::{Ranker, RunLabel, Tally, compare};
use tracewright_schemas::coverage::{Bin, Hits, Model, Waiver, matches_pattern};

type Run = (RunLabel, Vec<Hits>);

fn model(names: impl IntoIterator<Item = String>) -> Arc<Model> {
    Arc::new(names.into_iter().map(|name| Bin::goal("g", format!("g/{name}"))).collect::<Vec<_>>().into())
}

fn numbered(count: usize) -> Arc<Model> {
    model((0..count).map(|bin| format!("{bin:04}")))
}

fn run(number: usize, template: &str, model: &Arc<Model>, counts: impl IntoIterator<Item = u64>) -> Run {
    let label = RunLabel {
        name: format!("run{number}"),
        template: Some(template.into()),
        seed: Some(number.to_string()),
        time: 10 * number as u64,
    };
    (label, vec![Hits { model: model.clone(), counts: counts.into_iter().collect() }])
}

fn draw(template: &str, chances: &[f64], runs: usize, random: &mut Pcg64) -> Vec<Run> {
    let model = numbered(chances.len());
    (0..runs)
        .map(|number| run(number, template, &model, chances.iter().map(|&chance| random.random_bool(chance).into())))
        .collect()
}

fn tally(runs: &[Run]) -> Tally {
    let mut tally = Tally::default();
    runs.iter().for_each(|(label, parts)| tally.add(label, parts));
    tally
}

/// Runs of several designs, in one or two parts, whose bins overlap and disagree on their goals.
fn motley_runs(random: &mut Pcg64) -> Vec<Run> {
    let mut design = |first: usize| -> Arc<Model> {
        let bin = |number| Bin {
            at_least: random.random_range(1..4),
            weight: random.random_range(1..3),
            ..Bin::goal("g", format!("g/{number}"))
        };
        Arc::new((first..first + 30).map(bin).collect::<Vec<_>>().into())
    };
    let designs = [design(0), design(10), design(60)];
    let part = |random: &mut Pcg64| {
        let counts = (0..30).map(|_| u64::from(random.random_bool(0.08)) * random.random_range(1..3)).collect();
        Hits { model: designs.choose(random).unwrap().clone(), counts }
    };
    (0..40)
        .map(|number| {
            (run(number, ["a", "b"][number % 2], &designs[0], []).0, (0..=number % 2).map(|_| part(random)).collect())
        })
        .collect()
}

#[test]
fn merging_is_independent_of_order_and_survives_being_stored() {
    for seed in 0..5 {
        let mut random = Pcg64::seed_from_u64(seed);
        let mut runs = motley_runs(&mut random);
        let figures = |tally: &Tally| {
            let report = tally.report(&[]).unwrap();
            let cells = tally.cells(report.bins.iter().map(|bin| bin.name.as_str())).unwrap();
            let cells: Vec<_> =
                cells.into_iter().map(|cell| (cell.bin, cell.template, cell.runs_hit, cell.runs)).collect();
            (report.bins, report.groups, report.holes, report.next_run_new, cells)
        };
        let in_order = figures(&tally(&runs));
        runs.shuffle(&mut random);
        let mut resumed: Tally = serde_json::from_str(&serde_json::to_string(&tally(&runs[..15])).unwrap()).unwrap();
        runs[15..].iter().for_each(|(label, parts)| resumed.add(label, parts));
        assert_eq!(figures(&resumed), in_order);
        let mut halves = tally(&runs[20..]);
        halves.merge(&tally(&runs[..20]));
        assert_eq!(figures(&halves), in_order);
        halves.add(&runs[0].0, &runs[0].1);
        halves.remove(&runs[0].0, &runs[0].1);
        assert_eq!(figures(&halves), in_order);
    }
}

#[test]
fn intervals_cover_the_truth_at_their_stated_rate() {
    let mut random = Pcg64::seed_from_u64(1);
    for runs in [20, 200] {
        let chances: Vec<f64> = (0..4000).map(|_| random.random::<f64>().powi(2)).collect();
        let report = tally(&draw("a", &chances, runs, &mut random)).report(&[]).unwrap();
        let covering =
            report.bins.iter().zip(&chances).filter(|(bin, chance)| (bin.low..=bin.high).contains(chance)).count();
        assert!((0.935..0.97).contains(&(covering as f64 / 4000.0)), "{covering} of 4000 with {runs} runs");
    }
}

#[test]
fn the_chance_of_something_new_is_estimated_well() {
    let mut random = Pcg64::seed_from_u64(2);
    let chances = vec![0.0004; 1500];
    let report = tally(&draw("a", &chances, 2000, &mut random)).report(&[]).unwrap();
    let truth = 1.0 - (1.0f64 - 0.0004).powi((report.total - report.covered) as i32);
    assert!((report.next_run_new.unwrap() - truth).abs() < 0.04, "{:?} against {truth}", report.next_run_new);
}

#[test]
fn the_curve_the_best_template_and_waivers_follow_the_runs() {
    let model = numbered(4);
    let runs = [("a", [1, 1, 0, 0]), ("a", [1, 0, 0, 0]), ("b", [0, 3, 1, 0]), ("b", [0, 1, 0, 0])];
    let tally = tally(
        &(1..).zip(runs).map(|(number, (template, counts))| run(number, template, &model, counts)).collect::<Vec<_>>(),
    );
    let curve: Vec<_> =
        tally.report(&[]).unwrap().curve.iter().map(|point| (point.runs, point.time, point.covered)).collect();
    assert_eq!(curve, [(1, 10, 2), (3, 30, 3), (4, 40, 3)]);
    let best = tally.cells(["g/0001"]).unwrap().remove(0);
    assert_eq!(
        (best.template.as_str(), best.probability, best.example.unwrap().seed.as_deref()),
        ("b", 1.0, Some("3"))
    );
    let report = tally.report(&[Waiver { bins: "*3".into(), reason: "tied off".into() }]).unwrap();
    assert_eq!((report.covered, report.total, report.holes.len(), report.waivers[0].matched), (3, 3, 0, 1));
}

#[test]
fn hole_patterns_match_every_hole_and_nothing_else() {
    let names = || (0..24).map(|bin| format!("{},{},{}", ["a", "b", "c"][bin / 8], bin / 2 % 4, bin % 2));
    let holes = |is_covered: &mut dyn FnMut(usize) -> bool| {
        tally(&[run(0, "a", &model(names()), (0..24).map(|bin| is_covered(bin).into()))]).report(&[]).unwrap()
    };
    let patterns: Vec<_> = holes(&mut |bin| bin / 2 % 4 != 3 && bin != 0)
        .holes
        .into_iter()
        .map(|hole| (hole.pattern, hole.bins))
        .collect();
    assert_eq!(patterns, [("g/*,3,*".to_owned(), 6), ("g/a,0,0".to_owned(), 1)]);
    let mut random = Pcg64::seed_from_u64(3);
    for _ in 0..20 {
        let report = holes(&mut |_| random.random_bool(0.25));
        for bin in &report.bins {
            assert_eq!(report.holes.iter().any(|hole| matches_pattern(&hole.pattern, &bin.name)), !bin.covered);
        }
        assert_eq!(report.holes.iter().map(|hole| hole.bins as u64).sum::<u64>(), report.total - report.covered);
    }
}

#[test]
fn ranked_runs_keep_the_coverage_and_none_is_spare() {
    let mut random = Pcg64::seed_from_u64(4);
    let bins = (0..100).map(|bin| Bin { at_least: 1 + bin % 3, ..Bin::goal("g", format!("g/{bin}")) });
    let model: Arc<Model> = Arc::new(bins.collect::<Vec<_>>().into());
    let runs: Vec<Run> = (0..150)
        .map(|number| run(number, "a", &model, (0..100).map(|_| random.random_range(0..40u64).saturating_sub(37))))
        .collect();
    let mut ranker = Ranker::default();
    runs.iter().for_each(|(label, parts)| ranker.add(label, parts));
    let ranked = ranker.rank(&[]);
    let covered = |left_out: &str| {
        let kept =
            runs.iter().filter(|(label, _)| label.name != left_out && ranked.iter().any(|ranked| ranked.run == *label));
        tally(&kept.cloned().collect::<Vec<_>>()).groups(&[])[0].covered
    };
    let all = tally(&runs).groups(&[])[0].covered;
    assert_eq!((covered(""), ranked.last().unwrap().covered), (all, all));
    assert!(ranked.len() < 60 && ranked.iter().all(|spare| covered(&spare.run.name) < all));
}

#[test]
fn a_budget_is_split_as_well_as_by_trying_every_split() {
    let mut random = Pcg64::seed_from_u64(5);
    let runs = [
        draw("broad", &[0.9, 0.9, 0.9, 0.0], 200, &mut random),
        draw("narrow", &[0.0, 0.0, 0.0, 0.1], 200, &mut random),
    ]
    .concat();
    let tally = tally(&runs);
    let cells = tally.cells(["g/0000", "g/0001", "g/0002", "g/0003"]).unwrap();
    let expected = |broad: i32| -> f64 {
        let missed = |cell: &tracewright_coverage::TemplateCell| {
            (1.0 - cell.probability).powi(if cell.template == "broad" { broad } else { 20 - broad })
        };
        cells.chunks(2).map(|bin| 1.0 - missed(&bin[0]) * missed(&bin[1])).sum()
    };
    let split = tally.split_budget(20, &[]);
    assert!((split.expected - (0..=20).map(expected).fold(0.0, f64::max)).abs() < 1e-9);
    assert_eq!((split.shares[0].template.as_str(), split.shares[0].runs + split.shares[1].runs), ("narrow", 20));
    assert!((split.expected_if_even - expected(10)).abs() < 1e-9);
}

#[test]
fn comparison_finds_real_changes_and_not_noise() {
    let mut random = Pcg64::seed_from_u64(6);
    let (mut before, mut after) = (vec![0.3; 500], vec![0.3; 500]);
    (before[0], after[1], after[2]) = (0.0, 0.0, 0.7);
    let comparison =
        compare(&tally(&draw("a", &before, 100, &mut random)), &tally(&draw("a", &after, 100, &mut random)), &[]);
    let mut changed: Vec<_> = comparison.changed.into_iter().map(|change| change.name).collect();
    changed.sort();
    assert_eq!((comparison.gained, comparison.lost), (vec!["g/0000".to_owned()], vec!["g/0001".to_owned()]));
    assert_eq!(changed, ["g/0000", "g/0001", "g/0002"]);
}

use std::sync::Arc;

use tracewright_coverage::{Goals, History, StoredRanker, Tally, WaiverSet, edition_of};
use tracewright_schemas::coverage::{Bin, Hits, Model};

use crate::support::*;

const SECOND: i64 = 1_000_000_000;

fn add(history: &mut History, time: u64, revision: Option<&str>, part: Hits) {
    history.add(&label(time, "t"), revision, time as i64 * SECOND, &[part]);
}

fn goals_after(models: &[&Arc<Model>]) -> Goals {
    let mut goals = Goals::default();
    for model in models {
        assert!(goals.set(model));
        assert!(!goals.set(model));
        goals = Goals::unpack(&goals.pack()).unwrap();
    }
    goals
}

fn plain_score(history: &History) -> (u64, u64) {
    score(&history.current(&Goals::default()))
}

#[test]
fn everything_can_be_shared_between_threads() {
    fn is_shareable<T: Send + Sync>() {}
    is_shareable::<(Goals, History, WaiverSet, Tally, StoredRanker<'_>)>();
}

#[test]
fn a_changed_design_starts_afresh_and_other_benches_merge() {
    let mut history = History::default();
    let monday = part(&design(&[("top.sv", 10..14), ("tb.sv", 0..1)]), &[5; 5]);
    let tuesday = part(&design(&[("top.sv", 11..15), ("tb.sv", 0..1)]), &[5]);
    add(&mut history, 1, None, monday.clone());
    add(&mut history, 2, None, tuesday.clone());
    assert_eq!(plain_score(&history), (1, 5));
    assert!(history.current(&Goals::default()).report(&[]).unwrap().warnings[0].starts_with("1 run of an older"));
    add(&mut history, 3, None, part(&design(&[("fpu.sv", 0..4), ("tb.sv", 7..8)]), &[1]));
    assert_eq!(plain_score(&history), (2, 10));
    history.shelve();
    history.remove(&label(2, "t"), None, &[tuesday]);
    assert_eq!((plain_score(&history), history.older_runs()), ((6, 10), 0));
}

#[test]
fn a_straggler_of_a_forgotten_revision_does_not_take_over() {
    let mut history = History::default();
    let model = plain(&["g/a", "g/b"]);
    for time in 0..30 {
        add(&mut history, time, Some(&format!("r{time}")), part(&model, &[1, 0]));
        history.shelve();
    }
    add(&mut history, 40, Some("r0"), part(&model, &[1, 1]));
    history.remove(&label(1, "t"), Some("r1"), &[part(&model, &[1, 0])]);
    assert_eq!((history.revision().as_deref(), history.older_runs()), (Some("r29"), 29));
    assert_eq!(plain_score(&history), (1, 2));
}

#[test]
fn totals_without_definitions_count_under_the_first_rules() {
    let mut tally = Tally::default();
    let old_run = [part(&plain(&["a/1", "a/2", "b/1"]), &[1, 1, 1])];
    tally.add(&label(1, "t"), &old_run);
    tally.add(&label(2, "t"), &[part(&design(&[("top.sv", 0..2)]), &[1])]);
    let mut history = History::from_tally(serde_json::from_str(&serde_json::to_string(&tally).unwrap()).unwrap());
    let empty = declared("rules", &[]);
    let first = declared("rules", &[("a/1", 1), ("a/2", 1), ("b/1", 1)]);
    let edited = declared("rules", &[("a/1", 1), ("a/2", 2), ("a/3", 1)]);
    assert_eq!(score(&history.current(&goals_after(&[&empty, &first]))), (4, 5));
    let goals = goals_after(&[&empty, &first, &edited]);
    assert_eq!(score(&history.current(&goals)), (2, 5));
    assert_eq!(score(&history.current(&goals_after(&[&first, &edited, &first]))), (4, 5));
    add(&mut history, 3, None, part(&edited, &[0, 1]));
    assert_eq!((score(&history.current(&goals)), history.older_runs()), ((3, 5), 0));
    history.remove(&label(1, "t"), None, &old_run);
    assert_eq!(score(&history.current(&goals)), (2, 5));
}

#[test]
fn own_bins_show_only_once_a_run_has_to_do_with_them() {
    let goals = goals_after(&[&declared("rules", &[("a/1", 1), ("a/2", 1), ("line/x", 1)])]);
    let mut history = History::default();
    add(&mut history, 1, None, part(&sparse(&["s/1"]), &[1]));
    add(&mut history, 2, None, part(&design(&[("top.sv", 0..2)]), &[1]));
    assert_eq!(score(&history.current(&goals)), (2, 3));
    add(&mut history, 3, None, part(&sparse(&["a/1", "a/gone"]), &[1, 1]));
    assert_eq!(score(&history.current(&goals)), (3, 6));
}

#[test]
fn the_latest_foreign_rules_set_the_goal_of_their_groups() {
    let mut history = History::default();
    add(&mut history, 5, None, part(&declared("x", &[("a/1", 1), ("a/2", 2), ("a/3", 1)]), &[]));
    add(&mut history, 1, None, part(&declared("x", &[("a/1", 1), ("a/2", 1), ("b/1", 1)]), &[1, 1, 1]));
    assert_eq!(plain_score(&history), (1, 3));
    add(&mut history, 6, None, part(&declared("x", &[("c/1", 1)]), &[1]));
    assert_eq!(plain_score(&history), (2, 4));
    add(&mut history, 2, None, part(&declared("y", &[("a/9", 1), ("d/1", 1)]), &[1, 1]));
    assert_eq!(plain_score(&history), (3, 5));
}

#[test]
fn a_lowered_goal_covers_from_the_first_hit() {
    let rules = |at_least| Arc::new(Model::declared(vec![Bin { at_least, ..bin("a/1") }], vec![1], "rules".into()));
    let mut history = History::default();
    for (time, hits) in [(10, 0), (20, 1), (30, 0)] {
        add(&mut history, time, None, part(&rules(5), &[hits]));
    }
    let curve = history.current(&goals_after(&[&rules(5), &rules(1)])).report(&[]).unwrap().curve;
    let points: Vec<_> = curve.iter().map(|point| (point.runs, point.time, point.covered)).collect();
    assert_eq!(points, [(2, 20, 1), (3, 30, 1)]);
}

#[test]
fn stale_definitions_do_not_pile_up() {
    let names: Vec<String> = (0..500).map(|bin| format!("a/{bin}")).collect();
    let mut history = History::default();
    let mut most_bytes = [0, 0];
    for edit in 0..240 {
        let bins = names.iter().enumerate().map(|(bin, name)| (name.as_str(), if bin == 0 { 0 } else { edit }));
        add(&mut history, edit, None, part(&declared("x", &bins.collect::<Vec<_>>()), &[1, 1]));
        let half = &mut most_bytes[edit as usize / 120];
        *half = history.memory_bytes().max(*half);
    }
    assert!(most_bytes[1] < most_bytes[0] * 3 / 2, "{most_bytes:?}");
    let bins = History::unpack(&history.pack()).unwrap().current(&Goals::default()).report(&[]).unwrap().bins;
    assert_eq!((bins.len(), bins[0].hits, bins[1].hits), (500, 240, 1));
}

#[test]
fn very_many_benches_lose_no_counts() {
    let bench = |number: u64| part(&design(&[(&format!("unit{number}.sv"), 0..2)]), &[1]);
    let mut history = History::default();
    for number in 0..1100 {
        add(&mut history, number, None, bench(number));
    }
    let mut merged = History::default();
    add(&mut merged, 2000, None, bench(1));
    merged.merge(&History::unpack(&history.pack()).unwrap());
    merged.remove(&label(0, "t"), None, &[bench(0)]);
    assert_eq!((plain_score(&merged), merged.current(&Goals::default()).runs()), ((1099, 2198), 1100));
    assert!(merged.current_editions().contains(&edition_of(None, &[bench(1)])));
}

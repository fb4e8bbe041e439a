use std::collections::HashSet;

use tracewright_schemas::summary::Verdict;
use tracewright_store::{Arrival, RunFilter};

use crate::support::*;

const MONDAY: i64 = 100 * SECOND + 123_456_789;
const TUESDAY: i64 = 200 * SECOND + 1;

#[test]
fn a_copy_counts_once_and_a_rerun_anew() {
    let mut site = Site::new();
    assert!(!site.file(run(3, &[]), "a", "runs/t.csv", original(MONDAY, 1)).is_repeat);
    assert!(site.file(run(3, &[]), "b", "runs/t.csv.gz", copy(MONDAY)).is_repeat);
    assert!(site.file(run(3, &[]), "c", "from/tar/other.csv", copy(100 * SECOND)).is_repeat);
    assert!(site.add(Arrival::sent(run(3, &[]), Some("there/t.csv".into()), 0, Some(original(MONDAY, 1)))).is_repeat);
    assert!(!site.file(run(3, &[]), "d", "runs/t.csv", original(TUESDAY, 1)).is_repeat);
    // Another test has written the same bytes in the same tick.
    assert!(!site.file(run(3, &[]), "e", "runs/u.csv", original(TUESDAY, 2)).is_repeat);
    assert_eq!(site.figures(), [3, 9, 3, 3]);
}

#[test]
fn a_named_run_is_rerun_only_where_it_first_lay_or_in_another_regression() {
    let mut site = Site::new();
    let smoke = || named("smoke", run(2, &[]));
    for (night, time) in [(1, MONDAY), (2, TUESDAY)] {
        site.file(smoke(), &format!("home{night}"), "runs/t.csv", original(time, 1));
        site.file(smoke(), &format!("copy{night}"), "archive/t.csv", original(time + 5, 2));
        site.send(smoke());
        assert_eq!(site.figures()[0], night);
    }
    let mut elsewhere = in_file(smoke(), "x", "runs/wed/t.csv", original(TUESDAY + 9, 3), None);
    elsewhere.found_labels.set("regression", "wed");
    assert!(!site.add(elsewhere).is_repeat);
}

#[test]
fn a_copy_that_was_read_before_it_got_its_time_is_taken_back() {
    let mut site = Site::new();
    site.file(run(3, &[]), "a", "runs/t.csv", original(MONDAY, 1));
    site.file(run(3, &[]), "b", "keep/t.csv", original(TUESDAY, 2));
    site.tidy(100, 10);
    for change in site.store.restamp("b", copy(MONDAY)).unwrap() {
        site.ledger.apply(&change);
    }
    assert_eq!(site.figures(), [1, 3, 1, 1]);
}

#[test]
fn other_rules_judge_a_run_again_and_the_receipt_is_the_stores() {
    let mut site = Site::new();
    let judged = |version: &str, violated| {
        let mut run = named("smoke", run(2, &[]));
        run.summary.rules_version = version.into();
        run.summary.rules[0].violated = violated;
        run
    };
    site.send(judged("loose", 0));
    let again = site.send(judged("tight", 1));
    assert_eq!((again.is_repeat, again.verdict, site.figures()), (false, Verdict::Failed, [1, 2, 1, 1]));
    // Even once it has lost its detail.
    site.tidy(0, 10);
    assert_eq!(site.send(judged("tight", 1)).verdict, Verdict::Failed);
    assert_eq!((site.send(judged("loose", 0)).verdict, site.figures()), (Verdict::Passed, [1, 2, 0, 1]));
}

#[test]
fn a_paused_run_is_replaced_however_old_it_is() {
    let mut site = Site::new();
    let source = site.source(1);
    site.file(run(1, &[]), &source, "runs/t.csv", original(MONDAY, 1));
    for number in 0..1200 {
        site.send(named(&number.to_string(), run(4, &[])));
    }
    site.tidy(3, 10);
    assert_eq!(site.store.runs(&RunFilter::default(), 100).unwrap().len(), 3);
    site.file(run(6, &[]), &source, "runs/t.csv", original(TUESDAY, 1));
    assert_eq!(site.figures(), [1201, 4806, 0, 1201]);
}

#[test]
fn a_folders_files_and_their_copies_are_one_run_in_any_order() {
    let files = [("runs/1/t.csv", 3), ("runs/1/c.dat", 4), ("keep/1/t.csv.gz", 3), ("keep/1/c.dat", 4)];
    let orders = (0..256).map(|code: usize| [0, 2, 4, 6].map(|shift| code >> shift & 3));
    for order in orders.filter(|order| order.iter().collect::<HashSet<_>>().len() == 4) {
        let mut site = Site::new();
        for (path, events) in order.map(|at| files[at]) {
            site.add(in_file(run(events, &[]), path, path, copy(MONDAY + events as i64), Some(&["t.csv", "c.dat"])));
        }
        assert_eq!(site.figures(), [1, 7, 1, 2], "{order:?}");
    }
}

#[test]
fn a_reused_folder_holds_a_new_run_even_if_one_file_comes_out_the_same() {
    let mut site = Site::new();
    let mut add = |source: &str, name: &str, events, time, listed: &[&str]| {
        site.add(in_file(run(events, &[]), source, &format!("runs/1/{name}"), original(time, events), Some(listed)));
        site.figures()
    };
    let both = ["t.csv", "c.dat"];
    add("t1", "t.csv", 3, MONDAY, &both);
    assert_eq!(add("c1", "c.dat", 4, MONDAY, &both), [1, 7, 1, 2]);
    add("c2", "c.dat", 4, TUESDAY, &both);
    assert_eq!(add("t2", "t.csv", 6, TUESDAY, &both), [2, 17, 1, 4]);
    assert_eq!(add("t2-packed", "t.csv.gz", 6, TUESDAY, &both), [2, 17, 1, 4]);
    assert_eq!(add("t3", "seed9.csv", 8, 2 * TUESDAY, &["seed9.csv"]), [3, 25, 1, 5]);
}

#[test]
fn an_old_run_is_known_when_its_file_comes_back_compressed() {
    let mut site = Site::new();
    let source = site.source(1);
    site.file(run(3, &[]), &source, "runs/t.csv", original(MONDAY, 1));
    for number in 0..1200 {
        site.send(named(&number.to_string(), run(4, &[])));
    }
    site.store.note_present(&HashSet::new()).unwrap();
    site.tidy(3, 10);
    assert!(site.file(run(3, &[]), "packed", "runs/t.csv.gz", copy(MONDAY)).is_repeat);
}

#[test]
fn seeds_that_tar_has_put_in_one_second_stay_apart() {
    let mut site = Site::new();
    for (folder, seed) in [("runs", "1"), ("runs", "2"), ("keep", "2")] {
        let path = format!("{folder}/smoke.{seed}/t.csv");
        let mut arrival = in_file(run(2, &[]), &path, &path, copy(7 * SECOND), None);
        arrival.found_labels.set("seed", seed);
        site.add(arrival);
    }
    assert_eq!(site.figures()[0], 2);
}

#[test]
fn a_store_stops_growing() {
    let mut site = Site::new();
    let mut sizes = Vec::new();
    for round in 0..4u64 {
        for number in round * 1500..(round + 1) * 1500 {
            let source = site.source(number);
            let mut run = run(number, &[("regression", &format!("night{}", number / 100))]);
            // Each run has a model of its own, as tables that list only their hits have.
            let bin = tracewright_schemas::coverage::Bin::goal("g", "g/0");
            let bins = vec![tracewright_schemas::coverage::Bin { sparse: true, weight: number, ..bin }];
            run.summary.coverage[0] =
                tracewright_schemas::coverage::Hits { model: std::sync::Arc::new(bins.into()), counts: vec![1] };
            site.file(run, &source, &format!("runs/{number}.csv"), original(number as i64, number));
        }
        site.store.note_present(&HashSet::new()).unwrap();
        site.tidy(10, 3);
        let database = rusqlite::Connection::open(site.folder.path().join("tracewright.db")).unwrap();
        let tables = ["runs", "marks", "sources", "findings", "models", "model_uses", "totals"];
        let count = |table| {
            database.query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get::<_, i64>(0)).unwrap()
        };
        sizes.push(tables.map(count));
    }
    assert!(sizes[1..].iter().all(|size| *size == sizes[1]), "{sizes:?}");
    assert_eq!(site.figures()[0], 6000);
}

#[test]
fn a_file_that_was_cut_off_after_its_last_byte_is_replaced_by_its_next_try() {
    let mut site = Site::new();
    let send = |site: &mut Site, is_cut| {
        let mut whole = run(3, &[]);
        whole.summary.incomplete = is_cut;
        site.add(Arrival::sent(whole, Some("t.csv".into()), 0, Some(original(MONDAY, 1)))).verdict
    };
    assert_eq!([true, false, true].map(|is_cut| send(&mut site, is_cut))[1..], [Verdict::Passed; 2]);
    assert_eq!(site.figures(), [1, 3, 1, 1]);
}

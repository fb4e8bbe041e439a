//! Plays random runs, removals, rule edits, merges and restarts against a list of all runs.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rand::prelude::*;
use rand_pcg::Pcg64;
use tracewright_coverage::{Goals, History, RunLabel, StoredRanker, WaiverSet, edition_of, pack_counts};
use tracewright_schemas::coverage::{Bin, BinKind, Hits, Model};

use crate::support::*;

#[derive(Clone)]
struct Run {
    label: RunLabel,
    revision: Option<&'static str>,
    /// When it was made, and then when it arrived.
    order: (i64, u64),
    parts: Vec<Hits>,
}

impl Run {
    /// The bins of its design, by file.
    fn scopes(&self) -> BTreeMap<&str, BTreeSet<&str>> {
        let mut scopes: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
        for bin in self.parts.iter().flat_map(|part| part.model.bins()).filter(|bin| bin.group == "line") {
            scopes.entry(bin.name.split(':').next().unwrap()).or_default().insert(&bin.name);
        }
        scopes
    }

    fn conflicts_with(&self, other: &Run) -> bool {
        let ours = self.scopes();
        let theirs = other.scopes();
        let shared: Vec<&str> = ours.keys().copied().filter(|file| theirs.contains_key(file)).collect();
        let is_mostly_shared = |scopes: &BTreeMap<&str, BTreeSet<&str>>| {
            2 * shared.iter().map(|file| scopes[file].len()).sum::<usize>() > scopes.values().flatten().count()
        };
        let is_subset = shared.len() == ours.len() || shared.len() == theirs.len();
        let is_same_bench = is_subset || (is_mostly_shared(&ours) && is_mostly_shared(&theirs));
        is_same_bench && shared.iter().any(|file| ours[file] != theirs[file])
    }

    fn edition(&self) -> u64 {
        edition_of(self.revision, &self.parts)
    }
}

fn current_runs(runs: &[Run]) -> Vec<&Run> {
    let first_of = |revision| runs.iter().filter(|run| run.revision == revision).map(|run| run.order).min();
    let revisions: BTreeSet<_> = runs.iter().map(|run| run.revision).filter(Option::is_some).collect();
    let newest = revisions.iter().copied().max_by_key(|&revision| first_of(revision)).flatten();
    let last_of = |of: &Run| runs.iter().filter(|run| run.edition() == of.edition()).map(|run| run.order).max();
    let is_in = |run: &&Run| match run.revision {
        Some(_) => run.revision == newest,
        None => revisions.len() < 2 || last_of(run) > first_of(newest),
    };
    let left: Vec<&Run> = runs.iter().filter(is_in).collect();
    let beats = |winner: &Run, run: &Run| {
        winner.revision.and(run.revision).is_none() && winner.conflicts_with(run) && last_of(winner) > last_of(run)
    };
    left.iter().copied().filter(|run| !left.iter().any(|other| beats(other, run))).collect()
}

/// For each bin that counts: its hits, the runs that hit it, and whether it is covered.
fn expected_bins(runs: &[Run], own: &Model) -> BTreeMap<String, (u64, u64, bool)> {
    let mut bins: BTreeMap<String, (Option<u64>, &Bin)> = BTreeMap::new();
    if runs.iter().flat_map(|run| &run.parts).any(|part| part.model.definitions().is_some()) {
        for (bin, &definition) in own.bins().iter().zip(own.definitions().unwrap()) {
            bins.insert(bin.name.clone(), (Some(definition), bin));
        }
    }
    let parts: Vec<&Hits> = current_runs(runs).into_iter().flat_map(|run| &run.parts).collect();
    for bin in parts.iter().filter(|part| part.model.definitions().is_none()).flat_map(|part| part.model.bins()) {
        bins.insert(bin.name.clone(), (None, bin));
    }
    let mut expected = BTreeMap::new();
    for (name, (definition, goal)) in bins.into_iter().filter(|(_, (_, bin))| bin.kind == BinKind::Goal) {
        let count_in = |part: &&Hits| {
            let index = part.model.bins().iter().position(|bin| bin.name == name)?;
            (part.model.definitions().map(|all| all[index]) == definition).then(|| part.counts[index])
        };
        let counts: Vec<u64> = parts.iter().filter_map(count_in).filter(|&count| count > 0).collect();
        let hits: u64 = counts.iter().sum();
        expected.insert(name, (hits, counts.len() as u64, hits >= goal.at_least));
    }
    expected
}

fn random_rules(random: &mut Pcg64) -> Arc<Model> {
    let mut bins = Vec::new();
    let mut definitions = Vec::new();
    for name in ["a/1", "a/2", "a/3", "b/1", "c/1"] {
        if random.random_bool(0.7) {
            let kind = if random.random_bool(0.1) { BinKind::Ignored } else { BinKind::Goal };
            bins.push(Bin {
                kind,
                at_least: random.random_range(1..4),
                weight: random.random_range(1..3),
                ..bin(name)
            });
            definitions.push(random.random_range(0..2));
        }
    }
    Arc::new(Model::declared(bins, definitions, "rules".into()))
}

fn random_run(number: u64, own: &Arc<Model>, has_labels: bool, random: &mut Pcg64) -> Run {
    let designs = [
        design(&[("alu.sv", 0..4), ("tb.sv", 0..1)]),
        design(&[("alu.sv", 1..5), ("tb.sv", 0..1)]),
        design(&[("fpu.sv", 0..4), ("tb.sv", 5..7)]),
        design(&[("fpu.sv", 0..4)]),
    ];
    let names: Vec<&str> = ["s/1", "s/2", "s/3", "s/4"].into_iter().filter(|_| random.random()).collect();
    let models = [own.clone(), designs.choose(random).unwrap().clone(), sparse(&names)];
    let mut parts = Vec::new();
    for model in models {
        let counts = model.bins().iter().map(|_| *[0, 0, 0, 1, 2, 300].choose(random).unwrap()).collect();
        if random.random_bool(0.6) {
            parts.push(Hits { model, counts });
        }
    }
    let revision = *[None, Some("r1"), Some("r2")].choose(random).filter(|_| has_labels).unwrap_or(&None);
    let order = (number as i64 + random.random_range(-4..4), number);
    Run { label: label(number, ["t", "u"][number as usize % 2]), revision, order, parts }
}

fn add(history: &mut History, run: &Run) {
    history.add(&run.label, run.revision, run.order.0, &run.parts);
}

fn is_within_its_edition(run: &Run, runs: &[Run]) -> bool {
    let orders = || runs.iter().filter(|known| known.edition() == run.edition()).map(|known| known.order);
    let is_between = orders().any(|order| order < run.order) && orders().any(|order| order > run.order);
    is_between || runs.iter().all(|known| known.edition() != run.edition() && known.revision.is_none())
}

fn check(history: &History, goals: &Goals, waivers: &WaiverSet, runs: &[Run], own: &Model) {
    let tally = history.current(goals);
    let report = tally.report(&[]).unwrap();
    let found = report.bins.iter().map(|bin| (bin.name.clone(), (bin.hits, bin.runs_hit, bin.covered)));
    assert_eq!(found.collect::<BTreeMap<_, _>>(), expected_bins(runs, own));

    let current = current_runs(runs);
    assert_eq!(report.runs, current.len() as u64);
    assert_eq!(history.older_runs(), (runs.len() - current.len()) as u64);
    assert_eq!(report.warnings.is_empty(), history.older_runs() == 0);
    let editions: BTreeSet<u64> = current.iter().map(|run| run.edition()).collect();
    assert_eq!(history.current_editions(), Vec::from_iter(editions));
    let end = report.curve.last().map_or((0, 0), |point| (point.runs, point.covered));
    assert_eq!(end, (report.runs, report.covered));
    assert!(report.curve.is_sorted_by_key(|point| point.time));

    let progress = history.progress(goals, waivers);
    assert_eq!(progress.groups, tally.groups(waivers.waivers()));
    assert_eq!(progress.next_run_new, tally.next_run_new(waivers.waivers()));

    let mut ranker = StoredRanker::new(&tally, &[]);
    for (number, run) in (0..).zip(current) {
        let packed: Vec<Vec<u8>> = run.parts.iter().map(|part| pack_counts(&part.counts)).collect();
        let parts = run.parts.iter().zip(&packed).map(|(part, bytes)| (part.model.clone(), &bytes[..]));
        ranker.add(number, &parts.collect::<Vec<_>>()).unwrap();
    }
    assert_eq!(ranker.rank().last().map_or(0, |&(_, covered)| covered), report.covered);
}

#[test]
fn a_history_counts_what_a_list_of_all_its_runs_would() {
    let waivers = WaiverSet::new(vec![waiver("a/1"), waiver("*sv:2:*"), waiver("s*4")]);
    for seed in 0..24 {
        let mut random = Pcg64::seed_from_u64(seed);
        let mut own = random_rules(&mut random);
        let mut goals = Goals::default();
        goals.set(&own);
        let mut history = History::default();
        let mut runs: Vec<Run> = Vec::new();
        for number in 0..20 {
            let run = random_run(number, &own, seed % 2 == 1, &mut random);
            match random.random_range(0..9) {
                0 => {
                    own = random_rules(&mut random);
                    goals.set(&own);
                }
                1 => {
                    history = History::unpack(&history.pack()).unwrap();
                    goals = Goals::unpack(&goals.pack()).unwrap();
                }
                // Few enough editions that none is forgotten.
                2 if history.older_runs() <= 8 => history.shelve(),
                3 => {
                    let mut other = History::default();
                    add(&mut other, &run);
                    history.merge(&other);
                    runs.push(run);
                }
                // A removal restores the counts but not the times, so this run must move no first or last time.
                4 if is_within_its_edition(&run, &runs) => {
                    add(&mut history, &run);
                    check(&history, &goals, &waivers, &[&runs[..], std::slice::from_ref(&run)].concat(), &own);
                    history.remove(&run.label, run.revision, &run.parts);
                }
                _ => {
                    add(&mut history, &run);
                    runs.push(run);
                }
            }
            check(&history, &goals, &waivers, &runs, &own);
        }
    }
}

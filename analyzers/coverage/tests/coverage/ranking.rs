use std::sync::Arc;

use rand::prelude::*;
use rand_pcg::Pcg64;
use tracewright_coverage::{Ranker, StoredRanker, Tally, pack_counts};
use tracewright_schemas::coverage::{Bin, Hits, Model};

use crate::support::*;

#[test]
fn stored_runs_rank_as_they_would_unpacked() {
    for seed in 0..6 {
        let mut random = Pcg64::seed_from_u64(seed);
        // Goals that are powers of two leave no rounding to break ties.
        let goal =
            |number: u64| Bin { at_least: 1 << (number % 7 / 3), weight: number % 3, ..bin(&format!("g/{number}")) };
        let mut shuffled: Vec<Bin> = (0..300).map(goal).collect();
        shuffled.shuffle(&mut random);
        let lists = [(0..200).map(goal).collect(), (77..300).map(goal).collect(), shuffled];
        let models = lists.map(|bins: Vec<Bin>| Arc::new(Model::from(bins)));
        let mut runs: Vec<Vec<Hits>> = vec![Vec::new(); 60];
        for number in 0..90 {
            let model = &models[number % 3];
            let chance = *[0.01, 0.1].choose(&mut random).unwrap();
            let counts = model.bins().iter().map(|_| u64::from(random.random_bool(chance)) * random.random_range(1..4));
            runs[number * 7 % 59].push(Hits { model: model.clone(), counts: counts.collect() });
        }
        let mut tally = Tally::default();
        let mut ranker = Ranker::default();
        for (number, parts) in (0..).zip(&runs) {
            tally.add(&label(number, "t"), parts);
            ranker.add(&label(number, "t"), parts);
        }
        let waivers = [waiver("g/1*")];
        let mut stored = StoredRanker::new(&tally, &waivers);
        for (number, parts) in (0..).zip(&runs) {
            let packed: Vec<Vec<u8>> = parts.iter().map(|part| pack_counts(&part.counts)).collect();
            let parts = parts.iter().zip(&packed).map(|(part, bytes)| (part.model.clone(), &bytes[..]));
            stored.add(number, &parts.collect::<Vec<_>>()).unwrap();
        }
        assert!(stored.add(99, &[(models[0].clone(), &pack_counts(&[1]))]).is_err());
        let expected = ranker.rank(&waivers).into_iter().map(|ranked| (ranked.run.time as i64, ranked.covered));
        assert_eq!(stored.rank(), expected.collect::<Vec<_>>());
    }
}

//! The runs of a store.

use std::collections::BTreeMap;

use tracewright_schemas::run::Run;
use tracewright_schemas::summary::Verdict;
use tracewright_store::{RunFilter, Store, StoreError, Totals};

use super::{Counts, Triage};

const PAGE: usize = 200;
/// The regressions that hold the searches' runs, which are no night's.
pub const SEARCHES: [&str; 2] = ["campaign", "exploration"];

/// The regression whose newest run comes last before that of `name`.
pub fn previous_regression(overall: &Totals, name: &str) -> Option<String> {
    if SEARCHES.contains(&name) {
        return None;
    }
    let names = overall.latest_regressions().into_iter().map(|(name, _)| name);
    names.skip_while(|known| *known != name).skip(1).find(|known| !SEARCHES.contains(known)).map(String::from)
}

/// How many runs of each verdict a regression has, with or without their detail. The empty name stands for the runs
/// that have no regression.
pub fn verdicts_of(overall: &Totals, regression: Option<&str>) -> BTreeMap<String, u64> {
    let mut verdicts = overall.counts.verdicts.clone();
    match regression {
        None => {}
        Some("") => {
            for (verdict, named) in overall.regressions.values().flat_map(|known| &known.counts.verdicts) {
                verdicts.entry(verdict.clone()).and_modify(|runs| *runs = runs.saturating_sub(*named));
            }
        }
        Some(name) => {
            verdicts = overall.regressions.get(name).map(|known| known.counts.verdicts.clone()).unwrap_or_default();
        }
    }
    verdicts
}

impl Triage {
    /// Adds a regression's runs, each after `amend`. Those that `verdicts` has beyond the listed ones are only counted.
    pub fn add_stored(
        &mut self,
        store: &Store,
        regression: Option<&str>,
        verdicts: &BTreeMap<String, u64>,
        amend: impl Fn(&mut Run),
    ) -> Result<(), StoreError> {
        let mut filter = RunFilter::default();
        filter.regression = regression.map(String::from);
        let mut listed = Counts::default();
        loop {
            let page = store.runs(&filter, PAGE)?;
            let Some(last) = page.last() else { break };
            filter.before = Some(last.id);
            for mut stored in page {
                amend(&mut stored.run);
                self.add(&stored.run, stored.verdict);
                listed.add(stored.verdict, 1);
            }
        }
        for verdict in Verdict::ALL {
            let lost = verdicts.get(verdict.name()).unwrap_or(&0).saturating_sub(*listed.of(verdict));
            self.counts.add(verdict, lost);
            self.without_detail += lost;
        }
        Ok(())
    }
}

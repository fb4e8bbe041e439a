//! The totals that are held in memory: those of all runs, and of the regressions that were used last.

use std::sync::Arc;

use indexmap::IndexMap;
use tracewright_coverage::Goals;
use tracewright_schemas::coverage::Model;
use tracewright_schemas::did_you_mean;

use super::Totals;
use crate::runs::Kept;
use crate::{Change, Result, Store, StoreError};

const GOALS: &str = "goals";
/// Beyond these, the regression that was used longest ago is read from the store when it is next needed.
const MOST_HELD: usize = 16;
const MOST_HELD_BYTES: usize = 24 << 20;

/// A store's totals, kept up to date change by change.
pub struct Ledger {
    overall: Totals,
    /// The one that was used last is at the end.
    held: IndexMap<String, Totals>,
    goals: Goals,
}

impl Totals {
    fn apply(&mut self, change: &Change, regression: Option<&str>) {
        // Totals that were read from the store after the change have it already.
        if change.number <= self.last_change {
            return;
        }
        let is_ours = |stored: &&crate::StoredRun| regression.is_none_or(|name| name == stored.regression);
        for old in change.removed.iter().filter(is_ours) {
            self.remove(old, change.number);
        }
        if let Some(new) = change.added.as_ref().filter(is_ours) {
            self.add(new);
        }
        self.last_change = change.number;
    }
}

impl Ledger {
    pub fn load(store: &Store) -> Result<Ledger> {
        let goals = store.bytes(GOALS)?.map(|bytes| Goals::unpack(&bytes)).transpose()?;
        Ok(Ledger { overall: store.totals(None)?, held: IndexMap::new(), goals: goals.unwrap_or_default() })
    }

    pub fn overall(&self) -> &Totals {
        &self.overall
    }

    /// The coverage model against which the totals are shown.
    pub fn goals(&self) -> &Goals {
        &self.goals
    }

    /// Makes this the model of today, and returns whether it differs from the last.
    pub fn set_goals(&mut self, model: &Arc<Model>) -> bool {
        self.goals.set(model)
    }

    /// Saves the goals, so that the store can be read without its rules.
    pub fn save_goals(&self, store: &Store) -> Result<()> {
        store.save_bytes(GOALS, &self.goals.pack())
    }

    /// A regression's totals, if they are in memory. [`Ledger::hold`] puts them there.
    pub fn held(&self, regression: &str) -> Option<&Totals> {
        self.held.get(regression)
    }

    pub fn hold(&mut self, store: &Store, regression: &str) -> Result<()> {
        self.check_name(regression)?;
        self.fetch(store, regression).map(drop)
    }

    /// The empty name stands for the runs that have no regression.
    pub fn check_name(&self, name: &str) -> Result<()> {
        if name.is_empty() || self.overall.regressions.contains_key(name) {
            return Ok(());
        }
        let hint = did_you_mean(name, self.overall.regressions.keys().map(String::as_str));
        Err(StoreError::NoRegression { name: name.into(), hint })
    }

    fn fetch(&mut self, store: &Store, regression: &str) -> Result<&mut Totals> {
        let known = self.held.shift_remove(regression);
        let bytes = |held: &IndexMap<_, Totals>| {
            held.values().map(|totals| totals.coverage.memory_bytes() + totals.left_out.memory_bytes()).sum::<usize>()
        };
        while self.held.len() >= MOST_HELD || bytes(&self.held) > MOST_HELD_BYTES {
            self.held.shift_remove_index(0);
        }
        let totals = known.map_or_else(|| store.totals(Some(regression)), Ok)?;
        Ok(self.held.entry(regression.into()).or_insert(totals))
    }

    /// Changes must come in the order in which they were stored. Returns false if the graph is too large to take the
    /// run's.
    pub fn apply(&mut self, change: &Change) -> bool {
        let graph = change.added.as_ref().and_then(|stored| stored.run.summary.graph.as_ref());
        let takes_graph = graph.is_none_or(|graph| self.overall.takes_graph(graph));
        self.overall.apply(change, None);
        for (name, totals) in &mut self.held {
            totals.apply(change, Some(name));
        }
        takes_graph
    }

    /// Saves the totals, which must have every stored change. All but the latest `keep_regressions` lose their
    /// names, and stay in the totals of all runs.
    pub fn save(&mut self, store: &Store, keep_regressions: usize) -> Result<()> {
        self.change_store(store, |ledger| {
            ledger.save_changed(store)?;
            let latest = ledger.overall.latest_regressions();
            let old: Vec<String> =
                latest.iter().skip(keep_regressions).rev().map(|(name, _)| name.to_string()).collect();
            ledger.unname(store, &old)
        })
    }

    /// After a failure the store is as it was, so the totals are made to be so too.
    fn change_store<T>(&mut self, store: &Store, work: impl FnOnce(&mut Ledger) -> Result<T>) -> Result<T> {
        let result = store.transaction(|| work(self));
        if result.is_err() {
            self.held.clear();
            self.overall = store.totals(None)?;
        }
        result
    }

    fn save_changed(&mut self, store: &Store) -> Result<()> {
        let has_regressions = store.has_saved_totals("")? || !self.overall.regressions.is_empty();
        let mut changed = if has_regressions { store.changed_regressions()? } else { Vec::new() };
        if has_regressions && !store.has_saved_totals("")? && !changed.contains(&String::new()) {
            changed.push(String::new());
        }
        for name in changed {
            let totals = self.fetch(store, &name)?;
            totals.shelve();
            if totals.counts.is_empty() && !name.is_empty() {
                store.delete_totals(&name)?;
            } else {
                store.save_totals(Some(&name), totals)?;
            }
        }
        self.overall.shelve();
        self.overall.last_change = store.last_change()?;
        store.save_totals(None, &self.overall)?;
        store.purge_removed()
    }

    /// The store must have no unsaved change.
    fn unname(&mut self, store: &Store, regressions: &[String]) -> Result<()> {
        if regressions.is_empty() {
            return Ok(());
        }
        self.held.retain(|name, _| !name.is_empty() && !regressions.contains(name));
        let mut unnamed = store.totals(Some(""))?;
        for name in regressions {
            unnamed.merge(&store.totals(Some(name))?);
            unnamed.shelve();
            store.execute("UPDATE runs SET regression = '' WHERE regression = ?", [name])?;
            store.delete_totals(name)?;
            self.overall.regressions.remove(name);
        }
        unnamed.regressions.clear();
        store.save_totals(Some(""), &unnamed)?;
        store.save_totals(None, &self.overall)
    }

    /// Takes a regression out of every total, and returns how many runs it had. Its files are not counted again.
    pub fn drop_regression(&mut self, store: &Store, regression: &str) -> Result<u64> {
        self.check_name(regression)?;
        self.change_store(store, |ledger| {
            ledger.save_changed(store)?;
            let runs = ledger.fetch(store, regression)?.counts.all_runs();
            ledger.held.shift_remove(regression);
            let ids: Vec<i64> =
                store.rows("SELECT id FROM runs WHERE regression = ? AND kept != 4", [regression], |row| row.get(0))?;
            for id in ids {
                store.any_run(id, false)?.map_or(Ok(()), |stored| store.reduce(stored, Kept::Dropped))?;
            }
            match regression {
                "" => store.save_totals(Some(""), &Totals::default())?,
                name => store.delete_totals(name)?,
            }
            // Old runs have lost their detail, so the rest is summed again from the other regressions.
            let latest = ledger.overall.latest_regressions();
            let others = latest.iter().rev().map(|(name, _)| *name).filter(|name| *name != regression);
            ledger.overall = store.sum_of([""].into_iter().chain(others))?;
            store.save_totals(None, &ledger.overall)?;
            Ok(runs)
        })
    }
}

impl Store {
    /// The store must have no unsaved change.
    fn sum_of<'a>(&self, regressions: impl Iterator<Item = &'a str>) -> Result<Totals> {
        let mut sum = Totals { last_change: self.last_change()?, ..Totals::default() };
        for name in regressions {
            sum.merge(&self.totals(Some(name))?);
            sum.shelve();
        }
        Ok(sum)
    }
}

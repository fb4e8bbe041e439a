//! What the runs of one edition add up to.

use std::sync::Arc;

use foldhash::HashSet;
use indexmap::IndexMap;
use tracewright_schemas::coverage::{Hits, Model};

use super::declared::{Declared, goal_setters};
use super::stamp::Stamp;
use crate::bits::Bits;
use crate::models::share_model;
use crate::pack::{Form, PackError, Reader, Writer, pack_model, unpack_own_model};
use crate::tally::{Catalog, Class, Identity, RunLabel, Tally};

/// Models that set no goal are kept within these limits, since the rules may go back to one.
const MOST_REPLACED_MODELS: usize = 32;
const MOST_REPLACED_BINS: usize = 100_000;
/// Bins of models that are no longer kept are dropped once they outnumber both this and the others.
const MOST_STALE_BINS: usize = 20_000;
/// Stale bins are looked for each time the bins have grown by one part in this many.
const GROWTH_DIVISOR: usize = 4;

#[derive(Clone)]
pub(super) struct Totals {
    /// Its bins are kept apart by class.
    pub tally: Tally,
    pub declared: IndexMap<u128, Declared>,
    /// The number of bins when stale ones were last looked for.
    checked_bins: usize,
}

fn declared_models(parts: &[Hits]) -> IndexMap<u128, &Arc<Model>> {
    let models = parts.iter().map(|part| &part.model).filter(|model| model.definitions().is_some());
    models.map(|model| (model.id(), model)).collect()
}

impl Default for Totals {
    fn default() -> Totals {
        Totals::new(Tally::over(Arc::new(Catalog::new(Identity::NameAndClass))))
    }
}

impl Totals {
    pub fn new(tally: Tally) -> Totals {
        Totals { tally, declared: IndexMap::new(), checked_bins: 0 }
    }

    pub fn cells(&self) -> usize {
        self.tally.templates.rows.len() * self.tally.catalog.len()
    }

    pub fn add(&mut self, label: &RunLabel, stamp: Stamp, parts: &[Hits], most_cells: impl Fn(usize) -> usize) {
        let run = self.tally.place(label, parts);
        self.tally.add_placed(label, &run, most_cells(self.tally.catalog.len()));
        let known_models = self.declared.len();
        for model in declared_models(parts).into_values() {
            self.note(model, 1, stamp);
        }
        if self.declared.len() > known_models {
            self.prune();
        }
    }

    pub fn remove(&mut self, label: &RunLabel, parts: &[Hits]) {
        let run = self.tally.place(label, parts);
        self.tally.remove_placed(label, &run);
        for id in declared_models(parts).into_keys() {
            if let Some(declared) = self.declared.get_mut(&id) {
                declared.runs = declared.runs.saturating_sub(1);
            }
        }
        self.declared.retain(|_, declared| declared.runs > 0);
        // A bin that only this run listed must not stay behind as a hole. The goals see to declared ones.
        let rows = &self.tally.templates.rows;
        let mut orphans = Bits::default();
        for (position, _) in run.outcomes() {
            let is_listed = rows.values().any(|row| row.runs_listing.get(position) > 0);
            if !is_listed && !matches!(self.tally.catalog.class(position), Class::Declared(_)) {
                orphans.insert(position);
            }
        }
        if !orphans.is_empty() && self.tally.runs > 0 {
            self.tally.retain(|position| !orphans.contains(position));
        }
    }

    /// Adds the runs of `other`, which arrived after `arrivals` others.
    pub fn merge(&mut self, other: &Totals, arrivals: u64) {
        self.tally.merge(&other.tally);
        for declared in other.declared.values() {
            self.note(&declared.model, declared.runs, declared.last.after(arrivals));
        }
        self.prune();
    }

    fn note(&mut self, model: &Arc<Model>, runs: u64, last: Stamp) {
        let known = self.declared.entry(model.id());
        let declared = known.or_insert_with(|| Declared { model: share_model(model.clone()), runs: 0, last });
        declared.runs = declared.runs.saturating_add(runs);
        declared.last = declared.last.max(last);
    }

    /// Keeps the models and definitions that edits leave behind from piling up.
    fn prune(&mut self) {
        self.declared.sort_by(|_, a, _, b| a.last.cmp(&b.last));
        let models: Vec<&Arc<Model>> = self.declared.values().map(|declared| &declared.model).collect();
        let setters: HashSet<usize> = goal_setters(&models).into_values().flatten().collect();
        let replaced = (0..models.len()).rev().filter(|number| !setters.contains(number));
        let mut replaced_bins = 0;
        let mut dropped = Vec::new();
        for (age, number) in replaced.enumerate() {
            replaced_bins += models[number].bins().len();
            if age >= MOST_REPLACED_MODELS || replaced_bins > MOST_REPLACED_BINS {
                dropped.push(models[number].id());
            }
        }
        for id in dropped {
            self.declared.shift_remove(&id);
            Arc::make_mut(&mut self.tally.catalog).names.release_model(id);
        }
        if self.tally.catalog.len() > MOST_STALE_BINS.max(self.checked_bins + self.checked_bins / GROWTH_DIVISOR) {
            self.drop_stale_bins();
            self.checked_bins = self.tally.catalog.len();
        }
    }

    fn drop_stale_bins(&mut self) {
        let catalog = &self.tally.catalog;
        let mut kept = Bits::from_fn(catalog.len(), |position| !matches!(catalog.class(position), Class::Declared(_)));
        for Declared { model, .. } in self.declared.values() {
            for (bin, &definition) in model.bins().iter().zip(model.definitions().unwrap_or_default()) {
                if let Some(position) = catalog.find_same(&bin.name, Class::Declared(definition)) {
                    kept.insert(position);
                }
            }
        }
        if catalog.len() - kept.count() > MOST_STALE_BINS.max(kept.count()) {
            self.tally.retain(|position| kept.contains(position));
        }
    }

    pub fn pack(&self) -> Vec<u8> {
        let mut writer = Writer::start(Form::Edition);
        writer.size(self.declared.len());
        for declared in self.declared.values() {
            writer.bytes(&pack_model(&declared.model));
            writer.number(declared.runs);
            declared.last.write(&mut writer);
        }
        self.tally.write(&mut writer);
        writer.finish()
    }

    pub fn unpack(bytes: &[u8]) -> Result<Totals, PackError> {
        let mut reader = Reader::open(Form::Edition, bytes)?;
        let mut declared = IndexMap::new();
        for _ in 0..reader.size()? {
            let model = unpack_own_model(reader.bytes()?)?;
            declared.insert(model.id(), Declared { model, runs: reader.number()?, last: Stamp::read(&mut reader)? });
        }
        let tally = Tally::read(&mut reader)?;
        reader.finish()?;
        Ok(Totals { declared, ..Totals::new(tally) })
    }
}

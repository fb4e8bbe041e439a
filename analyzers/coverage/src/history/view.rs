//! The bins that count today, and where each current edition's bins are among them.
//!
//! Finding that out means looking up every name, so it is kept from one call to the next and only
//! extended while the editions merely gain bins.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use foldhash::{HashMap, HashSet};
use indexmap::IndexSet;
use tracewright_schemas::coverage::Model;

use super::declared::{Declared, goal_setters};
use super::design::verilator_scope;
use super::totals::Totals;
use super::{Goals, History};
use crate::bits::Bits;
use crate::models::{groups_of, lock};
use crate::tally::{Catalog, Class, Epoch, Positions, Setting, Tally};
use crate::waivers::WaiverSet;

/// A current edition's key and totals.
type Current<'a> = (u64, &'a Totals);

#[derive(Default)]
pub(super) struct CachedView(Mutex<Option<View>>);

/// A copy of a history goes its own way, so it starts without a view.
impl Clone for CachedView {
    fn clone(&self) -> CachedView {
        CachedView::default()
    }
}

impl CachedView {
    pub fn memory_bytes(&self) -> usize {
        lock(&self.0).as_ref().map_or(0, |view| {
            let placed: usize = view.editions.values().map(|placed| placed.positions.memory_bytes()).sum();
            view.catalog.memory_bytes() + placed + view.waived.memory_bytes()
        })
    }
}

/// All that decides which declared bins count.
#[derive(PartialEq)]
struct Basis {
    own: Option<u128>,
    assumed: u64,
    retired: Arc<IndexSet<String>>,
    has_declared: bool,
    /// The other declared groups, each with the model that sets its goal unless it is retired.
    foreign: BTreeMap<String, Option<u128>>,
}

/// Where the first `seen` bins of an edition are.
struct Placed {
    epoch: Epoch,
    seen: usize,
    positions: Positions,
}

pub(super) struct View {
    /// The declared bins, those of the own model first, and then the imported ones.
    pub catalog: Arc<Catalog>,
    basis: Basis,
    includes_own: bool,
    declared_bins: usize,
    /// Groups in which only the declared bins count.
    closed_groups: HashSet<String>,
    editions: HashMap<u64, Placed>,
    waived: Bits,
    /// The waivers that `waived` is for, and the number of bins that they have been matched against.
    waived_by: Option<(Epoch, usize)>,
}

impl History {
    /// Gives `look` an up-to-date view and the current editions, the oldest first.
    pub(super) fn with_view<T>(&self, goals: &Goals, look: impl FnOnce(&mut View, &[Current<'_>]) -> T) -> T {
        let mut current: Vec<_> = self.editions.iter().filter(|(_, edition)| edition.is_current).collect();
        current.sort_by_key(|(_, edition)| edition.first);
        let editions: Vec<Current<'_>> =
            current.into_iter().filter_map(|(&key, edition)| Some((key, edition.totals()?))).collect();
        let models = declared_models(&editions);
        let basis = Basis {
            own: goals.own.as_ref().map(|own| own.id()),
            assumed: goals.assumed.id,
            retired: goals.retired.clone(),
            has_declared: self.editions.values().any(|edition| edition.has_declared),
            foreign: foreign_groups(&models, goals),
        };
        let mut cached = lock(&self.view.0);
        let view = cached.take().filter(|view| view.basis == basis && view.can_extend(&editions, goals));
        let mut view = view.unwrap_or_else(|| View::new(basis, &models, &editions, goals));
        for &(key, totals) in &editions {
            view.extend(key, &totals.tally.catalog, goals);
        }
        look(cached.insert(view), &editions)
    }
}

/// In the order of their last runs. One that several editions have comes again, which does no harm.
fn declared_models<'a>(editions: &[Current<'a>]) -> Vec<&'a Arc<Model>> {
    let mut declared: Vec<&Declared> = editions.iter().flat_map(|(_, totals)| totals.declared.values()).collect();
    declared.sort_by_key(|declared| declared.last);
    declared.dedup_by_key(|declared| declared.model.id());
    declared.into_iter().map(|declared| &declared.model).collect()
}

fn foreign_groups(models: &[&Arc<Model>], goals: &Goals) -> BTreeMap<String, Option<u128>> {
    let own_groups = goals.own.as_ref().map(groups_of).unwrap_or_default();
    let is_foreign = |group: &String| own_groups.binary_search(group).is_err() && !goals.retired.contains(group);
    let setters = goal_setters(models).into_iter().filter(|(group, _)| is_foreign(group));
    setters.map(|(group, setter)| (group, setter.map(|number| models[number].id()))).collect()
}

/// Whether a bin from position `first` on is one that the own rules declare, or did.
fn has_own_bin(catalog: &Catalog, first: usize, goals: &Goals) -> bool {
    (first..catalog.len()).any(|position| goals.names(catalog.name(position)))
}

impl View {
    /// A view of the declared bins alone.
    fn new(basis: Basis, models: &[&Arc<Model>], editions: &[Current<'_>], goals: &Goals) -> View {
        let includes_own =
            basis.has_declared || editions.iter().any(|(_, totals)| has_own_bin(&totals.tally.catalog, 0, goals));
        let mut catalog = Catalog::default();
        let mut closed_groups: HashSet<String> = basis.foreign.keys().cloned().collect();
        if let Some(own) = goals.own.as_ref().filter(|_| includes_own) {
            closed_groups.extend(groups_of(own).iter().chain(goals.retired.iter()).cloned());
            catalog.reserve(own.bins().len());
            catalog.register_model(own, true, |_| true);
            catalog.redefined = Bits::from_fn(catalog.len(), |position| {
                let name = catalog.names.get(position);
                name.definition().is_some_and(|today| goals.assumed.get(name.text()) != Some(today))
            });
        }
        let mut setters: HashSet<u128> = basis.foreign.values().flatten().copied().collect();
        for model in models {
            let is_setter = setters.remove(&model.id());
            if is_setter {
                catalog.register_model(model, true, |group| basis.foreign.get(group) == Some(&Some(model.id())));
            }
        }
        View {
            declared_bins: catalog.len(),
            catalog: Arc::new(catalog),
            basis,
            includes_own,
            closed_groups,
            editions: HashMap::default(),
            waived: Bits::default(),
            waived_by: None,
        }
    }

    /// Whether the editions have only gained bins, and others joined them.
    fn can_extend(&self, editions: &[Current<'_>], goals: &Goals) -> bool {
        let mut unchanged = 0;
        for (key, totals) in editions {
            let catalog = &totals.tally.catalog;
            let placed = self.editions.get(key);
            unchanged += usize::from(placed.is_some_and(|placed| placed.epoch == catalog.epoch));
            if !self.includes_own && has_own_bin(catalog, placed.map_or(0, |placed| placed.seen), goals) {
                return false;
            }
        }
        unchanged == self.editions.len()
    }

    /// Places the bins of an edition that have not been seen.
    fn extend(&mut self, key: u64, theirs: &Catalog, goals: &Goals) {
        let unseen = Placed { epoch: theirs.epoch, seen: 0, positions: Positions::default() };
        let mut placed = self.editions.remove(&key).unwrap_or(unseen);
        if placed.seen < theirs.len() {
            let catalog = Arc::make_mut(&mut self.catalog);
            catalog.reserve(theirs.len());
            // For each of their settings: its number here, and whether its group is closed.
            let mut settings = vec![None; theirs.settings().len()];
            for from in placed.seen..theirs.len() {
                let name = theirs.names.get(from);
                let setting = theirs.setting(from);
                let class = theirs.class(from);
                let declared = if self.declared_bins > 0 { catalog.find(name.text()) } else { None };
                if let Some(to) = declared.filter(|&to| to < self.declared_bins) {
                    if class == Class::Sparse {
                        catalog.change_setting(to, &Setting { sparse: true, ..catalog.setting(to).clone() });
                    }
                    if catalog.accepts(to, class) {
                        placed.positions.push(from, to);
                    }
                    continue;
                }
                if let Class::Declared(_) = class {
                    continue;
                }
                let (number, is_closed) = *settings[theirs.setting_number(from)]
                    .get_or_insert_with(|| (catalog.number_of(setting), self.closed_groups.contains(&setting.group)));
                // A rule's group may be called `branch`, and that must not hide Verilator's points of that kind.
                let is_point = || verilator_scope(name.text(), &setting.group).is_some() && !goals.names(name.text());
                if !is_closed || is_point() {
                    placed.positions.push(from, catalog.register(name, number));
                }
            }
            placed.seen = theirs.len();
        }
        self.editions.insert(key, placed);
    }

    /// Each edition's tally, with the positions that its bins have here.
    pub fn placed<'a>(&'a self, editions: &[Current<'a>]) -> Vec<(&'a Tally, &'a Positions)> {
        editions.iter().map(|(key, totals)| (&totals.tally, &self.editions[key].positions)).collect()
    }

    pub fn waived(&mut self, waivers: &WaiverSet) -> &Bits {
        let matched = self.waived_by.filter(|&(epoch, _)| epoch == waivers.epoch).map_or(0, |(_, bins)| bins);
        if matched == 0 {
            self.waived = Bits::default();
        }
        waivers.mark(&self.catalog, matched, &mut self.waived);
        self.waived_by = Some((waivers.epoch, self.catalog.len()));
        &self.waived
    }
}

//! What the daemon's own rule files declare today, and what they once did.

use std::sync::Arc;

use indexmap::IndexSet;
use tracewright_schemas::coverage::Model;
use xxhash_rust::xxh3::xxh3_64;

use crate::models::{groups_of, share_model};
use crate::pack::{Form, PackError, Reader, Writer, ensure, pack_model, unpack_own_model};

const MOST_RETIRED_GROUPS: usize = 10_000;

/// A model's definitions by name. Hashes stand for the names, so that the model need not be kept.
#[derive(Default)]
pub(super) struct Definitions {
    /// Tells the models apart.
    pub id: u64,
    /// The hash of each name with its definition, ascending.
    pairs: Vec<(u64, u64)>,
}

impl Definitions {
    fn of(model: &Model) -> Definitions {
        let definition = |index: usize| model.definitions().map_or(0, |definitions| definitions[index]);
        let bins = model.bins().iter().enumerate();
        let mut pairs: Vec<_> = bins.map(|(index, bin)| (xxh3_64(bin.name.as_bytes()), definition(index))).collect();
        pairs.sort_unstable();
        Definitions { id: model.id() as u64, pairs }
    }

    pub fn get(&self, name: &str) -> Option<u64> {
        if self.pairs.is_empty() {
            return None;
        }
        let at = self.pairs.binary_search_by_key(&xxh3_64(name.as_bytes()), |&(name, _)| name).ok()?;
        Some(self.pairs[at].1)
    }
}

/// Today's declared model (the daemon's own rule files), which sets the goal. Cloning is cheap.
#[derive(Clone, Default)]
pub struct Goals {
    pub(super) own: Option<Arc<Model>>,
    today: Arc<Definitions>,
    /// The first model that had bins. Hits from before bins had definitions are taken to be under these.
    pub(super) assumed: Arc<Definitions>,
    /// Groups that the own model had and has no longer, the longest gone first.
    pub(super) retired: Arc<IndexSet<String>>,
}

impl Goals {
    /// Makes `model` today's, and returns whether that changed anything.
    pub fn set(&mut self, model: &Arc<Model>) -> bool {
        if self.own.as_ref().is_some_and(|own| own.id() == model.id()) {
            return false;
        }
        let model = share_model(model.clone());
        let groups = groups_of(&model);
        let retired = Arc::make_mut(&mut self.retired);
        if let Some(earlier) = &self.own {
            retired.extend(groups_of(earlier).iter().cloned());
        }
        retired.retain(|group| groups.binary_search(group).is_err());
        retired.drain(..retired.len().saturating_sub(MOST_RETIRED_GROUPS));
        self.adopt(model);
        true
    }

    fn adopt(&mut self, model: Arc<Model>) {
        let is_assumed = self.assumed.id == model.id() as u64;
        self.today = if is_assumed { self.assumed.clone() } else { Arc::new(Definitions::of(&model)) };
        if self.assumed.pairs.is_empty() {
            self.assumed = self.today.clone();
        }
        self.own = Some(model);
    }

    /// Whether today's model or the assumed one has a bin of this name.
    pub(super) fn names(&self, name: &str) -> bool {
        self.today.get(name).is_some() || self.assumed.get(name).is_some()
    }

    pub fn pack(&self) -> Vec<u8> {
        let mut writer = Writer::start(Form::Goals);
        // While today's model is the assumed one, unpacking finds these again.
        let pairs = if Arc::ptr_eq(&self.assumed, &self.today) { &[][..] } else { &self.assumed.pairs };
        writer.size(pairs.len());
        if !pairs.is_empty() {
            writer.word(self.assumed.id);
        }
        for &(name, definition) in pairs {
            writer.word(name);
            writer.word(definition);
        }
        writer.size(self.retired.len());
        for group in self.retired.iter() {
            writer.text(group);
        }
        writer.flag(self.own.is_some());
        if let Some(own) = &self.own {
            writer.bytes(&pack_model(own));
        }
        writer.finish()
    }

    pub fn unpack(bytes: &[u8]) -> Result<Goals, PackError> {
        let mut reader = Reader::open(Form::Goals, bytes)?;
        let mut assumed = Definitions::default();
        let pairs = reader.size()?;
        if pairs > 0 {
            assumed.id = reader.word()?;
        }
        for _ in 0..pairs {
            assumed.pairs.push((reader.word()?, reader.word()?));
        }
        ensure(assumed.pairs.is_sorted(), "its definitions are out of order")?;
        let mut retired = IndexSet::new();
        for _ in 0..reader.size()? {
            retired.insert(reader.text()?.to_owned());
        }
        let mut goals = Goals { assumed: Arc::new(assumed), retired: Arc::new(retired), ..Goals::default() };
        if reader.flag()? {
            goals.adopt(unpack_own_model(reader.bytes()?)?);
        }
        reader.finish()?;
        Ok(goals)
    }
}

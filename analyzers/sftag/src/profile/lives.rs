//! What a profile remembers of the instructions in flight.
//!
//! The tracker tells of moves only after their rows have gone, and of inferred ends much later. A profile needs each
//! row's values beside its instruction, and no fates, so it keeps a small table of its own.

use foldhash::HashMap;
use tracewright_schemas::events::Cell;

use crate::tracker::StageSet;

/// An instruction is forgotten once between one and two times as many others have had an event since its last.
const GENERATION: usize = 4096;

/// Address and instance.
pub(super) type Key = [Cell; 2];

#[derive(Default)]
pub(super) struct Life {
    pub class: usize,
    /// The stages that it began in.
    pub first: StageSet,
    /// The stages that it entered last, in cycle `since`, and those that it left for them.
    pub state: StageSet,
    pub since: i64,
    pub left: StageSet,
    /// The stages of its latest cycle, `seen`, and of the one before.
    pub stages: StageSet,
    pub earlier_stages: StageSet,
    pub seen: i64,
    /// A digest of each column's latest value in its present stage.
    pub values: Vec<Option<u32>>,
}

#[derive(Default)]
pub(super) struct Lives {
    young: HashMap<Key, Life>,
    old: HashMap<Key, Life>,
}

impl Lives {
    /// An instruction that is not known has an empty state.
    #[inline]
    pub fn get(&mut self, key: Key) -> &mut Life {
        if self.young.len() >= GENERATION {
            std::mem::swap(&mut self.young, &mut self.old);
            self.young.clear();
        }
        self.young.entry(key).or_insert_with(|| self.old.remove(&key).unwrap_or_default())
    }

    pub fn remove(&mut self, key: Key) {
        self.young.remove(&key);
        self.old.remove(&key);
    }
}

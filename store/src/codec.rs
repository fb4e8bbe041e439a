//! How values lie in the store: zstd over JSON, and for coverage packed counts that refer to a model.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tracewright_coverage::{pack_counts, pack_model, shared_model, unpack_counts, unpack_model};
use tracewright_schemas::coverage::{Hits, Model};

use crate::{Result, Store, StoreError};

const MOST_RECENT_MODELS: usize = 64;
const MOST_RECENT_BINS: usize = 200_000;

thread_local! {
    static CONTEXTS: RefCell<(zstd::bulk::Compressor<'static>, zstd::bulk::Decompressor<'static>)> = RefCell::default();
}

pub(crate) fn decompress(bytes: &[u8]) -> Result<Vec<u8>> {
    let size = zstd::zstd_safe::get_frame_content_size(bytes).ok().flatten();
    let size = size.ok_or_else(|| StoreError::damaged("it does not say its size"))?;
    CONTEXTS.with_borrow_mut(|contexts| contexts.1.decompress(bytes, size as usize)).map_err(StoreError::damaged)
}

pub(crate) fn pack(value: &impl Serialize) -> Result<Vec<u8>> {
    let text = serde_json::to_vec(value)?;
    Ok(CONTEXTS.with_borrow_mut(|contexts| contexts.0.compress(&text))?)
}

pub(crate) fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    Ok(serde_json::from_slice(&decompress(bytes)?)?)
}

/// Keeps the models that were read last alive, so that the next run need not unpack them again.
#[derive(Default)]
pub(crate) struct RecentModels(RefCell<VecDeque<Arc<Model>>>);

impl RecentModels {
    fn keep(&self, model: &Arc<Model>) {
        let mut models = self.0.borrow_mut();
        let bins = |models: &VecDeque<Arc<Model>>| models.iter().map(|model| model.bins().len()).sum::<usize>();
        while models.len() >= MOST_RECENT_MODELS || bins(&models) > MOST_RECENT_BINS {
            models.pop_front();
        }
        models.push_back(model.clone());
    }
}

/// A run's coverage holds, for each part, its model's id, the length of its packed counts, and those.
pub(crate) fn parts_of(mut coverage: &[u8]) -> Result<Vec<(u128, &[u8])>> {
    let cut_short = || StoreError::damaged("a run's coverage is cut short");
    let mut parts = Vec::new();
    while let Some((id, rest)) = coverage.split_first_chunk() {
        let (length, rest) = rest.split_first_chunk().ok_or_else(cut_short)?;
        let (counts, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize).ok_or_else(cut_short)?;
        parts.push((u128::from_le_bytes(*id), counts));
        coverage = rest;
    }
    Ok(parts)
}

impl Store {
    /// A model that some stored run uses.
    pub fn model(&self, id: u128) -> Result<Option<Arc<Model>>> {
        if let Some(model) = shared_model(id) {
            return Ok(Some(model));
        }
        let packed: Option<Vec<u8>> = self.value("SELECT bins FROM models WHERE id = ?", [id.to_le_bytes()])?;
        let Some(packed) = packed else { return Ok(None) };
        let model = unpack_model(&packed)?;
        self.models.keep(&model);
        Ok(Some(model))
    }

    pub(crate) fn needed_model(&self, id: u128) -> Result<Arc<Model>> {
        self.model(id)?.ok_or_else(|| StoreError::damaged("a run's bins are missing"))
    }

    /// Packs coverage for a row. [`Store::release_coverage`] must follow when that row loses it.
    pub(crate) fn hold_coverage(&self, parts: &[Hits]) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        for part in parts {
            let id = part.model.id().to_le_bytes();
            let count = "INSERT INTO model_uses VALUES (?, 1) ON CONFLICT DO UPDATE SET uses = uses + 1 RETURNING uses";
            if self.value(count, [id])? == Some(1) {
                self.execute("INSERT OR REPLACE INTO models VALUES (?, ?)", (id, &pack_model(&part.model)[..]))?;
            }
            let counts = pack_counts(&part.counts);
            bytes.extend(id);
            bytes.extend((counts.len() as u32).to_le_bytes());
            bytes.extend(counts);
        }
        Ok(bytes)
    }

    /// Deletes the models that only this coverage used.
    pub(crate) fn release_coverage(&self, coverage: &[u8]) -> Result<()> {
        for (id, _) in parts_of(coverage)? {
            let id = id.to_le_bytes();
            if self.value("UPDATE model_uses SET uses = uses - 1 WHERE id = ? RETURNING uses", [id])? == Some(0) {
                self.execute("DELETE FROM model_uses WHERE id = ?", [id])?;
                self.execute("DELETE FROM models WHERE id = ?", [id])?;
            }
        }
        Ok(())
    }

    pub(crate) fn unpack_coverage(&self, coverage: &[u8]) -> Result<Vec<Hits>> {
        let unpack = |(id, counts)| {
            let model = self.needed_model(id)?;
            Ok(Hits { counts: unpack_counts(counts, model.bins().len())?, model })
        };
        parts_of(coverage)?.into_iter().map(unpack).collect()
    }
}

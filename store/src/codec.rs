//! How values lie in the store: zstd over JSON, and for coverage zstd over variable-length counts.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result};
use rusqlite::{Connection, OptionalExtension};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tracewright_schemas::coverage::{Hits, Model};

const MOST_CACHED_MODELS: usize = 64;

thread_local! {
    static CONTEXTS: RefCell<(zstd::bulk::Compressor<'static>, zstd::bulk::Decompressor<'static>)> = RefCell::default();
}

fn compress(bytes: &[u8]) -> Result<Vec<u8>> {
    Ok(CONTEXTS.with_borrow_mut(|contexts| contexts.0.compress(bytes))?)
}

fn decompress(bytes: &[u8]) -> Result<Vec<u8>> {
    let size =
        zstd::zstd_safe::get_frame_content_size(bytes).ok().flatten().context("the store holds a damaged value")?;
    Ok(CONTEXTS.with_borrow_mut(|contexts| contexts.1.decompress(bytes, size as usize))?)
}

pub(super) fn pack(value: &impl Serialize) -> Result<Vec<u8>> {
    compress(&serde_json::to_vec(value)?)
}

pub(super) fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    Ok(serde_json::from_slice(&decompress(bytes)?)?)
}

/// The models that are known to be in the store.
#[derive(Default)]
pub(super) struct Models(RefCell<HashMap<u128, Arc<Model>>>);

impl Models {
    pub fn forget(&self) {
        self.0.borrow_mut().clear();
    }

    fn remember(&self, fingerprint: u128, model: &Arc<Model>) {
        if self.0.borrow().len() == MOST_CACHED_MODELS {
            self.forget();
        }
        self.0.borrow_mut().insert(fingerprint, model.clone());
    }

    /// For each part: its model's fingerprint, then its counts in LEB128.
    pub fn pack(&self, parts: &[Hits], connection: &Connection) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        for part in parts {
            let fingerprint = part.model.fingerprint();
            if !self.0.borrow().contains_key(&fingerprint) {
                connection
                    .prepare_cached("INSERT OR IGNORE INTO models VALUES (?, ?)")?
                    .execute((fingerprint.to_le_bytes(), pack(&part.model.bins())?))?;
                self.remember(fingerprint, &part.model);
            }
            bytes.extend(fingerprint.to_le_bytes());
            for mut count in part.counts.iter().copied() {
                while count >= 0x80 {
                    bytes.push(count as u8 | 0x80);
                    count >>= 7;
                }
                bytes.push(count as u8);
            }
        }
        compress(&bytes)
    }

    pub fn unpack(&self, packed: &[u8], connection: &Connection) -> Result<Vec<Hits>> {
        let (bytes, mut parts) = (decompress(packed)?, Vec::new());
        let mut rest = &bytes[..];
        while let Some((fingerprint, after)) = rest.split_first_chunk() {
            let cached = self.0.borrow().get(&u128::from_le_bytes(*fingerprint)).cloned();
            let model = match cached {
                Some(model) => model,
                None => {
                    let bins: Option<Vec<u8>> = connection
                        .query_row("SELECT bins FROM models WHERE fingerprint = ?", [fingerprint], |row| row.get(0))
                        .optional()?;
                    Arc::new(unpack(&bins.context("the store lacks a run's bins")?)?)
                }
            };
            self.remember(u128::from_le_bytes(*fingerprint), &model);
            let (mut counts, mut remaining) = (vec![0; model.bins().len()], after.iter());
            for count in &mut counts {
                for (byte, shift) in remaining.by_ref().zip((0..64).step_by(7)) {
                    *count |= u64::from(byte & 0x7f) << shift;
                    if byte & 0x80 == 0 {
                        break;
                    }
                }
            }
            rest = remaining.as_slice();
            parts.push(Hits { model, counts });
        }
        Ok(parts)
    }
}

//! Summary files, whose large coverage models need not travel with every run.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use tracewright_coverage::unpack_model;
use tracewright_run::ModelSource;
use tracewright_schemas::delivery::Delivery;

use crate::files;

/// Beside the summaries in a folder. It is hidden, so that nothing takes its files for runs.
const MODELS: &str = ".models";
/// A model of up to this size, in base 64, stays in every summary, which can then be moved about freely.
const LARGEST_REPEATED_MODEL: usize = 128 << 10;
/// A summary with packed coverage starts so.
const PACKED_START: &[u8] = b"{\"tracewright_summary\":2,";

fn model_file(folder: &Path, id: &str) -> Option<PathBuf> {
    Some(folder.join(MODELS).join(format!("{:032x}", u128::from_str_radix(id, 16).ok()?)))
}

/// Finds the models that are kept beside a summary.
pub fn models_beside(summary: &Path) -> ModelSource {
    let folder = summary.parent().unwrap_or(summary).to_owned();
    Arc::new(move |id| unpack_model(&std::fs::read(model_file(&folder, &format!("{id:x}"))?).ok()?).ok())
}

/// Writes a summary into a folder. A large model goes into the first summary that has it, and beside it for the rest.
pub fn write_into(folder: &Path, name: &Path, mut delivery: Delivery) -> Result<()> {
    for packed in &mut delivery.packed {
        let Some(bins) = packed.bins.as_ref().filter(|bins| bins.len() > LARGEST_REPEATED_MODEL) else { continue };
        match model_file(folder, &packed.model) {
            Some(file) if file.is_file() => packed.bins = None,
            Some(file) => files::write(&file, BASE64_STANDARD.decode(bins)?)?,
            None => {}
        }
    }
    files::write(&folder.join(name), serde_json::to_vec(&delivery)?)
}

/// A summary file that can be sent without its models.
pub struct PackedSummary {
    folder: PathBuf,
    delivery: Delivery,
}

impl PackedSummary {
    /// `None` for any other file. Whoever gets that will say what, if anything, is wrong with it.
    pub fn read(path: &Path) -> Option<PackedSummary> {
        let mut start = [0; PACKED_START.len()];
        std::fs::File::open(path).ok()?.read_exact(&mut start).ok()?;
        let text = (start == PACKED_START).then(|| std::fs::read(path).ok())??;
        Some(PackedSummary { folder: path.parent()?.into(), delivery: serde_json::from_slice(&text).ok()? })
    }

    pub fn without_models(&self) -> Result<Vec<u8>> {
        let mut delivery = self.delivery.clone();
        for packed in &mut delivery.packed {
            packed.bins = None;
        }
        Ok(serde_json::to_vec(&delivery)?)
    }

    pub fn with_models(mut self) -> Result<Vec<u8>> {
        for packed in self.delivery.packed.iter_mut().filter(|packed| packed.bins.is_none()) {
            let file = model_file(&self.folder, &packed.model).context("the summary names no model")?;
            let model = std::fs::read(&file).with_context(|| format!("cannot read its model, {}", file.display()))?;
            packed.bins = Some(BASE64_STANDARD.encode(model));
        }
        Ok(serde_json::to_vec(&self.delivery)?)
    }
}

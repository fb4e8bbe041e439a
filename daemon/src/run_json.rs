//! The `run.json` in which a folder says what its run is.

use std::path::Path;

use anyhow::Result;
use serde::Deserialize;
use serde_json::{Map, Value};
use tracewright_schemas::run::Run;
use tracewright_schemas::summary::InputError;

use crate::files;

pub const RUN_JSON: &str = "run.json";

#[derive(Deserialize)]
struct Fields {
    #[serde(alias = "name")]
    run: Option<String>,
    template: Option<String>,
    seed: Option<Value>,
    /// Each is a label, as is each key of `labels`.
    #[serde(flatten)]
    others: Map<String, Value>,
}

/// What the folder's `run.json` says, as a run with nothing else in it. If it is bad, that run has an error.
pub fn description_of(folder: &Path) -> Option<Run> {
    let path = folder.join(RUN_JSON);
    let found = path.metadata().ok().filter(|found| found.is_file())?;
    let mut description = read(&path).unwrap_or_else(|error| {
        let mut bad = Run::default();
        bad.summary.errors.push(InputError {
            file: folder.display().to_string(),
            line: None,
            cause: format!("{error:#}"),
        });
        bad
    });
    description.content = files::nanoseconds_since_1970(found.modified().ok()?) as u64;
    Some(description)
}

fn read(path: &Path) -> Result<Run> {
    let text = files::read_text(path)?;
    let fields: Fields = files::parse_json(&text, path)?;
    let mut description = Run::default();
    description.is_named = fields.run.is_some();
    description.summary.name = fields.run.unwrap_or_default();
    description.summary.template = fields.template;
    description.summary.seed = match fields.seed {
        Some(Value::Number(_)) => digits_of_seed(&text),
        seed => seed.as_ref().and_then(plain_text),
    };
    let nested = fields.others.get("labels").and_then(Value::as_object).into_iter().flatten();
    description.labels =
        fields.others.iter().chain(nested).filter_map(|(name, value)| Some((name, plain_text(value)?))).collect();
    Ok(description)
}

/// A seed of 256 bits is a number to JSON, but only its digits keep it whole.
fn digits_of_seed(text: &str) -> Option<String> {
    let digits = text.split("\"seed\"").nth(1)?.split([',', '}']).next()?;
    Some(digits.trim_matches(|c: char| c == ':' || c.is_whitespace()).into())
}

fn plain_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        _ => None,
    }
}

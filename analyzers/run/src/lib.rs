//! The one path from bytes to run summaries, for files, pipes and sockets alike.

mod document;
mod responses;
mod stream;
mod trace_run;

use std::sync::{Arc, OnceLock};

use indexmap::IndexMap;
pub use responses::plan_label;
use serde::{Deserialize, Serialize};
pub use stream::{Progress, Stream};
use tracewright_folcsl::{CompileOptions, Diagnostics, PACKS, RuleSet, Source};
use tracewright_input::Decoder;
use tracewright_schemas::config::{Limits, TraceConfig};
use tracewright_schemas::summary::RunSummary;
use tracewright_trace::Format;

/// Stands for the pack of each trace's own format.
pub const AUTO_PACK: &str = "pack:auto";

/// Everything that decides a run's summary, in a form that can travel to another machine.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Spec {
    /// Each rule file's name and text.
    pub rules: Vec<(String, String)>,
    pub constants: Vec<(String, String)>,
    pub trace: TraceConfig,
    pub limits: Limits,
    pub drained: bool,
    pub require_end: bool,
    pub builds_graph: bool,
}

impl Spec {
    fn compile(&self, pack: Option<Source>) -> Result<Arc<RuleSet>, Diagnostics> {
        // Constants may be meant for a pack that only a trace's format will choose.
        let constants = if self.uses_auto_pack() && pack.is_none() { Vec::new() } else { self.constants.clone() };
        let options = CompileOptions { constants, time_column: self.trace.time_column.clone(), limits: self.limits };
        RuleSet::compile(self.rules.iter().map(|(name, text)| Source::new(name, text)).chain(pack).collect(), &options)
            .map(Arc::new)
    }

    fn uses_auto_pack(&self) -> bool {
        self.rules.iter().any(|(name, _)| name == AUTO_PACK)
    }
}

/// A spec, compiled.
pub struct Analysis {
    pub spec: Spec,
    pub rules: Arc<RuleSet>,
    /// A hash of the rules and constants.
    pub version: String,
    /// Under `pack:auto`: the rules with each pack added, and last with none, once a trace has needed them.
    with_pack: [OnceLock<Result<Arc<RuleSet>, Diagnostics>>; PACKS.len() + 1],
}

impl Analysis {
    pub fn new(spec: Spec) -> Result<Arc<Analysis>, SpecError> {
        check_encoding(&spec.trace)?;
        let judged_by = serde_json::to_vec(&(
            spec.rules.iter().map(|file| &file.1).collect::<Vec<_>>(),
            &spec.constants,
            spec.drained,
        ))
        .unwrap_or_default();
        let version = format!("{:012x}", xxhash_rust::xxh3::xxh3_64(&judged_by) >> 16);
        Ok(Arc::new(Analysis {
            rules: spec.compile(None).map_err(SpecError::Rules)?,
            spec,
            version,
            with_pack: Default::default(),
        }))
    }

    pub fn rules_for(&self, format: Format) -> Result<Arc<RuleSet>, Diagnostics> {
        if !self.spec.uses_auto_pack() {
            return Ok(self.rules.clone());
        }
        let at = PACKS.iter().position(|pack| pack.0 == format.name()).unwrap_or(PACKS.len());
        let (name, text) = PACKS.get(at).copied().unwrap_or_default();
        self.with_pack[at].get_or_init(|| self.spec.compile(Some(Source::new(format!("pack:{name}"), text)))).clone()
    }
}

/// Why a spec cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SpecError {
    #[error("there is no encoding `{0}`; try one such as windows-1252 or shift_jis")]
    UnknownEncoding(String),
    #[error("{0}")]
    Rules(Diagnostics),
}

pub fn check_encoding(trace: &TraceConfig) -> Result<(), SpecError> {
    match &trace.encoding {
        Some(label) if Decoder::for_code_page(label).is_none() => Err(SpecError::UnknownEncoding(label.clone())),
        _ => Ok(()),
    }
}

/// A run that has ended, with what the daemon needs to know it again.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Finished {
    pub summary: RunSummary,
    /// The text of each violated rule.
    pub rule_texts: IndexMap<String, String>,
    /// A hash of the run's events, labels and coverage.
    pub content: u64,
    /// The run gave its own name.
    pub is_named: bool,
    /// The identity that a delivered summary came with.
    pub id: Option<String>,
    /// Nothing in the input looked like a trace or a coverage file.
    pub is_foreign: bool,
    /// Why the rules do not fit the trace, with their places.
    #[serde(skip)]
    pub diagnostics: Option<Diagnostics>,
}

/// The parts of stored runs hold this text, so it must not change.
pub const NO_EVENTS: &str = "the trace has no events";

impl Finished {
    /// Adds another file of the same run.
    pub fn absorb(&mut self, part: Finished) {
        if part.is_named && !self.is_named {
            (self.summary.name, self.is_named) = (part.summary.name.clone(), true);
        }
        // A test may well send no traffic, if another of its files shows that it ran.
        let shows_life = |run: &RunSummary| run.errors.is_empty() && (run.events > 0 || !run.coverage.is_empty());
        let has_run = shows_life(&self.summary) || shows_life(&part.summary);
        self.summary.absorb(part.summary);
        if has_run {
            self.summary.errors.retain(|error| error.cause != NO_EVENTS);
        }
        self.rule_texts.extend(part.rule_texts);
        self.content = self.content.wrapping_add(part.content);
        self.diagnostics = self.diagnostics.take().or(part.diagnostics);
    }
}

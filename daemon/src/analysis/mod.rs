//! The one path from bytes to run summaries, for files, pipes and sockets alike.

mod batch;
mod document;
mod responses;
mod stream;
mod trace_run;

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anyhow::{Result, anyhow, bail};
pub use batch::{Input, LABEL_FILE, analyse_all, analyse_file, analyse_folder, run_labels};
use indexmap::IndexMap;
pub use responses::plan_label;
use serde::{Deserialize, Serialize};
pub use stream::{Progress, Stream};
use tracewright_folcsl::{CompileOptions, Diagnostics, PACKS, RuleSet, Source};
use tracewright_input::Decoder;
use tracewright_schemas::config::{Limits, TraceConfig};
use tracewright_schemas::summary::RunSummary;
use tracewright_trace::Format;

use crate::{files, shell};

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
    /// Adds rule files, and packs by their `pack:` names.
    pub fn add_rules(&mut self, paths: &[PathBuf], folder: &Path) -> Result<()> {
        for path in paths {
            let packs = PACKS.into_iter().chain([("northstar", tracewright_northstar::RULES), ("auto", "")]);
            let rule_file = match path.to_str().and_then(|path| path.strip_prefix("pack:")) {
                None => (folder.join(path).display().to_string(), files::read_text(&folder.join(path))?),
                Some(name) => match packs.clone().find(|pack| pack.0 == name) {
                    Some((_, text)) => (format!("pack:{name}"), text.into()),
                    None => bail!(
                        "there is no pack `{name}`; there are {}",
                        packs.map(|pack| pack.0).collect::<Vec<_>>().join(", ")
                    ),
                },
            };
            if self.rules.iter().all(|known| known.1 != rule_file.1 || known.1.is_empty() && known.0 != rule_file.0) {
                self.rules.push(rule_file);
            }
        }
        Ok(())
    }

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

    /// The `check` command that judges `trace` in this same way.
    pub fn check_command(&self, trace: &str) -> String {
        let (trace_config, default) = (&self.trace, TraceConfig::default());
        let changed = |value: &String, default: &String| (value != default).then(|| value.clone());
        let flags = [
            ("--address-column", changed(&trace_config.address_column, &default.address_column)),
            ("--instance-column", changed(&trace_config.instance_column, &default.instance_column)),
            ("--stage-column", changed(&trace_config.stage_column, &default.stage_column)),
            ("--time-column", changed(&trace_config.time_column, &default.time_column)),
            ("--lifetime", changed(&trace_config.lifetime_cycles.to_string(), &default.lifetime_cycles.to_string())),
            ("--slack", trace_config.slack_cycles.map(|cycles| cycles.to_string())),
            ("--ticks-per-cycle", trace_config.ticks_per_cycle.map(|ticks| ticks.to_string())),
            ("--encoding", trace_config.encoding.clone()),
        ];
        let rules = self.rules.iter().map(|(name, _)| ("--rules", name.clone()));
        let constants = self.constants.iter().map(|(name, value)| ("--set", format!("{name}={value}")));
        let finals = trace_config.final_stages.iter().map(|stage| ("--final", stage.clone()));
        let pairs = rules
            .chain(constants)
            .chain(finals)
            .chain(flags.into_iter().filter_map(|(flag, value)| Some((flag, value?))));
        let words = ["tracewright".into(), "check".into()]
            .into_iter()
            .chain(pairs.flat_map(|(flag, value)| [flag.into(), value]));
        shell::words(words.chain(self.drained.then(|| "--drained".into())).chain([trace.to_owned()]))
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
    pub fn new(spec: Spec) -> Result<Arc<Analysis>> {
        check_encoding(&spec.trace)?;
        let judged_by = serde_json::to_vec(&(
            spec.rules.iter().map(|file| &file.1).collect::<Vec<_>>(),
            &spec.constants,
            spec.drained,
        ))?;
        let version = format!("{:012x}", xxhash_rust::xxh3::xxh3_64(&judged_by) >> 16);
        Ok(Arc::new(Analysis { rules: spec.compile(None)?, spec, version, with_pack: Default::default() }))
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

pub fn check_encoding(trace: &TraceConfig) -> Result<()> {
    match &trace.encoding {
        Some(label) if Decoder::for_code_page(label).is_none() => {
            Err(anyhow!("there is no encoding `{label}`; try one such as windows-1252 or shift_jis"))
        }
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

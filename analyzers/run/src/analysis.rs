//! How runs are judged.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};
use tracewright_folcsl::{CompileOptions, Cost, Diagnostic, Diagnostics, Includes, RuleSet, Source, packs};
use tracewright_input::Decoder;
use tracewright_results::{PatternError, Patterns};
use tracewright_schemas::config::{Limits, LogPatterns, TraceConfig, WaveConfig};
use tracewright_schemas::events::{Field, Layout};
use tracewright_trace::{Bus, Hints, is_usual_time_name};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// Stands for the pack of each trace's own format.
pub const AUTO_PACK: &str = "pack:auto";

/// A commit log has checks and coverage as it is, so it gets this pack where no rules are given.
const DEFAULT_PACK: &str = "riscv";

/// Everything that decides a run's summary, in a form that can travel to another machine.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Spec {
    /// Each rule file's name and text.
    pub rules: Vec<(String, String)>,
    /// What the `include`s of those files stand for, and those of the files that they include.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub includes: Vec<Include>,
    pub constants: Vec<(String, String)>,
    pub trace: TraceConfig,
    pub limits: Limits,
    pub drained: bool,
    pub require_end: bool,
    pub builds_graph: bool,
    #[serde(default)]
    pub logs: LogPatterns,
    /// How long a simulation ran whose trace does not say.
    #[serde(default)]
    pub last_cycle: Option<i64>,
    /// How waveforms are read. With none, their buses are found by their names.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub map: Option<Arc<WaveConfig>>,
    /// Without rules, a waveform gets no packs either.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub passes_over_waveforms: bool,
    /// For what learns from a trace, and does not judge it: a malformed row is only a warning.
    #[serde(skip)]
    pub skips_malformed: bool,
    /// Measure what each rule costs, for [`Analysis::costs`].
    #[serde(skip)]
    pub keeps_costs: bool,
}

/// One `include` of a rule file. An analysis reads no files, so a spec from elsewhere cannot make it read any.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Include {
    pub includer: String,
    /// As it is written.
    pub path: String,
    /// The file's name and text, or why it cannot be read.
    pub file: Result<(String, String), String>,
}

impl Include {
    pub fn new(includer: String, path: String, file: Result<(String, String), String>) -> Include {
        Include { includer, path, file }
    }
}

impl Spec {
    /// Of the rule files, and then of the files that they include.
    fn rule_texts(&self) -> impl Iterator<Item = &String> {
        let included = self.includes.iter().filter_map(|include| include.file.as_ref().ok());
        self.rules.iter().chain(included).map(|(_, text)| text)
    }

    fn included_files(&self) -> Includes {
        let mut files = Includes::default();
        for Include { includer, path, file } in &self.includes {
            files.insert(includer, path, file.clone().map(|(name, text)| Source::new(name, text)));
        }
        files
    }

    /// Rules that call the time `cycle` have no bounds on their variables until that is known to be the time.
    fn compile(&self, pack: Option<Source>) -> Result<Arc<RuleSet>, Diagnostics> {
        self.compile_with_time(pack.clone(), &self.trace.time_column).or_else(|diagnostics| {
            let words = self.rule_texts().flat_map(|text| text.split(|c: char| !c.is_alphanumeric() && c != '_'));
            let is_inferred = self.trace.time_column == TraceConfig::default().time_column;
            let names: IndexSet<&str> = words.filter(|word| is_inferred && is_usual_time_name(word)).collect();
            names.iter().find_map(|name| self.compile_with_time(pack.clone(), name).ok()).ok_or(diagnostics)
        })
    }

    fn compile_with_time(&self, pack: Option<Source>, time_column: &str) -> Result<Arc<RuleSet>, Diagnostics> {
        // Constants may be meant for a pack that only a trace's format will choose.
        let is_for_pack = pack.is_none() && (self.uses_auto_pack() || self.sets_default_pack());
        let constants = if is_for_pack { Vec::new() } else { self.constants.clone() };
        let options = CompileOptions { constants, time_column: time_column.into(), limits: self.limits };
        let sources = self.rules.iter().map(|(name, text)| Source::new(name, text)).chain(pack);
        RuleSet::compile_with_includes(sources.collect(), self.included_files(), &options, None).map(Arc::new)
    }

    fn sets_default_pack(&self) -> bool {
        let is_set = |(name, text): (&str, &str)| {
            self.compile(Some(Source::new(name, text)))
                .is_ok_and(|pack| name == DEFAULT_PACK || pack.knows_protocol(name))
        };
        self.rules.is_empty() && !self.constants.is_empty() && packs().any(is_set)
    }

    /// A waveform's own `time` is the simulator's, so `t` has no other name here.
    fn compile_for_buses(&self, own: &RuleSet, buses: &[Bus]) -> Result<Arc<RuleSet>, Diagnostics> {
        let applies_own = self.map.is_some() || are_about(own, buses);
        let buses: Vec<(String, String)> = buses
            .iter()
            .filter(|bus| bus.is_judged)
            .map(|bus| (bus.name.clone(), bus.protocol.name().into()))
            .collect();
        let takes_packs = self.rules.is_empty() && !self.passes_over_waveforms || self.uses_auto_pack();
        if !takes_packs && !applies_own {
            let message = "the rules are not about this waveform's buses; say with --map what its events are, or add \
                           `pack:auto` to the rules";
            return Err(Diagnostics(vec![Diagnostic { place: None, message: message.into() }]));
        }
        // An edited copy of a pack takes its place.
        let is_needed = |name: &str| takes_packs && !own.knows_protocol(name) && buses.iter().any(|bus| bus.1 == name);
        let added =
            packs().filter(|(name, _)| is_needed(name)).map(|(name, text)| Source::new(format!("pack:{name}"), text));
        let own = self.rules.iter().filter(|_| applies_own).map(|(name, text)| Source::new(name, text));
        let sources = own.chain(added).collect();
        let mut options =
            CompileOptions { constants: self.constants.clone(), limits: self.limits, ..Default::default() };
        // The others are meant for the rules that are left out.
        let is_declared =
            |name: &str| packs().any(|(pack, text)| is_needed(pack) && text.contains(&format!("const {name} ")));
        options
            .constants
            .retain(|(name, _)| applies_own || self.rules.iter().all(|file| file.1.is_empty()) || is_declared(name));
        RuleSet::compile_with_includes(sources, self.included_files(), &options, Some(buses)).map(Arc::new)
    }

    /// Whether a trace that `pack` fits gets it on top of the rules.
    fn adds(&self, pack: &str) -> bool {
        let is_named = self.rules.iter().any(|(name, _)| name.strip_prefix("pack:") == Some(pack));
        self.uses_auto_pack() && !is_named || self.rules.is_empty() && pack == DEFAULT_PACK
    }

    /// Whether a waveform that merely lies among a run's files is of interest. Otherwise it gives way to traces and
    /// coverage files.
    pub fn asks_for_waveforms(&self) -> bool {
        self.map.is_some() || !self.rules.is_empty()
    }

    pub(crate) fn uses_auto_pack(&self) -> bool {
        self.rules.iter().any(|(name, _)| name == AUTO_PACK)
    }
}

/// Whether rules speak of buses. A dump often lies beside the trace that they were written for.
fn are_about(rules: &RuleSet, buses: &[Bus]) -> bool {
    const COLUMNS: [&str; 6] = ["bus", "protocol", "taken", "waited", "changed", "latency"];
    const STAGES: [&str; 12] =
        ["aw", "w", "b", "ar", "r", "beat", "setup", "access", "address", "data", "request", "response"];
    let is_stage = |text: &str| STAGES.contains(&text) || buses.iter().any(|bus| bus.name == text);
    rules.columns().any(|column| COLUMNS.contains(&column))
        || rules.compared_texts().any(|(column, text)| column == "s" && is_stage(text))
        || buses.iter().any(|bus| rules.knows_protocol(bus.protocol.name()))
}

/// Why a spec cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SpecError {
    #[error("there is no encoding `{0}`; try one such as windows-1252 or shift_jis")]
    UnknownEncoding(String),
    #[error("{0}")]
    Rules(Diagnostics),
    #[error(transparent)]
    Patterns(#[from] PatternError),
}

pub fn check_encoding(trace: &TraceConfig) -> Result<(), SpecError> {
    match &trace.encoding {
        Some(label) if Decoder::for_code_page(label).is_none() => Err(SpecError::UnknownEncoding(label.clone())),
        _ => Ok(()),
    }
}

/// A daemon may see any number of designs, and keeps the rules of so many.
const MOST_SETS_OF_BUSES: usize = 64;

type Compiled = Result<Arc<RuleSet>, Diagnostics>;

/// A spec, compiled.
#[non_exhaustive]
pub struct Analysis {
    pub spec: Spec,
    pub rules: Arc<RuleSet>,
    /// A hash of the rules and constants.
    pub version: String,
    pub(crate) patterns: Arc<Patterns>,
    /// A hash of how traces are read, and of the limits.
    reading: u64,
    /// The obstacles that a run could meet under this analysis.
    in_force: HashSet<u64>,
    /// Under `pack:auto`: the rules with each pack added, and last with none, once a trace has needed them.
    with_pack: Vec<OnceLock<Compiled>>,
    /// The rules as they are where one of their columns has turned out to be a trace's time, by pack and column.
    with_time: Mutex<HashMap<(usize, String), Compiled>>,
    /// The rules for waveforms, by their buses.
    with_buses: Mutex<HashMap<Vec<Bus>, Compiled>>,
    costs: Mutex<IndexMap<String, Cost>>,
}

fn hash_of(value: &impl Serialize) -> u64 {
    xxh3_64(&serde_json::to_vec(value).unwrap_or_default())
}

impl Analysis {
    pub fn new(spec: Spec) -> Result<Arc<Analysis>, SpecError> {
        check_encoding(&spec.trace)?;
        let texts: Vec<&String> = spec.rule_texts().collect();
        let mut analysis = Analysis {
            rules: spec.compile(None).map_err(SpecError::Rules)?,
            version: format!("{:012x}", hash_of(&(texts, &spec.constants, spec.drained)) >> 16),
            patterns: Arc::new(Patterns::new(&spec.logs)?),
            reading: hash_of(&(&spec.trace, spec.limits)) ^ spec.map.as_ref().map_or(0, hash_of),
            spec,
            in_force: HashSet::new(),
            with_time: Mutex::default(),
            with_buses: Mutex::default(),
            costs: Mutex::default(),
            with_pack: vec![OnceLock::new(); packs().count() + 1],
        };
        let of_rules = analysis.rules.versions().map(|(name, _)| analysis.obstacle(Some(name)));
        analysis.in_force = of_rules.chain([analysis.obstacle(None)]).collect();
        Ok(Arc::new(analysis))
    }

    /// Whether one of a run's `obstacles` still stands.
    pub fn still_has(&self, obstacle: u64) -> bool {
        self.in_force.contains(&obstacle)
    }

    /// A hash of a rule and the settings. For a pack's rule, or with none named, it covers all the rules.
    pub(crate) fn obstacle(&self, rule: Option<&str>) -> u64 {
        match self.rules.versions().find(|(name, _)| Some(*name) == rule) {
            Some((name, version)) => xxh3_64_with_seed(name.as_bytes(), version ^ self.reading),
            None => xxh3_64_with_seed(self.version.as_bytes(), self.reading),
        }
    }

    /// What each rule means now, as runs record it.
    pub fn rule_versions(&self) -> impl Iterator<Item = (&str, u32)> {
        short_versions(&self.rules)
    }

    /// What each rule has cost in the runs that have ended, the dearest first, if the spec keeps that.
    pub fn costs(&self) -> Vec<Cost> {
        let mut costs: Vec<Cost> =
            self.costs.lock().unwrap_or_else(PoisonError::into_inner).values().cloned().collect();
        costs.sort_by_key(|cost| std::cmp::Reverse(cost.time));
        costs
    }

    pub(crate) fn add_costs(&self, costs: Vec<Cost>) {
        for cost in costs {
            let mut totals = self.costs.lock().unwrap_or_else(PoisonError::into_inner);
            let total = totals.entry(cost.name.clone()).or_default();
            total.name = cost.name;
            total.time += cost.time;
            total.pivots += cost.pivots;
            total.single_pivots += cost.single_pivots;
        }
    }

    /// What the rules tell of how to read a trace.
    pub(crate) fn hints(&self) -> Hints {
        let mut hints = Hints::default();
        hints.texts = self.rules.compared_texts().map(|(column, text)| (column.into(), text.into())).collect();
        hints.numeric_columns = self.rules.numeric_columns().map(String::from).collect();
        hints.map.clone_from(&self.spec.map);
        hints
    }

    pub(crate) fn rules_for_buses(&self, buses: &[Bus]) -> Result<Arc<RuleSet>, Diagnostics> {
        let mut compiled = self.with_buses.lock().unwrap_or_else(PoisonError::into_inner);
        if compiled.len() == MOST_SETS_OF_BUSES && !compiled.contains_key(buses) {
            compiled.clear();
        }
        compiled.entry(buses.into()).or_insert_with(|| self.spec.compile_for_buses(&self.rules, buses)).clone()
    }

    /// `pack` is the name of the one that would fit the trace.
    pub(crate) fn rules_for(&self, pack: &str, layout: &Layout) -> Result<Arc<RuleSet>, Diagnostics> {
        let at = packs().take_while(|(name, _)| *name != pack).count();
        let source = || {
            let (name, text) = packs().nth(at).unwrap_or_default();
            self.spec.adds(pack).then(|| Source::new(format!("pack:{name}"), text))
        };
        if let Some(time) = self.rules.columns().find(|name| layout.field(name) == Some(Field::Time)) {
            let mut compiled = self.with_time.lock().unwrap_or_else(PoisonError::into_inner);
            let rules = compiled.entry((at, time.into()));
            return rules.or_insert_with(|| self.spec.compile_with_time(source(), time)).clone();
        }
        if !self.spec.adds(pack) {
            return Ok(self.rules.clone());
        }
        self.with_pack[at].get_or_init(|| self.spec.compile(source())).clone()
    }
}

/// Every run stores these, and half of a hash is enough to tell one rule's edits apart.
pub(crate) fn short_versions(rules: &RuleSet) -> impl Iterator<Item = (&str, u32)> {
    rules.versions().map(|(name, version)| (name, version as u32))
}

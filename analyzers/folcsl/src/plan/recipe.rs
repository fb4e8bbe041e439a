//! Puts rule files together as a rule set, and again without the jobs that do not fit a trace.

use std::collections::HashSet;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use tracewright_schemas::coverage::Model;
use tracewright_schemas::did_you_mean;
use tracewright_schemas::events::Texts;

use super::buses::Bus;
use super::compile::{DEEPEST_NESTING, Gathered};
use super::include::{Files, Includes};
use super::model::{self, Group};
use super::{CompileOptions, RuleSet};
use crate::diagnostic::{Diagnostic, Diagnostics, Source};

/// Ends the origin of a model that lacks some of its files' groups, lest they seem to be removed.
const IN_PART: &str = " (in part)";

/// What a rule set was compiled from.
#[derive(Clone, Debug)]
pub(super) struct Recipe {
    pub sources: Vec<Arc<Source>>,
    pub includes: Includes,
    pub options: CompileOptions,
    /// Jobs and axes to pass over.
    pub left_out: HashSet<String>,
    pub buses: Vec<Bus>,
}

impl Recipe {
    pub fn max_nesting(&self) -> usize {
        self.options.limits.max_nesting.min(DEEPEST_NESTING)
    }
}

pub(super) fn compile(
    sources: Vec<Source>,
    includes: Includes,
    options: &CompileOptions,
    buses: Option<Vec<Bus>>,
) -> Result<RuleSet, Diagnostics> {
    let sources = sources.into_iter().map(Arc::new).collect();
    let is_for_waveform = buses.is_some();
    let mut recipe = Recipe {
        sources,
        includes,
        options: options.clone(),
        left_out: HashSet::new(),
        buses: buses.unwrap_or_default(),
    };
    let (set, gathered) = read(&recipe)?;
    check_overrides(options, &gathered)?;
    if !is_for_waveform && !set.protocols.is_empty() {
        // Mistakes in the items for buses are reported before any waveform has one.
        recipe.buses = set.protocols.iter().map(|protocol| (protocol.clone(), protocol.clone())).collect();
        read(&recipe)?;
    }
    let mut origin = model::origin(&gathered.groups);
    // Runs with other buses have other groups, though no file was edited.
    for (bus, _) in set.recipe.buses.iter().filter(|(_, protocol)| set.knows_protocol(protocol)) {
        origin += &format!(" [{bus}]");
    }
    let model = model::build(&gathered.groups, origin);
    Ok(with_model(set, Arc::new(model), &gathered.groups))
}

/// Compiles `whole` again without some jobs and axes, so that no plan reads their columns.
pub(super) fn part_of(whole: &RuleSet, left_out: HashSet<String>) -> Result<RuleSet, Diagnostics> {
    let mut recipe = whole.recipe.clone();
    recipe.left_out.extend(left_out);
    let (set, Gathered { groups, .. }) = read(&recipe)?;
    if model::bin_count(&groups) == whole.model.bins().len() {
        return Ok(with_model(set, whole.model.clone(), &groups));
    }
    let origin = whole.model.origin().unwrap_or_default().trim_end_matches(IN_PART);
    let model = model::build(&groups, format!("{origin}{IN_PART}"));
    Ok(with_model(set, Arc::new(model), &groups))
}

/// The rule set without its model, which is costly, and what the model is to be built from.
fn read(recipe: &Recipe) -> Result<(RuleSet, Gathered), Diagnostics> {
    let mut set = RuleSet {
        jobs: Vec::new(),
        tables: Default::default(),
        shared: Default::default(),
        columns: Default::default(),
        counters: Default::default(),
        uses_stays: false,
        optional_columns: HashSet::new(),
        protocols: IndexSet::new(),
        numeric_columns: IndexSet::new(),
        compared_texts: IndexSet::new(),
        sought: IndexMap::new(),
        texts: Texts::default(),
        wordings: Vec::new(),
        most_variables: 1,
        model: Arc::new(Vec::new().into()),
        limits: recipe.options.limits,
        needs: IndexMap::new(),
        recipe: recipe.clone(),
        remembered: Default::default(),
    };
    let mut gathered = Gathered::default();
    let diagnostics = Files::compile_all(recipe, &mut set, &mut gathered);
    set.wordings = std::mem::take(&mut gathered.expansions.wordings);
    if diagnostics.is_empty() { Ok((set, gathered)) } else { Err(Diagnostics(diagnostics)) }
}

fn check_overrides(options: &CompileOptions, gathered: &Gathered) -> Result<(), Diagnostics> {
    let mut diagnostics = Vec::new();
    for (name, _) in &options.constants {
        let is_used = gathered.words.contains(name) || gathered.expansions.constants.contains(name);
        if !gathered.constants.contains(name) && !is_used {
            let hint = did_you_mean(name, gathered.constants.iter().map(String::as_str));
            let message = format!("the rules have no constant `{name}` to set{hint}");
            diagnostics.push(Diagnostic { place: None, message });
        }
    }
    if diagnostics.is_empty() { Ok(()) } else { Err(Diagnostics(diagnostics)) }
}

fn with_model(mut set: RuleSet, model: Arc<Model>, groups: &[Group]) -> RuleSet {
    for group in groups {
        set.jobs[group.job].version = group.version(&model);
    }
    set.model = model;
    set
}

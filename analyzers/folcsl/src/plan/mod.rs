//! Compiled rule files: what a monitor must do for each pivot, and the indexes that make it cheap.

mod access;
mod bins;
mod budget;
mod buses;
mod compile;
mod coverage;
mod cross;
mod declare;
mod describe;
mod expand;
mod filter;
mod fit;
mod forbid;
mod include;
mod keyed;
mod model;
mod overturn;
mod recipe;
mod scope;
mod values;
mod wording;

use std::any::Any;
use std::collections::HashSet;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, OnceLock};

use access::Tables;
pub(crate) use coverage::{Axis, Sampler, Sampling};
pub(crate) use filter::Filter;
pub use fit::Misfit;
pub(crate) use fit::column_of;
use fit::{Needs, Remembered};
pub use include::Includes;
pub(crate) use keyed::Keyed;
pub(crate) use overturn::Overturning;
use recipe::Recipe;
use tracewright_schemas::config::{Limits, TraceConfig};
use tracewright_schemas::coverage::Model;
use tracewright_schemas::events::Texts;

use crate::diagnostic::{Diagnostics, Source, Span};
use crate::logic::{Columns, Counters, Digest, Formula, Reach, Slot};

/// How far beyond a rule's window a nearest miss is sought.
pub(crate) const NEAR_MISS_CYCLES: i128 = 128;

#[derive(Clone, Debug)]
pub struct CompileOptions {
    /// Names and values that override the files' constants.
    pub constants: Vec<(String, String)>,
    /// Another name for `t`.
    pub time_column: String,
    pub limits: Limits,
}

impl Default for CompileOptions {
    fn default() -> Self {
        CompileOptions {
            constants: Vec::new(),
            time_column: TraceConfig::default().time_column,
            limits: Limits::default(),
        }
    }
}

/// Rule files, ready to run.
#[derive(Debug)]
pub struct RuleSet {
    pub(crate) jobs: Vec<Job>,
    pub(crate) tables: Tables,
    pub(crate) columns: Columns,
    pub(crate) counters: Counters,
    pub(crate) uses_stays: bool,
    optional_columns: HashSet<String>,
    /// Those of `each bus`.
    protocols: indexmap::IndexSet<String>,
    pub(crate) numeric_columns: indexmap::IndexSet<Slot>,
    /// Those of coverage too, which `sought` lacks.
    compared_texts: indexmap::IndexSet<(Slot, String)>,
    /// The text values that rules look for, each with the rules that do.
    pub(crate) sought: indexmap::IndexMap<(Slot, String), Vec<String>>,
    pub(crate) texts: Texts,
    /// Those of the tests that come from defines.
    wordings: Vec<String>,
    pub(crate) most_variables: usize,
    pub(crate) model: Arc<Model>,
    pub(crate) limits: Limits,
    /// By the name of each job and axis.
    needs: indexmap::IndexMap<String, Needs>,
    recipe: Recipe,
    remembered: Remembered,
    /// What the first monitor plans for all. Its type is the monitor's own business.
    pub(crate) shared: AssertUnwindSafe<OnceLock<Box<dyn Any + Send + Sync>>>,
}

impl RuleSet {
    pub fn compile(sources: Vec<Source>, options: &CompileOptions) -> Result<RuleSet, Diagnostics> {
        recipe::compile(sources, Includes::default(), options, None)
    }

    /// For a waveform. Each bus is its name and its protocol's, and gets the items below `each bus PROTOCOL;`.
    pub fn compile_for_buses(
        sources: Vec<Source>,
        options: &CompileOptions,
        buses: Vec<(String, String)>,
    ) -> Result<RuleSet, Diagnostics> {
        recipe::compile(sources, Includes::default(), options, Some(buses))
    }

    /// For files that include others. With `buses` it is for a waveform, as [`RuleSet::compile_for_buses`] is.
    pub fn compile_with_includes(
        sources: Vec<Source>,
        includes: Includes,
        options: &CompileOptions,
        buses: Option<Vec<(String, String)>>,
    ) -> Result<RuleSet, Diagnostics> {
        recipe::compile(sources, includes, options, buses)
    }

    /// Whether any file has an `each bus` for this protocol.
    pub fn knows_protocol(&self, protocol: &str) -> bool {
        self.protocols.contains(protocol)
    }

    /// The names that can be violated: rules, and coverage groups with illegal bins.
    pub fn rule_names(&self) -> impl Iterator<Item = &str> {
        self.jobs.iter().filter(|job| job.can_be_violated()).map(|job| job.name.as_str())
    }

    /// The rules that have done their job on a run that never triggers them: those that only say that something
    /// never happens, and those of a built-in pack, which is made for many designs.
    pub fn may_be_idle(&self) -> impl Iterator<Item = &str> {
        let is_excused = |job: &&Job| job.only_forbids || job.is_of_pack();
        self.jobs.iter().filter(is_excused).map(|job| job.name.as_str())
    }

    /// Whether `word` stands in this rule of a built-in pack, and does not come from a constant.
    pub(crate) fn is_written_in_pack(&self, rule: &str, word: &str) -> bool {
        let is_in_pack = self.jobs.iter().any(|job| job.name == rule && job.is_of_pack());
        let has_word = |text: &str| text.split(|letter: char| !letter.is_alphanumeric()).any(|other| other == word);
        is_in_pack && self.text_of(rule).is_some_and(has_word)
    }

    /// A rule or coverage group as it is written.
    pub fn text_of(&self, name: &str) -> Option<&str> {
        let job = self.jobs.iter().find(|job| job.name == name)?;
        Some(&job.source.text[job.span.start..job.span.end])
    }

    /// The columns that the rules read, by the names that they use.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(String::as_str)
    }

    /// The columns that the rules calculate with, or put in order.
    pub fn numeric_columns(&self) -> impl Iterator<Item = &str> {
        self.numeric_columns.iter().map(|&slot| self.columns[slot].as_str())
    }

    /// Each column that is compared with some text, and that text.
    pub fn compared_texts(&self) -> impl Iterator<Item = (&str, &str)> {
        self.compared_texts.iter().map(|(slot, text)| (self.columns[*slot].as_str(), text.as_str()))
    }

    /// Each rule, `cover`, coverpoint and cross, with a hash of its meaning that is the same in every
    /// release. Comments, layout, goals and the other items do not count; the values of the constants
    /// that it uses do, and so does a window that narrows it.
    pub fn versions(&self) -> impl Iterator<Item = (&str, u64)> {
        self.jobs.iter().map(|job| (job.name.as_str(), job.version))
    }

    /// The declared coverage bins, with their definitions and the names of their files.
    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }

    /// Each rule's plan and the bound on memory, for a person.
    pub fn explain(&self) -> String {
        describe::plan(self)
    }
}

/// A rule, a `cover` formula, a coverpoint or a cross.
#[derive(Debug)]
pub(crate) struct Job {
    pub name: String,
    pub version: u64,
    pub source: Arc<Source>,
    pub span: Span,
    pub pivot_name: String,
    /// The selection that holds the pivots.
    pub pivots: usize,
    /// How far from the pivot the job looks.
    pub reach: Reach,
    /// It has `first` or `last`.
    pub uses_stays: bool,
    /// `last` must wait to see an instruction's next event.
    pub waits_for_next_event: bool,
    /// It has `ordinal` or `occupancy`.
    pub uses_counters: bool,
    /// It has a `latest` with no limit on how far back that looks.
    pub uses_kept_events: bool,
    /// Pivots of one cycle share a verdict.
    pub same_for_cycle: bool,
    /// It stands below `each bus`, or is one of a pack's own rules in an edited copy of that pack.
    pub is_for_any_bus: bool,
    pub has_premise: bool,
    /// It says that something never happens, and so needs nothing to happen.
    pub only_forbids: bool,
    pub overturning: Overturning,
    pub task: Task,
}

#[derive(Debug)]
pub(crate) enum Task {
    /// Every pivot must satisfy `body`. `premise` is what the pivots' filter leaves of the premise.
    Invariant {
        premise: Formula,
        body: Formula,
    },
    /// Some pivot must satisfy `body`.
    Existence {
        body: Formula,
    },
    Cover {
        body: Formula,
        cycles: Cycles,
        bin: usize,
    },
    Sample(Sampling),
}

impl Job {
    fn is_of_pack(&self) -> bool {
        // What is made for any bus is made for as many designs as a pack.
        self.source.name.starts_with("pack:") || self.is_for_any_bus
    }

    pub fn can_be_violated(&self) -> bool {
        match &self.task {
            Task::Invariant { .. } | Task::Existence { .. } => true,
            Task::Cover { .. } => false,
            Task::Sample(sampling) => sampling.has_illegal_bins,
        }
    }
}

/// The cycles in which coverage is sampled: `first`, then every `step`th up to `last`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Cycles {
    pub first: i128,
    pub last: i128,
    pub step: i128,
}

impl Cycles {
    pub const ALL: Cycles = Cycles { first: i64::MIN as i128, last: i64::MAX as i128, step: 1 };

    /// The same for all ways to write the same cycles.
    fn digest(self) -> u64 {
        let steps = (self.last - self.first).div_euclid(self.step);
        let step = if steps > 0 { self.step } else { 1 };
        Digest::new("cycles").number(self.first).number(steps).number(step).finish()
    }

    /// The first sampled cycle from `from` to `to`, and how many there are.
    pub fn between(self, from: i128, to: i128) -> Option<(i64, u64)> {
        let skipped = (from - self.first).max(0);
        let first = self.first + (skipped + self.step - 1) / self.step * self.step;
        let span = to.min(self.last) - first;
        (span >= 0).then(|| (first as i64, (span / self.step + 1) as u64))
    }

    #[inline]
    pub fn contains(self, time: i64) -> bool {
        let time = i128::from(time);
        (self.first..=self.last).contains(&time) && (self.step == 1 || (time - self.first) % self.step == 0)
    }
}

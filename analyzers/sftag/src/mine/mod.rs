//! Mines invariants: writes down what always held in some good traces, with room for what they did
//! not happen to show.
//!
//! `flow` follows every instruction, and sets each limit by how it fares in the parts that `holdout` leaves out.
//! `data` searches a bounded sample of the events for relations between their columns. Both write to a `draft`, in
//! `phrases` that they share. `update` loosens a file that has been written.

mod data;
mod draft;
mod flow;
mod forecast;
mod habits;
mod holdout;
mod phrases;
mod update;

use std::fmt;

use tracewright_schemas::events::{Field, Layout, Rows};

use self::data::Sample;
use self::draft::Draft;
use self::flow::{Flow, Observations};
pub use self::forecast::Forecast;
use self::holdout::{Holdout, Place};
pub use self::update::{Loosened, loosen};
use crate::FlowError;
use crate::builder::{DEAD_END_CYCLES, DEAD_END_ENTRIES, FEW_IN_FLIGHT};
use crate::tracker::{Selection, Tracker};

/// The names under which an instruction's class is sought, in this order.
pub const CLASS_COLUMNS: [&str; 7] = ["h", "class", "kind", "op", "mnemonic", "cls", "type"];

#[derive(Clone, Debug)]
pub struct MineOptions {
    /// A rule needs this many observations.
    pub min_support: u64,
    /// How far a limit that may not be a hard one is moved out at least, as a share of the largest value seen.
    pub margin: f64,
    /// The column that holds an instruction's class. Left out: the first of [`CLASS_COLUMNS`] that there is.
    pub class_column: Option<String>,
    pub drained: bool,
}

impl Default for MineOptions {
    fn default() -> Self {
        MineOptions { min_support: 100, margin: 1.0, class_column: None, drained: false }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct MinedRule {
    pub name: String,
    /// What it says, and its support.
    pub comment: String,
    pub formula: String,
}

/// A rule file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Mined {
    pub runs: usize,
    pub rules: Vec<MinedRule>,
    /// Near-rules, with their few exceptions.
    pub leads: Vec<String>,
}

impl Mined {
    fn write(&self, out: &mut fmt::Formatter<'_>, preface: &str) -> fmt::Result {
        let comment = |text: &str| text.replace(char::is_control, " ");
        writeln!(
            out,
            "# Mined from {} run(s). Each rule held on all of them; read it before you rely on it.",
            self.runs
        )?;
        for line in preface.lines() {
            writeln!(out, "# {line}")?;
        }
        for rule in &self.rules {
            writeln!(out, "\n# {}\nrule {}:\n    {};", comment(&rule.comment), rule.name, rule.formula)?;
        }
        if !self.leads.is_empty() {
            writeln!(out, "\n# Leads: near-rules with a few exceptions, which are either rare behaviour or bugs.")?;
        }
        self.leads.iter().try_for_each(|lead| writeln!(out, "# - {}", comment(lead)))
    }
}

impl fmt::Display for Mined {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(out, "")
    }
}

/// A rule file that states the false alarms to expect of it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Findings {
    pub mined: Mined,
    pub forecast: Forecast,
}

impl Findings {
    /// Turns a rule that fails on the traces into a lead. `runs` are the numbers of those in which it does.
    pub fn strike(&mut self, rule: &str, runs: &[usize], first_place: &str) {
        for struck in self.mined.rules.extract_if(.., |known| known.name == rule) {
            self.mined.leads.push(format!("{} But it fails in {first_place}.", struck.comment));
        }
        if let [run] = *runs {
            self.forecast.add_breaker(run);
        }
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let preface = if self.mined.rules.is_empty() { String::new() } else { self.forecast.to_string() };
        self.mined.write(out, &preface)
    }
}

/// Takes runs one after another.
pub struct Miner {
    options: MineOptions,
    tracker: Option<Tracker<Observations>>,
    /// The first run's.
    layout: Option<Layout>,
    runs: Vec<String>,
    infers_ends: bool,
    has_guessed_class: bool,
    /// Only [in depth](Miner::in_depth).
    sample: Option<Sample>,
    /// With this many instructions in flight, dead ends are cleared.
    clear_at: usize,
    events: u64,
    /// Of this run, as far as is known.
    last_cycle: Option<i64>,
}

impl Miner {
    pub fn new(options: MineOptions) -> Miner {
        let runs = Vec::new();
        Miner {
            options,
            tracker: None,
            layout: None,
            runs,
            infers_ends: false,
            has_guessed_class: false,
            sample: None,
            clear_at: FEW_IN_FLIGHT,
            events: 0,
            last_cycle: None,
        }
    }

    /// See [`GraphBuilder::inferring_ends`](crate::GraphBuilder::inferring_ends).
    #[must_use]
    pub fn inferring_ends(self) -> Miner {
        Miner { infers_ends: true, ..self }
    }

    /// Also mines progress, ends, flushes and data. Some of those rules are drawn from a sample, so check them on all
    /// the traces, and [strike](Findings::strike) those that fail.
    #[must_use]
    pub fn in_depth(self) -> Miner {
        Miner { sample: Some(Sample::default()), ..self }
    }

    pub fn start_run(&mut self, name: &str, layout: &Layout) -> Result<(), FlowError> {
        let first = self.layout.get_or_insert_with(|| layout.clone());
        if self.runs.is_empty() && self.options.class_column.is_none() {
            self.has_guessed_class = true;
            let stage = first.stage.map(Field::Column);
            let is_class = |name: &&str| first.field(name).is_some_and(|field| Some(field) != stage);
            self.options.class_column = CLASS_COLUMNS.into_iter().find(is_class).map(String::from);
        }
        // A rule about classes would not fit this run.
        self.options.class_column.take_if(|column| self.has_guessed_class && layout.field(column).is_none());
        if let Some(sample) = &mut self.sample {
            sample.start_run(first, layout);
        }
        let selection = Selection { split_by: self.options.class_column.clone(), ..Selection::default() };
        let mut tracker = Tracker::new(Observations::default(), layout, &selection)?;
        if let Some(previous) = self.tracker.take() {
            tracker.observer = previous.observer;
            tracker.stages = previous.stages;
            tracker.classes = previous.classes;
        }
        tracker.observer.start_run(self.runs.len());
        tracker.pools_classes = true;
        if self.infers_ends {
            tracker.infer_ends();
        }
        self.runs.push(name.into());
        self.tracker = Some(tracker);
        Ok(())
    }

    pub fn events(&mut self, rows: &Rows<'_>) -> Result<(), FlowError> {
        let Some(tracker) = &mut self.tracker else { return Ok(()) };
        let before = tracker.observer.progress();
        tracker.events(rows)?;
        // Waiting out their lifetime would keep thousands in flight, and take most of the time.
        if self.infers_ends && tracker.layout.done.is_none() && tracker.in_flight() > self.clear_at {
            tracker.expire(DEAD_END_CYCLES, |observed, note| observed.is_at_dead_end(note, DEAD_END_ENTRIES));
            self.clear_at = tracker.in_flight() * 3 / 2 + FEW_IN_FLIGHT;
        }
        if let Some(sample) = &mut self.sample {
            let place = Place { run: self.runs.len() - 1, cycle: 0, events: before };
            sample.add(rows, place, tracker.observer.progress());
        }
        self.events += rows.range.len() as u64;
        self.last_cycle = self.last_cycle.max(rows.batch.times[rows.range.clone()].last().copied());
        Ok(())
    }

    /// Says that the present run was simulated through this cycle.
    pub fn ran_through(&mut self, cycle: i64) {
        self.last_cycle = self.last_cycle.max(Some(cycle));
    }

    pub fn end_run(&mut self) -> Result<(), FlowError> {
        let Some(tracker) = &mut self.tracker else { return Ok(()) };
        tracker.finish(self.options.drained)?;
        if let Some(last_cycle) = self.last_cycle.take() {
            tracker.observer.end_run(last_cycle);
        }
        Ok(())
    }

    pub fn finish(self) -> Mined {
        self.finish_with_forecast().mined
    }

    pub fn finish_with_forecast(self) -> Findings {
        let (Some(tracker), Some(layout)) = (&self.tracker, &self.layout) else { return Findings::default() };
        let holdout = Holdout { runs: self.runs.len(), events: tracker.observer.progress() };
        let flow = Flow::new(tracker, layout, &self.options, holdout, self.events);
        let mut draft = Draft::new(&self.runs, holdout);
        flow.write_stages(&mut draft);
        if let Some(sample) = &self.sample {
            flow.write_lives(&mut draft);
            data::write(sample, &flow.phrases, &self.options, &mut draft);
        }
        draft.finish()
    }
}

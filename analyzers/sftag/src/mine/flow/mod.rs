//! Rules about how instructions flow: what follows a stage and how soon, how many a stage takes, and that all end.
//!
//! These are drawn from figures that are gathered over every event.

mod counts;
mod limit;
mod lives;
mod moves;
mod observe;
mod order;
mod spread;

use tracewright_schemas::events::{Cell, Layout, ROLLBACK};

use self::limit::Limits;
pub(super) use self::observe::Observations;
use self::observe::Stage;
use super::MineOptions;
use super::draft::Draft;
use super::habits::Habits;
use super::holdout::Holdout;
use super::phrases::{Exit, Phrases, Retirement};
use crate::tracker::{Names, Tracker, members};

pub(super) struct Flow<'a> {
    observed: &'a Observations,
    stages: &'a Names,
    classes: &'a Names,
    options: &'a MineOptions,
    limits: Limits<'a>,
    pub phrases: Phrases<'a>,
}

impl<'a> Flow<'a> {
    /// `events` is their number in all runs.
    pub fn new(
        tracker: &'a Tracker<Observations>,
        layout: &'a Layout,
        options: &'a MineOptions,
        holdout: Holdout,
        events: u64,
    ) -> Flow<'a> {
        let observed = &tracker.observer;
        let habits = Habits::of(layout);
        let phrases = Phrases {
            layout,
            habits,
            has_repeats: events != observed.entries,
            has_flushes: tracker.stages.find(ROLLBACK).is_some() || habits.may_flush,
            is_numbered: false,
            entries: Vec::new(),
            exits: Vec::new(),
            life: 0,
        };
        let limits = Limits { options, holdout };
        let mut flow = Flow { observed, stages: &tracker.stages, classes: &tracker.classes, options, limits, phrases };
        flow.phrases.entries = flow.entries().map(|(name, _)| name.into()).collect();
        let outlets = flow.entries().fold(0, |all, (_, stage)| all | stage.outlets);
        flow.phrases.exits = members(outlets).filter_map(|number| flow.exit(number)).collect();
        flow.phrases.life = limits.loose(&observed.lives, 1).value;
        let is_in_order = flow.entries().next().is_some_and(|(_, stage)| stage.program_order.broken.count == 0);
        flow.phrases.is_numbered = layout.instance.is_some() && is_in_order && !habits.is_simplescalar;
        flow
    }

    /// All but the flush.
    fn named_stages(&self) -> impl Iterator<Item = (&'a str, &'a Stage)> + use<'a> {
        let names = self.stages;
        let named = self.observed.stages.iter().enumerate().map(|(number, stage)| (names.name(number), stage));
        named.filter(|&(name, _)| name != ROLLBACK)
    }

    /// Where instructions begin, and not only those that were in flight when a trace did. If some go on from there,
    /// stages that stand alone, such as a bus's, are left out.
    fn entries(&self) -> impl Iterator<Item = (&'a str, &'a Stage)> + use<'a> {
        let is_entry = |stage: &Stage| stage.began > stage.followed;
        let goes_on = |stage: &Stage| stage.stays.latencies.total > stage.stays.endings.count;
        let has_pipeline = self.named_stages().any(|(_, stage)| is_entry(stage) && goes_on(stage));
        self.named_stages().filter(move |(_, stage)| is_entry(stage) && (goes_on(stage) || !has_pipeline))
    }

    fn exit(&self, number: usize) -> Option<Exit> {
        let name = self.stages.name(number);
        let stage = &self.observed.stages[number];
        let layout = self.phrases.layout;
        let endings = stage.stays.endings.count;
        let retirement = if layout.final_stages.contains(&Cell::parse(name.as_bytes())) {
            Retirement::Every
        } else if layout.done.is_some() {
            Retirement::Done
        } else if endings > stage.stays.latencies.total {
            if stage.stays.lingers { Retirement::First } else { Retirement::Every }
        } else {
            // These only fell silent.
            return None;
        };
        (endings > 0 && name != ROLLBACK).then(|| Exit { stage: name.into(), retirement })
    }

    /// The longest that any instruction was seen to wait for its next stage.
    fn longest_stay(&self) -> u64 {
        self.named_stages().map(|(_, stage)| stage.stays.latencies.max()).max().unwrap_or(0)
    }

    pub fn write_stages(&self, draft: &mut Draft<'_>) {
        for (name, stage) in self.named_stages() {
            let may_drop =
                self.phrases.habits.is_simplescalar && self.phrases.entries.iter().any(|entry| entry == name);
            let longest_stay = if may_drop { None } else { self.moves(name, stage, draft) };
            self.width(name, stage, draft);
            if self.phrases.is_numbered {
                self.program_order(name, stage, draft);
            }
            if let Some(cycles) = longest_stay.filter(|_| stage.stays.latencies.max() > 1) {
                self.occupancy(name, stage, draft);
                if !self.phrases.is_numbered {
                    self.queue_order(name, stage, cycles, draft);
                }
            }
        }
    }
}

//! Gathers, stage by stage, the figures from which rules are drawn.

use tracewright_schemas::events::ROLLBACK;

use super::spread::{Seen, Spread};
use crate::mine::holdout::Place;
use crate::tracker::{Fate, Instruction, Names, Observer, StageSet, members};

/// What became of the instructions that entered a stage. Flushed ones are left out.
#[derive(Clone, Debug, Default)]
pub(super) struct Stays {
    /// Cycles until the next state.
    pub latencies: Spread,
    pub successors: Vec<(StageSet, Seen)>,
    /// Instructions that had no next state.
    pub endings: Seen,
    /// Some of those were still there in a later cycle.
    pub lingers: bool,
    /// The longest that one stayed until it was flushed.
    pub longest_cut_short: u64,
    /// The longest that one had stayed when its run ended, and where it came.
    pub longest_unfinished: (u64, Place),
}

impl Stays {
    #[inline]
    fn add_move(&mut self, state: StageSet, latency: u64, place: Place) {
        self.latencies.add(latency, place);
        let known = self.successors.iter().position(|&(next, _)| next == state);
        let position = known.unwrap_or_else(|| {
            self.successors.push((state, Seen::default()));
            self.successors.len() - 1
        });
        self.successors[position].1.add(place);
    }
}

/// Whether something that should only grow does.
#[derive(Clone, Debug, Default)]
pub(super) struct Order {
    pub kept: u64,
    pub broken: Seen,
    /// The largest in earlier cycles, and in this one.
    largest: [Option<i128>; 2],
}

impl Order {
    #[inline]
    fn add(&mut self, value: i128, may_repeat: bool, place: Place) {
        match self.largest[0] {
            Some(largest) if value < largest || value == largest && !may_repeat => self.broken.add(place),
            _ => self.kept += 1,
        }
        self.largest[1] = self.largest[1].max(Some(value));
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Stage {
    pub stays: Stays,
    pub by_class: Vec<Stays>,
    /// For each cycle in which some entered: how many did, how many were then in it, and the cycles since the last did.
    pub widths: Spread,
    pub occupancies: Spread,
    pub gaps: Spread,
    /// Of the instance numbers that enter, and of the arrival times of those that leave.
    pub program_order: Order,
    pub queue_order: Order,
    /// Arrivals that found an earlier one still there, so that overtaking was possible.
    pub queued: u64,
    /// Instructions that began here, and that came from another stage.
    pub began: u64,
    pub followed: u64,
    /// The stages in which those that began here have retired.
    pub outlets: StageSet,
    entered: u64,
    inside: u64,
    last_entry: Option<i64>,
}

/// Where and when an instruction began, and where it is.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::mine) struct Origin {
    state: StageSet,
    time: i64,
    latest: StageSet,
}

#[derive(Debug, Default)]
pub(in crate::mine) struct Observations {
    pub(super) stages: Vec<Stage>,
    /// Cycles from an instruction's first event to its end.
    pub(super) lives: Spread,
    /// The longest that one had been in flight when its run ended.
    pub(super) longest_unfinished: u64,
    /// How many times any stage was entered, which is the number of events unless some stays repeat theirs.
    pub(super) entries: u64,
    /// The lengths of the times in which no instruction moved, though one had a move still to make.
    pub(super) freezes: Spread,
    run: usize,
    rollback: StageSet,
    /// The stages entered or left in this cycle.
    active: StageSet,
    /// In this run.
    first_move: Option<i64>,
    last_move: Option<i64>,
    /// An instruction that was already in flight has moved in this cycle.
    has_resumed: bool,
}

impl Observations {
    pub fn start_run(&mut self, run: usize) {
        self.run = run;
        self.first_move = None;
        self.last_move = None;
        for stage in &mut self.stages {
            stage.program_order.largest = Default::default();
            stage.queue_order.largest = Default::default();
        }
    }

    /// The silence up to a run's last cycle is a gap like any other.
    pub fn end_run(&mut self, last_cycle: i64) {
        let place = self.place(last_cycle);
        for stage in &mut self.stages {
            if let Some(previous) = stage.last_entry.take().or(self.first_move) {
                stage.gaps.add(last_cycle.abs_diff(previous).saturating_add(1), place);
            }
        }
    }

    /// Whether an instruction is in stages that so many have entered and none has left.
    pub fn is_at_dead_end(&self, instruction: &Origin, entries: u64) -> bool {
        let is_dead_end = |stage: &Stage| {
            stage.followed >= entries && stage.stays.latencies.total == 0 && stage.stays.longest_cut_short == 0
        };
        instruction.latest != 0 && members(instruction.latest).all(|stage| is_dead_end(&self.stages[stage]))
    }

    /// What [`Place::events`] counts.
    pub fn progress(&self) -> u64 {
        self.entries
    }

    #[inline]
    fn place(&self, cycle: i64) -> Place {
        Place { run: self.run, cycle, events: self.entries }
    }

    #[inline]
    fn update(&mut self, instruction: &Instruction<Origin>, change: impl Fn(&mut Stays)) {
        for stage in members(instruction.state & !self.rollback) {
            let stage = &mut self.stages[stage];
            change(&mut stage.stays);
            if stage.by_class.len() <= instruction.class {
                stage.by_class.resize_with(instruction.class + 1, Stays::default);
            }
            change(&mut stage.by_class[instruction.class]);
        }
    }
}

impl Observer for Observations {
    type Note = Origin;

    fn enter(&mut self, instruction: &mut Instruction<Origin>, state: StageSet, time: i64, names: &Names) {
        if self.stages.len() < names.len() {
            self.stages.resize_with(names.len(), Stage::default);
            self.rollback = names.set_of(ROLLBACK);
        }
        let is_new = instruction.state == 0;
        if is_new {
            instruction.note = Origin { state, time, latest: state };
        }
        instruction.note.latest = state;
        self.has_resumed |= !is_new;
        let latency = time.abs_diff(instruction.since);
        let place = self.place(instruction.since);
        let is_flushed = state & self.rollback != 0;
        self.update(instruction, |stays| {
            if is_flushed {
                stays.longest_cut_short = stays.longest_cut_short.max(latency);
            } else {
                stays.add_move(state, latency, place);
            }
        });
        for stage in members(instruction.state) {
            self.stages[stage].inside -= 1;
            if !is_flushed {
                self.stages[stage].queue_order.add(instruction.since.into(), true, place);
            }
        }
        let place = self.place(time);
        for stage in members(state) {
            let stage = &mut self.stages[stage];
            stage.entered += 1;
            stage.inside += 1;
            stage.began += u64::from(is_new);
            stage.followed += u64::from(!is_new);
            stage.program_order.add(instruction.key[1].integer().unwrap_or(0), false, place);
            self.entries += 1;
        }
        self.active |= instruction.state | state;
    }

    fn leave(&mut self, instruction: &Instruction<Origin>, fate: Fate, time: i64) {
        let place = self.place(instruction.since);
        let stay = time.abs_diff(instruction.since);
        self.update(instruction, |stays| match fate {
            Fate::Retired => {
                stays.endings.add(place);
                stays.lingers |= stay > 0;
                stays.endings.first = stays.endings.first.min(place);
            }
            Fate::Flushed => stays.longest_cut_short = stays.longest_cut_short.max(stay),
            Fate::Unfinished => stays.longest_unfinished = stays.longest_unfinished.max((stay, place)),
        });
        for stage in members(instruction.state) {
            self.stages[stage].inside -= 1;
        }
        let life = time.abs_diff(instruction.note.time);
        match fate {
            _ if instruction.state == 0 => {}
            Fate::Unfinished => self.longest_unfinished = self.longest_unfinished.max(life),
            Fate::Flushed => self.lives.add(life, place),
            Fate::Retired => {
                self.lives.add(life, place);
                for stage in members(instruction.note.state) {
                    self.stages[stage].outlets |= instruction.state;
                }
            }
        }
    }

    fn end_cycle(&mut self, time: i64) {
        if self.active == 0 {
            return;
        }
        let place = self.place(time);
        let first_move = *self.first_move.get_or_insert(time);
        let has_resumed = std::mem::take(&mut self.has_resumed);
        if let Some(previous) = self.last_move.replace(time).filter(|_| has_resumed) {
            self.freezes.add(time.abs_diff(previous), place);
        }
        for stage in members(std::mem::take(&mut self.active)) {
            let stage = &mut self.stages[stage];
            let entered = std::mem::take(&mut stage.entered);
            if entered > 0 {
                stage.widths.add(entered, place);
                stage.occupancies.add(stage.inside, place);
                stage.queued += u64::from(stage.inside > entered);
                let previous = stage.last_entry.replace(time).unwrap_or(first_move);
                stage.gaps.add(time.abs_diff(previous), place);
            }
            for order in [&mut stage.program_order, &mut stage.queue_order] {
                order.largest[0] = order.largest[1];
            }
        }
    }
}

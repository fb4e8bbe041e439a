//! What follows a stage and how soon, for all instructions and for each class.

use tracewright_folcsl::quote;
use tracewright_schemas::events::ROLLBACK;

use super::Flow;
use super::limit::Limit;
use super::observe::{Stage, Stays};
use super::spread::Spread;
use crate::mine::draft::{BREAK, Draft, are_few, listed};
use crate::mine::phrases::{column_name, one_of};
use crate::tracker::{StageSet, members};

/// A successor seen fewer times than this suggests that others have not been seen at all.
const RARE: u64 = 5;
/// That something never happens to a stage or a class is believed once it would have happened this often by chance.
const CHANCES: u64 = 20;
/// In one program a class has few neighbours, so it needs this many times the support.
const SUPPORTS_IN_FEW_RUNS: u64 = 5;

/// The cycles that a stay may take.
#[derive(Clone, Copy)]
struct Timing {
    least: u64,
    most: Limit,
}

/// The instructions that one rule is about. With no classes it is all of them.
struct Group<'a> {
    classes: Vec<&'a str>,
    stays: Vec<&'a Stays>,
    timing: Timing,
}

impl Flow<'_> {
    /// Returns the longest stay that the stage's own rule allows, if it has one.
    pub(super) fn moves(&self, name: &str, stage: &Stage, draft: &mut Draft<'_>) -> Option<u64> {
        let timing = self.timing(&stage.stays);
        let has_rule = self.always_moves_on(name, true, &stage.stays, timing.most.value, draft);
        let next = self.usual_successors(name, &stage.stays, has_rule, draft);
        if has_rule {
            let all = Group { classes: Vec::new(), stays: vec![&stage.stays], timing };
            self.successor(name, &all, next.as_deref(), draft);
            draft.take_risk(timing.most.risk);
        }
        // Classes with the same limits share a rule.
        let mut groups: Vec<Group<'_>> = Vec::new();
        let classes = if self.options.class_column.is_some() { self.classes.len() } else { 0 };
        for (number, stays) in stage.by_class.iter().enumerate().take(classes) {
            let class = self.classes.name(number);
            let own = self.timing_of_class(stays, &stage.stays, timing);
            let is_news = !has_rule || own.least > timing.least || own.most.value < timing.most.value;
            let subject = format!("{name} of class {class}");
            if is_news
                && self.is_well_known(stays, &stage.stays)
                && self.always_moves_on(&subject, false, stays, own.most.value, draft)
            {
                let is_alike = |group: &&mut Group<'_>| {
                    (group.timing.least, group.timing.most.value) == (own.least, own.most.value)
                };
                if let Some(group) = groups.iter_mut().find(is_alike) {
                    group.classes.push(class);
                    group.stays.push(stays);
                } else {
                    groups.push(Group { classes: vec![class], stays: vec![stays], timing: own });
                }
            }
        }
        // A class may go wherever the others do, if only rarely.
        for group in &groups {
            self.successor(name, group, next.as_deref(), draft);
        }
        has_rule.then_some(timing.most.value)
    }

    /// Whether a class has been seen enough for a rule of its own. If others end in this stage, it must differ there.
    fn is_well_known(&self, own: &Stays, all: &Stays) -> bool {
        let times = if self.limits.holdout.is_by_run() { 1 } else { SUPPORTS_IN_FEW_RUNS };
        let chances = u128::from(all.endings.count) * u128::from(own.latencies.total);
        let never_ends =
            all.endings.count == 0 || chances >= u128::from(CHANCES * (all.endings.count + all.latencies.total));
        never_ends && own.latencies.total >= self.options.min_support.saturating_mul(times)
    }

    fn timing(&self, stays: &Stays) -> Timing {
        let latencies = &stays.latencies;
        // Where the whole pipeline has stood still only a few times, this stage may have been empty by chance.
        let freezes = self.observed.freezes.count_where(|cycles| cycles > latencies.max());
        let may_freeze = (1..CHANCES).contains(&freezes);
        let is_tight =
            self.limits.has_fixed_delays(latencies) && stays.longest_cut_short <= latencies.max() && !may_freeze;
        let most = if is_tight {
            Limit::tight(latencies.max())
        } else {
            // Stalls spread from stage to stage, so one that can wait at all may wait as long as any.
            let longest = self.longest_stay().max(stays.longest_cut_short);
            self.limits.loose(latencies, self.limits.with_margin(longest))
        };
        Timing { least: self.limits.lower(latencies).unwrap_or(1), most }
    }

    /// A class has limits of its own only where it differs from the others by more than chance. Whatever stalls them
    /// rarely may stall it too, so its upper limit is tight only if the stage's is.
    fn timing_of_class(&self, own: &Stays, all: &Stays, of_stage: Timing) -> Timing {
        let differs = |is_outside: &dyn Fn(u64) -> bool| {
            let chances = u128::from(all.latencies.count_where(is_outside)) * u128::from(own.latencies.total);
            chances >= u128::from(CHANCES) * u128::from(all.latencies.total)
        };
        let timing = self.timing(own);
        let is_slower = differs(&|cycles| cycles < timing.least);
        let is_faster = timing.most.is_tight && of_stage.most.is_tight && differs(&|cycles| cycles > timing.most.value);
        Timing {
            least: if is_slower { timing.least } else { of_stage.least },
            most: if is_faster { timing.most } else { of_stage.most },
        }
    }

    /// One rule for what comes next and how soon.
    fn successor(&self, stage: &str, group: &Group<'_>, next: Option<&[&str]>, draft: &mut Draft<'_>) {
        let Group { classes, stays, timing } = group;
        let mut premise = self.phrases.enters("z", stage);
        let mut subject = stage.to_owned();
        let mut name = format!("after_{stage}");
        if let (Some(column), [first, others @ ..]) = (&self.options.class_column, &classes[..]) {
            let term = format!("z.{}", column_name(column));
            premise += &format!(" and {}", one_of(&term, classes.iter().map(|class| quote(class))));
            subject += &format!(" of {}", listed(classes));
            name = format!("latency_{stage}_{first}{}", if others.is_empty() { "" } else { "_and_others" });
        }
        let latencies = || stays.iter().map(|stays| &stays.latencies);
        if let Some(near) = self.limits.near_range(&stays[0].latencies).filter(|_| stays.len() == 1) {
            let claim = format!("{subject} takes {}", cycles(near.low, near.high));
            draft.lead(&claim, near.exceptions, stays[0].latencies.total, near.first);
        }
        let formula = format!(
            "forall z exists y, {premise} =>{BREAK}{} and {}",
            self.phrases.same("y", "z"),
            self.arrival(next, *timing)
        );
        let comment = format!(
            "{subject} is followed by {}, after {} as seen.",
            next.map_or("another stage".into(), |stages| stages.join(" or ")),
            cycles(latencies().map(Spread::min).min().unwrap_or(0), latencies().map(Spread::max).max().unwrap_or(0))
        );
        draft.add(name, comment, latencies().map(|latencies| latencies.total).sum(), formula);
    }

    fn always_moves_on(&self, subject: &str, is_whole: bool, stays: &Stays, most: u64, draft: &mut Draft<'_>) -> bool {
        let moves = stays.latencies.total;
        if moves < self.options.min_support {
            return false;
        }
        let endings = stays.endings;
        if endings.count > 0 {
            if is_whole && are_few(endings.count, moves) {
                let claim = format!("{subject} is followed by another stage");
                draft.lead(&claim, endings.count, endings.count + moves, endings.first);
            }
            return false;
        }
        // A window wide enough for an instruction that never ends would check nothing, and slowly.
        let (stay, place) = stays.longest_unfinished;
        if stay > most {
            draft.remark(format!(
                "{subject} is followed by another stage within {most} cycles, but some never are. The oldest: {}.",
                draft.place(place)
            ));
        }
        stay <= most
    }

    /// `None` if some successor is so rare that any stage may follow.
    fn usual_successors(&self, subject: &str, stays: &Stays, tells: bool, draft: &mut Draft<'_>) -> Option<Vec<&str>> {
        let common = stays.successors.iter().filter(|(_, seen)| seen.count >= RARE);
        let usual: StageSet = common.fold(0, |set, (state, _)| set | state);
        let names: Vec<&str> = members(usual).map(|stage| self.stages.name(stage)).collect();
        let rare = stays.successors.iter().filter(|(state, _)| state & usual == 0);
        let Some(first) = rare.clone().map(|(_, seen)| seen.first).min() else { return Some(names) };
        if tells {
            let claim = format!("{subject} is followed by {}", names.join(" or "));
            draft.lead(&claim, rare.map(|(_, seen)| seen.count).sum(), stays.latencies.total, first);
        }
        None
    }

    /// That `y` is the move which follows `z`.
    fn arrival(&self, next: Option<&[&str]>, Timing { least, most }: Timing) -> String {
        let most = most.value;
        let next = match next {
            Some(stages) => format!("{} and ", one_of("y.s", stages.iter().map(|stage| quote(stage)))),
            None if self.phrases.has_repeats => "first(y) and ".into(),
            None => String::new(),
        };
        if self.phrases.has_flushes {
            format!("y.t - z.t <= {most} and ({next}y.t - z.t >= {least} or y.s = {ROLLBACK} and y.t >= z.t)")
        } else if least == most {
            format!("{next}y.t - z.t = {most}")
        } else {
            format!("{next}y.t - z.t >= {least} and y.t - z.t <= {most}")
        }
    }
}

fn cycles(least: u64, most: u64) -> String {
    match (least, most) {
        (1, 1) => "1 cycle".into(),
        _ if least == most => format!("{most} cycles"),
        _ => format!("{least} to {most} cycles"),
    }
}

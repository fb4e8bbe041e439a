//! What follows a stage and how soon, for all instructions and for each class.

use tracewright_folcsl::quote;
use tracewright_schemas::events::ROLLBACK;

use super::Flow;
use super::limit::Limit;
use super::observe::{Stage, Stays};
use crate::mine::draft::{BREAK, Draft, are_few};
use crate::mine::phrases::{column_name, one_of};
use crate::tracker::{StageSet, members};

/// A successor seen fewer times than this suggests that others have not been seen at all.
const RARE: u64 = 5;
/// That something never happens to a stage or a class is believed once it would have happened this often by chance.
const CHANCES: u64 = 20;

/// The cycles that a stay may take.
#[derive(Clone, Copy)]
struct Timing {
    least: u64,
    most: Limit,
}

impl Flow<'_> {
    /// Returns the longest stay that the stage's own rule allows, if it has one.
    pub(super) fn moves(&self, name: &str, stage: &Stage, draft: &mut Draft<'_>) -> Option<u64> {
        let timing = self.timing(&stage.stays);
        let has_rule = self.successor(name, None, &stage.stays, timing, draft);
        for (class, stays) in stage.by_class.iter().enumerate().take(self.classes.len()) {
            let own = self.timing_of_class(stays, &stage.stays, timing);
            if !has_rule || own.least > timing.least || own.most.value < timing.most.value {
                self.successor(name, Some(self.classes.name(class)), stays, own, draft);
            }
        }
        has_rule.then_some(timing.most.value)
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

    /// One rule for what comes next and how soon. Returns whether there is one.
    fn successor(
        &self,
        stage: &str,
        class: Option<&str>,
        stays: &Stays,
        timing: Timing,
        draft: &mut Draft<'_>,
    ) -> bool {
        let subject = class.map_or(stage.into(), |class| format!("{stage} of a {class}"));
        if !self.always_moves_on(&subject, class.is_none(), stays, timing.most.value, draft) {
            return false;
        }
        let latencies = &stays.latencies;
        // A class may go wherever the others do, if only rarely.
        let all = self.stages.find(stage).map_or(stays, |number| &self.observed.stages[number].stays);
        let next = self.usual_successors(&subject, all, class.is_none(), draft);
        if let Some(near) = self.limits.near_range(latencies) {
            let claim = format!("{subject} takes {} to {} cycles", near.low, near.high);
            draft.lead(&claim, near.exceptions, latencies.total, near.first);
        }
        let of_class = class.zip(self.options.class_column.as_ref());
        let of_class = of_class.map(|(class, column)| format!(" and z.{} = {}", column_name(column), quote(class)));
        let formula = format!(
            "forall z exists y, {}{} =>{BREAK}{} and {}",
            self.phrases.enters("z", stage),
            of_class.unwrap_or_default(),
            self.phrases.same("y", "z"),
            self.arrival(next.as_deref(), timing)
        );
        let name = class.map_or(format!("after_{stage}"), |class| format!("latency_{stage}_{class}"));
        let comment = format!(
            "{subject} is followed by {}, after {} to {} cycles as seen.",
            next.map_or("another stage".into(), |stages| stages.join(" or ")),
            latencies.min(),
            latencies.max()
        );
        draft.add(name, comment, latencies.total, formula);
        if class.is_none() {
            draft.take_risk(timing.most.risk);
        }
        true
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

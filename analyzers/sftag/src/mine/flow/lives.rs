//! That the pipeline makes progress, and that each instruction ends, and only once.

use tracewright_folcsl::quote;

use super::Flow;
use super::observe::Stage;
use crate::mine::draft::{BREAK, Draft};
use crate::mine::phrases::{Retirement, one_of};
use crate::tracker::members;

impl Flow<'_> {
    pub fn write_lives(&self, draft: &mut Draft<'_>) {
        // Of several sources, any may fall idle for as long as the stimulus likes.
        if let [(name, entry)] = self.entries().collect::<Vec<_>>()[..] {
            match members(entry.outlets).collect::<Vec<_>>()[..] {
                [exit] => self.progress(self.stages.name(exit), &self.observed.stages[exit], draft),
                _ => self.progress(name, entry, draft),
            }
        }
        if self.observed.lives.total >= self.options.min_support && !self.phrases.exits.is_empty() {
            self.ends(draft);
            self.ends_once(draft);
        }
    }

    fn progress(&self, name: &str, stage: &Stage, draft: &mut Draft<'_>) {
        let gaps = &stage.gaps;
        if gaps.total < self.options.min_support || self.phrases.habits.has_only_buses {
            return;
        }
        // Several instructions in a row may be flushed, each after a long wait.
        let limit = self.limits.loose(gaps, self.phrases.life.saturating_mul(2));
        // From every event, or a core that never gets that far would pass.
        let formula = format!(
            "forall z exists y, {} and y.t > z.t and y.t - z.t <= {}",
            self.phrases.enters("y", name),
            limit.value
        );
        let comment = format!(
            "Instructions keep entering {name} until the run ends, at most {} cycles apart as seen.",
            gaps.max()
        );
        draft.add(format!("progress_{name}"), comment, gaps.total, formula);
        draft.take_risk(limit.risk);
    }

    fn ends(&self, draft: &mut Draft<'_>) {
        let phrases = &self.phrases;
        let lives = &self.observed.lives;
        let is_exit = |name: &str| phrases.exits.iter().any(|exit| exit.stage == name);
        let mut outlets = self.entries().flat_map(|(_, stage)| members(stage.outlets));
        let some_vanish = outlets.any(|outlet| !is_exit(self.stages.name(outlet)));
        let goes_on = self.entries().any(|(_, stage)| stage.stays.latencies.total > 0);
        if some_vanish || phrases.habits.is_simplescalar || !goes_on || self.observed.longest_unfinished > phrases.life
        {
            return;
        }
        let formula = format!(
            "forall z exists y, {} =>{BREAK}{} and y.t >= z.t and y.t - z.t <= {}{BREAK}and {}",
            phrases.begins("z"),
            phrases.same("y", "z"),
            phrases.life,
            phrases.ends("y")
        );
        let comment = format!("Each instruction ends, within {} cycles as seen.", lives.max());
        draft.add("ends".into(), comment, lives.total, formula);
        draft.take_risk(self.limits.loose(lives, 1).risk);
    }

    fn ends_once(&self, draft: &mut Draft<'_>) {
        let phrases = &self.phrases;
        let is_followed =
            |name: &str| self.named_stages().any(|(other, stage)| other == name && stage.stays.latencies.total > 0);
        let is_told = phrases.layout.done.is_some();
        if !is_told && phrases.exits.iter().any(|exit| is_followed(&exit.stage)) {
            return;
        }
        let lingers = phrases.exits.iter().any(|exit| exit.retirement == Retirement::First);
        // An address and instance may be used again, by an instruction that begins anew.
        let formula = format!(
            "forall z, {} =>{BREAK}not exists y, {}{} and y.t > z.t and y.t - z.t <= {}{BREAK}\
             and not exists x, {} and {} and x.t >= z.t and x.t <= y.t",
            phrases.ends("z"),
            phrases.same("y", "z"),
            if lingers { phrases.and_first("y") } else { String::new() },
            phrases.life,
            phrases.same("x", "z"),
            one_of("x.s", phrases.entries.iter().map(|stage| quote(stage)))
        );
        let comment = "Nothing follows an instruction's retirement or flush.".into();
        draft.add("ends_once".into(), comment, self.observed.lives.total, formula);
    }
}

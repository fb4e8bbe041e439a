//! The rules and leads so far, and the false alarms that they are expected to raise.

use std::collections::BTreeSet;

use super::holdout::{Holdout, Place};
use super::{Findings, Forecast, Mined, MinedRule};

/// Starts a further line of a formula.
pub(super) const BREAK: &str = "\n        ";

/// How a rule may fail on a good run.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Risk {
    /// The chance that a new part passes its limit.
    pub tail: f64,
    /// The part that, when it was held out, broke the rule that the others gave.
    pub breaker: Option<usize>,
}

/// Few enough exceptions to look into one by one.
pub(super) fn are_few(exceptions: u64, total: u64) -> bool {
    exceptions <= 20 && exceptions * 100 <= total
}

/// Some classes, for a comment.
pub(super) fn listed(names: &[&str]) -> String {
    const MOST: usize = 6;
    match names.len().saturating_sub(MOST) {
        0 => names.join(", "),
        more => format!("{} and {more} more", names[..MOST].join(", ")),
    }
}

pub(super) struct Draft<'a> {
    runs: &'a [String],
    pub holdout: Holdout,
    mined: Mined,
    tails: f64,
    breakers: BTreeSet<usize>,
}

impl<'a> Draft<'a> {
    pub fn new(runs: &'a [String], holdout: Holdout) -> Draft<'a> {
        let mined = Mined { runs: runs.len(), ..Mined::default() };
        Draft { runs, holdout, mined, tails: 0.0, breakers: BTreeSet::new() }
    }

    pub fn add(&mut self, name: String, comment: String, support: u64, formula: String) {
        let base = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        let is_free = |name: &String| self.mined.rules.iter().all(|rule| rule.name != *name);
        let numbered = (2..).map(|number| format!("{base}_{number}"));
        let name = [base.clone()].into_iter().chain(numbered).find(is_free).unwrap_or(base);
        self.mined.rules.push(MinedRule {
            name,
            comment: format!("{comment} Support: {support}."),
            formula: wrapped(&formula),
        });
    }

    pub fn take_risk(&mut self, risk: Risk) {
        self.tails += risk.tail;
        self.breakers.extend(risk.breaker);
    }

    pub fn place(&self, place: Place) -> String {
        format!("{}, cycle {}", self.runs[place.run], place.cycle)
    }

    pub fn remark(&mut self, lead: String) {
        self.mined.leads.push(lead);
    }

    pub fn lead(&mut self, claim: &str, exceptions: u64, total: u64, first: Place) {
        self.remark(format!("{claim}, but for {exceptions} of {total}. The first: {}.", self.place(first)));
    }

    pub fn add_to_lead(&mut self, sentence: &str) {
        if let Some(lead) = self.mined.leads.last_mut() {
            *lead += &format!(" {sentence}");
        }
    }

    pub fn finish(self) -> Findings {
        let forecast = Forecast::new(self.holdout, self.tails, self.breakers);
        Findings { mined: self.mined, forecast }
    }
}

/// Breaks long lines before a connective, or else between the members of a set.
fn wrapped(formula: &str) -> String {
    const WIDTH: usize = 116;
    let mut text = String::new();
    for line in formula.split_inclusive('\n') {
        let indent = " ".repeat((line.len() - line.trim_start().len()).max(4) + 4);
        let mut rest = line;
        let mut room = WIDTH;
        while rest.len() > room {
            let is_unquoted = |&at: &usize| !rest[..at].contains('\\') && rest[..at].matches('"').count() % 2 == 0;
            let fits = |&at: &usize| (room / 2..=room).contains(&at);
            let before = |mark: &str, skip: usize| {
                rest.match_indices(mark).map(|(at, _)| at + skip).filter(fits).filter(is_unquoted).max()
            };
            let is_in_set = |&at: &usize| rest[at..].find('}').is_some_and(|end| !rest[at..at + end].contains('{'));
            let connective = [" <=> ", " or ", " and "].into_iter().find_map(|mark| before(mark, 0));
            let Some(at) = connective.or(before(", ", 1).filter(is_in_set)) else { break };
            text += &format!("{}\n{indent}", &rest[..at]);
            rest = &rest[at + 1..];
            room = WIDTH - indent.len();
        }
        text += rest;
    }
    text
}

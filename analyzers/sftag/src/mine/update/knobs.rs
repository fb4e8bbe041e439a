//! The places at which a formula can be loosened, found in its text so that the rest stays as its author left it.

use std::ops::Range;

use tracewright_folcsl::quote;
use tracewright_schemas::events::ROLLBACK;

use crate::mine::phrases::one_of;

/// A limit up to this is a width or a fixed latency, and moves only as far as it must.
const MOST_EXACT: u64 = 8;
/// A limit grows to at most this many times its value, and this many more.
const MOST_TIMES: u64 = 64;
const MOST_MORE: u64 = 4096;

/// One way to write a piece of a formula. If `tried` admits the runs, `written` goes into the file.
#[derive(Clone, Debug)]
pub(super) struct Setting {
    pub tried: String,
    pub written: String,
}

impl Setting {
    pub fn exact(text: String) -> Setting {
        Setting { tried: text.clone(), written: text }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    LowerLimit,
    Successors,
    UpperLimit,
}

#[derive(Clone, Debug)]
pub(super) struct Knob {
    pub kind: Kind,
    pub span: Range<usize>,
    /// The piece as it stands, and then in the order of preference. The last is the loosest.
    pub settings: Vec<Setting>,
}

pub(super) struct Finder<'a> {
    /// The whole file, for its constants.
    pub file: &'a str,
    pub stages: &'a [String],
    pub margin: f64,
    /// The cycles of the longest run.
    pub cycles: u64,
}

fn is_word_letter(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// The word, quoted text or set that follows `from`.
fn operand(text: &str, from: usize) -> Option<Range<usize>> {
    let start = text.len() - text[from..].trim_start().len();
    let rest = &text[start..];
    let length = match rest.chars().next()? {
        '"' => rest[1..].find('"')? + 2,
        '{' => rest.find('}')? + 1,
        _ => rest.find(|letter| !is_word_letter(letter)).unwrap_or(rest.len()),
    };
    (length > 0).then_some(start..start + length)
}

fn members(set: &str) -> Vec<String> {
    set.trim_matches(['{', '}']).split(',').map(|member| member.trim().into()).collect()
}

impl Finder<'_> {
    /// Limits and successors in the conclusion. They do not overlap.
    pub fn in_conclusion(&self, formula: &str) -> Vec<Knob> {
        let is_implication = |&(at, _): &(usize, &str)| !formula[..at].ends_with('<');
        let start = formula.rmatch_indices("=>").find(is_implication).map_or(0, |(at, _)| at + 2);
        let places = |mark: &'static str| {
            formula[start..].match_indices(mark).map(move |(at, _)| (start + at, start + at + mark.len()))
        };
        let mut knobs = Vec::new();
        for (mark, grows) in [(" <= ", true), (" < ", true), ("≤", true), (" >= ", false), (" > ", false), ("≥", false)]
        {
            knobs.extend(places(mark).filter_map(|(_, end)| self.limit(formula, end, grows)));
        }
        knobs.extend(places("y.t - z.t = ").filter_map(|(at, end)| self.fixed_delay(formula, at, end)));
        for mark in [".s = ", ".s in "] {
            knobs.extend(places(mark).filter_map(|(at, end)| self.successors(formula, at, end)));
        }
        knobs.sort_by_key(|knob| knob.span.start);
        knobs.dedup_by(|next, kept| next.span.start < kept.span.end);
        knobs
    }

    /// The formula with one member less in one of its sets, in each way. In a premise, that leaves a class out.
    pub fn with_smaller_sets(formula: &str) -> Vec<String> {
        let mut variants = Vec::new();
        for span in formula.match_indices(" in {").filter_map(|(at, _)| operand(formula, at + " in".len())) {
            let all = members(&formula[span.clone()]);
            for left_out in (0..all.len()).filter(|_| all.len() > 1 && !formula[span.clone()].contains('"')) {
                let rest = [&all[..left_out], &all[left_out + 1..]].concat().join(", ");
                variants.push(format!("{}{{{rest}}}{}", &formula[..span.start], &formula[span.end..]));
            }
        }
        variants
    }

    fn number(&self, word: &str) -> Option<u64> {
        let declared = || {
            let (_, rest) = self.file.split_once(&format!("const {word} ="))?;
            rest.split_once(';')?.0.trim().parse().ok()
        };
        word.parse().ok().or_else(declared)
    }

    /// Greater limits, each with what is written for it.
    fn above(&self, limit: u64) -> Vec<(u64, u64)> {
        // A deadline beyond the run's end would admit a hang, only because the run cannot show it.
        let most = limit
            .saturating_mul(MOST_TIMES)
            .saturating_add(MOST_MORE)
            .min((self.cycles / 4).max(MOST_EXACT * MOST_EXACT));
        let next = |&value: &u64| value.checked_add(if value < MOST_EXACT { 1 } else { value / 4 });
        let room = |value: u64| if value <= MOST_EXACT { 0 } else { (value as f64 * self.margin).ceil() as u64 };
        let steps = std::iter::successors(next(&limit), next).take_while(|&value| value <= most);
        steps.map(|value| (value, value.saturating_add(room(value)))).collect()
    }

    fn below(limit: u64) -> impl Iterator<Item = u64> {
        let next = |&value: &u64| value.checked_sub(if value <= 8 * MOST_EXACT { 1 } else { value / 8 });
        std::iter::successors(next(&limit), next)
    }

    fn limit(&self, formula: &str, from: usize, grows: bool) -> Option<Knob> {
        let span = operand(formula, from)?;
        // It must be the whole of that side.
        let is_followed =
            formula[span.end..].trim_start().starts_with(['.', '+', '-', '*', '/', '%', '&', '|', '^', '[', '(']);
        let limit = self.number(&formula[span.clone()]).filter(|_| !is_followed)?;
        let mut settings = vec![Setting::exact(formula[span.clone()].into())];
        if grows {
            let setting =
                |(tried, written): (u64, u64)| Setting { tried: tried.to_string(), written: written.to_string() };
            settings.extend(self.above(limit).into_iter().map(setting));
        } else {
            settings.extend(Self::below(limit).map(|value| Setting::exact(value.to_string())));
        }
        Some(Knob { kind: if grows { Kind::UpperLimit } else { Kind::LowerLimit }, span, settings })
    }

    fn fixed_delay(&self, formula: &str, start: usize, from: usize) -> Option<Knob> {
        let number = operand(formula, from)?;
        let delay = self.number(&formula[number.clone()])?;
        let range = |least: u64, most: u64| format!("y.t - z.t >= {least} and y.t - z.t <= {most}");
        let span = start..number.end;
        let mut settings = vec![Setting::exact(formula[span.clone()].into())];
        settings.extend(Self::below(delay).map(|least| Setting::exact(range(least, delay))));
        for least in [delay, delay.min(1), 0] {
            let setting = |(tried, written)| Setting { tried: range(least, tried), written: range(least, written) };
            settings.extend(self.above(delay).into_iter().map(setting));
        }
        Some(Knob { kind: Kind::UpperLimit, span, settings })
    }

    fn successors(&self, formula: &str, dot: usize, from: usize) -> Option<Knob> {
        let set = operand(formula, from)?;
        let known = members(&formula[set.clone()]);
        let is_plain =
            !formula[set.end..].starts_with('.') && (known.len() == 1 || !formula[set.clone()].contains('"'));
        // Only a mined successor names a stage that any other could stand in for.
        if !is_plain || known == [ROLLBACK] || !formula[..dot].ends_with('y') || !formula.contains("y.t - z.t") {
            return None;
        }
        let others: Vec<String> = self.stages.iter().map(|stage| quote(stage)).collect();
        let others: Vec<String> =
            others.into_iter().filter(|stage| !known.contains(stage) && stage != ROLLBACK).collect();
        let with = |more: &[String]| Setting::exact(one_of(".s", [&known[..], more].concat()));
        let span = dot..set.end;
        let mut settings = vec![Setting::exact(formula[span.clone()].into())];
        settings.extend(others.chunks(1).map(with));
        settings.extend((others.len() > 1).then(|| with(&others)));
        Some(Knob { kind: Kind::Successors, span, settings })
    }
}

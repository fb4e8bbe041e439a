//! Loosens a rule file until it admits some runs.
//!
//! A violated rule is mended by turning one knob if that is enough. If not, all are turned to their loosest, and then
//! one after another back as far as the runs allow. Each pass over the runs tries many variants of every rule.

mod knobs;
mod repair;

use std::collections::HashSet;
use std::ops::Range;

use tracewright_folcsl::RuleSet;

use self::knobs::{Finder, Setting};
use self::repair::Repair;

const MARK: &str = " Loosened since, to admit accepted runs.";

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Loosened {
    pub text: String,
    /// The names of the rules that have new limits, successors or classes.
    pub loosened: Vec<String>,
    /// Of those that nothing could loosen, and that are now comments.
    pub dropped: Vec<String>,
    /// Of those that are still violated, since they are illegal bins or stand in another file.
    pub left: Vec<String>,
}

/// A rule's place in the file, from its keyword to just before its semicolon.
struct Written {
    name: String,
    item: Range<usize>,
    formula: Range<usize>,
}

impl Written {
    fn find(text: &str, rules: &RuleSet, name: &str) -> Option<Written> {
        let own = rules.text_of(name)?;
        let is_code = |&at: &usize| !text[..at].rsplit('\n').next().unwrap_or_default().contains('#');
        let start = text.match_indices(own).map(|(at, _)| at).find(is_code)?;
        let end = start + own.len();
        let end = end + text[end..].len() - text[end..].trim_start_matches([')', ']', ' ']).len();
        let before = text[..start].trim_end();
        match before.strip_suffix("rule") {
            Some(before) => {
                let colon = start + name.len().min(own.len()) + own.get(name.len()..)?.find(':')?;
                Some(Written { name: name.into(), item: before.len()..end, formula: colon + 1..end })
            }
            None => {
                name.starts_with("line_").then(|| Written { name: name.into(), item: start..end, formula: start..end })
            }
        }
    }
}

struct File<'a, F> {
    text: &'a str,
    /// In the order of the text.
    rules: Vec<Written>,
    violated_in: F,
}

impl<F: FnMut(&str) -> Result<HashSet<String>, E>, E> File<'_, F> {
    /// For each rule, the first of its variants that the runs obey. They are tried in its place, so that the constants
    /// and windows above it apply.
    fn first_obeyed(&mut self, variants: &[Vec<Setting>]) -> Result<Vec<Option<usize>>, E> {
        let name = |rule: usize, variant: usize| format!("variant {variant} of rule {rule}");
        if variants.iter().all(Vec::is_empty) {
            return Ok(vec![None; variants.len()]);
        }
        let mut text = self.text.to_owned();
        for (rule, written) in self.rules.iter().enumerate().rev() {
            let items = variants[rule]
                .iter()
                .enumerate()
                .map(|(at, formula)| format!("rule \"{}\": {}\n;", name(rule, at), formula.tried));
            text.replace_range(written.item.clone(), &items.collect::<String>());
        }
        let violated = (self.violated_in)(&text)?;
        let first = |(rule, variants): (usize, &Vec<Setting>)| {
            (0..variants.len()).find(|&at| !violated.contains(&name(rule, at)))
        };
        Ok(variants.iter().enumerate().map(first).collect())
    }

    /// The new formula of each rule that has a repair, where one can be found.
    fn mend(&mut self, mut repairs: Vec<Option<Repair<'_>>>) -> Result<Vec<Option<String>>, E> {
        let mut formulas = vec![None; repairs.len()];
        while repairs.iter().any(Option::is_some) {
            let variants: Vec<Vec<Setting>> =
                repairs.iter().map(|repair| repair.as_ref().map(Repair::variants).unwrap_or_default()).collect();
            for (rule, obeyed) in self.first_obeyed(&variants)?.into_iter().enumerate() {
                if let Some(variant) = obeyed {
                    formulas[rule] = Some(variants[rule][variant].written.clone());
                }
                repairs[rule] = repairs[rule].take().zip(obeyed).and_then(|(repair, variant)| repair.after(variant));
            }
        }
        Ok(formulas)
    }
}

/// `rules` is `text` compiled. `stages` are those of the runs, and `cycles` the length of the longest.
/// `violated_in` checks a file's text on the runs, and
/// returns the names of the rules that any violates. A limit that is not a small one is moved out by `margin` too.
pub fn loosen<E>(
    text: &str,
    rules: &RuleSet,
    (stages, cycles): (&[String], u64),
    margin: f64,
    mut violated_in: impl FnMut(&str) -> Result<HashSet<String>, E>,
) -> Result<Loosened, E> {
    let violated = violated_in(text)?;
    let mut written: Vec<Written> = rules.rule_names().filter_map(|name| Written::find(text, rules, name)).collect();
    written.sort_by_key(|rule| rule.item.start);
    written.dedup_by(|next, kept| next.item.start < kept.item.end);
    let finder = Finder { file: text, stages, margin, cycles };
    let repair_of = |rule: &Written| {
        let formula = &text[rule.formula.clone()];
        violated.contains(&rule.name).then(|| Repair::new(formula, finder.in_conclusion(formula)))
    };
    let repairs = written.iter().map(repair_of).collect();
    let mut file = File { text, rules: written, violated_in };
    let formulas = file.mend(repairs)?;

    let mut result = Loosened { text: text.into(), ..Loosened::default() };
    for (rule, formula) in file.rules.iter().zip(formulas).rev().filter(|(rule, _)| violated.contains(&rule.name)) {
        if let Some(formula) = formula {
            result.text.replace_range(rule.formula.clone(), &formula);
            mark_loosened(&mut result.text, rule.item.start);
            result.loosened.insert(0, rule.name.clone());
        } else {
            comment_out(&mut result.text, rule.item.clone());
            result.dropped.insert(0, rule.name.clone());
        }
    }
    let is_left = |name: &&str| violated.contains(*name) && file.rules.iter().all(|rule| rule.name != *name);
    result.left = rules.rule_names().filter(is_left).map(String::from).collect();
    Ok(result)
}

/// A mined rule's comment says what was seen, which no longer is all that it admits.
fn mark_loosened(text: &mut String, rule: usize) {
    let above = text[..rule].trim_end();
    if above
        .lines()
        .last()
        .is_some_and(|line| line.starts_with('#') && line.contains(" Support: ") && !line.ends_with(MARK))
    {
        text.insert_str(above.len(), MARK);
    }
}

fn comment_out(text: &mut String, mut item: Range<usize>) {
    let newline = if text.contains("\r\n") { "\r\n" } else { "\n" };
    let rest = text[item.end..].trim_start();
    if rest.starts_with(';') {
        item.end = text.len() - rest.len() + 1;
    }
    let shares_line = text[item.end..].lines().next().is_some_and(|rest| !rest.trim().is_empty());
    let lines = text[item.clone()].replace('\n', "\n# ");
    let end = if shares_line { newline } else { "" };
    text.replace_range(item, &format!("# Dropped, since an accepted run breaks it:{newline}# {lines}{end}"));
}

//! CN2 rule induction (Clark and Niblett, 1989), in the unordered form of Clark and Boswell (1991):
//! each rule can be read alone.

use std::collections::BTreeSet;
use std::fmt;

use serde::Serialize;

use super::ArbiterTable;

const BEAM: usize = 5;
const MOST_CONDITIONS: usize = 4;
const LEAST_SUPPORT: u64 = 20;
const LEAST_ACCURACY: f64 = 0.9;
/// The likelihood-ratio statistic at 99.9%, for one degree of freedom.
const SIGNIFICANCE: f64 = 10.83;

/// The number of a class's instructions in the stage lies in a range.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Condition {
    pub class: String,
    pub least: u32,
    pub most: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct InducedRule {
    pub conditions: Vec<Condition>,
    /// The class, and how many of it leave.
    pub class: String,
    pub leave: u32,
    /// The cycles that meet the conditions, and the share of them that the rule gets right.
    pub support: u64,
    pub accuracy: f64,
}

impl fmt::Display for InducedRule {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = |Condition { class, least, most }: &Condition| match (least, most) {
            (least, Some(most)) if least == most => format!("{class} = {most}"),
            (0, Some(most)) => format!("{class} <= {most}"),
            (least, Some(most)) => format!("{least} <= {class} <= {most}"),
            (least, None) => format!("{class} >= {least}"),
        };
        write!(
            out,
            "if {} then E-{} = {}",
            self.conditions.iter().map(text).collect::<Vec<_>>().join(" and "),
            self.class,
            self.leave
        )
    }
}

/// For each class, the least and the most that may be present.
type Complex = Vec<(u32, u32)>;

#[derive(Clone, Copy)]
struct Example<'a> {
    present: &'a [u32],
    leaving: u32,
    cycles: u64,
}

fn covers(complex: &Complex, example: &Example<'_>) -> bool {
    complex.iter().zip(example.present).all(|(&(least, most), count)| (least..=most).contains(count))
}

/// The cycles in which `leave` left, and all cycles.
fn count<'a>(examples: impl Iterator<Item = &'a Example<'a>>, leave: u32) -> (u64, u64) {
    examples.fold((0, 0), |(right, all), example| {
        (right + u64::from(example.leaving == leave) * example.cycles, all + example.cycles)
    })
}

pub(super) fn induce(table: &ArbiterTable, class: usize) -> Vec<InducedRule> {
    // That none leave when none are there is not worth a rule.
    let rows = table.rows.iter().filter(|((present, _), _)| present[class] > 0);
    let examples: Vec<Example<'_>> =
        rows.map(|((present, leaving), &cycles)| Example { present, leaving: leaving[class], cycles }).collect();
    let mut anything: Complex = vec![(0, u32::MAX); table.classes.len()];
    anything[class].0 = 1;
    let mut rules = Vec::new();
    for leave in examples.iter().map(|example| example.leaving).collect::<BTreeSet<u32>>() {
        let mut remaining = examples.clone();
        let (right, all) = count(examples.iter(), leave);
        while let Some(complex) = best_complex(&anything, &remaining, leave, right as f64 / all as f64) {
            remaining.retain(|example| example.leaving != leave || !covers(&complex, example));
            let (right, support) = count(examples.iter().filter(|example| covers(&complex, example)), leave);
            let bounded = table.classes.iter().zip(complex).filter(|&(_, range)| range != (0, u32::MAX));
            let conditions = bounded.map(|(class, (least, most))| Condition {
                class: class.clone(),
                least,
                most: (most < u32::MAX).then_some(most),
            });
            let accuracy = right as f64 / support as f64;
            rules.push(InducedRule {
                conditions: conditions.collect(),
                class: table.classes[class].clone(),
                leave,
                support,
                accuracy,
            });
        }
    }
    rules
}

/// Beam search, from the general to the specific, for the best Laplace estimate of accuracy.
fn best_complex(anything: &Complex, examples: &[Example<'_>], leave: u32, base_rate: f64) -> Option<Complex> {
    let (mut candidates, mut best) = (BTreeSet::from([anything.clone()]), None::<(f64, Complex)>);
    for _ in 0..=MOST_CONDITIONS {
        let mut scored = Vec::new();
        for complex in candidates {
            let (right, all) = count(examples.iter().filter(|example| covers(&complex, example)), leave);
            let (laplace, accuracy) = ((right + 1) as f64 / (all + 2) as f64, right as f64 / all as f64);
            if right < LEAST_SUPPORT {
                continue;
            }
            let term = |cycles: u64, expected: f64| {
                if cycles == 0 { 0.0 } else { cycles as f64 * (cycles as f64 / (all as f64 * expected)).ln() }
            };
            let is_significant = complex == *anything
                || 2.0 * (term(right, base_rate) + term(all - right, 1.0 - base_rate)) >= SIGNIFICANCE;
            if is_significant && accuracy >= LEAST_ACCURACY && best.as_ref().is_none_or(|(score, _)| laplace > *score) {
                best = Some((laplace, complex.clone()));
            }
            scored.push((laplace, complex));
        }
        scored.sort_by(|a, b| b.0.total_cmp(&a.0));
        candidates = scored.iter().take(BEAM).flat_map(|(_, complex)| specialisations(complex, examples)).collect();
    }
    best.map(|(_, complex)| complex)
}

/// Every way to add `=`, `<=` or `>=` on one class that shuts out some example.
fn specialisations(complex: &Complex, examples: &[Example<'_>]) -> Vec<Complex> {
    let mut narrower = Vec::new();
    for (class, &(least, most)) in complex.iter().enumerate() {
        let counts: BTreeSet<u32> =
            examples.iter().filter(|example| covers(complex, example)).map(|example| example.present[class]).collect();
        let counts: Vec<u32> = counts.into_iter().collect();
        let splits = counts.windows(2).flat_map(|pair| [(least, pair[0]), (pair[1], most)]);
        for range in splits.chain(counts.windows(3).map(|three| (three[1], three[1]))) {
            narrower.push([&complex[..class], &[range], &complex[class + 1..]].concat());
        }
    }
    narrower
}

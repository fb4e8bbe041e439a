//! Whether a ratio of counts differs between two sides by more than it varies within them.
//!
//! This is the quasi-likelihood F test (McCullagh and Nelder, Generalized Linear Models, chapters 4 and 6): binomial
//! for a share and Poisson for a rate, with the dispersion measured between the samples of each side.

use std::f64::consts::FRAC_2_PI;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Ratio {
    pub part: f64,
    pub whole: f64,
}

impl Ratio {
    pub fn sum(ratios: &[Ratio]) -> Ratio {
        Ratio { part: ratios.iter().map(|ratio| ratio.part).sum(), whole: ratios.iter().map(|ratio| ratio.whole).sum() }
    }

    pub fn value(self) -> f64 {
        self.part / self.whole
    }
}

/// The two sides without the fifth of each one's samples that most sets it apart from the other. A run that gets stuck
/// in a loop can outweigh all the rest, and says nothing of the design that its neighbours do not.
pub(crate) fn without_outliers(samples: [Vec<Ratio>; 2]) -> [Ratio; 2] {
    /// Of fewer samples, none is left out.
    const FEWEST: usize = 4;
    const ONE_IN: usize = 5;
    let samples = samples.map(with_even_weights);
    let totals = samples.each_ref().map(|samples| Ratio::sum(samples));
    let trimmed = |side: usize| {
        let other = totals[1 - side].value();
        let direction = (totals[side].value() - other).signum();
        let pull = |sample: &Ratio| direction * (sample.part - other * sample.whole);
        let mut kept = samples[side].clone();
        kept.sort_by(|first, second| pull(first).total_cmp(&pull(second)));
        let left_out = if kept.len() < FEWEST { 0 } else { kept.len().div_ceil(ONE_IN) };
        Ratio::sum(&kept[..kept.len() - left_out])
    };
    [trimmed(0), trimmed(1)]
}

/// No sample weighs more than twice the median one.
fn with_even_weights(samples: Vec<Ratio>) -> Vec<Ratio> {
    let mut wholes: Vec<f64> = samples.iter().map(|sample| sample.whole).collect();
    wholes.sort_by(f64::total_cmp);
    let most = wholes.get(wholes.len() / 2).map_or(1.0, |median| (2.0 * median).max(1.0));
    let capped =
        |sample: Ratio| if sample.whole > most { Ratio { part: sample.value() * most, whole: most } } else { sample };
    samples.into_iter().map(capped).collect()
}

/// Twice the log of how much likelier the two sides are with a ratio each than with one in common.
pub(crate) fn deviance(sides: [Ratio; 2], is_share: bool) -> f64 {
    let common = (sides[0].part + sides[1].part) / (sides[0].whole + sides[1].whole);
    let term = |seen: f64, expected: f64| if seen > 0.0 { seen * (seen / expected).ln() } else { 0.0 };
    let of_side = |side: Ratio| {
        let of_rest = if is_share { term(side.whole - side.part, side.whole * (1.0 - common)) } else { 0.0 };
        term(side.part, side.whole * common) + of_rest
    };
    2.0 * (of_side(sides[0]) + of_side(sides[1])).max(0.0)
}

/// How samples scatter about the ratio of their own side.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Scatter {
    /// Of Pearson's residuals.
    squares: f64,
    pub degrees_of_freedom: usize,
}

impl Scatter {
    pub fn add_side(&mut self, samples: impl Iterator<Item = Ratio>, ratio: f64, is_share: bool) {
        let variance = if is_share { ratio * (1.0 - ratio) } else { ratio };
        let mut count = 0_usize;
        for sample in samples.filter(|sample| sample.whole > 0.0) {
            count += 1;
            if variance > 0.0 {
                self.squares += (sample.part - ratio * sample.whole).powi(2) / (variance * sample.whole);
            }
        }
        self.degrees_of_freedom += count.saturating_sub(1);
    }

    /// The variance, as a multiple of that of independent events.
    pub fn dispersion(self) -> f64 {
        self.squares / self.degrees_of_freedom.max(1) as f64
    }
}

/// The chance that the square of Student's t exceeds `square` (Abramowitz and Stegun, 26.7.3 and 26.7.4).
pub(crate) fn student_tail(square: f64, degrees_of_freedom: usize) -> f64 {
    if degrees_of_freedom == 0 {
        return 1.0;
    }
    let angle = (square / degrees_of_freedom as f64).sqrt().atan();
    let is_odd = degrees_of_freedom % 2 == 1;
    let mut term = if is_odd { angle.cos() } else { 1.0 };
    let mut series = 0.0;
    for power in (usize::from(is_odd)..degrees_of_freedom - 1).step_by(2) {
        series += term;
        term *= angle.cos().powi(2) * (power + 1) as f64 / (power + 2) as f64;
    }
    let within = if is_odd { FRAC_2_PI * (angle + angle.sin() * series) } else { angle.sin() * series };
    (1.0 - within).max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tails_match_the_tables() {
        let table = [(1, 12.706, 0.05), (2, 9.925, 0.01), (5, 6.869, 0.001), (10, 2.228, 0.05), (40, 3.551, 0.001)];
        for (degrees_of_freedom, t, tail) in table {
            let found = student_tail(f64::powi(t, 2), degrees_of_freedom);
            assert!((found / tail - 1.0).abs() < 0.002, "{degrees_of_freedom}: {found}");
        }
    }
}

//! Finds the figures that have shifted between two profiles.

use serde::Serialize;

use super::Profile;
use super::counts::Counts;
use super::figures::{self, Figure};
use crate::significance::{Ratio, Scatter, deviance, student_tail, without_outliers};

/// The chance that noise alone passes for a shift, over all figures together.
const NOISE_RATE: f64 = 1e-3;
/// A burst in a side's only run cannot be told from a shift. So the variance is taken to be at least this many times
/// that of independent events, divided by the runs of the smaller side.
const BURSTINESS: f64 = 4.0;
/// Stretches do not show what differs from seed to seed, so a shift that rests on them must be at least this large.
const TOLERANCE_OF_STRETCHES: f64 = 1.0 / 3.0;
/// Runs this many times as long as the other side's may reach phases that those do not.
const MUCH_LONGER: f64 = 2.0;

/// A figure that differs between two sets of runs by much more than it does within them.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FigureShift {
    /// `None` for all instructions together.
    pub class: Option<String>,
    pub stage: String,
    /// One of `mix`, `rate`, `flow`, `stay`, `gap`, `address`, `value` and `data`.
    pub kind: &'static str,
    /// What is measured, in words.
    pub figure: String,
    pub before: f64,
    pub after: f64,
    /// The shift in standard errors.
    pub score: f64,
    /// False for a count a cycle.
    #[serde(skip)]
    pub is_share: bool,
}

impl Profile {
    /// The shifts from these runs to those of `after`, the clearest first.
    ///
    /// `tolerance` is a share of the larger of a figure's two values. For a share, it is enough that the rest shifts
    /// by that much: from 99% to 98%, the rest doubles.
    pub fn shifts_to(&self, after: &Profile, tolerance: f64) -> Vec<FigureShift> {
        let comparison = Comparison::new([self, after], tolerance);
        let mut columns = self.columns.clone();
        columns.merge(&after.columns);
        let mut spellings = self.spellings.clone();
        spellings.extend(after.spellings.clone());
        let figures = figures::list(&Counts::sum(&comparison.totals), &columns);
        let candidates: Vec<_> = figures.iter().filter_map(|figure| comparison.candidate(figure)).collect();
        let level = NOISE_RATE / candidates.len() as f64;
        let mut shifts = Vec::new();
        for candidate in candidates.iter().filter(|candidate| comparison.is_large(candidate, candidate.sides)) {
            let Some(score) = comparison.score(candidate, level) else { continue };
            if !comparison.is_widespread(candidate) {
                continue;
            }
            let figure = candidate.figure;
            shifts.push(FigureShift {
                class: figure.subject.class.map(|class| figures::spell(class, &spellings)),
                stage: figures::spell(figure.subject.stage, &spellings),
                kind: figure.kind(),
                figure: figure.describe(&spellings),
                before: candidate.sides[0].value(),
                after: candidate.sides[1].value(),
                score,
                is_share: figure.is_share(),
            });
        }
        shifts.sort_by(|first, second| second.score.total_cmp(&first.score));
        shifts
    }
}

/// A figure that both sides have, with different values.
struct Candidate<'a> {
    figure: &'a Figure,
    sides: [Ratio; 2],
}

struct Comparison<'a> {
    profiles: [&'a Profile; 2],
    totals: [Counts; 2],
    uses_stretches: bool,
    tolerance: f64,
    /// How many times as long the runs after are as those before.
    lengthening: f64,
}

impl<'a> Comparison<'a> {
    fn new(profiles: [&'a Profile; 2], tolerance: f64) -> Comparison<'a> {
        let totals = profiles.map(|profile| Counts::sum(&profile.batches));
        let uses_stretches = Profile::needs_stretches(profiles[0].runs + profiles[1].runs);
        let growth = |size: fn(&Counts) -> u64| {
            let a_run = |side: usize| size(&totals[side]).max(1) as f64 / profiles[side].runs.max(1) as f64;
            a_run(1) / a_run(0)
        };
        let in_cycles = growth(|counts| counts.cycles);
        let in_work = growth(Counts::entries);
        // The same work in more cycles, or less work in the same cycles, is a slower design and no other length.
        let lengthening = 1_f64.clamp(in_cycles.min(in_work), in_cycles.max(in_work));
        let tolerance = if uses_stretches { tolerance.max(TOLERANCE_OF_STRETCHES) } else { tolerance };
        Comparison { profiles, totals, uses_stretches, tolerance, lengthening }
    }

    fn candidate<'f>(&self, figure: &'f Figure) -> Option<Candidate<'f>> {
        let sides = self.totals.each_ref().map(|counts| figure.ratio(counts));
        let is_on_both = sides.iter().all(|side| side.whole > 0.0);
        (is_on_both && sides[0].value() != sides[1].value()).then_some(Candidate { figure, sides })
    }

    /// Whether it is over the tolerance, even if a start-up that weighs more in the shorter runs explains all it can.
    fn is_large(&self, candidate: &Candidate<'_>, sides: [Ratio; 2]) -> bool {
        let [before, after] = sides.map(Ratio::value);
        let (short, long) = if self.lengthening < 1.0 { (after, before) } else { (before, after) };
        let dilution = self.lengthening.max(self.lengthening.recip());
        let exceeds = |more: f64, less: f64| more * (1.0 - self.tolerance) > less * dilution;
        let differs = |short: f64, long: f64| exceeds(short, long) || dilution < MUCH_LONGER && exceeds(long, short);
        differs(short, long) || candidate.figure.is_share() && differs(1.0 - short, 1.0 - long)
    }

    /// Whether it is as large, and goes the same way, without the few runs that show it most.
    fn is_widespread(&self, candidate: &Candidate<'_>) -> bool {
        let samples_of =
            |profile: &Profile| profile.batches.iter().map(|counts| candidate.figure.ratio(counts)).collect();
        let rest = without_outliers(self.profiles.map(samples_of));
        let rises = |[before, after]: [Ratio; 2]| after.value() > before.value();
        rises(rest) == rises(candidate.sides) && self.is_large(candidate, rest)
    }

    /// `None` unless the chance of such a shift is under `level`.
    fn score(&self, candidate: &Candidate<'_>, level: f64) -> Option<f64> {
        let of_runs = self.scatter(candidate, |profile| &profile.batches);
        let finest = if self.uses_stretches { self.scatter(candidate, |profile| &profile.stretches) } else { of_runs };
        let fewest_runs = if self.uses_stretches { 1 } else { self.profiles[0].runs.min(self.profiles[1].runs) };
        let floor = (BURSTINESS / fewest_runs as f64).max(1.0);
        let dispersion = floor.max(of_runs.dispersion()).max(finest.dispersion());
        let square = deviance(candidate.sides, candidate.figure.is_share()) / dispersion;
        (student_tail(square, finest.degrees_of_freedom) < level).then(|| square.sqrt())
    }

    fn scatter(&self, candidate: &Candidate<'_>, samples_of: fn(&Profile) -> &Vec<Counts>) -> Scatter {
        let mut scatter = Scatter::default();
        for (profile, side) in self.profiles.into_iter().zip(candidate.sides) {
            let samples = samples_of(profile).iter().map(|counts| candidate.figure.ratio(counts));
            scatter.add_side(samples, side.value(), candidate.figure.is_share());
        }
        scatter
    }
}

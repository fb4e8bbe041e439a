//! Divides the traces into the parts that are held out in turn.

/// With fewer runs than this, stretches are held out in their place.
pub(super) const FEWEST_RUNS: usize = 8;
const STRETCHES: u64 = 16;

/// Where something was seen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place {
    pub run: usize,
    pub cycle: i64,
    /// How many events of all runs came before it, roughly.
    pub events: u64,
}

/// All that was mined from.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Holdout {
    pub runs: usize,
    pub events: u64,
}

impl Holdout {
    pub fn is_by_run(self) -> bool {
        self.runs >= FEWEST_RUNS
    }

    pub fn parts(self) -> usize {
        if self.is_by_run() { self.runs } else { STRETCHES as usize }
    }

    pub fn part_of(self, place: Place) -> usize {
        if self.is_by_run() {
            return place.run;
        }
        let stretch = u128::from(place.events) * u128::from(STRETCHES) / u128::from(self.events.max(1));
        (stretch as usize).min(self.parts() - 1)
    }

    /// The chance that a run raises an alarm, from the number of alarms that one part is expected to.
    pub fn chance_for_a_run(self, alarms_a_part: f64) -> f64 {
        let alarms = alarms_a_part * self.parts() as f64 / self.runs.max(1) as f64;
        -(-alarms).exp_m1()
    }
}

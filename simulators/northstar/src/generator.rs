//! Draws instructions, each independently, from a template's four directives.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

pub(crate) const KINDS: [&str; 5] = ["Nop", "Sim", "Cm1", "Cm2", "Cm3"];
pub(crate) const REGISTERS: [&str; 8] = ["r0", "r1", "r2", "r3", "r4", "r5", "r6", "r7"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Nop,
    Sim,
    Cm1,
    Cm2,
    Cm3,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Instruction {
    /// The place in program order.
    pub number: u32,
    pub kind: Kind,
    pub source: usize,
    pub target: usize,
    pub uses_condition: bool,
}

impl Instruction {
    pub fn conflicts_with(&self, other: &Instruction) -> bool {
        self.target == other.source
            || self.target == other.target
            || self.source == other.target
            || self.uses_condition && other.uses_condition
    }
}

pub(crate) struct Generator {
    /// The probabilities of kind, source, target and condition use.
    directives: Vec<Vec<f64>>,
}

impl Generator {
    pub fn new(mut probabilities: &[f64]) -> Generator {
        let sizes = crate::directives().sizes();
        Generator {
            directives: sizes.iter().filter_map(|&size| probabilities.split_off(..size)).map(Vec::from).collect(),
        }
    }

    pub fn program(&self, seed: u64) -> impl Iterator<Item = Instruction> {
        let mut random = Pcg64::seed_from_u64(seed);
        (0..).map(move |number| {
            let [kind, source, target, condition] =
                [0, 1, 2, 3].map(|directive| draw(&self.directives[directive], random.random()));
            let kind = [Kind::Nop, Kind::Sim, Kind::Cm1, Kind::Cm2, Kind::Cm3][kind];
            Instruction { number, kind, source, target, uses_condition: condition == 1 }
        })
    }
}

/// The value whose share of the unit interval holds `point`. Rounding never picks one of weight 0.
fn draw(probabilities: &[f64], mut point: f64) -> usize {
    let mut chosen = 0;
    for (value, &probability) in probabilities.iter().enumerate().filter(|&(_, &probability)| probability > 0.0) {
        (chosen, point) = (value, point - probability);
        if point < 0.0 {
            break;
        }
    }
    chosen
}

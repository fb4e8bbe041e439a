//! What changed in the runs as a whole. A hang or a leak can leave every edge as it was.

use std::collections::BTreeSet;

use serde::Serialize;
use tracewright_schemas::graph::{END, Graph};

use crate::diff::{leaving, noise};

/// Stalls and flushes make instructions end in bursts, so that their number varies this many times
/// as much as that of independent events.
const BURSTINESS: f64 = 4.0;
/// The variance of the square root of a count of independent events, whatever its mean.
const ROOT_VARIANCE: f64 = 0.25;
/// At most so many instructions for each that ended are taken to be merely cut off by the run's end.
const MOST_CUT_OFF: f64 = 0.5;
/// The standard deviation, from run to run, of the instructions in flight, as a share of their number.
const OCCUPANCY_SPREAD: f64 = 0.5;
/// Runs of other lengths may end with a pipeline that is fuller by this share, or by so many instructions.
const OCCUPANCY_DRIFT: f64 = 0.25;
const FEW_INSTRUCTIONS: f64 = 2.0;

/// A figure that differs between two sets of runs by more than chance explains.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Shift {
    pub before: f64,
    pub after: f64,
}

/// A shift in the instructions that ended other than by a flush, a cycle.
///
/// Each graph comes with the cycles simulated over all its runs; 0, for unknown, gives `None`.
/// `tolerance` is a share of the throughput before.
pub fn throughput_shift(before: (&Graph, u64), after: (&Graph, u64), tolerance: f64) -> Option<Shift> {
    let [old, new] = Side::pair(before, after)?;
    let shift = Shift { before: old.ended, after: new.ended };
    let (slower, faster) = if old.ended < new.ended { (old, new) } else { (new, old) };
    // Short runs lose more of their work to the end of the run, and are no slower for that.
    let credited = slower.ended + slower.unfinished.min(MOST_CUT_OFF * slower.ended);
    let is_large = faster.ended - credited > tolerance * shift.before;
    // Roots, so that the noise does not depend on which side's rate is the true one.
    let chance = noise(BURSTINESS * ROOT_VARIANCE, old.units, new.units);
    let is_significant = faster.ended.sqrt() - credited.sqrt() > chance;
    (is_large && is_significant).then_some(shift)
}

/// A shift in the unfinished instructions a run.
///
/// Each graph comes with its number of runs; 0, for unknown, gives `None`.
pub fn unfinished_shift(before: (&Graph, u64), after: (&Graph, u64)) -> Option<Shift> {
    let [old, new] = Side::pair(before, after)?;
    // The emptier side sets the scale, or a leak would widen its own allowance.
    let emptier = if old.unfinished < new.unfinished { old } else { new };
    // A few runs may all have stopped at a quiet moment. By Little's law, a pipeline that takes in an
    // instruction a cycle holds as many as each spends cycles in it.
    let usual = emptier.unfinished.max(emptier.residence);
    let variance = 1.0 + usual + (OCCUPANCY_SPREAD * usual).powi(2);
    let drift = FEW_INSTRUCTIONS.max(OCCUPANCY_DRIFT * usual);
    let allowed = drift.max(noise(variance, old.units, new.units));
    let shift = Shift { before: old.unfinished, after: new.unfinished };
    ((shift.after - shift.before).abs() > allowed).then_some(shift)
}

#[derive(Clone, Copy)]
struct Side {
    /// Its cycles or its runs.
    units: f64,
    /// Instructions a unit, without the flushed.
    ended: f64,
    /// Instructions a unit.
    unfinished: f64,
    /// The mean cycles that an instruction spends in the pipeline.
    residence: f64,
}

impl Side {
    fn pair(before: (&Graph, u64), after: (&Graph, u64)) -> Option<[Side; 2]> {
        let finals = undeclared_finals(before.0, after.0);
        Some([Side::new(before, &finals)?, Side::new(after, &finals)?])
    }

    fn new((graph, units): (&Graph, u64), finals: &[&str]) -> Option<Side> {
        if units == 0 {
            return None;
        }
        let units = units as f64;
        let at_rest: f64 = finals.iter().map(|state| resting(graph, state)).sum();
        let at_rest = at_rest.min(graph.unfinished as f64);
        let cycles: f64 = graph.edges.iter().map(|edge| edge.cycles as f64).sum();
        Some(Side {
            units,
            ended: (graph.retired as f64 + at_rest) / units,
            unfinished: (graph.unfinished as f64 - at_rest) / units,
            residence: cycles / graph.instructions.max(1) as f64,
        })
    }
}

/// The states in which instructions end without the trace saying so. A graph calls those unfinished
/// until their lifetime is over, so that their number follows the length of the run.
fn undeclared_finals<'a>(before: &'a Graph, after: &Graph) -> Vec<&'a str> {
    let moves = before.edges.iter().chain(&after.edges).filter(|edge| edge.to != END);
    let left: BTreeSet<&str> = moves.map(|edge| edge.from.as_str()).collect();
    let entered: BTreeSet<&str> = before.edges.iter().map(|edge| edge.to.as_str()).collect();
    let is_dead_end = |state: &&str| *state != END && !left.contains(state);
    // One whose lifetime runs out ends in the cycle of its last event. A later end was in the trace.
    let ends_untold = |state: &&str| before.edge(state, END).is_none_or(|edge| edge.min == 0);
    entered.into_iter().filter(is_dead_end).filter(ends_untold).filter(|state| resting(before, state) > 0.0).collect()
}

/// How many instructions were in `state` when their run ended.
fn resting(graph: &Graph, state: &str) -> f64 {
    let entering: f64 = graph.edges.iter().filter(|edge| edge.to == state).map(|edge| edge.count as f64).sum();
    (entering - leaving(graph, state)).max(0.0)
}

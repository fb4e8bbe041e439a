//! How many instructions enter a stage in a cycle, and how many it holds.

use tracewright_folcsl::quote;

use super::Flow;
use super::limit::Limit;
use super::observe::Stage;
use super::spread::Spread;
use crate::mine::draft::Draft;

impl Flow<'_> {
    /// The limit on a count, if there is support for one.
    fn limit(&self, claim: &str, counts: &Spread, is_structural: bool, draft: &mut Draft<'_>) -> Option<u64> {
        if let Some(near) = self.limits.near_range(counts).filter(|near| near.high < counts.max()) {
            draft.lead(&format!("At most {} {claim}", near.high), near.exceptions, counts.total, near.first);
        }
        if counts.total < self.options.min_support {
            return None;
        }
        let limit = if is_structural { Limit::tight(counts.max()) } else { self.limits.loose_count(counts) };
        draft.take_risk(limit.risk);
        Some(limit.value)
    }

    /// A width is the machine's if it is a wall here, or is often reached here and is a wall in another stage.
    fn has_structural_width(&self, stage: &Stage) -> bool {
        let width = stage.widths.max();
        let is_wall = |other: &Stage| other.widths.max() == width && self.limits.has_upper_wall(&other.widths);
        self.limits.is_reached(&stage.widths, width) && self.named_stages().any(|(_, other)| is_wall(other))
    }

    pub(super) fn width(&self, name: &str, stage: &Stage, draft: &mut Draft<'_>) {
        let claim = format!("enter {name} in a cycle");
        let Some(most) = self.limit(&claim, &stage.widths, self.has_structural_width(stage), draft) else { return };
        let formula = format!(
            "forall z, z.s = {} => car(set(forall y, {} and y.t = z.t)) <= {most}",
            quote(name),
            self.phrases.enters("y", name)
        );
        let comment = format!("At most {} were seen to {claim}.", stage.widths.max());
        draft.add(format!("width_{name}"), comment, stage.widths.total, formula);
    }

    pub(super) fn occupancy(&self, name: &str, stage: &Stage, draft: &mut Draft<'_>) {
        let counts = &stage.occupancies;
        let size = counts.max();
        // A queue that is full turns arrivals away, so that they pile up at its size.
        let piles_up = 2 * counts.count(size) >= counts.count(size.saturating_sub(1));
        let is_latch = size == stage.widths.max() && self.has_structural_width(stage) && stage.queued == 0;
        let is_structural = is_latch || self.limits.has_upper_wall(counts) && piles_up;
        let Some(most) = self.limit(&format!("are in {name} at once"), counts, is_structural, draft) else { return };
        let formula = format!("forall z, {} => occupancy({}) <= {most}", self.phrases.enters("z", name), quote(name));
        let comment = format!("At most {size} were seen in {name} at once.");
        draft.add(format!("occupancy_{name}"), comment, counts.total, formula);
    }
}

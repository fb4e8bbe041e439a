//! That no instruction overtakes another.

use tracewright_schemas::events::ROLLBACK;

use super::Flow;
use super::observe::{Order, Stage};
use crate::mine::draft::{BREAK, Draft, are_few};

/// How far back the order of instance numbers is checked.
const ORDER_CYCLES: u64 = 64;

impl Flow<'_> {
    fn holds(&self, claim: &str, order: &Order, support: u64, draft: &mut Draft<'_>) -> bool {
        let broken = order.broken;
        if broken.count > 0 && are_few(broken.count, support) {
            draft.lead(claim, broken.count, broken.count + order.kept, broken.first);
        }
        broken.count == 0 && support >= self.options.min_support
    }

    pub(super) fn program_order(&self, name: &str, stage: &Stage, draft: &mut Draft<'_>) {
        let claim = format!("Instructions enter {name} in program order");
        let order = &stage.program_order;
        if self.holds(&claim, order, order.kept, draft) {
            let formula = format!(
                "forall z forall y, {} and {}{BREAK}and y.t < z.t and z.t - y.t <= {ORDER_CYCLES} => y.c < z.c",
                self.phrases.enters("z", name),
                self.phrases.enters("y", name)
            );
            draft.add(format!("in_order_{name}"), claim + ".", order.kept, formula);
        }
    }

    pub(super) fn queue_order(&self, name: &str, stage: &Stage, cycles: u64, draft: &mut Draft<'_>) {
        let claim = format!("Instructions leave {name} in the order in which they came");
        if !self.holds(&claim, &stage.queue_order, stage.queued, draft) {
            return;
        }
        let phrases = &self.phrases;
        let mut leaves = format!("{}{} and x.t > z.t", phrases.same("x", "z"), phrases.and_first("x"));
        let mut has_left = format!("w.t > y.t{} and w.t <= x.t", phrases.and_first("w"));
        if phrases.has_flushes {
            leaves += &format!(" and x.s != {ROLLBACK}");
            has_left = format!("({has_left} or w.s = {ROLLBACK} and w.t >= y.t and w.t - y.t <= {cycles})");
        }
        // Each is compared with the one before it alone, which costs the same however long the queue is.
        let formula = format!(
            "forall z, {} =>{BREAK}forall latest y where {} and z.t - y.t <= {cycles},{BREAK}\
             forall x, {leaves} and x.t - y.t <= {cycles} =>{BREAK}exists w, {} and {has_left}",
            phrases.enters("z", name),
            phrases.enters("y", name),
            phrases.same("w", "y")
        );
        draft.add(format!("in_order_{name}"), claim + ".", stage.queued, formula);
    }
}

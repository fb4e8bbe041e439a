//! That a flush takes the younger instructions too.
//!
//! It is enough to look at the next one: if any survives, the oldest survivor follows one that was flushed.

use foldhash::{HashMap, HashSet};
use tracewright_schemas::events::ROLLBACK;

use super::Context;
use super::events::Event;
use crate::mine::draft::{BREAK, Draft, are_few};

const CLAIM: &str = "A flush takes the younger instructions that are in flight";

pub(super) fn write(context: &Context<'_>, draft: &mut Draft<'_>) {
    let phrases = context.phrases;
    if !phrases.is_numbered || phrases.exits.is_empty() {
        return;
    }
    let number = |event: Event| (event.stretch, context.instance(event));
    let entries = phrases.entries.iter().flat_map(|stage| context.entries_of(stage));
    let begun: HashMap<(u32, i128), i64> = entries.map(|event| (number(event), context.time(event))).collect();
    let retired: HashSet<(u32, i128)> =
        phrases.exits.iter().flat_map(|exit| context.retirements(exit)).map(number).collect();
    let least = context.options.min_support.div_ceil(2);
    let mut lead = None;
    // One that begins in the very cycle of the flush may be on either side of it.
    for (relation, head_start) in [("<=", 0), ("<", 1)] {
        let next = |flush: Event| (flush.stretch, context.instance(flush) + 1);
        let ahead =
            |flush: Event| begun.get(&next(flush)).map(|&time| i128::from(context.time(flush)) - i128::from(time));
        let flushes = context.events_of(ROLLBACK).iter().copied();
        let flushes: Vec<Event> = flushes.filter(|&flush| ahead(flush) >= Some(head_start)).collect();
        let survived: Vec<Event> = flushes.iter().copied().filter(|&flush| retired.contains(&next(flush))).collect();
        let nearest = flushes.iter().filter(|&&flush| ahead(flush) == Some(0)).count() as u64;
        let support = flushes.len() as u64;
        if let Some(&first) = survived.first() {
            let exceptions = survived.len() as u64;
            lead = are_few(exceptions, support).then(|| (exceptions, support, context.place(first)));
        } else if support >= least && (head_start > 0 || nearest >= least) {
            let formula = format!(
                "forall z forall y, z.s = {ROLLBACK} and {} and y.c = z.c + 1 and y.t {relation} z.t and z.t - y.t <= {life} =>\
                 {BREAK}not exists x, {} and x.t >= y.t and x.t - y.t <= {life} and {}",
                phrases.begins("y"),
                phrases.same("x", "y"),
                phrases.retires("x"),
                life = phrases.life
            );
            return draft.add("flush_takes_younger".into(), format!("{CLAIM}."), support, formula);
        }
    }
    if let Some((exceptions, total, first)) = lead {
        draft.lead(CLAIM, exceptions, total, first);
    }
}

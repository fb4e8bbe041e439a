//! Columns that keep their values: from stage to stage, and through a stall.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};
use tracewright_folcsl::quote;
use tracewright_schemas::events::Cell;

use super::Context;
use super::column::Role;
use super::events::Event;
use super::table::{Copy, Table};
use crate::mine::draft::{BREAK, Draft};
use crate::mine::phrases::column_name;

/// Two columns of different names may agree by chance unless they have this many values. So may a column that is
/// more often the state of the machine than a payload.
const FEWEST_VALUES: usize = 8;
/// Stalls must have been seen in this many of the parts that are held out.
const FEWEST_PARTS: usize = 3;

pub(super) fn along_instructions(context: &Context<'_>, table: &Table, draft: &mut Draft<'_>) {
    let is_telling = |copy: &&Copy| {
        let kept = &table.columns[copy.of];
        let unusual = table.len() - kept.values[0].1;
        let is_varied = kept.name == copy.name || kept.values.len() >= FEWEST_VALUES;
        is_varied && unusual as u64 >= context.options.min_support
    };
    let all_sources: BTreeSet<_> = table.copies.iter().map(|copy| copy.sources).collect();
    for sources in all_sources {
        let copies: Vec<&Copy> =
            table.copies.iter().filter(|copy| copy.sources == sources).filter(is_telling).collect();
        // Readers of pipeline logs copy the class to every event themselves.
        if copies.iter().all(|copy| table.columns[copy.of].role == Role::Class) {
            continue;
        }
        let equalities: Vec<String> =
            copies.iter().map(|copy| format!("{} = {}", copy.term, table.columns[copy.of].term)).collect();
        let names = copies.iter().map(|copy| copy.name.as_str()).collect::<Vec<_>>().join(", ");
        let (name, comment) = match table.earlier.get(sources.trailing_zeros() as usize) {
            Some(earlier) => (
                format!("carried_from_{}", earlier.stage),
                format!("An instruction that retires has kept what it had in {}: {names}.", earlier.stage),
            ),
            None => (format!("agrees_in_{}", table.stage), format!("In {}, other columns equal {names}.", table.stage)),
        };
        let needed = copies.iter().fold(sources, |all, copy| all | table.columns[copy.of].sources);
        let formula = table.formula(context, &[], needed, &equalities.join(" and "));
        draft.add(name, comment, table.rows_with(needed).len() as u64, formula);
    }
}

pub(super) fn through_stalls(context: &Context<'_>, stage: &str, draft: &mut Draft<'_>) {
    let mut latest: HashMap<(u32, [Cell; 2]), Event> = HashMap::default();
    let mut stalls = Vec::new();
    for &event in context.events_of(stage) {
        let previous = latest.insert(context.identity(event), event);
        let is_adjacent = |&previous: &Event| context.time(event).abs_diff(context.time(previous)) == 1;
        stalls.extend(previous.filter(is_adjacent).map(|previous| (previous, event)));
    }
    let stalled: HashSet<_> = stalls.iter().map(|&(_, event)| context.identity(event)).collect();
    let parts: BTreeSet<usize> = stalls.iter().map(|&(_, event)| context.part_of(event)).collect();
    if (stalled.len() as u64) < context.options.min_support || parts.len() < FEWEST_PARTS {
        return;
    }
    let is_held = |&(_, column): &(&str, usize)| {
        let cell = |event| context.cell(Some(column), event);
        let mut seen = HashSet::default();
        let is_varied = stalls.iter().filter(|&&(_, event)| seen.insert(cell(event))).nth(FEWEST_VALUES - 1).is_some();
        is_varied && stalls.iter().all(|&(before, after)| cell(before) == cell(after))
    };
    let names: Vec<&str> = context.free_columns().filter(is_held).map(|(name, _)| name).collect();
    if names.is_empty() {
        return;
    }
    let equalities: Vec<String> = names.iter().map(|name| format!("z.{0} = y.{0}", column_name(name))).collect();
    let formula = format!(
        "forall z forall y, z.s = {0} and y.s = {0} and {1} and y.t = z.t - 1 =>{BREAK}{2}",
        quote(stage),
        context.phrases.same("y", "z"),
        equalities.join(" and ")
    );
    let comment = format!("These hold through a stall in {stage}: {}.", names.join(", "));
    draft.add(format!("held_in_{stage}"), comment, stalled.len() as u64, formula);
}

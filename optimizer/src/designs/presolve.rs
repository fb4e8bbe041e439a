//! Finds the variables that the binary program can do without. They are most of a merged group's.

use super::rules::Row;
use super::space::Space;

/// For each variable, whether the best design may need it, given `cuts` designs that are shut out.
///
/// A variable is outdone by another of its group that gains as much and uses no more of any row. If more
/// than `cuts` outdo it, swapping it for one of them gives an open design that is no worse.
pub(super) fn contenders<'a>(
    space: &Space,
    gains: &[f64],
    rows: impl Iterator<Item = &'a Row>,
    cuts: usize,
) -> Vec<bool> {
    let mut columns = vec![Vec::new(); gains.len()];
    for (number, row) in rows.enumerate() {
        row.terms.iter().for_each(|&(variable, factor)| columns[variable].push((number, factor)));
    }
    let factor = |variable: usize, row: usize| {
        let column: &[(usize, f64)] = &columns[variable];
        column.binary_search_by_key(&row, |term| term.0).map_or(0.0, |at| column[at].1)
    };
    let uses_no_more =
        |a: usize, b: usize| columns[a].iter().chain(&columns[b]).all(|&(row, _)| factor(a, row) <= factor(b, row));
    let mut contends = vec![false; gains.len()];
    for group in &space.groups {
        let mut by_gain: Vec<usize> = group.variables().collect();
        by_gain.sort_by(|&a, &b| gains[b].total_cmp(&gains[a]));
        let mut kept = Vec::new();
        for variable in by_gain {
            if kept.iter().filter(|&&better| uses_no_more(better, variable)).nth(cuts).is_none() {
                kept.push(variable);
                contends[variable] = true;
            }
        }
    }
    contends
}

//! Describes the holes of a cross with a few patterns, none of which matches a covered bin.

use foldhash::HashSet;
use indexmap::IndexMap;
use serde::Serialize;

use crate::BinRow;

/// Patterns are sought only while bins times subsets of axes stay below this.
const MOST_WORK: usize = 20_000_000;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Hole {
    /// A bin's name, or a pattern in which `*` stands for every value of an axis.
    pub pattern: String,
    pub group: String,
    /// The holes that this pattern matches and no earlier one does.
    pub bins: usize,
}

pub(crate) fn summarise(bins: &[BinRow]) -> Vec<Hole> {
    let mut groups: IndexMap<&str, Vec<&BinRow>> = IndexMap::new();
    for bin in bins {
        groups.entry(&bin.group).or_default().push(bin);
    }
    let mut holes = Vec::new();
    for (group, bins) in groups {
        let missing = || bins.iter().filter(|bin| !bin.covered);
        let patterns = match Cross::of(group, &bins) {
            _ if missing().next().is_none() => Vec::new(),
            Some(cross) => cross.patterns(&bins),
            None => missing().map(|bin| (bin.name.clone(), 1)).collect(),
        };
        holes.extend(patterns.into_iter().map(|(pattern, bins)| Hole { pattern, group: group.into(), bins }));
    }
    holes.sort_by_key(|hole| std::cmp::Reverse(hole.bins));
    holes
}

/// A group whose bins are all named `PREFIX a,b,c SUFFIX`.
struct Cross<'a> {
    prefix: &'a str,
    suffix: &'a str,
    values: Vec<Vec<&'a str>>,
}

impl<'a> Cross<'a> {
    fn of(group: &str, bins: &[&'a BinRow]) -> Option<Cross<'a>> {
        let first = &bins.first()?.name;
        let label = first.strip_prefix(group)?.strip_prefix('/')?;
        // cocotb and PyVSC put brackets around the values.
        let brackets = usize::from(matches!(label.as_bytes(), [b'(', .., b')'] | [b'<', .., b'>']));
        let (prefix, suffix) = (&first[..group.len() + 1 + brackets], &first[first.len() - brackets..]);
        let values = bins.iter().map(|bin| Some(split_axes(bin.name.strip_prefix(prefix)?.strip_suffix(suffix)?)));
        let values: Vec<Vec<&str>> = values.collect::<Option<_>>()?;
        let axes = values[0].len();
        let is_cross = (2..20).contains(&axes) && values.iter().all(|bin| bin.len() == axes);
        (is_cross && values.len() << axes <= MOST_WORK).then_some(Cross { prefix, suffix, values })
    }

    /// Tries the patterns with the most stars first.
    fn patterns(&self, bins: &[&BinRow]) -> Vec<(String, usize)> {
        let axes = self.values[0].len();
        let (covered, mut open): (Vec<usize>, Vec<usize>) = (0..bins.len()).partition(|&bin| bins[bin].covered);
        let holes = open.clone();
        let mut masks: Vec<usize> = (0..1 << axes).collect();
        masks.sort_by_key(|mask| std::cmp::Reverse(mask.count_ones()));
        let mut patterns = Vec::new();
        for starred in masks {
            if open.is_empty() {
                break;
            }
            let project = |bin: &usize| -> Vec<&str> {
                self.values[*bin]
                    .iter()
                    .enumerate()
                    .map(|(axis, &value)| if starred >> axis & 1 == 1 { "*" } else { value })
                    .collect()
            };
            let spoilt: HashSet<Vec<&str>> = covered.iter().map(project).collect();
            let mut matched: IndexMap<Vec<&str>, Vec<usize>> = IndexMap::new();
            holes.iter().for_each(|bin| matched.entry(project(bin)).or_default().push(*bin));
            // A star over an axis on which the holes all agree would only mislead.
            let varies = |members: &[usize], axis: usize| {
                members.iter().any(|&bin| self.values[bin][axis] != self.values[members[0]][axis])
            };
            matched.retain(|key, members| {
                !spoilt.contains(key) && (0..axes).all(|axis| starred >> axis & 1 == 0 || varies(members, axis))
            });
            let mut newly: IndexMap<Vec<&str>, usize> = IndexMap::new();
            open.retain(|bin| {
                let key = project(bin);
                let stays = !matched.contains_key(&key);
                if !stays {
                    *newly.entry(key).or_default() += 1;
                }
                stays
            });
            patterns.extend(
                newly
                    .into_iter()
                    .map(|(key, count)| (format!("{}{}{}", self.prefix, key.join(","), self.suffix), count)),
            );
        }
        patterns
    }
}

/// Splits at the commas outside brackets.
fn split_axes(label: &str) -> Vec<&str> {
    let mut depth = 0i32;
    let is_separator = |c| {
        depth += i32::from(matches!(c, '(' | '[' | '{')) - i32::from(matches!(c, ')' | ']' | '}'));
        c == ',' && depth == 0
    };
    label.split(is_separator).collect()
}

//! Describes the holes of a cross with a few patterns, none of which matches a covered bin.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use indexmap::{IndexMap, IndexSet};
use serde::Serialize;

use crate::tally::Tally;

/// Patterns are sought only while bins times subsets of axes stay below this.
const MOST_WORK: usize = 20_000_000;
const AXES: Range<usize> = 2..20;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Hole {
    /// A bin's name, or a pattern in which `*` stands for every value of an axis.
    pub pattern: String,
    pub group: String,
    /// The holes that this pattern matches and no earlier one does.
    pub bins: usize,
}

/// A hole that has not been spelled out.
struct Pattern {
    /// A bin that it matches.
    position: u32,
    /// A bit for each axis that has a star.
    starred: u32,
    bins: u32,
}

/// The largest holes among `goals`, which are in the order of their names, and how many there are in all.
pub(crate) fn summarise(tally: &Tally, goals: &[usize], most_holes: usize) -> (Vec<Hole>, usize) {
    let mut groups: IndexMap<&str, Vec<u32>, RandomState> = IndexMap::default();
    for &position in goals {
        groups.entry(&tally.catalog.setting(position).group).or_default().push(position as u32);
    }
    let mut patterns = Vec::new();
    let mut left_out = 0;
    for (group, bins) in groups {
        let mut missing = bins.iter().filter(|&&position| !tally.is_covered(position as usize)).peekable();
        if missing.peek().is_none() {
            continue;
        }
        match Cross::of(tally, group, &bins) {
            Some(cross) => patterns.extend(cross.patterns(tally)),
            None => {
                // Of equal holes the earlier comes first, so no later one of these could be kept.
                let kept = missing.by_ref().take(most_holes);
                patterns.extend(kept.map(|&position| Pattern { position, starred: 0, bins: 1 }));
                left_out += missing.count();
            }
        }
    }
    patterns.sort_by_key(|pattern| std::cmp::Reverse(pattern.bins));
    (patterns.iter().take(most_holes).map(|pattern| pattern.spell(tally)).collect(), patterns.len() + left_out)
}

impl Pattern {
    fn spell(&self, tally: &Tally) -> Hole {
        let name = tally.catalog.name(self.position as usize);
        let group = &tally.catalog.setting(self.position as usize).group;
        let pattern = match frame(group, name).filter(|_| self.starred != 0) {
            Some((prefix, suffix)) => {
                let values = split_axes(&name[prefix.len()..name.len() - suffix.len()]).enumerate();
                let shown: Vec<&str> =
                    values.map(|(axis, value)| if self.starred >> axis & 1 == 1 { "*" } else { value }).collect();
                format!("{prefix}{}{suffix}", shown.join(","))
            }
            None => name.into(),
        };
        Hole { pattern, group: group.clone(), bins: self.bins as usize }
    }
}

/// What stands before and after the values in the name of a cross's bin.
fn frame<'a>(group: &str, name: &'a str) -> Option<(&'a str, &'a str)> {
    let label = name.strip_prefix(group)?.strip_prefix('/')?;
    // cocotb and PyVSC put brackets around the values.
    let brackets = usize::from(matches!(label.as_bytes(), [b'(', .., b')'] | [b'<', .., b'>']));
    Some((&name[..group.len() + 1 + brackets], &name[name.len() - brackets..]))
}

/// A group whose bins are all named `PREFIX a,b,c SUFFIX`.
struct Cross<'a> {
    positions: &'a [u32],
    axes: usize,
    /// Bin by bin, a number for its value on each axis.
    values: Vec<u32>,
    hasher: RandomState,
}

/// The holes that agree on every axis without a star.
struct Family {
    first: u32,
    /// A bit for each axis on which they differ.
    varied: u32,
    matches_covered: bool,
    /// Its place among the patterns, once it has one.
    pattern: Option<u32>,
}

impl<'a> Cross<'a> {
    fn of(tally: &Tally, group: &str, positions: &'a [u32]) -> Option<Cross<'a>> {
        let first = tally.catalog.name(*positions.first()? as usize);
        let (prefix, suffix) = frame(group, first)?;
        let axes = split_axes(first.strip_prefix(prefix)?.strip_suffix(suffix)?).count();
        if !AXES.contains(&axes) || positions.len() << axes > MOST_WORK {
            return None;
        }
        let mut numbers: IndexSet<&str, RandomState> = IndexSet::default();
        let mut values = Vec::new();
        for (bin, &position) in positions.iter().enumerate() {
            let label = tally.catalog.name(position as usize).strip_prefix(prefix)?.strip_suffix(suffix)?;
            values.extend(split_axes(label).map(|value| numbers.insert_full(value).0 as u32));
            if values.len() != (bin + 1) * axes {
                return None;
            }
        }
        Some(Cross { positions, axes, values, hasher: RandomState::default() })
    }

    /// Tries the patterns with the most stars first.
    fn patterns(&self, tally: &Tally) -> Vec<Pattern> {
        let is_covered = |&bin: &u32| tally.is_covered(self.positions[bin as usize] as usize);
        let (covered, holes): (Vec<u32>, Vec<u32>) = (0..self.positions.len() as u32).partition(is_covered);
        let mut open = holes.clone();
        let mut masks: Vec<u32> = (0..1 << self.axes).collect();
        masks.sort_by_key(|mask| std::cmp::Reverse(mask.count_ones()));
        let mut patterns: Vec<Pattern> = Vec::new();
        for starred in masks {
            if open.is_empty() {
                break;
            }
            let mut families = self.families(&holes, starred);
            for &bin in &covered {
                if let Some(family) = self.family_of(&mut families, bin, starred) {
                    family.matches_covered = true;
                }
            }
            for bin in std::mem::take(&mut open) {
                // A star over an axis on which the holes all agree would only mislead.
                let family = self.family_of(&mut families, bin, starred);
                let Some(family) = family.filter(|family| !family.matches_covered && family.varied == starred) else {
                    open.push(bin);
                    continue;
                };
                let place = *family.pattern.get_or_insert(patterns.len() as u32) as usize;
                if place == patterns.len() {
                    patterns.push(Pattern { position: self.positions[bin as usize], starred, bins: 0 });
                }
                patterns[place].bins += 1;
            }
        }
        patterns
    }

    fn families(&self, holes: &[u32], starred: u32) -> HashTable<Family> {
        let mut families = HashTable::new();
        for &bin in holes {
            match self.family_of(&mut families, bin, starred) {
                Some(family) => family.varied |= self.differing_axes(family.first, bin),
                None => {
                    let family = Family { first: bin, varied: 0, matches_covered: false, pattern: None };
                    families.insert_unique(self.hash(bin, starred), family, |family| self.hash(family.first, starred));
                }
            }
        }
        families
    }

    fn family_of<'f>(&self, families: &'f mut HashTable<Family>, bin: u32, starred: u32) -> Option<&'f mut Family> {
        families.find_mut(self.hash(bin, starred), |family| self.differing_axes(family.first, bin) & !starred == 0)
    }

    fn values_of(&self, bin: u32) -> &[u32] {
        &self.values[bin as usize * self.axes..][..self.axes]
    }

    fn differing_axes(&self, a: u32, b: u32) -> u32 {
        let pairs = self.values_of(a).iter().zip(self.values_of(b));
        pairs.enumerate().fold(0, |axes, (axis, (a, b))| axes | u32::from(a != b) << axis)
    }

    fn hash(&self, bin: u32, starred: u32) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        for (axis, &value) in self.values_of(bin).iter().enumerate() {
            hasher.write_u32(if starred >> axis & 1 == 1 { 0 } else { value });
        }
        hasher.finish()
    }
}

/// Splits at the commas outside brackets.
fn split_axes(label: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0i32;
    label.split(move |c| {
        depth += i32::from(matches!(c, '(' | '[' | '{')) - i32::from(matches!(c, ')' | ']' | '}'));
        c == ',' && depth == 0
    })
}

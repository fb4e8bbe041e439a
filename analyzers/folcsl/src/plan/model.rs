//! Builds the coverage model, once all files are known to be sound and within the limits.

use std::cell::OnceCell;
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use tracewright_schemas::coverage::{Bin, BinKind, Model};

use super::bins::{BinList, Target};
use super::{Axis, Cycles};
use crate::diagnostic::Source;
use crate::logic::{Digest, Reach};

/// The group of all `cover` bins.
const COVER_GROUP: &str = "cover";

/// A coverpoint or axis, with what only the compiler needs of it.
pub(super) struct DeclaredAxis {
    pub axis: Arc<Axis>,
    pub bins: BinList,
    pub each_cycle: bool,
    pub is_coverpoint: bool,
    pub reach: Reach,
    pub sampler_digest: u64,
    pub definitions: OnceCell<Vec<u64>>,
}

impl DeclaredAxis {
    fn definitions(&self) -> &[u64] {
        self.definitions.get_or_init(|| self.bins.definitions(self.sampler_digest))
    }

    /// A coverpoint reports its own illegal bins, so a cross does not do so again.
    pub fn kind_in_cross(&self, kind: BinKind) -> BinKind {
        if kind == BinKind::Illegal && self.is_coverpoint { BinKind::Ignored } else { kind }
    }
}

/// Bins of a cross that are ignored or illegal.
pub(super) struct Pattern {
    pub kind: BinKind,
    /// For each axis the bins meant, in ascending order; none stands for `*`.
    pub positions: Vec<Vec<usize>>,
}

impl Pattern {
    fn matches(&self, positions: &[usize]) -> bool {
        let mut pairs = self.positions.iter().zip(positions);
        pairs.all(|(meant, position)| meant.is_empty() || meant.binary_search(position).is_ok())
    }
}

pub(super) enum Shape {
    Cover { formula_digest: u64, target: Target },
    Point(Rc<DeclaredAxis>),
    Cross { axes: Vec<Rc<DeclaredAxis>>, patterns: Vec<Pattern>, target: Target },
}

/// The bins of one job.
pub(super) struct Group {
    pub name: String,
    pub source: Arc<Source>,
    pub job: usize,
    /// Where its bins lie in the model.
    pub bins: Range<usize>,
    pub cycles: Cycles,
    pub shape: Shape,
}

impl Group {
    /// A hash of its bins' definitions and kinds, whatever their order.
    pub fn version(&self, model: &Model) -> u64 {
        let definitions = model.definitions().unwrap_or_default();
        let mut sum = 0u64;
        for (bin, &definition) in model.bins().iter().zip(definitions).skip(self.bins.start).take(self.bins.len()) {
            let kind = match bin.kind {
                BinKind::Goal => 0,
                BinKind::Ignored => 1,
                BinKind::Illegal => 2,
            };
            sum = sum.wrapping_add(Digest::pair(definition, kind));
        }
        Digest::new("group").number(sum).finish()
    }
}

pub(super) fn bin_count(groups: &[Group]) -> usize {
    groups.last().map_or(0, |group| group.bins.end)
}

/// The names of the files that declare the groups, without their folders.
pub(super) fn origin(groups: &[Group]) -> String {
    let mut sources: Vec<&Arc<Source>> = groups.iter().map(|group| &group.source).collect();
    sources.dedup_by(|next, kept| Arc::ptr_eq(next, kept));
    sources.iter().map(|source| file_name(&source.name)).collect::<Vec<_>>().join(" ")
}

fn file_name(path: &str) -> &str {
    Path::new(path).file_name().and_then(|name| name.to_str()).unwrap_or(path)
}

pub(super) fn build(groups: &[Group], origin: String) -> Model {
    let count = bin_count(groups);
    let mut builder = Builder { bins: Vec::with_capacity(count), definitions: Vec::with_capacity(count) };
    for group in groups {
        let cycles = group.cycles.digest();
        match &group.shape {
            Shape::Cover { formula_digest, target } => {
                builder.push(Bin::goal(COVER_GROUP, &group.name), *target, Digest::pair(cycles, *formula_digest));
            }
            Shape::Point(axis) => builder.point(&group.name, cycles, axis),
            Shape::Cross { axes, patterns, target } => builder.cross(group, axes, patterns, *target),
        }
    }
    Model::declared(builder.bins, builder.definitions, origin)
}

struct Builder {
    bins: Vec<Bin>,
    definitions: Vec<u64>,
}

/// A bin of an axis, as a cross sees it.
struct Part {
    label: String,
    kind: BinKind,
    definition: u64,
}

fn parts_of(axis: &DeclaredAxis) -> Vec<Part> {
    let mut parts = Vec::with_capacity(axis.bins.count());
    for ((label, entry), &definition) in axis.bins.iter().zip(axis.definitions()) {
        parts.push(Part { label, kind: axis.kind_in_cross(entry.kind), definition });
    }
    parts
}

impl Builder {
    fn push(&mut self, bin: Bin, target: Target, definition: u64) {
        self.bins.push(Bin { at_least: target.at_least, weight: target.weight, ..bin });
        self.definitions.push(definition);
    }

    fn point(&mut self, name: &str, cycles: u64, axis: &DeclaredAxis) {
        for ((label, entry), &definition) in axis.bins.iter().zip(axis.definitions()) {
            let bin = Bin { kind: entry.kind, ..Bin::goal(name, [name, "/", &label].concat()) };
            self.push(bin, entry.target, Digest::pair(cycles, definition));
        }
    }

    fn cross(&mut self, group: &Group, axes: &[Rc<DeclaredAxis>], patterns: &[Pattern], target: Target) {
        let axes: Vec<Vec<Part>> = axes.iter().map(|axis| parts_of(axis)).collect();
        let cycles = group.cycles.digest();
        let mut positions = vec![0; axes.len()];
        // Each name is copied from here, so that it takes no more room than it needs.
        let mut name = String::new();
        for _ in group.bins.clone() {
            let excluded = patterns.iter().filter(|pattern| pattern.matches(&positions));
            let mut kind = excluded.map(|pattern| pattern.kind).max().unwrap_or_default();
            // A sum, since the same parts in another order are hit by the same events.
            let mut definition = 0u64;
            name.clone_from(&group.name);
            let mut separator = '/';
            for (parts, &position) in axes.iter().zip(&positions) {
                let part = &parts[position];
                kind = kind.max(part.kind);
                definition = definition.wrapping_add(part.definition);
                name.push(separator);
                name.push_str(&part.label);
                separator = ',';
            }
            self.push(Bin { kind, ..Bin::goal(&group.name, &name) }, target, Digest::pair(cycles, definition));
            advance(&mut positions, &axes);
        }
    }
}

/// Goes to a cross's next bin. The last axis varies fastest.
fn advance(positions: &mut [usize], axes: &[Vec<Part>]) {
    for (position, parts) in positions.iter_mut().zip(axes).rev() {
        *position += 1;
        if *position < parts.len() {
            return;
        }
        *position = 0;
    }
}

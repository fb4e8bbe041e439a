//! Checks a cross against its axes and the limits.

use std::rc::Rc;

use tracewright_schemas::coverage::BinKind;
use tracewright_schemas::did_you_mean;

use super::bins::Target;
use super::budget::MOST_BINS_AT_ONCE;
use super::compile::FileCompiler;
use super::model::{DeclaredAxis, Pattern, Shape};
use crate::syntax::{Cross, Exclusion, Name};

/// Twenty axes of two bins already make the largest cross.
const MOST_AXES: usize = 64;
/// Labels weighed as corrections of a misspelt one.
const MOST_SUGGESTIONS: usize = 2000;

impl FileCompiler<'_> {
    pub fn cross(&mut self, cross: &Cross) {
        self.claim(&cross.name);
        if cross.axes.len() > MOST_AXES {
            return self.report(cross.name.span, format!("this cross has more than {MOST_AXES} axes"));
        }
        let axes: Vec<_> = cross.axes.iter().map(|name| self.axis(name)).collect();
        let Some(axes) = axes.into_iter().collect::<Option<Vec<_>>>() else { return };
        if let Some((name, _)) = cross.axes.iter().zip(&axes).find(|(_, axis)| axis.each_cycle != axes[0].each_cycle) {
            return self.report(name.span, "the axes of a cross must all be sampled each cycle, or all each event");
        }
        let count = axes.iter().fold(1, |count: usize, axis| count.saturating_mul(axis.bins.count()));
        if count > MOST_BINS_AT_ONCE {
            return self.report(cross.name.span, format!("this cross has more than {MOST_BINS_AT_ONCE} bins"));
        }
        let patterns: Vec<Pattern> = cross.exclusions.iter().map(|exclusion| self.pattern(exclusion, &axes)).collect();
        let target = self.target(Target::DEFAULT, &cross.goal);
        if !self.afford(&cross.name, count, name_bytes(&cross.name, count, &axes)) {
            return;
        }
        let has_illegal_bins = patterns.iter().any(|pattern| pattern.kind == BinKind::Illegal)
            || axes.iter().any(|axis| passes_on_illegal_bins(axis));
        let first_bin = self.add_group(&cross.name, count, Shape::Cross { axes: axes.clone(), patterns, target });
        self.add_sampling(&cross.name, cross.axes[axes.len() - 1].span, &axes, first_bin, has_illegal_bins);
    }

    fn axis(&mut self, name: &Name) -> Option<Rc<DeclaredAxis>> {
        if !self.axes.contains_key(&name.text) {
            let hint = did_you_mean(&name.text, self.axes.keys().map(String::as_str));
            self.report(name.span, format!("no coverpoint or axis `{}` is declared above{hint}", name.text));
        }
        self.axes.get(&name.text)?.clone()
    }

    fn pattern(&mut self, exclusion: &Exclusion, axes: &[Rc<DeclaredAxis>]) -> Pattern {
        let mut pattern = Pattern { kind: exclusion.kind, positions: Vec::new() };
        if exclusion.labels.len() != axes.len() {
            let message =
                format!("this pattern has {} parts, but the cross has {} axes", exclusion.labels.len(), axes.len());
            self.report(exclusion.span, message);
            return pattern;
        }
        for (labels, axis) in exclusion.labels.iter().zip(axes) {
            let mut positions: Vec<usize> = labels.iter().filter_map(|label| self.position(label, axis)).collect();
            positions.sort_unstable();
            pattern.positions.push(positions);
        }
        pattern
    }

    fn position(&mut self, label: &Name, axis: &DeclaredAxis) -> Option<usize> {
        let position = axis.bins.position(&label.text);
        if position.is_none() {
            let known: Vec<String> = axis.bins.iter().map(|(label, _)| label).take(MOST_SUGGESTIONS).collect();
            let hint = did_you_mean(&label.text, known.iter().map(String::as_str));
            self.report(label.span, format!("this axis has no bin `{}`{hint}", label.text));
        }
        position
    }
}

fn passes_on_illegal_bins(axis: &DeclaredAxis) -> bool {
    axis.bins.entries().iter().any(|entry| axis.kind_in_cross(entry.kind) == BinKind::Illegal)
}

/// What the names of `count` bins over these axes take.
fn name_bytes(name: &Name, count: usize, axes: &[Rc<DeclaredAxis>]) -> usize {
    // A bin holds its group's name twice, and a separator before each label.
    let mut bytes = count.saturating_mul(2 * name.text.len() + axes.len());
    for axis in axes {
        let repeats = count.checked_div(axis.bins.count()).unwrap_or(0);
        bytes = bytes.saturating_add(axis.bins.label_bytes().saturating_mul(repeats));
    }
    bytes
}

//! Coverpoints and axes: what to sample for them, and which bins a value hits.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use tracewright_schemas::coverage::BinKind;
use tracewright_schemas::events::Cell;

use super::bins::{BinList, Entry, Takes, Target};
use super::budget::MOST_BINS_AT_ONCE;
use super::compile::FileCompiler;
use super::model::{DeclaredAxis, Shape};
use super::values::Interval;
use super::{Cycles, Filter, Task};
use crate::diagnostic::Span;
use crate::logic::{Columns, Digest, Formula, Node, PIVOT, Reach, Search, Term, Value};
use crate::syntax::{self, Expression, Goal, Member, Name, Point, Range};

/// A coverpoint, which has one axis, or a cross.
#[derive(Debug)]
pub(crate) struct Sampling {
    pub axes: Vec<Arc<Axis>>,
    pub each_cycle: bool,
    pub cycles: Cycles,
    /// Where the bins start in the model. The last axis varies fastest.
    pub first_bin: usize,
    pub has_illegal_bins: bool,
}

#[derive(Debug)]
pub(crate) enum Sampler {
    /// One value for the pivot, an event or a cycle, if it passes the guard.
    Pivot { guard: Formula, value: Term },
    /// A value for each of the cycle's events that the search finds.
    Events { search: Box<Search>, value: Term, otherwise: Option<Value> },
}

impl Sampler {
    pub fn nodes(&self) -> [Node<'_>; 2] {
        match self {
            Sampler::Pivot { guard, value } => [Node::Formula(guard), Node::Term(value)],
            Sampler::Events { search, value, .. } => [Node::Search(search), Node::Term(value)],
        }
    }

    fn digest(&self, each_cycle: bool, columns: &Columns) -> u64 {
        let mut digest = Digest::new(if each_cycle { "each cycle" } else { "each event" });
        for node in self.nodes() {
            digest = digest.number(node.digest(columns));
        }
        if let Sampler::Events { otherwise: Some(value), .. } = self {
            digest = digest.number(value.digest());
        }
        digest.finish()
    }
}

#[derive(Debug)]
pub(crate) struct Axis {
    pub sampler: Sampler,
    /// One for each bin.
    pub kinds: Vec<BinKind>,
    by_value: HashMap<Cell, Vec<usize>>,
    /// Unlabelled ranges in ascending order, each with its first bin. No two overlap, or two bins
    /// would have one label.
    by_offset: Vec<(i128, i128, usize)>,
    by_range: Vec<(i128, i128, usize)>,
    by_default: Vec<usize>,
}

impl Axis {
    fn add_value(&mut self, value: Value, bin: usize) {
        self.by_value.entry(value.cell().unwrap_or_default()).or_default().push(bin);
    }

    /// Appends the bins that take `value`. An illegal bin shuts out the others, then an ignored one.
    pub fn find_bins(&self, value: Value, found: &mut Vec<usize>) {
        let start = found.len();
        for &bin in value.cell().and_then(|cell| self.by_value.get(&cell)).map_or(&[][..], Vec::as_slice) {
            found.push(bin);
        }
        match value {
            Value::Number(number) => {
                let nearest = self.by_offset.partition_point(|&(_, high, _)| high < number);
                if let Some(&(low, _, first_bin)) = self.by_offset.get(nearest)
                    && low <= number
                {
                    found.push(first_bin + (number - low) as usize);
                }
                found.extend(
                    self.by_range.iter().filter(|(low, high, _)| (*low..=*high).contains(&number)).map(|range| range.2),
                );
            }
            Value::Text(_) => {}
            Value::Between(..) | Value::Unknown => return,
        }
        if found.len() == start {
            found.extend(&self.by_default);
        }
        if found.len() > start + 1 {
            let strongest = found[start..].iter().map(|&bin| self.kinds[bin]).max();
            found.extract_if(start.., |&mut bin| Some(self.kinds[bin]) != strongest).for_each(drop);
        }
    }
}

impl FileCompiler<'_> {
    pub fn sample(&mut self, range: &Range, every: Option<&Expression>) {
        let (first, last) = self.ends(range);
        let step = every.map_or(1, |step| self.at_least(1, step));
        // With no start given, the sampled cycles are the multiples of the step.
        let first = first.unwrap_or(Cycles::ALL.first / step * step);
        self.cycles = Cycles { first, last: last.unwrap_or(Cycles::ALL.last), step };
    }

    fn ends(&mut self, range: &Range) -> (Option<i128>, Option<i128>) {
        let [low, high] = [&range.low, &range.high].map(|end| end.as_ref().map(|end| self.number(end)));
        if low.zip(high).is_some_and(|(low, high)| low > high) {
            self.report(range.span, "this range is empty");
        }
        (low, high)
    }

    /// `inherited`, with what `goal` changes of it.
    pub(super) fn target(&mut self, inherited: Target, goal: &Goal) -> Target {
        Target {
            at_least: goal.at_least.as_ref().map_or(inherited.at_least, |hits| self.at_least(1, hits) as u64),
            weight: goal.weight.as_ref().map_or(inherited.weight, |weight| self.at_least(0, weight) as u64),
        }
    }

    pub fn point(&mut self, point: &Point) {
        self.claim(&point.name);
        let declared = self.declare_axis(point).map(Rc::new);
        self.axes.insert(point.name.text.clone(), declared.clone());
        let Some(declared) = declared.filter(|_| !point.is_axis) else { return };
        let has_illegal_bins = declared.axis.kinds.contains(&BinKind::Illegal);
        let first_bin = self.add_group(&point.name, declared.bins.count(), Shape::Point(declared.clone()));
        self.add_sampling(&point.name, point.value.span, &[declared], first_bin, has_illegal_bins);
    }

    /// `None` if it has a mistake, or the rules have too many bins.
    fn declare_axis(&mut self, point: &Point) -> Option<DeclaredAxis> {
        let before = self.mistakes.len();
        let (sampler, reach) = self.sampler(point);
        let mut axis = Axis {
            sampler,
            kinds: Vec::new(),
            by_value: HashMap::default(),
            by_offset: Vec::new(),
            by_range: Vec::new(),
            by_default: Vec::new(),
        };
        let mut bins = BinList::default();
        let target = self.target(Target::DEFAULT, &point.goal);
        for bin in &point.bins {
            self.add_bins(bin, target, &mut axis, &mut bins);
        }
        // A bin of the model holds its group's name twice, and a separator.
        let prefix_bytes = if point.is_axis { 0 } else { 2 * point.name.text.len() + 1 };
        let name_bytes = bins.count().saturating_mul(prefix_bytes).saturating_add(bins.label_bytes());
        if self.mistakes.len() > before || !self.afford(&point.name, bins.count(), name_bytes) {
            return None;
        }
        axis.kinds = bins.kinds();
        axis.by_offset.sort_unstable();
        Some(DeclaredAxis {
            sampler_digest: axis.sampler.digest(point.each_cycle, &self.set.columns),
            axis: Arc::new(axis),
            bins,
            each_cycle: point.each_cycle,
            is_coverpoint: !point.is_axis,
            reach,
            definitions: OnceCell::new(),
        })
    }

    fn sampler(&mut self, point: &Point) -> (Sampler, Reach) {
        let (variable, guard, value) = self.lower(None, !point.each_cycle, |lowering| {
            if point.each_cycle {
                lowering.bind(&Name { text: String::new(), span: point.name.span });
            }
            let variable = point.variable.as_ref().map(|name| (lowering.bind(name), name.clone()));
            let guard = point.guard.as_ref().map_or(Formula::Constant(true), |guard| lowering.formula(guard));
            (variable.filter(|_| point.each_cycle), guard, lowering.sampled(&point.value))
        });
        let otherwise = point.otherwise.as_ref().map(|value| self.spelt_constant(value).0);
        if let (Some(value), None) = (&point.otherwise, &variable) {
            self.report(
                value.span,
                "`else` gives the value of a cycle in which no event matches; it needs `each cycle z`",
            );
        }
        // The value is planned as one more conjunct, so that it sees the same variables.
        let mut conjuncts = guard.into_conjuncts();
        conjuncts.push(Formula::holding(value));
        let mut whole = match variable {
            Some((variable, name)) => {
                Formula::Exists { negated: false, search: Search::new(variable, name, conjuncts) }
            }
            None => Formula::And(conjuncts),
        };
        let reach = self.infer(&mut whole, if point.each_cycle { Some(Reach::NOW) } else { self.window }, None);
        let take_value =
            |conjuncts: &mut Vec<Formula>| conjuncts.pop().map_or(Term::Constant(Value::Unknown), Formula::into_held);
        let tables = &mut self.set.tables;
        let columns = &self.set.columns;
        let mut sampler = match whole {
            Formula::Exists { mut search, .. } => {
                let value = take_value(&mut search.conjuncts);
                tables.plan_search(&mut search, columns);
                Sampler::Events { search, value, otherwise }
            }
            other => {
                let mut conjuncts = other.into_conjuncts();
                let (value, mut guard) = (take_value(&mut conjuncts), Formula::and(conjuncts));
                tables.plan(&mut guard, columns);
                Sampler::Pivot { guard, value }
            }
        };
        let (Sampler::Pivot { value, .. } | Sampler::Events { value, .. }) = &mut sampler;
        value.for_each_binder(&mut |binder| tables.plan_binder(binder, columns));
        (sampler, reach)
    }

    /// A labelled bin takes all its members. Without a label, each value is a bin of its own.
    fn add_bins(&mut self, bin: &syntax::Bin, inherited: Target, axis: &mut Axis, bins: &mut BinList) {
        let target = self.target(inherited, &bin.goal);
        if let Some(label) = &bin.label {
            let takes = self.labelled(label, &bin.members, axis, bins.count());
            return self.add_entry(Entry { takes, kind: bin.kind, target }, label.span, bins);
        }
        for member in &bin.members {
            if let Some((takes, span)) = self.unlabelled(member, axis, bins.count()) {
                self.add_entry(Entry { takes, kind: bin.kind, target }, span, bins);
            }
        }
    }

    fn labelled(&mut self, label: &Name, written: &[Member], axis: &mut Axis, position: usize) -> Takes {
        let mut members = Vec::new();
        let mut is_default = false;
        for member in written {
            match member {
                Member::Default(_) => {
                    axis.by_default.push(position);
                    is_default = true;
                }
                Member::Value(expression) => {
                    let (value, _) = self.spelt_constant(expression);
                    axis.add_value(value, position);
                    members.push(Interval::only(value));
                }
                Member::Range(range) => {
                    let (low, high) = self.ends(range);
                    axis.by_range.push((low.unwrap_or(i128::MIN), high.unwrap_or(i128::MAX), position));
                    members.push(Interval::between(low, high));
                }
            }
        }
        Takes::Members { label: label.text.clone(), members, is_default }
    }

    fn unlabelled(&mut self, member: &Member, axis: &mut Axis, position: usize) -> Option<(Takes, Span)> {
        match member {
            Member::Default(span) => {
                axis.by_default.push(position);
                Some((Takes::Members { label: "default".into(), members: Vec::new(), is_default: true }, *span))
            }
            Member::Value(expression) => {
                let (value, label) = self.spelt_constant(expression);
                axis.add_value(value, position);
                let takes = Takes::Members { label, members: vec![Interval::only(value)], is_default: false };
                Some((takes, expression.span))
            }
            Member::Range(range) => Some((self.each_number(range, axis, position)?, range.span)),
        }
    }

    fn each_number(&mut self, range: &Range, axis: &mut Axis, position: usize) -> Option<Takes> {
        match self.ends(range) {
            // That it is empty has been reported.
            (Some(low), Some(high)) if low > high => None,
            (Some(low), Some(high)) if high - low < MOST_BINS_AT_ONCE as i128 => {
                axis.by_offset.push((low, high, position));
                Some(Takes::EachNumber { low, high })
            }
            _ => {
                self.report(range.span, "this range is too wide for a bin a value; label it, as in `large = 16..`");
                None
            }
        }
    }

    fn add_entry(&mut self, entry: Entry, span: Span, bins: &mut BinList) {
        if matches!(&entry.takes, Takes::Members { label, .. } if label.contains([',', '*'])) {
            self.report(span, "a bin's label cannot hold `,` or `*`; give it another, as in `label = value`");
        }
        if let Err(label) = bins.push(entry) {
            self.report(span, format!("there are two bins `{label}`"));
        }
    }

    pub(super) fn add_sampling(
        &mut self,
        name: &Name,
        end: Span,
        axes: &[Rc<DeclaredAxis>],
        first_bin: usize,
        has_illegal_bins: bool,
    ) {
        let reach = axes.iter().fold(Reach::NOW, |reach, axis| reach.hull(axis.reach));
        let sampling = Sampling {
            axes: axes.iter().map(|declared| declared.axis.clone()).collect(),
            each_cycle: axes[0].each_cycle,
            cycles: self.cycles,
            first_bin,
            has_illegal_bins,
        };
        // An event that fails a guard hits no bin. A group with illegal bins still reports it as a pivot.
        let guards = sampling.axes.iter().filter_map(|axis| match &axis.sampler {
            Sampler::Pivot { guard, .. } if !sampling.each_cycle && !sampling.has_illegal_bins => Some(guard.clone()),
            _ => None,
        });
        let (filters, _) = Filter::split(guards.flat_map(Formula::into_conjuncts).collect(), PIVOT);
        self.add_job(name, name.span.to(end), "event", filters, reach, Task::Sample(sampling));
    }
}

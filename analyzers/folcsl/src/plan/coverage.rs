//! Coverpoints and crosses: their bins, and what to sample for them.

use foldhash::HashMap;
use indexmap::IndexMap;
use tracewright_schemas::coverage::{Bin, BinKind};
use tracewright_schemas::did_you_mean;
use tracewright_schemas::events::Cell;

use super::compile::FileCompiler;
use super::{Cycles, Filter, Task};
use crate::diagnostic::Span;
use crate::logic::{Formula, Node, PIVOT, Reach, Search, Term, Value};
use crate::syntax::{self, Cross, Exclusion, Expression, Goal, Member, Name, Point, Range};

const MOST_BINS: usize = 1 << 20;

/// A coverpoint, which has one axis, or a cross.
#[derive(Debug)]
pub(crate) struct Sampling {
    pub axes: Vec<Axis>,
    pub each_cycle: bool,
    pub cycles: Cycles,
    /// Where the bins start in the model. The last axis varies fastest.
    pub first_bin: usize,
    pub has_illegal_bins: bool,
}

#[derive(Clone, Debug)]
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
}

#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub sampler: Sampler,
    /// Each bin is named by its label alone.
    pub bins: Vec<Bin>,
    each_cycle: bool,
    is_coverpoint: bool,
    reach: Reach,
    by_value: HashMap<Cell, Vec<usize>>,
    by_range: Vec<(i128, i128, usize)>,
    by_default: Vec<usize>,
}

impl Axis {
    /// Appends the bins that take `value`. An illegal bin shuts out the others, then an ignored one.
    pub fn find_bins(&self, value: Value, found: &mut Vec<usize>) {
        let start = found.len();
        for &bin in value.cell().and_then(|cell| self.by_value.get(&cell)).map_or(&[][..], Vec::as_slice) {
            found.push(bin);
        }
        match value {
            Value::Number(number) => {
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
            let strongest = found[start..].iter().map(|&bin| self.bins[bin].kind).max();
            found.extract_if(start.., |&mut bin| Some(self.bins[bin].kind) != strongest).for_each(drop);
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

    pub fn with_goal(&mut self, mut bin: Bin, goal: &Goal) -> Bin {
        bin.at_least = goal.at_least.as_ref().map_or(bin.at_least, |hits| self.at_least(1, hits) as u64);
        bin.weight = goal.weight.as_ref().map_or(bin.weight, |weight| self.at_least(0, weight) as u64);
        bin
    }

    pub fn point(&mut self, point: &Point) {
        self.claim(&point.name);
        let before = self.mistakes.len();
        let (sampler, reach) = self.sampler(point);
        let mut axis = Axis {
            sampler,
            bins: Vec::new(),
            each_cycle: point.each_cycle,
            is_coverpoint: !point.is_axis,
            reach,
            by_value: HashMap::default(),
            by_range: Vec::new(),
            by_default: Vec::new(),
        };
        let mut labels = IndexMap::new();
        let model_bin = self.with_goal(Bin::goal(&point.name.text, ""), &point.goal);
        for bin in &point.bins {
            let model_bin = self.with_goal(Bin { kind: bin.kind, ..model_bin.clone() }, &bin.goal);
            self.add_bins(bin, &model_bin, &mut axis, &mut labels);
        }
        axis.bins = labels.into_values().collect();
        if !point.is_axis {
            let named = |bin: &Bin| Bin { name: format!("{}/{}", point.name.text, bin.name), ..bin.clone() };
            self.add_sampling(&point.name, point.value.span, vec![axis.clone()], axis.bins.iter().map(named).collect());
        }
        self.axes.insert(point.name.text.clone(), (self.mistakes.len() == before).then_some(axis));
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
        let mut sampler = match whole {
            Formula::Exists { mut search, .. } => {
                let value = take_value(&mut search.conjuncts);
                tables.plan_search(&mut search);
                Sampler::Events { search, value, otherwise }
            }
            other => {
                let mut conjuncts = other.into_conjuncts();
                let (value, mut guard) = (take_value(&mut conjuncts), Formula::and(conjuncts));
                tables.plan(&mut guard);
                Sampler::Pivot { guard, value }
            }
        };
        let (Sampler::Pivot { value, .. } | Sampler::Events { value, .. }) = &mut sampler;
        value.for_each_search(&mut |search| tables.plan_search(search));
        (sampler, reach)
    }

    /// A labelled bin takes all its members. Without a label, each value is a bin of its own.
    fn add_bins(&mut self, bin: &syntax::Bin, model_bin: &Bin, axis: &mut Axis, labels: &mut IndexMap<String, Bin>) {
        let mut add = |compiler: &mut Self, label: String, span: Span| {
            if label.contains([',', '*']) {
                compiler.report(span, "a bin's label cannot hold `,` or `*`; give it another, as in `label = value`");
            }
            let (position, previous) = labels.insert_full(label.clone(), Bin { name: label, ..model_bin.clone() });
            if let Some(previous) = previous {
                compiler.report(span, format!("there are two bins `{}`", previous.name));
            }
            position
        };
        let shared = bin.label.as_ref().map(|label| add(self, label.text.clone(), label.span));
        for member in &bin.members {
            match (member, shared) {
                (Member::Default(span), _) => {
                    axis.by_default.push(shared.unwrap_or_else(|| add(self, "default".into(), *span)))
                }
                (Member::Value(expression), _) => {
                    let (value, spelling) = self.spelt_constant(expression);
                    let position = shared.unwrap_or_else(|| add(self, spelling, expression.span));
                    axis.by_value.entry(value.cell().unwrap_or_default()).or_default().push(position);
                }
                (Member::Range(range), Some(position)) => {
                    let (low, high) = self.ends(range);
                    axis.by_range.push((low.unwrap_or(i128::MIN), high.unwrap_or(i128::MAX), position));
                }
                (Member::Range(range), None) => match self.ends(range) {
                    (Some(low), Some(high)) if high - low < MOST_BINS as i128 => {
                        for (number, cell) in
                            (low..=high).filter_map(|number| Some((number, Cell::from_integer(number)?)))
                        {
                            axis.by_value.entry(cell).or_default().push(add(self, number.to_string(), range.span));
                        }
                    }
                    _ => self
                        .report(range.span, "this range is too wide for a bin a value; label it, as in `large = 16..`"),
                },
            }
        }
    }

    pub fn cross(&mut self, cross: &Cross) {
        self.claim(&cross.name);
        let axes: Vec<Option<Axis>> = cross.axes.iter().map(|name| self.axis(name)).collect();
        let Some(axes) = axes.into_iter().collect::<Option<Vec<Axis>>>() else { return };
        if let Some((name, _)) = cross.axes.iter().zip(&axes).find(|(_, axis)| axis.each_cycle != axes[0].each_cycle) {
            return self.report(name.span, "the axes of a cross must all be sampled each cycle, or all each event");
        }
        let count = axes.iter().fold(1, |count: usize, axis| count.saturating_mul(axis.bins.len()));
        if count > MOST_BINS {
            return self.report(cross.name.span, format!("this cross has more than {MOST_BINS} bins"));
        }
        cross.exclusions.iter().for_each(|exclusion| self.check_exclusion(exclusion, &axes));
        let model_bin = self.with_goal(Bin::goal(&cross.name.text, ""), &cross.goal);
        let bin_at = |mut position: usize| {
            let mut parts = Vec::new();
            for axis in axes.iter().rev() {
                parts.insert(0, &axis.bins[position % axis.bins.len()]);
                position /= axis.bins.len();
            }
            // A coverpoint reports its own illegal bins, so the cross does not do so again.
            let inherited = parts.iter().zip(&axes).map(|(part, axis)| match part.kind {
                BinKind::Illegal if axis.is_coverpoint => BinKind::Ignored,
                kind => kind,
            });
            let excluded = cross.exclusions.iter().filter(|exclusion| {
                let mut pairs = exclusion.labels.iter().zip(&parts);
                pairs.all(|(labels, part)| labels.is_empty() || labels.iter().any(|label| label.text == part.name))
            });
            let kind = inherited.chain(excluded.map(|exclusion| exclusion.kind)).max().unwrap_or_default();
            let labels: Vec<&str> = parts.iter().map(|part| part.name.as_str()).collect();
            Bin { name: format!("{}/{}", cross.name.text, labels.join(",")), kind, ..model_bin.clone() }
        };
        let bins = (0..count).map(bin_at).collect();
        self.add_sampling(&cross.name, cross.axes[axes.len() - 1].span, axes, bins);
    }

    fn axis(&mut self, name: &Name) -> Option<Axis> {
        if !self.axes.contains_key(&name.text) {
            let hint = did_you_mean(&name.text, self.axes.keys().map(String::as_str));
            self.report(name.span, format!("no coverpoint or axis `{}` is declared above{hint}", name.text));
        }
        self.axes.get(&name.text)?.clone()
    }

    fn check_exclusion(&mut self, exclusion: &Exclusion, axes: &[Axis]) {
        if exclusion.labels.len() != axes.len() {
            let message =
                format!("this pattern has {} parts, but the cross has {} axes", exclusion.labels.len(), axes.len());
            return self.report(exclusion.span, message);
        }
        for (labels, axis) in exclusion.labels.iter().zip(axes) {
            for label in labels.iter().filter(|label| axis.bins.iter().all(|bin| bin.name != label.text)) {
                let hint = did_you_mean(&label.text, axis.bins.iter().map(|bin| bin.name.as_str()));
                self.report(label.span, format!("this axis has no bin `{}`{hint}", label.text));
            }
        }
    }

    fn add_sampling(&mut self, name: &Name, end: Span, axes: Vec<Axis>, bins: Vec<Bin>) {
        let reach = axes.iter().fold(Reach::NOW, |reach, axis| reach.hull(axis.reach));
        let sampling = Sampling {
            each_cycle: axes[0].each_cycle,
            axes,
            cycles: self.cycles,
            first_bin: self.bins.len(),
            has_illegal_bins: bins.iter().any(|bin| bin.kind == BinKind::Illegal),
        };
        self.bins.extend(bins);
        // An event that fails a guard hits no bin. A group with illegal bins still reports it as a pivot.
        let guards = sampling.axes.iter().filter_map(|axis| match &axis.sampler {
            Sampler::Pivot { guard, .. } if !sampling.each_cycle && !sampling.has_illegal_bins => Some(guard.clone()),
            _ => None,
        });
        let (filters, _) = Filter::split(guards.flat_map(Formula::into_conjuncts).collect(), PIVOT);
        self.add_job(name, name.span.to(end), "event", filters, reach, Task::Sample(sampling));
    }
}

//! Turns the items of rule files into jobs.

use std::collections::HashSet;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use tracewright_schemas::coverage::Bin;
use tracewright_schemas::did_you_mean;
use tracewright_schemas::events::{Cell, Texts};

use super::{Axis, CompileOptions, Cycles, Filter, Job, Overturning, RuleSet, Task};
use crate::diagnostic::{Diagnostic, Diagnostics, Mistake, Source, Span};
use crate::logic::{Constants, Formula, Inference, Lowering, Node, PIVOT, Reach, TextUse, Value};
use crate::syntax::{self, Expression, Item, Kind, Name, Quantifier, StayEnd};

/// Beyond this, the recursive stages could exhaust a thread's stack.
const DEEPEST_NESTING: usize = 400;

pub(super) fn compile(sources: Vec<Source>, options: &CompileOptions) -> Result<RuleSet, Diagnostics> {
    let mut set = RuleSet {
        jobs: Vec::new(),
        tables: Default::default(),
        columns: Default::default(),
        column_uses: Vec::new(),
        first_stay_use: None,
        sought: IndexMap::new(),
        texts: Texts::default(),
        most_variables: 1,
        model: Arc::new(Vec::new().into()),
        limits: options.limits,
    };
    let (mut bins, mut names, mut words, mut diagnostics) = (Vec::new(), HashSet::new(), IndexSet::new(), Vec::new());
    let mut declared = Vec::new();
    for source in sources.into_iter().map(Arc::new) {
        let mut file = FileCompiler {
            set: &mut set,
            bins: &mut bins,
            names: &mut names,
            words: &mut words,
            options,
            source: source.clone(),
            constants: Constants::new(),
            window: None,
            cycles: Cycles::ALL,
            axes: IndexMap::new(),
            mistakes: Vec::new(),
        };
        declared.extend(file.compile());
        file.mistakes.sort_by_key(|mistake| mistake.span.start);
        file.mistakes.dedup_by(|a, b| (a.span, &a.message) == (b.span, &b.message));
        diagnostics.extend(file.mistakes.into_iter().map(|mistake| mistake.in_source(&source)));
    }
    if diagnostics.is_empty() {
        for (name, _) in options.constants.iter().filter(|(name, _)| !declared.contains(name) && !words.contains(name))
        {
            let hint = did_you_mean(name, declared.iter().map(String::as_str));
            diagnostics
                .push(Diagnostic { place: None, message: format!("the rules have no constant `{name}` to set{hint}") });
        }
    }
    set.model = Arc::new(bins.into());
    if diagnostics.is_empty() { Ok(set) } else { Err(Diagnostics(diagnostics)) }
}

pub(super) struct FileCompiler<'a> {
    pub set: &'a mut RuleSet,
    pub bins: &'a mut Vec<Bin>,
    names: &'a mut HashSet<String>,
    words: &'a mut IndexSet<String>,
    options: &'a CompileOptions,
    pub source: Arc<Source>,
    constants: Constants,
    pub window: Option<Reach>,
    pub cycles: Cycles,
    /// Coverpoints and axes so far; `None` for one with a mistake.
    pub axes: IndexMap<String, Option<Axis>>,
    pub mistakes: Vec<Mistake>,
}

/// A formula taken apart at its first quantifier.
struct Pivoted<'a> {
    quantifier: Quantifier,
    pivot: &'a Name,
    body: &'a Expression,
    negated: bool,
}

impl FileCompiler<'_> {
    /// Returns the names of the constants that the file declares.
    fn compile(&mut self) -> Vec<String> {
        let nesting = self.options.limits.max_nesting.min(DEEPEST_NESTING);
        let items = syntax::parse(&self.source.text, nesting, &mut self.mistakes);
        for (name, text) in &self.options.constants {
            self.constants.insert(name.clone(), (Cell::parse(text.as_bytes()).into(), text.clone()));
        }
        let mut declared = Vec::new();
        for item in &items {
            if let Item::Constant(name, value) = item {
                self.constant(name, value, &declared);
                declared.push(name.text.clone());
            }
        }
        for item in &items {
            match item {
                Item::Constant(..) => {}
                Item::Window { back, forward } => {
                    self.window = Some(Reach { low: -self.at_least(0, back), high: self.at_least(0, forward) });
                }
                Item::Sample { cycles, every } => self.sample(cycles, every.as_ref()),
                Item::Rule(name, formula) => self.rule(name, formula),
                Item::Cover(name, goal, formula) => self.cover(name, goal, formula),
                Item::Point(point) => self.point(point),
                Item::Cross(cross) => self.cross(cross),
            }
        }
        declared
    }

    /// Runs `work` on a lowering with nothing in scope, and files what it found.
    pub fn lower<T>(
        &mut self,
        rule: Option<&str>,
        pivot_is_event: bool,
        work: impl FnOnce(&mut Lowering<'_>) -> T,
    ) -> T {
        let mut lowering = Lowering {
            constants: &self.constants,
            columns: &mut self.set.columns,
            time_column: &self.options.time_column,
            pivot_is_event,
            variables: Vec::new(),
            found: Default::default(),
        };
        let result = work(&mut lowering);
        let found = lowering.found;
        let set = &mut *self.set;
        set.most_variables = set.most_variables.max(found.most_variables);
        set.column_uses.extend(found.column_uses.into_iter().map(|(slot, span)| (slot, self.source.clone(), span)));
        set.first_stay_use =
            set.first_stay_use.take().or(found.stay_uses.first().map(|&span| (self.source.clone(), span)));
        for TextUse { slot, text } in found.text_uses {
            set.texts.remember(Cell::parse(text.as_bytes()), text.as_bytes(), usize::MAX);
            if let Some(rule) = rule {
                let rules = set.sought.entry((slot, text)).or_default();
                rules.push(rule.into());
                rules.dedup();
            }
        }
        self.words.extend(found.words);
        self.mistakes.extend(found.mistakes);
        result
    }

    pub fn report(&mut self, span: Span, message: impl Into<String>) {
        self.mistakes.push(span.mistake(message));
    }

    pub fn number(&mut self, expression: &Expression) -> i128 {
        self.lower(None, true, |lowering| lowering.number(expression))
    }

    pub fn at_least(&mut self, least: i128, expression: &Expression) -> i128 {
        let number = self.number(expression);
        if number < least {
            self.report(expression.span, format!("this must be {least} or more, but it is {number}"));
        }
        number.max(least)
    }

    /// A constant expression's value, and its spelling.
    pub fn spelt_constant(&mut self, expression: &Expression) -> (Value, String) {
        self.lower(None, true, |lowering| match lowering.constant(expression) {
            Value::Number(number) => (Value::Number(number), number.to_string()),
            text => (text, lowering.spelling(expression)),
        })
    }

    fn constant(&mut self, name: &Name, value: &Expression, declared: &[String]) {
        if declared.contains(&name.text) {
            self.report(name.span, format!("the constant `{}` is declared twice", name.text));
        }
        let value = self.spelt_constant(value);
        self.constants.entry(name.text.clone()).or_insert(value);
    }

    pub fn claim(&mut self, name: &Name) {
        if !self.names.insert(name.text.clone()) {
            self.report(name.span, format!("the name `{}` is already taken", name.text));
        }
    }

    fn pivoted<'e>(&mut self, mut formula: &'e Expression) -> Option<Pivoted<'e>> {
        let (whole, mut negated) = (formula.span, false);
        while let Kind::Not(inner) = &formula.kind {
            (formula, negated) = (inner, !negated);
        }
        let Kind::Quantified(quantifier, pivot, body) = &formula.kind else {
            self.report(whole, "this must start with a quantifier that covers all of it, as in `forall z, ...`");
            return None;
        };
        let is_forall = (*quantifier == Quantifier::Forall) != negated;
        Some(Pivoted {
            quantifier: if is_forall { Quantifier::Forall } else { Quantifier::Exists },
            pivot,
            body,
            negated,
        })
    }

    /// The body with its time bounds, and how far it looks.
    fn body(&mut self, rule: Option<&str>, pivoted: &Pivoted<'_>) -> (Formula, Reach) {
        let before = self.mistakes.len();
        let body = self.lower(rule, true, |lowering| {
            lowering.bind(pivoted.pivot);
            lowering.formula(pivoted.body)
        });
        let mut body = if pivoted.negated { body.negated() } else { body };
        // A misspelt comparison would also seem to leave its variable unbounded.
        let fallback = (self.mistakes.len() > before).then_some(Reach::NOW);
        let reach = self.infer(&mut body, self.window, fallback);
        (body, reach)
    }

    pub fn infer(&mut self, formula: &mut Formula, window: Option<Reach>, fallback: Option<Reach>) -> Reach {
        let mut variables = 1;
        Node::Formula(formula).any(&mut |node| {
            variables = if let Node::Search(search) = node { variables.max(search.variable + 1) } else { variables };
            false
        });
        let mut inference = Inference::new(window, variables);
        inference.fallback = fallback;
        inference.formula(formula);
        self.mistakes.extend(inference.mistakes);
        inference.overall
    }

    /// The left side of the outermost implication, true for some choice of the leading variables.
    fn premise(&mut self, pivoted: &Pivoted<'_>) -> Formula {
        let (mut names, mut matrix) = (Vec::new(), pivoted.body);
        while let Kind::Quantified(_, name, inner) = &matrix.kind {
            names.push(name);
            matrix = inner;
        }
        match &matrix.kind {
            Kind::Implies(sides) if !pivoted.negated => self.lower(None, true, |lowering| {
                lowering.bind(pivoted.pivot);
                lowering.quantified(Quantifier::Exists, &names, &sides[0])
            }),
            _ => Formula::Constant(true),
        }
    }

    fn rule(&mut self, name: &Name, formula: &Expression) {
        self.claim(name);
        let Some(pivoted) = self.pivoted(formula) else { return };
        let (body, reach) = self.body(Some(&name.text), &pivoted);
        let span = name.span.to(formula.span);
        if pivoted.quantifier == Quantifier::Exists {
            let (filters, body) = Filter::split(body.into_conjuncts(), PIVOT);
            return self.add_job(name, span, &pivoted.pivot.text, filters, reach, Task::Existence { body });
        }
        let mut premise = self.premise(&pivoted);
        let reach = reach.hull(self.infer(&mut premise, self.window, Some(reach)));
        let (filters, premise) = Filter::split(premise.into_conjuncts(), PIVOT);
        // Pivots have passed those filters, so the body need not test them again.
        let is_ruled_out =
            |part: &Formula| Filter::of(&part.clone().negated(), PIVOT).is_some_and(|filter| filters.contains(&filter));
        let body = match body {
            Formula::Or(parts) => Formula::or(parts.into_iter().filter(|part| !is_ruled_out(part))),
            other => other,
        };
        self.add_job(name, span, &pivoted.pivot.text, filters, reach, Task::Invariant { premise, body });
    }

    fn cover(&mut self, name: &Name, goal: &syntax::Goal, formula: &Expression) {
        self.claim(name);
        let Some(pivoted) = self.pivoted(formula) else { return };
        let (body, reach) = self.body(None, &pivoted);
        let (filters, body) = Filter::split(body.into_conjuncts(), PIVOT);
        let bin = self.with_goal(Bin::goal("cover", &name.text), goal);
        let task = Task::Cover { body, cycles: self.cycles, bin: self.bins.len() };
        self.bins.push(bin);
        self.add_job(name, name.span.to(formula.span), &pivoted.pivot.text, filters, reach, task);
    }

    pub fn add_job(
        &mut self,
        name: &Name,
        span: Span,
        pivot: &str,
        filters: Vec<Filter>,
        reach: Reach,
        mut task: Task,
    ) {
        let tables = &mut self.set.tables;
        let nodes = match &mut task {
            Task::Invariant { premise, body } => {
                tables.plan(premise);
                tables.plan(body);
                vec![Node::Formula(body), Node::Formula(premise)]
            }
            Task::Existence { body } | Task::Cover { body, .. } => {
                tables.plan(body);
                vec![Node::Formula(body)]
            }
            Task::Sample(sampling) => sampling.axes.iter().flat_map(|axis| axis.sampler.nodes()).collect(),
        };
        let uses = |wanted: StayEnd| {
            nodes.iter().any(|node| {
                node.any(&mut |node| matches!(node, Node::Formula(Formula::Stay { end, .. }) if *end == wanted))
            })
        };
        let (uses_first, waits_for_next_event) = (uses(StayEnd::First), uses(StayEnd::Last));
        let same_for_cycle = nodes.iter().all(|node| node.depends_only_on_cycle());
        let overturning = match &task {
            Task::Invariant { body, .. } => Overturning::of(body, tables, &self.set.columns),
            _ => Overturning::by_anything(reach, uses_first || waits_for_next_event),
        };
        self.set.jobs.push(Job {
            name: name.text.clone(),
            source: self.source.clone(),
            span,
            pivot_name: pivot.into(),
            pivots: tables.select(filters),
            reach,
            waits_for_next_event,
            same_for_cycle,
            overturning,
            task,
        });
    }
}

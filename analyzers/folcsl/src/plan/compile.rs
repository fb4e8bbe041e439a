//! Turns the items of one rule file into jobs.

use std::collections::HashSet;
use std::rc::Rc;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use tracewright_schemas::events::Cell;

use super::bins::Target;
use super::budget::Budget;
use super::buses::{self, BUS};
use super::expand::Expansions;
use super::fit::{Need, Needs};
use super::forbid::{concludes_false, demands_an_event};
use super::model::{self, DeclaredAxis, Group, Shape};
use super::recipe::Recipe;
use super::scope::Scope;
use super::{Cycles, Filter, Job, Overturning, RuleSet, Task};
use crate::diagnostic::{Mistake, Source, Span};
use crate::logic::{Digest, Formula, Inference, Lowering, Node, PIVOT, Reach, Term, TextUse, Value};
use crate::syntax::{self, Expression, Item, Kind, Name, Quantifier, StayEnd};

/// Beyond this, the recursive stages could exhaust a thread's stack.
pub(super) const DEEPEST_NESTING: usize = 400;

/// What the files add up to, beside the rule set itself.
#[derive(Default)]
pub(super) struct Gathered {
    pub groups: Vec<Group>,
    budget: Budget,
    /// Of jobs and axes.
    names: HashSet<String>,
    pub constants: Vec<String>,
    /// Words that an override would turn into constants.
    pub words: IndexSet<String>,
    pub expansions: Expansions,
}

pub(super) struct FileCompiler<'a> {
    pub set: &'a mut RuleSet,
    pub gathered: &'a mut Gathered,
    pub recipe: &'a Recipe,
    pub source: Arc<Source>,
    pub scope: &'a mut Scope,
    pub window: Option<Reach>,
    pub cycles: Cycles,
    /// The present item stands below `each bus`.
    is_for_bus: bool,
    /// Those of the items of the packs whose place this file takes.
    pub names_of_packs: HashSet<String>,
    /// Coverpoints and axes so far; `None` for one with a mistake.
    pub axes: IndexMap<String, Option<Rc<DeclaredAxis>>>,
    /// What the present item asks of a trace.
    uses: Vec<(Need, Span)>,
    pub mistakes: Vec<Mistake>,
}

/// Adds a file's jobs to the set and its declarations to `scope`, and returns its mistakes.
pub(super) fn compile_file(
    source: &Arc<Source>,
    items: Vec<Item>,
    scope: &mut Scope,
    recipe: &Recipe,
    set: &mut RuleSet,
    gathered: &mut Gathered,
) -> Vec<Mistake> {
    let mut file = FileCompiler {
        set,
        gathered,
        recipe,
        source: source.clone(),
        scope,
        window: None,
        cycles: Cycles::ALL,
        is_for_bus: false,
        names_of_packs: HashSet::new(),
        axes: IndexMap::new(),
        uses: Vec::new(),
        mistakes: Vec::new(),
    };
    let items = file.declare(items);
    file.compile(&items);
    file.mistakes
}

/// A formula taken apart at its first quantifier.
struct Pivoted<'a> {
    quantifier: Quantifier,
    pivot: &'a Name,
    body: &'a Expression,
    negated: bool,
}

impl FileCompiler<'_> {
    fn compile(&mut self, items: &[Item]) {
        let Recipe { left_out, buses, .. } = self.recipe;
        for (item, bus) in &buses::repeated(items, buses) {
            self.is_for_bus = bus.is_some();
            if let &Some(bus) = bus {
                self.scope.constants.insert(BUS.into(), (Cell::parse(bus.as_bytes()).into(), bus.into()));
            }
            if item.name().is_some_and(|name| left_out.contains(&name.text)) {
                continue;
            }
            match item {
                Item::Constant(..) | Item::Define(_) | Item::Include(_) | Item::EachBus(_) => {}
                Item::Optional(columns) => {
                    self.set.optional_columns.extend(columns.iter().map(|column| column.text.clone()));
                }
                Item::Window { back, forward } => {
                    self.window = Some(Reach { low: -self.at_least(0, back), high: self.at_least(0, forward) });
                }
                Item::Sample { cycles, every } => self.sample(cycles, every.as_ref()),
                Item::Rule(name, formula) => self.rule(name, formula),
                Item::Cover(name, goal, formula) => self.cover(name, goal, formula),
                Item::Point(point) => self.point(point),
                Item::Cross(cross) => self.cross(cross),
            }
            self.file_needs(item);
        }
        if self.is_for_bus {
            self.scope.constants.shift_remove(BUS);
        }
    }

    fn file_needs(&mut self, item: &Item) {
        let mut uses = std::mem::take(&mut self.uses);
        let Some(name) = item.name() else { return };
        uses.sort_by_key(|(_, span)| span.start);
        let axes = match item {
            Item::Cross(cross) => {
                cross.axes.iter().filter_map(|axis| self.set.needs.get_index_of(&axis.text)).collect()
            }
            _ => Vec::new(),
        };
        let is_job = !matches!(item, Item::Point(point) if point.is_axis);
        self.set.needs.insert(name.text.clone(), Needs { source: self.source.clone(), is_job, uses, axes });
    }

    /// Runs `work` on a lowering with nothing in scope, and files what it found.
    pub fn lower<T>(
        &mut self,
        rule: Option<&str>,
        pivot_is_event: bool,
        work: impl FnOnce(&mut Lowering<'_>) -> T,
    ) -> T {
        let mut lowering = Lowering {
            constants: &self.scope.constants,
            columns: &mut self.set.columns,
            counters: &mut self.set.counters,
            time_column: &self.recipe.options.time_column,
            pivot_is_event,
            variables: Vec::new(),
            found: Default::default(),
        };
        let result = work(&mut lowering);
        let found = lowering.found;
        let set = &mut *self.set;
        set.most_variables = set.most_variables.max(found.most_variables);
        set.uses_stays |= !found.stay_uses.is_empty();
        self.uses.extend(found.column_uses.into_iter().map(|(slot, span)| (Need::Column(slot), span)));
        self.uses.extend(found.stay_uses.into_iter().map(|span| (Need::Stays, span)));
        self.uses.extend(found.occupancy_uses.into_iter().map(|span| (Need::Occupancy, span)));
        set.numeric_columns.extend(found.numeric_uses);
        for TextUse { slot, text } in found.text_uses {
            set.compared_texts.insert((slot, text.clone()));
            set.texts.remember(Cell::parse(text.as_bytes()), text.as_bytes(), usize::MAX);
            if let Some(rule) = rule.filter(|_| !set.optional_columns.contains(&set.columns[slot])) {
                let rules = set.sought.entry((slot, text)).or_default();
                rules.push(rule.into());
                rules.dedup();
            }
        }
        self.gathered.words.extend(found.words);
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

    pub fn claim(&mut self, name: &Name) {
        if !self.gathered.names.insert(name.text.clone()) {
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
        let body_digest = self.digest(&body);
        if pivoted.quantifier == Quantifier::Exists {
            let (filters, body) = Filter::split(body.into_conjuncts(), PIVOT);
            let job = self.add_job(name, span, &pivoted.pivot.text, filters, reach, Task::Existence { body });
            job.version = Digest::new("existence").number(body_digest).finish();
            return;
        }
        let mut premise = self.premise(&pivoted);
        let reach = reach.hull(self.infer(&mut premise, self.window, Some(reach)));
        // The premise says when the rule is triggered, which the body alone does not.
        let version = Digest::new("invariant").number(self.digest(&premise)).number(body_digest).finish();
        let has_premise = !matches!(premise, Formula::Constant(true));
        let (filters, premise) = Filter::split(premise.into_conjuncts(), PIVOT);
        // Pivots have passed those filters, so the body need not test them again.
        let is_ruled_out =
            |part: &Formula| Filter::of(&part.clone().negated(), PIVOT).is_some_and(|filter| filters.contains(&filter));
        let body = match body {
            Formula::Or(parts) => Formula::or(parts.into_iter().filter(|part| !is_ruled_out(part))),
            other => other,
        };
        let only_forbids = if has_premise { concludes_false(pivoted.body) } else { !demands_an_event(&body) };
        let job = self.add_job(name, span, &pivoted.pivot.text, filters, reach, Task::Invariant { premise, body });
        job.has_premise = has_premise;
        job.only_forbids = only_forbids;
        job.version = version;
    }

    fn digest(&self, formula: &Formula) -> u64 {
        Node::Formula(formula).digest(&self.set.columns)
    }

    fn cover(&mut self, name: &Name, goal: &syntax::Goal, formula: &Expression) {
        self.claim(name);
        let Some(pivoted) = self.pivoted(formula) else { return };
        let (body, reach) = self.body(None, &pivoted);
        let shape = Shape::Cover { formula_digest: self.digest(&body), target: self.target(Target::DEFAULT, goal) };
        if !self.afford(name, 1, name.text.len()) {
            return;
        }
        let (filters, body) = Filter::split(body.into_conjuncts(), PIVOT);
        let bin = self.add_group(name, 1, shape);
        let task = Task::Cover { body, cycles: self.cycles, bin };
        self.add_job(name, name.span.to(formula.span), &pivoted.pivot.text, filters, reach, task);
    }

    /// Counts bins toward the limits, and tells whether the rules are still within them.
    pub fn afford(&mut self, name: &Name, bins: usize, name_bytes: usize) -> bool {
        let budget = &mut self.gathered.budget;
        // Only the item that passes a limit is reported.
        if budget.excess().is_some() {
            return false;
        }
        budget.spend(bins, name_bytes);
        let Some(message) = budget.excess() else { return true };
        self.report(name.span, message);
        false
    }

    /// Declares the bins of the job that is added next. Returns where they start in the model.
    pub fn add_group(&mut self, name: &Name, count: usize, shape: Shape) -> usize {
        let first_bin = model::bin_count(&self.gathered.groups);
        self.gathered.groups.push(Group {
            name: name.text.clone(),
            source: self.source.clone(),
            job: self.set.jobs.len(),
            bins: first_bin..first_bin + count,
            cycles: self.cycles,
            shape,
        });
        first_bin
    }

    /// Returns the job, which has no version yet. That of a job with bins comes with the model.
    pub fn add_job(
        &mut self,
        name: &Name,
        span: Span,
        pivot: &str,
        filters: Vec<Filter>,
        reach: Reach,
        mut task: Task,
    ) -> &mut Job {
        let tables = &mut self.set.tables;
        let columns = &self.set.columns;
        let nodes = match &mut task {
            Task::Invariant { premise, body } => {
                tables.plan(premise, columns);
                tables.plan(body, columns);
                vec![Node::Formula(body), Node::Formula(premise)]
            }
            Task::Existence { body } | Task::Cover { body, .. } => {
                tables.plan(body, columns);
                vec![Node::Formula(body)]
            }
            Task::Sample(sampling) => sampling.axes.iter().flat_map(|axis| axis.sampler.nodes()).collect(),
        };
        let has = |test: fn(Node<'_>) -> bool| nodes.iter().any(|node| node.any(&mut |node| test(node)));
        let uses_stays = has(|node| matches!(node, Node::Formula(Formula::Stay { .. })));
        let waits_for_next_event = has(|node| matches!(node, Node::Formula(Formula::Stay { end: StayEnd::Last, .. })));
        let uses_counters = has(|node| matches!(node, Node::Term(Term::Ordinal(..) | Term::Occupancy(_))));
        let uses_kept_events =
            has(|node| matches!(node, Node::Formula(Formula::Latest(latest)) if latest.is_unlimited()));
        let same_for_cycle = nodes.iter().all(|node| node.depends_only_on_cycle());
        let overturning = match &task {
            Task::Invariant { body, .. } if !uses_counters => Overturning::of(body, tables, columns),
            _ if uses_counters || uses_kept_events => {
                Overturning::by_anything(Reach { high: reach.high, ..Reach::EVERYWHERE }, uses_stays)
            }
            _ => Overturning::by_anything(reach, uses_stays),
        };
        self.set.jobs.push_mut(Job {
            name: name.text.clone(),
            version: 0,
            source: self.source.clone(),
            span,
            pivot_name: pivot.into(),
            pivots: tables.select(filters),
            reach,
            uses_stays,
            uses_counters,
            uses_kept_events,
            waits_for_next_event,
            same_for_cycle,
            is_for_any_bus: self.is_for_bus || self.names_of_packs.contains(&name.text),
            has_premise: false,
            only_forbids: false,
            overturning,
            task,
        })
    }
}

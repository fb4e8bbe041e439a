//! Plans in words, for `check --explain`.

use std::fmt::Write;

use super::{Filter, Job, NEAR_MISS_CYCLES, RuleSet, Task};
use crate::diagnostic::Source;
use crate::logic::{Formula, Node, Origin, PIVOT, Reach, Search, Variable};
use crate::syntax::{quote, snippet};

/// A formula on one line, from the pieces of its source.
pub(crate) fn formula_text(formula: &Formula, source: &Source) -> String {
    let joined = |parts: &[Formula], connective: &str| {
        let text = |part: &Formula| match part {
            Formula::Compare(_) | Formula::Stay { .. } => formula_text(part, source),
            _ if part.set_origin().is_some() => formula_text(part, source),
            _ => format!("({})", formula_text(part, source)),
        };
        let set_of = |part: &Formula| part.set_origin().map(|origin| origin.span);
        let written = parts.chunk_by(|part, next| set_of(part).is_some() && set_of(part) == set_of(next));
        written.map(|tests| text(&tests[0])).collect::<Vec<_>>().join(connective)
    };
    let test =
        |origin: &Origin| format!("{}{}", if origin.negated { "not " } else { "" }, snippet(source, origin.span));
    match formula {
        Formula::Constant(value) => value.to_string(),
        Formula::Compare(comparison) => test(&comparison.origin),
        Formula::Stay { origin, .. } => test(origin),
        Formula::And(parts) => joined(parts, " and "),
        Formula::Or(parts) => joined(parts, " or "),
        Formula::Iff(sides) => joined(&sides[..], " <=> "),
        Formula::Exists { negated, search } => {
            format!(
                "{}exists {}, {}",
                if *negated { "not " } else { "" },
                search.name.text,
                joined(&search.conjuncts, " and ")
            )
        }
    }
}

pub(super) fn plan(set: &RuleSet) -> String {
    let mut out = String::new();
    for job in &set.jobs {
        Describer { set, job, out: &mut out, scope: vec![(PIVOT, &job.pivot_name)] }.job();
    }
    let widest = set.jobs.iter().map(|job| job.reach.high - job.reach.low + 1).max().unwrap_or(1);
    let lifetimes = match (set.uses_stays, set.jobs.iter().any(|job| job.waits_for_next_event)) {
        (_, true) => ", plus one --lifetime for `first` and `last`",
        (true, false) => ", or of one --lifetime if that is longer",
        (false, false) => "",
    };
    let _ = writeln!(
        out,
        "memory: the events of {widest} cycles and {NEAR_MISS_CYCLES} more each way for nearest misses{lifetimes};\n  \
         at most {} events, each of 16 bytes, 9 a column, 4 for each of {} selections and 20 for each of {} indexes",
        set.limits.max_window_events,
        set.tables.selections.len(),
        set.tables.indexes.len(),
    );
    out
}

struct Describer<'a> {
    set: &'a RuleSet,
    job: &'a Job,
    out: &'a mut String,
    scope: Vec<(Variable, &'a str)>,
}

impl<'a> Describer<'a> {
    fn line(&mut self, text: String) {
        let _ = writeln!(self.out, "{}{text}", "  ".repeat(self.scope.len()));
    }

    fn job(&mut self) {
        let job = self.job;
        let (kind, nodes) = match &job.task {
            Task::Invariant { body, .. } | Task::Existence { body } => ("rule", vec![Node::Formula(body)]),
            Task::Cover { body, .. } => ("cover", vec![Node::Formula(body)]),
            Task::Sample(sampling) => {
                ("coverage", sampling.axes.iter().flat_map(|axis| axis.sampler.nodes()).collect())
            }
        };
        let _ = writeln!(self.out, "{kind} {}", job.name);
        match &job.task {
            Task::Sample(sampling) if sampling.each_cycle => {
                self.scope[0].1 = "cycle";
                self.line("sampled once a cycle".into());
            }
            _ => {
                let once = if job.same_for_cycle { ", judged once a cycle" } else { "" };
                self.line(format!("pivot {}: {}{once}", job.pivot_name, self.selection(job.pivots)));
            }
        }
        nodes.into_iter().for_each(|node| self.node(node));
        self.line(format!("window: {} cycles back, {} forward\n", -job.reach.low, job.reach.high));
    }

    fn node(&mut self, node: Node<'a>) {
        let depth = self.scope.len();
        if let Node::Search(search) = node {
            self.search(search);
        }
        node.children().into_iter().for_each(|child| self.node(child));
        self.scope.truncate(depth);
    }

    fn search(&mut self, search: &'a Search) {
        let access = &search.access;
        let keys: Vec<&str> = access.keys.iter().map(|&(slot, _)| self.set.columns[slot].as_str()).collect();
        let how = if keys.is_empty() { "scan".into() } else { format!("index on ({}) of", keys.join(", ")) };
        let range = |&(from, Reach { low, high }): &(Variable, Reach)| {
            let name = self.scope.iter().rfind(|(variable, _)| *variable == from).map_or("", |(_, name)| name);
            format!("{name}.t{low:+} to {name}.t{high:+}")
        };
        let ranges: Vec<String> = search.reaches.iter().map(range).collect();
        let once = if access.same_for_cycle { ", once a cycle" } else { "" };
        self.line(format!(
            "find {}: {how} {}, from {}{once}",
            search.name.text,
            self.selection(access.selection),
            ranges.join(" and ")
        ));
        self.scope.push((search.variable, &search.name.text));
        for part in access.residual.iter().map(|&position| &search.conjuncts[position]) {
            if !matches!(part, Formula::Exists { .. }) {
                self.line(format!("test {}", formula_text(part, &self.job.source)));
            }
        }
    }

    fn selection(&self, selection: usize) -> String {
        match &self.set.tables.selections[selection] {
            filter if *filter == Filter::EVERYTHING => "all events".into(),
            filter => format!("events with {}", self.filter(filter)),
        }
    }

    fn filter(&self, filter: &Filter) -> String {
        let joined = |parts: &[Filter], connective| {
            parts.iter().map(|part| self.filter(part)).collect::<Vec<_>>().join(connective)
        };
        match filter {
            Filter::Is { slot, cell, equal } => {
                let value = self.set.texts.spell(*cell);
                let value = if cell.integer().is_some() { value.into() } else { quote(&value) };
                format!("{} {} {value}", self.set.columns[*slot], if *equal { "=" } else { "!=" })
            }
            Filter::All(parts) => joined(parts, " and "),
            Filter::Any(parts) => format!("({})", joined(parts, " or ")),
        }
    }
}

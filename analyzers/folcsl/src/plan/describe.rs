//! Plans in words, for `check --explain`.

use std::fmt::Write;

use super::{Filter, Job, NEAR_MISS_CYCLES, RuleSet, Task};
use crate::logic::{Formula, Latest, Node, PIVOT, Part, Reach, Search, Term, Variable};
use crate::syntax::quote;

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
         at most {} events, each of about 36 bytes, 9 a column, 4 for each of {} selections and 20 for each of {} indexes",
        set.limits.max_window_events,
        set.tables.selections.len(),
        set.tables.indexes.len(),
    );
    let keeping = set.tables.keyed.values().filter(|table| table.keeps).count();
    let beyond_window = [
        (keeping, "for `latest`, one event for each key in each of", "table(s)"),
        (set.counters.ordinals.len(), "one count for each kind of event in each of", "ordinal(s)"),
        (
            set.counters.occupancies.len(),
            "one entry for each instruction in flight, shared by",
            "count(s) of occupancy",
        ),
    ];
    for (count, what, unit) in beyond_window.into_iter().filter(|&(count, ..)| count > 0) {
        let _ = writeln!(out, "  beyond the window, and counted toward that limit: {what} {count} {unit}");
    }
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
        let children = match node {
            Node::Formula(Formula::Latest(latest)) => {
                self.latest(latest);
                latest.search.conjuncts.iter().chain([&latest.body]).map(Node::Formula).collect()
            }
            Node::Search(search) => {
                self.search(search);
                node.children()
            }
            _ => node.children(),
        };
        for child in children {
            self.node(child);
        }
        self.scope.truncate(depth);
    }

    fn latest(&mut self, latest: &'a Latest) {
        let search = &latest.search;
        let Some(lookup) = &search.access.lookup else { return };
        let column = |term: &Term| match *term {
            Term::Field(_, slot) => self.set.columns[slot].as_str(),
            _ => "t",
        };
        let order: Vec<&str> = latest.order.iter().map(column).collect();
        let kept = match (latest.is_unlimited(), lookup.key.is_empty()) {
            (false, _) => "",
            (true, false) => "; keeps one event for each key",
            (true, true) => "; keeps one event",
        };
        self.line(format!(
            "find latest {} before {} by {}: table {} of {}, from {}{kept}",
            search.name.text,
            self.name_of(latest.reference),
            order.join(", "),
            lookup.table + 1,
            self.selection(search.access.selection),
            self.ranges(search)
        ));
        self.scope.push((search.variable, &search.name.text));
        for (position, conjunct) in search.conjuncts.iter().enumerate() {
            let role = match Part::of(conjunct, search.variable) {
                _ if search.access.residual.contains(&position) => "test",
                Part::Key { .. } => "key",
                Part::Test if Filter::of(conjunct, search.variable).is_none() => "only if",
                _ => continue,
            };
            self.line(format!("{role} {}", self.set.formula_text(self.job, conjunct)));
        }
    }

    fn name_of(&self, variable: Variable) -> &'a str {
        self.scope.iter().rfind(|(bound, _)| *bound == variable).map_or("", |(_, name)| name)
    }

    fn ranges(&self, search: &Search) -> String {
        let range = |&(from, reach): &(Variable, Reach)| {
            let name = self.name_of(from);
            let Reach { low, high } = reach;
            match (reach.has_low(), reach.has_high()) {
                (true, true) => Some(format!("{name}.t{low:+} to {name}.t{high:+}")),
                (false, true) => Some(format!("the run's start to {name}.t{high:+}")),
                (true, false) => Some(format!("{name}.t{low:+} on")),
                (false, false) => None,
            }
        };
        search.reaches.iter().filter_map(range).collect::<Vec<_>>().join(" and ")
    }

    fn search(&mut self, search: &'a Search) {
        let access = &search.access;
        let ordinal = access.lookup.as_ref().map(|_| "ordinal");
        let keys: Vec<&str> =
            access.keys.iter().map(|&(slot, _)| self.set.columns[slot].as_str()).chain(ordinal).collect();
        let how = if keys.is_empty() { "scan".into() } else { format!("index on ({}) of", keys.join(", ")) };
        let once = if access.same_for_cycle { ", once a cycle" } else { "" };
        self.line(format!(
            "find {}: {how} {}, from {}{once}",
            search.name.text,
            self.selection(access.selection),
            self.ranges(search)
        ));
        self.scope.push((search.variable, &search.name.text));
        for part in access.residual.iter().map(|&position| &search.conjuncts[position]) {
            if !matches!(part, Formula::Exists { .. } | Formula::Latest(_)) {
                self.line(format!("test {}", self.set.formula_text(self.job, part)));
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

//! What a rule set's jobs have in common, and what each reads of it. It is planned once for all runs.

use indexmap::IndexSet;

use super::masks::{MaskId, MaskPlan};
use super::screen::{Planner, Screen};
use crate::logic::{Node, Slot};
use crate::plan::{Job, RuleSet, Task};

/// The parts of the window that are brought up to date only for a job that is about to read them.
#[derive(Debug, Default)]
pub(super) struct Needs {
    pub selections: IndexSet<usize>,
    pub indexes: IndexSet<usize>,
    pub tables: IndexSet<usize>,
    pub links: IndexSet<usize>,
}

impl Needs {
    /// Adds what the evaluator reads for `node`.
    pub fn add_searches(&mut self, node: Node<'_>) {
        node.any(&mut |node| {
            if let Node::Search(search) = node {
                self.selections.insert(search.access.selection);
                self.indexes.extend(search.access.index);
                self.tables.extend(search.access.lookup.as_ref().map(|lookup| lookup.table));
            }
            false
        });
    }

    fn of_evaluator(job: &Job) -> Needs {
        let nodes = match &job.task {
            Task::Invariant { premise, body } => vec![Node::Formula(premise), Node::Formula(body)],
            Task::Existence { body } | Task::Cover { body, .. } => vec![Node::Formula(body)],
            Task::Sample(sampling) => sampling.axes.iter().flat_map(|axis| axis.sampler.nodes()).collect(),
        };
        let mut needs = Needs::default();
        for node in nodes {
            needs.add_searches(node);
        }
        needs
    }
}

#[derive(Debug)]
pub(super) struct Shared {
    pub(super) masks: MaskPlan,
    /// The mask of each selection.
    pub(super) selections: Vec<MaskId>,
    /// The slots that each set of links joins on.
    pub(super) links: IndexSet<[Slot; 2]>,
    /// For each job, its screen and what the evaluator needs.
    pub(super) screens: Vec<Option<Screen>>,
    pub(super) needs: Vec<Needs>,
    /// The tables that keep events must see every one before it leaves the window.
    pub(super) needs_of_history: Needs,
}

impl Shared {
    pub(super) fn of(rules: &RuleSet) -> &Shared {
        let kept = rules.shared.get_or_init(|| Box::new(Shared::new(rules)));
        kept.downcast_ref().expect("only this function fills the place")
    }

    fn new(rules: &RuleSet) -> Shared {
        let mut masks = MaskPlan::default();
        let mut links = IndexSet::new();
        let selections = rules.tables.selections.iter().map(|filter| masks.of_filter(filter)).collect();
        let screen_of =
            |job| Screen::of(job, Planner { rules, masks: &mut masks, links: &mut links, needs: Needs::default() });
        let screens = rules.jobs.iter().map(screen_of).collect();
        masks.finish();
        let needs = rules.jobs.iter().map(Needs::of_evaluator).collect();
        let mut needs_of_history = Needs::default();
        for (position, table) in rules.tables.keyed.values().enumerate().filter(|(_, table)| table.keeps) {
            needs_of_history.selections.insert(table.selection);
            needs_of_history.tables.insert(position);
        }
        Shared { masks, selections, links, screens, needs, needs_of_history }
    }
}

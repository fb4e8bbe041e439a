//! The search for the least change that mends one rule.

use super::knobs::{Finder, Kind, Knob, Setting};

pub(super) struct Repair<'a> {
    formula: &'a str,
    /// In the order of the text.
    knobs: Vec<Knob>,
    /// Once no single change has proved enough: each knob's setting, and those still to be turned back, the next last.
    loosest: Option<(Vec<usize>, Vec<usize>)>,
}

impl<'a> Repair<'a> {
    pub fn new(formula: &'a str, knobs: Vec<Knob>) -> Repair<'a> {
        Repair { formula, knobs, loosest: None }
    }

    /// The whole formula.
    fn with(&self, chosen: &[usize]) -> Setting {
        let mut whole = Setting::exact(self.formula.into());
        for (knob, &setting) in self.knobs.iter().zip(chosen).rev() {
            whole.tried.replace_range(knob.span.clone(), &knob.settings[setting].tried);
            whole.written.replace_range(knob.span.clone(), &knob.settings[setting].written);
        }
        whole
    }

    fn turning(&self, knob: usize, others: &[usize]) -> Vec<Setting> {
        let variant = |setting: usize| self.with(&[&others[..knob], &[setting], &others[knob + 1..]].concat());
        (0..self.knobs[knob].settings.len()).map(variant).collect()
    }

    fn all_loosest(&self) -> Vec<usize> {
        self.knobs.iter().map(|knob| knob.settings.len() - 1).collect()
    }

    /// The formulas to try next, the best first.
    pub fn variants(&self) -> Vec<Setting> {
        if let Some((chosen, waiting)) = &self.loosest {
            return waiting.last().map(|&knob| self.turning(knob, chosen)).unwrap_or_default();
        }
        let mut knobs: Vec<usize> = (0..self.knobs.len()).collect();
        // A move that came too soon would pass for one that skipped a stage.
        knobs.sort_by_key(|&knob| self.knobs[knob].kind == Kind::Successors);
        let unturned = vec![0; self.knobs.len()];
        let mut variants: Vec<Setting> = knobs.into_iter().flat_map(|knob| self.turning(knob, &unturned)).collect();
        variants.extend(Finder::with_smaller_sets(self.formula).into_iter().map(Setting::exact));
        variants.push(self.with(&self.all_loosest()));
        variants
    }

    /// Takes the first variant that the runs obeyed. `None` if there is no better one to seek.
    pub fn after(mut self, obeyed: usize) -> Option<Repair<'a>> {
        if let Some((chosen, waiting)) = &mut self.loosest {
            chosen[waiting.pop()?] = obeyed;
            return (!waiting.is_empty()).then_some(self);
        }
        let needs_all = obeyed + 1 == self.variants().len();
        let mut waiting: Vec<usize> = (0..self.knobs.len()).collect();
        waiting.sort_by_key(|&knob| std::cmp::Reverse(self.knobs[knob].kind));
        self.loosest = Some((self.all_loosest(), waiting));
        needs_all.then_some(self)
    }
}

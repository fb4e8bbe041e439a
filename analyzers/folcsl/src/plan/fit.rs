//! Leaves out the rules that cannot run on a trace, so that the others still can.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, PoisonError};

use tracewright_schemas::did_you_mean;
use tracewright_schemas::events::{Field, Layout};

use super::budget::MOST_BINS;
use super::{RuleSet, recipe};
use crate::diagnostic::{Diagnostic, Source, Span};
use crate::logic::Slot;

/// Fitted sets that one rule set remembers.
const MOST_REMEMBERED: usize = 16;

/// A rule, `cover`, coverpoint or cross that cannot run on a trace.
#[non_exhaustive]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Misfit {
    pub name: String,
    /// The first thing that it needs and the trace lacks. For a cross, the place is in an axis.
    pub diagnostic: Diagnostic,
}

/// Something that a trace must have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Need {
    Column(Slot),
    /// Stages and instructions, for `first` and `last`.
    Stays,
    /// The same, for `occupancy`.
    Occupancy,
}

/// What one job or axis asks of a trace.
#[derive(Debug)]
pub(super) struct Needs {
    pub source: Arc<Source>,
    pub is_job: bool,
    /// In the order of the text.
    pub uses: Vec<(Need, Span)>,
    /// For a cross, its axes' positions among the needs. They come before it, and in the same file.
    pub axes: Vec<usize>,
}

/// Fitted sets by what the trace lacked, the most recently used last.
#[derive(Debug, Default)]
pub(super) struct Remembered(Mutex<Vec<(Vec<Need>, Arc<RuleSet>)>>);

impl RuleSet {
    /// The rules less those that cannot run on this layout. If all of them fit it is `self` again,
    /// at next to no cost. An unused axis that does not fit is left out too, but is no misfit.
    ///
    /// What remains keeps its definitions and versions. If bins are left out, the model's origin
    /// ends in ` (in part)`.
    pub fn fitted(self: &Arc<Self>, layout: &Layout) -> (Arc<RuleSet>, Vec<Misfit>) {
        let lacking = self.lacking(layout);
        if lacking.is_empty() {
            return (self.clone(), Vec::new());
        }
        let mut causes: Vec<Option<(Need, Span)>> = Vec::with_capacity(self.needs.len());
        let mut left_out = Vec::new();
        let mut misfits = Vec::new();
        for (name, needs) in &self.needs {
            let own = needs.uses.iter().copied().find(|(need, _)| lacking.contains(need));
            let cause = own.or_else(|| needs.axes.iter().find_map(|&axis| causes[axis]));
            causes.push(cause);
            let Some((need, span)) = cause else { continue };
            left_out.push(name.as_str());
            if needs.is_job {
                let diagnostic = span.mistake(self.complaint(need, layout)).in_source(&needs.source);
                misfits.push(Misfit { name: name.clone(), diagnostic });
            }
        }
        (self.without(lacking, &left_out), misfits)
    }

    /// One diagnostic for each thing that the layout lacks, at its first use in any rule.
    pub(crate) fn unmet_needs(&self, layout: &Layout) -> Vec<Diagnostic> {
        let at_first_use = |need: Need| {
            self.needs.values().find_map(|needs| {
                let (_, span) = needs.uses.iter().find(|(used, _)| *used == need)?;
                Some(span.mistake(self.complaint(need, layout)).in_source(&needs.source))
            })
        };
        self.lacking(layout).into_iter().filter_map(at_first_use).collect()
    }

    fn lacking(&self, layout: &Layout) -> Vec<Need> {
        let mut lacking = Vec::new();
        for (slot, name) in self.columns.iter().enumerate() {
            if column_of(layout, name).is_none() && !self.optional_columns.contains(name) {
                lacking.push(Need::Column(slot));
            }
        }
        if layout.stage.is_none() || layout.identity().is_empty() {
            lacking.extend(self.uses_stays.then_some(Need::Stays));
            lacking.extend((!self.counters.occupancies.is_empty()).then_some(Need::Occupancy));
        }
        lacking
    }

    fn complaint(&self, need: Need, layout: &Layout) -> String {
        let Need::Column(slot) = need else {
            let subject = if need == Need::Stays { "`first` and `last` need" } else { "`occupancy` needs" };
            return format!(
                "{subject} to know each event's stage and instruction; name those columns with --stage-column and \
                 --instance-column"
            );
        };
        let name = &self.columns[slot];
        // Any two single letters are one edit apart, which suggests nothing.
        let is_comparable = |known: &&str| known.len() > 1 || name.len() > 1 || known.eq_ignore_ascii_case(name);
        let mut hint = did_you_mean(name, layout.names().filter(is_comparable));
        if hint.is_empty() {
            hint = format!("; it has {}", layout.names().collect::<Vec<_>>().join(", "));
        }
        format!("the trace has no column `{name}`{hint}")
    }

    fn without(self: &Arc<Self>, lacking: Vec<Need>, left_out: &[&str]) -> Arc<RuleSet> {
        // The lock is held while compiling, so that many runs with one misfit build one model.
        let mut remembered = self.remembered.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(position) = remembered.iter().position(|(known, _)| *known == lacking) {
            let fitted = remembered[position].1.clone();
            remembered[position..].rotate_left(1);
            return fitted;
        }
        let left_out: HashSet<String> = left_out.iter().map(|&name| name.into()).collect();
        // A part of sound rules is sound. Were it not, a monitor would still refuse the whole.
        let Ok(fitted) = recipe::part_of(self, left_out).map(Arc::new) else { return self.clone() };
        remembered.push((lacking, fitted.clone()));
        while remembered.len() > MOST_REMEMBERED || self.bins_held_by(&remembered) > MOST_BINS {
            remembered.remove(0);
        }
        fitted
    }

    /// A fitted set that has lost no bins shares this one's model, and so holds none.
    fn bins_held_by(&self, remembered: &[(Vec<Need>, Arc<RuleSet>)]) -> usize {
        let models = remembered.iter().map(|(_, fitted)| &fitted.model);
        models.filter(|model| !Arc::ptr_eq(model, &self.model)).map(|model| model.bins().len()).sum()
    }
}

pub(crate) fn column_of(layout: &Layout, name: &str) -> Option<usize> {
    match layout.field(name) {
        Some(Field::Column(column)) => Some(column),
        _ => None,
    }
}

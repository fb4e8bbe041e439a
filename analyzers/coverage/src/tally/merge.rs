//! Adds whole tallies together.

use std::sync::Arc;

use super::revisions::MOST_WARNINGS;
use super::templates::most_rows;
use super::{Catalog, MOST_CELLS, Positions, Tally};

impl Tally {
    /// Adds the runs of another tally, as if they had come after this one's.
    pub fn merge(&mut self, other: &Tally) {
        let catalog = Arc::make_mut(&mut self.catalog);
        let epoch = catalog.epoch;
        let positions = catalog.register_catalog(&other.catalog, |_| true);
        if catalog.epoch != epoch {
            self.apply_changed_goals(&positions);
        }
        self.absorb(&[(other, &positions)]);
    }

    /// Drops every bin but the wanted ones, which get new positions.
    pub(crate) fn retain(&mut self, wants: impl Fn(usize) -> bool) {
        let mut catalog = Catalog::new(self.catalog.identity);
        let positions = catalog.register_catalog(&self.catalog, wants);
        let mut kept = Tally::over(Arc::new(catalog));
        kept.absorb(&[(self, &positions)]);
        *self = kept;
    }

    /// Adds tallies in turn. Each comes with the positions that its bins have here.
    pub(crate) fn absorb(&mut self, others: &[(&Tally, &Positions)]) {
        let tables: Vec<_> = others.iter().map(|&(other, positions)| (&other.templates, positions)).collect();
        self.templates.merge(&tables, most_rows(MOST_CELLS, self.catalog.len()));
        for &(other, positions) in others {
            let runs_before = self.runs;
            self.absorb_counts(other, positions);
            self.absorb_curve(other, positions, runs_before);
            let room = MOST_WARNINGS.saturating_sub(self.warnings.len());
            self.warnings.extend(other.warnings.iter().take(room).cloned());
        }
    }

    /// Adds only what the groups' totals and the chance of something new depend on.
    pub(crate) fn absorb_counts(&mut self, other: &Tally, positions: &Positions) {
        for &span in &positions.spans {
            self.hits.add_span(&other.hits, span);
            self.runs_hit.add_span(&other.runs_hit, span);
            if self.runs == 0 && self.first_run.try_append(&other.first_run, span) {
                continue;
            }
            self.first_run.lengthen(span.targets().end);
            for (from, to) in span.pairs() {
                let theirs = other.first_run.get(from);
                let ours = self.first_run.get(to);
                let is_first = (ours == 0) & (theirs > 0);
                self.first_run.set(to, if is_first { self.runs.saturating_add(theirs) } else { ours });
            }
        }
        self.runs = self.runs.saturating_add(other.runs);
    }

    fn absorb_curve(&mut self, other: &Tally, positions: &Positions, runs_before: u64) {
        for (from, to) in positions.pairs() {
            if self.covering_run.get(to) > 0 || other.hits.get(from) == 0 || !self.has_enough_hits(to) {
                continue;
            }
            // The goal here may differ from the one that they counted toward. Only for a goal of one
            // hit is the run then known; otherwise theirs, or else their last, is the best guess.
            let theirs = if self.catalog.setting(to).needed() == 1 { &other.first_run } else { &other.covering_run };
            let run = Some(theirs.get(from)).filter(|run| (1..=other.runs).contains(run)).unwrap_or(other.runs);
            self.covering_run.set(to, runs_before.saturating_add(run));
        }
        let times = other.times.range(..other.runs).chain([(&other.runs, &other.last_time)]);
        for (&run, &time) in times.filter(|&(&run, _)| run > 0) {
            self.note_time(runs_before.saturating_add(run), time.max(self.last_time));
        }
        self.last_time = self.last_time.max(other.last_time);
        self.drop_unused_times();
    }
}

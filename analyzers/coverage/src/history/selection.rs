//! Decides which editions are current.

use super::History;
use super::edition::Edition;
use super::stamp::Stamp;

impl History {
    /// The revision whose first run is the newest, so that a rerun of an old one does not take over.
    fn newest_revision(&self) -> Option<(&str, Stamp)> {
        let firsts = self.revisions.iter().map(|(name, revision)| (name.as_str(), revision.first));
        firsts.max_by_key(|&(_, first)| first)
    }

    fn is_out_by_label(&self, edition: &Edition, newest: Option<(&str, Stamp)>) -> bool {
        let Some((newest, first)) = newest else { return false };
        match &edition.revision {
            Some(revision) => revision != newest,
            // A single label shows no change: the farm may just have begun to give labels.
            None => self.revisions.len() > 1 && edition.last < first,
        }
    }

    pub(super) fn select(&mut self) {
        let newest = self.newest_revision();
        let is_current = |edition: &Edition| {
            let mut rivals = edition.rivals.iter().rev().filter_map(|key| self.editions.get(key));
            !self.is_out_by_label(edition, newest)
                && !rivals.any(|rival| rival.last > edition.last && !self.is_out_by_label(rival, newest))
        };
        let verdicts: Vec<bool> = self.editions.values().map(is_current).collect();
        for (edition, is_current) in self.editions.values_mut().zip(verdicts) {
            edition.is_current = is_current;
        }
    }

    /// A warning for each reason for which runs are left out.
    pub(super) fn why_runs_are_left_out(&self) -> Vec<String> {
        let newest = self.newest_revision();
        let older = self.editions.values().filter(|edition| !edition.is_current);
        let by_design = older.filter(|edition| !self.is_out_by_label(edition, newest));
        let mut by_design = by_design.fold(0u64, |runs, edition| runs.saturating_add(edition.runs));
        // Why a forgotten run was left out is not kept, but with two labels it was most likely those.
        if self.revisions.len() < 2 {
            by_design = self.older_runs();
        }
        let by_label = self.older_runs() - by_design;
        let mut warnings = Vec::new();
        if let Some((revision, _)) = newest.filter(|_| by_label > 0) {
            warnings.push(format!("{}: the current revision is `{revision}`", left_out(by_label)));
        }
        if by_design > 0 {
            warnings.push(format!("{}: newer runs of the same bench list different bins", left_out(by_design)));
        }
        warnings
    }
}

fn left_out(runs: u64) -> String {
    match runs {
        1 => "1 run of an older revision is left out".into(),
        _ => format!("{runs} runs of an older revision are left out"),
    }
}

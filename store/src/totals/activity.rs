//! Whether each rule is still being triggered. What an earlier text of a rule checked says nothing of today's.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::MOST_RULES;
use crate::runs::StoredRun;

/// Recent runs are the last so many that the rule judged, within so long of the newest.
const RECENT_RUNS: u64 = 1000;
const RECENT_NANOSECONDS: i64 = 7 * 86_400 * crate::arrival::SECOND;
/// Jobs that started before an edit still deliver runs under the earlier text.
const MOST_VERSIONS: usize = 4;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Activity(BTreeMap<String, Vec<Record>>);

/// One version of one rule. Times are those at which runs were made.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Record {
    version: u32,
    last_judged_at: i64,
    last_triggered_at: Option<i64>,
    runs_since_triggered: u64,
}

impl Activity {
    pub fn is_idle(&self, rule: &str, version: u32) -> bool {
        let record = self.0.get(rule).and_then(|records| records.iter().find(|record| record.version == version));
        record.is_some_and(|record| {
            let is_long_ago = |time: i64| record.last_judged_at.saturating_sub(time) > RECENT_NANOSECONDS;
            record.runs_since_triggered >= RECENT_RUNS || record.last_triggered_at.is_none_or(is_long_ago)
        })
    }

    pub fn add(&mut self, stored: &StoredRun) {
        for rule in stored.run.summary.rules.iter().filter(|_| stored.run.summary.events > 0) {
            let Some(&version) = stored.run.rule_versions.get(&rule.name) else { continue };
            let record = Record {
                version,
                last_judged_at: stored.made_at,
                last_triggered_at: (rule.triggered > 0).then_some(stored.made_at),
                runs_since_triggered: u64::from(rule.triggered == 0),
            };
            self.append(&rule.name, record);
        }
    }

    pub fn merge(&mut self, later: &Activity) {
        for (rule, records) in &later.0 {
            for &record in records {
                self.append(rule, record);
            }
        }
    }

    /// A rule's records are kept with the one that was used last at the end.
    fn append(&mut self, rule: &str, mut later: Record) {
        if !self.0.contains_key(rule) && self.0.len() < MOST_RULES {
            self.0.insert(rule.into(), Vec::new());
        }
        let Some(records) = self.0.get_mut(rule) else { return };
        if let Some(at) = records.iter().position(|record| record.version == later.version) {
            let earlier = records.remove(at);
            if later.last_triggered_at.is_none() {
                later.runs_since_triggered += earlier.runs_since_triggered;
            }
            later.last_judged_at = later.last_judged_at.max(earlier.last_judged_at);
            later.last_triggered_at = later.last_triggered_at.max(earlier.last_triggered_at);
        } else if records.len() == MOST_VERSIONS {
            records.remove(0);
        }
        records.push(later);
    }
}

//! What a search shows of itself, while it runs and after.

use serde::{Deserialize, Serialize};
use tracewright_optimizer::{TrialCounts, designs, templates};
use tracewright_schemas::config::Method;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SearchKind {
    Campaign,
    Exploration,
}

impl SearchKind {
    pub fn name(self) -> &'static str {
        match self {
            SearchKind::Campaign => "campaign",
            SearchKind::Exploration => "exploration",
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SearchStatus {
    /// `None` if an error came before the first round.
    #[serde(flatten)]
    pub progress: Option<SearchProgress>,
    pub kind: SearchKind,
    /// The folder that it writes into.
    pub out: String,
    /// What stopped it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum SearchProgress {
    Campaign(CampaignProgress),
    Exploration(ExplorationProgress),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CampaignProgress {
    #[serde(flatten)]
    pub report: templates::Report,
    pub best: Option<templates::Finding>,
    pub done: bool,
    pub method: Method,
    /// The targets, as the config names them.
    pub patterns: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ExplorationProgress {
    #[serde(flatten)]
    pub report: designs::Report,
    pub best: Option<designs::Evaluated>,
}

impl SearchStatus {
    pub fn campaign(&self) -> Option<&CampaignProgress> {
        match self.progress.as_ref()? {
            SearchProgress::Campaign(campaign) => Some(campaign),
            SearchProgress::Exploration(_) => None,
        }
    }

    pub fn counts(&self) -> Option<TrialCounts> {
        Some(match self.progress.as_ref()? {
            SearchProgress::Campaign(campaign) => campaign.report.counts,
            SearchProgress::Exploration(exploration) => exploration.report.counts,
        })
    }

    pub fn is_done(&self) -> Option<bool> {
        Some(match self.progress.as_ref()? {
            SearchProgress::Campaign(campaign) => campaign.done,
            SearchProgress::Exploration(exploration) => exploration.report.done,
        })
    }

    pub fn latest_round(&self) -> Option<&templates::Trail> {
        self.campaign()?.report.trail.last()
    }

    pub fn best_score(&self) -> Option<f64> {
        match self.progress.as_ref()? {
            SearchProgress::Exploration(exploration) => Some(exploration.best.as_ref()?.score),
            SearchProgress::Campaign(_) => None,
        }
    }
}

/// The name of a campaign's result, and of its files.
pub fn finalist_name(rank: usize) -> String {
    if rank == 0 { "best".into() } else { format!("portfolio-{}", rank + 1) }
}

/// Why a trial gave no result.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Failure {
    Crashed,
    /// It ended well, but left nothing to use.
    Silent,
    TimedOut,
    Cancelled,
    Preempted,
    Lost,
}

impl Failure {
    pub const NAMES: [&str; 6] = ["crashed", "silent", "timed_out", "cancelled", "preempted", "lost"];

    pub fn name(self) -> &'static str {
        Failure::NAMES[self as usize]
    }

    pub fn phrase(self) -> &'static str {
        ["failed", "gave no result", "timed out", "was cancelled", "was pre-empted", "was lost"][self as usize]
    }
}

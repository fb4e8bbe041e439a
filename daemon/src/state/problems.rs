//! Trouble that an operator should know of. Each occurrence is logged, listed and counted in one place.

use std::collections::{BTreeMap, VecDeque};
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::{files, messages};

const MOST_RECENT: usize = 200;
const MOST_UNREADABLE_LISTED: usize = 50;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(into = "&'static str")]
pub enum ProblemKind {
    /// A run is malformed, has late events, or was cut off.
    Input,
    /// A rule could not judge a run.
    Misfit,
    DroppedGraph,
    Unreadable,
    SlowScan,
    Memory,
    Connection,
    Store,
    Config,
    Search,
    Netlist,
    DeadThread,
}

impl ProblemKind {
    pub const ALL: [ProblemKind; 12] = {
        use ProblemKind::*;
        [
            Input,
            Misfit,
            DroppedGraph,
            Unreadable,
            SlowScan,
            Memory,
            Connection,
            Store,
            Config,
            Search,
            Netlist,
            DeadThread,
        ]
    };

    pub fn name(self) -> &'static str {
        match self {
            ProblemKind::Input => "input",
            ProblemKind::Misfit => "misfit",
            ProblemKind::DroppedGraph => "dropped_graph",
            ProblemKind::Unreadable => "unreadable",
            ProblemKind::SlowScan => "slow_scan",
            ProblemKind::Memory => "memory",
            ProblemKind::Connection => "connection",
            ProblemKind::Store => "store",
            ProblemKind::Config => "config",
            ProblemKind::Search => "search",
            ProblemKind::Netlist => "netlist",
            ProblemKind::DeadThread => "dead_thread",
        }
    }
}

impl From<ProblemKind> for &'static str {
    fn from(kind: ProblemKind) -> &'static str {
        kind.name()
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Problem {
    /// When it last happened, in seconds since 1970.
    pub time: u64,
    pub kind: ProblemKind,
    pub message: String,
    /// How often it has happened while it was listed.
    pub count: u64,
    /// What its repeats have in common.
    #[serde(skip)]
    topic: String,
}

impl Problem {
    fn new(kind: ProblemKind, topic: String, message: String) -> Problem {
        tracing::warn!("{}", messages::printable(&message));
        Problem { time: files::now(), kind, message, count: 1, topic }
    }
}

#[derive(Default)]
pub struct Problems {
    /// The newest first.
    recent: VecDeque<Problem>,
    /// These stay listed for as long as they hold.
    unreadable: BTreeMap<PathBuf, Problem>,
    counts: BTreeMap<ProblemKind, u64>,
    last_times: BTreeMap<ProblemKind, u64>,
}

impl Problems {
    pub fn report(&mut self, kind: ProblemKind, message: String) {
        self.report_on(kind, message.clone(), message);
    }

    /// A problem that every run of a night shares is one entry, and does not push the others out.
    pub fn report_on(&mut self, kind: ProblemKind, topic: String, message: String) {
        self.note(kind);
        let listed = self.recent.iter().position(|problem| problem.kind == kind && problem.topic == topic);
        let problem = match listed.and_then(|at| self.recent.remove(at)) {
            Some(earlier) => Problem { time: files::now(), kind, message, count: earlier.count + 1, topic },
            None => Problem::new(kind, topic, message),
        };
        self.recent.truncate(MOST_RECENT - 1);
        self.recent.push_front(problem);
    }

    /// Sets which files and folders cannot be read now, each with the cause.
    pub fn set_unreadable<'a>(&mut self, paths: impl Iterator<Item = (&'a Path, &'a str)>) {
        let mut known = std::mem::take(&mut self.unreadable);
        for (path, cause) in paths {
            let problem = known.remove(path).unwrap_or_else(|| {
                self.note(ProblemKind::Unreadable);
                Problem::new(ProblemKind::Unreadable, String::new(), format!("cannot read {}: {cause}", path.display()))
            });
            self.unreadable.insert(path.into(), problem);
        }
    }

    pub fn unreadable_paths(&self) -> usize {
        self.unreadable.len()
    }

    pub fn count(&self, kind: ProblemKind) -> u64 {
        self.counts.get(&kind).copied().unwrap_or(0)
    }

    /// In seconds since 1970, or 0.
    pub fn last_time(&self, kind: ProblemKind) -> u64 {
        self.last_times.get(&kind).copied().unwrap_or(0)
    }

    fn note(&mut self, kind: ProblemKind) {
        *self.counts.entry(kind).or_default() += 1;
        self.last_times.insert(kind, files::now());
    }

    pub fn list(&self) -> Vec<Problem> {
        self.unreadable.values().take(MOST_UNREADABLE_LISTED).chain(&self.recent).cloned().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeated_problem_is_one_entry_and_an_unreadable_path_stays_while_it_holds() {
        let mut problems = Problems::default();
        problems.set_unreadable([(Path::new("private"), "denied")].into_iter());
        problems.report(ProblemKind::Input, "first".into());
        for run in 0..1000 {
            problems.report_on(ProblemKind::Misfit, "rule".into(), format!("run {run}"));
        }
        let listed: Vec<_> = problems.list().into_iter().map(|problem| (problem.message, problem.count)).collect();
        assert_eq!(listed, [("cannot read private: denied".into(), 1), ("run 999".into(), 1000), ("first".into(), 1)]);
        problems.set_unreadable([].into_iter());
        assert_eq!((problems.list().len(), problems.count(ProblemKind::Unreadable)), (2, 1));
    }
}

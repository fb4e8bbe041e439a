//! How the daemon itself is doing.

use anyhow::Result;

use super::families::Families;
use crate::state::{Live, ProblemKind, Settings};

pub(super) fn add(families: &Families<'_>, live: &Live, settings: &Settings) -> Result<()> {
    let lag = live.waiting_bytes + live.open.values().map(|run| run.lag_bytes).sum::<u64>();
    for (name, help, sample) in [
        ("open_runs", "Runs in progress, from files and connections.", live.open.len() as f64),
        ("waiting_files", "Files that wait for their turn to be read.", live.waiting_files as f64),
        ("open_runs_memory_bytes", "What open runs hold of `max_memory_bytes`.", live.memory.total as f64),
        (
            "crowded_out_total",
            "Times that an open run stepped aside for lack of memory, since the daemon started.",
            live.memory.crowded_out as f64,
        ),
        ("ingest_lag_bytes", "Bytes of watched files that are written but not yet read.", lag as f64),
        (
            "store_blocked",
            "1 while the store cannot be written and ingest is paused.",
            live.store_error.is_some().into(),
        ),
        (
            "config_error",
            "1 while the config on disk is bad and an older one runs.",
            live.config_error.is_some().into(),
        ),
        (
            "unreadable_paths",
            "Watched files and folders that the daemon cannot read.",
            live.problems.unreadable_paths() as f64,
        ),
        ("scan_duration_seconds", "How long the last scan of the watched folders took.", live.scan_time.as_secs_f64()),
        ("poll_interval_seconds", "The config's `poll_seconds`.", settings.poll.as_secs_f64()),
        ("dead_threads", "Threads of the daemon that have died.", live.dead_threads.len() as f64),
    ] {
        families.one(name, help, sample)?;
    }
    let problems = ProblemKind::ALL.map(|kind| ([kind.name().into()], live.problems.count(kind) as f64));
    families.add(
        "problems_total",
        "Problems since the daemon started, which the page lists under Sources.",
        ["kind"],
        problems,
    )?;
    let latest = ProblemKind::ALL.map(|kind| ([kind.name().into()], live.problems.last_time(kind) as f64));
    families.add("last_problem_timestamp_seconds", "When there last was a problem of a kind, or 0.", ["kind"], latest)
}

//! The two Slurm commands that are needed. Neither needs accounting.

use std::collections::HashMap;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use super::Failure;

/// Array indexes stay below Slurm's default `MaxArraySize`.
pub(super) const LARGEST_ARRAY: usize = 1000;

pub(super) fn output_of(command: &mut Command) -> Result<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    let output = command.output().with_context(|| format!("cannot start `{program}`"))?;
    ensure!(output.status.success(), "`{program}` failed: {}", String::from_utf8_lossy(&output.stderr).trim());
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

/// A job is never requeued, since every start of the simulator must count against the budget.
pub(super) fn submit(name: &str, tasks: usize, script: &Path, options: &[String]) -> Result<()> {
    let log = format!("{}-%a.log", script.with_extension("").to_string_lossy().replace('%', "%%"));
    let mut command = Command::new("sbatch");
    command.args(["--no-requeue", "--output", &log]).args(options).args([
        "--job-name",
        name,
        &format!("--array=0-{}", tasks - 1),
    ]);
    output_of(command.arg(script).stdin(Stdio::null())).map(drop)
}

/// The state of each array task of the named jobs. Slurm forgets a job `MinJobAge` after its end.
pub(super) fn states(names: &[&str]) -> Result<HashMap<(String, usize), String>> {
    let mut command = Command::new("squeue");
    command.args(["--noheader", "--array", "--all", "--states=all", "--format=%j %K %T", "--name", &names.join(",")]);
    let parse = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [name, index, state] => Some(((name.to_owned(), index.parse().ok()?), state.to_owned())),
        _ => None,
    };
    Ok(output_of(&mut command)?.lines().filter_map(parse).collect())
}

/// What it means if a job in this state has left no result. `None` while it may still.
pub(super) fn failure_of(state: Option<&str>) -> Option<Failure> {
    match state {
        Some("CANCELLED") => Some(Failure::Cancelled),
        Some("TIMEOUT" | "DEADLINE") => Some(Failure::TimedOut),
        Some("PREEMPTED") => Some(Failure::Preempted),
        Some("FAILED" | "OUT_OF_MEMORY") => Some(Failure::Crashed),
        Some("COMPLETED" | "NODE_FAIL" | "BOOT_FAIL" | "REVOKED") | None => Some(Failure::Lost),
        Some(_) => None,
    }
}

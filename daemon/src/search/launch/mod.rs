//! Ways to get a trial run: in this process, as a child, through a scheduler, or by someone else.

mod batch;
mod builtin;
mod folder;
mod job;
mod pool;
mod slurm;

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, bail, ensure};
pub(super) use builtin::Builtin;
pub(super) use job::JobResult;
pub use job::run_batch_job;
use tracewright_schemas::config::{Launcher, SimulatorConfig};
use tracewright_schemas::did_you_mean;

use self::job::Jobs;
use super::{Invocation, Plan, jobs};
use crate::state::{Failure, Shared, duration};

pub(super) struct Task {
    pub number: u64,
    pub name: String,
    pub seed: u32,
    pub invocation: Invocation,
}

pub(super) struct Ended {
    pub number: u64,
    pub result: JobResult,
    /// Where its files are.
    pub folder: Option<PathBuf>,
}

pub(super) trait Launch {
    /// After a restart: takes over the open trials that are still under way, and returns their numbers.
    fn adopt(&mut self, _is_open: &dyn Fn(u64) -> bool) -> Result<Vec<u64>> {
        Ok(Vec::new())
    }
    /// How many more trials can start now.
    fn room(&self) -> usize;
    fn in_flight(&self) -> usize;
    fn start(&mut self, tasks: Vec<Task>) -> Result<()>;
    /// Waits a moment at most, and returns the trials that have ended.
    fn wait(&mut self) -> Result<Vec<Ended>>;
    /// A trial's result has come by another way.
    fn forget(&mut self, _number: u64) {}
    /// The search is over.
    fn tidy(&mut self) {}
}

pub(super) fn launcher(plan: &Plan, instance: &str, shared: &Arc<Shared>) -> Result<Box<dyn Launch>> {
    let (simulator, analysis, shared) = (&plan.simulator, plan.analysis.clone(), shared.clone());
    let timeout = duration("timeout_seconds", simulator.timeout_seconds)?;
    let work = Jobs {
        command: simulator.command.clone(),
        directory: plan.folder.clone(),
        runs: plan.out.join("runs").join(instance),
        timeout,
    };
    Ok(match (plan.builtin.clone(), simulator.launcher) {
        (Some(builtin), _) => Box::new(pool::Pool::new(jobs(simulator), 64, None, move |task, _| {
            Ok((builtin.run(task, &analysis)?, None))
        })),
        (None, Launcher::Local) => {
            Box::new(pool::Pool::new(jobs(simulator), 1, Some(work.runs.clone()), move |task, is_abandoned| {
                // A child of a daemon that was killed may still be writing into the folder of its own try.
                let job = work.prepare(task, &format!("{}-{}", task.number, &crate::files::unique_id()[..6]))?;
                Ok((job.run(&analysis, &|| is_abandoned() || shared.stop.is_set()), Some(job.folder)))
            }))
        }
        (None, Launcher::Slurm | Launcher::Submit) => {
            Box::new(batch::Batch::new(simulator, work, &analysis.spec, instance)?)
        }
        (None, Launcher::Folder) => {
            Box::new(folder::Folder { path: plan.out.join("pending"), instance: instance.into() })
        }
    })
}

/// `parameters` are the names that may stand as placeholders besides the usual ones.
pub(super) fn check_launcher(simulator: &SimulatorConfig, is_builtin: bool, parameters: &[&str]) -> Result<()> {
    duration("timeout_seconds", simulator.timeout_seconds).and(duration("status_seconds", simulator.status_seconds))?;
    match (is_builtin, simulator.launcher, simulator.command.is_empty()) {
        (true, Launcher::Local, true) | (false, Launcher::Folder, true) => return Ok(()),
        (true, ..) => bail!("a built-in simulator takes no `command` and no `launcher`"),
        (false, Launcher::Folder, false) => bail!("`launcher = \"folder\"` runs no `command`"),
        (false, _, true) => bail!("`[simulator]` needs a `command`, a `builtin` or `launcher = \"folder\"`"),
        (false, launcher, false) => ensure!(
            launcher != Launcher::Submit || simulator.submit.iter().any(|word| word.contains("{script}")),
            "`submit` needs `{{script}}`"
        ),
    }
    let known: Vec<&str> =
        ["plusargs", "template", "design", "seed", "out"].into_iter().chain(parameters.iter().copied()).collect();
    for word in &simulator.command {
        ensure!(
            word == "{plusargs}" || !word.contains("{plusargs}"),
            "`{{plusargs}}` becomes several arguments, so it must stand alone"
        );
        // Braces are common in scripts, so only a near miss of a placeholder is a mistake.
        let names = word
            .split('{')
            .skip(1)
            .filter_map(|piece| Some(piece.split_once('}')?.0))
            .filter(|name| name.len() > 2 && !known.contains(name));
        for (name, hint) in names
            .filter(|name| !word.contains(&format!("${{{name}")))
            .map(|name| (name, did_you_mean(name, known.iter().copied())))
        {
            ensure!(
                hint.is_empty() || word.contains(char::is_whitespace),
                "the command has no placeholder `{{{name}}}`{hint}"
            );
        }
    }
    Ok(())
}

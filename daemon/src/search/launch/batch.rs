//! Trials through a scheduler. Results come back as files in a folder that the nodes share; the
//! scheduler is asked, sparingly, only about the jobs that have left none.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant, SystemTime};

use anyhow::Result;
use tracewright_run::Spec;
use tracewright_schemas::config::{Launcher, SimulatorConfig};

use super::job::{HEARTBEAT, HEARTBEAT_FILE, JOB_FILE, Jobs, RESULT_FILE, SPEC_FILE};
use super::{Ended, Failure, JobResult, Launch, Task, slurm};
use crate::state::duration;
use crate::{files, shell};

/// Submissions that may fail in a row before the search stops.
const MOST_REFUSALS: u32 = 5;

struct Pending {
    /// Its submission's name, and its place in that.
    place: (String, usize),
    /// When it was submitted or last showed life, and its heartbeat then.
    alive: (Instant, Option<SystemTime>),
    /// What the last poll made of it. A result may take a while to show on a network filesystem.
    suspected: Option<Failure>,
}

pub(super) struct Batch {
    simulator: SimulatorConfig,
    work: Jobs,
    instance: String,
    interval: Duration,
    pending: BTreeMap<u64, Pending>,
    /// Submissions that the scheduler has yet to accept.
    unsent: Vec<(String, Vec<u64>)>,
    refusals: u32,
    last_submission: Instant,
    last_poll: Instant,
}

impl Batch {
    pub fn new(simulator: &SimulatorConfig, work: Jobs, spec: &Spec, instance: &str) -> Result<Batch> {
        files::write_json(&work.runs.join(SPEC_FILE), spec)?;
        let (interval, now) = (duration("status_seconds", simulator.status_seconds)?, Instant::now());
        let (pending, unsent) = Default::default();
        Ok(Batch {
            simulator: simulator.clone(),
            work,
            instance: instance.into(),
            interval,
            pending,
            unsent,
            refusals: 0,
            last_submission: now,
            last_poll: now,
        })
    }

    fn is_slurm(&self) -> bool {
        self.simulator.launcher == Launcher::Slurm
    }

    fn folder(&self, number: u64) -> PathBuf {
        self.work.runs.join(number.to_string())
    }

    /// A submission has a `json` file that lists its trials, a script, and once accepted a `sent` file.
    fn file(&self, name: &str, extension: &str) -> PathBuf {
        self.work.runs.join("submissions").join(name).with_extension(extension)
    }

    fn track(&mut self, name: &str, numbers: impl IntoIterator<Item = (usize, u64)>) {
        let pending = |(index, number)| {
            (number, Pending { place: (name.into(), index), alive: (Instant::now(), None), suspected: None })
        };
        self.pending.extend(numbers.into_iter().map(pending));
    }

    /// Whether the scheduler took a submission although no word of that came back.
    fn was_accepted(&self, name: &str, numbers: &[u64]) -> Result<bool> {
        let has_begun = numbers.iter().any(|&number| self.folder(number).join(HEARTBEAT_FILE).exists());
        Ok(has_begun || self.is_slurm() && !slurm::states(&[name])?.is_empty())
    }

    fn submit(&self, name: &str, numbers: &[u64]) -> Result<()> {
        let (script, program) = (self.file(name, "sh"), std::env::current_exe()?);
        let run =
            |number| shell::words(["exec", &program.to_string_lossy(), "job", &self.folder(number).to_string_lossy()]);
        let cases: String =
            numbers.iter().enumerate().map(|(index, &number)| format!("{index}) {} ;;\n", run(number))).collect();
        files::write(
            &script,
            format!("#!/bin/sh\ncase {} in\n{cases}esac\n", if self.is_slurm() { "$SLURM_ARRAY_TASK_ID" } else { "0" }),
        )?;
        std::fs::set_permissions(&script, PermissionsExt::from_mode(0o755))?;
        if self.is_slurm() {
            return slurm::submit(name, numbers.len(), &script, &self.simulator.sbatch_options);
        }
        let value_of = |placeholder: &str| match placeholder {
            "script" => Some(script.display().to_string()),
            "log" => Some(self.file(name, "log").display().to_string()),
            "name" => Some(name.into()),
            _ => None,
        };
        let words: Vec<String> =
            self.simulator.submit.iter().map(|word| shell::fill_placeholders(word, value_of)).collect();
        let program =
            if words[0].contains('/') { self.work.directory.join(&words[0]) } else { words[0].clone().into() };
        slurm::output_of(Command::new(program).args(&words[1..]).current_dir(&self.work.directory).stdin(Stdio::null()))
            .map(drop)
    }

    /// With `may_be_known`, an earlier try may have got through.
    fn send(&mut self, may_be_known: bool) -> Result<()> {
        while let Some((name, numbers)) = self.unsent.last() {
            let is_known = if may_be_known { self.was_accepted(name, numbers) } else { Ok(false) };
            match is_known.and_then(|is_known| if is_known { Ok(()) } else { self.submit(name, numbers) }) {
                Ok(()) => files::write(&self.file(name, "sent"), "")?,
                Err(error) if self.refusals + 1 == MOST_REFUSALS => return Err(error),
                Err(error) => {
                    tracing::warn!("{error:#}; it will be tried again");
                    self.refusals += 1;
                    return Ok(());
                }
            }
            self.unsent.pop();
            (self.refusals, self.last_submission) = (0, Instant::now());
        }
        Ok(())
    }

    /// The trials that two polls in a row have found to be over.
    fn poll(&mut self) -> Vec<(u64, Failure, String)> {
        let mut names: Vec<&str> = self.pending.values().map(|pending| pending.place.0.as_str()).collect();
        names.dedup();
        // A scheduler that does not answer says nothing about the jobs.
        let Ok(states) =
            self.is_slurm().then(|| slurm::states(&names)).transpose().inspect_err(|error| tracing::warn!("{error:#}"))
        else {
            return Vec::new();
        };
        let mut over = Vec::new();
        for (&number, pending) in
            self.pending.iter_mut().filter(|(_, pending)| self.unsent.iter().all(|unsent| unsent.0 != pending.place.0))
        {
            let (failure, why) = match &states {
                Some(states) => {
                    let state = states.get(&pending.place).map(String::as_str);
                    (
                        slurm::failure_of(state),
                        state.map_or("Slurm no longer knows it".into(), |state| format!("Slurm's state is {state}")),
                    )
                }
                None => {
                    let beat = self
                        .work
                        .runs
                        .join(number.to_string())
                        .join(HEARTBEAT_FILE)
                        .metadata()
                        .and_then(|found| found.modified())
                        .ok();
                    pending.alive = if beat == pending.alive.1 { pending.alive } else { (Instant::now(), beat) };
                    let patience =
                        if beat.is_some() { (4 * self.interval).max(3 * HEARTBEAT) } else { self.work.timeout };
                    (
                        (pending.alive.0.elapsed() > patience).then_some(Failure::Lost),
                        if beat.is_some() { "it has stopped" } else { "it never started" }.into(),
                    )
                }
            };
            over.extend(
                std::mem::replace(&mut pending.suspected, failure)
                    .filter(|_| failure.is_some())
                    .map(|failure| (number, failure, why)),
            );
        }
        over
    }
}

impl Launch for Batch {
    fn adopt(&mut self, is_open: &dyn Fn(u64) -> bool) -> Result<Vec<u64>> {
        let listed =
            self.work.runs.join("submissions").read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
        for path in listed.filter(|path| path.extension().is_some_and(|extension| extension == "json")) {
            let (name, numbers): (_, Vec<u64>) =
                (path.file_stem().unwrap_or_default().to_string_lossy().into_owned(), files::read_json(&path)?);
            self.track(&name, numbers.iter().copied().enumerate().filter(|&(_, number)| is_open(number)));
            if !self.file(&name, "sent").exists() && numbers.iter().all(|&number| is_open(number)) {
                self.unsent.push((name, numbers));
            }
        }
        self.send(true)?;
        Ok(self.pending.keys().copied().collect())
    }

    /// Trials gather for a while, so that they go out as arrays and not one by one.
    fn room(&self) -> usize {
        let (limit, in_flight) = (crate::search::jobs(&self.simulator), self.pending.len());
        let is_due = 2 * in_flight <= limit || !self.is_slurm() || self.last_submission.elapsed() > self.interval;
        if is_due && self.unsent.is_empty() { limit.saturating_sub(in_flight) } else { 0 }
    }

    fn in_flight(&self) -> usize {
        self.pending.len()
    }

    fn start(&mut self, tasks: Vec<Task>) -> Result<()> {
        for tasks in tasks.chunks(if self.is_slurm() { slurm::LARGEST_ARRAY } else { 1 }) {
            for task in tasks {
                let job = self.work.prepare(task, &task.number.to_string())?;
                files::write_json(&job.folder.join(JOB_FILE), &job)?;
            }
            let (name, numbers): (_, Vec<u64>) =
                (format!("tw-{}-{}", self.instance, tasks[0].number), tasks.iter().map(|task| task.number).collect());
            // Written first, so that a restart at any later moment knows what to look for.
            files::write_json(&self.file(&name, "json"), &numbers)?;
            self.track(&name, numbers.iter().copied().enumerate());
            self.unsent.push((name, numbers));
        }
        if tasks.is_empty() { Ok(()) } else { self.send(false) }
    }

    fn wait(&mut self) -> Result<Vec<Ended>> {
        std::thread::sleep((self.interval / 10).clamp(Duration::from_millis(20), Duration::from_secs(1)));
        let mut failures = Vec::new();
        if self.last_poll.elapsed() > self.interval && !self.pending.is_empty() {
            self.send(true)?;
            (failures, self.last_poll) = (self.poll(), Instant::now());
        }
        let mut ended = Vec::new();
        for (&number, pending) in &self.pending {
            let (folder, failure) = (self.folder(number), failures.iter().find(|failure| failure.0 == number));
            let failed = |failure, why| JobResult {
                failure: Some((failure, why)),
                context: format!("; see {}*", self.file(&pending.place.0, "").display()),
                ..JobResult::default()
            };
            let result = match (folder.join(RESULT_FILE).exists(), failure) {
                (true, _) => files::read_json(&folder.join(RESULT_FILE))
                    .unwrap_or_else(|error| failed(Failure::Lost, format!("{error:#}"))),
                (false, Some((_, failure, why))) => failed(*failure, why.clone()),
                (false, None) => continue,
            };
            ended.push(Ended { number, result, folder: Some(folder) });
        }
        self.pending.retain(|number, _| ended.iter().all(|ended| ended.number != *number));
        Ok(ended)
    }
}

//! One run of an outside simulator, and the analysis of what it leaves. No shell is involved.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result};
use rustix::process::{Pid, Signal, kill_process_group};
use serde::{Deserialize, Serialize};
use tracewright_run::{Analysis, Log};
use tracewright_schemas::run::Run;

use super::Task;
use crate::inputs::{Writer, analyse_folder};
use crate::state::Failure;
use crate::{evidence, files, shell};

pub(super) const JOB_FILE: &str = "job.json";
pub(super) const RESULT_FILE: &str = "result.json";
/// Beside the jobs' folders.
pub(super) const SPEC_FILE: &str = "analysis.json";
/// Touched this often while a batch job runs.
pub(super) const HEARTBEAT_FILE: &str = "running";
pub(super) const HEARTBEAT: Duration = Duration::from_secs(2);

#[derive(Default, Serialize, Deserialize)]
pub(in crate::search) struct JobResult {
    pub run: Option<Run>,
    /// The end of the simulator's standard output.
    pub output: String,
    pub failure: Option<(Failure, String)>,
    /// The command and its last output, for a failure's report.
    pub context: String,
    /// A signal ended the simulator.
    #[serde(skip)]
    pub was_signalled: bool,
}

/// What all the jobs of a search share.
pub(super) struct Jobs {
    pub command: Vec<String>,
    pub directory: PathBuf,
    pub runs: PathBuf,
    pub timeout: Duration,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Job {
    command: Vec<String>,
    directory: PathBuf,
    pub folder: PathBuf,
    timeout: Duration,
    name: String,
    label: String,
    seed: u32,
}

impl Jobs {
    pub fn prepare(&self, task: &Task, folder_name: &str) -> Result<Job> {
        let (folder, invocation) = (self.runs.join(folder_name), &task.invocation);
        let document = folder.join("template.json");
        std::fs::create_dir_all(&folder)
            .and_then(|()| std::fs::write(&document, invocation.document.to_string()))
            .with_context(|| format!("cannot write {}", document.display()))?;
        let value_of = |name: &str| match name {
            "template" | "design" => Some(document.display().to_string()),
            "seed" => Some(task.seed.to_string()),
            "out" => Some(folder.join("out").display().to_string()),
            _ => invocation.values.iter().find(|value| value.0 == name).map(|value| value.1.clone()),
        };
        let expand = |word: &String| {
            if word == "{plusargs}" {
                invocation.plusargs.clone()
            } else {
                vec![shell::fill_placeholders(word, value_of)]
            }
        };
        let (command, directory) = (self.command.iter().flat_map(expand).collect(), self.directory.clone());
        Ok(Job {
            command,
            directory,
            folder,
            timeout: self.timeout,
            name: task.name.clone(),
            label: invocation.label.clone(),
            seed: task.seed,
        })
    }
}

fn tail_of(path: &Path, bytes: u64) -> String {
    let read = |file: File| {
        let length = file.metadata()?.len();
        let mut tail = vec![0; length.min(bytes) as usize];
        file.read_exact_at(&mut tail, length.saturating_sub(bytes)).map(|()| tail)
    };
    String::from_utf8_lossy(&File::open(path).and_then(read).unwrap_or_default()).into()
}

fn read_log(analysis: &Arc<Analysis>, path: &Path, writer: Writer) -> Run {
    let mut log = Log::new(analysis);
    let _ = File::open(path).and_then(|file| {
        files::for_each_piece(file, |piece| {
            log.feed(piece);
            true
        })
    });
    log.finish(&path.display().to_string(), writer == Writer::Failed)
}

impl Job {
    /// `should_stop` is asked often while the simulator runs.
    pub fn run(&self, analysis: &Arc<Analysis>, should_stop: &dyn Fn() -> bool) -> JobResult {
        let (out, logs) = (self.folder.join("out"), ["stdout.log", "stderr.log"].map(|name| self.folder.join(name)));
        let ending = self.simulate(&out, &logs, should_stop);
        let was_signalled = matches!(&ending, Ok(Ok(status)) if status.signal().is_some());
        let evidence = match &ending {
            Ok(Ok(status)) => evidence::of_exit(*status),
            Ok(Err(Failure::TimedOut)) => Some(evidence::timeout()),
            _ => None,
        };
        let failure = match ending {
            Ok(Ok(status)) if status.success() => None,
            Ok(Ok(status)) => Some((
                Failure::Crashed,
                status.code().map_or(format!("signal {} ended it", status.signal().unwrap_or(0)), |code| {
                    format!("exit status {code}")
                }),
            )),
            Ok(Err(failure)) => {
                Some((failure, format!("it was ended after at most {:.1} seconds", self.timeout.as_secs_f64())))
            }
            Err(error) => Some((Failure::Crashed, format!("cannot start `{}`: {error}", self.command[0]))),
        };
        let writer = if failure.is_none() { Writer::Finished } else { Writer::Failed };
        let mut run = analyse_folder(analysis, &out, &files::below(&out).unwrap_or_default(), writer, &|_| ());
        let printed = logs.iter().map(|path| read_log(analysis, path, writer)).collect();
        evidence::add_to(&mut run, printed, evidence);
        let command = shell::words(&self.command);
        let summary = &mut run.summary;
        (summary.name, summary.template, summary.seed) =
            (self.name.clone(), Some(self.label.clone()), Some(self.seed.to_string()));
        let (directory, out) =
            (shell::words([self.directory.to_string_lossy()]), shell::words([out.to_string_lossy()]));
        summary.reproduce = Some(format!("cd {directory} && mkdir -p {out} && {command}"));
        let last_lines = logs.iter().flat_map(|log| {
            tail_of(log, 1000)
                .lines()
                .rev()
                .take(5)
                .map(|line| format!("\n    {line}"))
                .collect::<Vec<_>>()
                .into_iter()
                .rev()
        });
        let last_lines =
            Some(last_lines.collect::<String>()).filter(|lines| !lines.is_empty()).unwrap_or(" none".into());
        let (output, context) =
            (tail_of(&logs[0], 64 << 10), format!("\n  command: {command}\n  last output:{last_lines}"));
        JobResult {
            run: (failure.is_none() || !run.is_foreign).then_some(run),
            output,
            failure,
            context,
            was_signalled,
        }
    }

    fn simulate(
        &self,
        out: &Path,
        logs: &[PathBuf; 2],
        should_stop: &dyn Fn() -> bool,
    ) -> std::io::Result<Result<ExitStatus, Failure>> {
        let _ = std::fs::remove_dir_all(out);
        std::fs::create_dir(out)?;
        let program = &self.command[0];
        let mut command =
            Command::new(if program.contains('/') { self.directory.join(program) } else { program.into() });
        command
            .args(&self.command[1..])
            .current_dir(&self.directory)
            .stdin(Stdio::null())
            .stdout(File::create(&logs[0])?)
            .stderr(File::create(&logs[1])?);
        // In a group of its own, the simulator can be ended together with whatever it has started.
        let (mut child, start) = (command.process_group(0).spawn()?, Instant::now());
        loop {
            if let Some(status) = child.try_wait()? {
                return Ok(Ok(status));
            }
            if let Some(failure) = (start.elapsed() > self.timeout)
                .then_some(Failure::TimedOut)
                .or(should_stop().then_some(Failure::Cancelled))
            {
                let _ = kill_process_group(Pid::from_child(&child), Signal::KILL);
                child.wait()?;
                return Ok(Err(failure));
            }
            std::thread::sleep((start.elapsed() / 10).clamp(Duration::from_micros(200), Duration::from_millis(100)));
        }
    }
}

/// What a scheduler runs on its node: the simulator and the analysis, side by side with their files.
pub fn run_batch_job(folder: &Path) -> Result<()> {
    let job: Job = files::read_json(&folder.join(JOB_FILE))?;
    let analysis = Analysis::new(files::read_json(&folder.with_file_name(SPEC_FILE))?)?;
    let heartbeat = File::create(folder.join(HEARTBEAT_FILE))?;
    std::thread::spawn(move || {
        while heartbeat.set_modified(SystemTime::now()).is_ok() {
            std::thread::sleep(HEARTBEAT);
        }
    });
    let result = job.run(&analysis, &|| false);
    // A scheduler that ends a job signals the simulator too. This process goes next, and must not
    // first have called that a crash.
    if result.was_signalled {
        std::thread::sleep(Duration::from_secs(2));
    }
    files::write(&folder.join(RESULT_FILE), serde_json::to_vec(&result)?)
}

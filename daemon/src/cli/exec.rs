//! Wraps a simulator, so that its trace is analysed where it is made and never stored or sent.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use clap::Args;
use rustix::fs::{CWD, FileType, Mode, OFlags};
use rustix::process::{Pid, Signal, kill_process_group};
use tokio::signal::unix::{SignalKind, signal};
use tracewright_schemas::summary::{InputError, SummaryFile};
use tracewright_trace::Close;

use super::Status;
use super::deliver::Courier;
use super::flags::RuleFlags;
use crate::analysis::{Analysis, Finished, Spec, Stream, analyse_file};
use crate::present::findings::Findings;
use crate::{files, present};

const TICK: Duration = Duration::from_millis(20);
const LOOK_INTERVAL: Duration = Duration::from_millis(200);
/// From SIGTERM to SIGKILL.
const GRACE: Duration = Duration::from_secs(5);
const SUFFIX: &str = ".summary.json";

#[derive(Args)]
pub struct Exec {
    /// The simulator and its arguments. {trace} becomes the path of a pipe that is read as its trace.
    #[arg(last = true, required = true, value_name = "SIMULATOR")]
    command: Vec<String>,
    /// A file that the simulator writes its trace to, read as it grows. With none of {trace}, --trace and
    /// --coverage, the trace is the simulator's standard output.
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// A coverage file that the simulator leaves.
    #[arg(long, value_name = "FILE")]
    coverage: Vec<PathBuf>,
    /// A folder that the daemon watches, or its http://HOST:PORT.
    #[arg(long, value_name = "DEST")]
    to: Option<String>,
    /// Where summaries wait while they cannot be delivered.
    #[arg(long, value_name = "DIR", default_value = "tracewright-spool")]
    spool: PathBuf,
    /// How long to keep trying before leaving the summary for the next run to deliver.
    #[arg(long, value_name = "SECONDS", default_value_t = 10)]
    retry_seconds: u64,
    /// A file with the daemon's token [default: the variable TRACEWRIGHT_TOKEN].
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// End the simulator at the first violation.
    #[arg(long)]
    stop_on_violation: bool,
    /// The run's name, template and seed, in place of those that the trace gives.
    #[arg(long)]
    name: Option<String>,
    #[arg(long)]
    template: Option<String>,
    #[arg(long)]
    seed: Option<String>,
    #[command(flatten)]
    rules: RuleFlags,
}

fn pump(input: impl Read, pieces: &SyncSender<Vec<u8>>) {
    let _ = files::for_each_piece(input, |piece| pieces.send(piece.to_vec()).is_ok());
}

/// Reads a file as it grows, until the simulator has exited. What an earlier run left there is not read.
fn follow(path: &Path, before: Option<(u64, u64, i64, i64)>, has_exited: &AtomicBool, pieces: &SyncSender<Vec<u8>>) {
    let mut file = None;
    loop {
        let is_last = has_exited.load(Ordering::Acquire);
        file = file.or_else(|| File::open(path).ok().filter(|_| state_of(path) != before));
        file.iter().for_each(|file| pump(file, pieces));
        if is_last {
            return;
        }
        std::thread::sleep(TICK);
    }
}

fn state_of(path: &Path) -> Option<(u64, u64, i64, i64)> {
    path.metadata().ok().map(|found| (found.ino(), found.len(), found.ctime(), found.ctime_nsec()))
}

/// A flag that SIGTERM, SIGINT and SIGHUP raise. The simulator has a group of its own, and would miss them.
fn interruption() -> Result<Arc<AtomicBool>> {
    let (runtime, flag) =
        (tokio::runtime::Builder::new_current_thread().enable_io().build()?, Arc::new(AtomicBool::new(false)));
    for kind in [SignalKind::terminate(), SignalKind::interrupt(), SignalKind::hangup()] {
        let (mut signals, flag) = (runtime.block_on(async { signal(kind) })?, flag.clone());
        runtime.spawn(async move { flag.store(signals.recv().await.is_some(), Ordering::Relaxed) });
    }
    std::thread::spawn(move || runtime.block_on(std::future::pending::<()>()));
    Ok(flag)
}

impl Exec {
    pub fn run(self, json: bool) -> Result<Status> {
        let analysis = Analysis::new(Spec { builds_graph: true, ..self.rules.spec()? })?;
        let courier = self
            .to
            .as_ref()
            .filter(|to| to.contains("://"))
            .map(|to| Courier::new(to, self.token_file.as_deref(), self.retry_seconds))
            .transpose()?;
        let coverage_before: Vec<_> = self.coverage.iter().map(|path| state_of(path)).collect();
        let (mut runs, exit) = self.simulate(&analysis)?;
        for (path, before) in self.coverage.iter().zip(coverage_before) {
            let mut take = |part| match runs.last_mut() {
                Some(run) => run.absorb(part),
                None => runs.push(part),
            };
            if before.is_some() && state_of(path) == before {
                let mut stale = Finished::default();
                stale.summary.errors.push(InputError {
                    file: path.display().to_string(),
                    line: None,
                    cause: "this run did not write it".into(),
                });
                take(stale);
            } else {
                analyse_file(&analysis, path, &|_| (), &mut take);
            }
        }
        let (mut findings, count) = (Findings::default(), runs.len());
        let directory = files::shell_words([std::env::current_dir()?.to_string_lossy()]);
        let again = format!(
            "cd {directory} && {}",
            files::shell_words(std::env::args_os().map(|word| word.to_string_lossy().into_owned()))
        );
        for (number, mut run) in (1..).zip(runs) {
            let summary = &mut run.summary;
            summary.name = self.name.clone().unwrap_or(std::mem::take(&mut summary.name));
            (summary.template, summary.seed) =
                (self.template.clone().or(summary.template.take()), self.seed.clone().or(summary.seed.take()));
            summary.reproduce = Some(again.clone());
            // A simulator that exits with a status of its own has failed its test, but has ended it.
            if number == count && exit.is_some_and(|exit| exit.code().is_some_and(|code| code != 0)) {
                summary.status = Some("fail".into());
            }
            findings.add(&run);
            let file = SummaryFile {
                tracewright_summary: SummaryFile::VERSION,
                id: files::unique_id(),
                run: run.summary,
                rules: run.rule_texts,
            };
            self.to.iter().try_for_each(|to| self.post(&file, courier.is_none().then_some(to.as_ref())))?;
        }
        self.to.iter().for_each(|to| self.empty_spool(to, courier.as_ref()));
        if json {
            present::print_json(&findings.json())?
        } else {
            eprint!("{}", present::printable(&findings.text()))
        }
        findings.print_errors();
        Ok(match exit.filter(|exit| !exit.success()) {
            Some(exit) => {
                Status::Simulator(exit.code().or(exit.signal().map(|signal| 128 + signal)).unwrap_or(1) as u8)
            }
            None => findings.status(false),
        })
    }

    /// Returns the runs of the trace, and the simulator's exit unless a violation ended it.
    fn simulate(&self, analysis: &Arc<Analysis>) -> Result<(Vec<Finished>, Option<ExitStatus>)> {
        let (scratch, (sender, pieces)) = (tempfile::tempdir()?, sync_channel(8));
        let (pipe, has_exited, is_interrupted) =
            (scratch.path().join("trace"), Arc::new(AtomicBool::new(false)), interruption()?);
        let words: Vec<String> =
            self.command.iter().map(|word| word.replace("{trace}", &pipe.to_string_lossy())).collect();
        let (mut command, mut our_end) = (Command::new(&words[0]), None);
        command.args(&words[1..]).process_group(0);
        let reads_stdout =
            words == self.command && self.trace.as_deref().map_or(self.coverage.is_empty(), files::is_stdin);
        let has_trace = reads_stdout || words != self.command || self.trace.is_some();
        if words != self.command {
            rustix::fs::mknodat(CWD, &pipe, FileType::Fifo, Mode::RUSR | Mode::WUSR, 0)?;
            // With a writer of our own, the pipe ends when the simulator does, however often it opens it.
            let reader = File::options().read(true).custom_flags(OFlags::NONBLOCK.bits() as i32).open(&pipe)?;
            our_end = Some(File::options().write(true).open(&pipe)?);
            rustix::fs::fcntl_setfl(&reader, OFlags::empty())?;
            let sender = sender.clone();
            std::thread::spawn(move || pump(reader, &sender));
        } else if let Some(path) = self.trace.clone().filter(|_| !reads_stdout) {
            let (before, has_exited, sender) = (state_of(&path), has_exited.clone(), sender.clone());
            std::thread::spawn(move || follow(&path, before, &has_exited, &sender));
        }
        let mut child = command
            .stdout(if reads_stdout { Stdio::piped() } else { Stdio::inherit() })
            .spawn()
            .with_context(|| format!("cannot start `{}`", words[0]))?;
        match child.stdout.take() {
            Some(stdout) => drop(std::thread::spawn(move || pump(stdout, &sender))),
            None => drop(sender),
        }
        let source =
            self.trace.as_ref().filter(|_| !reads_stdout).map_or(words[0].clone(), |path| path.display().to_string());
        let on_exit = || {
            drop(our_end.take());
            has_exited.store(true, Ordering::Release);
        };
        let (mut runs, exit) =
            self.supervise(&mut child, Stream::new(analysis, &source), &pieces, &is_interrupted, on_exit)?;
        runs.retain(|_| has_trace);
        Ok((runs, exit))
    }

    fn supervise(
        &self,
        child: &mut Child,
        mut stream: Stream,
        pieces: &Receiver<Vec<u8>>,
        is_interrupted: &AtomicBool,
        mut on_exit: impl FnMut(),
    ) -> Result<(Vec<Finished>, Option<ExitStatus>)> {
        let (mut runs, mut exit, mut stopped_at, mut is_violated) =
            (Vec::<Finished>::new(), None, None::<Instant>, false);
        let (group, mut next_look, mut last_piece) = (Pid::from_child(child), Instant::now(), Instant::now());
        loop {
            match pieces.recv_timeout(TICK) {
                Ok(piece) => {
                    stream.feed(&piece);
                    runs.extend(stream.take_runs());
                    last_piece = Instant::now();
                }
                // Something that the simulator started may hold the pipe open long after it.
                Err(RecvTimeoutError::Timeout) if exit.is_none() || last_piece.elapsed() < GRACE => {}
                Err(_) if exit.is_some() => break,
                Err(_) => std::thread::sleep(Duration::from_millis(1)),
            }
            if exit.is_some() {
                continue;
            }
            if self.stop_on_violation && !is_violated && Instant::now() >= next_look {
                let start = Instant::now();
                is_violated = runs.iter().any(|run| run.summary.violated() > 0)
                    || stream.progress().rules.iter().any(|rule| rule.violated > 0);
                next_look = start + LOOK_INTERVAL.max(20 * start.elapsed());
            }
            exit = child.try_wait()?;
            if exit.is_some() {
                on_exit();
                last_piece = Instant::now();
            } else if stopped_at.is_none() && (is_violated || is_interrupted.load(Ordering::Relaxed)) {
                let _ = kill_process_group(group, Signal::TERM);
                stopped_at = Some(Instant::now());
            } else if stopped_at.is_some_and(|time| time.elapsed() > GRACE) {
                let _ = kill_process_group(group, Signal::KILL);
            }
        }
        let is_cut = stopped_at.is_some() || exit.is_some_and(|exit| exit.code().is_none_or(|code| code > 128));
        runs.extend(stream.finish(if is_cut { Close::Cut } else { Close::Clean }));
        Ok((runs, exit.filter(|_| !(is_violated && stopped_at.is_some()))))
    }

    /// Each destination has a spool of its own, so that none gets another's summaries.
    fn spool_for(&self, to: &str) -> PathBuf {
        self.spool.join(to.trim_end_matches('/').replace(|c: char| !c.is_ascii_alphanumeric(), "_"))
    }

    /// Into the shared folder if there is one and it can be written, and otherwise into the spool.
    fn post(&self, file: &SummaryFile, folder: Option<&Path>) -> Result<()> {
        let (name, bytes) = (format!("{}{SUFFIX}", file.id), serde_json::to_vec(file)?);
        let posted = folder.is_some_and(|folder| files::write(&folder.join(&name), &bytes).is_ok());
        if posted {
            Ok(())
        } else {
            files::write(&self.spool_for(self.to.as_deref().unwrap_or_default()).join(name), bytes)
        }
    }

    /// Delivers this run's summary and any that earlier runs left. Failing to is no failure of the run.
    fn empty_spool(&self, to: &str, courier: Option<&Courier>) {
        let spool = self.spool_for(to);
        for path in files::below(&spool).unwrap_or_default() {
            let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            let delivered = match courier {
                Some(courier) => courier.deliver(&path, &name).map(drop),
                None => std::fs::read(&path)
                    .map_err(anyhow::Error::from)
                    .and_then(|bytes| files::write(&Path::new(to).join(&name), bytes)),
            };
            match delivered {
                // Another run may have delivered it meanwhile.
                Err(error) if path.exists() => {
                    return present::note(
                        "warning",
                        format_args!("{error:#}; the summary waits in {}", spool.display()),
                    );
                }
                _ => drop(std::fs::remove_file(&path)),
            }
        }
    }
}

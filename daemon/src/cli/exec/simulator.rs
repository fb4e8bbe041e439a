//! Runs the simulator, and reads its trace while it does.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::fs::{CWD, FileType, Mode, OFlags};
use rustix::process::{Pid, Signal, kill_process_group};
use tokio::signal::unix::{SignalKind, signal};
use tracewright_run::{Analysis, Stream};
use tracewright_schemas::run::Run;
use tracewright_trace::Close;

use super::Exec;
use crate::files;

const TICK: Duration = Duration::from_millis(20);
const LOOK_INTERVAL: Duration = Duration::from_millis(200);
/// From SIGTERM to SIGKILL.
const GRACE: Duration = Duration::from_secs(5);

/// A file's inode, size and time of change.
pub(super) type FileState = Option<(u64, u64, i64, i64)>;

fn pump(input: impl Read, pieces: &SyncSender<Vec<u8>>) {
    let _ = files::for_each_piece(input, |piece| pieces.send(piece.to_vec()).is_ok());
}

/// Reads a file as it grows, until the simulator has exited. What an earlier run left there is not read.
fn follow(path: &Path, before: FileState, has_exited: &AtomicBool, pieces: &SyncSender<Vec<u8>>) {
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

pub(super) fn state_of(path: &Path) -> FileState {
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
    /// Returns the runs of the trace, and the simulator's exit unless a violation ended it.
    pub(super) fn simulate(&self, analysis: &Arc<Analysis>) -> Result<(Vec<Run>, Option<ExitStatus>)> {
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
    ) -> Result<(Vec<Run>, Option<ExitStatus>)> {
        let (mut runs, mut exit, mut stopped_at, mut is_violated) = (Vec::<Run>::new(), None, None::<Instant>, false);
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
        let was_killed = stopped_at.is_some() || exit.is_some_and(|exit| exit.code().is_none_or(|code| code > 128));
        let is_cut = was_killed || exit.is_some_and(|exit| !exit.success()) && stream.ends_in_half_a_line();
        runs.extend(stream.finish(if is_cut { Close::Cut } else { Close::Clean }));
        Ok((runs, exit.filter(|_| !(is_violated && stopped_at.is_some()))))
    }
}

//! Starts a daemon's threads, and stops them.

mod reload;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::Result;
use tokio::signal::unix::{SignalKind, signal};
use tracewright_store::Store;

use crate::search::Plan;
use crate::state::{ProblemKind, Recorder, Settings, Shared, Vital};
use crate::{http, ingest, signals};

/// Connections that are cut get this long to store what they have and to say so.
const CLOSING_TIME: Duration = Duration::from_secs(3);

/// A store with its writer, and whatever has been started on top of it.
pub struct Daemon {
    pub shared: Arc<Shared>,
    pub recorder: Recorder,
    writer: JoinHandle<()>,
    threads: Vec<JoinHandle<()>>,
    runtime: tokio::runtime::Runtime,
    reload_wanted: Arc<AtomicBool>,
}

impl Daemon {
    /// Opens the store, and from then on takes SIGTERM and SIGINT as a request to stop.
    pub fn open(settings: Settings, durable: bool) -> Result<Daemon> {
        let store = Store::open(&settings.config.state, durable)?;
        let shared = Shared::new(settings)?;
        let (recorder, writer) = Recorder::new(store, shared.clone());
        let vital = Vital::new(&shared, "store's writer");
        let writer = std::thread::spawn(move || vital.run(|| writer.run()));
        let reload_wanted = Arc::new(AtomicBool::new(false));
        let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build()?;
        let entered = runtime.enter();
        let signalled = shared.clone();
        let hung_up = reload_wanted.clone();
        let [mut terminate, mut interrupt, mut hangup] =
            [signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?, signal(SignalKind::hangup())?];
        // With a handler, a limit on file size is a failed write like a full disk, and not a kill.
        drop(signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?);
        runtime.spawn(async move {
            loop {
                tokio::select! {
                    _ = terminate.recv() => signalled.stop.set(),
                    _ = interrupt.recv() => signalled.stop.set(),
                    _ = hangup.recv() => hung_up.store(true, Ordering::Relaxed),
                }
            }
        });
        drop(entered);
        Ok(Daemon { shared, recorder, writer, threads: Vec::new(), runtime, reload_wanted })
    }

    /// Starts a thread that the daemon cannot do without.
    fn spawn(&mut self, name: &'static str, work: impl FnOnce(Arc<Shared>, Recorder) + Send + 'static) {
        let shared = self.shared.clone();
        let recorder = self.recorder.clone();
        let vital = Vital::new(&shared, name);
        self.threads.push(std::thread::spawn(move || vital.run(|| work(shared, recorder))));
    }

    /// Starts the listeners and the tailer, and returns the address of the page.
    pub fn serve(&mut self, config: Option<PathBuf>) -> Result<SocketAddr> {
        let limit = rustix::process::getrlimit(rustix::process::Resource::Nofile);
        let _ = rustix::process::setrlimit(
            rustix::process::Resource::Nofile,
            rustix::process::Rlimit { current: limit.maximum, ..limit },
        );
        // Before it listens, or an edit that follows at once would pass for what was loaded.
        let config = config.map(|config| (reload::contents(&config, &self.shared.settings()), config));
        self.shared.adopt_goals();
        self.recorder.save_goals();
        self.runtime.block_on(ingest::listen(&self.shared, &self.recorder))?;
        let address = self.runtime.block_on(http::listen(&self.shared, &self.recorder))?;
        self.spawn("search for new files", ingest::tail);
        self.spawn("estimation of netlists", |shared, recorder| signals::keep_estimated(&shared, &recorder));
        if let Some((loaded, config)) = config {
            let wanted = self.reload_wanted.clone();
            self.spawn("reloading of the config", move |shared, recorder| {
                reload::watch(&config, loaded, &wanted, &shared, &recorder)
            });
        }
        Ok(address)
    }

    /// Runs a search in the background. Its failure is reported, and stops nothing else.
    pub fn search(&mut self, plan: Plan) {
        let shared = self.shared.clone();
        let recorder = self.recorder.clone();
        let vital = Vital::new(&shared, "search");
        let run = move || match plan.run(&shared, &recorder, &mut |_| {}) {
            Ok(Some(status)) => {
                let runs = status.counts().map_or(0, |counts| counts.runs);
                tracing::info!("the {} has ended after {runs} runs", status.kind.name());
            }
            Ok(None) => {}
            Err(error) => shared.report(ProblemKind::Search, format!("the search has stopped: {error:#}")),
        };
        self.threads.push(std::thread::spawn(move || vital.run_to_its_end(run)));
    }

    pub fn wait_for_signal(&self) {
        self.runtime.block_on(self.shared.stop.reached());
    }

    /// Stores every run that has ended. Those still open are read again from their start next time.
    pub fn close(self) {
        self.shared.stop.set();
        for thread in self.threads {
            drop(thread.join());
        }
        let deadline = std::time::Instant::now() + CLOSING_TIME;
        while !self.shared.live().open.is_empty() && std::time::Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(10));
        }
        self.runtime.shutdown_timeout(Duration::from_secs(2));
        drop(self.recorder);
        drop(self.writer.join());
        self.shared.settings().config.listen.unix.iter().for_each(|socket| drop(std::fs::remove_file(socket)));
    }
}

//! The daemon: its shared state, and the starting and stopping of its threads.

mod live;
mod recorder;
mod reload;
mod settings;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard};
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::{Context, Result};
pub use live::{Live, Ticket};
pub use recorder::{Entry, Recorder};
pub use settings::{Settings, duration, read_token, read_waivers};
use tokio::signal::unix::{SignalKind, signal};

use crate::search::Plan;
use crate::store::{Store, Totals};
use crate::{http, ingest, signals};

/// Tells threads and tasks to end.
#[derive(Default)]
pub struct Stop {
    is_set: Mutex<bool>,
    threads: Condvar,
    tasks: tokio::sync::watch::Sender<bool>,
}

impl Stop {
    pub fn set(&self) {
        *self.is_set.lock().unwrap_or_else(PoisonError::into_inner) = true;
        self.threads.notify_all();
        self.tasks.send_replace(true);
    }

    pub fn is_set(&self) -> bool {
        *self.tasks.borrow()
    }

    /// Sleeps, and returns whether it is time to stop.
    pub fn wait(&self, time: Duration) -> bool {
        let guard = self.is_set.lock().unwrap_or_else(PoisonError::into_inner);
        *self.threads.wait_timeout_while(guard, time, |is_set| !*is_set).unwrap_or_else(PoisonError::into_inner).0
    }

    pub async fn reached(&self) {
        let _ = self.tasks.subscribe().wait_for(|is_set| *is_set).await;
    }
}

pub struct Shared {
    settings: RwLock<Arc<Settings>>,
    totals: RwLock<Totals>,
    live: Mutex<Live>,
    /// For quick look-ups. Long ones open a connection of their own.
    store: Mutex<Store>,
    /// Changes whenever the totals or the settings do.
    pub revision: AtomicU64,
    pub stop: Stop,
    /// Connections take turns on these threads, first come first served.
    pub analysts: rayon::ThreadPool,
    reload_wanted: AtomicBool,
}

impl Shared {
    /// The state of a store as it stands, with no daemon behind it.
    pub fn new(settings: Settings) -> Result<Arc<Shared>> {
        let store = Store::open_read_only(&settings.config.state)?;
        let totals = store.totals().context("cannot read the store's totals")?;
        Ok(Arc::new(Shared {
            settings: RwLock::new(settings.into()),
            live: Live::starting_from(&totals, &store)?.into(),
            totals: totals.into(),
            store: store.into(),
            revision: AtomicU64::new(0),
            stop: Stop::default(),
            // Without a handler, one input's panic would end the process.
            analysts: rayon::ThreadPoolBuilder::new().panic_handler(drop).build()?,
            reload_wanted: AtomicBool::new(false),
        }))
    }

    pub fn settings(&self) -> Arc<Settings> {
        self.settings.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn totals(&self) -> RwLockReadGuard<'_, Totals> {
        self.totals.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn live(&self) -> MutexGuard<'_, Live> {
        self.live.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn store(&self) -> MutexGuard<'_, Store> {
        self.store.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A store with its writer, and whatever has been started on top of it.
pub struct Daemon {
    pub shared: Arc<Shared>,
    pub recorder: Recorder,
    writer: JoinHandle<()>,
    threads: Vec<JoinHandle<()>>,
    runtime: tokio::runtime::Runtime,
}

impl Daemon {
    /// Opens the store, and from then on takes SIGTERM and SIGINT as a request to stop.
    pub fn open(settings: Settings, durable: bool) -> Result<Daemon> {
        let store = Store::open(&settings.config.state, durable)?;
        let shared = Shared::new(settings)?;
        let (recorder, writer) = Recorder::start(store, shared.clone());
        let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build()?;
        let (entered, signalled) = (runtime.enter(), shared.clone());
        let [mut terminate, mut interrupt, mut hangup] =
            [signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?, signal(SignalKind::hangup())?];
        // With a handler, a limit on file size is a failed write like a full disk, and not a kill.
        drop(signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?);
        runtime.spawn(async move {
            loop {
                tokio::select! {
                    _ = terminate.recv() => signalled.stop.set(),
                    _ = interrupt.recv() => signalled.stop.set(),
                    _ = hangup.recv() => signalled.reload_wanted.store(true, Ordering::Relaxed),
                }
            }
        });
        drop(entered);
        Ok(Daemon { shared, recorder, writer, threads: Vec::new(), runtime })
    }

    fn spawn(&mut self, work: impl FnOnce(Arc<Shared>, Recorder) + Send + 'static) {
        let (shared, recorder) = (self.shared.clone(), self.recorder.clone());
        self.threads.push(std::thread::spawn(move || work(shared, recorder)));
    }

    /// Starts the listeners and the tailer, and returns the address of the page.
    pub fn serve(&mut self, config: Option<PathBuf>) -> Result<SocketAddr> {
        let limit = rustix::process::getrlimit(rustix::process::Resource::Nofile);
        let _ = rustix::process::setrlimit(
            rustix::process::Resource::Nofile,
            rustix::process::Rlimit { current: limit.maximum, ..limit },
        );
        self.runtime.block_on(ingest::listen(&self.shared, &self.recorder))?;
        let address = self.runtime.block_on(http::listen(&self.shared, &self.recorder))?;
        self.spawn(ingest::tail);
        self.spawn(|shared, recorder| signals::keep_estimated(&shared, &recorder));
        if let Some(config) = config {
            self.spawn(move |shared, _| reload::watch(&config, &shared));
        }
        Ok(address)
    }

    /// Runs a search in the background. Its failure is reported, and stops nothing else.
    pub fn search(&mut self, plan: Plan) {
        self.spawn(move |shared, recorder| match plan.run(&shared, &recorder, &mut |_| {}) {
            Ok(Some(status)) => tracing::info!(
                "the {} has ended after {} runs",
                status["kind"].as_str().unwrap_or_default(),
                status["runs"]
            ),
            Ok(None) => {}
            Err(error) => shared.live().report(format!("the search has stopped: {error:#}")),
        });
    }

    pub fn wait_for_signal(&self) {
        self.runtime.block_on(self.shared.stop.reached());
    }

    /// Stores every run that has ended. Those still open are read again from their start next time.
    pub fn close(self) {
        self.shared.stop.set();
        self.threads.into_iter().for_each(|thread| drop(thread.join()));
        // Connections that are cut get a moment to store what they have and to say so.
        let deadline = std::time::Instant::now() + Duration::from_secs(3);
        while !self.shared.live().open.is_empty() && std::time::Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(10));
        }
        self.runtime.shutdown_timeout(Duration::from_secs(2));
        drop(self.recorder);
        drop(self.writer.join());
        self.shared.settings().config.listen.unix.iter().for_each(|socket| drop(std::fs::remove_file(socket)));
    }
}

//! What the daemon's services share: the settings, the open runs, the totals, and the one writer.

mod globs;
mod label_paths;
mod live;
mod live_run;
mod memory;
mod problems;
mod recorder;
mod searches;
mod settings;
mod stop;
mod vital;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use anyhow::{Context, Result};
pub use globs::Globs;
pub use live::{Live, OpenRun};
pub use live_run::{LiveRun, Suspicion};
pub use memory::{Allowance, Notice, PIECE_BYTES};
pub use problems::{Problem, ProblemKind};
pub use recorder::{Entry, Recorder};
pub use searches::{
    CampaignProgress, ExplorationProgress, Failure, SearchKind, SearchProgress, SearchStatus, finalist_name,
};
pub use settings::{Settings, duration, read_token, read_waivers};
use tracewright_coverage::Goals;
use tracewright_store::{Ledger, Store, StoreError, Totals};
pub use vital::Vital;

use self::stop::Stop;

/// Whoever needs several of the locks takes them in the order of the fields.
pub struct Shared {
    settings: RwLock<Arc<Settings>>,
    ledger: RwLock<Ledger>,
    /// For quick look-ups. Long ones open a connection of their own.
    reader: Mutex<Option<Store>>,
    live: Mutex<Live>,
    /// Changes whenever the totals or the settings do.
    generation: AtomicU64,
    pub stop: Stop,
    /// Connections take turns on these threads, first come first served.
    pub analysts: rayon::ThreadPool,
}

impl Shared {
    /// The state of a store as it stands, with no daemon behind it.
    pub fn new(settings: Settings) -> Result<Arc<Shared>> {
        let store = Store::open_read_only(&settings.config.state)?;
        let ledger = Ledger::load(&store).context("cannot read the store's totals")?;
        Ok(Arc::new(Shared {
            settings: RwLock::new(settings.into()),
            live: Live::starting_from(ledger.overall(), &store)?.into(),
            ledger: ledger.into(),
            reader: Some(store).into(),
            generation: AtomicU64::new(0),
            stop: Stop::default(),
            // Without a handler, one input's panic would end the process.
            analysts: rayon::ThreadPoolBuilder::new().panic_handler(drop).build()?,
        }))
    }

    pub fn settings(&self) -> Arc<Settings> {
        self.settings.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn replace_settings(&self, settings: Settings) {
        *self.settings.write().unwrap_or_else(PoisonError::into_inner) = settings.into();
        self.adopt_goals();
    }

    /// From now on, coverage is measured against the model of the present rules.
    pub fn adopt_goals(&self) {
        let model = self.settings().analysis.rules.model().clone();
        self.change_ledger(|ledger| ledger.set_goals(&model));
    }

    pub fn generation(&self) -> u64 {
        self.generation.load(Ordering::Relaxed)
    }

    pub fn ledger(&self) -> RwLockReadGuard<'_, Ledger> {
        self.ledger.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn lock_ledger(&self) -> RwLockWriteGuard<'_, Ledger> {
        self.ledger.write().unwrap_or_else(PoisonError::into_inner)
    }

    fn change_ledger<T>(&self, change: impl FnOnce(&mut Ledger) -> T) -> T {
        let mut ledger = self.lock_ledger();
        let result = change(&mut ledger);
        self.generation.fetch_add(1, Ordering::Relaxed);
        result
    }

    /// Reads the totals of one regression, or of all runs. A regression that has no runs yet has empty totals.
    pub fn totals<T>(&self, regression: Option<&str>, read: impl FnOnce(&Totals, &Goals) -> T) -> Result<T> {
        let mut ledger = self.ledger();
        let Some(name) = regression else { return Ok(read(ledger.overall(), ledger.goals())) };
        if ledger.held(name).is_none() && ledger.check_name(name).is_ok() {
            drop(ledger);
            let mut changing = self.lock_ledger();
            self.read_store(|store| changing.hold(store, name))?;
            ledger = RwLockWriteGuard::downgrade(changing);
        }
        Ok(read(ledger.held(name).unwrap_or(&Totals::default()), ledger.goals()))
    }

    pub fn live(&self) -> MutexGuard<'_, Live> {
        self.live.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn report(&self, kind: ProblemKind, message: String) {
        self.live().problems.report(kind, message);
    }

    pub fn read_store<T>(&self, read: impl FnOnce(&Store) -> Result<T, StoreError>) -> Result<T, StoreError> {
        let state = self.settings().config.state.clone();
        let mut reader = self.reader.lock().unwrap_or_else(PoisonError::into_inner);
        let store = reader.take().map_or_else(|| Store::open_read_only(&state), Ok)?;
        read(reader.insert(store))
    }

    /// SQLite deletes its log only if the writer's connection is the last to close.
    fn close_reader(&self) {
        self.reader.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}

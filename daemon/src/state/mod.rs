//! What the daemon's services share: the settings, the open runs, the totals, and the one writer.

mod globs;
mod live;
mod memory;
mod recorder;
mod searches;
mod settings;
mod stop;

use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard};

use anyhow::{Context, Result};
pub use live::{Live, Ticket};
pub use memory::{Notice, PIECE_BYTES, Share};
pub use recorder::{Entry, Recorder};
pub use searches::{
    CampaignProgress, ExplorationProgress, Failure, SearchKind, SearchProgress, SearchStatus, finalist_name,
};
pub use settings::{Settings, duration, read_token, read_waivers};
use tracewright_store::{Store, Totals};

use self::stop::Stop;

pub struct Shared {
    pub settings: RwLock<Arc<Settings>>,
    totals: RwLock<Totals>,
    live: Mutex<Live>,
    /// For quick look-ups. Long ones open a connection of their own.
    store: Mutex<Store>,
    /// Changes whenever the totals or the settings do.
    pub revision: AtomicU64,
    pub stop: Stop,
    /// Connections take turns on these threads, first come first served.
    pub analysts: rayon::ThreadPool,
    pub reload_wanted: AtomicBool,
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

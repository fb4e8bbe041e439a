//! The SQLite store: runs, their identity, and their totals by regression.
//!
//! Each [`Arrival`] goes through [`Store::add`], which decides whether it is a new run, one that the store has, or
//! more of one. That gives a [`Change`], which a [`Ledger`] applies to the [`Totals`] that it holds. The ledger is
//! saved now and then; after a crash, the runs since then are replayed.
//!
//! ```
//! use tracewright_schemas::run::Run;
//! use tracewright_store::{Arrival, Ledger, Store};
//!
//! let folder = tempfile::tempdir()?;
//! let store = Store::open(folder.path(), false)?;
//! let mut run = Run::default();
//! run.id = Some("night-1".into());
//! for _ in 0..2 {
//!     store.transaction(|| store.add(&Arrival::launched(run.clone()), 0))?;
//! }
//! assert_eq!(Ledger::load(&store)?.overall().counts.runs, 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod arrival;
mod codec;
mod error;
mod identity;
mod merge;
mod migrate;
mod ranking;
mod retention;
mod runs;
mod searches;
mod sources;
mod totals;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use arrival::{Arrival, FileTime, Folder, Reproducer, Watched, without_compression};
pub use error::StoreError;
pub use identity::{Change, Placed};
pub use merge::{Merged, merge};
pub use runs::{RunFilter, StoredRun, bucket_of, bucket_of_failure, label_of};
use rusqlite::{Connection, OpenFlags, OptionalExtension, Params};
pub use searches::{SavedSearch, TrialKey, TrialOutcome, trial_named};
use serde::Serialize;
use serde::de::DeserializeOwned;
pub use sources::Source;
pub use totals::{Bucket, Counts, Ledger, Regression, Totals};

use self::codec::RecentModels;
use self::migrate::VERSION;

type Result<T, E = StoreError> = std::result::Result<T, E>;

const FILE: &str = "tracewright.db";
const NFS_MAGIC: i128 = 0x6969;
const CACHED_STATEMENTS: usize = 100;
/// A log that one large transaction has blown up is cut back to this.
const LARGEST_IDLE_LOG: i64 = 16 << 20;
/// Each commit writes the same few pages again, so a long log saves copying them.
const LOG_PAGES: i64 = 3500;

/// One connection to a store.
pub struct Store {
    connection: Connection,
    models: RecentModels,
    /// Held by the one writer.
    _lock: Option<File>,
    /// Holds the migrated copy through which an older store is read.
    _copy: Option<tempfile::TempDir>,
}

impl Store {
    pub fn exists_in(folder: &Path) -> bool {
        folder.join(FILE).is_file()
    }

    /// Opens for writing, creating or migrating as needed. A store that is not `durable` skips syncing.
    pub fn open(folder: &Path, durable: bool) -> Result<Store> {
        let open = || {
            check_header(folder)?;
            std::fs::create_dir_all(folder)?;
            if rustix::fs::statfs(folder).is_ok_and(|found| i128::from(found.f_type) == NFS_MAGIC) {
                return Err(StoreError::OnNfs);
            }
            let lock = File::create(folder.join("lock"))?;
            lock.try_lock().map_err(|_| StoreError::InUse)?;
            let store = Store { _lock: Some(lock), ..Store::on(Connection::open(folder.join(FILE))?) };
            let version = store.version()?;
            store.connection.pragma_update(None, "journal_mode", "WAL")?;
            store.connection.pragma_update(None, "journal_size_limit", LARGEST_IDLE_LOG)?;
            store.connection.pragma_update(None, "wal_autocheckpoint", LOG_PAGES)?;
            store.connection.pragma_update(None, "synchronous", if durable { "FULL" } else { "OFF" })?;
            store.migrate_from(version)?;
            Ok(store)
        };
        open().map_err(|error| error.in_opening(folder))
    }

    /// Opens for reading, which a running daemon does not hinder. An older store is left as it is.
    pub fn open_read_only(folder: &Path) -> Result<Store> {
        let open = || {
            let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
            let store = Store::on(Connection::open_with_flags(folder.join(FILE), flags)?);
            let version = store.version()?;
            if version == VERSION {
                return Ok(store);
            }
            let scratch = tempfile::tempdir()?;
            let path = scratch.path().join(FILE);
            store.connection.execute("VACUUM INTO ?", [path.to_string_lossy()])?;
            let copy = Store { _copy: Some(scratch), ..Store::on(Connection::open(path)?) };
            copy.migrate_from(version)?;
            Ok(copy)
        };
        open().map_err(|error: StoreError| error.in_opening(folder))
    }

    fn on(connection: Connection) -> Store {
        connection.set_prepared_statement_cache_capacity(CACHED_STATEMENTS);
        Store { connection, models: RecentModels::default(), _lock: None, _copy: None }
    }

    fn version(&self) -> Result<u32> {
        check_version(self.connection.query_row("PRAGMA user_version", [], |row| row.get(0))?)
    }

    /// Moves the whole log into the store's one file. It waits a few seconds for readers to end.
    pub fn close(self) -> Result<()> {
        let is_blocked = self.connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0))?;
        if is_blocked { Err(StoreError::LogInUse) } else { Ok(()) }
    }

    /// Runs `work` as one transaction: it sees one state of the store, and all of it is stored or none.
    pub fn transaction<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        if !self.connection.is_autocommit() {
            return work();
        }
        let transaction = self.connection.unchecked_transaction()?;
        let value = work()?;
        transaction.commit()?;
        Ok(value)
    }

    /// A value that the caller has saved under `key`.
    pub fn blob<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.bytes(key)?.map(|value| codec::unpack(&value)).transpose()
    }

    pub fn save_blob(&self, key: &str, value: &impl Serialize) -> Result<()> {
        self.save_bytes(key, &codec::pack(value)?)
    }

    fn bytes(&self, key: &str) -> Result<Option<Vec<u8>>> {
        self.value("SELECT value FROM blobs WHERE key = ?", [key])
    }

    fn save_bytes(&self, key: &str, value: &[u8]) -> Result<()> {
        self.execute("INSERT OR REPLACE INTO blobs VALUES (?, ?)", (key, value))
    }

    fn execute(&self, statement: &str, parameters: impl Params) -> Result<()> {
        self.connection.prepare_cached(statement)?.execute(parameters)?;
        Ok(())
    }

    /// The first column of the first row, if there is one.
    fn value<T: rusqlite::types::FromSql>(&self, query: &str, parameters: impl Params) -> Result<Option<T>> {
        Ok(self.connection.prepare_cached(query)?.query_row(parameters, |row| row.get(0)).optional()?)
    }

    fn rows<T>(
        &self,
        query: &str,
        parameters: impl Params,
        read: impl FnMut(&rusqlite::Row<'_>) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        Ok(self.connection.prepare_cached(query)?.query_map(parameters, read)?.collect::<Result<_, _>>()?)
    }
}

/// Reads the version without SQLite, which would touch the folder even to refuse the store. Only a
/// process with no connection yet may do this: closing the file drops every lock that it holds on it.
fn check_header(folder: &Path) -> Result<()> {
    let mut header = [0; 64];
    if File::open(folder.join(FILE)).and_then(|mut file| file.read_exact(&mut header)).is_ok()
        && header.starts_with(b"SQLite format 3")
    {
        check_version(u32::from_be_bytes([header[60], header[61], header[62], header[63]]))?;
    }
    Ok(())
}

fn check_version(version: u32) -> Result<u32> {
    if version > VERSION { Err(StoreError::Newer(version)) } else { Ok(version) }
}

fn unique_id() -> String {
    format!("{:032x}", rand::random::<u128>())
}

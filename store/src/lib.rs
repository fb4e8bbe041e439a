//! The SQLite store. A run, its source's identity and its campaign's step commit together.

mod codec;
mod history;
mod read;
mod totals;
mod write;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail};
pub use history::merge;
pub use read::StoredRun;
use rusqlite::{Connection, OpenFlags};
pub use totals::{Totals, bucket_of, label_of};
pub use write::{Change, FolderPart, NewRun, SavedSearch, SourceRecord, TrialKey, TrialOutcome, trial_named};

use self::codec::Models;

const FILE: &str = "tracewright.db";
/// Entry n takes a store from version n to n + 1. A released entry never changes.
const MIGRATIONS: [&str; 1] = [include_str!("v1.sql")];

pub struct Store {
    connection: Connection,
    models: Models,
    /// Held by the one writer.
    _lock: Option<File>,
}

impl Store {
    pub fn exists_in(folder: &Path) -> bool {
        folder.join(FILE).is_file()
    }

    /// Opens for writing, creating or migrating as needed. A store that is not `durable` skips syncing.
    pub fn open(folder: &Path, durable: bool) -> Result<Store> {
        let open = || -> Result<Store> {
            check_header(folder)?;
            std::fs::create_dir_all(folder)?;
            const NFS: i128 = 0x6969;
            if rustix::fs::statfs(folder).is_ok_and(|found| i128::from(found.f_type) == NFS) {
                bail!("it is on NFS, where SQLite's log does not work; put `state` on a local disk");
            }
            let lock = File::create(folder.join("lock"))?;
            if lock.try_lock().is_err() {
                bail!("another Tracewright is using it");
            }
            let mut connection = Connection::open(folder.join(FILE))?;
            let version = check_version(connection.query_row("PRAGMA user_version", [], |row| row.get(0))?)?;
            connection.pragma_update(None, "journal_mode", "WAL")?;
            connection.pragma_update(None, "synchronous", if durable { "FULL" } else { "OFF" })?;
            connection.set_prepared_statement_cache_capacity(64);
            if version < MIGRATIONS.len() {
                let migration = connection.transaction()?;
                MIGRATIONS[version..].iter().try_for_each(|step| migration.execute_batch(step))?;
                migration
                    .execute("INSERT OR IGNORE INTO blobs VALUES ('origins', ?)", [codec::pack(&[unique_id()])?])?;
                migration.pragma_update(None, "user_version", MIGRATIONS.len() as u32)?;
                migration.commit()?;
            }
            Ok(Store { connection, models: Models::default(), _lock: Some(lock) })
        };
        open().with_context(|| format!("cannot open the store in {}", folder.display()))
    }

    /// Opens for reading, which a running daemon does not hinder.
    pub fn open_read_only(folder: &Path) -> Result<Store> {
        let open = || -> Result<Store> {
            let connection = Connection::open_with_flags(
                folder.join(FILE),
                OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX,
            )?;
            if check_version(connection.query_row("PRAGMA user_version", [], |row| row.get(0))?)? < MIGRATIONS.len() {
                bail!("it is of an older version; run `tracewright serve` on it once to migrate it");
            }
            Ok(Store { connection, models: Models::default(), _lock: None })
        };
        open().with_context(|| format!("cannot open the store in {}", folder.display()))
    }

    /// Runs `work` as one transaction: all of it is stored, or none.
    pub fn transaction<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let transaction = self.connection.unchecked_transaction()?;
        let result = work().and_then(|value| Ok(transaction.commit().map(|()| value)?));
        if result.is_err() {
            self.models.forget();
        }
        result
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

fn check_version(version: u32) -> Result<usize> {
    if version as usize > MIGRATIONS.len() {
        bail!("it has version {version}, and this Tracewright knows only up to {}; use a newer one", MIGRATIONS.len());
    }
    Ok(version as usize)
}

fn unique_id() -> String {
    format!("{:032x}", rand::random::<u128>())
}

//! What can go wrong with a store.

use std::path::{Path, PathBuf};

use crate::migrate::VERSION;

/// Why a store could not be opened, read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    #[error("cannot open the store in {}", folder.display())]
    Opening { folder: PathBuf, source: Box<StoreError> },
    #[error("it is on NFS, where SQLite's log does not work; put `state` on a local disk")]
    OnNfs,
    #[error("another Tracewright is using it")]
    InUse,
    #[error("it has version {0}, and this Tracewright knows only up to {VERSION}; use a newer one")]
    Newer(u32),
    #[error("another program is reading the store, so a part of it stays in its `-wal` file")]
    LogInUse,
    #[error("the store holds a damaged value: {0}")]
    Damaged(String),
    #[error("there is no regression `{name}`{hint}")]
    NoRegression { name: String, hint: String },
    #[error("{} already holds a store; merge into a new folder", .0.display())]
    Occupied(PathBuf),
    #[error("{} shares runs with an earlier input, and some have lost their detail, so they would count twice", .0.display())]
    Entangled(PathBuf),
    #[error("{0}")]
    Sqlite(Box<dyn std::error::Error + Send + Sync>),
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

impl StoreError {
    pub(crate) fn in_opening(self, folder: &Path) -> StoreError {
        StoreError::Opening { folder: folder.into(), source: self.into() }
    }

    pub(crate) fn damaged(cause: impl ToString) -> StoreError {
        StoreError::Damaged(cause.to_string())
    }
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> StoreError {
        StoreError::Sqlite(error.into())
    }
}

impl From<rusqlite::types::FromSqlError> for StoreError {
    fn from(error: rusqlite::types::FromSqlError) -> StoreError {
        StoreError::damaged(error)
    }
}

impl From<serde_json::Error> for StoreError {
    fn from(error: serde_json::Error) -> StoreError {
        StoreError::damaged(error)
    }
}

impl From<tracewright_coverage::PackError> for StoreError {
    fn from(error: tracewright_coverage::PackError) -> StoreError {
        StoreError::damaged(error)
    }
}

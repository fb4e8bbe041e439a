//! Gets summaries to the daemon, now or with a later run.

use std::path::{Path, PathBuf};

use anyhow::Result;
use tracewright_schemas::summary::SummaryFile;

use crate::cli::courier::Courier;
use crate::{files, present};

enum Destination {
    Folder(PathBuf),
    Daemon(Courier),
}

pub(super) struct Outbox {
    destination: Destination,
    spool: PathBuf,
}

impl Outbox {
    /// Each destination has a spool of its own, so that none gets another's summaries.
    pub fn new(to: &str, courier: Option<Courier>, spools: &Path) -> Outbox {
        Outbox {
            destination: courier.map_or_else(|| Destination::Folder(to.into()), Destination::Daemon),
            spool: spools.join(to.trim_end_matches('/').replace(|c: char| !c.is_ascii_alphanumeric(), "_")),
        }
    }

    /// Into the shared folder if there is one and it can be written, and otherwise into the spool.
    pub fn post(&self, file: &SummaryFile) -> Result<()> {
        let (name, bytes) = (format!("{}.summary.json", file.id), serde_json::to_vec(file)?);
        match &self.destination {
            Destination::Folder(folder) if files::write(&folder.join(&name), &bytes).is_ok() => Ok(()),
            _ => files::write(&self.spool.join(name), bytes),
        }
    }

    /// Delivers this run's summary and any that earlier runs left. Failing to is no failure of the run.
    pub fn empty_spool(&self) {
        for path in files::below(&self.spool).unwrap_or_default() {
            match self.deliver(&path) {
                // Another run may have delivered it meanwhile.
                Err(error) if path.exists() => {
                    let spool = self.spool.display();
                    return present::note("warning", format_args!("{error:#}; the summary waits in {spool}"));
                }
                _ => drop(std::fs::remove_file(&path)),
            }
        }
    }

    fn deliver(&self, path: &Path) -> Result<()> {
        let name = path.file_name().unwrap_or_default();
        match &self.destination {
            Destination::Daemon(courier) => courier.deliver(path, &name.to_string_lossy()).map(drop),
            Destination::Folder(folder) => files::write(&folder.join(name), std::fs::read(path)?),
        }
    }
}

//! Gets summaries to the daemon, now or with a later run. One is deleted only once it is stored.

use std::path::{Path, PathBuf};

use anyhow::Result;
use tracewright_schemas::delivery::Delivery;

use crate::cli::courier::Courier;
use crate::intake::Envelope;
use crate::{files, present, summaries};

enum Destination {
    Folder(PathBuf),
    Daemon(Courier),
}

enum Delivered {
    Stored,
    /// The destination is there, and will not take this one. It may take the next.
    Refused(String),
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
    pub fn post(&self, delivery: &Delivery) -> Result<()> {
        let name = PathBuf::from(format!("{}.summary.json", delivery.id));
        match &self.destination {
            Destination::Folder(folder) if summaries::write_into(folder, &name, delivery.clone()).is_ok() => Ok(()),
            _ => files::write(&self.spool.join(name), serde_json::to_vec(delivery)?),
        }
    }

    /// Delivers this run's summary and any that earlier runs left. Failing to is no failure of the run.
    pub fn empty_spool(&self) {
        let spool = self.spool.display();
        let mut refusals = Vec::new();
        for path in files::below(&self.spool).unwrap_or_default() {
            match self.deliver(&path) {
                Ok(Delivered::Stored) => drop(std::fs::remove_file(&path)),
                Ok(Delivered::Refused(cause)) => refusals.push(cause),
                // Another run has delivered it meanwhile.
                Err(_) if !path.exists() => {}
                Err(error) => return present::note("warning", format_args!("{error:#}; the summary waits in {spool}")),
            }
        }
        if let Some(cause) = refusals.last() {
            let count = refusals.len();
            present::note(
                "warning",
                format_args!("the daemon refused {count} summary file(s), which stay in {spool}: {cause}"),
            );
        }
    }

    fn deliver(&self, path: &Path) -> Result<Delivered> {
        let name = path.file_name().unwrap_or_default();
        let courier = match &self.destination {
            Destination::Daemon(courier) => courier,
            Destination::Folder(folder) => {
                files::write(&folder.join(name), std::fs::read(path)?)?;
                return Ok(Delivered::Stored);
            }
        };
        let envelope = Envelope { name: Some(name.to_string_lossy().into()), ..Envelope::default() };
        let receipts = courier.deliver(path, &envelope)?;
        Ok(match receipts.iter().find(|receipt| receipt.refused) {
            Some(receipt) => Delivered::Refused(receipt.errors.join("; ")),
            None => Delivered::Stored,
        })
    }
}

//! Where the daemon's runs come from: watched files, and connections.

mod connections;
mod memory;
mod socket;
mod tail;
mod upload;

pub use connections::Capped;
pub use memory::Memory;
pub use socket::listen;
pub use tail::{Globs, tail};
use tracewright_schemas::summary::RunSummary;
pub use upload::{Receipt, Upload};

use crate::shell;

/// The user's own command for repeating a run, with each value quoted for a shell.
fn users_command(pattern: &str, run: &RunSummary) -> String {
    shell::fill_placeholders(pattern, |name| {
        let value = match name {
            "seed" => run.seed.as_deref().unwrap_or_default(),
            "template" => run.template.as_deref().unwrap_or_default(),
            "run" => &run.name,
            "source" => &run.source,
            _ => return None,
        };
        Some(shell::words([value]))
    })
}

//! The `tracewright` binary. The libraries compute; this crate owns files, sockets, clocks and processes.
//!
//! Bytes from anywhere pass through [`analysis`] to become run summaries. The commands in [`cli`] print
//! them through [`present`]. In the daemon ([`service`]), [`ingest`] and [`search`] bring them to the
//! [`store`], and [`http`] shows its totals.

mod analysis;
mod cli;
mod files;
mod http;
mod ingest;
mod present;
mod search;
mod service;
mod shell;
mod signals;
mod store;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    match cli::Cli::parse().run() {
        Ok(status) => status.into(),
        // A reader that has seen enough, as `head` has, is no failure of ours.
        Err(error) if error.chain().any(is_closed_pipe) => ExitCode::SUCCESS,
        Err(error) => {
            present::error(&error);
            cli::Status::BadInput.into()
        }
    }
}

fn is_closed_pipe(cause: &(dyn std::error::Error + 'static)) -> bool {
    cause.is::<present::ClosedPipe>()
}

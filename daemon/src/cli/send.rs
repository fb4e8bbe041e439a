use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use serde_json::json;
use tracewright_schemas::summary::Verdict;

use super::courier::Courier;
use super::traces::expand;
use super::{Status, finish};
use crate::intake::Receipt;
use crate::{files, present};

#[derive(Args)]
pub struct Send {
    /// Traces, coverage files, summaries, folders of them, or - for standard input.
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// HOST:PORT, unix:PATH or http://HOST:PORT.
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9465")]
    to: String,
    /// The name of runs that do not name themselves [default: the file's path].
    #[arg(long)]
    name: Option<String>,
    /// A file with the daemon's token [default: the variable TRACEWRIGHT_TOKEN].
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// How long to keep trying.
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    retry_seconds: u64,
    /// Delete each file once it is stored, as for emptying a spool.
    #[arg(long)]
    remove: bool,
}

impl Send {
    pub fn run(self, json: bool) -> Result<Status> {
        let (courier, mut receipts) =
            (Courier::new(&self.to, self.token_file.as_deref(), self.retry_seconds)?, Vec::new());
        for path in expand(&self.inputs)? {
            if !files::is_stdin(&path) && path.metadata().is_ok_and(|found| found.is_file()) {
                let whole_path = || path.canonicalize().map(|path| path.display().to_string());
                receipts.extend(courier.deliver(&path, &self.name.clone().map_or_else(whole_path, Ok)?)?);
                self.remove.then(|| std::fs::remove_file(&path)).transpose()?;
                continue;
            }
            // A pipe cannot be read twice, so a second try needs a copy.
            let mut copy = tempfile::NamedTempFile::new()?;
            files::open(&path)
                .and_then(|mut input| std::io::copy(&mut input, &mut copy))
                .with_context(|| format!("cannot read {}", path.display()))?;
            receipts.extend(courier.deliver(
                copy.path(),
                &self.name.clone().unwrap_or_else(|| format!("stdin-{}", &files::unique_id()[..12])),
            )?);
        }
        let line = |receipt: &Receipt| {
            format!(
                "{}: {}{}\n",
                receipt.run,
                receipt.verdict.name(),
                if receipt.duplicate { ", already stored" } else { "" }
            )
        };
        finish(json, &json!({"runs": receipts}), &receipts.iter().map(line).collect::<String>())?;
        receipts.iter().flat_map(|receipt| &receipt.errors).for_each(|error| present::note("error", error));
        Ok(match receipts.iter().any(|receipt| receipt.verdict == Verdict::Invalid) {
            true => Status::BadInput,
            false if receipts.iter().any(|receipt| receipt.violations > 0) => Status::Violated,
            false => Status::Passed,
        })
    }
}

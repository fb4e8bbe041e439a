use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use tracewright_schemas::summary::Verdict;

use super::courier::Courier;
use super::flags::LabelFlags;
use super::traces::expand;
use super::{Status, finish};
use crate::file_status::FileStatus;
use crate::intake::{Envelope, Receipt, Receipts};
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
    /// Delete each file once all of it is stored, as for emptying a spool.
    #[arg(long)]
    remove: bool,
    #[command(flatten)]
    labels: LabelFlags,
}

impl Send {
    pub fn run(self, json: bool) -> Result<Status> {
        let courier = Courier::new(&self.to, self.token_file.as_deref(), self.retry_seconds)?;
        let mut runs = Vec::new();
        for path in expand(&self.inputs)? {
            let is_file = !files::is_stdin(&path) && path.is_file();
            runs.extend(if is_file { self.send_file(&courier, &path)? } else { self.send_pipe(&courier, &path)? });
        }
        let line = |receipt: &Receipt| {
            format!(
                "{}: {}{}\n",
                receipt.run,
                receipt.verdict.name(),
                if receipt.duplicate { ", already stored" } else { "" }
            )
        };
        let receipts = Receipts { runs };
        finish(json, &receipts, &receipts.runs.iter().map(line).collect::<String>())?;
        for receipt in &receipts.runs {
            if receipt.too_old {
                present::note(
                    "warning",
                    format_args!("{} is too old to be judged again, so its first verdict stands", receipt.run),
                );
            }
            for error in &receipt.errors {
                present::note("error", error);
            }
            for misfit in &receipt.misfits {
                present::note(
                    "error",
                    format_args!("`{}` did not judge {}: {}", misfit.rule, receipt.run, misfit.cause),
                );
            }
        }
        Ok(
            match receipts.runs.iter().any(|receipt| receipt.verdict == Verdict::Invalid || !receipt.misfits.is_empty())
            {
                true => Status::BadInput,
                false
                    if receipts
                        .runs
                        .iter()
                        .any(|receipt| receipt.violations > 0 || receipt.verdict == Verdict::Failed) =>
                {
                    Status::Violated
                }
                false => Status::Passed,
            },
        )
    }

    fn send_file(&self, courier: &Courier, path: &Path) -> Result<Vec<Receipt>> {
        let status_now = || path.metadata().map(|found| FileStatus::from(&found));
        let status = status_now()?;
        let whole_path = || path.canonicalize().map(|path| path.display().to_string());
        let name = self.name.clone().map_or_else(whole_path, Ok)?;
        let receipts = courier
            .deliver(path, &Envelope { name: Some(name), labels: self.labels.labels(), time: Some(status.time()) })?;
        if !self.remove {
            return Ok(receipts);
        }
        if receipts.is_empty() || receipts.iter().any(|receipt| receipt.refused) {
            present::note(
                "warning",
                format_args!("{} is kept, since it was not stored or judged in full", path.display()),
            );
        } else if status_now()?.stamp() != status.stamp() {
            present::note("warning", format_args!("{} is kept, since it changed while it was sent", path.display()));
        } else {
            std::fs::remove_file(path).with_context(|| format!("cannot remove {}", path.display()))?;
        }
        Ok(receipts)
    }

    /// A pipe cannot be read twice, so a second try needs a copy.
    fn send_pipe(&self, courier: &Courier, path: &Path) -> Result<Vec<Receipt>> {
        let mut copy = tempfile::NamedTempFile::new()?;
        let copied = files::open(path).and_then(|mut input| std::io::copy(&mut input, &mut copy));
        copied.with_context(|| format!("cannot read {}", path.display()))?;
        let name = self.name.clone().unwrap_or_else(|| format!("stdin-{}", &files::unique_id()[..12]));
        courier.deliver(copy.path(), &Envelope { name: Some(name), labels: self.labels.labels(), time: None })
    }
}

//! Wraps a simulator, so that its trace is analysed where it is made and never stored or sent.

mod outbox;
mod simulator;

use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use clap::Args;
use tracewright_run::{Analysis, deliver};
use tracewright_schemas::run::Run;
use tracewright_schemas::summary::InputError;

use self::outbox::Outbox;
use self::simulator::{FileState, state_of};
use super::Status;
use super::courier::Courier;
use super::flags::{LabelFlags, RuleFlags};
use crate::inputs::{Writer, analyse_file};
use crate::present::findings::Findings;
use crate::{files, present, shell};

#[derive(Args)]
pub struct Exec {
    /// The simulator and its arguments. {trace} becomes the path of a pipe that is read as its trace.
    #[arg(last = true, required = true, value_name = "SIMULATOR")]
    command: Vec<String>,
    /// A file that the simulator writes its trace to, read as it grows. With none of {trace}, --trace and
    /// --coverage, the trace is the simulator's standard output.
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// A coverage file that the simulator leaves.
    #[arg(long, value_name = "FILE")]
    coverage: Vec<PathBuf>,
    /// A folder that the daemon watches, or its http://HOST:PORT.
    #[arg(long, value_name = "DEST")]
    to: Option<String>,
    /// Where summaries wait while they cannot be delivered.
    #[arg(long, value_name = "DIR", default_value = "tracewright-spool")]
    spool: PathBuf,
    /// How long to keep trying before leaving the summary for the next run to deliver.
    #[arg(long, value_name = "SECONDS", default_value_t = 10)]
    retry_seconds: u64,
    /// A file with the daemon's token [default: the variable TRACEWRIGHT_TOKEN].
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// End the simulator at the first violation.
    #[arg(long)]
    stop_on_violation: bool,
    /// The run's name, template and seed, in place of those that the trace gives.
    #[arg(long)]
    name: Option<String>,
    #[arg(long)]
    template: Option<String>,
    #[arg(long)]
    seed: Option<String>,
    #[command(flatten)]
    labels: LabelFlags,
    #[command(flatten)]
    rules: RuleFlags,
}

impl Exec {
    pub fn run(self, json: bool) -> Result<Status> {
        let mut spec = self.rules.spec()?;
        spec.builds_graph = true;
        let analysis = Analysis::new(spec)?;
        let courier = |to: &String| Courier::new(to, self.token_file.as_deref(), self.retry_seconds);
        let courier = self.to.as_ref().filter(|to| to.contains("://")).map(courier).transpose()?;
        let outbox = self.to.as_ref().map(|to| Outbox::new(to, courier, &self.spool));
        let coverage_before: Vec<_> = self.coverage.iter().map(|path| state_of(path)).collect();
        let (mut runs, exit) = self.simulate(&analysis)?;
        let writer = if exit.is_some_and(|exit| exit.success()) { Writer::Finished } else { Writer::Failed };
        let files = self.coverage.iter().zip(coverage_before);
        let mut parts: Vec<Run> =
            files.flat_map(|(path, before)| read_coverage(&analysis, path, before, writer)).collect();
        if runs.is_empty() && !parts.is_empty() {
            runs.push(parts.remove(0));
        }
        if let Some(last) = runs.last_mut() {
            last.absorb(parts);
        }
        let (mut findings, count) = (Findings::default(), runs.len());
        let directory = shell::words([std::env::current_dir()?.to_string_lossy()]);
        let again = format!(
            "cd {directory} && {}",
            shell::words(std::env::args_os().map(|word| word.to_string_lossy().into_owned()))
        );
        for (number, mut run) in (1..).zip(runs) {
            let summary = &mut run.summary;
            summary.name = self.name.clone().unwrap_or(std::mem::take(&mut summary.name));
            (summary.template, summary.seed) =
                (self.template.clone().or(summary.template.take()), self.seed.clone().or(summary.seed.take()));
            summary.reproduce = Some(again.clone());
            // A simulator that exits with a status of its own has failed its test, but has ended it.
            if number == count && exit.is_some_and(|exit| exit.code().is_some_and(|code| code != 0)) {
                summary.status = Some("fail".into());
            }
            let own_labels = std::mem::replace(&mut run.labels, self.labels.labels());
            run.label(&own_labels);
            run.made_at = Some(files::now_in_nanoseconds());
            findings.add(&run);
            if let Some(outbox) = &outbox {
                outbox.post(&deliver(run, files::unique_id()))?;
            }
        }
        if let Some(outbox) = &outbox {
            outbox.empty_spool();
        }
        if json {
            present::print_json(&findings.verdicts())?
        } else {
            eprint!("{}", crate::messages::printable(&findings.text()))
        }
        findings.print_errors();
        Ok(match exit.filter(|exit| !exit.success()) {
            Some(exit) => {
                Status::Simulator(exit.code().or(exit.signal().map(|signal| 128 + signal)).unwrap_or(1) as u8)
            }
            None => Status::of(&findings, false),
        })
    }
}

/// `before` is the file as it was before the simulator ran.
fn read_coverage(analysis: &Arc<Analysis>, path: &Path, before: FileState, writer: Writer) -> Vec<Run> {
    if before.is_some() && state_of(path) == before {
        let mut stale = Run::default();
        let cause = "this run did not write it".into();
        stale.summary.errors.push(InputError { file: path.display().to_string(), line: None, cause });
        return vec![stale];
    }
    let mut parts = Vec::new();
    analyse_file(analysis, path, writer, &|_| (), &mut |part| parts.push(part));
    parts
}

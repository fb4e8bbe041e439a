use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use clap::Args;
use serde::Serialize;
use tracewright_run::{AUTO_PACK, Analysis, Stream};
use tracewright_schemas::config::RunPer;
use tracewright_trace::Close;

use super::flags::RuleFlags;
use super::{Status, finish};
use crate::inputs::{Input, analyse_all};
use crate::present::costs::Costs;
use crate::present::findings::{Findings, Verdicts};
use crate::{files, present};

#[derive(Args)]
pub struct Check {
    /// Traces, waveforms, logs, JUnit files, folders of them, @FILE for a list, or - for standard input. Without --rules, each gets
    /// the pack for its format.
    #[arg(value_name = "TRACE", required_unless_present = "explain")]
    traces: Vec<PathBuf>,
    /// Exit 1 on a warning too: a rule never triggered, a value never seen, an inconclusive pivot.
    #[arg(long)]
    strict: bool,
    /// Print each rule's plan and the bound on memory, and with a trace what each rule cost.
    #[arg(long, requires = "rules")]
    explain: bool,
    /// Also write the result as JUnit XML.
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Write files here that open GTKWave or Surfer at each finding in a waveform.
    #[arg(long, value_name = "DIR")]
    view: Option<PathBuf>,
    #[command(flatten)]
    rules: RuleFlags,
}

#[derive(Serialize)]
struct Outcome<'a> {
    #[serde(flatten)]
    verdicts: Verdicts<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    plan: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    costs: Option<Costs>,
}

impl Check {
    pub fn run(self, json: bool) -> Result<Status> {
        let mut spec = self.rules.spec()?;
        let has_own_rules = spec.rules.iter().any(|(name, _)| name != AUTO_PACK);
        if spec.rules.is_empty() {
            crate::rule_files::add_rules(&mut spec, &[AUTO_PACK.into()], "".as_ref())?;
        }
        spec.keeps_costs = self.explain;
        let analysis = Analysis::new(spec)?;
        let plan = self.explain.then(|| analysis.rules.explain());
        if let Some(plan) = plan.as_ref().filter(|_| self.traces.is_empty()) {
            return finish(json, &serde_json::json!({"plan": plan}), plan);
        }
        let mut findings = Findings::default();
        findings.suites = self.junit.is_some().then(String::new);
        match &self.traces[..] {
            [only] if files::is_stdin(only) => follow_stdin(&analysis, &mut findings),
            _ => analyse_all(&analysis, &Input::expand(&self.traces, RunPer::File)?, |input, run| match input {
                Input::Found(_) if run.is_foreign && run.is_recognised => run
                    .first_error()
                    .iter()
                    .for_each(|error| present::note("warning", format_args!("{error}; it was passed over"))),
                Input::Found(path) if run.is_foreign => {
                    present::note("warning", format_args!("{} is no trace, and was passed over", path.display()))
                }
                _ => findings.add(&run),
            }),
        }
        let status = Status::of(&findings, self.strict);
        ensure!(
            status != Status::Passed || !findings.rules.is_empty() || findings.results > 0 || findings.has_buses(),
            if has_own_rules {
                "nothing was checked: there is no rule, or no trace"
            } else {
                "no built-in pack fits these events; give --rules, or write some with `tracewright mine`"
            }
        );
        self.junit.iter().try_for_each(|path| files::write(path, findings.junit()))?;
        let costs = self.explain.then(|| Costs::new(analysis.costs()));
        let explanation = plan.iter().cloned().chain(costs.as_ref().map(Costs::text)).filter(|part| !part.is_empty());
        let text = explanation.map(|part| part + "\n").collect::<String>() + &findings.text();
        finish(json, &Outcome { verdicts: findings.verdicts(), plan, costs }, &text)?;
        for note in findings.notes() {
            present::note("note", note);
        }
        findings.warnings().iter().for_each(|warning| present::note("warning", warning));
        findings.print_errors();
        present::viewing::offer(&findings, self.view.as_deref())?;
        Ok(status)
    }
}

/// A pipe can stay open for hours, so each rule's first violation is announced as soon as it is certain.
fn follow_stdin(analysis: &Arc<Analysis>, findings: &mut Findings) {
    const INTERVAL: Duration = Duration::from_millis(300);
    let (sender, pieces) = sync_channel(4);
    let reader = std::thread::spawn(move || {
        files::for_each_piece(std::io::stdin(), |piece| sender.send(piece.to_vec()).is_ok())
    });
    let (mut stream, mut announced, mut look_at) = (Stream::new(analysis, "-"), HashSet::new(), None::<Instant>);
    while !stream.has_failed() && !stream.run_has_failed() {
        match pieces
            .recv_timeout(look_at.map_or(Duration::from_secs(3600), |at| at.saturating_duration_since(Instant::now())))
        {
            Ok(piece) => {
                stream.feed(&piece);
                stream.take_runs().iter().for_each(|run| findings.add(run));
                look_at.get_or_insert(Instant::now() + INTERVAL);
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                let rest = match reader.join() {
                    Ok(Err(error)) => stream.fail(format!("cannot read it: {error}")),
                    _ => stream.finish(Close::Clean),
                };
                return rest.iter().for_each(|run| findings.add(run));
            }
        }
        if look_at.take_if(|at| *at <= Instant::now()).is_some() {
            for violation in
                stream.progress().violations.iter().filter(|violation| announced.insert(violation.rule.clone()))
            {
                present::note(
                    "so far",
                    present::findings::describe(violation, stream.name().unwrap_or("-"), "-").trim_end(),
                );
            }
        }
    }
    stream.finish(Close::Cut).iter().for_each(|run| findings.add(run));
}

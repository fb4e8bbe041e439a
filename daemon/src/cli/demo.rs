use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde::Serialize;
use tracewright_northstar::{CAMPAIGN, Fault};
use tracewright_schemas::config::{CampaignConfig, DaemonConfig};

use super::northstar::fault_parser;
use super::search::run_with_progress;
use super::{Status, finish, start_logging};
use crate::present;
use crate::search::Plan;
use crate::serve::Daemon;
use crate::state::{SearchStatus, Settings};

#[derive(Args)]
pub struct Demo {
    /// The folder for the store and the templates [default: a new temporary one].
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    /// Where to serve the page and the metrics [default: 127.0.0.1:9464, or any free port].
    #[arg(long, value_name = "ADDR")]
    http: Option<SocketAddr>,
    /// Stop once the campaign ends.
    #[arg(long)]
    exit: bool,
    /// Plant a bug, to see violations and alerts.
    #[arg(long, value_name = "NAME", value_parser = fault_parser())]
    fault: Option<Fault>,
}

#[derive(Serialize)]
struct Outcome<'a> {
    #[serde(flatten)]
    status: &'a SearchStatus,
    covered: u64,
    total: u64,
    violations: u64,
}

impl Demo {
    pub fn run(self, json: bool) -> Result<Status> {
        start_logging(tracing::Level::WARN);
        let mut campaign: CampaignConfig = toml::from_str(CAMPAIGN)?;
        campaign.simulator.fault = self.fault.map(|fault| fault.name().into());
        let state = self.state.map_or_else(
            || tempfile::Builder::new().prefix("tracewright-demo-").tempdir().map(tempfile::TempDir::keep),
            Ok,
        )?;
        let mut config = DaemonConfig {
            state,
            rules: vec!["pack:northstar".into()],
            campaign: Some(campaign),
            ..DaemonConfig::default()
        };
        let usual = config.listen.http;
        config.listen.http = self
            .http
            .unwrap_or_else(|| if TcpListener::bind(usual).is_ok() { usual } else { SocketAddr::new(usual.ip(), 0) });
        let settings = Settings::new(config, std::env::current_dir()?)?;
        let plan = Plan::all(&settings)?.remove(0);
        let mut daemon = Daemon::open(settings, true)?;
        let show = || {
            let address = daemon.serve(None)?;
            present::note(
                "demo",
                format_args!("searching for a template that hits NorthStar's hard bin; watch at http://{address}/"),
            );
            let Some(status) = run_with_progress(plan, &daemon)? else { return Ok(Status::Passed) };
            let (counts, groups) = daemon.shared.totals(None, |totals, goals| {
                (totals.counts.clone(), totals.coverage.progress(goals, &Default::default()).groups)
            })?;
            let (covered, total) = groups.first().map_or((0, 0), |group| (group.covered, group.total));
            let outcome = Outcome { status: &status, covered, total, violations: counts.violations };
            let checked = format!(
                "{} events checked, {} violations\ncoverage: {covered} of {total} bins\n",
                counts.events, counts.violations
            );
            finish(json, &outcome, &(checked + &present::search::status(&status)?))?;
            if !self.exit {
                present::note("demo", format_args!("still serving http://{address}/; press Ctrl-C to stop"));
                daemon.wait_for_signal();
            }
            Ok(if self.exit && counts.violations > 0 { Status::Violated } else { Status::Passed })
        };
        let status = { show }();
        daemon.close();
        status
    }
}

//! Lists, compares and drops the regressions of a store.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use tracewright_store::{Ledger, Store, StoreError};

use super::courier::Courier;
use super::daemon::{open_state, settings_of};
use super::{Status, finish};
use crate::http::{Api, Dropped};
use crate::present;

#[derive(Args)]
pub struct RegressionsCommand {
    /// A daemon's state folder or its config. For --drop, also a running daemon's http://HOST:PORT.
    #[arg(value_name = "STATE")]
    source: PathBuf,
    /// Show what changed from one regression to another.
    #[arg(long, num_args = 2, value_names = ["BASELINE", "REGRESSION"], conflicts_with = "drop")]
    compare: Vec<String>,
    /// Take a regression out of every total, for good.
    #[arg(long, value_name = "REGRESSION", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    drop: Option<String>,
    /// Rows of each list to print.
    #[arg(long, value_name = "N", default_value_t = 20)]
    show: usize,
    /// A file with the daemon's token [default: the variable TRACEWRIGHT_TOKEN].
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
}

impl RegressionsCommand {
    pub fn run(self, json: bool) -> Result<Status> {
        if let Some(regression) = &self.drop {
            let dropped = self.drop_regression(regression)?;
            return finish(
                json,
                &dropped,
                &format!("dropped `{}`, with {} run(s)\n", dropped.regression, dropped.runs),
            );
        }
        ensure!(self.address().is_none(), "give the daemon's state folder or config, which can be read while it runs");
        let api = Api::new(open_state(&self.source)?);
        match &self.compare[..] {
            [.., baseline, regression] => {
                let comparison = api.compare(baseline, regression, if json { usize::MAX } else { self.show })?;
                finish(json, &comparison, &present::regressions::comparison(&comparison))
            }
            _ => {
                let regressions = api.regressions();
                finish(json, &regressions, &present::regressions::list(&regressions))
            }
        }
    }

    fn address(&self) -> Option<&str> {
        self.source.to_str().filter(|source| source.contains("://"))
    }

    fn drop_regression(&self, regression: &str) -> Result<Dropped> {
        if let Some(address) = self.address() {
            return Courier::new(address, self.token_file.as_deref(), 0)?.drop_regression(regression);
        }
        let state = settings_of(&self.source)?.config.state;
        ensure!(Store::exists_in(&state), "{} holds no store", state.display());
        let store = Store::open(&state, true).map_err(|error| match &error {
            StoreError::Opening { source, .. } if matches!(**source, StoreError::InUse) => {
                anyhow::anyhow!("a daemon is using {}; give its http://HOST:PORT instead", state.display())
            }
            _ => error.into(),
        })?;
        let runs = Ledger::load(&store)?.drop_regression(&store, regression)?;
        store.close()?;
        Ok(Dropped { regression: regression.into(), runs })
    }
}

//! Reloads the config and its files when they change. A bad edit leaves the old version running.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Result, ensure};
use tracewright_schemas::config::DaemonConfig;

use crate::state::{ProblemKind, Recorder, Settings, Shared};
use crate::{files, rule_files};

const INTERVAL: Duration = Duration::from_millis(250);

type Contents = Vec<Option<Vec<u8>>>;

/// The config may name files that the running version does not, and one of those may be the one to mend.
pub(super) fn contents(config: &Path, settings: &Settings) -> Contents {
    let named = files::read_toml::<DaemonConfig>(config).map(|config| config.rules).unwrap_or_default();
    let named: Vec<PathBuf> = named.iter().map(|path| settings.folder.join(path)).collect();
    let included = rule_files::included_paths(&named);
    let paths = [config.to_owned()].into_iter().chain(settings.files()).chain(named).chain(included);
    paths.map(|path| std::fs::read(path).ok()).collect()
}

pub(super) fn watch(config: &Path, mut loaded: Contents, is_wanted: &AtomicBool, shared: &Shared, recorder: &Recorder) {
    let mut previous = loaded.clone();
    while !shared.stop.wait(INTERVAL) {
        let now = contents(config, &shared.settings());
        // An editor's half-written file is gone by the next look.
        let has_settled = previous == now;
        previous.clone_from(&now);
        let is_asked_for = is_wanted.swap(false, Ordering::Relaxed);
        if !(is_asked_for || has_settled && now != loaded) {
            continue;
        }
        loaded = now;
        let error =
            reload(config, shared, recorder).err().map(|error| format!("the config was not reloaded: {error:#}"));
        if let Some(message) = &error {
            shared.report(ProblemKind::Config, message.clone());
        }
        shared.live().config_error = error;
    }
}

fn reload(config: &Path, shared: &Shared, recorder: &Recorder) -> Result<()> {
    let new = Settings::load(config)?;
    let fixed = |settings: &Settings| {
        let config = &settings.config;
        (config.state.clone(), config.listen.clone(), config.campaign.clone(), config.explore.clone())
    };
    ensure!(
        fixed(&new) == fixed(&shared.settings()),
        "`state`, `[listen]`, `[campaign]` and `[explore]` change only with a restart"
    );
    let version = new.analysis.version.clone();
    shared.replace_settings(new);
    recorder.save_goals();
    tracing::info!("reloaded the config; the rules have version {version}");
    Ok(())
}

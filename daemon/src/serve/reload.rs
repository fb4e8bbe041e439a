//! Reloads the config and its files when they change. A bad edit leaves the old version running.

use std::path::Path;
use std::sync::PoisonError;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tracewright_schemas::config::DaemonConfig;

use crate::files;
use crate::state::{Settings, Shared};

const INTERVAL: Duration = Duration::from_millis(250);

/// The config may name files that the running version does not, and one of those may be the one to mend.
fn contents(config: &Path, settings: &Settings) -> Vec<Option<Vec<u8>>> {
    let named = files::read_toml::<DaemonConfig>(config).map(|config| config.rules).unwrap_or_default();
    let paths = [config.to_owned()]
        .into_iter()
        .chain(settings.files())
        .chain(named.iter().map(|path| settings.folder.join(path)));
    paths.map(|path| std::fs::read(path).ok()).collect()
}

pub(super) fn watch(config: &Path, shared: &Shared) {
    let mut loaded = contents(config, &shared.settings());
    let mut previous = loaded.clone();
    while !shared.stop.wait(INTERVAL) {
        let (old, now) = (shared.settings(), contents(config, &shared.settings()));
        // An editor's half-written file is gone by the next look.
        let has_settled = std::mem::replace(&mut previous, now.clone()) == now;
        if !(shared.reload_wanted.swap(false, Ordering::Relaxed) || has_settled && now != loaded) {
            continue;
        }
        loaded = now;
        let result = Settings::load(config).and_then(|new| {
            let fixed = |settings: &Settings| {
                let config = &settings.config;
                (config.state.clone(), config.listen.clone(), config.campaign.clone(), config.explore.clone())
            };
            anyhow::ensure!(
                fixed(&new) == fixed(&old),
                "`state`, `[listen]`, `[campaign]` and `[explore]` change only with a restart"
            );
            tracing::info!("reloaded the config; the rules have version {}", new.analysis.version);
            *shared.settings.write().unwrap_or_else(PoisonError::into_inner) = new.into();
            shared.revision.fetch_add(1, Ordering::Relaxed);
            Ok(())
        });
        let mut live = shared.live();
        live.config_error = result.err().map(|error| format!("the config was not reloaded: {error:#}"));
        live.config_error.clone().into_iter().for_each(|message| live.report(message));
    }
}

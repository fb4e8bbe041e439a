//! The commands that show a run's result again.

use tracewright_run::Spec;
use tracewright_schemas::config::TraceConfig;
use tracewright_schemas::summary::RunSummary;

use crate::shell;

/// The `check` command that judges `trace` in this same way.
pub fn check_command(spec: &Spec, trace: &str) -> String {
    let (trace_config, default) = (&spec.trace, TraceConfig::default());
    let changed = |value: &String, default: &String| (value != default).then(|| value.clone());
    let flags = [
        ("--address-column", changed(&trace_config.address_column, &default.address_column)),
        ("--instance-column", changed(&trace_config.instance_column, &default.instance_column)),
        ("--stage-column", changed(&trace_config.stage_column, &default.stage_column)),
        ("--time-column", changed(&trace_config.time_column, &default.time_column)),
        ("--lifetime", changed(&trace_config.lifetime_cycles.to_string(), &default.lifetime_cycles.to_string())),
        ("--slack", trace_config.slack_cycles.map(|cycles| cycles.to_string())),
        ("--ticks-per-cycle", trace_config.ticks_per_cycle.map(|ticks| ticks.to_string())),
        ("--encoding", trace_config.encoding.clone()),
    ];
    let rules = spec.rules.iter().map(|(name, _)| ("--rules", name.clone()));
    let constants = spec.constants.iter().map(|(name, value)| ("--set", format!("{name}={value}")));
    let finals = trace_config.final_stages.iter().map(|stage| ("--final", stage.clone()));
    let pairs =
        rules.chain(constants).chain(finals).chain(flags.into_iter().filter_map(|(flag, value)| Some((flag, value?))));
    let words =
        ["tracewright".into(), "check".into()].into_iter().chain(pairs.flat_map(|(flag, value)| [flag.into(), value]));
    shell::words(words.chain(spec.drained.then(|| "--drained".into())).chain([trace.to_owned()]))
}

/// The user's own command for repeating a run, with each value quoted for a shell.
pub fn users_command(pattern: &str, run: &RunSummary) -> String {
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

//! The Prometheus metrics. They are made afresh from the totals at each scrape, so a restart changes none.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use prometheus::{CounterVec, GaugeVec, Opts, Registry, TextEncoder};
use tracewright_schemas::graph::{END, START};
use tracewright_schemas::summary::{RuleTally, Verdict};
use tracewright_store::Totals;

use crate::netlists::{NetRow, NetlistStatus, SignalReport};
use crate::state::{Failure, Live, SearchStatus, Settings, Shared};

/// Names come from users' files, so each label takes only so many values, of only so many characters.
const MOST_VALUES: usize = 200;
const LONGEST_VALUE: usize = 200;
const OTHER: &str = "(other)";

/// The highest that each counter has been. A replaced run can take a little away from the totals, and
/// a counter that fell would look like a restart.
static PEAKS: Mutex<BTreeMap<(String, Vec<String>), f64>> = Mutex::new(BTreeMap::new());

struct Families(Registry);

impl Families {
    /// A name that ends in `_total` is a counter. Samples with the same labels are summed.
    fn add<const N: usize>(
        &self,
        name: &str,
        help: &str,
        labels: [&str; N],
        samples: impl IntoIterator<Item = ([String; N], f64)>,
    ) -> Result<()> {
        let options = Opts::new(format!("tracewright_{name}"), help);
        let mut sums: BTreeMap<[String; N], f64> = BTreeMap::new();
        for (values, sample) in samples {
            *sums.entry(values.map(|value| value.chars().take(LONGEST_VALUE).collect())).or_default() += sample;
        }
        if name.ends_with("_total") {
            let family = CounterVec::new(options, &labels)?;
            let mut peaks = PEAKS.lock().unwrap_or_else(PoisonError::into_inner);
            for (values, sum) in sums {
                let peak = peaks.entry((name.into(), values.to_vec())).or_default();
                *peak = peak.max(sum);
                family.with_label_values(&values).inc_by(*peak);
            }
            return Ok(self.0.register(Box::new(family))?);
        }
        let family = GaugeVec::new(options, &labels)?;
        sums.iter().for_each(|(values, &sum)| family.with_label_values(values).set(sum));
        Ok(self.0.register(Box::new(family))?)
    }

    fn one(&self, name: &str, help: &str, sample: f64) -> Result<()> {
        self.add(name, help, [], [([], sample)])
    }
}

pub(super) fn render(shared: &Shared) -> Result<String> {
    let (families, settings) = (Families(Registry::new()), shared.settings());
    families.add(
        "build_info",
        "Always 1.",
        ["version", "rules_version"],
        [([env!("CARGO_PKG_VERSION").into(), settings.analysis.version.clone()], 1.0)],
    )?;
    let totals = shared.totals();
    coverage(&families, &totals, &settings)?;
    pipeline(&families, &totals)?;
    let live = shared.live();
    ingest(&families, &totals, &live)?;
    rules(&families, &totals, &live, &settings)?;
    searches(&families, &live)?;
    signals(&families, &live)?;
    drop((totals, live));
    Ok(TextEncoder::new().encode_to_string(&families.0.gather())?)
}

fn ingest(families: &Families, totals: &Totals, live: &Live) -> Result<()> {
    families.one("events_total", "Events read, those of runs in progress included.", live.counters.events as f64)?;
    families.one("runs_total", "Runs read whole and stored.", totals.runs as f64)?;
    let verdicts = Verdict::ALL
        .map(|verdict| ([verdict.name().into()], totals.verdicts.get(verdict.name()).copied().unwrap_or(0) as f64));
    families.add("verdicts_total", "Stored runs, by verdict.", ["verdict"], verdicts)?;
    families.one("malformed_rows_total", "Rows that could not be read.", totals.malformed as f64)?;
    families.one("late_events_total", "Events that came later than the slack allows.", totals.late as f64)?;
    families.one("open_runs", "Runs in progress, from files and connections.", live.open.len() as f64)?;
    families.one("waiting_files", "Files that wait for their turn to be read.", live.waiting_files as f64)?;
    families.one("open_runs_memory_bytes", "What open runs hold of `max_memory_bytes`.", live.memory.total as f64)?;
    families.one(
        "crowded_out_total",
        "Times that an open run stepped aside for lack of memory, since the daemon started.",
        live.memory.crowded_out as f64,
    )?;
    let lag = live.waiting_bytes + live.open.values().map(|run| run.lag_bytes).sum::<u64>();
    families.one("ingest_lag_bytes", "Bytes of watched files that are written but not yet read.", lag as f64)?;
    families.one(
        "store_blocked",
        "1 while the store cannot be written and ingest is paused.",
        u8::from(live.store_error.is_some()).into(),
    )?;
    families.one(
        "config_error",
        "1 while the config on disk is bad and an older one runs.",
        u8::from(live.config_error.is_some()).into(),
    )
}

fn rules(families: &Families, totals: &Totals, live: &Live, settings: &Settings) -> Result<()> {
    let (mut rules, named) = (Vec::new(), |name: &str| RuleTally { name: name.into(), ..RuleTally::default() });
    let declared: Vec<RuleTally> = settings.analysis.rules.rule_names().map(named).collect();
    for more in [&declared, &totals.rules, &live.counters.violations.keys().map(|name| named(name)).collect()] {
        RuleTally::add_all(&mut rules, more);
    }
    let limit = MOST_VALUES.max(declared.len().min(10 * MOST_VALUES));
    let by_rule = |of: &dyn Fn(&RuleTally) -> u64| -> Vec<([String; 1], f64)> {
        rules
            .iter()
            .enumerate()
            .map(|(at, rule)| ([if at < limit { &rule.name } else { OTHER }.into()], of(rule) as f64))
            .collect()
    };
    let violations = by_rule(&|rule| live.counters.violations.get(&rule.name).copied().unwrap_or(0));
    families.add(
        "violations_total",
        "Pivot events that violate a rule, counted as soon as they are certain.",
        ["rule"],
        violations,
    )?;
    families.add(
        "triggered_total",
        "Pivot events of stored runs whose premise held.",
        ["rule"],
        by_rule(&|rule| rule.triggered),
    )?;
    families.add(
        "inconclusive_total",
        "Pivot events of stored runs that could not be decided.",
        ["rule"],
        by_rule(&|rule| rule.inconclusive),
    )?;
    let idle = rules
        .iter()
        .take(declared.len().min(limit))
        .map(|rule| ([rule.name.clone()], u8::from(rule.triggered == 0 && totals.events > 0).into()));
    families.add("rule_never_triggered", "1 for a rule whose premise no stored run has met.", ["rule"], idle)?;
    let mut latest: BTreeMap<[String; 1], f64> = BTreeMap::new();
    for (label, time) in by_rule(&|rule| live.last_violations.get(&rule.name).copied().unwrap_or(0)) {
        latest.entry(label).and_modify(|latest| *latest = time.max(*latest)).or_insert(time);
    }
    families.add("last_violation_timestamp_seconds", "When a rule was last violated, or 0.", ["rule"], latest)
}

fn coverage(families: &Families, totals: &Totals, settings: &Settings) -> Result<()> {
    let mut groups: BTreeMap<String, (f64, f64)> = BTreeMap::new();
    let declared = settings.analysis.rules.model().bins().iter().map(|bin| (bin.group.clone(), 0, 0));
    for (name, covered, total) in declared.chain(
        totals.coverage.groups(&settings.waivers).into_iter().map(|group| (group.name, group.covered, group.total)),
    ) {
        let name: String = name.chars().take(LONGEST_VALUE).collect();
        let sums = groups
            .entry(if groups.len() < MOST_VALUES || groups.contains_key(&name) { name } else { OTHER.into() })
            .or_default();
        *sums = (sums.0 + covered as f64, sums.1 + total as f64);
    }
    let by_group = |of: fn(f64, f64) -> f64| {
        groups.iter().map(move |(name, &(covered, total))| ([name.clone()], of(covered, total)))
    };
    families.add(
        "coverage_ratio",
        "The weighted share of a group's bins that is covered.",
        ["group"],
        by_group(|covered, total| covered / total.max(1.0)),
    )?;
    families.add("coverage_bins", "The weighted number of a group's bins.", ["group"], by_group(|_, total| total))?;
    families.add(
        "coverage_holes",
        "The weighted number of a group's bins that are not covered.",
        ["group"],
        by_group(|covered, total| total - covered),
    )?;
    let chance = totals.coverage.next_run_new(&settings.waivers).unwrap_or(1.0);
    families.one(
        "coverage_next_run_new_ratio",
        "The estimated chance that one more run hits a bin that none has.",
        chance,
    )
}

fn pipeline(families: &Families, totals: &Totals) -> Result<()> {
    let graph = &totals.graph;
    let fates = [("retired", graph.retired), ("flushed", graph.flushed), ("unfinished", graph.unfinished)];
    families.add(
        "pipeline_instructions",
        "Instructions of stored runs, by how they ended.",
        ["fate"],
        fates.map(|(fate, count)| ([fate.into()], count as f64)),
    )?;
    let mut edges: Vec<_> = graph.edges.iter().filter(|edge| edge.from != START && edge.to != END).collect();
    edges.sort_by_key(|edge| std::cmp::Reverse(edge.count));
    edges.truncate(MOST_VALUES);
    let by_edge = |of: fn(&tracewright_schemas::graph::Edge) -> f64| {
        edges.iter().map(move |edge| ([edge.from.clone(), edge.to.clone()], of(edge)))
    };
    families.add(
        "pipeline_latency_mean_cycles",
        "The mean cycles from one state to the next.",
        ["from", "to"],
        by_edge(|edge| edge.mean()),
    )?;
    families.add(
        "pipeline_latency_max_cycles",
        "The most cycles from one state to the next.",
        ["from", "to"],
        by_edge(|edge| edge.max as f64),
    )
}

fn searches(families: &Families, live: &Live) -> Result<()> {
    let add = |name: &str, help: &str, of: fn(&SearchStatus) -> Option<f64>| {
        let samples = live.searches.iter().filter_map(|(kind, status)| Some(([kind.name().into()], of(status)?)));
        families.add(name, help, ["search"], samples)
    };
    add("search_runs", "Simulator runs that a search has handed out.", |status| Some(status.counts()?.runs as f64))?;
    add("search_failed_runs", "Those of them that failed.", |status| Some(status.counts()?.failed as f64))?;
    add("search_budget_runs", "The runs that a search may spend.", |status| Some(status.counts()?.budget as f64))?;
    add("search_done", "1 once a search has ended.", |status| status.is_done().map(f64::from))?;
    add("search_stopped", "1 if an error has stopped a search.", |status| Some(status.error.is_some().into()))?;
    add("search_best_score", "The best design's score.", SearchStatus::best_score)?;
    add("search_baseline_ratio", "The uniform template's chance of hitting a target.", |status| {
        Some(status.campaign()?.report.baseline.probability)
    })?;
    add("search_hit_ratio", "The share of the latest round's runs that hit a target.", |status| {
        Some(status.latest_round()?.hit_rate)
    })?;
    add("search_open_targets", "Targets that no run of the search has covered.", |status| {
        Some(status.latest_round()?.open as f64)
    })?;
    let failures = Failure::NAMES.map(|cause| ([cause.into()], live.failures.get(cause).copied().unwrap_or(0) as f64));
    families.add(
        "simulation_failures_total",
        "Runs of a search that gave no result, since the daemon started.",
        ["cause"],
        failures,
    )
}

fn signals(families: &Families, live: &Live) -> Result<()> {
    let reports = || {
        live.signals.iter().filter_map(|(name, status)| match status {
            NetlistStatus::Estimated { report, .. } => Some((name, report)),
            _ => None,
        })
    };
    let by_netlist = |name: &str, help: &str, of: fn(&SignalReport) -> Option<f64>| {
        let samples = reports().filter_map(|(netlist, report)| Some(([netlist.clone()], of(report)?)));
        families.add(name, help, ["netlist"], samples)
    };
    by_netlist("netlist_gates", "A netlist's two-input gates.", |report| Some(report.gates as f64))?;
    by_netlist(
        "netlist_rarest_activity_ratio",
        "The chance that a netlist's rarest net toggles between two vectors.",
        |report| Some(report.rarest.first()?.activity),
    )?;
    let by_output = |name: &str, help: &str, of: fn(&NetRow) -> f64| {
        let outputs = reports().flat_map(|(netlist, report)| report.outputs.iter().map(move |net| (netlist, net)));
        let samples =
            outputs.take(MOST_VALUES).map(|(netlist, net)| ([netlist.clone(), net.estimate.name.clone()], of(net)));
        // Outputs may share a name, and their chances must not be summed.
        families.add(name, help, ["netlist", "output"], samples.collect::<BTreeMap<_, _>>())
    };
    by_output("signal_probability_ratio", "The chance that an output is 1.", |net| net.estimate.probability)?;
    by_output("signal_error_ratio", "The standard error of that chance.", |net| net.estimate.error)
}

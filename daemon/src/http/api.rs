//! The answers of `/api/v1`, which also fill a report.

use std::collections::HashMap;
use std::str::FromStr;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;
use axum::http::StatusCode;
use serde_json::{Value, json};
use tracewright_coverage::{BinRow, GroupRow, Ranker, Report};
use tracewright_schemas::coverage::matches_pattern;
use tracewright_sftag::draw;
use tracewright_store::{Store, StoredRun, bucket_of};

use crate::state::Shared;

const LARGEST_PAGE: usize = 1000;
const CURVE_POINTS: usize = 400;

#[derive(Debug, thiserror::Error)]
#[error("{1}")]
pub struct Refusal(pub StatusCode, String);

fn not_found(what: impl Into<String>) -> anyhow::Error {
    Refusal(StatusCode::NOT_FOUND, what.into()).into()
}

struct Parameters<'a>(&'a HashMap<String, String>);

impl Parameters<'_> {
    fn get<T: FromStr>(&self, name: &str, default: T) -> Result<T> {
        let parsed = self.0.get(name).map_or(Ok(default), |text| text.parse());
        parsed.map_err(|_| Refusal(StatusCode::BAD_REQUEST, format!("`{name}` must be a whole number")).into())
    }

    fn limit(&self) -> Result<usize> {
        Ok(self.get("limit", 50)?.min(LARGEST_PAGE))
    }

    fn page<'a, T>(&self, items: &'a [T]) -> Result<&'a [T]> {
        let rest = items.get(self.get("offset", 0)?..).unwrap_or_default();
        Ok(&rest[..rest.len().min(self.limit()?)])
    }
}

/// A result that holds until the totals change.
struct Cached<T>(Mutex<Option<(u64, Arc<T>)>>);

impl<T> Cached<T> {
    fn get(&self, shared: &Shared, compute: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        let (mut cached, revision) =
            (self.0.lock().unwrap_or_else(PoisonError::into_inner), shared.revision.load(Ordering::Relaxed));
        match &*cached {
            Some((known, value)) if *known == revision => Ok(value.clone()),
            _ => Ok(cached.insert((revision, Arc::new(compute()?))).1.clone()),
        }
    }
}

pub struct Api {
    pub shared: Arc<Shared>,
    coverage: Cached<Report>,
    ranking: Cached<Vec<tracewright_coverage::RankedRun>>,
}

impl Api {
    pub fn new(shared: Arc<Shared>) -> Api {
        Api { shared, coverage: Cached(Mutex::default()), ranking: Cached(Mutex::default()) }
    }

    pub fn answer(&self, route: &str, parameters: &HashMap<String, String>) -> Result<Value> {
        let (shared, parameters) = (&*self.shared, Parameters(parameters));
        Ok(match route.split('/').collect::<Vec<_>>()[..] {
            ["summary"] => self.summary(),
            ["rules"] => json!({"rules": self.rules()}),
            ["coverage"] => self.coverage(&parameters)?,
            ["coverage", "bins"] => self.bins(&parameters)?,
            ["coverage", "rank"] => {
                let ranking = self.ranking.get(shared, || self.rank())?;
                json!({"count": ranking.len(), "runs": parameters.page(&ranking)?})
            }
            ["coverage", "budget"] => {
                json!(shared.totals().coverage.split_budget(parameters.get("runs", 1000)?, &shared.settings().waivers))
            }
            ["violations"] => self.buckets(&parameters)?,
            ["violations", bucket] => self.bucket(bucket, &parameters)?,
            ["graph"] => {
                let graph = shared.totals().graph.clone();
                let mut answer = json!(graph);
                answer["svg"] = json!((!graph.edges.is_empty()).then(|| draw::svg(&graph, "")));
                answer
            }
            ["searches"] => json!({"searches": shared.live().searches.values().collect::<Vec<_>>()}),
            ["signals"] => json!({"netlists": shared.live().signals}),
            ["sources"] => {
                let (watch, live) = (shared.settings().config.watch.clone(), shared.live());
                let open: Vec<_> = live.open.values().collect();
                json!({"watch": watch, "count": open.len(), "open": parameters.page(&open)?, "waiting_files": live.waiting_files, "problems": live.problems})
            }
            ["runs"] => {
                let runs = shared.store().runs_page(
                    parameters.0.get("verdict").map(String::as_str),
                    parameters.get("before", i64::MAX)?,
                    parameters.limit()?,
                )?;
                json!({"next": next_page(&runs, &parameters)?, "runs": runs.iter().map(run_row).collect::<Vec<_>>()})
            }
            ["runs", id] => {
                let stored = id
                    .parse()
                    .map_or(Ok(None), |id| shared.store().run(id, false))?
                    .ok_or_else(|| not_found(format!("there is no run {id}")))?;
                let (mut row, summary) = (run_row(&stored), &stored.run.summary);
                (row["rules"], row["findings"], row["late"]) =
                    (json!(summary.rules), json!(summary.violations), json!(summary.late));
                row
            }
            _ => return Err(not_found(format!("there is no /api/v1/{route}"))),
        })
    }

    fn summary(&self) -> Value {
        let (settings, totals) = (self.shared.settings(), self.shared.totals());
        let (covered, total) = GroupRow::sum(&totals.coverage.groups(&settings.waivers));
        let mut summary = json!({
            "runs": totals.runs, "events": totals.events, "violations": totals.violations(), "verdicts": totals.verdicts,
            "malformed_rows": totals.malformed, "late_events": totals.late, "covered": covered, "total": total,
            "rules_version": settings.analysis.version,
        });
        drop(totals);
        let live = self.shared.live();
        (summary["open_runs"], summary["store_error"], summary["config_error"]) =
            (live.open.len().into(), json!(live.store_error), json!(live.config_error));
        summary
    }

    fn rules(&self) -> Vec<Value> {
        let analysis = self.shared.settings().analysis.clone();
        let mut rules = self.shared.totals().rules.clone();
        let declared: Vec<_> = analysis
            .rules
            .rule_names()
            .map(|name| tracewright_schemas::summary::RuleTally { name: name.into(), ..Default::default() })
            .collect();
        tracewright_schemas::summary::RuleTally::add_all(&mut rules, &declared);
        rules.sort_by_key(|rule| std::cmp::Reverse(rule.violated));
        rules.iter().map(|rule| json!(rule)).collect()
    }

    fn report(&self) -> Result<Arc<Report>> {
        self.coverage.get(&self.shared, || Ok(self.shared.totals().coverage.report(&self.shared.settings().waivers)?))
    }

    fn coverage(&self, parameters: &Parameters<'_>) -> Result<Value> {
        let report = self.report()?;
        let step = report.curve.len().div_ceil(CURVE_POINTS).max(1);
        let curve: Vec<_> = report
            .curve
            .iter()
            .enumerate()
            .filter(|(at, _)| at % step == 0 || at + 1 == report.curve.len())
            .map(|(_, point)| point)
            .collect();
        Ok(json!({
            "runs": report.runs, "covered": report.covered, "total": report.total, "next_run_new": report.next_run_new, "groups": report.groups,
            "curve": curve, "hole_count": report.holes.len(), "holes": parameters.page(&report.holes)?, "illegal": parameters.page(&report.illegal)?,
            "waivers": report.waivers, "warnings": report.warnings,
        }))
    }

    /// The rarest bins first, each with every template's chance.
    fn bins(&self, parameters: &Parameters<'_>) -> Result<Value> {
        let (report, pattern) = (self.report()?, parameters.get("match", "*".to_owned())?);
        let mut bins: Vec<&BinRow> = report.bins.iter().filter(|bin| matches_pattern(&pattern, &bin.name)).collect();
        bins.sort_by(|a, b| a.probability.total_cmp(&b.probability));
        let page = parameters.page(&bins)?;
        let cells = self.shared.totals().coverage.cells(page.iter().map(|bin| bin.name.as_str()))?;
        let mut templates: Vec<_> = report.templates.iter().collect();
        templates.sort_by_key(|template| std::cmp::Reverse(template.runs));
        let row = |bin: &&BinRow| {
            let mut row = json!(bin);
            row["templates"] = json!(cells.iter().filter(|cell| cell.bin == bin.name).collect::<Vec<_>>());
            row
        };
        Ok(json!({"count": bins.len(), "templates": templates, "bins": page.iter().map(row).collect::<Vec<_>>()}))
    }

    fn rank(&self) -> Result<Vec<tracewright_coverage::RankedRun>> {
        let (settings, mut ranker) = (self.shared.settings(), Ranker::default());
        Store::open_read_only(&settings.config.state)?.rank_into(&mut ranker)?;
        Ok(ranker.rank(&settings.waivers))
    }

    fn buckets(&self, parameters: &Parameters<'_>) -> Result<Value> {
        let mut buckets = self.shared.totals().buckets.clone();
        let mut open: HashMap<String, u64> = HashMap::new();
        for run in self.shared.live().open.values() {
            for (id, violation) in run
                .progress
                .violations
                .iter()
                .map(|violation| (bucket_of(violation), violation))
                .collect::<HashMap<_, _>>()
            {
                let bucket = buckets.entry(id.clone()).or_default();
                (bucket.rule, bucket.signature, bucket.last_seen) =
                    (violation.rule.clone(), violation.signature.clone(), crate::files::now());
                *open.entry(id).or_default() += 1;
            }
        }
        let mut buckets: Vec<_> = buckets
            .into_iter()
            .filter(|(_, bucket)| parameters.0.get("rule").is_none_or(|rule| *rule == bucket.rule))
            .collect();
        buckets.sort_by_key(|(_, bucket)| std::cmp::Reverse(bucket.runs));
        let row = |(id, bucket): &(String, _)| {
            let mut row = json!(bucket);
            (row["id"], row["open_runs"]) = (json!(id), open.get(id).copied().unwrap_or(0).into());
            row
        };
        Ok(json!({"count": buckets.len(), "buckets": parameters.page(&buckets)?.iter().map(row).collect::<Vec<_>>()}))
    }

    /// The runs in progress come first, on the first page.
    fn bucket(&self, id: &str, parameters: &Parameters<'_>) -> Result<Value> {
        let mut runs = Vec::new();
        let mut add = |mut row: Value,
                       violations: &[tracewright_schemas::summary::Violation],
                       texts: &indexmap::IndexMap<String, String>| {
            let findings: Vec<_> = violations.iter().filter(|violation| bucket_of(violation) == id).collect();
            if let Some(first) = findings.first() {
                (row["rule_text"], row["findings"]) = (json!(texts.get(&first.rule)), json!(findings));
                runs.push(row);
            }
        };
        for run in self.shared.live().open.values().filter(|_| !parameters.0.contains_key("before")) {
            add(
                json!({"name": run.source, "verdict": "running", "reproduce": run.reproduce}),
                &run.progress.violations,
                &run.progress.rule_texts,
            );
        }
        let stored = self.shared.store().bucket_page(id, parameters.get("before", i64::MAX)?, parameters.limit()?)?;
        stored.iter().for_each(|stored| add(run_row(stored), &stored.run.summary.violations, &stored.run.rule_texts));
        Ok(json!({"next": next_page(&stored, parameters)?, "runs": runs}))
    }
}

/// The value of `before` for the next page, if there may be one.
fn next_page(runs: &[StoredRun], parameters: &Parameters<'_>) -> Result<Option<i64>> {
    let limit = parameters.limit()?;
    Ok(runs.last().filter(|_| runs.len() == limit).map(|run| run.id))
}

fn run_row(StoredRun { id, finished_at, run, verdict, .. }: &StoredRun) -> Value {
    let summary = &run.summary;
    json!({
        "id": id, "name": summary.name, "source": summary.source, "template": summary.template, "seed": summary.seed, "verdict": verdict,
        "finished_at": finished_at, "events": summary.events, "violations": summary.violated(), "errors": summary.errors,
        "rules_version": summary.rules_version, "reproduce": summary.reproduce,
    })
}

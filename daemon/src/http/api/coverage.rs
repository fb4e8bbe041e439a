//! Coverage of the current revision, against today's model.

use std::sync::{Arc, OnceLock};

use anyhow::Result;
use serde::Serialize;
use tracewright_coverage::{
    BinRow, BudgetSplit, CurvePoint, GroupRow, Hole, RankedRun, Report, Tally, TemplateCell, TemplateRow, WaiverRow,
};
use tracewright_store::Store;

use super::sheets::{Items, items, paged};
use super::{Api, Query};
use crate::left_out::LeftOut;

const CURVE_POINTS: usize = 400;
const USUAL_BUDGET: u64 = 1000;
/// The holes that are kept at hand. A page beyond them is worked out when it is asked for.
const KEPT_HOLES: usize = 10_000;
/// Each page of a download costs a pass over all bins, so pages are large.
const BINS_A_PAGE: usize = 20_000;

pub(super) struct Current {
    tally: Tally,
    editions: Vec<u64>,
    revision: Option<String>,
    older_runs: u64,
    left_out: LeftOut,
    /// With the number of all holes.
    outline: OnceLock<Arc<(Report, usize)>>,
}

#[derive(Serialize)]
pub(super) struct Coverage {
    runs: u64,
    covered: u64,
    total: u64,
    next_run_new: Option<f64>,
    revision: Option<String>,
    /// The runs that are left out, since they saw an older revision.
    older_runs: u64,
    #[serde(flatten)]
    left_out: LeftOut,
    groups: Vec<GroupRow>,
    curve: Vec<CurvePoint>,
    hole_count: usize,
    holes: Vec<Hole>,
    illegal: Vec<BinRow>,
    waivers: Vec<WaiverRow>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
pub(super) struct Bins {
    count: usize,
    templates: Vec<TemplateRow>,
    bins: Vec<BinWithTemplates>,
}

#[derive(Serialize)]
struct BinWithTemplates {
    #[serde(flatten)]
    bin: BinRow,
    templates: Vec<TemplateCell>,
}

#[derive(Serialize)]
pub(super) struct Ranking {
    count: usize,
    runs: Vec<RankedRun>,
}

fn thinned(curve: &[CurvePoint]) -> Vec<CurvePoint> {
    let step = curve.len().div_ceil(CURVE_POINTS).max(1);
    let is_kept = |(at, _): &(usize, &CurvePoint)| at % step == 0 || at + 1 == curve.len();
    curve.iter().enumerate().filter(is_kept).map(|(_, point)| *point).collect()
}

impl Api {
    fn current(&self, query: &Query<'_>) -> Result<Arc<Current>> {
        self.current.get(&self.shared, query.regression(), || {
            self.shared.totals(query.regression(), |totals, goals| {
                let tally = totals.coverage.current(goals);
                Current {
                    left_out: LeftOut::of(&totals.left_out.current(goals), &tally),
                    tally,
                    editions: totals.coverage.current_editions(),
                    revision: totals.coverage.revision(),
                    older_runs: totals.coverage.older_runs(),
                    outline: OnceLock::new(),
                }
            })
        })
    }

    fn outline(&self, current: &Current, holes: usize) -> Result<Arc<(Report, usize)>> {
        if let Some(outline) = current.outline.get().filter(|_| holes <= KEPT_HOLES) {
            return Ok(outline.clone());
        }
        let outline = Arc::new(current.tally.outline(self.shared.settings().waivers.waivers(), holes.max(KEPT_HOLES))?);
        if holes <= KEPT_HOLES {
            let _ = current.outline.set(outline.clone());
        }
        Ok(outline)
    }

    pub(super) fn coverage(&self, query: &Query<'_>) -> Result<Coverage> {
        let current = self.current(query)?;
        let (report, hole_count) = &*self.outline(&current, query.range()?.end)?;
        Ok(Coverage {
            runs: report.runs,
            covered: report.covered,
            total: report.total,
            next_run_new: report.next_run_new,
            revision: current.revision.clone(),
            older_runs: current.older_runs,
            left_out: current.left_out.clone(),
            groups: report.groups.clone(),
            curve: thinned(&report.curve),
            hole_count: *hole_count,
            holes: query.page(&report.holes)?.into_iter().cloned().collect(),
            illegal: query.page(&report.illegal)?.into_iter().cloned().collect(),
            waivers: report.waivers.clone(),
            warnings: report.warnings.clone(),
        })
    }

    /// The rarest bins first, each with every template's chance.
    pub(super) fn bins(&self, query: &Query<'_>) -> Result<Bins> {
        let current = self.current(query)?;
        let settings = self.shared.settings();
        let (count, bins) =
            current.tally.rarest(settings.waivers.waivers(), query.text("match").unwrap_or("*"), query.range()?)?;
        let mut templates = self.outline(&current, 0)?.0.templates.clone();
        templates.sort_by_key(|template| std::cmp::Reverse(template.runs));
        let mut cells = current.tally.cells(bins.iter().map(|bin| bin.name.as_str()))?.into_iter().peekable();
        let with_templates = |bin: BinRow| {
            let templates = std::iter::from_fn(|| cells.next_if(|cell| cell.bin == bin.name)).collect();
            BinWithTemplates { bin, templates }
        };
        Ok(Bins { count, templates, bins: bins.into_iter().map(with_templates).collect() })
    }

    /// A whole list of `coverage` or `coverage/bins`.
    pub(super) fn coverage_items(&self, list: &str, query: &Query<'_>) -> Result<Items> {
        let current = self.current(query)?;
        if list == "bins" || list == "chances" {
            return self.all_bins(current, query, list == "chances");
        }
        if list == "only_failed" {
            let failed = self.shared.totals(query.regression(), |totals, goals| totals.left_out.current(goals))?;
            return Ok(items(LeftOut::listing(&failed, &current.tally, usize::MAX).only_failed));
        }
        let outline = self.outline(&current, if list == "holes" { usize::MAX } else { 0 })?;
        let (report, _) = Arc::unwrap_or_clone(outline);
        Ok(match list {
            "holes" => items(report.holes),
            "illegal" => items(report.illegal),
            "waivers" => items(report.waivers),
            "curve" => items(report.curve),
            "templates" => items(report.templates),
            _ => items(report.groups),
        })
    }

    /// All pages are of one tally, since a run that arrived between two would change the order.
    fn all_bins(&self, current: Arc<Current>, query: &Query<'_>, by_template: bool) -> Result<Items> {
        let settings = self.shared.settings();
        let pattern = query.text("match").unwrap_or("*").to_owned();
        let mut start = 0;
        paged(move || {
            let (_, bins) = current.tally.rarest(settings.waivers.waivers(), &pattern, start..start + BINS_A_PAGE)?;
            start += BINS_A_PAGE;
            if bins.is_empty() {
                return Ok(None);
            }
            if by_template {
                return Ok(Some(items(current.tally.cells(bins.iter().map(|bin| bin.name.as_str()))?)));
            }
            Ok(Some(items(bins)))
        })
    }

    pub(super) fn ranking(&self, query: &Query<'_>) -> Result<Ranking> {
        let ranking = self.ranking.get(&self.shared, query.regression(), || {
            let current = self.current(query)?;
            let settings = self.shared.settings();
            let store = Store::open_read_only(&settings.config.state)?;
            Ok(store.rank(query.regression(), &current.editions, &current.tally, settings.waivers.waivers())?)
        })?;
        Ok(Ranking { count: ranking.len(), runs: query.page(ranking.iter().cloned())? })
    }

    pub(super) fn budget(&self, query: &Query<'_>) -> Result<BudgetSplit> {
        let runs = query.number("runs")?.unwrap_or(USUAL_BUDGET);
        Ok(self.current(query)?.tally.split_budget(runs, self.shared.settings().waivers.waivers()))
    }
}

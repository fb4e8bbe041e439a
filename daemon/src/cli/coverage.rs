use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use clap::Args;
use serde::Serialize;
use tracewright_coverage::{
    BudgetSplit, Comparison, RankedRun, Ranker, Report, RunLabel, Tally, TemplateCell, compare,
};
use tracewright_run::Analysis;
use tracewright_schemas::config::RunPer;
use tracewright_schemas::coverage::{Waiver, matches_pattern};
use tracewright_schemas::did_you_mean;
use tracewright_schemas::run::Run;
use tracewright_schemas::summary::InputError;
use tracewright_store::{Ledger, Store, label_of};

use super::flags::RuleFlags;
use super::{Status, finish};
use crate::inputs::{Input, analyse_all};
use crate::left_out::LeftOut;
use crate::present::findings::{Failed, Findings, Listed};
use crate::state::read_waivers;
use crate::{files, present};

#[derive(Args)]
pub struct Coverage {
    /// Coverage files, traces, folders of them, @FILE for a list, or a daemon's state folder.
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// Whether each file or each folder is one run.
    #[arg(long, value_parser = ["file", "folder"], default_value = "file")]
    run_per: String,
    /// Count the coverage of failed runs too.
    #[arg(long)]
    include_failed: bool,
    /// A TOML file of bins to leave out, with reasons.
    #[arg(long, value_name = "FILE")]
    waivers: Option<PathBuf>,
    /// Show the best templates for these bins, and a seed that hit each. * matches anything.
    #[arg(long, value_name = "PATTERN")]
    bin: Vec<String>,
    /// List a small set of runs that keeps the coverage.
    #[arg(long)]
    rank: bool,
    /// Split this many runs over the templates, for the most coverage.
    #[arg(long, value_name = "RUNS")]
    budget: Option<u64>,
    /// An earlier regression to compare with.
    #[arg(long, value_name = "INPUT")]
    baseline: Vec<PathBuf>,
    /// Of a daemon's state folder, take only this regression.
    #[arg(long, value_name = "NAME")]
    regression: Option<String>,
    /// Write the bins to a .csv or .parquet file.
    #[arg(long, value_name = "FILE")]
    export: Option<PathBuf>,
    /// Write the template by bin matrix likewise.
    #[arg(long, value_name = "FILE")]
    export_matrix: Option<PathBuf>,
    /// Write the closure curve likewise.
    #[arg(long, value_name = "FILE")]
    export_curve: Option<PathBuf>,
    /// Rows of each list to print.
    #[arg(long, value_name = "N", default_value_t = 20)]
    show: usize,
    /// Exit 1 on a warning too, and on a bin lost since the baseline.
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    rules: RuleFlags,
}

#[derive(Serialize)]
struct Outcome<'a> {
    #[serde(flatten)]
    report: &'a Report,
    violations: &'a [Listed],
    failures: &'a [Failed],
    errors: Vec<InputError>,
    #[serde(flatten)]
    left_out: LeftOut,
    #[serde(flatten)]
    extras: Extras,
}

/// What only a flag asks for.
#[derive(Default, Serialize)]
struct Extras {
    #[serde(skip_serializing_if = "Option::is_none")]
    best_templates: Option<Vec<TemplateCell>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ranking: Option<Vec<RankedRun>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    budget: Option<BudgetSplit>,
    #[serde(skip_serializing_if = "Option::is_none")]
    comparison: Option<Comparison>,
}

#[derive(Default)]
struct Gathered {
    tally: Tally,
    /// That of the failed runs.
    left_out: Tally,
    includes_failed: bool,
    neighbours: Neighbours,
    ranker: Option<Ranker>,
    /// For a store that is the only input: it, and the editions that count. It ranks its runs much faster.
    only_store: Option<(Store, Vec<u64>)>,
    regression: Option<String>,
    findings: Findings,
    warnings: Vec<String>,
}

/// The files of one folder, when each file is a run. If just one has coverage, a failure among the others is its own.
#[derive(Default)]
struct Neighbours {
    folder: Option<PathBuf>,
    with_coverage: usize,
    first: Option<(RunLabel, Run)>,
    has_failure: bool,
}

impl Gathered {
    fn count(&mut self, label: &RunLabel, run: &Run, has_failed: bool) {
        let coverage = &run.summary.coverage;
        if !self.includes_failed && (has_failed || run.has_failed_coverage()) {
            return self.left_out.add(label, coverage);
        }
        self.tally.add(label, coverage);
        if let Some(ranker) = &mut self.ranker {
            ranker.add(label, coverage);
        }
    }

    fn leave_folder(&mut self) {
        let left = std::mem::take(&mut self.neighbours);
        if let Some((label, run)) = left.first {
            self.count(&label, &run, left.has_failure);
        }
    }

    fn add_run(&mut self, input: &Input, run: Run) {
        let folder = if let Input::Folder(..) = input { None } else { input.paths()[0].parent() };
        if folder.is_none() || folder != self.neighbours.folder.as_deref() {
            self.leave_folder();
            self.neighbours.folder = folder.map(Path::to_owned);
        }
        let summary = &run.summary;
        if !summary.is_finished() || summary.coverage.is_empty() {
            self.neighbours.has_failure |=
                !run.failures.is_empty() && summary.coverage.is_empty() && summary.events == 0;
            return;
        }
        let changed = input.paths().iter().filter_map(|path| path.metadata().ok()?.modified().ok()).max();
        let label = label_of(summary, changed.map_or_else(files::now, files::seconds_since_1970));
        self.neighbours.with_coverage += 1;
        if self.neighbours.with_coverage == 1 {
            self.neighbours.first = Some((label, run));
            return;
        }
        for (label, run) in self.neighbours.first.take().into_iter().chain([(label, run)]) {
            self.count(&label, &run, false);
        }
    }

    fn add_store(&mut self, folder: &Path, is_only_input: bool) -> Result<()> {
        let store = Store::open_read_only(folder)?;
        let mut ledger = Ledger::load(&store)?;
        let regression = self.regression.as_deref();
        regression.map_or(Ok(()), |name| ledger.hold(&store, name))?;
        let totals = regression.and_then(|name| ledger.held(name)).unwrap_or(ledger.overall());
        let tally = totals.coverage.current(ledger.goals());
        if self.tally.runs() == 0 {
            self.tally = tally
        } else {
            self.tally.merge(&tally)
        }
        let left_out = totals.left_out.current(ledger.goals());
        if left_out.runs() > 0 {
            if self.includes_failed { &mut self.tally } else { &mut self.left_out }.merge(&left_out);
        }
        let Some(ranker) = &mut self.ranker else { return Ok(()) };
        if self.includes_failed && left_out.runs() > 0 {
            self.warnings.push(format!("{}: the runs that were stored as left out are not ranked", folder.display()));
        }
        if store.detailed_runs(regression)? < totals.counts.all_runs() {
            self.warnings.push(format!("{}: only the runs that still have their detail are ranked", folder.display()));
        }
        let editions = totals.coverage.current_editions();
        if !is_only_input {
            return Ok(store.rank_into(regression, &editions, ranker)?);
        }
        self.only_store = Some((store, editions));
        Ok(())
    }

    fn ranking(&self, waivers: &[Waiver]) -> Result<Option<Vec<RankedRun>>> {
        Ok(match &self.only_store {
            Some((store, editions)) => Some(store.rank(self.regression.as_deref(), editions, &self.tally, waivers)?),
            None => self.ranker.as_ref().map(|ranker| ranker.rank(waivers)),
        })
    }

    fn add(&mut self, paths: &[PathBuf], run_per: RunPer, analysis: &Arc<Analysis>) -> Result<()> {
        let (stores, paths): (Vec<PathBuf>, Vec<PathBuf>) =
            paths.iter().cloned().partition(|path| Store::exists_in(path));
        ensure!(
            self.regression.is_none() || paths.is_empty(),
            "--regression is for a daemon's state folder, and no other input"
        );
        stores.iter().try_for_each(|folder| self.add_store(folder, stores.len() == 1 && paths.is_empty()))?;
        analyse_all(analysis, &Input::expand(&paths, run_per)?, |input, finished| {
            let run = &finished.summary;
            if finished.is_foreign && !matches!(input, Input::Named(_)) {
                return self
                    .warnings
                    .push(format!("{} holds no trace or coverage in a known format, and was passed over", run.source));
            }
            self.findings.add(&finished);
            self.add_run(input, finished);
        });
        self.leave_folder();
        Ok(())
    }
}

impl Coverage {
    pub fn run(self, json: bool) -> Result<Status> {
        let analysis = Analysis::new(self.rules.spec()?)?;
        let waivers = self.waivers.as_deref().map_or(Ok(Vec::new()), read_waivers)?;
        let run_per = if self.run_per == "folder" { RunPer::Folder } else { RunPer::File };
        let ranker = self.rank.then(Ranker::default);
        let mut current = Gathered { ranker, regression: self.regression.clone(), ..Gathered::default() };
        let mut baseline = Gathered::default();
        for (gathered, paths) in [(&mut current, &self.inputs), (&mut baseline, &self.baseline)]
            .into_iter()
            .filter(|(_, paths)| !paths.is_empty())
        {
            gathered.includes_failed = self.include_failed;
            gathered.add(paths, run_per, &analysis)?;
            if gathered.tally.runs() == 0 && gathered.left_out.runs() > 0 {
                gathered.tally = gathered.left_out.without_runs();
            } else if gathered.tally.runs() == 0 {
                gathered.warnings.iter().for_each(|warning| present::note("warning", warning));
                gathered.findings.print_errors();
                let hint = if gathered.findings.events > 0 {
                    "; a trace needs --rules with a `cover`, `coverpoint` or `cross`"
                } else {
                    ""
                };
                bail!("no input gave any coverage{hint}");
            }
        }
        let ranking = current.ranking(&waivers)?;
        let Gathered { tally, left_out, findings, warnings, .. } = current;
        let left_out_illegal = left_out.runs() > 0 && !left_out.outline(&waivers, 0)?.0.illegal.is_empty();
        let left_out = LeftOut::of(&left_out, &tally);
        let mut report = tally.report(&waivers)?;
        report
            .warnings
            .extend(warnings.into_iter().chain(baseline.warnings).chain(findings.late_warnings().iter().cloned()));
        report.warnings.extend(
            report
                .waivers
                .iter()
                .filter(|waiver| waiver.matched == 0)
                .map(|waiver| format!("the waiver of `{}` matches no bin", waiver.bins)),
        );
        let mut text = findings.violations_text() + &present::coverage::report(&report, self.show);
        text += &left_out.text(self.show);
        let mut extras = Extras::default();
        let names = || report.bins.iter().map(|bin| bin.name.as_str());
        for pattern in &self.bin {
            ensure!(
                names().any(|name| matches_pattern(pattern, name)),
                "no bin matches `{pattern}`{}",
                did_you_mean(pattern, names())
            );
        }
        if !self.bin.is_empty() {
            let cells =
                tally.cells(names().filter(|name| self.bin.iter().any(|pattern| matches_pattern(pattern, name))))?;
            text += &present::coverage::best_templates(&cells, self.show);
            extras.best_templates = Some(cells);
        }
        if let Some(ranked) = ranking {
            text += &present::coverage::ranking(&ranked, report.runs);
            extras.ranking = Some(ranked);
        }
        if let Some(split) = self.budget.map(|budget| tally.split_budget(budget, &waivers)) {
            text += &present::coverage::split(&split);
            extras.budget = Some(split);
        }
        if !self.baseline.is_empty() {
            let comparison = compare(&baseline.tally, &tally, &waivers);
            report.warnings.extend(
                (!comparison.lost.is_empty())
                    .then(|| format!("{} bin(s) that the baseline covers are lost", comparison.lost.len())),
            );
            text += &present::coverage::comparison(&comparison, self.show);
            extras.comparison = Some(comparison);
        }
        files::export(&self.export, || Ok(report.bins_table()?))?;
        files::export(&self.export_matrix, || Ok(tally.matrix_table(&waivers)?))?;
        files::export(&self.export_curve, || Ok(report.curve_table()?))?;
        let verdicts = findings.verdicts();
        finish(
            json,
            &Outcome {
                report: &report,
                violations: verdicts.violations,
                failures: verdicts.failures,
                errors: verdicts.errors,
                left_out,
                extras,
            },
            &text,
        )?;
        report.warnings.iter().for_each(|warning| present::note("warning", warning));
        findings.print_errors();
        baseline.findings.print_errors();
        Ok(match (Status::of(&findings, false), Status::of(&baseline.findings, false)) {
            (_, Status::BadInput) => Status::BadInput,
            (Status::Passed, _)
                if (!report.illegal.is_empty() || left_out_illegal) && findings.rules.is_empty()
                    || self.strict && !report.warnings.is_empty() =>
            {
                Status::Violated
            }
            (status, _) => status,
        })
    }
}

//! What a tally says: totals, probabilities, holes and the closure curve.

use indexmap::IndexMap;
use serde::Serialize;
use tracewright_schemas::coverage::{BinKind, Waiver, matches_pattern};
use tracewright_tables::{Table, TableError, Values};

use crate::holes::{self, Hole};
use crate::tally::{BinTotals, RunLabel, Tally};

#[derive(Clone, Debug, Serialize)]
pub struct Report {
    pub runs: u64,
    /// Weighted, as are the groups' totals.
    pub covered: u64,
    pub total: u64,
    /// The share of runs that alone hit some bin, which estimates the chance that one more run of
    /// the same kind hits something new (Good, 1953).
    pub next_run_new: Option<f64>,
    pub groups: Vec<GroupRow>,
    pub templates: Vec<TemplateRow>,
    /// The bins that count, by name.
    pub bins: Vec<BinRow>,
    pub holes: Vec<Hole>,
    /// The illegal bins that were hit.
    pub illegal: Vec<BinRow>,
    pub waivers: Vec<WaiverRow>,
    pub curve: Vec<CurvePoint>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct GroupRow {
    pub name: String,
    pub covered: u64,
    pub total: u64,
}

impl GroupRow {
    /// What is covered, and of how much, in all of these.
    pub fn sum<'a>(groups: impl IntoIterator<Item = &'a GroupRow>) -> (u64, u64) {
        let add = |(covered, total): (u64, u64), group: &GroupRow| {
            (covered.saturating_add(group.covered), total.saturating_add(group.total))
        };
        groups.into_iter().fold((0, 0), add)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct TemplateRow {
    pub name: String,
    pub runs: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct BinRow {
    pub name: String,
    pub group: String,
    pub covered: bool,
    pub at_least: u64,
    pub weight: u64,
    pub hits: u64,
    pub runs_hit: u64,
    /// The runs that could have hit it.
    pub runs: u64,
    pub probability: f64,
    pub low: f64,
    pub high: f64,
}

/// One template's chance of hitting one bin.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct TemplateCell {
    pub bin: String,
    pub template: String,
    pub runs_hit: u64,
    pub runs: u64,
    pub probability: f64,
    pub low: f64,
    pub high: f64,
    /// A run that hit it.
    pub example: Option<RunLabel>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct WaiverRow {
    pub bins: String,
    pub reason: String,
    pub matched: u64,
    /// Waived bins that were hit after all.
    pub hit: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct CurvePoint {
    pub runs: u64,
    /// Seconds since 1970.
    pub time: u64,
    pub covered: u64,
}

pub(crate) fn counts_toward_goal(totals: &BinTotals, waivers: &[Waiver]) -> bool {
    totals.bin.kind == BinKind::Goal && !waivers.iter().any(|waiver| matches_pattern(&waiver.bins, &totals.bin.name))
}

/// A table of trials with its intervals, after some columns that say what was tried.
fn proportions(mut columns: Vec<(&str, Values<'_>)>, trials: &[(u64, u64)]) -> Result<Table, TableError> {
    let (runs_hit, runs) = trials.iter().copied().unzip();
    columns.extend([("runs_hit", Values::Counts(runs_hit)), ("runs", Values::Counts(runs))]);
    Table::new(columns)?.with_proportion("runs_hit", "runs")
}

fn intervals(trials: &[(u64, u64)]) -> Result<impl Iterator<Item = (f64, (f64, f64))> + use<>, TableError> {
    let table = proportions(Vec::new(), trials)?;
    Ok(table.reals("probability")?.into_iter().zip(table.reals("low")?.into_iter().zip(table.reals("high")?)))
}

impl Tally {
    /// Each group's weighted totals, by name.
    pub fn groups(&self, waivers: &[Waiver]) -> Vec<GroupRow> {
        let mut groups: IndexMap<&str, (u64, u64)> = IndexMap::new();
        for totals in self.bins.values().filter(|totals| counts_toward_goal(totals, waivers)) {
            let (covered, total) = groups.entry(&totals.bin.group).or_default();
            *covered = covered.saturating_add(if self.is_covered(totals) { totals.bin.weight } else { 0 });
            *total = total.saturating_add(totals.bin.weight);
        }
        groups.sort_keys();
        groups.into_iter().map(|(name, (covered, total))| GroupRow { name: name.into(), covered, total }).collect()
    }

    /// Positions of the bins that pass `keep`, in the order of their names.
    pub(crate) fn sorted(&self, keep: impl Fn(&BinTotals) -> bool) -> Vec<usize> {
        let mut positions: Vec<usize> = (0..self.bins.len()).filter(|&position| keep(&self.bins[position])).collect();
        positions.sort_by_key(|&position| &self.bins[position].bin.name);
        positions
    }

    /// See [`Report::next_run_new`].
    pub fn next_run_new(&self, waivers: &[Waiver]) -> Option<f64> {
        let lone = self
            .bins
            .values()
            .zip(self.trials())
            .filter(|(totals, (runs_hit, _))| *runs_hit == 1 && counts_toward_goal(totals, waivers));
        let lone_hitters: foldhash::HashSet<u64> = lone.map(|(totals, _)| totals.first_run).collect();
        (self.runs > 0).then(|| lone_hitters.len() as f64 / self.runs as f64)
    }

    pub fn report(&self, waivers: &[Waiver]) -> Result<Report, TableError> {
        let goals = self.sorted(|totals| counts_toward_goal(totals, waivers));
        let illegal = self.sorted(|totals| totals.bin.kind == BinKind::Illegal && totals.hits > 0);
        let trials = self.trials();
        let mut bins = self.rows(&[&goals[..], &illegal].concat(), &trials)?;
        let illegal = bins.split_off(goals.len());
        let groups = self.groups(waivers);
        let (covered, total) = GroupRow::sum(&groups);
        let mut templates: Vec<_> =
            self.templates.iter().map(|(name, totals)| TemplateRow { name: name.clone(), runs: totals.runs }).collect();
        templates.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(Report {
            runs: self.runs,
            covered,
            total,
            next_run_new: self.next_run_new(waivers),
            groups,
            templates,
            holes: holes::summarise(&bins),
            bins,
            illegal,
            waivers: waivers.iter().map(|waiver| self.waiver_row(waiver)).collect(),
            curve: self.curve(&goals)?,
            warnings: self.warnings.clone(),
        })
    }

    fn rows(&self, positions: &[usize], trials: &[(u64, u64)]) -> Result<Vec<BinRow>, TableError> {
        let chosen: Vec<(u64, u64)> = positions.iter().map(|&position| trials[position]).collect();
        let row = |(&position, (probability, (low, high))): (&usize, _)| {
            let (totals, (runs_hit, runs)) = (&self.bins[position], trials[position]);
            let (name, group, covered) = (totals.bin.name.clone(), totals.bin.group.clone(), self.is_covered(totals));
            let (at_least, weight, hits) = (totals.bin.at_least, totals.bin.weight, totals.hits);
            BinRow { name, group, covered, at_least, weight, hits, runs_hit, runs, probability, low, high }
        };
        Ok(positions.iter().zip(intervals(&chosen)?).map(row).collect())
    }

    fn waiver_row(&self, waiver: &Waiver) -> WaiverRow {
        let matched = self
            .bins
            .values()
            .filter(|totals| totals.bin.kind == BinKind::Goal && matches_pattern(&waiver.bins, &totals.bin.name));
        let (matched, hit) =
            matched.fold((0, 0), |(matched, hit), totals| (matched + 1, hit + u64::from(totals.hits > 0)));
        WaiverRow { bins: waiver.bins.clone(), reason: waiver.reason.clone(), matched, hit }
    }

    /// A point for each run that covered something, and one for the last run.
    fn curve(&self, goals: &[usize]) -> Result<Vec<CurvePoint>, TableError> {
        let covered = goals.iter().map(|&position| &self.bins[position]).filter(|totals| self.is_covered(totals));
        let steps = covered.filter_map(|totals| Some((totals.covered_at?, totals.bin.weight)));
        let ((runs, times), weights) = steps.chain((self.runs > 0).then_some(((self.runs, self.last_time), 0))).unzip();
        let columns =
            vec![("runs", Values::Counts(runs)), ("time", Values::Counts(times)), ("weight", Values::Counts(weights))];
        let table = Table::new(columns)?.totals_by("runs", "weight", "time")?;
        let steps = table.counts("runs")?.into_iter().zip(table.counts("time")?).zip(table.counts("weight")?);
        let mut covered = 0u64;
        let point = |((runs, time), gained)| {
            covered = covered.saturating_add(gained);
            CurvePoint { runs, time, covered }
        };
        Ok(steps.map(point).collect())
    }

    /// Every template's chance for each of these bins: bin by bin, the surest template first.
    pub fn cells<'a>(&self, bins: impl IntoIterator<Item = &'a str>) -> Result<Vec<TemplateCell>, TableError> {
        let positions: Vec<usize> = bins.into_iter().filter_map(|name| self.bins.get_index_of(name)).collect();
        let (pairs, trials) = self.pairs(&positions);
        let cell =
            |((&(position, template), &(runs_hit, runs)), (probability, (low, high))): ((&(usize, usize), &_), _)| {
                let (template, totals) = self.templates.get_index(template)?;
                let example = totals
                    .counts
                    .get(position)
                    .filter(|_| runs_hit > 0)
                    .and_then(|counts| self.examples.get(counts.example as usize));
                let bin = self.bins[position].bin.name.clone();
                Some(TemplateCell {
                    bin,
                    template: template.clone(),
                    runs_hit,
                    runs,
                    probability,
                    low,
                    high,
                    example: example.cloned(),
                })
            };
        let mut cells: Vec<TemplateCell> =
            pairs.iter().zip(&trials).zip(intervals(&trials)?).filter_map(cell).collect();
        for same_bin in cells.chunk_by_mut(|a, b| a.bin == b.bin) {
            same_bin.sort_by(|a, b| b.low.total_cmp(&a.low).then_with(|| a.template.cmp(&b.template)));
        }
        Ok(cells)
    }

    /// The (bin, template) pairs that have had a run, and their trials.
    #[allow(clippy::type_complexity)]
    fn pairs(&self, positions: &[usize]) -> (Vec<(usize, usize)>, Vec<(u64, u64)>) {
        let pairs =
            positions.iter().flat_map(|&position| (0..self.templates.len()).map(move |template| (position, template)));
        let with_trials = pairs.map(|(position, template)| {
            ((position, template), self.templates[template].trials(position, &self.bins[position].bin))
        });
        with_trials.filter(|(_, (_, runs))| *runs > 0).unzip()
    }

    /// The template by bin matrix, one row a pair.
    pub fn matrix_table(&self, waivers: &[Waiver]) -> Result<Table, TableError> {
        let (pairs, trials) = self.pairs(&self.sorted(|totals| counts_toward_goal(totals, waivers)));
        let names: Vec<&str> = self.templates.keys().map(String::as_str).collect();
        let (bins, templates) =
            pairs.iter().map(|&(position, template)| (self.bins[position].bin.name.as_str(), names[template])).unzip();
        proportions(vec![("bin", Values::Text(bins)), ("template", Values::Text(templates))], &trials)
    }
}

impl Report {
    pub fn bins_table(&self) -> Result<Table, TableError> {
        let counts = |of: fn(&BinRow) -> u64| Values::Counts(self.bins.iter().map(of).collect());
        let columns = vec![
            ("bin", Values::Text(self.bins.iter().map(|bin| bin.name.as_str()).collect())),
            ("group", Values::Text(self.bins.iter().map(|bin| bin.group.as_str()).collect())),
            ("covered", Values::Flags(self.bins.iter().map(|bin| bin.covered).collect())),
            ("at_least", counts(|bin| bin.at_least)),
            ("weight", counts(|bin| bin.weight)),
            ("hits", counts(|bin| bin.hits)),
        ];
        proportions(columns, &self.bins.iter().map(|bin| (bin.runs_hit, bin.runs)).collect::<Vec<_>>())
    }

    pub fn curve_table(&self) -> Result<Table, TableError> {
        let counts = |of: fn(&CurvePoint) -> u64| Values::Counts(self.curve.iter().map(of).collect());
        Table::new(vec![
            ("runs", counts(|point| point.runs)),
            ("time", counts(|point| point.time)),
            ("covered", counts(|point| point.covered)),
        ])
    }
}

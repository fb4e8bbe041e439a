//! Design-space searches.

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::{Value, json};
use tracewright_coverage::{GroupRow, Tally};
use tracewright_input::Table;
use tracewright_optimizer::Trial;
use tracewright_optimizer::designs::{Design, Exploration};
use tracewright_run::Analysis;
use tracewright_schemas::config::{Score, SpaceConfig};
use tracewright_schemas::coverage::{Hits, matches_pattern};
use tracewright_schemas::summary::RunSummary;
use tracewright_store::TrialOutcome;

use super::launch::check_launcher;
use super::{Invocation, Plan, Search, key_of};
use crate::files;
use crate::state::{ExplorationProgress, SearchKind, SearchProgress, Settings};

pub(super) fn plan(config: &SpaceConfig, settings: &Settings) -> Result<Plan> {
    ensure!(
        config.simulator.builtin.is_none() && config.simulator.netlist.is_none(),
        "a design space needs a `command` as its simulator"
    );
    check_launcher(&config.simulator, false, &config.parameters.keys().map(String::as_str).collect::<Vec<_>>())?;
    let mut exploration = Exploration::new(config)?;
    if let Some(path) = &config.history {
        recall(&settings.folder.join(path), config, &mut exploration)?;
    }
    let mut spec = settings.analysis.spec.clone();
    crate::rule_files::add_rules(&mut spec, &config.rule_files, &settings.folder)?;
    Ok(Plan {
        kind: SearchKind::Exploration,
        key: key_of(
            "exploration",
            &(
                config.method,
                config.goal,
                config.budget,
                config.seed,
                &config.rules,
                &config.parameters,
                &config.score,
                &config.suites,
            ),
        )?,
        search: Box::new(Designs {
            exploration,
            score: config.score.clone(),
            suites: config.suites.keys().cloned().collect(),
        }),
        simulator: config.simulator.clone(),
        builtin: None,
        analysis: Analysis::new(spec)?,
        folder: settings.folder.clone(),
        out: settings.out_folder(&config.out, "designs"),
    })
}

/// Loads earlier results.
fn recall(path: &Path, config: &SpaceConfig, exploration: &mut Exploration) -> Result<()> {
    let text = files::read_text(path)?;
    let scored: Vec<&str> =
        if config.suites.is_empty() { vec!["score"] } else { config.suites.keys().map(String::as_str).collect() };
    let needed: Vec<&str> = config.parameters.keys().map(String::as_str).chain(scored.iter().copied()).collect();
    let mut table = Table::find(text.as_bytes(), &needed, usize::MAX)
        .ok_or_else(|| anyhow!("{}: no header has all of the columns {}", path.display(), needed.join(", ")))?;
    let (columns, width, place) = (table.columns.clone(), table.width, |line| format!("{}:{line}", path.display()));
    while let Some((line, fields)) = table.next_row().map_err(|error| anyhow!("{}: {error}", place(error.line)))? {
        ensure!(fields.len() <= width, "{}: the row has more fields than the header", place(line));
        let text_of = |name: &str| fields.get(columns[needed.iter().position(|known| *known == name)?]).copied();
        let scores = scored.iter().map(|name| {
            text_of(name).and_then(finite).ok_or_else(|| anyhow!("{}: `{name}` is no number such as 1.25", place(line)))
        });
        exploration.recall(text_of, scores.collect::<Result<_>>()?).with_context(|| place(line))?;
    }
    Ok(())
}

fn finite(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.is_finite())
}

fn plusargs(design: &Design) -> impl Iterator<Item = String> {
    design.iter().map(|(name, value)| format!("+{name}={value}"))
}

struct Designs {
    exploration: Exploration,
    score: Score,
    suites: Vec<String>,
}

impl Search for Designs {
    fn ask(&mut self) -> Result<Vec<Trial>> {
        Ok(self.exploration.ask()?)
    }

    fn judge(&self, run: &RunSummary, output: &str) -> TrialOutcome {
        let mut lines = output.lines().rev().filter(|line| !line.trim().is_empty());
        let from_json = |key: &String| {
            let found = lines.clone().find_map(|line| serde_json::from_str::<Value>(line).ok()?.get(key)?.as_f64());
            found.ok_or_else(|| format!("no line of its output is JSON with a number under `{key}`"))
        };
        let score = match &self.score {
            _ if !self.suites.is_empty() => return self.suites.iter().map(from_json).collect(),
            Score::Key(key) => from_json(key)?,
            Score::LastLine => lines.next().and_then(finite).ok_or("the last line of its output is no number")?,
            Score::Ipc => match &run.graph {
                Some(graph) if graph.retired > graph.unfinished => graph.retired as f64 / run.cycles as f64,
                _ => {
                    return Err(
                        "few instructions of its trace retire; name their last stage in `trace.final_stages`".into()
                    );
                }
            },
            Score::Coverage(pattern) => {
                let mut tally = Tally::default();
                tally.add(&Default::default(), &run.coverage);
                let groups = tally.groups(&[]);
                let (covered, total) =
                    GroupRow::sum(groups.iter().filter(|group| matches_pattern(pattern, &group.name)));
                (total > 0)
                    .then(|| covered as f64 / total as f64)
                    .ok_or_else(|| format!("it has no coverage in `{pattern}`"))?
            }
        };
        Ok(vec![score])
    }

    fn tell(&mut self, number: u64, outcome: TrialOutcome, _coverage: Vec<Hits>) {
        self.exploration.tell(number, outcome);
    }

    fn stop_waiting(&mut self) {
        self.exploration.stop_waiting();
    }

    fn waiting(&self) -> Vec<Trial> {
        self.exploration.waiting()
    }

    fn is_open(&self, number: u64) -> bool {
        self.exploration.open_trial(number).is_some()
    }

    fn is_done(&self) -> bool {
        self.exploration.is_done()
    }

    fn is_in_last_round(&self) -> bool {
        self.exploration.counts().runs == self.exploration.counts().budget
    }

    fn invocation(&self, trial: &Trial) -> Result<Invocation> {
        let design = self.exploration.design(trial.point)?;
        let values = design.iter().map(|(name, value)| (name.clone(), value.to_string())).collect();
        Ok(Invocation {
            label: "design".into(),
            plusargs: plusargs(&design).collect(),
            document: json!({"design": design}),
            values,
        })
    }

    fn save(&self) -> Result<String> {
        Ok(serde_json::to_string(&self.exploration)?)
    }

    fn restore(&mut self, saved: &str) -> Result<()> {
        self.exploration = serde_json::from_str(saved)?;
        Ok(())
    }

    fn publish(&self, out: &Path) -> Result<SearchProgress> {
        let report = self.exploration.report()?;
        let proposals =
            self.waiting().iter().map(|trial| self.exploration.design(trial.point)).collect::<Result<Vec<_>, _>>()?;
        files::write_json(&out.join("proposals.json"), &proposals)?;
        if let Some(best) = report.leaders.first() {
            files::write(
                &out.join("best.plusargs"),
                plusargs(&best.design).map(|plusarg| plusarg + "\n").collect::<String>(),
            )?;
            files::write_json(&out.join("best.json"), best)?;
        }
        ensure!(!report.done || !report.leaders.is_empty(), "no design gave a score");
        Ok(SearchProgress::Exploration(ExplorationProgress { best: report.leaders.first().cloned(), report }))
    }
}

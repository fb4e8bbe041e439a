//! `graph`, `diff` and `arbiter`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;
use rayon::prelude::*;
use serde_json::json;
use tracewright_schemas::events::Rows;
use tracewright_schemas::graph::Graph;
use tracewright_sftag::{ArbiterStudy, ArbiterTable, GraphBuilder, Selection, Tolerance, diff, draw};
use tracewright_trace::{RunEnd, RunStart};

use super::flags::{TraceFlags, assignment};
use super::traces::{Visitor, expand, visit, worse};
use super::{Status, finish};
use crate::store::Store;
use crate::{files, present};

#[derive(Args)]
struct Selecting {
    /// Count only the events with COLUMN=VALUE, or COLUMN!=VALUE. Commas separate several values.
    #[arg(long = "where", value_name = "TEST", value_parser = assignment)]
    filters: Vec<(String, String)>,
    /// Follow only this share of the instructions.
    #[arg(long, value_name = "SHARE")]
    sample: Option<f64>,
    #[command(flatten)]
    trace: TraceFlags,
}

impl Selecting {
    fn selection(&self, split_by: Option<String>) -> Result<Selection> {
        ensure!(
            self.sample.is_none_or(|share| share > 0.0 && share <= 1.0),
            "--sample must lie above 0 and at most at 1"
        );
        let filter = |(column, values): &(String, String)| {
            (
                column.trim_end_matches(['!', ' ']).into(),
                !column.ends_with('!'),
                values.split(',').map(String::from).collect(),
            )
        };
        Ok(Selection { filters: self.filters.iter().map(filter).collect(), split_by, sample: self.sample })
    }

    /// Visits each trace with a visitor of its own, on all cores.
    fn visit_all<V: Visitor + Send>(
        &self,
        paths: &[PathBuf],
        selection: &Selection,
        new: impl Fn() -> V + Sync,
        merge: fn(V, V) -> V,
    ) -> Result<(V, Status)> {
        let spec = self.trace.spec()?;
        let columns: Vec<String> = selection
            .filters
            .iter()
            .map(|filter| filter.0.clone())
            .chain(selection.split_by.clone())
            .chain(["s".into()])
            .collect();
        let visited = expand(paths)?.into_par_iter().map(|path| {
            let mut visitor = new();
            visit(&path, &spec, Some(columns.clone()), &mut visitor).map(|status| (visitor, status))
        });
        visited.try_reduce(
            || (new(), Status::Passed),
            |first, second| Ok((merge(first.0, second.0), worse(first.1, second.1))),
        )
    }

    fn graphs(&self, paths: &[PathBuf], split_by: Option<String>) -> Result<(BTreeMap<String, Graph>, Status)> {
        let selection = self.selection(split_by)?;
        let new =
            || Graphs { selection: &selection, drained: self.trace.drained, builder: None, graphs: BTreeMap::new() };
        let (visitor, status) = self.visit_all(paths, &selection, new, |mut all, more| {
            all.merge(more.graphs);
            all
        })?;
        Ok((visitor.graphs, status))
    }

    /// From traces, from `graph --json`, or from a daemon's state.
    fn graph(&self, paths: &[PathBuf]) -> Result<(Graph, Status)> {
        let is_saved =
            |path: &Path| Store::exists_in(path) || path.extension().is_some_and(|extension| extension == "json");
        let (saved, traces): (Vec<PathBuf>, Vec<PathBuf>) = paths.iter().cloned().partition(|path| is_saved(path));
        ensure!(
            saved.is_empty() || self.filters.is_empty() && self.sample.is_none(),
            "a saved graph cannot be filtered or sampled"
        );
        let (mut graphs, status) =
            if traces.is_empty() { (BTreeMap::new(), Status::Passed) } else { self.graphs(&traces, None)? };
        let mut graph = graphs.remove("").unwrap_or_default();
        for path in saved {
            graph.merge(&if path.is_dir() {
                Store::open_read_only(&path)?.totals()?.graph
            } else {
                files::read_json(&path)?
            });
        }
        Ok((graph, status))
    }
}

struct Graphs<'a> {
    selection: &'a Selection,
    drained: bool,
    builder: Option<GraphBuilder>,
    graphs: BTreeMap<String, Graph>,
}

impl Graphs<'_> {
    fn merge(&mut self, graphs: BTreeMap<String, Graph>) {
        graphs.into_iter().for_each(|(class, graph)| self.graphs.entry(class).or_default().merge(&graph));
    }
}

impl Visitor for Graphs<'_> {
    fn start(&mut self, start: RunStart<'_>) -> Result<()> {
        self.builder = Some(GraphBuilder::new(start.layout, self.selection)?);
        Ok(())
    }

    fn events(&mut self, rows: &Rows<'_>) -> Result<()> {
        Ok(self.builder.iter_mut().try_for_each(|builder| builder.events(rows))?)
    }

    fn end(&mut self, _: &RunEnd) -> Result<()> {
        let graphs = self.builder.take().map(|builder| builder.finish(self.drained)).transpose()?;
        self.merge(graphs.unwrap_or_default());
        Ok(())
    }
}

#[derive(Args)]
pub struct GraphCommand {
    /// Traces, folders of them, .json files from `graph --json`, or a daemon's state folder.
    #[arg(value_name = "TRACE", required = true)]
    traces: Vec<PathBuf>,
    /// Make one graph for each value of this column. Files then get the value in their names.
    #[arg(long, value_name = "COLUMN")]
    split_by: Option<String>,
    /// Draw the graph and its histograms.
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Write the graph for Graphviz.
    #[arg(long, value_name = "FILE")]
    dot: Option<PathBuf>,
    /// Print the histograms of the latencies that vary.
    #[arg(long)]
    histograms: bool,
    #[command(flatten)]
    selecting: Selecting,
}

impl GraphCommand {
    pub fn run(self, json: bool) -> Result<Status> {
        let (graphs, status) = match &self.split_by {
            Some(column) => self.selecting.graphs(&self.traces, Some(column.clone()))?,
            None => {
                self.selecting.graph(&self.traces).map(|(graph, status)| ([(String::new(), graph)].into(), status))?
            }
        };
        let (mut whole, mut text) = (Graph::default(), String::new());
        for (class, graph) in &graphs {
            whole.merge(graph);
            let title = self.split_by.as_ref().map_or(String::new(), |column| format!("{column} = {class}"));
            let histograms = if self.histograms { present::graph::histograms(graph) } else { String::new() };
            text += &format!(
                "{}{}{histograms}",
                if title.is_empty() { String::new() } else { format!("\n{title}: ") },
                present::graph::edges(graph)
            );
            // A value must not be able to choose the folder, nor two values one file.
            let escaped: String = class
                .bytes()
                .map(|byte| if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("_{byte:02x}") })
                .collect();
            for (path, draw) in [(&self.svg, draw::svg as fn(&Graph, &str) -> String), (&self.dot, draw::dot)] {
                let Some(path) = path else { continue };
                let extension = path.extension().unwrap_or_default().to_string_lossy();
                files::write(
                    &if title.is_empty() {
                        path.clone()
                    } else {
                        path.with_extension(format!("{escaped}.{extension}"))
                    },
                    draw(graph, &title),
                )?;
            }
        }
        if whole.instructions == 0 {
            present::note("warning", "no instruction was selected");
        }
        let mut result = json!(whole);
        if self.split_by.is_some() {
            result["graphs"] = json!(graphs);
        }
        finish(json, &result, &text).map(|_| status)
    }
}

#[derive(Args)]
pub struct DiffCommand {
    /// Each is a trace, a folder of them, a .json file from `graph --json`, or a daemon's state folder.
    before: PathBuf,
    after: PathBuf,
    /// Pass over changes in an edge's ratio of less than this.
    #[arg(long, value_name = "SHARE", default_value_t = 0.02)]
    ratio_tolerance: f64,
    /// Pass over shifts of less than this share of an edge's latencies.
    #[arg(long, value_name = "SHARE", default_value_t = 0.05)]
    latency_tolerance: f64,
    /// Exit 1 also for a gained or lost edge so rare that it may be chance.
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    selecting: Selecting,
}

impl DiffCommand {
    pub fn run(self, json: bool) -> Result<Status> {
        let ((before, first), (after, second)) =
            (self.selecting.graph(&[self.before])?, self.selecting.graph(&[self.after])?);
        let diff = diff(&before, &after, Tolerance { ratio: self.ratio_tolerance, latency: self.latency_tolerance });
        finish(json, &json!(diff), &present::graph::diff(&diff))?;
        let differs = diff.changes().any(|change| change.significant || self.strict);
        Ok(worse(if differs { Status::Violated } else { Status::Passed }, worse(first, second)))
    }
}

#[derive(Args)]
pub struct Arbiter {
    #[arg(value_name = "TRACE", required = true)]
    traces: Vec<PathBuf>,
    /// The stage that instructions compete to leave.
    #[arg(long)]
    stage: String,
    /// The column with each instruction's class.
    #[arg(long, value_name = "COLUMN", default_value = "h")]
    by: String,
    /// Rows of the table to print.
    #[arg(long, value_name = "N", default_value_t = 15)]
    show: usize,
    #[command(flatten)]
    selecting: Selecting,
}

struct Studies<'a> {
    stage: &'a str,
    selection: &'a Selection,
    study: Option<ArbiterStudy>,
    table: ArbiterTable,
}

impl Visitor for Studies<'_> {
    fn start(&mut self, start: RunStart<'_>) -> Result<()> {
        self.study = Some(ArbiterStudy::new(start.layout, self.stage, self.selection)?);
        Ok(())
    }

    fn events(&mut self, rows: &Rows<'_>) -> Result<()> {
        Ok(self.study.iter_mut().try_for_each(|study| study.events(rows))?)
    }

    fn end(&mut self, _: &RunEnd) -> Result<()> {
        self.table.merge(&self.study.take().map(ArbiterStudy::finish).transpose()?.unwrap_or_default());
        Ok(())
    }
}

impl Arbiter {
    pub fn run(self, json: bool) -> Result<Status> {
        let selection = self.selecting.selection(Some(self.by))?;
        let new = || Studies { stage: &self.stage, selection: &selection, study: None, table: ArbiterTable::default() };
        let (Studies { table, .. }, status) =
            self.selecting.visit_all(&self.traces, &selection, new, |mut all, more| {
                all.table.merge(&more.table);
                all
            })?;
        ensure!(
            !table.rows.is_empty(),
            "no instruction was ever in a stage `{}`; `tracewright graph` lists the stages",
            self.stage
        );
        let rows: Vec<_> = table
            .rows
            .iter()
            .map(|((present, leaving), cycles)| json!({"present": present, "leaving": leaving, "cycles": cycles}))
            .collect();
        let result = if json {
            json!({"classes": table.classes, "table": rows, "rules": table.rules(), "priorities": table.priorities()})
        } else {
            json!({})
        };
        finish(json, &result, &if json { String::new() } else { present::graph::arbiter(&table, self.show) })
            .map(|_| status)
    }
}

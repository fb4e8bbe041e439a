//! Reads one side of a comparison: its graph and, in the same pass, its profile.

use std::path::{Path, PathBuf};

use anyhow::Result;
use rayon::prelude::*;
use tracewright_run::Spec;
use tracewright_schemas::events::{Cell, Rows};
use tracewright_schemas::graph::Graph;
use tracewright_schemas::remark::Remark;
use tracewright_sftag::{GraphBuilder, Profile, ProfileBuilder, Selection};
use tracewright_store::Store;
use tracewright_trace::{Hints, RunEnd, RunStart};

use crate::cli::Status;
use crate::cli::graph::Extent;
use crate::cli::selecting::Selecting;
use crate::cli::traces::{Visitor, expand, visit_gathering, worse};
use crate::present;
use crate::present::remarks::Remarks;

/// So many files are read at once and then merged in their order, which keeps the result the same from call to call.
const FILES_AT_ONCE: usize = 16;

/// The graphs of further runs are added to these in turn, which bounds the memory.
const MOST_GRAPHS: usize = 64;

pub struct Side {
    pub graph: Graph,
    /// Those that it is the sum of, if both sides are traces.
    pub graphs: Vec<Graph>,
    pub extent: Extent,
    /// `None` unless both sides are traces.
    pub profile: Option<Profile>,
    pub status: Status,
}

impl Side {
    /// `class` names the column that the profiles are split by.
    pub fn read_both(paths: [&Path; 2], selecting: &Selecting, class: Option<String>) -> Result<[Side; 2]> {
        let is_saved = |path: &&Path| Store::exists_in(path) || path.extension() == Some("json".as_ref());
        if paths.iter().any(is_saved) {
            let read = |path: &Path| -> Result<Side> {
                let (graph, extent, status) = selecting.graph(&[path.into()])?;
                Ok(Side { graph, graphs: Vec::new(), extent, profile: None, status })
            };
            return Ok([read(paths[0])?, read(paths[1])?]);
        }
        let before = expand(&[paths[0].into()])?;
        let after = expand(&[paths[1].into()])?;
        let plan = Plan {
            spec: selecting.trace.spec()?,
            is_drained: selecting.trace.is_drained(),
            for_graph: selecting.selection(None)?,
            for_profile: selecting.selection(class)?,
            files: before.len() + after.len(),
        };
        Ok([plan.read(&before)?, plan.read(&after)?])
    }
}

struct Plan {
    spec: Spec,
    is_drained: bool,
    for_graph: Selection,
    for_profile: Selection,
    /// On both sides. Each has a run at least.
    files: usize,
}

impl Plan {
    fn read(&self, files: &[PathBuf]) -> Result<Side> {
        let mut all = Runs::default();
        let mut status = Status::Passed;
        for files in files.chunks(FILES_AT_ONCE) {
            for read in files.par_iter().map(|file| self.read_file(file)).collect::<Vec<_>>() {
                let (runs, of_file) = read?;
                all.merge(runs);
                status = worse(status, of_file);
            }
        }
        all.of_readers.print();
        for remark in &all.remarks {
            present::remarks::print_remark(remark);
        }
        Ok(Side { graph: all.graph, graphs: all.graphs, extent: all.extent, profile: Some(all.profile), status })
    }

    fn read_file(&self, file: &Path) -> Result<(Runs, Status)> {
        let mut columns = vec!["s".to_owned()];
        columns.extend(self.for_profile.split_by.clone());
        let mut hints = Hints::default();
        // The profile looks at the numbers of every column.
        hints.explores = true;
        for (column, _, values) in &self.for_profile.filters {
            columns.push(column.clone());
            for text in values.iter().filter(|value| Cell::parse(value.as_bytes()).is_text()) {
                hints.texts.push((column.clone(), text.clone()));
            }
        }
        let mut reading = Reading { plan: self, open: None, runs: Runs::default() };
        let mut remarks = Remarks::default();
        let status = visit_gathering(file, &self.spec, Some(columns), hints, &mut remarks, &mut reading)?;
        reading.runs.of_readers = remarks;
        Ok((reading.runs, status))
    }
}

/// What some finished runs have shown.
#[derive(Default)]
struct Runs {
    graph: Graph,
    graphs: Vec<Graph>,
    extent: Extent,
    profile: Profile,
    remarks: Vec<Remark>,
    of_readers: Remarks,
}

impl Runs {
    fn merge(&mut self, other: Runs) {
        self.of_readers.merge(other.of_readers);
        self.graph.merge(&other.graph);
        for (position, graph) in (self.extent.runs as usize..).zip(other.graphs) {
            match self.graphs.get_mut(position % MOST_GRAPHS) {
                Some(known) => known.merge(&graph),
                None => self.graphs.push(graph),
            }
        }
        self.profile.merge(other.profile);
        self.extent.runs += other.extent.runs;
        self.extent.cycles = self.extent.cycles.saturating_add(other.extent.cycles);
        for stage in other.extent.stages {
            if !self.extent.stages.contains(&stage) {
                self.extent.stages.push(stage);
            }
        }
        for remark in other.remarks {
            match self.remarks.iter().position(|known| known.is_like(&remark)) {
                Some(known) => self.remarks[known].count += remark.count,
                None => self.remarks.push(remark),
            }
        }
    }
}

struct OpenRun {
    graph: GraphBuilder,
    profile: ProfileBuilder,
    last_cycle: Option<i64>,
}

struct Reading<'a> {
    plan: &'a Plan,
    open: Option<OpenRun>,
    runs: Runs,
}

impl Visitor for Reading<'_> {
    fn start(&mut self, start: RunStart<'_>) -> Result<()> {
        let graph = GraphBuilder::new(start.layout, &self.plan.for_graph)?.inferring_ends();
        let mut profile = ProfileBuilder::new(start.layout, &self.plan.for_profile)?;
        if !Profile::needs_stretches(self.plan.files + self.runs.extent.runs as usize) {
            profile = profile.without_stretches();
        }
        self.open = Some(OpenRun { graph, profile, last_cycle: None });
        Ok(())
    }

    fn events(&mut self, rows: &Rows<'_>) -> Result<()> {
        if let Some(run) = &mut self.open {
            run.graph.events(rows)?;
            run.profile.events(rows)?;
        }
        Ok(())
    }

    fn last_cycle(&mut self, cycle: i64) {
        if let Some(run) = &mut self.open {
            run.last_cycle = Some(cycle);
        }
    }

    fn end(&mut self, _: &RunEnd) -> Result<()> {
        let Some(run) = self.open.take() else { return Ok(()) };
        let stages = run.graph.stages().map(String::from).collect();
        let (mut graphs, remarks) = run.graph.finish_with_remarks(self.plan.is_drained)?;
        let profile = run.profile.finish(run.last_cycle);
        let extent = Extent { runs: 1, cycles: profile.cycles(), stages };
        let graph = graphs.remove("").unwrap_or_default();
        self.runs.merge(Runs { graphs: vec![graph.clone()], graph, extent, profile, remarks, ..Runs::default() });
        Ok(())
    }
}

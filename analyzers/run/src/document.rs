//! Inputs that are read whole: coverage files, and the summaries that `exec` delivers.

use std::cell::RefCell;

use tracewright_coverage::{Format, Importer};
use tracewright_schemas::coverage::{BinKind, Hits};
use tracewright_schemas::graph::Graph;
use tracewright_schemas::summary::{RuleTally, RunSummary, SummaryFile, Violation};

use super::Finished;
use super::trace_run::TraceRuns;

thread_local!(static IMPORTER: RefCell<Importer> = RefCell::default());

/// Its line, if it has one, and its cause.
type Mistake = (Option<u64>, String);

#[derive(Clone, Copy)]
pub(super) enum Document {
    Coverage(Format),
    Summary,
}

impl Document {
    pub fn recognise(head: &[u8]) -> Option<Document> {
        let start = &head[..head.len().min(100)];
        let is_summary = start.trim_ascii_start().starts_with(b"{")
            && memchr::memmem::find(start, b"\"tracewright_summary\"").is_some();
        if is_summary { Some(Document::Summary) } else { Format::recognise(head).map(Document::Coverage) }
    }

    pub fn read(self, text: &[u8], runs: &TraceRuns) -> Result<Finished, Mistake> {
        let content = xxhash_rust::xxh3::xxh3_64(text);
        match self {
            Document::Coverage(format) => read_coverage(format, text, content, runs),
            Document::Summary => read_summary(text, content),
        }
    }
}

fn read_coverage(format: Format, text: &[u8], content: u64, runs: &TraceRuns) -> Result<Finished, Mistake> {
    let imported = IMPORTER
        .with_borrow_mut(|importer| importer.read(format, text))
        .map_err(|error| (error.line(), error.to_string()))?;
    let mut summary =
        RunSummary { template: imported.template, seed: imported.seed, ..runs.blank_summary(imported.name.clone()) };
    for (bin, hits) in imported.hits.iter().filter(|(bin, hits)| bin.kind == BinKind::Illegal && *hits > 0) {
        let (rule, reason) = (bin.group.clone(), format!("the illegal bin `{}` was hit", bin.name));
        RuleTally::add_all(
            &mut summary.rules,
            &[RuleTally { name: rule.clone(), triggered: hits, violated: hits, inconclusive: 0 }],
        );
        summary.violations.push(Violation {
            rule,
            reasons: vec![reason.clone()],
            signature: reason,
            ..Violation::default()
        });
    }
    summary.coverage.extend((!imported.hits.counts.is_empty() || format == Format::Table).then_some(imported.hits));
    Ok(Finished { summary, content, is_named: imported.name.is_some(), ..Finished::default() })
}

fn read_summary(text: &[u8], content: u64) -> Result<Finished, Mistake> {
    let file: SummaryFile = serde_json::from_slice(text)
        .map_err(|error| (Some(error.line() as u64), format!("the summary is cut short or damaged: {error}")))?;
    if file.tracewright_summary > SummaryFile::VERSION {
        return Err((
            None,
            format!("the summary has version {}, which needs a newer Tracewright", file.tracewright_summary),
        ));
    }
    let mut summary = file.run;
    let is_sound = |hits: &Hits| {
        hits.counts.len() == hits.model.bins().len() && hits.model.bins().iter().all(|bin| bin.at_least > 0)
    };
    if !summary.coverage.iter().all(is_sound) {
        return Err((None, "the summary's counts do not fit its bins".into()));
    }
    // Merging into an empty graph puts a stranger's edges in order.
    summary.graph = summary.graph.map(|theirs| {
        let mut graph = Graph::default();
        graph.merge(&theirs);
        graph
    });
    Ok(Finished { summary, rule_texts: file.rules, content, is_named: true, id: Some(file.id), ..Finished::default() })
}

//! One input: recognises what it holds, and passes it to the reader for that.

use std::cell::RefCell;
use std::sync::Arc;

use tracewright_coverage::{Format, Importer};
use tracewright_schemas::coverage::BinKind;
use tracewright_schemas::summary::{InputError, RuleTally, RunSummary, SummaryFile, Violation};
use tracewright_trace::{Close, DecodeError, Decoder, Reader};

use super::trace_run::TraceRuns;
use super::{Analysis, Finished};

/// Recognition gives up after this much text.
const HEAD_BYTES: usize = 64 << 10;
const LARGEST_DOCUMENT: usize = 2 << 30;

thread_local!(static IMPORTER: RefCell<Importer> = RefCell::default());

/// An input that is read whole.
#[derive(Clone, Copy)]
enum Document {
    Coverage(Format),
    Summary,
}

enum Content {
    /// Possibly a trace. The text so far is kept in case it is not.
    Undecided(Vec<u8>),
    Trace,
    Document(Document, Vec<u8>),
}

/// What is certain of a run that has not ended.
#[derive(Clone, Debug, Default)]
pub struct Progress {
    pub rules: Vec<RuleTally>,
    pub violations: Vec<Violation>,
    pub rule_texts: indexmap::IndexMap<String, String>,
}

pub struct Stream {
    decoder: Decoder,
    text: Text,
}

struct Text {
    content: Content,
    reader: Reader,
    runs: TraceRuns,
    largest_document: usize,
    /// Why nothing more is read.
    failure: Option<String>,
    reader_failed: bool,
}

impl Stream {
    /// `source` names the input in messages, and the runs that do not name themselves.
    pub fn new(analysis: &Arc<Analysis>, source: &str) -> Stream {
        let spec = &analysis.spec;
        let mut trace = spec.trace.clone();
        let decoder = trace.encoding.take().and_then(|label| Decoder::for_code_page(&label)).unwrap_or_default();
        let columns = analysis.rules.columns().chain(spec.builds_graph.then_some("s")).map(String::from);
        let read_columns = (!spec.uses_auto_pack()).then(|| columns.collect());
        let reader = Reader::new(tracewright_trace::Options { trace, limits: spec.limits, read_columns });
        let (content, runs) = (Content::Undecided(Vec::new()), TraceRuns::new(analysis.clone(), source));
        Stream {
            decoder,
            text: Text {
                content,
                reader,
                runs,
                largest_document: LARGEST_DOCUMENT,
                failure: None,
                reader_failed: false,
            },
        }
    }

    pub fn with_largest_document(mut self, bytes: usize) -> Stream {
        self.text.largest_document = bytes;
        self
    }

    pub fn feed(&mut self, bytes: &[u8]) {
        self.decode(bytes, false);
    }

    fn decode(&mut self, bytes: &[u8], last: bool) {
        // An error without a cause only stops the decoder, once the text has failed for its own reasons.
        if !self.has_failed()
            && let Err(Some(error)) =
                self.decoder.feed::<Option<DecodeError>>(bytes, last, &mut |text| self.text.take(text).ok_or(None))
        {
            self.text.failure = Some(error.to_string());
        }
    }

    /// More bytes would change nothing.
    pub fn has_failed(&self) -> bool {
        self.text.failure.is_some() || self.text.reader_failed
    }

    /// The run that is open cannot be judged, whatever follows.
    pub fn run_has_failed(&self) -> bool {
        self.text.runs.has_failed()
    }

    /// The runs that have ended since the last call.
    pub fn take_runs(&mut self) -> Vec<Finished> {
        std::mem::take(&mut self.text.runs.finished)
    }

    /// A run has ended, and nothing has come since.
    pub fn is_between_runs(&self) -> bool {
        self.text.runs.is_between_runs() && !self.is_mid_line() && *self.text.reader.labels() == Default::default()
    }

    pub fn is_mid_line(&self) -> bool {
        !matches!(self.text.content, Content::Document(..)) && self.text.reader.is_mid_line()
    }

    /// The input is a whole document or archive as it stands, so it has probably ended.
    pub fn seems_complete(&self) -> bool {
        match &self.text.content {
            Content::Document(document, text) => read_document(*document, text, &self.text.runs).is_ok(),
            _ => self.decoder.is_complete_archive(),
        }
    }

    pub fn name(&self) -> Option<&str> {
        self.text.reader.labels().name.as_deref()
    }

    /// The events of the open run.
    pub fn events(&self) -> u64 {
        self.text.runs.events() + self.text.reader.held().range.len() as u64
    }

    /// Everything that is certain by now. It costs a copy of the rules' window.
    pub fn progress(&mut self) -> Progress {
        let Text { reader, runs, reader_failed, .. } = &mut self.text;
        *reader_failed |= reader.flush(runs).is_err();
        runs.progress(reader.held())
    }

    /// Ends the input, and returns the runs not yet taken.
    pub fn finish(mut self, close: Close) -> Vec<Finished> {
        if close == Close::Clean {
            self.decode(&[], true);
        }
        let Text { mut content, reader, mut runs, failure, .. } = self.text;
        content.recognise();
        if let Content::Document(document, text) = &content {
            let read = failure.map_or_else(|| read_document(*document, text, &runs), |cause| Err((None, cause)));
            let mut run = read.unwrap_or_else(|(line, cause)| runs.unreadable(line, cause));
            run.summary.incomplete |= close == Close::Cut;
            return vec![run];
        }
        runs.failure = failure;
        let is_cut = close == Close::Cut || runs.failure.is_some();
        let _ = reader.finish(if is_cut { Close::Cut } else { Close::Clean }, &mut runs);
        if let Some(cause) = runs.failure.take() {
            runs.finished.push(runs.unreadable(None, cause));
        }
        runs.finished
    }

    /// Ends an input that could not be read to its end.
    pub fn fail(mut self, cause: String) -> Vec<Finished> {
        self.text.failure.get_or_insert(cause);
        self.finish(Close::Cut)
    }
}

impl Content {
    fn recognise(&mut self) {
        let Content::Undecided(head) = self else { return };
        let start = &head[..head.len().min(100)];
        let is_summary = start.trim_ascii_start().starts_with(b"{")
            && memchr::memmem::find(start, b"\"tracewright_summary\"").is_some();
        if let Some(document) =
            if is_summary { Some(Document::Summary) } else { Format::recognise(head).map(Document::Coverage) }
        {
            *self = Content::Document(document, std::mem::take(head));
        }
    }
}

impl Text {
    fn take(&mut self, text: &[u8]) -> Option<()> {
        match &mut self.content {
            Content::Undecided(head) => {
                head.extend_from_slice(text);
                self.content.recognise();
            }
            Content::Document(_, document) => document.extend_from_slice(text),
            Content::Trace => {}
        }
        match &self.content {
            Content::Document(_, document) if document.len() > self.largest_document => {
                self.failure = Some(format!("the file is larger than the limit of {} bytes", self.largest_document));
            }
            Content::Document(..) => {}
            Content::Undecided(_) | Content::Trace => {
                self.reader_failed |= self.reader.feed(text, &mut self.runs).is_err()
            }
        }
        if matches!(&self.content, Content::Undecided(head) if head.len() > HEAD_BYTES || self.runs.has_started()) {
            self.content = Content::Trace;
        }
        (self.failure.is_none() && !self.reader_failed).then_some(())
    }
}

fn read_document(document: Document, text: &[u8], runs: &TraceRuns) -> Result<Finished, (Option<u64>, String)> {
    let content = xxhash_rust::xxh3::xxh3_64(text);
    let Document::Coverage(format) = document else { return read_summary(text, content) };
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

fn read_summary(text: &[u8], content: u64) -> Result<Finished, (Option<u64>, String)> {
    let file: SummaryFile = serde_json::from_slice(text)
        .map_err(|error| (Some(error.line() as u64), format!("the summary is cut short or damaged: {error}")))?;
    if file.tracewright_summary > SummaryFile::VERSION {
        return Err((
            None,
            format!("the summary has version {}, which needs a newer Tracewright", file.tracewright_summary),
        ));
    }
    let mut summary = file.run;
    let is_sound = |hits: &tracewright_schemas::coverage::Hits| {
        hits.counts.len() == hits.model.bins().len() && hits.model.bins().iter().all(|bin| bin.at_least > 0)
    };
    if !summary.coverage.iter().all(is_sound) {
        return Err((None, "the summary's counts do not fit its bins".into()));
    }
    // Merging into an empty graph puts a stranger's edges in order.
    summary.graph = summary.graph.map(|theirs| {
        let mut graph = tracewright_schemas::graph::Graph::default();
        graph.merge(&theirs);
        graph
    });
    Ok(Finished { summary, rule_texts: file.rules, content, is_named: true, id: Some(file.id), ..Finished::default() })
}

impl TraceRuns {
    fn unreadable(&self, line: Option<u64>, cause: String) -> Finished {
        let mut summary = self.blank_summary(None);
        summary.errors.push(InputError { file: summary.source.clone(), line, cause });
        Finished {
            content: xxhash_rust::xxh3::xxh3_64(summary.errors[0].cause.as_bytes()),
            summary,
            ..Finished::default()
        }
    }
}

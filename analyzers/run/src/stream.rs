//! One input: recognises what it holds, and passes it to the reader for that.

use std::sync::Arc;

use indexmap::IndexMap;
use tracewright_input::{Comment, DecodeError, Decoder};
use tracewright_schemas::labels::Labels;
use tracewright_schemas::run::Run;
use tracewright_schemas::summary::{RuleTally, Violation};
use tracewright_trace::{Close, Reader};

use crate::document::Document;
use crate::foreign::{Foreign, explain_database, is_meant_as_trace};
use crate::trace_run::TraceRuns;
use crate::{Analysis, Log, ModelSource};

/// Recognition gives up after this much text.
const HEAD_BYTES: usize = 64 << 10;
/// The limits on a coverage file or summary. A small archive can hold a huge one, so it gets less.
const LARGEST_DOCUMENT: usize = 2 << 30;
const LARGEST_INFLATED_DOCUMENT: usize = 384 << 20;

enum Content {
    /// Possibly a trace. The text so far is kept in case it is not.
    Undecided(Vec<u8>),
    Trace,
    Document(Document, Vec<u8>),
    /// No trace, but perhaps a log.
    Foreign(Box<Foreign>),
    /// Given up. Its runs have ended, and nothing more is read.
    Abandoned,
}

/// What is certain of a run that has not ended.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Progress {
    pub rules: Vec<RuleTally>,
    pub violations: Vec<Violation>,
    pub rule_texts: IndexMap<String, String>,
}

/// Turns the bytes of one input into its runs.
pub struct Stream {
    decoder: Decoder,
    text: Text,
    models: Option<ModelSource>,
    /// What the document came to when it was last tried, so that it need not be read twice.
    tried: Option<Result<Vec<Run>, Box<Run>>>,
}

struct Text {
    content: Content,
    reader: Reader,
    /// Gets the text until a trace has started.
    log: Option<Box<Log>>,
    runs: TraceRuns,
    largest_document: usize,
    /// How much has come, once it is decoded.
    bytes: u64,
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
        let text = Text {
            content: Content::Undecided(Vec::new()),
            reader: Reader::new(tracewright_trace::Options { trace, limits: spec.limits, read_columns })
                .inferring(analysis.hints()),
            log: Some(Log::new(analysis).into()),
            runs: TraceRuns::new(analysis.clone(), source),
            largest_document: LARGEST_DOCUMENT,
            bytes: 0,
            failure: None,
            reader_failed: false,
        };
        Stream { decoder, text, models: None, tried: None }
    }

    pub fn with_largest_document(mut self, bytes: usize) -> Stream {
        self.text.largest_document = bytes;
        self
    }

    pub fn with_models(mut self, models: ModelSource) -> Stream {
        self.models = Some(models);
        self
    }

    /// Whether a long run may be judged on another thread while this one reads. No result depends on it.
    pub fn with_spare_core(mut self, is_spare: bool) -> Stream {
        self.text.runs.has_spare_core = is_spare;
        self
    }

    /// For a caller that reads the simulator's messages itself, so that those among a commit log do not count twice.
    pub fn without_messages(mut self) -> Stream {
        self.text.runs.console.is_ignored = true;
        self
    }

    pub fn feed(&mut self, bytes: &[u8]) {
        self.tried = None;
        // The first bytes show whether the rest is compressed.
        let (signature, rest) = bytes.split_at(if self.text.bytes > 0 { 0 } else { bytes.len().min(4) });
        self.decode(signature, false);
        if self.decoder.is_compressed() {
            self.text.largest_document = self.text.largest_document.min(LARGEST_INFLATED_DOCUMENT);
        }
        self.decode(rest, false);
    }

    fn decode(&mut self, bytes: &[u8], last: bool) {
        if self.has_failed() || bytes.is_empty() && !last {
            return;
        }
        // An error without a cause only stops the decoder, once the text has failed for its own reasons.
        let decoded =
            self.decoder.feed::<Option<DecodeError>>(bytes, last, &mut |text| self.text.take(text).ok_or(None));
        if let Err(Some(error)) = decoded {
            self.text.failure = Some(error.to_string());
        }
    }

    /// More bytes would change nothing.
    pub fn has_failed(&self) -> bool {
        self.text.failure.is_some() || self.text.reader_failed
    }

    /// Nothing can be learnt of the run that is open, whatever follows.
    pub fn run_has_failed(&self) -> bool {
        self.text.runs.has_failed()
    }

    /// The runs that have ended since the last call.
    pub fn take_runs(&mut self) -> Vec<Run> {
        std::mem::take(&mut self.text.runs.finished)
    }

    /// A run has ended, and nothing has come since.
    pub fn is_between_runs(&self) -> bool {
        let reader = &self.text.reader;
        !matches!(self.text.content, Content::Foreign(_))
            && self.text.runs.is_between_runs()
            && !reader.is_mid_line()
            && *reader.labels() == Default::default()
    }

    /// The input stops inside a line, which must not be judged unless it is known that no more will come.
    pub fn ends_in_half_a_line(&mut self) -> bool {
        if self.has_failed() || matches!(self.text.content, Content::Foreign(_)) {
            return false;
        }
        if let Content::Document(document, text) = &self.text.content {
            return document.is_made_of_lines() && !text.ends_with(b"\n") && !self.seems_complete();
        }
        if let Some(is_closed) = self.text.reader.is_closed_fst() {
            return !is_closed;
        }
        let line = self.text.reader.unfinished_line();
        let is_whole = line.trim_ascii().is_empty() || line.ends_with(b"\r") || line.ends_with(b"\x1a");
        !is_whole && Comment::of(line).is_none_or(|comment| comment.key != "end")
    }

    /// The input is a log whose simulation has not said that it is over.
    pub fn is_open_log(&self) -> bool {
        let is_open = self.text.log.as_ref().is_some_and(|log| log.is_log() && !log.has_ended());
        is_open && !self.is_document() || self.text.runs.console.is_open()
    }

    /// The input is a whole document, log or archive as it stands, so it has probably ended.
    pub fn seems_complete(&mut self) -> bool {
        match &self.text.content {
            Content::Document(document, text) => {
                self.tried.get_or_insert_with(|| document.read(text, &self.text.runs, self.models.as_ref())).is_ok()
            }
            Content::Foreign(_) if !self.is_open_log() => true,
            _ => self.decoder.is_complete_archive() || self.text.reader.is_closed_fst() == Some(true),
        }
    }

    /// The input is an FST, whose writer goes back over what it has written. Only the closed file can be read.
    pub fn is_written_over(&mut self) -> bool {
        self.text.reader.is_closed_fst().is_some()
    }

    /// The length of the input so far, with any compression undone.
    pub fn text_bytes(&self) -> u64 {
        self.text.bytes
    }

    /// Whether the input is a coverage file or a summary.
    pub fn is_document(&self) -> bool {
        matches!(self.text.content, Content::Document(..))
    }

    /// The name that the open run has given itself.
    pub fn name(&self) -> Option<&str> {
        self.text.reader.labels().name.as_deref()
    }

    /// The labels of the open run, as far as they have been read.
    pub fn labels(&self) -> &Labels {
        &self.text.runs.labels
    }

    /// The events of the open run.
    pub fn events(&self) -> u64 {
        self.text.runs.events() + self.text.reader.held().range.len() as u64
    }

    /// The violations judged so far. Unlike [`Stream::progress`] it costs nothing, and may know of fewer.
    pub fn violated(&self) -> u64 {
        self.text.runs.violated()
    }

    pub fn memory_bytes(&self) -> usize {
        let Text { content, reader, runs, .. } = &self.text;
        let kept = if let Content::Undecided(text) | Content::Document(_, text) = content { text.len() } else { 0 };
        self.decoder.memory_bytes() + kept + reader.memory_bytes() + runs.memory_bytes()
    }

    /// Everything that is certain by now. It costs a copy of the rules' window.
    pub fn progress(&mut self) -> Progress {
        let Text { reader, runs, reader_failed, .. } = &mut self.text;
        *reader_failed |= reader.flush(runs).is_err();
        runs.progress(reader.held())
    }

    /// Ends the input, and returns the runs not yet taken.
    pub fn finish(mut self, mut close: Close) -> Vec<Run> {
        self.text.content.recognise();
        // A run that must say when it ends, and has not, is known to be cut off.
        if !self.is_document() && self.text.runs.analysis.spec.require_end && self.ends_in_half_a_line() {
            close = Close::Cut;
        }
        if close == Close::Clean {
            self.decode(&[], true);
        }
        let Text { mut content, reader, mut runs, failure, log, .. } = self.text;
        content.recognise();
        match content {
            Content::Abandoned => runs.finished,
            Content::Document(document, text) => {
                // One that is refused would be refused again, so it is invalid and not just cut off.
                if let Some(cause) = failure {
                    return vec![runs.unreadable(None, cause)];
                }
                let read = self.tried.unwrap_or_else(|| document.read(&text, &runs, self.models.as_ref()));
                let mut found = read.unwrap_or_else(|invalid| vec![*invalid]);
                for run in found.iter_mut().filter(|run| close == Close::Cut && run.id.is_none()) {
                    run.summary.incomplete = true;
                    run.summary.errors.clear();
                }
                found
            }
            Content::Foreign(foreign) => vec![foreign.finish(log, close, failure)],
            Content::Undecided(_) | Content::Trace => {
                let close = if failure.is_some() { Close::Cut } else { close };
                runs.failure.clone_from(&failure);
                // A failure has reached the runs through their sink.
                let _ = reader.finish(close, &mut runs);
                runs.end_console();
                if let Some(cause) = runs.failure.take() {
                    runs.finished.push(runs.unreadable(None, cause));
                }
                if let Some(foreign) = log.is_some().then(|| take_foreign(&mut runs, &content)).flatten() {
                    return vec![foreign.finish(log, close, failure)];
                }
                runs.finished
            }
        }
    }

    /// Ends an input that could not be read to its end.
    pub fn fail(mut self, cause: String) -> Vec<Run> {
        self.text.failure.get_or_insert(cause);
        self.finish(Close::Cut)
    }

    /// Fails the open run at once, and frees its memory.
    pub fn abandon(&mut self, cause: String) {
        let emptied = Stream::new(&self.text.runs.analysis, "");
        let runs = std::mem::replace(self, emptied).fail(cause);
        self.text.content = Content::Abandoned;
        self.text.reader_failed = true;
        self.text.runs.finished = runs;
    }
}

impl Content {
    fn recognise(&mut self) {
        if let Content::Undecided(head) = self
            && let Some(document) = Document::recognise(head)
        {
            *self = Content::Document(document, std::mem::take(head));
        }
    }
}

impl Text {
    fn take(&mut self, text: &[u8]) -> Option<()> {
        self.bytes += text.len() as u64;
        match &mut self.content {
            Content::Undecided(head) => {
                head.extend_from_slice(text);
                self.content.recognise();
            }
            Content::Document(_, document) => self.failure = extend(document, text, self.largest_document).err(),
            Content::Trace | Content::Foreign(_) | Content::Abandoned => {}
        }
        match &mut self.content {
            Content::Document(_, document) if document.len() > self.largest_document => {
                self.failure = extend(document, &[], self.largest_document).err();
            }
            Content::Document(..) | Content::Abandoned => {}
            Content::Undecided(_) | Content::Trace => {
                self.reader_failed |= self.reader.feed(text, &mut self.runs).is_err();
                if self.reader.is_waveform() {
                    self.content = Content::Trace;
                    self.log = None;
                }
                self.look_for_log(text);
            }
            Content::Foreign(_) => self.look_for_log(text),
        }
        if matches!(&self.content, Content::Undecided(head) if head.len() > HEAD_BYTES || self.runs.has_started()) {
            self.content = Content::Trace;
        }
        (self.failure.is_none() && !self.reader_failed).then_some(())
    }

    fn look_for_log(&mut self, text: &[u8]) {
        if self.log.is_none() {
            return;
        }
        if self.reader_failed
            && let Some(foreign) = take_foreign(&mut self.runs, &self.content)
        {
            self.content = Content::Foreign(foreign.into());
            self.reader_failed = false;
        }
        let is_foreign = matches!(self.content, Content::Foreign(_));
        match &mut self.log {
            Some(log) if is_foreign || !self.runs.has_started() => {
                log.feed(text);
                self.reader_failed |= is_foreign && !Foreign::may_be_log(log, text, self.bytes);
            }
            _ => self.log = None,
        }
    }
}

/// Takes back the run that says that the input is no trace, unless it was meant as one.
fn take_foreign(runs: &mut TraceRuns, content: &Content) -> Option<Foreign> {
    let head = if let Content::Undecided(head) = content { &head[..] } else { &[] };
    let [only] = &mut runs.finished[..] else { return None };
    only.is_foreign &= only.is_empty || !is_meant_as_trace(head, &only.summary.source, &runs.analysis.spec.trace);
    explain_database(only, head);
    runs.finished.pop_if(|only| only.is_foreign).map(Foreign::new)
}

/// Never reserves more than `limit`. A document that does not fit is emptied.
fn extend(document: &mut Vec<u8>, text: &[u8], limit: usize) -> Result<(), String> {
    let length = document.len() + text.len();
    let capacity = if length > document.capacity() { (2 * length).min(limit) } else { length };
    let cause = if length > limit {
        format!("the file is larger than the limit of {limit} bytes")
    } else if document.try_reserve_exact(capacity - document.len()).is_err() {
        "the file does not fit in memory".into()
    } else {
        document.extend_from_slice(text);
        return Ok(());
    };
    *document = Vec::new();
    Err(cause)
}

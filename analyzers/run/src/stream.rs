//! One input: recognises what it holds, and passes it to the reader for that.

use std::sync::Arc;

use tracewright_input::{DecodeError, Decoder};
use tracewright_schemas::summary::{RuleTally, Violation};
use tracewright_trace::{Close, Reader};

use super::document::Document;
use super::trace_run::TraceRuns;
use super::{Analysis, Finished};

/// Recognition gives up after this much text.
const HEAD_BYTES: usize = 64 << 10;
const LARGEST_DOCUMENT: usize = 2 << 30;

enum Content {
    /// Possibly a trace. The text so far is kept in case it is not.
    Undecided(Vec<u8>),
    Trace,
    Document(Document, Vec<u8>),
    /// Given up. Its runs have ended, and nothing more is read.
    Abandoned,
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
            Content::Document(document, text) => document.read(text, &self.text.runs).is_ok(),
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
    pub fn finish(mut self, close: Close) -> Vec<Finished> {
        if close == Close::Clean {
            self.decode(&[], true);
        }
        let Text { mut content, reader, mut runs, failure, .. } = self.text;
        content.recognise();
        if matches!(content, Content::Abandoned) {
            return runs.finished;
        } else if let Content::Document(document, text) = &content {
            // One that is refused would be refused again, so it is invalid and not just cut off.
            let is_cut = close == Close::Cut && failure.is_none();
            let read = failure.map_or_else(|| document.read(text, &runs), |cause| Err((None, cause)));
            let mut run = read.unwrap_or_else(|(line, cause)| runs.unreadable(line, cause));
            run.summary.incomplete |= is_cut;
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

    /// Fails the open run at once, and frees its memory.
    pub fn abandon(&mut self, cause: String) {
        let emptied = Stream::new(&self.text.runs.analysis, "");
        let runs = std::mem::replace(self, emptied).fail(cause);
        (self.text.content, self.text.reader_failed, self.text.runs.finished) = (Content::Abandoned, true, runs);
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
        match &mut self.content {
            Content::Undecided(head) => {
                head.extend_from_slice(text);
                self.content.recognise();
            }
            Content::Document(_, document) => document.extend_from_slice(text),
            Content::Trace | Content::Abandoned => {}
        }
        match &self.content {
            Content::Document(_, document) if document.len() > self.largest_document => {
                self.failure = Some(format!("the file is larger than the limit of {} bytes", self.largest_document));
            }
            Content::Document(..) | Content::Abandoned => {}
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

//! CSV traces. Plain rows take the vectorised path in [`plain`]; this module has the rest.

mod header;
mod plain;
mod quick;

use tracewright_input::{Comment, Record, delimiter_of};
use tracewright_schemas::events::Field;

use self::header::{Header, Table};
pub(super) use self::header::{has_several_fields, starts_table};
use self::plain::PlainRows;
use super::{Format, Parser, number};
use crate::run::{LAST_CYCLE, Run};
use crate::{Cause, Sink, TraceError, excerpt};

#[derive(Default)]
pub(super) struct Csv {
    /// The latest header. A later run on the same stream may leave its own out.
    table: Option<Table>,
    /// A line above the table, which is a title if a header follows and malformed otherwise.
    title: Option<(u64, String)>,
    done_column: Option<String>,
    record: Record,
    plain: PlainRows,
}

impl Parser for Csv {
    fn reads_labels(&self) -> bool {
        true
    }

    fn parse(&mut self, text: &[u8], run: &mut Run, sink: &mut dyn Sink) -> Result<usize, TraceError> {
        let mut position = 0;
        self.plain.forget_text();
        while position < text.len() {
            if let (true, Some(table)) = (run.started(), &self.table) {
                position = self.plain.read(text, position, table, run);
            }
            match self.read_any_line(&text[position..], run, sink)? {
                0 => break,
                length => position += length,
            }
        }
        Ok(position)
    }

    fn drain(&mut self, run: &mut Run) -> Result<(), TraceError> {
        self.reject_title(run);
        Ok(())
    }
}

impl Csv {
    /// Returns the bytes taken: none if a quoted field goes on past `text`.
    fn read_any_line(&mut self, text: &[u8], run: &mut Run, sink: &mut dyn Sink) -> Result<usize, TraceError> {
        let Some(end) = memchr::memchr(b'\n', text) else { return Ok(0) };
        let line = text[..end].trim_ascii();
        let comment = Comment::of(line);
        if line.is_empty() || comment.is_some() {
            run.line += 1;
            comment.into_iter().for_each(|comment| self.comment(comment, run, sink));
            return Ok(end + 1);
        }
        let delimiter = match &self.table {
            Some(table) if run.started() => table.delimiter,
            _ => delimiter_of(line),
        };
        let Some(length) = self.record.read(text, delimiter) else { return Ok(0) };
        let last_line = run.line + memchr::memchr_iter(b'\n', &text[..length]).count() as u64;
        run.line += 1;
        if text[..length].contains(&0) {
            run.malformed(Cause::NulByte);
        } else if self.record.filled_fields() > 0 && (run.started() || self.start(line, delimiter, run, sink)?) {
            self.row(run);
        }
        run.line = last_line;
        Ok(length)
    }

    /// Reads a line that may open a run. Returns whether it is also the run's first event.
    fn start(&mut self, line: &[u8], delimiter: u8, run: &mut Run, sink: &mut dyn Sink) -> Result<bool, TraceError> {
        let is_event = match Header::classify(&self.record, &run.options.trace) {
            Header::Named => {
                self.title = None;
                let table = Table::named(&self.record, delimiter, self.done_column.as_deref(), run);
                self.table = Some(table.map_err(|cause| run.error(cause))?);
                false
            }
            _ if self.table.as_ref().is_some_and(|table| table.fits(&self.record)) => true,
            Header::Absent => {
                self.table = Some(Table::unnamed(self.record.width(), delimiter, run));
                true
            }
            Header::Unclear if self.record.filled_fields() == 1 || self.table.is_some() => {
                if self.table.is_some() {
                    self.reject_title(run);
                }
                self.title.get_or_insert((run.line, excerpt(line)));
                return Ok(false);
            }
            Header::Unclear => {
                return Err(run.error(header::missing_column("time", &run.options.trace.time_column, &self.record)));
            }
        };
        self.reject_title(run);
        if let Some(table) = &self.table {
            run.start(Format::Csv, &table.layout, sink);
        }
        Ok(is_event)
    }

    fn reject_title(&mut self, run: &mut Run) {
        if let Some((line, text)) = self.title.take() {
            run.malformed_at(line, Cause::BadLine { format: "CSV trace", text });
        }
    }

    fn row(&mut self, run: &mut Run) {
        let (Some(table), record) = (&self.table, &self.record) else { return };
        let expected = table.layout.fields.len();
        if record.width() < expected || record.filled_width() > expected {
            return run.malformed(Cause::FieldCount { found: record.width(), expected });
        }
        let time = match number("cycle", record.field(table.time)) {
            Ok(time) => time,
            // Files joined with `cat` repeat their header.
            Err(_) if table.is_header(record) => return,
            Err(cause) => return run.malformed(cause),
        };
        for (&(_, field), bytes) in table.layout.fields.iter().zip(record.fields()) {
            if let Field::Column(column) = field {
                let cell = run.cell(column, bytes);
                run.batch().columns[column].push(cell);
            }
        }
        let line = run.line;
        run.batch().push(time, line, []);
    }

    fn comment(&mut self, Comment { key, value }: Comment, run: &mut Run, sink: &mut dyn Sink) {
        match key.as_str() {
            "run" => {
                if run.started() && run.end.labels.name.is_some() {
                    run.finish(sink);
                }
                run.end.labels.name = value;
            }
            "template" => run.end.labels.template = value,
            "seed" => run.end.labels.seed = value,
            "done-column" => self.done_column = value,
            LAST_CYCLE => run.note_last_cycle(value.as_deref()),
            "end" => {
                self.reject_title(run);
                (run.end.labels.status, run.end.marked) = (value, true);
                run.finish(sink);
            }
            name => sink.label(name, value.as_deref().unwrap_or_default()),
        }
    }
}

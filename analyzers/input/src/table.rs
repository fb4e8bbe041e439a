//! A whole table, read by the names of its columns.

use crate::record::{Comment, DELIMITERS, Record};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{why}")]
pub struct RowError {
    pub line: u64,
    pub why: &'static str,
}

pub struct Table<'a> {
    /// Where each wanted column is in a row.
    pub columns: Vec<usize>,
    /// The header's fields, less the empty ones at its end.
    pub width: usize,
    pub delimiter: u8,
    rest: &'a [u8],
    lines_read: u64,
    record: Record,
}

impl<'a> Table<'a> {
    /// The header is the first line that names every `wanted` column, in any case. It is sought in the
    /// first `within` lines that are neither blank nor comments, so a title may stand above it.
    pub fn find(text: &'a [u8], wanted: &[&str], within: usize) -> Option<Table<'a>> {
        let (mut record, mut end) = (Record::default(), 0);
        let lines = text.split_inclusive(|&byte| byte == b'\n').zip(1..).map(|(line, number)| {
            end += line.len();
            (line, number, end)
        });
        let is_filled = |line: &[u8]| Comment::of(line).is_none() && line.iter().any(u8::is_ascii_alphanumeric);
        for (line, lines_read, end) in lines.filter(|(line, ..)| is_filled(line)).take(within) {
            for delimiter in DELIMITERS.into_iter().rev().filter(|delimiter| line.contains(delimiter)) {
                if record.read_last(line, delimiter)
                    && let Some(columns) = wanted.iter().map(|name| record.position_of(name)).collect()
                {
                    let width = record.filled_width();
                    return Some(Table { columns, width, delimiter, rest: &text[end..], lines_read, record });
                }
            }
        }
        None
    }

    /// The next row that holds anything, with its line. Empty fields beyond the header's are dropped.
    pub fn next_row(&mut self) -> Result<Option<(u64, Vec<&str>)>, RowError> {
        let line = loop {
            if self.rest.is_empty() {
                return Ok(None);
            }
            let line = self.lines_read + 1;
            if self.advance().ok_or(RowError { line, why: "a quote opened in this row is never closed" })? {
                break line;
            }
        };
        let fields = self.record.fields().take(self.width.max(self.record.filled_width()));
        let why = "the row is not UTF-8; name the file's code page, as in --encoding windows-1252";
        Ok(Some((line, fields.map(str::from_utf8).collect::<Result<_, _>>().map_err(|_| RowError { line, why })?)))
    }

    /// Passes one record, comment or blank line, and returns whether it is a row. `None` at an open quote.
    fn advance(&mut self) -> Option<bool> {
        let first_line = &self.rest[..memchr::memchr(b'\n', self.rest).map_or(self.rest.len(), |end| end + 1)];
        let is_record = !first_line.trim_ascii().is_empty() && Comment::of(first_line).is_none();
        let length = if is_record {
            let ended = self.record.read(self.rest, self.delimiter);
            ended.or_else(|| self.record.read_last(self.rest, self.delimiter).then_some(self.rest.len()))?
        } else {
            first_line.len()
        };
        self.lines_read += memchr::memchr_iter(b'\n', &self.rest[..length]).count() as u64;
        self.rest = &self.rest[length..];
        Some(is_record && self.record.filled_fields() > 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(text: &[u8]) -> Result<Vec<String>, RowError> {
        let (mut table, mut rows) = (Table::find(text, &["bin", "hits"], 4).unwrap(), Vec::new());
        let columns = table.columns.clone();
        while let Some((_, fields)) = table.next_row()? {
            rows.push(format!("{}={}", fields[columns[0]], fields[columns[1]]));
        }
        Ok(rows)
    }

    #[test]
    fn a_table_reads_alike_however_it_was_saved() {
        for text in [
            "bin,hits\na b,1\nc,2\n",
            "Hits;BIN;;\r\n1;a b;;\r\n;;;\r\n2;c;;",
            "Results, Monday, by hand\n\n# seed: 1\nbin\thits\n a b \t 1\n\n\"# a, note\"\nc\t2\n",
            "\"bin\" | \"hits\"\n\"a b\"| \"1\"\n\"c\"|\"2\"",
        ] {
            assert_eq!(rows(text.as_bytes()).unwrap(), ["a b=1", "c=2"], "{text}");
        }
    }

    #[test]
    fn a_bad_row_is_named_by_its_line() {
        assert_eq!(rows(b"title\nbin,hits\n\"two\nlines\",1\n\n# note\n\xe9,2\n").unwrap_err().line, 7);
        assert_eq!(rows(b"bin,hits\na,1\n\"b,2\nc,3\n").unwrap_err().line, 3);
    }
}

//! The two kinds of line in a table.

use csv_core::{ReadRecordResult, ReaderBuilder, Terminator};

/// The likeliest is last.
pub(crate) const DELIMITERS: [u8; 4] = [b'|', b'\t', b';', b','];

/// The commonest delimiter in `line`, a comma on a tie.
pub fn delimiter_of(line: &[u8]) -> u8 {
    DELIMITERS.into_iter().max_by_key(|&delimiter| memchr::memchr_iter(delimiter, line).count()).unwrap_or(b',')
}

/// A line such as `# seed: 7`.
pub struct Comment {
    /// In lower case.
    pub key: String,
    pub value: Option<String>,
}

impl Comment {
    pub fn of(line: &[u8]) -> Option<Comment> {
        // A spreadsheet pads a comment with empty fields, and may quote it.
        let line = line.trim_ascii();
        let text = String::from_utf8_lossy(line.strip_prefix(b"#").or_else(|| line.strip_prefix(b"\"#"))?);
        let text = text.trim_end_matches([',', ';', '\t', '"', ' ']);
        let (key, value) = text.split_once(':').unwrap_or((text, ""));
        let value = Some(value.trim().to_owned()).filter(|value| !value.is_empty());
        Some(Comment { key: key.trim().to_ascii_lowercase(), value })
    }
}

/// One CSV record, with its quoting undone and its padding trimmed.
#[derive(Default)]
pub struct Record {
    reader: Option<(u8, csv_core::Reader)>,
    bytes: Vec<u8>,
    ends: Vec<usize>,
    count: usize,
}

impl Record {
    /// Reads the record at the start of `text` and returns its length, if it ends within `text`.
    pub fn read(&mut self, text: &[u8], delimiter: u8) -> Option<usize> {
        let line = &text[..memchr::memchr(b'\n', text)?];
        if line.contains(&b'"') {
            return self.read_quoted(text, delimiter);
        }
        self.bytes.clear();
        self.ends.clear();
        // Files joined with `cat` keep their byte-order marks.
        for field in line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(line).split(|&byte| byte == delimiter) {
            self.bytes.extend_from_slice(field);
            self.ends.push(self.bytes.len());
        }
        self.count = self.ends.len();
        Some(line.len() + 1)
    }

    /// Building this reader takes longer than reading a short run, so it waits for the first quote.
    fn read_quoted(&mut self, text: &[u8], delimiter: u8) -> Option<usize> {
        self.reader.take_if(|(known, _)| *known != delimiter);
        let (_, reader) = self.reader.get_or_insert_with(|| {
            (delimiter, ReaderBuilder::new().delimiter(delimiter).terminator(Terminator::Any(b'\n')).build())
        });
        reader.reset();
        let (mut read, mut written) = (0, 0);
        self.count = 0;
        // To the reader an empty input means the end of the file, which would close an open quote.
        while read < text.len() {
            let (result, more_read, more_written, more_fields) =
                reader.read_record(&text[read..], &mut self.bytes[written..], &mut self.ends[self.count..]);
            (read, written, self.count) = (read + more_read, written + more_written, self.count + more_fields);
            match result {
                ReadRecordResult::Record => return Some(read),
                ReadRecordResult::OutputFull => self.bytes.resize(2 * self.bytes.len() + 256, 0),
                ReadRecordResult::OutputEndsFull => self.ends.resize(2 * self.ends.len() + 16, 0),
                ReadRecordResult::InputEmpty | ReadRecordResult::End => break,
            }
        }
        None
    }

    /// Reads a record that may lack its newline, and returns whether its quotes are closed.
    pub fn read_last(&mut self, text: &[u8], delimiter: u8) -> bool {
        self.read(&[text, b"\n"].concat(), delimiter).is_some()
    }

    pub fn width(&self) -> usize {
        self.count
    }

    /// The width up to the last field that is not empty. A delimiter at the end of a line makes no column.
    pub fn filled_width(&self) -> usize {
        (0..self.count).rfind(|&position| !self.field(position).is_empty()).map_or(0, |last| last + 1)
    }

    /// Finds a header's column: by its exact name, or else in any case.
    pub fn position_of(&self, name: &str) -> Option<usize> {
        let exact = self.fields().position(|field| field == name.as_bytes());
        exact.or_else(|| self.fields().position(|field| field.eq_ignore_ascii_case(name.as_bytes())))
    }

    /// Empty beyond the record's end.
    pub fn field(&self, position: usize) -> &[u8] {
        if position >= self.count {
            return &[];
        }
        let start = position.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        match &self.bytes[start..self.ends[position]] {
            // The reader takes a quote after padding for text, as in `1, "IF"`.
            padded @ [b' ' | b'\t', ..] => match padded.trim_ascii() {
                [b'"', inner @ .., b'"'] => inner,
                bare => bare,
            },
            field => field.trim_ascii(),
        }
    }

    pub fn fields(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.count).map(|position| self.field(position))
    }

    pub fn filled_fields(&self) -> usize {
        self.fields().filter(|field| !field.is_empty()).count()
    }
}

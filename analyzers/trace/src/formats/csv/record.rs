use csv_core::{ReadRecordResult, ReaderBuilder, Terminator};

/// One CSV record, with its quoting undone and its padding trimmed.
#[derive(Default)]
pub(super) struct Record {
    reader: Option<(u8, csv_core::Reader)>,
    bytes: Vec<u8>,
    ends: Vec<usize>,
    count: usize,
}

impl Record {
    /// Reads the record at the start of `text` and returns its length, if it ends within `text`.
    pub fn read(&mut self, text: &[u8], delimiter: u8) -> Option<usize> {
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

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn field(&self, position: usize) -> &[u8] {
        let start = position.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        match &self.bytes[start..self.ends[position]] {
            // The reader takes a quote after padding for text, as in `1, "IF"`.
            padded @ [b' ', ..] => match padded.trim_ascii() {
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

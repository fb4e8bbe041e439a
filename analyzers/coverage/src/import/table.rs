//! CSV with the header `bin,hits`.

use tracewright_schemas::coverage::Bin;

use super::{Builder, ImportError, Imported, count, line_at};

pub(super) struct Header {
    /// Where the line after the header starts.
    end: usize,
    delimiter: u8,
    width: usize,
    bin: usize,
    hits: usize,
}

/// The header may stand below comments, blank rows and a title.
pub(super) fn find_header(text: &[u8]) -> Option<Header> {
    let mut end = 0;
    let lines = text.split_inclusive(|&byte| byte == b'\n').map(|line| {
        end += line.len();
        (line.trim_ascii(), end)
    });
    let mut lines =
        lines.filter(|(line, _)| !line.starts_with(b"#") && line.iter().any(u8::is_ascii_alphanumeric)).take(4);
    lines.find_map(|(line, end)| {
        b",;\t|".iter().find_map(|&delimiter| {
            let names: Vec<&[u8]> = line.split(|&byte| byte == delimiter).map(unquoted).collect();
            let position = |wanted: &[u8]| names.iter().position(|name| name.eq_ignore_ascii_case(wanted));
            let width = names.iter().rposition(|name| !name.is_empty())? + 1;
            Some(Header { end, delimiter, width, bin: position(b"bin")?, hits: position(b"hits")? })
        })
    })
}

fn unquoted(field: &[u8]) -> &[u8] {
    match field.trim_ascii() {
        [b'"', inner @ .., b'"'] => inner,
        bare => bare,
    }
}

pub(super) fn read(text: &[u8]) -> Result<Imported, ImportError> {
    let header = find_header(text).ok_or(ImportError::Empty)?;
    let mut reader = csv::ReaderBuilder::new();
    reader.delimiter(header.delimiter).has_headers(false).flexible(true).comment(Some(b'#'));
    let (mut builder, first_line) = (Builder::default(), line_at(text, header.end) - 1);
    let (mut sum, mut total_line) = (0, None);
    for record in reader.from_reader(&text[header.end..]).byte_records() {
        let record = record.map_err(|error| ImportError::Malformed { line: first_line, why: error.to_string() })?;
        let line = first_line + record.position().map_or(0, csv::Position::line);
        if str::from_utf8(record.as_slice()).is_err() {
            let why = "the row is not UTF-8; name the file's code page, as in --encoding windows-1252".into();
            return Err(ImportError::Malformed { line, why });
        }
        let mut fields: Vec<_> = record.iter().map(|field| String::from_utf8_lossy(unquoted(field))).collect();
        if fields.iter().all(|field| field.is_empty()) || fields[0].starts_with('#') {
            continue;
        }
        while fields.len() > header.width && fields.pop_if(|field| field.is_empty()).is_some() {}
        let Some(extra) = fields.len().checked_sub(header.width) else {
            return Err(ImportError::Malformed {
                line,
                why: "the row has no count, so the file is cut short or damaged".into(),
            });
        };
        // A cross's name holds commas, and not every writer quotes it.
        let name = fields[header.bin..=header.bin + extra].join(&char::from(header.delimiter).to_string());
        let hits = &fields[header.hits + if header.hits > header.bin { extra } else { 0 }];
        if name.is_empty() {
            return Err(ImportError::Malformed { line, why: "the bin has no name".into() });
        }
        let group = name.split_once('/').map_or("bins", |(group, _)| group);
        let hits = count("count", hits, line)?;
        total_line = (name.eq_ignore_ascii_case("total") && hits == sum && builder.bins.len() > 1).then_some(line);
        sum = hits.saturating_add(sum);
        builder.add(Bin { sparse: true, ..Bin::goal(group, &name) }, hits);
    }
    if let Some(line) = total_line.filter(|_| sum > 0) {
        let why = "this row is the sum of the others; remove it, or name it `GROUP/total` if it is a bin".into();
        return Err(ImportError::Malformed { line, why });
    }
    let text = String::from_utf8_lossy(text);
    let comments = text.lines().filter_map(|line| line.trim().strip_prefix('#'));
    let comments: Vec<(&str, &str)> =
        comments.map(|comment| comment.split_once(':').unwrap_or((comment, ""))).collect();
    let label = |wanted: &str| {
        let found = comments.iter().find(|(key, _)| key.trim().eq_ignore_ascii_case(wanted));
        found.map(|(_, value)| value.trim_matches([' ', '\t', ',', ';']).to_owned())
    };
    if builder.bins.is_empty() && label("end").is_none() {
        return Err(ImportError::Empty);
    }
    Ok(Imported { hits: builder.finish(), name: label("run"), template: label("template"), seed: label("seed") })
}

//! CSV with the header `bin,hits`.

use tracewright_input::{Comment, Table};
use tracewright_schemas::coverage::Bin;

use super::builder::Builder;
use super::design::{Built, LastDesign, Points};
use super::{Format, ImportError, Imported, count};

/// A header further down than this would be taken for a trace's row.
const HEADER_WITHIN: usize = 4;

pub(super) fn find(text: &[u8]) -> Option<Table<'_>> {
    Table::find(text, &["bin", "hits"], HEADER_WITHIN)
}

pub(super) fn read(text: &[u8], design: &mut LastDesign) -> Result<Imported, ImportError> {
    let (points, names) = points(find(text).ok_or(ImportError::Empty)?)?;
    let comments: Vec<Comment> = text.split(|&byte| byte == b'\n').filter_map(Comment::of).collect();
    let comment = |key: &str| comments.iter().find(|comment| comment.key == key);
    if points.hits.is_empty() && comment("end").is_none() {
        return Err(ImportError::Empty);
    }
    if let [others @ .., last] = &points.hits[..]
        && others.len() > 1
        && names.get(others.len()).eq_ignore_ascii_case("total")
        && *last > 0
        && *last == others.iter().fold(0, |sum, hits| hits.saturating_add(sum))
    {
        let why = "this row is the sum of the others; remove it, or name it `GROUP/total` if it is a bin".into();
        return Err(ImportError::Malformed { line: names.last_line, why });
    }
    let hits = design.hits(points, || names.build())?;
    let [name, template, seed] = ["run", "template", "seed"].map(|key| comment(key)?.value.clone());
    Ok(Imported { hits, name, template, seed })
}

/// The rows' names, end to end.
#[derive(Default)]
struct Names {
    text: String,
    ends: Vec<usize>,
    last_line: u64,
}

impl Names {
    fn get(&self, row: usize) -> &str {
        let start = row.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..self.ends[row]]
    }

    fn build(&self) -> Result<Built, ImportError> {
        let mut builder = Builder::with_capacity(self.ends.len());
        let mut positions = Vec::with_capacity(self.ends.len());
        for name in (0..self.ends.len()).map(|row| self.get(row)) {
            let group = name.split_once('/').map_or("bins", |(group, _)| group);
            let position = builder.add(Bin { sparse: true, ..Bin::goal(group, name) }, 0, self.last_line)?;
            positions.push(position as u32);
        }
        Ok((builder, positions))
    }
}

fn points(mut table: Table<'_>) -> Result<(Points, Names), ImportError> {
    let bin = table.columns[0];
    let hits = table.columns[1];
    let width = table.width;
    let delimiter = char::from(table.delimiter);
    let mut points = Points::new(Format::Table);
    let mut names = Names::default();
    let malformed = |line, why: &str| ImportError::Malformed { line, why: why.into() };
    while let Some((line, fields)) = table.next_row().map_err(|error| malformed(error.line, error.why))? {
        let Some(extra) = fields.len().checked_sub(width) else {
            return Err(malformed(line, "the row has no count, so the file is cut short or damaged"));
        };
        let start = names.text.len();
        names.text.push_str(fields[bin]);
        // A cross's name holds commas, and not every writer quotes it.
        for more in &fields[bin + 1..=bin + extra] {
            names.text.push(delimiter);
            names.text.push_str(more);
        }
        if names.text.len() == start {
            return Err(malformed(line, "the bin has no name"));
        }
        let hits = count("count", fields[hits + if hits > bin { extra } else { 0 }], line)?;
        points.push(&names.text.as_bytes()[start..], hits, line)?;
        names.ends.push(names.text.len());
        names.last_line = line;
    }
    Ok((points, names))
}

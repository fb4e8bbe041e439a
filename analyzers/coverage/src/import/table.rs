//! CSV with the header `bin,hits`.

use tracewright_input::{Comment, Table};
use tracewright_schemas::coverage::Bin;

use super::design::{LastDesign, Point};
use super::{ImportError, Imported, count};

/// A header further down than this would be taken for a trace's row.
const HEADER_WITHIN: usize = 4;

pub(super) fn find(text: &[u8]) -> Option<Table<'_>> {
    Table::find(text, &["bin", "hits"], HEADER_WITHIN)
}

pub(super) fn read(text: &[u8], design: &mut LastDesign) -> Result<Imported, ImportError> {
    let points = points(find(text).ok_or(ImportError::Empty)?)?;
    let comments: Vec<Comment> = text.split(|&byte| byte == b'\n').filter_map(Comment::of).collect();
    let comment = |key: &str| comments.iter().find(|comment| comment.key == key);
    if points.is_empty() && comment("end").is_none() {
        return Err(ImportError::Empty);
    }
    if let [others @ .., last] = &points[..]
        && others.len() > 1
        && last.key.eq_ignore_ascii_case(b"total")
        && last.hits > 0
        && last.hits == others.iter().fold(0, |sum, point| point.hits.saturating_add(sum))
    {
        let why = "this row is the sum of the others; remove it, or name it `GROUP/total` if it is a bin".into();
        return Err(ImportError::Malformed { line: last.line, why });
    }
    let bin = |point: &Point<'_>| {
        let name = String::from_utf8_lossy(&point.key);
        Bin { sparse: true, ..Bin::goal(name.split_once('/').map_or("bins", |(group, _)| group), &*name) }
    };
    let hits = design.hits(&points, |points| Ok(points.iter().map(bin).collect()))?;
    let [name, template, seed] = ["run", "template", "seed"].map(|key| comment(key)?.value.clone());
    Ok(Imported { hits, name, template, seed })
}

fn points(mut table: Table<'_>) -> Result<Vec<Point<'static>>, ImportError> {
    let (bin, hits, width) = (table.columns[0], table.columns[1], table.width);
    let (delimiter, mut points) = (char::from(table.delimiter).to_string(), Vec::new());
    let malformed = |line, why: &str| ImportError::Malformed { line, why: why.into() };
    while let Some((line, fields)) = table.next_row().map_err(|error| malformed(error.line, error.why))? {
        let Some(extra) = fields.len().checked_sub(width) else {
            return Err(malformed(line, "the row has no count, so the file is cut short or damaged"));
        };
        // A cross's name holds commas, and not every writer quotes it.
        let name = fields[bin..=bin + extra].join(&delimiter);
        if name.is_empty() {
            return Err(malformed(line, "the bin has no name"));
        }
        let hits = count("count", fields[hits + if hits > bin { extra } else { 0 }], line)?;
        points.push(Point { key: name.into_bytes().into(), hits, line });
    }
    Ok(points)
}

//! Verilator's `coverage.dat`: lines of `C 'KEY' COUNT`.

use std::borrow::Cow;

use foldhash::HashSet;
use tracewright_schemas::coverage::{Bin, Hits};

use super::builder::Builder;
use super::design::{Built, LastDesign, Points};
use super::{Format, ImportError, count};

const NAMED: [&str; 5] = ["h", "o", "f", "l", "n"];
const UNNAMED: [&str; 5] = ["page", "t", "S", "s", "w"];
const FIELD_MARK: u8 = 1;
const VALUE_MARK: u8 = 2;

pub(super) fn read(text: &[u8], design: &mut LastDesign) -> Result<Hits, ImportError> {
    let mut points = Points::new(Format::Verilator);
    visit_points(text, |key, hits, line| points.push(key, hits, line))?;
    let count = points.hits.len();
    design.hits(points, || build(text, count))
}

/// Passes each point's key, count and line to `take`.
fn visit_points<'a>(
    text: &'a [u8],
    mut take: impl FnMut(&'a [u8], u64, u64) -> Result<(), ImportError>,
) -> Result<(), ImportError> {
    let mut start = 0;
    for (line, end) in (1..).zip(memchr::memchr_iter(b'\n', text).chain([text.len()])) {
        let content = text[start..end].trim_ascii();
        start = end + 1;
        if content.is_empty() || content.starts_with(b"#") {
            continue;
        }
        // Keys hold unescaped quotes and spaces, so the line is read from its end.
        let digits = content.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
        let (quoted, number) = content.split_at(content.len() - digits);
        let key = quoted.strip_prefix(b"C '").and_then(|rest| rest.strip_suffix(b"' "));
        let hits = number.iter().try_fold(0u64, |hits, digit| hits.checked_mul(10)?.checked_add((digit - b'0').into()));
        match key.zip(hits) {
            Some((key, hits)) => take(key, hits, line)?,
            None if end == text.len() => {
                return Err(ImportError::CutShort { line, why: "its last point has no count".into() });
            }
            None => return Err(ImportError::Malformed { line, why: "expected a point, as in `C 'KEY' COUNT`".into() }),
        }
    }
    Ok(())
}

/// Names leave out a few fields. Where two points differ only in those, both names get them.
fn build(text: &[u8], points: usize) -> Result<Built, ImportError> {
    let (built, ambiguous) = build_with(text, points, &HashSet::default())?;
    if ambiguous.is_empty() {
        return Ok(built);
    }
    drop(built);
    Ok(build_with(text, points, &ambiguous)?.0)
}

/// Spells out the names in `ambiguous`, and also returns those that turn out to be ambiguous.
fn build_with(
    text: &[u8],
    points: usize,
    ambiguous: &HashSet<String>,
) -> Result<(Built, HashSet<String>), ImportError> {
    let mut builder = Builder::with_capacity(points);
    let mut positions = Vec::with_capacity(points);
    let mut first_keys: Vec<&[u8]> = Vec::with_capacity(points);
    let mut found = HashSet::default();
    let mut fields = Fields::default();
    let mut first_fields = Fields::default();
    let mut name = String::new();
    visit_points(text, |key, _, line| {
        fields.read(key);
        fields.write_name(&mut name);
        if ambiguous.contains(&name) {
            fields.append(&mut name, |field| UNNAMED.contains(&field));
        }
        let setting = |field, what| fields.filled(field).map_or(Ok(1), |value| count(what, value, line));
        let at_least = setting("s", "threshold")?.max(1);
        let weight = setting("w", "weight")?;
        let position = builder.add(Bin { at_least, weight, ..Bin::goal(fields.kind(), name.as_str()) }, 0, line)?;
        positions.push(position as u32);
        match first_keys.get(position) {
            None => first_keys.push(key),
            Some(first_key) => {
                first_fields.read(first_key);
                if first_fields != fields {
                    found.insert(name.clone());
                }
            }
        }
        Ok(())
    })?;
    Ok(((builder, positions), found))
}

/// One key's fields, sorted by name.
#[derive(Default, PartialEq)]
struct Fields<'a>(Vec<(Cow<'a, str>, Cow<'a, str>)>);

impl<'a> Fields<'a> {
    fn read(&mut self, key: &'a [u8]) {
        self.0.clear();
        // Backwards, so that of two fields with one name the later is kept.
        for field in key.rsplit(|&byte| byte == FIELD_MARK).filter(|field| !field.is_empty()) {
            let (name, value) =
                field.split_at(field.iter().position(|&byte| byte == VALUE_MARK).unwrap_or(field.len()));
            self.0.push((unescape(name), unescape(value.get(1..).unwrap_or_default())));
        }
        self.0.sort_by(|a, b| a.0.cmp(&b.0));
        self.0.dedup_by(|a, b| a.0 == b.0);
    }

    fn get(&self, wanted: &str) -> Option<&str> {
        self.0.iter().find(|(field, _)| field == wanted).map(|(_, value)| &**value)
    }

    fn filled(&self, wanted: &str) -> Option<&str> {
        self.get(wanted).filter(|value| !value.is_empty())
    }

    /// `line`, `toggle`, `user` and so on. Version 5.006 has it only in the page, as in `v_line/alu`.
    fn kind(&self) -> &str {
        let from_page = self.get("page").and_then(|page| Some(page.split('/').next()?.split_once('_')?.1));
        let kind = from_page.or(self.get("t").map(|kind| kind.trim_start_matches('_')));
        kind.filter(|kind| !kind.is_empty()).unwrap_or("point")
    }

    /// `KIND/HIERARCHY/COMMENT@FILE:LINE:COLUMN`, then any other fields.
    fn write_name(&self, name: &mut String) {
        name.clear();
        name.push_str(self.kind());
        for (field, separator) in NAMED.into_iter().zip(['/', '/', '@', ':', ':']) {
            if let Some(value) = self.filled(field) {
                name.push(separator);
                name.push_str(value);
            }
        }
        self.append(name, |field| !NAMED.contains(&field) && !UNNAMED.contains(&field));
    }

    fn append(&self, name: &mut String, is_wanted: impl Fn(&str) -> bool) {
        for (field, value) in self.0.iter().filter(|(field, _)| is_wanted(field)) {
            name.extend([";", field, "=", value]);
        }
    }
}

fn unescape(mut text: &[u8]) -> Cow<'_, str> {
    if !text.contains(&b'%') {
        return str::from_utf8(text).map_or_else(|_| String::from_utf8_lossy(text), Cow::Borrowed);
    }
    let mut bytes = Vec::with_capacity(text.len());
    while let [first, rest @ ..] = text {
        let digits = rest.get(..2).filter(|_| *first == b'%').and_then(|digits| str::from_utf8(digits).ok());
        let escaped = digits.and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.push(escaped.unwrap_or(*first));
        text = &rest[if escaped.is_some() { 2 } else { 0 }..];
    }
    String::from_utf8_lossy(&bytes).into_owned().into()
}

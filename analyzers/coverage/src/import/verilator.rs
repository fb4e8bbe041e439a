//! Verilator's `coverage.dat`: lines of `C 'KEY' COUNT`.

use std::collections::BTreeMap;

use foldhash::HashMap;
use tracewright_schemas::coverage::{Bin, Hits};

use super::design::{LastDesign, Point};
use super::{ImportError, count};

pub(super) fn read(text: &[u8], design: &mut LastDesign) -> Result<Hits, ImportError> {
    design.hits(&points(text)?, bins_of)
}

fn points(text: &[u8]) -> Result<Vec<Point<'_>>, ImportError> {
    let (mut points, mut start) = (Vec::new(), 0);
    for (line, end) in (1..).zip(memchr::memchr_iter(b'\n', text).chain([text.len()])) {
        let content = text[std::mem::replace(&mut start, end + 1)..end].trim_ascii();
        if content.is_empty() || content.starts_with(b"#") {
            continue;
        }
        // Keys hold unescaped quotes and spaces, so the line is read from its end.
        let digits = content.iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
        let (quoted, number) = content.split_at(content.len() - digits);
        let key = quoted.strip_prefix(b"C '").and_then(|rest| rest.strip_suffix(b"' "));
        let hits = number.iter().try_fold(0u64, |hits, digit| hits.checked_mul(10)?.checked_add((digit - b'0').into()));
        match key.zip(hits) {
            Some((key, hits)) => points.push(Point { key: key.into(), hits, line }),
            None if end == text.len() => {
                return Err(ImportError::CutShort { line, why: "its last point has no count".into() });
            }
            None => return Err(ImportError::Malformed { line, why: "expected a point, as in `C 'KEY' COUNT`".into() }),
        }
    }
    Ok(points)
}

type Fields = BTreeMap<String, String>;

fn bins_of(points: &[Point<'_>]) -> Result<Vec<Bin>, ImportError> {
    let fields: Vec<Fields> = points.iter().map(|point| fields_of(&point.key)).collect();
    let names: Vec<String> = fields.iter().map(name_of).collect();
    // Names leave out a few fields. Where two points differ only in those, both names get them.
    let mut first_named: HashMap<&str, (&Fields, bool)> = HashMap::default();
    for (name, fields) in names.iter().zip(&fields) {
        let (first, is_ambiguous) = first_named.entry(name).or_insert((fields, false));
        *is_ambiguous |= *first != fields;
    }
    let mut bins = Vec::new();
    for ((point, name), fields) in points.iter().zip(&names).zip(&fields) {
        let is_ambiguous = first_named[name.as_str()].1;
        let rest = extras(fields, |field| is_ambiguous && UNNAMED.contains(&field));
        let setting = |field, what| {
            fields.get(field).filter(|value| !value.is_empty()).map_or(Ok(1), |value| count(what, value, point.line))
        };
        let (at_least, weight) = (setting("s", "threshold")?.max(1), setting("w", "weight")?);
        bins.push(Bin { at_least, weight, ..Bin::goal(kind_of(fields), format!("{name}{rest}")) });
    }
    Ok(bins)
}

const NAMED: [&str; 5] = ["h", "o", "f", "l", "n"];
const UNNAMED: [&str; 5] = ["page", "t", "S", "s", "w"];

fn fields_of(key: &[u8]) -> Fields {
    let field = |field: &[u8]| {
        let (name, value) = field.split_at(memchr::memchr(2, field).unwrap_or(field.len()));
        (unescape(name), unescape(value.get(1..).unwrap_or_default()))
    };
    key.split(|&byte| byte == 1).filter(|field| !field.is_empty()).map(field).collect()
}

fn unescape(mut text: &[u8]) -> String {
    let mut bytes = Vec::with_capacity(text.len());
    while let [first, rest @ ..] = text {
        let digits = rest.get(..2).filter(|_| *first == b'%').and_then(|digits| str::from_utf8(digits).ok());
        let escaped = digits.and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.push(escaped.unwrap_or(*first));
        text = &rest[if escaped.is_some() { 2 } else { 0 }..];
    }
    String::from_utf8_lossy(&bytes).into()
}

/// `line`, `toggle`, `user` and so on. Version 5.006 has it only in the page, as in `v_line/alu`.
fn kind_of(fields: &Fields) -> &str {
    let from_page = fields.get("page").and_then(|page| Some(page.split('/').next()?.split_once('_')?.1));
    let kind = from_page.or(fields.get("t").map(|kind| kind.trim_start_matches('_')));
    kind.filter(|kind| !kind.is_empty()).unwrap_or("point")
}

/// `KIND/HIERARCHY/COMMENT@FILE:LINE:COLUMN`, then any other fields.
fn name_of(fields: &Fields) -> String {
    let mut name = kind_of(fields).to_owned();
    for (field, separator) in NAMED.into_iter().zip(['/', '/', '@', ':', ':']) {
        if let Some(value) = fields.get(field).filter(|value| !value.is_empty()) {
            name.push(separator);
            name += value;
        }
    }
    name + &extras(fields, |field| !NAMED.contains(&field) && !UNNAMED.contains(&field))
}

fn extras(fields: &Fields, is_wanted: impl Fn(&str) -> bool) -> String {
    fields.iter().filter(|(field, _)| is_wanted(field)).map(|(field, value)| format!(";{field}={value}")).collect()
}

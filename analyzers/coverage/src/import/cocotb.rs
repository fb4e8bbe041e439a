//! The XML and YAML exports of cocotb-coverage. Totals are recomputed from the counts.

use indexmap::IndexMap;
use tracewright_schemas::coverage::{Bin, BinKind, Hits};
use yaml_rust2::parser::{Event, Parser};

use super::{Builder, ImportError, count, line_at};

/// A cover point, cross or check, or a parent that only sums its children.
#[derive(Default)]
struct Item {
    name: String,
    line: u64,
    settings: IndexMap<String, String>,
    bins: Vec<(String, u64)>,
}

impl Item {
    fn setting(&self, name: &str) -> Result<Option<u64>, ImportError> {
        self.settings.get(name).map(|value| count(name, value, self.line)).transpose()
    }

    /// Adds the bins and returns their weighted number.
    fn add_to(&self, builder: &mut Builder) -> Result<u64, ImportError> {
        let (at_least, weight) = (self.setting("at_least")?.unwrap_or(1).max(1), self.setting("weight")?.unwrap_or(1));
        let has = |wanted: &str| self.bins.iter().any(|(label, _)| label == wanted);
        let is_check =
            self.bins.len() == 2 && has("PASS") && has("FAIL") && self.setting("size")? != weight.checked_mul(2);
        for (label, hits) in &self.bins {
            let mut bin = Bin { at_least, weight, ..Bin::goal(&self.name, format!("{}/{label}", self.name)) };
            match label.as_str() {
                "PASS" if is_check => bin.vetoed_by = Some(format!("{}/FAIL", self.name)),
                "FAIL" if is_check => bin.kind = BinKind::Ignored,
                _ => {}
            }
            builder.add(bin, *hits, self.line)?;
        }
        Ok(weight.saturating_mul(if is_check { 1 } else { self.bins.len() as u64 }))
    }
}

/// Tags are the user's names, unescaped, so real exports are not always XML. The attributes are
/// sound, and they are all that is read.
pub(super) fn read_xml(text: &str) -> Result<Hits, ImportError> {
    let mut items: Vec<Item> = Vec::new();
    let (mut rest, mut line) = (text, 1);
    let mut root = None;
    while let Some(mut start) = rest.find("=\"") {
        start = rest[..start].rfind(|c: char| c.is_ascii_whitespace()).unwrap_or(0);
        root = root.or(rest[..start].rsplit_once('<').map(|(_, tag)| tag.trim()).filter(|tag| !tag.starts_with('?')));
        let (attributes, after) = attributes(&rest[start..]);
        line += line_at(rest.as_bytes(), rest.len() - after.len()) - 1;
        rest = after;
        match (attributes.get("bin"), attributes.get("hits"), items.last_mut()) {
            (Some(label), Some(hits), Some(item)) => item.bins.push((label.clone(), count("count", hits, line)?)),
            _ => items.extend(attributes.get("abs_name").cloned().map(|name| Item {
                name,
                line,
                settings: attributes,
                bins: Vec::new(),
            })),
        }
    }
    let closing = format!("</{}>", root.unwrap_or("top"));
    if !text.trim_end().ends_with(&closing) && items.iter().any(|item| !item.bins.is_empty()) {
        return Err(ImportError::CutShort { line, why: format!("it does not end with `{closing}`") });
    }
    let (mut builder, Some(top)) = (Builder::default(), items.first()) else { return Err(ImportError::Empty) };
    let is_under_top = |name: &str| name.strip_prefix(&top.name).is_some_and(|rest| rest.starts_with('.'));
    let mut size_under_top = 0u64;
    for item in &items {
        size_under_top =
            size_under_top.saturating_add(item.add_to(&mut builder)? * u64::from(is_under_top(&item.name)));
    }
    // cocotb exports the trees that stand beside `top`, but leaves them out of its total.
    if top.setting("size")? == Some(size_under_top) {
        builder.bins.iter_mut().filter(|bin| !is_under_top(&bin.name)).for_each(|bin| bin.weight = 0);
    }
    Ok(builder.finish())
}

/// Reads a run of `name="value"`, and always takes at least one `="`.
fn attributes(mut text: &str) -> (IndexMap<String, String>, &str) {
    let mut attributes = IndexMap::new();
    while let Some((name, rest)) = text.split_once("=\"") {
        if !attributes.is_empty() && name.contains(['<', '>']) {
            break;
        }
        let (value, rest) = rest.split_once('"').unwrap_or((rest, ""));
        attributes.insert(name.trim().into(), quick_xml::escape::unescape(value).unwrap_or(value.into()).into());
        text = rest;
    }
    (attributes, text)
}

pub(super) fn read_yaml(text: &str) -> Result<Hits, ImportError> {
    let items = yaml_items(text)?;
    let mut builder = Builder::default();
    let mut sizes: foldhash::HashMap<&str, u64> = Default::default();
    for item in &items {
        let size = item.add_to(&mut builder)?;
        for end in item.name.match_indices('.').map(|(at, _)| at).chain([item.name.len()]) {
            let sum = sizes.entry(&item.name[..end]).or_default();
            *sum = sum.saturating_add(size);
        }
    }
    // YAML has no end mark, but every item states its size, and parents come before their children.
    for item in &items {
        let found = sizes[item.name.as_str()];
        let why = match item.setting("size")? {
            Some(size) if size > found => format!("`{}` has size {size}, but its bins come to {found}", item.name),
            None if items[0].settings.contains_key("size") => format!("`{}` has no size", item.name),
            _ => continue,
        };
        return Err(ImportError::CutShort { line: item.line, why });
    }
    Ok(builder.finish())
}

/// Works on events, which keep each key's spelling and expand no alias.
fn yaml_items(text: &str) -> Result<Vec<Item>, ImportError> {
    let mut parser = Parser::new_from_str(text);
    let mut items: Vec<Item> = Vec::new();
    // The keys of the open maps, and the key that waits for its value.
    let (mut path, mut key): (Vec<String>, Option<String>) = (Vec::new(), None);
    loop {
        let (event, marker) = parser.next_token().map_err(|error| {
            let why = format!("the YAML is cut short or damaged: {}", error.info());
            ImportError::Malformed { line: error.marker().line() as u64, why }
        })?;
        let line = marker.line() as u64;
        match event {
            Event::StreamEnd => return Ok(items),
            Event::MappingStart(..) if path.len() < 3 => {
                path.push(key.take().unwrap_or_default());
                if let [_, name] = &path[..] {
                    items.push(Item { name: name.clone(), line, ..Item::default() });
                }
            }
            Event::MappingEnd => drop(path.pop()),
            Event::Scalar(value, ..) => match (key.take(), &path[..], items.last_mut()) {
                (None, ..) => key = Some(value),
                (Some(name), [_, _], Some(item)) => drop(item.settings.insert(name, value)),
                (Some(label), [_, _, map], Some(item)) if map == "bins:_hits" => {
                    item.bins.push((label, count("count", &value, line)?))
                }
                _ => {}
            },
            Event::MappingStart(..) | Event::SequenceStart(..) | Event::Alias(_) => {
                return Err(ImportError::Malformed {
                    line,
                    why: "a cocotb-coverage export has only plain keys and values here".into(),
                });
            }
            _ => {}
        }
    }
}

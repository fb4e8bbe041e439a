//! UCIS XML. Elements are matched by local name, since prefixes and namespaces vary.

use foldhash::HashMap;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};
use tracewright_schemas::coverage::{Bin, BinKind};

use super::{Builder, ImportError, Imported, count, line_at};

const DEEPEST: usize = 200;

/// An open element.
#[derive(Clone, Default)]
struct Scope {
    tag: String,
    /// Its part of a bin's name.
    label: String,
    /// Texts of its `index` and `state` children, which name a bin that has no name.
    parts: Vec<String>,
    at_least: u64,
    weight: u64,
    kind: BinKind,
    is_assertion: bool,
    hits: Option<u64>,
}

#[derive(Default)]
struct Walk {
    open: Vec<Scope>,
    builder: Builder,
    /// How often each path has been used, by its hash: neither names nor keys are unique.
    uses: HashMap<u128, usize>,
    seeds: Vec<String>,
}

pub(super) fn read(text: &str) -> Result<Imported, ImportError> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let mut walk = Walk::default();
    let (mut line, mut counted) = (1, 0);
    loop {
        let event = reader.read_event();
        let position = (reader.buffer_position() as usize).clamp(counted, text.len());
        line += line_at(&text.as_bytes()[counted..], position - counted) - 1;
        counted = position;
        let cut_short = |walk: &Walk| {
            let tag = walk.open.last().map_or("UCIS", |scope| &scope.tag);
            ImportError::CutShort { line, why: format!("`{tag}` is never closed") }
        };
        match event {
            Err(quick_xml::Error::Syntax(_)) if position == text.len() => return Err(cut_short(&walk)),
            Err(error) => return Err(ImportError::Malformed { line, why: format!("the XML is damaged: {error}") }),
            Ok(Event::Eof) if walk.open.is_empty() => break,
            Ok(Event::Eof) => return Err(cut_short(&walk)),
            Ok(Event::Start(element)) => walk.start(&element, line)?,
            Ok(Event::End(_)) => walk.end(line)?,
            Ok(Event::Text(text)) => {
                if let [.., parent, scope] = &mut walk.open[..]
                    && matches!(scope.tag.as_str(), "index" | "state")
                    && !text.trim_ascii().is_empty()
                {
                    parent.parts.push(String::from_utf8_lossy(text.trim_ascii()).into());
                }
            }
            Ok(_) => {}
        }
    }
    let seed = <[String; 1]>::try_from(walk.seeds).ok().map(|[seed]| seed);
    Ok(Imported { seed, ..walk.builder.finish().into() })
}

/// A merge in which some tests have passed cannot be split, so it has not failed.
pub(super) fn has_only_failed_tests(text: &[u8]) -> bool {
    let mut reader = quick_xml::Reader::from_reader(text);
    let mut has_failed = false;
    loop {
        match reader.read_event() {
            Ok(Event::Start(element) | Event::Empty(element)) => match element.local_name().as_ref() {
                b"historyNodes" => match element.try_get_attribute("testStatus") {
                    Ok(Some(status)) if matches!(status.value.to_ascii_lowercase().trim_ascii(), b"false" | b"0") => {
                        has_failed = true
                    }
                    _ => return false,
                },
                // The schema puts the history first.
                b"instanceCoverages" => return has_failed,
                _ => {}
            },
            Ok(Event::Eof) | Err(_) => return has_failed,
            Ok(_) => {}
        }
    }
}

impl Walk {
    fn start(&mut self, element: &BytesStart<'_>, line: u64) -> Result<(), ImportError> {
        let malformed = |why: String| ImportError::Malformed { line, why };
        let mut attributes = HashMap::default();
        for attribute in element.attributes().with_checks(false) {
            let attribute = attribute.map_err(|error| malformed(format!("the XML is damaged: {error}")))?;
            let raw = String::from_utf8_lossy(&attribute.value);
            let value = quick_xml::escape::unescape(&raw).map_or_else(|_| raw.to_string(), String::from);
            attributes.insert(String::from_utf8_lossy(attribute.key.local_name().as_ref()).into_owned(), value);
        }
        let get = |name: &str| attributes.get(name).map(String::as_str).filter(|value| !value.is_empty());
        let number = |name: &str| get(name).map(|value| count(name, value, line)).transpose();
        let tag = String::from_utf8_lossy(element.local_name().as_ref()).into_owned();
        match (tag.as_str(), self.open.last_mut()) {
            ("historyNodes", _) => self.seeds.extend(get("seed").map(String::from)),
            ("options", Some(parent)) => {
                parent.at_least = number("at_least")?.unwrap_or(parent.at_least).max(1);
                parent.weight = if parent.weight == 0 { 0 } else { number("weight")?.unwrap_or(parent.weight) };
            }
            ("id", Some(parent)) if parent.label.is_empty() => {
                parent.label = get("line").map_or(String::new(), |line| format!("line {line}"))
            }
            ("contents", _) => {
                let hits =
                    number("coverageCount")?.ok_or_else(|| malformed("`contents` has no `coverageCount`".into()))?;
                if let Some(bin) = self.open.iter_mut().rfind(|scope| scope.tag == "bin" || scope.tag.ends_with("Bin"))
                {
                    bin.hits = Some(bin.hits.unwrap_or(0).saturating_add(hits));
                }
            }
            _ => {}
        }
        if self.open.len() == DEEPEST {
            return Err(malformed(format!("elements nest deeper than {DEEPEST}")));
        }
        let (at_least, weight, inherited, is_assertion) =
            self.open.last().map_or((1, 1, BinKind::Goal, false), |parent| {
                (parent.at_least, parent.weight, parent.kind, parent.is_assertion)
            });
        let kind = match (tag.as_str(), get("type")) {
            _ if get("excluded") == Some("true") || inherited == BinKind::Ignored => BinKind::Ignored,
            (_, Some("illegal")) => BinKind::Illegal,
            ("failBin", _) if is_assertion => BinKind::Illegal,
            (_, Some("ignore"))
            | ("failBin" | "attemptBin" | "vacuousBin" | "disabledBin" | "activeBin" | "peakActiveBin", _) => {
                BinKind::Ignored
            }
            _ => BinKind::Goal,
        };
        let mut label = match tag.as_str() {
            "toggle" => format!("{}->{}", get("from").unwrap_or_default(), get("to").unwrap_or_default()),
            _ => ["name", "stateName", "branchExpr", "alias"].into_iter().find_map(get).unwrap_or_default().into(),
        };
        if matches!(tag.as_str(), "cgInstance" | "coverpoint" | "cross") {
            label += &self.suffix(format!("{}/{label}", self.path()));
        }
        let is_assertion = get("assertionKind").map_or(is_assertion, |kind| kind != "cover");
        self.open.push(Scope { tag, label, at_least, weight, kind, is_assertion, ..Scope::default() });
        Ok(())
    }

    fn suffix(&mut self, path: String) -> String {
        let uses = self.uses.entry(xxhash_rust::xxh3::xxh3_128(path.as_bytes())).or_default();
        *uses += 1;
        if *uses == 1 { String::new() } else { format!("#{uses}") }
    }

    fn path(&self) -> String {
        let label = |scope: &Scope| if scope.label.is_empty() { scope.parts.join("->") } else { scope.label.clone() };
        self.open.iter().map(label).filter(|label| !label.is_empty()).collect::<Vec<_>>().join(".")
    }

    fn end(&mut self, line: u64) -> Result<(), ImportError> {
        let Some(scope) = self.open.pop() else { return Ok(()) };
        let Some(hits) = scope.hits else { return Ok(()) };
        let label = match (scope.label.as_str(), scope.tag.as_str()) {
            ("", "crossBin") => scope.parts.join(","),
            ("", _) if self.open.last().is_some_and(|parent| parent.tag == "assertion") => {
                scope.tag.trim_end_matches("Bin").into()
            }
            (label, _) => label.into(),
        };
        let metric = self.open.iter().find_map(|scope| scope.tag.strip_suffix("Coverage")).unwrap_or("covergroup");
        let (group, name) = match (metric, self.path()) {
            ("covergroup", path) => (path.clone(), format!("{path}/{label}")),
            (metric, path) if label.is_empty() => (metric.into(), format!("{metric}/{path}")),
            (metric, path) => (metric.into(), format!("{metric}/{path}.{label}")),
        };
        let name = format!("{name}{}", self.suffix(format!("\0{name}")));
        // FC4SC, which gives its cross bins no names, writes only those that were hit.
        let sparse = scope.tag == "crossBin" && scope.label.is_empty();
        self.builder.add(
            Bin { kind: scope.kind, at_least: scope.at_least, weight: scope.weight, sparse, ..Bin::goal(group, name) },
            hits,
            line,
        )?;
        Ok(())
    }
}

//! Works out a table's delimiter and columns from its first line.

use tracewright_input::{Record, delimiter_of};
use tracewright_schemas::config::TraceConfig;
use tracewright_schemas::events::Layout;

use crate::formats::number;
use crate::run::Run;
use crate::{Cause, excerpt};

const DEFAULT_NAMES: [&str; 5] = ["a", "c", "s", "t", "h"];
const DEFAULT_TIME: usize = 3;

pub(in crate::formats) fn has_several_fields(line: &[u8]) -> bool {
    line.contains(&delimiter_of(line))
}

/// Whether `line` is a header, or the first event of a table without one.
pub(in crate::formats) fn starts_table(line: &[u8], config: &TraceConfig) -> bool {
    let mut record = Record::default();
    record.read_last(line, delimiter_of(line)) && Header::classify(&record, config) != Header::Unclear
}

#[derive(PartialEq)]
pub(super) enum Header {
    Named,
    /// The line is an event in the default columns.
    Absent,
    Unclear,
}

impl Header {
    pub fn classify(record: &Record, config: &TraceConfig) -> Header {
        // gem5's debug lines, `1000: system.cpu: ...`, can have a number after their third comma.
        if number::<i64>("cycle", record.field(DEFAULT_TIME)).is_ok() && !record.field(0).contains(&b' ') {
            Header::Absent
        } else if record.position_of(&config.time_column).is_some() {
            Header::Named
        } else {
            Header::Unclear
        }
    }
}

pub(super) fn missing_column(role: &'static str, wanted: &str, header: &Record) -> Cause {
    let found: Vec<String> = header.fields().take(20).map(|field| format!("`{}`", excerpt(field))).collect();
    Cause::MissingColumn { role, wanted: wanted.into(), found: found.join(", ") }
}

pub(super) struct Table {
    pub delimiter: u8,
    pub layout: Layout,
    /// The position of the time among a row's fields.
    pub time: usize,
}

impl Table {
    pub fn named(header: &Record, delimiter: u8, done: Option<&str>, run: &Run) -> Result<Table, Cause> {
        let config = &run.options.trace;
        let names = header.fields().take(header.filled_width());
        let names: Vec<String> = names.map(|field| String::from_utf8_lossy(field).into_owned()).collect();
        let mut seen = foldhash::HashSet::default();
        if let Some(name) = names.iter().find(|name| !name.is_empty() && !seen.insert(*name)) {
            return Err(Cause::DuplicateColumn(name.clone()));
        }
        // A role's default name may be absent; a name that the user gave may not.
        let find = |role, wanted: &str, default: &str| match header.position_of(wanted) {
            Some(position) if position < names.len() => Ok(Some(position)),
            _ if wanted == default => Ok(None),
            _ => Err(missing_column(role, wanted, header)),
        };
        let time = find("time", &config.time_column, "t")?.ok_or_else(|| missing_column("time", "t", header))?;
        let roles = [
            find("address", &config.address_column, "a")?,
            find("instance", &config.instance_column, "c")?,
            find("stage", &config.stage_column, "s")?,
        ];
        let done = done.and_then(|name| header.position_of(name));
        Ok(Table { delimiter, layout: run.layout(names, time, roles, done), time })
    }

    pub fn unnamed(fields: usize, delimiter: u8, run: &Run) -> Table {
        let name =
            |position: usize| DEFAULT_NAMES.get(position).map_or(format!("col{}", position + 1), |&name| name.into());
        let layout = run.layout((0..fields).map(name).collect(), DEFAULT_TIME, [Some(0), Some(1), Some(2)], None);
        Table { delimiter, layout, time: DEFAULT_TIME }
    }

    pub fn fits(&self, record: &Record) -> bool {
        record.width() >= self.layout.fields.len() && number::<i64>("cycle", record.field(self.time)).is_ok()
    }

    pub fn is_header(&self, record: &Record) -> bool {
        self.layout.names().zip(record.fields()).all(|(name, field)| name.as_bytes() == field)
    }
}

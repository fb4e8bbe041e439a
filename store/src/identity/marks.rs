//! Marks: what is remembered of each way in which a run has come.

use std::path::Path;

use rusqlite::Params;
use tracewright_schemas::labels::Labels;
use tracewright_schemas::run::Run;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed, xxh3_128};

use crate::arrival::{FileTime, SECOND, without_compression};
use crate::{Result, Store};

/// Stores hold all of these hashes, so what goes into them must not change.
#[derive(Clone, Debug, Default)]
pub(crate) struct Mark {
    /// A place that one run at most can fill: a position in a file, a folder, a summary's id, or a delivery.
    pub slot: String,
    pub run: i64,
    /// What the slot held. Its run may since have grown through another slot.
    pub content: u64,
    /// How many runs came before it in its file.
    pub position: u64,
    pub time: Option<FileTime>,
    /// A hash of the name and labels that the run gave itself. Version 1 did not record it.
    pub title: Option<u64>,
    /// A hash of its name and content, unless it had no name or was cut off.
    pub name: Option<u64>,
    /// A hash of all its labels. Version 1 did not record it.
    pub labels: Option<u64>,
    /// A hash of its path, if this is the first file that it came in.
    pub home: Option<u64>,
}

impl Mark {
    /// Of a folder's old files, version 1 kept no content. They are known by their name and time.
    pub fn by_name_alone(&self, file: &str) -> Mark {
        Mark { content: xxh3_64(without_compression(file).as_bytes()), ..self.clone() }
    }
}

pub(crate) fn file_slot(source: &str, position: u64) -> String {
    format!("file:{source}:{position}")
}

/// The file that a slot is in, if it is in one.
pub(crate) fn source_of(slot: &str) -> Option<&str> {
    Some(slot.strip_prefix("file:")?.rsplit_once(':')?.0)
}

/// Holds a sent run that was cut off, until it is sent whole.
pub(crate) fn open_slot(name: &str, labels: &Labels) -> String {
    let pairs = labels.iter().map(|(label, value)| format!("\0{label}\0{value}"));
    format!("open:{:032x}", xxh3_128((name.to_owned() + &pairs.collect::<String>()).as_bytes()))
}

pub(crate) fn labels_hash(labels: &Labels) -> u64 {
    labels.iter().flat_map(|(name, value)| [name, value]).fold(0, |hash, text| xxh3_64_with_seed(text.as_bytes(), hash))
}

pub(crate) fn title_of(run: &Run) -> u64 {
    let name = if run.is_named { run.summary.name.as_str() } else { "" };
    xxh3_64_with_seed(name.as_bytes(), labels_hash(&run.labels))
}

pub(crate) fn name_hash(name: u128, content: u64) -> u64 {
    xxh3_64_with_seed(&name.to_le_bytes(), content)
}

pub(crate) fn name_of(run: &Run) -> u64 {
    name_hash(xxh3_128(run.summary.name.as_bytes()), run.content)
}

/// A file stays at its place when it is compressed.
pub(crate) fn place_of(path: &Path) -> u64 {
    xxh3_64(without_compression(&path.to_string_lossy()).as_bytes())
}

fn agree(ours: Option<u64>, theirs: Option<u64>) -> bool {
    ours.is_none() || theirs.is_none() || ours == theirs
}

fn signed(hash: Option<u64>) -> Option<i64> {
    hash.map(u64::cast_signed)
}

impl Store {
    fn marks(&self, test: &str, parameters: impl Params) -> Result<Vec<Mark>> {
        let columns = "slot, run, content, position, modified, original, title, name, labels, home";
        self.rows(&format!("SELECT {columns} FROM marks WHERE {test}"), parameters, |row| {
            let hash = |column: usize| row.get::<_, Option<i64>>(column).map(|hash| hash.map(i64::cast_unsigned));
            let original = hash(5)?;
            Ok(Mark {
                slot: row.get(0)?,
                run: row.get(1)?,
                content: row.get::<_, i64>(2)? as u64,
                position: row.get::<_, i64>(3)? as u64,
                time: row.get::<_, Option<i64>>(4)?.map(|modified| FileTime { modified, original }),
                title: hash(6)?,
                name: hash(7)?,
                labels: hash(8)?,
                home: hash(9)?,
            })
        })
    }

    pub(crate) fn mark(&self, slot: &str) -> Result<Option<Mark>> {
        Ok(self.marks("slot = ?", [slot])?.pop())
    }

    pub(crate) fn marks_of_run(&self, run: i64) -> Result<Vec<Mark>> {
        self.marks("run = ?", [run])
    }

    pub(crate) fn marks_of_source(&self, source: &str) -> Result<Vec<Mark>> {
        // The semicolon follows the colon.
        self.marks("slot > ? AND slot < ?", [format!("file:{source}:"), format!("file:{source};")])
    }

    /// The runs that came in a file with the same content and time.
    pub(crate) fn twins_of(&self, mark: &Mark) -> Result<Vec<Mark>> {
        let Some(time) = mark.time else { return Ok(Vec::new()) };
        let second = time.modified - time.modified.rem_euclid(SECOND);
        let test = "content = ? AND modified >= ? AND modified < ?";
        let mut twins = self.marks(test, (mark.content as i64, second, second.saturating_add(SECOND)))?;
        twins.retain(|twin| {
            twin.slot != mark.slot
                && twin.position == mark.position
                && agree(twin.title, mark.title)
                && twin.time.is_some_and(|theirs| theirs.agrees_with(time))
        });
        Ok(twins)
    }

    /// The runs that came with the same content, name and labels, other than in the same file.
    pub(crate) fn namesakes_of(&self, mark: &Mark) -> Result<Vec<Mark>> {
        let Some(name) = mark.name else { return Ok(Vec::new()) };
        let source = source_of(&mark.slot);
        let mut namesakes = self.marks("name = ?", [name as i64])?;
        namesakes
            .retain(|other| agree(other.labels, mark.labels) && (source.is_none() || source_of(&other.slot) != source));
        Ok(namesakes)
    }

    pub(crate) fn save_mark(&self, mark: &Mark) -> Result<()> {
        self.execute(
            "INSERT OR REPLACE INTO marks VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                &mark.slot,
                mark.run,
                mark.content as i64,
                mark.position as i64,
                mark.time.map(|time| time.modified),
                signed(mark.time.and_then(|time| time.original)),
                signed(mark.title),
                signed(mark.name),
                signed(mark.labels),
                signed(mark.home),
            ),
        )
    }

    pub(crate) fn move_marks(&self, from: i64, to: i64) -> Result<()> {
        self.execute("UPDATE marks SET run = ? WHERE run = ?", [to, from])
    }
}

//! Watched files, and how much of each has been read.

use std::collections::HashSet;
use std::path::Path;

use rusqlite::Params;

use crate::identity::marks::place_of;
use crate::{Result, Store, unique_id};

/// One writing of a watched file. Writing the file again makes another.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Source {
    pub id: String,
    pub inode: u64,
    /// In nanoseconds since 1970, or 0 where the filesystem does not say.
    pub born: i64,
    /// The bytes that have been read, and their hash.
    pub size: u64,
    pub hash: u64,
    /// The file's time, once every run in those bytes is stored.
    pub modified: Option<i64>,
    /// What kept its runs from being judged in full.
    pub obstacles: Vec<u64>,
    place: Option<u64>,
}

impl Source {
    /// A writing of which nothing has been read.
    pub fn fresh() -> Source {
        Source { id: unique_id(), ..Source::default() }
    }

    /// Records where the file lies, for [`Store::sources_at`].
    pub fn locate(&mut self, path: &Path) {
        self.place = Some(place_of(path));
    }
}

impl Store {
    fn sources_where(&self, test: &str, parameters: impl Params) -> Result<Vec<Source>> {
        let columns = "id, inode, born, size, hash, modified, obstacles, place";
        self.rows(&format!("SELECT {columns} FROM sources WHERE {test} ORDER BY size"), parameters, |row| {
            Ok(Source {
                id: row.get(0)?,
                inode: row.get::<_, i64>(1)? as u64,
                born: row.get(2)?,
                size: row.get::<_, i64>(3)? as u64,
                hash: row.get::<_, i64>(4)? as u64,
                modified: row.get(5)?,
                obstacles: row.get::<_, Vec<u8>>(6)?.as_chunks().0.iter().copied().map(u64::from_le_bytes).collect(),
                place: row.get::<_, Option<i64>>(7)?.map(i64::cast_unsigned),
            })
        })
    }

    /// What has been read of the files that have had this inode, the shortest first.
    pub fn sources(&self, inode: u64, born: i64) -> Result<Vec<Source>> {
        self.sources_where("inode = ? AND born = ?", (inode as i64, born))
    }

    /// What has been read of the file that lay at this path last.
    pub fn sources_at(&self, path: &Path) -> Result<Vec<Source>> {
        self.sources_where("place = ?", [place_of(path) as i64])
    }

    /// Saves a source, which ends the earlier writings of its file.
    pub fn save_source(&self, source: &Source) -> Result<()> {
        let ended = "DELETE FROM sources WHERE inode = ? AND born = ? AND id != ? RETURNING id";
        for id in self.rows(ended, (source.inode as i64, source.born, &source.id), |row| row.get::<_, String>(0))? {
            self.let_go(&id)?;
        }
        let place = source.place.map(u64::cast_signed);
        self.execute("UPDATE sources SET place = NULL WHERE place = ? AND id != ?", (place, &source.id))?;
        self.insert_source(source)
    }

    fn insert_source(&self, source: &Source) -> Result<()> {
        let obstacles: Vec<u8> = source.obstacles.iter().flat_map(|obstacle| obstacle.to_le_bytes()).collect();
        self.execute(
            "INSERT OR REPLACE INTO sources VALUES (?, ?, ?, ?, ?, ?, ?, ?, NULL)",
            (
                &source.id,
                source.inode as i64,
                source.born,
                source.size as i64,
                source.hash as i64,
                source.modified,
                obstacles,
                source.place.map(u64::cast_signed),
            ),
        )
    }

    /// Notes which files there still are, by inode and birth. Their runs are remembered however old they get.
    pub fn note_present(&self, present: &HashSet<(u64, i64)>) -> Result<()> {
        let mut changed = Vec::new();
        let mut query = self.connection.prepare_cached("SELECT inode, born, gone_at IS NOT NULL, id FROM sources")?;
        let mut rows = query.query([])?;
        while let Some(row) = rows.next()? {
            let is_gone = !present.contains(&(row.get::<_, i64>(0)? as u64, row.get(1)?));
            if is_gone != row.get::<_, bool>(2)? {
                changed.push((row.get::<_, String>(3)?, is_gone));
            }
        }
        let now = self.last_change()?;
        for (id, is_gone) in changed {
            self.execute("UPDATE sources SET gone_at = ? WHERE id = ?", (is_gone.then_some(now), &id))?;
            self.let_go(&id)?;
        }
        Ok(())
    }

    /// `None` once the source is forgotten.
    pub(crate) fn is_present(&self, source: &str) -> Result<Option<bool>> {
        self.value("SELECT gone_at IS NULL FROM sources WHERE id = ?", [source])
    }

    /// Has retention look at a source's runs again.
    fn let_go(&self, source: &str) -> Result<()> {
        for mark in self.marks_of_source(source)? {
            self.execute("UPDATE runs SET is_held = 0 WHERE id = ? AND is_held", [mark.run])?;
        }
        Ok(())
    }

    /// Forgets at most `most` files that were missed before a change, and returns how many. Until then they may
    /// come back, compressed or with their disk.
    pub(crate) fn forget_sources_gone_before(&self, change: i64, most: i64) -> Result<usize> {
        let due = "SELECT id FROM sources WHERE gone_at < ? LIMIT ?";
        let ids: Vec<String> =
            self.rows(&format!("DELETE FROM sources WHERE id IN ({due}) RETURNING id"), [change, most], |row| {
                row.get(0)
            })?;
        ids.iter().try_for_each(|id| self.let_go(id))?;
        Ok(ids.len())
    }

    pub(crate) fn copy_sources(&self, from: &Store) -> Result<()> {
        for source in from.sources_where("gone_at IS NULL", [])? {
            if self.sources_where("id = ? AND size > ?", (&source.id, source.size as i64))?.is_empty() {
                self.insert_source(&source)?;
            }
        }
        Ok(())
    }
}

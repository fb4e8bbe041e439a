//! Which files the daemon watches.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

use crate::files;
use crate::run_json::RUN_JSON;

/// The watched patterns, made absolute.
pub struct Globs {
    set: GlobSet,
    /// The hidden folders that some pattern asks for, by a part that starts with a dot.
    hidden: GlobSet,
    /// Whether each `run.json` is watched too, whatever the patterns say.
    pub takes_run_json: bool,
    /// For each pattern, the deepest folder that it names outright, and how deep below that it reaches.
    pub roots: Vec<(PathBuf, usize)>,
}

impl Globs {
    pub fn new(patterns: &[String], folder: &Path) -> Result<Globs> {
        let mut set = GlobSetBuilder::new();
        let mut hidden = GlobSetBuilder::new();
        let mut roots = Vec::new();
        for pattern in patterns {
            let glob = |text: &str| GlobBuilder::new(text).literal_separator(true).build();
            let parts: Vec<&str> = pattern.split('/').collect();
            let folders = &parts[..parts.len() - 1];
            let fixed = folders.iter().take_while(|part| !part.contains(['*', '?', '[', '{'])).count();
            let prefix: String = parts[..fixed].iter().map(|part| format!("{part}/")).collect();
            let root: PathBuf = folder.join(prefix).components().collect();
            let absolute = Path::new(&globset::escape(&root.to_string_lossy())).join(parts[fixed..].join("/"));
            set.add(glob(&absolute.to_string_lossy()).with_context(|| format!("`{pattern}` is no glob"))?);
            for part in folders[fixed..].iter().filter(|part| part.starts_with('.')).filter_map(|part| glob(part).ok())
            {
                hidden.add(part);
            }
            roots.push((root, if pattern.contains("**") { usize::MAX } else { parts.len() - fixed }));
        }
        roots.sort();
        roots.dedup();
        Ok(Globs { set: set.build()?, hidden: hidden.build()?, takes_run_json: false, roots })
    }

    /// Hidden files never match, since that is how files are named while they are being copied.
    pub fn matches(&self, path: &Path) -> bool {
        !files::is_hidden(path) && (self.set.is_match(path) || self.takes_run_json && path.ends_with(RUN_JSON))
    }

    /// Hidden folders hold snapshots, trash and transfers in progress. Only root may read `lost+found`.
    pub fn enters(&self, folder: &OsStr) -> bool {
        folder != "lost+found" && (!files::is_hidden(folder.as_ref()) || self.hidden.is_match(folder))
    }

    /// How much deeper than `path` the patterns reach, if they reach it at all.
    pub fn depth_below(&self, path: &Path) -> Option<usize> {
        let below = |(root, depth): &(PathBuf, usize)| {
            let relative = path.strip_prefix(root).ok()?;
            let is_open = relative.iter().all(|name| self.enters(name));
            depth.checked_sub(relative.iter().count()).filter(|_| is_open)
        };
        self.roots.iter().filter_map(below).max()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hidden_folders_are_entered_only_where_a_pattern_names_them() {
        let globs = Globs::new(&["runs/*/.cov/*.dat".into(), ".work/**/*.csv".into()], "/farm".as_ref()).unwrap();
        let reaches = |path: &str| globs.depth_below(path.as_ref()).is_some();
        assert!(reaches("/farm/runs/1/.cov/a.dat") && reaches("/farm/.work/1/a.csv"));
        assert!(
            !reaches("/farm/.work/.snapshot/1/a.csv") && !reaches("/farm/runs/1/2/3/a.dat") && !reaches("/farm/a.csv")
        );
    }
}

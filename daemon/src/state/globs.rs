use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

/// The watched patterns, made absolute.
pub struct Globs {
    set: GlobSet,
    /// For each pattern, the deepest folder that it names outright, and how deep below that it reaches.
    pub roots: Vec<(PathBuf, usize)>,
}

impl Globs {
    pub fn new(patterns: &[String], folder: &Path) -> Result<Globs> {
        let (mut set, mut roots) = (GlobSetBuilder::new(), Vec::new());
        for pattern in patterns {
            let parts: Vec<&str> = pattern.split('/').collect();
            let fixed = parts[..parts.len() - 1].iter().take_while(|part| !part.contains(['*', '?', '[', '{'])).count();
            let root: PathBuf = folder
                .join(parts[..fixed].iter().map(|part| format!("{part}/")).collect::<String>())
                .components()
                .collect();
            let absolute = Path::new(&globset::escape(&root.to_string_lossy())).join(parts[fixed..].join("/"));
            set.add(
                GlobBuilder::new(&absolute.to_string_lossy())
                    .literal_separator(true)
                    .build()
                    .with_context(|| format!("`{pattern}` is no glob"))?,
            );
            roots.push((root, if pattern.contains("**") { usize::MAX } else { parts.len() - fixed }));
        }
        roots.sort();
        roots.dedup();
        Ok(Globs { set: set.build()?, roots })
    }

    /// Hidden files never match, since that is how files are named while they are being copied.
    pub fn matches(&self, path: &Path) -> bool {
        !crate::files::is_hidden(path) && self.set.is_match(path)
    }
}

//! Labels from a file's path, by patterns such as `runs/{regression}/{test}.{seed}/`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use regex::Regex;
use tracewright_schemas::labels::Labels;

/// Links that lead on and on are a loop.
const MOST_LINKS: usize = 16;

pub struct LabelPaths(Vec<Pattern>);

struct Pattern {
    /// The folders that it names outright.
    root: PathBuf,
    /// Matches what lies below those, with a group for each name.
    rest: Regex,
    names: Vec<String>,
}

impl Pattern {
    fn new(pattern: &str, folder: &Path) -> Result<Pattern> {
        let fixed = pattern.find(['{', '*']).and_then(|at| pattern[..at].rfind('/')).map_or(0, |at| at + 1);
        let mut rest = &pattern[fixed..];
        let mut expression = String::from("(?s)^");
        let mut names: Vec<String> = Vec::new();
        while let Some(next) = rest.chars().next() {
            let (piece, length) = match next {
                '{' => {
                    let Some((name, _)) = rest[1..].split_once('}') else { bail!("a `{{` is never closed") };
                    ensure!(Labels::is_name(name), "`{name}` is no name for a label: use letters, digits, `_` and `-`");
                    names.push(name.into());
                    ("([^/]+)".into(), name.len() + 2)
                }
                '*' if rest.starts_with("**/") => ("(?:.*/)??".into(), 3),
                '*' => ("[^/]*".into(), 1),
                _ => (regex::escape(&rest[..next.len_utf8()]), next.len_utf8()),
            };
            expression += &piece;
            rest = &rest[length..];
        }
        ensure!(!names.is_empty(), "it names no label, as `runs/{{regression}}/` does");
        if !pattern.ends_with('/') {
            expression += "(?:/|$)";
        }
        Ok(Pattern {
            root: folder.join(&pattern[..fixed]).components().collect(),
            rest: Regex::new(&expression)?,
            names,
        })
    }

    fn labels_of(&self, path: &Path) -> Option<Labels> {
        let below =
            path.strip_prefix(&self.root).ok().or_else(|| path.strip_prefix(self.root.canonicalize().ok()?).ok())?;
        let below = below.to_string_lossy();
        let found = self
            .rest
            .captures(tracewright_store::without_compression(&below))
            .or_else(|| self.rest.captures(&below))?;
        Some(self.names.iter().zip(found.iter().skip(1).flatten().map(|group| group.as_str())).collect())
    }
}

impl LabelPaths {
    pub fn new(patterns: &[String], folder: &Path) -> Result<LabelPaths> {
        let compile =
            |pattern: &String| Pattern::new(pattern, folder).with_context(|| format!("in `label_paths`, `{pattern}`"));
        Ok(LabelPaths(patterns.iter().map(compile).collect::<Result<_>>()?))
    }

    /// Links are followed for as long as a pattern still matches, so that `latest` is never a regression.
    pub fn labels_of(&self, path: &Path) -> Labels {
        if self.0.is_empty() {
            return Labels::default();
        }
        let spellings = std::iter::successors(Some(path.to_owned()), |path| follow_last_link(path)).take(MOST_LINKS);
        let matches = spellings.filter_map(|path| self.0.iter().find_map(|pattern| pattern.labels_of(&path)));
        matches.last().unwrap_or_default()
    }
}

/// The path with its deepest link replaced by that link's target.
fn follow_last_link(path: &Path) -> Option<PathBuf> {
    let (link, target) = path.ancestors().find_map(|link| Some((link, link.read_link().ok()?)))?;
    let mut followed = link.parent()?.to_owned();
    for part in target.components().chain(path.strip_prefix(link).ok()?.components()) {
        match part {
            std::path::Component::ParentDir => followed = followed.canonicalize().ok()?.parent()?.into(),
            std::path::Component::CurDir => {}
            part => followed.push(part),
        }
    }
    Some(followed)
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    fn labels(pattern: &str, folder: &Path, path: &str) -> String {
        let found = LabelPaths::new(&[pattern.into()], folder).unwrap().labels_of(&folder.join(path));
        found.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn a_pattern_takes_labels_from_folders_and_file_names() {
        let farm = Path::new("/no/such/farm");
        let usual = "runs/{regression}/{test}.{seed}/";
        assert_eq!(labels(usual, farm, "runs/mon/lsu.fence.17/out/t.csv"), "regression=mon seed=17 test=lsu.fence");
        assert_eq!(labels(usual, farm, "runs/mon/t.csv"), "");
        assert_eq!(
            labels("runs/**/r{revision}/{test}.csv", farm, "runs/a/b/r12/smoke.csv.gz"),
            "revision=12 test=smoke"
        );
        assert!(["runs/{a", "runs/{two words}/", "runs/"].iter().all(|bad| Pattern::new(bad, farm).is_err()));
    }

    #[test]
    fn a_link_gives_the_labels_of_what_it_points_to() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = scratch.path().canonicalize().unwrap();
        std::fs::create_dir_all(folder.join("elsewhere/x")).unwrap();
        std::fs::create_dir(folder.join("runs")).unwrap();
        symlink("../elsewhere/x", folder.join("runs/tuesday")).unwrap();
        symlink("tuesday", folder.join("runs/latest")).unwrap();
        assert_eq!(labels("runs/{regression}/", &folder, "runs/latest/t.csv"), "regression=tuesday");
    }
}

//! Rule files, the files that they include, and the packs that are built in.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use tracewright_folcsl::Includes;
use tracewright_run::{AUTO_PACK, Include, Spec};

use crate::files;

/// A name and a text.
type RuleFile = (String, String);

/// Adds rule files, and packs by their `pack:` names.
pub fn add_rules(spec: &mut Spec, paths: &[PathBuf], folder: &Path) -> Result<()> {
    let mut loader = Loader::default();
    for path in paths {
        if let Some(name) = path.to_str().and_then(|path| path.strip_prefix("pack:")) {
            add_once(spec, pack(name)?);
            continue;
        }
        let path = folder.join(path);
        let is_new = !loader.files.contains_key(&identity(&path));
        let file = loader.read(&path)?;
        if Includes::paths_in(&file.1).is_empty() {
            add_once(spec, file);
        } else if is_new {
            // In another folder, the same text includes other files.
            spec.rules.push(file);
        }
    }
    spec.includes.extend(loader.follow_includes());
    Ok(())
}

/// The files that these rule files include, or would if they could be read.
pub fn included_paths(paths: &[PathBuf]) -> Vec<PathBuf> {
    let mut loader = Loader::default();
    for path in paths {
        // One that cannot be read includes nothing.
        let _ = loader.read(path);
    }
    loader.follow_includes();
    loader.included
}

fn add_once(spec: &mut Spec, file: RuleFile) {
    if spec.rules.iter().all(|known| known.1 != file.1 || known.1.is_empty() && known.0 != file.0) {
        spec.rules.push(file);
    }
}

fn pack(name: &str) -> Result<RuleFile> {
    let packs = tracewright_folcsl::packs().chain([("northstar", tracewright_northstar::RULES), ("auto", "")]);
    match packs.clone().find(|pack| pack.0 == name) {
        Some((_, text)) => Ok((format!("pack:{name}"), text.into())),
        None => {
            bail!("there is no pack `{name}`; there are {}", packs.map(|pack| pack.0).collect::<Vec<_>>().join(", "))
        }
    }
}

/// The same for every path to one file. A pipe has only the path that it came by.
fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}

/// Reads each file once, and knows it by the first path that led to it.
#[derive(Default)]
struct Loader {
    files: HashMap<PathBuf, RuleFile>,
    /// The files whose includes have yet to be read.
    waiting: Vec<(PathBuf, RuleFile)>,
    included: Vec<PathBuf>,
}

impl Loader {
    fn read(&mut self, path: &Path) -> Result<RuleFile> {
        match self.files.entry(identity(path)) {
            Entry::Occupied(known) => Ok(known.get().clone()),
            Entry::Vacant(place) => {
                let file = (path.display().to_string(), files::read_text(path)?);
                self.waiting.push((path.into(), file.clone()));
                Ok(place.insert(file).clone())
            }
        }
    }

    /// A file that cannot be read is reported by the compiler, which can show the `include`.
    fn follow_includes(&mut self) -> Vec<Include> {
        let mut includes = Vec::new();
        while let Some((includer, (name, text))) = self.waiting.pop() {
            for path in Includes::paths_in(&text) {
                let file = self.include(&includer, &path).map_err(|error| format!("{error:#}"));
                includes.push(Include::new(name.clone(), path, file));
            }
        }
        includes
    }

    fn include(&mut self, includer: &Path, written: &str) -> Result<RuleFile> {
        ensure!(written != AUTO_PACK, "it depends on the trace, so give it beside this file");
        if let Some(name) = written.strip_prefix("pack:") {
            return pack(name);
        }
        let path = includer.with_file_name(written);
        // Reading a pipe or a device might never end.
        ensure!(path.is_file() || !path.exists(), "{} is no regular file", path.display());
        self.included.push(path.clone());
        self.read(&path)
    }
}

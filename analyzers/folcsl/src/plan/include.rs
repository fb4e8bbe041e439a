//! `include`. Nothing here reads a file: whoever compiles rules says what each path stands for.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use super::RuleSet;
use super::compile::{DEEPEST_NESTING, Gathered, compile_file};
use super::recipe::Recipe;
use super::scope::Scope;
use crate::diagnostic::{Diagnostic, Source};
use crate::syntax::{self, Item};

/// Of files within files.
const DEEPEST_INCLUDE: usize = 64;

/// The files that rule files include. The built-in packs need not be among them.
#[derive(Clone, Debug, Default)]
pub struct Includes {
    files: HashMap<(String, String), Result<Arc<Source>, String>>,
}

impl Includes {
    /// The paths of a rule file's `include`s, as they are written.
    pub fn paths_in(text: &str) -> Vec<String> {
        if !text.contains("include") {
            return Vec::new();
        }
        let path = |item| if let Item::Include(path) = item { Some(path.text) } else { None };
        syntax::parse(text, DEEPEST_NESTING, &mut Vec::new()).into_iter().filter_map(path).collect()
    }

    /// Says which file `path` stands for in the file named `includer`, or why it stands for none. One file must have
    /// one name, by whatever path it is reached.
    pub fn insert(&mut self, includer: &str, path: &str, file: Result<Source, String>) {
        self.files.insert((includer.into(), path.into()), file.map(Arc::new));
    }

    fn find(&self, includer: &str, path: &str) -> Result<Arc<Source>, String> {
        if let Some(file) = self.files.get(&(includer.into(), path.into())) {
            return file.clone();
        }
        let name = path.strip_prefix("pack:").ok_or("these rules did not come from a file")?;
        let (_, text) = crate::packs().find(|(pack, _)| *pack == name).ok_or_else(|| {
            format!(
                "there is no such pack; there are {}",
                crate::packs().map(|(pack, _)| pack).collect::<Vec<_>>().join(", ")
            )
        })?;
        Ok(Arc::new(Source::new(path, text)))
    }
}

/// Compiles each file after those that it includes, and an included file only once.
pub(super) struct Files<'a> {
    recipe: &'a Recipe,
    set: &'a mut RuleSet,
    gathered: &'a mut Gathered,
    compiled: Vec<(Arc<Source>, Rc<Scope>)>,
    included: Vec<Arc<Source>>,
    /// The files that are under way, the outermost first.
    open: Vec<Arc<Source>>,
    diagnostics: Vec<Diagnostic>,
}

impl<'a> Files<'a> {
    /// Adds the recipe's jobs to the set, and returns every mistake.
    pub fn compile_all(recipe: &'a Recipe, set: &'a mut RuleSet, gathered: &'a mut Gathered) -> Vec<Diagnostic> {
        let mut files = Files {
            recipe,
            set,
            gathered,
            compiled: Vec::new(),
            included: Vec::new(),
            open: Vec::new(),
            diagnostics: Vec::new(),
        };
        for source in &recipe.sources {
            if !files.included.contains(source) {
                files.compile(source);
            }
        }
        files.diagnostics
    }

    fn compile(&mut self, source: &Arc<Source>) -> Rc<Scope> {
        let mut mistakes = Vec::new();
        let items = syntax::parse(&source.text, self.recipe.max_nesting(), &mut mistakes);
        let mut scope = Scope::default();
        let mut is_whole = true;
        self.open.push(source.clone());
        for item in &items {
            let Item::Include(path) = item else { continue };
            match self.include(source, &path.text) {
                Ok(included) => scope.include(&included),
                Err(cause) => {
                    mistakes.push(path.span.mistake(format!("cannot include `{}`: {cause}", path.text)));
                    is_whole = false;
                }
            }
        }
        self.open.pop();
        // Without what a file includes, every use of that would seem to be a mistake too.
        if is_whole {
            mistakes.extend(compile_file(source, items, &mut scope, self.recipe, self.set, self.gathered));
        }
        mistakes.sort_by_key(|mistake| mistake.span.start);
        mistakes.dedup_by(|a, b| (a.span, &a.message) == (b.span, &b.message));
        self.diagnostics.extend(mistakes.into_iter().map(|mistake| mistake.in_source(source)));
        let scope = Rc::new(scope);
        self.compiled.push((source.clone(), scope.clone()));
        scope
    }

    fn include(&mut self, includer: &Source, path: &str) -> Result<Rc<Scope>, String> {
        let source = self.recipe.includes.find(&includer.name, path)?;
        if let Some(start) = self.open.iter().position(|open| *open == source) {
            let cycle: Vec<&str> = self.open[start..].iter().chain([&source]).map(|file| file.name.as_str()).collect();
            return Err(format!("that makes a cycle, in which {}", cycle.join(" includes ")));
        }
        if self.open.len() >= DEEPEST_INCLUDE {
            return Err(format!("files nest deeper than {DEEPEST_INCLUDE}"));
        }
        self.included.push(source.clone());
        let known = self.compiled.iter().find(|(compiled, _)| *compiled == source).map(|(_, scope)| scope.clone());
        Ok(known.unwrap_or_else(|| self.compile(&source)))
    }
}

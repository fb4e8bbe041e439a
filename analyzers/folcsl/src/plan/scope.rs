//! The constants and defines that a file can use, which are also those that it hands to a file that includes it.

use std::rc::Rc;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use crate::diagnostic::Source;
use crate::logic::Constants;
use crate::syntax::Define;

#[derive(Clone)]
pub(super) struct Definition {
    pub define: Rc<Define>,
    pub source: Arc<Source>,
    /// That of its own file, if it comes from another.
    pub home: Option<Rc<Scope>>,
}

#[derive(Default)]
pub(super) struct Scope {
    pub constants: Constants,
    /// Each can use only those before it.
    pub definitions: IndexMap<String, Definition>,
    /// The names of the constants and defines, without those that only `--set` gives.
    pub declared: IndexSet<String>,
    /// The names to which included files give different meanings.
    pub ambiguous: IndexSet<String>,
}

impl Scope {
    /// Files may share a name that their includer does not use, as the packs do.
    pub fn include(&mut self, other: &Rc<Scope>) {
        for name in &other.declared {
            let is_known = self.declared.contains(name);
            if other.ambiguous.contains(name) || is_known && !self.agrees_with(other, name) {
                self.ambiguous.insert(name.clone());
            }
            if is_known {
                continue;
            }
            self.declared.insert(name.clone());
            if let Some(definition) = other.definitions.get(name) {
                let home = definition.home.clone().or_else(|| Some(other.clone()));
                self.definitions.insert(name.clone(), Definition { home, ..definition.clone() });
            } else if let Some(constant) = other.constants.get(name) {
                self.constants.insert(name.clone(), constant.clone());
            }
        }
    }

    fn agrees_with(&self, other: &Scope, name: &str) -> bool {
        match (self.definitions.get(name), other.definitions.get(name)) {
            (Some(ours), Some(theirs)) => Rc::ptr_eq(&ours.define, &theirs.define),
            (None, None) => self.constants.get(name) == other.constants.get(name),
            _ => false,
        }
    }
}

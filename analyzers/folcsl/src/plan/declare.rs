//! The first pass over a file, which gathers the declarations that hold throughout it.

use std::rc::Rc;

use tracewright_schemas::events::Cell;

use super::compile::{DEEPEST_NESTING, FileCompiler};
use super::expand::Expander;
use super::scope::Definition;
use crate::diagnostic::Mistake;
use crate::syntax::{self, Define, FUNCTIONS, Item, Name};

impl FileCompiler<'_> {
    /// Returns the items with their defines expanded, less those in which that fails.
    pub(super) fn declare(&mut self, mut items: Vec<Item>) -> Vec<Item> {
        for (name, text) in &self.recipe.options.constants {
            self.scope.constants.insert(name.clone(), (Cell::parse(text.as_bytes()).into(), text.clone()));
        }
        for item in &mut items {
            match item {
                Item::Constant(..) => self.constant(item),
                Item::Define(define) => self.define(define),
                Item::EachBus(protocol) => self.protocol(protocol),
                _ => {}
            }
        }
        items.retain_mut(|item| match item {
            Item::Constant(..) => false,
            Item::Define(define) => {
                self.check(define);
                false
            }
            _ => self.expand(item),
        });
        items
    }

    fn expander(&mut self) -> Expander<'_> {
        Expander::new(self.scope, &self.source.text, &mut self.gathered.expansions, self.recipe.max_nesting())
    }

    fn check(&mut self, define: &Define) {
        let known = self.scope.definitions.get(&define.name.text);
        // The name may have been refused, and belong to another.
        if known.is_some_and(|known| known.home.is_none() && known.define.name.span == define.name.span) {
            let checked = self.expander().check(&define.name.text);
            self.note_failure(checked);
        }
    }

    /// Whether it went well.
    fn expand(&mut self, item: &mut Item) -> bool {
        let expanded = self.expander().item(item);
        let is_expanded = expanded.is_ok();
        self.note_failure(expanded);
        is_expanded
    }

    fn note_failure(&mut self, expanded: Result<(), Mistake>) {
        // Only the item that passes the limit on size is reported.
        if !self.gathered.expansions.is_refused {
            self.mistakes.extend(expanded.err());
        }
        self.gathered.expansions.is_refused = self.gathered.expansions.is_too_large();
    }

    fn constant(&mut self, item: &mut Item) {
        let is_expanded = self.expand(item);
        let Item::Constant(name, value) = item else { return };
        if !self.scope.declared.insert(name.text.clone()) {
            self.report(name.span, format!("the constant `{}` is declared twice", name.text));
        }
        self.gathered.constants.push(name.text.clone());
        if is_expanded {
            let value = self.spelt_constant(value);
            self.scope.constants.entry(name.text.clone()).or_insert(value);
        }
    }

    fn define(&mut self, define: &Define) {
        let Name { text, span } = &define.name;
        if FUNCTIONS.contains(&text.as_str()) || !self.scope.declared.insert(text.clone()) {
            return self.report(*span, format!("`{text}` already has a meaning; give this another name"));
        }
        let definition = Definition { define: Rc::new(define.clone()), source: self.source.clone(), home: None };
        self.scope.definitions.insert(text.clone(), definition);
    }

    fn protocol(&mut self, name: &Name) {
        let known = crate::PROTOCOL_PACKS.map(|(protocol, _)| protocol);
        if !known.contains(&name.text.as_str()) {
            self.report(name.span, format!("there is no protocol `{}`; there are {}", name.text, known.join(", ")));
        }
        self.set.protocols.insert(name.text.clone());
        let pack = crate::PROTOCOL_PACKS.into_iter().find(|(protocol, _)| *protocol == name.text);
        if let Some((_, text)) = pack.filter(|_| !self.source.name.starts_with("pack:")) {
            let items = syntax::parse(text, DEEPEST_NESTING, &mut Vec::new());
            self.names_of_packs.extend(items.iter().filter_map(Item::name).map(|name| name.text.clone()));
        }
    }
}

//! Replaces each use of a `define` by its body, before anything else reads the tree.
//!
//! A body's words mean what they mean in its own file, and its variables are renamed where they would meet others.

use std::collections::{HashMap, HashSet};

use indexmap::IndexSet;
use tracewright_schemas::did_you_mean;

use super::buses::BUS;
use super::scope::{Definition, Scope};
use crate::diagnostic::{Mistake, Span};
use crate::logic::Value;
use crate::syntax::{Expression, FUNCTIONS, Item, Kind, Name, Parts, one_line};

/// What all the uses of defines in a rule set may add up to, in parts of formulas and bytes of their wordings.
const LARGEST_EXPANSION: usize = 4_000_000;
/// What a part of a formula counts toward that.
const PART_SIZE: usize = 16;

type Expanded<T> = Result<T, Mistake>;

/// What expansions leave behind, over a whole rule set.
#[derive(Default)]
pub(super) struct Expansions {
    /// Each test that came from a define, with the arguments in place of the parameters.
    pub wordings: Vec<String>,
    /// The constants that bodies have used.
    pub constants: IndexSet<String>,
    size: usize,
    /// That they are too large has been reported.
    pub is_refused: bool,
}

impl Expansions {
    pub fn is_too_large(&self) -> bool {
        self.size > LARGEST_EXPANSION
    }
}

/// What a parameter or a body's own variable stands for.
#[derive(Clone)]
struct Argument {
    value: Expression,
    wording: String,
    size: usize,
    depth: usize,
}

impl Argument {
    fn variable(name: Name) -> Argument {
        let wording = name.text.clone();
        Argument {
            value: Expression { kind: Kind::Word(name.text), span: name.span },
            wording,
            size: PART_SIZE,
            depth: 0,
        }
    }
}

/// The item itself, or the body of one call.
struct Frame<'a> {
    text: &'a str,
    scope: &'a Scope,
    /// How many of the scope's definitions it can use.
    visible: usize,
    is_body: bool,
    /// The outermost call, at which all of its expansion is placed.
    site: Option<Span>,
    arguments: Vec<(String, Argument)>,
    /// The places in `text` that read differently now.
    rewordings: Vec<(Span, String)>,
}

impl Frame<'_> {
    fn argument(&self, name: &str) -> Option<&Argument> {
        self.arguments.iter().rfind(|(known, _)| known == name).map(|(_, argument)| argument)
    }

    fn place(&self, span: Span) -> Span {
        self.site.unwrap_or(span)
    }

    /// `since` is how many rewordings there were before this part was expanded.
    fn wording(&self, span: Span, since: usize) -> String {
        let mut rewordings: Vec<_> = self.rewordings[since..].iter().collect();
        rewordings.sort_by_key(|(place, _)| place.start);
        let mut wording = String::new();
        let mut copied = span.start;
        for (place, text) in rewordings {
            wording += self.text.get(copied..place.start).unwrap_or_default();
            wording += text;
            copied = place.end;
        }
        one_line(&(wording + self.text.get(copied..span.end).unwrap_or_default()))
    }
}

pub(super) struct Expander<'a> {
    scope: &'a Scope,
    text: &'a str,
    expansions: &'a mut Expansions,
    max_nesting: usize,
    /// The item's own words and variables.
    written: HashSet<String>,
    /// Within the present outermost call, how often each name has been given to a variable.
    given: HashMap<String, usize>,
    /// How many arguments the present part lies within.
    open_arguments: usize,
    depth: usize,
    deepest: usize,
}

impl<'a> Expander<'a> {
    /// `text` and `scope` are those of the file that is being compiled.
    pub fn new(scope: &'a Scope, text: &'a str, expansions: &'a mut Expansions, max_nesting: usize) -> Expander<'a> {
        Expander {
            scope,
            text,
            expansions,
            max_nesting,
            written: HashSet::new(),
            given: HashMap::new(),
            open_arguments: 0,
            depth: 0,
            deepest: 0,
        }
    }

    fn outermost_frame(&self) -> Frame<'a> {
        let Expander { text, scope, .. } = *self;
        let visible = scope.definitions.len();
        Frame { text, scope, visible, is_body: false, site: None, arguments: Vec::new(), rewordings: Vec::new() }
    }

    pub fn item(mut self, item: &mut Item) -> Expanded<()> {
        if self.scope.definitions.is_empty() && self.scope.ambiguous.is_empty() {
            return Ok(());
        }
        self.note_names(item.parts());
        self.parts(item.parts(), &mut self.outermost_frame())
    }

    /// Finds the mistakes that every use of one of the file's own defines would meet.
    pub fn check(mut self, name: &str) -> Expanded<()> {
        let Some((visible, _, Definition { define, .. })) = self.scope.definitions.get_full(name) else {
            return Ok(());
        };
        let mut frame = Frame { visible, is_body: true, ..self.outermost_frame() };
        for parameter in &define.parameters {
            if frame.argument(&parameter.text).is_some() {
                return Err(parameter.span.mistake(format!("there are two parameters `{}`", parameter.text)));
            }
            frame.arguments.push((parameter.text.clone(), Argument::variable(parameter.clone())));
        }
        self.expression(&mut define.body.clone(), &mut frame)
    }

    fn note_names(&mut self, parts: Parts<'_>) {
        self.written.extend(parts.binder.into_iter().chain(parts.variables).map(|name| name.text.clone()));
        for child in parts.children {
            if let Kind::Word(word) = &child.kind {
                self.written.insert(word.clone());
            }
            self.note_names(child.kind.parts());
        }
    }

    fn spend(&mut self, size: usize, depth: usize, place: Span) -> Expanded<()> {
        self.expansions.size = self.expansions.size.saturating_add(size);
        self.deepest = self.deepest.max(depth);
        if self.expansions.is_too_large() {
            Err(place.mistake("with this, the defines expand to more than rules can hold"))
        } else if depth > self.max_nesting {
            Err(place.mistake(format!("this expands deeper than {}; raise --max-nesting", self.max_nesting)))
        } else {
            Ok(())
        }
    }

    fn expression(&mut self, expression: &mut Expression, frame: &mut Frame<'_>) -> Expanded<()> {
        let written_at = expression.span;
        let place = frame.place(written_at);
        let since = frame.rewordings.len();
        expression.span = place;
        self.depth += 1;
        if frame.site.is_some() {
            self.spend(PART_SIZE, self.depth, place)?;
        }
        let is_test = matches!(expression.kind, Kind::Compare(..) | Kind::In { .. } | Kind::Stay(..));
        match &mut expression.kind {
            Kind::Word(word) => {
                *expression = self.word(Name { text: std::mem::take(word), span: written_at }, frame)?
            }
            Kind::Call(name, arguments) if !FUNCTIONS.contains(&name.text.as_str()) => {
                *expression = self.call(name, arguments, place, frame)?;
            }
            kind => self.parts(kind.parts(), frame)?,
        }
        if is_test && frame.site.is_some() {
            let wording = frame.wording(written_at, since);
            self.spend(wording.len(), self.depth, place)?;
            let test = Expression { kind: std::mem::replace(&mut expression.kind, Kind::Number(0)), span: place };
            expression.kind = Kind::Expanded(self.expansions.wordings.len(), Box::new(test));
            self.expansions.wordings.push(wording);
        }
        self.deepest = self.deepest.max(self.depth);
        self.depth -= 1;
        Ok(())
    }

    fn parts(&mut self, parts: Parts<'_>, frame: &mut Frame<'_>) -> Expanded<()> {
        for span in parts.spans {
            *span = frame.place(*span);
        }
        if frame.is_body {
            for variable in parts.variables {
                rename(variable, frame)?;
            }
        }
        let outer = frame.arguments.len();
        if let Some(binder) = parts.binder {
            let mut name = Name { text: binder.text.clone(), span: frame.place(binder.span) };
            if frame.is_body {
                if frame.argument(&name.text).is_some() {
                    return Err(name
                        .span
                        .mistake(format!("`{}` is already a variable here; give this one another name", name.text)));
                }
                name.text = self.fresh(&name.text);
            }
            frame.rewordings.push((binder.span, name.text.clone()));
            frame.arguments.push((std::mem::replace(binder, name.clone()).text, Argument::variable(name)));
        }
        for child in parts.children {
            self.expression(child, frame)?;
        }
        frame.arguments.truncate(outer);
        Ok(())
    }

    /// `name` itself if nothing else here has it, and otherwise with a number that no word can have.
    fn fresh(&mut self, name: &str) -> String {
        let is_written = self.written.contains(name) || self.scope.constants.contains_key(name);
        let times = self.given.entry(name.into()).or_insert(usize::from(is_written));
        *times += 1;
        if *times == 1 { name.into() } else { format!("{name}·{times}") }
    }

    fn word(&mut self, word: Name, frame: &mut Frame<'_>) -> Expanded<Expression> {
        let span = frame.place(word.span);
        let as_written = |word: Name| Ok(Expression { kind: Kind::Word(word.text), span });
        match frame.argument(&word.text).cloned() {
            Some(_) if !frame.is_body => return as_written(word),
            Some(argument) => {
                self.spend(argument.size + argument.wording.len(), self.depth + argument.depth, span)?;
                frame.rewordings.push((word.span, argument.wording));
                return Ok(argument.value);
            }
            None => check_unambiguous(&word, frame)?,
        }
        if frame.scope.definitions.get(&word.text).is_some_and(|found| found.define.parameters.is_empty()) {
            return self.call(&word, &mut [], span, frame);
        }
        if !frame.is_body || ["true", "false"].contains(&word.text.as_str()) {
            return as_written(word);
        }
        let kind = match frame.scope.constants.get(&word.text) {
            None if word.text == BUS => return as_written(word),
            None => Kind::Quoted(word.text.clone()),
            Some((Value::Number(number), _)) => Kind::Number(*number),
            Some((_, spelling)) => Kind::Quoted(spelling.clone()),
        };
        self.expansions.constants.insert(word.text);
        Ok(Expression { kind, span })
    }

    fn call(
        &mut self,
        name: &Name,
        arguments: &mut [Expression],
        site: Span,
        frame: &mut Frame<'_>,
    ) -> Expanded<Expression> {
        check_unambiguous(name, frame)?;
        let Definition { define, source, home } = find(name, arguments.len(), frame)?;
        let scope = home.as_deref().unwrap_or(frame.scope);
        let visible = scope.definitions.get_index_of(&name.text).unwrap_or_default();
        let mut body = Frame {
            text: &source.text,
            scope,
            visible,
            is_body: true,
            site: Some(site),
            arguments: Vec::new(),
            rewordings: Vec::new(),
        };
        for (parameter, argument) in define.parameters.iter().zip(arguments) {
            body.arguments.push((parameter.text.clone(), self.argument(argument, frame)?));
        }
        let mut expansion = define.body.clone();
        self.expression(&mut expansion, &mut body)?;
        // The variables of one call are out of the next one's reach, unless both are in arguments of a third.
        if self.open_arguments == 0 && !frame.is_body {
            self.given.clear();
        }
        Ok(expansion)
    }

    fn argument(&mut self, value: &mut Expression, frame: &mut Frame<'_>) -> Expanded<Argument> {
        let written_at = value.span;
        let since = frame.rewordings.len();
        let needs_brackets = !matches!(
            value.kind,
            Kind::Number(_) | Kind::Word(_) | Kind::Quoted(_) | Kind::Field { .. } | Kind::Slice(..) | Kind::Call(..)
        );
        let outer_deepest = std::mem::replace(&mut self.deepest, self.depth);
        self.open_arguments += 1;
        self.expression(value, frame)?;
        self.open_arguments -= 1;
        let depth = self.deepest - self.depth;
        self.deepest = self.deepest.max(outer_deepest);
        let wording = frame.wording(written_at, since);
        let wording = if needs_brackets { format!("({wording})") } else { wording };
        Ok(Argument { size: size_of_tree(value), value: value.clone(), wording, depth })
    }
}

fn size_of_tree(expression: &mut Expression) -> usize {
    PART_SIZE + expression.kind.parts().children.into_iter().map(size_of_tree).sum::<usize>()
}

/// Gives a variable in a body the name of what it stands for.
fn rename(variable: &mut Name, frame: &mut Frame<'_>) -> Expanded<()> {
    let Some(Argument { value, .. }) = frame.argument(&variable.text) else {
        let message = format!("`{}` is no parameter, and no quantifier binds it here", variable.text);
        return Err(frame.place(variable.span).mistake(message));
    };
    let Kind::Word(text) = &value.kind else {
        let message = format!("this stands for the event `{}`, so it must be a variable", variable.text);
        return Err(value.span.mistake(message));
    };
    let renamed = Name { text: text.clone(), span: value.span };
    frame.rewordings.push((variable.span, renamed.text.clone()));
    *variable = renamed;
    Ok(())
}

fn check_unambiguous(name: &Name, frame: &Frame<'_>) -> Expanded<()> {
    if frame.scope.ambiguous.contains(&name.text) {
        return Err(frame.place(name.span).mistake(format!("two included files declare `{}` differently", name.text)));
    }
    Ok(())
}

fn find<'a>(name: &Name, arguments: usize, frame: &Frame<'a>) -> Expanded<&'a Definition> {
    let Name { text, span } = name;
    let message = match frame.scope.definitions.get_full(text) {
        None => {
            let known = frame.scope.definitions.keys().map(String::as_str).chain(FUNCTIONS);
            format!("there is no function `{text}`{}", did_you_mean(text, known))
        }
        Some((position, ..)) if position >= frame.visible => {
            format!("a define can only use those above it, so it cannot use `{text}`")
        }
        Some((.., found)) if found.define.parameters.len() != arguments => {
            format!("`{text}` takes {} argument(s), but here it has {arguments}", found.define.parameters.len())
        }
        Some((.., found)) => return Ok(found),
    };
    Err(frame.place(*span).mistake(message))
}

use super::Name;
use super::token::{Token, tokenize};
use crate::diagnostic::{Mistake, Span};

pub(super) type Parsed<T> = Result<T, Mistake>;

/// A place in a file's tokens.
pub(super) struct Cursor<'a> {
    pub text: &'a str,
    tokens: Vec<(Token, Span)>,
    pub position: usize,
    pub depth: usize,
    pub max_nesting: usize,
    /// Those that the present item has bound so far. They tell `s^z` from an exclusive or.
    pub variables: Vec<String>,
    /// Those of the present `define`.
    pub parameters: Vec<String>,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str, max_nesting: usize) -> Cursor<'a> {
        Cursor {
            text,
            tokens: tokenize(text),
            position: 0,
            depth: 0,
            max_nesting,
            variables: Vec::new(),
            parameters: Vec::new(),
        }
    }

    pub fn at(&self, position: usize) -> &(Token, Span) {
        &self.tokens[position.min(self.tokens.len() - 1)]
    }

    pub fn peek(&self) -> &Token {
        self.ahead(0)
    }

    pub fn ahead(&self, distance: usize) -> &Token {
        &self.at(self.position + distance).0
    }

    pub fn span(&self) -> Span {
        self.at(self.position).1
    }

    pub fn previous_span(&self) -> Span {
        self.at(self.position.saturating_sub(1)).1
    }

    pub fn advance(&mut self) -> Span {
        self.position += 1;
        self.previous_span()
    }

    /// Whether no blank stands before the next token.
    pub fn touches_previous(&self) -> bool {
        self.span().start == self.previous_span().end
    }

    pub fn starts_line(&self) -> bool {
        self.position == 0
            || self.text[self.previous_span().end.min(self.span().start)..self.span().start].contains('\n')
    }

    pub fn eat(&mut self, token: &Token) -> bool {
        let found = self.peek() == token;
        self.position += usize::from(found);
        found
    }

    pub fn eat_mark(&mut self, mark: char) -> bool {
        self.eat(&Token::Mark(mark))
    }

    pub fn is_word(&self, word: &str) -> bool {
        matches!(self.peek(), Token::Word(found) if found == word)
    }

    pub fn eat_word(&mut self, word: &str) -> bool {
        let found = self.is_word(word);
        self.position += usize::from(found);
        found
    }

    pub fn expected(&self, what: &str) -> Mistake {
        let span = self.span();
        span.mistake(match self.peek() {
            Token::Invalid(why) => (*why).to_owned(),
            Token::End => format!("expected {what}, but the file ends here"),
            _ => format!("expected {what}, found `{}`", &self.text[span.start..span.end]),
        })
    }

    pub fn expect_mark(&mut self, mark: char) -> Parsed<Span> {
        if self.eat_mark(mark) { Ok(self.previous_span()) } else { Err(self.expected(&format!("`{mark}`"))) }
    }

    /// A word or a quoted text.
    pub fn name(&mut self, what: &str) -> Parsed<Name> {
        match self.peek() {
            Token::Word(text) | Token::Quoted(text) => Ok(Name { text: text.clone(), span: self.advance() }),
            _ => Err(self.expected(what)),
        }
    }

    /// The name of a variable that is bound here.
    pub fn new_variable(&mut self, what: &str) -> Parsed<Name> {
        let name = self.name(what)?;
        self.variables.push(name.text.clone());
        Ok(name)
    }

    /// One or more of something, with `mark` between them.
    pub fn separated<T>(&mut self, mark: char, mut parse: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = vec![parse(self)?];
        while self.eat_mark(mark) && self.peek() != &Token::Mark('}') {
            items.push(parse(self)?);
        }
        Ok(items)
    }

    /// Goes one level deeper. Later stages recurse over the tree, so this bounds their stacks too.
    pub fn descend(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth > self.max_nesting {
            return Err(self
                .span()
                .mistake(format!("this nests deeper than {}; raise --max-nesting", self.max_nesting)));
        }
        Ok(())
    }
}

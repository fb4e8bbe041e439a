//! The operands that begin with a name: words, columns and calls.

use super::cursor::{Cursor, Parsed};
use super::token::Token;
use super::{Kind, Name, Quantifier, StayEnd};

impl Cursor<'_> {
    pub fn named(&mut self) -> Parsed<Kind> {
        let is_quoted = matches!(self.peek(), Token::Quoted(_));
        let name = self.name("a name")?;
        if self.eat_mark('.') {
            return Ok(Kind::Field { variable: name, column: self.column()? });
        }
        if self.is_superscript(&name) {
            return Ok(Kind::Field { variable: self.superscript()?, column: name });
        }
        let has_bracket = matches!(self.peek(), Token::Mark('(' | '['));
        // After a blank, a bracket may hold a bin's goal.
        let is_call = self.peek() == &Token::Mark('(') && self.touches_previous();
        let stay = |cursor: &mut Self, end| Ok(Kind::Stay(end, cursor.bracketed(|inside| inside.name("a variable"))?));
        match name.text.as_str() {
            _ if is_quoted => Ok(Kind::Quoted(name.text)),
            "car" if has_bracket => self.bracketed(Self::set),
            "first" if has_bracket => stay(self, StayEnd::First),
            "last" if has_bracket => stay(self, StayEnd::Last),
            "ordinal" if is_call => self.bracketed(Self::ordinal),
            _ if is_call => Ok(Kind::Call(name, self.bracketed(|inside| inside.separated(',', Self::expression))?)),
            _ => Ok(Kind::Word(name.text)),
        }
    }

    /// Whether a `^` comes next, and is that of `s^z`.
    fn is_superscript(&self, column: &Name) -> bool {
        // A parameter may be a value as well as an event, so there the blanks decide.
        let is_tight = self.at(self.position + 1).1.start == column.span.end + '^'.len_utf8();
        let is_event = |name: &String| {
            self.variables.contains(name)
                || is_tight && self.parameters.contains(name) && !self.parameters.contains(&column.text)
        };
        self.peek() == &Token::Mark('^')
            && match self.ahead(1) {
                Token::Mark('{') => true,
                Token::Word(name) | Token::Quoted(name) => is_event(name) && self.ahead(2) != &Token::Mark('.'),
                _ => false,
            }
    }

    fn superscript(&mut self) -> Parsed<Name> {
        self.advance();
        let braced = self.eat_mark('{');
        let variable = self.name("a variable")?;
        if braced {
            self.expect_mark('}')?;
        }
        Ok(variable)
    }

    /// Where a column belongs, a keyword is its name like any other word.
    pub fn column(&mut self) -> Parsed<Name> {
        let span = self.span();
        let text = &self.text[span.start..span.end];
        if text.starts_with(|c: char| c.is_ascii_alphabetic()) {
            return Ok(Name { text: text.into(), span: self.advance() });
        }
        self.name("a column")
    }

    fn set(&mut self) -> Parsed<Kind> {
        if !self.eat_word("set") {
            return Err(self.expected("`set`, as in `car(set(forall z, ...))`"));
        }
        self.bracketed(|inside| match inside.peek() {
            Token::Quantifier(Quantifier::Forall) => {
                Ok(Kind::Count(inside.quantified_variable()?, Box::new(inside.expression()?)))
            }
            _ => Err(inside.expected("`forall`, as in `car(set(forall z, ...))`")),
        })
    }
}

//! Statements and values, by precedence climbing.

use super::cursor::{Cursor, Parsed};
use super::token::Token;
use super::{Arithmetic, Expression, Kind, Name, StayEnd};

/// Loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Iff,
    Implies,
    Or,
    And,
    Relation,
    Sum,
    Product,
    Operand,
}

/// An infix operator's level, and the loosest level that its right side may hold.
fn levels(token: &Token) -> Option<(Level, Level)> {
    Some(match token {
        Token::Iff => (Level::Iff, Level::Implies),
        Token::Implies => (Level::Implies, Level::Implies),
        Token::Or => (Level::Or, Level::And),
        Token::And => (Level::And, Level::Relation),
        Token::Relation(_) => (Level::Relation, Level::Sum),
        Token::Arithmetic(Arithmetic::Add | Arithmetic::Subtract) => (Level::Sum, Level::Product),
        Token::Arithmetic(_) => (Level::Product, Level::Operand),
        _ => return None,
    })
}

fn join(operator: &Token, left: Expression, right: Expression) -> Expression {
    let span = left.span.to(right.span);
    let kind = match (operator, left.kind) {
        (Token::And, Kind::And(mut parts)) => {
            parts.push(right);
            Kind::And(parts)
        }
        (Token::Or, Kind::Or(mut parts)) => {
            parts.push(right);
            Kind::Or(parts)
        }
        (_, kind) => {
            let sides = Box::new([Expression { kind, span: left.span }, right]);
            match operator {
                Token::And => Kind::And((sides as Box<[_]>).into()),
                Token::Or => Kind::Or((sides as Box<[_]>).into()),
                Token::Implies => Kind::Implies(sides),
                Token::Relation(relation) => Kind::Compare(*relation, sides),
                Token::Arithmetic(operation) => Kind::Arithmetic(*operation, sides),
                _ => Kind::Iff(sides),
            }
        }
    };
    Expression { kind, span }
}

impl Cursor<'_> {
    pub fn expression(&mut self) -> Parsed<Expression> {
        self.climb(Level::Iff)
    }

    /// An expression with no relation or connective outside brackets.
    pub fn value(&mut self) -> Parsed<Expression> {
        self.climb(Level::Sum)
    }

    fn climb(&mut self, loosest: Level) -> Parsed<Expression> {
        let depth = self.depth;
        self.descend()?;
        let start = self.span();
        let mut left = self.operand()?;
        let mut previous = None;
        while let Some((level, right_level)) = levels(self.peek()).filter(|&(level, _)| level >= loosest) {
            if level == Level::Relation && previous == Some(level) {
                return Err(self.span().mistake("comparisons do not chain; join two with `and`"));
            }
            // A chain of `and` or `or` is one flat node, while other chains deepen the tree.
            if previous == Some(level) && !matches!(level, Level::And | Level::Or) {
                self.descend()?;
            }
            let operator = self.peek().clone();
            self.advance();
            left = join(&operator, left, self.climb(right_level)?);
            // Brackets around either side belong to the whole.
            left.span = start.to(self.previous_span());
            previous = Some(level);
        }
        self.depth = depth;
        Ok(left)
    }

    fn operand(&mut self) -> Parsed<Expression> {
        let start = self.span();
        let kind = match self.peek().clone() {
            Token::Mark('(' | '[') => return self.bracketed(Self::expression),
            Token::Quantifier(quantifier) => {
                Kind::Quantified(quantifier, self.quantified_variable()?, Box::new(self.expression()?))
            }
            Token::Not => {
                self.advance();
                Kind::Not(Box::new(self.climb(Level::Relation)?))
            }
            Token::Arithmetic(sign @ (Arithmetic::Subtract | Arithmetic::Add)) => {
                let zero = Expression { kind: Kind::Number(0), span: self.advance() };
                Kind::Arithmetic(sign, Box::new([zero, self.climb(Level::Operand)?]))
            }
            Token::Number(number) => {
                self.advance();
                Kind::Number(number)
            }
            Token::Word(_) | Token::Quoted(_) => self.named()?,
            _ => return Err(self.expected("a value or a statement")),
        };
        Ok(Expression { kind, span: start.to(self.previous_span()) })
    }

    fn bracketed<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let close = if self.eat_mark('[') { ']' } else { self.expect_mark('(').map(|_| ')')? };
        let parsed = inner(self)?;
        self.expect_mark(close)?;
        Ok(parsed)
    }

    /// `forall z in T,` with its optional parts.
    fn quantified_variable(&mut self) -> Parsed<Name> {
        self.advance();
        let variable = self.name("a variable")?;
        if self.eat(&Token::In) && !self.eat_word("T") {
            return Err(self.expected("`T`, the trace"));
        }
        let _ = self.eat_mark(',') || self.eat_mark(':');
        Ok(variable)
    }

    fn named(&mut self) -> Parsed<Kind> {
        let is_quoted = matches!(self.peek(), Token::Quoted(_));
        let name = self.name("a name")?;
        if self.eat_mark('.') {
            return Ok(Kind::Field { variable: name, column: self.column()? });
        }
        if self.eat_mark('^') {
            let braced = self.eat_mark('{');
            let variable = self.name("a variable")?;
            if braced {
                self.expect_mark('}')?;
            }
            return Ok(Kind::Field { variable, column: name });
        }
        let is_call = matches!(self.peek(), Token::Mark('(' | '['));
        let stay = |cursor: &mut Self, end| Ok(Kind::Stay(end, cursor.bracketed(|inside| inside.name("a variable"))?));
        match name.text.as_str() {
            _ if is_quoted => Ok(Kind::Quoted(name.text)),
            "car" if is_call => self.bracketed(Self::set),
            "first" if is_call => stay(self, StayEnd::First),
            "last" if is_call => stay(self, StayEnd::Last),
            _ if is_call && self.span().start == name.span.end => Err(name
                .span
                .mistake(format!("there is no function `{}`; there are `car`, `first` and `last`", name.text))),
            _ => Ok(Kind::Word(name.text)),
        }
    }

    /// After a dot, a keyword is a column's name like any other word.
    fn column(&mut self) -> Parsed<Name> {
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
            Token::Quantifier(super::Quantifier::Forall) => {
                Ok(Kind::Count(inside.quantified_variable()?, Box::new(inside.expression()?)))
            }
            _ => Err(inside.expected("`forall`, as in `car(set(forall z, ...))`")),
        })
    }
}

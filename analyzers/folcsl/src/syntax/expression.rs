//! Statements and values, by precedence climbing.

use super::cursor::{Cursor, Parsed};
use super::token::Token;
use super::{Arithmetic, Expression, Kind, Name};
use crate::diagnostic::Span;

/// Loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Iff,
    Implies,
    Or,
    And,
    Relation,
    BitOr,
    BitXor,
    BitAnd,
    Shift,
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
        Token::Relation(_) | Token::In => (Level::Relation, Level::BitOr),
        Token::Arithmetic(Arithmetic::BitOr) => (Level::BitOr, Level::BitXor),
        Token::Arithmetic(Arithmetic::BitXor) => (Level::BitXor, Level::BitAnd),
        Token::Arithmetic(Arithmetic::BitAnd) => (Level::BitAnd, Level::Shift),
        Token::Arithmetic(Arithmetic::ShiftLeft | Arithmetic::ShiftRight) => (Level::Shift, Level::Sum),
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
        self.climb(Level::BitOr)
    }

    /// A value that ends at a `|`, which stands between a bin's members.
    pub fn value_before_bar(&mut self) -> Parsed<Expression> {
        self.climb(Level::BitXor)
    }

    /// The next token, read as an infix operator.
    fn infix(&self) -> Token {
        match self.peek() {
            Token::Mark('|') => Token::Arithmetic(Arithmetic::BitOr),
            Token::Mark('^') => Token::Arithmetic(Arithmetic::BitXor),
            Token::Mark('&') => Token::Arithmetic(Arithmetic::BitAnd),
            Token::Not if self.ahead(1) == &Token::In => Token::In,
            other => other.clone(),
        }
    }

    fn climb(&mut self, loosest: Level) -> Parsed<Expression> {
        let depth = self.depth;
        self.descend()?;
        let start = self.span();
        let mut left = self.operand()?;
        let mut previous = None;
        while let Some((level, right_level)) = levels(&self.infix()).filter(|&(level, _)| level >= loosest) {
            if level == Level::Relation && previous == Some(level) {
                return Err(self.span().mistake("comparisons do not chain; join two with `and`"));
            }
            // A chain of `and` or `or` is one flat node, while other chains deepen the tree.
            if previous == Some(level) && !matches!(level, Level::And | Level::Or) {
                self.descend()?;
            }
            let operator = self.infix();
            left = if operator == Token::In {
                self.membership(left)?
            } else {
                self.advance();
                join(&operator, left, self.climb(right_level)?)
            };
            // Brackets around either side belong to the whole.
            left.span = start.to(self.previous_span());
            previous = Some(level);
        }
        self.depth = depth;
        Ok(left)
    }

    /// `in { ... }` or `not in { ... }`.
    fn membership(&mut self, value: Expression) -> Parsed<Expression> {
        let negated = self.eat(&Token::Not);
        self.advance();
        self.expect_mark('{')?;
        let members = self.separated(',', Self::member)?;
        let span = value.span.to(self.expect_mark('}')?);
        Ok(Expression { kind: Kind::In { value: Box::new(value), members, negated }, span })
    }

    fn operand(&mut self) -> Parsed<Expression> {
        let start = self.span();
        let operand = self.unsliced()?;
        self.slices(operand, start)
    }

    fn slices(&mut self, mut value: Expression, start: Span) -> Parsed<Expression> {
        let depth = self.depth;
        while self.eat_mark('[') {
            self.descend()?;
            let high = Box::new(self.value()?);
            let low = self.eat_mark(':').then(|| self.value()).transpose()?.map(Box::new);
            let span = start.to(self.expect_mark(']')?);
            value = Expression { kind: Kind::Slice(Box::new(value), high, low), span };
        }
        self.depth = depth;
        Ok(value)
    }

    fn unsliced(&mut self) -> Parsed<Expression> {
        let start = self.span();
        let kind = match self.peek().clone() {
            Token::Mark('(' | '[') => return self.bracketed(Self::expression),
            Token::Quantifier(quantifier) if self.is_latest() => self.latest(quantifier)?,
            Token::Quantifier(quantifier) => {
                Kind::Quantified(quantifier, self.quantified_variable()?, Box::new(self.expression()?))
            }
            Token::Not => {
                self.advance();
                Kind::Not(Box::new(self.climb(Level::Relation)?))
            }
            Token::Arithmetic(sign @ (Arithmetic::Subtract | Arithmetic::Add)) => self.prefixed(0, sign)?,
            Token::Mark('~') => self.prefixed(-1, Arithmetic::BitXor)?,
            Token::Number(number) => {
                self.advance();
                Kind::Number(number)
            }
            Token::Word(_) | Token::Quoted(_) => self.named()?,
            _ => return Err(self.expected("a value or a statement")),
        };
        Ok(Expression { kind, span: start.to(self.previous_span()) })
    }

    /// A prefix operator, as an infix one with a fixed left side.
    fn prefixed(&mut self, left: i128, operation: Arithmetic) -> Parsed<Kind> {
        let left = Expression { kind: Kind::Number(left), span: self.advance() };
        Ok(Kind::Arithmetic(operation, Box::new([left, self.climb(Level::Operand)?])))
    }

    pub fn bracketed<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let close = if self.eat_mark('[') { ']' } else { self.expect_mark('(').map(|_| ')')? };
        let parsed = inner(self)?;
        self.expect_mark(close)?;
        Ok(parsed)
    }

    /// `forall z in T,` with its optional parts.
    pub fn quantified_variable(&mut self) -> Parsed<Name> {
        self.advance();
        let variable = self.new_variable("a variable")?;
        if self.eat(&Token::In) && !self.eat_word("T") {
            return Err(self.expected("`T`, the trace"));
        }
        let _ = self.eat_mark(',') || self.eat_mark(':');
        Ok(variable)
    }
}

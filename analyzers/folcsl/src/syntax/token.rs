//! The words of the language, where its two spellings meet.

use nom::branch::alt;
use nom::bytes::complete::{tag, take_till, take_while1};
use nom::character::complete::{anychar, char, none_of, satisfy};
use nom::combinator::{map, recognize, value};
use nom::multi::{fold_many0, many0_count};
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};
use tracewright_schemas::events::Cell;

use super::{Arithmetic, Quantifier, Relation};
use crate::diagnostic::Span;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    Word(String),
    Number(i128),
    Quoted(String),
    Quantifier(Quantifier),
    Relation(Relation),
    Arithmetic(Arithmetic),
    Not,
    And,
    Or,
    Implies,
    Iff,
    In,
    DotDot,
    Mark(char),
    Invalid(&'static str),
    End,
}

/// Longer spellings stand before their prefixes.
const SYMBOLS: &[(&[&str], Token)] = &[
    (&["<=>", "<->", "⇔", "↔", "⟺"], Token::Iff),
    (&["=>", "->", "⇒", "→", "⟹"], Token::Implies),
    (&["<<"], Token::Arithmetic(Arithmetic::ShiftLeft)),
    (&[">>"], Token::Arithmetic(Arithmetic::ShiftRight)),
    (&["<=", "≤", "⩽"], Token::Relation(Relation::AtMost)),
    (&[">=", "≥", "⩾"], Token::Relation(Relation::AtLeast)),
    (&["!=", "≠"], Token::Relation(Relation::NotEqual)),
    (&["==", "="], Token::Relation(Relation::Equal)),
    (&["<"], Token::Relation(Relation::Less)),
    (&[">"], Token::Relation(Relation::Greater)),
    (&["+"], Token::Arithmetic(Arithmetic::Add)),
    (&["-", "−", "–"], Token::Arithmetic(Arithmetic::Subtract)),
    (&["*", "×", "∗"], Token::Arithmetic(Arithmetic::Multiply)),
    (&["/"], Token::Arithmetic(Arithmetic::Divide)),
    (&["%"], Token::Arithmetic(Arithmetic::Remainder)),
    (&["∀"], Token::Quantifier(Quantifier::Forall)),
    (&["∃"], Token::Quantifier(Quantifier::Exists)),
    (&["¬", "!"], Token::Not),
    (&["∧", "&&"], Token::And),
    (&["∨", "||"], Token::Or),
    (&["∈"], Token::In),
    (&[".."], Token::DotDot),
];

fn is_word_character(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn blank(input: &str) -> IResult<&str, &str> {
    let comment = recognize(preceded(char('#'), take_till(|c| c == '\n')));
    recognize(many0_count(alt((take_while1(char::is_whitespace), comment)))).parse(input)
}

fn classify(word: &str) -> Token {
    let all_digits = match word.strip_prefix("0x").or_else(|| word.strip_prefix("0X")) {
        Some(digits) => digits.chars().all(|c| c.is_ascii_hexdigit()),
        None => word.chars().all(|c| c.is_ascii_digit()),
    };
    match word {
        "forall" => Token::Quantifier(Quantifier::Forall),
        "exists" => Token::Quantifier(Quantifier::Exists),
        "not" => Token::Not,
        "and" => Token::And,
        "or" => Token::Or,
        "in" => Token::In,
        _ if all_digits => {
            Cell::parse(word.as_bytes()).integer().map_or(Token::Invalid("this is no 64-bit number"), Token::Number)
        }
        _ => Token::Word(word.into()),
    }
}

fn quoted(open: char, close: char) -> impl Fn(&str) -> IResult<&str, String> {
    move |input| {
        let escape = preceded(char('\\'), alt((value('\n', char('n')), value('\r', char('r')), none_of("\n"))));
        let character = alt((escape, satisfy(|c| c != close && c != '\n')));
        let text = fold_many0(character, String::new, |mut text, c| {
            text.push(c);
            text
        });
        delimited(char(open), text, char(close)).parse(input)
    }
}

fn symbol(input: &str) -> IResult<&str, Token> {
    let mut spellings = SYMBOLS.iter().flat_map(|(spellings, token)| spellings.iter().map(move |text| (*text, token)));
    spellings
        .find_map(|(text, token)| value(token.clone(), tag::<_, _, ()>(text)).parse(input).ok())
        .ok_or(nom::Err::Error(nom::error::Error::new(input, nom::error::ErrorKind::Tag)))
}

fn token(input: &str) -> IResult<&str, Token> {
    alt((
        map(take_while1(is_word_character), classify),
        map(alt((quoted('"', '"'), quoted('\'', '\''), quoted('“', '”'))), Token::Quoted),
        symbol,
        map(anychar, |c| match c {
            '"' | '\'' | '“' => Token::Invalid("this quote is not closed on its line"),
            _ => Token::Mark(c),
        }),
    ))
    .parse(input)
}

/// Every token of `text`, the last being `End`.
pub(super) fn tokenize(text: &str) -> Vec<(Token, Span)> {
    let mut tokens = Vec::new();
    let (mut rest, mut end) = (text, 0);
    while let Ok((after, (_, (spelling, token)))) = (blank, nom::combinator::consumed(token)).parse(rest) {
        end = text.len() - after.len();
        tokens.push((token, Span { start: end - spelling.len(), end }));
        rest = after;
    }
    tokens.push((Token::End, Span { start: end, end }));
    tokens
}

/// Part of a rule on one line, without its comments.
pub(crate) fn one_line(text: &str) -> String {
    let mut line = String::new();
    let mut previous_end = 0;
    for (_, span) in tokenize(text) {
        if span.start > previous_end && !line.is_empty() {
            line.push(' ');
        }
        line += &text[span.start..span.end];
        previous_end = span.end;
    }
    line
}

pub(crate) fn quote(text: &str) -> String {
    if !text.is_empty()
        && text.chars().all(is_word_character)
        && matches!(classify(text), Token::Word(_) | Token::Number(_))
    {
        return text.into();
    }
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n").replace('\r', "\\r"))
}

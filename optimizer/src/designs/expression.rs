//! The expressions in which rules are written. A condition is a number too: 1 or 0.

use nom::branch::alt;
use nom::bytes::complete::{tag, take_till, take_while1};
use nom::character::complete::{char, multispace0, one_of};
use nom::combinator::{all_consuming, recognize};
use nom::multi::many0;
use nom::number::complete::recognize_float;
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};
use tracewright_schemas::did_you_mean;

use super::space::{Space, number};

/// Bounds the depth of the recursion.
const MOST_TOKENS: usize = 1000;
/// Loosest first.
const LEVELS: [&[&str]; 6] =
    [&["=>"], &["or"], &["and"], &["==", "!=", "<=", ">=", "<", ">"], &["+", "-"], &["*", "/"]];
const COMPARISON: usize = 3;

#[derive(Clone, Debug)]
pub(super) enum Expression {
    Number(f64),
    /// A number for each value of one parameter.
    Table(usize, Vec<f64>),
    Sum(Vec<Expression>),
    Binary(&'static str, Box<[Expression; 2]>),
}

fn binary(operator: &'static str, left: Expression, right: Expression) -> Expression {
    Expression::Binary(operator, Box::new([left, right]))
}

fn token(input: &str) -> IResult<&str, &str> {
    let quoted = |quote| recognize(delimited(char(quote), take_till(move |c| c == quote), char(quote)));
    let number = preceded(nom::combinator::peek(one_of("0123456789.")), recognize_float);
    let pairs = alt((tag("=>"), tag("->"), tag("=="), tag("!="), tag("<="), tag(">="), tag("&&"), tag("||")));
    let word = take_while1(|c: char| c.is_alphanumeric() || c == '_' || c == '.');
    let (rest, token) = delimited(
        multispace0,
        alt((number, word, quoted('"'), quoted('\''), pairs, recognize(one_of("+-*/()<>=!")))),
        multispace0,
    )
    .parse(input)?;
    let synonyms = [("->", "=>"), ("implies", "=>"), ("&&", "and"), ("||", "or"), ("=", "=="), ("!", "not")];
    Ok((rest, synonyms.iter().find(|pair| pair.0 == token).map_or(token, |pair| pair.1)))
}

pub(super) fn parse(text: &str, space: &Space) -> Result<Expression, String> {
    let (_, mut tokens) = all_consuming(many0(token)).parse(text).map_err(|error| match error {
        nom::Err::Error(error) | nom::Err::Failure(error) => format!("cannot read `{}`", error.input),
        nom::Err::Incomplete(_) => "it ends too soon".into(),
    })?;
    if tokens.len() > MOST_TOKENS {
        return Err(format!("it has more than {MOST_TOKENS} words"));
    }
    tokens.reverse();
    match (climb(&mut tokens, 0, space)?, tokens.last()) {
        (_, Some(extra)) => Err(format!("`{extra}` is unexpected")),
        (condition @ Expression::Binary(operator, _), _) if LEVELS[..=COMPARISON].concat().contains(&operator) => {
            Ok(condition)
        }
        (condition @ Expression::Table(..), _) if condition.is_condition() => Ok(condition),
        _ => Err("it must be a condition, such as `area <= 900`".into()),
    }
}

/// `tokens` are in reverse.
fn climb(tokens: &mut Vec<&str>, loosest: usize, space: &Space) -> Result<Expression, String> {
    let mut left = operand(tokens, space)?;
    let mut previous = None;
    let find = |token: &str| {
        LEVELS
            .iter()
            .enumerate()
            .find_map(|(level, operators)| Some((level, *operators.iter().find(|known| **known == token)?)))
    };
    while let Some((level, operator)) =
        tokens.last().and_then(|token| find(token)).filter(|&(level, _)| level >= loosest)
    {
        if level == COMPARISON && previous.replace(level).is_some() {
            return Err("comparisons do not chain; join two with `and`".into());
        }
        tokens.pop();
        left = binary(operator, left, climb(tokens, level + usize::from(level > 0), space)?);
    }
    Ok(left)
}

fn operand(tokens: &mut Vec<&str>, space: &Space) -> Result<Expression, String> {
    let token = tokens.pop().ok_or("it ends too soon")?;
    if let Some((parameter, _, declared)) = space.parameters.get_full(token) {
        if let Some(numbers) = declared.values.iter().map(number).collect() {
            return Ok(Expression::Table(parameter, numbers));
        }
        let (Some(operator @ ("==" | "!=")), Some(value)) = (tokens.pop(), tokens.pop()) else {
            return Err(format!(
                "`{token}` has text values, so it can only be followed by `==` or `!=` and one of them"
            ));
        };
        let (value, names): (_, Vec<String>) =
            (value.trim_matches(['"', '\'']), declared.values.iter().map(ToString::to_string).collect());
        if !names.iter().any(|name| name == value) {
            return Err(format!(
                "`{token}` has no value `{value}`{}",
                did_you_mean(value, names.iter().map(String::as_str))
            ));
        }
        return Ok(Expression::Table(
            parameter,
            names.iter().map(|name| u8::from((name == value) == (operator == "==")).into()).collect(),
        ));
    }
    let costs = space
        .parameters
        .values()
        .enumerate()
        .filter_map(|(parameter, declared)| Some(Expression::Table(parameter, declared.costs.get(token)?.clone())));
    match (token, costs.collect::<Vec<_>>()) {
        (_, costs) if !costs.is_empty() => Ok(Expression::Sum(costs)),
        ("(", _) => climb(tokens, 0, space)
            .and_then(|inner| (tokens.pop() == Some(")")).then_some(inner).ok_or("a `)` is missing".into())),
        ("-", _) => Ok(binary("-", Expression::Number(0.0), operand(tokens, space)?)),
        ("not", _) => Ok(binary("==", climb(tokens, COMPARISON, space)?, Expression::Number(0.0))),
        ("true" | "false", _) => Ok(Expression::Number(u8::from(token == "true").into())),
        _ => token.parse().ok().filter(|number: &f64| number.is_finite()).map(Expression::Number).ok_or_else(|| {
            let names = space.parameters.iter().flat_map(|(name, declared)| declared.costs.keys().chain([name]));
            format!("`{token}` is no parameter or cost{}", did_you_mean(token, names.map(String::as_str)))
        }),
    }
}

/// Sums of decimals are not exact, so numbers this close count as equal.
pub(super) fn slack(left: f64, right: f64) -> f64 {
    1e-11 * left.abs().max(right.abs())
}

impl Expression {
    fn is_condition(&self) -> bool {
        matches!(self, Expression::Table(_, numbers) if numbers.iter().all(|&number| number == 0.0 || number == 1.0))
    }

    pub fn value(&self, choice: &[usize]) -> f64 {
        let (operator, [left, right]) = match self {
            Expression::Number(number) => return *number,
            Expression::Table(parameter, numbers) => return numbers[choice[*parameter]],
            Expression::Sum(terms) => return terms.iter().map(|term| term.value(choice)).sum(),
            Expression::Binary(operator, sides) => (*operator, sides.each_ref().map(|side| side.value(choice))),
        };
        let (is_less, is_more) = (left < right - slack(left, right), left > right + slack(left, right));
        let holds = match operator {
            "+" => return left + right,
            "-" => return left - right,
            "*" => return left * right,
            "/" => return left / right,
            // A comparison with the result of a division by zero fails.
            _ if !(left.is_finite() && right.is_finite()) => false,
            "=>" => left == 0.0 || right != 0.0,
            "or" => left != 0.0 || right != 0.0,
            "and" => left != 0.0 && right != 0.0,
            "==" => !is_less && !is_more,
            "!=" => is_less || is_more,
            "<=" => !is_more,
            ">=" => !is_less,
            "<" => is_less,
            _ => is_more,
        };
        u8::from(holds).into()
    }

    pub fn parameters(&self) -> Vec<usize> {
        let mut parameters: Vec<usize> = match self {
            Expression::Number(_) => Vec::new(),
            Expression::Table(parameter, _) => vec![*parameter],
            Expression::Sum(terms) => terms.iter().flat_map(Expression::parameters).collect(),
            Expression::Binary(_, sides) => sides.iter().flat_map(Expression::parameters).collect(),
        };
        parameters.sort_unstable();
        parameters.dedup();
        parameters
    }

    /// Takes a sum apart, as far as it goes, into terms with their factors.
    pub fn add_terms<'a>(&'a self, factor: f64, terms: &mut Vec<(f64, &'a Expression)>) {
        let constant = |side: &Expression| side.parameters().is_empty().then(|| side.value(&[]));
        match self {
            Expression::Sum(parts) => parts.iter().for_each(|part| part.add_terms(factor, terms)),
            Expression::Binary(operator, sides) => match (*operator, constant(&sides[0]), constant(&sides[1])) {
                ("+" | "-", ..) => {
                    sides[0].add_terms(factor, terms);
                    sides[1].add_terms(if *operator == "+" { factor } else { -factor }, terms);
                }
                ("*", Some(scale), _) => sides[1].add_terms(factor * scale, terms),
                ("*", _, Some(scale)) => sides[0].add_terms(factor * scale, terms),
                ("/", _, Some(scale)) => sides[0].add_terms(factor / scale, terms),
                _ => terms.push((factor, self)),
            },
            _ => terms.push((factor, self)),
        }
    }
}

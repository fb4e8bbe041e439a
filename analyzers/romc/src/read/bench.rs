//! The ISCAS .bench format, with ABC's additions.

use nom::bytes::complete::take_while1;
use nom::character::complete::{char, space0};
use nom::combinator::{all_consuming, opt};
use nom::multi::separated_list0;
use nom::sequence::{delimited, terminated};
use nom::{IResult, Parser};

use super::{Definitions, Function, ReadError, error, excerpt};

const LARGEST_TABLE: usize = 12;

fn word(input: &str) -> IResult<&str, &str> {
    delimited(space0, take_while1(|c: char| !c.is_whitespace() && !"(),=".contains(c)), space0).parse(input)
}

/// `[NET =] KIND [TABLE] [(NET, ...)]`.
type Statement<'a> = (Option<&'a str>, &'a str, Option<&'a str>, Option<Vec<&'a str>>);

fn statement(input: &str) -> IResult<&str, Statement<'_>> {
    let arguments = delimited(char('('), separated_list0(char(','), word), (space0, char(')')));
    all_consuming((opt(terminated(word, char('='))), word, opt(word), opt(arguments))).parse(input)
}

pub(super) fn read(text: &str) -> Result<Definitions, ReadError> {
    let mut definitions = Definitions::default();
    for (line, content) in (1..).zip(text.lines()) {
        let content = content.split('#').next().unwrap_or_default().trim();
        if content.is_empty() {
            continue;
        }
        let not_a_statement =
            || error(line, format!("this is no .bench, BLIF or AIGER netlist: `{}`", excerpt(content)));
        let Ok((_, (net, kind, table, inputs))) = statement(content) else { return not_a_statement() };
        let (kind, inputs) = (kind.to_ascii_uppercase(), inputs.unwrap_or_default());
        match (net, kind.as_str(), table, &inputs[..]) {
            (None, "INPUT", None, [name]) => definitions.input(name, line)?,
            (None, "OUTPUT", None, [name]) => definitions.output(name, line),
            (None, ..) => return not_a_statement(),
            (Some(net), "DFF", None, [input]) => definitions.flip_flop(input, net, line)?,
            (Some(net), ..) => {
                let (function, is_inverted) = match (kind.as_str(), table, inputs.len()) {
                    ("AND" | "NAND", None, 1..) | ("BUF" | "BUFF" | "NOT", None, 1) | ("VDD", None, 0) => {
                        (Function::And, kind.starts_with('N'))
                    }
                    ("OR" | "NOR", None, 1..) | ("GND", None, 0) => (Function::Or, kind == "NOR"),
                    ("XOR" | "XNOR", None, 1..) => (Function::Xor, kind == "XNOR"),
                    ("LUT", Some(table), ..=LARGEST_TABLE) => {
                        (Function::Cover(minterms(table, inputs.len(), line)?), false)
                    }
                    (_, _, count) => {
                        return error(line, format!("there is no gate `{}` of {count} inputs", excerpt(&kind)));
                    }
                };
                definitions.gate(net, function, &inputs, is_inverted, line)?;
            }
        }
    }
    Ok(definitions)
}

/// Bit n of the table is the output when the inputs, the first the lowest, spell n.
fn minterms(table: &str, inputs: usize, line: u64) -> Result<Vec<Vec<u8>>, ReadError> {
    let digits: Option<Vec<u32>> =
        table.strip_prefix("0x").and_then(|digits| digits.chars().rev().map(|digit| digit.to_digit(16)).collect());
    let Some(digits) = digits else {
        return error(line, format!("`{}` is no hexadecimal truth table", excerpt(table)));
    };
    let ones = (0..1usize << inputs).filter(|row| digits.get(row / 4).is_some_and(|digit| digit >> (row % 4) & 1 == 1));
    Ok(ones.map(|row| (0..inputs).map(|input| b"01"[row >> input & 1]).collect()).collect())
}

//! AIGER, binary and text.

use foldhash::HashMap;

use super::{Definitions, Function, ReadError, error, excerpt};

/// Binary inputs take no room in the file, so the file's size does not bound them.
const MOST_INPUTS: u64 = 1 << 20;

struct Cursor<'a> {
    rest: &'a [u8],
    line: u64,
}

impl Cursor<'_> {
    fn text_line(&mut self) -> Option<String> {
        let end = self.rest.iter().position(|&byte| byte == b'\n').map_or(self.rest.len(), |at| at + 1);
        self.line += 1;
        self.rest
            .split_off(..end)
            .filter(|line| !line.is_empty())
            .map(|line| String::from_utf8_lossy(line).trim().into())
    }

    fn numbers(&mut self, least: usize) -> Result<Vec<u64>, ReadError> {
        let Some(text) = self.text_line() else { return error(self.line, "the file is cut short") };
        match text.split_whitespace().map(|word| word.parse::<u32>().map(u64::from)).collect::<Result<Vec<u64>, _>>() {
            Ok(numbers) if numbers.len() >= least => Ok(numbers),
            _ => error(self.line, format!("expected {least} number(s), found `{}`", excerpt(&text))),
        }
    }

    /// The literal that lies a variable-length step below `from`.
    fn below(&mut self, from: u64) -> Result<u64, ReadError> {
        let length = self.rest.iter().take(5).position(|byte| byte & 0x80 == 0);
        let step = length
            .and_then(|last| self.rest.split_off(..=last))
            .map(|bytes| bytes.iter().rev().fold(0, |step, byte| step << 7 | u64::from(byte & 0x7f)));
        step.and_then(|step| from.checked_sub(step))
            .map_or_else(|| error(self.line + 1, "the binary gates are cut short or damaged"), Ok)
    }
}

pub(super) fn read(bytes: &[u8]) -> Result<Definitions, ReadError> {
    let (is_binary, mut cursor) = (bytes.starts_with(b"aig"), Cursor { rest: &bytes[4..], line: 0 });
    let header = cursor.numbers(5)?;
    if header[1] > MOST_INPUTS || header.iter().skip(6).any(|&count| count > 0) {
        return error(1, format!("constraints, justice and fairness are not supported, nor over {MOST_INPUTS} inputs"));
    }
    // Inputs, latches, outputs and bad states, each with its symbol's key, its literals and its line.
    let mut ports: Vec<(String, Vec<u64>, u64)> = Vec::new();
    let mut implicit = (1u64..).map(|variable| 2 * variable);
    for (kind, count, width) in
        [('i', header[1], 1), ('l', header[2], 2), ('o', header[3], 1), ('b', header.get(5).copied().unwrap_or(0), 1)]
    {
        for position in 0..count {
            let mut literals: Vec<u64> =
                implicit.by_ref().take(usize::from(is_binary && "il".contains(kind))).collect();
            if literals.len() < width {
                literals.extend(cursor.numbers(width - literals.len())?);
            }
            ports.push((format!("{kind}{position}"), literals, cursor.line));
        }
    }
    let mut gates = Vec::new();
    for (_, output) in (0..header[4]).zip(implicit) {
        let first = if is_binary { cursor.below(output)? } else { 0 };
        gates.push((
            if is_binary { vec![output, first, cursor.below(first)?] } else { cursor.numbers(3)? },
            cursor.line,
        ));
    }
    let lines = std::iter::from_fn(|| cursor.text_line()).take_while(|line| line != "c");
    let symbols: HashMap<String, String> =
        lines.filter_map(|line| line.split_once(' ').map(|(key, name)| (key.into(), name.into()))).collect();

    // Nets are linked by keys that no symbol can equal, and take their names afterward.
    let mut definitions = Definitions::default();
    let key = |literal: u64| format!("n{}", literal / 2);
    let product = |literals: &[u64]| {
        Function::Cover(vec![literals.iter().map(|literal| b"10"[(literal & 1) as usize]).collect()])
    };
    definitions.gate(&key(0), Function::Or, &[], false, 1)?;
    let mut names = Vec::new();
    for (port, literals, line) in &ports {
        let name = symbols.get(port).unwrap_or(port);
        if port.starts_with(['i', 'l']) {
            names.push((key(literals[0]), name.clone()));
        }
        if port.starts_with('i') {
            definitions.input(&key(literals[0]), *line)?;
            continue;
        }
        let source = literals[usize::from(port.starts_with('l'))];
        definitions.gate(port, product(&[source]), &[&key(source)], false, *line)?;
        if port.starts_with('l') {
            definitions.flip_flop(port, &key(literals[0]), *line)?;
            names.push((port.clone(), format!("{name}.next")));
        } else {
            definitions.output(port, *line);
            names.push((port.clone(), name.clone()));
        }
    }
    for (literals, line) in gates {
        definitions.gate(
            &key(literals[0]),
            product(&literals[1..3]),
            &[&key(literals[1]), &key(literals[2])],
            false,
            line,
        )?;
    }
    for (key, name) in names {
        definitions.signals[definitions.numbers[&key]].name = name;
    }
    Ok(definitions)
}

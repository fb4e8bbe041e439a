//! Flat BLIF: `.names` and `.latch`.

use super::{Definitions, Function, ReadError, error, excerpt};

/// The words of each line, with continuations joined, and the number of its first line.
fn logical_lines(text: &str) -> Vec<(u64, Vec<&str>)> {
    let (mut lines, mut continues): (Vec<(u64, Vec<&str>)>, bool) = (Vec::new(), false);
    for (number, line) in (1..).zip(text.lines()) {
        let line = line.split('#').next().unwrap_or_default().trim_end();
        let words = line.strip_suffix('\\').unwrap_or(line).split_whitespace();
        match lines.last_mut().filter(|_| continues) {
            Some((_, earlier)) => earlier.extend(words),
            None => lines.push((number, words.collect())),
        }
        continues = line.ends_with('\\');
    }
    lines.retain(|(_, words)| !words.is_empty());
    lines
}

pub(super) fn read(text: &str) -> Result<Definitions, ReadError> {
    let mut definitions = Definitions::default();
    for directive in logical_lines(text).chunk_by(|_, (_, next)| !next[0].starts_with('.')) {
        let ((line, words), rows) = (&directive[0], &directive[1..]);
        match words[..] {
            [".names", ref inputs @ .., output] => {
                let (products, is_off_set) = cover(rows, inputs.len())?;
                definitions.gate(output, Function::Cover(products), inputs, is_off_set, *line)?;
                continue;
            }
            // What follows `.exdc` says where the outputs do not matter, and is not the circuit.
            [".end" | ".exdc", ..] => break,
            [".inputs", ref names @ ..] => names.iter().try_for_each(|name| definitions.input(name, *line))?,
            [".outputs", ref names @ ..] => names.iter().for_each(|name| definitions.output(name, *line)),
            [".latch", input, output, ..] => definitions.flip_flop(input, output, *line)?,
            [".conn", input, output] => definitions.gate(output, Function::And, &[input], false, *line)?,
            [".names" | ".latch" | ".conn", ..] => return error(*line, format!("`{}` lacks its nets", words[0])),
            [".subckt" | ".gate" | ".mlatch" | ".search" | ".start_kiss" | ".blackbox", ..] => {
                return error(
                    *line,
                    format!("`{}` is not supported; flatten the design into `.names` and `.latch`", words[0]),
                );
            }
            _ => {}
        }
        if let Some((line, words)) = rows.first() {
            return error(*line, format!("`{}` belongs to no `.names`", excerpt(&words.join(" "))));
        }
    }
    Ok(definitions)
}

/// The rows' products, and whether they list where the output is 0.
fn cover(rows: &[(u64, Vec<&str>)], inputs: usize) -> Result<(Vec<Vec<u8>>, bool), ReadError> {
    let mut products = Vec::new();
    let is_off_set = rows.first().is_some_and(|(_, words)| words.last() == Some(&"0"));
    for (line, words) in rows {
        let mut row = words.concat().into_bytes();
        if row.len() != inputs + 1 || !row.iter().all(|mark| b"01-".contains(mark)) {
            return error(*line, format!("expected {inputs} of `0`, `1` and `-`, then the output"));
        }
        if row.pop() != Some(if is_off_set { b'0' } else { b'1' }) {
            return error(*line, "the rows of one `.names` must all end in 1, or all in 0");
        }
        products.push(row);
    }
    Ok((products, is_off_set))
}

//! Finds text that every match of a regular expression must hold, so that most lines need not meet it.

use std::str::Chars;

/// Literals of which each match holds one. The empty literal stands for a pattern that offers none.
pub(crate) struct Required {
    pub(crate) literals: Vec<String>,
    /// The literals are in lower case, and must be sought in lower case.
    pub(crate) is_folded: bool,
}

/// `pattern` must be valid.
pub(crate) fn required_by(pattern: &str) -> Required {
    let flags = pattern.split("(?").skip(1).flat_map(|rest| rest.chars().take_while(|flag| !":)<".contains(*flag)));
    let flags: String = flags.collect();
    let is_folded = flags.contains('i');
    // Verbose mode gives spaces and `#` other meanings.
    let found = if flags.contains('x') { None } else { alternatives(&mut pattern.chars()) };
    let mut literals = found.unwrap_or_else(|| vec![String::new()]);
    if is_folded {
        for literal in &mut literals {
            literal.make_ascii_lowercase();
        }
    }
    Required { literals, is_folded }
}

/// Reads to the end of a group. Gives up on syntax that it does not know.
fn alternatives(rest: &mut Chars) -> Option<Vec<String>> {
    let mut all = Vec::new();
    let mut best = vec![String::new()];
    let mut run = String::new();
    loop {
        let next = rest.next();
        let mut group = None;
        let mut literal = None;
        match next {
            None | Some(')' | '|') => {
                keep_better(&mut best, vec![std::mem::take(&mut run)]);
                all.append(&mut best);
                if next != Some('|') {
                    return Some(all);
                }
                best.push(String::new());
                continue;
            }
            Some('(') => {
                skip_flags(rest);
                group = Some(alternatives(rest)?);
            }
            Some('[') => skip_class(rest)?,
            Some('\\') => match rest.next()? {
                'd' | 'D' | 's' | 'S' | 'w' | 'W' | 'b' | 'B' | 'A' | 'z' | 't' | '<' | '>' => {}
                escaped if escaped.is_ascii_alphanumeric() => return None,
                escaped => literal = Some(escaped),
            },
            Some('.' | '^' | '$') => {}
            Some(letter) => literal = Some(letter).filter(char::is_ascii),
        }
        let repetition = take_repetition(rest);
        let is_optional = repetition.contains(['*', '?', '{']);
        if !is_optional {
            run.extend(literal);
            keep_better(&mut best, group.unwrap_or_default());
        }
        if literal.is_none() || !repetition.is_empty() {
            keep_better(&mut best, vec![std::mem::take(&mut run)]);
        }
    }
}

fn keep_better(best: &mut Vec<String>, other: Vec<String>) {
    let shortest = |literals: &[String]| literals.iter().map(String::len).min();
    if shortest(&other) > shortest(best) {
        *best = other;
    }
}

fn skip_flags(rest: &mut Chars) {
    let text = rest.as_str();
    if text.starts_with('?') {
        let end = text.find([':', '>', ')']).unwrap_or(text.len());
        *rest = text[end..].strip_prefix([':', '>']).unwrap_or(&text[end..]).chars();
    }
}

fn skip_class(rest: &mut Chars) -> Option<()> {
    if rest.as_str().trim_start_matches('^').starts_with(']') {
        return None;
    }
    loop {
        match rest.next()? {
            ']' => return Some(()),
            '[' => return None,
            '\\' => _ = rest.next(),
            _ => {}
        }
    }
}

fn take_repetition<'a>(rest: &mut Chars<'a>) -> &'a str {
    let text = rest.as_str();
    while rest.as_str().starts_with(['*', '+', '?', '{']) {
        if rest.next() == Some('{') {
            rest.find(|&letter| letter == '}');
        }
    }
    &text[..text.len() - rest.as_str().len()]
}

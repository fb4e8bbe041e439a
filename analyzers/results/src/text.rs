//! Small operations on lines.

use std::borrow::Cow;

const ESCAPE: u8 = 0x1b;
/// The most of a line that is kept for display.
pub(crate) const SHOWN_BYTES: usize = 300;

pub(crate) fn without_colours(text: &[u8]) -> Cow<'_, [u8]> {
    if memchr::memchr(ESCAPE, text).is_none() {
        return Cow::Borrowed(text);
    }
    let mut plain = Vec::with_capacity(text.len());
    let mut rest = text;
    while let Some(at) = memchr::memchr(ESCAPE, rest) {
        plain.extend_from_slice(&rest[..at]);
        rest = &rest[at + 1..];
        if let [b'[' | b'(', code @ ..] = rest {
            let parameters = code.iter().take_while(|byte| matches!(byte, b'0'..=b'?')).count();
            let has_letter = code.get(parameters).is_some_and(u8::is_ascii_alphabetic);
            rest = &code[parameters + usize::from(has_letter)..];
        }
    }
    plain.extend_from_slice(rest);
    Cow::Owned(plain)
}

pub(crate) fn decode(line: &[u8]) -> Cow<'_, str> {
    // The strict check is several times faster on ASCII.
    str::from_utf8(line).map_or_else(|_| String::from_utf8_lossy(line), Cow::Borrowed)
}

pub(crate) fn cut(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes)]
}

pub(crate) fn shown(line: &[u8]) -> String {
    let head = &line[..line.len().min(SHOWN_BYTES)];
    cut(decode(head).trim_end(), SHOWN_BYTES).to_owned()
}

/// The lines of `block`, which is empty or ends with a newline, last first.
pub(crate) fn lines_backwards(block: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = block;
    std::iter::from_fn(move || {
        let (_, text) = rest.split_last()?;
        let start = memchr::memrchr(b'\n', text).map_or(0, |at| at + 1);
        rest = &text[..start];
        Some(&text[start..])
    })
}

/// A line without the prefix that Questa or Riviera-PRO puts on its transcript.
pub(crate) fn body_of(line: &str) -> &str {
    line.strip_prefix("# ").map_or(line, |body| body.strip_prefix("KERNEL: ").unwrap_or(body))
}

pub(crate) fn after<'a>(text: &'a str, mark: &str) -> Option<&'a str> {
    // `contains` is much faster than `split_once` at saying no.
    if !text.contains(mark) {
        return None;
    }
    text.split_once(mark).map(|(_, rest)| rest)
}

pub(crate) fn leading_digits(text: &str) -> &str {
    &text[..text.bytes().take_while(u8::is_ascii_digit).count()]
}

pub(crate) fn starts_with_any(text: &str, prefixes: &[&str]) -> bool {
    prefixes.iter().any(|prefix| text.starts_with(prefix))
}

pub(crate) fn contains_any(text: &str, marks: &[&str]) -> bool {
    marks.iter().any(|mark| text.contains(mark))
}

//! Recognises the repeat of a known error far faster than its signature can be made.

use crate::signature::mask;

/// Learning costs the square of a text's length, so both it and the number of shapes are bounded.
const MAX_TEXT_BYTES: usize = 1024;
const MAX_SHAPES: usize = 32;

#[derive(Default)]
pub(crate) struct Repeats {
    shapes: Vec<Shape>,
}

/// An error's lines as fixed text, with gaps for the numbers that its signature masks.
struct Shape {
    pieces: Vec<Piece>,
    ending: String,
}

struct Piece {
    fixed: String,
    is_hex: bool,
}

impl Repeats {
    /// `text` is whole lines.
    pub(crate) fn learn(&mut self, text: &str) {
        let has_room = text.len() <= MAX_TEXT_BYTES && self.shapes.len() < MAX_SHAPES;
        if has_room && self.length_at(text.as_bytes()).is_none() {
            self.shapes.push(Shape::of(text));
        }
    }

    /// The length of the known error with which `text` starts.
    pub(crate) fn length_at(&self, text: &[u8]) -> Option<usize> {
        self.shapes.iter().find_map(|shape| shape.length_at(text))
    }
}

fn number_length(text: &[u8], is_hex: bool) -> usize {
    if is_hex {
        text.iter().take_while(|byte| byte.is_ascii_hexdigit()).count()
    } else {
        text.iter().take_while(|byte| byte.is_ascii_digit()).count()
    }
}

impl Shape {
    fn of(text: &str) -> Shape {
        let bytes = text.as_bytes();
        let masked = mask(text);
        let mut pieces = Vec::new();
        let mut fixed_from = 0;
        let mut at = 0;
        while at < bytes.len() {
            let lead = &bytes[..at];
            let digits = &bytes[at..at + number_length(&bytes[at..], true)];
            let starts_word = !lead.last().is_some_and(u8::is_ascii_alphanumeric);
            let ends_word = !bytes.get(at + digits.len()).is_some_and(u8::is_ascii_alphanumeric);
            let is_bare_hex = starts_word && ends_word && digits.iter().any(u8::is_ascii_digit);
            let is_hex = is_bare_hex || lead.ends_with(b"0x") || lead.ends_with(b"'h");
            let end = at + number_length(&bytes[at..], is_hex);
            if end == at {
                at += 1;
                continue;
            }
            // A number may vary if a change to it leaves the signature as it is.
            let changed = format!("{}1{}", &text[..end], &text[end..]);
            if mask(&changed) == masked {
                pieces.push(Piece { fixed: text[fixed_from..at].to_owned(), is_hex });
                fixed_from = end;
            }
            at = end;
        }
        Shape { pieces, ending: text[fixed_from..].to_owned() }
    }

    fn length_at(&self, text: &[u8]) -> Option<usize> {
        let mut rest = text;
        for piece in &self.pieces {
            rest = rest.strip_prefix(piece.fixed.as_bytes())?;
            let length = number_length(rest, piece.is_hex);
            if length == 0 {
                return None;
            }
            rest = &rest[length..];
        }
        rest = rest.strip_prefix(self.ending.as_bytes())?;
        Some(text.len() - rest.len())
    }
}

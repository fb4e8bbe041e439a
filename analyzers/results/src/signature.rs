//! Masks what differs between the repeats of one cause.

use crate::text::{body_of, cut, decode, leading_digits, without_colours};
use crate::time::unit_power;

pub(crate) const MAX_BYTES: usize = 200;
const MASK: char = '#';
const SOURCE_EXTENSIONS: [&str; 15] =
    ["sv", "svh", "sva", "svp", "v", "vh", "vp", "vhd", "vhdl", "py", "c", "cc", "cpp", "h", "hpp"];
/// What stands between a file's name and its line, by tool.
const LINE_MARKS: [&str; 7] = [":", "(", ",", "\", ", "\", line ", " Line: ", " line "];
/// Words that could be read as hexadecimal.
const HEX_WORDS: [&str; 17] = [
    "acc", "ace", "adc", "add", "added", "bad", "be", "cafe", "dac", "dead", "dec", "decade", "ecc", "face", "fed",
    "feed", "fade",
];
/// Words after which a value is due.
const VALUE_CUES: [&str; 13] =
    ["got", "expected", "exp", "actual", "act", "data", "addr", "address", "value", "read", "wrote", "was", "vs"];
/// Questa's message numbers follow these.
const NUMBERED_IDS: [&str; 4] = ["(vsim-", "(vlog-", "(vcom-", "(vopt-"];
const FNV_OFFSET: u32 = 0x811c_9dc5;
const FNV_PRIME: u32 = 0x0100_0193;

/// A message without its times, addresses, values, seeds, indices and folders, at most 200 bytes.
pub fn signature_of(message: &str) -> String {
    let plain = without_colours(message.as_bytes());
    let masked = mask(body_of(&decode(&plain)));
    if masked.len() <= MAX_BYTES {
        return masked;
    }
    // Two long messages may differ only in the part that is cut.
    let hash = masked.bytes().fold(FNV_OFFSET, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(FNV_PRIME));
    let ending = format!("... {hash:08x}");
    format!("{}{ending}", cut(&masked, MAX_BYTES - ending.len()))
}

pub(crate) fn mask(message: &str) -> String {
    let text = without_folders(message);
    let mut masked = String::with_capacity(text.len());
    let mut rest = text.as_str();
    while let Some(first) = rest.chars().next() {
        let kept = source_place(rest).or_else(|| report_id(&masked, rest));
        let length = if let Some(length) = kept {
            masked.push_str(&rest[..length]);
            length
        } else if is_word_letter(first) {
            let word = leading_word(rest);
            push_word(&mut masked, word, &rest[word.len()..]);
            word.len()
        } else {
            masked.push(first);
            first.len_utf8()
        };
        rest = &rest[length..];
    }
    masked
}

fn is_word_letter(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_'
}

fn leading_word(text: &str) -> &str {
    &text[..text.find(|letter| !is_word_letter(letter)).unwrap_or(text.len())]
}

/// Also drops the padding that a value's width decides.
fn without_folders(message: &str) -> String {
    let is_delimiter = |letter: char| "\"'`()[]<>,=".contains(letter);
    let mut text = String::with_capacity(message.len());
    for token in message.split_whitespace() {
        let is_after_name = text.strip_suffix('=').is_some_and(|name| name.ends_with(is_word_letter));
        let is_padding = is_after_name || text.ends_with(['[', '(']);
        if !text.is_empty() && !is_padding {
            text.push(' ');
        }
        for piece in token.split_inclusive(is_delimiter) {
            let name = piece.rsplit(['/', '\\']).next().unwrap_or(piece);
            let has_extension = name.split_once('.').is_some_and(|(_, end)| end.starts_with(char::is_alphabetic));
            let is_path = has_extension || piece.starts_with(['/', '.', '~']);
            text.push_str(if is_path { name } else { piece });
        }
    }
    text
}

/// The length of a leading `file.sv`, with its line if it has one.
fn source_place(text: &str) -> Option<usize> {
    let stem = leading_word(text);
    let extension = leading_word(text[stem.len()..].strip_prefix('.')?);
    if stem.is_empty() || !SOURCE_EXTENSIONS.contains(&extension) {
        return None;
    }
    let name = stem.len() + 1 + extension.len();
    let line = LINE_MARKS.iter().find_map(|mark| {
        let digits = leading_digits(text[name..].strip_prefix(mark)?);
        (!digits.is_empty()).then_some(mark.len() + digits.len())
    });
    // Without a line, `lane2.v` may as well be a signal.
    line.map(|line| name + line)
}

/// The length of a leading id whose digits matter, such as `[CHK2]` or `(vsim-3601`.
fn report_id(before: &str, text: &str) -> Option<usize> {
    if let Some(prefix) = NUMBERED_IDS.iter().find(|prefix| text.starts_with(*prefix)) {
        return Some(prefix.len() + leading_digits(&text[prefix.len()..]).len());
    }
    let inside = text.strip_prefix('[')?;
    let is_id_letter = |byte: &u8| byte.is_ascii_uppercase() || byte.is_ascii_digit() || b"_-/.".contains(byte);
    let id = &inside[..inside.bytes().take_while(is_id_letter).count()];
    let is_uvm_id = before.starts_with("UVM_") && !before.contains(" [");
    let is_id = id.starts_with(char::is_alphabetic) && (is_uvm_id || !is_hex(id));
    let stands_alone = !before.ends_with(is_word_letter) && inside[id.len()..].starts_with(']');
    (is_id && stands_alone).then_some(id.len() + "[]".len())
}

fn is_hex(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_hexdigit() || b"xXzZ_".contains(&byte))
}

fn push_word(masked: &mut String, word: &str, following: &str) {
    // A simulator picks the unit to suit the time.
    if masked.ends_with("# ") && unit_power(word).is_some() {
        masked.pop();
        return;
    }
    let is_based = masked.ends_with('\'') && is_based_digits(word);
    if is_based {
        masked.pop();
    }
    if is_based || is_value(masked, word, following) {
        push_mask(masked);
        return;
    }
    for letter in word.chars() {
        if !letter.is_ascii_digit() {
            masked.push(letter);
        } else if !masked.ends_with(MASK) {
            masked.push(MASK);
        }
    }
}

/// What follows the quote in `8'hff` or `'sd3`.
fn is_based_digits(word: &str) -> bool {
    let unsigned = word.strip_prefix(['s', 'S']).unwrap_or(word);
    let digits = unsigned.strip_prefix(['h', 'H', 'd', 'D', 'b', 'B', 'o', 'O']);
    digits.is_some_and(|digits| !digits.is_empty() && is_hex(digits))
}

fn is_value(before: &str, word: &str, following: &str) -> bool {
    if word.starts_with(|first: char| first.is_ascii_digit()) {
        return true;
    }
    let is_name = following.starts_with('=') || following.starts_with(" = ") || before.ends_with('.');
    if !is_hex(word) || is_name {
        return false;
    }
    let is_among = |words: &[&str], word: &str| words.iter().any(|known| known.eq_ignore_ascii_case(word));
    if word.len() > 1 && !is_among(&HEX_WORDS, word) {
        return true;
    }
    let lead = before.trim_end_matches([' ', ':', '\'']);
    let previous = lead.rsplit(|letter| !is_word_letter(letter)).next().unwrap_or_default();
    let is_unknown_bit = is_among(&["x", "z"], word);
    let continues_list = word.len() == 1 && lead.ends_with(MASK);
    is_unknown_bit || continues_list || lead.ends_with('=') || is_among(&VALUE_CUES, previous)
}

/// A sign, a fraction or a list of any length makes one mask.
fn push_mask(masked: &mut String) {
    if masked.strip_suffix('-').is_some_and(|lead| !lead.ends_with(is_word_letter)) {
        masked.pop();
    }
    let lead = masked.trim_end_matches([' ', ',', '.']);
    if lead.ends_with(MASK) {
        masked.truncate(lead.len());
    } else {
        masked.push(MASK);
    }
}

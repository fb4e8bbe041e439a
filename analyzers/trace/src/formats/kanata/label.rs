//! Finds the address and the mnemonic in a label, which is free text.

const ADDRESS_KEYS: [&[u8]; 4] = [b"pc", b"ip", b"addr", b"address"];
/// What stands between a label's fields.
const PUNCTUATION: &[u8] = b":=()[]<>{}|@,;\\";

fn is_separator(byte: &u8) -> bool {
    !byte.is_ascii_alphanumeric() && (byte.is_ascii_whitespace() || PUNCTUATION.contains(byte))
}

/// The first field, and all that follows it.
fn split_field(text: &[u8]) -> (&[u8], &[u8]) {
    let text = &text[text.iter().take_while(|byte| is_separator(byte)).count()..];
    text.split_at(text.iter().position(is_separator).unwrap_or(text.len()))
}

/// `add` is valid hex too, so a field needs `0x`, a decimal digit, a colon after it, or eight digits.
fn hex(field: &[u8], rest: &[u8]) -> Option<u64> {
    let digits = field.strip_prefix(b"0x").or_else(|| field.strip_prefix(b"0X")).unwrap_or(field);
    let is_marked = field.iter().any(u8::is_ascii_digit) || rest.starts_with(b":") || digits.len() >= 8;
    let text = str::from_utf8(digits).ok().filter(|_| is_marked && digits.iter().all(u8::is_ascii_hexdigit))?;
    u64::from_str_radix(text, 16).ok()
}

/// The address, and the text in which to look for the mnemonic.
pub(super) fn split_address(text: &[u8]) -> Option<(u64, &[u8])> {
    let (first, rest) = split_field(text);
    let (second, after_second) = split_field(rest);
    // A time or a serial number may come first, as in `[00012]80000000` or `#7 0x400`.
    let is_prefix = rest.starts_with(b"]") && !first.starts_with(b"0x") && first.len() < 8 || first.starts_with(b"#");
    if let Some(address) = hex(second, after_second).filter(|_| is_prefix) {
        return Some((address, after_second));
    }
    // In `7: pc=0x400`, the key outranks the number before it.
    let leading = hex(first, rest).filter(|_| !is_address_key(second)).map(|address| (address, rest));
    leading.or_else(|| split_keyed_address(text))
}

fn is_address_key(field: &[u8]) -> bool {
    ADDRESS_KEYS.iter().any(|key| key.eq_ignore_ascii_case(field))
}

/// As [`split_address`], but only one that is named, as in `PC 00000400` or `add r1 (pc=0x400)`.
pub(super) fn split_keyed_address(text: &[u8]) -> Option<(u64, &[u8])> {
    let mut unread = text;
    let mut keys = ADDRESS_KEYS.as_slice();
    while !unread.is_empty() {
        let (field, rest) = split_field(unread);
        let (value, after_value) = split_field(rest);
        // In `mov pc, 4` it is a register.
        let is_key = keys.iter().any(|key| key.eq_ignore_ascii_case(field)) && !rest.starts_with(b",");
        if let Some(address) = hex(value, after_value).filter(|_| is_key) {
            let is_last = after_value.iter().all(is_separator);
            let before = &text[..text.len() - unread.len()];
            return Some((address, if is_last { before } else { after_value }));
        }
        // Further on, `addr` is that of the data, and `ip` a register.
        keys = &ADDRESS_KEYS[..1];
        unread = rest;
    }
    None
}

/// The first word that is no encoding, or failing that the encoding. Empty if there is neither.
pub(super) fn mnemonic(text: &[u8]) -> &[u8] {
    let (first, rest) = split_field(text);
    // Onikiri names the results first: `r4 = iALU(r3, r2)` or `(r1, r2) = op()`.
    let after_list = || rest.iter().position(|&byte| byte == b')').map(|end| &rest[end + 1..]);
    let after_results = if text.trim_ascii_start().starts_with(b"(") { after_list() } else { Some(rest) };
    let operation = after_results.and_then(|text| text.strip_prefix(b" = "));
    let second = split_field(operation.unwrap_or(rest)).0;
    let is_encoding = first.len() >= 4 && hex(first, b"").is_some();
    if (operation.is_some() || is_encoding) && !second.is_empty() { second } else { first }
}

//! Users' text in commands, where it must stay text.

/// Words as a POSIX shell must see them to take each for itself.
pub fn words<S: AsRef<str>>(words: impl IntoIterator<Item = S>) -> String {
    let quoted = |word: S| match word.as_ref() {
        word if !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "_-+=/.,:@%".contains(c)) => {
            word.to_owned()
        }
        word => format!("'{}'", word.replace('\'', r"'\''")),
    };
    words.into_iter().map(quoted).collect::<Vec<_>>().join(" ")
}

/// Replaces each `{name}` that `value_of` knows. What is put in is never looked at again.
pub fn fill_placeholders(pattern: &str, value_of: impl Fn(&str) -> Option<String>) -> String {
    let mut pieces = pattern.split('{');
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(first, |text, piece| {
        match piece.split_once('}').and_then(|(name, rest)| Some(value_of(name)? + rest)) {
            Some(filled) => text + &filled,
            None => text + "{" + piece,
        }
    })
}

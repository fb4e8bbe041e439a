//! Users' text in commands, where it must stay text.

/// With one of these, a command's words are read by a second shell, which no quoting for the first can satisfy.
const SECOND_SHELLS: [&str; 24] = [
    "sh", "bash", "dash", "ksh", "zsh", "csh", "tcsh", "fish", "eval", "ssh", "rsh", "su", "watch", "xargs",
    "parallel", "bsub", "qsub", "qrsh", "sbatch", "tmux", "screen", "script", "flock", "$SHELL",
];
/// What starts a command within a command, or a text with quoting of its own.
const NESTINGS: [&str; 7] = ["`", "$(", "${", "$'", "$[", "((", "<<"];

fn is_plain(character: char) -> bool {
    character.is_ascii_alphanumeric() || "_-+=/.,:@%".contains(character)
}

fn quoted(word: &str) -> String {
    if !word.is_empty() && word.chars().all(is_plain) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

/// Words as a POSIX shell must see them to take each for itself.
pub fn words<S: AsRef<str>>(words: impl IntoIterator<Item = S>) -> String {
    words.into_iter().map(|word| quoted(word.as_ref())).collect::<Vec<_>>().join(" ")
}

/// Replaces each `{name}` that `value_of` knows. What is put in is never looked at again.
pub fn fill_placeholders(pattern: &str, value_of: impl Fn(&str) -> Option<String>) -> String {
    fill(pattern, |name, _| value_of(name))
}

/// `value_of` also gets the part of the pattern that comes before the placeholder.
fn fill(pattern: &str, mut value_of: impl FnMut(&str, &str) -> Option<String>) -> String {
    let mut filled = String::new();
    let mut copied = 0;
    for (start, _) in pattern.match_indices('{') {
        let name = pattern[start + 1..].split_once('}').map(|(name, _)| name).filter(|name| !name.contains('{'));
        if let Some((name, value)) = name.and_then(|name| Some((name, value_of(name, &pattern[..start])?))) {
            filled += &pattern[copied..start];
            filled += &value;
            copied = start + name.len() + 2;
        }
    }
    filled + &pattern[copied..]
}

/// Where in a shell's command a placeholder stands.
#[derive(Clone, Copy, PartialEq)]
enum Context {
    Bare,
    InQuotes(char),
    /// No quoting is known to be safe there.
    Unsure,
}

fn has_second_shell(pattern: &str) -> bool {
    // `bash run.sh {seed}` hands its words on as they are.
    let rest = match pattern.trim_start().split_once(' ') {
        Some(("sh" | "bash", rest)) if rest.split(' ').next().is_some_and(|script| script.ends_with(".sh")) => rest,
        _ => pattern,
    };
    let mut words = rest.split(|c: char| c.is_whitespace() || "\"'/;&|(".contains(c));
    words.any(|word| SECOND_SHELLS.contains(&word) || word == "-c" || word.starts_with("--wrap"))
}

fn context_after(start: &str) -> Context {
    if NESTINGS.iter().any(|nesting| start.contains(nesting)) {
        return Context::Unsure;
    }
    let mut context = Context::Bare;
    let mut characters = start.chars();
    while let Some(character) = characters.next() {
        context = match (context, character) {
            (Context::InQuotes(quote), _) if character == quote => Context::Bare,
            (Context::InQuotes('\''), _) => context,
            (_, '\\') if characters.next().is_none() => return Context::Unsure,
            (_, '$') if characters.as_str().is_empty() => return Context::Unsure,
            (Context::Bare, '#') => return Context::Unsure,
            (Context::Bare, '\'' | '"') => Context::InQuotes(character),
            _ => context,
        };
    }
    context
}

/// Fills the placeholders of a shell's command so that each value stays text, whatever quotes it stands in.
pub fn fill_command<'a>(pattern: &str, value_of: impl Fn(&str) -> Option<&'a str>) -> String {
    let is_read_twice = has_second_shell(pattern);
    let mut is_altered = false;
    let command = fill(pattern, |name, start| {
        let value = value_of(name)?;
        let is_plain_text = value.chars().all(is_plain);
        Some(match if is_read_twice { Context::Unsure } else { context_after(start) } {
            Context::Bare => quoted(value),
            Context::Unsure if value.is_empty() && start.ends_with(' ') && !start.contains(['"', '\'']) => {
                quoted(value)
            }
            _ if is_plain_text => value.into(),
            Context::InQuotes(quote) => format!("{quote}{}{quote}", quoted(value)),
            Context::Unsure => {
                is_altered = true;
                value.replace(|character| !is_plain(character), "_")
            }
        })
    });
    // A shell would read that on, so it gets a line of its own.
    let note = "\n# Characters that could have been run are shown as _";
    if is_altered { command + note } else { command }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXTS: [&str; 7] =
        ["$(echo R)AN", "`echo R`AN", "a b", "';echo R\\AN;'", "\";echo R\\AN;\"", "x\necho R\\AN", "\\"];

    fn printed(pattern: &str, text: &str) -> String {
        let command = fill_command(pattern, |name| (name == "seed").then_some(text));
        let output = std::process::Command::new("sh").args(["-c", &command]).output().unwrap();
        assert!(output.status.success(), "{command}");
        String::from_utf8(output.stdout).unwrap()
    }

    #[test]
    fn a_value_comes_out_as_it_went_in_whatever_quotes_it_stands_in() {
        for text in TEXTS {
            for pattern in [
                "printf %s <{seed}>",
                "printf %s \"<{seed}>\"",
                "printf %s '<{seed}>'",
                "printf %s \"\\\"\"'\"'\"<{seed}>\"",
            ] {
                let pattern = pattern.replace(" <{seed}>", " \\<{seed}\\>");
                assert_eq!(printed(&pattern, text).trim_start_matches('"'), format!("<{text}>"), "{pattern}");
            }
        }
    }

    #[test]
    fn a_value_is_never_run_by_a_shell_within_the_shell() {
        let nested = [
            "sh -c 'echo {seed}'",
            "sh -c \"echo '{seed}'\"",
            "eval echo {seed}",
            "echo \"$(echo {seed})\"",
            "echo `echo {seed}`",
        ];
        for text in TEXTS {
            for pattern in nested.into_iter().chain([
                "echo \\{seed}",
                "echo x # {seed}",
                "echo \"echo {seed}\" | sh",
                "cat <<E\n{seed}\nE",
            ]) {
                assert!(!printed(pattern, text).contains("RAN"), "{pattern} with {text}");
            }
        }
        assert_eq!(printed("sh -c 'echo {seed} {other}'", "17"), "17 {other}\n");
        assert_eq!(fill_command("bash run.sh {seed}", |_| Some("a b")), "bash run.sh 'a b'");
    }
}

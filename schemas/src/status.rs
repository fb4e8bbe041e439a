//! What the words after `# end:` mean.

const FAILING_STARTS: [&str; 14] = [
    "fail", "err", "fatal", "abort", "time", "kill", "crash", "hang", "hung", "dead", "mismatch", "assert", "sig",
    "seg",
];
const PASSING_STARTS: [&str; 10] =
    ["pass", "ok", "succe", "done", "finish", "complete", "normal", "clean", "good", "drained"];
const NONE: [&str; 4] = ["0", "no", "zero", "without"];

/// Words that are not known to mean a pass are a failure. A number is a design's score, and no verdict.
pub(crate) fn is_failure(status: &str) -> bool {
    let status = status.to_lowercase();
    let words: Vec<&str> = status.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let starts = |word: &str, starts: &[&str]| starts.iter().any(|start| word.starts_with(start));
    let mut has_passed = false;
    for (at, &word) in words.iter().enumerate() {
        let previous = at.checked_sub(1).map_or("", |previous| words[previous]);
        let is_clock = word == "time" && words.get(at + 1) != Some(&"out") && words.get(at + 1) != Some(&"limit");
        if word == "not" {
            return true;
        } else if starts(word, &FAILING_STARTS) && !is_clock {
            // As in `0 errors` and `errors: 0`.
            let is_count = word.ends_with('s') || has_passed;
            if !(NONE.contains(&previous) || is_count && words.get(at + 1) == Some(&"0")) {
                return true;
            }
            has_passed = true;
        }
        has_passed |= starts(word, &PASSING_STARTS);
    }
    let is_score = status.trim_start_matches("score").trim_matches([' ', '=', ':']).parse::<f64>().is_ok();
    !(has_passed || is_score || words.is_empty())
}

#[cfg(test)]
mod tests {
    use super::is_failure;

    #[test]
    fn only_words_that_mean_a_pass_are_one() {
        let passes = ["", "pass", "TEST PASSED", "OK", "done at time 40", "0 errors", "pass, errors: 0", "-12.5"];
        assert_eq!(passes.into_iter().find(|status| is_failure(status)), None);
        let failures = ["FATAL", "time out", "not ok", "done, 3 errors", "9 passed 1 failed", "error 0", "watchdog"];
        assert_eq!(failures.into_iter().find(|status| !is_failure(status)), None);
    }
}

//! The user's own patterns.

use aho_corasick::{AhoCorasick, AhoCorasickKind, BuildError, MatchKind};
use memchr::memmem::Finder;
use regex::bytes::Regex;
use tracewright_schemas::config::LogPatterns;

use crate::literals::required_by;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PatternError {
    #[error("the {list} pattern `{pattern}` is not a valid regular expression: {cause}")]
    Invalid { list: &'static str, pattern: String, cause: regex::Error },
    #[error("the {list} pattern `{pattern}` is empty, so it would match every line")]
    Empty { list: &'static str, pattern: String },
    #[error("the log patterns are too large: {cause}")]
    TooLarge { cause: BuildError },
}

/// What a log is judged by. The default is the built-in forms alone.
#[derive(Clone, Debug, Default)]
pub struct Patterns {
    pub(crate) pass: List,
    pub(crate) fail: List,
    pub(crate) ignore: List,
    /// Finds the lines that a pass or fail pattern may match.
    pub(crate) exact_triggers: Option<AhoCorasick>,
    /// The same for patterns that disregard case, in lower-case text.
    pub(crate) folded_triggers: Option<AhoCorasick>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct List(Vec<Pattern>);

#[derive(Clone, Debug)]
struct Pattern {
    regex: Regex,
    literals: Vec<Finder<'static>>,
    is_folded: bool,
}

impl Patterns {
    pub fn new(own: &LogPatterns) -> Result<Patterns, PatternError> {
        let pass = List::new("pass", &own.pass)?;
        let fail = List::new("fail", &own.fail)?;
        let ignore = List::new("ignore", &own.ignore)?;
        let triggers = |is_folded: bool| {
            let patterns = pass.0.iter().chain(&fail.0).filter(|pattern| pattern.is_folded == is_folded);
            let literals: Vec<_> = patterns.flat_map(|pattern| &pattern.literals).map(Finder::needle).collect();
            let built = (!literals.is_empty()).then(|| searcher(&literals));
            built.transpose().map_err(|cause| PatternError::TooLarge { cause })
        };
        let exact_triggers = triggers(false)?;
        let folded_triggers = triggers(true)?;
        Ok(Patterns { pass, fail, ignore, exact_triggers, folded_triggers })
    }
}

pub(crate) fn searcher<T: AsRef<[u8]>>(literals: &[T]) -> Result<AhoCorasick, BuildError> {
    // Only leftmost searches get the vectorised prefilter.
    AhoCorasick::builder().match_kind(MatchKind::LeftmostFirst).kind(Some(AhoCorasickKind::DFA)).build(literals)
}

impl List {
    fn new(list: &'static str, sources: &[String]) -> Result<List, PatternError> {
        let mut patterns = Vec::new();
        for source in sources {
            let pattern = source.clone();
            if source.is_empty() {
                return Err(PatternError::Empty { list, pattern });
            }
            let regex = Regex::new(source).map_err(|cause| PatternError::Invalid { list, pattern, cause })?;
            let required = required_by(source);
            let literals = required.literals.iter().map(|literal| Finder::new(literal).into_owned()).collect();
            patterns.push(Pattern { regex, literals, is_folded: required.is_folded });
        }
        Ok(List(patterns))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn sources(&self) -> Vec<&str> {
        self.0.iter().map(|pattern| pattern.regex.as_str()).collect()
    }

    /// `^` stands both before and after Questa's prefix.
    pub(crate) fn matches(&self, line: &[u8]) -> bool {
        self.0.iter().any(|pattern| {
            let is_match = |text| pattern.regex.is_match(text);
            pattern.may_match(line) && (is_match(line) || line.strip_prefix(b"# ").is_some_and(is_match))
        })
    }
}

impl Pattern {
    fn may_match(&self, line: &[u8]) -> bool {
        let holds_literal = |text: &[u8]| self.literals.iter().any(|literal| literal.find(text).is_some());
        if self.is_folded { holds_literal(&line.to_ascii_lowercase()) } else { holds_literal(line) }
    }
}

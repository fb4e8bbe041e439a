//! What a run says of where it belongs.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub const REGRESSION: &str = "regression";
pub const REVISION: &str = "revision";
pub const TEST: &str = "test";

/// Beyond these limits a user's own label is a comment, and is passed over.
const MOST_LABELS: usize = 32;
const LONGEST_NAME: usize = 40;
const LONGEST_VALUE: usize = 200;

/// A run's labels by name: `regression`, `test`, `revision`, and any of the user's.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "BTreeMap<String, String>")]
#[non_exhaustive]
pub struct Labels(BTreeMap<String, String>);

impl Labels {
    /// A name is one word of letters, digits, `_` and `-` that starts with a letter.
    pub fn is_name(name: &str) -> bool {
        name.len() <= LONGEST_NAME
            && name.starts_with(|first: char| first.is_ascii_alphabetic())
            && name.chars().all(|next| next.is_ascii_alphanumeric() || "_-".contains(next))
    }

    /// Whether the label means something to Tracewright itself.
    pub fn is_standard(name: &str) -> bool {
        [REGRESSION, REVISION, TEST].contains(&name)
    }

    /// Names have no case. An empty value sets nothing.
    pub fn set(&mut self, name: &str, value: &str) {
        let name = name.to_ascii_lowercase();
        let value = value.trim();
        let has_room = self.0.len() < MOST_LABELS || self.0.contains_key(&name) || Labels::is_standard(&name);
        if has_room && Labels::is_name(&name) && !value.is_empty() {
            self.0.insert(name, shortened(value));
        }
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// Takes those of `others` that are not set here.
    pub fn fill_from(&mut self, others: &Labels) {
        for (name, value) in others.iter() {
            if !self.0.contains_key(name) {
                self.set(name, value);
            }
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// A long value ends in its hash, so that two which start alike stay apart.
fn shortened(value: &str) -> String {
    if value.len() <= LONGEST_VALUE {
        return value.into();
    }
    let ending = format!("~{:016x}", xxhash_rust::xxh3::xxh3_64(value.as_bytes()));
    value[..value.floor_char_boundary(LONGEST_VALUE - ending.len())].to_owned() + &ending
}

impl From<BTreeMap<String, String>> for Labels {
    fn from(pairs: BTreeMap<String, String>) -> Labels {
        pairs.into_iter().collect()
    }
}

impl<N: AsRef<str>, V: AsRef<str>> FromIterator<(N, V)> for Labels {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(pairs: I) -> Labels {
        let mut labels = Labels::default();
        for (name, value) in pairs {
            labels.set(name.as_ref(), value.as_ref());
        }
        labels
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_are_bounded_without_losing_the_standard_ones() {
        let mut labels: Labels = (0..100).map(|number| (format!("own{number}"), "x")).collect();
        labels.set("Regression", " monday ");
        labels.set("two words", "x");
        assert_eq!((labels.iter().count(), labels.get(REGRESSION)), (MOST_LABELS + 1, Some("monday")));
        let [first, second] = ["a", "b"].map(|end| shortened(&("é".repeat(300) + end)));
        assert!(first != second && first.len() <= LONGEST_VALUE);
    }
}

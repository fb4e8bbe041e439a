//! Test templates: for each directive of a generator, a weight on each of its values.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::did_you_mean;

/// Relative weights by directive and value. A value left out weighs 0, and a directive left out
/// is uniform.
pub type Weights = IndexMap<String, IndexMap<String, f64>>;

/// A template file. Other keys, such as those that record its origin, are ignored on reading.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Template {
    pub directives: Weights,
}

impl Template {
    /// Each directive, value and weight, as whole numbers that sum to about 10,000 a directive.
    pub fn whole_weights(&self) -> impl Iterator<Item = (&str, &str, u64)> {
        self.directives.iter().flat_map(|(directive, weights)| {
            let sum: f64 = weights.values().sum();
            weights
                .iter()
                .map(move |(value, weight)| (directive.as_str(), value.as_str(), (weight / sum * 1e4).round() as u64))
        })
    }

    /// One argument a weight, as in `+op_read=4200`.
    pub fn plusargs(&self) -> impl Iterator<Item = String> {
        self.whole_weights().map(|(directive, value, weight)| format!("+{directive}_{value}={weight}"))
    }
}

/// A generator's directives and the values that each can take.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Directives(pub IndexMap<String, Vec<String>>);

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum TemplateError {
    #[error("there is no directive `{name}`{hint}")]
    UnknownDirective { name: String, hint: String },
    #[error("directive `{directive}` has no value `{value}`{hint}")]
    UnknownValue { directive: String, value: String, hint: String },
    #[error("the weight of `{value}` in directive `{directive}` is {weight}; it must be zero or more")]
    BadWeight { directive: String, value: String, weight: f64 },
    #[error("every weight of directive `{0}` is zero")]
    AllZero(String),
}

impl Directives {
    /// How many values each directive has.
    pub fn sizes(&self) -> Vec<usize> {
        self.0.values().map(Vec::len).collect()
    }

    /// The probability of every value of every directive, in the order of declaration.
    pub fn probabilities(&self, template: &Template) -> Result<Vec<f64>, TemplateError> {
        if let Some(name) = template.directives.keys().find(|name| !self.0.contains_key(*name)) {
            let hint = did_you_mean(name, self.0.keys().map(String::as_str));
            return Err(TemplateError::UnknownDirective { name: name.clone(), hint });
        }
        let mut probabilities = Vec::new();
        for (directive, values) in &self.0 {
            let weights = match template.directives.get(directive) {
                Some(given) => weights_in_order(directive, values, given)?,
                None => vec![1.0; values.len()],
            };
            // Dividing by the largest first keeps the sum of huge weights finite.
            let largest = weights.iter().copied().fold(0.0, f64::max);
            if largest == 0.0 {
                return Err(TemplateError::AllZero(directive.clone()));
            }
            let sum: f64 = weights.iter().map(|weight| weight / largest).sum();
            probabilities.extend(weights.iter().map(|weight| weight / largest / sum));
        }
        Ok(probabilities)
    }

    /// The inverse of [`Directives::probabilities`].
    pub fn template(&self, probabilities: &[f64]) -> Template {
        let mut remaining = probabilities.iter().copied();
        let weigh = |(name, values): (&String, &Vec<String>)| {
            (name.clone(), values.iter().cloned().zip(remaining.by_ref()).collect())
        };
        Template { directives: self.0.iter().map(weigh).collect() }
    }
}

fn weights_in_order(
    directive: &str,
    values: &[String],
    given: &IndexMap<String, f64>,
) -> Result<Vec<f64>, TemplateError> {
    for (value, &weight) in given {
        if !values.contains(value) {
            let hint = did_you_mean(value, values.iter().map(String::as_str));
            return Err(TemplateError::UnknownValue { directive: directive.into(), value: value.clone(), hint });
        }
        if !(weight >= 0.0 && weight.is_finite()) {
            return Err(TemplateError::BadWeight { directive: directive.into(), value: value.clone(), weight });
        }
    }
    Ok(values.iter().map(|value| given.get(value).copied().unwrap_or(0.0)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn probabilities(json: &str) -> Result<Vec<f64>, String> {
        let directives: Directives = serde_json::from_str(r#"{"op": ["read", "write"], "size": ["1", "2"]}"#).unwrap();
        directives.probabilities(&serde_json::from_str(json).unwrap()).map_err(|error| error.to_string())
    }

    #[test]
    fn a_missing_value_weighs_nothing_and_a_missing_directive_is_uniform() {
        assert_eq!(probabilities(r#"{"directives": {"op": {"write": 7}}}"#), Ok(vec![0.0, 1.0, 0.5, 0.5]));
        let huge = r#"{"directives": {"op": {"read": 1e308, "write": 1e308}}}"#;
        assert_eq!(probabilities(huge), Ok(vec![0.5; 4]));
    }

    #[test]
    fn mistakes_are_named() {
        let error = |json| probabilities(json).unwrap_err();
        assert!(error(r#"{"directives": {"op": {"wrte": 1}}}"#).contains("did you mean `write`"));
        assert!(error(r#"{"directives": {"OP": {}}}"#).contains("did you mean `op`"));
        assert!(error(r#"{"directives": {"op": {"read": -1}}}"#).contains("zero or more"));
        assert!(error(r#"{"directives": {"op": {"read": 0}}}"#).contains("is zero"));
    }
}

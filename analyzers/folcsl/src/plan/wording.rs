//! Formulas in the words of their rule file.

use super::{Job, RuleSet};
use crate::logic::{Formula, Origin};
use crate::syntax::{Quantifier, one_line};

impl RuleSet {
    /// A test as it is written, whether or not the formula negates it.
    pub(crate) fn test_text(&self, job: &Job, origin: &Origin) -> String {
        match origin.wording {
            Some(wording) => self.wordings[wording].clone(),
            None => one_line(&job.source.text[origin.span.start..origin.span.end]),
        }
    }

    /// A formula on one line.
    pub(crate) fn formula_text(&self, job: &Job, formula: &Formula) -> String {
        let not_if = |negated: bool| if negated { "not " } else { "" };
        let test = |origin: &Origin| format!("{}{}", not_if(origin.negated), self.test_text(job, origin));
        match formula {
            Formula::Constant(value) => value.to_string(),
            Formula::Compare(comparison) => test(&comparison.origin),
            Formula::Stay { origin, .. } => test(origin),
            Formula::And(parts) => self.conjunction_text(job, parts),
            Formula::Or(parts) => self.joined(job, parts, " or "),
            Formula::Iff(sides) => self.joined(job, &sides[..], " <=> "),
            Formula::Exists { negated, search } => {
                let condition = self.conjunction_text(job, &search.conjuncts);
                format!("{}exists {}, {condition}", not_if(*negated), search.name.text)
            }
            Formula::Latest(latest) => format!(
                "{} latest {} where {}, {}",
                if latest.quantifier == Quantifier::Forall { "forall" } else { "exists" },
                latest.search.name.text,
                self.conjunction_text(job, &latest.search.conjuncts),
                self.formula_text(job, &latest.body)
            ),
        }
    }

    pub(crate) fn conjunction_text(&self, job: &Job, conjuncts: &[Formula]) -> String {
        self.joined(job, conjuncts, " and ")
    }

    fn joined(&self, job: &Job, parts: &[Formula], connective: &str) -> String {
        let text = |part: &Formula| {
            let is_test = matches!(part, Formula::Compare(_) | Formula::Stay { .. }) || part.set_origin().is_some();
            if is_test { self.formula_text(job, part) } else { format!("({})", self.formula_text(job, part)) }
        };
        let are_one_set = |part: &Formula, next: &Formula| {
            part.set_origin().zip(next.set_origin()).is_some_and(|(origin, next)| origin.shares_set_with(next))
        };
        parts.chunk_by(are_one_set).map(|tests| text(&tests[0])).collect::<Vec<_>>().join(connective)
    }
}

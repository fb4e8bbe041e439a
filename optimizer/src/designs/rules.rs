//! Rules as linear constraints on the binary variables.

use serde::{Deserialize, Serialize};

use super::SpaceError;
use super::expression::{Expression, parse};
use super::space::{Space, combinations};

/// A rule over no more combinations than this is encoded by listing those that it forbids.
const LARGEST_TABLE: usize = 20_000;

/// The sum of the terms is at most `limit`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Row {
    pub terms: Vec<(usize, f64)>,
    pub limit: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Rule {
    pub text: String,
    pub condition: Expression,
    pub rows: Vec<Row>,
}

fn conjuncts(condition: &Expression) -> Vec<&Expression> {
    match condition {
        Expression::Binary("and", sides) => sides.iter().flat_map(conjuncts).collect(),
        other => vec![other],
    }
}

/// A comparison as its operator and the terms of its left side less its right.
fn difference(condition: &Expression) -> Option<(&'static str, Vec<(f64, &Expression)>)> {
    let Expression::Binary(operator @ ("<=" | ">=" | "<" | ">" | "=="), sides) = condition else { return None };
    let mut terms = Vec::new();
    sides[0].add_terms(1.0, &mut terms);
    sides[1].add_terms(-1.0, &mut terms);
    Some((operator, terms))
}

fn is_small(condition: &Expression, space: &Space) -> bool {
    space
        .groups_of(&condition.parameters())
        .iter()
        .fold(1, |count: usize, group| count.saturating_mul(group.combinations.len()))
        <= LARGEST_TABLE
}

/// A product within a long sum makes the space take its parameters together.
pub(super) fn compile(texts: &[String], space: &mut Space) -> Result<Vec<Rule>, SpaceError> {
    let mistake = |rule: &String| {
        let rule = rule.clone();
        move |why: String| SpaceError::Rule { rule, why }
    };
    let conditions: Vec<Expression> =
        texts.iter().map(|text| parse(text, space).map_err(mistake(text))).collect::<Result<_, _>>()?;
    for (text, condition) in texts.iter().zip(&conditions) {
        for part in conjuncts(condition).into_iter().filter(|part| !is_small(part, space)).collect::<Vec<_>>() {
            let products = difference(part).into_iter().flat_map(|(_, terms)| terms).map(|(_, term)| term.parameters());
            products
                .filter(|parameters| parameters.len() > 1)
                .try_for_each(|parameters| space.merge(&parameters))
                .map_err(mistake(text))?;
        }
    }
    let rule = |(text, condition): (&String, Expression)| {
        let rows = conjuncts(&condition).into_iter().map(|part| linear(part, space).or_else(|| forbidden(part, space)));
        let too_wide = || {
            mistake(text)(
                "only a sum may span this many parameters; products and implications must keep to a few".into(),
            )
        };
        Ok(Rule {
            text: text.clone(),
            rows: rows.collect::<Option<Vec<_>>>().ok_or_else(too_wide)?.concat(),
            condition,
        })
    };
    texts.iter().zip(conditions).map(rule).collect()
}

/// Equations 6 and 7: a comparison whose every term depends on one group.
fn linear(condition: &Expression, space: &Space) -> Option<Vec<Row>> {
    let (operator, terms) = difference(condition)?;
    let (mut factors, mut constant, mut choice) = (vec![0.0; space.variables()], 0.0, vec![0; space.parameters.len()]);
    for (factor, term) in terms {
        match space.groups_of(&term.parameters())[..] {
            [] => constant += factor * term.value(&choice),
            [group] => (0..group.combinations.len()).for_each(|combination| {
                group.assign(combination, &mut choice);
                factors[group.first + combination] += factor * term.value(&choice);
            }),
            _ => return None,
        }
    }
    let scale = factors.iter().fold(f64::MIN_POSITIVE, |scale, factor| scale.max(factor.abs()));
    // A strict comparison needs a margin that the solver's tolerance cannot swallow.
    let is_whole = factors.iter().chain([&constant]).all(|number| number.fract() == 0.0);
    let margin = if !matches!(operator, "<" | ">") {
        0.0
    } else if is_whole {
        0.5
    } else {
        1e-6 * scale
    };
    let signs: &[f64] = if operator == "==" {
        &[1.0, -1.0]
    } else if operator.starts_with('<') {
        &[1.0]
    } else {
        &[-1.0]
    };
    let row = |&sign: &f64| Row {
        terms: factors
            .iter()
            .enumerate()
            .filter(|term| *term.1 != 0.0)
            .map(|(variable, factor)| (variable, sign * factor / scale))
            .collect(),
        limit: ((-sign * constant - margin) / scale).clamp(-1e9, 1e9),
    };
    factors.iter().chain([&constant]).all(|number| number.is_finite()).then(|| signs.iter().map(row).collect())
}

/// For each choice in all its groups but the last, a row that shuts out the last group's bad choices.
fn forbidden(condition: &Expression, space: &Space) -> Option<Vec<Row>> {
    let mut groups = space.groups_of(&condition.parameters());
    groups.sort_by_key(|group| group.combinations.len());
    let last = groups.pop().unwrap_or(&space.groups[0]);
    let mut choice = vec![0; space.parameters.len()];
    let row = |picks: Vec<usize>| {
        groups.iter().zip(&picks).for_each(|(group, &pick)| group.assign(pick, &mut choice));
        let bad = (0..last.combinations.len()).filter(|&pick| {
            last.assign(pick, &mut choice);
            condition.value(&choice) == 0.0
        });
        let variables: Vec<usize> = bad
            .map(|pick| last.first + pick)
            .chain(groups.iter().zip(&picks).map(|(group, pick)| group.first + pick))
            .collect();
        (variables.len() > groups.len()).then(|| Row {
            terms: variables.into_iter().map(|variable| (variable, 1.0)).collect(),
            limit: groups.len() as f64,
        })
    };
    is_small(condition, space).then(|| {
        combinations(groups.iter().map(|group| group.combinations.len())).into_iter().filter_map(row).collect()
    })
}

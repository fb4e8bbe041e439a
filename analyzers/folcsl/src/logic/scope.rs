//! Pushes quantifiers inside their guards, so that each search tests only what depends on it.

use super::{Formula, Node, Search, Shape, Variable};
use crate::syntax::Name;

/// `exists` over a run of variables, outermost first. With `inhabited`, the window is known to hold
/// an event, as it does wherever the pivot is one.
pub(super) fn exists(mut variables: Vec<(Variable, Name)>, body: Formula, inhabited: bool) -> Formula {
    // Like quantifiers commute, so a variable that an equality ties to a bound one goes first.
    for placed in 0..variables.len() {
        let is_bound = |other| variables[placed..].iter().all(|&(free, _)| free != other);
        let is_tied = |variable: Variable| {
            Node::Formula(&body).any(&mut |node| match node {
                Node::Formula(Formula::Compare(comparison)) => match comparison.shape {
                    Shape::Same([(left, _), (right, _)]) | Shape::Gap { later: left, earlier: right, .. } => {
                        left == variable && is_bound(right) || right == variable && is_bound(left)
                    }
                    _ => false,
                },
                _ => false,
            })
        };
        if let Some(next) = variables[placed..].iter().position(|&(variable, _)| is_tied(variable)) {
            variables[placed..=placed + next].rotate_right(1);
        }
    }
    variables.iter().rev().fold(body, |body, (variable, name)| exists_one(*variable, name, body, inhabited))
}

fn exists_one(variable: Variable, name: &Name, body: Formula, inhabited: bool) -> Formula {
    let (mut inside, mut outside): (Vec<_>, Vec<_>) =
        body.into_conjuncts().into_iter().partition(|part| Node::Formula(part).mentions(variable));
    match inside.as_mut_slice() {
        [] if inhabited => {}
        [Formula::Or(parts)] => {
            outside.push(Formula::or(parts.drain(..).map(|part| exists_one(variable, name, part, inhabited))));
        }
        _ => outside.push(Formula::Exists { negated: false, search: Search::new(variable, name.clone(), inside) }),
    }
    Formula::and(outside)
}

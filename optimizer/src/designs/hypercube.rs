//! Initial designs.

use std::collections::HashSet;

use rand::prelude::*;

use super::SpaceError;
use super::program::Program;
use super::space::Choice;
use crate::Random;

/// Each value of each parameter comes equally often. An illegal design gives way to a near legal one.
pub(super) fn latin_hypercube(
    program: &Program,
    count: usize,
    taken: &mut HashSet<Choice>,
    random: &mut Random,
) -> Result<Vec<Choice>, SpaceError> {
    let space = &program.space;
    let column = |parameter| {
        let mut values: Vec<usize> = (0..count)
            .map(|stratum| {
                ((stratum as f64 + random.random::<f64>()) / count as f64 * space.size(parameter) as f64) as usize
            })
            .collect();
        values.shuffle(random);
        values
    };
    let (columns, mut choices): (Vec<Vec<usize>>, _) = ((0..space.parameters.len()).map(column).collect(), Vec::new());
    for row in 0..count {
        let mut choice: Choice =
            columns.iter().enumerate().map(|(parameter, values)| values[row].min(space.size(parameter) - 1)).collect();
        if taken.contains(&choice) || !program.allows(&choice) {
            let closeness = space.spread(|parameter, value| {
                -(value.abs_diff(choice[parameter]).pow(2) as f64) * random.random_range(0.5..1.5)
            });
            let Some(legal) = program.solve(&closeness, taken, 0.3)? else { break };
            choice = legal;
        }
        taken.insert(choice.clone());
        choices.push(choice);
    }
    Ok(choices)
}

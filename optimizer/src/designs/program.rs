//! The binary program of equation 7.

use std::collections::HashSet;
use std::time::Duration;

use microlp::{ComparisonOp, OptimizationDirection, Problem, SolveOptions, Variable};
use tracewright_schemas::config::SpaceConfig;

use super::SpaceError;
use super::presolve::contenders;
use super::rules::{self, Row, Rule};
use super::space::{Choice, Group, Space};

/// The search stops after this many nodes if it has a design by then, which keeps it repeatable.
const FIRST_NODES: u64 = 150;
/// Each cut slows the solver, so beyond this many a design near the best stands in for the very next best.
const MOST_CUTS: usize = 12;
const TIME_LIMIT: Duration = Duration::from_secs(60);

#[derive(Clone, Debug)]
pub(super) struct Program {
    pub space: Space,
    rules: Vec<Rule>,
}

impl Program {
    pub fn new(config: &SpaceConfig) -> Result<Program, SpaceError> {
        let mut space = Space::new(config)?;
        Ok(Program { rules: rules::compile(&config.rules, &mut space)?, space })
    }

    pub fn allows(&self, choice: &[usize]) -> bool {
        self.rules.iter().all(|rule| rule.condition.value(choice) != 0.0)
    }

    /// Fails with a set of rules that conflict, of which none can be spared.
    pub fn check_feasible(&self) -> Result<(), SpaceError> {
        let is_feasible = |program: &Program| {
            program.solve(&vec![0.0; self.space.variables()], &HashSet::new(), 1.0).map(|best| best.is_some())
        };
        if is_feasible(self)? {
            return Ok(());
        }
        let mut conflict = self.clone();
        for spared in (0..self.rules.len()).rev() {
            let rule = conflict.rules.remove(spared);
            if is_feasible(&conflict)? {
                conflict.rules.insert(spared, rule);
            }
        }
        Err(SpaceError::Conflict(conflict.rules.into_iter().map(|rule| rule.text).collect()))
    }

    /// Shuts out one design.
    fn cut(&self, choice: &[usize]) -> Row {
        Row {
            terms: self.space.ones(choice).map(|variable| (variable, 1.0)).collect(),
            limit: self.space.groups.len() as f64 - 1.0,
        }
    }

    /// The legal design with the largest sum of `gains` that is not `taken`. With a `gap` of zero that is
    /// exact; otherwise the search settles for one within about that share.
    pub fn solve(&self, gains: &[f64], taken: &HashSet<Choice>, gap: f64) -> Result<Option<Choice>, SpaceError> {
        let total = |choice: &Choice| self.space.total(gains, choice);
        // The rules are checked again as written, whatever the solver's tolerance let through.
        let is_open = |choice: &Choice| !taken.contains(choice) && self.allows(choice);
        let best = match self.solve_once(gains, &[], None, gap)? {
            Some(best) if !is_open(&best) => best,
            best => return Ok(best),
        };
        let near = self.space.best_near(&best, gains, is_open);
        // Only the taken designs that beat the near one need cuts.
        let mut rivals: Vec<&Choice> =
            taken.iter().filter(|rival| near.as_ref().is_none_or(|near| total(rival) >= total(near))).collect();
        if near.is_some() && gap > 0.0 && rivals.len() > MOST_CUTS {
            return Ok(near);
        }
        rivals.sort_unstable();
        let mut cuts: Vec<Row> = rivals.into_iter().map(|rival| self.cut(rival)).collect();
        loop {
            match self.solve_once(gains, &cuts, near.as_ref(), gap)? {
                Some(choice) if !is_open(&choice) => cuts.push(self.cut(&choice)),
                best => return Ok(best),
            }
        }
    }

    fn solve_once(
        &self,
        gains: &[f64],
        cuts: &[Row],
        start: Option<&Choice>,
        gap: f64,
    ) -> Result<Option<Choice>, SpaceError> {
        let mut problem = Problem::new(OptimizationDirection::Maximize);
        let scale = gains.iter().fold(f64::MIN_POSITIVE, |scale, gain| scale.max(gain.abs()));
        let rows = || self.rules.iter().flat_map(|rule| &rule.rows);
        let mut contends = contenders(&self.space, gains, rows(), cuts.len());
        let started: Vec<usize> = start.into_iter().flat_map(|start| self.space.ones(start)).collect();
        started.iter().for_each(|&one| contends[one] = true);
        let variables: Vec<Option<Variable>> = (gains.iter().zip(contends))
            .map(|(gain, contends)| contends.then(|| problem.add_binary_var((gain / scale * 1e6).round() / 1e4)))
            .collect();
        let members = |group: &Group| &variables[group.variables()];
        for group in &self.space.groups {
            let ones = members(group).iter().flatten().map(|&variable| (variable, 1.0));
            problem.add_constraint(ones, ComparisonOp::Eq, 1.0);
        }
        for row in rows().chain(cuts) {
            let terms = row.terms.iter().filter_map(|&(variable, factor)| Some((variables[variable]?, factor)));
            problem.add_constraint(terms, ComparisonOp::Le, row.limit);
        }
        let warm_start = start.map(|_| {
            let value =
                |(at, variable): (usize, &Option<Variable>)| Some(((*variable)?, f64::from(started.contains(&at))));
            variables.iter().enumerate().filter_map(value).collect::<Vec<_>>()
        });
        for node_limit in [Some(FIRST_NODES), Some(20 * FIRST_NODES), None] {
            let mut options = SolveOptions::default();
            (options.node_limit, options.time_limit, options.mip_gap) = (node_limit, Some(TIME_LIMIT), gap);
            options.warm_start = warm_start.clone();
            let solution = match problem.solve_with(options) {
                Err(microlp::Error::Infeasible) => return Ok(None),
                outcome => outcome.map_err(|error| SpaceError::Solver(error.to_string()))?.into_solution(),
            };
            let Ok(solution) = solution else { continue };
            let mut choice = vec![0; self.space.parameters.len()];
            for group in &self.space.groups {
                let is_one = |variable: &Option<Variable>| variable.is_some_and(|one| solution.var_value(one) > 0.5);
                group.assign(members(group).iter().position(is_one).unwrap_or(0), &mut choice);
            }
            return Ok(Some(choice));
        }
        Err(SpaceError::Solver(format!("it found no design in {} seconds", TIME_LIMIT.as_secs())))
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::Random;
    use crate::designs::space::combinations;

    #[test]
    fn answers_equal_enumeration_on_small_spaces() {
        let rules = [
            "area <= 14",
            "b <= a",
            "a * b < 9",
            "a >= 4 => kind != slow",
            "a + 2 * c - area / 2 > 1",
            "not (c == 3 and kind == 'fast')",
            "a * c + b == 6 or area < 9",
            "a / (c - 1) >= 1",
            "b = c",
            "area >= 13 && c != 0",
        ];
        let (mut random, mut infeasible) = (Random::seed_from_u64(1), 0);
        for case in 0..200 {
            let config = serde_json::json!({
                "budget": 1, "simulator": {}, "rules": rules.sample(&mut random, 1 + case % 4).collect::<Vec<_>>(),
                "merge": if case % 2 == 0 { vec![["a", "kind"]] } else { vec![] },
                "parameters": {
                    "a": {"values": [4, 1, 2], "area": [9, 1.1, 3.3]}, "b": {"values": [1, 2, 4], "area": [1, 2.2, 5]},
                    "c": {"values": [0, 1, 2, 3]}, "kind": {"values": ["slow", "fast"], "area": [0, 4]},
                },
            });
            let program = Program::new(&serde_json::from_value(config).unwrap()).unwrap();
            let gains: Vec<f64> =
                (0..program.space.variables()).map(|_| f64::from(random.random_range(-99..100))).collect();
            let total = |choice: &Choice| program.space.total(&gains, choice);
            let mut legal: Vec<f64> =
                combinations([3, 3, 4, 2]).iter().filter(|choice| program.allows(choice)).map(total).collect();
            legal.sort_by(f64::total_cmp);
            assert_eq!(program.check_feasible().is_err(), legal.is_empty());
            infeasible += u32::from(legal.is_empty());
            let mut taken = HashSet::new();
            for _ in 0..if case % 10 == 0 { 40 } else { 6 } {
                let best = program.solve(&gains, &taken, 0.0).unwrap();
                assert_eq!(best.as_ref().map(total), legal.pop(), "case {case}");
                taken.extend(best);
            }
        }
        assert!((1..100).contains(&infeasible));
    }
}

use std::ops::Range;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use tracewright_schemas::config::{Constant, Parameter, SpaceConfig};
use tracewright_schemas::did_you_mean;

use super::SpaceError;

/// A value for each parameter.
pub type Design = IndexMap<String, Constant>;
/// For each parameter, the position of its value.
pub(super) type Choice = Vec<usize>;

const LARGEST_GROUP: usize = 5000;
/// Changes of one group that are tried in pairs.
const MOST_MOVES: usize = 400;

pub(super) fn number(value: &Constant) -> Option<f64> {
    match *value {
        Constant::Number(number) => Some(number as f64),
        Constant::Real(number) => Some(number),
        Constant::Flag(flag) => Some(u8::from(flag).into()),
        Constant::Text(_) => None,
    }
}

/// Text has no order.
pub(super) fn is_ordered(parameter: &Parameter) -> bool {
    parameter.values.iter().all(|value| number(value).is_some())
}

/// Parameters that are modelled as one. Each of their combinations is a binary variable (equation 3).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Group {
    pub members: Vec<usize>,
    /// The number of its first variable.
    pub first: usize,
    pub combinations: Vec<Vec<usize>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Space {
    /// Numbers are sorted.
    pub parameters: IndexMap<String, Parameter>,
    pub groups: Vec<Group>,
}

/// Every way to pick one from each of these counts, the last varying fastest.
pub(super) fn combinations(counts: impl IntoIterator<Item = usize>) -> Vec<Vec<usize>> {
    let extend = |prefixes: Vec<Vec<usize>>, count| {
        prefixes.iter().flat_map(|prefix| (0..count).map(move |last| [&prefix[..], &[last]].concat())).collect()
    };
    counts.into_iter().fold(vec![Vec::new()], extend)
}

impl Space {
    pub fn new(config: &SpaceConfig) -> Result<Space, SpaceError> {
        let parameters = config.parameters.iter().map(|(name, parameter)| Ok((name.clone(), sorted(name, parameter)?)));
        let mut space = Space {
            parameters: parameters.collect::<Result<_, _>>().map_err(SpaceError::Setting)?,
            groups: Vec::new(),
        };
        if space.parameters.is_empty() {
            return Err(SpaceError::Setting("there are no `[parameters]`".into()));
        }
        space.regroup((0..space.parameters.len()).map(|parameter| vec![parameter]).collect());
        for names in &config.merge {
            let unknown = |name: &String| {
                format!(
                    "`merge` names no parameter `{name}`{}",
                    did_you_mean(name, config.parameters.keys().map(String::as_str))
                )
            };
            let members = names.iter().map(|name| space.parameters.get_index_of(name).ok_or_else(|| unknown(name)));
            members
                .collect::<Result<Vec<_>, _>>()
                .and_then(|members| space.merge(&members))
                .map_err(SpaceError::Setting)?;
        }
        Ok(space)
    }

    pub fn size(&self, parameter: usize) -> usize {
        self.parameters[parameter].values.len()
    }

    /// The groups that hold any of these parameters.
    pub fn groups_of(&self, parameters: &[usize]) -> Vec<&Group> {
        self.groups.iter().filter(|group| group.members.iter().any(|member| parameters.contains(member))).collect()
    }

    pub fn merge(&mut self, parameters: &[usize]) -> Result<(), String> {
        let merged: Vec<usize> = self.groups_of(parameters).iter().flat_map(|group| group.members.clone()).collect();
        if merged.iter().fold(1, |count: usize, &member| count.saturating_mul(self.size(member))) > LARGEST_GROUP {
            return Err(format!(
                "{} parameters would have to be taken together, in over {LARGEST_GROUP} combinations",
                merged.len()
            ));
        }
        let others =
            self.groups.iter().map(|group| group.members.clone()).filter(|members| !merged.contains(&members[0]));
        self.regroup(others.chain((!merged.is_empty()).then(|| merged.clone())).collect());
        Ok(())
    }

    fn regroup(&mut self, memberships: Vec<Vec<usize>>) {
        self.groups.clear();
        for members in memberships {
            let combinations = combinations(members.iter().map(|&member| self.size(member)));
            self.groups.push(Group { members, first: self.variables(), combinations });
        }
    }

    pub fn variables(&self) -> usize {
        self.groups.last().map_or(0, |group| group.variables().end)
    }

    pub fn variable(&self, group: &Group, choice: &[usize]) -> usize {
        group.first + group.members.iter().fold(0, |position, &member| position * self.size(member) + choice[member])
    }

    /// The variables that are 1 in a design (equation 15).
    pub fn ones<'a>(&'a self, choice: &'a [usize]) -> impl Iterator<Item = usize> + 'a {
        self.groups.iter().map(|group| self.variable(group, choice))
    }

    pub fn total(&self, gains: &[f64], choice: &[usize]) -> f64 {
        self.ones(choice).map(|variable| gains[variable]).sum()
    }

    /// Of the designs that differ from `centre` in one or two groups and pass `accepts`, the best.
    pub fn best_near(&self, centre: &Choice, gains: &[f64], accepts: impl Fn(&Choice) -> bool) -> Option<Choice> {
        let mut moves: Vec<(f64, &Group, usize)> = Vec::new();
        for (group, now) in self.groups.iter().zip(self.ones(centre)) {
            let others = (0..group.combinations.len()).filter(|&other| group.first + other != now);
            moves.extend(others.map(|other| (gains[group.first + other] - gains[now], group, other)));
        }
        moves.sort_by(|a, b| a.0.abs().total_cmp(&b.0.abs()));
        moves.truncate(MOST_MOVES);
        // A move paired with itself is that move alone.
        let mut pairs: Vec<(f64, [usize; 2])> = (0..moves.len())
            .flat_map(|a| (0..=a).map(move |b| [a, b]))
            .filter(|&[a, b]| a == b || moves[a].1.first != moves[b].1.first)
            .map(|[a, b]| (moves[a].0 + if a == b { 0.0 } else { moves[b].0 }, [a, b]))
            .collect();
        pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
        let moved = |(_, pair): (f64, [usize; 2])| {
            let mut choice = centre.clone();
            pair.into_iter().for_each(|at| moves[at].1.assign(moves[at].2, &mut choice));
            choice
        };
        pairs.into_iter().map(moved).find(accepts)
    }

    /// For each variable, the sum of `term(parameter, value)` over its group's members.
    pub fn spread(&self, mut term: impl FnMut(usize, usize) -> f64) -> Vec<f64> {
        let variables = self
            .groups
            .iter()
            .flat_map(|group| group.combinations.iter().map(|values| group.members.iter().zip(values.iter())));
        variables.map(|pairs| pairs.map(|(&member, &value)| term(member, value)).sum()).collect()
    }

    pub fn design(&self, choice: &[usize]) -> Design {
        self.parameters
            .iter()
            .zip(choice)
            .map(|((name, parameter), &value)| (name.clone(), parameter.values[value].clone()))
            .collect()
    }
}

impl Group {
    pub fn variables(&self) -> Range<usize> {
        self.first..self.first + self.combinations.len()
    }

    pub fn assign(&self, combination: usize, choice: &mut [usize]) {
        self.members.iter().zip(&self.combinations[combination]).for_each(|(&member, &value)| choice[member] = value);
    }
}

fn sorted(name: &str, parameter: &Parameter) -> Result<Parameter, String> {
    let values = &parameter.values;
    if values.is_empty()
        || values
            .iter()
            .enumerate()
            .any(|(at, value)| values[..at].contains(value) || number(value).is_some_and(|number| !number.is_finite()))
    {
        return Err(format!("the parameter `{name}` needs finite values, and none twice"));
    }
    if let Some((cost, _)) = parameter
        .costs
        .iter()
        .find(|(_, costs)| costs.len() != values.len() || !costs.iter().all(|cost| cost.is_finite()))
    {
        return Err(format!(
            "`{cost}` of the parameter `{name}` needs one finite number for each of its {} values",
            values.len()
        ));
    }
    let mut order: Vec<usize> = (0..values.len()).collect();
    if let Some(numbers) = values.iter().map(number).collect::<Option<Vec<f64>>>() {
        order.sort_by(|&a, &b| numbers[a].total_cmp(&numbers[b]));
    }
    let costs = parameter.costs.iter().map(|(cost, costs)| (cost.clone(), order.iter().map(|&at| costs[at]).collect()));
    Ok(Parameter { values: order.iter().map(|&at| values[at].clone()).collect(), costs: costs.collect() })
}

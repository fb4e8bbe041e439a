//! The declared models that runs brought with them, and which of them sets each group's goal.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use tracewright_schemas::coverage::Model;

use super::stamp::Stamp;
use crate::models::groups_of;

#[derive(Clone)]
pub(super) struct Declared {
    pub model: Arc<Model>,
    pub runs: u64,
    pub last: Stamp,
}

/// For every group that `models` have, the number of the one that sets its goal, or `None` if the
/// group is retired. The models must be in the order of their last runs.
pub(super) fn goal_setters(models: &[&Arc<Model>]) -> BTreeMap<String, Option<usize>> {
    let groups: Vec<Arc<[String]>> = models.iter().map(|model| groups_of(model)).collect();
    let mut setters: BTreeMap<&str, Option<usize>> = BTreeMap::new();
    // The latest model of each origin to have each group. Any before that one, it has already replaced.
    let mut latest: HashMap<(Option<&str>, &str), usize> = HashMap::default();
    for (number, model) in models.iter().enumerate() {
        let mut replaced = Vec::new();
        for group in groups[number].iter() {
            replaced.extend(latest.insert((model.origin(), group), number));
            setters.insert(group, Some(number));
        }
        replaced.sort_unstable();
        replaced.dedup();
        for earlier in replaced {
            for group in groups[earlier].iter() {
                if setters[group.as_str()] == Some(earlier) {
                    setters.insert(group, None);
                }
            }
        }
    }
    setters.into_iter().map(|(group, setter)| (group.into(), setter)).collect()
}

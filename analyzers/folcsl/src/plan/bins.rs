//! The bins of one coverpoint or axis, as they are declared.
//!
//! An unlabelled range stays one entry, so that its bins can be counted before any is built.

use std::collections::{BTreeMap, HashMap};

use tracewright_schemas::coverage::BinKind;

use super::values::{Interval, ValueSet};
use crate::logic::{Digest, Value};

#[derive(Clone, Copy, Debug)]
pub(super) struct Target {
    pub at_least: u64,
    pub weight: u64,
}

impl Target {
    pub const DEFAULT: Target = Target { at_least: 1, weight: 1 };
}

pub(super) enum Takes {
    /// One bin for all its members.
    Members { label: String, members: Vec<Interval>, is_default: bool },
    /// A bin for each number, both ends included.
    EachNumber { low: i128, high: i128 },
}

pub(super) struct Entry {
    pub takes: Takes,
    pub kind: BinKind,
    pub target: Target,
}

impl Entry {
    pub fn count(&self) -> usize {
        match self.takes {
            Takes::Members { .. } => 1,
            Takes::EachNumber { low, high } => (high - low + 1) as usize,
        }
    }

    fn label(&self, offset: usize) -> String {
        match &self.takes {
            Takes::Members { label, .. } => label.clone(),
            Takes::EachNumber { low, .. } => (low + offset as i128).to_string(),
        }
    }

    /// Every number of a range counts as long as its longest.
    fn label_bytes(&self) -> usize {
        self.count() * self.label(0).len().max(self.label(self.count() - 1).len())
    }

    fn members(&self) -> Vec<Interval> {
        match &self.takes {
            Takes::Members { members, .. } => members.clone(),
            &Takes::EachNumber { low, high } => vec![Interval::between(Some(low), Some(high))],
        }
    }

    fn is_default(&self) -> bool {
        matches!(self.takes, Takes::Members { is_default: true, .. })
    }
}

#[derive(Default)]
pub(super) struct BinList {
    entries: Vec<Entry>,
    count: usize,
    label_bytes: usize,
    /// The position of each label that is no number.
    words: HashMap<String, usize>,
    /// Runs of labels that are numbers: by the first, the last and the first's position.
    numbers: BTreeMap<i128, (i128, usize)>,
}

impl BinList {
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn label_bytes(&self) -> usize {
        self.label_bytes
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// Every bin's label and entry, in order.
    pub fn iter(&self) -> impl Iterator<Item = (String, &Entry)> {
        self.entries.iter().flat_map(|entry| (0..entry.count()).map(move |offset| (entry.label(offset), entry)))
    }

    pub fn kinds(&self) -> Vec<BinKind> {
        self.entries.iter().flat_map(|entry| std::iter::repeat_n(entry.kind, entry.count())).collect()
    }

    /// Fails with a label that is already taken.
    pub fn push(&mut self, entry: Entry) -> Result<(), String> {
        let claimed = match &entry.takes {
            &Takes::EachNumber { low, high } => self.claim_numbers(low, high),
            Takes::Members { label, .. } => match as_number(label) {
                Some(number) => self.claim_numbers(number, number),
                None => self.words.insert(label.clone(), self.count).map_or(Ok(()), |_| Err(label.clone())),
            },
        };
        self.count = self.count.saturating_add(entry.count());
        self.label_bytes = self.label_bytes.saturating_add(entry.label_bytes());
        self.entries.push(entry);
        claimed
    }

    fn claim_numbers(&mut self, low: i128, high: i128) -> Result<(), String> {
        if let Some((&first, &(last, _))) = self.numbers.range(..=high).next_back()
            && last >= low
        {
            return Err(first.max(low).to_string());
        }
        self.numbers.insert(low, (high, self.count));
        Ok(())
    }

    pub fn position(&self, label: &str) -> Option<usize> {
        let Some(number) = as_number(label) else { return self.words.get(label).copied() };
        let (&first, &(last, position)) = self.numbers.range(..=number).next_back()?;
        (number <= last).then(|| position + (number - first) as usize)
    }

    /// For each bin, a hash of `sampler` and of just the values that hit the bin.
    pub fn definitions(&self, sampler: u64) -> Vec<u64> {
        let members_where = |wanted: &dyn Fn(BinKind) -> bool| -> ValueSet {
            self.entries.iter().filter(|entry| wanted(entry.kind)).flat_map(Entry::members).collect()
        };
        let listed = members_where(&|_| true);
        let above_goal = members_where(&|kind| kind > BinKind::Goal);
        let above_ignored = members_where(&|kind| kind > BinKind::Ignored);
        let above_illegal = members_where(&|_| false);
        let strongest_default = self.entries.iter().filter(|entry| entry.is_default()).map(|entry| entry.kind).max();
        let mut definitions = Vec::with_capacity(self.count);
        for entry in &self.entries {
            let shut_out = match entry.kind {
                BinKind::Goal => &above_goal,
                BinKind::Ignored => &above_ignored,
                BinKind::Illegal => &above_illegal,
            };
            let takes_the_rest = entry.is_default() && Some(entry.kind) == strongest_default;
            let define = |members: Vec<Interval>| {
                let own = ValueSet::from_iter(members).without(shut_out);
                let values = if takes_the_rest { listed.without(&own).digest("all but") } else { own.digest("only") };
                Digest::pair(sampler, values)
            };
            match entry.takes {
                Takes::Members { .. } => definitions.push(define(entry.members())),
                Takes::EachNumber { low, high } => {
                    definitions.extend((low..=high).map(|number| define(vec![Interval::only(Value::Number(number))])));
                }
            }
        }
        definitions
    }
}

/// The number whose bin, in an unlabelled range, would have this very label.
fn as_number(label: &str) -> Option<i128> {
    label.parse().ok().filter(|number: &i128| number.to_string() == label)
}

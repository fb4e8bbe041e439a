//! One run's parts, as positions in a tally.

use std::ops::Range;
use std::sync::Arc;

use tracewright_schemas::coverage::Hits;

use super::positions::Positions;

/// Each bin comes once, however many parts list it.
pub(crate) struct PlacedRun {
    /// The bins that the run lists, ascending.
    pub listed: Vec<Range<usize>>,
    /// The bins that it hit and how often, ascending.
    pub hits: Vec<(u32, u64)>,
}

impl PlacedRun {
    pub fn new(parts: &[Hits], positions: &[Arc<Positions>]) -> PlacedRun {
        let mut spans = Vec::new();
        for (part, positions) in parts.iter().zip(positions) {
            let counted = positions.spans.iter().map(|span| span.within(part.counts.len())).filter(|span| span.len > 0);
            spans.extend(counted.map(|span| (span.targets(), &part.counts[span.sources()])));
        }
        spans.sort_unstable_by_key(|(targets, _)| targets.start);

        let hit_bins = parts.iter().map(|part| part.counts.iter().filter(|&&count| count > 0).count()).sum::<usize>();
        // The spare entry takes the misses after the last hit, so that the loop needs no branch.
        let mut hits = vec![(0, 0); hit_bins + 1];
        let mut filled = 0;
        let mut listed: Vec<Range<usize>> = Vec::new();
        let mut overlaps = false;
        for (targets, counts) in spans {
            for (position, &count) in targets.clone().zip(counts) {
                hits[filled] = (position as u32, count);
                filled += usize::from(count > 0);
            }
            match listed.last_mut() {
                Some(last) if targets.start <= last.end => {
                    overlaps |= targets.start < last.end;
                    last.end = last.end.max(targets.end);
                }
                _ => listed.push(targets),
            }
        }
        hits.truncate(filled);
        if overlaps {
            sum_by_position(&mut hits);
        }
        PlacedRun { listed, hits }
    }

    /// One more than the last position that it lists.
    pub fn end(&self) -> usize {
        self.listed.last().map_or(0, |range| range.end)
    }

    /// Every bin that it lists, and whether it hit it.
    pub fn outcomes(&self) -> impl Iterator<Item = (usize, bool)> + '_ {
        let mut hits = self.hits.iter().peekable();
        let listed = self.listed.iter().flat_map(Range::clone);
        listed.map(move |position| (position, hits.next_if(|&&(hit, _)| hit as usize == position).is_some()))
    }
}

/// Sorts hits by position, and adds up those that share one.
pub(crate) fn sum_by_position(hits: &mut Vec<(u32, u64)>) {
    hits.sort_by_key(|&(position, _)| position);
    hits.dedup_by(|later, kept| {
        let is_same = later.0 == kept.0;
        if is_same {
            kept.1 = kept.1.saturating_add(later.1);
        }
        is_same
    });
}

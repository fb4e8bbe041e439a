//! Remembers violations and late events, in bounded memory, to tell at the end of a run which
//! violations a late event may have overturned.

const MOST_ENTRIES: usize = 4096;

/// Some pivots: those in a range of cycles and, if known, with given values in the rule's anchors.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pivots {
    pub from: i64,
    pub to: i64,
    pub anchor: Option<u64>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Ledger {
    entries: Vec<(Pivots, u64)>,
}

impl Ledger {
    pub fn add(&mut self, pivots: Pivots, count: u64) {
        match self.entries.last_mut() {
            Some((last, total)) if (last.from, last.to, last.anchor) == (pivots.from, pivots.to, pivots.anchor) => {
                *total = total.saturating_add(count)
            }
            _ => self.entries.push((pivots, count)),
        }
        if self.entries.len() == MOST_ENTRIES {
            self.coarsen();
        }
    }

    /// Joins neighbours into about half as many entries, the closest first. That can only put more
    /// violations in doubt, never fewer.
    fn coarsen(&mut self) {
        self.entries.sort_by_key(|(pivots, _)| pivots.from);
        let joined_width = |first: &Pivots, next: &Pivots| first.to.max(next.to).abs_diff(first.from);
        let mut widths: Vec<u64> = self.entries.windows(2).map(|pair| joined_width(&pair[0].0, &pair[1].0)).collect();
        let widest = *widths.select_nth_unstable(MOST_ENTRIES * 3 / 4).1;
        self.entries.dedup_by(|(next, more), (kept, count)| {
            let joins = joined_width(kept, next) <= widest;
            if joins {
                *kept = Pivots {
                    from: kept.from,
                    to: kept.to.max(next.to),
                    anchor: kept.anchor.filter(|_| kept.anchor == next.anchor),
                };
                *count = count.saturating_add(*more);
            }
            joins
        });
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn overlaps(&self, pivots: Pivots) -> bool {
        self.entries.iter().any(|(entry, _)| {
            entry.from <= pivots.to
                && pivots.from <= entry.to
                && entry.anchor.zip(pivots.anchor).is_none_or(|(a, b)| a == b)
        })
    }

    /// How many of these pivots `doubts` overlaps.
    pub fn count_overlapping(&self, doubts: &Ledger) -> u64 {
        self.entries
            .iter()
            .filter(|(pivots, _)| doubts.overlaps(*pivots))
            .map(|&(_, count)| count)
            .fold(0, u64::saturating_add)
    }
}

//! Limits on a rule set's bins, which a few lines can declare by the million.

/// In one cross, or one unlabelled range.
pub(super) const MOST_BINS_AT_ONCE: usize = 1 << 20;
/// In a rule set. There is room for the largest cross over the largest range. A bin of the model
/// takes about 170 bytes, and more if its name is long.
pub(super) const MOST_BINS: usize = 2_200_000;
const MOST_NAME_MIB: usize = 128;

/// What has been declared so far.
#[derive(Default)]
pub(super) struct Budget {
    bins: usize,
    name_bytes: usize,
}

impl Budget {
    pub fn spend(&mut self, bins: usize, name_bytes: usize) {
        self.bins = self.bins.saturating_add(bins);
        self.name_bytes = self.name_bytes.saturating_add(name_bytes);
    }

    /// The limit that has been passed, in words.
    pub fn excess(&self) -> Option<String> {
        if self.bins > MOST_BINS {
            Some(format!(
                "with this, the rules declare more than the limit of {MOST_BINS} bins in all, those of axes included"
            ))
        } else if self.name_bytes > MOST_NAME_MIB << 20 {
            Some(format!("with this, the names of all bins take more than {MOST_NAME_MIB} MiB; use shorter labels"))
        } else {
            None
        }
    }
}

//! Sets of a table's rows, one bit each.

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct RowSet(Vec<u64>);

impl RowSet {
    pub fn none(rows: usize) -> RowSet {
        RowSet(vec![0; rows.div_ceil(64)])
    }

    pub fn from_fn(rows: usize, mut test: impl FnMut(usize) -> bool) -> RowSet {
        let mut set = RowSet::none(rows);
        for row in 0..rows {
            set.0[row / 64] |= u64::from(test(row)) << (row % 64);
        }
        set
    }

    pub fn insert(&mut self, row: usize) {
        self.0[row / 64] |= 1 << (row % 64);
    }

    #[inline]
    pub fn contains(&self, row: usize) -> bool {
        self.0[row / 64] >> (row % 64) & 1 == 1
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// How many rows both have.
    pub fn common(&self, other: &RowSet) -> usize {
        self.0.iter().zip(&other.0).map(|(own, other)| (own & other).count_ones() as usize).sum()
    }

    fn combine(&self, other: &RowSet, join: impl Fn(u64, u64) -> u64) -> RowSet {
        RowSet(self.0.iter().zip(&other.0).map(|(&own, &other)| join(own, other)).collect())
    }

    pub fn and(&self, other: &RowSet) -> RowSet {
        self.combine(other, |own, other| own & other)
    }

    pub fn or(&self, other: &RowSet) -> RowSet {
        self.combine(other, |own, other| own | other)
    }

    pub fn without(&self, other: &RowSet) -> RowSet {
        self.combine(other, |own, other| own & !other)
    }

    /// In ascending order.
    pub fn iter(&self) -> impl Iterator<Item = usize> + Clone {
        self.0.iter().enumerate().flat_map(|(position, &word)| {
            let rests = std::iter::successors((word != 0).then_some(word), |rest| {
                Some(rest & (rest - 1)).filter(|&rest| rest != 0)
            });
            rests.map(move |rest| 64 * position + rest.trailing_zeros() as usize)
        })
    }
}

//! A stable sort of rows by time.

use tracewright_schemas::events::{Batch, CellKind};

/// Counting the rows of each cycle beats comparing them, up to so many cycles for each row.
const MOST_CYCLES_A_ROW: u64 = 4;

#[derive(Default)]
pub(crate) struct Sorter {
    /// The rows in their new order, counted from the first that is sorted.
    order: Vec<u32>,
}

impl Sorter {
    /// Sorts the rows from `start` on.
    pub fn sort(&mut self, batch: &mut Batch, start: usize) {
        self.find_order(&batch.times[start..]);
        self.gather(&mut batch.times[start..], &mut Vec::new());
        let mut spare_bits = Vec::new();
        let mut spare_kinds = Vec::new();
        self.gather(&mut batch.lines[start..], &mut spare_bits);
        for column in &mut batch.columns {
            let kinds = &mut column.kinds[start..];
            let first_kind = kinds.first().copied().unwrap_or_default();
            let is_of_one_kind = kinds.iter().fold(true, |alike, &kind| alike & (kind == first_kind));
            if !is_of_one_kind {
                self.gather(kinds, &mut spare_kinds);
            }
            if !is_of_one_kind || first_kind != CellKind::Empty {
                self.gather(&mut column.bits[start..], &mut spare_bits);
            }
        }
    }

    fn find_order(&mut self, times: &[i64]) {
        let earliest = times.iter().copied().min().unwrap_or_default();
        let span = times.iter().map(|time| time.abs_diff(earliest)).max().unwrap_or_default();
        self.order.clear();
        self.order.extend(0..times.len() as u32);
        if span > MOST_CYCLES_A_ROW * times.len() as u64 {
            self.order.sort_by_key(|&row| times[row as usize]);
            return;
        }
        // First how many rows each cycle has, and then where its next row goes.
        let mut places = vec![0u32; span as usize + 1];
        for time in times {
            places[time.abs_diff(earliest) as usize] += 1;
        }
        let mut earlier = 0;
        for place in &mut places {
            earlier += std::mem::replace(place, earlier);
        }
        for (row, time) in (0..).zip(times) {
            let place = &mut places[time.abs_diff(earliest) as usize];
            self.order[*place as usize] = row;
            *place += 1;
        }
    }

    fn gather<T: Copy>(&self, values: &mut [T], spare: &mut Vec<T>) {
        spare.clear();
        spare.extend_from_slice(values);
        for (value, &row) in values.iter_mut().zip(&self.order) {
            *value = spare[row as usize];
        }
    }
}

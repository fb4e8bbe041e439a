//! An outside simulator's responses to a sample plan: a trace with one row for each vector, in which
//! `t` is the vector's number and each output has a column.

use indexmap::IndexMap;
use tracewright_schemas::events::{Cell, Field, Layout, Rows};

const MOST_REPLICATES: u64 = 1 << 16;

/// What the responses give as their `# template:`.
pub fn plan_label(id: u64, (replicates, length): (u64, u64)) -> String {
    format!("plan-{id:016x}-{replicates}x{length}")
}

pub(crate) struct Responses {
    length: u64,
    names: Vec<String>,
    /// For each replicate: the vectors seen, the sum of their numbers, and each column's ones.
    replicates: Vec<(u64, u128, Vec<u64>)>,
    mistake: Option<String>,
}

impl Responses {
    pub fn for_label(label: &str, layout: &Layout) -> Option<Responses> {
        let (replicates, length) = label.strip_prefix("plan-")?.split_once('-')?.1.split_once('x')?;
        let (replicates, length) = (
            replicates.parse().ok().filter(|&count| count <= MOST_REPLICATES)?,
            length.parse().ok().filter(|&length| length > 0)?,
        );
        let names: Vec<String> =
            layout.fields.iter().filter(|field| field.1 != Field::Time).map(|field| field.0.clone()).collect();
        Some(Responses {
            length,
            replicates: (0..replicates).map(|_| (0, 0, Vec::new())).collect(),
            names,
            mistake: None,
        })
    }

    pub fn add(&mut self, rows: &Rows<'_>) {
        for row in rows.range.clone() {
            let (number, line) = (rows.batch.times[row] as u64, rows.batch.lines[row]);
            let Some((vectors, sum, ones)) = self.replicates.get_mut((number / self.length) as usize) else {
                self.mistake.get_or_insert_with(|| format!("line {line} answers a vector that the plan does not have"));
                continue;
            };
            (*vectors, *sum) = (*vectors + 1, *sum + u128::from(number % self.length));
            ones.resize(self.names.len(), 0);
            for (ones, column) in ones.iter_mut().zip(&rows.batch.columns) {
                if ![Cell::from(0u64), Cell::from(1u64)].contains(&column.get(row)) {
                    self.mistake.get_or_insert_with(|| format!("line {line} has a response that is neither 0 nor 1"));
                }
                *ones += column.bits[row] & 1;
            }
        }
    }

    pub fn finish(self) -> Result<IndexMap<String, Vec<u64>>, String> {
        self.mistake.map_or(Ok(()), Err)?;
        let each_once = (self.length, u128::from(self.length) * u128::from(self.length - 1) / 2);
        if self.replicates.iter().any(|(vectors, sum, _)| (*vectors, *sum) != each_once) {
            return Err("the responses must answer each vector of the plan once".into());
        }
        let of_column = |column: usize| self.replicates.iter().map(|replicate| replicate.2[column]).collect();
        Ok(self.names.iter().enumerate().map(|(column, name)| (name.clone(), of_column(column))).collect())
    }
}

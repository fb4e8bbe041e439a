//! What each rule cost, for `check --explain`.

use serde::Serialize;
use tracewright_folcsl::Cost;

use super::table;

#[derive(Serialize)]
struct Row {
    name: String,
    seconds: f64,
    /// Of the time that all rules took. Reading the trace, and the tests and joins that they share, are not in it.
    share: f64,
    pivots: u64,
    /// Those that could not be decided in bulk.
    single_pivots: u64,
}

/// The dearest first.
#[derive(Serialize)]
pub struct Costs(Vec<Row>);

impl Costs {
    pub fn new(costs: Vec<Cost>) -> Costs {
        let total: f64 = costs.iter().map(|cost| cost.time.as_secs_f64()).sum();
        let row_of = |Cost { name, time, pivots, single_pivots, .. }| {
            let seconds = time.as_secs_f64();
            Row { name, seconds, share: if total > 0.0 { seconds / total } else { 0.0 }, pivots, single_pivots }
        };
        Costs(costs.into_iter().map(row_of).collect())
    }

    pub fn text(&self) -> String {
        if self.0.is_empty() {
            return String::new();
        }
        let cells = |row: &Row| {
            vec![
                row.name.clone(),
                format!("{:.1}%", 100.0 * row.share),
                format!("{:.1}", 1000.0 * row.seconds),
                row.pivots.to_string(),
                row.single_pivots.to_string(),
            ]
        };
        table(&["cost of", "share", "ms", "pivots", "judged singly"], "<>>>>", self.0.iter().map(cells))
    }
}

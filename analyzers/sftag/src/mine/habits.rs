//! What is known of a trace beyond its events, from the columns that its reader gives it.

use tracewright_schemas::events::{Layout, WORD_COLUMNS};

const COMMIT_LOG_COLUMNS: [&str; 10] =
    ["h", "rd", "rs1", "rs2", "bits", "rs1_value", "rs2_value", "rd_value", "mem_address", "mem_value"];

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Habits {
    /// What the log itself says. Its other columns are worked out by its reader, and tell nothing of the core.
    pub logged_columns: Option<&'static [&'static str]>,
    /// The core speculates, even if no flush has been seen yet.
    pub may_flush: bool,
    /// SimpleScalar now and then drops a fetch without a word, and numbers its internal entries out of order.
    pub is_simplescalar: bool,
    /// A waveform's buses, which may fall idle for as long as they like.
    pub has_only_buses: bool,
}

impl Habits {
    pub fn of(layout: &Layout) -> Habits {
        let has = |names: &[&str]| names.iter().all(|name| layout.field(name).is_some());
        let is_pipeline_log = has(&["role", "retiring", "excused"]) || has(&["upc", "span", "flaw"]);
        let of_pipeline_log = is_pipeline_log.then_some(&["h"][..]);
        Habits {
            logged_columns: has(&WORD_COLUMNS).then_some(&COMMIT_LOG_COLUMNS[..]).or(of_pipeline_log),
            may_flush: is_pipeline_log,
            is_simplescalar: is_pipeline_log && has(&["events"]),
            has_only_buses: has(&["bus", "protocol"]) && !has(&["stalled", "lane"]),
        }
    }
}

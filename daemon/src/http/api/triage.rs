//! Failed runs, by cause.

use std::sync::Arc;

use anyhow::Result;
use tracewright_store::Store;

use super::{Api, Query};
use crate::triage::{Report, Triage, previous_regression, verdicts_of};

impl Api {
    pub(super) fn triage(&self, query: &Query<'_>) -> Result<Arc<Report>> {
        let regression = query.regression();
        let against = match query.text("against") {
            Some(name) => {
                self.shared.ledger().check_name(name)?;
                Some(name.to_owned())
            }
            None => regression.and_then(|name| previous_regression(self.shared.ledger().overall(), name)),
        };
        let key = format!("{regression:?} against {against:?}");
        self.triage.get(&self.shared, Some(&key), || {
            let store = Store::open_read_only(&self.shared.settings().config.state)?;
            let current = self.triage_of(&store, regression)?;
            let earlier = against.as_deref().map(|name| self.triage_of(&store, Some(name))).transpose()?;
            Ok(current.report(regression, against.as_deref().zip(earlier.as_ref())))
        })
    }

    fn triage_of(&self, store: &Store, regression: Option<&str>) -> Result<Triage> {
        // The totals are read first, so that a run which arrives meanwhile is not taken for one without detail.
        let verdicts = verdicts_of(self.shared.ledger().overall(), regression);
        let mut triage = Triage::default();
        triage.add_stored(store, regression, &verdicts, |_| {})?;
        Ok(triage)
    }
}

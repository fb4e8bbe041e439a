//! Picks the stored runs that keep today's coverage.

use std::collections::HashSet;

use tracewright_coverage::{RankedRun, Ranker, StoredRanker, Tally};
use tracewright_schemas::coverage::Waiver;

use crate::codec::parts_of;
use crate::{Result, Store, label_of};

fn counting_runs(regression: Option<&str>) -> String {
    let scope = if regression.is_some() { "regression = ?1" } else { "?1 IS NULL" };
    format!("WHERE edition IS NOT NULL AND removed_at IS NULL AND {scope}")
}

impl Store {
    /// `tally` holds the runs of `editions`. Only those that still have their detail are ranked.
    pub fn rank(
        &self,
        regression: Option<&str>,
        editions: &[u64],
        tally: &Tally,
        waivers: &[Waiver],
    ) -> Result<Vec<RankedRun>> {
        let editions: HashSet<i64> = editions.iter().map(|edition| edition.cast_signed()).collect();
        self.transaction(|| {
            let mut ranker = StoredRanker::new(tally, waivers);
            let query = format!("SELECT id, edition, coverage FROM runs {} ORDER BY id", counting_runs(regression));
            let mut query = self.connection.prepare(&query)?;
            let mut rows = query.query([regression])?;
            while let Some(row) = rows.next()? {
                if !editions.contains(&row.get(1)?) {
                    continue;
                }
                let parts = parts_of(row.get_ref(2)?.as_blob()?)?;
                let parts = parts.into_iter().map(|(model, counts)| Ok((self.needed_model(model)?, counts)));
                ranker.add(row.get(0)?, &parts.collect::<Result<Vec<_>>>()?)?;
            }
            let mut ranking = Vec::new();
            for (id, covered) in ranker.rank() {
                let label = self.any_run(id, false)?.map(|stored| label_of(&stored.run.summary, stored.finished_at));
                ranking.extend(label.map(|run| RankedRun { run, covered }));
            }
            Ok(ranking)
        })
    }

    /// Adds those same runs to a ranker that also gets others.
    pub fn rank_into(&self, regression: Option<&str>, editions: &[u64], ranker: &mut Ranker) -> Result<()> {
        let editions: Vec<String> = editions.iter().map(|edition| edition.cast_signed().to_string()).collect();
        let clause = format!("{} AND edition IN ({}) ORDER BY id", counting_runs(regression), editions.join(","));
        self.visit_runs(&clause, [regression], true, |stored| {
            ranker.add(&label_of(&stored.run.summary, stored.finished_at), &stored.run.summary.coverage);
            Ok(())
        })
    }

    /// How many runs still have their detail.
    pub fn detailed_runs(&self, regression: Option<&str>) -> Result<u64> {
        let query =
            "SELECT count(*) FROM runs WHERE kept <= 1 AND removed_at IS NULL AND (?1 IS NULL OR regression = ?1)";
        Ok(self.value::<i64>(query, [regression])?.unwrap_or(0) as u64)
    }
}

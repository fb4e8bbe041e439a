//! The rows of runs.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use rusqlite::Params;
use tracewright_coverage::{RunLabel, edition_of};
use tracewright_schemas::failure::Failure;
use tracewright_schemas::labels::{REGRESSION, REVISION, TEST};
use tracewright_schemas::run::Run;
use tracewright_schemas::summary::{RunSummary, Verdict, Violation};
use xxhash_rust::xxh3::xxh3_64;

use crate::{Result, Store, StoreError, codec};

/// Violations of one cause that a stored run keeps in full.
const KEPT_OF_A_CAUSE: usize = 5;

/// How much of a run is left. The store holds these numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kept {
    Listed = 0,
    /// Too old to be listed, but whole, since its file may yet grow or be judged again.
    Whole = 1,
    /// Only its counts. Its coverage and graph can no longer be taken out of the totals.
    Counts = 2,
    /// Only its identity. It is in the totals for good.
    Identity = 3,
    /// Only its identity, since its regression was dropped. It is in no total.
    Dropped = 4,
}

const KEPT: [Kept; 5] = [Kept::Listed, Kept::Whole, Kept::Counts, Kept::Identity, Kept::Dropped];

/// A run in the store.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StoredRun {
    pub id: i64,
    /// The regression in whose totals it is, or empty.
    pub regression: String,
    pub verdict: Verdict,
    /// When it was stored, in seconds since 1970.
    pub finished_at: u64,
    /// When its simulation ended, as well as that is known, in nanoseconds since 1970.
    pub made_at: i64,
    pub run: Run,
    pub(crate) kept: Kept,
}

impl StoredRun {
    /// It gets its id when it is inserted.
    pub(crate) fn new(run: Run, finished_at: u64, made_at: i64) -> StoredRun {
        let regression = run.labels.get(REGRESSION).unwrap_or_default().into();
        StoredRun { id: 0, regression, verdict: run.verdict(), finished_at, made_at, run, kept: Kept::Listed }
    }

    pub(crate) fn revision(&self) -> Option<&str> {
        self.run.labels.get(REVISION)
    }

    pub(crate) fn has_whole_coverage(&self) -> bool {
        self.run.summary.is_finished() && !self.run.summary.coverage.is_empty()
    }
}

/// Which runs to list.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunFilter {
    pub regression: Option<String>,
    pub verdict: Option<String>,
    /// The id of a cause of violations.
    pub bucket: Option<String>,
    /// Only runs with lower ids.
    pub before: Option<i64>,
}

/// The id of a violation's rule and cause.
pub fn bucket_of(violation: &Violation) -> String {
    format!("{:016x}", xxh3_64(format!("{}\0{}", violation.rule, violation.signature).as_bytes()))
}

/// The id of a failure's cause, whatever kind of evidence shows it.
pub fn bucket_of_failure(failure: &Failure) -> String {
    format!("{:016x}", xxh3_64(format!("\0{}", failure.signature).as_bytes()))
}

/// How coverage reports refer to a run.
pub fn label_of(run: &RunSummary, time: u64) -> RunLabel {
    RunLabel { name: run.name.clone(), template: run.template.clone(), seed: run.seed.clone(), time }
}

/// Tells one violation from any other with the same cause.
fn instance_of(violation: &Violation) -> String {
    let place = (&violation.rule, violation.time, violation.line, &violation.witnesses);
    format!("first:{:016x}", xxh3_64(&serde_json::to_vec(&place).unwrap_or_default()))
}

/// What `findings` lists a run under: each cause, and each rule's first violation.
fn findings_of(run: &Run) -> BTreeSet<String> {
    let violations = &run.summary.violations;
    let mut rules = BTreeSet::new();
    let firsts = violations.iter().filter(|violation| rules.insert(&violation.rule));
    let causes = violations.iter().map(bucket_of).chain(run.failure().map(bucket_of_failure));
    firsts.map(instance_of).chain(causes).collect()
}

/// Keeps at most `most` violations of each cause.
pub(crate) fn trim_violations(run: &mut RunSummary, most: usize) {
    let mut seen: HashMap<String, usize> = HashMap::new();
    run.violations.retain(|violation| {
        let count = seen.entry(bucket_of(violation)).or_default();
        *count += 1;
        *count <= most
    });
}

impl Store {
    /// A run's two blobs: all but its coverage, and that.
    pub(crate) fn pack_run(&self, run: &mut Run) -> Result<(Vec<u8>, Vec<u8>)> {
        trim_violations(&mut run.summary, KEPT_OF_A_CAUSE);
        let coverage = std::mem::take(&mut run.summary.coverage);
        let detail = codec::pack(run);
        run.summary.coverage = coverage;
        Ok((detail?, self.hold_coverage(&run.summary.coverage)?))
    }

    pub(crate) fn unpack_run(&self, detail: &[u8], coverage: &[u8]) -> Result<Run> {
        let mut run: Run = if detail.is_empty() { Run::default() } else { codec::unpack(detail)? };
        run.summary.coverage = self.unpack_coverage(coverage)?;
        Ok(run)
    }

    /// A run with the id 0 gets the next one.
    pub(crate) fn insert_run(&self, stored: &mut StoredRun) -> Result<()> {
        let (detail, coverage) =
            if stored.kept <= Kept::Counts { self.pack_run(&mut stored.run)? } else { Default::default() };
        let counts = stored.has_whole_coverage() && !stored.run.is_left_out;
        let edition = counts.then(|| edition_of(stored.revision(), &stored.run.summary.coverage));
        self.execute(
            "INSERT INTO runs (id, regression, verdict, finished_at, made_at, content, edition, kept, detail, coverage)
             VALUES (nullif(?, 0), ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                stored.id,
                &stored.regression,
                stored.verdict.name(),
                stored.finished_at as i64,
                stored.made_at,
                stored.run.content as i64,
                edition.map(u64::cast_signed),
                stored.kept as u8,
                detail,
                coverage,
            ),
        )?;
        stored.id = self.connection.last_insert_rowid();
        if stored.kept <= Kept::Whole {
            for finding in findings_of(&stored.run) {
                self.execute("INSERT OR IGNORE INTO findings VALUES (?, ?)", (finding, stored.id))?;
            }
        }
        Ok(())
    }

    /// Frees the coverage and the findings of a run whose row is about to lose them.
    pub(crate) fn release_detail(&self, stored: &StoredRun) -> Result<()> {
        let coverage: Option<Vec<u8>> = self.value("SELECT coverage FROM runs WHERE id = ?", [stored.id])?;
        self.release_coverage(&coverage.unwrap_or_default())?;
        for finding in findings_of(&stored.run) {
            self.execute("DELETE FROM findings WHERE bucket = ? AND run = ?", (finding, stored.id))?;
        }
        Ok(())
    }

    /// `clause` follows `FROM runs`.
    pub(crate) fn visit_runs(
        &self,
        clause: &str,
        parameters: impl Params,
        with_coverage: bool,
        mut visit: impl FnMut(StoredRun) -> Result<()>,
    ) -> Result<()> {
        let coverage = if with_coverage { "coverage" } else { "x''" };
        let columns = format!("id, regression, verdict, finished_at, made_at, content, kept, detail, {coverage}");
        let mut query = self.connection.prepare_cached(&format!("SELECT {columns} FROM runs {clause}"))?;
        let mut rows = query.query(parameters)?;
        while let Some(row) = rows.next()? {
            let mut run = self.unpack_run(row.get_ref(7)?.as_blob()?, row.get_ref(8)?.as_blob()?)?;
            run.content = row.get::<_, i64>(5)? as u64;
            let verdict = row.get_ref(2)?.as_str()?;
            let verdict = Verdict::ALL.into_iter().find(|known| known.name() == verdict);
            let kept = KEPT.get(usize::from(row.get::<_, u8>(6)?)).copied();
            let (verdict, kept) = verdict.zip(kept).ok_or_else(|| StoreError::damaged("a run has an unknown state"))?;
            visit(StoredRun {
                id: row.get(0)?,
                regression: row.get(1)?,
                verdict,
                finished_at: row.get::<_, i64>(3)? as u64,
                made_at: row.get(4)?,
                run,
                kept,
            })?;
        }
        Ok(())
    }

    fn collect_runs(&self, clause: &str, parameters: impl Params, with_coverage: bool) -> Result<Vec<StoredRun>> {
        let mut runs = Vec::new();
        self.visit_runs(clause, parameters, with_coverage, |run| {
            runs.push(run);
            Ok(())
        })?;
        Ok(runs)
    }

    /// Whatever is left of a run.
    pub(crate) fn any_run(&self, id: i64, with_coverage: bool) -> Result<Option<StoredRun>> {
        Ok(self.collect_runs("WHERE id = ?", [id], with_coverage)?.pop())
    }

    /// A run that still has its detail.
    pub fn run(&self, id: i64, with_coverage: bool) -> Result<Option<StoredRun>> {
        let run = self.transaction(|| self.any_run(id, with_coverage))?;
        Ok(run.filter(|stored| stored.kept <= Kept::Whole))
    }

    /// The newest runs that pass the filter, without their coverage.
    pub fn runs(&self, filter: &RunFilter, limit: usize) -> Result<Vec<StoredRun>> {
        // Each test is spelt so that SQLite can choose an index for it.
        let regression = if filter.regression.is_some() { "regression = ?1" } else { "?1 IS NULL" };
        let verdict = if filter.verdict.is_some() { "verdict = ?2" } else { "?2 IS NULL" };
        let (from, id) = match filter.bucket {
            Some(_) => ("JOIN findings ON run = id WHERE bucket = ?3", "run"),
            None => ("WHERE ?3 IS NULL", "id"),
        };
        let listed = "removed_at IS NULL AND +kept = 0";
        let clause =
            format!("{from} AND {regression} AND {verdict} AND {listed} AND {id} < ?4 ORDER BY {id} DESC LIMIT ?5");
        let before = filter.before.unwrap_or(i64::MAX);
        self.collect_runs(&clause, (&filter.regression, &filter.verdict, &filter.bucket, before, limit as i64), false)
    }

    /// For each test of a regression, by its label or else its run's name: failed if any of its runs has, and otherwise
    /// passed if all have.
    pub fn verdicts_by_test(&self, regression: &str) -> Result<BTreeMap<String, Verdict>> {
        let mut verdicts = BTreeMap::new();
        self.visit_runs("WHERE regression = ? AND +kept <= 2 AND removed_at IS NULL", [regression], false, |stored| {
            let test = stored.run.labels.get(TEST).unwrap_or(&stored.run.summary.name);
            let verdict = verdicts.entry(test.to_owned()).or_insert(Verdict::Passed);
            if *verdict == Verdict::Passed || stored.verdict == Verdict::Failed {
                *verdict = stored.verdict;
            }
            Ok(())
        })?;
        Ok(verdicts)
    }

    /// Whether this very violation was the first of its rule in some stored run.
    pub fn has_violation(&self, violation: &Violation) -> Result<bool> {
        Ok(self.value::<i64>("SELECT run FROM findings WHERE bucket = ? LIMIT 1", [instance_of(violation)])?.is_some())
    }

    /// The number of the latest change. A run's id is that of the change which added it.
    pub(crate) fn last_change(&self) -> Result<i64> {
        Ok(self.value("SELECT seq FROM sqlite_sequence WHERE name = 'runs'", [])?.unwrap_or(0))
    }

    /// A number for a change that adds no run.
    pub(crate) fn next_change(&self) -> Result<i64> {
        self.execute("UPDATE sqlite_sequence SET seq = seq + 1 WHERE name = 'runs'", [])?;
        self.last_change()
    }
}

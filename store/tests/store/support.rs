use std::path::PathBuf;
use std::sync::Arc;

use tracewright_schemas::coverage::{Bin, Hits, Model};
use tracewright_schemas::run::Run;
use tracewright_schemas::summary::{RuleTally, Violation};
use tracewright_store::{Arrival, FileTime, Folder, Ledger, Placed, Source, Store, Totals, Watched};

pub const SECOND: i64 = 1_000_000_000;

/// A run that breaks `rule` once if `events` is odd, and hits bin `events % 4`.
pub fn run(events: u64, labels: &[(&str, &str)]) -> Run {
    let model: Arc<Model> = Arc::new((0..4).map(|bin| Bin::goal("g", format!("g/{bin}"))).collect::<Vec<_>>().into());
    let mut run = Run::default();
    run.content = events.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    run.labels = labels.iter().copied().collect();
    run.summary.events = events;
    run.summary.rules.push(RuleTally { name: "rule".into(), triggered: 1, violated: events % 2, inconclusive: 0 });
    run.summary.violations.extend((events % 2 == 1).then(|| Violation { rule: "rule".into(), ..Violation::default() }));
    run.summary.coverage.push(Hits { model, counts: (0..4).map(|bin| u64::from(bin == events % 4)).collect() });
    run
}

pub fn named(name: &str, mut run: Run) -> Run {
    run.summary.name = name.into();
    run.is_named = true;
    run
}

/// A file that was written where it is, and one that has been given its time.
pub fn original(modified: i64, inode: u64) -> FileTime {
    FileTime::new(modified, Some(inode))
}

pub fn copy(modified: i64) -> FileTime {
    FileTime::new(modified, None)
}

pub fn in_file(mut run: Run, source: &str, path: &str, time: FileTime, folder_files: Option<&[&str]>) -> Arrival {
    if !run.is_named {
        run.summary.name = path.into();
    }
    let mut file = Watched::default();
    file.source = source.into();
    file.path = path.into();
    file.matched_path = path.into();
    file.time = time;
    file.folder = folder_files.map(|files| {
        let mut folder = Folder::default();
        folder.key = path.rsplit_once('/').unwrap().0.into();
        folder.files = files.iter().map(|name| name.to_string()).collect();
        folder
    });
    Arrival::watched(run, file)
}

/// Runs, events, violations, and the hits of all bins.
pub fn figures(totals: &Totals) -> [u64; 4] {
    let bins = totals.coverage.current(&Default::default()).report(&[]).unwrap().bins;
    [totals.counts.runs, totals.counts.events, totals.counts.violations, bins.iter().map(|bin| bin.hits).sum()]
}

/// A store with its ledger, as the daemon keeps them.
pub struct Site {
    pub store: Store,
    pub ledger: Ledger,
    pub folder: tempfile::TempDir,
    clock: i64,
}

impl Site {
    pub fn new() -> Site {
        Site::in_folder(tempfile::tempdir().unwrap())
    }

    fn in_folder(folder: tempfile::TempDir) -> Site {
        let store = Store::open(folder.path(), false).unwrap();
        Site { ledger: Ledger::load(&store).unwrap(), store, folder, clock: 1 << 60 }
    }

    pub fn merged(sites: &[&Site]) -> Site {
        let folder = tempfile::tempdir().unwrap();
        let inputs: Vec<PathBuf> = sites.iter().map(|site| site.folder.path().into()).collect();
        tracewright_store::merge(&inputs, folder.path()).unwrap();
        Site::in_folder(folder)
    }

    /// Every run's coverage counts, so that the figures show whether it is held once.
    pub fn add(&mut self, mut arrival: Arrival) -> Placed {
        arrival.includes_failed = true;
        self.clock += SECOND;
        let placed = self.store.transaction(|| self.store.add(&arrival, self.clock)).unwrap().unwrap();
        if let Some(change) = &placed.change {
            self.ledger.apply(change);
        }
        placed
    }

    pub fn file(&mut self, run: Run, source: &str, path: &str, time: FileTime) -> Placed {
        self.add(in_file(run, source, path, time, None))
    }

    pub fn send(&mut self, run: Run) -> Placed {
        self.add(Arrival::sent(run, None, 0, None))
    }

    /// Records a file as lying on disk.
    pub fn source(&self, inode: u64) -> String {
        let mut source = Source::fresh();
        source.inode = inode;
        self.store.save_source(&source).unwrap();
        source.id
    }

    pub fn tidy(&mut self, keep_runs: u64, keep_regressions: usize) {
        self.ledger.save(&self.store, keep_regressions).unwrap();
        while self.store.age(keep_runs).unwrap() {}
    }

    /// Also checks that a restart would find the same.
    #[track_caller]
    pub fn figures(&self) -> [u64; 4] {
        let held = figures(self.ledger.overall());
        assert_eq!(figures(Ledger::load(&self.store).unwrap().overall()), held);
        held
    }
}

mod arbiter;
mod graph;
mod mine;
mod shift;

use tracewright_trace::{CollectedRun, Collector, Options};

fn read_with(text: &str, options: Options) -> CollectedRun {
    let run = Collector::read(text.as_bytes(), options).remove(0);
    assert_eq!((&run.end.errors[..], &run.end.failure, run.end.late.count), (&[][..], &None, 0));
    run
}

fn read(text: &str) -> CollectedRun {
    read_with(text, Options::default())
}

fn corpus_trace(name: &str) -> CollectedRun {
    let folder = std::path::PathBuf::from(std::env::var_os("TRACEWRIGHT_CORPUS").unwrap()).join("traces");
    Collector::read(&std::fs::read(folder.join(name)).unwrap(), Options::default()).remove(0)
}

//! CSV, Kanata, O3PipeView and ptrace, in any encoding. Where the input is cut must not matter.
#![no_main]

use tracewright_trace::{Close, Collector, Reader};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let whole = Collector::read(bytes, Default::default());
    let (mut reader, mut pieces) = (Reader::new(Default::default()), Collector::default());
    let fed = bytes.chunks(61).try_for_each(|piece| reader.feed(piece, &mut pieces));
    if fed.and_then(|()| reader.finish(Close::Clean, &mut pieces)).is_ok() && whole.iter().all(|run| run.end.failure.is_none()) {
        let times = |runs: &[tracewright_trace::CollectedRun]| runs.iter().map(|run| run.events.times.clone()).collect::<Vec<_>>();
        assert_eq!(times(&whole), times(&pieces.runs));
    }
});

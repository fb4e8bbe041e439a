//! Rule files, and the monitors that they compile to.
#![no_main]

use tracewright_folcsl::{Ending, Monitor, RuleSet, Source};
use tracewright_trace::Collector;

const TRACE: &[u8] = b"a,c,s,t,h\n1,1,IF,0,LOAD\n1,1,ID,1,LOAD\n2,2,IF,1,\n2,2,RB,9,7\n";

libfuzzer_sys::fuzz_target!(|text: &str| {
    let rules = match RuleSet::compile(vec![Source::new("fuzz.fol", text)], &Default::default()) {
        Ok(rules) => rules,
        Err(errors) => return drop(errors.to_string()),
    };
    let run = Collector::read(TRACE, Default::default()).remove(0);
    if let Ok(mut monitor) = Monitor::new(rules.into(), run.layout.as_ref().unwrap()) {
        let _ = monitor.events(run.rows(), 9).and_then(|()| monitor.finish(Ending::Drained, &run.texts));
    }
});

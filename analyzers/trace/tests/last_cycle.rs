use tracewright_schemas::events::{Rows, Texts};
use tracewright_trace::{Close, Reader, RunEnd, RunStart, Sink};

/// Labels, last cycles, errors and ends, in the order in which they came.
#[derive(Default)]
struct Calls(Vec<String>);

impl Sink for Calls {
    fn label(&mut self, name: &str, _: &str) {
        self.0.push(name.into());
    }

    fn start(&mut self, _: RunStart<'_>) {}

    fn events(&mut self, _: Rows<'_>, _: i64) {}

    fn late(&mut self, _: Rows<'_>) {}

    fn last_cycle(&mut self, cycle: i64) {
        self.0.push(cycle.to_string());
    }

    fn end(&mut self, end: RunEnd, _: &Texts) {
        self.0.extend(end.errors.iter().map(ToString::to_string));
        self.0.push("end".into());
    }
}

fn calls(text: &str) -> Vec<String> {
    let [whole, bytewise] = [text.len(), 1].map(|size| {
        let mut reader = Reader::new(Default::default());
        let mut calls = Calls::default();
        for piece in text.as_bytes().chunks(size) {
            reader.feed(piece, &mut calls).unwrap();
        }
        reader.finish(Close::Clean, &mut calls).unwrap();
        calls.0
    });
    assert_eq!(whole, bytewise);
    whole
}

/// One event at cycle 18, in each format.
const TRACES: [&str; 4] = [
    "a,c,s,t\n1,1,IF,18\n",
    "Kanata\t0004\nC=\t18\nI\t0\t0\t0\nS\t0\t0\tF\n",
    "O3PipeView:fetch:8500:0x10:0:1:nop\nO3PipeView:retire:9000:store:0\n",
    "@ 18\n+ 1 0x10 0x0 nop\n* 1 IF 0x0\n",
];

#[test]
fn the_greatest_last_cycle_comes_once_and_is_no_label() {
    for trace in TRACES {
        assert_eq!(calls(&format!("# last-cycle: 499\n# test: a\n{trace}# last-cycle: 30\n")), ["test", "499", "end"]);
        assert_eq!(calls(&format!("# last-cycle: 30\n{trace}# Last-Cycle: 499")), ["499", "end"]);
    }
}

#[test]
fn a_last_cycle_before_the_last_event_is_dropped() {
    for trace in TRACES {
        assert_eq!(calls(&format!("# last-cycle: 17\n{trace}")), ["end"]);
        assert_eq!(calls(&format!("# last-cycle: 18\n{trace}")), ["18", "end"]);
    }
}

#[test]
fn a_last_cycle_that_is_no_whole_number_is_malformed() {
    for trace in TRACES {
        for value in ["soon", "4.5", "", "9223372036854775808"] {
            let error = format!("line 2: the last cycle `{value}` is not a whole number in range");
            assert_eq!(calls(&format!("\n# last-cycle: {value}\n{trace}")), [&error, "end"]);
        }
    }
}

#[test]
fn each_run_has_its_own_last_cycle() {
    let text = "a,c,s,t\n1,1,IF,50\n# last-cycle: 99\n# end\n1,1,IF,1\n# end\n# last-cycle: 7\n1,1,IF,1\n# end\n";
    assert_eq!(calls(text), ["99", "end", "end", "7", "end"]);
}

use std::sync::Arc;

use tracewright_results::{LogReader, LogReport, Patterns, is_junit, read_junit, signature_of};
use tracewright_schemas::config::LogPatterns;
use tracewright_schemas::failure::FailureKind;

const UVM_START: &str = "UVM_INFO @ 0: reporter [RNTST] Running test burst_test...\n";
const UVM_ERROR: &str = "UVM_ERROR /w/sb.sv(40) @ 15 ns: uvm_test_top.sb [CMP] got 'h1f\n";
const COCOTB_START: &str = "  0.00ns INFO     cocotb      Seeding Python random module with 77
  0.00ns INFO     cocotb.regression   running fifo.drain (1/1)
";
const TRACEBACK: &str = "Traceback (most recent call last):
  File \"/w/fifo.py\", line 9, in drain
    assert level == 0
AssertionError: assert 2 == 0
";

fn own(pass: &[&str], fail: &[&str], ignore: &[&str]) -> LogPatterns {
    let owned = |list: &[&str]| list.iter().map(|pattern| pattern.to_string()).collect();
    let mut own = LogPatterns::default();
    own.pass = owned(pass);
    own.fail = owned(fail);
    own.ignore = owned(ignore);
    own
}

/// Reads a log whole, and checks that every split of it gives the same report.
fn read_with(log: impl AsRef<[u8]>, own: &LogPatterns) -> LogReport {
    let log = log.as_ref();
    let patterns = Arc::new(Patterns::new(own).unwrap());
    let read_pieces = |pieces: &[&[u8]]| {
        let mut reader = LogReader::new(Arc::clone(&patterns));
        for piece in pieces {
            reader.feed(piece);
        }
        reader.finish(false)
    };
    let whole = read_pieces(&[log]);
    let expected = format!("{whole:?}");
    for at in 0..log.len() {
        assert_eq!(format!("{:?}", read_pieces(&[&log[..at], &log[at..]])), expected, "split at {at}");
    }
    assert_eq!(format!("{:?}", read_pieces(&log.chunks(1).collect::<Vec<_>>())), expected);
    whole
}

fn read(log: impl AsRef<[u8]>) -> LogReport {
    read_with(log, &LogPatterns::default())
}

fn summary(errors: u32) -> String {
    format!("Number of caught UVM_ERROR reports : 4\nUVM_ERROR :    {errors}\nUVM_FATAL :    0\n")
}

#[test]
fn each_tools_error_is_one_failure() {
    let cases = [
        ("[5] %Error: a.sv:3: Assertion failed in top: full\n%Error: a.sv:3: Verilog $stop\nAborted\n", "full"),
        ("..[5] %Fatal: a.sv:3: Assertion failed in top: full\n", "full"),
        ("%Error: a.sv:3: Verilog $stop\n", "$stop"),
        ("ERROR: a.sv:3: full\n       Time: 5 Scope: top\n", "full Time: 5"),
        ("...FATAL: a.sv:3: full\n       Time: 5 Scope: top\n", "full"),
        ("Error: \"a.sv\", 3: top: at time 5 ns\nfull\n", "full"),
        ("Error-[NOA] Null object access\na.sv, 3\n", "a.sv, 3"),
        ("\"a.sv\", 3: top.p: started at 4ns failed at 5ns\n\tOffending 'full'\n", "'full'"),
        (
            "# ** Error: Assertion error.\n#    Time: 5 ns Scope: t File: a.sv Line: 3\n# Errors: 1, Warnings: 0\n",
            "a.sv",
        ),
        ("# Errors: 2, Warnings: 0\n", "Errors: 2"),
        ("xmsim: *E,ASRTST (./a.sv,3): (time 5 NS) Assertion top.p has failed\n", "top.p"),
        ("a.vhd:3:5:@5ns:(assertion failure): full\nghdl:error: assertion failed\n", "full"),
        ("terminate called after throwing an instance of 'E'\n  what():  full\nAborted (core dumped)\n", "full"),
        ("run.sh: line 2:  41 Segmentation fault      ./sim\n", "Segmentation"),
        ("a.sv:3: syntax error\nmake: *** [Makefile:2: all] Error 1\n", "syntax"),
        ("# \x1b[31mUVM_FATAL\x1b[0m @ 5: top [CFG] full\r\n", "full"),
    ];
    for (log, part) in cases {
        let report = read(log);
        assert!(report.is_log, "{log}");
        assert_eq!(report.failures.len(), 1, "{log}");
        assert!(report.failures[0].message.contains(part), "{log}");
    }
}

#[test]
fn mentions_of_errors_are_no_errors() {
    let middle = "UVM_INFO a.sv(1) @ 9: top [X] expect UVM_ERROR: Error: Segmentation fault
Parsing file 'slave_error_seq.sv'
UVM_ERROR Count: 0
# Errors: 0, Warnings: 3
ERROR: 0
Illegal instruction
\"a.sv\", 3: top.p: started at 4ns not finished
";
    let report = read(format!("{UVM_START}{middle}{}", summary(0)));
    assert_eq!(report.failures, []);
    assert!(report.has_started && report.has_ended && report.unfinished.is_none());
    assert_eq!(report.test.as_deref(), Some("burst_test"));
}

#[test]
fn clutter_is_no_log() {
    let files = [
        "module t;\n  initial $error(\"FAILED\");\n  `uvm_error(\"A\", \"UVM_ERROR @ 5\")\n  $finish;\nendmodule\n",
        "cycle,event\n1,FAILED\n# end\n",
        "{\"line\": \"UVM_ERROR @ 5: top [A] FAILED\"}\n",
        "check:\n\tgrep FAILED sim.log\n",
        "# Notes\n```\nUVM_ERROR @ 5: top [A] FAILED\n```\n",
    ];
    for file in files {
        assert!(!read_with(file, &own(&[], &["FAILED"], &[])).is_log, "{file}");
    }
}

#[test]
fn a_summary_count_fails_unless_ignored_errors_explain_it() {
    let ignoring = own(&[], &[], &[r"\[CMP\]"]);
    let log = |errors| format!("{UVM_START}{UVM_ERROR}{UVM_ERROR}{}", summary(errors));
    assert_eq!(read_with(log(2), &ignoring).failures, []);
    assert_eq!(read_with(log(3), &ignoring).failures[0].message, "UVM_ERROR :    3");
    let report = read(log(2));
    assert_eq!(report.failures.len(), 1);
    assert_eq!(report.failures[0].line, Some(2));
    assert_eq!(report.failures[0].context.len(), 6);
    assert_eq!(report.simulated_time, Some(15_000_000));
}

#[test]
fn a_new_error_is_found_in_a_flood_of_another() {
    let error = |line, time| format!("UVM_ERROR sb.sv({line}) @ {time}: top [CMP] got 0x{time:x}\n");
    let mut log: String = (0..20).map(|time| error(40, time * 13)).collect();
    log.push_str(&error(41, 999));
    let lines: Vec<_> = read(log).failures.iter().map(|failure| failure.line).collect();
    assert_eq!(lines, [Some(1), Some(21)]);
}

#[test]
fn a_run_without_its_end_is_unfinished() {
    assert!(read(UVM_START).unfinished.is_some());
    assert!(read(COCOTB_START).unfinished.is_some());
    assert!(read("VCD info: dumpfile a.vcd opened for output.\n").unfinished.is_none());
    let passing = own(&["^ALL OK$"], &[], &[]);
    assert!(read_with("- a.sv:3: Verilog $finish\n", &passing).unfinished.is_some());
    assert!(read_with("# ALL OK\r\n", &passing).unfinished.is_none());
}

#[test]
fn user_patterns_match_whatever_their_syntax() {
    let patterns = [
        "(?i)MISMATCH",
        "nope|match at",
        "Mis(take|match)",
        "Mix?s+match",
        "(never)?Mis",
        r"[A-Z]\w{7}\s",
        r"\x4dis",
        "(?x) M i s",
        "(?P<word>Mis)m{1,2}atch",
        r"\d+$",
    ];
    for pattern in patterns {
        assert_eq!(read_with("one\nMismatch at 12\n", &own(&[], &[pattern], &[])).failures.len(), 1, "{pattern}");
    }
    assert!(Patterns::new(&own(&[], &["a("], &[])).unwrap_err().to_string().contains("`a(`"));
}

#[test]
fn huge_lines_odd_bytes_and_cut_lines_are_survived() {
    let mut reader = LogReader::new(Arc::default());
    reader.feed(&vec![0xff; 1 << 20]);
    reader.feed(b"\n%Error: caf\xe9\n%Error: half a li");
    let report = reader.finish(true);
    assert_eq!(report.failures.len(), 1);
    assert!(report.tail.iter().all(|line| line.len() <= 300));
}

#[test]
fn cocotb_gives_one_signature_in_its_log_and_its_results() {
    let indented: String = TRACEBACK.lines().map(|line| format!("          {line}\n")).collect();
    let failed = "  4.50ns WARNING  cocotb.regression   fifo.drain failed\n";
    let report = read(format!("{COCOTB_START}{failed}{indented}      ** TESTS=1 PASS=0 FAIL=1 SKIP=0\n"));
    assert_eq!(report.seed.as_deref(), Some("77"));
    assert_eq!(report.simulated_time, Some(4_500_000));
    let xml = format!("<testsuite><testcase name='drain'><failure>{TRACEBACK}</failure></testcase></testsuite>");
    let failure = read_junit(xml.as_bytes(), &Patterns::default()).unwrap().remove(0).failure.unwrap();
    assert_eq!(failure.kind, FailureKind::Junit);
    assert_eq!(failure.signature, "fifo.py:9: AssertionError: assert # == #");
    assert_eq!(failure.signature, report.failures[0].signature);
    let expected = "  4.50ns INFO     cocotb.regression   fifo.drain passed: failed as expected\n";
    assert_eq!(read(format!("{COCOTB_START}{expected}{indented}")).failures, []);
}

#[test]
fn a_cocotb_failure_without_frames_is_signed_by_its_reason() {
    let cases = [
        ("failed\n          cocotb.triggers.SimTimeoutError", "cocotb.triggers.SimTimeoutError"),
        ("failed: passed but we expected an error", "passed but we expected an error"),
    ];
    for (ending, signature) in cases {
        let report = read(format!("{COCOTB_START}  4.50ns WARNING  cocotb.regression   fifo.drain {ending}\n"));
        assert_eq!(report.failures[0].signature, signature);
    }
}

#[test]
fn junit_causes_come_from_the_output_or_the_name_and_a_cut_file_is_an_error() {
    let xml = "<?xml version='1.0'?>\n<testsuites><testsuite><property name='random_seed' value='5'/>
<testcase classname='m' name='a' time='1.5'><failure message='Test failed with RANDOM_SEED=5'/></testcase>
<testcase name='b'><system-out># ** Error: p &lt; q</system-out><failure message='Failed'/></testcase>
<testcase name='c'><skipped/></testcase></testsuite></testsuites>";
    assert!(is_junit(xml.as_bytes()) && !is_junit(b"<coverage><testsuite/>") && !is_junit(b"a <testsuite>"));
    let cases = read_junit(xml.as_bytes(), &Patterns::default()).unwrap();
    assert_eq!(cases[0].failure.as_ref().unwrap().message, "m.a failed");
    assert_eq!(cases[0].seed.as_deref(), Some("5"));
    assert_eq!(cases[1].failure.as_ref().unwrap().message, "** Error: p < q");
    assert!(cases[2].is_skipped);
    for end in 0..xml.len() {
        assert!(read_junit(&xml.as_bytes()[..end], &Patterns::default()).is_err(), "cut at {end}");
    }
}

#[test]
fn one_cause_has_one_signature() {
    let pairs = [
        (
            "UVM_ERROR /a/b1/sb.sv(4) @ 5 ns: agent[3].lane2 [C] x",
            "UVM_ERROR ../sb.sv(4) @ 1.5 us: agent[10].lane0 [C] x",
        ),
        ("got 0x1F expected 8'hff", "got 0xdead expected 8'b10xz"),
        ("got 3a expected -4", "got ff expected c"),
        ("data=   7 at deadbeef", "data=xxzz at 00000010"),
        ("[  5] bytes '{1, 2}", "[100] bytes '{-1, 2, 3}"),
    ];
    for (one, other) in pairs {
        assert_eq!(signature_of(one), signature_of(other));
    }
}

#[test]
fn two_causes_have_two_signatures() {
    let long = "word ".repeat(60);
    let pairs = [
        ("%Error: a.sv:3: full", "%Error: a.sv:4: full"),
        ("%Error: l1.sv:3: full", "%Error: l2.sv:3: full"),
        ("File: a.sv Line: 3", "File: a.sv Line: 4"),
        ("UVM_ERROR @ 1: top [E1] full", "UVM_ERROR @ 1: top [E2] full"),
        ("bad read", "dead read"),
        (&format!("{long}full"), &format!("{long}empty")),
    ];
    for (one, other) in pairs {
        assert_ne!(signature_of(one), signature_of(other));
        assert!(signature_of(one).len() <= 200);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_results_give_their_stated_verdicts() {
    let folder = std::path::PathBuf::from(std::env::var_os("TRACEWRIGHT_CORPUS").unwrap()).join("results");
    for (name, failed) in [("cocotb_fifo_results.xml", 0), ("vunit_junit.xml", 1)] {
        let cases = read_junit(&std::fs::read(folder.join(name)).unwrap(), &Patterns::default()).unwrap();
        assert_eq!(cases.len(), 3);
        assert_eq!(cases.iter().filter(|case| case.failure.is_some()).count(), failed);
    }
    for (name, causes) in [("uvm_vcs_pass.log.gz", 0), ("uvm_vcs_fail.log.gz", 1)] {
        let log = std::process::Command::new("gzip").arg("-dc").arg(folder.join(name)).output().unwrap();
        let mut reader = LogReader::new(Arc::default());
        reader.feed(&log.stdout);
        let report = reader.finish(false);
        assert_eq!(report.failures.len(), causes);
        assert!(report.has_ended && report.unfinished.is_none() && report.test.is_some() && report.seed.is_some());
    }
}

use std::io::Write;

use proptest::prelude::*;
use tokio_stream::StreamExt;
use tracewright_schemas::events::{Cell, Field};
use tracewright_trace::{Cause, Close, CollectedRun, Collector, Options, Reader};

const TRACE: &str =
    "# run: smoke\n# seed: 0012\na,c,s,t,h\n0x1000,1,IF,10,LOAD\n0x1000,1,ID,11,a_long_name\n# end: pass\n";

fn read(bytes: impl AsRef<[u8]>) -> Vec<CollectedRun> {
    Collector::read(bytes.as_ref(), Options::default())
}

fn read_in_pieces(bytes: &[u8], size: usize) -> Vec<CollectedRun> {
    let (mut reader, mut collector) = (Reader::new(Options::default()), Collector::default());
    for piece in bytes.chunks(size) {
        reader.feed(piece, &mut collector).unwrap();
        reader.flush(&mut collector).unwrap();
    }
    reader.finish(Close::Clean, &mut collector).unwrap();
    collector.runs
}

fn failure(bytes: impl AsRef<[u8]>, options: Options) -> String {
    Collector::read(bytes.as_ref(), options).pop().unwrap().end.failure.unwrap().to_string()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_way_of_saving_a_trace_gives_the_same_run_at_every_split() {
    let clean = read(TRACE).remove(0);
    assert_eq!(clean.events.times, [10, 11]);
    assert_eq!(clean.end.labels.seed.as_deref(), Some("0012"));
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>();
    let (front, back) = TRACE.as_bytes().split_at(40);
    let forms: Vec<Vec<u8>> = vec![
        TRACE.trim_end().into(),
        TRACE.replace('\n', "\r\n").into(),
        TRACE.replace('\n', "\r").into(),
        TRACE.replace('\n', ",\n\n").into(),
        TRACE.replace(',', ";").into(),
        TRACE.replace(',', "\t").into(),
        TRACE.replace(',', " , ").into(),
        TRACE.replace("IF", "\"IF\"").replace("ID", " \"ID\"").into(),
        TRACE.replace("a,c,s,t,h", "A,C,S,T,H").into(),
        TRACE.replace("a,c,s,t,h\n", "").into(),
        format!("Nightly trace\n{TRACE}").into(),
        format!("\u{feff}{TRACE}").into(),
        utf16(&format!("\u{feff}{TRACE}")),
        utf16(TRACE),
        gzip(TRACE.as_bytes()),
        [gzip(front), gzip(back), vec![0; 9]].concat(),
        [front, back].map(|part| zstd::encode_all(part, 0).unwrap()).concat(),
    ];
    for (form, bytes) in forms.iter().enumerate() {
        for size in 1..=bytes.len() {
            let runs = read_in_pieces(bytes, size);
            assert_eq!(runs.len(), 1, "form {form}, size {size}");
            assert_eq!(runs[0].end, clean.end, "form {form}, size {size}");
            assert_eq!((&runs[0].events.times, &runs[0].events.columns), (&clean.events.times, &clean.events.columns));
        }
    }
}

#[test]
fn runs_follow_one_another_with_or_without_a_new_header() {
    let runs = read("s,t\nIF,9\n# end: fail\nID,2\n# end\n# run: x\nt,k\n1,2\n# run: y\n0,3\n");
    let shape = |run: &CollectedRun| (run.events.times.clone(), run.end.marked, run.end.labels.name.clone());
    let expected = [(9, true, None), (2, true, None), (1, false, Some("x")), (0, false, Some("y"))];
    let expected = expected.map(|(time, marked, name)| (vec![time], marked, name.map(String::from)));
    assert_eq!(runs.iter().map(shape).collect::<Vec<_>>(), expected);
    assert_eq!(runs[0].end.labels.status.as_deref(), Some("fail"));
}

#[test]
fn malformed_rows_are_counted_with_their_lines_and_cost_no_other_row() {
    let run = read("s,t\nIF,1\nIF\nIF,x\nIF,2,3\nI\0,4\n\"two\nlines\",5\nID,6\n\"open,7\n").remove(0);
    assert_eq!((run.events.times, run.events.lines), (vec![1, 5, 6], vec![2, 7, 9]));
    assert_eq!(run.end.errors.iter().map(|error| error.line).collect::<Vec<_>>(), [3, 4, 5, 6, 10]);
    assert_eq!(run.end.errors[4].cause, Cause::OpenQuote);
}

#[test]
fn an_identity_that_a_spreadsheet_rounded_is_malformed() {
    let text = "a;c;t;power\n1.40737E+14;1;1;0\n1,5E+11;2;2;0\n8;\"1E+11\";3;0\nE+11;4;4;1.5E+03\n8;5;5;0\n";
    for size in [1, text.len()] {
        let end = read_in_pieces(text.as_bytes(), size).remove(0).end;
        assert_eq!(end.errors.iter().map(|error| error.line).collect::<Vec<_>>(), [2, 3, 4]);
        assert!(end.errors[0].to_string().contains("spreadsheet-rounded value `1.40737E+14`"));
    }
}

#[test]
fn only_events_beyond_the_slack_are_late() {
    let text = "s,t\nA,100\nB,36\nC,35\nD,101\nE,1\n";
    for size in 1..text.len() {
        let run = read_in_pieces(text.as_bytes(), size).remove(0);
        assert_eq!((run.events.times, run.late.times), (vec![36, 100, 101], vec![35, 1]));
        assert_eq!((run.end.events, run.end.late.first_line, run.end.late.slack_needed), (5, 4, 100));
    }
}

#[test]
fn a_cut_input_drops_its_unfinished_line() {
    let (mut reader, mut collector) = (Reader::new(Options::default()), Collector::default());
    reader.feed(b"s,t\nIF,100\nID,10", &mut collector).unwrap();
    reader.finish(Close::Cut, &mut collector).unwrap();
    assert_eq!((&collector.runs[0].events.times, collector.runs[0].end.cut), (&vec![100], true));
}

#[test]
fn unreadable_input_names_the_cause_and_the_setting() {
    let default = Options::default;
    assert!(failure("pc,stage,cycle\n1,IF,2\n", default()).contains("--time-column"));
    assert!(failure("t,s,s\n", default()).contains("`s` twice"));
    assert!(failure("<html>\n", default()).contains("no CSV, Kanata"));
    for packed in [gzip(TRACE.as_bytes()), zstd::encode_all(TRACE.as_bytes(), 0).unwrap()] {
        assert!(failure(&packed[..packed.len() - 3], default()).contains("cut short"));
    }
    let mut options = default();
    (options.limits.max_line_bytes, options.limits.max_text_values, options.limits.max_window_events) = (20, 2, 3);
    assert!(
        failure("s,t\nIF,1\nwell_over_twenty_bytes,2\n", options.clone()).starts_with("line 3: the line is longer")
    );
    assert!(failure("s,t\nA,1\nA,1\nA,1\nA,1\n", options.clone()).contains("--max-window-events"));
    let texts = "s,t\nlong_text_1,100\nlong_text_2,200\nlong_text_3,300\n";
    assert!(failure(texts, options.clone()).starts_with("line 4: the run has more than 2 distinct"));
    options.read_columns = Some(Vec::new());
    assert_eq!(Collector::read(texts.as_bytes(), options)[0].end.failure, None);
}

fn field() -> impl Strategy<Value = String> {
    let pieces =
        prop::sample::select(vec!["0x", "0", "9", "17", "a", "F", "g", "G", "-", " ", "/", ":", "@", "`", "é", "_"]);
    prop_oneof![
        4 => prop::collection::vec(pieces, 0..7).prop_map(|pieces| pieces.concat()),
        2 => (any::<u64>(), 0..64u32).prop_map(|(value, shift)| (value >> shift).to_string()),
        2 => (any::<u64>(), 0..64u32).prop_map(|(value, shift)| format!("{:#x}", value >> shift)),
        1 => (any::<u64>(), 0..64u32).prop_map(|(value, shift)| format!("0x{:X}", value >> shift)),
        1 => prop::sample::select(vec!["\"a,b\"", "\"x\ny\"", "\"say \"\"hi\"\"\"", "\"12\""]).prop_map(String::from),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_fast_path_reads_what_csv_async_reads(rows in prop::collection::vec([field(), field(), field()], 1..400), size in 1..20_000usize) {
        let mut text = String::from("x,t,y,z\n");
        for (time, [x, y, z]) in rows.iter().enumerate() {
            text += &format!("{x},{time},{y},{z}\n");
        }
        let records = csv_async::AsyncReader::from_reader(text.as_bytes()).into_byte_records().collect::<Vec<_>>();
        let records = tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(records);
        let run = read_in_pieces(text.as_bytes(), size).remove(0);
        prop_assert_eq!(run.events.len(), records.len());
        for (row, record) in records.into_iter().map(Result::unwrap).enumerate() {
            let fields = [Field::Column(0), Field::Time, Field::Column(1), Field::Column(2)];
            let expected: Vec<Cell> = record.iter().map(Cell::parse).collect();
            prop_assert_eq!(&fields.map(|field| run.events.get(field, row))[..], &expected[..]);
            prop_assert_eq!(run.events.lines[row], record.position().unwrap().line());
        }
    }
}

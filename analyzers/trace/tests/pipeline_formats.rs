use tracewright_schemas::events::Cell;
use tracewright_trace::{CollectedRun, Collector, Options};

fn read(text: &str) -> CollectedRun {
    Collector::read(text.as_bytes(), Options::default()).remove(0)
}

fn rows(run: &CollectedRun) -> Vec<String> {
    let layout = run.layout.as_ref().unwrap();
    let spell = |row| layout.fields.iter().map(|&(_, field)| layout.spell(&run.rows(), field, row)).collect::<Vec<_>>();
    (0..run.events.len()).map(|row| spell(row).join(",")).collect()
}

fn errors(run: &CollectedRun) -> Vec<String> {
    run.end.errors.iter().chain(&run.end.failure).map(ToString::to_string).collect()
}

#[test]
fn kanata_keeps_lane_zero_and_takes_labels_that_come_after_the_end() {
    let run = read(
        "Kanata 0004  \nC=\t-1\nI\t7\t0\t0\nS\t7\t1\tstl\nS\t 7\t0\tF \nC\t2\nI\t8\t0\t1\nS\t8\t0\tF\nS\t7\t0\tX\n\
         L\t8\t0\tadd r1\nC\t1\nR\t7\t0\t0\nL\t7\t0\t00000a40: lw a0\nR\t8\t0\t1\nI\t9\t0\t0\nS\t9\t0\tF",
    );
    let expected = ["0xa40,7,F,-1,lw,0,", "0xa40,7,X,1,lw,0,2", ",8,F,1,add,1,", ",8,RB,2,add,1,2", ",9,F,2,,0,"];
    assert_eq!(rows(&run), expected);
    assert_eq!(errors(&run), [""; 0]);
}

#[test]
fn a_kanata_instruction_that_outlives_the_slack_is_not_late() {
    let run =
        read("Kanata\t0004\nI\t0\t0\t0\nS\t0\t0\tF\nC\t20000\nI\t1\t0\t0\nS\t1\t0\tF\nR\t1\t0\t0\nC\t1\nR\t0\t0\t0\n");
    assert_eq!(rows(&run), [",0,F,0,,0,", ",1,F,20000,,0,20000", ",0,F,20001,,0,20001"]);
    assert_eq!(run.end.late.count, 0);
}

#[test]
fn bad_kanata_lines_are_reported() {
    let run = read("Kanata\t0004\nC=\t5\nS\t3\t0\tF\nC\t-1\nZ\t1\nI\tx\n");
    let expected = [
        "line 3: instruction 3 is not in flight",
        "line 4: the cycle goes back from 5 to 4",
        "line 5: `Z 1` is not a Kanata line",
        "line 6: the id `x` is not a whole number in range",
    ];
    assert_eq!(errors(&run), expected);
    assert!(errors(&read("Kanata\t0003\n"))[0].contains("only 0004"));
}

fn o3_record(sequence: u64, ticks: [u64; 7]) -> String {
    let mut text = format!("O3PipeView:fetch:{}:0x00400:0:{sequence}:  ld a0, ds:[r1]\n", ticks[0]);
    for (stage, tick) in ["decode", "rename", "dispatch", "issue", "complete"].iter().zip(&ticks[1..]) {
        text += &format!("O3PipeView:{stage}:{tick}\n");
    }
    text + &format!("O3PipeView:retire:{}:store:{}\n", ticks[6], ticks[6] + 77)
}

#[test]
fn o3_infers_its_clock_and_orders_records_that_come_thousands_of_cycles_late() {
    let newer = o3_record(90, [3_500_000, 3_500_500, 3_501_000, 3_501_000, 0, 0, 3_502_000]);
    let squashed = o3_record(4, [1000, 1500, 0, 0, 0, 0, 0]);
    let run = read(&format!("1000: system.cpu: a, b, c, 5\nO3PipeView:deps:0:2:1\n{newer}{squashed}"));
    assert_eq!(
        rows(&run)[..4],
        ["0x400,4,fetch,2,ld,0,", "0x400,4,decode,3,ld,0,", "0x400,4,RB,3,ld,0,3", "0x400,90,fetch,7000,ld,0,"]
    );
    assert_eq!(rows(&run)[7], "0x400,90,retire,7004,ld,0,7004");
    assert_eq!((run.end.late.count, errors(&run).len()), (0, 0));
}

#[test]
fn o3_refuses_a_cut_record_and_a_clock_that_changes() {
    let record = o3_record(1, [1000, 2000, 3000, 4000, 5000, 6000, 7000]);
    let cut = format!("{record}O3PipeView:fetch:1000:0x4:0:2:nop\n");
    assert_eq!(errors(&read(&cut)), ["line 8: the file is cut short inside this record"]);
    let faster = record.repeat(5000) + &o3_record(2, [7500, 0, 0, 0, 0, 0, 0]);
    assert!(errors(&read(&faster))[0].contains("--ticks-per-cycle"));
}

#[test]
fn ptrace_tells_retired_from_squashed_by_the_commit() {
    let run = read(
        "@ 0\n@ 1\n+ 1 0x10 0x0 sw r1\n* 1 IF 0x1\n+ 3 0x10 0x0 [internal ld/st]\n* 3 DA 0x0\n@ 2\n* 1 CT 0x0\n- 1\n- 3\n",
    );
    let expected = ["0x10,1,IF,1,sw,1,", "0x10,3,DA,1,internal,0,", "0x10,1,CT,2,sw,0,2", "0x10,3,RB,2,internal,,2"];
    assert_eq!(rows(&run), expected);
}

#[test]
#[ignore = "needs the public traces in TRACEWRIGHT_CORPUS"]
fn corpus_traces_have_their_known_counts() {
    let folder = std::path::PathBuf::from(std::env::var_os("TRACEWRIGHT_CORPUS").unwrap()).join("traces");
    let facts = std::fs::read_to_string(folder.join("FACTS.tsv")).unwrap();
    assert!(facts.lines().count() > 1);
    for fact in facts.lines().skip(1).map(|line| line.split('\t').collect::<Vec<_>>()) {
        let run = Collector::read(&std::fs::read(folder.join(fact[0])).unwrap(), Options::default()).remove(0);
        assert_eq!((errors(&run).len(), run.end.late.count), (0, 0), "{}", fact[0]);
        let column =
            |index: usize| (0..run.events.len()).map(|row| run.events.columns[index].get(row)).collect::<Vec<_>>();
        let instructions = column(1).into_iter().collect::<std::collections::HashSet<_>>().len();
        let ended = column(5).iter().filter(|&&done| done != Cell::EMPTY).count();
        let flushed = column(2).iter().filter(|&&stage| stage == Cell::parse(b"RB")).count();
        let counts = [instructions, ended - flushed, flushed, instructions - ended].map(|count| count.to_string());
        assert_eq!(counts, fact[1..5], "{}", fact[0]);
    }
}

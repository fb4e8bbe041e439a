use std::sync::Arc;

use tracewright_run::{Analysis, Spec, Stream, deliver};
use tracewright_schemas::run::Run;
use tracewright_schemas::summary::{SummaryFile, Verdict};
use tracewright_trace::Close;

const RULES: &str = "rule known: forall z, z.s = IF; coverpoint n: each event z, z.t { 0..3 };";
const TRACE: &str = "a,c,s,t\n1,1,IF,1\n1,1,XX,2\n";

fn analysis(rules: &str, change: impl FnOnce(&mut Spec)) -> Arc<Analysis> {
    let mut spec = Spec::default();
    spec.rules.push(("r.fol".into(), rules.into()));
    spec.builds_graph = true;
    change(&mut spec);
    Analysis::new(spec).unwrap()
}

fn read(analysis: &Arc<Analysis>, text: impl AsRef<[u8]>) -> Vec<Run> {
    let mut stream = Stream::new(analysis, "input");
    for piece in text.as_ref().chunks(7) {
        stream.feed(piece);
    }
    stream.finish(Close::Clean)
}

fn labels(run: &Run) -> String {
    run.labels.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" ")
}

#[test]
fn every_kind_of_input_can_have_labels() {
    let plain = analysis("", |_| ());
    let head = "# Regression: mon\n# site: austin\n# a remark: no label\n";
    let bodies = [TRACE, "Kanata\t0004\nC=\t0\nI\t0\t0\t0\nS\t0\t0\tF\n", "bin,hits\ng/a,1\n"];
    let verilator = format!("# SystemC::Coverage-3\n{head}C '\x01page\x02v_user/top\x01o\x02full' 3\n");
    for text in bodies.map(|body| format!("{head}{body}")).into_iter().chain([verilator]) {
        let run = read(&plain, &text).remove(0);
        assert_eq!((labels(&run).as_str(), run.summary.errors.len()), ("regression=mon site=austin", 0), "{text}");
    }
    let runs = read(&plain, format!("{TRACE}# note: flush\n# test: late\n# end\n{TRACE}"));
    assert_eq!(runs.iter().map(labels).collect::<Vec<_>>(), ["test=late", ""]);
}

#[test]
fn a_rule_that_does_not_fit_costs_only_itself_and_is_an_obstacle_until_it_is_edited() {
    let typo = "rule extra: forall z, z.stage != XX;";
    let whole = read(&analysis(RULES, |_| ()), TRACE).remove(0);
    let run = read(&analysis(&format!("{RULES}{typo}"), |_| ()), TRACE).remove(0);
    assert_eq!(
        (run.summary.verdict(), &run.summary.rules, run.content),
        (Verdict::Failed, &whole.summary.rules, whole.content)
    );
    assert_eq!((run.misfits[0].rule.as_str(), &run.summary.coverage[0].counts), ("extra", &vec![0, 1, 1, 0]));
    let still_has = |rules: &str| analysis(rules, |_| ()).still_has(run.obstacles[0]);
    assert_eq!([typo, RULES, &typo.replace("stage", "s")].map(still_has), [true, false, false]);
}

#[test]
fn half_a_line_is_not_judged_where_an_end_is_required() {
    let strict = analysis(RULES, |spec| spec.require_end = true);
    let cut = read(&strict, "s,t\nIF,1\nI").remove(0);
    assert_eq!((cut.summary.verdict(), cut.summary.events, cut.summary.malformed), (Verdict::Incomplete, 1, 0));
    assert_eq!(read(&strict, "s,t\nIF,1\n# end").remove(0).summary.verdict(), Verdict::Passed);
}

#[test]
fn a_graph_that_is_dropped_says_why() {
    let rows: String = (0..500).map(|number| format!("1,{number},S{number},{number}\n")).collect();
    let run = read(&analysis("", |_| ()), format!("a,c,s,t\n{rows}")).remove(0);
    assert!(run.summary.graph.is_none() && run.dropped_graph.unwrap().contains("stage column"));
}

#[test]
fn a_summary_carries_a_run_whole_and_a_small_one_is_still_of_version_1() {
    let reader = analysis("", |_| ());
    for (rules, version) in [(RULES.to_owned(), 1), (RULES.replace("0..3", "0..5000"), 2)] {
        let run = read(&analysis(&rules, |_| ()), format!("# test: smoke\n{TRACE}")).remove(0);
        let text = serde_json::to_vec(&deliver(run.clone(), "id".into())).unwrap();
        assert_eq!(serde_json::from_slice::<SummaryFile>(&text).unwrap().tracewright_summary, version);
        let received = read(&reader, text).remove(0);
        assert_eq!(
            (received.summary, received.labels, received.rule_versions),
            (run.summary, run.labels, run.rule_versions)
        );
    }
}

#[test]
fn a_summary_without_its_model_is_read_only_while_the_model_is_known() {
    let reader = analysis("", |_| ());
    let table: String = (0..2000).map(|bin| format!("only_here/{bin},1\n")).collect();
    let (whole, lean) = std::thread::scope(|scope| {
        // The importer remembers its last model for as long as its thread lives.
        let write = || {
            let mut delivery = deliver(read(&reader, format!("bin,hits\n{table}")).remove(0), "id".into());
            let whole = serde_json::to_vec(&delivery).unwrap();
            delivery.packed[0].bins = None;
            (whole, serde_json::to_vec(&delivery).unwrap())
        };
        scope.spawn(write).join().unwrap()
    });
    assert!(read(&reader, &lean)[0].lacks_model);
    let first = read(&reader, whole).remove(0);
    let second = read(&reader, &lean).remove(0);
    assert_eq!((second.summary, second.content), (first.summary.clone(), first.content));
}

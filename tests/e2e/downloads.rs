//! The API's lists as CSV.

use std::collections::{BTreeMap, BTreeSet};

use crate::support::{AND_GATE, Daemon, Scratch, agent, eventually, trace};

type Row = BTreeMap<String, String>;

/// `route` ends with `?` or `&`.
fn download(daemon: &Daemon, route: &str) -> Vec<Row> {
    let answer = agent().get(format!("http://{}/api/v1/{route}format=csv", daemon.http)).call().unwrap();
    assert_eq!(answer.headers()["content-type"], "text/csv; charset=utf-8", "{route}");
    csv::Reader::from_reader(answer.into_body().into_reader()).deserialize().map(Result::unwrap).collect()
}

fn distinct(rows: &[Row], column: &str) -> usize {
    rows.iter().map(|row| &row[column]).collect::<BTreeSet<_>>().len()
}

#[test]
fn a_download_holds_every_page_once() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    let runs = (0..1100).map(|run| trace(&format!("r{run}"), "ALU", 3, if run % 4 == 0 { &[1] } else { &[] }));
    daemon.send(&runs.collect::<String>());
    let rows = download(&daemon, "runs?limit=5&offset=9&before=7&");
    assert_eq!([rows.len(), distinct(&rows, "name")], [1100, 1100]);
    assert_eq!(download(&daemon, "runs?verdict=failed&").len(), 275);
    let cause = &download(&daemon, "violations?offset=9&")[0]["id"];
    assert_eq!(download(&daemon, &format!("violations/{cause}?")).len(), 275);

    let bins: String = (0..21_000).map(|bin| format!("wide/b{bin},{}\n", bin % 2)).collect();
    daemon.send(&format!("bin,hits\n{bins}"));
    let rows = download(&daemon, "coverage/bins?match=wide/*&");
    assert_eq!([rows.len(), distinct(&rows, "name")], [21_000, 21_000]);
    assert_eq!(download(&daemon, "coverage?list=holes&").len(), daemon.api("coverage")["hole_count"]);
}

#[test]
fn text_stays_text_in_a_spreadsheet_and_numbers_stay_numbers() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    daemon.send(&format!("# regression: mon\n{}", trace("a", "ALU", 3, &[])));
    let labels = "# regression: @tue\n# test: -2+3\n# revision: a,\"b\" é\n";
    daemon.send(&format!("{labels}{}", trace("=HYPERLINK(\"x\",1)", "ALU", 3, &[1])));
    let run = &download(&daemon, "runs?")[0];
    let cells = ["name", "labels.regression", "labels.test", "labels.revision"].map(|column| run[column].as_str());
    assert_eq!(cells, ["'=HYPERLINK(\"x\",1)", "'@tue", "'-2+3", "a,\"b\" é"]);
    assert_eq!(download(&daemon, "trends?")[0]["pass_rate_change"], "-1.0");
}

#[test]
fn each_list_has_the_values_of_its_json() {
    let scratch = Scratch::new();
    scratch.write("n.bench", AND_GATE);
    let daemon = scratch.serve("[[netlists]]\npath = 'n.bench'");
    let send = |night: &str, run: String| daemon.send(&format!("# regression: {night}\n# test: smoke\n{run}"));
    send("mon", trace("a", "ALU", 3, &[]));
    send("tue", trace("b", "LOAD", 3, &[1]));
    let failed = format!("runs/{}?", daemon.api("runs")["runs"][0]["id"]);
    daemon.send("a,c,s,t,h\n1,1,IF,soon,ALU\n");
    eventually("the netlist", || (!download(&daemon, "signals?").is_empty()).then_some(()));
    let compare = |list: &str| format!("compare?baseline=mon&regression=tue&list={list}&");
    for (route, column, value) in [
        ("rules?", "violated", "1"),
        ("violations?", "rule", "decode"),
        (&failed, "rule", "decode"),
        ("triage?regression=tue&", "status", "new"),
        ("triage?regression=tue&list=tests&", "name", "smoke"),
        ("graph?", "to", "ID"),
        ("coverage?", "total", "4"),
        ("coverage?list=holes&", "pattern", "kind/JUMP"),
        ("coverage?list=only_failed&", "name", "kind/LOAD"),
        ("coverage?list=curve&", "covered", "1"),
        ("coverage/bins?regression=mon&", "hits", "3"),
        ("coverage/bins?list=chances&", "bin", "kind/ALU"),
        ("coverage/rank?", "name", "a"),
        ("coverage/budget?runs=9&", "runs", "9"),
        ("sources?", "kind", "input"),
        ("signals?", "probability", "0.25"),
        ("regressions?", "verdicts.failed", "1"),
        ("trends?list=new_causes&", "rule", "decode"),
        (&compare("new_causes"), "rule", "decode"),
        (&compare("newly_failing"), "test", "smoke"),
        (&compare("rules"), "after", "1"),
    ] {
        let rows = download(&daemon, route);
        assert!(rows.iter().any(|row| row[column] == value), "no {column} of {value} in {route}: {rows:?}");
    }
}

#[test]
fn an_empty_list_has_its_header_and_a_mistake_gets_a_status() {
    let scratch = Scratch::new();
    let daemon = scratch.serve("");
    assert_eq!(daemon.get("/api/v1/sources?format=csv"), "time,kind,count,message\n");
    for (route, status, text) in [
        ("runs?format=xlsx", 400, "json or csv"),
        ("coverage?format=csv&list=hole", 400, "groups, holes"),
        ("summary?format=csv", 404, "no list"),
        ("runs/7?format=csv", 404, "no run 7"),
        ("compare?format=csv", 400, "`baseline` is missing"),
    ] {
        let mut answer = agent().get(format!("http://{}/api/v1/{route}", daemon.http)).call().unwrap();
        assert_eq!(answer.status(), status, "{route}");
        assert!(answer.body_mut().read_to_string().unwrap().contains(text), "{route}");
    }
}

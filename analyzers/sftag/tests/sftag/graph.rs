use std::collections::{BTreeMap, BTreeSet};

use rand::prelude::*;
use rand_pcg::Pcg64;
use tracewright_schemas::events::Rows;
use tracewright_schemas::graph::Graph;
use tracewright_sftag::{FlowError, GraphBuilder, Selection, Tolerance, diff, draw};
use tracewright_trace::{CollectedRun, Options};

use crate::{corpus_trace, read, read_with};

fn graphs(run: &CollectedRun, selection: &Selection, drained: bool) -> Result<BTreeMap<String, Graph>, FlowError> {
    let mut builder = GraphBuilder::new(run.layout.as_ref().unwrap(), selection)?;
    for start in (0..run.events.len()).step_by(7) {
        builder.events(&Rows { range: start..run.events.len().min(start + 7), ..run.rows() })?;
    }
    builder.finish(drained)
}

fn graph(rows: &str, drained: bool) -> Graph {
    graphs(&read(&rows.replace(' ', "\n")), &Selection::default(), drained).unwrap().remove("").unwrap()
}

fn edges(graph: &Graph) -> Vec<String> {
    draw::in_flow_order(graph)
        .iter()
        .map(|edge| format!("{}>{} {:.2} [{},{}]", edge.from, edge.to, edge.ratio, edge.min, edge.max))
        .collect()
}

#[test]
fn repeats_collapse_and_stages_of_one_cycle_join() {
    let rows = "1,1,IF,1 1,1,II,3 1,1,II,4 1,1,WB,5 1,1,EX,5 2,1,IF,1 2,1,II,5 2,1,RB,6 3,1,IF,6";
    let expected =
        ["Start>IF 1.00 [0,0]", "IF>II 1.00 [2,4]", "II>EX&WB 0.50 [2,2]", "II>RB 0.50 [1,1]", "RB>End 1.00 [0,0]"];
    let open = graph(rows, false);
    assert_eq!(
        (edges(&open), open.instructions, open.flushed, open.unfinished),
        (expected.map(String::from).to_vec(), 3, 1, 2)
    );
    let drained = graph(rows, true);
    assert_eq!((drained.retired, drained.unfinished, drained.edge("IF", "End").unwrap().count), (2, 0, 1));
}

/// Sorts each instruction's events, as the paper's Algorithm 1 does.
fn naive_latencies(events: &[(u32, &'static str, i64)], lifetime: i64) -> BTreeMap<(String, String), Vec<u64>> {
    let mut cycles: BTreeMap<u32, BTreeMap<i64, BTreeSet<&str>>> = BTreeMap::new();
    for &(id, stage, time) in events {
        cycles.entry(id).or_default().entry(time).or_default().insert(stage);
    }
    let mut latencies: BTreeMap<_, Vec<u64>> = BTreeMap::new();
    for cycles in cycles.into_values().map(Vec::from_iter) {
        for life in cycles.chunk_by(|(time, stages), (next, _)| next - time <= lifetime && !stages.contains("RB")) {
            let mut path = vec![("Start".to_owned(), life[0].0)];
            for (at, (time, stages)) in life.iter().enumerate() {
                let new: Vec<&str> =
                    stages.iter().copied().filter(|stage| at == 0 || !life[at - 1].1.contains(stage)).collect();
                path.extend((!new.is_empty()).then(|| (new.join("&"), *time)));
            }
            path.push(("End".into(), life[life.len() - 1].0));
            path.windows(2).for_each(|step| {
                latencies
                    .entry((step[0].0.clone(), step[1].0.clone()))
                    .or_default()
                    .push((step[1].1 - step[0].1) as u64)
            });
        }
    }
    latencies
}

#[test]
fn the_streaming_graph_equals_the_naive_one_and_merges_in_any_order() {
    let mut all = Vec::new();
    for seed in 0..100 {
        let (mut random, mut time) = (Pcg64::seed_from_u64(seed), 0);
        let event = |_| {
            time += [0, 0, 1, 1, 2, 90][random.random_range(0..6)];
            (random.random_range(0..4), ["A", "A", "B", "C", "RB"][random.random_range(0..5)], time)
        };
        let events: Vec<_> = (0..150).map(event).collect();
        let mut options = Options::default();
        options.trace.lifetime_cycles = 200;
        let text: String = events.iter().map(|(id, stage, time)| format!("0,{id},{stage},{time}\n")).collect();
        let graph = graphs(&read_with(&text, options), &Selection::default(), true).unwrap().remove("").unwrap();
        let expected = naive_latencies(&events, 200);
        assert_eq!(graph.edges.len(), expected.len());
        for (edge, (ends, latencies)) in graph.edges.iter().zip(expected) {
            assert_eq!((edge.from.clone(), edge.to.clone()), ends);
            let figures = (
                latencies.len() as u64,
                *latencies.iter().min().unwrap(),
                *latencies.iter().max().unwrap(),
                latencies.iter().sum(),
            );
            assert_eq!((edge.count, edge.min, edge.max, edge.cycles), figures);
            assert_eq!(edge.histogram.iter().map(|bar| bar.1).sum::<u64>(), edge.count);
        }
        all.push(graph);
    }
    let merged = |graphs: &mut dyn Iterator<Item = &Graph>| {
        graphs.fold(Graph::default(), |mut sum, graph| (sum.merge(graph), sum).1)
    };
    assert_eq!(merged(&mut all.iter()), merged(&mut all.iter().rev()));
}

#[test]
fn instructions_can_be_filtered_split_and_sampled() {
    let text: String = (0..2000)
        .map(|id| format!("0,{id},IF,{id},{0}\n0,{id},EX,{1},{0}\n", ["LD", "ST"][id % 2], id + 1 + id % 2))
        .collect();
    let select = |selection| graphs(&read(&text), &selection, true).unwrap();
    let split = select(Selection { split_by: Some("h".into()), ..Selection::default() });
    assert_eq!((split["LD"].edge("IF", "EX").unwrap().max, split["ST"].edge("IF", "EX").unwrap().min), (1, 2));
    assert_eq!(
        select(Selection { filters: vec![("h".into(), false, vec!["LD".into()])], ..Selection::default() })[""],
        split["ST"]
    );
    let sampled = &select(Selection { sample: Some(0.25), ..Selection::default() })[""];
    assert!(
        (400..600).contains(&sampled.instructions) && sampled.edge("IF", "EX").unwrap().count == sampled.instructions
    );
}

#[test]
fn a_trace_without_stages_or_identities_names_the_option() {
    let error = |text: &str| graphs(&read(text), &Selection::default(), false).unwrap_err().to_string();
    assert!(error("c,stage,t\n1,IF,1\n").contains("--stage-column"));
    assert!(error("id,s,t\n1,IF,1\n").contains("--instance-column"));
    assert!(error("c,s,t\n,IF,1\n").contains("--instance-column"));
    assert!(error(&(0..200).map(|id| format!("0,{id},{id},1\n")).collect::<String>()).contains("--stage-column"));
}

#[test]
fn a_diff_finds_a_slower_memory_and_a_new_path_but_not_noise() {
    let machine = |seed, miss_latency: usize, replays: f64| {
        let mut random = Pcg64::seed_from_u64(seed);
        let mut life = |id: usize| {
            let latency = if random.random_bool(0.2) { miss_latency + random.random_range(0..8) } else { 2 };
            let replay =
                if random.random_bool(replays) { format!("0,{id},RE,{} ", 300 * id + 1) } else { String::new() };
            format!("0,{id},EX,{} {replay}0,{id},WB,{} ", 300 * id, 300 * id + latency)
        };
        graph(&(0..3000).map(&mut life).collect::<String>(), true)
    };
    let compare = |after: Graph| diff(&machine(1, 72, 0.0), &after, Tolerance { ratio: 0.01, latency: 0.02 });
    assert_eq!(compare(machine(2, 72, 0.0)).changes().count(), 0);
    let slower = compare(machine(2, 200, 0.0));
    assert_eq!((slower.changes().count(), slower.latencies_shifted[0].after.as_ref().unwrap().max), (1, 207));
    let replaying = compare(machine(2, 72, 0.1));
    assert_eq!(
        (&replaying.states_gained[..], replaying.edges_gained.len(), replaying.ratios_shifted.len()),
        (&["RE".to_owned()][..], 2, 1)
    );
    assert!(
        replaying.changes().all(|change| change.significant)
            && !compare(machine(2, 72, 0.001)).changes().any(|change| change.significant)
    );
}

#[test]
fn names_stay_text_in_svg_and_dot() {
    let graph = graph("1,1,<script>,1 1,1,x\"\\,2 1,1,End,3", true);
    let (svg, dot) = (draw::svg(&graph, "<b>"), draw::dot(&graph, "\""));
    assert!(svg.contains("&lt;script&gt;") && !svg.contains("<script") && !svg.contains("<b>"));
    assert!(dot.contains(r#""x\"\\" -> "stage End""#), "{dot}");
}

#[test]
#[ignore = "needs the public traces in TRACEWRIGHT_CORPUS"]
fn corpus_traces_give_their_known_counts_and_lifetimes() {
    let facts =
        std::fs::read_to_string(format!("{}/traces/FACTS.tsv", std::env::var("TRACEWRIGHT_CORPUS").unwrap())).unwrap();
    assert!(facts.lines().count() > 1);
    for fact in facts.lines().skip(1).map(|line| line.split('\t').collect::<Vec<_>>()) {
        let run = corpus_trace(fact[0]);
        let graph = graphs(&run, &Selection::default(), false).unwrap().remove("").unwrap();
        let (mut born, mut longest) = (BTreeMap::new(), 0);
        for row in 0..run.events.len() {
            let birth = *born.entry(run.events.columns[1].get(row)).or_insert(run.events.times[row]);
            longest = longest
                .max(run.events.columns[5].get(row).integer().map_or(0, |done| (done - i128::from(birth)) as u64));
        }
        assert_eq!(
            [graph.instructions, graph.retired, graph.flushed, graph.unfinished, longest]
                .map(|count| count.to_string()),
            fact[1..],
            "{}",
            fact[0]
        );
    }
}

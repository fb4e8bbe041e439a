use tracewright_schemas::graph::{Edge, Graph};
use tracewright_sftag::{ArbiterTable, Diff, EdgeChange, draw};

use super::table;

pub fn edges(graph: &Graph) -> String {
    let row = |edge: &Edge| {
        let [count, min, max] = [edge.count, edge.min, edge.max].map(|number| number.to_string());
        vec![
            edge.from.clone(),
            edge.to.clone(),
            count,
            draw::percent(edge.ratio),
            min,
            format!("{:.2}", edge.mean()),
            max,
        ]
    };
    let rows = table(
        &["from", "to", "count", "ratio", "min", "mean", "max"],
        "<<>>>>>",
        draw::in_flow_order(graph).into_iter().map(row),
    );
    format!(
        "{} instructions: {} retired, {} flushed, {} unfinished\n\n{rows}",
        graph.instructions, graph.retired, graph.flushed, graph.unfinished
    )
}

pub fn histograms(graph: &Graph) -> String {
    let histogram = |edge: &Edge| {
        let most = edge.histogram.iter().map(|bar| bar.1).max().unwrap_or(1);
        let bars = edge.histogram.iter().map(|&(cycles, count)| {
            vec![cycles.to_string(), count.to_string(), "#".repeat((40.0 * count as f64 / most as f64).ceil() as usize)]
        });
        format!("\n{} -> {}\n{}", edge.from, edge.to, table(&["cycles", "count", ""], ">><", bars))
    };
    draw::in_flow_order(graph).into_iter().filter(|edge| edge.min < edge.max).map(histogram).collect()
}

pub fn diff(diff: &Diff) -> String {
    let figures = |edge: &Option<Edge>| {
        edge.as_ref().map_or("-".into(), |edge| {
            format!(
                "{} ({}), {} to {} cycles, mean {:.1}",
                edge.count,
                draw::percent(edge.ratio),
                edge.min,
                edge.max,
                edge.mean()
            )
        })
    };
    let row = |kind: &str, change: &EdgeChange| {
        let edge = change
            .after
            .as_ref()
            .or(change.before.as_ref())
            .map_or(String::new(), |edge| format!("{} -> {}", edge.from, edge.to));
        vec![
            format!("{kind}{}", if change.significant { "" } else { " (rare)" }),
            edge,
            figures(&change.before),
            figures(&change.after),
        ]
    };
    let kinds = [
        ("gained", &diff.edges_gained),
        ("lost", &diff.edges_lost),
        ("ratio", &diff.ratios_shifted),
        ("latency", &diff.latencies_shifted),
    ];
    let rows: Vec<Vec<String>> =
        kinds.iter().flat_map(|(kind, changes)| changes.iter().map(|change| row(kind, change))).collect();
    let states = [("gained", &diff.states_gained), ("lost", &diff.states_lost)]
        .map(|(kind, states)| states.iter().map(|state| format!("state {kind}: {state}\n")).collect::<String>());
    if rows.is_empty() {
        "the graphs do not differ by more than chance\n".into()
    } else {
        states.concat() + &table(&["change", "edge", "before", "after"], "<<<<", rows)
    }
}

pub fn arbiter(study: &ArbiterTable, shown: usize) -> String {
    let leaving: Vec<String> = study.classes.iter().map(|class| format!("E-{class}")).collect();
    let header: Vec<&str> = study.classes.iter().chain(&leaving).map(String::as_str).chain(["cycles"]).collect();
    let mut rows: Vec<_> = study.rows.iter().collect();
    rows.sort_by_key(|&(_, cycles)| std::cmp::Reverse(cycles));
    let cells = rows.iter().take(shown).map(|((present, leaving), cycles)| {
        present.iter().chain(leaving).map(u32::to_string).chain([cycles.to_string()]).collect()
    });
    let mut out = format!(
        "the {} commonest of {} situations:\n{}",
        rows.len().min(shown),
        rows.len(),
        table(&header, &">".repeat(header.len()), cells)
    );
    let rules = study
        .rules()
        .into_iter()
        .map(|rule| vec![rule.to_string(), rule.support.to_string(), format!("{:.3}", rule.accuracy)]);
    out += &format!("\n{}\n", table(&["rule", "support", "accuracy"], "<>>", rules));
    let priorities = study.priorities();
    out.extend(priorities.iter().map(|found| {
        format!(
            "{} goes before {}: support {}, accuracy {:.3}\n",
            found.first, found.second, found.support, found.accuracy
        )
    }));
    out + if priorities.is_empty() { "no class always goes before another\n" } else { "" }
}

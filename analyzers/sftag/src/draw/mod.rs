//! Graphs for people: in the order of the flow, as DOT, and as SVG that needs no other program.

mod layout;
mod svg;

use std::fmt::Write;

pub use svg::svg;
use tracewright_schemas::graph::{Edge, Graph};

/// The edges from the top of the pipeline down, the busiest first among those of one state.
pub fn in_flow_order(graph: &Graph) -> Vec<&Edge> {
    let mut edges: Vec<&Edge> = graph.edges.iter().collect();
    let pairs: Vec<_> = edges.iter().map(|edge| (edge.from.as_str(), edge.to.as_str(), edge.count)).collect();
    let ranks = layout::ranks(&pairs);
    edges.sort_by_key(|edge| (ranks[edge.from.as_str()], &edge.from, std::cmp::Reverse(edge.count)));
    edges
}

pub fn percent(ratio: f64) -> String {
    match 100.0 * ratio {
        share if share < 0.05 => "<0.1%".into(),
        share if share < 100.0 && share > 99.9 => ">99.9%".into(),
        share if !(9.95..99.0).contains(&share) && share < 100.0 => format!("{share:.1}%"),
        share => format!("{share:.0}%"),
    }
}

fn edge_label(edge: &Edge) -> String {
    format!("{} [{}, {}]", percent(edge.ratio), edge.min, edge.max)
}

/// By the square root of the edge's share of the busiest one's count.
fn line_width(edge: &Edge, graph: &Graph) -> f64 {
    0.8 + 5.0 * (edge.count as f64 / graph.edges.iter().map(|edge| edge.count).max().unwrap_or(1) as f64).sqrt()
}

pub fn dot(graph: &Graph, title: &str) -> String {
    // Graphviz reads escapes and HTML entities even inside quotes. An entity needs its semicolon.
    let quoted = |text: &str| {
        format!(
            "\"{}\"",
            text.replace('\\', "\\\\").replace('"', "\\\"").replace(";", "&#59;").replace(char::is_control, " ")
        )
    };
    let mut out = format!("digraph {} {{\n  node [shape=box, style=rounded];\n", quoted(title));
    for edge in in_flow_order(graph) {
        let (from, to, label, width) =
            (quoted(&edge.from), quoted(&edge.to), edge_label(edge), line_width(edge, graph));
        let _ =
            writeln!(out, "  {from} -> {to} [label=\"{label}\", penwidth={width:.1}, weight={:.0}];", width * width);
    }
    out + "}\n"
}

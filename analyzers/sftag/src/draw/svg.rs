use std::collections::BTreeMap;
use std::fmt::Write;

use tracewright_schemas::events::ROLLBACK;
use tracewright_schemas::graph::{END, Edge, Graph, START};

use super::layout::{Layout, ranks};
use super::{edge_label, in_flow_order, line_width};

const MOST_EDGES: usize = 200;
const MOST_HISTOGRAMS: usize = 24;
const ROW: f64 = 36.0;
const MARGIN: f64 = 20.0;
const TOP: f64 = 76.0;
const HALF_HEIGHT: f64 = 12.0;
const CHART: (f64, f64) = (250.0, 96.0);
const INK: &str = "#1f2937";
const LINE: &str = "#64748b";
const FLUSH: &str = "#c2410c";

fn escaped(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;");
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}

fn text_width(text: &str) -> f64 {
    7.2 * text.chars().count() as f64
}

fn is_flush(state: &str) -> bool {
    state.split('&').any(|stage| stage == ROLLBACK)
}

/// A state, and for a flush the state that it comes from: a flush is drawn beside each of its sources,
/// and with no line to End, since lines from every stage to one node would bury the pipeline.
type Node<'a> = (&'a str, Option<&'a str>);

fn ends_of(edge: &Edge) -> (Node<'_>, Node<'_>) {
    ((&edge.from, None), (&edge.to, is_flush(&edge.to).then_some(&edge.from)))
}

/// The graph, and beside it the histograms of the edges whose latency varies.
pub fn svg(graph: &Graph, title: &str) -> String {
    let mut edges: Vec<&Edge> = graph.edges.iter().filter(|edge| !is_flush(&edge.from)).collect();
    edges.sort_by_key(|edge| std::cmp::Reverse(edge.count));
    let hidden = edges.len().saturating_sub(MOST_EDGES);
    edges.truncate(MOST_EDGES);
    let mut body = String::new();
    let (width, height) = flow(&edges, graph, &mut body);
    let (chart_width, chart_height) = histograms(graph, width + 2.0 * MARGIN, height, &mut body);
    let counts = format!(
        "{} instructions: {} retired, {} flushed, {} unfinished",
        graph.instructions, graph.retired, graph.flushed, graph.unfinished
    );
    let more = if hidden > 0 { format!(" The {hidden} rarest edges are left out.") } else { String::new() };
    let key = format!(
        "Edges: share leaving the state, [least, most] cycles. Orange states are flushes, and go to End.{more}"
    );
    let (width, height) =
        ((width + chart_width + 3.0 * MARGIN).max(6.0 * key.len() as f64), height.max(chart_height) + TOP + MARGIN);
    let heading = if title.is_empty() { counts } else { format!("{}: {counts}", escaped(title)) };
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0}" height="{height:.0}" viewBox="0 0 {width:.0} {height:.0}" font-family="system-ui, sans-serif" font-size="11" fill="{INK}">
<rect width="100%" height="100%" fill="#fff"/>
<text x="{MARGIN}" y="26" font-size="14" font-weight="600">{heading}</text>
<text x="{MARGIN}" y="44" fill="{LINE}">{key}</text>
<g transform="translate({MARGIN} {TOP})">
{body}</g>
</svg>
"##
    )
}

/// States take the even rows, which leaves the odd ones to the edges' labels.
fn flow(edges: &[&Edge], graph: &Graph, out: &mut String) -> (f64, f64) {
    let ranks = ranks(&edges.iter().map(|edge| (ends_of(edge).0, ends_of(edge).1, edge.count)).collect::<Vec<_>>());
    let mut layout = Layout::default();
    let half_width = |state: &str| (text_width(state) / 2.0 + 12.0).max(24.0);
    let nodes: BTreeMap<Node<'_>, usize> = ranks
        .iter()
        .map(|(&node, rank)| (node, layout.add(2 * rank, half_width(node.0), half_width(node.0))))
        .collect();
    let mut paths = Vec::new();
    for edge in edges {
        let (from, to) = (nodes[&ends_of(edge).0], nodes[&ends_of(edge).1]);
        let (first, last) = (layout.items[from].row, layout.items[to].row);
        let rows: Vec<usize> =
            if first < last { (first + 1..last).collect() } else { (last + 1..first.max(last + 2)).rev().collect() };
        let room = |row: usize| if row == rows[0] { 0.85 * text_width(&edge_label(edge)) + 8.0 } else { 0.0 };
        let path: Vec<usize> =
            [from].into_iter().chain(rows.iter().map(|&row| layout.add(row, 2.0, room(row)))).chain([to]).collect();
        path.windows(2).for_each(|pair| layout.link(pair[0], pair[1], line_width(edge, graph).powi(5)));
        paths.push(path);
    }
    layout.arrange();
    let place = |item: usize| (layout.items[item].x, layout.items[item].row as f64 * ROW);
    let mut labels = String::new();
    for (edge, path) in edges.iter().zip(&paths).rev() {
        let points: Vec<(f64, f64)> = path.iter().map(|&item| place(item)).collect();
        let colour = if is_flush(&edge.to) { FLUSH } else { LINE };
        let tip = format!("{} → {}: {}, mean {:.2} cycles", edge.from, edge.to, edge.count, edge.mean());
        let _ = writeln!(
            out,
            "<g><title>{}</title>{}</g>",
            escaped(&tip),
            arrow(points.clone(), line_width(edge, graph), colour)
        );
        let (x, y) = (points[1].0 + 7.0, points[1].1 + 4.0);
        for halo in [r##" stroke="#fff" stroke-width="4" stroke-linejoin="round""##, ""] {
            let _ = writeln!(labels, r#"<text x="{x:.1}" y="{y:.1}"{halo}>{}</text>"#, escaped(&edge_label(edge)));
        }
    }
    out.push_str(&labels);
    for (&(state, _), &item) in &nodes {
        let ((x, y), half) = (place(item), half_width(state));
        let (fill, stroke, round) = match state {
            START | END => ("#e2e8f0", LINE, HALF_HEIGHT),
            _ if is_flush(state) => ("#ffedd5", FLUSH, HALF_HEIGHT),
            _ => ("#dbeafe", "#1d4ed8", 5.0),
        };
        let (left, top, width, height, baseline) = (x - half, y - HALF_HEIGHT, 2.0 * half, 2.0 * HALF_HEIGHT, y + 4.5);
        let _ = writeln!(
            out,
            r#"<rect x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height}" rx="{round}" fill="{fill}" stroke="{stroke}"/><text x="{x:.1}" y="{baseline:.1}" font-size="13" text-anchor="middle">{}</text>"#,
            escaped(state)
        );
    }
    layout.items.iter().fold((0.0, 0.0), |(width, height): (f64, f64), item| {
        (width.max(item.x + item.right), height.max(item.row as f64 * ROW + HALF_HEIGHT))
    })
}

/// A smooth line from one state's border through the bends to another's, with a head.
fn arrow(mut points: Vec<(f64, f64)>, width: f64, colour: &str) -> String {
    let last = points.len() - 1;
    let head = 5.0 + width / 2.0;
    for (end, neighbour, gap) in [(0, 1, HALF_HEIGHT), (last, last - 1, HALF_HEIGHT + head)] {
        points[end].0 += ((points[neighbour].0 - points[end].0) / 6.0).clamp(-16.0, 16.0);
        points[end].1 += gap * (points[neighbour].1 - points[end].1).signum();
    }
    let mut line = format!("M{:.1} {:.1}", points[0].0, points[0].1);
    for pair in points.windows(2) {
        let ((x0, y0), (x1, y1)) = (pair[0], pair[1]);
        let _ = write!(line, "C{x0:.1} {0:.1} {x1:.1} {0:.1} {x1:.1} {y1:.1}", (y0 + y1) / 2.0);
    }
    let ((x, y), half) = (points[last], 0.7 * head);
    let tip = head * (y - points[last - 1].1).signum();
    format!(
        r#"<path d="{line}" fill="none" stroke="{colour}" stroke-width="{width:.1}" opacity="0.85"/><path d="M{:.1} {y:.1}h{:.1}l{:.1} {tip:.1}z" fill="{colour}"/>"#,
        x - half,
        2.0 * half,
        -half
    )
}

fn histograms(graph: &Graph, left: f64, height: f64, out: &mut String) -> (f64, f64) {
    let mut counts: Vec<u64> = graph.edges.iter().filter(|edge| edge.min < edge.max).map(|edge| edge.count).collect();
    counts.sort_unstable_by(|a, b| b.cmp(a));
    let least = counts.get(MOST_HISTOGRAMS).map_or(0, |count| count + 1);
    let edges: Vec<&Edge> =
        in_flow_order(graph).into_iter().filter(|edge| edge.min < edge.max && edge.count >= least).collect();
    let in_column = ((height / CHART.1) as usize).max(4).max(edges.len().div_ceil(3));
    for (number, edge) in edges.iter().enumerate() {
        let (x, y) = (left + (number / in_column) as f64 * CHART.0, (number % in_column) as f64 * CHART.1);
        let _ = writeln!(out, r#"<g transform="translate({x:.0} {y:.0})">{}</g>"#, histogram(edge));
    }
    (edges.len().div_ceil(in_column) as f64 * CHART.0, edges.len().min(in_column) as f64 * CHART.1)
}

/// Bar heights are logarithmic, since the rare long latencies are the interesting ones.
fn histogram(edge: &Edge) -> String {
    let (width, floor, tallest) = (CHART.0 - 30.0, 58.0, 48.0);
    let span = edge.max.saturating_sub(edge.min);
    let step = span / 44 + 1;
    let mut bars = vec![0u64; (span / step + 1) as usize];
    for &(latency, count) in &edge.histogram {
        let bar = &mut bars[(latency.saturating_sub(edge.min).min(span) / step) as usize];
        *bar = bar.saturating_add(count);
    }
    let (most, bar_width) = (bars.iter().copied().max().unwrap_or(1) as f64, width / bars.len() as f64);
    let mut out = format!(r#"<text font-weight="600">{}</text>"#, escaped(&format!("{} → {}", edge.from, edge.to)));
    for (number, &count) in bars.iter().enumerate().filter(|&(_, &count)| count > 0) {
        let (x, height, from) = (
            number as f64 * bar_width,
            tallest * (count as f64).ln_1p() / most.ln_1p(),
            edge.min + number as u64 * step,
        );
        let _ = write!(
            out,
            r##"<rect x="{x:.1}" y="{:.1}" width="{:.1}" height="{height:.1}" fill="#3b82f6"><title>from {from} cycles: {count}</title></rect>"##,
            floor - height,
            bar_width - 1.0
        );
    }
    let (below, middle) = (floor + 13.0, width / 2.0);
    out + &format!(
        r#"<path d="M0 {floor}h{width}" stroke="{LINE}"/><g fill="{LINE}" font-size="10"><text y="{below}">{}</text><text x="{middle}" y="{below}" text-anchor="middle">cycles, mean {:.1}; log count</text><text x="{width}" y="{below}" text-anchor="end">{}</text></g>"#,
        edge.min,
        edge.mean(),
        edge.max
    )
}

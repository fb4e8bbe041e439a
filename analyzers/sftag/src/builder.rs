//! Counts instructions' moves into state-flow graphs.

use std::collections::BTreeMap;

use foldhash::HashMap;
use tracewright_schemas::events::{Layout, Rows};
use tracewright_schemas::graph::{END, Edge, Graph, START};
use tracewright_schemas::remark::Remark;

use crate::FlowError;
use crate::tracker::{Fate, Instruction, Names, Observer, Selection, StageSet, Tracker, members};

const MOST_STATES: usize = 20_000;
const EXACT_LATENCIES: u64 = 128;
pub(crate) const FEW_IN_FLIGHT: usize = 128;
/// A state is a dead end once this many have entered it and none has left.
pub(crate) const DEAD_END_ENTRIES: u64 = 256;
pub(crate) const DEAD_END_CYCLES: u64 = 64;

#[derive(Default)]
struct Latencies {
    short: Vec<u64>,
    /// By latency rounded down to five bits, which bounds their number.
    long: BTreeMap<u64, u64>,
    long_range: Option<(u64, u64)>,
    long_cycles: u64,
}

impl Latencies {
    #[inline]
    fn add(&mut self, latency: u64) {
        match self.short.get_mut(latency as usize) {
            Some(count) => *count += 1,
            None => self.add_unusual(latency),
        }
    }

    #[cold]
    fn add_unusual(&mut self, latency: u64) {
        if latency < EXACT_LATENCIES {
            self.short.resize(latency as usize, 0);
            return self.short.push(1);
        }
        let (dropped, (min, max)) = (latency.ilog2() - 4, self.long_range.unwrap_or((latency, latency)));
        *self.long.entry(latency >> dropped << dropped).or_default() += 1;
        self.long_range = Some((min.min(latency), max.max(latency)));
        self.long_cycles = self.long_cycles.saturating_add(latency);
    }

    /// `None` if nothing has taken it.
    fn edge(&self, from: String, to: String) -> Option<Edge> {
        let short = || (0..).zip(self.short.iter().copied()).filter(|&(_, count)| count > 0);
        let min = short().next().map(|(latency, _)| latency).or(self.long_range.map(|range| range.0))?;
        let max = self.long_range.map_or(self.short.len().saturating_sub(1) as u64, |range| range.1);
        let cycles = short().fold(self.long_cycles, |sum, (latency, count)| sum.saturating_add(latency * count));
        let histogram: Vec<_> = short().chain(self.long.iter().map(|(&latency, &count)| (latency, count))).collect();
        Some(Edge { from, to, count: histogram.iter().map(|bar| bar.1).sum(), ratio: 0.0, min, max, cycles, histogram })
    }
}

/// A state of one class. The empty set of stages is Start.
#[derive(Default)]
struct Node {
    class: usize,
    stages: StageSet,
    /// The next state, its node, and the latencies on the way.
    moves: Vec<(StageSet, usize, Latencies)>,
    entries: u64,
    endings: Latencies,
    /// By [`Fate`].
    fates: [u64; 3],
}

#[derive(Default)]
struct Flows {
    nodes: Vec<Node>,
    numbers: HashMap<(usize, StageSet), usize>,
    /// The Start node of each class.
    starts: Vec<usize>,
}

impl Flows {
    fn node(&mut self, class: usize, stages: StageSet) -> usize {
        *self.numbers.entry((class, stages)).or_insert_with(|| {
            self.nodes.push(Node { class, stages, ..Node::default() });
            self.nodes.len() - 1
        })
    }

    #[inline]
    fn start(&mut self, class: usize) -> usize {
        while self.starts.len() <= class {
            let node = self.node(self.starts.len(), 0);
            self.starts.push(node);
        }
        self.starts[class]
    }
}

impl Observer for Flows {
    /// The instruction's node.
    type Note = usize;

    #[inline]
    fn enter(&mut self, instruction: &mut Instruction<usize>, state: StageSet, time: i64, _: &Names) {
        let from = if instruction.state == 0 { self.start(instruction.class) } else { instruction.note };
        let known = self.nodes[from].moves.iter().position(|&(next, ..)| next == state);
        let position = known.unwrap_or_else(|| {
            let to = self.node(instruction.class, state);
            self.nodes[from].moves.push((state, to, Latencies::default()));
            self.nodes[from].moves.len() - 1
        });
        let (_, to, latencies) = &mut self.nodes[from].moves[position];
        latencies.add(time.abs_diff(instruction.since));
        instruction.note = *to;
        self.nodes[instruction.note].entries += 1;
    }

    #[inline]
    fn leave(&mut self, instruction: &Instruction<usize>, fate: Fate, time: i64) {
        let Some(node) = self.nodes.get_mut(instruction.note).filter(|_| instruction.state != 0) else { return };
        node.fates[fate as usize] += 1;
        if fate != Fate::Unfinished {
            node.endings.add(time.abs_diff(instruction.since));
        }
    }
}

/// Builds one run's graph, or one for each class, in memory that follows the instructions in flight.
pub struct GraphBuilder {
    tracker: Tracker<Flows>,
    /// With this many instructions in flight, dead ends are cleared.
    clear_at: usize,
}

impl GraphBuilder {
    pub fn new(layout: &Layout, selection: &Selection) -> Result<GraphBuilder, FlowError> {
        Tracker::new(Flows::default(), layout, selection).map(|tracker| GraphBuilder { tracker, clear_at: usize::MAX })
    }

    /// For a trace that does not say where instructions end, saves waiting out their lifetime: one that
    /// idles in a state that none has ever left is taken to have ended.
    pub fn ending_at_dead_ends(self) -> GraphBuilder {
        GraphBuilder { clear_at: if self.tracker.layout.done.is_some() { usize::MAX } else { FEW_IN_FLIGHT }, ..self }
    }

    /// For a trace that does not say where instructions end, infers the final stages, and tells apart instructions
    /// that have the same address and instance one after the other.
    #[must_use]
    pub fn inferring_ends(mut self) -> GraphBuilder {
        self.tracker.infer_ends();
        self
    }

    /// Takes events in time order.
    pub fn events(&mut self, rows: &Rows<'_>) -> Result<(), FlowError> {
        self.tracker.events(rows)?;
        if self.tracker.in_flight() > self.clear_at {
            self.tracker.expire(DEAD_END_CYCLES, |flows, &node| {
                flows.nodes.get(node).is_some_and(|node| node.moves.is_empty() && node.entries >= DEAD_END_ENTRIES)
            });
            self.clear_at = self.tracker.in_flight() * 3 / 2 + FEW_IN_FLIGHT;
        }
        if self.tracker.observer.nodes.len() > MOST_STATES {
            Err(FlowError::TooManyStates(MOST_STATES))
        } else {
            Ok(())
        }
    }

    /// About what it holds.
    pub fn memory_bytes(&self) -> usize {
        const A_STATE: usize = 1024;
        self.tracker.memory_bytes() + A_STATE * self.tracker.observer.nodes.len()
    }

    /// The stages so far, in the order in which they first came.
    pub fn stages(&self) -> impl Iterator<Item = &str> {
        (0..self.tracker.stages.len()).map(|stage| self.tracker.stages.name(stage))
    }

    /// The graphs by class. Without a split there is one, under the empty name.
    pub fn finish(self, drained: bool) -> Result<BTreeMap<String, Graph>, FlowError> {
        self.finish_with_remarks(drained).map(|(graphs, _)| graphs)
    }

    /// As [`GraphBuilder::finish`], and what it has [inferred](GraphBuilder::inferring_ends).
    pub fn finish_with_remarks(mut self, drained: bool) -> Result<(BTreeMap<String, Graph>, Vec<Remark>), FlowError> {
        self.tracker.finish(drained)?;
        let Tracker { observer, stages, classes, .. } = &self.tracker;
        let name = |state: StageSet| {
            let mut names: Vec<&str> = members(state).map(|stage| stages.name(stage)).collect();
            names.sort_unstable();
            match names[..] {
                [] => START.into(),
                [START | END] => format!("stage {}", names[0]),
                _ => names.join("&"),
            }
        };
        let mut unsorted: BTreeMap<String, Graph> = BTreeMap::new();
        for node in observer.nodes.iter().filter(|node| node.stages != 0 || !node.moves.is_empty()) {
            let graph = unsorted.entry(classes.name(node.class).into()).or_default();
            let [retired, flushed, unfinished] = node.fates;
            graph.instructions += retired + flushed + unfinished;
            (graph.retired, graph.flushed, graph.unfinished) =
                (graph.retired + retired, graph.flushed + flushed, graph.unfinished + unfinished);
            let moves = node.moves.iter().map(|(next, _, latencies)| (name(*next), latencies));
            let moves = moves.chain([(END.into(), &node.endings)]);
            graph.edges.extend(moves.filter_map(|(to, latencies)| latencies.edge(name(node.stages), to)));
        }
        let sorted = |(class, graph): (String, Graph)| {
            let mut sorted = Graph::default();
            sorted.merge(&graph);
            (class, sorted)
        };
        Ok((unsorted.into_iter().map(sorted).collect(), self.tracker.remarks()))
    }
}

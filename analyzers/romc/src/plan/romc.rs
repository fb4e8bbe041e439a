//! Reduced-ordered Monte Carlo, as in the paper's Figure 6.

use petgraph::algo::dsatur_coloring;
use petgraph::graph::{NodeIndex, UnGraph};

use super::{Plan, REPLICATES, Source, compatible, cones, observability};
use crate::circuit::{Circuit, Literal};

/// The conflict graph can be complete, so its size bounds the inputs that are considered for ties.
const MOST_TIED_INPUTS: usize = 2048;

/// A colour for each input, shared only by inputs that are compatible for every root.
fn tie(circuit: &Circuit, roots: &[Literal]) -> Vec<usize> {
    let (inputs, untied) = (circuit.inputs, (0..circuit.inputs).collect());
    if inputs > MOST_TIED_INPUTS {
        return untied;
    }
    let (mut conflicts, mut examined) = (vec![false; inputs * inputs], 0);
    for (cone, root, support) in cones(circuit, roots) {
        examined += 1;
        let is_settled =
            support.iter().enumerate().all(|(at, a)| support[..at].iter().all(|b| conflicts[a * inputs + b]));
        if !is_settled {
            compatible::conflicts(&cone, root, |a, b| conflicts[support[a.max(b)] * inputs + support[a.min(b)]] = true);
        }
    }
    if examined < roots.len() {
        return untied;
    }
    let mut graph: UnGraph<(), ()> = UnGraph::default();
    let nodes: Vec<NodeIndex> = (0..inputs).map(|_| graph.add_node(())).collect();
    graph.extend_with_edges(
        (0..conflicts.len()).filter(|&pair| conflicts[pair]).map(|pair| (nodes[pair / inputs], nodes[pair % inputs])),
    );
    let (colours, _) = dsatur_coloring(&graph);
    nodes.iter().map(|node| colours[node]).collect()
}

impl Plan {
    pub fn romc(circuit: &Circuit, roots: &[Literal], samples: u64) -> Plan {
        let colours = tie(circuit, roots);
        let mut observabilities = vec![0.0; colours.iter().map(|colour| colour + 1).max().unwrap_or(0)];
        colours
            .iter()
            .zip(observability::scoap(circuit, roots))
            .for_each(|(&colour, own)| observabilities[colour] += own);
        let mut order: Vec<usize> = (0..observabilities.len()).collect();
        order.sort_by(|&a, &b| observabilities[b].total_cmp(&observabilities[a]));
        let mut ranks = vec![0; order.len()];
        order.iter().enumerate().for_each(|(rank, &colour)| ranks[colour] = rank);
        let classes: Vec<usize> = colours.iter().map(|&colour| ranks[colour]).collect();
        let enumerated = samples.ilog2() as usize;
        if order.len() <= enumerated {
            return Plan::enumerating(&classes, roots.len());
        }
        let counted = enumerated.saturating_sub(REPLICATES.ilog2() as usize);
        // The last enumerated inputs rotate among the replicates. Together the replicates are the
        // paper's sample, with no vector twice; each alone is unbiased, which gives the error.
        let source = |&class: &usize| match class {
            _ if class < counted => Source::Code { mask: 1 << class, shift: None },
            _ if class < enumerated => Source::Rotating { bit: (class - counted) as u32, stream: class as u64 },
            _ => Source::Random { stream: class as u64 },
        };
        let mut exact: Vec<bool> = cones(circuit, roots)
            .map(|(.., support)| support.iter().all(|&input| classes[input] < enumerated))
            .collect();
        exact.resize(roots.len(), false);
        Plan {
            sources: classes.iter().map(source).collect(),
            replicates: 1 << (enumerated - counted),
            length: 1 << counted,
            exact,
            is_independent: counted == 0,
        }
    }
}

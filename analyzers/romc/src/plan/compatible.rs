//! Proves inputs compatible (the paper's equation 9): never both able to flip a net. Whatever is not
//! proved counts as a conflict, since a wrong tie would bias the result.

use crate::circuit::{Circuit, Gate, Literal};
use crate::simulate::{all_values, parity_word};

/// A supergate with no more inputs than this is settled by its truth table.
const LARGEST_TABLE: usize = 14;
const MOST_WORK: usize = 20_000_000;

/// The nodes through which everything below them must pass, found from the times of a depth-first
/// walk (Dutuit and Rauzy, 1996). They bound the supergates.
fn modules(circuit: &Circuit, root: usize) -> Vec<bool> {
    // For each node: the first visit, the end of that visit, and the last visit.
    let (mut times, mut clock, mut stack) = (vec![[0usize; 3]; circuit.nodes()], 0, vec![(root, false)]);
    while let Some((node, is_leaving)) = stack.pop() {
        clock += 1;
        times[node][2] = clock;
        if is_leaving {
            times[node][1] = clock;
        } else if times[node][0] == 0 {
            times[node][0] = clock;
            stack.push((node, true));
            stack
                .extend(circuit.gate(node).into_iter().flat_map(|gate| gate.inputs.map(|input| (input.node(), false))));
        }
    }
    let mut spans: Vec<(usize, usize)> = Vec::new();
    let is_module = |node: usize| {
        let [first, end, last] = times[node];
        let inputs = circuit.gate(node).into_iter().flat_map(|gate| gate.inputs);
        let below = inputs.fold((usize::MAX, 0), |(low, high), input| {
            (low.min(spans[input.node()].0), high.max(spans[input.node()].1))
        });
        spans.push((below.0.min(first), below.1.max(last)));
        below.0 > first && below.1 < end
    };
    (0..circuit.nodes()).map(is_module).collect()
}

/// The logic of a module down to the next modules, and those modules, which are its inputs.
fn supergate(circuit: &Circuit, top: usize, is_module: &[bool]) -> (Circuit, Vec<usize>) {
    let (mut nodes, mut stack) = (std::collections::BTreeSet::new(), vec![top]);
    while let Some(node) = stack.pop() {
        if nodes.insert((node == top || !is_module[node], node)) && (node == top || !is_module[node]) {
            stack.extend(circuit.gate(node).into_iter().flat_map(|gate| gate.inputs.map(Literal::node)));
        }
    }
    let nodes: Vec<(bool, usize)> = nodes.into_iter().collect();
    let renamed = |input: Literal| {
        Literal::of(1 + nodes.partition_point(|&entry| entry < (!is_module[input.node()], input.node())))
            .negated_if(input.is_negated())
    };
    let (leaves, inner) = nodes.split_at(nodes.partition_point(|entry| !entry.0));
    let gates = inner
        .iter()
        .filter_map(|entry| circuit.gate(entry.1))
        .map(|gate| Gate { inputs: gate.inputs.map(renamed), ..*gate });
    (Circuit { inputs: leaves.len(), gates: gates.collect() }, leaves.iter().map(|entry| entry.1).collect())
}

/// For each input of a supergate, a set of situations in which it may flip the last gate.
fn may_flip(supergate: &Circuit) -> Vec<Vec<u64>> {
    let inputs = supergate.inputs;
    let words = 1u64 << inputs.saturating_sub(6);
    let table = |flipped: usize| -> Vec<u64> {
        let input =
            |word: u64, input: usize| parity_word(1 << input, word) ^ u64::from(input == flipped).wrapping_neg();
        (0..words)
            .map(|word| all_values(supergate, (0..inputs).map(|number| input(word, number)))[supergate.nodes() - 1])
            .collect()
    };
    let plain = table(inputs);
    (0..inputs).map(|input| table(input).iter().zip(&plain).map(|(flipped, plain)| flipped ^ plain).collect()).collect()
}

/// The inputs from which no open path leads to the last gate once `select` has `value`.
fn blocked(supergate: &Circuit, select: usize, value: bool) -> Vec<bool> {
    let mut known = vec![None; 1 + supergate.inputs];
    known[1 + select] = Some(value);
    for gate in &supergate.gates {
        known.push(match gate.inputs.map(|input| known[input.node()].map(|value| value != input.is_negated())) {
            [Some(a), Some(b)] => Some(if gate.is_xor { a != b } else { a && b }),
            [Some(false), _] | [_, Some(false)] if !gate.is_xor => Some(false),
            _ => None,
        });
    }
    let mut is_open = vec![false; supergate.nodes()];
    is_open[supergate.nodes() - 1] = true;
    for (node, gate) in (1 + supergate.inputs..supergate.nodes()).zip(&supergate.gates).rev() {
        if is_open[node] && known[node].is_none() {
            gate.inputs.iter().for_each(|input| is_open[input.node()] = true);
        }
    }
    (0..supergate.inputs).map(|input| input != select && !is_open[1 + input]).collect()
}

/// The test of whether two inputs of a supergate are compatible.
fn compatibility(supergate: &Circuit) -> Box<dyn Fn(usize, usize) -> bool> {
    if supergate.inputs <= LARGEST_TABLE {
        let flips = may_flip(supergate);
        return Box::new(move |a, b| flips[a].iter().zip(&flips[b]).all(|(a, b)| a & b == 0));
    }
    // A multiplexer: one value of a select input blocks the one, and the other value the other.
    let selects = 0..supergate.inputs.min(MOST_WORK / supergate.nodes() / 20);
    let cases = selects.map(|select| [false, true].map(|value| blocked(supergate, select, value)));
    let cases: Vec<[Vec<bool>; 2]> = cases.filter(|case| case.iter().all(|blocked| blocked.contains(&true))).collect();
    Box::new(move |a, b| cases.iter().any(|[low, high]| low[a] && high[b] || low[b] && high[a]))
}

/// Reports every pair of a cone's inputs that is not proved compatible for its root. Two inputs meet in
/// just one supergate, and are compatible if the signals that they come through are.
pub(super) fn conflicts(cone: &Circuit, root: Literal, mut report: impl FnMut(usize, usize)) {
    let is_module = modules(cone, root.node());
    let mut supports: Vec<Vec<usize>> = (0..cone.nodes())
        .map(|node| if (1..=cone.inputs).contains(&node) { vec![node - 1] } else { Vec::new() })
        .collect();
    for top in (1 + cone.inputs..cone.nodes()).filter(|&node| is_module[node]) {
        let (logic, leaves) = supergate(cone, top, &is_module);
        let are_compatible = compatibility(&logic);
        for (a, b) in
            (0..leaves.len()).flat_map(|a| (0..a).map(move |b| (a, b))).filter(|&(a, b)| !are_compatible(a, b))
        {
            supports[leaves[a]]
                .iter()
                .for_each(|&first| supports[leaves[b]].iter().for_each(|&second| report(first, second)));
        }
        supports[top] = leaves.iter().flat_map(|&leaf| std::mem::take(&mut supports[leaf])).collect();
    }
}

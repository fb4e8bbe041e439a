//! Exact probabilities through binary decision diagrams, as far as a limit on their size allows.

use biodivine_lib_bdd::{Bdd, BddVariableSet};

use crate::circuit::{Circuit, Literal};

const MOST_VARIABLES: usize = 60_000;
/// The nodes of all diagrams together may be this many times the limit on one.
const TOTAL_FACTOR: usize = 100;

/// The nodes behind the roots, each after its inputs. The deepest logic goes first, which also puts
/// the inputs in an order that keeps related ones together.
fn depth_first(circuit: &Circuit, roots: &[Literal]) -> Vec<usize> {
    let mut levels = vec![0u32; 1 + circuit.inputs];
    circuit
        .gates
        .iter()
        .for_each(|gate| levels.push(1 + levels[gate.inputs[0].node()].max(levels[gate.inputs[1].node()])));
    let by_level = |mut nodes: Vec<usize>| {
        nodes.sort_by_key(|&node| levels[node]);
        nodes.into_iter().map(|node| (node, false))
    };
    let mut stack: Vec<(usize, bool)> = by_level(roots.iter().map(|root| root.node()).collect()).collect();
    let (mut order, mut seen) = (Vec::new(), vec![false; circuit.nodes()]);
    while let Some((node, is_ready)) = stack.pop() {
        if is_ready {
            order.push(node);
        } else if !std::mem::replace(&mut seen[node], true) {
            stack.push((node, true));
            stack.extend(by_level(
                circuit.gate(node).into_iter().flat_map(|gate| gate.inputs.map(Literal::node)).collect(),
            ));
        }
    }
    order
}

/// Each root's probability, or `None` where its diagram would have more than `limit` nodes.
pub(crate) fn probabilities(
    circuit: &Circuit,
    roots: &[Literal],
    input_chances: &[f64],
    limit: usize,
) -> Vec<Option<f64>> {
    let inputs: Vec<usize> = depth_first(circuit, roots)
        .into_iter()
        .filter(|node| (1..=circuit.inputs).contains(node))
        .take(MOST_VARIABLES)
        .collect();
    let variables = BddVariableSet::new_anonymous(inputs.len() as u16);
    let chances: Vec<f64> = inputs.iter().map(|node| input_chances[node - 1]).collect();
    let mut diagrams: Vec<Option<Bdd>> = vec![None; circuit.nodes()];
    diagrams[0] = Some(variables.mk_false());
    inputs
        .iter()
        .zip(variables.variables())
        .for_each(|(&node, variable)| diagrams[node] = Some(variables.mk_var(variable)));
    let (mut uses, mut is_root) = (vec![0u32; circuit.nodes()], vec![false; circuit.nodes()]);
    circuit.gates.iter().flat_map(|gate| gate.inputs).for_each(|input| uses[input.node()] += 1);
    roots.iter().for_each(|root| is_root[root.node()] = true);

    // Gates come in the file's order, where small outputs are not starved by one large one.
    let (mut results, mut budget) =
        (vec![None; circuit.nodes()], limit.saturating_mul(TOTAL_FACTOR).saturating_add(8 * circuit.nodes()));
    for node in 0..circuit.nodes() {
        if let Some(gate) = circuit.gate(node) {
            let operation = |a: Option<bool>, b: Option<bool>| match [(a, gate.inputs[0]), (b, gate.inputs[1])]
                .map(|(value, input)| value.map(|value| value != input.is_negated()))
            {
                [Some(a), Some(b)] => Some(if gate.is_xor { a != b } else { a && b }),
                [Some(false), _] | [_, Some(false)] if !gate.is_xor => Some(false),
                _ => None,
            };
            if let [Some(a), Some(b)] = gate.inputs.map(|input| diagrams[input.node()].as_ref()) {
                let allowed = limit.min(budget.max(64));
                let diagram = (a.size() + b.size() <= 2 * allowed)
                    .then(|| Bdd::binary_op_with_limit(allowed, a, b, operation))
                    .flatten();
                budget = budget.saturating_sub(diagram.as_ref().map_or(allowed, Bdd::size));
                diagrams[node] = diagram;
            }
            for input in gate.inputs.map(Literal::node) {
                uses[input] -= 1;
                diagrams[input].take_if(|_| uses[input] == 0);
            }
        }
        results[node] = diagrams[node].as_ref().filter(|_| is_root[node]).map(|diagram| probability(diagram, &chances));
        diagrams[node].take_if(|_| uses[node] == 0);
    }
    roots.iter().map(|root| results[root.node()].map(|chance| root.chance(chance))).collect()
}

fn probability(diagram: &Bdd, chances: &[f64]) -> f64 {
    let mut results = vec![0.0, 1.0];
    for node in diagram.pointers().skip(2) {
        let chance = chances[diagram.var_of(node).to_index()];
        results.push(
            chance * results[diagram.high_link_of(node).to_index()]
                + (1.0 - chance) * results[diagram.low_link_of(node).to_index()],
        );
    }
    results[diagram.root_pointer().to_index()]
}

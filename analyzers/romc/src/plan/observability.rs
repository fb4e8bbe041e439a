//! How much each input matters.

use crate::circuit::{Circuit, Literal};

/// The paper's modified SCOAP (section 5): a stem takes the mean of its branches, and an XOR's side
/// input the mean of its two controllabilities. Returned as a reciprocal, so that more is more.
pub(super) fn scoap(circuit: &Circuit, roots: &[Literal]) -> Vec<f64> {
    let mut costs = vec![[1.0f64; 2]; 1 + circuit.inputs];
    let to_set = |literal: Literal, value: bool, costs: &[[f64; 2]]| {
        costs[literal.node()][usize::from(value != literal.is_negated())]
    };
    for gate in &circuit.gates {
        let [[a0, a1], [b0, b1]] = gate.inputs.map(|input| [false, true].map(|value| to_set(input, value, &costs)));
        let cheapest =
            if gate.is_xor { [(a0 + b0).min(a1 + b1), (a0 + b1).min(a1 + b0)] } else { [a0.min(b0), a1 + b1] };
        costs.push(cheapest.map(|cost| cost + 1.0));
    }
    // For each node, the sum of its branches' costs and their number.
    let mut branches = vec![(0.0, 0.0); circuit.nodes()];
    roots.iter().for_each(|root| branches[root.node()].1 += 1.0);
    for (node, gate) in (1 + circuit.inputs..circuit.nodes()).zip(&circuit.gates).rev() {
        let own = branches[node].0 / branches[node].1;
        for (input, other) in [(gate.inputs[0], gate.inputs[1]), (gate.inputs[1], gate.inputs[0])] {
            let to_pass = (to_set(other, true, &costs) + to_set(other, !gate.is_xor, &costs)) / 2.0;
            let branch = &mut branches[input.node()];
            *branch = (branch.0 + own + to_pass + 1.0, branch.1 + 1.0);
        }
    }
    branches[1..=circuit.inputs].iter().map(|(sum, count)| 1.0 / (1.0 + sum / count)).collect()
}

/// Roughly, the chance that flipping each input flips the root, as if all signals were independent.
pub(super) fn influences(circuit: &Circuit, root: Literal) -> Vec<f64> {
    let mut chances = vec![0.5; 1 + circuit.inputs];
    for gate in &circuit.gates {
        let [a, b] = gate.inputs.map(|input| input.chance(chances[input.node()]));
        chances.push(if gate.is_xor { a + b - 2.0 * a * b } else { a * b });
    }
    let mut unseen = vec![1.0; circuit.nodes()];
    unseen[root.node()] = 0.0;
    for (node, gate) in (1 + circuit.inputs..circuit.nodes()).zip(&circuit.gates).rev() {
        for (input, other) in [(gate.inputs[0], gate.inputs[1]), (gate.inputs[1], gate.inputs[0])] {
            unseen[input.node()] *=
                1.0 - (1.0 - unseen[node]) * if gate.is_xor { 1.0 } else { other.chance(chances[other.node()]) };
        }
    }
    unseen[1..=circuit.inputs].iter().map(|unseen| 1.0 - unseen).collect()
}

#[cfg(test)]
mod tests {
    /// Figure 4, from its four cofactors: cd, 1, c' + d' and 0.
    #[test]
    fn the_papers_figure_4_has_a_and_b_as_its_most_observable() {
        let text = "INPUT(c)\nINPUT(d)\nINPUT(a)\nINPUT(b)\nOUTPUT(z)\ng = AND(c, d)\nh = OR(b, g)\nz = XOR(a, h)";
        let netlist = crate::Netlist::read(text.as_bytes()).unwrap();
        let [c, d, a, b] = super::scoap(&netlist.circuit, &[netlist.outputs[0].literal])[..] else { panic!() };
        assert!(a.min(b) > c.max(d));
    }
}

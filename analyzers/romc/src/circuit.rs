//! Combinational logic as two-input gates, each after the gates that feed it.

use std::ops::Not;

/// A node's value, or its complement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Literal(u32);

impl Literal {
    pub const FALSE: Literal = Literal(0);

    pub fn of(node: usize) -> Literal {
        Literal((node as u32) << 1)
    }

    pub fn node(self) -> usize {
        (self.0 >> 1) as usize
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn negated_if(self, negate: bool) -> Literal {
        Literal(self.0 ^ u32::from(negate))
    }

    /// The chance that this is 1, given its node's.
    pub fn chance(self, of_node: f64) -> f64 {
        if self.is_negated() { 1.0 - of_node } else { of_node }
    }
}

impl Not for Literal {
    type Output = Literal;

    fn not(self) -> Literal {
        self.negated_if(true)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Gate {
    pub is_xor: bool,
    pub inputs: [Literal; 2],
}

/// Node 0 is false, nodes 1 to `inputs` are the inputs, and the gates follow.
#[derive(Clone, Debug, Default)]
pub(crate) struct Circuit {
    pub inputs: usize,
    pub gates: Vec<Gate>,
}

impl Circuit {
    pub fn nodes(&self) -> usize {
        1 + self.inputs + self.gates.len()
    }

    pub fn gate(&self, node: usize) -> Option<&Gate> {
        self.gates.get(node.checked_sub(1 + self.inputs)?)
    }

    fn add(&mut self, is_xor: bool, inputs: [Literal; 2]) -> Literal {
        self.gates.push(Gate { is_xor, inputs });
        Literal::of(self.nodes() - 1)
    }

    pub fn and(&mut self, a: Literal, b: Literal) -> Literal {
        match (a, b) {
            _ if a == Literal::FALSE || b == Literal::FALSE || a == !b => Literal::FALSE,
            _ if a == !Literal::FALSE || a == b => b,
            _ if b == !Literal::FALSE => a,
            _ => self.add(false, [a, b]),
        }
    }

    pub fn or(&mut self, a: Literal, b: Literal) -> Literal {
        !self.and(!a, !b)
    }

    pub fn xor(&mut self, a: Literal, b: Literal) -> Literal {
        let plain = match (a.node(), b.node()) {
            (a, b) if a == b => Literal::FALSE,
            (0, other) | (other, 0) => Literal::of(other),
            (a, b) => self.add(true, [Literal::of(a), Literal::of(b)]),
        };
        plain.negated_if(a.is_negated() != b.is_negated())
    }

    /// The logic behind `roots`, and only the inputs that it reads. Returns it with the roots' new
    /// literals and, for each of its inputs, that input's position here.
    pub fn cone(&self, roots: &[Literal]) -> (Circuit, Vec<Literal>, Vec<usize>) {
        let mut seen = foldhash::HashSet::default();
        let (mut nodes, mut stack): (Vec<usize>, Vec<usize>) =
            (Vec::new(), roots.iter().map(|root| root.node()).chain([0]).collect());
        while let Some(node) = stack.pop() {
            if seen.insert(node) {
                nodes.push(node);
                stack.extend(self.gate(node).into_iter().flat_map(|gate| gate.inputs.map(Literal::node)));
            }
        }
        nodes.sort_unstable();
        let renamed = |literal: Literal| {
            Literal::of(nodes.partition_point(|&node| node < literal.node())).negated_if(literal.is_negated())
        };
        let inputs: Vec<usize> =
            nodes[1..].iter().take_while(|&&node| node <= self.inputs).map(|node| node - 1).collect();
        let gates = nodes
            .iter()
            .filter_map(|&node| self.gate(node))
            .map(|gate| Gate { inputs: gate.inputs.map(renamed), ..*gate });
        (Circuit { inputs: inputs.len(), gates: gates.collect() }, roots.iter().copied().map(renamed).collect(), inputs)
    }

    /// The same logic over fair coins, from which each input is made 1 with its chance. Returns the
    /// literal of every node here.
    pub fn over_fair_coins(&self, chances: &[f64]) -> (Circuit, Vec<Literal>) {
        const BITS: u32 = 24;
        let fractions: Vec<u32> = chances.iter().map(|chance| (chance * f64::from(1 << BITS)).round() as u32).collect();
        let coins_for = |fraction: u32| BITS.saturating_sub(fraction.trailing_zeros());
        let mut fair =
            Circuit { inputs: fractions.iter().map(|&fraction| coins_for(fraction) as usize).sum(), gates: Vec::new() };
        let (mut literals, mut coins) = (vec![Literal::FALSE], (1..).map(Literal::of));
        for fraction in fractions {
            // From the last binary digit up: OR with a coin for a 1, and AND for a 0.
            let mut literal = Literal::FALSE.negated_if(fraction >> BITS == 1);
            for (bit, coin) in (BITS - coins_for(fraction)..BITS).zip(&mut coins) {
                literal = if fraction >> bit & 1 == 1 { fair.or(literal, coin) } else { fair.and(literal, coin) };
            }
            literals.push(literal);
        }
        for gate in &self.gates {
            let [a, b] = gate.inputs.map(|input| literals[input.node()].negated_if(input.is_negated()));
            literals.push(if gate.is_xor { fair.xor(a, b) } else { fair.and(a, b) });
        }
        (fair, literals)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Net {
    pub name: String,
    pub literal: Literal,
    /// The gate inputs and outputs that it drives.
    pub load: u64,
}

/// A netlist with its flip-flops cut: each gives one more input and one more output.
#[derive(Clone, Debug)]
pub struct Netlist {
    pub(crate) circuit: Circuit,
    /// The inputs come first.
    pub(crate) nets: Vec<Net>,
    pub(crate) outputs: Vec<Net>,
}

impl Netlist {
    pub fn inputs(&self) -> impl Iterator<Item = &str> {
        self.nets[..self.circuit.inputs].iter().map(|net| net.name.as_str())
    }

    /// Two-input gates. Inverters and buffers take none.
    pub fn gates(&self) -> usize {
        self.circuit.gates.len()
    }
}

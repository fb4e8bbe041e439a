//! Bit-parallel simulation: each gate is one operation on a block of vectors.

use crate::circuit::{Circuit, Literal};

pub(crate) const WORDS: usize = 32;
pub(crate) const BLOCK_VECTORS: u64 = 64 * WORDS as u64;

/// One bit for each vector.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Block(pub [u64; WORDS]);

impl Block {
    pub const ZERO: Block = Block([0; WORDS]);

    /// The ones among the first `vectors` bits.
    #[inline(always)]
    fn ones(&self, vectors: u64) -> u64 {
        let (whole, rest) = self.0.split_at((vectors / 64) as usize);
        let partial = rest.first().map_or(0, |word| word & ((1 << (vectors % 64)) - 1));
        u64::from(whole.iter().map(|word| word.count_ones()).sum::<u32>() + partial.count_ones())
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Operation {
    And,
    AndNot,
    Nor,
    Xor,
    /// Adds the ones of a slot to a counter.
    Count,
}

/// A circuit compiled level by level, into runs of one operation. A slot is used again once its value
/// is dead, so that the live ones stay in cache.
pub(crate) struct Program {
    /// Each step is two source slots and a target.
    runs: Vec<(Operation, Vec<[u32; 3]>)>,
    slots: usize,
    roots: Vec<Literal>,
}

impl Program {
    pub fn new(circuit: &Circuit, roots: &[Literal]) -> Program {
        let mut levels = vec![0u32; 1 + circuit.inputs];
        let mut steps: Vec<(u32, Operation, [usize; 3])> = Vec::new();
        for gate in &circuit.gates {
            let [a, b] = if gate.inputs[0].is_negated() { [gate.inputs[1], gate.inputs[0]] } else { gate.inputs };
            let operation = match (gate.is_xor, a.is_negated(), b.is_negated()) {
                (true, ..) => Operation::Xor,
                (_, true, _) => Operation::Nor,
                (_, _, true) => Operation::AndNot,
                _ => Operation::And,
            };
            let level = 1 + levels[a.node()].max(levels[b.node()]);
            steps.push((level, operation, [a.node(), b.node(), levels.len()]));
            levels.push(level);
        }
        steps.extend(
            roots
                .iter()
                .enumerate()
                .map(|(counter, root)| (levels[root.node()], Operation::Count, [root.node(), root.node(), counter])),
        );
        steps.sort_by_key(|&(level, operation, _)| (level, operation));
        let mut last_uses = vec![0; circuit.nodes()];
        steps.iter().enumerate().for_each(|(at, &(.., [a, b, _]))| (last_uses[a], last_uses[b]) = (at, at));

        let mut program = Program { runs: Vec::new(), slots: 1 + circuit.inputs, roots: roots.into() };
        let (mut slot_of, mut free): (Vec<u32>, Vec<u32>) = ((0..circuit.nodes() as u32).collect(), Vec::new());
        for (at, (_, operation, [a, b, target])) in steps.into_iter().enumerate() {
            free.extend(
                [a, b]
                    .iter()
                    .take(if a == b { 1 } else { 2 })
                    .filter(|&&node| node != 0 && last_uses[node] == at)
                    .map(|&node| slot_of[node]),
            );
            if operation != Operation::Count {
                slot_of[target] = free.pop().unwrap_or(program.slots as u32);
                program.slots = program.slots.max(slot_of[target] as usize + 1);
            }
            let step =
                [slot_of[a], slot_of[b], if operation == Operation::Count { target as u32 } else { slot_of[target] }];
            match program.runs.last_mut() {
                Some((last, run)) if *last == operation => run.push(step),
                _ => program.runs.push((operation, vec![step])),
            }
        }
        program
    }

    /// Slots to run in. The inputs go in those from 1 on.
    pub fn slots(&self) -> Vec<Block> {
        vec![Block::ZERO; self.slots]
    }

    /// For each root, its ones among the first `vectors` vectors.
    #[allow(unsafe_code)]
    pub fn run(&self, slots: &mut [Block], vectors: u64) -> Vec<u64> {
        let mut ones = vec![0; self.roots.len()];
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("popcnt") {
            // SAFETY: the processor has just been seen to have these features.
            unsafe { self.run_avx512(slots, vectors, &mut ones) }
        } else if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt") {
            // SAFETY: as above.
            unsafe { self.run_avx2(slots, vectors, &mut ones) }
        } else {
            self.run_portably(slots, vectors, &mut ones);
        }
        #[cfg(not(target_arch = "x86_64"))]
        self.run_portably(slots, vectors, &mut ones);
        ones.iter()
            .zip(&self.roots)
            .map(|(ones, root)| if root.is_negated() { vectors - ones } else { *ones })
            .collect()
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx512f,popcnt")]
    fn run_avx512(&self, slots: &mut [Block], vectors: u64, ones: &mut [u64]) {
        self.run_portably(slots, vectors, ones);
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2,popcnt")]
    fn run_avx2(&self, slots: &mut [Block], vectors: u64, ones: &mut [u64]) {
        self.run_portably(slots, vectors, ones);
    }

    /// Inlined into each caller, where it is compiled for that caller's vector width.
    #[inline(always)]
    fn run_portably(&self, slots: &mut [Block], vectors: u64, ones: &mut [u64]) {
        #[inline(always)]
        fn apply(slots: &mut [Block], steps: &[[u32; 3]], operation: impl Fn(u64, u64) -> u64) {
            for &[a, b, target] in steps {
                // A vector register at a time. A whole block would be copied through the stack.
                for start in (0..WORDS).step_by(8) {
                    let mut result = [0; 8];
                    for (word, result) in (start..).zip(&mut result) {
                        *result = operation(slots[a as usize].0[word], slots[b as usize].0[word]);
                    }
                    slots[target as usize].0[start..start + 8].copy_from_slice(&result);
                }
            }
        }
        for (operation, steps) in &self.runs {
            match operation {
                Operation::And => apply(slots, steps, |a, b| a & b),
                Operation::AndNot => apply(slots, steps, |a, b| a & !b),
                Operation::Nor => apply(slots, steps, |a, b| !(a | b)),
                Operation::Xor => apply(slots, steps, |a, b| a ^ b),
                Operation::Count => {
                    for &[slot, _, counter] in steps {
                        ones[counter as usize] = slots[slot as usize].ones(vectors);
                    }
                }
            }
        }
    }
}

/// Every node's value, for a few vectors at a time.
pub(crate) fn all_values(circuit: &Circuit, inputs: impl IntoIterator<Item = u64>) -> Vec<u64> {
    let mut values: Vec<u64> = [0].into_iter().chain(inputs).collect();
    for gate in &circuit.gates {
        let [a, b] = gate.inputs.map(|input| value_of(input, &values));
        values.push(if gate.is_xor { a ^ b } else { a & b });
    }
    values
}

pub(crate) fn value_of(literal: Literal, values: &[u64]) -> u64 {
    if literal.is_negated() { !values[literal.node()] } else { values[literal.node()] }
}

/// Word `word` of the sequence whose nth bit is the parity of `n & mask`.
pub(crate) fn parity_word(mask: u64, word: u64) -> u64 {
    const COUNTER_BITS: [u64; 6] = [
        0xaaaa_aaaa_aaaa_aaaa,
        0xcccc_cccc_cccc_cccc,
        0xf0f0_f0f0_f0f0_f0f0,
        0xff00_ff00_ff00_ff00,
        0xffff_0000_ffff_0000,
        0xffff_ffff_0000_0000,
    ];
    let within = (0..6).filter(|bit| mask >> bit & 1 == 1).fold(0, |pattern, bit| pattern ^ COUNTER_BITS[bit]);
    if (mask >> 6 & word).count_ones() % 2 == 1 { !within } else { within }
}

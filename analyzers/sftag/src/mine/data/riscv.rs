//! What is known of RISC-V's encoding. Where a column holds its instruction words, their fields tell classes and
//! registers, and their immediates may be operands. Nothing is assumed of what any instruction does.

use tracewright_schemas::events::{Cell, CellKind};

/// The highest and the lowest bit.
pub(super) type Bits = (u32, u32);

pub(super) const OPCODE: Bits = (6, 0);
const FUNCT3: Bits = (14, 12);
const FUNCT7: Bits = (31, 25);
const FUNCT6: Bits = (31, 26);
pub(super) const QUADRANT: Bits = (1, 0);
const COMPRESSED_FUNCT3: Bits = (15, 13);
pub(super) const CLASS_FIELDS: [Bits; 6] = [OPCODE, FUNCT3, FUNCT7, FUNCT6, QUADRANT, COMPRESSED_FUNCT3];
const RD: Bits = (11, 7);
pub(super) const RS1: Bits = (19, 15);
pub(super) const RS2: Bits = (24, 20);
pub(super) const REGISTER_FIELDS: [Bits; 3] = [RD, RS1, RS2];

pub(super) const LOAD: u64 = 0x03;
const OP_IMM: [u64; 2] = [0x13, 0x1b];
const OP: [u64; 3] = [0x33, 0x3b, 0x2f];
const LUI: u64 = 0x37;
const AUIPC: u64 = 0x17;
const JAL: u64 = 0x6f;
const WITHOUT_FUNCT3: [u64; 3] = [LUI, AUIPC, JAL];
const BRANCH: u64 = 0x63;
pub(super) const STORE: u64 = 0x23;
const STORE_AND_BRANCH: [u64; 2] = [STORE, BRANCH];
const JALR: u64 = 0x67;
const SYSTEM: u64 = 0x73;
const FENCE: u64 = 0x0f;
const SHIFTS: [u64; 2] = [1, 5];

pub(super) fn field(word: u64, (high, low): Bits) -> u64 {
    word >> low & ((2 << (high - low)) - 1)
}

/// An eighth of all numbers would have one of these opcodes by chance.
pub(super) fn are_words(cells: &[Cell]) -> bool {
    const FEWEST_OPCODES: usize = 3;
    let known = [&OP_IMM[..], &OP, &WITHOUT_FUNCT3, &STORE_AND_BRANCH, &[LOAD, JALR, SYSTEM, FENCE]].concat();
    let mut counts = [0; 128];
    for cell in cells.iter().filter(|cell| cell.kind == CellKind::Unsigned && cell.bits >> 32 == 0) {
        counts[field(cell.bits, OPCODE) as usize] += 1;
    }
    let counts = known.iter().map(|&opcode| counts[opcode as usize]);
    counts.clone().filter(|&count| count > 0).count() >= FEWEST_OPCODES && 3 * counts.sum::<usize>() >= cells.len()
}

/// The fields that say what a word does, from the coarsest on.
pub(super) fn class_fields(word: u64) -> &'static [Bits] {
    let opcode = field(word, OPCODE);
    if field(word, QUADRANT) != 3 {
        &[QUADRANT, COMPRESSED_FUNCT3]
    } else if WITHOUT_FUNCT3.contains(&opcode) {
        &[OPCODE]
    } else if OP.contains(&opcode) {
        &[OPCODE, FUNCT3, FUNCT7]
    } else if OP_IMM.contains(&opcode) && SHIFTS.contains(&field(word, FUNCT3)) {
        &[OPCODE, FUNCT3, FUNCT6]
    } else {
        &[OPCODE, FUNCT3]
    }
}

/// Whether the format of a word of 32 bits has this one of the [`REGISTER_FIELDS`]. Others hold other things there.
pub(super) fn has_field(word: u64, bits: Bits) -> bool {
    let opcode = field(word, OPCODE);
    let has_immediate_source = opcode == SYSTEM && field(word, FUNCT3) >= 4;
    match bits {
        _ if field(word, QUADRANT) != 3 => true,
        RS1 => !WITHOUT_FUNCT3.contains(&opcode) && opcode != FENCE && !has_immediate_source,
        RS2 => OP.contains(&opcode) || STORE_AND_BRANCH.contains(&opcode),
        _ => true,
    }
}

/// A word with only those fields left.
pub(super) fn class_bits(word: Cell) -> Cell {
    let kept = class_fields(word.bits).iter().map(|&bits| field(word.bits, bits) << bits.1);
    if word.integer().is_some() { Cell::from(kept.sum::<u64>()) } else { Cell::EMPTY }
}

/// A signed number whose bits are scattered over the word.
pub(super) struct Immediate {
    pub name: &'static str,
    /// From the most significant on.
    pieces: &'static [Bits],
    /// The zeros that follow them.
    shift: u32,
    /// Of the words that have it. Short offsets would fit other formats too.
    opcodes: &'static [u64],
}

pub(super) const IMMEDIATES: [Immediate; 5] = [
    Immediate { name: "I", pieces: &[(31, 20)], shift: 0, opcodes: &[LOAD, JALR, OP_IMM[0], OP_IMM[1]] },
    Immediate { name: "S", pieces: &[(31, 25), (11, 7)], shift: 0, opcodes: &[STORE] },
    Immediate { name: "B", pieces: &[(31, 31), (7, 7), (30, 25), (11, 8)], shift: 1, opcodes: &[BRANCH] },
    Immediate { name: "U", pieces: &[(31, 12)], shift: 12, opcodes: &[LUI, AUIPC] },
    Immediate { name: "J", pieces: &[(31, 31), (19, 12), (20, 20), (30, 21)], shift: 1, opcodes: &[JAL] },
];

impl Immediate {
    /// Each piece with the place of its lowest bit in the number.
    fn placed(&self) -> impl Iterator<Item = (Bits, u32)> {
        let mut below = self.width();
        self.pieces.iter().map(move |&(high, low)| {
            below -= high - low + 1;
            ((high, low), below)
        })
    }

    fn width(&self) -> u32 {
        self.shift + self.pieces.iter().map(|(high, low)| high - low + 1).sum::<u32>()
    }

    pub fn is_in(&self, word: u64) -> bool {
        self.opcodes.contains(&field(word, OPCODE))
    }

    pub fn of(&self, word: u64) -> i64 {
        let bits = self.placed().fold(0, |bits, (piece, place)| bits | field(word, piece) << place);
        let unused = 64 - self.width();
        (bits << unused) as i64 >> unused
    }

    /// In FOLCSL, of the word that `term` stands for.
    pub fn text(&self, term: &str) -> String {
        let piece = |((high, low), place): (Bits, u32)| {
            let slice = if high == low { format!("{term}[{high}]") } else { format!("{term}[{high}:{low}]") };
            if place == 0 { slice } else { format!("{slice} << {place}") }
        };
        format!("signed({}, {})", self.placed().map(piece).collect::<Vec<_>>().join(" | "), self.width())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn immediates_are_those_that_an_assembler_encodes() {
        // addi a0, a0, -1; sw a1, -8(sp); bne a0, a1, -12; lui a0, 0x80000; jal ra, -2048
        let words = [0xfff5_0513, 0xfeb1_2c23, 0xfeb5_1ae3, 0x8000_0537, 0x801f_f0ef];
        let values: Vec<i64> = IMMEDIATES.iter().zip(words).map(|(immediate, word)| immediate.of(word)).collect();
        assert_eq!(values, [-1, -8, -12, -0x8000_0000, -2048]);
        assert_eq!(IMMEDIATES[1].text("z.w"), "signed(z.w[31:25] << 5 | z.w[11:7], 12)");
    }
}

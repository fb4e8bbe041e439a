//! A made-up dual-issue core, with stages IS, EX and WB, into which one bug can be planted.

use std::collections::HashMap;
use std::fmt::Write;

use rand::prelude::*;
use rand_pcg::Pcg64;

const CLASSES: [&str; 10] = ["add", "sub", "xor", "sltu", "li", "mul", "lw", "sw", "beq", "ecall"];
const INSTRUCTIONS: u64 = 900;
/// A bug strikes once, at its first chance after this many instructions.
const BUG_AFTER: u64 = 400;
const HANDLER: u64 = 0x100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Bug {
    LostBypass,
    DroppedWrite,
    WrongRegister,
    WrongSum,
    StaleLoad,
    EarlyUse,
    MissedSquash,
    WrongDirection,
    SkippedInstruction,
    RetiresTwice,
    Vanishes,
    ThirdLane,
    Glitch,
    SpuriousTrap,
    Hang,
    NeverRetires,
}

#[derive(Clone)]
pub struct Core {
    pub bug: Option<Bug>,
    pub weights: [u32; 10],
    /// Instances count modulo this.
    pub ids: u64,
    pub mask: u64,
    /// The chance that a multiplication takes 40 cycles more.
    pub rare_stall: f64,
}

impl Default for Core {
    fn default() -> Core {
        Core {
            bug: None,
            weights: [4, 3, 3, 3, 6, 3, 5, 4, 4, 1],
            ids: u64::MAX,
            mask: u32::MAX.into(),
            rare_stall: 0.0,
        }
    }
}

struct Run<'a> {
    core: &'a Core,
    random: Pcg64,
    bug: Option<Bug>,
    rows: Vec<(u64, String)>,
    registers: [u64; 8],
    /// What each register held before its latest write, and the cycle from which it can be read.
    stale: [u64; 8],
    ready: [u64; 8],
    memory: HashMap<u64, u64>,
    count: u64,
    address: u64,
    /// The latest cycle with an issue, how many it had, and the first cycle in which another may issue.
    cycle: u64,
    lane: u64,
    free: u64,
}

impl Core {
    pub fn trace(&self, seed: u64) -> String {
        let mut run = Run {
            core: self,
            random: Pcg64::seed_from_u64(seed),
            bug: self.bug,
            rows: Vec::new(),
            registers: [0; 8],
            stale: [0; 8],
            ready: [0; 8],
            memory: HashMap::new(),
            count: 0,
            address: 0x1000,
            cycle: 0,
            lane: 0,
            free: 1,
        };
        while run.count < INSTRUCTIONS && !run.strikes(Bug::Hang) {
            run.instruction();
        }
        run.rows.sort_by_key(|&(cycle, _)| cycle);
        let silence = if self.bug == Some(Bug::Hang) { 5000 } else { 3 };
        let mut text = format!("# last-cycle: {}\n", run.rows.last().unwrap().0 + silence);
        text += "t,a,c,s,h,lane,rd,rs1,rs2,v1,v2,we,res,addr,exc\n";
        for (cycle, row) in &run.rows {
            writeln!(text, "{cycle},{row}").unwrap();
        }
        text
    }
}

impl Run<'_> {
    fn strikes(&mut self, bug: Bug) -> bool {
        self.count > BUG_AFTER && self.bug.take_if(|planted| *planted == bug).is_some()
    }

    fn issue(&mut self, earliest: u64) -> String {
        let lanes =
            if self.lane == 1 && earliest <= self.cycle && self.free <= self.cycle && self.strikes(Bug::ThirdLane) {
                3
            } else {
                2
            };
        let cycle = earliest.max(self.free).max(self.cycle + u64::from(self.lane + 1 >= lanes));
        self.lane = if cycle == self.cycle { self.lane + 1 } else { 0 };
        self.cycle = cycle;
        self.count += 1;
        format!("{:#x},{}", self.address, self.count % self.core.ids)
    }

    fn instruction(&mut self) {
        let classes: Vec<_> = CLASSES.into_iter().zip(self.core.weights).collect();
        let class = classes.choose_weighted(&mut self.random, |class| class.1).unwrap().0;
        let [rd, rs1, mut rs2] = [0; 3].map(|_| self.random.random_range(0..8));
        if class == "beq" && self.random.random() {
            rs2 = rs1;
        }
        let mut earliest = self.ready[rs1].max(self.ready[rs2]);
        if earliest == self.cycle + 3
            && class == "add"
            && self.free <= self.cycle + 1
            && rs1 != rs2
            && self.strikes(Bug::EarlyUse)
        {
            earliest = self.cycle + 1;
        }
        let id = self.issue(earliest);
        let is_stale = class == "xor" && self.stale[rs1] != self.registers[rs1] && self.strikes(Bug::LostBypass);
        let v1 = if is_stale { self.stale[rs1] } else { self.registers[rs1] };
        let v2 = self.registers[rs2];
        let place = 0x8000 + 8 * self.random.random_range(0..48);
        let result = self.result(class, rd, [v1, v2], place) & self.core.mask;
        let writes =
            !["sw", "beq", "ecall"].contains(&class) && rd != 0 && !(class == "sub" && self.strikes(Bug::DroppedWrite));
        let written = if writes && rd > 1 && self.strikes(Bug::WrongRegister) { rd - 1 } else { rd };
        let traps = class == "ecall" || class == "sub" && self.strikes(Bug::SpuriousTrap);

        let mut stay = if class == "mul" { self.random.random_range(2..5) } else { 1 };
        stay += if class == "mul" && self.random.random_bool(self.core.rare_stall) { 40 } else { 0 };
        let (start, lane) = (self.cycle, self.lane);
        self.rows.push((start, format!("{id},IS,{class},{lane},{rd},{rs1},{rs2},,,,,,")));
        for cycle in 1..=stay {
            let shown = if cycle == 1 && stay > 1 && self.strikes(Bug::Glitch) { v1 ^ 1 } else { v1 };
            self.rows.push((start + cycle, format!("{id},EX,{class},{lane},{rd},{rs1},{rs2},{shown},{v2},,,,")));
        }
        let place = if ["lw", "sw"].contains(&class) { place.to_string() } else { String::new() };
        let (we, cause) = (u8::from(writes), if traps { 11 } else { 0 });
        let retirement = format!("{id},WB,{class},{lane},{written},,,,,{we},{result},{place},{cause}");
        if self.core.bug == Some(Bug::NeverRetires) {
            self.rows.push((start + stay + 1, format!("{id},RB,{class},,,,,,,,,,")));
        } else if !self.strikes(Bug::Vanishes) {
            self.rows.push((start + stay + 1, retirement.clone()));
        }
        if self.strikes(Bug::RetiresTwice) {
            self.rows.push((start + stay + 3, retirement));
        }
        if stay > 1 {
            self.free = start + stay;
        }
        if writes {
            self.stale[written] = std::mem::replace(&mut self.registers[written], result);
            self.ready[written] = start + if class == "lw" { 3 } else { 1 };
        }
        self.address += if self.strikes(Bug::SkippedInstruction) { 8 } else { 4 };
        let is_taken = class == "beq" && (v1 == v2) != self.strikes(Bug::WrongDirection);
        if is_taken || traps {
            self.redirect(traps);
        }
    }

    fn result(&mut self, class: &str, rd: usize, [v1, v2]: [u64; 2], place: u64) -> u64 {
        let fresh = self.random.random();
        match class {
            "add" => v1.wrapping_add(v2) ^ u64::from(rd != 0 && self.strikes(Bug::WrongSum)),
            "sub" => v1.wrapping_sub(v2),
            "xor" => v1 ^ v2,
            "sltu" => (v1 < v2).into(),
            "mul" => v1.wrapping_mul(v2),
            "lw" if rd != 0 && self.memory.contains_key(&place) && self.strikes(Bug::StaleLoad) => fresh,
            "lw" => *self.memory.entry(place).or_insert(fresh),
            "sw" => self.memory.insert(place, v2).map_or(0, |_| 0),
            _ => fresh,
        }
    }

    /// Two instructions on the wrong path are flushed.
    fn redirect(&mut self, traps: bool) {
        let flush = self.cycle + 2;
        for is_last in [false, true] {
            let id = self.issue(0);
            let lane = self.lane;
            self.rows.push((self.cycle, format!("{id},IS,li,{lane},0,0,0,,,,,,")));
            if is_last && self.strikes(Bug::MissedSquash) {
                self.rows.push((self.cycle + 1, format!("{id},EX,li,{lane},0,0,0,0,0,,,,")));
                self.rows.push((self.cycle + 2, format!("{id},WB,li,{lane},0,,,,,0,7,,0")));
            } else {
                self.rows.push((flush.min(self.cycle + 1), format!("{id},RB,li,,,,,,,,,,")));
            }
            self.address += 4;
        }
        self.free = flush + 1;
        self.address = if traps { HANDLER } else { self.address + 4 * self.random.random_range(1..40) };
    }
}

//! The two pipes, cycle by cycle.

use std::iter::Peekable;

use crate::Fault;
use crate::generator::{Instruction, Kind};

#[derive(Default)]
struct Pipe {
    fetch: Option<Instruction>,
    execute: Option<Instruction>,
    cycles_left: u32,
    write_back: Option<Instruction>,
}

pub(crate) struct Pipeline<P: Iterator> {
    program: Peekable<P>,
    fault: Option<Fault>,
    simple: Pipe,
    complex: Pipe,
}

impl<P: Iterator<Item = Instruction>> Pipeline<P> {
    pub fn new(program: P, fault: Option<Fault>) -> Self {
        Pipeline { program: program.peekable(), fault, simple: Pipe::default(), complex: Pipe::default() }
    }

    /// Runs one cycle. `observe` gets each stage, its instruction, and whether that ends there.
    pub fn step(&mut self, mut observe: impl FnMut(&str, &Instruction, bool)) {
        self.retire_and_execute();
        self.issue();
        self.dispatch(|instruction| observe("IF", instruction, instruction.kind == Kind::Nop));
        for (pipe, names) in [(&self.simple, ["S0", "S1", "S2"]), (&self.complex, ["C0", "C1", "C2"])] {
            for (depth, occupant) in [pipe.fetch, pipe.execute, pipe.write_back].iter().enumerate() {
                occupant.iter().for_each(|instruction| observe(names[depth], instruction, depth == 2));
            }
        }
    }

    fn retire_and_execute(&mut self) {
        for pipe in [&mut self.simple, &mut self.complex] {
            pipe.cycles_left = pipe.cycles_left.saturating_sub(1);
            pipe.write_back = pipe.execute.take_if(|_| pipe.cycles_left == 0);
        }
        if self.fault == Some(Fault::SkipWriteback) && self.simple.write_back.is_some() {
            self.complex.write_back = None;
        }
    }

    /// Both waiting instructions move on, or neither does.
    fn issue(&mut self) {
        let pipes = [&self.simple, &self.complex];
        let sees_write_back = self.fault != Some(Fault::IgnoreHazard);
        let ahead = pipes.map(|pipe| [pipe.execute, pipe.write_back.filter(|_| sees_write_back)]);
        let is_blocked = |pipe: &&Pipe| {
            pipe.fetch.is_some_and(|waiting| {
                pipe.execute.is_some() || ahead.iter().flatten().flatten().any(|other| waiting.conflicts_with(other))
            })
        };
        if pipes.iter().any(is_blocked) {
            return;
        }
        for pipe in [&mut self.simple, &mut self.complex] {
            if let Some(instruction) = pipe.fetch.take() {
                pipe.execute = Some(instruction);
                pipe.cycles_left = match instruction.kind {
                    Kind::Cm3 if self.fault == Some(Fault::ShortCm3) && instruction.uses_condition => 2,
                    Kind::Cm3 => 3,
                    Kind::Cm2 => 2,
                    _ => 1,
                };
            }
        }
    }

    fn dispatch(&mut self, mut dispatched: impl FnMut(&Instruction)) {
        let mut sim_took_simple_pipe = false;
        for _ in 0..if self.fault == Some(Fault::TripleDispatch) { 3 } else { 2 } {
            let Some(&next) = self.program.peek() else { return };
            match next.kind {
                Kind::Nop => {}
                Kind::Sim if self.simple.fetch.is_none() => {
                    (self.simple.fetch, sim_took_simple_pipe) = (Some(next), true)
                }
                Kind::Sim if !sim_took_simple_pipe => return,
                _ if self.complex.fetch.is_none() => self.complex.fetch = Some(next),
                _ => return,
            }
            self.program.next();
            dispatched(&next);
            if next.kind == Kind::Nop {
                return;
            }
        }
    }
}

//! The instructions in flight, found by address and instance. Every event costs a lookup and every
//! instruction a removal, which chains through the slots do with fewer steps than a general map.

use std::hash::BuildHasher;
use std::ops::{Index, IndexMut};

use tracewright_schemas::events::Cell;

use super::Instruction;

const END: u32 = u32::MAX;

struct Slot<N> {
    instruction: Instruction<N>,
    hash: u32,
    /// The next slot of its chain, or of the free ones.
    next: u32,
    is_used: bool,
}

pub(super) struct InFlight<N> {
    heads: Vec<u32>,
    slots: Vec<Slot<N>>,
    free: u32,
    count: usize,
    /// Random, so that no input can choose its collisions.
    seed: u64,
}

impl<N> InFlight<N> {
    pub fn new() -> InFlight<N> {
        let seed = foldhash::fast::RandomState::default().hash_one(0u64);
        InFlight { heads: vec![END; 256], slots: Vec::new(), free: END, count: 0, seed }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn memory_bytes(&self) -> usize {
        self.slots.capacity() * size_of::<Slot<N>>() + size_of_val(&self.heads[..])
    }

    #[inline]
    pub fn hash(&self, key: &[Cell; 2]) -> u32 {
        (key[1].mix_into(key[0].mix_into(self.seed)) >> 32) as u32
    }

    #[inline]
    fn chain(&self, hash: u32) -> usize {
        hash as usize & (self.heads.len() - 1)
    }

    #[inline]
    pub fn find(&self, key: &[Cell; 2], hash: u32) -> Option<usize> {
        let mut at = self.heads[self.chain(hash)] as usize;
        loop {
            let slot = self.slots.get(at)?;
            if slot.instruction.key == *key {
                return Some(at);
            }
            at = slot.next as usize;
        }
    }

    #[inline]
    pub fn insert(&mut self, instruction: Instruction<N>, hash: u32) -> usize {
        // Chains this short are nearly always empty or a hit, so their branches predict well.
        if 8 * self.count > self.heads.len() {
            self.grow();
        }
        let chain = self.chain(hash);
        let slot = Slot { instruction, hash, next: self.heads[chain], is_used: true };
        let at = self.slots.len().min(self.free as usize);
        match self.slots.get_mut(at) {
            Some(free) => self.free = std::mem::replace(free, slot).next,
            None => self.slots.push(slot),
        }
        (self.heads[chain], self.count) = (at as u32, self.count + 1);
        at
    }

    #[cold]
    fn grow(&mut self) {
        self.heads = vec![END; 2 * self.heads.len()];
        for at in self.used() {
            let chain = self.chain(self.slots[at].hash);
            self.slots[at].next = std::mem::replace(&mut self.heads[chain], at as u32);
        }
    }

    #[inline]
    pub fn remove(&mut self, at: usize) {
        let slot = &mut self.slots[at];
        let (hash, after) = (slot.hash, std::mem::replace(&mut slot.next, self.free));
        (slot.is_used, self.free, self.count) = (false, at as u32, self.count - 1);
        let chain = self.chain(hash);
        let mut link = &mut self.heads[chain];
        while *link != at as u32 {
            let previous = *link as usize;
            link = &mut self.slots[previous].next;
        }
        *link = after;
    }

    pub fn used(&self) -> Vec<usize> {
        (0..self.slots.len()).filter(|&at| self.slots[at].is_used).collect()
    }
}

impl<N> Index<usize> for InFlight<N> {
    type Output = Instruction<N>;

    #[inline]
    fn index(&self, at: usize) -> &Instruction<N> {
        &self.slots[at].instruction
    }
}

impl<N> IndexMut<usize> for InFlight<N> {
    #[inline]
    fn index_mut(&mut self, at: usize) -> &mut Instruction<N> {
        &mut self.slots[at].instruction
    }
}

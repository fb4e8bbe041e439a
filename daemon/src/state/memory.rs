//! Keeps the buffers of all open runs together under `max_memory_bytes`.
//!
//! Over the limit, the youngest input that holds at least an average share steps aside. So small runs
//! are never starved by large ones, and the oldest of the large ones always gets to finish.

use std::collections::BTreeMap;
use std::sync::Arc;

use tokio::sync::watch;
use tracewright_run::Stream;

use super::Shared;

/// Small pieces keep each open run's buffers small.
pub const PIECE_BYTES: usize = 8 << 10;

#[derive(Default)]
pub struct Memory {
    pub total: usize,
    /// How often an input has had to step aside.
    pub crowded_out: u64,
    /// Each input's bytes, the oldest first. Dropping its sender tells it to step aside.
    holders: BTreeMap<u64, (usize, watch::Sender<()>)>,
    next_key: u64,
}

impl Memory {
    fn admit(&mut self, key: u64, bytes: usize) -> watch::Receiver<()> {
        let (sender, notice) = watch::channel(());
        self.holders.insert(key, (bytes, sender));
        self.total += bytes;
        notice
    }

    fn release(&mut self, key: u64) {
        self.total -= self.holders.remove(&key).map_or(0, |(bytes, _)| bytes);
    }

    fn resize(&mut self, key: u64, bytes: usize, limit: usize) {
        if let Some((held, _)) = self.holders.get_mut(&key) {
            self.total = self.total - std::mem::replace(held, bytes) + bytes;
        }
        while self.total > limit
            && let Some((&key, _)) =
                self.holders.iter().rfind(|(_, (bytes, _))| *bytes >= self.total / self.holders.len())
        {
            self.release(key);
            self.crowded_out += 1;
        }
    }
}

/// One input's part of the memory.
pub struct Allowance {
    shared: Arc<Shared>,
    key: u64,
    /// The most that it has held, which is also what it needs to be read again.
    bytes: usize,
    pub notice: Notice,
}

#[derive(Clone)]
pub struct Notice(watch::Receiver<()>);

impl Notice {
    pub fn is_given(&self) -> bool {
        self.0.has_changed().is_err()
    }

    pub async fn given(mut self) {
        let _ = self.0.changed().await;
    }
}

impl Allowance {
    pub fn new(shared: &Arc<Shared>) -> Allowance {
        let memory = &mut shared.live().memory;
        memory.next_key += 1;
        let key = memory.next_key;
        Allowance { shared: shared.clone(), key, bytes: 0, notice: Notice(memory.admit(key, 0)) }
    }

    /// Feeds the stream and accounts for its growth. One that would not fit even alone is ended.
    pub fn feed(&mut self, stream: &mut Stream, piece: &[u8]) {
        stream.feed(piece);
        let bytes = stream.memory_bytes();
        if bytes > self.bytes {
            let limit = self.shared.settings().config.max_memory_bytes;
            if bytes > limit {
                stream.abandon(format!("the run alone needs more memory than the {limit} of `max_memory_bytes`"));
            }
            self.bytes = if bytes > limit { 0 } else { bytes };
            self.shared.live().memory.resize(self.key, self.bytes, limit);
        }
    }

    /// After stepping aside: takes its memory back if there is room, and returns whether it did.
    pub fn reclaim(&mut self) -> bool {
        let limit = self.shared.settings().config.max_memory_bytes;
        let (memory, bytes) = (&mut self.shared.live().memory, self.bytes.min(limit));
        let has_room = memory.total + bytes <= limit;
        if has_room {
            (self.notice, self.bytes) = (Notice(memory.admit(self.key, bytes)), bytes);
        }
        has_room
    }
}

impl Drop for Allowance {
    fn drop(&mut self) {
        self.shared.live().memory.release(self.key);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_youngest_large_holder_steps_aside() {
        let mut memory = Memory::default();
        let notices = [(1, 40), (2, 40), (3, 5)].map(|(key, bytes)| Notice(memory.admit(key, bytes)));
        memory.resize(1, 55, 100);
        assert_eq!(notices.each_ref().map(Notice::is_given), [false; 3]);
        memory.resize(1, 56, 100);
        assert_eq!(notices.each_ref().map(Notice::is_given), [false, true, false]);
        assert_eq!((memory.total, memory.crowded_out), (61, 1));
    }
}

//! Notices when a thread or task that should run until the daemon stops ends before that.

use std::sync::Arc;

use super::{ProblemKind, Shared};

/// Reports a death if it is dropped early, as it also is by a panic.
pub struct Vital {
    shared: Arc<Shared>,
    name: &'static str,
    is_done: bool,
}

impl Vital {
    pub fn new(shared: &Arc<Shared>, name: &'static str) -> Vital {
        Vital { shared: shared.clone(), name, is_done: false }
    }

    pub fn run(self, work: impl FnOnce()) {
        work();
    }

    /// For work that may end, but must not die.
    pub fn run_to_its_end(mut self, work: impl FnOnce()) {
        work();
        self.is_done = true;
    }
}

impl Drop for Vital {
    fn drop(&mut self) {
        if !self.is_done && !self.shared.stop.is_set() {
            self.shared.live().dead_threads.push(self.name);
            self.shared.report(ProblemKind::DeadThread, format!("the {} has died; restart the daemon", self.name));
        }
    }
}

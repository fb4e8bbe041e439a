//! Tells threads and tasks to end.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

#[derive(Default)]
pub struct Stop {
    is_set: Mutex<bool>,
    threads: Condvar,
    tasks: tokio::sync::watch::Sender<bool>,
}

impl Stop {
    pub fn set(&self) {
        // First, so that a thread that wakes up finds `is_set` true.
        self.tasks.send_replace(true);
        *self.is_set.lock().unwrap_or_else(PoisonError::into_inner) = true;
        self.threads.notify_all();
    }

    pub fn is_set(&self) -> bool {
        *self.tasks.borrow()
    }

    /// Sleeps, and returns whether it is time to stop.
    pub fn wait(&self, time: Duration) -> bool {
        let guard = self.is_set.lock().unwrap_or_else(PoisonError::into_inner);
        *self.threads.wait_timeout_while(guard, time, |is_set| !*is_set).unwrap_or_else(PoisonError::into_inner).0
    }

    pub async fn reached(&self) {
        let _ = self.tasks.subscribe().wait_for(|is_set| *is_set).await;
    }
}

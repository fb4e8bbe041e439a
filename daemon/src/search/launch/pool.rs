//! Runs trials on threads of this process.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::Result;

use super::{Ended, Failure, JobResult, Launch, Task};

pub(super) struct Pool {
    tasks: Option<Sender<Task>>,
    results: Receiver<Result<Ended>>,
    threads: Vec<JoinHandle<()>>,
    is_abandoned: Arc<AtomicBool>,
    capacity: usize,
    in_flight: usize,
    runs: Option<PathBuf>,
}

impl Pool {
    /// Each thread may have `backlog` trials waiting. `run` is given the test of whether to give up.
    pub fn new<F>(threads: usize, backlog: usize, runs: Option<PathBuf>, run: F) -> Pool
    where
        F: Fn(&Task, &dyn Fn() -> bool) -> Result<(JobResult, Option<PathBuf>)> + Send + Sync + 'static,
    {
        let ((tasks, queue), (report, results)) = (channel::<Task>(), channel());
        let (queue, run, is_abandoned) = (Arc::new(Mutex::new(queue)), Arc::new(run), Arc::new(AtomicBool::new(false)));
        let start_thread = |_| {
            let (queue, run, report, is_abandoned) = (queue.clone(), run.clone(), report.clone(), is_abandoned.clone());
            std::thread::spawn(move || {
                let is_abandoned = || is_abandoned.load(Ordering::Relaxed);
                while let Some(task) = queue.lock().ok().and_then(|queue| queue.recv().ok()).filter(|_| !is_abandoned())
                {
                    let _ = report.send(run(&task, &is_abandoned).map(|(result, folder)| Ended {
                        number: task.number,
                        result,
                        folder,
                    }));
                }
            })
        };
        Pool {
            tasks: Some(tasks),
            results,
            threads: (0..threads).map(start_thread).collect(),
            is_abandoned,
            capacity: threads * backlog,
            in_flight: 0,
            runs,
        }
    }
}

impl Launch for Pool {
    fn room(&self) -> usize {
        self.capacity - self.in_flight
    }

    fn in_flight(&self) -> usize {
        self.in_flight
    }

    fn start(&mut self, tasks: Vec<Task>) -> Result<()> {
        self.in_flight += tasks.len();
        tasks.into_iter().for_each(|task| _ = self.tasks.as_ref().map(|queue| queue.send(task).is_ok()));
        Ok(())
    }

    fn wait(&mut self) -> Result<Vec<Ended>> {
        let first = self.results.recv_timeout(Duration::from_millis(100));
        let mut ended: Vec<Ended> = first.into_iter().chain(self.results.try_iter()).collect::<Result<_>>()?;
        self.in_flight -= ended.len();
        // A trial that was ended because the daemon stops has not failed, and runs again next time.
        ended.retain(|ended| !matches!(ended.result.failure, Some((Failure::Cancelled, _))));
        Ok(ended)
    }

    fn tidy(&mut self) {
        let _ = self.runs.iter().flat_map(|runs| runs.ancestors().take(2)).try_for_each(std::fs::remove_dir);
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.is_abandoned.store(true, Ordering::Relaxed);
        self.tasks = None;
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}

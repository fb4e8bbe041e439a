//! Launches nothing: each trial becomes a file, and the farm's own scripts do the rest.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;

use super::{Ended, Launch, Task};
use crate::files;
use crate::search::trial_name;

pub(super) struct Folder {
    pub path: PathBuf,
    pub instance: String,
}

impl Folder {
    fn file(&self, number: u64) -> PathBuf {
        self.path.join(trial_name(&self.instance, number) + ".json")
    }
}

impl Launch for Folder {
    fn room(&self) -> usize {
        usize::MAX
    }

    fn in_flight(&self) -> usize {
        0
    }

    fn start(&mut self, tasks: Vec<Task>) -> Result<()> {
        for Task { number, name, seed, invocation } in tasks.into_iter().filter(|task| !self.file(task.number).exists())
        {
            let mut document = invocation.document;
            (document["name"], document["seed"], document["plusargs"]) =
                (name.into(), seed.into(), invocation.plusargs.into());
            files::write_json(&self.file(number), &document)?;
        }
        Ok(())
    }

    fn wait(&mut self) -> Result<Vec<Ended>> {
        std::thread::sleep(Duration::from_millis(50));
        Ok(Vec::new())
    }

    fn forget(&mut self, number: u64) {
        let _ = std::fs::remove_file(self.file(number));
    }

    fn tidy(&mut self) {
        let ours = format!("tw-{}-", self.instance);
        let entries = self.path.read_dir().into_iter().flatten().flatten();
        entries
            .filter(|entry| entry.file_name().to_string_lossy().starts_with(&ours))
            .for_each(|entry| drop(std::fs::remove_file(entry.path())));
    }
}

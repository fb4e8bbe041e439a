//! Tails the watched files: one thread discovers them, and one for each core reads them in turn.

mod consumed;
mod discovery;
mod file;
mod follower;
mod reader;
mod recognition;
mod submitter;
mod tree;

use std::sync::Arc;
use std::sync::mpsc::channel;

use self::discovery::Discovery;
use self::reader::Reader;
use crate::state::{Recorder, Shared, Vital};

pub fn tail(shared: Arc<Shared>, recorder: Recorder) {
    let (news, inbox) = channel();
    std::thread::scope(|scope| {
        let start_reader = |_| {
            let (sender, assignments) = channel();
            let vital = Vital::new(&shared, "file reader");
            let reader = Reader::new(shared.clone(), recorder.clone(), news.clone());
            scope.spawn(move || vital.run(|| reader.run(&assignments)));
            sender
        };
        let readers = (0..rayon::current_num_threads()).map(start_reader).collect();
        Discovery::new(shared.clone(), recorder.clone(), readers, news.clone()).run(&inbox);
    });
}

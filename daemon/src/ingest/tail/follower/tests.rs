//! The follower on a file and a clock that the test makes up, so that an hour takes no time.

use std::cell::RefCell;
use std::sync::Arc;

use tracewright_run::{Analysis, Spec};
use tracewright_schemas::summary::Verdict;

use super::*;

const IDLE: Duration = Duration::from_secs(15);
const TRACE: &str = "a,c,s,t,h\r\n16,1,IF,10,LOAD\r\n20,2,IF,11,LOAD\r\n";

#[derive(Default)]
struct FakeFile {
    bytes: Vec<u8>,
    status: FileStatus,
    /// The next so many reads fail.
    failures: RefCell<u32>,
}

impl Tailed for FakeFile {
    fn status(&self) -> io::Result<FileStatus> {
        Ok(FileStatus { size: self.bytes.len() as u64, ..self.status })
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        if self.failures.replace_with(|left| left.saturating_sub(1)) > 0 {
            return Err(io::ErrorKind::StaleNetworkFileHandle.into());
        }
        io::Read::read(&mut self.bytes.get(offset as usize..).unwrap_or_default(), buffer)
    }
}

struct FakeHost {
    analysis: Arc<Analysis>,
    /// Each run's verdict and events, and the time of its file.
    stored: Vec<(Verdict, u64, i64)>,
    troubles: Vec<Trouble>,
    is_short_of_memory: bool,
    has_room: bool,
}

impl Host for FakeHost {
    fn new_stream(&self) -> Stream {
        Stream::new(&self.analysis, "t.csv")
    }
    fn feed(&mut self, stream: &mut Stream, piece: &[u8]) {
        stream.feed(piece);
    }
    fn must_step_aside(&self) -> bool {
        self.is_short_of_memory
    }
    fn reclaim_memory(&mut self, _: u64) -> bool {
        self.is_short_of_memory = !self.has_room;
        self.has_room
    }
    fn run_has_grown(&mut self, _: bool) {}
    fn show(&mut self, stream: &mut Stream, _: &FileStatus, _: u64, _: bool) {
        assert!(stream.progress().violations.is_empty());
    }
    fn run_has_ended(&mut self) {}
    fn store(&mut self, run: Run, status: &FileStatus, _: &Consumed) {
        self.stored.push((run.summary.verdict(), run.summary.events, status.modified));
    }
    fn has_successor(&self, _: &Consumed) -> bool {
        true
    }
    fn report(&mut self, trouble: Trouble) {
        self.troubles.push(trouble);
    }
}

struct World {
    now: Moment,
    file: FakeFile,
    host: FakeHost,
    follower: Follower,
}

impl World {
    fn new(is_remote: bool) -> World {
        let mut spec = Spec::default();
        spec.rules.push(("r.fol".into(), "rule known: forall z, z.h = LOAD;".into()));
        let analysis = Analysis::new(spec).unwrap();
        let host =
            FakeHost { analysis, stored: Vec::new(), troubles: Vec::new(), is_short_of_memory: false, has_room: true };
        let now = Moment { steady: Instant::now(), wall: 1 << 60 };
        World {
            now,
            file: FakeFile::default(),
            follower: Follower::new(now, Patience { idle: IDLE, is_remote }, &host),
            host,
        }
    }

    fn write(&mut self, text: impl AsRef<[u8]>) {
        self.file.bytes = text.as_ref().into();
        self.file.status.modified = self.now.wall;
        self.file.status.changed = self.now.wall;
    }

    /// Gives the follower every turn that it asks for, until it ends or the time is up.
    fn pass(&mut self, time: Duration) -> Option<Ending> {
        let end = self.now.steady + time;
        while self.now.steady < end {
            let ending = self.follower.turn(self.now, &self.file, &mut [0; 32], &mut self.host);
            let step = (self.follower.wake_at.min(end) - self.now.steady).max(Duration::from_micros(1));
            self.now = Moment { steady: self.now.steady + step, wall: self.now.wall + step.as_nanos() as i64 };
            if ending.is_some() {
                return ending;
            }
        }
        None
    }

    fn runs(&self) -> Vec<(Verdict, u64)> {
        self.host.stored.iter().map(|&(verdict, events, _)| (verdict, events)).collect()
    }
}

#[test]
fn a_pause_at_any_byte_changes_nothing() {
    let whole = format!("{TRACE}# end\n");
    for split in 1..whole.len() - 1 {
        let mut world = World::new(false);
        world.write(&whole[..split]);
        assert_eq!(world.pass(IDLE / 2), None);
        world.write(&whole);
        assert!(matches!(world.pass(SETTLE), Some(Ending::Whole(_))));
        assert_eq!(world.runs(), [(Verdict::Passed, 2)], "split at {split}");
    }
}

#[test]
fn half_a_line_is_not_judged_when_the_file_goes_idle() {
    let mut world = World::new(false);
    world.write(format!("{TRACE}24,3,IF,12,LO"));
    assert_eq!(world.pass(IDLE + SETTLE), None);
    assert!(matches!(world.pass(IDLE), Some(Ending::Paused(_, wait)) if wait > 10 * IDLE));
    assert_eq!((world.runs(), world.host.troubles), (vec![(Verdict::Incomplete, 2)], vec![Trouble::StopsInMidLine]));
}

#[test]
fn an_old_files_last_line_needs_no_newline_unless_a_buffer_ended_there() {
    let unfinished = format!("{TRACE}24,3,IF,12,LOAD");
    let filling = format!("#{}\n", " ".repeat(4096 - unfinished.len() - 2));
    for (text, expected) in
        [(unfinished.clone(), (Verdict::Passed, 3)), (filling + &unfinished, (Verdict::Incomplete, 2))]
    {
        let mut world = World::new(false);
        world.write(text);
        world.now.wall += 3_600_000_000_000;
        assert!(matches!(world.pass(STILL), Some(Ending::Whole(_))));
        assert_eq!(world.runs(), [expected]);
    }
}

#[test]
fn an_end_line_needs_no_newline() {
    let mut world = World::new(false);
    world.write(format!("{TRACE}# end: pass"));
    assert!(matches!(world.pass(IDLE + SETTLE), Some(Ending::Whole(_))));
    assert_eq!(world.runs(), [(Verdict::Passed, 2)]);
}

#[test]
fn a_copy_is_stored_under_the_time_that_it_gets_after_its_last_byte() {
    let mut world = World::new(false);
    world.write(format!("{TRACE}# end\n"));
    assert_eq!(world.pass(STILL / 2), None);
    world.file.status.modified = 17;
    assert!(matches!(world.pass(SETTLE), Some(Ending::Whole(_))));
    assert_eq!(world.host.stored, [(Verdict::Passed, 2, 17)]);
}

#[test]
fn a_stale_size_is_waited_out_on_nfs_and_is_a_truncation_elsewhere() {
    for (is_remote, ending) in [(true, None), (false, Some(Ending::Lost))] {
        let mut world = World::new(is_remote);
        world.write(TRACE);
        world.pass(SETTLE);
        world.write(&TRACE[..20]);
        assert_eq!(world.pass(IDLE / 2), ending);
    }
}

#[test]
fn a_file_that_regrows_between_two_looks_is_noticed() {
    let mut world = World::new(false);
    world.write(TRACE);
    world.pass(SETTLE);
    world.write(TRACE.replace("16", "32") + "24,3,IF,12,LOAD\n");
    assert_eq!(world.pass(SETTLE), Some(Ending::Lost));
    assert_eq!((world.runs(), world.host.troubles), (vec![(Verdict::Incomplete, 2)], vec![Trouble::WrittenOver]));
}

#[test]
fn nul_bytes_wait_for_their_data_and_a_stale_handle_for_its_server() {
    let mut world = World::new(true);
    world.write(TRACE[..20].to_owned() + &"\0".repeat(TRACE.len() - 20));
    assert_eq!(world.pass(IDLE / 2), None);
    world.write(format!("{TRACE}# end\n"));
    world.file.failures.replace(MOST_ERRORS - 1);
    assert!(matches!(world.pass(IDLE), Some(Ending::Whole(_))));
    assert_eq!(world.runs(), [(Verdict::Passed, 2)]);
}

#[test]
fn a_file_that_cannot_be_read_is_given_up() {
    let mut world = World::new(true);
    world.write(TRACE);
    world.file.failures.replace(u32::MAX);
    assert_eq!(world.pass(IDLE), Some(Ending::Failed));
    assert!(matches!(world.host.troubles[..], [Trouble::Unreadable(_)]));
}

#[test]
fn a_follower_that_steps_aside_stores_each_run_once() {
    let mut world = World::new(false);
    world.write(format!("{TRACE}# end\n{TRACE}"));
    world.pass(STILL / 2);
    world.host.is_short_of_memory = true;
    world.host.has_room = false;
    assert_eq!(world.pass(10 * IDLE), None);
    world.host.has_room = true;
    world.write(format!("{TRACE}# end\n{TRACE}24,3,IF,12,LOAD\n# end\n"));
    assert!(matches!(world.pass(2 * SETTLE), Some(Ending::Whole(_))));
    assert_eq!(world.runs(), [(Verdict::Passed, 2), (Verdict::Passed, 3)]);
}

#[test]
fn a_file_that_rsync_has_replaced_by_a_longer_one_leaves_no_run_of_its_own() {
    let mut world = World::new(false);
    world.write(TRACE);
    world.file.status.is_deleted = true;
    assert_eq!(world.pass(2 * IDLE), Some(Ending::Succeeded));
    assert_eq!(world.runs(), []);
}

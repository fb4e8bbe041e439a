//! A scratch folder to run the binary in, and daemons that end with their test.

use std::fs::File;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

pub const BINARY: &str = env!("CARGO_BIN_EXE_tracewright");
pub const RULES: &str = "rule decode: forall z exists y, z.s = IF => y.c = z.c and y.s = ID and y.t = z.t + 1;
coverpoint kind: each event z where z.s = IF, z.h { ALU, LOAD, STORE, JUMP };";

/// A run of `count` instructions and twice as many events. Those in `late` violate `decode`.
pub fn trace(name: &str, kind: &str, count: usize, late: &[usize]) -> String {
    let rows = (0..count).map(|c| {
        let (fetch, decode) = (4 * c, 4 * c + 1 + usize::from(late.contains(&c)));
        format!("0x10,{c},IF,{fetch},{kind}\n0x10,{c},ID,{decode},{kind}\n")
    });
    format!("# run: {name}\n# seed: 7\na,c,s,t,h\n{}# end: pass\n", rows.collect::<String>())
}

pub const AND_GATE: &str = "INPUT(a)\nINPUT(b)\nOUTPUT(y)\ny = AND(a, b)\n";

pub fn and_gate_responses(plan: &str) -> String {
    let answer = |line: &str| match line {
        _ if line.starts_with('#') => format!("{line}\n"),
        _ if line.ends_with('b') => format!("{line},y\n"),
        _ => format!("{line},{}\n", u8::from(line.ends_with(",1,1"))),
    };
    plan.lines().map(answer).collect()
}

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().join(path)
}

pub fn corpus(path: &str) -> String {
    format!("{}/{path}", std::env::var("TRACEWRIGHT_CORPUS").expect("TRACEWRIGHT_CORPUS names the corpus"))
}

pub fn free_address() -> String {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}

#[track_caller]
pub fn eventually<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    while start.elapsed() < Duration::from_secs(90) {
        if let Some(value) = found() {
            return value;
        }
        std::thread::sleep(Duration::from_millis(25));
    }
    panic!("gave up waiting for {what}");
}

pub fn agent() -> ureq::Agent {
    ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().into()
}

pub struct Ran {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Ran {
        let output = command.stdin(Stdio::null()).output().unwrap();
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Ran { status: output.status.code().unwrap_or(-1), out: text(&output.stdout), err: text(&output.stderr) }
    }

    #[track_caller]
    pub fn exits(self, status: i32) -> Ran {
        assert_eq!(self.status, status, "{}\n{}", self.out, self.err);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Ran {
        assert!(self.out.contains(text) || self.err.contains(text), "no `{text}` in:\n{}\n{}", self.out, self.err);
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("no JSON:\n{}\n{}", self.out, self.err))
    }
}

pub struct Process(pub Child);

impl Process {
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Scratch {
    folder: tempfile::TempDir,
    pub environment: Vec<(&'static str, PathBuf)>,
}

impl Scratch {
    /// It starts with `rules.fol`.
    pub fn new() -> Scratch {
        let scratch = Scratch { folder: tempfile::tempdir().unwrap(), environment: Vec::new() };
        scratch.write("rules.fol", RULES);
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn append(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        File::options().create(true).append(true).open(self.path(name)).unwrap().write_all(content.as_ref()).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    pub fn command(&self, program: &str) -> Command {
        let search = format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
        let mut command = Command::new(program);
        command.current_dir(self.folder.path()).env("PATH", search).envs(self.environment.clone());
        command
    }

    /// Spaces separate the arguments.
    pub fn run(&self, arguments: &str) -> Ran {
        Ran::of(self.command(BINARY).args(arguments.split(' ')))
    }

    pub fn shell(&self, script: &str) -> Ran {
        Ran::of(self.command("bash").args(["-eo", "pipefail", "-c", script]))
    }

    /// Copies an example from `simulators`, without what may have been built there, and makes it.
    pub fn build_simulator(&self, name: &str) {
        let source = repository("simulators").join(name);
        self.shell(&format!("find '{}' -maxdepth 1 -type f -exec cp {{}} . ';' && make", source.display())).exits(0);
    }

    /// The script ends with `exec`, so that the process is the server itself.
    pub fn spawn(&self, log: &str, script: &str) -> Process {
        let log = File::create(self.path(log)).unwrap();
        let mut command = self.command("bash");
        command.args(["-c", script]).stdin(Stdio::null()).stdout(log.try_clone().unwrap()).stderr(log);
        Process(command.spawn().unwrap())
    }

    /// Writes a config with these keys and tables, and free ports, and serves it.
    pub fn serve(&self, settings: &str) -> Daemon {
        self.configure(settings, "");
        self.start("exec tracewright serve daemon.toml")
    }

    pub fn configure(&self, settings: &str, listen: &str) {
        let common = "rules = ['rules.fol']\nwatch = ['runs/**/*']\npoll_seconds = 0.1";
        let listen = format!("[listen]\nhttp = '127.0.0.1:0'\ntcp = '127.0.0.1:0'\n{listen}");
        self.write("daemon.toml", format!("{common}\n{settings}\n{listen}"));
    }

    pub fn start(&self, script: &str) -> Daemon {
        let mut process = self.spawn("daemon.log", script);
        let address = |log: &str, scheme| Some(log.split_once(scheme)?.1.split_once(['/', '\n'])?.0.to_owned());
        let (http, tcp) = eventually("the daemon to listen", || {
            let log = self.read("daemon.log");
            assert!(process.0.try_wait().unwrap().is_none(), "the daemon ended: {}", self.read("daemon.log"));
            Some((address(&log, "http://")?, address(&log, "tcp://").unwrap_or_default()))
        });
        Daemon { process, http, tcp }
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.read("daemon.log"));
        }
    }
}

pub struct Daemon {
    pub process: Process,
    pub http: String,
    pub tcp: String,
}

impl Daemon {
    pub fn get(&self, route: &str) -> String {
        agent().get(format!("http://{}{route}", self.http)).call().unwrap().body_mut().read_to_string().unwrap()
    }

    pub fn api(&self, route: &str) -> Value {
        serde_json::from_str(&self.get(&format!("/api/v1/{route}"))).unwrap()
    }

    pub fn metric(&self, series: &str) -> Option<f64> {
        let prefix = format!("tracewright_{series} ");
        self.get("/metrics").lines().find_map(|line| line.strip_prefix(&prefix)?.parse().ok())
    }

    #[track_caller]
    pub fn wait_for(&self, series: &str, value: f64) {
        eventually(&format!("{series} to be {value}"), || self.metric(series).filter(|now| *now == value));
    }

    /// Runs, events and violations.
    pub fn totals(&self) -> [u64; 3] {
        let summary = self.api("summary");
        ["runs", "events", "violations"].map(|key| summary[key].as_u64().unwrap())
    }

    /// Sends a stream over TCP, and returns the answer.
    pub fn send(&self, text: &str) -> String {
        let (mut socket, mut answer) = (TcpStream::connect(&self.tcp).unwrap(), String::new());
        socket.write_all(text.as_bytes()).unwrap();
        let _ = socket.shutdown(Shutdown::Write);
        let _ = socket.read_to_string(&mut answer);
        answer
    }

    pub fn finished_search(&self) -> Value {
        eventually("the search to end", || {
            let search = self.api("searches")["searches"][0].clone();
            assert!(search["error"].is_null(), "{search}");
            (search["done"] == true).then_some(search)
        })
    }

    pub fn stop(mut self) {
        self.process.signal(Signal::TERM);
        assert!(eventually("the daemon to stop", || self.process.0.try_wait().unwrap()).success());
    }
}

//! Delivers a file to a daemon, for `send` and `exec`.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde_json::Value;
use tracewright_schemas::summary::Verdict;

use crate::intake::Receipt;
use crate::state::read_token;

/// A daemon whose disk is full may take long to answer, but not for ever.
const ANSWER_TIME: Duration = Duration::from_secs(120);

/// The daemon said no, so trying again is no use.
#[derive(Debug, thiserror::Error)]
#[error("the daemon refused: {0}")]
struct Refused(String);

pub struct Courier {
    address: String,
    token: Option<String>,
    patience: Duration,
}

impl Courier {
    pub fn new(address: &str, token_file: Option<&Path>, retry_seconds: u64) -> Result<Courier> {
        ensure!(!address.starts_with("https://"), "the daemon speaks plain HTTP; for TLS, put a tunnel in between");
        let token = token_file.map(read_token).transpose()?.or(std::env::var("TRACEWRIGHT_TOKEN").ok());
        Ok(Courier {
            address: address.trim_end_matches('/').into(),
            token,
            patience: Duration::from_secs(retry_seconds),
        })
    }

    /// Tries until the daemon says that it has stored the file. A second copy counts once.
    pub fn deliver(&self, path: &Path, name: &str) -> Result<Vec<Receipt>> {
        let (start, mut pause) = (Instant::now(), Duration::from_millis(100));
        loop {
            let file = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
            ensure!(file.metadata()?.len() > 0, "{name}: the file is empty");
            match self.try_once(file, &name.replace(char::is_control, " ")) {
                Err(error) if !error.is::<Refused>() && start.elapsed() + pause <= self.patience => {
                    std::thread::sleep(pause)
                }
                result => return result.with_context(|| format!("cannot deliver {name} to {}", self.address)),
            }
            pause = (2 * pause).min(Duration::from_secs(2));
        }
    }

    fn try_once(&self, file: File, name: &str) -> Result<Vec<Receipt>> {
        if self.address.starts_with("http://") {
            return self.post(file, name);
        }
        let preamble = self
            .token
            .iter()
            .map(|token| format!("# token: {token}\n"))
            .chain([format!("# source: {name}\n")])
            .collect::<String>();
        let input = preamble.as_bytes().chain(file);
        match self.address.strip_prefix("unix:") {
            Some(path) => {
                let socket = UnixStream::connect(path)?;
                converse(&socket, input, || {
                    socket.set_read_timeout(Some(ANSWER_TIME)).and(socket.shutdown(Shutdown::Write))
                })
            }
            None => {
                let socket = TcpStream::connect(self.address.trim_start_matches("tcp://"))?;
                // If this process dies, a reset tells the daemon that the run was cut. A close would not.
                socket2::SockRef::from(&socket).set_linger(Some(Duration::ZERO))?;
                converse(&socket, input, || {
                    socket.set_read_timeout(Some(ANSWER_TIME)).and(socket.shutdown(Shutdown::Write))
                })
            }
        }
    }

    fn post(&self, file: File, name: &str) -> Result<Vec<Receipt>> {
        let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None).max_redirects(0);
        let agent: ureq::Agent = config
            .timeout_connect(Some(Duration::from_secs(10)))
            .timeout_recv_response(Some(ANSWER_TIME))
            .build()
            .into();
        let request =
            agent.post(format!("{}/api/v1/runs", self.address.trim_end_matches("/api/v1/runs"))).query("name", name);
        let mut response = self
            .token
            .iter()
            .fold(request, |request, token| request.header("Authorization", format!("Bearer {token}")))
            .send(file)?;
        let answer: Value = serde_json::from_reader(response.body_mut().as_reader()).unwrap_or_default();
        let why = answer["error"].as_str().map_or(response.status().to_string(), String::from);
        serde_json::from_value(answer["runs"].clone())
            .map_err(|_| if response.status().is_client_error() { Refused(why).into() } else { anyhow!(why) })
    }
}

/// Reads while it writes, so that neither side can wait on the other.
fn converse<S: Sync>(
    mut socket: &S,
    mut input: impl Read,
    end_input: impl FnOnce() -> std::io::Result<()>,
) -> Result<Vec<Receipt>>
where
    for<'a> &'a S: Read + Write,
{
    let (sent, lines) = std::thread::scope(|scope| {
        let reader = scope.spawn(move || BufReader::new(socket).lines().map_while(Result::ok).collect::<Vec<String>>());
        (std::io::copy(&mut input, &mut socket).and(end_input()), reader.join().unwrap_or_default())
    });
    let answers: Vec<Value> = lines.iter().filter_map(|line| serde_json::from_str(line).ok()).collect();
    if let Some(why) = answers.iter().find_map(|answer| answer["error"].as_str()) {
        bail!(Refused(why.into()));
    }
    let receipts: Vec<Receipt> =
        answers.iter().filter_map(|answer| serde_json::from_value(answer.clone()).ok()).collect();
    // Bad input ends the daemon's reading early, and would do so again.
    if receipts.last().is_none_or(|last| last.verdict != Verdict::Invalid) {
        sent?;
        ensure!(
            answers.last().is_some_and(|last| last["done"] == true),
            "the connection ended before the daemon had stored everything"
        );
    }
    Ok(receipts)
}

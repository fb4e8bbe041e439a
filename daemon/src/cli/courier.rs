//! Delivers a file to a daemon, for `send` and `exec`.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tracewright_schemas::summary::Verdict;
use ureq::http::Response;
use ureq::{AsSendBody, RequestBuilder};

use crate::http::Dropped;
use crate::intake::{Envelope, Receipt, Receipts, Refusal, format_time};
use crate::state::read_token;
use crate::summaries::PackedSummary;

/// A daemon whose disk is full may take long to answer, but not for ever.
const ANSWER_TIME: Duration = Duration::from_secs(120);
const CONNECT_TIME: Duration = Duration::from_secs(10);
const SHORTEST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// The daemon said no, so trying again is no use.
#[derive(Debug, thiserror::Error)]
#[error("the daemon refused: {}", .0.error)]
struct Refused(Refusal);

/// A line of a socket's answer.
#[derive(Deserialize)]
#[serde(untagged)]
enum Answer {
    Stored(Receipt),
    Refused(Refusal),
    Done { done: bool },
}

pub struct Courier {
    address: String,
    token: Option<String>,
    patience: Duration,
}

fn on_one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

impl Courier {
    pub fn new(address: &str, token_file: Option<&Path>, retry_seconds: u64) -> Result<Courier> {
        ensure!(!address.starts_with("https://"), "the daemon speaks plain HTTP; for TLS, put a tunnel in between");
        let token = token_file.map(read_token).transpose()?.or(std::env::var("TRACEWRIGHT_TOKEN").ok());
        let address = address.trim_end_matches('/').trim_end_matches("/api/v1/runs").into();
        Ok(Courier { address, token, patience: Duration::from_secs(retry_seconds) })
    }

    /// Tries until the daemon says that it has stored the file. A second copy counts once.
    pub fn deliver(&self, path: &Path, envelope: &Envelope) -> Result<Vec<Receipt>> {
        let name = envelope.name.as_deref().unwrap_or_default();
        let size = File::open(path)
            .and_then(|file| file.metadata())
            .with_context(|| format!("cannot read {}", path.display()))?
            .len();
        ensure!(size > 0, "{name}: the file is empty");
        let delivered = match PackedSummary::read(path) {
            Some(summary) => self.deliver_packed(summary, envelope),
            None => self.persist(|| self.try_once(File::open(path)?, envelope)),
        };
        delivered.with_context(|| format!("cannot deliver {name} to {}", self.address))
    }

    /// The daemon nearly always has the models, from an earlier run.
    fn deliver_packed(&self, summary: PackedSummary, envelope: &Envelope) -> Result<Vec<Receipt>> {
        let lean = summary.without_models()?;
        match self.persist(|| self.try_once(&lean[..], envelope)) {
            Err(error) if error.downcast_ref().is_some_and(|Refused(refusal)| refusal.lacks_model) => {
                let whole = summary.with_models()?;
                self.persist(|| self.try_once(&whole[..], envelope))
            }
            delivered => delivered,
        }
    }

    fn persist<T>(&self, attempt: impl Fn() -> Result<T>) -> Result<T> {
        let start = Instant::now();
        let mut pause = SHORTEST_PAUSE;
        loop {
            match attempt() {
                Err(error) if !error.is::<Refused>() && start.elapsed() + pause <= self.patience => {
                    std::thread::sleep(pause)
                }
                result => return result,
            }
            pause = (2 * pause).min(LONGEST_PAUSE);
        }
    }

    fn try_once(&self, body: impl Read + AsSendBody, envelope: &Envelope) -> Result<Vec<Receipt>> {
        if self.address.starts_with("http://") {
            return self.post(body, envelope);
        }
        let preamble = self.preamble(envelope);
        let input = preamble.as_bytes().chain(body);
        if let Some(path) = self.address.strip_prefix("unix:") {
            let socket = UnixStream::connect(path)?;
            return converse(&socket, input, || {
                socket.set_read_timeout(Some(ANSWER_TIME)).and(socket.shutdown(Shutdown::Write))
            });
        }
        let socket = TcpStream::connect(self.address.trim_start_matches("tcp://"))?;
        // If this process dies, a reset tells the daemon that the run was cut. A close would not.
        socket2::SockRef::from(&socket).set_linger(Some(Duration::ZERO))?;
        converse(&socket, input, || socket.set_read_timeout(Some(ANSWER_TIME)).and(socket.shutdown(Shutdown::Write)))
    }

    fn preamble(&self, envelope: &Envelope) -> String {
        let mut lines = Vec::new();
        lines.extend(self.token.iter().map(|token| format!("token: {token}")));
        lines.extend(envelope.name.iter().map(|name| format!("source: {name}")));
        lines.extend(envelope.time.map(|time| format!("source-time: {}", format_time(time))));
        lines.extend(envelope.labels.iter().map(|(name, value)| format!("source-label: {name}={value}")));
        lines.iter().map(|line| format!("# {}\n", on_one_line(line))).collect()
    }

    fn agent() -> ureq::Agent {
        let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None).max_redirects(0);
        config.timeout_connect(Some(CONNECT_TIME)).timeout_recv_response(Some(ANSWER_TIME)).build().into()
    }

    fn with_token<Body>(&self, request: RequestBuilder<Body>) -> RequestBuilder<Body> {
        match &self.token {
            Some(token) => request.header("Authorization", format!("Bearer {token}")),
            None => request,
        }
    }

    fn post(&self, body: impl AsSendBody, envelope: &Envelope) -> Result<Vec<Receipt>> {
        let mut parameters = Vec::new();
        parameters.extend(envelope.name.iter().map(|name| ("name".to_owned(), on_one_line(name))));
        parameters.extend(envelope.time.map(|time| ("time".into(), format_time(time))));
        parameters.extend(envelope.labels.iter().map(|(name, value)| (format!("label.{name}"), on_one_line(value))));
        let request = Courier::agent().post(format!("{}/api/v1/runs", self.address)).query_pairs(parameters);
        Ok(read_answer::<Receipts>(self.with_token(request).send(body)?)?.runs)
    }

    pub fn drop_regression(&self, regression: &str) -> Result<Dropped> {
        let request =
            Courier::agent().delete(format!("{}/api/v1/regressions", self.address)).query("regression", regression);
        read_answer(self.with_token(request).call().with_context(|| format!("cannot reach {}", self.address))?)
    }
}

fn read_answer<T: DeserializeOwned>(mut response: Response<ureq::Body>) -> Result<T> {
    let mut text = Vec::new();
    response.body_mut().as_reader().read_to_end(&mut text)?;
    serde_json::from_slice(&text).map_err(|_| {
        let refusal = serde_json::from_slice(&text).unwrap_or_else(|_| Refusal::new(response.status()));
        if response.status().is_client_error() { Refused(refusal).into() } else { anyhow!(refusal.error) }
    })
}

/// Reads while it writes, so that neither side can wait on the other.
fn converse<S: Sync>(
    mut socket: &S,
    mut input: impl Read,
    end_input: impl FnOnce() -> io::Result<()>,
) -> Result<Vec<Receipt>>
where
    for<'a> &'a S: Read + Write,
{
    let (sent, lines) = std::thread::scope(|scope| {
        let reader = scope.spawn(move || BufReader::new(socket).lines().map_while(Result::ok).collect::<Vec<String>>());
        (io::copy(&mut input, &mut socket).and(end_input()), reader.join().unwrap_or_default())
    });
    let mut receipts = Vec::new();
    let mut is_done = false;
    for answer in lines.iter().filter_map(|line| serde_json::from_str(line).ok()) {
        match answer {
            Answer::Stored(receipt) => receipts.push(receipt),
            Answer::Refused(refusal) => bail!(Refused(refusal)),
            Answer::Done { done } => is_done = done,
        }
    }
    // Bad input ends the daemon's reading early, and would do so again.
    if receipts.last().is_none_or(|last| last.verdict != Verdict::Invalid) {
        sent?;
        ensure!(is_done, "the connection ended before the daemon had stored everything");
    }
    Ok(receipts)
}

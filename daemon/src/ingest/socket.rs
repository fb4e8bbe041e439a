//! Traces over TCP and Unix sockets. Each stored run is answered with one line of JSON, and a
//! clean close with `{"done":true}`.

use std::os::unix::fs::FileTypeExt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use axum::serve::Listener;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, UnixListener};
use tracewright_trace::Close;

use crate::intake::{Capped, DRAIN_TIME, Envelope, Refusal, TURN_BYTES, Upload, parse_time};
use crate::state::{ProblemKind, Recorder, Shared, Vital};

const WRITE_TIME: Duration = Duration::from_secs(5);
const HTTP_METHODS: [&str; 9] = ["GET", "POST", "PUT", "HEAD", "DELETE", "OPTIONS", "PATCH", "TRACE", "PRI"];
const LONGEST_PREAMBLE: u64 = 4096;
/// Receipts wait for a pause. A client that closes with one unread resets the connection, and that
/// would lose what it had yet to send.
const PAUSE: Duration = Duration::from_millis(300);

pub async fn listen(shared: &Arc<Shared>, recorder: &Recorder) -> Result<()> {
    let config = shared.settings().config.listen.clone();
    if let Some(address) = config.tcp {
        let listener = TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
        tracing::info!("taking traces on tcp://{}", listener.local_addr()?);
        tokio::spawn(accept(
            Capped::new(listener, config.max_connections),
            |peer| format!("tcp:{peer}"),
            true,
            shared.clone(),
            recorder.clone(),
        ));
    }
    if let Some(path) = config.unix {
        if path.metadata().is_ok_and(|found| found.file_type().is_socket())
            && std::os::unix::net::UnixStream::connect(&path).is_err()
        {
            std::fs::remove_file(&path)?;
        }
        let listener = UnixListener::bind(&path).with_context(|| format!("cannot listen on {}", path.display()))?;
        tracing::info!("taking traces on {}", path.display());
        // The file's permissions decide who may use a Unix socket.
        tokio::spawn(accept(
            Capped::new(listener, config.max_connections),
            |_| "unix".into(),
            false,
            shared.clone(),
            recorder.clone(),
        ));
    }
    Ok(())
}

async fn accept<L: Listener>(
    mut listener: L,
    describe: fn(&L::Addr) -> String,
    needs_token: bool,
    shared: Arc<Shared>,
    recorder: Recorder,
) {
    let _vital = Vital::new(&shared, "socket listener");
    loop {
        let (stream, address) = tokio::select! {
            accepted = listener.accept() => accepted,
            () = shared.stop.reached() => return,
        };
        let (peer, shared, recorder) = (describe(&address), shared.clone(), recorder.clone());
        tokio::spawn(async move {
            let mut stream = BufReader::with_capacity(TURN_BYTES, stream);
            if let Err(refusal) = converse(&mut stream, peer.clone(), needs_token, &shared, &recorder).await {
                if !refusal.lacks_model {
                    let message = format!("{peer}: {}", refusal.error);
                    shared.live().problems.report_on(ProblemKind::Connection, refusal.error.clone(), message);
                }
                let _ = stream.write_all(json_line(&refusal).as_bytes()).await;
            }
            let _ = stream.shutdown().await;
            let _ = tokio::time::timeout(DRAIN_TIME, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await;
        });
    }
}

fn json_line(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default() + "\n"
}

/// A web page can make a browser post to any port, and the request's body would pass for a trace.
fn is_http(start: &[u8]) -> bool {
    let targets = HTTP_METHODS.iter().filter_map(|method| start.strip_prefix(method.as_bytes())?.strip_prefix(b" "));
    targets
        .into_iter()
        .any(|target| target.starts_with(b"/") || target.starts_with(b"*") || target.starts_with(b"http"))
}

/// The lines that come before the input, and so before any compression.
#[derive(Default)]
struct Preamble {
    token: Option<String>,
    envelope: Envelope,
    /// A `#` line that turned out to be the input's first.
    first_line: Vec<u8>,
}

impl Preamble {
    async fn read(stream: &mut BufReader<impl AsyncRead + Unpin>) -> std::io::Result<Preamble> {
        let mut preamble = Preamble::default();
        while preamble.first_line.is_empty() && stream.fill_buf().await?.starts_with(b"#") {
            let mut line = Vec::new();
            stream.take(LONGEST_PREAMBLE).read_until(b'\n', &mut line).await?;
            if preamble.take(&String::from_utf8_lossy(&line)).is_none() {
                preamble.first_line = line;
            }
        }
        Ok(preamble)
    }

    fn take(&mut self, line: &str) -> Option<()> {
        let (key, value) = line.strip_prefix("# ")?.split_once(':')?;
        let value = value.trim();
        let envelope = &mut self.envelope;
        match key {
            "token" if self.token.is_none() => self.token = Some(value.into()),
            "source" if envelope.name.is_none() => envelope.name = Some(value.into()),
            "source-time" => envelope.time = Some(parse_time(value)?),
            "source-label" => value.split_once('=').map(|(name, value)| envelope.labels.set(name, value))?,
            _ => return None,
        }
        Some(())
    }
}

async fn converse<S: AsyncRead + AsyncWrite + Unpin>(
    stream: &mut BufReader<S>,
    peer: String,
    needs_token: bool,
    shared: &Arc<Shared>,
    recorder: &Recorder,
) -> Result<(), Refusal> {
    if is_http(stream.fill_buf().await.map_err(Refusal::new)?) {
        return Err(Refusal::new("this port takes traces as they are, and no HTTP; use the daemon's `http` address"));
    }
    let Preamble { token, envelope, first_line } = Preamble::read(stream).await.map_err(Refusal::new)?;
    if needs_token && !shared.settings().admits(token.as_deref().map(str::as_bytes)) {
        return Err(Refusal::new("the token is missing or wrong; start with the line `# token: SECRET`"));
    }
    let upload = Upload::new(shared, recorder, peer, envelope);
    if !first_line.is_empty() {
        upload.feed(first_line).await;
    }
    let close = loop {
        let wake = upload.due().or(upload.has_receipts().then(|| Instant::now() + PAUSE));
        tokio::select! {
            biased;
            () = upload.interruption() => break Close::Cut,
            read = stream.fill_buf() => match read {
                Ok([]) => break Close::Clean,
                Ok(bytes) => {
                    let length = bytes.len();
                    upload.feed(bytes.to_vec()).await;
                    stream.consume(length);
                }
                Err(_) => break Close::Cut,
            },
            () = tokio::time::sleep_until(wake.unwrap_or_else(Instant::now).into()), if wake.is_some() => match upload.due() {
                Some(_) => upload.look().await,
                None if answer(stream, &upload).await => {}
                None => break Close::Cut,
            },
        }
        if upload.has_failed() {
            break Close::Cut;
        }
    };
    upload.finish(close).await?;
    if answer(stream, &upload).await && close == Close::Clean {
        let _ = tokio::time::timeout(WRITE_TIME, stream.write_all(b"{\"done\":true}\n")).await;
    }
    Ok(())
}

/// Returns whether the runs are stored. A client that does not listen loses nothing by it.
async fn answer(stream: &mut (impl AsyncWrite + Unpin), upload: &Upload) -> bool {
    let Some(receipts) = upload.receipts().await else { return false };
    let lines: String = receipts.iter().map(json_line).collect();
    let _ = tokio::time::timeout(WRITE_TIME, stream.write_all(lines.as_bytes())).await;
    true
}

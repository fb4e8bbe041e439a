//! Traces over TCP and Unix sockets. Each stored run is answered with one line of JSON, and a
//! clean close with `{"done":true}`.

use std::os::unix::fs::FileTypeExt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use axum::serve::Listener;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, UnixListener};
use tracewright_trace::Close;

use crate::intake::{Capped, TURN_BYTES, Upload};
use crate::state::{Recorder, Shared};

const WRITE_TIME: Duration = Duration::from_secs(5);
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
    loop {
        let (stream, address) = tokio::select! {
            accepted = listener.accept() => accepted,
            () = shared.stop.reached() => return,
        };
        let (peer, shared, recorder) = (describe(&address), shared.clone(), recorder.clone());
        tokio::spawn(async move {
            let mut stream = BufReader::with_capacity(TURN_BYTES, stream);
            if let Err(error) = converse(&mut stream, peer.clone(), needs_token, &shared, &recorder).await {
                shared.live().report(format!("{peer}: {error:#}"));
                let _ =
                    stream.write_all(format!("{}\n", serde_json::json!({"error": error.to_string()})).as_bytes()).await;
            }
            // Closing with input unread would reset the connection before the client has its answer.
            let _ = stream.shutdown().await;
            let _ = tokio::time::timeout(Duration::from_secs(2), tokio::io::copy(&mut stream, &mut tokio::io::sink()))
                .await;
        });
    }
}

async fn converse<S: AsyncRead + AsyncWrite + Unpin>(
    stream: &mut BufReader<S>,
    peer: String,
    needs_token: bool,
    shared: &Arc<Shared>,
    recorder: &Recorder,
) -> Result<()> {
    // `# token:` and `# source:` come before the input, and so before any compression.
    let (mut token, mut name, mut line) = (None, None, Vec::new());
    while line.is_empty() && stream.fill_buf().await?.starts_with(b"#") {
        stream.take(LONGEST_PREAMBLE).read_until(b'\n', &mut line).await?;
        match (line.strip_prefix(b"# token:"), line.strip_prefix(b"# source:")) {
            (Some(given), _) if token.is_none() => token = Some(given.trim_ascii().to_vec()),
            (_, Some(given)) if name.is_none() => name = Some(String::from_utf8_lossy(given.trim_ascii()).into_owned()),
            _ => break,
        }
        line.clear();
    }
    if needs_token && !shared.settings().admits(token.as_deref()) {
        bail!("the token is missing or wrong; start with the line `# token: SECRET`");
    }
    let upload = Upload::new(shared, recorder, peer, name);
    if !line.is_empty() {
        upload.feed(line).await;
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
    upload.finish(close).await;
    if answer(stream, &upload).await && close == Close::Clean {
        let _ = tokio::time::timeout(WRITE_TIME, stream.write_all(b"{\"done\":true}\n")).await;
    }
    Ok(())
}

/// Returns whether the runs are stored. A client that does not listen loses nothing by it.
async fn answer(stream: &mut (impl AsyncWrite + Unpin), upload: &Upload) -> bool {
    let Some(receipts) = upload.receipts().await else { return false };
    let lines: String =
        receipts.iter().filter_map(|receipt| serde_json::to_string(receipt).ok()).map(|line| line + "\n").collect();
    let _ = tokio::time::timeout(WRITE_TIME, stream.write_all(lines.as_bytes())).await;
    true
}

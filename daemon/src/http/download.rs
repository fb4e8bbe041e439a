//! Sends a list as CSV, a piece at a time, and no faster than the client reads.

use anyhow::Result;
use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use csv_async::AsyncWriter;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use super::api::{Records, Sheet};

const RECORDS_A_PIECE: usize = 500;

pub(super) fn respond(sheet: Sheet) -> Response {
    let (sender, receiver) = mpsc::channel(1);
    tokio::spawn(async move {
        if let Err(error) = send(sheet.records, &sender).await {
            tracing::warn!("a download has failed: {error:#}");
            // This breaks the connection, so that a part of a list cannot pass for the whole.
            let _ = sender.send(Err(error)).await;
        }
    });
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{}.csv\"", sheet.name)),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff".to_owned()),
    ];
    (headers, Body::from_stream(ReceiverStream::new(receiver))).into_response()
}

/// Reading blocks, but a client that stalls holds neither a thread nor a lock.
async fn send(mut records: Records, sender: &mpsc::Sender<Result<Vec<u8>>>) -> Result<()> {
    loop {
        let read = move || {
            let piece: Result<Vec<_>> = records.by_ref().take(RECORDS_A_PIECE).collect();
            piece.map(|piece| (piece, records))
        };
        let (piece, rest) = tokio::task::spawn_blocking(read).await??;
        if piece.is_empty() {
            return Ok(());
        }
        let bytes = encode(piece).await?;
        if sender.send(Ok(bytes)).await.is_err() {
            // The client has gone.
            return Ok(());
        }
        records = rest;
    }
}

async fn encode(records: Vec<Vec<String>>) -> Result<Vec<u8>> {
    let mut writer = AsyncWriter::from_writer(Vec::new());
    for record in &records {
        writer.write_record(record).await?;
    }
    Ok(writer.into_inner().await?)
}

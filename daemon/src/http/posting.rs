//! `POST /api/v1/runs`.

use std::collections::HashMap;
use std::time::Instant;

use axum::Json;
use axum::body::Body;
use axum::extract::{Query, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use tokio_stream::StreamExt;
use tracewright_schemas::labels::Labels;
use tracewright_schemas::summary::Verdict;
use tracewright_trace::Close;

use super::{App, Parameters, refuse};
use crate::intake::{Envelope, Receipts, Upload, parse_time};

fn envelope_of(parameters: &HashMap<String, String>) -> Envelope {
    let labels = parameters.iter().filter_map(|(key, value)| {
        let name = key.strip_prefix("label.").or(Labels::is_standard(key).then_some(key))?;
        Some((name, value))
    });
    Envelope {
        name: parameters.get("name").cloned(),
        labels: labels.collect(),
        time: parameters.get("time").and_then(|time| parse_time(time)),
    }
}

pub(super) async fn post_runs(State(app): State<App>, Query(parameters): Parameters, body: Body) -> Response {
    if parameters.get("time").is_some_and(|time| parse_time(time).is_none()) {
        return refuse(StatusCode::BAD_REQUEST, "`time` must be a whole number of nanoseconds since 1970");
    }
    let upload = Upload::new(&app.shared, &app.recorder, "http".into(), envelope_of(&parameters));
    // A task of its own outlives the request, so that a cut connection still leaves its run.
    tokio::spawn(receive(upload, body)).await.unwrap_or_else(|_| send_again())
}

fn send_again() -> Response {
    refuse(StatusCode::SERVICE_UNAVAILABLE, "the daemon is stopping or short of memory; send the run again")
}

async fn receive(upload: Upload, body: Body) -> Response {
    let mut body = body.into_data_stream();
    let close = loop {
        let due = upload.due();
        tokio::select! {
            biased;
            () = upload.interruption() => {
                let _ = upload.finish(Close::Cut).await;
                upload.receipts().await;
                return send_again();
            }
            piece = body.next() => match piece {
                Some(Ok(piece)) if !upload.has_failed() => upload.feed(piece).await,
                None => break Close::Clean,
                Some(_) => break Close::Cut,
            },
            () = tokio::time::sleep_until(due.unwrap_or_else(Instant::now).into()), if due.is_some() => upload.look().await,
        }
    };
    if let Err(refusal) = upload.finish(close).await {
        return (StatusCode::CONFLICT, Json(refusal)).into_response();
    }
    // A client that is still sending when the connection closes never reads why it was refused.
    let rest = async { while let Some(Ok(_)) = body.next().await {} };
    if close == Close::Cut {
        let _ = tokio::time::timeout(crate::intake::DRAIN_TIME, rest).await;
    }
    match upload.receipts().await {
        None => send_again(),
        Some(runs) if runs.is_empty() => refuse(StatusCode::BAD_REQUEST, "the body is empty"),
        Some(runs) => {
            let is_bad = runs.iter().any(|run| run.verdict == Verdict::Invalid);
            (if is_bad { StatusCode::UNPROCESSABLE_ENTITY } else { StatusCode::OK }, Json(Receipts { runs }))
                .into_response()
        }
    }
}

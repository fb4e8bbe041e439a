//! The HTTP side: metrics, the JSON API, posted runs and the page.

mod api;
mod metrics;
mod page;

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::{Context, Result};
use axum::body::Body;
use axum::extract::{Path, Query, Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
pub use page::report;
use serde_json::json;
use tokio_stream::StreamExt;
use tracewright_schemas::summary::Verdict;
use tracewright_trace::Close;

use self::api::{Api, Refusal};
use crate::intake::{Capped, Upload};
use crate::state::{Recorder, Shared};

#[derive(Clone)]
struct App {
    api: Arc<Api>,
    recorder: Recorder,
}

type Parameters = Query<HashMap<String, String>>;

pub async fn listen(shared: &Arc<Shared>, recorder: &Recorder) -> Result<SocketAddr> {
    let config = shared.settings().config.listen.clone();
    let listener = tokio::net::TcpListener::bind(config.http)
        .await
        .with_context(|| format!("cannot listen on {}", config.http))?;
    let (address, app) =
        (listener.local_addr()?, App { api: Arc::new(Api::new(shared.clone())), recorder: recorder.clone() });
    let router = Router::new()
        .route("/", get(async || ([(header::CONTENT_SECURITY_POLICY, page::POLICY)], Html(page::live()))))
        .route("/metrics", get(metrics))
        .route(
            "/api/v1/runs",
            get(async |app: State<App>, query: Parameters| answer(app, Path("runs".into()), query).await)
                .post(post_runs),
        )
        .route("/api/v1/{*route}", get(answer))
        .layer(from_fn_with_state(app.clone(), guard))
        .route("/healthz", get(async || "ok\n"))
        .with_state(app);
    tokio::spawn(axum::serve(Capped::new(listener, config.max_connections), router).into_future());
    tracing::info!("serving http://{address}/");
    Ok(address)
}

fn refuse(status: StatusCode, why: impl ToString) -> Response {
    (status, Json(json!({"error": why.to_string()}))).into_response()
}

async fn guard(State(app): State<App>, request: Request, next: Next) -> Response {
    let headers = request.headers();
    let text = |name| headers.get(name).and_then(|value| value.to_str().ok());
    // Any web page can make a browser post to a loopback address, but it cannot hide its origin.
    if request.method() == axum::http::Method::POST
        && text(header::ORIGIN)
            .is_some_and(|origin| origin.split_once("://").map(|parts| parts.1) != text(header::HOST))
    {
        return refuse(StatusCode::FORBIDDEN, "runs cannot be posted from another site's page");
    }
    let token = text(header::AUTHORIZATION)
        .and_then(|value| value.split_once(' '))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    // The page holds no data, and asks its reader for the token.
    if request.uri().path() != "/" && !app.api.shared.settings().admits(token.map(|(_, token)| token.as_bytes())) {
        return refuse(StatusCode::UNAUTHORIZED, "the token is missing or wrong; send `Authorization: Bearer SECRET`");
    }
    next.run(request).await
}

/// Polars and SQLite block, so they never run on the threads that serve sockets.
async fn blocking(work: impl FnOnce() -> Result<Response> + Send + 'static) -> Response {
    match tokio::task::spawn_blocking(work).await.map_err(anyhow::Error::from).and_then(|result| result) {
        Ok(response) => response,
        Err(error) => refuse(
            error.downcast_ref().map_or(StatusCode::INTERNAL_SERVER_ERROR, |refusal: &Refusal| refusal.0),
            format!("{error:#}"),
        ),
    }
}

async fn metrics(State(app): State<App>) -> Response {
    blocking(move || {
        Ok(([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], metrics::render(&app.api.shared)?).into_response())
    })
    .await
}

async fn answer(State(app): State<App>, Path(route): Path<String>, Query(parameters): Parameters) -> Response {
    blocking(move || Ok(Json(app.api.answer(&route, &parameters)?).into_response())).await
}

async fn post_runs(State(app): State<App>, Query(parameters): Parameters, body: Body) -> Response {
    // A task of its own outlives the request, so that a cut connection still leaves its run.
    let receiving = tokio::spawn(async move {
        let upload = Upload::new(&app.api.shared, &app.recorder, "http".into(), parameters.get("name").cloned());
        let mut body = body.into_data_stream();
        let (close, is_interrupted) = loop {
            let due = upload.due();
            tokio::select! {
                biased;
                () = upload.interruption() => break (Close::Cut, true),
                piece = body.next() => match piece {
                    Some(Ok(piece)) if !upload.has_failed() => upload.feed(piece).await,
                    None => break (Close::Clean, false),
                    Some(_) => break (Close::Cut, false),
                },
                () = tokio::time::sleep_until(due.unwrap_or_else(std::time::Instant::now).into()), if due.is_some() => upload.look().await,
            }
        };
        upload.finish(close).await;
        upload.receipts().await.filter(|_| !is_interrupted)
    });
    match receiving.await.ok().flatten() {
        None => {
            refuse(StatusCode::SERVICE_UNAVAILABLE, "the daemon is stopping or short of memory; send the run again")
        }
        Some(runs) if runs.is_empty() => refuse(StatusCode::BAD_REQUEST, "the body is empty"),
        Some(runs) => {
            let is_bad = runs.iter().any(|run| run.verdict == Verdict::Invalid);
            (if is_bad { StatusCode::UNPROCESSABLE_ENTITY } else { StatusCode::OK }, Json(json!({"runs": runs})))
                .into_response()
        }
    }
}

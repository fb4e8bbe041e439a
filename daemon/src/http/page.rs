//! The web page, as one file: live, or with the answers that it needs built in.

use std::sync::Arc;

use anyhow::Result;
use serde_json::{Map, Value};

use super::api::Api;
use crate::state::Shared;

pub(super) const POLICY: &str =
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:; connect-src 'self'";
const SCRIPTS: [&str; 4] = [
    include_str!("../../web/dom.js"),
    include_str!("../../web/charts.js"),
    include_str!("../../web/views.js"),
    include_str!("../../web/app.js"),
];
const ROUTES: [&str; 10] = [
    "summary",
    "rules",
    "coverage",
    "coverage/bins",
    "coverage/rank",
    "violations",
    "graph",
    "searches",
    "signals",
    "sources",
];

fn assemble(snapshot: &Value) -> String {
    // With no `<` in it, no text of a user's can close the script.
    let snapshot = snapshot.to_string().replace('<', "\\u003c");
    let script = format!("\"use strict\";\nconst SNAPSHOT = {snapshot};\n{}", SCRIPTS.join("\n"));
    include_str!("../../web/index.html").replacen("/* style */", include_str!("../../web/style.css"), 1).replacen(
        "/* script */",
        &script,
        1,
    )
}

pub(super) fn live() -> String {
    assemble(&Value::Null)
}

/// The first page of every view.
pub fn report(shared: Arc<Shared>) -> Result<String> {
    let (api, mut answers) = (Api::new(shared), Map::new());
    let limit = |limit: u32| [("limit".to_owned(), limit.to_string())].into();
    for route in ROUTES.into_iter().chain(["runs"]) {
        answers.insert(route.into(), api.answer(route, &limit(100))?);
    }
    for bucket in answers["violations"]["buckets"].as_array().cloned().unwrap_or_default() {
        let route = format!("violations/{}", bucket["id"].as_str().unwrap_or_default());
        answers.insert(route.clone(), api.answer(&route, &limit(3))?);
    }
    Ok(assemble(&answers.into()))
}

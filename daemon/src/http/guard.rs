//! Who may ask. Without a token the daemon trusts whoever can reach it, so it must not let a web page reach it
//! through a user's browser.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;

use super::refuse;
use crate::state::Shared;

pub(super) struct Guard {
    shared: Arc<Shared>,
    own_names: Vec<String>,
}

/// This machine's name, alone and in each domain that it searches.
fn own_names() -> Vec<String> {
    let name = rustix::system::uname().nodename().to_string_lossy().into_owned();
    let resolver = std::fs::read_to_string("/etc/resolv.conf").unwrap_or_default();
    let lists = resolver.lines().filter_map(|line| line.strip_prefix("search").or(line.strip_prefix("domain")));
    let mut names: Vec<String> =
        lists.flat_map(str::split_whitespace).map(|domain| format!("{name}.{domain}")).collect();
    names.extend(name.split_once('.').map(|(short, _)| short.into()));
    names.extend([name, "localhost".into()]);
    names
}

impl Guard {
    pub fn new(shared: Arc<Shared>) -> Guard {
        Guard { shared, own_names: own_names() }
    }

    /// A site can point a name of its own at this machine, and its pages then count as ours. It cannot do that
    /// with an address, or with one of our names.
    fn is_ours(&self, host: &str, more_names: &[String]) -> bool {
        let Some(authority) = host.parse::<Authority>().ok().filter(|_| !host.contains('@')) else { return false };
        let name = authority.host().trim_end_matches('.');
        let is_address = name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
        is_address || self.own_names.iter().chain(more_names).any(|known| known.eq_ignore_ascii_case(name))
    }

    fn check(&self, request: &Request) -> Result<(), (StatusCode, &'static str)> {
        let settings = self.shared.settings();
        let text = |name| request.headers().get(name).map(|value| value.to_str().unwrap_or_default());
        let host = text(header::HOST);
        if settings.token.is_none() && host.is_some_and(|host| !self.is_ours(host, &settings.config.listen.hosts)) {
            return Err((
                StatusCode::FORBIDDEN,
                "that is not this daemon's name; if it is, add it to `hosts` under [listen]",
            ));
        }
        // Any web page can make a browser post to a loopback address, but it cannot hide its origin.
        let is_foreign = |origin: &str| origin.split_once("://").map(|(_, origin_host)| origin_host) != host;
        if !request.method().is_safe() && text(header::ORIGIN).is_some_and(is_foreign) {
            return Err((StatusCode::FORBIDDEN, "runs cannot be posted or dropped from another site's page"));
        }
        let credentials = text(header::AUTHORIZATION).and_then(|value| value.split_once(' '));
        let token =
            credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.as_bytes());
        // The page holds no data, and asks its reader for the token.
        if request.uri().path() != "/" && !settings.admits(token) {
            return Err((
                StatusCode::UNAUTHORIZED,
                "the token is missing or wrong; send `Authorization: Bearer SECRET`",
            ));
        }
        Ok(())
    }
}

pub(super) async fn admit(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    match guard.check(&request) {
        Ok(()) => next.run(request).await,
        Err((status, why)) => refuse(status, why),
    }
}

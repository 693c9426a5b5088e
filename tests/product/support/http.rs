//! Requests to the servers that a test has started.

use std::time::Duration;

use serde_json::Value;
use ureq::http::{HeaderMap, Request};

const MAX_BODY_BYTES: u64 = 1 << 28;

pub(crate) struct Response {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Response {
    pub(crate) fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    #[track_caller]
    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers.get(name).unwrap_or_else(|| panic!("no {name} in {:?}", self.headers)).to_str().unwrap()
    }
}

pub(crate) fn agent() -> ureq::Agent {
    let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
    config.timeout_global(Some(Duration::from_secs(60))).build().into()
}

/// `None` if no complete response comes.
pub(crate) fn try_request(
    method: &str,
    url: &str,
    headers: &[(&str, &str)],
    body: &[u8],
) -> Option<Response> {
    let mut request = Request::builder().method(method).uri(url);
    for &(name, value) in headers {
        request = request.header(name, value);
    }
    let response = match method {
        "GET" => agent().run(request.body(()).unwrap()),
        _ => agent().run(request.body(body).unwrap()),
    };
    let (head, mut body) = response.ok()?.into_parts();
    let body = body.with_config().limit(MAX_BODY_BYTES).read_to_vec().ok()?;
    Some(Response { status: head.status.as_u16(), headers: head.headers, body })
}

#[track_caller]
pub(crate) fn request(method: &str, url: &str, headers: &[(&str, &str)], body: &[u8]) -> Response {
    try_request(method, url, headers, body).unwrap_or_else(|| panic!("no response to {method} {url}"))
}

#[track_caller]
pub(crate) fn get(url: &str) -> Response {
    request("GET", url, &[], &[])
}

/// The body at an `http://` or `file://` URL, if it is there.
pub(crate) fn fetch(url: &str) -> Option<Vec<u8>> {
    match url.strip_prefix("file://") {
        Some(path) => std::fs::read(path).ok(),
        None => try_request("GET", url, &[], &[])
            .filter(|response| response.status == 200)
            .map(|response| response.body),
    }
}

/// As [`fetch`], for text that must be there.
#[track_caller]
pub(crate) fn fetch_text(url: &str) -> String {
    String::from_utf8(fetch(url).unwrap_or_else(|| panic!("{url} is missing"))).unwrap()
}

/// The host and port of a URL such as `http://127.0.0.1:8080/`.
pub(crate) fn authority(url: &str) -> &str {
    url.trim_start_matches("http://").trim_end_matches('/')
}

/// One series of the metrics under `base`, named as in `moofcast_origin_up{origin="main"}`.
pub(crate) fn metric(base: &str, series: &str) -> Option<f64> {
    let page = get(&format!("{base}metrics")).text();
    page.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
}

//! Requests to the servers that a test has started.

use std::time::Duration;

use ureq::http::{HeaderMap, Request};

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Reply {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).unwrap_or_else(|| panic!("no {name} in {:?}", self.headers)).to_str().unwrap()
    }
}

pub fn agent() -> ureq::Agent {
    let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
    config.timeout_global(Some(Duration::from_secs(60))).build().into()
}

/// `None` if there is no whole answer.
pub fn try_request(method: &str, url: &str, headers: &[(&str, &str)], body: &[u8]) -> Option<Reply> {
    let request = Request::builder().method(method).uri(url);
    let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
    let response = match method {
        "GET" => agent().run(request.body(()).unwrap()),
        _ => agent().run(request.body(body).unwrap()),
    };
    let (head, mut body) = response.ok()?.into_parts();
    let body = body.with_config().limit(1 << 28).read_to_vec().ok()?;
    Some(Reply { status: head.status.as_u16(), headers: head.headers, body })
}

#[track_caller]
pub fn request(method: &str, url: &str, headers: &[(&str, &str)], body: &[u8]) -> Reply {
    try_request(method, url, headers, body).unwrap_or_else(|| panic!("no answer to {method} {url}"))
}

#[track_caller]
pub fn get(url: &str) -> Reply {
    request("GET", url, &[], &[])
}

/// The body at an `http://` or `file://` URL, if it is there.
pub fn fetch(url: &str) -> Option<Vec<u8>> {
    match url.strip_prefix("file://") {
        Some(path) => std::fs::read(path).ok(),
        None => try_request("GET", url, &[], &[]).filter(|reply| reply.status == 200).map(|reply| reply.body),
    }
}

/// One series of the metrics under `base`, named as in `moofcast_origin_up{origin="main"}`.
pub fn metric(base: &str, series: &str) -> Option<f64> {
    let page = get(&format!("{base}metrics")).text();
    page.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
}

//! The console's page and its files, which are part of the binary.

use std::sync::Arc;

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::response::IntoResponse;

use super::Rejection;
use crate::channel::Channel;

/// No other site may frame the page, since it could lead an operator's clicks to the buttons.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; frame-src 'self'; \
                      img-src data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

macro_rules! files {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../../../web/console/", $name)))),*] };
}

const FILES: &[(&str, &str)] = files![
    "console.css",
    "console.js",
    "controls.js",
    "dom.js",
    "layouts.js",
    "lists.js",
    "monitor.js",
    "orders.js",
    "path.js",
    "presets.js",
    "status.js",
    "wording.js"
];

/// The name needs no escaping: it is letters, digits, `-` and `_`.
pub(super) async fn page(State(channel): State<Arc<Channel>>) -> impl IntoResponse {
    let mut page = include_str!("../../../web/console/index.html").replace("{{name}}", channel.name.as_str());
    if let (false, Some(start), Some(end)) =
        (channel.serves_itself, page.find("<!--player"), page.find("<!--/player"))
    {
        page.replace_range(start..end, "");
    }
    serve("text/html; charset=utf-8", page)
}

pub(super) async fn file(Path(wanted): Path<String>) -> Result<impl IntoResponse, Rejection> {
    let found = FILES.iter().find(|(name, _)| *name == wanted);
    let (name, text) =
        found.ok_or_else(|| Rejection(StatusCode::NOT_FOUND, "there is no such file".to_owned()))?;
    Ok(serve(
        if name.ends_with(".css") { "text/css; charset=utf-8" } else { "text/javascript; charset=utf-8" },
        *text,
    ))
}

pub(super) async fn openapi() -> impl IntoResponse {
    serve("application/json", include_str!("../../../docs/openapi.json"))
}

fn serve(content_type: &'static str, body: impl IntoResponse) -> impl IntoResponse {
    let headers = [
        (CONTENT_TYPE, content_type),
        (CACHE_CONTROL, "no-cache"),
        (CONTENT_SECURITY_POLICY, POLICY),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    (headers, body)
}

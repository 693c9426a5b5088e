//! The console's page and its files, which are embedded in the binary.

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::response::IntoResponse;

use super::error::ApiError;
use crate::channel::ChannelHandle;

/// No other site may frame the page, since it could trick an operator into clicking its buttons.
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

pub(super) async fn page(State(channel): State<ChannelHandle>) -> impl IntoResponse {
    // The name needs no escaping: it is letters, digits, `-` and `_`.
    let mut page =
        include_str!("../../../web/console/index.html").replace("{{name}}", channel.name().as_str());
    // The player needs the built-in origin.
    if !channel.has_built_in_origin()
        && let Some(start) = page.find("<!--player")
        && let Some(end) = page.find("<!--/player")
    {
        page.replace_range(start..end, "");
    }
    serve("text/html; charset=utf-8", page)
}

pub(super) async fn file(Path(wanted): Path<String>) -> Result<impl IntoResponse, ApiError> {
    let Some((name, text)) = FILES.iter().find(|(name, _)| *name == wanted) else {
        return Err(ApiError::new(StatusCode::NOT_FOUND, "there is no such file"));
    };
    let content_type =
        if name.ends_with(".css") { "text/css; charset=utf-8" } else { "text/javascript; charset=utf-8" };
    Ok(serve(content_type, *text))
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

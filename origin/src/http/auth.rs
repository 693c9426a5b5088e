//! Who may change the origin's state.

use std::net::IpAddr;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, header};
use axum::response::IntoResponse;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::http_error::HttpError;
use crate::settings::Token;

/// The origin's rule for who may change state, for other routes on the same address.
pub fn authorize(headers: &HeaderMap, token: Option<&Token>) -> Result<(), impl IntoResponse + use<>> {
    check_site_and_token(headers, token)
}

/// Without a token, an encoder may come through a proxy, under any host name. A browser may not.
pub(super) fn authorize_upload(headers: &HeaderMap, token: Option<&Token>) -> Result<(), HttpError> {
    let is_browser = headers.contains_key(header::ORIGIN);
    if token.is_none() && !is_browser {
        return Ok(());
    }
    check_site_and_token(headers, token)
}

fn check_site_and_token(headers: &HeaderMap, token: Option<&Token>) -> Result<(), HttpError> {
    let host = headers.get(header::HOST).and_then(|host| host.to_str().ok());
    if is_cross_site(headers, host) {
        return Err(HttpError::CrossSite);
    }
    let Some(token) = token else {
        // DNS rebinding: a site that points its own name at 127.0.0.1 is not cross-site, but `Host` shows it.
        return if host.is_none_or(is_loopback) { Ok(()) } else { Err(HttpError::ForeignHost) };
    };
    let presented = presented_token(headers).ok_or(HttpError::NoToken)?;
    if token.matches(&presented) { Ok(()) } else { Err(HttpError::WrongToken) }
}

/// Any web page can make its visitor's browser post to loopback, but cannot hide where it is from.
fn is_cross_site(headers: &HeaderMap, host: Option<&str>) -> bool {
    let Some(origin) = headers.get(header::ORIGIN) else { return false };
    let scheme_and_site = origin.to_str().ok().and_then(|origin| origin.split_once("://"));
    match (scheme_and_site, host) {
        (Some((_, site)), Some(host)) => !site.eq_ignore_ascii_case(host),
        _ => true,
    }
}

fn is_loopback(host: &str) -> bool {
    let Ok(authority) = host.parse::<Authority>() else { return false };
    let name = authority.host().trim_matches(['[', ']']);
    name.eq_ignore_ascii_case("localhost") || name.parse().is_ok_and(|address: IpAddr| address.is_loopback())
}

/// A bearer token, or the Basic password with any user name.
fn presented_token(headers: &HeaderMap) -> Option<Vec<u8>> {
    let authorization = std::str::from_utf8(headers.get(header::AUTHORIZATION)?.as_bytes()).ok()?;
    let (scheme, credentials) = authorization.split_once(' ')?;
    match scheme.to_ascii_lowercase().as_str() {
        "bearer" => Some(credentials.trim().into()),
        "basic" => {
            let user_and_password = STANDARD.decode(credentials.trim()).ok()?;
            user_and_password.splitn(2, |&byte| byte == b':').nth(1).map(Vec::from)
        }
        _ => None,
    }
}

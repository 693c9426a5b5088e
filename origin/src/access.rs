//! Who may change the origin's state.

use axum::http::{HeaderMap, header};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use subtle::ConstantTimeEq;

use crate::refusal::Refusal;

pub fn check(headers: &HeaderMap, token: Option<&str>) -> Result<(), Refusal> {
    if is_cross_site(headers) {
        return Err(Refusal::CrossSite);
    }
    let Some(token) = token else { return Ok(()) };
    let presented = presented_token(headers).ok_or(Refusal::NoToken)?;
    if presented.ct_eq(token.as_bytes()).into() { Ok(()) } else { Err(Refusal::WrongToken) }
}

/// Any web page can make its visitor's browser post to loopback, but cannot hide where it is from.
fn is_cross_site(headers: &HeaderMap) -> bool {
    let Some(origin) = headers.get(header::ORIGIN) else { return false };
    let site = origin.to_str().ok().and_then(|origin| Some(origin.split_once("://")?.1));
    let host = headers.get(header::HOST).and_then(|host| host.to_str().ok());
    !site.zip(host).is_some_and(|(site, host)| site.eq_ignore_ascii_case(host))
}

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

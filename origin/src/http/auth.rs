//! Who may change the origin's state.

use std::net::IpAddr;
use std::sync::Arc;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, header};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use parking_lot::RwLock;
use subtle::ConstantTimeEq;

use crate::http_error::Refusal;

/// What a sender must present. Clones share it, so it can be replaced while the origin runs.
#[derive(Clone)]
pub struct Token(Arc<RwLock<String>>);

impl Token {
    pub fn replace(&self, secret: String) {
        *self.0.write() = secret;
    }
}

impl<T: Into<String>> From<T> for Token {
    fn from(secret: T) -> Self {
        Self(Arc::new(RwLock::new(secret.into())))
    }
}

/// For uploads. An encoder may come through a proxy, under any name; a browser may not.
pub fn check(headers: &HeaderMap, token: Option<&Token>) -> Result<(), Refusal> {
    if token.is_none() && !headers.contains_key(header::ORIGIN) {
        Ok(())
    } else {
        check_strictly(headers, token)
    }
}

pub fn check_strictly(headers: &HeaderMap, token: Option<&Token>) -> Result<(), Refusal> {
    let host = headers.get(header::HOST).and_then(|host| host.to_str().ok());
    if is_cross_site(headers, host) {
        return Err(Refusal::CrossSite);
    }
    let Some(Token(token)) = token else {
        // A site that points its own name at 127.0.0.1 is not cross-site, but its name gives it away.
        return if host.is_none_or(is_loopback) { Ok(()) } else { Err(Refusal::ForeignHost) };
    };
    let presented = presented_token(headers).ok_or(Refusal::NoToken)?;
    if presented.ct_eq(token.read().as_bytes()).into() { Ok(()) } else { Err(Refusal::WrongToken) }
}

/// Any web page can make its visitor's browser post to loopback, but cannot hide where it is from.
fn is_cross_site(headers: &HeaderMap, host: Option<&str>) -> bool {
    let Some(origin) = headers.get(header::ORIGIN) else { return false };
    let site = origin.to_str().ok().and_then(|origin| Some(origin.split_once("://")?.1));
    !site.zip(host).is_some_and(|(site, host)| site.eq_ignore_ascii_case(host))
}

fn is_loopback(host: &str) -> bool {
    let Ok(authority) = host.parse::<Authority>() else { return false };
    let name = authority.host().trim_matches(['[', ']']);
    name.eq_ignore_ascii_case("localhost") || name.parse().is_ok_and(|address: IpAddr| address.is_loopback())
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

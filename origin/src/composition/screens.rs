//! Relays messages between a main screen and a second screen. Each posts its latest message under a code
//! that only the two know, and gets the other's in return. Messages are held in memory for seconds, and
//! the origin never reads them.

use std::collections::HashMap;

use axum::body::{Body, to_bytes};
use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use parking_lot::Mutex;
use serde::Deserialize;
use tokio::time::{Instant, timeout};

use crate::http_error::HttpError;
use crate::limits::{MAX_SCREEN_MESSAGE_BYTES, MAX_SCREENS, SCREEN_TIMEOUT, UPLOAD_IDLE_TIMEOUT};

const CODE_HEX_DIGITS: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ScreenSide {
    Main,
    Second,
}

impl ScreenSide {
    fn other(self) -> Self {
        match self {
            Self::Main => Self::Second,
            Self::Second => Self::Main,
        }
    }
}

#[derive(Clone)]
struct ScreenMessage {
    posted_at: Instant,
    bytes: Bytes,
}

impl ScreenMessage {
    fn is_fresh(&self) -> bool {
        self.posted_at.elapsed() < SCREEN_TIMEOUT
    }
}

/// Each screen's latest message, by code and side.
#[derive(Default)]
pub(crate) struct ScreenRelay(Mutex<HashMap<(u128, ScreenSide), ScreenMessage>>);

impl ScreenRelay {
    /// Takes one screen's message, and responds with the other's. An empty message says that a
    /// screen has left.
    pub(crate) async fn relay(
        &self,
        code: &str,
        side: ScreenSide,
        body: Body,
    ) -> Result<Response, HttpError> {
        let code =
            parse_code(code).ok_or_else(|| HttpError::bad_request("a screen's code is 32 hex digits"))?;
        let message = match timeout(UPLOAD_IDLE_TIMEOUT, to_bytes(body, MAX_SCREEN_MESSAGE_BYTES)).await {
            Ok(Ok(message)) => message,
            Ok(Err(_)) => return Err(HttpError::TooLarge(MAX_SCREEN_MESSAGE_BYTES)),
            Err(_) => return Err(HttpError::Stalled),
        };
        let Some(reply) = self.exchange(code, side, &message)? else {
            return Ok(StatusCode::NO_CONTENT.into_response());
        };
        let headers = [(CONTENT_TYPE, "application/octet-stream"), (CACHE_CONTROL, "no-store")];
        let age = [("moofcast-age-ms", reply.posted_at.elapsed().as_millis().to_string())];
        Ok((headers, age, reply.bytes).into_response())
    }

    fn exchange(
        &self,
        code: u128,
        side: ScreenSide,
        message: &[u8],
    ) -> Result<Option<ScreenMessage>, HttpError> {
        let mut messages = self.0.lock();
        let previous = messages.remove(&(code, side));
        if previous.is_none() && messages.len() >= MAX_SCREENS {
            messages.retain(|_, message| message.is_fresh());
        }
        if messages.len() >= MAX_SCREENS {
            return Err(HttpError::Busy("screens"));
        }
        if !message.is_empty() {
            // Copied, since the body may be a slice of a far larger buffer.
            let bytes = Bytes::copy_from_slice(message);
            messages.insert((code, side), ScreenMessage { posted_at: Instant::now(), bytes });
        }
        Ok(messages.get(&(code, side.other())).filter(|message| message.is_fresh()).cloned())
    }
}

fn parse_code(text: &str) -> Option<u128> {
    if text.len() != CODE_HEX_DIGITS {
        return None;
    }
    u128::from_str_radix(text, 16).ok()
}

//! Where two screens find each other. Each leaves its latest note under a code that only they know, and
//! gets the other's in return. Notes are held in memory for seconds, and the origin never reads them.

use std::collections::HashMap;
use std::sync::Arc;

use axum::body::{Body, to_bytes};
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use parking_lot::Mutex;
use serde::Deserialize;
use tokio::time::{Instant, timeout};

use crate::http_error::Refusal;
use crate::limits;
use crate::origin::Origin;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    Main,
    Second,
}

#[derive(Default)]
pub struct Notes(Mutex<HashMap<(u128, Side), (Instant, Bytes)>>);

impl Notes {
    /// An empty note says that a screen has left.
    fn swap(&self, code: u128, side: Side, note: &[u8]) -> Result<Option<(Instant, Bytes)>, Refusal> {
        let mut notes = self.0.lock();
        let is_fresh = |left: &Instant| left.elapsed() < limits::NOTE_LIFE;
        if notes.remove(&(code, side)).is_none() && notes.len() >= limits::SCREENS {
            notes.retain(|_, (left, _)| is_fresh(left));
        }
        if notes.len() >= limits::SCREENS {
            return Err(Refusal::Busy("screens"));
        }
        if !note.is_empty() {
            // A copy, since the body may be a slice of a far larger buffer.
            notes.insert((code, side), (Instant::now(), Bytes::copy_from_slice(note)));
        }
        let other = if side == Side::Main { Side::Second } else { Side::Main };
        Ok(notes.get(&(code, other)).filter(|(left, _)| is_fresh(left)).cloned())
    }
}

/// The channel plays no part, so that the pages of two channels can meet.
pub async fn exchange(
    State(origin): State<Arc<Origin>>,
    Path((_channel, code, side)): Path<(String, String, Side)>,
    body: Body,
) -> Result<Response, Refusal> {
    let code = u128::from_str_radix(&code, 16).ok().filter(|_| code.len() == 32);
    let code = code.ok_or_else(|| Refusal::BadRequest("a screen's code is 32 hex digits".to_owned()))?;
    let note = timeout(limits::UPLOAD_SILENCE, to_bytes(body, limits::NOTE_BYTES)).await;
    let note = note.map_err(|_| Refusal::Stalled)?.map_err(|_| Refusal::TooLarge(limits::NOTE_BYTES))?;
    let Some((left, other)) = origin.notes.swap(code, side, &note)? else {
        return Ok(StatusCode::NO_CONTENT.into_response());
    };
    let headers = [(CONTENT_TYPE, "application/octet-stream"), (CACHE_CONTROL, "no-store")];
    Ok((headers, [("moofcast-age-ms", left.elapsed().as_millis().to_string())], other).into_response())
}

//! Requests for segments that a low-latency MPD named before they came.

use std::time::Duration;

use axum::extract::Query;
use axum::http::header::CACHE_CONTROL;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Redirect, Response};
use moofcast_packager::manifest::Naming;
use moofcast_packager::{Kind, Name};
use serde::Deserialize;

use crate::channel::snapshot::View;
use crate::channel::state::Channel;
use crate::http_error::Refusal;

/// A player reloads the MPD each second.
const MPD_RELOAD: Duration = Duration::from_millis(1500);

#[derive(Deserialize)]
struct Options {
    period: Option<u64>,
}

/// Holds a request until its segment has begun to come, since a player asks when it is due by the clock.
///
/// If the segment falls in a later Period than the request names, it is held until the player knows of
/// that Period. dash.js would play past the end of its own, and can freeze when an MPD then states that end.
/// Anything but the segment itself would leave a hole in video.js.
pub async fn wait(channel: &Channel, track: &Name, number: u64, request: &Parts) -> Result<(), Refusal> {
    let Query(Options { period }) = Query::try_from_uri(&request.uri)
        .map_err(|_| Refusal::BadRequest("period is a whole number".to_owned()))?;
    let has_begun = |view: &View, track: &Name| {
        !view.edge.expects_segment(view.ledger.listing(), track, number)
            || view.ledger.has_come(track, number)
            || channel.arrivals.follow(number, track).is_some()
    };
    let Some(period) = period else {
        channel.views.hold_until(|view| has_begun(view, track)).await;
        return Ok(());
    };

    let has_period_ended = |view: &View| view.ledger.listing().period_at(number) > Some(period);
    let may_begin_period = |View { ledger, .. }: &View| {
        let has_new_init = ledger.inits().any(|(name, init)| ledger.listing().is_new_init(name, init));
        has_new_init && !ledger.is_settled(number)
    };
    let is_decided = |view: &View| {
        // Audio may come before the video's new init segment does.
        let video =
            view.ledger.inits().find(|(name, init)| init.kind() == Kind::Video && **name != Name::j124());
        let have_begun = has_begun(view, track) && video.is_none_or(|(name, _)| has_begun(view, name));
        has_period_ended(view) || (have_begun && !may_begin_period(view))
    };
    if channel.views.hold_until(is_decided).await.is_some_and(|view| has_period_ended(&view)) {
        tokio::time::sleep(MPD_RELOAD).await;
    }
    Ok(())
}

/// Shaka asks for ever for a segment that was foretold and never came, so it is sent to the one before.
pub fn stand_in(view: &View, track: &Name, number: u64) -> Option<Response> {
    let before = view.edge.stand_in(view.ledger.listing(), track, number)?;
    let file = Naming::default().segment_file(before, view.ledger.init(track)?.kind());
    Some(([(CACHE_CONTROL, "no-store")], Redirect::temporary(&file)).into_response())
}

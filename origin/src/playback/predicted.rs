//! Requests for segments that a low-latency MPD has predicted, and that may not have arrived yet.

use std::time::Duration;

use axum::extract::Query;
use axum::http::Uri;
use axum::http::header::CACHE_CONTROL;
use axum::response::{IntoResponse, Redirect, Response};
use moofcast_packager::manifest::Naming;
use moofcast_packager::{Name, TrackRole};
use serde::Deserialize;
use tokio::time::sleep;

use crate::channel::{Channel, ChannelIndex, Snapshot};
use crate::http_error::HttpError;

/// A player reloads the MPD each second, so after this long it has seen a change.
const MPD_RELOAD_DELAY: Duration = Duration::from_millis(1500);

#[derive(Deserialize)]
struct SegmentQuery {
    /// The Period in which the player's MPD has the segment.
    period: Option<u64>,
}

/// Holds a request until its segment has begun to arrive, since a player asks when it is due by the clock.
///
/// If the segment falls in a later Period than the request names, it is held until the player knows of
/// that Period. dash.js would play past the end of its own, and can freeze when an MPD then states that end.
/// Any answer but the segment itself would leave a gap in video.js.
pub(super) async fn wait_for_segment(
    channel: &Channel,
    track: &Name,
    number: u64,
    uri: &Uri,
) -> Result<(), HttpError> {
    let Query(SegmentQuery { period }) =
        Query::try_from_uri(uri).map_err(|_| HttpError::bad_request("period is a whole number"))?;
    let Some(period) = period else {
        channel.snapshots.wait_for(|snapshot| !is_awaited(channel, snapshot, track, number)).await;
        return Ok(());
    };

    let is_in_later_period =
        |snapshot: &Snapshot| snapshot.window().period_at(number).is_some_and(|actual| actual > period);
    let is_ready = |snapshot: &Snapshot| {
        let must_wait =
            is_awaited(channel, snapshot, track, number) || may_start_period(channel, snapshot, number);
        is_in_later_period(snapshot) || !must_wait
    };
    if let Some(snapshot) = channel.snapshots.wait_for(is_ready).await
        && is_in_later_period(&snapshot)
    {
        sleep(MPD_RELOAD_DELAY).await;
    }
    Ok(())
}

/// Whether an MPD may have predicted the segment, and it may still come, but none of it has yet.
fn is_awaited(channel: &Channel, snapshot: &Snapshot, track: &Name, number: u64) -> bool {
    snapshot.live_edge.may_have_predicted(snapshot.window(), track, number)
        && !snapshot.index.is_committed(number)
        && !snapshot.index.is_pending(track, number)
        && !channel.growing.contains(track, number)
}

/// Whether the segment group may yet turn out to start a Period, by a change of init segment.
fn may_start_period(channel: &Channel, snapshot: &Snapshot, number: u64) -> bool {
    let index = &snapshot.index;
    // The audio may arrive before the video's new init segment does.
    let is_video_awaited =
        first_video_track(index).is_some_and(|video| is_awaited(channel, snapshot, video, number));
    let has_new_init = index.inits().any(|(track, init)| index.window().is_new_init(track, init));
    is_video_awaited || (has_new_init && !index.is_committed(number))
}

fn first_video_track(index: &ChannelIndex) -> Option<&Name> {
    let (track, _) = index.inits().find(|(track, init)| TrackRole::of(track, init) == TrackRole::Video)?;
    Some(track)
}

/// Shaka would ask for ever for a segment that was predicted and then skipped, so it is sent to the
/// one before.
pub(super) fn redirect_if_skipped(snapshot: &Snapshot, track: &Name, number: u64) -> Option<Response> {
    let substitute = snapshot.live_edge.substitute_for(snapshot.window(), track, number)?;
    let file = Naming::default().segment_file(substitute, snapshot.index.init(track)?.kind());
    Some(([(CACHE_CONTROL, "no-store")], Redirect::temporary(&file)).into_response())
}

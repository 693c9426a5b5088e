//! LL-HLS's blocking playlist reload: holds a request until the playlist reaches the segment and part
//! that it names.

use std::sync::Arc;

use axum::extract::Query;
use axum::http::request::Parts;
use axum::response::Response;
use moofcast_packager::manifest::ReloadDecision;
use moofcast_packager::{Name, Time};
use serde::Deserialize;
use tokio::time::sleep;

use super::manifests;
use super::response::{LOW_LATENCY_CACHE_TARGET_DURATIONS, with_max_age};
use crate::channel::{Channel, PlaylistKind, Snapshot};
use crate::clock;
use crate::http_error::HttpError;

#[derive(Deserialize)]
struct DeliveryDirectives {
    #[serde(rename = "_HLS_msn")]
    sequence: Option<u64>,
    #[serde(rename = "_HLS_part")]
    part: Option<u64>,
}

/// A part of a segment in a playlist, or without `part` the whole segment.
#[derive(Clone, Copy)]
struct PlaylistPosition {
    sequence: u64,
    part: Option<u64>,
}

impl PlaylistPosition {
    /// `None` if the request is not to be held.
    fn requested(directives: DeliveryDirectives, kind: PlaylistKind) -> Result<Option<Self>, HttpError> {
        let Some(sequence) = directives.sequence else {
            return match directives.part {
                Some(_) => Err(HttpError::bad_request("_HLS_part needs _HLS_msn")),
                None => Ok(None),
            };
        };
        let part = match kind {
            PlaylistKind::Media => directives.part,
            PlaylistKind::IFrame => None,
        };
        Ok(Some(Self { sequence, part }))
    }

    fn check(self, snapshot: &Snapshot, track: &Name) -> ReloadDecision {
        snapshot.live_edge.check_reload(snapshot.window(), track, self.sequence, self.part)
    }

    fn is_reached(self, snapshot: &Snapshot, track: &Name) -> bool {
        self.check(snapshot, track) == ReloadDecision::Answer
    }
}

pub(super) async fn playlist(
    channel: &Channel,
    track: &Name,
    kind: PlaylistKind,
    request: &Parts,
) -> Result<Response, HttpError> {
    let Query(directives) = Query::try_from_uri(&request.uri)
        .map_err(|_| HttpError::bad_request("_HLS_msn and _HLS_part are whole numbers"))?;
    let answer = |snapshot: &Snapshot| manifests::playlist(snapshot, track, kind, &request.headers);
    let snapshot = channel.snapshots.current();
    if snapshot.window().has_ended() || snapshot.index.init(track).is_none() {
        return answer(&snapshot);
    }
    let Some(position) = PlaylistPosition::requested(directives, kind)? else { return answer(&snapshot) };
    if position.check(&snapshot, track) == ReloadDecision::TooFarAhead {
        return Err(HttpError::bad_request("that is too far beyond the end of the playlist"));
    }
    // A held request must not keep old parts in memory.
    drop(snapshot);

    tokio::select! {
        biased;
        snapshot = channel.snapshots.wait_for(|snapshot| position.is_reached(snapshot, track)) => {
            let snapshot = snapshot.ok_or(HttpError::Overdue)?;
            Ok(with_max_age(answer(&snapshot)?, max_age(&snapshot, track, position)))
        }
        snapshot = wait_for_stall(channel, track), if position.part.is_some() => {
            Ok(with_max_age(answer(&snapshot)?, Time::ZERO))
        }
    }
}

/// Each such URL is requested once, by all viewers together, so a cache may keep the answer long. But
/// video.js repeats a request for a part if the answer ends with a whole segment, and would stall on a
/// cached copy.
fn max_age(snapshot: &Snapshot, track: &Name, requested: PlaylistPosition) -> Time {
    let whole_segment = PlaylistPosition { sequence: requested.sequence, part: None };
    let next_part = PlaylistPosition { sequence: requested.sequence.saturating_add(1), part: Some(0) };
    let will_be_repeated = requested.part.is_some()
        && whole_segment.is_reached(snapshot, track)
        && !next_part.is_reached(snapshot, track);
    if will_be_repeated {
        Time::ZERO
    } else {
        snapshot.index.target_durations(LOW_LATENCY_CACHE_TARGET_DURATIONS)
    }
}

/// Returns when a track's parts have stopped coming. The request then gets the unchanged playlist,
/// against the specification, since that is what carries hls.js through a restart of the sender.
async fn wait_for_stall(channel: &Channel, track: &Name) -> Arc<Snapshot> {
    let mut snapshot = channel.snapshots.current();
    loop {
        let hint_before = snapshot.preload_hint(track);
        sleep(stall_timeout(channel, &snapshot).as_duration()).await;
        snapshot = channel.snapshots.current();
        if hint_before.is_some() && snapshot.preload_hint(track) == hint_before {
            return snapshot;
        }
    }
}

/// hls.js gives up on a request for a part after 0.8 target durations or three parts, and on the stream
/// if three playlists time out together. This stays below that, at 0.6 target durations or 2.5 parts.
fn stall_timeout(channel: &Channel, snapshot: &Snapshot) -> Time {
    let part_target = snapshot.index.part_target().unwrap_or_default();
    let timeout = snapshot.window().target_duration().scaled(3, 5).max(part_target.scaled(5, 2));
    // Just after the origin's restart, the request has already waited in the socket's queue.
    let has_just_restarted =
        channel.last_number_at_start.is_some() && clock::now() - channel.opened_at < timeout.as_duration();
    if has_just_restarted { timeout.scaled(1, 4) } else { timeout }
}

//! Serves a channel from a past time that the store still holds, or a clip of it. Every call blocks.

use std::sync::Arc;

use axum::response::Response;
use moofcast_packager::{Init, Time};

use super::clip::{FragmentSource, serve_clip};
use super::live::{MoovStyle, NO_J124_TRACK, serve_from_past};
use super::stored::{OpenFragment, find_at, find_oldest, open_fragment};
use super::time_range::{TimePoint, TimeRange};
use super::viewer_limits::ViewerLimits;
use crate::channel::{Channel, ChannelIndex};
use crate::http_error::HttpError;
use crate::playback::check_not_expired;

/// The live edge is a fragment or so behind the wall clock. A viewer who asks for a time up to this far
/// beyond it gets the live edge.
const MAX_LIVE_EDGE_LAG: Time = Time::from_secs(10);
/// How far before the oldest fragment an absolute time may lie.
const START_TOLERANCE: Time = Time::from_secs(1);

/// A channel's fragments, as far as the index has them and one `moov` can serve them.
#[derive(Clone)]
struct ChannelFragments {
    channel: Arc<Channel>,
    index: Arc<ChannelIndex>,
    init: Init,
    next_number: u64,
}

impl FragmentSource for ChannelFragments {
    fn next(&mut self) -> Result<Option<OpenFragment>, HttpError> {
        let Some(fragment) = self.index.fragments().first_from(self.next_number) else { return Ok(None) };
        if !self.init.can_continue_with(&fragment.init) {
            return Ok(None);
        }
        self.next_number = fragment.number + 1;
        let open = open_fragment(&self.channel, &fragment)?;
        Ok(Some(open.ok_or(HttpError::NotFound("the store has been trimmed"))?))
    }
}

pub(crate) fn serve_dvr(
    limits: &ViewerLimits,
    channel: Arc<Channel>,
    range: TimeRange,
    moov: MoovStyle,
) -> Result<Response, HttpError> {
    let permit = limits.admit_replay()?;
    let index = channel.index();
    let stored_from = find_oldest(&channel, &index, 0)?.ok_or(NO_J124_TRACK)?.start;
    let newest = index.fragments().newest().ok_or(NO_J124_TRACK)?;
    let live_edge = open_fragment(&channel, newest)?.ok_or(NO_J124_TRACK)?.info.end;
    let out_of_range = || {
        HttpError::OutOfRange(format!(
            "the origin holds this channel from Unix time {:.3} to {:.3}",
            stored_from.seconds(),
            live_edge.seconds()
        ))
    };

    let (mut begin, end) = range.resolve(|point| match point {
        TimePoint::AfterStart(time) => Ok(stored_from + time),
        TimePoint::BeforeLiveEdge(time) => Ok(live_edge - time),
        TimePoint::Unix(time) => Ok(time),
    })?;
    // An absolute time must be in the store, whereas "an hour back" takes what there is.
    if matches!(range.begin, TimePoint::Unix(_)) && begin + START_TOLERANCE < stored_from {
        return Err(out_of_range());
    }
    if end.is_none() && begin < live_edge + MAX_LIVE_EDGE_LAG {
        let last_instant = live_edge - Time::from_nanos(1);
        begin = begin.min(last_instant);
    }

    let first = find_at(&channel, &index, begin)?.ok_or_else(out_of_range)?;
    check_not_expired(first.fragment.init.rights().copy_guard)?;
    let Some(end) = end else { return serve_from_past(limits, channel, first, permit, moov) };
    let init = first.fragment.init;
    let source = ChannelFragments {
        channel: channel.clone(),
        index,
        init: init.clone(),
        next_number: first.fragment.number,
    };
    serve_clip(&init, source, end, channel.name.as_str(), permit)
}

//! The endless stream (appendix III). Each viewer gets one fragment rewritten as a `moov`, and then each
//! later one. A viewer pulls at its own pace, and so can slow no one else.

use std::sync::Arc;

use axum::http::HeaderMap;
use axum::http::header::USER_AGENT;
use axum::response::Response;
use bytes::Bytes;
use futures_util::stream;
use moofcast_packager::Time;
use moofcast_packager::j124::StreamWriter;
use tokio::time::timeout;

use super::response::stream_response;
use super::stored::FoundFragment;
use super::viewer_limits::{LivePermit, ReplayPermit, ViewerLimits};
use crate::channel::{Channel, ChannelIndex, FragmentRef};
use crate::http_error::HttpError;
use crate::limits::{FRAGMENT_TIMEOUT, MAX_VIEWER_LAG};
use crate::playback::check_not_expired;

pub(super) const NO_J124_TRACK: HttpError = HttpError::NotFound("the channel has sent no j124 track yet");

/// What the `moov` at the start of a stream holds.
#[derive(Clone, Copy)]
pub(crate) enum MoovStyle {
    /// The first fragment's samples, as J.124 has it.
    WithSamples,
    Empty,
}

impl MoovStyle {
    /// Firefox plays no further than a `moov` that has samples, so it gets an empty one.
    pub(crate) fn for_client(request: &HeaderMap) -> Self {
        let agent = request.get(USER_AGENT).and_then(|agent| agent.to_str().ok());
        if agent.is_some_and(|agent| agent.contains("Firefox/")) { Self::Empty } else { Self::WithSamples }
    }
}

/// Starts at the newest fragment.
pub(crate) fn serve_live(
    limits: &ViewerLimits,
    channel: Arc<Channel>,
    moov: MoovStyle,
) -> Result<Response, HttpError> {
    let index = channel.index();
    let first = index.fragments().newest().cloned().ok_or(NO_J124_TRACK)?;
    Ok(LiveViewer::admit(limits, channel, &index, first, moov)?.into_response(None))
}

/// Starts at an earlier fragment, and goes on past the live edge.
pub(super) fn serve_from_past(
    limits: &ViewerLimits,
    channel: Arc<Channel>,
    first: FoundFragment,
    permit: ReplayPermit,
    moov: MoovStyle,
) -> Result<Response, HttpError> {
    let index = channel.index();
    let mut viewer = LiveViewer::admit(limits, channel, &index, first.fragment, moov)?;
    viewer.replay_permit = Some(permit);
    Ok(viewer.into_response(Some(first.start)))
}

struct LiveViewer {
    channel: Arc<Channel>,
    writer: StreamWriter,
    /// The fragment that was sent last, or is to be sent first.
    current: FragmentRef,
    /// How many fragments may wait for this viewer before it is dropped.
    max_lag: u64,
    permit: LivePermit,
    /// A viewer who started in the past holds this too, for as long as it stays.
    replay_permit: Option<ReplayPermit>,
}

impl LiveViewer {
    fn admit(
        limits: &ViewerLimits,
        channel: Arc<Channel>,
        index: &ChannelIndex,
        first: FragmentRef,
        moov: MoovStyle,
    ) -> Result<Self, HttpError> {
        check_not_expired(first.init.rights().copy_guard)?;
        let permit = limits.admit_live_viewer()?;
        let writer = match moov {
            MoovStyle::WithSamples => StreamWriter::live(&first.init),
            MoovStyle::Empty => StreamWriter::live_with_empty_moov(&first.init),
        };
        let initial_lag = index.fragments().count_from(first.number + 1);
        Ok(Self {
            channel,
            writer,
            current: first,
            max_lag: initial_lag + MAX_VIEWER_LAG,
            permit,
            replay_permit: None,
        })
    }

    fn into_response(self, begin: Option<Time>) -> Response {
        let init = self.current.init.clone();
        let fragments = stream::try_unfold(self, async |mut viewer| {
            let buffers = viewer.next().await?;
            Ok(buffers.map(|buffers| (buffers, viewer)))
        });
        stream_response(&init, begin, fragments)
    }

    /// The buffers of the next fragment, or `None` at the stream's end.
    async fn next(&mut self) -> Result<Option<Vec<Bytes>>, HttpError> {
        let has_started = self.writer.size() > 0;
        if has_started {
            let Some(next) = self.wait_for_next_fragment().await? else { return Ok(None) };
            self.current = next;
        }
        let fragment = self.channel.read_fragment(&self.current).await?;
        Ok(Some(self.writer.push(fragment.tracks.clone())))
    }

    /// `None` if the presentation is over, has fallen silent, has expired, or needs another `moov`.
    async fn wait_for_next_fragment(&self) -> Result<Option<FragmentRef>, HttpError> {
        let FragmentRef { number, init } = &self.current;
        let mut indexes = self.channel.watch_index();
        let change =
            indexes.wait_for(|index| index.fragments().first_from(number + 1).is_some() || index.has_ended());
        let Ok(Ok(index)) = timeout(FRAGMENT_TIMEOUT, change).await else { return Ok(None) };
        if index.fragments().count_from(number + 1) > self.max_lag {
            self.permit.count_as_dropped();
            return Err(HttpError::Busy("fragments waiting for this viewer"));
        }
        let Some(next) = index.fragments().first_from(number + 1) else { return Ok(None) };
        let has_expired = check_not_expired(init.rights().copy_guard).is_err();
        if has_expired || !init.can_continue_with(&next.init) {
            return Ok(None);
        }
        Ok(Some(next))
    }
}

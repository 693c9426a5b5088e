//! The endless J.124 stream (appendix III). Each viewer gets the freshest fragment rebuilt as
//! `moov`, then each later one. A viewer pulls at its own pace, and so can slow no one else.

use std::io;
use std::sync::Arc;

use axum::body::Body;
use axum::http::header::{ACCEPT_RANGES, CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::{TryStreamExt, stream};
use moofcast_packager::j124;
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::timeout;

use crate::channel::Channel;
use crate::ledger::{Fragment, Ledger};
use crate::limits;
use crate::metrics::Metrics;
use crate::origin::Origin;
use crate::refusal::Refusal;

pub fn stream(origin: &Origin, channel: Arc<Channel>) -> Result<Response, Refusal> {
    let first = channel.ledger().fragments().back().cloned();
    let first = first.ok_or(Refusal::NotFound("the channel has sent no j124 track yet"))?;
    let headers =
        [(CONTENT_TYPE, first.init.kind().mime_type()), (CACHE_CONTROL, "no-store"), (ACCEPT_RANGES, "none")];
    let viewer = Viewer::new(origin, channel, first)?;
    let fragments = stream::try_unfold(viewer, async |mut viewer| {
        io::Result::Ok(
            viewer.next().await?.map(|parts| (stream::iter(parts.into_iter().map(io::Result::Ok)), viewer)),
        )
    });
    Ok((headers, Body::from_stream(fragments.try_flatten())).into_response())
}

struct Viewer {
    channel: Arc<Channel>,
    stream: j124::Stream,
    /// The fragment that was sent last, or is to be sent first.
    current: Fragment,
    has_started: bool,
    metrics: Arc<Metrics>,
    _seat: OwnedSemaphorePermit,
}

impl Viewer {
    fn new(origin: &Origin, channel: Arc<Channel>, first: Fragment) -> Result<Self, Refusal> {
        let _seat = origin.live_viewers.clone().try_acquire_owned().map_err(|_| Refusal::Busy("viewers"))?;
        let (stream, metrics) = (j124::Stream::live(&first.init), origin.metrics.clone());
        metrics.live_viewers.inc();
        Ok(Self { channel, stream, current: first, has_started: false, metrics, _seat })
    }

    async fn next(&mut self) -> io::Result<Option<Vec<Bytes>>> {
        if std::mem::replace(&mut self.has_started, true) {
            let Some(successor) = self.successor().await? else { return Ok(None) };
            self.current = successor;
        }
        let fragment = self.channel.fragment(self.current.clone()).await?;
        Ok(Some(self.stream.push(fragment.tracks.clone())))
    }

    /// `None` if the presentation is over, has fallen silent, or needs another `moov`.
    async fn successor(&self) -> io::Result<Option<Fragment>> {
        let number = self.current.number;
        let after = |ledger: &Ledger| ledger.fragments().iter().find(|next| next.number > number).cloned();
        let mut ledgers = self.channel.watch();
        let news = ledgers.wait_for(|ledger| after(ledger).is_some() || ledger.has_ended());
        let Ok(Ok(ledger)) = timeout(limits::LIVE_SILENCE, news).await else { return Ok(None) };
        if ledger.fragments().front().is_some_and(|oldest| oldest.number > number) {
            self.metrics.dropped_viewers.inc();
            return Err(io::Error::other("the viewer fell too far behind"));
        }
        Ok(after(&ledger).filter(|next| next.init == self.current.init))
    }
}

impl Drop for Viewer {
    fn drop(&mut self) {
        self.metrics.live_viewers.dec();
    }
}

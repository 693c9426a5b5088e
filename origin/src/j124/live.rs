//! The endless stream (appendix III). Each viewer gets one fragment rebuilt as `moov`, then each
//! later one. A viewer pulls at its own pace, and so can slow no one else.

use std::sync::Arc;

use axum::response::Response;
use bytes::Bytes;
use futures_util::stream;
use moofcast_packager::{Time, j124};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::timeout;

use super::clip::Seat;
use super::{check_date, derived};
use crate::channel::index::{Fragment, Ledger};
use crate::channel::state::Channel;
use crate::http_error::Refusal;
use crate::limits;
use crate::metrics::Metrics;
use crate::origin::Origin;

pub const NO_TRACK: Refusal = Refusal::NotFound("the channel has sent no j124 track yet");

/// From a past fragment that starts at the given time, or else from the freshest.
pub fn stream(
    origin: &Origin,
    channel: Arc<Channel>,
    past: Option<(Fragment, Time, Seat)>,
    has_empty_moov: bool,
) -> Result<Response, Refusal> {
    let ledger = channel.ledger();
    let (first, begin, _replay) = match past {
        Some((first, begin, seat)) => (first, Some(begin), Some(seat)),
        None => (ledger.fragments().freshest().cloned().ok_or(NO_TRACK)?, None, None),
    };
    check_date(first.init.rights().copy_guard)?;
    let _seat = origin.live_viewers.clone().try_acquire_owned().map_err(|_| Refusal::Busy("viewers"))?;
    origin.metrics.live_viewers.inc();
    let start = if has_empty_moov { j124::Stream::live_with_empty_moov } else { j124::Stream::live };
    let viewer = Viewer {
        channel,
        stream: start(&first.init),
        most_lag: ledger.fragments().count_from(first.number + 1) + limits::LIVE_BACKLOG,
        current: first.clone(),
        metrics: origin.metrics.clone(),
        _seat,
        _replay,
    };
    let fragments =
        stream::try_unfold(viewer, async |mut viewer| Ok(viewer.next().await?.map(|parts| (parts, viewer))));
    Ok(derived(&first.init, begin, fragments))
}

struct Viewer {
    channel: Arc<Channel>,
    stream: j124::Stream,
    /// The fragment that was sent last, or is to be sent first.
    current: Fragment,
    /// How many fragments may wait for it.
    most_lag: u64,
    metrics: Arc<Metrics>,
    _seat: OwnedSemaphorePermit,
    _replay: Option<Seat>,
}

impl Viewer {
    async fn next(&mut self) -> Result<Option<Vec<Bytes>>, Refusal> {
        if self.stream.size() > 0 {
            let Some(successor) = self.successor().await? else { return Ok(None) };
            self.current = successor;
        }
        let fragment = self.channel.fragment(self.current.clone()).await?;
        Ok(Some(self.stream.push(fragment.tracks.clone())))
    }

    /// `None` if the presentation is over, has fallen silent, has expired, or needs another `moov`.
    async fn successor(&self) -> Result<Option<Fragment>, Refusal> {
        let Fragment { number, init } = &self.current;
        let next = |ledger: &Ledger| ledger.fragments().from(number + 1);
        let mut ledgers = self.channel.watch();
        let news = ledgers.wait_for(|ledger| next(ledger).is_some() || ledger.has_ended());
        let Ok(Ok(ledger)) = timeout(limits::LIVE_SILENCE, news).await else { return Ok(None) };
        if ledger.fragments().count_from(number + 1) > self.most_lag {
            self.metrics.dropped_viewers.inc();
            return Err(Refusal::Busy("fragments waiting for this viewer"));
        }
        Ok(next(&ledger)
            .filter(|next| init.can_go_on_with(&next.init) && check_date(init.rights().copy_guard).is_ok()))
    }
}

impl Drop for Viewer {
    fn drop(&mut self) {
        self.metrics.live_viewers.dec();
    }
}

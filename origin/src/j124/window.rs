//! A channel from a time in what the store still holds of it, or a clip of that. Every call blocks.

use std::fs::File;
use std::sync::Arc;

use axum::response::Response;
use moofcast_packager::j124::Outline;
use moofcast_packager::{Name, Time};

use super::clip::{self, Seat, Source};
use super::disk::OnDisk;
use super::span::{Moment, Span};
use super::{check_date, live};
use crate::channel::index::{Fragment, Ledger};
use crate::channel::state::Channel;
use crate::http_error::Refusal;
use crate::origin::Origin;
use crate::store::if_found;

/// The edge is a fragment or so behind the clock, and a viewer who asks for the present gets the edge.
const EDGE_LAG: Time = Time::from_secs(10);

/// The fragments that one `moov` serves, from one on, as far as a ledger has them.
#[derive(Clone)]
struct InWindow {
    channel: Arc<Channel>,
    ledger: Arc<Ledger>,
    from: Fragment,
}

impl Source for InWindow {
    fn next(&mut self) -> Result<Option<(Outline, Arc<OnDisk>)>, Refusal> {
        let next = self
            .ledger
            .fragments()
            .from(self.from.number)
            .filter(|next| self.from.init.can_go_on_with(&next.init));
        let Some(next) = next else { return Ok(None) };
        self.from.number = next.number + 1;
        let (outline, file) =
            open(&self.channel, &next)?.ok_or(Refusal::NotFound("the store has been trimmed"))?;
        Ok(Some((outline, Arc::new(file))))
    }
}

pub fn serve(
    origin: &Origin,
    channel: Arc<Channel>,
    span: Span,
    has_empty_moov: bool,
) -> Result<Response, Refusal> {
    let (seat, ledger) = (Seat::take(origin)?, channel.ledger());
    let (_, oldest) = showing_at(&channel, &ledger, 0, Time::MIN)?.ok_or(live::NO_TRACK)?;
    let freshest = ledger.fragments().freshest().ok_or(live::NO_TRACK)?;
    let (start, edge) = (oldest.start, open(&channel, freshest)?.ok_or(live::NO_TRACK)?.0.end);
    let (begin, end) = span.resolve(|moment| {
        Ok(match moment {
            Moment::AfterStart(time) => start + time,
            Moment::BeforeEdge(time) => edge - time,
            Moment::Unix(time) => time,
        })
    })?;
    let outside = || {
        let [start, edge] = [start, edge].map(Time::seconds);
        Refusal::OutOfRange(format!("the origin holds this channel from Unix time {start:.3} to {edge:.3}"))
    };
    // A time that is named is kept to; "an hour back" takes what there is.
    if matches!(span.begin, Moment::Unix(_)) && begin + Time::from_secs(1) < start {
        return Err(outside());
    }
    let is_now = end.is_none() && begin < edge + EDGE_LAG;
    let begin = if is_now { begin.min(edge - Time::from_nanos(1)) } else { begin };
    let (from, outline) = showing_at(&channel, &ledger, 0, begin)?.ok_or_else(outside)?;
    check_date(from.init.rights().copy_guard)?;
    let (name, init) = (channel.name.clone(), from.init.clone());
    match end {
        Some(end) => clip::until(end, name.as_str(), &init, InWindow { channel, ledger, from }, seat),
        None => live::stream(origin, channel, Some((from, outline.start, seat)), has_empty_moov),
    }
}

/// The first stored fragment from the number `low` on that ends after `time`, found by halving.
pub fn showing_at(
    channel: &Channel,
    ledger: &Ledger,
    mut low: u64,
    time: Time,
) -> Result<Option<(Fragment, Outline)>, Refusal> {
    let (mut high, mut found) = (ledger.fragments().freshest().map_or(0, |last| last.number + 1), None);
    while low < high {
        let middle = low.midpoint(high);
        let Some(fragment) = ledger.fragments().from(middle) else { break };
        match open(channel, &fragment)? {
            Some((outline, _)) if outline.end > time => (high, found) = (middle, Some((fragment, outline))),
            _ => low = fragment.number + 1,
        }
    }
    Ok(found)
}

/// `None` if the store no longer has it.
pub fn open(channel: &Channel, fragment: &Fragment) -> Result<Option<(Outline, OnDisk)>, Refusal> {
    let Some(file) = if_found(File::open(channel.segment_path(&Name::j124(), fragment.number)))? else {
        return Ok(None);
    };
    let file = OnDisk::new(file)?;
    Ok(Some((Outline::of_segment(&fragment.init, &file).map_err(Refusal::Unplayable)?, file)))
}

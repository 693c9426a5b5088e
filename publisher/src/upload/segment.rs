//! The requests that get one segment to an origin, in each protocol.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use moofcast_packager::manifest::{self, MPD};
use moofcast_packager::{END_OF_TRACK, InitId, Kind, Lineup, Name, Rendition, Segment, webvtt_file};
use tokio::sync::{Mutex, OwnedMutexGuard};
use tokio::time::Instant;

use super::client::Link;
use super::retry::policy::{Evidence, Patience, Verdict};
use super::retry::queue::Queue;
use crate::spool::{Row, Spool};
use crate::transport::{Body, FailureCause, RequestError, Upload};
use crate::{Destination, OriginSettings, Protocol};

/// A `put` origin that has lost its files says nothing, so init segments go again this often.
const INIT_INTERVAL: Duration = Duration::from_secs(60);
/// How often an end mark is sent to an origin that answers, and will not take it.
const END_MARK_ATTEMPTS: u32 = 10;

pub(super) struct Sender {
    pub origin: OriginSettings,
    pub link: Link,
    pub spool: Arc<Spool>,
    /// The chunk length to announce.
    pub chunk: Option<Duration>,
    /// Of any track.
    newest_delivered: AtomicU64,
    queues: parking_lot::Mutex<BTreeMap<Name, Queue>>,
    lanes: parking_lot::Mutex<BTreeMap<(Name, Traffic), SharedLane>>,
    /// What the last MPD announced, and in which of the link's generations.
    announced: Mutex<Option<(Arc<Lineup>, u64)>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Traffic {
    Live,
    Late,
}

/// A track's uploads, which go one at a time.
#[derive(Default)]
struct Lane {
    init_sent: Option<(InitId, u64)>,
    init_sent_at: Option<Instant>,
    newest_delivered: u64,
    newest_set_aside: u64,
}

type SharedLane = Arc<Mutex<Lane>>;

pub(super) enum Outcome {
    /// The track has no samples in this row.
    Empty,
    Delivered,
    Failed(RequestError),
}

impl Sender {
    pub fn new(origin: OriginSettings, link: Link, spool: Arc<Spool>, chunk: Option<Duration>) -> Self {
        Self {
            origin,
            link,
            spool,
            chunk,
            newest_delivered: AtomicU64::new(0),
            queues: Default::default(),
            lanes: Default::default(),
            announced: Mutex::default(),
        }
    }

    /// The tracks of a lineup that this origin gets.
    pub fn tracks<'a>(&self, lineup: &'a Lineup) -> Vec<(usize, &'a Rendition)> {
        let renditions = lineup.renditions.iter().enumerate();
        renditions.filter(|(_, rendition)| self.origin.formats.includes(&rendition.name)).collect()
    }

    pub fn renditions<'a>(&self, lineup: &'a Lineup) -> Vec<&'a Rendition> {
        self.tracks(lineup).into_iter().map(|(_, rendition)| rendition).collect()
    }

    /// Tries until the origin takes the segment, or is seen to refuse this one alone.
    /// `before_storing` is called when the origin is about to get the segment's bytes.
    pub async fn deliver(
        &self,
        row: &Arc<Row>,
        track: usize,
        before_storing: &(impl Fn() + Sync),
    ) -> Outcome {
        let (number, name) = (row.head.number, &row.head.lineup.renditions[track].name);
        let place = self.queues.lock().entry(name.clone()).or_default().join(number);
        if !row.begun(track).await {
            return Outcome::Empty;
        }
        let (mut retry, mut patience) = (self.link.retry(), Patience::default());
        loop {
            place.turn().await;
            let mut lane = self.lane(name, Traffic::Live).await;
            let attempt = async {
                self.announce(&row.head.lineup).await?;
                self.send_segment(&mut lane, row, track, before_storing).await
            };
            let Err(fault) = attempt.await else {
                retry.succeed();
                return Outcome::Delivered;
            };
            if place.end_trial() {
                continue;
            }
            let health = self.link.health();
            match patience.judge(Evidence {
                cause: fault.cause,
                requests: health.requests,
                newest_accepted: health.newest_accepted,
                is_overtaken: lane.newest_delivered > number,
                others_are_ahead: self.newest_delivered.load(Relaxed) > number,
                all_are_failing: health.retrying >= self.tracks(&row.head.lineup).len(),
                follows_failure: lane.newest_set_aside + 1 == number,
            }) {
                Verdict::SetAside => {
                    lane.newest_set_aside = number;
                    return Outcome::Failed(fault);
                }
                Verdict::GiveWay => place.give_way(),
                Verdict::TryAgain => {}
            }
            drop(lane);
            retry.after(&format!("segment {number} of {name}"), fault).await;
        }
    }

    /// One attempt at a segment whose turn has passed.
    pub async fn deliver_late(
        &self,
        row: &Arc<Row>,
        track: usize,
        before_storing: &(impl Fn() + Sync),
    ) -> Outcome {
        // On interface 1 the last init segment is the one that counts, so a track has one lane.
        let traffic = if self.is_put() { Traffic::Late } else { Traffic::Live };
        if !row.begun(track).await {
            return Outcome::Empty;
        }
        let mut lane = self.lane(&row.head.lineup.renditions[track].name, traffic).await;
        self.send_segment(&mut lane, row, track, before_storing)
            .await
            .map_or_else(Outcome::Failed, |()| Outcome::Delivered)
    }

    /// Tells an interface 1 origin that the presentation is over. One that refuses is left at that.
    pub async fn say_goodbye(&self, lineup: &Lineup) {
        let end_of_track = |(_, rendition): (usize, &Rendition)| {
            Upload::new(streams_path(rendition), Some(rendition.init.kind()), Body::of(END_OF_TRACK))
        };
        let marks = match self.origin.protocol {
            Protocol::CmafIngest => vec![self.announcement(lineup, true)],
            Protocol::Streams => self.tracks(lineup).into_iter().map(end_of_track).collect(),
            Protocol::Put { .. } => Vec::new(),
        };
        for mark in marks {
            let (mut retry, mut answers) = (self.link.retry(), 0);
            while let Err(fault) = self.link.send(&mark).await {
                answers += u32::from(fault.cause.is_answer());
                if answers == END_MARK_ATTEMPTS {
                    tracing::warn!("origin {} did not take the end mark: {fault}", self.origin.name);
                    break;
                }
                retry.after("the end mark", fault).await;
            }
        }
        self.link.forget_greeting();
    }

    async fn lane(&self, track: &Name, traffic: Traffic) -> OwnedMutexGuard<Lane> {
        let lane = self.lanes.lock().entry((track.clone(), traffic)).or_default().clone();
        lane.lock_owned().await
    }

    async fn announce(&self, lineup: &Arc<Lineup>) -> Result<(), RequestError> {
        if self.origin.protocol == Protocol::CmafIngest {
            let mut announced = self.announced.lock().await;
            let current = Some((lineup.clone(), self.link.health().generation));
            if *announced != current {
                self.link.send(&self.announcement(lineup, false)).await?;
                *announced = current;
            }
        }
        Ok(())
    }

    fn announcement(&self, lineup: &Lineup, has_ended: bool) -> Upload {
        let renditions = self.renditions(lineup);
        let mpd = match &self.origin.destination {
            Destination::Http(http) if http.chunked && !has_ended => manifest::chunked_announcement(
                &renditions,
                lineup.max_segment,
                self.origin.naming,
                self.chunk,
            ),
            _ => manifest::announcement(&renditions, lineup.max_segment, self.origin.naming, has_ended),
        };
        Upload::new(MPD, None, Body::of(mpd))
    }

    async fn send_segment(
        &self,
        lane: &mut Lane,
        row: &Arc<Row>,
        track: usize,
        before_storing: &(impl Fn() + Sync),
    ) -> Result<(), RequestError> {
        let (number, rendition) = (row.head.number, &row.head.lineup.renditions[track]);
        let Rendition { name, init } = rendition;
        let (kind, naming) = (init.kind(), self.origin.naming);
        let (init_path, path) = match self.origin.protocol {
            Protocol::Streams => (streams_path(rendition), streams_path(rendition)),
            protocol => {
                let is_fixed = protocol == Protocol::CmafIngest;
                let init = if is_fixed { naming.fixed_init_file(kind) } else { naming.init_file(init) };
                (format!("{name}/{init}"), format!("{name}/{}", naming.segment_file(number, kind)))
            }
        };

        let current = Some((init.id(), self.link.health().generation));
        let is_stale = self.is_put() && lane.init_sent_at.is_some_and(|then| then.elapsed() >= INIT_INTERVAL);
        if lane.init_sent != current || is_stale {
            lane.init_sent = None;
            let upload = Upload::new(init_path, Some(kind), Body::of(init.bytes().clone()));
            self.link.send_media(&upload, rendition).await?;
            (lane.init_sent, lane.init_sent_at) = (current, Some(Instant::now()));
        }

        before_storing();
        let body = Body::Segment { spool: self.spool.clone(), row: row.clone(), track };
        self.store(row, rendition, Upload::new(path, Some(kind), body.clone())).await?;
        if self.is_put() && kind == Kind::Text {
            let file = Segment::parse(init, &body.whole().await.concat().into())
                .and_then(|segment| webvtt_file(&segment.tracks[0], init.track().timescale))
                .map_err(|error| {
                    RequestError::new(FailureCause::Refused, format!("cannot make WebVTT: {error}"))
                })?;
            let path = format!("{name}/{}", naming.webvtt_file(number));
            self.store(row, rendition, Upload::new(path, Some(kind), Body::of(file))).await?;
        }
        lane.newest_delivered = lane.newest_delivered.max(number);
        self.newest_delivered.fetch_max(number, Relaxed);
        Ok(())
    }

    /// After a power cut the origin may hold more of a segment than the spool does, and then keeps it.
    async fn store(&self, row: &Row, track: &Rendition, upload: Upload) -> Result<(), RequestError> {
        if self.is_put() && row.is_salvaged {
            match self.link.request(self.link.transport.exists(&upload.path)).await {
                Ok(true) => return Ok(()),
                // S3 answers 403 for a missing object, unless we may list the bucket.
                Err(fault) if !fault.cause.is_answer() => return Err(fault),
                Ok(false) | Err(_) => {}
            }
        }
        self.link.send_media(&upload, track).await
    }

    fn is_put(&self) -> bool {
        matches!(self.origin.protocol, Protocol::Put { .. })
    }
}

fn streams_path(Rendition { name, init }: &Rendition) -> String {
    format!("Streams({name}.{})", manifest::Extension::Cmaf.of(init.kind()))
}

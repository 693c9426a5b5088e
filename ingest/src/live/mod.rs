//! A live channel's ingest: its inputs, the choice between them, and the stage that they feed.

mod conductor;
mod copy_slate;
mod input;
mod resume;
mod slate_clips;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use crossbeam_channel::Receiver;
use moofcast_packager::Time;
use parking_lot::Mutex;
use serde::Serialize;

use self::conductor::Conductor;
pub use self::resume::Resume;
use crate::metrics::Metrics;
use crate::stage::{OnAir, Setting, Slate, SyncRequests};
use crate::watch::Watch;
use crate::{ChannelFormat, Choice, Error, Event, Renditions, Signal, SourceSpec};

/// How many events may wait for the packager. Past it, the encoders wait.
const EVENT_QUEUE: usize = 1024;

#[derive(Clone, Debug)]
pub struct LivePlan {
    pub main: SourceSpec,
    pub backup: Option<SourceSpec>,
    /// An image; `None` is the built-in card.
    pub slate: Option<PathBuf>,
    /// An input that brings nothing for this long is lost.
    pub lost_after: Duration,
    /// How long main must be steady before the channel goes back to it.
    pub steady_for: Duration,
    /// How long black, a frozen picture or silence lasts before it is an alarm.
    pub alarm_after: Duration,
    /// Otherwise there are no levels, no preview and no such alarms, and a copy decodes nothing.
    pub is_watched: bool,
    pub renditions: Renditions,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Status {
    /// `None` while the channel sends nothing.
    pub on_air: Option<Choice>,
    pub pinned: Option<Choice>,
    pub inputs: Vec<InputStatus>,
    pub signal: Signal,
    /// How far the machine's clock is behind the channel's time, after it stepped back.
    #[serde(skip)]
    pub clock_behind: Option<Time>,
    /// When this was last renewed, which is many times a second unless the ingest is stuck.
    #[serde(skip)]
    pub renewed: Option<Instant>,
}

#[derive(Clone, Debug, Serialize)]
pub struct InputStatus {
    pub name: &'static str,
    /// Without any secret that the URI holds.
    pub uri: String,
    pub up: bool,
    /// Of picture and sound, as they come out of their container.
    pub received_bytes: u64,
    /// What is wrong now.
    pub error: Option<String>,
}

/// A running ingest. It stops when this is dropped.
pub struct Live {
    status: Arc<Mutex<Status>>,
    watch: Arc<Watch>,
    sync_requests: SyncRequests,
}

impl LivePlan {
    /// Finds what would keep the channel from starting, without opening its inputs.
    pub fn check(&self) -> Result<(), Error> {
        self.renditions.check()?;
        Watch::check()?;
        for location in std::iter::once(&self.main).chain(&self.backup).map(|spec| &spec.location) {
            location.check().map_err(|error| Error::Setup(format!("cannot read {location}: {error}")))?;
        }
        Slate::load(self.slate.as_deref()).map(drop)
    }
}

impl Live {
    /// `format` and `floor` come from the channel's last run: what it settled on, and how far it published.
    pub fn start(
        plan: LivePlan,
        format: Option<ChannelFormat>,
        floor: Time,
        registry: &prometheus::Registry,
    ) -> Result<(Self, Receiver<Event>), Error> {
        Self::resume(plan, Resume { format, segment_end: floor, ..Resume::default() }, registry)
    }

    /// Starts with slate and silence for the time since the channel's last run.
    pub fn resume(
        plan: LivePlan,
        resume: Resume,
        registry: &prometheus::Registry,
    ) -> Result<(Self, Receiver<Event>), Error> {
        plan.renditions.check()?;
        Watch::check()?;
        let (events, receiver) = crossbeam_channel::bounded(EVENT_QUEUE);
        let watch = Watch::new(plan.alarm_after.into(), &plan.renditions, registry);
        let (slate, sync_requests) =
            (Slate::load(plan.slate.as_deref())?, SyncRequests::new(&plan.renditions));
        let live = Some(OnAir {
            is_watched: plan.is_watched,
            drops_late_frames: true,
            slate,
            watch: watch.clone(),
            sync_requests: sync_requests.clone(),
        });
        let setting =
            Setting { renditions: plan.renditions.clone(), live, events, metrics: Metrics::new(registry) };
        let status = Arc::default();
        let conductor = Conductor::new(plan, setting, resume, Arc::clone(&status))?;
        let thread = std::thread::Builder::new().name("conductor".to_owned()).spawn(|| conductor.run());
        thread.map_err(|error| Error::Setup(format!("cannot start a thread: {error}")))?;
        Ok((Self { status, watch, sync_requests }, receiver))
    }

    pub fn status(&self) -> Status {
        Status { signal: self.watch.signal(), ..self.status.lock().clone() }
    }

    /// A JPEG of what is on air, renewed once a second.
    pub fn preview(&self) -> Option<Bytes> {
        self.watch.preview()
    }

    pub fn sync_requests(&self) -> SyncRequests {
        self.sync_requests.clone()
    }

    /// Holds one choice on air, or with `None` lets the channel choose again.
    pub fn pin(&self, choice: Option<Choice>) {
        self.status.lock().pinned = choice;
    }
}

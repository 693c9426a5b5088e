//! One channel: ingest, packaging, the publisher and the API, from start to stop.

pub mod captions;
pub mod composition;
pub mod monitor;
mod packaging;
mod reload;
mod resume;
mod state;
mod stats;
mod viewers;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use anyhow::{Context, anyhow, bail};
use axum::Router;
use crossbeam_channel::Sender;
use moofcast_ingest::Live;
use moofcast_origin::Token;
use moofcast_packager::{Chunking, Ending, Formats, Name, Packager, Time};
use moofcast_publisher::{Credentials, Destination, Http, Origin, Publisher, Secret, StateDir, Tls};
use parking_lot::Mutex;
use tokio::sync::oneshot;
use tokio::time::timeout;

pub use self::packaging::Order;
use self::packaging::Packaging;
use self::reload::Reloader;
use self::state::Timeline;
pub use self::stats::Flow;
use self::stats::Pulse;
use self::viewers::Viewers;
use crate::channel::captions::{Desk, Prompter};
use crate::channel::composition::Composer;
use crate::channel::monitor::{History, Monitor};
use crate::config::{self, Config, Link};
use crate::http::api;
use crate::http::server::Server;
use crate::process::runtime::Signals;
use crate::process::systemd;

/// Room for a burst of cues.
const ORDER_QUEUE: usize = 1024;
/// With the last segment's own time, these keep a stop within a segment's length and two seconds.
const LAST_DELIVERY: Duration = Duration::from_millis(700);
const LAST_WRITE: Duration = Duration::from_millis(400);
/// After the end, how long to wait for origins that take nothing.
const FINAL_PATIENCE: Duration = Duration::from_secs(60);

/// What the API sees of a running channel.
pub struct Channel {
    pub name: Name,
    pub captions: Arc<Desk>,
    pub has_backup: bool,
    pub has_slate: bool,
    pub serves_itself: bool,
    pub composer: Arc<Composer>,
    pub live: Live,
    pub publisher: Arc<Publisher>,
    pub pulse: Arc<Pulse>,
    pub orders: Sender<Order>,
    pub is_signalled: AtomicBool,
    /// Whether the last segment has been cut.
    pub is_finished: AtomicBool,
    pub needs_token: bool,
    pub lost_after: Duration,
    pub playback: Mutex<Vec<Link>>,
    pub history: Mutex<History>,
}

impl Channel {
    /// The time on the programme's clock, which what is in front of the camera now will carry.
    pub fn now(&self) -> Time {
        self.pulse.time_of_copy().unwrap_or_else(|| {
            Time::from(SystemTime::now()) + self.live.status().clock_behind.unwrap_or_default()
        })
    }
}

pub struct Running {
    pub channel: Arc<Channel>,
    /// Of the channel's own pages, ending in a slash.
    pub url: String,
    /// For a command with a configuration file to take and run.
    pub reloader: Option<Reloader>,
    viewers: Arc<Viewers>,
    finished: oneshot::Receiver<Result<Ending, moofcast_ingest::Error>>,
}

pub async fn start(mut config: Config, new_timeline: bool) -> anyhow::Result<Running> {
    config.plan.check()?;
    let state = StateDir::open(&config.state_dir)?;
    let server = Server::bind_across_restarts(config.listen).await?.with_tls(config.tls.clone());
    let registry = api::registry()?;

    let token = config.token.as_deref().map(Token::from);
    let max_filler = resume::max_filler(&config);
    let serves_itself = config.origins.is_empty();
    let is_copy = config.plan.renditions.is_copy();
    let max_segment = if is_copy { config.max_segment } else { config.plan.renditions.segment };
    let viewers = Viewers::new(max_segment, config.built_in_origin.window());
    let mut viewer_routes = Router::new();
    if serves_itself {
        let settings = config.built_in_origin.settings(
            state.path().join("origin"),
            token.clone(),
            config.j124.recording,
        );
        viewer_routes = viewers.watch(moofcast_origin::open(settings, &registry)?);
        config.origins.push(built_in_origin(&config, &server)?);
    }
    let wanted = |format: fn(Formats) -> bool| config.origins.iter().any(|origin| format(origin.formats));
    let formats = Formats { cmaf: wanted(|formats| formats.cmaf), j124: wanted(|formats| formats.j124) };
    let reloader = Reloader {
        written: config.written.clone(),
        formats,
        token: token.clone(),
        origins: config.origins.clone(),
    };
    let tracks = track_names(&config, formats);
    let (publisher, unfinished) =
        Publisher::resume(&state, config.spool, config.origins.clone(), regular_chunk(&config), &registry)?;
    let publisher = Arc::new(publisher);
    tracks.iter().for_each(|track| publisher.expect_track(track));
    let timeline = Timeline::load(&state)?;
    let (resume, unfinished) =
        resume::prepare(&config, max_filler, new_timeline, (&publisher, unfinished), &timeline);

    let now = Time::from(SystemTime::now()).max(publisher.mark().time);
    let composer = Composer::start(config.composition, &state, publisher.clone(), now, new_timeline)?;

    let pulse = Arc::new(Pulse::new(&tracks, &registry)?);
    let (orders, inbox) = crossbeam_channel::bounded(ORDER_QUEUE);
    let prompter = Prompter::new(config.captions, &registry)?;
    let captions = Arc::new(prompter.desk(orders.clone()));
    captions::open_ports(&captions).await?;
    let packaging = Packaging {
        packager: Packager::new(formats, prompter.tracks()).with_rights(config.j124.rights.clone()),
        prompter,
        segment: config.plan.renditions.segment,
        max_segment: config.max_segment,
        chunks: config.chunks,
        publisher: publisher.clone(),
        timeline,
        unfinished,
        is_on_grid: !is_copy,
        pulse: pulse.clone(),
    };
    let (has_backup, has_slate) = (config.plan.backup.is_some(), config.has_slate);
    let lost_after = config.plan.lost_after;
    let (live, events) = Live::resume(config.plan, resume, &registry)?;
    let sync_requests = live.sync_requests();
    publisher.force_sync_with(move |track| sync_requests.ask(track));
    let (outcome, finished) = oneshot::channel();
    let thread = std::thread::Builder::new().name("packaging".to_owned());
    thread.spawn(move || outcome.send(packaging.run(&events, &inbox))).context("cannot start a thread")?;

    let Config { name, playback, .. } = config;
    let channel = Channel {
        name,
        captions,
        has_backup,
        has_slate,
        serves_itself,
        composer,
        live,
        publisher,
        pulse,
        orders,
        is_signalled: AtomicBool::new(false),
        is_finished: AtomicBool::new(false),
        needs_token: token.is_some(),
        lost_after,
        playback: playback.into(),
        history: History::new().into(),
    };
    let (channel, url) = (Arc::new(channel), server.url());
    tokio::spawn(Monitor::new(&channel.name, &registry)?.run(channel.clone()));
    tracing::info!("channel {} is listening on {url}", channel.name);
    tokio::spawn(server.serve(api::routes(channel.clone(), registry, token).merge(viewer_routes)));
    systemd::ready();
    Ok(Running { channel, url, reloader: Some(reloader), viewers, finished })
}

/// `None` for a copy, whose chunks are only as regular as its source's frames.
fn regular_chunk(config: &Config) -> Option<Duration> {
    if config.plan.renditions.is_copy() {
        return None;
    }
    match config.chunks {
        Chunking::Every(chunk) => Some(chunk),
        // It is rounded up to one frame.
        Chunking::Frame => Some(Duration::ZERO),
        Chunking::Segment => None,
    }
}

/// Every track that the channel may publish.
fn track_names(config: &Config, formats: Formats) -> Vec<Name> {
    let renditions = &config.plan.renditions;
    let names = renditions.video.iter().flat_map(|video| video.tracks().cloned());
    let names = names.chain(renditions.audio.iter().map(|audio| audio.name.clone()));
    let names =
        names.chain(config.captions.iter().map(|captions| captions.track.name.clone())).chain([Name::j124()]);
    names.filter(|name| formats.includes(name)).collect()
}

/// The built-in origin is reached as any other is, so that one path serves both.
fn built_in_origin(config: &Config, server: &Server) -> anyhow::Result<Origin> {
    let destination = Destination::Http(Http {
        url: format!("{}{}", server.url(), config.name).parse()?,
        tls: Tls::default(),
        credentials: config.token.clone().map(Secret::Text).map(Credentials::Bearer),
        headers: Vec::new(),
        chunked: true,
    });
    let origin =
        config::usual_origin(Name::literal(config::BUILT_IN), destination, config.plan.renditions.segment);
    Ok(Origin { formats: Formats { cmaf: true, j124: true }, ..origin })
}

impl Running {
    /// Stays on air until a signal, the end of the presentation, or a fault that a restart may cure.
    pub async fn until_stopped(mut self, mut signals: Signals) -> anyhow::Result<()> {
        let outcome = loop {
            tokio::select! {
                outcome = &mut self.finished => break outcome,
                () = signals.next() => {
                    tracing::info!("stopping at the end of this segment");
                    systemd::stopping();
                    self.channel.is_signalled.store(true, Relaxed);
                    // The thread empties its queue at once, so a full one is a passing state.
                    let _ = self.channel.orders.send_timeout(Order::Finish(Ending::Pause), LAST_WRITE);
                }
            }
        };

        self.channel.is_finished.store(true, Relaxed);
        let (publisher, mut is_signalled) =
            (&self.channel.publisher, self.channel.is_signalled.load(Relaxed));
        let has_ended = matches!(outcome, Ok(Ok(Ending::Final)));
        let mut is_delivered = timeout(LAST_DELIVERY, publisher.delivered()).await.is_ok();
        if has_ended && !is_delivered && !is_signalled {
            tracing::info!("the presentation has ended; waiting for the origins to take the rest");
            tokio::select! {
                all = deliver_the_rest(publisher) => is_delivered = all,
                () = signals.next() => is_signalled = true,
            }
        }
        let is_stored = timeout(LAST_WRITE, publisher.flush()).await == Ok(true);
        if has_ended && !is_signalled && self.viewers.are_watching() {
            tracing::info!("the presentation has ended; serving until the viewers have had all of it");
            tokio::select! {
                () = self.viewers.have_left() => {}
                () = signals.next() => {}
            }
        }

        outcome.map_err(|_| anyhow!("the packaging thread failed"))??;
        let rest = if is_stored {
            "is in the spool for the next start"
        } else {
            "may be lost: the disk did not take it"
        };
        let is_refused = publisher.status().origins.iter().any(|origin| origin.refused_segments > 0);
        match (is_delivered, is_refused, is_signalled) {
            (true, false, _) => tracing::info!("stopped; the origins have everything"),
            (_, _, true) => tracing::warn!("stopped; what the origins have not taken {rest}"),
            (true, true, false) => bail!("an origin has refused some segments; what it lacks {rest}"),
            (false, _, false) => bail!("an origin has taken nothing for {FINAL_PATIENCE:?}; the rest {rest}"),
        }
        Ok(())
    }
}

/// Waits for as long as deliveries go on. Returns whether all is delivered.
async fn deliver_the_rest(publisher: &Publisher) -> bool {
    let delivered = || publisher.status().origins.iter().map(|origin| origin.delivered_segments).sum::<u64>();
    loop {
        let before = delivered();
        let is_done = timeout(FINAL_PATIENCE, publisher.delivered()).await.is_ok();
        if is_done || delivered() == before {
            return is_done;
        }
    }
}

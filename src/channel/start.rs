//! Starts a channel: opens its state, and wires ingest, packager and publisher together.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, SystemTime};

use axum::Router;
use moofcast_ingest::Live;
use moofcast_origin::Token;
use moofcast_packager::{Chunking, Formats, Name, Packager, Time};
use moofcast_publisher::{OriginSettings, Publisher, StateDir};
use prometheus::Registry;
use tokio::task::JoinSet;

use super::caption_port::CaptionPort;
use super::captions::CueScheduler;
use super::composition::Composer;
use super::handle::{ChannelHandle, Components};
use super::monitor::{History, Monitor};
use super::packaging::Packaging;
use super::reload::Reloader;
use super::running::RunningChannel;
use super::state::StoredState;
use super::stats::PackagerStats;
use super::viewers::Viewers;
use super::{built_in_origin, resume};
use crate::config::Config;

const MONITOR_INTERVAL: Duration = Duration::from_millis(250);

pub(crate) struct StartOptions<'a> {
    pub state_dir: StateDir,
    /// Where the caller will serve the routes that [`start`] returns. It ends in a slash.
    pub local_url: &'a str,
    pub registry: &'a Registry,
    /// Follow the wall clock even if it is behind what the channel has published.
    pub new_timeline: bool,
}

/// Also returns the built-in origin's routes, which are empty if the configuration has origins.
pub(crate) async fn start(
    mut config: Config,
    options: StartOptions<'_>,
) -> anyhow::Result<(RunningChannel, Router)> {
    let StartOptions { state_dir, local_url, registry, new_timeline } = options;
    let mut tasks = JoinSet::new();
    let token = config.token.as_deref().map(Token::from);
    let is_copy = config.plan.renditions.is_copy();
    let segment = config.plan.renditions.segment;
    // Before the built-in origin is added to `config.origins`, where its window would be taken for the default.
    let max_filler = resume::max_filler(&config);

    let has_built_in_origin = config.origins.is_empty();
    let max_segment = if is_copy { config.max_segment } else { segment };
    let viewers = Viewers::new(max_segment, config.built_in_origin.window());
    let mut origin_routes = Router::new();
    if has_built_in_origin {
        origin_routes =
            viewers.count_downloads(built_in_origin::open(&config, &state_dir, token.clone(), registry)?);
        config.origins.push(built_in_origin::as_destination(&config, local_url)?);
    }

    let formats = formats_of(&config.origins);
    let reloader = Reloader::new(&config, formats, token.clone(), has_built_in_origin);
    let tracks = track_names(&config, formats);
    let (publisher, unfinished) = Publisher::resume(
        &state_dir,
        config.spool,
        config.origins.clone(),
        regular_chunk(&config),
        registry,
    )?;
    let publisher = Arc::new(publisher);
    for track in &tracks {
        publisher.init_track_metrics(track);
    }
    let state = StoredState::load(&state_dir, &mut tasks)?;
    let (resume, unfinished) =
        resume::prepare(&config, max_filler, new_timeline, &publisher, unfinished, &state);

    let now = Time::from(SystemTime::now()).max(publisher.high_water_mark().time);
    let composer =
        Composer::start(config.composition, &state_dir, publisher.clone(), now, new_timeline, &mut tasks)?;

    let stats = Arc::new(PackagerStats::new(&tracks, registry)?);
    let caption_ports = CaptionPort::bind_all(&config.captions).await?;
    let scheduler = CueScheduler::new(config.captions, registry)?;
    let captions = scheduler.input();
    let packaging = Packaging {
        packager: Packager::new(formats, scheduler.tracks()).with_rights(config.j124.rights),
        scheduler,
        segment,
        max_segment: config.max_segment,
        chunks: config.chunks,
        publisher: publisher.clone(),
        state,
        unfinished,
        is_on_grid: !is_copy,
        stats: stats.clone(),
    };

    let has_backup = config.plan.backup.is_some();
    let lost_after = config.plan.lost_after;
    let (ingest, events) = Live::resume(config.plan, resume, registry)?;
    let keyframe_requests = ingest.keyframe_requests();
    publisher.on_keyframe_request(move |track| keyframe_requests.request(track));
    let (packaging_thread, packaging) = packaging.spawn(events)?;

    let handle = ChannelHandle(Arc::new(Components {
        name: config.name,
        token,
        has_backup,
        has_slate: config.has_slate,
        has_built_in_origin,
        lost_after,
        ingest,
        packaging,
        publisher,
        captions,
        composer,
        reloader: reloader.into(),
        stats,
        history: History::new().into(),
        playback_links: config.playback_links.into(),
        is_stop_requested: AtomicBool::new(false),
        is_finished: AtomicBool::new(false),
    }));
    for port in caption_ports {
        tasks.spawn(port.serve(handle.clone()));
    }
    tasks.spawn(run_monitor(Monitor::new(handle.name(), registry)?, handle.clone()));
    Ok((RunningChannel::new(handle, packaging_thread, tasks, viewers), origin_routes))
}

/// This shares its threads with the publisher and takes each component's lock. If any of those hangs,
/// so does this, and systemd's watchdog goes unfed.
async fn run_monitor(mut monitor: Monitor, ChannelHandle(channel): ChannelHandle) {
    loop {
        monitor.observe(&channel.snapshot(), &channel.history);
        tokio::time::sleep(MONITOR_INTERVAL).await;
    }
}

/// The formats that any of the origins takes.
fn formats_of(origins: &[OriginSettings]) -> Formats {
    Formats {
        cmaf: origins.iter().any(|origin| origin.formats.cmaf),
        j124: origins.iter().any(|origin| origin.formats.j124),
    }
}

/// The chunk duration that origins are told to expect. A copy has none, since its chunks are only as
/// regular as its source's frames.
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
    let video = renditions.video.iter().flat_map(|video| video.tracks().cloned());
    let audio = renditions.audio.iter().map(|audio| audio.name.clone());
    let captions = config.captions.iter().map(|captions| captions.track.name.clone());
    video.chain(audio).chain(captions).chain([Name::j124()]).filter(|name| formats.includes(name)).collect()
}

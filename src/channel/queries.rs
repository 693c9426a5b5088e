//! What a [`ChannelHandle`] can read. Nothing here changes the channel.

use bytes::Bytes;
use moofcast_ingest::Signal;
use moofcast_origin::Token;
use moofcast_packager::text::CaptionTrack;
use moofcast_packager::{Kind, Name, Rendition};
use moofcast_publisher::DeliveryState;

use super::handle::ChannelHandle;
use super::monitor::{History, Snapshot};
use super::status::{
    AudioLevels, BitsPerSecond, InputStatus, OriginStatus, SignalStatus, SpoolStatus, Status, TrackStatus,
    unix_time,
};
use crate::config::PlaybackLink;

impl ChannelHandle {
    pub(crate) fn name(&self) -> &Name {
        &self.0.name
    }

    /// What a request must present to change the channel. It follows reloads.
    pub(crate) fn token(&self) -> Option<Token> {
        self.0.token.clone()
    }

    pub(crate) fn has_built_in_origin(&self) -> bool {
        self.0.has_built_in_origin
    }

    /// A `CaptionRequest` names its track by its index in this list.
    pub(crate) fn caption_tracks(&self) -> Vec<&CaptionTrack> {
        self.0.captions.tracks().collect()
    }

    pub(crate) fn composition_xml(&self) -> String {
        self.0.composer.xml()
    }

    /// A JPEG of the video on air.
    pub(crate) fn preview(&self) -> Option<Bytes> {
        self.0.ingest.preview()
    }

    pub(crate) fn health(&self) -> Result<(), &'static str> {
        self.0.snapshot().health()
    }

    pub(crate) fn readiness(&self) -> Result<(), &'static str> {
        self.0.snapshot().readiness()
    }

    pub(crate) fn status(&self) -> Status {
        let channel = &self.0;
        let snapshot = channel.snapshot();
        let history = channel.history.lock();
        let Snapshot { ingest, publisher, current_group, .. } = &snapshot;
        let renditions = current_group.as_ref().map_or(&[][..], |group| &group.tracks.renditions);
        let state = snapshot.state();
        Status {
            name: channel.name.to_string(),
            version: env!("CARGO_PKG_VERSION"),
            time: unix_time(),
            uptime_seconds: history.uptime_seconds().floor(),
            healthy: snapshot.health().is_ok(),
            ready: snapshot.readiness().is_ok(),
            state: state.name().to_owned(),
            title: state.title().to_owned(),
            summary: snapshot.summary(),
            alarms: history.alarms(&snapshot),
            on_air: ingest.on_air.map(|input| input.name().to_owned()),
            pinned: ingest.pinned,
            has_slate: channel.has_slate,
            needs_token: channel.token.is_some(),
            inputs: ingest.inputs.iter().map(|input| input_status(input, &history)).collect(),
            signal: signal_status(&ingest.signal),
            segment: current_group.as_ref().map(|group| group.number),
            tracks: renditions.iter().map(|rendition| self.track_status(rendition)).collect(),
            captions: channel.captions.status(),
            composition: channel.composer.status(channel.now()),
            spool: spool_status(&publisher.spool),
            origins: publisher
                .origins
                .iter()
                .map(|origin| origin_status(origin, &snapshot, &history))
                .collect(),
            links: self.playback_links(),
            events: history.events(),
        }
    }

    fn track_status(&self, Rendition { name, init }: &Rendition) -> TrackStatus {
        let stats = self.0.stats.track(name);
        let video = init.track().video();
        TrackStatus {
            name: name.to_string(),
            kind: match init.kind() {
                Kind::Video => "video",
                Kind::Audio => "audio",
                Kind::Text => "text",
            },
            codec: init.tracks().map(|track| track.codec_string()).collect::<Vec<_>>().join(","),
            width: video.map(|video| video.width),
            height: video.map(|video| video.height),
            bitrate: BitsPerSecond(stats.bitrate),
            delay_seconds: stats.delay_seconds,
        }
    }

    fn playback_links(&self) -> Vec<PlaybackLink> {
        let mut links = Vec::new();
        if self.0.has_built_in_origin {
            links.extend(PlaybackLink::for_built_in_origin(&self.0.name));
        }
        links.extend_from_slice(&self.0.playback_links.lock());
        links
    }
}

fn input_status(input: &moofcast_ingest::InputStatus, history: &History) -> InputStatus {
    let traffic = history.input_traffic(input.name);
    InputStatus {
        name: input.name.to_owned(),
        uri: input.uri.clone(),
        up: input.up,
        received_bytes: input.received_bytes,
        error: input.error.clone(),
        bitrate: traffic.bitrate,
        last_error: traffic.last_error,
    }
}

fn signal_status(signal: &Signal) -> SignalStatus {
    let audio = signal.audio.iter().map(|(track, levels)| {
        let levels = AudioLevels {
            peak_dbfs: levels.peak_dbfs.clone(),
            momentary_lufs: levels.momentary_lufs,
            short_term_lufs: levels.short_term_lufs,
            integrated_lufs: levels.integrated_lufs,
        };
        (track.to_string(), levels)
    });
    SignalStatus { audio: audio.collect(), alarms: signal.alarms.clone() }
}

fn spool_status(spool: &moofcast_publisher::SpoolStatus) -> SpoolStatus {
    SpoolStatus {
        bytes: spool.bytes,
        seconds: spool.seconds,
        limit_seconds: spool.limit_seconds,
        disk_error: spool.disk_error.clone(),
    }
}

fn origin_status(
    origin: &moofcast_publisher::OriginStatus,
    snapshot: &Snapshot,
    history: &History,
) -> OriginStatus {
    let traffic = history.origin_traffic(&origin.name);
    OriginStatus {
        name: origin.name.to_string(),
        up: origin.up,
        backlog_seconds: origin.backlog_seconds,
        live_lag_seconds: origin.live_lag_seconds,
        fault: origin.fault.clone(),
        will_not_heal: origin.will_not_heal,
        refusing: origin.refusing,
        composition_error: origin.composition_error.clone(),
        refused_segments: origin.refused_segments,
        delivered_segments: origin.delivered_segments,
        dropped_segments: origin.dropped_segments,
        expired_segments: origin.expired_segments,
        delivered_bytes: origin.delivered_bytes,
        delay_seconds: origin.delay_seconds,
        recent: origin
            .recent
            .iter()
            .map(|&(number, state)| (number, delivery_name(state).to_owned()))
            .collect(),
        live: snapshot.is_live(origin),
        bitrate: traffic.bitrate,
        last_error: traffic.last_error,
    }
}

fn delivery_name(state: DeliveryState) -> &'static str {
    match state {
        DeliveryState::Open => "open",
        DeliveryState::Waiting => "waiting",
        DeliveryState::Delivered => "delivered",
        DeliveryState::Dropped => "dropped",
    }
}

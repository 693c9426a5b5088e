//! The settings of one caption track, and of the sources of its cues.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use encoding_rs::Encoding;
use ipnet::IpNet;
use moofcast_packager::text::{CaptionService, CaptionTrack, Timed};
use moofcast_packager::{Cue, Language, Name, Time};

const DEFAULT_ROLL_UP: RollUpSettings =
    RollUpSettings { lines: 3, columns: 42, linger: Duration::from_secs(10) };

pub(crate) struct CaptionSettings {
    pub track: CaptionTrack,
    pub roll_up: RollUpSettings,
    pub port: Option<PortSettings>,
    /// From a caption file. They are timed from the start of the input, which is a file too.
    pub file_cues: Vec<Timed<Cue>>,
    pub embedded: EmbeddedServices,
    pub offsets: SourceOffsets,
}

#[derive(Clone, Copy)]
pub(crate) struct RollUpSettings {
    pub lines: usize,
    pub columns: usize,
    /// How long the lines stay after the last word.
    pub linger: Duration,
}

/// A TCP port that takes keystrokes.
#[derive(Clone)]
pub(crate) struct PortSettings {
    pub address: SocketAddr,
    /// Who may connect. If it is empty, only loopback may.
    pub allowed: Vec<IpNet>,
    pub encoding: &'static Encoding,
}

/// Which of the CEA-608 and CEA-708 services in the video are in this track's language.
pub(crate) enum EmbeddedServices {
    /// CC1 and SERVICE1, if the source has them when it goes on air.
    Detect,
    Listed(Vec<CaptionService>),
}

#[derive(Clone, Copy)]
pub(crate) enum CaptionSource {
    Api,
    Tcp,
    File,
    /// CEA-608 in the video.
    Feed,
}

/// What is added to the times of each source's cues.
#[derive(Clone, Copy, Default)]
pub(crate) struct SourceOffsets {
    pub api: Time,
    pub tcp: Time,
    pub file: Time,
    pub feed: Time,
}

pub(crate) fn default_track_name(language: &Language) -> Name {
    if !language.is_undetermined()
        && let Ok(name) = format!("captions-{language}").parse()
    {
        return name;
    }
    Name::literal("captions")
}

/// The defaults, with no source but the API.
impl From<CaptionTrack> for CaptionSettings {
    fn from(track: CaptionTrack) -> Self {
        Self {
            track,
            roll_up: DEFAULT_ROLL_UP,
            port: None,
            file_cues: Vec::new(),
            embedded: EmbeddedServices::Listed(Vec::new()),
            offsets: SourceOffsets::default(),
        }
    }
}

impl PortSettings {
    pub(crate) fn allows(&self, peer: IpAddr) -> bool {
        let peer = peer.to_canonical();
        if self.allowed.is_empty() {
            return peer.is_loopback();
        }
        self.allowed.iter().any(|network| network.contains(&peer))
    }
}

impl CaptionSource {
    pub(crate) const ALL: [Self; 4] = [Self::Api, Self::Tcp, Self::File, Self::Feed];

    /// Its label in the metrics.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Api => "api",
            Self::Tcp => "tcp",
            Self::File => "file",
            Self::Feed => "feed",
        }
    }
}

impl SourceOffsets {
    pub(crate) fn of(self, source: CaptionSource) -> Time {
        match source {
            CaptionSource::Api => self.api,
            CaptionSource::Tcp => self.tcp,
            CaptionSource::File => self.file,
            CaptionSource::Feed => self.feed,
        }
    }
}

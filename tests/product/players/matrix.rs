//! The axes of the matrix: players, origins and faults.

/// As `tests/players/players.js` names them. video.js takes most of a core in LL-HLS, so it comes with
/// the players that take least. VLC comes first, since it would start before an earlier group's discontinuity.
pub(super) const PLAYERS: [&str; 12] = [
    "vlc",
    "ffmpeg",
    "gstreamer",
    "chromium-videojs-hls",
    "chromium-hlsjs",
    "chromium-dashjs",
    "chromium-shaka-hls",
    "chromium-shaka-dash",
    "chromium-videojs-dash",
    "firefox-hlsjs",
    "firefox-dashjs",
    LIVE_MP4,
];
pub(super) const LIVE_MP4: &str = "firefox-mp4";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum OriginKind {
    /// In the channel's own process, so it is down whenever the channel is.
    BuiltIn,
    /// The same origin as `moofcast origin`.
    Separate,
    Nginx,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fault {
    Sigterm,
    Sigkill,
    Outage,
    LostInput,
}

impl OriginKind {
    pub(super) const ALL: [Self; 3] = [Self::BuiltIn, Self::Separate, Self::Nginx];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::BuiltIn => "built-in",
            Self::Separate => "separate",
            Self::Nginx => "nginx",
        }
    }

    /// A lost input is the same at the first two, and an outage of the first is a restart.
    pub(super) fn has(self, fault: Fault) -> bool {
        !matches!((self, fault), (Self::BuiltIn, Fault::Outage) | (Self::Separate, Fault::LostInput))
    }
}

impl Fault {
    pub(super) const ALL: [Self; 4] = [Self::Sigterm, Self::Sigkill, Self::Outage, Self::LostInput];

    pub(super) fn needs_copy(self) -> bool {
        self == Self::LostInput
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Sigterm => "sigterm",
            Self::Sigkill => "sigkill",
            Self::Outage => "outage",
            Self::LostInput => "lost-input",
        }
    }
}

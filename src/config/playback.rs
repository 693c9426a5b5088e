//! The URLs at which viewers play a channel. They never derive from an origin's `url`, which may hold a
//! stream key.

use moofcast_packager::manifest::{MASTER_PLAYLIST, MPD};
use moofcast_packager::{Formats, Name};
use moofcast_publisher::{OriginSettings, Protocol};
use serde::{Deserialize, Serialize};
use url::Url;

/// The built-in origin's name, in the status and the metrics.
pub(crate) const BUILT_IN_ORIGIN: &str = "built-in";

/// It is part of the status's JSON.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PlaybackLink {
    #[serde(skip_deserializing)]
    origin: String,
    pub format: String,
    pub url: String,
}

impl PlaybackLink {
    /// Their URLs are relative to the channel's own address.
    pub(crate) fn for_built_in_origin(channel: &Name) -> Vec<Self> {
        let mut links = vec![Self::new(BUILT_IN_ORIGIN, "player", format!("{channel}/"))];
        for (format, file) in entry_points(Formats { cmaf: true, j124: true }) {
            links.push(Self::new(BUILT_IN_ORIGIN, format, format!("{channel}/{file}")));
        }
        links
    }

    /// `base` is the origin's `playback` key.
    pub(super) fn for_origin(origin: &OriginSettings, base: &Url) -> Vec<Self> {
        // A store of files cannot serve the endless J.124 stream.
        let j124 = origin.formats.j124 && !matches!(origin.protocol, Protocol::Put { .. });
        let mut links = Vec::new();
        for (format, file) in entry_points(Formats { j124, ..origin.formats }) {
            let mut url = base.clone();
            url.set_path(&format!("{}/{file}", base.path().trim_end_matches('/')));
            links.push(Self::new(origin.name.as_str(), format, url.into()));
        }
        links
    }

    fn new(origin: &str, format: &str, url: String) -> Self {
        Self { origin: origin.to_owned(), format: format.to_owned(), url }
    }
}

/// Each playback format's name, with the file that a player opens.
fn entry_points(formats: Formats) -> Vec<(&'static str, &'static str)> {
    let mut files = Vec::new();
    if formats.cmaf {
        files.extend([("hls", MASTER_PLAYLIST), ("dash", MPD)]);
    }
    if formats.j124 {
        files.push(("j124", "live.mp4"));
    }
    files
}

//! DASH and HLS manifests, derived from init segments and a [`SegmentWindow`] of what an origin holds.

mod bandwidth;
mod compat;
pub(crate) mod dash;
mod entry;
mod group;
mod hls;
mod lag;
mod live_edge;
mod naming;
mod sidecar;
mod split_number;
mod window;
pub(crate) mod xml;

pub use compat::*;
pub(crate) use dash::parse_mpd;
pub use dash::{Announcement, ChunkedUpload, announcement, chunked_announcement, is_ahead_of_clock, mpd};
pub use entry::{SegmentInfo, WindowEntry};
pub use hls::{ReloadDecision, master_playlist, media_playlist};
pub use live_edge::{LiveEdge, Part, SegmentParts, TrackParts};
pub use naming::{Extension, IFRAME_PLAYLIST, MASTER_PLAYLIST, MEDIA_PLAYLIST, MPD, Naming, ObjectHeaders};
pub use sidecar::WebVttSidecar;
pub use window::SegmentWindow;

pub use crate::media::Extent;
use crate::media::Time;

/// Every manifest of a window, as path and text. A playlist comes before any that names it.
pub fn all(window: &SegmentWindow, naming: Naming, now: Time) -> Vec<(String, String)> {
    let mut manifests = Vec::new();
    for track in window.track_names() {
        manifests.push((format!("{track}/{MEDIA_PLAYLIST}"), media_playlist(window, track, naming)));
        manifests.push((format!("{track}/{IFRAME_PLAYLIST}"), hls::iframe_playlist(window, track, naming)));
    }
    manifests.push((MASTER_PLAYLIST.to_owned(), master_playlist(window)));
    manifests.push((MPD.to_owned(), mpd(window, naming, now)));
    manifests.into_iter().filter_map(|(path, text)| Some((path, text?))).collect()
}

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

use self::hls::Entries;
pub use crate::media::Extent;
use crate::media::Time;

/// Every manifest of a listing, as path and text. A playlist comes before any that names it.
pub fn all(listing: &SegmentWindow, naming: Naming, now: Time) -> Vec<(String, String)> {
    let media = listing.track_names().into_iter().flat_map(|track| {
        let kinds = [(MEDIA_PLAYLIST, Entries::Segments), (IFRAME_PLAYLIST, Entries::Keyframes)];
        kinds.into_iter().filter_map(move |(file, entries)| {
            Some((format!("{track}/{file}"), hls::playlist(listing, track, naming, entries, None)?))
        })
    });
    let master = master_playlist(listing).map(|text| (MASTER_PLAYLIST.to_owned(), text));
    media.chain(master).chain(mpd(listing, naming, now).map(|text| (MPD.to_owned(), text))).collect()
}

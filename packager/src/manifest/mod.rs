//! DASH and HLS manifests, derived from init segments and a [`Listing`] of what an origin holds.

mod dash;
mod dash_chunks;
pub(crate) mod dash_colour;
mod edge;
mod hls;
mod hls_parts;
mod listing;
mod naming;
pub(crate) mod xml;

pub(crate) use dash::parse_mpd;
pub use dash::{Announcement, announcement, mpd};
pub use dash_chunks::FORETOLD;
pub use edge::{Edge, Part, Parted, TrackEdge};
pub use hls::{master_playlist, media_playlist};
pub use hls_parts::Reload;
pub use listing::{Extent, Held, Listing};
pub use naming::{Extension, MASTER_PLAYLIST, MEDIA_PLAYLIST, MPD, Naming, Object};

use crate::Time;

/// Every manifest of a listing, as path and text. A playlist comes before any that names it.
pub fn all(listing: &Listing, naming: Naming, now: Time) -> Vec<(String, String)> {
    let media = listing.track_names().into_iter().filter_map(|track| {
        Some((format!("{track}/{MEDIA_PLAYLIST}"), media_playlist(listing, track, naming)?))
    });
    let master = master_playlist(listing).map(|text| (MASTER_PLAYLIST.to_owned(), text));
    media.chain(master).chain(mpd(listing, naming, now).map(|text| (MPD.to_owned(), text))).collect()
}

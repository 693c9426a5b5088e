//! DASH and HLS manifests, derived from init segments and a [`Listing`] of what an origin holds.

mod bandwidth;
mod compat;
mod dash;
mod dash_chunks;
pub(crate) mod dash_colour;
mod dash_numbers;
mod dash_sets;
mod edge;
mod hls;
mod hls_master;
mod hls_parts;
mod listing;
mod naming;
mod row;
mod sender_mpd;
pub(crate) mod xml;

#[expect(deprecated)]
pub use compat::FORETOLD;
pub use dash::mpd;
pub use edge::{Edge, Part, Parted, TrackEdge};
pub use hls::media_playlist;
pub use hls_master::master_playlist;
pub use hls_parts::Reload;
pub use listing::Listing;
pub use naming::{Extension, IFRAME_PLAYLIST, MASTER_PLAYLIST, MEDIA_PLAYLIST, MPD, Naming, Object};
pub use row::{Extent, Held};
pub(crate) use sender_mpd::parse_mpd;
pub use sender_mpd::{Announcement, ChunkedUpload, announcement, chunked_announcement};

use self::hls::Entries;
use crate::Time;

/// Every manifest of a listing, as path and text. A playlist comes before any that names it.
pub fn all(listing: &Listing, naming: Naming, now: Time) -> Vec<(String, String)> {
    let media = listing.track_names().into_iter().flat_map(|track| {
        let kinds = [(MEDIA_PLAYLIST, Entries::Segments), (IFRAME_PLAYLIST, Entries::Keyframes)];
        kinds.into_iter().filter_map(move |(file, entries)| {
            Some((format!("{track}/{file}"), hls::playlist(listing, track, naming, entries, None)?))
        })
    });
    let master = master_playlist(listing).map(|text| (MASTER_PLAYLIST.to_owned(), text));
    media.chain(master).chain(mpd(listing, naming, now).map(|text| (MPD.to_owned(), text))).collect()
}

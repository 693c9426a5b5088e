//! HLS playlists: multivariant, media and I-frame, with the tags of Low-Latency HLS.

mod master;
mod media;
mod parts;

pub use master::master_playlist;
pub use media::media_playlist;
pub(super) use media::{Entries, playlist};
pub use parts::ReloadDecision;

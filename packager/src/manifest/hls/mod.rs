//! HLS playlists: multivariant, media and I-frame, with the tags of Low-Latency HLS.
//!
//! Section numbers are those of draft-pantos-hls-rfc8216bis, the second edition of RFC 8216.

mod master;
mod media;
mod parts;
mod reload;
mod tags;

pub use master::master_playlist;
pub(super) use media::iframe_playlist;
pub use media::media_playlist;
pub use reload::ReloadDecision;

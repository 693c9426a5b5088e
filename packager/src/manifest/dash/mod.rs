//! MPDs: the one for viewers, and the one with which a sender announces its tracks.

mod adaptation_sets;
mod announcement;
pub(crate) mod colour;
mod elements;
mod low_latency;
mod mpd;
mod prediction;

pub(crate) use announcement::parse_mpd;
pub use announcement::{Announcement, ChunkedUpload, announcement, chunked_announcement};
pub use mpd::{is_ahead_of_clock, mpd};

//! Timed text: one cue model, written as `tx3g` for J.124 and as WebVTT for DASH and HLS.

mod caption_track;
mod cue;
pub(crate) mod tx3g;
pub(crate) mod webvtt;

pub(crate) use caption_track::CaptionTrack;
pub use cue::{Cue, CueError, Span};
pub use tx3g::Region;
pub use webvtt::webvtt_file;

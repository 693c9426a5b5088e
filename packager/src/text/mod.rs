//! Timed text: one cue model, with several inputs and two outputs.
//!
//! ```text
//! JSON ──────────┐
//! file/ ─────────┤               CaptionTrack::cue           CueTimeline                ┌─▶ tx3g/
//! RollUp ────────┼─▶ Caption ──────────────────────▶ Cue ───────────────▶ CueInterval ──┤
//! Cea608Decoder ─┘               checks the rules            splits it                  └─▶ webvtt/
//! ```
//!
//! A *terminal* is J.124's word for a player.
//! A *kind* is a [`CueStyle`] that a track has declared under a name.

mod caption;
mod caption_track;
mod cea608;
mod compat;
mod cue;
mod file;
mod karaoke;
mod roll_up;
mod rules;
mod style;
mod timed;
mod timeline;
mod timestamp;
pub(crate) mod tx3g;
mod values;
pub(crate) mod webvtt;

pub use caption::{Caption, Span};
pub use caption_track::CaptionTrack;
pub use cea608::Cea608Decoder;
pub use compat::*;
pub(crate) use cue::Canvas;
pub use cue::Cue;
pub use file::{decode, read_file};
pub use karaoke::KaraokeStep;
pub use roll_up::RollUp;
pub use rules::CueError;
pub use style::{CueStyle, Direction, Scroll};
pub use timed::{FileError, Timed};
pub(crate) use timeline::{CueInterval, CueTimeline};
pub use tx3g::{Tx3gCue, tx3g_cues};
pub use values::{Align, Millis, Rect, Rgba, VerticalAlign};
pub use webvtt::webvtt_file;

pub use crate::media::{CaptionRole, CaptionService, EmbeddedCaptions, TimedText};

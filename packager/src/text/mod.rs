//! Timed text: one cue model, several ways in, and two ways out.
//!
//! ```text
//! JSON, files, RollUp, Cea608Decoder ─▶ Caption ─▶ CaptionTrack::cue ─▶ Cue ─▶ timeline ─▶ tx3g, WebVTT
//!                                as asked     checks the rules         cuts it at boundaries
//! ```

mod caption;
mod caption_track;
mod cea608;
mod compat;
mod cue;
mod file;
mod roll_up;
mod rules;
mod style;
mod timeline;
pub(crate) mod tx3g;
mod values;
pub(crate) mod webvtt;

pub use caption::{Caption, KaraokeStep, Span};
pub use caption_track::CaptionTrack;
pub use cea608::Cea608Decoder;
pub use compat::*;
pub(crate) use cue::Canvas;
pub use cue::Cue;
pub use file::{FileError, Timed, decode, read_file};
pub use roll_up::RollUp;
pub use rules::CueError;
pub use style::{CueStyle, Direction, Scroll};
pub(crate) use timeline::{CueInterval, CueTimeline};
pub use tx3g::{Tx3gCue, tx3g_cues};
pub use values::{Align, Millis, Rect, Rgba, VerticalAlign};
pub use webvtt::webvtt_file;

pub use crate::media::{Embedded, Role, Service, TimedText};

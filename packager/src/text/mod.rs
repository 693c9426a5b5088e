//! Timed text: one cue model, several ways in, and two ways out.
//!
//! ```text
//! JSON, files, RollUp, Cea608 ─▶ Caption ─▶ Captioning::cue ─▶ Cue ─▶ timeline ─▶ tx3g, WebVTT
//!                                as asked     checks the rules         cuts it at boundaries
//! ```

mod caption;
mod captioning;
mod cea608;
mod cue;
mod file;
mod look;
mod roll_up;
mod rules;
mod timeline;
pub(crate) mod tx3g;
mod values;
pub(crate) mod webvtt;

pub use caption::{Caption, Span, Syllable};
pub use captioning::Captioning;
pub use cea608::Cea608;
pub(crate) use cue::Canvas;
pub use cue::Cue;
pub use file::{FileError, Timed, decode, read_file};
pub use look::{Direction, Look, Scroll};
pub use roll_up::RollUp;
pub use rules::CueError;
pub(crate) use timeline::{Showing, Timeline};
pub use tx3g::{Drawn, drawn};
pub use values::{Align, Area, Millis, Place, Rgba};
pub use webvtt::webvtt_file;

pub use crate::media::{Embedded, Role, Service, TimedText};
